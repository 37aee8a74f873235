"""The command `rank`."""

from pathlib import Path
from typing import TYPE_CHECKING

from gridshift.cli.options.case import CaseName, CaseOptions
from gridshift.cli.options.common import Json
from gridshift.cli.options.figure import FigureOptions
from gridshift.cli.options.hours import Hour, Hours, one_of, parse_hours
from gridshift.cli.options.index_method import RankMethodOptions
from gridshift.cli.options.links import LinkOptions
from gridshift.cli.options.run import Out, RunOptions
from gridshift.cli.options.uncertainty import ParameterOptions, SetOptions
from gridshift.cli.output.exits import without_answer
from gridshift.cli.output.strict_json import print_json, with_listed_names
from gridshift.cli.output.text import say, show

if TYPE_CHECKING:
    from flexindex import Ranking


def rank(
    case: CaseName,
    *,
    link_options: LinkOptions,
    set_options: SetOptions,
    parameter_options: ParameterOptions,
    hour: Hour = None,
    hours: Hours = None,
    out: Out = Path("results/ranking"),
    run_options: RunOptions,
    figure: FigureOptions,
    method_options: RankMethodOptions,
    as_json: Json = False,
    case_options: CaseOptions,
) -> None:
    """Rank candidate virtual links by the flexibility index that each gives, and find the best set.

    An interrupted ranking goes on when the same command is run again.

    \b
    Example:
      gridshift rank example:three-zone --best 2 --out results/links
    """
    from flexindex.rank import RankingJob
    from gridshift.findings.ranking import best_finding, best_tables, candidate_table, ranking_findings

    uncertainty, whole = set_options.uncertainty(), case_options.load(case, one_of(hour, hours))
    options = link_options.ranking_options()
    stages = ["hours"] * options.each_hour + ["candidates"] + ["best choices"] * options.chooses
    case_hours = whole.select(parse_hours(hours, whole, hour))
    method = method_options.method()
    job = RankingJob(case_hours, parameter_options.system_options(), uncertainty, options, method)
    ranking = run_options.finish(job, out, ", then ".join(stages))
    status, reason = _verdict(ranking)
    if as_json:
        tables = {
            "base": ranking.base,
            "ranking": ranking.table,
            "by_bus": ranking.by_bus,
            "greedy": ranking.greedy,
            "best": ranking.best and vars(ranking.best),
            "hours": ranking.hourly and with_listed_names(ranking.hourly.hours),
            "unserved_hours": ranking.hourly and ranking.hourly.unserved_hours,
        }
        print_json({"status": status, "folder": out, "notices": ranking.notices} | tables)
    else:
        show(" ".join(ranking_findings(ranking)), candidate_table(ranking.table.head(10), ranking.base))
        if link_options.greedy:
            show("Chosen one after another:", candidate_table(ranking.greedy, ranking.base))
        if ranking.best:
            say(best_finding(ranking))
            for caption, table in best_tables(ranking):
                show(f"{caption}:", table)
    figure.draw("plot_best" if ranking.best else "plot_gains", ranking)
    without_answer(reason)


def _verdict(ranking: "Ranking") -> tuple[str, str]:
    """The status of the whole ranking, and the reason if that is no answer."""
    from clearing.conventions.errors import listing

    statuses = [ranking.base["status"], *ranking.table["status"], *ranking.greedy["status"]]
    statuses += [*ranking.best.curve["status"]] if ranking.best else []
    if ranking.hourly and (unserved := ranking.hourly.unserved_hours):
        return (
            "infeasible",
            f"The ranking leaves out {len(unserved):,} hour(s) that cannot be served: {listing(unserved)}.",
        )
    if unproven := statuses.count("open"):
        return "open", f"{unproven:,} indices are open; their rows say so."
    if ranking.base["status"] == "unbounded":
        return "unbounded", "The index is unbounded without any link."
    return "screened" if ranking.inputs["screen"] else "optimal", ""
