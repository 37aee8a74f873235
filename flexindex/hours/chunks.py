"""The index of each of some hours, as a chunk of the long job."""

from collections.abc import Callable, Iterator
from math import inf, nan
from typing import NamedTuple

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.conventions.errors import NoAnswer
from clearing.conventions.frames import TEXT
from clearing.conventions.name_lists import as_cell
from clearing.model.limit_names import count_units, grouped, without_units
from clearing.model.market import period_size
from clearing.model.monitored import Monitored, Rounds
from clearing.runs.chunk_files import pack
from clearing.solving.deadline import Deadline
from flexindex.bounds.facet_pool import FacetPool
from flexindex.bounds.method import Method
from flexindex.bounds.model import HourModels
from flexindex.bounds.proof import Step, proof_status, prove_steps
from flexindex.hours.prover import Found, Prover


class Hour(NamedTuple):
    """Bounds on the size. `reason` says why there is no index, and `causes` are the limits that are counted."""

    lower: float
    upper: float
    status: str
    limiting: str = ""
    reason: str = ""
    causes: tuple[str, ...] = ()


def chunk_hours(case: Case, norm: float, method: Method) -> int:
    """Hours of a box go on from each other's rules, so they are quick, and gain from a long chunk."""
    return min(400_000 // period_size(case), 732) if norm == inf and method.name != "milp" else 12


def prover_of(models: HourModels, method: Method) -> Prover:
    return Prover(FacetPool(models), Rounds(Monitored.always(1)), models.batch.no_links(), method)


def each_hour(prover: Prover, deadline: Callable[[], Deadline]) -> Iterator[Hour]:
    batch, units = prover.models.batch, dict[bytes, int]()
    for period in range(len(batch)):
        try:
            found = prover.prove(period, deadline())
        except NoAnswer as error:
            yield Hour(nan, nan, error.status, reason=str(error))
            continue
        if (free := batch.free(period).tobytes()) not in units:
            units[free] = count_units(batch.names(period)[batch.row_lower.shape[1] :].ravel())
        yield _hour(found, units[free])


def proven_hours(
    models: HourModels, method: Method, deadline: Callable[[], Deadline]
) -> tuple[list[Hour], np.ndarray]:
    """Each hour's bounds, and the facets that were found. Hours that omit limits are proven alone, and share none."""
    if models.batch.common.omitted is None:
        prover = prover_of(models, method)
        return list(each_hour(prover, deadline)), prover.facets.weights
    return [_alone(models, period, method, deadline()) for period in range(len(models))], np.empty((0, 0))


def _alone(models: HourModels, period: int, method: Method, deadline: Deadline) -> Hour:
    system = models.batch.at(period)
    try:
        (found,) = prove_steps(system, models.shapes.at(period), method, deadline, 0)
    except NoAnswer as error:
        return Hour(nan, nan, error.status, reason=str(error))
    return _hour(found, system.unit_count)


def _hour(found: Step | Found, units: int) -> Hour:
    status, limiting = proof_status(found.lower, found.upper), as_cell(grouped(found.limiting, units))
    return Hour(found.lower, found.upper, status, limiting, found.why_open, without_units(found.limiting))


def solve_chunk(parts: list[HourModels], method: Method) -> bytes:
    """Prove some hours, and pack their tables.

    `hours` has a row for each, and `causes` one for each limit of each. The last part's facets come with them.
    """
    proven = [proven_hours(models, method, method.deadline) for models in parts]
    hours = [hour for own, _ in proven for hour in own]
    counts, causes = [len(hour.causes) for hour in hours], [name for hour in hours for name in hour.causes]
    return pack(
        {
            "hours": pd.DataFrame(hours).drop(columns="causes").assign(causes=counts),
            "causes": pd.DataFrame({"limit": pd.array(causes, TEXT)}),
            "weights": proven[-1][1],
        }
    )
