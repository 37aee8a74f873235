"""A study for each bus at which a site may be added, as chunks of one long job."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.buses import labels_of
from clearing.cases.case import Case
from clearing.cases.coupling import has_commitment
from clearing.cases.what_ifs import flexible_loads
from clearing.conventions.errors import listing
from clearing.conventions.frames import TEXT
from clearing.runs.chunk_files import pack
from clearing.runs.job import Ending
from clearing.runs.result_folder import ResultFolder
from clearing.runs.run import hour_chunks
from clearing.solving.compiled.shift_factor_market import repays_compiling
from strategic.consumer.options import Consumer
from strategic.methods.screening import with_known_limits
from strategic.problem.method import Method
from strategic.problem.posing import Problem, pose
from strategic.problem.scheduling import Baseline, needs_schedule
from strategic.studies.chunks import chunk_size, solved_rows
from strategic.studies.scan_schedules import ScanSchedules

MONEY = (
    "baseline_payment",
    "strategic_payment",
    "saving",
    "saving_worst",
    "system_cost_change",
    "added_system_cost",
)


@dataclass(frozen=True, eq=False)
class Addition:
    """`load` MW more at each of `buses` in turn, for a consumer that has these `sites` already."""

    sites: Mapping[str, float]
    load: float
    alpha: float
    buses: list[str]

    def in_case(self, case: Case, bus: str | None) -> tuple[Case, Consumer]:
        """The case without its flexible loads, and the consumer with the new site at a bus, or with none.

        Sites of 0 MW make up the two that every method expects.
        """
        sites = dict.fromkeys(flexible_loads(case)["bus"], 0.0) | dict(self.sites)
        if bus is not None:
            sites[bus] = sites.get(bus, 0) + self.load
        for other in case.buses.index[:2]:
            if len(sites) < 2:
                sites.setdefault(other, 0.0)
        return Consumer.in_case(case, sites, [0.0 if bus is None else self.alpha])

    @property
    def largest(self) -> str:
        """A bus at which the consumer has the most sites."""
        return next((bus for bus in self.buses if bus not in self.sites), self.buses[0])

    def inputs(self) -> dict[str, Any]:
        """The addition as a scan's manifest records it."""
        return {"sites": dict(self.sites), "add": self.load, "alpha": self.alpha, "buses": self.buses}


def solve_scan(case: Case, chosen: range, addition: Addition, method: Method, folder: ResultFolder) -> Ending:
    """Solve the chunks that the folder lacks, and write its table. The first study is that without the new site."""
    places = [None, *addition.buses]

    def baseline(place: int) -> Baseline:
        return Baseline.of(*addition.in_case(case, places[place]), method, case.hours, False)

    schedules = ScanSchedules(folder, len(places), baseline) if needs_schedule(case, False) else None

    @lru_cache(2)
    def posed(place: int) -> Problem:
        if schedules:
            problem = baseline(place).under(*schedules.of(place), chosen)
        else:
            problem = pose(*addition.in_case(case, places[place]), method)
        compiled = repays_compiling(case, len(addition.buses) * 4 ** len(problem.buses))
        return replace(problem, compiled=compiled, needs_baseline=True)

    @cache
    def known() -> tuple[int, ...]:
        """The limits of security that the study without the new site needs, with which every bus begins."""
        return with_known_limits(posed(0)).known

    hours = hour_chunks(chosen, chunk_size(posed(places.index(addition.largest))))
    chunks = {
        f"{place:06d}_{key}": (place, own) for place in range(len(places)) for key, own in hours.items()
    }

    def arguments(chunk: tuple[int, range]) -> tuple[Problem]:
        place, own = chunk
        return (replace(posed(place).select(own), known=known()),)

    folder.solve_chunks(scan_chunk, chunks, arguments, size=lambda chunk: len(chunk[1]))
    found = (folder.joined([f"{place:06d}_{key}" for key in hours], "hours") for place in range(len(places)))
    without, rows, reasons = next(found), [], list[str]()
    for place, own in enumerate(found, 1):
        rows.append({"bus": places[place], **_row(own, without)})
        for hour in own["hour"][own["infeasible"]][: 1 - len(reasons)]:
            reasons.append(
                f"At bus {places[place]}: {posed(place).select(range(hour, hour + 1)).why_unserved()}"
            )
    table = pd.DataFrame(rows).astype({"bus": TEXT})
    table = table.sort_values(["unanswered", "strategic_payment"], kind="stable", ignore_index=True)
    folder.write_tables({"scan": table.assign(label=labels_of(case, table["bus"]).array)})
    unserved = without["hour"][without["infeasible"]].tolist()
    notices = [*posed(0).case.notices, *_notices(case, addition, table, unserved), *reasons]
    if schedules:
        notices.append(
            "Each bus has the schedule of its own baseline."
            + " So the gaps of those schedules are part of the differences between buses."
            * has_commitment(case)
        )
    no_answer = None
    if table["unanswered"].all():
        causes = {
            "failed": table["unproven"].any(),
            "infeasible": table["infeasible"].any(),
            "unbounded": True,
        }
        no_answer = next(status for status, applies in causes.items() if applies)
    return Ending(
        notices, no_answer, {"unserved_hours": unserved}, inputs=schedules.files() if schedules else {}
    )


