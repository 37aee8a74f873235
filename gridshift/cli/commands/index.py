"""The command `index`."""

from dataclasses import asdict
from itertools import product
from pathlib import Path
from typing import Annotated, Any

from gridshift.cli.commands.index_by_hour import index_each_hour
from gridshift.cli.options.case import CaseName, CaseOptions
from gridshift.cli.options.common import Json
from gridshift.cli.options.figure import FigureOptions
from gridshift.cli.options.group import option
from gridshift.cli.options.hours import EachHour, Hour, Hours, one_of, parse_hours
from gridshift.cli.options.index_method import IndexMethodOptions
from gridshift.cli.options.run import RunOptions
from gridshift.cli.options.uncertainty import ParameterOptions, SetOptions
from gridshift.cli.output.exits import without_answer
from gridshift.cli.output.strict_json import print_json
from gridshift.cli.output.text import notes, say, show


def index(
    case: CaseName,
    *,
    set_options: SetOptions,
    parameter_options: ParameterOptions,
    hour: Hour = None,
    hours: Hours = None,
    each_hour: EachHour = False,
    out: Annotated[
        Path | None, option("With --each-hour: the folder. Default: results/index.", "DIR")
    ] = None,
    method_options: IndexMethodOptions,
    following: Annotated[int, option("How many further sets of limiting constraints to find.", "N")] = 1,
    cost_bound: Annotated[
        str | None, option("Keep the cost within 1 + ε of the optimum.", "total|per-unit")
    ] = None,
    epsilon: Annotated[list[float] | None, option("ε of the cost bound. Repeat it for a sweep.", "E")] = None,
    samples: Annotated[int, option("Also estimate stochastic flexibility from this many samples.", "N")] = 0,
    seed: Annotated[int, option("Seed of the samples.", "N")] = 0,
    figure: FigureOptions,
    as_json: Json = False,
    run_options: RunOptions,
    case_options: CaseOptions,
) -> None:
    """Find how much uncertainty the grid can absorb, with proven bounds.

    Of several hours it gives the least index, or with --each-hour that of each.

    \b
    Example:
      gridshift index example:three-zone --deviation 0.2
    """
    from clearing import InputError
    from flexindex.index import index_by_cost_bound, index_of
    from flexindex.sampling import sampled_with_options
    from flexindex.systems.extra_rows import COST_BOUNDS

    uncertainty, whole = set_options.uncertainty(), case_options.load(case, one_of(hour, hours))
    market, epsilons = whole.select(parse_hours(hours, whole, hour)), epsilon or [0.0]
    single = {"following": following > 1, "cost_bound": cost_bound, "epsilon": epsilon, "samples": samples}
    for name, value in (single if each_hour else {"out": out, **run_options.given()}).items():
        if value:
            problem = (
                "is for one index. Leave it out, or --each-hour"
                if each_hour
                else "belongs to --each-hour. Add that, or leave it out"
            )
            raise InputError(f"--{name.replace('_', '-')} {problem}.")
    if each_hour:
        given = market, parameter_options.system_options(), uncertainty, method_options.method()
        return index_each_hour(*given, out or Path("results/index"), run_options, figure, as_json)
    if (figure and len(epsilons) == 1) or (samples and len(epsilons) > 1):
        raise InputError(
            "--figure draws a sweep or --each-hour, and --samples takes no sweep. Repeat --epsilon for a sweep."
        )
    method = method_options.method()
    if len(epsilons) > 1:
        cost_bounds = product([cost_bound] if cost_bound else COST_BOUNDS, epsilons)
        table = index_by_cost_bound(
            market, parameter_options.system_options(), cost_bounds, uncertainty, method
        )
        return _print_sweep(table, figure, as_json)
    options, sampled = parameter_options.system_options(cost_bound=cost_bound, epsilon=epsilons[0]), None
    if samples:
        sampled = sampled_with_options(market, options, uncertainty, samples, seed, method.time_limit)
    found = index_of(market, options, uncertainty, method, following)
    return _print_index(found, sampled, as_json)


def _print_index(found: Any, sampled: Any, as_json: bool) -> None:
    notices, reason = list(found.notices), ""
    if found.status == "open":
        reason = notices.pop()  # the last notice says why
    elif found.status == "unbounded":
        reason = "The index is unbounded: no size of this set is too large."
    notes(notices)
    if as_json:
        names = ("status", "index", "lower", "upper", "limiting", "following", "confidence", "notices")
        fields = {name: getattr(found, name) for name in names}
        print_json(
            fields | {"critical_loads": found.critical["critical"], "stochastic": sampled and asdict(sampled)}
        )
    else:
        _show_index(found, sampled)
    without_answer(reason)


def _show_index(found: Any, sampled: Any) -> None:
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
        say(f"Limited by: {found.in_words(found.limiting, 20)}.")
    for row in found.following.itertuples():
        limits = found.in_words(row.limiting)
        say(f"With those lifted, between {row.lower:.7g} and {row.upper:.7g}: {limits}.")
    moved = found.critical.assign(change=found.critical["critical"] - found.critical["nominal"]).dropna()
    if len(moved):
        print()
        show(
            "Critical loads in MW, largest changes first:",
            moved.sort_values("change", key=abs, ascending=False, kind="stable").head(10),
        )


def _print_sweep(table: Any, figure: FigureOptions, as_json: bool) -> None:
    notes(table.attrs["notices"])
    unproven = (table["status"] == "open").sum()
    if as_json:
        print_json(
            {"status": "open" if unproven else "optimal", "sweep": table, "notices": table.attrs["notices"]}
        )
    else:
        show("The index by cost bound and ε:", table.set_index("cost_bound"))
    figure.draw("plot_cost_sweep", table)
    if unproven:
        without_answer(f"{unproven} of the indices are open; their rows say so.")
