"""A study for each bus at which a site may be added, as chunks of one long job."""

from dataclasses import replace
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.buses import labels_of
from clearing.cases.case import Case
from clearing.cases.coupling import has_commitment
from clearing.cases.hour_choice import sample_notice
from clearing.cases.what_ifs import flexible_loads
from clearing.conventions.errors import listing
from clearing.conventions.frames import TEXT
from clearing.runs.chunk_files import pack
from clearing.runs.job import Ending
from clearing.runs.result_folder import ResultFolder
from clearing.solving.compiled.shift_factor_market import repays_compiling
from strategic.consumer.sites import site_tables
from strategic.diagnosis.accounts import OBJECTIVE, has_bill_parts
from strategic.methods.screening import with_known_limits
from strategic.problem.answers import APPROACH
from strategic.problem.method import Method
from strategic.problem.posing import pose
from strategic.problem.problem import Problem
from strategic.problem.scheduling import Baseline, needs_schedule
from strategic.studies.addition import Addition
from strategic.studies.chunks import solved_tables, study_chunks
from strategic.studies.scan_schedules import ScanSchedules


def solve_scan(
    case: Case, posed_hours: range, chosen: range, addition: Addition, method: Method, folder: ResultFolder
) -> Ending:
    """Solve the chunks that the folder lacks, and write its table. The first study is that without the new site.

    Each is posed over some hours. Of its windows, those count that begin in `chosen`.
    """
    places = [None, *addition.buses]

    def baseline(place: int) -> Baseline:
        return Baseline.of(*addition.in_case(case, places[place]), method, case.hours, False)

    schedules = ScanSchedules(folder, len(places), baseline) if needs_schedule(case, False) else None

    @lru_cache(2)
    def posed(place: int) -> Problem:
        if schedules:
            problem = baseline(place).under(*schedules.of(place), posed_hours)
        else:
            problem = pose(*addition.in_case(case, places[place]), method)
        compiled = repays_compiling(case, len(addition.buses) * 4 ** len(problem.buses))
        return replace(problem, compiled=compiled, needs_baseline=True)

    @cache
    def known() -> tuple[int, ...]:
        """The limits of security that the study without the new site needs, with which every bus begins."""
        return with_known_limits(posed(0)).known

    largest = posed(places.index(addition.largest))
    hours = study_chunks(largest, chosen)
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
    order = "strategic_objective" if "strategic_objective" in table else "strategic_payment"
    table = table.sort_values(["unanswered", order], kind="stable", ignore_index=True)
    folder.write_tables({"scan": table.assign(label=labels_of(case, table["bus"]).array)})
    unserved = without["hour"][without["infeasible"]].tolist()
    notices = [*posed(0).case.notices, *_notices(case, addition, table, unserved), *reasons]
    if largest.plans_windows and chosen.step > 1:
        notices.append(sample_notice(chosen, "window"))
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
    rows = solved_tables(problem)["hours"]
    by_policy = {name: own.reset_index() for name, own in rows.groupby("policy")}
    baseline, strategic = by_policy["baseline"], by_policy["strategic"]
    statuses = np.array([baseline["status"], strategic["status"]])
    hours = {
        "hour": baseline["hour"],
        "baseline_payment": baseline["flexible_payment"],
        "strategic_payment": strategic["flexible_payment"],
        "saving": baseline["consumer_objective"] - strategic["consumer_objective"],
        "saving_worst": baseline["consumer_objective"] - strategic["consumer_objective_worst"],
        "energy": problem.shift_set.nominal.sum(axis=1) * problem.case.periods["weight"].to_numpy(),
        "baseline_cost": baseline["system_cost"],
        "strategic_cost": strategic["system_cost"],
        "misaligned": strategic["misaligned"].fillna(False).astype(bool),
        "unanswered": (statuses != "optimal").any(axis=0),
        "infeasible": statuses[0] == "infeasible",
        "unproven": np.isin(statuses, ("failed", "time_limit")).any(axis=0),
    }
    further = [policy.name for policy in problem.policies.values()][APPROACH:]
    hours |= {f"{name}_payment": by_policy[name]["flexible_payment"] for name in further}
    if has_bill_parts(rows):
        hours |= {
            f"{name}_objective": by_policy[name][OBJECTIVE] for name in ("baseline", "strategic", *further)
        }
    if "unserved" in rows:
        hours["unserved"] = rows["unserved"].to_numpy(bool).reshape(len(baseline), -1).any(axis=1)
    if problem.consumer.carbon:
        hours |= {f"{name}_co2": by_policy[name]["co2"] for name in ("baseline", "strategic", *further)}
    return pack({"hours": pd.DataFrame(hours)})


def _row(hours: pd.DataFrame, without: pd.DataFrame) -> dict[str, Any]:
    """One bus's sums.

    A sum over fewer hours would make a bus look cheap, so there is none unless all have an answer.
    """
    sums = hours.sum(skipna=False)
    money = {name: sums[name] for name in ("baseline_payment", "strategic_payment", "saving", "saving_worst")}
    money["system_cost_change"] = sums["strategic_cost"] - sums["baseline_cost"]
    money["added_system_cost"] = sums["strategic_cost"] - without["baseline_cost"].sum(skipna=False)
    further = {
        f"{name}_per_mwh": sums[f"{name}_payment"] / sums["energy"] for name in ("baseline", "strategic")
    }
    further |= {
        name: sums[name]
        for name in hours
        if name.endswith(("_payment", "_objective", "_co2")) and name not in money
    }
    counted = ("misaligned", "unanswered", "infeasible", "unproven", "unserved")
    counts = {name: int(sums[name]) for name in counted if name in sums}
    blank = np.nan if sums["unanswered"] else 0.0
    money, further = ({name: amount + blank for name, amount in own.items()} for own in (money, further))
    return money | counts | further


def _notices(case: Case, addition: Addition, table: pd.DataFrame, unserved: list[int]) -> list[str]:
    notices = []
    sites = addition.sites
    if not (sites and sites.table["load"].any()) and flexible_loads(case).empty:
        if addition.alpha and not addition.options.get("defer"):
            notices.append(
                "A site alone cannot shift, so α has no effect. Give the others with --site BUS:MW."
            )
    elif sites and "transfers" in site_tables(sites):
        notices.append("The table transfers has no route to a new bus, so a site there cannot shift.")
    if unserved:
        notices.append(
            f"{len(unserved):,} hour(s) cannot be served even without the new site: {listing(unserved)}."
        )
    if "unserved" in table and len(stuck := table["bus"][table["unserved"] > 0]):
        notices.append(
            f"At bus {listing(stuck)}, the real grid cannot serve some given or planned shift in `unserved` hours. "
            "That policy then has no sum there."
        )
    if len(partly := table["bus"][table["unanswered"] > 0]):
        notices.append(
            f"{len(partly):,} bus(es) have hours without an answer, and so no sums: {listing(partly)}. "
            "`gridshift headroom` says how much load fits there."
        )
    return notices
