"""The cheapest dispatch of a market in which no unit is committable, and its prices."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.minimum_output import hours_below_minimum, minimum_remedy
from clearing.cases.needs import require_costs, require_weight
from clearing.conventions.errors import NoAnswer, listing
from clearing.model.market import build_batch, is_separable
from clearing.model.program import Program
from clearing.model.supply import emission_rates, require_emission_rates
from clearing.outcomes.cleared_market import Clearing, cleared_by, solved_program
from clearing.solving.apart import each_period, known_limits
from clearing.solving.conflict import no_answer
from clearing.solving.deadline import Deadline
from clearing.solving.emissions import cleanest, marginal_emissions
from clearing.solving.price_ranges import valid_prices
from clearing.solving.securing import Solve, solve_securely
from clearing.solving.solution import OPTIMAL, STATUSES, Solution
from clearing.solving.together import marginal_together, solve_together


@dataclass(frozen=True)
class Extras:
    """What is asked for beside the prices, each of which takes a program or more for each period."""

    price_ranges: bool = False
    audit: bool = False
    emissions: bool = False

    @property
    def at_limits(self) -> bool:
        """Whether some extra depends on limits that are reached but have no price."""
        return self.price_ranges or self.emissions

    def require_data(self, case: Case) -> None:
        require_costs(case)
        require_weight(case)
        if self.emissions:
            require_emission_rates(case, "--emissions", counts_stores=True)


def clear_part(
    case: Case,
    extras: Extras,
    time_limit: float | None,
    compiled: bool,
    whole: Case | None = None,
    known: np.ndarray | None = None,
) -> Clearing:
    """Clear a case that may be a part of a `whole`, and so need not have any weight.

    `known` are the `known_limits` of that whole, and by default those of the case.
    """
    deadline = Deadline(time_limit)
    if not is_hourly(case):
        try:
            return _clear_together(case, extras, deadline, compiled)
        except NoAnswer as error:
            # The active-set method proves quadratic cases that an interior point does not.
            if error.status != "failed" or not is_separable(case):
                raise
    known = known_limits(case, compiled, deadline) if known is None else known
    return _clear_each_period(case, extras, deadline, compiled, whole or case, known)


def is_hourly(case: Case) -> bool:
    """Whether the case's periods clear alone.

    One hour of a series counts, so that it clears as it does among the others.
    """
    return is_separable(case) and (len(case.hours) > 1 or bool(case.series))


def _unanswered(
    case: Case, status: str, what: str, deadline: Deadline, whole: Case | None = None
) -> NoAnswer:
    low = status == "infeasible" and not len(case.storage) and hours_below_minimum(case).size
    remedy = minimum_remedy(hours_below_minimum(whole or case)) if low else ""
    return no_answer(status, case, what, deadline, remedy)


def _cleanest(solve: Solve, case: Case, compiled: bool, deadline: Deadline) -> Solve:
    """Turn a solver of batches into one that takes the cleanest of the optima."""

    def solve_cleanly(program: Program, periods: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        status, values, duals = solve(program, periods)
        if (own := np.flatnonzero(status == OPTIMAL)).size:
            rates = emission_rates(case, program)[periods[own]]
            status[own], values[own] = cleanest(
                program.at(own), values[own], duals[own], rates, compiled, deadline
            )
        return status, values, duals

    return solve_cleanly


def _with_ranges(result: Clearing, deadline: Deadline) -> Clearing:
    ends = valid_prices(*solved_program(result), deadline)
    low, high = (pd.DataFrame(end, result.prices.index, result.prices.columns) for end in ends)
    return replace(result, price_low=low, price_high=high)


def _with_marginal(result: Clearing, marginal: np.ndarray) -> Clearing:
    table = pd.DataFrame(marginal, result.prices.index, result.prices.columns)
    return replace(result, marginal_emissions=table)


def _clear_together(case: Case, extras: Extras, deadline: Deadline, compiled: bool) -> Clearing:
    program, solution = solve_together(case, extras.emissions, extras.at_limits, deadline, compiled)
    if not solution.optimal:
        raise _unanswered(case, solution.status, _named(case), deadline)
    result = cleared_by(case, program, solution)
    result = _with_ranges(result, deadline) if extras.price_ranges else result
    return (
        _with_marginal(result, marginal_together(case, program, solution, deadline))
        if extras.emissions
        else result
    )


def _named(case: Case) -> str:
    return f"Hour {case.hours[0]} of {case.name}" if len(case.hours) == 1 else case.name


def _clear_each_period(
    case: Case, extras: Extras, deadline: Deadline, compiled: bool, whole: Case, known: np.ndarray
) -> Clearing:
    solve_periods = each_period(case, compiled, deadline)
    batch, status, values, duals = solve_securely(
        case,
        partial(build_batch, case, ()),
        _cleanest(solve_periods, case, compiled, deadline) if extras.emissions else solve_periods,
        extras.at_limits,
        known,
    )
    if (failed := np.flatnonzero(status != OPTIMAL)).size:
        own, hours = case.hours, np.array(case.hours)[failed].tolist()
        first, what = case.select(hours[0]), _named(case.select(hours[0]))
        if len(hours) > 1:
            what += f" (the first of {len(hours):,} in {own.start}:{own.stop} without an answer: {listing(hours)})"
        raise _unanswered(first, STATUSES[status[failed[0]]], what, deadline, whole)
    balance = batch.rows["balance"].index[0]

    def solved(period: int) -> tuple[Program, Solution]:
        return batch.at(period), Solution("optimal", values[period], duals[period])

    result = cleared_by(case, batch, Solution("optimal", values, duals))
    result = _with_ranges(result, deadline) if extras.price_ranges else result
    if not extras.emissions:
        return result
    each = [
        marginal_emissions(*solved(period), rates, balance, deadline)
        for period, rates in enumerate(emission_rates(case, batch))
    ]
    return _with_marginal(result, np.array(each))
