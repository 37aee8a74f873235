"""Where a long job runs."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from gridshift.cli.options.group import OptionGroup, option
from gridshift.cli.output.folders import finish_folder
from gridshift.cli.output.progress import progress_bar
from gridshift.cli.output.text import notes

if TYPE_CHECKING:
    from clearing.runs.job import Job
    from clearing.runs.run import Progress, Run

Overwrite = Annotated[bool, option("Replace what the folder holds.", None, "--overwrite")]
Out = Annotated[Path, option("Folder for the results.", "DIR")]


@dataclass(frozen=True)
class RunOptions(OptionGroup):
    TITLE = "Long runs"

    overwrite: Overwrite = False
    jobs: Annotated[int | None, option("Local processes. Default: all cores.", "N")] = None
    scheduler: Annotated[str | None, option("Run on the workers of this Dask scheduler.", "ADDRESS")] = None

    def run(self, out: Path | None, progress: "Progress | None") -> "Run":
        from clearing.runs.run import Run

        return Run(out, progress=progress, **self.values())

    def finish(self, job: "Job", out: Path, unit: str) -> Any:
        """Run a job under a progress bar that counts a `unit`, tell its notices, and draw its report."""
        from clearing.runs.job import run_job

        with progress_bar(unit) as progress:
            result = run_job(job, self.run(out, progress))
        notes(result.notices)
        finish_folder(out)
        return result
