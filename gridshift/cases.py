"""Any CASE of the command line, with the options that change it."""

import os
from pathlib import Path
from typing import Any

from clearing import (
    Case,
    InputError,
    add_load_profile,
    add_table,
    read_case,
    scale_capacity,
    scale_load,
    scale_minimum,
    scale_renewables,
    with_changes,
    with_flexible,
    with_load_profile,
    with_overload_price,
    with_schedule,
    with_security,
    with_start,
    with_voll,
)
from clearing.cases.case import with_edits
from clearing.cases.hour_choice import Hours
from clearing.cases.needs import checked_hours
from clearing.conventions.arguments import is_path, public
from clearing.conventions.origin import without_place
from clearing.formats.prices import read_prices
from clearing.sources import is_prices, is_rts, read_as_rts, refuse_susceptance
from strategic.consumer.forecasts import DAY_AHEAD, listed_forecasts

_FILES = ("profile", "links", "storage", "changes", "outages", "schedule")
_OF_RTS = ("market", "step", "heat_rates", "hvdc", "full")
READING = ("susceptance", *_OF_RTS)
"""The options that say how a source is read. All others edit a case."""
_RECORDED_HERE = (*READING, *_FILES, "secure")
"""The options whose functions do not record them in a case's `edits`."""


@public
def load_case(
    source: Any,
    *,
    load_scale: float = 1.0,
    renewable_scale: float = 1.0,
    changes: Any = None,
    flexible: Any = None,
    start: Any = None,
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
    """Open any case that the commands take, with their options.

    The edits come in this order: profile, start, links and storage, changes, outages, prices, flexible loads, the
    scales, and last the schedule. The case's `edits` record those that were given.

    Args:
        source: A file, a folder, "matpower:NAME", "pglib:NAME", "example:NAME", "rts-gmlc", a `pypsa.Network`, a
            pandapower net or a DataFrame of prices.
        load_scale: A factor for the inflexible load.
        renewable_scale: A factor for the size of the renewable units.
        changes: A folder or workbook of case tables, one such file, or `{table: rows}`.
        flexible: The loads that become the consumer's sites.
        start: The first period's date or time, such as "2025-01-01".
        capacity_scale: A factor for every unit's greatest output.
        minimum_scale: A factor for every positive minimum output.
        voll: The $/MWh at which inflexible load may be shed.
        susceptance: "matpower" for 1/(x·tap) with phase shifts, "reactance" for 1/x, or "series" for x/(r² + x²).
            Only MATPOWER, PSS/E and RTS-GMLC leave this choice.
        profile: The loads by period: a file, "matpower:NAME", or factors as `clearing.with_load_profile` takes them.
        links: A file or table of virtual links to add.
        storage: A file or table of storage units to add.
        secure: Whether every flow must keep its limit after any one outage (N-1). A case that lists outages keeps its
            list.
        outages: A table or file with the columns `line` and `outage`, a list of lines, a PSS/E .con file, or a
            MATPOWER change table.
        overload_price: The $/MWh at which a rating may be passed.
        market: For RTS-GMLC: the "real-time" or the "day-ahead" series. For a table of prices: one of its markets.
        step: For RTS-GMLC and a table of prices: the minutes of a period, to which the series are averaged.
        heat_rates: For RTS-GMLC: "average" for one offer a unit, or "curves" for the incremental heat rates.
        hvdc: For RTS-GMLC: whether to include the HVDC line.
        full: For RTS-GMLC: whether to read the whole data set, with commitment, ramps, must-take output and the
            battery.
        schedule: What `commit` returns, its folder or a study's, or a file or DataFrame of statuses.
        hours: The hours that a schedule must cover. The case keeps its others too.

    >>> len(load_case("example:three-zone", capacity_scale=2).buses)
    3
    """
    given = {name: value for name, value in locals().items() if name not in ("source", "hours")}
    chosen = {
        "market": market,
        "step": step,
        "heat_rates": heat_rates,
        "hvdc": hvdc or None,
        "full": full or None,
    }
    options: dict = {name: value for name, value in chosen.items() if value is not None}
    case = _read(source, susceptance, options)
    if minimum_scale != 1 and not (case.values("generators", "p_min") > 0).any():
        notice = f"No unit of {case.name} has a minimum output, so --minimum-scale has no effect."
        case = case.replace(notices=[*case.notices, notice])
    if profile is not None:
        case = add_load_profile(case, profile) if is_path(profile) else with_load_profile(case, profile)
    if start is not None:
        case = with_start(case, start)
    for table, path in (("links", links), ("storage", storage)):
        if path is not None:
            case = add_table(case, table, path)
    if changes is not None:
        case = with_changes(case, changes)
    if outages is not None or (secure and case.outages.empty):
        case = with_security(case, outages)
    if overload_price is not None:
        case = with_overload_price(case, overload_price)
    case = case if voll is None else with_voll(case, voll)
    case = case if flexible is None else with_flexible(case, flexible)
    case = scale_renewables(scale_load(case, load_scale), renewable_scale)
    # In this order, no minimum passes its unit's capacity on the way.
    case = scale_capacity(scale_minimum(case, minimum_scale) if minimum_scale < 1 else case, capacity_scale)
    case = case if minimum_scale < 1 else scale_minimum(case, minimum_scale)
    case = with_edits(
        case, **{name: _recorded(given[name]) for name in _RECORDED_HERE if _is_set(given[name])}
    )
    checked_hours(case, hours)
    return case if schedule is None else with_schedule(case, schedule, hours)


def load_forecasts(forecasts: Any, source: Any, **options: Any) -> list[Case]:
    """Each forecast of a source, with the options of `load_case` that the source has, as far as they can apply.

    A forecast is a source of its own, or "day-ahead" or another market of the case's.
    """
    found = []
    for forecast in listed_forecasts(forecasts):
        try:
            found.append(_load_forecast(forecast, source, options))
        except InputError as error:
            raise InputError(
                f"forecast {forecast if is_path(forecast) else len(found) + 1}: {error}"
            ) from None
    return found


def _load_forecast(forecast: Any, source: Any, options: dict[str, Any]) -> Case:
    if _names_market(forecast, source):
        if not (is_rts(source) or is_prices(source)):
            raise InputError("it is for RTS-GMLC and for a table of prices. Give a case as the forecast.")
        return load_case(source, **options | {"market": forecast}).replace(name=forecast)
    if is_rts(forecast) or (is_path(forecast) and is_path(source) and Path(forecast) == Path(source)):
        return load_case(forecast, **options)
    unused = {*_OF_RTS} - {"step"} if is_prices(forecast) else {*_OF_RTS}
    return load_case(forecast, **{name: own for name, own in options.items() if name not in unused})


def _names_market(forecast: Any, source: Any) -> bool:
    """Whether a forecast is "day-ahead" or, beside a table of prices, any other word that is no file."""
    if not isinstance(forecast, str):
        return False
    path = Path(forecast)
    return forecast == DAY_AHEAD or (not path.expanduser().suffix and not path.exists() and is_prices(source))


def _read(source: Any, susceptance: str | None, options: dict[str, Any]) -> Case:
    """Read a source, with those `options` of RTS-GMLC or of a table of prices that were given."""
    if not options:
        return read_case(source, susceptance=susceptance)
    if is_rts(source):
        return read_as_rts(source, susceptance, **options)
    for name in (name for name in options if not (is_prices(source) and name in ("market", "step"))):
        what = source if is_path(source) else "this network"
        raise InputError(f"--{name.replace('_', '-')} is for RTS-GMLC, which {what} is not. Leave it out.")
    refuse_susceptance(susceptance, "a table of prices")
    return read_prices(Path(source).expanduser() if is_path(source) else source, **options)


def _is_set(value: Any) -> bool:
    return value is not None and value is not False


def _recorded(value: Any) -> Any:
    """An option's value as JSON. A file goes by its name, and a table in memory by its type."""
    if is_path(value):
        return without_place(os.fspath(value))
    return value if isinstance(value, int | float) else f"<{type(value).__name__}>"
