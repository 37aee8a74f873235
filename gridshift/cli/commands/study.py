"""The commands `study`, `shift` and `explain`."""

import shlex
from dataclasses import replace
from math import isnan
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from gridshift.cli.command import without_answer
from gridshift.cli.options.common import (
    CaseName,
    CaseOptions,
    Figure,
    Hour,
    Hours,
    Jobs,
    Json,
    OptionalCase,
    Overwrite,
    Scheduler,
    option,
    parse_hours,
)
from gridshift.cli.output.text import (
    check_figure,
    draw,
    finish_folder,
    note,
    notes,
    print_json,
    progress_bar,
    say,
    show,
)

if TYPE_CHECKING:
    from strategic import ShiftResult, Sites, Study

Site = Annotated[
    list[str] | None, option("A site and its load, on top of the case's. Repeat for each.", "BUS:MW")
]
SitesFile = Annotated[Path | None, option("A table, workbook or folder of sites and their limits.", "FILE")]
Alpha = Annotated[float | None, option("Share of each site's load that may shift, from 0 to 1.", "A")]
Method = Annotated[
    str, option("auto picks regions or kkt by the number of sites.", "auto|regions|kkt|bilinear")
]
Solver = Annotated[str | None, option("For the kkt and bilinear forms. Default: scip.", "highs|scip|gurobi")]
TimeLimit = Annotated[float | None, option("Seconds for one hour. Default: none, or 300 for bilinear.", "S")]
Tolerance = Annotated[
    float, option("Rise in system cost, in $, above which an hour is misaligned.", "DOLLARS")
]
Margin = Annotated[
    float | None, option("Also find the best shift whose prices survive this error at each site.", "MW")
]
Segments = Annotated[int, option("Pieces into which a quadratic cost is cut.", "N")]


def _sites(listed: list[str] | None, file: Path | None) -> "Sites":
    from clearing import InputError
    from clearing.cases.validation import PLACE
    from strategic import Sites, read_sites

    if listed and file:
        raise InputError("--site and --sites both give the sites. Use one of them.")
    rows = []
    for text in listed or ():
        bus, colon, load = text.rpartition(":")
        if not colon:
            raise InputError(f"--site {text!r} has no load. Write BUS:MW, such as 103:250.")
        rows.append({"bus": bus, "load": load, PLACE: f"--site {text}"})
    return read_sites(file) if file else Sites(rows)


def study(
    case: OptionalCase = None,
    *,
    site: Site = None,
    sites: SitesFile = None,
    alpha: Annotated[
        list[float] | None, option("Share of each site's load that may shift. Default: 0.25 and 0.5.", "A")
    ] = None,
    hours: Hours = None,
    out: Annotated[Path, option("Folder for the results.", "DIR")] = Path("results/study"),
    overwrite: Overwrite = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    method: Method = "auto",
    solver: Solver = None,
    time_limit: TimeLimit = None,
    tolerance: Tolerance = 0.01,
    margin: Margin = None,
    segments: Segments = 10,
    diagnosis: Annotated[bool, option("Classes, active sets, CO2 and the merit order.")] = True,
    thresholds: Annotated[
        bool, option("Add the thresholds of α. Much slower.", None, "--thresholds")
    ] = False,
    verify: Annotated[int, option("Solve this many sampled hours again by KKT.", "N")] = 0,
    as_json: Json = False,
    options: CaseOptions,
) -> None:
    """Solve every policy in every hour. Without a CASE, this is the published RTS-GMLC study.

    An interrupted study goes on when the same command is run again.

    \b
    Example:
      gridshift study --hours 0:48 --out results/two-days
    """
    import rts_gmlc
    from clearing import InputError
    from clearing.solving.pyomo_solvers import require_solver
    from gridshift.findings import study as findings
    from strategic import run_study

    if verify < 0 or (verify and solver == "highs"):
        raise InputError(
            "--verify takes a number of hours, and --solver scip or gurobi. Correct one of them."
        )
    if verify:
        require_solver(solver or "scip")
    alphas: list[Any] = alpha or ([None] if sites else list(rts_gmlc.ALPHAS))
    if case is None:
        published: dict[str, Any] = {"capacity_scale": rts_gmlc.CAPACITY_SCALE}
        case, options = "rts-gmlc", replace(options, **published | options.given())
        site = site or (None if sites else [f"{bus}:{load:g}" for bus, load in rts_gmlc.SITES.items()])
        flags = [
            *(("site", text) for text in site or ()),
            *(("alpha", share) for share in alphas),
            *options.given().items(),
        ]
        note(_command_line([*flags, ("sites", sites), ("hours", hours), ("out", out)]), "This stands for")
    consumer, market = _sites(site, sites), options.load(case)
    with progress_bar("hours") as progress:
        result = run_study(
            market, consumer, alphas, hours=parse_hours(hours, market), out=out, overwrite=overwrite, jobs=jobs,
            scheduler=scheduler, method=method, solver=solver, time_limit=time_limit, tolerance=tolerance,
            margin=margin, segments=segments, diagnose=diagnosis, thresholds=thresholds, progress=progress,
        )  # fmt: skip
    del market  # a long case is large, and the report needs room
    notes(result.notices)
    finish_folder(out)
    reason = findings.unanswered_text(result)
    if not as_json:
        show(*findings.table_ii(result))
    checks, doubt = (
        _verify(result, verify, solver or "scip", time_limit, jobs, as_json) if verify else (None, "")
    )
    if as_json:
        status = result.unanswered["status"].iloc[0] if reason else "failed" if doubt else "optimal"
        print_json(
            {
                "status": status,
                "folder": out,
                "summary": result.summary,
                "verification": checks,
                "notices": result.notices,
            }
        )
    without_answer(f"{reason} {doubt}".strip())