def scan_chunk(problem: Problem) -> bytes:
    """A row for each hour. It has an answer if both the baseline and the strategic policy have."""
    rows = solved_rows(problem)[0]
    baseline, strategic = (rows[rows["policy"] == name].reset_index() for name in ("baseline", "strategic"))
    statuses = np.array([baseline["status"], strategic["status"]])
    hours = {
        "hour": baseline["hour"],
        "baseline_payment": baseline["flexible_payment"],
        "strategic_payment": strategic["flexible_payment"],
        "strategic_worst": strategic["flexible_payment_worst"],
        "baseline_cost": baseline["system_cost"],
        "strategic_cost": strategic["system_cost"],
        "misaligned": strategic["misaligned"].fillna(False).astype(bool),
        "unanswered": (statuses != "optimal").any(axis=0),
        "infeasible": statuses[0] == "infeasible",
        "unproven": np.isin(statuses, ("failed", "time_limit")).any(axis=0),
    }
    return pack({"hours": pd.DataFrame(hours)})


def _row(hours: pd.DataFrame, without: pd.DataFrame) -> dict[str, Any]:
    """One bus's sums.

    A sum over fewer hours would make a bus look cheap, so there is none unless all have an answer.
    """
    sums = hours.sum(skipna=False)
    money = (
        sums["baseline_payment"],
        sums["strategic_payment"],
        sums["baseline_payment"] - sums["strategic_payment"],
        sums["baseline_payment"] - sums["strategic_worst"],
        sums["strategic_cost"] - sums["baseline_cost"],
        sums["strategic_cost"] - without["baseline_cost"].sum(skipna=False),
    )
    row = {name: np.nan if sums["unanswered"] else amount for name, amount in zip(MONEY, money, strict=True)}
    return row | {name: int(sums[name]) for name in ("misaligned", "unanswered", "infeasible", "unproven")}


def _notices(case: Case, addition: Addition, table: pd.DataFrame, unserved: list[int]) -> list[str]:
    notices = []
    if not any(addition.sites.values()) and flexible_loads(case).empty:
        notices.append(
            "A site alone cannot shift, so it pays as at the baseline. Give the others with --site BUS:MW."
        )
    if unserved:
        notices.append(
            f"{len(unserved):,} hour(s) cannot be served even without the new site: {listing(unserved)}."
        )
    if len(partly := table["bus"][table["unanswered"] > 0]):
        notices.append(
            f"{len(partly):,} bus(es) have hours without an answer, and so no sums: {listing(partly)}. "
            "`gridshift headroom` says how much load fits there."
        )
    return notices
