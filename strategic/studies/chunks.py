"""A study as chunks of hours, and its folder's tables from them."""

from collections import defaultdict
from functools import cache, partial

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from clearing.cases.hour_choice import as_text, sample_notice
from clearing.cases.schedule import is_scheduled
from clearing.conventions.errors import InputError
from clearing.formats.atomic_files import atomic_file, read_parquet
from clearing.model.market import period_size
from clearing.runs.chunk_files import pack
from clearing.runs.job import Ending
from clearing.runs.result_folder import ResultFolder
from clearing.runs.run import hour_chunks
from strategic.diagnosis.accounts import outcomes_of
from strategic.diagnosis.firm_accounts import firm_rows
from strategic.diagnosis.hour_rows import THRESHOLDS, UNKNOWN_THRESHOLD, hour_rows
from strategic.diagnosis.merit_order import merit_order, unit_changes
from strategic.methods.screening import with_known_limits
from strategic.problem.problem import Problem
from strategic.studies.firm_sums import firm_summary, firm_totals
from strategic.studies.harm import harm_tables
from strategic.studies.summary import summarise, totals

HOURS = "hours.parquet"
_UNBOUNDED = [("status", "=", "unbounded")]


def solve_study(problem: Problem, chosen: range, folder: ResultFolder) -> Ending:
    """Solve the chunks that the folder lacks, and write its tables. Of windows, those count that begin in `chosen`."""
    case, method, chunks = problem.case, problem.method, study_chunks(problem, chosen)
    informed = cache(partial(with_known_limits, problem))
    folder.solve_chunks(solve_chunk, chunks, lambda hours: (informed().select(hours),))
    _write_rows(folder, "hours", list(chunks), case.periods["time"])
    tables = {"summary": summarise(folder.joined(chunks, "totals"))}
    if problem.consumer.sites.firms:
        _write_rows(folder, "firms", list(chunks), case.periods["time"])
        tables["firm_summary"] = firm_summary(folder.joined(chunks, "firm_totals"))
    if method.diagnose:
        tables["merit_order"] = merit_order(folder.joined(chunks, "merit_order"), case)
    tables |= harm_tables(partial(read_parquet, folder.draft / HOURS), problem.buses, case)
    folder.write_tables(tables)
    step = next(filter(None, case.periods["duration"]), 1)
    notices = list(case.notices)
    if problem.plans_windows and chosen.step > 1:
        notices.append(sample_notice(chosen, "window"))
    if tables["summary"]["unanswered"].any() and (remedy := problem.minimum_remedy):
        notices.append(remedy)
    elif tables["summary"]["unanswered"].any():
        unserved = [("policy", "=", "baseline"), ("status", "=", "infeasible")]
        for hour in read_parquet(folder.draft / HOURS, columns=["hour"], filters=unserved)["hour"][:1]:
            notices.append(problem.select(next(own for own in problem.spans() if hour in own)).why_unserved())
    if is_scheduled(notices) and len(
        read_parquet(folder.draft / HOURS, columns=["hour"], filters=_UNBOUNDED)
    ):
        notices.append(
            "A schedule can leave an hour with no unit that may go down, or up. A price then has no limit, and the "
            "hour no answer. With --method kkt, ramps and storage answer the shift, over a --window of a few hours."
        )
    if method.thresholds:
        rows = read_parquet(
            folder.draft / HOURS, columns=["hour", *THRESHOLDS], filters=[("policy", "=", "strategic")]
        )
        if unknown := rows["hour"][rows.isna().any(axis=1)].nunique():
            notices.append(
                f"In {unknown:,} hour(s) a threshold of α or of the hedge is blank: {UNKNOWN_THRESHOLD}."
            )
    no_answer = None
    if not tables["summary"]["answered"].any():
        no_answer = read_parquet(folder.draft / HOURS, columns=["status"])["status"].iloc[0]
    return Ending(notices, no_answer, {"step": float(step)})


def window_starts(problem: Problem, chosen: range, span: range) -> range:
    """The hours that a job records: those `chosen`, or for a sample of windows those in which one begins."""
    if not problem.plans_windows or chosen == span:
        return chosen
    sample, spans = (
        range(span.start, span.stop, chosen.step if len(chosen) > 1 else len(span)),
        problem.spans(),
    )
    if not set(sample) <= {own.start for own in spans}:
        raise InputError(
            f"hours {as_text(sample)}: a sample takes the whole window that begins in each of its hours, and a window "
            f"has {len(spans[0]):,} periods. Give a step that is a multiple of that, such as {7 * len(spans[0])}."
        )
    return sample


