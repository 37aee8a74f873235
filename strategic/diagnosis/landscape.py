"""The regions of one hour in a line or a plane, for drawing."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from clearing.solving.deadline import NO_DEADLINE
from clearing.solving.solution import OPTIMAL
from strategic.diagnosis.accounts import Outcomes
from strategic.diagnosis.region_shapes import find_regions
from strategic.methods.engines import region_engine


@dataclass(frozen=True, eq=False)
class Landscape:
    """The regions along one or two `axes`, which are shifts: a point's shift is its coordinates times them."""

    axes: np.ndarray
    labels: tuple[str, ...]
    outlines: list[np.ndarray]
    """Each region's corners, in order around it."""
    system_costs: list[np.ndarray]
    """The system cost at each of the `samples`, in $ above the baseline's."""
    payments: list[np.ndarray]
    """The whole bill at each of them, in $ above the baseline's, at that region's prices."""
    policies: pd.DataFrame
    """The coordinates of those policies whose shifts lie in the plane."""
    samples: list[np.ndarray]
    """Each region's corners and, after them where the bill bends, points along its sides and inside it."""


def _plane(buses: list[str], shifts: pd.DataFrame) -> tuple[np.ndarray, tuple[str, ...]]:
    exchanges = np.eye(len(buses))[:-1] - np.eye(len(buses))[-1]
    if len(buses) <= 3:
        return exchanges, tuple(f"Shift at {bus}" for bus in buses[:-1])
    named = {
        f"the {policy} shift": shifts.loc[policy].fillna(0).to_numpy() for policy in ("strategic", "planner")
    }
    named |= {f"{bus} from {buses[-1]}": exchange for bus, exchange in zip(buses, exchanges, strict=False)}
    axes, labels = np.zeros((0, len(buses))), list[str]()
    for name, direction in named.items():
        across = direction - axes.T @ (axes @ direction)
        if len(axes) < 2 and np.linalg.norm(across) > 1e-3:
            axes = np.vstack([axes, across / np.linalg.norm(across)])
            labels.append(f"{'Across, toward' if labels else 'Along'} {name}")
    return axes, tuple(labels)


def _filled(corners: np.ndarray) -> np.ndarray:
    """The corners, and then points enough to draw a parabola over the segment or polygon that they span."""
    if len(corners) <= 2:
        return np.vstack([corners, np.linspace(corners[0], corners[-1], 17)[1:-1]])
    rim = np.vstack([*np.linspace(corners, np.roll(corners, -1, axis=0), 4, endpoint=False)])
    centre = corners.mean(axis=0)
    return np.vstack([*(centre + share * (rim - centre) for share in (1, 0.75, 0.5, 0.25)), centre])


def _bills(hour: Outcomes, samples: list[np.ndarray]) -> list[np.ndarray]:
    """The bill at each region's samples, at its own prices. Those are affine, so points inside it give them."""
    problem, shifts = hour.problem, hour.problem.shift_set.within(hour.alpha)
    inside = [(np.vstack([own.mean(axis=0), own]) + own.mean(axis=0)) / 2 for own in samples]
    inside = [own if problem.is_quadratic else own[:1] for own in inside]
    answers = region_engine(problem).clear([0], shifts, np.vstack(inside)[None], None, NO_DEADLINE).at(0)
    prices = np.where(answers.status[:, None] == OPTIMAL, problem.batch.bill_prices(answers.duals), np.nan)
    parts = np.split(prices, np.cumsum([len(own) for own in inside[:-1]], dtype=int))
    return [
        shifts.bill.amount(2 * own[-len(points) :] - own[0], points) + shifts.bill.moving(points)
        for own, points in zip(parts, samples, strict=True)
    ]


def landscape(hour: Outcomes, shifts: pd.DataFrame, baseline_payment: float) -> Landscape:
    """All shifts for up to three sites; for more, the plane through the baseline, the optimum and the planner."""
    problem, weight = hour.problem, hour.problem.batch.weights[0]
    axes, labels = _plane(problem.buses, shifts)
    regions = find_regions(hour, problem.shift_set.within(hour.alpha).sliced(0, axes))
    project = np.linalg.pinv(axes)
    outlines, samples = [], []
    for region in regions:
        around = (region.vertices - region.vertices.mean(axis=0)) @ project
        corners = region.vertices[np.argsort(np.arctan2(around[:, -1], around[:, 0]))]
        outlines.append(corners @ project)
        samples.append(
            corners if region.hessian is None and not problem.consumer.shift_cost else _filled(corners)
        )
    costs = [weight * region.costs(points) for region, points in zip(regions, samples, strict=True)]
    payments = [weight * own - baseline_payment for own in _bills(hour, samples)]
    samples = [points @ project for points in samples]
    placed = shifts @ project
    inside = ((placed.to_numpy() @ axes - shifts).abs() < 1e-4).all(axis=1)
    return Landscape(axes, labels, outlines, costs, payments, placed[inside], samples)
