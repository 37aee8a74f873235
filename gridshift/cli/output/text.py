"""Results to standard output, and notices to standard error. Nothing is read as markup."""

import re
import sys
import textwrap
from collections.abc import Iterable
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
    text = table.rename_axis(columns=[None] * table.columns.nlevels).to_string(
        float_format=rounded, na_rep="-", max_rows=_MOST_ROWS, max_cols=12, index_names=False
    )
    print(_printable("\n".join(line.rstrip() for line in text.splitlines())) + "\n")


def say_if_scheduled(notices: Iterable[str]) -> None:
    """The first line of a strategic result under a schedule."""
    from strategic.diagnosis.sentences import schedule_text

    if text := schedule_text(notices):
        say(text)
