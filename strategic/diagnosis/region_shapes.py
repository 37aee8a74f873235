"""The regions of one hour as shapes: all of them, or those in a plane for drawing."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from clearing.conventions.errors import NoAnswer
from clearing.conventions.tolerances import POWER_TOLERANCE, TIE_TOLERANCE
from clearing.solving.compiled.plain_twin import HighsMarket
from clearing.solving.solution import OPTIMAL, STATUSES
from strategic.consumer.shift_set import Domain
from strategic.diagnosis.accounts import Outcomes, listed
from strategic.methods.hourly_solver import Hours
from strategic.problem.policy_answers import blank_answers


@dataclass(frozen=True, eq=False)
class Cell:
    """A region of full dimension. The system cost is `constant + slope·shift` $/h above the baseline's."""

    vertices: np.ndarray
    slope: np.ndarray
    constant: float


def find_cells(hours: Hours, domain: Domain) -> list[Cell]:
    status, model = hours.engine.subdivide(0, hours.problem.limits.loads[0], domain)
    if model is None:
        raise NoAnswer(
            STATUSES[status], "The regions of this hour could not be listed. Use fewer sites or a lower α."
        )
    distinct = np.unique(model.points.round(6), axis=0, return_index=True)[1]
    points, costs, cells = model.points[distinct], model.costs[distinct], dict[bytes, Cell]()
    dimension = _dimension(points)
    for slope, constant in zip(model.slopes[model.is_piece], model.constants[model.is_piece], strict=True):
        own = costs - constant - points @ slope <= TIE_TOLERANCE * model.turnover / 10
        if own.any() and _dimension(points[own]) == dimension:
            cells.setdefault(own.tobytes(), Cell(points[own], slope, float(constant)))
    return list(cells.values())


def _dimension(points: np.ndarray) -> int:
    return int(np.linalg.matrix_rank(points - points[0], tol=10 * POWER_TOLERANCE))


def cells_at(cells: list[Cell], shift: np.ndarray, tolerance: float) -> np.ndarray:
    """Which cells hold a shift."""
    costs = np.array([cell.constant + cell.slope @ shift for cell in cells])
    return costs >= costs.max() - tolerance


def describe_cells(hours: Hours, cells: list[Cell]) -> pd.DataFrame:
    """A row per cell: the consumer's best prices inside it, its active set by name, and its vertices."""
    problem = hours.problem
    market, loads = HighsMarket(problem.stack.at(0)), problem.limits.loads[0]
    answers = blank_answers(1, len(loads), problem.stack.matrix.shape, len(cells))
    for point, cell in enumerate(cells):
        answers.status[0, point] = market.settle(loads + cell.vertices.mean(axis=0))[0]
        market.record(answers.values[0, point], answers.duals[0, point])
    inside, known = Outcomes(problem, answers, 0), answers.status == OPTIMAL
    prices = np.where(known[..., None], inside.prices, np.nan)[0]
    return pd.DataFrame(prices, columns=[f"price_{bus}" for bus in problem.buses]).assign(
        marginal_units=listed(inside.marginal, problem.case.generators.index.tolist(), known)[0],
        congested_lines=listed(inside.congested, inside.line_names, known)[0],
        vertices=pd.Series([cell.vertices.round(9) + 0.0 for cell in cells], dtype=object),
    )


@dataclass(frozen=True, eq=False)
class Landscape:
    """The regions along one or two `axes`, which are shifts: a point's shift is its coordinates times them."""

    axes: np.ndarray
    labels: tuple[str, ...]
    outlines: list[np.ndarray]
    """Each region's corners, in order around it."""
    system_costs: list[np.ndarray]
    """$ above the baseline's at each corner."""
    payments: list[np.ndarray]
    """$ above the baseline's at each corner, at that region's prices."""
    policies: pd.DataFrame
    """The coordinates of those policies whose shifts lie in the plane."""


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


def landscape(hours: Hours, alpha: float, shifts: pd.DataFrame, baseline_payment: float) -> Landscape:
    """All shifts for up to three sites; for more, the plane through the baseline, the optimum and the planner."""
    problem, weight = hours.problem, hours.problem.stack.weights[0]
    axes, labels = _plane(problem.buses, shifts)
    cells, project = find_cells(hours, problem.limits.within(alpha).sliced(0, axes)), np.linalg.pinv(axes)
    outlines, costs, payments = [], [], []
    for cell, prices in zip(
        cells, describe_cells(hours, cells).iloc[:, : len(problem.buses)].to_numpy(), strict=True
    ):
        around = (cell.vertices - cell.vertices.mean(axis=0)) @ project
        corners = cell.vertices[np.argsort(np.arctan2(around[:, -1], around[:, 0]))]
        outlines.append(corners @ project)
        costs.append(weight * (cell.constant + corners @ cell.slope))
        payments.append(weight * (problem.limits.loads[0] + corners) @ prices - baseline_payment)
    placed = shifts @ project
    inside = ((placed.to_numpy() @ axes - shifts).abs() < 1e-4).all(axis=1)
    return Landscape(axes, labels, outlines, costs, payments, placed[inside])
