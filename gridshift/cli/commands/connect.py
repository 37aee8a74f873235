"""The command `connect`."""

from pathlib import Path
from typing import Annotated

from gridshift.cli.options.case import CaseName, CaseOptions
from gridshift.cli.options.common import Json
from gridshift.cli.options.figure import FigureOptions
from gridshift.cli.options.group import option
from gridshift.cli.options.hours import Hours
from gridshift.cli.options.run import Out, RunOptions
from gridshift.cli.options.siting import split_site
from gridshift.cli.output.strict_json import print_json, with_listed_names
from gridshift.cli.output.text import say, show


def connect(
    case: CaseName,
    *,
    site: Annotated[list[str], option("A request. Repeat for each, in the order of the queue.", "BUS:MW")],
    batch: Annotated[
        bool, option("Study them together: all get the same share of their requests.", None, "--batch")
    ] = False,
    efficiency: Annotated[float, option("Share that a battery keeps, one way.", "E")] = 0.9,
    upgrades: Annotated[
        bool, option("Find the least MW on lines' ratings that make them firm.", None, "--upgrades")
    ] = False,
    years: Annotated[int | None, option("Also draw this many years in which units fail.", "N")] = None,
    seed: Annotated[int, option("Seed of those draws.", "S")] = 0,
    hours: Hours = None,
    out: Out = Path("results/connect"),
    run_options: RunOptions,
    figure: FigureOptions,
    as_json: Json = False,
    case_options: CaseOptions,
) -> None:
    """Answer requests to connect: the firm MW, the cuts, what would avoid them, and the payments.

    An interrupted run goes on when the same command is run again.

    \b
    Example:
      gridshift connect rts-gmlc --secure --site 103:250 --upgrades --hours 2020-07-19 --out results/request
    """
    from flexindex.connecting.requests import ConnectOptions, Requests
    from flexindex.connection import ConnectionJob
    from gridshift.findings.connection import answer, figures_tables, upgrades_table, warnings

    asked = ConnectOptions(efficiency, upgrades, years, seed)
    market = case_options.load(case, hours).select(hours)
    job = ConnectionJob(market, Requests.of(market, [*map(split_site, site)], batch), asked)
    found = run_options.finish(job, out, "hours")
    if as_json:
        tables = {
            name: getattr(found, name)
            for name in ("events", "upgrades", "years", "unserved_hours", "notices")
        }
        print_json(
            {"status": "optimal", "folder": out, "projects": with_listed_names(found.projects)} | tables
        )
    else:
        say(" ".join([*answer(found), *warnings(found)]))
        for table in figures_tables(found):
            show("The options, by project:", table)
        if len(lines := upgrades_table(found)):
            show("The upgrades, in MW:", lines)
    figure.draw("plot_cuts", found)
