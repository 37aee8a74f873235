"""Where a new flexible site pays least, and what it does to the system there."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from clearing.cases.buses import buses_to_try
from clearing.cases.case import Case
from clearing.cases.hour_choice import Hours
from clearing.cases.needs import checked_hours, spanned_hours
from clearing.cases.price_tables import require_prices
from clearing.conventions.arguments import expect_folder, public
from clearing.conventions.display import Displayed
from clearing.conventions.tolerances import MISALIGNMENT_TOLERANCE
from clearing.runs.job import Ending, Job, hour_span, run_job
from clearing.runs.result_folder import ResultFolder
from clearing.runs.run import Progress, Run
from clearing.runs.stored_result import StoredResult
from strategic.consumer.options import options_among
from strategic.consumer.site_files import stored_sites
from strategic.consumer.stored_inputs import input_files
from strategic.diagnosis.sentences import schedule_text
from strategic.problem.method import Method
from strategic.problem.posing import pose
from strategic.problem.scheduling import Baseline, needs_schedule
from strategic.studies.addition import Addition
from strategic.studies.chunks import window_starts
from strategic.studies.scanning import solve_scan


@dataclass(frozen=True, eq=False, repr=False)
class Scan(Displayed):
    """The study of a new site at each of some buses.

    `table` has a row for each `bus`, the least strategic payment first, or the least whole bill if that has more
    parts. Money is in $, for all of the sites.

    It is blank for a bus that has `unanswered` hours, and such buses come last.
    """

    path: Path | None
    inputs: dict[str, Any]
    notices: tuple[str, ...]
    table: pd.DataFrame
    unserved_hours: tuple[int, ...]
    """The hours that cannot be served even without the new site."""
    case: Case

    @property
    def span(self) -> str:
        """What its sums are over, in words."""
        is_sample = len(self.inputs["hours"]) > 2 and bool(self.inputs["defer"] or self.inputs["battery"])
        return f"{len(self.case.hours):,} {'window' if is_sample else 'period'}(s)"

    def _display(self) -> tuple[str, pd.DataFrame]:
        alpha = f", α = {self.inputs['alpha']:g}" if self.inputs["alpha"] else ""
        headline = (
            f"{self.inputs['add']:g} MW more at each of {len(self.table):,} buses in {self.case.name}{alpha}, "
            f"over {self.span}, in $"
        )
        hidden = ["infeasible", "unproven", *["label"] * (not any(self.table["label"].fillna("")))]
        return schedule_text(self.notices) + headline, self.table.set_index("bus").drop(columns=hidden)


@public
def scan_sites(
    case: Case,
    sites: Any,
    add: float,
    alpha: float | None = None,
    *,
    buses: Any = None,
    min_kv: float | None = None,
    area: Any = None,
    hours: Hours = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    method: str = "auto",
    solver: str | None = None,
    time_limit: float | None = None,
    tolerance: float = MISALIGNMENT_TOLERANCE,
    segments: int | None = None,
    progress: Progress | None = None,
    site_scale: float = 1.0,
    margin: float | None = None,
    hedge: float = 0.0,
    defer: float = 0.0,
    battery: Any = (),
    window: float | None = None,
    carbon: bool = False,
    settlement: str = "nodal",
    contracts: Any = None,
    tariff: Any = None,
    shift_cost: float = 0.0,
    shifts: Any = None,
    forecast: Any = (),
) -> Scan:
    """Run the study with a new site at each of some buses in turn.

    Args:
        case: A case, or its path or name.
        sites: Those that the consumer has already: `{bus: MW}`, a `Sites`, a file or None. At one of their buses,
            that site grows.
        add: The new site's MW.
        alpha: The share of each site's load that may shift. A lone site needs none, and otherwise None stands for
            the sites' own limits.
        buses: The buses to try, each alone. All by default.
        min_kv: Tries only the buses of at least so many kV.
        area: Tries only the buses in this area, or in these.
        hours: The hours to take: a range, "A:B", "A:B:STEP" for a sample, or a date. All by default.
        out: The result folder, in which the same call goes on after an interruption. With None, no file is kept.
        overwrite: Whether to replace another job's results in `out`.
        jobs: The number of local processes. All cores by default.
        scheduler: The address of a Dask scheduler, to run on its workers.
        method: "regions", "kkt", "bilinear", or "auto" to choose by the number of sites.
        solver: "scip" or "gurobi", for the KKT and bilinear forms.
        time_limit: The most seconds for one hour or window at one α.
        tolerance: The rise in system cost, in $, above which an hour is misaligned.
        segments: Cuts quadratic costs into so many chords. They are exact by default.
        progress: A function that is called with the work done and the work in all.
        site_scale: A factor for all sites, their limits and the case's flexible loads.
        margin: Adds the payment of the policy "margin", whose prices survive an error of so many MW at each site.
        hedge: The share of each site's load that has a fixed price.
        defer: The hours of flexible load that may be put off.
        battery: As for `run_study`. One at the bus "new" goes with the new site.
        window: The hours that are planned at once. 24 by default.
        carbon: Whether to add the CO2, and the payments of the policies that chase low CO2.
        settlement: "nodal", or "area" for each site to pay the mean price of its area.
        contracts: As for `run_study`. The bus "new" stands for that of the new site, here and in the next tables.
        tariff: As for `run_study`. It may have a column for each bus that is tried.
        shift_cost: The $ for each MWh that leaves a site.
        shifts: Adds the payment of the policy "given", with these MW.
        forecast: A case or several, on whose mean each policy plans. It adds the payment of "foresight".

    >>> from clearing import read_case
    >>> scan_sites(read_case("example:three-zone"), {1: 200, 2: 200}, 400, 0.4, buses=3).table["misaligned"].tolist()
    [1]
    """
    options, tried = options_among(locals()), buses_to_try(case, buses, min_kv, area)
    case, addition = Addition.of(case, sites, add, alpha, tried, site_scale, hours, **options)
    job = ScanJob(case, addition, Method(method, solver, time_limit, segments, tolerance), hours)
    return run_job(job, Run(out, overwrite, jobs, scheduler, progress))


class ScanJob(Job[Scan]):
    """A study for each bus at which a site may be added."""

    kind, revision, tables = "scan", 3, ["scan"]

    def __init__(self, case: Case, addition: Addition, method: Method, hours: Hours) -> None:
        chosen, span = checked_hours(case, hours), spanned_hours(case, hours)
        self.addition, self.method = addition.over(case, span), replace(method, diagnose=False)
        self.case = case.select(span)
        # A sample of windows is posed with all of them, and only its own are solved.
        self.posed = span if self.addition.in_case(self.case, addition.largest)[1].looks_ahead else chosen
        if not needs_schedule(self.case, keeps_joined=False):
            self.addition, self.case = addition.over(case, self.posed), case.select(self.posed)
        require_prices(self.case, addition.buses)
        for bus in (None, addition.largest):
            market, consumer = self.addition.in_case(self.case, bus)
            if needs_schedule(market, keeps_joined=False):
                problem = Baseline.of(market, consumer, self.method, market.hours, False).stand_in()
            else:
                problem = pose(market, consumer, self.method)
        self.hours = window_starts(problem, chosen, span)
        self.options = {
            **replace(self.addition, sites=addition.sites).inputs(consumer, self.case),
            "hours": hour_span(self.hours),
            **problem.method.inputs(),
        }

    def stored_inputs(self, case: Case) -> dict:
        sites = self.addition.sites
        own = input_files(self.addition.options) | ({"sites": stored_sites(sites)} if sites else {})
        return {**super().stored_inputs(case), **own}

    def solve(self, folder: ResultFolder) -> Ending:
        return solve_scan(self.case, self.posed, self.hours, self.addition, self.method, folder)

    @staticmethod
    def read(stored: StoredResult) -> Scan:
        unserved = tuple(stored.manifest.content["unserved_hours"])
        case = stored.case().select(range(*stored.inputs["hours"]))
        return Scan(stored.path, stored.inputs, stored.notices, stored.table("scan"), unserved, case)


@public
def open_scan(path: str | Path) -> Scan:
    """The result in a folder that `scan_sites` or `gridshift scan` wrote.

    Args:
        path: The result folder.
    """
    return ScanJob.open(path)


expect_folder(Scan, "scan_sites", open_scan)
