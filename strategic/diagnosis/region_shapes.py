"""The regions of one hour, each with its vertices, prices and active set."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from clearing.conventions.errors import NoAnswer
from clearing.conventions.tolerances import POWER_TOLERANCE, TIE_TOLERANCE
from clearing.solving.compiled.plain_twin import HighsMarket
from clearing.solving.solution import OPTIMAL, STATUSES, TIME_LIMIT
from strategic.consumer.shift_set import Domain
from strategic.diagnosis.accounts import Outcomes, listed
from strategic.methods.hourly_solver import HourlySolver
from strategic.problem.policy_answers import blank_answers


@dataclass(frozen=True, eq=False)
class Region:
    """A region of full dimension. The system cost is `constant + slope·shift` $/h above the baseline's."""

    vertices: np.ndarray
    slope: np.ndarray
    constant: float


def why_no_regions(status: int) -> str:
    if status == TIME_LIMIT:
        return "the hour's time ran out. Raise --time-limit"
    return "they are too many, or too thin for the precision at hand. Use fewer sites or a lower α"


def find_regions(solver: HourlySolver, domain: Domain) -> list[Region]:
    with solver.time.spending(0) as deadline:
        status, model = solver.engine.subdivide(0, solver.problem.limits.loads[0], domain, deadline)
    if model is None:
        raise NoAnswer(
            STATUSES[status], f"The regions of this hour could not be listed: {why_no_regions(status)}."
        )
    distinct = np.unique(model.points.round(6), axis=0, return_index=True)[1]
    points, costs, regions = model.points[distinct], model.costs[distinct], dict[bytes, Region]()
    dimension = _dimension(points)
    for slope, constant in zip(model.slopes[model.is_piece], model.constants[model.is_piece], strict=True):
        own = costs - constant - points @ slope <= TIE_TOLERANCE * model.turnover / 10
        if own.any() and _dimension(points[own]) == dimension:
            regions.setdefault(own.tobytes(), Region(points[own], slope, float(constant)))
    return list(regions.values())


def _dimension(points: np.ndarray) -> int:
    return int(np.linalg.matrix_rank(points - points[0], tol=10 * POWER_TOLERANCE))


def regions_at(regions: list[Region], shift: np.ndarray, tolerance: float) -> np.ndarray:
    """Which regions hold a shift."""
    costs = np.array([region.constant + region.slope @ shift for region in regions])
    return costs >= costs.max() - tolerance


def describe_regions(solver: HourlySolver, regions: list[Region]) -> pd.DataFrame:
    """A row per region: the consumer's best prices inside it, its active set by name, and its vertices."""
    problem = solver.problem
    market, loads = HighsMarket(problem.stack.at(0)), problem.limits.loads[0]
    answers = blank_answers(1, len(loads), problem.stack.matrix.shape, len(regions))
    for point, region in enumerate(regions):
        answers.status[0, point] = market.settle(loads + region.vertices.mean(axis=0))[0]
        market.record(answers.values[0, point], answers.duals[0, point])
    inside, known = Outcomes(problem, answers), answers.status == OPTIMAL
    prices = np.where(known[..., None], inside.prices, np.nan)[0]
    return pd.DataFrame(prices, columns=[f"price_{bus}" for bus in problem.buses]).assign(
        marginal_units=listed(inside.marginal, problem.case.generators.index.tolist(), known)[0],
        congested_lines=listed(inside.congested, inside.line_names, known)[0],
        vertices=pd.Series([region.vertices.round(9) + 0.0 for region in regions], dtype=object),
    )