def study_chunks(problem: Problem, chosen: range) -> dict[str, range]:
    """Runs of hours, or of whole windows, by their keys."""
    if not problem.plans_windows:
        return hour_chunks(problem.case.hours, chunk_size(problem))
    spans, chunks = problem.spans(), dict[str, range]()
    spans = [span for span in spans if span.start in chosen]
    count = max(chunk_size(problem) // len(spans[0]), 1) if chosen.step == 1 else 1
    for first in range(0, len(spans), count):
        hours = range(spans[first].start, spans[first : first + count][-1].stop)
        chunks |= hour_chunks(hours, len(hours))
    return chunks


def chunk_size(problem: Problem) -> int:
    """The hours in one chunk. They depend on the inputs alone, so a resumed run adds up exactly as an unbroken one."""
    consumer = problem.consumer
    if problem.method.name != "regions" or bool(consumer.defer) + len(consumer.battery) > 1:
        return 1
    width = period_size(problem.case) - len(problem.case.loads) + 100
    size = min(400_000 // width, 128) if problem.is_quadratic else min(160_000 // width, 384)
    has_many_vertices = len(problem.buses) > 5 and (problem.is_quadratic or problem.plans_windows)
    if consumer.margin is not None or consumer.carbon or problem.method.thresholds or has_many_vertices:
        size //= 16  # such hours are slow
    elif problem.has_many_limits and not problem.is_quadratic:
        size //= 8  # each hour's limits widen the others' tableau
    elif not (problem.is_quadratic or problem.plans_windows or problem.firms):
        size *= 2  # such hours are so quick that the work for each chunk would show
    return size


def solve_chunk(problem: Problem) -> bytes:
    """The packed tables of some hours. It needs no file, so it can run on any worker."""
    tables = solved_tables(problem)
    tables["totals"] = totals(tables["hours"], problem.case.periods["weight"].to_numpy())
    if problem.firms:
        tables["firm_totals"] = firm_totals(tables["firms"], len(problem.case.hours))
    return pack(tables)


def solved_tables(problem: Problem) -> dict[str, pd.DataFrame]:
    """The rows of its `hours`, of any `firms` and, with a diagnosis, the units' changes for the `merit_order`."""
    tables = defaultdict[str, list[pd.DataFrame]](list)
    for part in problem.parts():
        tables["hours"].append(hour_rows(solved := outcomes_of(part)))
        if problem.firms:
            tables["firms"].append(firm_rows(solved, tables["hours"][-1]))
        if problem.method.diagnose:
            tables["merit_order"] += [unit_changes(found).assign(alpha=found.alpha) for found in solved]
    return {name: pd.concat(parts, ignore_index=True) for name, parts in tables.items()}


def _completed(rows: pa.Table) -> pa.Table:
    """The rows with the columns that every study has last. Where each hour stands alone, it is its own window."""
    none = pc.multiply(pc.abs(rows["flexible_payment"]), 0)
    for name, default in {
        "window": rows["hour"],
        **dict.fromkeys(("backlog", "stored", "battery"), none),
    }.items():
        own = name in rows.column_names
        rows = (rows.drop_columns(name) if own else rows).append_column(name, rows[name] if own else default)
    return rows


def _write_rows(folder: ResultFolder, name: str, keys: list[str], times: pd.Series) -> None:
    """Write a table by hour chunk by chunk, so that memory does not grow with the hours.

    A chunk may hold the same instants on another clock, or in UTC with no zone, so all get the case's.
    """

    def rows(key: str) -> pa.Table:
        table = pq.ParquetFile(folder.chunk_file(key, name)).read(use_threads=False)
        return _completed(table) if name == "hours" else table

    with atomic_file(folder.draft / f"{name}.parquet") as file:
        schema = rows(keys[0]).schema
        schema = schema.set(schema.get_field_index("time"), pa.field("time", pa.array(times.iloc[:1]).type))
        with pq.ParquetWriter(file, schema) as writer:
            for key in keys:
                writer.write_table(rows(key).cast(schema))
