"""A checked strategic problem: a market whose periods clear alone, and a consumer in it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf, isfinite
from typing import Any

from clearing.cases.case import Case
from clearing.cases.chords import with_segments
from clearing.conventions.errors import InputError, require_choice
from clearing.conventions.tolerances import MISALIGNMENT_TOLERANCE
from clearing.model.market import build_program
from clearing.model.program import Program
from clearing.solving.deadline import Deadline
from clearing.solving.pyomo_solvers import require_solver
from strategic.consumer.shift_set import ShiftSet
from strategic.consumer.sites import as_sites, shift_set_of

METHODS = ("auto", "regions", "kkt", "bilinear")
MOST_REGION_SITES = 12
"""`auto` uses regions up to this many sites and KKT beyond; docs/performance.md has the measurements."""

DEFAULT_TIME_LIMIT = 300.0
"""Seconds for the bilinear form, and for the KKT form where it stands in for regions."""


@dataclass(frozen=True, eq=False)
class Problem:
    case: Case
    buses: list[str]
    limits: ShiftSet
    """Before α is applied."""

    @cached_property
    def program(self) -> Program:
        return build_program(self.case, self.buses)

    @cached_property
    def stack(self) -> Program:
        return self.program.stacked()

    def select(self, hours: range) -> "Problem":
        first = hours.start - self.case.hours.start
        return Problem(self.case.select(hours), self.buses, self.limits.at(slice(first, first + len(hours))))


def checked_alpha(alpha: float | None) -> float:
    """α, with infinity for none."""
    if alpha is not None and not 0 <= alpha <= 1:
        raise InputError(f"alpha: {alpha} is outside 0 to 1. Give the share of a site's load that may move.")
    return inf if alpha is None else float(alpha)


def pose(
    case: Case, sites: Any, alphas: Sequence[float], hours: int | range | None, segments: int
) -> Problem:
    consumer, window = as_sites(sites), case.checked_hours(hours)
    limits = shift_set_of(consumer, case, window, max(alphas))
    if coupling := case.coupling():
        raise InputError(
            f"{case.name}: "
            f"{' and '.join(coupling)} tie its hours together, but the strategic problem takes each "
            "hour alone. Remove them from the case (`gridshift export` writes its tables)."
        )
    case = with_segments(case, segments).select(window)
    if consumer.notices:
        case = case.replace(notices=case.notices + consumer.notices)
    return Problem(case, consumer.buses, limits)


def single_hour(case: Case, hour: int | None) -> int:
    if hour is None and len(case.hours) > 1:
        raise InputError(f"hour: {case.name} has {len(case.hours):,} hours. Choose one with --hour H.")
    return case.hours.start if hour is None else hour


@dataclass(frozen=True)
class Settings:
    """How each hour is solved and judged. `time_limit` is in seconds for one hour at one α."""

    method: str = "regions"
    solver: str = "highs"
    time_limit: float | None = None
    tolerance: float = MISALIGNMENT_TOLERANCE
    margin: float | None = None
    diagnose: bool = True
    thresholds: bool = False


def checked_settings(
    sites: int,
    method: str,
    solver: str | None,
    time_limit: float | None,
    tolerance: float,
    margin: float | None,
) -> Settings:
    require_choice("method", method, METHODS)
    Deadline(time_limit)
    for name, value, unit in (("tolerance", tolerance, "$"), ("margin", margin or 0, "MW")):
        if not (value >= 0 and isfinite(value)):
            raise InputError(f"{name}: {value} is not usable. Give a number of 0 or more, in {unit}.")
    if solver is not None:
        require_solver(solver)
    if method == "auto":
        method = "regions" if sites <= MOST_REGION_SITES or solver == "highs" else "kkt"
    if method == "regions":
        return Settings(method, "highs", time_limit, tolerance, margin)
    if solver == "highs":
        raise InputError(
            f"solver: HiGHS cannot take the {method} form. Use --solver scip or --solver gurobi."
        )
    require_solver(solver or "scip")
    if method == "bilinear" and time_limit is None:
        time_limit = DEFAULT_TIME_LIMIT
    return Settings(method, solver or "scip", time_limit, tolerance, margin)
