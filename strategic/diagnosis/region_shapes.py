"""The regions of one hour, each with its vertices, prices and active set."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from clearing.conventions.errors import NoAnswer
from clearing.conventions.tolerances import POWER_TOLERANCE, TIE_TOLERANCE
from clearing.solving.compiled.plain_twin import HighsMarket
from clearing.solving.deadline import NO_DEADLINE
from clearing.solving.solution import OPTIMAL, STATUSES, TIME_LIMIT
from strategic.consumer.shift_set import Domain
from strategic.diagnosis.accounts import Outcomes, listed
from strategic.methods.linear.subdivision import Subdivision
from strategic.methods.quadratic.cells import Cells, Unfinished
from strategic.methods.quadratic.laws import hull, joined, span
from strategic.methods.quadratic.market import QuadraticEngine
from strategic.methods.quadratic.policies import Settled
from strategic.methods.solving import HourlySolver
from strategic.problem.answers import blank_answers


@dataclass(frozen=True, eq=False)
class Region:
    """A region of full dimension, with the law that the system cost follows in it."""

    vertices: np.ndarray
    slope: np.ndarray
    constant: float
    hessian: np.ndarray | None = None
    """The prices' derivatives by the shift, under quadratic costs."""

    def price_changes(self, shifts: np.ndarray) -> np.ndarray:
        """$/MWh above the prices at the mean of its vertices."""
        return 0 * shifts if self.hessian is None else (shifts - self.vertices.mean(axis=0)) @ self.hessian

    def costs(self, shifts: np.ndarray) -> np.ndarray:
        """$/h above the baseline's."""
        bend = 0 if self.hessian is None else ((shifts @ self.hessian) * shifts).sum(axis=-1) / 2
        return self.constant + shifts @ self.slope + bend


def why_no_regions(status: int) -> str:
    if status == TIME_LIMIT:
        return "the hour's time ran out. Raise --time-limit"
    return "they are too many, or too thin for the precision at hand. Use fewer sites or a lower α"


def find_regions(solver: HourlySolver, domain: Domain) -> list[Region]:
    engine = solver.new_engine()
    with solver.time.spending(0) as deadline:
        try:
            if isinstance(engine, QuadraticEngine):
                return _curved_regions(*engine.cells(0, domain, deadline))
            status, model = engine.subdivide(0, solver.problem.limits.loads[0], domain, deadline)
            if model is not None:
                return _linear_regions(model)
        except Unfinished as error:
            status = error.status
    raise NoAnswer(
        STATUSES[status], f"The regions of this hour could not be listed: {why_no_regions(status)}."
    )


def _curved_regions(cells: Cells, baseline: Settled) -> list[Region]:
    dimension, regions = len(span(cells.vertices.points)), []
    for cell, points in joined(cells).items():
        if len(span(points)) == dimension:
            cost, slope = cells.cost.at(cell, 0 * cells.loads)
            regions.append(
                Region(hull(points).vertices, slope, cost - baseline.costs[0], cells.cost.hessians[cell])
            )
    return regions


def _linear_regions(model: Subdivision) -> list[Region]:
    distinct = np.unique(model.points.round(6), axis=0, return_index=True)[1]
    points, costs, regions = model.points[distinct], model.costs[distinct], dict[bytes, Region]()
    dimension = len(span(points))
    for slope, constant in zip(model.slopes[model.is_piece], model.constants[model.is_piece], strict=True):
        own = costs - constant - points @ slope <= TIE_TOLERANCE * model.turnover / 10
        if own.any() and len(span(points[own])) == dimension:
            regions.setdefault(own.tobytes(), Region(points[own], slope, float(constant)))
    return list(regions.values())


def regions_at(regions: list[Region], shift: np.ndarray, tolerance: float) -> np.ndarray:
    """Which regions hold a shift."""
    if regions[0].hessian is not None:
        shapes = [hull(region.vertices) for region in regions]
        return np.array([(own.normals @ shift <= own.bounds + 10 * POWER_TOLERANCE).all() for own in shapes])
    costs = np.array([region.costs(shift) for region in regions])
    return costs >= costs.max() - tolerance


def describe_regions(solver: HourlySolver, regions: list[Region]) -> pd.DataFrame:
    """A row per region: the consumer's best prices at its centre, its active set by name, and its vertices."""
    problem = solver.problem
    loads, centres = problem.limits.loads[0], np.array([region.vertices.mean(axis=0) for region in regions])
    answers = blank_answers(1, len(loads), problem.stack.matrix.shape, len(regions))
    if problem.curved:
        answers = solver.new_engine().settled([0], loads[None], [], centres[None], NO_DEADLINE)
    else:
        market = HighsMarket(problem.stack.at(0))
        for point, centre in enumerate(centres):
            answers.status[0, point] = market.settle(loads + centre)[0]
            market.record(answers.values[0, point], answers.duals[0, point])
    inside, known = Outcomes(problem, answers), answers.status == OPTIMAL
    prices = np.where(known[..., None], inside.prices, np.nan)[0]
    return pd.DataFrame(prices, columns=[f"price_{bus}" for bus in problem.buses]).assign(
        marginal_units=listed(inside.marginal, problem.case.generators.index.tolist(), known)[0],
        congested_lines=listed(inside.congested, inside.line_names, known)[0],
        vertices=pd.Series([region.vertices.round(9) + 0.0 for region in regions], dtype=object),
    )
