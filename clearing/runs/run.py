"""The one job runner: every long job is a list of chunks that a `Run` solves into a folder."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from clearing.conventions.errors import InputError
from clearing.runs.result_folder import ResultFolder, StoredInputs, result_folder
from clearing.runs.workers import Workers

Progress = Callable[[int, int], None]
"""Called with the work done and the work in all."""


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

    @contextmanager
    def folder(
        self,
        kind: str,
        inputs: Mapping[str, Any],
        outputs: Iterable[str],
        stored: StoredInputs = dict,
    ) -> Iterator[ResultFolder]:
        """The run's `result_folder`, once its workers are known to be within reach."""
        self.workers.check()
        with (
            TemporaryDirectory() if self.out is None else nullcontext(self.out) as path,
            result_folder(Path(path), kind, inputs, stored, outputs, self.overwrite) as folder,
        ):
            yield folder

    def solve_chunks(
        self,
        folder: ResultFolder,
        function: Callable[..., bytes],
        sizes: Mapping[str, int],
        arguments: Callable[[str], tuple],
        warm_up: Callable[[], None] = lambda: None,
    ) -> None:
        """Keep `function(*arguments(key))` for each chunk that the folder lacks. `sizes` are their work, by key."""
        missing, total = folder.missing(sizes), sum(sizes.values())
        done = total - sum(sizes[key] for key in missing)
        self.report(done, total)
        for key, packed in self.workers.run(function, missing, arguments, warm_up):
            folder.save_chunk(key, packed)
            done += sizes[key]
            self.report(done, total)
