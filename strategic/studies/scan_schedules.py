"""The schedules of a scan. A new site changes the baseline, so each bus gets a schedule of its own."""

from collections.abc import Callable

import pandas as pd

from clearing.cases.schedule import Schedule
from clearing.conventions.frames import TEXT
from clearing.formats.tables.schedules import schedule_files
from clearing.runs.chunk_files import pack
from clearing.runs.result_folder import ResultFolder
from strategic.problem.scheduling import Baseline, real_part

_TABLE = "schedule."


class ScanSchedules:
    """The schedule of each of `count` baselines, each made as a chunk of a folder."""

    def __init__(self, folder: ResultFolder, count: int, baseline: Callable[[int], Baseline]) -> None:
        self._folder, self._keys = folder, [f"schedule_{place:06d}" for place in range(count)]
        places = {key: place for place, key in enumerate(self._keys)}
        folder.solve_chunks(schedule_chunk, places, lambda place: (baseline(place),), size=lambda _: 1)

    def of(self, place: int) -> tuple[Schedule, list[str]]:
        """One schedule, and its notices."""
        key = self._keys[place]
        return self._folder.chunk_contents(key, _TABLE), self._folder.joined([key], "notices")[
            "notice"
        ].tolist()

    def files(self) -> dict[str, dict[str, bytes]]:
        """All of them as files of the folder's inputs/."""
        return {
            f"{part}-{place}": files
            for place in range(len(self._keys))
            for part, files in schedule_files(real_part(self.of(place)[0])).items()
        }


def schedule_chunk(baseline: Baseline) -> bytes:
    schedule, notices = baseline.schedule()
    tables = {_TABLE + name: table for name, table in schedule.items()}
    return pack(tables | {"notices": pd.DataFrame({"notice": pd.array(notices, TEXT)})})
