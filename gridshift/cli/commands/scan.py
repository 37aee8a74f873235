"""The command `scan`."""

from pathlib import Path
from typing import Annotated

from gridshift.cli.options.case import CaseName, CaseOptions
from gridshift.cli.options.common import Json
from gridshift.cli.options.consumer import ScanConsumerOptions
from gridshift.cli.options.figure import FigureOptions
from gridshift.cli.options.group import option
from gridshift.cli.options.hours import Hours
from gridshift.cli.options.run import Out, RunOptions
from gridshift.cli.options.siting import Areas, Buses, MinKv
from gridshift.cli.options.strategic_method import ShiftMethodOptions
from gridshift.cli.output.exits import without_answer
from gridshift.cli.output.strict_json import print_json
from gridshift.cli.output.text import say, say_if_scheduled, show


def scan(
    case: CaseName,
    *,
    add: Annotated[float, option("The new site's load.", "MW")],
    consumer_options: ScanConsumerOptions,
    buses: Buses = None,
    min_kv: MinKv = None,
    areas: Areas = None,
    hours: Hours = None,
    out: Out = Path("results/scan"),
    run_options: RunOptions,
    method_options: ShiftMethodOptions,
    figure: FigureOptions,
    as_json: Json = False,
    case_options: CaseOptions,
) -> None:
    """Find where a new flexible site pays least, and what it does to the system there.

    An interrupted scan goes on when the same command is run again.

    \b
    Example:
      gridshift scan example:three-zone --site 1:200 --site 2:200 --add 400 --alpha 0.4 --out results/where
    """
    from clearing.cases.buses import buses_to_try
    from clearing.cases.price_tables import is_price_table
    from gridshift.findings.siting import scan_findings, scan_policies, scan_table, scan_verdict
    from strategic.scan import ScanJob
    from strategic.studies.addition import Addition

    market, sites = case_options.load(case, hours), consumer_options.given_sites()
    chosen = buses_to_try(market, buses or None, min_kv, areas or None)
    market, addition = Addition.of(
        market,
        sites,
        add,
        consumer_options.alpha,
        chosen,
        **consumer_options.with_forecasts(case, case_options, hours),
    )
    job = ScanJob(market, addition, method_options.method(), hours)
    found = run_options.finish(job, out, "hours at each bus")
    status, reason = scan_verdict(found)
    if as_json:
        fields = {"scan": found.table, "unserved_hours": found.unserved_hours, "notices": found.notices}
        print_json({"status": status, "folder": out} | fields)
    else:
        say_if_scheduled(found.notices)
        say(" ".join(scan_findings(found)))
        show("By bus, in $ and periods:", scan_table(found))
        if (policies := scan_policies(found)).size:
            show("By policy, in $ and t of CO2:", policies)
    figure.draw("plot_scan" if is_price_table(found.notices) else "plot_scan_map", found)
    without_answer(reason)