def _command_line(flags: list[tuple[str, Any]]) -> str:
    words = [
        [f"--{name.replace('_', '-')}", str(value)][: 1 if value is True else 2]
        for name, value in flags
        if value is not None
    ]
    return shlex.join(["gridshift", "study", "rts-gmlc", *(word for pair in words for word in pair)])


def _verify(
    study: "Study", count: int, solver: str, time_limit: float | None, jobs: int | None, quiet: bool
) -> tuple[Any, str]:
    from clearing.conventions.errors import listing

    with progress_bar("hours by KKT") as progress:
        checks = study.verify(count, solver=solver, time_limit=time_limit, jobs=jobs, progress=progress)
    if not quiet:
        payment, cost = checks.filter(like="_difference").abs().max()
        largest = f" The largest difference is ${payment:.6f} in payment and ${cost:.6f} in system cost."
        say(
            f"KKT on {solver} confirms {checks['agree'].sum()} of {len(checks)} sampled hours."
            + ("" if isnan(payment) else largest)
        )
    doubted = [f"{row.hour} (KKT: {row.kkt_status})" for row in checks[~checks["agree"]].itertuples()]
    return checks, f"KKT does not confirm hour {listing(doubted)}." * bool(doubted)


def _shift_fields(result: "ShiftResult") -> dict[str, Any]:
    policies = {
        policy: {"shift": result.shifts.loc[policy], "prices": result.prices.loc[policy]}
        | {name: value for name, value in row.items() if name != "system_cost_worst" or policy == "strategic"}
        for policy, row in result.policies.iterrows()
    }
    for policy in policies.keys() - {"planner"}:
        del policies[policy]["flexible_payment_worst"]
    names = (
        "status",
        "reason",
        "misaligned",
        "hour",
        "alpha",
        "method",
        "solver",
        "gap",
        "margin_cost",
        "notices",
    )
    return {name: getattr(result, name) for name in names} | {"policies": policies}


def shift(
    case: CaseName,
    *,
    site: Site = None,
    sites: SitesFile = None,
    alpha: Alpha = None,
    hour: Hour = None,
    method: Method = "auto",
    solver: Solver = None,
    time_limit: TimeLimit = None,
    tolerance: Tolerance = 0.01,
    margin: Margin = None,
    segments: Segments = 10,
    export: Annotated[
        Path | None, option("Write the kkt or bilinear model as .lp or .mps, and stop.", "FILE")
    ] = None,
    as_json: Json = False,
    options: CaseOptions,
) -> None:
    """Find each policy's shift in one hour.

    \b
    Example:
      gridshift shift example:three-zone --site 1:200 --site 2:200 --site 3:400 --alpha 0.4
    """
    from strategic import export_model, solve_shift

    consumer, market = _sites(site, sites), options.load(case)
    if export:
        export_model(
            export,
            market,
            consumer,
            alpha,
            hour=hour,
            method=method.replace("auto", "kkt"),
            segments=segments,
        )
        return note(f"{export} holds the model.", "Done")
    result = solve_shift(
        market, consumer, alpha, hour=hour, method=method, solver=solver, time_limit=time_limit,
        tolerance=tolerance, margin=margin, segments=segments,
    )  # fmt: skip
    notes(result.notices)
    if as_json:
        print_json(_shift_fields(result))
    elif result.policies["system_cost"].notna().any():
        verdict = {True: "misaligned", False: "aligned", None: "no answer"}[result.misaligned]
        show(
            f"{market.name}, hour {result.hour}, by {result.method}: {verdict}. Sums in $:",
            result.policies.T.dropna(how="all"),
        )
        show("Shift by bus, in MW:", result.shifts.T)
        show("Price by bus, in $/MWh:", result.prices.T)
    return without_answer(result.reason)


