"""Keeping a spreadsheet from running a user's text as a formula."""

import re

_FORMULA = re.compile(r"'*[=+\-@]")


def guarded(text: object) -> object:
    """Put an apostrophe in front of text that looks like a formula. `unguarded` takes it off again."""
    return f"'{text}" if isinstance(text, str) and _FORMULA.match(text) else text


def unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
