"""The schedules of a scan. A new site changes the baseline, so each bus gets a schedule of its own."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from clearing.cases.schedule import Schedule
from clearing.conventions.errors import NoAnswer
from clearing.conventions.frames import TEXT
from clearing.runs.chunk_files import pack
from clearing.runs.result_folder import ResultFolder
from strategic.problem.scheduling import Baseline

_TABLE = "schedule."


class Scheduled(NamedTuple):
    schedule: Schedule
    """It is empty if the baseline has none."""
    texts: list[str]
    """The schedule's notices, or why there is none."""


def solve_schedules(
    folder: ResultFolder, count: int, baseline: Callable[[int], Baseline]
) -> Callable[[int], Scheduled]:
    """Make the schedule of each of `count` baselines as a chunk, and return a function that reads one."""
    keys = [f"schedule_{place:06d}" for place in range(count)]
    folder.solve_chunks(
        schedule_chunk, dict(zip(keys, range(count), strict=True)), lambda at: (baseline(at),), lambda _: 1
    )

    def read(place: int) -> Scheduled:
        return Scheduled(
            folder.chunk_contents(keys[place], _TABLE), folder.joined([keys[place]], "texts")["text"].tolist()
        )

    return read


def schedule_chunk(baseline: Baseline) -> bytes:
    try:
        schedule, texts = baseline.schedule()
    except NoAnswer as error:
        if error.status != "infeasible":
            raise
        schedule, texts = {}, [str(error)]
    tables = {_TABLE + name: table for name, table in schedule.items()}
    return pack(tables | {"texts": pd.DataFrame({"text": pd.array(texts, TEXT)})})
