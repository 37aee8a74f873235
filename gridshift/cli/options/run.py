"""Where a long job runs."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from gridshift.cli.options.group import OptionGroup, option

if TYPE_CHECKING:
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
