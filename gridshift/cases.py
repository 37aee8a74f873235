"""Any CASE of the command line, with the options that change it."""

from typing import Any

from clearing import (
    Case,
    InputError,
    add_load_profile,
    add_table,
    read_case,
    scale_capacity,
    scale_minimum,
    with_load_profile,
    with_overload_price,
    with_schedule,
    with_security,
    with_voll,
)
from clearing.cases.hour_choice import Hours
from clearing.cases.needs import checked_hours
from clearing.conventions.arguments import is_path, public
from clearing.sources import is_rts, read_as_rts


@public
def load_case(
    source: Any,
    *,
    capacity_scale: float = 1.0,
    minimum_scale: float = 1.0,
    voll: float | None = None,
    susceptance: str | None = None,
    profile: Any = None,
    links: Any = None,
    storage: Any = None,
    secure: bool = False,
    outages: Any = None,
    overload_price: float | None = None,
    market: str | None = None,
    step: int | None = None,
    heat_rates: str | None = None,
    hvdc: bool = False,
    full: bool = False,
    schedule: Any = None,
    hours: Hours = None,
) -> Case:
    """Open "rts-gmlc", an RTS-GMLC folder, or anything that `clearing.read_case` takes.

    `profile`, `links` and `storage` are files or tables that add to it; `profile` may also be "matpower:NAME".
    `outages` are as in `clearing.with_security`, and imply `secure`, which alone takes those of the case, or else
    each line's. `market`, `step`, `heat_rates`, `hvdc` and `full` are for RTS-GMLC. `schedule` comes last, and it and
    the `hours` that it must cover are as in `clearing.with_schedule`.

    >>> len(load_case("example:three-zone", capacity_scale=2).buses)
    3
    """
    chosen = {
        "market": market,
        "step": step,
        "heat_rates": heat_rates,
        "hvdc": hvdc or None,
        "full": full or None,
    }
    options: dict = {name: value for name, value in chosen.items() if value is not None}
    if options and not is_rts(source):
        flag = next(iter(options)).replace("_", "-")
        what = source if is_path(source) else "this network"
        raise InputError(f"--{flag} is for RTS-GMLC, which {what} is not. Leave it out.")
    case = (
        read_as_rts(source, susceptance, **options) if options else read_case(source, susceptance=susceptance)
    )
    if minimum_scale != 1 and not (case.values("generators", "p_min") > 0).any():
        notice = f"No unit of {case.name} has a minimum output, so --minimum-scale has no effect."
        case = case.replace(notices=[*case.notices, notice])
    if profile is not None:
        case = add_load_profile(case, profile) if is_path(profile) else with_load_profile(case, profile)
    for table, path in (("links", links), ("storage", storage)):
        if path is not None:
            case = add_table(case, table, path)
    if outages is not None or (secure and case.outages.empty):
        case = with_security(case, outages)
    if overload_price is not None:
        case = with_overload_price(case, overload_price)
    # In this order, no minimum passes its unit's capacity on the way.
    case = scale_capacity(scale_minimum(case, minimum_scale) if minimum_scale < 1 else case, capacity_scale)
    case = case if minimum_scale < 1 else scale_minimum(case, minimum_scale)
    case = case if voll is None else with_voll(case, voll)
    checked_hours(case, hours)
    return case if schedule is None else with_schedule(case, schedule, hours)
