"""Results to standard output, and progress and notices to standard error. Nothing is read as markup."""

import json
import math
import re
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_MOST_ROWS = 40


def _printable(text: str) -> str:
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def note(text: str, label: str = "Notice") -> None:
    print(_printable(f"{label}: {text}"), file=sys.stderr)


def notes(texts: Iterable[str]) -> None:
    for text in texts:
        note(text)


def say(text: str) -> None:
    print(textwrap.fill(_printable(text), 110, break_on_hyphens=False, break_long_words=False))


def show(title: str, table: Any) -> None:
    """A pandas table under a title."""
    from clearing.conventions.display import rounded

    say(title)
    text = table.rename_axis(columns=None).to_string(
        float_format=rounded, na_rep="-", max_rows=_MOST_ROWS, max_cols=12, index_names=False
    )
    print(_printable("\n".join(line.rstrip() for line in text.splitlines())) + "\n")


def _strict(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if hasattr(value, "columns"):
        return _strict(value.to_dict("records"))
    if hasattr(value, "to_dict"):
        return _strict(value.to_dict())
    if hasattr(value, "tolist"):
        return _strict(value.tolist())
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return (
        value
        if value is None or isinstance(value, str | int)
        else str(value)
        if isinstance(value, Path)
        else None
    )


def print_json(result: Mapping[str, Any]) -> None:
    """Strict JSON: what is missing or infinite is null, a table is a list of rows, and a series is an object."""
    print(json.dumps(_strict(result), allow_nan=False))


@contextmanager
def progress_bar(unit: str) -> Iterator[Callable[[int, int], None]]:
    """A bar that appears with the first report of progress."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

    columns = BarColumn(), MofNCompleteColumn(), unit, TimeElapsedColumn(), TimeRemainingColumn()
    bar = Progress(*columns, console=Console(stderr=True), redirect_stdout=False, refresh_per_second=3)

    def update(done: int, total: int) -> None:
        if not bar.task_ids:
            bar.add_task(unit, total=total, completed=done)
            bar.start()
        bar.update(bar.task_ids[0], completed=done)

    try:
        yield update
    finally:
        if bar.task_ids:
            bar.stop()


def finish_folder(folder: Path) -> None:
    """Draw the folder's report unless it has one, and say where it is."""
    if not (folder / "report.html").exists():
        from gridshift.reports.writer import write_report

        write_report(folder)
    note(f"{folder} holds the tables, and {folder / 'report.html'} the report.", "Done")


def check_figure(path: Path | None) -> None:
    if path is not None:
        from gridshift.figures.style import check_figure_path

        check_figure_path(path)


def draw(path: Path | None, plot: str, subject: Any, quantities: Iterable[str | None] = (None,)) -> None:
    """Save one of `gridshift.figures`, with a panel for each quantity."""
    if path is not None:
        from functools import partial

        from gridshift import figures
        from gridshift.figures.style import panels

        draws = [
            partial(getattr(figures, plot), subject, **({"quantity": name} if name else {}))
            for name in quantities
        ]
        figures.save_figure(panels(*draws, size=(2 + 4.8 * len(draws), 5)), path)
