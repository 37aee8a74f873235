"""Clearing a market."""

import numpy as np

from clearing.cases.case import Case
from clearing.cases.coupling import has_commitment
from clearing.commitment.in_turn import clear_committed
from clearing.conventions.arguments import expect, public
from clearing.dispatch import Extras, clear_part
from clearing.outcomes.cleared_market import Clearing
from clearing.solving.compiled.shift_factor_market import repays_compiling
from clearing.solving.deadline import Deadline


@public
def clear(
    case: Case, *, price_ranges: bool = False, time_limit: float | None = None, emissions: bool = False
) -> Clearing:
    """Clear all periods of a case at least cost. Committable units are first committed, as `commit` does by default.

    Raises `NoAnswer` if the market is infeasible or unbounded, or if time runs out.

    Args:
        case: A case, or its path or name.
        price_ranges: Whether to find the lowest and the highest valid price at each bus and period.
        time_limit: The most seconds to take.
        emissions: Whether to take the cleanest of the cheapest dispatches, and find marginal and average CO2.
    """
    (extras := Extras(price_ranges, emissions=emissions)).require_data(case)
    Deadline(time_limit)
    return clear_any(case, extras, time_limit, repays_compiling(case))


def clear_any(
    case: Case, extras: Extras, time_limit: float | None, compiled: bool, known: np.ndarray | None = None
) -> Clearing:
    """Clear a case whose data have been checked, with or without committable units. `known` is `clear_part`'s."""
    if has_commitment(case):
        return clear_committed(case, extras, time_limit, compiled)
    return clear_part(case, extras, time_limit, compiled, known=known)


expect(Clearing, "Give what `clear` returns, or `market()` of a strategic result.")