def explain(
    case: CaseName,
    *,
    site: Site = None,
    sites: SitesFile = None,
    alpha: Alpha = None,
    hour: Hour = None,
    time_limit: TimeLimit = None,
    tolerance: Annotated[
        float | None, option("Rise in $ above which an hour is misaligned. Default: 0.01.", "DOLLARS")
    ] = None,
    margin: Margin = None,
    segments: Segments = 10,
    thresholds: Annotated[bool, option("The α at which the regime changes and misalignment begins.")] = True,
    regions: Annotated[
        bool, option("List every region, with its prices and vertices.", None, "--regions")
    ] = False,
    figure: Figure = None,
    as_json: Json = False,
    options: CaseOptions,
) -> None:
    """Say what the consumer does in one hour, which price it moves and who pays.

    CASE may be a study's folder, which gives the case, the sites and, by default, its largest α.

    \b
    Example:
      gridshift explain example:three-zone --site 1:200 --site 2:200 --site 3:400 --alpha 0.4 --figure hour.png
    """
    import strategic
    from clearing import InputError
    from clearing.runs.manifest import folder_kind
    from strategic.problem.posing import single_hour

    check_figure(figure)
    chosen = {
        "time_limit": time_limit,
        "tolerance": tolerance,
        "margin": margin,
        "segments": segments,
        "thresholds": thresholds,
    }
    settings: dict[str, Any] = {name: value for name, value in chosen.items() if value is not None}
    if folder_kind(case) is None:
        found = strategic.explain(options.load(case), _sites(site, sites), alpha, hour=hour, **settings)
    elif site or sites or options.given():
        raise InputError(
            f"{case} is a study, which has its own case and sites. Leave out the options that change them."
        )
    else:
        stored = strategic.open_study(case)
        found = stored.explain(single_hour(stored.case, hour), alpha, **settings)
    result, table = found.result, found.regions if regions else found.regions_at_optimum
    notes(result.notices)
    if as_json:
        print_json(
            _shift_fields(result) | found.diagnosis.to_dict() | {
                "text": found.text,
                "sites": found.sites.to_dict("index"),
                "active_sets": {policy: found.active_set(policy) for policy in ("baseline", "strategic")},
                "redispatch": found.redispatch.to_dict("index"),
                "gains": found.gains.reset_index(),
                "regions": table.reset_index(),
            }
        )  # fmt: skip
    else:
        _show_explanation(found, table, regions)
    draw(figure, "plot_landscape", found, ("system_cost", "flexible_payment"))
    without_answer(result.reason)


def _show_explanation(found: Any, regions: Any, in_full: bool) -> None:
    from clearing.conventions.errors import listing

    say(f"{found.result.case.name}, hour {found.result.hour}. {found.text}")
    print()
    show("By site, in MW and $/MWh:", found.sites)
    show("Change from the baseline, in $:", found.changes)
    for title, table in (
        ("redispatch, in MW", found.redispatch),
        ("gains and losses, in $", found.gains.to_frame()),
    ):
        if len(table):
            show(f"Largest {title}:", table.drop(table.index[4:-4]))
    say("Regions:" if in_full else "Regions that meet at the strategic shift:")
    for number, region in regions.iterrows():
        prices = ", ".join(f"{round(price, 2) + 0:,.2f}" for price in region.iloc[2:-3])
        units, lines = (
            listing(region[name].split("; "), 99 if in_full else 4) or "none"
            for name in ("marginal_units", "congested_lines")
        )
        say(
            f"  {number}{' (baseline)' * region['holds_baseline']}: prices {prices}; marginal {units}; "
            f"congested {lines}"
        )
        if in_full:
            say(f"    vertices {region['vertices'].round(3).tolist()}")
