"""Where a job runs, and the chunks of hours that most jobs are cut into."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from clearing.conventions.errors import InputError
from clearing.runs.workers import Workers

Progress = Callable[[int, int], None]
"""A function that is called with the work done and the work in all."""


def hour_chunks(hours: range, size: int) -> dict[str, range]:
    """Runs of `size` hours, or of one, by their keys."""
    parts = (hours[start : start + max(size, 1)] for start in range(0, len(hours), max(size, 1)))
    return {f"{part.start:07d}_{part.stop:07d}": part for part in parts}


@dataclass(frozen=True)
class Run:
    """Where a job runs and where its results go. No option here may change a result."""

    out: str | Path | None = None
    """The result folder; a temporary one if None."""
    overwrite: bool = False
    jobs: int | None = None
    scheduler: str | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise InputError(f"jobs: {self.jobs} is too few. Give 1 or more.")

    @property
    def workers(self) -> Workers:
        return Workers(self.jobs, self.scheduler)

    def report(self, done: int, total: int) -> None:
        if self.progress is not None:
            self.progress(done, total)
