"""Where a new flexible site pays least, and what it does to the system there."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import isfinite
from pathlib import Path
from typing import Any

import pandas as pd

from clearing.cases.case import Case
from clearing.cases.hour_choice import Hours
from clearing.conventions.arguments import expect, is_path, public
from clearing.conventions.display import Displayed
from clearing.conventions.errors import InputError
from clearing.conventions.tolerances import MISALIGNMENT_TOLERANCE
from clearing.formats.tables.stored import stored_files
from clearing.runs.run import Progress, Run
from clearing.runs.stored_result import open_result
from strategic.problem.method import Method
from strategic.problem.posing import pose
from strategic.studies.scanning import OUTPUTS, Addition, solve_scan


@dataclass(frozen=True, eq=False, repr=False)
class Scan(Displayed):
    """`table` has a row for each `bus`, the least strategic payment first. Money is in $, for all of the sites.

    It is blank for a bus that has `unanswered` hours, and such buses come last.
    """

    path: Path | None
    inputs: dict[str, Any]
    notices: tuple[str, ...]
    table: pd.DataFrame
    unserved_hours: tuple[int, ...]
    """Those that cannot be served even without the new site."""
    case: Case

    def _display(self) -> tuple[str, pd.DataFrame]:
        headline = (
            f"{self.inputs['add']:g} MW more at each of {len(self.table):,} buses in {self.case.name}, "
            f"α = {self.inputs['alpha']:g}, over {len(self.case.hours):,} period(s), in $"
        )
        return headline, self.table.set_index("bus").drop(columns=["infeasible", "unproven"])


@public
def scan_sites(
    case: Case,
    sites: Mapping[Any, float] | None,
    add: float,
    alpha: float,
    *,
    buses: Any = None,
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
) -> Scan:
    """Run the study with `add` MW more at each of `buses` in turn (all by default). See `run_study` for the rest.

    `sites` are those that the consumer has already, as `{bus: MW}`. At one of their buses, that site grows.

    >>> from clearing import read_case
    >>> scan_sites(read_case("example:three-zone"), {1: 200, 2: 200}, 400, 0.4, buses=3).table["misaligned"].tolist()
    [1]
    """
    return scan_of(
        case.select(hours),
        addition_of(case, sites, add, alpha, buses),
        Method(method, solver, time_limit, segments, tolerance),
        Run(out, overwrite, jobs, scheduler, progress),
    )


def addition_of(
    case: Case, sites: Mapping[Any, float] | None, add: float, alpha: float, buses: Any
) -> Addition:
    if not (add > 0 and isfinite(add)):
        raise InputError(f"add: {add} is not usable. Give the new site's load, above 0 MW.")
    if len(case.buses) < 2:
        raise InputError(f"{case.name} has one bus, so there is no choice of site. Give a case with a grid.")
    own = (
        dict(zip(case.chosen_buses(sites, "site"), map(float, sites.values()), strict=True)) if sites else {}
    )
    return Addition(own, float(add), float(alpha), case.chosen_buses(buses))


def scan_of(case: Case, addition: Addition, method: Method, run: Run) -> Scan:
    method = replace(method, diagnose=False)
    for bus in (None, addition.largest):
        problem = pose(case, addition.consumer(case, bus), method)
    inputs = {
        "case": case.name,
        "case_sha256": case.fingerprint(),
        **addition.inputs(),
        "hours": [case.hours.start, case.hours.stop],
        **problem.method.inputs(),
    }
    with run.folder("scan", inputs, OUTPUTS, lambda: {"case": stored_files(case)}) as folder:
        if not folder.complete:
            solve_scan(case, addition, method, run, folder)
        return replace(open_scan(folder.path), path=None if run.out is None else folder.path)


@public
def open_scan(path: str | Path) -> Scan:
    """The result in a folder that `scan_sites` or `gridshift scan` wrote."""
    stored = open_result(path, "scan")
    manifest, table = stored.manifest, stored.table("scan")
    unserved = tuple(manifest.content["unserved_hours"])
    return Scan(Path(path), manifest.inputs, stored.notices, table, unserved, stored.case())


expect(
    Scan,
    "Give what `scan_sites` returns, or its folder.",
    lambda path: open_scan(path) if is_path(path) else None,
)
