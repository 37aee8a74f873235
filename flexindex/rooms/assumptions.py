"""What every question about rooms assumes of a case, and the notices that say so."""

from collections.abc import Iterator

import numpy as np

from clearing.cases.case import Case, shared_tables
from clearing.cases.edits import with_firm_ratings, without_shedding
from clearing.cases.untying import with_hours_apart
from clearing.cases.what_ifs import flexible_loads
from clearing.conventions.errors import InputError, listing
from clearing.solving.conflict import infeasible_market


def case_for_rooms(case: Case, asker: str) -> Case:
    """The case with its hours apart. One that has no hours or no limits is refused."""
    case = with_hours_apart(case, asker)
    if not case.periods["duration"].any():
        raise InputError(f"{case.name} has no duration in the chosen hours. Choose others, or give them one.")
    if _is_unlimited(case):
        raise InputError(
            f"{case.name} has no limits to ask about: no unit has a greatest output, and no line a rating. "
            "Run `gridshift export CASE DIR`, and fill in `p_max` and `rating`."
        )
    return case


def _is_unlimited(case: Case) -> bool:
    limits = case.generators["p_max"], case.lines["rating"], case.dc_lines["p_max"]
    varying = shared_tables(case).keys() & {"generators.p_max", "lines.rating", "dc_lines.p_max"}
    return len(limits[0]) > 0 and all(np.isinf(limit).all() for limit in limits) and not varying


def load_notices(case: Case) -> Iterator[str]:
    """How the rooms treat the loads that the case already has."""
    if bids := np.isfinite(case.select(case.hours[0]).values("loads", "bid")).sum():
        yield f"{bids} loads have a bid and may go unserved, so they give way to the new load."
    if sites := len(flexible_loads(case)):
        yield f"{sites} flexible loads are taken as they stand, and do not shift to make room."


def unserved_notice(case: Case, unserved: list[int]) -> str:
    """The hours that cannot be served without new load, and the limits in conflict in the first."""
    remedy = "Relax one of them."
    if len(case.outages):
        remedy = "Relax one of them, or list other --outages. `gridshift clear --overload-price PRICE` shows overloads."
    hour = without_shedding(with_firm_ratings(case.select(unserved[0]), ""))
    return (
        f"{len(unserved):,} of {len(case.hours):,} hour(s) cannot be served even without new load, and have a room "
        f"of 0: {listing(unserved)}. {infeasible_market(hour, f'Hour {unserved[0]}', remedy=remedy)}"
    )
