"""The exit codes."""

import typer

from gridshift.cli.output.text import note

BAD_INPUT, NO_ANSWER, INTERRUPTED = 2, 3, 130


def without_answer(reason: str) -> None:
    """End a command that has printed what it found, if there is a reason why that is no answer."""
    if reason:
        note(reason, "No answer")
        raise typer.Exit(NO_ANSWER)
