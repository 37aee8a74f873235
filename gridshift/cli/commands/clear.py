"""The command `clear`."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from gridshift.cli.options.case import CaseName, CaseOptions
from gridshift.cli.options.common import Figure, Json
from gridshift.cli.options.group import option
from gridshift.cli.options.hours import Hours, parse_hours
from gridshift.cli.options.run import Overwrite
from gridshift.cli.output.exits import without_answer
from gridshift.cli.output.pictures import check_figure, draw, finish_folder
from gridshift.cli.output.strict_json import print_json
from gridshift.cli.output.text import notes, say, show

if TYPE_CHECKING:
    from clearing import Case, Clearing

_SCALES = (0, 0.5, 1, 2, 5, 10)


def clear(
    case: CaseName,
    *,
    hours: Hours = None,
    price_ranges: Annotated[
        bool, option("Find the lowest and highest valid prices.", None, "--price-ranges")
    ] = False,
    audit: Annotated[bool, option("Test the result's economic properties.", None, "--audit")] = False,
    sweep: Annotated[str | None, option("Clear again with this capacity scaled.", "links|storage")] = None,
    scale: Annotated[
        list[float] | None, option("A scale of the sweep. Default: 0, 0.5, 1, 2, 5, 10.", "X")
    ] = None,
    out: Annotated[Path | None, option("Folder for the tables and the report.", "DIR")] = None,
    overwrite: Overwrite = False,
    figure: Figure = None,
    solver: Annotated[str, option("HiGHS, with Clarabel for quadratic offers.", "highs")] = "highs",
    time_limit: Annotated[float | None, option("Seconds.", "S")] = None,
    as_json: Json = False,
    case_options: CaseOptions,
) -> None:
    """Clear a market over all its periods, with its links and storage.

    \b
    Example:
      gridshift clear example:storage-4 --price-ranges --audit
    """
    import clearing
    from clearing.conventions.errors import require_choice
    from clearing.outcomes.market_tables import NAMES, market_tables
    from clearing.runs.run import Run

    require_choice("--solver for clearing", solver, ["highs"])
    check_figure(figure)
    if (sweep and (out or price_ranges or audit)) or (scale and not sweep):
        raise clearing.InputError(
            "--scale needs --sweep, which takes no --out, --audit or --price-ranges. Run them apart."
        )
    whole = case_options.load(case)
    market = whole.select(parse_hours(hours, whole))
    notes(market.notices)
    if sweep:
        return _sweep(market, sweep, scale or _SCALES, time_limit, figure, as_json)
    inputs = {
        "case": market.name,
        "case_sha256": out and market.fingerprint(),
        "price_ranges": price_ranges,
        "audit": audit,
    }
    outputs = [f"{name}.{suffix}" for name in NAMES for suffix in ("csv", "parquet")]
    with Run(out, overwrite).folder("market", inputs, outputs) if out else nullcontext() as folder:
        result = clearing.clear(market, price_ranges=price_ranges, time_limit=time_limit)
        tables = market_tables(result, audit)
        if folder and not folder.complete:
            folder.write_tables(tables)
            folder.finish(objective=result.objective, notices=list(result.notices))
    notes(result.notices[len(market.notices) :])
    if as_json:
        _print_fields(result, tables)
    else:
        _show_market(result, tables)
    draw(
        figure,
        "plot_prices" if len(market.hours) == 1 else "plot_price_map",
        result.prices,
        times=tables.get("times"),
    )
    return finish_folder(out) if out else None


def _print_fields(result: "Clearing", tables: dict[str, Any]) -> None:
    fields = {
        name: table.to_dict("list")
        if table.index.name == "hour"
        else table.reset_index(drop=not any(table.index.names))
        for name, table in tables.items()
    }
    head = {
        "status": "optimal",
        "objective": result.objective,
        "surplus": result.surplus,
        "hours": list(result.case.hours),
    }
    print_json(head | fields | {"volatility": tables["volatility"]["value"], "notices": result.notices})


def _show_market(result: "Clearing", tables: dict[str, Any]) -> None:
    from clearing.cases.clock import shown

    times = result.times["time"]
    start = f" from {shown(times.iloc[0])}" if len(times) else ""
    say(
        f"{result.case.name}, {len(result.case.hours):,} period(s){start}: "
        f"objective ${result.objective:,.2f}, surplus ${result.surplus + 0:,.2f}"
    )
    print()
    for name, title in (
        ("prices", "Prices"),
        ("price_low", "Lowest valid prices"),
        ("price_high", "Highest valid prices"),
        ("computing_prices", "Computing prices ω"),
    ):
        if name in tables:
            table = tables[name].set_index(times.dt.strftime("%H:%M"), append=True) if start else tables[name]
            show(f"{title} by bus and period, in $/MWh:", table.T)
    show("Settlement, in $:", result.settlement.groupby("kind", sort=False).sum())
    for name, title in (
        ("storage_pay", "Storage pay, in $"),
        ("co2_prices", "CO2 caps, in t and $/t"),
        ("volatility", "Prices, in $/MWh"),
        ("audit", "Audit"),
    ):
        if name in tables:
            show(f"{title}:", tables[name].T if name == "volatility" else tables[name])


def _sweep(
    case: "Case", table: str, scales: Any, time_limit: float | None, figure: Path | None, as_json: bool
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
        draw(figure, "plot_storage_pay", rows)
    without_answer(listing(f"scale {scale:g} is {status}" for scale, status in failed.items()))
