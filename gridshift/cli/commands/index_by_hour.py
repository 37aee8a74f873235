"""The command `index` with --each-hour."""

from pathlib import Path
from typing import TYPE_CHECKING

from gridshift.cli.options.figure import FigureOptions
from gridshift.cli.options.run import RunOptions
from gridshift.cli.output.exits import without_answer
from gridshift.cli.output.strict_json import print_json, with_listed_names
from gridshift.cli.output.text import say, show

if TYPE_CHECKING:
    from clearing import Case
    from flexindex.bounds.method import Method
    from flexindex.systems.from_case import SystemOptions
    from flexindex.uncertainty.sets import Uncertainty


def index_each_hour(
    case: "Case",
    options: "SystemOptions",
    uncertainty: "Uncertainty",
    method: "Method",
    out: Path,
    run_options: RunOptions,
    figure: FigureOptions,
    as_json: bool,
) -> None:
    from flexindex.hourly_index import HourlyIndexJob
    from gridshift.findings.hourly_index import hourly_findings, hourly_verdict, limit_table, lowest_hours

    found = run_options.finish(HourlyIndexJob(case, options, uncertainty, method), out, "hours")
    status, reason = hourly_verdict(found)
    if as_json:
        tables = {"hours": with_listed_names(found.hours), "limits": found.limits}
        print_json(
            {
                "status": status,
                "folder": out,
                "unserved_hours": found.unserved_hours,
                "notices": found.notices,
            }
            | tables
        )
    else:
        say(" ".join(hourly_findings(found)))
        if len(lowest := lowest_hours(found, 5)):
            show("The hours with the lowest index:", lowest.drop(columns="limiting"))
        if len(found.limits):
            show("What limits it, and how often:", limit_table(found, 8))
    figure.draw("plot_index_map", found)
    without_answer(reason)
