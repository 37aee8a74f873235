"""Progress, on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(unit: str) -> Iterator[Callable[[int, int], None]]:
    """A bar that appears with the first report of progress, and begins anew with each stage of a job."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

    columns = BarColumn(), MofNCompleteColumn(), unit, TimeElapsedColumn(), TimeRemainingColumn()
    bar = Progress(*columns, console=Console(stderr=True), redirect_stdout=False, refresh_per_second=3)

    def update(done: int, total: int) -> None:
        if not bar.task_ids:
            bar.add_task(unit, total=total, completed=done)
            bar.start()
        elif bar.tasks[0].total != total:
            bar.reset(bar.task_ids[0], total=total)
        bar.update(bar.task_ids[0], completed=done)

    try:
        yield update
    finally:
        if bar.task_ids:
            bar.stop()
