"""The answer to a request to connect: firm MW, the cuts, and what would avoid them."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.hour_choice import Hours
from clearing.conventions.arguments import expect_folder, public
from clearing.conventions.display import Displayed
from clearing.runs.job import Ending, Job, hour_span, run_job
from clearing.runs.manifest import digest, recorded_options
from clearing.runs.result_folder import ResultFolder
from clearing.runs.run import Progress, Run
from clearing.runs.stored_result import StoredResult
from flexindex.connecting.failures import Failures
from flexindex.connecting.job import TABLES, ConnectionRun
from flexindex.connecting.notices import ASKER
from flexindex.connecting.requests import ConnectOptions, Requests
from flexindex.rooms.assumptions import case_for_rooms
from flexindex.rooms.batteries import EFFICIENCY
from flexindex.rooms.curtailment import shortfall

_SHOWN = (
    "requested",
    "firm",
    "hours_curtailed",
    "curtailed_energy",
    "battery_power",
    "battery_energy",
    "upgrade",
)


@dataclass(frozen=True, eq=False, repr=False)
class Connection(Displayed):
    """The answer to some requests to connect. docs/reference/results.md lists the tables' columns."""

    path: Path | None
    inputs: dict[str, Any]
    notices: tuple[str, ...]
    projects: pd.DataFrame
    """A row for each project: its firm MW, its cuts, what would avoid them, and what it pays."""
    events: pd.DataFrame
    """A row for each run of periods in which a project is cut."""
    upgrades: pd.DataFrame | None
    """If they were asked for: the MW that each project's upgrade adds to each line."""
    years: pd.DataFrame | None
    """If years were drawn: a row for each project and year."""
    rooms: pd.DataFrame
    """Each project's room in each hour, in MW, up to twice its request."""
    unserved_hours: tuple[int, ...]
    """The hours that cannot be served even without new load."""
    case: Case

    @cached_property
    def curtailed(self) -> pd.DataFrame:
        """The MW that each project must yield in each hour."""
        cuts = shortfall(self.projects["requested"].to_numpy(), self.rooms.to_numpy())
        return pd.DataFrame(cuts, self.rooms.index, self.rooms.columns)

    @property
    def served(self) -> pd.DataFrame:
        """The MW that each project is served in each hour."""
        return np.minimum(self.rooms, self.projects["requested"].to_numpy())

    def _display(self) -> tuple[str, pd.DataFrame]:
        outages = ", with outages" if len(self.case.outages) else ""
        headline = f"Connecting to {self.case.name}{outages}, over {len(self.rooms):,} period(s), in MW, hours and MWh"
        return headline, self.projects.set_index("project").filter(_SHOWN)


@public
def connect(
    case: Case,
    sites: Any,
    *,
    batch: bool = False,
    efficiency: float = EFFICIENCY,
    upgrades: bool = False,
    years: int | None = None,
    seed: int = 0,
    hours: Hours = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Connection:
    """Answer requests to connect constant loads: the firm MW, the cuts, what would avoid them, and the payments.

    Args:
        case: A case, or its path or name.
        sites: The requests as `{bus: MW}`, or as such pairs if a bus has several. They are a queue, in this order.
        batch: Whether to study them together, so that all are served the same share of their requests.
        efficiency: The share that a battery keeps, one way.
        upgrades: Whether to find the least MW, added to lines' ratings, that make the projects firm.
        years: How many times to draw the horizon with units that fail, by their `outage_rate` and `repair_hours`.
        seed: The seed of those draws.
        hours: The hours to take: a range, "A:B", "A:B:STEP" for a sample, or a date. All by default.
        out: The result folder, in which the same call goes on after an interruption. With None, no file is kept.
        overwrite: Whether to replace another job's results in `out`.
        jobs: The number of local processes. All cores by default.
        scheduler: The address of a Dask scheduler, to run on its workers.
        progress: A function that is called with the work done and the work in all.

    >>> connect("example:three-zone", {1: 1200}).projects[["firm", "battery_power"]].round().to_dict("records")
    [{'firm': 1100.0, 'battery_power': 100.0}]
    """
    options = ConnectOptions(efficiency, upgrades, years, seed)
    job = ConnectionJob(case.select(hours), Requests.of(case, sites, batch), options)
    return run_job(job, Run(out, overwrite, jobs, scheduler, progress))


class ConnectionJob(Job[Connection]):
    """Some requests to connect, in a queue or as a batch."""

    kind, revision, tables = "connection", 1, TABLES

    def __init__(self, case: Case, requests: Requests, asked: ConnectOptions) -> None:
        self.case, self.requests, self.asked = case_for_rooms(case, ASKER), requests, asked
        self.options = {**requests.inputs(), **recorded_options(asked), "hours": hour_span(case.hours)}
        if asked.years:  # a case's fingerprint leaves out the rates
            failures = Failures.of(self.case, asked.seed)
            self.options["failures_sha256"] = digest(failures.rates, failures.repairs)

    def solve(self, folder: ResultFolder) -> Ending:
        return ConnectionRun(self.case, self.requests, self.asked, folder).solve()

    @staticmethod
    def read(stored: StoredResult) -> Connection:
        tables = {name: stored.table(name) for name in ("projects", "events", "rooms")}
        tables |= {
            name: stored.table(name) if stored.inputs[name] else None for name in ("upgrades", "years")
        }
        unserved = tuple(stored.manifest.content["unserved_hours"])
        return Connection(
            stored.path, stored.inputs, stored.notices, **tables, unserved_hours=unserved, case=stored.case()
        )


@public
def open_connection(path: str | Path) -> Connection:
    """The result in a folder that `connect` or `gridshift connect` wrote.

    Args:
        path: The result folder.
    """
    return ConnectionJob.open(path)


expect_folder(Connection, "connect", open_connection)
