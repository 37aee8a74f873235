"""The regions of one hour, each with its vertices, prices and active set."""

from dataclasses import replace

import numpy as np
import pandas as pd

from clearing.conventions.errors import NoAnswer
from clearing.conventions.tolerances import POWER_TOLERANCE
from clearing.solving.deadline import NO_DEADLINE
from clearing.solving.solution import OPTIMAL, STATUSES, TIME_LIMIT
from strategic.consumer.shift_set import Domain
from strategic.diagnosis.accounts import Outcomes, listed
from strategic.methods.engines import region_engine
from strategic.problem.answers import Unfinished
from strategic.problem.regions import CriticalRegion, hull


def why_no_regions(status: int) -> str:
    if status == TIME_LIMIT:
        return "the hour's time ran out. Raise --time-limit"
    return "they are too many, or too thin for the precision at hand. Use fewer sites or a lower α"


def find_regions(hour: Outcomes, domain: Domain) -> list[CriticalRegion]:
    """The regions of a domain, within what is left of the hour's time."""
    try:
        with hour.time.spending(0) as deadline:
            return region_engine(hour.problem).regions(0, hour.problem.shift_set.loads[0], domain, deadline)
    except Unfinished as error:
        reason = f"The regions of this hour could not be listed: {why_no_regions(error.status)}."
        raise NoAnswer(STATUSES[error.status], reason) from None


def regions_at(regions: list[CriticalRegion], shift: np.ndarray, tolerance: float) -> np.ndarray:
    """Which regions hold a shift."""
    if regions[0].hessian is not None:
        shapes = [hull(region.vertices) for region in regions]
        return np.array([(own.normals @ shift <= own.bounds + 10 * POWER_TOLERANCE).all() for own in shapes])
    costs = np.array([region.costs(shift) for region in regions])
    return costs >= costs.max() - tolerance


def describe_regions(hour: Outcomes, regions: list[CriticalRegion]) -> pd.DataFrame:
    """A row per region: the consumer's best prices at its centre, its active set by name, and its vertices."""
    problem, centres = hour.problem, np.array([[region.vertices.mean(axis=0) for region in regions]])
    shifts = problem.shift_set.within(hour.alpha)
    answers = region_engine(problem).clear([0], shifts, centres, None, NO_DEADLINE)
    inside, known = replace(hour, answers=answers), answers.status == OPTIMAL
    prices = np.where(known[..., None], inside.prices, np.nan)[0]
    return pd.DataFrame(prices, columns=[f"price_{bus}" for bus in problem.buses]).assign(
        marginal_units=listed(inside.marginal, problem.case.generators.index.tolist(), known)[0],
        congested_lines=listed(inside.congested, inside.line_names, known)[0],
        vertices=pd.Series([region.vertices.round(9) + 0.0 for region in regions], dtype=object),
    )
