"""The command `headroom`."""

from pathlib import Path
from typing import Annotated

from gridshift.cli.options.case import CaseName, CaseOptions
from gridshift.cli.options.common import Json
from gridshift.cli.options.figure import FigureOptions
from gridshift.cli.options.group import option
from gridshift.cli.options.hours import Hours
from gridshift.cli.options.run import Out, RunOptions
from gridshift.cli.options.siting import Areas, Buses, MinKv, site_loads
from gridshift.cli.output.strict_json import print_json, with_listed_names
from gridshift.cli.output.text import say, show


def headroom(
    case: CaseName,
    *,
    buses: Buses = None,
    min_kv: MinKv = None,
    areas: Areas = None,
    up_to: Annotated[float | None, option("Follow a room no further than this. It saves time.", "MW")] = None,
    curtail: Annotated[
        list[float] | None,
        option("Share of its energy that the load may lose. Default: 0, 0.0025, 0.005, 0.01, 0.05.", "SHARE"),
    ] = None,
    curtail_hours: Annotated[
        list[float] | None,
        option("Add the load that yields in at most this many hours. Repeat for each.", "N"),
    ] = None,
    battery: Annotated[
        list[str] | None,
        option("Add the load that this battery makes firm. Default efficiency: 0.9.", "MW:MWH[:EFFICIENCY]"),
    ] = None,
    site: Annotated[
        list[str] | None, option("A fleet's site and its part of the load. Repeat for each.", "BUS:MW")
    ] = None,
    alpha: Annotated[
        float | None, option("Share by which each site may differ from its part. Default: 0.", "A")
    ] = None,
    hours: Hours = None,
    out: Out = Path("results/headroom"),
    run_options: RunOptions,
    figure: FigureOptions,
    as_json: Json = False,
    case_options: CaseOptions,
) -> None:
    """Find how much new load each bus can take, and how much more if it may be curtailed.

    An interrupted run goes on when the same command is run again.

    \b
    Example:
      gridshift headroom rts-gmlc --secure --bus 103 --hours 2020-07-19 --out results/bus-103
    """
    from flexindex.new_load import SHARES, HeadroomJob
    from flexindex.rooms.allowances import Allowances
    from flexindex.rooms.siting import Siting
    from gridshift.findings.siting import (
        headroom_by_area,
        headroom_findings,
        headroom_table,
        percent,
        remedies_table,
    )

    allowances, sites = Allowances.of(curtail or SHARES, curtail_hours or (), battery), site_loads(site)
    market = case_options.load(case, hours).select(hours)
    siting = Siting.of(market, buses or None, sites, alpha, min_kv=min_kv, area=areas or None, up_to=up_to)
    found = run_options.finish(HeadroomJob(market, siting, allowances), out, "hours at each bus")
    if as_json:
        rows = with_listed_names(found.table)
        fields = {"headroom": rows, "unserved_hours": found.unserved_hours, "notices": found.notices}
        print_json({"status": "optimal", "folder": out} | fields)
    else:
        say(" ".join(headroom_findings(found)))
        if len(by_area := headroom_by_area(found)):
            show(
                f"Headroom in MW by area, with {percent(allowances.shares[0])} of the energy curtailed:",
                by_area,
            )
        show("Headroom in MW, by share of energy curtailed:", headroom_table(found))
        if (remedies := remedies_table(found)).size:
            show("Headroom in MW, by most hours of cuts and by battery:", remedies)
    figure.draw("plot_headroom_map" if len(siting.names) > 6 else "plot_headroom_curves", found)
