"""The command `commit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from gridshift.cli.options.case import CaseName, CaseOptions
from gridshift.cli.options.commitment import ScheduleOptions
from gridshift.cli.options.common import Json
from gridshift.cli.options.figure import FigureOptions
from gridshift.cli.options.group import option
from gridshift.cli.options.hours import Hours
from gridshift.cli.options.run import Out, RunOptions
from gridshift.cli.options.siting import SiteScale, site_loads
from gridshift.cli.output.exits import without_answer
from gridshift.cli.output.strict_json import print_json
from gridshift.cli.output.text import say, show

if TYPE_CHECKING:
    from clearing import Commitment


def commit(
    case: CaseName,
    *,
    site: Annotated[
        list[str] | None, option("A site and its load, on top of the case's. Repeat for each.", "BUS:MW")
    ] = None,
    site_scale: SiteScale = None,
    hours: Hours = None,
    schedule_options: ScheduleOptions,
    audit: Annotated[bool, option("Test the result's economic properties.", None, "--audit")] = False,
    out: Out = Path("results/commitment"),
    run_options: RunOptions,
    figure: FigureOptions,
    as_json: Json = False,
    case_options: CaseOptions,
) -> None:
    """Commit the units and schedule storage a day ahead, and find the prices and the uplift at that schedule.

    Every command takes its folder as --schedule. An interrupted run goes on when the same command is run again.

    \b
    Example:
      gridshift commit example:commitment --out results/schedule
    """
    from clearing.cases.what_ifs import with_scaled_sites
    from clearing.commitment_run import CommitmentJob
    from gridshift.findings.commitment import commitment_findings, unit_table

    options, market = schedule_options.commit_options(), case_options.load(case, hours).select(hours)
    market, sites = with_scaled_sites(market, site_loads(site), 1.0 if site_scale is None else site_scale)
    found = run_options.finish(CommitmentJob(market, sites, options, audit), out, "hours")
    if as_json:
        print_json(_fields(found))
    else:
        say(" ".join(commitment_findings(found)))
        print()
        if len(units := unit_table(found)):
            show("The committable units that run, in periods and $:", units)
        show("Settlement, in $:", found.settlement.groupby("kind", sort=False).sum())
        if audit:
            show("Audit:", found.table("audit"))
    figure.draw("plot_schedule", found)
    without_answer(found.reason)


def _fields(found: "Commitment") -> dict[str, Any]:
    figures = ("status", "reason", "conflict", "objective", "bound", "gap", "uplift", "notices")
    hourly = ("statuses", "prices", "relaxed_prices", "dispatch")
    return {
        **{name: getattr(found, name) for name in figures},
        "folder": found.path,
        "hours": list(found.hours),
        **{name: getattr(found, name).to_dict("list") for name in hourly},
        **{
            name: found.table(name).reset_index()
            for name in ("windows", "settlement", "audit")
            if name in found.tables
        },
    }
