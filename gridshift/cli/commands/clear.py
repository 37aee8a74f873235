"""The command `clear`."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated, Any

from gridshift.cli.options.case import CaseName, CaseOptions
from gridshift.cli.options.common import Json
from gridshift.cli.options.figure import FigureOptions
from gridshift.cli.options.group import option
from gridshift.cli.options.hours import Hours, parse_hours
from gridshift.cli.options.run import RunOptions
from gridshift.cli.output.exits import without_answer
from gridshift.cli.output.folders import finish_folder
from gridshift.cli.output.progress import progress_bar
from gridshift.cli.output.strict_json import print_json
from gridshift.cli.output.text import note, notes, say, show

if TYPE_CHECKING:
    from clearing import Case, StoredMarket

_SCALES = (0, 0.5, 1, 2, 5, 10)
_PRICES = {
    "prices": "Prices",
    "price_low": "Lowest valid prices",
    "price_high": "Highest valid prices",
    "computing_prices": "Computing prices ω",
}
_INTERFACES = ("interface_flows", "interface_prices")
_EMISSIONS = {"marginal_emissions": "Marginal emissions by bus and period", "average_emissions": "By period"}


def clear(
    case: CaseName,
    *,
    hours: Hours = None,
    price_ranges: Annotated[
        bool, option("Find the lowest and highest valid prices.", None, "--price-ranges")
    ] = False,
    audit: Annotated[bool, option("Test the result's economic properties.", None, "--audit")] = False,
    emissions: Annotated[
        bool, option("Take the cleanest dispatch, and find marginal and average CO2.", None, "--emissions")
    ] = False,
    sweep: Annotated[str | None, option("Clear again with this capacity scaled.", "links|storage")] = None,
    scale: Annotated[
        list[float] | None, option("A scale of the sweep. Default: 0, 0.5, 1, 2, 5, 10.", "X")
    ] = None,
    out: Annotated[Path | None, option("Folder for the tables and the report.", "DIR")] = None,
    run_options: RunOptions,
    figure: FigureOptions,
    solver: Annotated[str, option("HiGHS, with Clarabel for quadratic offers.", "highs")] = "highs",
    time_limit: Annotated[float | None, option("Seconds.", "S")] = None,
    as_json: Json = False,
    case_options: CaseOptions,
) -> None:
    """Clear a market over all its periods, with its links and storage. Committable units are committed first.

    \b
    Example:
      gridshift clear example:storage-4 --price-ranges --audit
    """
    import clearing
    from clearing.conventions.errors import require_choice
    from clearing.dispatch import Extras
    from clearing.market_run import MarketJob, market_chunks
    from clearing.outcomes.market_tables import market_tables
    from clearing.runs.job import run_job
    from clearing.stored_market import drawn_hours

    require_choice("--solver for clearing", solver, ["highs"])
    extras = Extras(price_ranges, audit, emissions)
    if (sweep and (out or extras != Extras() or run_options.jobs or run_options.scheduler)) or (
        scale and not sweep
    ):
        raise clearing.InputError(
            "--scale needs --sweep, which takes no --out, --audit, --price-ranges, --emissions, --jobs or "
            "--scheduler. Run them apart."
        )
    whole = case_options.load(case, hours)
    market = whole.select(parse_hours(hours, whole))
    notes(market.notices)
    if sweep:
        return _sweep(market, sweep, scale or _SCALES, time_limit, figure, as_json)
    long = len(market_chunks(market, extras)) > 1
    run = run_options.run(out, None)
    if not (out or long or run.scheduler):
        cleared = clearing.clear(
            market, price_ranges=price_ranges, time_limit=time_limit, emissions=emissions
        )
        tables = market_tables(cleared, audit)
        _print_market(market, cleared.objective, cleared.notices, tables, as_json)
        return _draw_prices(figure, tables)
    with TemporaryDirectory() as scratch:
        with progress_bar("hours") as progress:
            run = run_options.run(out or Path(scratch), progress if long else None)
            stored = run_job(MarketJob(market, extras, time_limit), run)
        tables = _printed_tables(market, stored, as_json)
        _print_market(market, stored.objective, stored.notices, tables, as_json)
        if figure:
            if (drawn := drawn_hours(stored)).step > 1:
                note(f"The figure shows one period in {drawn.step:,}.")
            _draw_prices(
                figure,
                {name: stored.table(name, drawn) for name in ("prices", "times") if name in stored.tables},
            )
    if out:
        return finish_folder(out)
    return note("Without --out DIR, no file is kept.") if stored.parquet_only else None


def _draw_prices(figure: FigureOptions, tables: dict[str, Any]) -> None:
    prices = tables["prices"]
    figure.draw("plot_prices" if len(prices) == 1 else "plot_price_map", prices, times=tables.get("times"))


def _printed_tables(case: "Case", stored: "StoredMarket", as_json: bool) -> dict[str, Any]:
    """The tables to print.

    For JSON they are all that are kept as text too. Otherwise only the first and the last hours of prices are shown.
    """
    import pandas as pd

    from clearing.outcomes.market_tables import OVER_TIME

    if as_json:
        return {name: stored.table(name) for name in stored.tables if name not in stored.parquet_only}
    hours = case.hours
    ends = [hours] if len(hours) <= 14 else [hours[:7], hours[-7:]]
    return {
        name: pd.concat([stored.table(name, end) for end in ends])
        if name in OVER_TIME and name not in _INTERFACES
        else stored.table(name)
        for name in stored.tables
        if name in (*_PRICES, *_EMISSIONS, *_INTERFACES, "times", "statuses") or name not in OVER_TIME
    }


def _print_market(
    case: "Case", objective: float, notices: tuple[str, ...], tables: dict[str, Any], as_json: bool
) -> None:
    notes(text for text in notices if text not in case.notices)
    if not as_json:
        return _show_market(case, objective, tables)
    fields = {
        name: table.to_dict("list")
        if table.index.name == "hour"
        else table.reset_index(drop=not any(table.index.names))
        for name, table in tables.items()
    }
    head = {"status": "optimal", "objective": objective, "surplus": -objective, "hours": list(case.hours)}
    fields |= fields.get("average_emissions", {})
    if "statuses" in tables:
        statuses = tables["statuses"].astype(int)
        uplift = tables["settlement"].loc["generator"]["uplift"][statuses.columns]
        fields |= {"statuses": statuses.to_dict("list"), "uplift": uplift}
    fields = {"binding_outages": [], "overloads": []} | fields
    return print_json(head | fields | {"volatility": tables["volatility"]["value"], "notices": notices})


def _show_market(case: "Case", objective: float, tables: dict[str, Any]) -> None:
    from clearing.cases.buses import with_labels
    from clearing.cases.clock import shown
    from gridshift.findings.market import MANY_BUSES, interface_table, price_tables

    times = tables["times"]["time"] if "times" in tables else None
    start = "" if times is None else f" from {shown(times.iloc[0])}"
    say(
        f"{case.name}, {len(case.hours):,} period(s){start}: objective ${objective:,.2f}, surplus ${0 - objective:,.2f}"
    )
    print()
    titles = {name: f"{title} by bus and period, in $/MWh:" for name, title in _PRICES.items()}
    if len(case.buses) > MANY_BUSES and len(tables["prices"]) == len(case.hours):
        for title, table in price_tables(case, tables["prices"]):
            show(f"{title}:", table)
    for name, title in (titles | {name: f"{title}, in t/MWh:" for name, title in _EMISSIONS.items()}).items():
        if name in tables:
            table = (
                tables[name]
                if times is None
                else tables[name].set_index(times.dt.strftime("%H:%M"), append=True)
            )
            show(title, table.T if name == "average_emissions" else with_labels(table.T, case))
    if "open_prices" in tables and "price_low" not in tables:
        show("These prices are not unique. Others from low to high are valid too:", tables["open_prices"])
    if "interface_flows" in tables:
        show("Interfaces:", interface_table(tables["interface_flows"], tables["interface_prices"]))
    if "statuses" in tables:
        show("Statuses by unit and period:", tables["statuses"].astype(int).T)
    if "settlement" in tables:
        show("Settlement, in $:", tables["settlement"].groupby("kind", sort=False).sum())
    for name, title in (
        ("storage_pay", "Storage pay, in $"),
        ("binding_outages", "Limits that bind after an outage, in MW and $/MWh"),
        ("overloads", "Ratings that are passed, in MW and $"),
        ("co2_prices", "CO2 caps, in t and $/t"),
        ("volatility", "Prices, in $/MWh"),
        ("audit", "Audit"),
    ):
        if name in tables:
            show(f"{title}:", tables[name].T if name == "volatility" else tables[name])


def _sweep(
    case: "Case", table: str, scales: Any, time_limit: float | None, figure: FigureOptions, as_json: bool
) -> None:
    from clearing import sweep_capacity
    from clearing.conventions.errors import listing

    rows = sweep_capacity(case, table, scales, time_limit=time_limit)
    failed = rows.loc[rows["status"] != "optimal", "status"]
    if as_json:
        print_json(
            {"status": next(iter(failed), "optimal"), "sweep": rows.reset_index(), "notices": case.notices}
        )
    else:
        show(
            f"{case.name} by scale of its {table}, in $ and $/MWh:",
            rows.filter(["status", "surplus", "revenue", "profit", "mean", "min", "max", "std"]),
        )
    if len(failed) < len(rows):
        figure.draw("plot_storage_pay", rows)
    without_answer(listing(f"scale {scale:g} is {status}" for scale, status in failed.items()))
