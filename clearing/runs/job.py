"""The one description of a long job, and the one function that runs it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, ClassVar, Generic, TypeVar

from clearing.cases.case import Case
from clearing.formats.tables.stored import stored_files
from clearing.runs.manifest import REPORT, Manifest, new_manifest
from clearing.runs.result_folder import ResultFolder, result_folder
from clearing.runs.run import Run
from clearing.runs.stored_result import StoredResult, open_result

Result = TypeVar("Result")


@dataclass(frozen=True)
class Ending:
    """What a job adds to its manifest once its tables are written."""

    notices: Iterable[str]
    no_answer: str | None = None
    """The status of a result that answers nothing. Such a result replaces no finished one."""
    facts: Mapping[str, Any] = field(default_factory=dict)
    case: Case | None = None
    """The case as it was solved, if the job has changed it."""
    inputs: Mapping[str, Mapping[str, bytes]] = field(default_factory=dict)
    """Files to keep in inputs/ that the job has made itself, by subfolder and name."""


class Job(ABC, Generic[Result]):
    """A question about a case that is answered in chunks, into a result folder. Making one refuses bad input."""

    kind: ClassVar[str]
    """The name of its manifest, of its entry in pyproject.toml and of its report's module."""
    revision: ClassVar[int]
    """A release that changes the job's results raises this, so that old ones are computed again."""
    case: Case
    """A job that is about other results has none, and overrides `manifest`."""
    options: Mapping[str, Any]
    """All else that its results depend on, as JSON."""
    tables: Iterable[str]
    """The names of the tables that the job may write."""
    drawn: ClassVar[tuple[str, ...]] = (REPORT,)
    """The files that its report adds to the folder."""

    def manifest(self, folder: Path) -> Manifest:
        """The manifest with which it begins in a folder."""
        inputs = {"case": self.case.name, "case_sha256": self.case.fingerprint(), **self.options}
        return new_manifest(folder, self.kind, self.revision, inputs, self.case.edits)

    def stored_inputs(self, case: Case) -> Mapping[str, Mapping[str, bytes]]:
        """The files to keep in inputs/, by subfolder and name. `case` is the one that was solved."""
        return {"case": stored_files(case)}

    @abstractmethod
    def solve(self, folder: ResultFolder) -> Ending:
        """Solve the chunks that the folder lacks, with `folder.solve_chunks`, and write the tables from them."""

    @staticmethod
    @abstractmethod
    def read(stored: StoredResult) -> Result:
        """The result that a finished folder holds."""

    @classmethod
    def open(cls, path: str | Path) -> Result:
        """The result in a folder of this kind."""
        return cls.read(open_result(path, cls.kind))


def run_job(job: Job[Result], run: Run) -> Result:
    """Begin a job in its folder, go on with it, or find it finished there. With no folder, the result is in memory."""
    run.workers.check()
    outputs = [*job.drawn, *(f"{name}.{suffix}" for name in job.tables for suffix in ("csv", "parquet"))]
    with TemporaryDirectory() if run.out is None else nullcontext(run.out) as path:
        wanted = job.manifest(Path(path))
        with result_folder(wanted, outputs, run) as folder:
            case = getattr(job, "case", None)
            if not folder.complete:
                ending = job.solve(folder)
                case = ending.case or case
                folder.finish(
                    {**(job.stored_inputs(case) if case else {}), **ending.inputs},
                    ending.notices,
                    ending.no_answer,
                    ending.facts,
                )
            stored = open_result(path, job.kind)
            return job.read(stored.in_memory(case) if run.out is None else stored)


def hour_span(hours: range) -> list[int]:
    """Some hours as a manifest records them: the arguments of their range."""
    return [hours.start, hours.stop, *[hours.step] * (hours.step > 1)]
