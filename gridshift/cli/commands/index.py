"""The commands `index` and `rank`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from gridshift.cli.command import without_answer
from gridshift.cli.options.common import (
    CaseName,
    CaseOptions,
    Figure,
    Hour,
    Hours,
    Jobs,
    Json,
    Overwrite,
    Scheduler,
    option,
    parse_hours,
)
from gridshift.cli.output.text import (
    check_figure,
    draw,
    finish_folder,
    notes,
    print_json,
    progress_bar,
    say,
    show,
)

SetName = Annotated[str, option("Shape of the uncertainty set.", "box|ellipsoid|l1|l2", "--set")]
Deviation = Annotated[
    float | None, option("Share of each load at index 1. Default: 0.5; l1 and l2 are then in MW.", "X")
]
Down = Annotated[float | None, option("Box: the share downward, if it differs.", "X")]
Deviations = Annotated[Path | None, option("Box: MW up and down by name.", "FILE")]
Covariance = Annotated[Path | None, option("Ellipsoid: the covariance in MW².", "FILE")]
Renewables = Annotated[bool, option("Renewable output is uncertain too.", None, "--renewables")]
Solver = Annotated[
    str | None, option("For the MILP. Default: highs, or scip for round sets.", "highs|scip|gurobi")
]


def _uncertainty(
    name: str, deviation: float | None, down: float | None, table: Path | None, covariance: Path | None
) -> Any:
    from clearing.conventions.errors import InputError, require_choice
    from flexindex import Ball, Box, Ellipsoid, read_covariance, read_deviations

    require_choice("--set", name, ("box", "ellipsoid", "l1", "l2"))
    for flag, value, owner in (
        ("--deviation-down", down, "box"),
        ("--deviations", table, "box"),
        ("--covariance", covariance, "ellipsoid"),
    ):
        if value is not None and name != owner:
            raise InputError(f"{flag} belongs to --set {owner}. Choose that set, or leave it out.")
    if (table or covariance) and (deviation, down) != (None, None):
        raise InputError(f"{table or covariance} gives the deviations already. Leave out --deviation.")
    share = 0.5 if deviation is None else deviation
    if name == "box":
        return read_deviations(table) if table else Box(share, down)
    if name == "ellipsoid":
        return Ellipsoid(read_covariance(covariance)) if covariance else Ellipsoid(deviation=share)
    return Ball(int(name[1]), deviation)


def index(
    case: CaseName,
    *,
    set_name: SetName = "box",
    deviation: Deviation = None,
    deviation_down: Down = None,
    deviations: Deviations = None,
    covariance: Covariance = None,
    renewables: Renewables = False,
    hour: Hour = None,
    hours: Hours = None,
    method: Annotated[
        str, option("auto uses the MILP only if the bounds stay apart.", "auto|bounds|milp")
    ] = "auto",
    solver: Solver = None,
    time_limit: Annotated[float, option("Seconds, after which the bounds so far are given.", "S")] = 300,
    following: Annotated[int, option("How many further sets of limiting constraints to find.", "N")] = 1,
    cost_bound: Annotated[
        str | None, option("Keep the cost within 1 + ε of the optimum.", "total|per-unit")
    ] = None,
    epsilon: Annotated[list[float] | None, option("ε of the cost bound. Repeat it for a sweep.", "E")] = None,
    samples: Annotated[int, option("Also estimate stochastic flexibility from this many samples.", "N")] = 0,
    seed: Annotated[int, option("Seed of the samples.", "N")] = 0,
    figure: Figure = None,
    as_json: Json = False,
    options: CaseOptions,
) -> None:
    """Find how much uncertainty the grid can absorb, with proven bounds.

    \b
    Example:
      gridshift index example:three-zone --deviation 0.2
    """
    import flexindex
    from clearing import InputError

    check_figure(figure)
    uncertainty, whole = (
        _uncertainty(set_name, deviation, deviation_down, deviations, covariance),
        options.load(case),
    )
    market, epsilons = whole.select(parse_hours(hours, whole, hour)), epsilon or [0.0]
    settings: dict[str, Any] = {"method": method, "solver": solver, "time_limit": time_limit}
    if (figure and len(epsilons) == 1) or (samples and len(epsilons) > 1):
        raise InputError("--figure draws a sweep, and --samples takes none. Repeat --epsilon for a sweep.")
    if len(epsilons) > 1:
        kinds = [cost_bound] if cost_bound else ["total", "per-unit"]
        table = flexindex.sweep_cost_bound(
            market, epsilons, uncertainty, kinds=kinds, renewables=renewables, **settings
        )
        notes(table.attrs["notices"])
        return _print_sweep(table, figure, as_json)
    system = flexindex.system_of(market, renewables=renewables, cost_bound=cost_bound, epsilon=epsilons[0])
    sampled = (
        flexindex.stochastic_flexibility(
            system, uncertainty, samples=samples, seed=seed, time_limit=time_limit
        )
        if samples
        else None
    )
    found = flexindex.flexibility_index(system, uncertainty, following=following, **settings)
    notes(found.notices[: -1 if found.status == "open" else None])
    if as_json:
        names = ("status", "index", "lower", "upper", "limiting", "following", "confidence", "notices")
        fields = {name: getattr(found, name) for name in names}
        print_json(
            fields | {"critical_loads": found.critical["critical"], "stochastic": sampled and asdict(sampled)}
        )
    else:
        _show_index(found, sampled)
    reasons = {
        "open": found.notices[-1:],
        "unbounded": ["The index is unbounded: no size of this set is too large."],
    }
    return without_answer("".join(reasons.get(found.status, "")))


def _show_index(found: Any, sampled: Any) -> None:
    from clearing.conventions.errors import listing

    if found.status == "unbounded":
        return
    headline = (
        "The flexibility index is open" if found.status == "open" else f"Flexibility index {found.index:.7g}"
    )
    say(f"{headline} (proven between {found.lower:.9g} and {found.upper:.9g}).")
    if found.confidence is not None:
        say(f"Normal errors lie in that ellipsoid with probability {found.confidence:.4g}.")
    if sampled:
        say(f"{sampled}.")
    if found.limiting:
        say(f"Limited by: {listing(found.limiting, 20)}.")
    for row in found.following.itertuples():
        say(f"With those lifted, between {row.lower:.7g} and {row.upper:.7g}: {listing(row.limiting, 6)}.")
    moved = found.critical.assign(change=found.critical["critical"] - found.critical["nominal"]).dropna()
    if len(moved):
        print()
        show(
            "Critical loads in MW, largest changes first:",
            moved.sort_values("change", key=abs, ascending=False, kind="stable").head(10),
        )


def _print_sweep(table: Any, figure: Path | None, as_json: bool) -> None:
    unproven = (table["status"] == "open").sum()
    if as_json:
        print_json(
            {"status": "open" if unproven else "optimal", "sweep": table, "notices": table.attrs["notices"]}
        )
    else:
        show("The index by cost bound and ε:", table.set_index("cost_bound"))
    draw(figure, "plot_cost_sweep", table)
    without_answer(f"{unproven} of the indices are open. Raise --time-limit." * bool(unproven))


def rank(
    case: CaseName,
    *,
    kind: Annotated[str, option("Two buses, or a bus and two hours.", "spatial|temporal")] = "spatial",
    share: Annotated[float, option("Share of the sender's nominal load that a link may move.", "X")] = 0.3,
    candidates: Annotated[
        Path | None, option("The links to rank. Default: all pairs of loads.", "FILE")
    ] = None,
    set_name: SetName = "box",
    deviation: Deviation = None,
    deviation_down: Down = None,
    deviations: Deviations = None,
    covariance: Covariance = None,
    renewables: Renewables = False,
    hour: Hour = None,
    hours: Hours = None,
    gap: Annotated[float, option("Share within which every candidate's bounds must lie.", "X")] = 0.01,
    top: Annotated[int, option("How many of the best to prove exactly.", "N")] = 20,
    screen: Annotated[bool, option("Find upper bounds only.", None, "--screen")] = False,
    greedy: Annotated[int, option("Also choose this many links together.", "K")] = 0,
    out: Annotated[Path, option("Folder for the results.", "DIR")] = Path("results/ranking"),
    overwrite: Overwrite = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    solver: Solver = None,
    time_limit: Annotated[float, option("Seconds for one candidate.", "S")] = 120,
    as_json: Json = False,
    options: CaseOptions,
) -> None:
    """Rank candidate virtual links by the flexibility index that each gives.

    An interrupted ranking goes on when the same command is run again.

    \b
    Example:
      gridshift rank example:three-zone --greedy 2 --out results/links
    """
    from flexindex import rank_links, read_candidates
    from gridshift.findings import study as findings

    uncertainty, whole = (
        _uncertainty(set_name, deviation, deviation_down, deviations, covariance),
        options.load(case),
    )
    with progress_bar("candidates") as progress:
        ranking = rank_links(
            whole.select(parse_hours(hours, whole, hour)), uncertainty, kind=kind, share=share,
            candidates=read_candidates(candidates, kind) if candidates else None, gap=gap, top=top, screen=screen,
            greedy=greedy, renewables=renewables, solver=solver, time_limit=time_limit, out=out,
            overwrite=overwrite, jobs=jobs, scheduler=scheduler, progress=progress,
        )  # fmt: skip
    notes(ranking.notices)
    finish_folder(out)
    unproven = sum((table["status"] == "open").sum() for table in (ranking.table, ranking.greedy)) + (
        ranking.base["status"] == "open"
    )
    status = (
        "open"
        if unproven
        else "unbounded"
        if ranking.base["status"] == "unbounded"
        else "screened"
        if screen
        else "optimal"
    )
    if as_json:
        tables = {
            "base": ranking.base,
            "ranking": ranking.table,
            "by_bus": ranking.by_bus,
            "greedy": ranking.greedy,
        }
        print_json({"status": status, "folder": out, "notices": ranking.notices} | tables)
    else:
        show(" ".join(findings.ranking_findings(ranking)), findings.candidate_table(ranking.table.head(10)))
        if greedy:
            show("Chosen one after another:", findings.candidate_table(ranking.greedy))
    reasons = {
        "open": f"{unproven:,} indices are open; their rows say so. Raise --time-limit.",
        "unbounded": "The index is unbounded without any link.",
    }
    without_answer(reasons.get(status, ""))
