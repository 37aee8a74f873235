"""What a question needs of a case: hours and buses that it has, costs, and periods that count."""

from typing import Any

from clearing.cases.case import Case, shared_tables
from clearing.cases.consistency import extreme
from clearing.cases.hour_choice import Hours, chosen_hours, hours_within, unbroken
from clearing.conventions.arguments import described, is_single
from clearing.conventions.errors import InputError, listing


def checked_hours(case: Case, hours: Hours, what: str = "hours") -> range:
    """Return `hours` as a range within the case, or all of its hours for None."""
    return hours_within(what, hours, shared_tables(case)["periods"]["time"], case.name)


def spanned_hours(case: Case, hours: Hours) -> range:
    """Return the case's hours from A to B, for a sample A:B:STEP too."""
    chosen = checked_hours(case, hours)
    if hours is None or case.hours.step > 1:
        return chosen
    return unbroken(chosen_hours("hours", hours, shared_tables(case)["periods"]["time"]))


def checked_hour(case: Case, hour: Hours) -> int:
    """Return the number of one period. None stands for the only one."""
    if len(window := checked_hours(case, hour, "hour")) > 1:
        asked = case.name if hour is None else described(hour)
        raise InputError(f"hour: {asked} has {len(window):,} hours. Choose one with --hour H.")
    return window.start


def chosen_buses(case: Case, names: Any, what: str = "bus") -> list[str]:
    """Return the case's own names of one bus or of several, each given once; of all buses for None."""
    index = case.buses.index
    if names is not None:
        index = index[case.bus_positions([names] if is_single(names) else list(names), what)]
    if index.empty or index.has_duplicates:
        problem = f"{listing(index[index.duplicated()])} is given twice" if len(index) else "none is given"
        raise InputError(f"{what}: {problem}. Give each bus once.")
    return index.tolist()


def has_costs(case: Case) -> bool:
    return not extreme(shared_tables(case), "generators", "cost", "min").isna().any()


def require_costs(case: Case) -> None:
    """Refuse a case that came without costs."""
    if not has_costs(case):
        raise InputError(
            f"{case.name} gives its generators no costs, and this needs them. `gridshift index` and `rank` do "
            "not, without --cost-bound. To add them, run `gridshift export CASE DIR` and fill in the column "
            "`cost` of DIR/generators.csv."
        )


def require_weight(case: Case) -> None:
    """Refuse a case of whose periods none counts for any money."""
    if not case.periods["weight"].any():
        raise InputError(
            f"{case.name} has weight 0 in hour {listing(case.hours)}, so it has no costs or prices there. "
            "Choose other hours, or give them a weight."
        )
