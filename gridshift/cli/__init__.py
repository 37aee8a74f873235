"""The `gridshift` command. Numerical libraries are imported inside the commands, so that help is quick."""

import atexit
import gc
import os
import sys
import threading
from importlib.metadata import version
from typing import Annotated

import typer

from gridshift.cli.command import as_command, option_titles
from gridshift.cli.commands import (
    clear,
    commit,
    compare,
    connect,
    examples,
    explain,
    export,
    headroom,
    index,
    rank,
    report,
    scan,
    shift,
    study,
)
from gridshift.cli.help import grouped_help
from gridshift.cli.output.exits import INTERRUPTED

_OBJECTS_BETWEEN_COLLECTIONS = 50_000

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"gridshift {version('gridshift')}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Market pay, strategic behaviour and grid flexibility of loads that move in space and time.

    Exit 0 is an answer, 2 is bad input, and 3 is no answer (infeasible, unbounded, open or out of time).

    \b
    Example:
      gridshift explain example:three-zone --site 1:200 --site 2:200 --site 3:400 --alpha 0.4
    """


for _function, _question in (
    (clear.clear, "What does the market pay for flexibility?"),
    (commit.commit, "Which units run, at what prices and with what uplift?"),
    (study.study, "In which hours does a strategic load raise system cost?"),
    (explain.explain, "What does it do in one hour or window, and who pays?"),
    (shift.shift, "What is each policy's shift in one hour?"),
    (scan.scan, "Where does a new flexible site pay least?"),
    (index.index, "How much uncertainty can the grid absorb?"),
    (rank.rank, "Which virtual links add most, alone and together?"),
    (headroom.headroom, "How much new load can each bus take?"),
    (connect.connect, "How much of a request is firm, and what would avoid its cuts?"),
    (compare.compare, "How do some results differ?"),
    (report.report, "Draw a folder's report again."),
    (export.export, "Write any case as tables to edit."),
    (examples.examples, "List the cases that come with gridshift."),
):
    app.command(cls=grouped_help(option_titles(_function)), short_help=_question)(as_command(_function))


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # Windows gives files and pipes a code page that lacks α.
        encoding = None if stream.isatty() else "utf-8"
        stream.reconfigure(encoding=encoding, errors="backslashreplace")  # type: ignore[union-attr]
    # The libraries' half a million objects last until the end, so looking among them for garbage only takes time.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    try:
        app(prog_name="gridshift")
    except SystemExit as end:
        if end.code == INTERRUPTED and any(
            t.name.startswith("gridshift-solver") for t in threading.enumerate()
        ):
            # Python would wait for a solver that is slow to stop.
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(INTERRUPTED)
        raise
