"""Numbers as people type them. What is ambiguous is reported, never guessed.

`pandas.read_csv` takes "1,250" for text or for one of two numbers, whatever the file's other cells prove: see
tests/test_plumbing.py.
"""

import re
from dataclasses import dataclass
from math import inf, nan

import numpy as np

_PLAIN = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_AMBIGUOUS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([., '’])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)([.,])[0-9]*)?")
_WORDS = dict.fromkeys(("", "na", "n/a", "nan", "null"), nan) | {
    sign + word: float(sign + "inf") for sign in ("", "+", "-") for word in ("inf", "infinity", "∞")
}
_FLAGS = dict.fromkeys(("true", "yes", "y", "t"), 1.0) | dict.fromkeys(("false", "no", "n", "f"), 0.0)
_SIGNS = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "$": None})


class CellError(ValueError):
    """A cell that cannot be read. The sheet adds its place."""


@dataclass(frozen=True)
class Uncalculated:
    """A workbook's formula that has no value yet. It is an error once it is needed."""

    formula: str

    def __repr__(self) -> str:
        return self.formula


UNCALCULATED = (
    "is a formula that was never calculated, so it has no saved value. Open the workbook in a spreadsheet program, "
    "recalculate and save it, or type the value."
)


def is_blank(cell: object) -> bool:
    return isinstance(cell, str) and _bare(cell) in ("", "na", "n/a", "nan", "null", "-", "n/e")


def _bare(text: str) -> str:
    return text.translate(_SIGNS).strip().lower()


def decimal_mark(text: str) -> str:
    """The decimal mark that this cell proves its file to use, or "" if it proves none."""
    text = _bare(text)
    if _AMBIGUOUS.fullmatch(text):
        return ""
    if grouped := _GROUPED.fullmatch(text):
        return grouped[2] or {",": ".", ".": ","}.get(grouped[1], "")
    return next((mark for mark in ".," if mark in text and _PLAIN.fullmatch(text.replace(",", "."))), "")


def parse_number(cell: object, mark: str) -> float:
    """A cell as a number, NaN if blank. `mark` is the file's decimal mark, or "" if that is unknown."""
    if isinstance(cell, int | float) and abs(cell) < 1e300:
        return float(cell)
    text = _bare(str(cell))
    if text in _WORDS:
        return _WORDS[text]
    if ambiguous := _AMBIGUOUS.fullmatch(text):
        if not mark:
            whole = text.replace(ambiguous[1], "")
            raise CellError(
                f"is ambiguous: a decimal mark or a thousands separator? Write {whole} or {text}0."
            )
        text = text.replace(ambiguous[1], "." if ambiguous[1] == mark else "")
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text) or abs(float(text)) == inf:
        raise CellError(
            "is not a number. Convert it to the column's own unit, and write it plainly, as in 1234.5."
        )
    return float(text)


def parse_flag(cell: object) -> float:
    text = _bare(str(cell))
    if text not in _FLAGS and text not in ("", "0", "1", "0.0", "1.0", "0,0", "1,0", "na"):
        raise CellError("is not true or false. Write one of the two.")
    return _FLAGS[text] if text in _FLAGS else parse_number(text, ".")


def flags_as_digits(cells: np.ndarray) -> np.ndarray:
    """A column in which the words for true and false, and "on" and "off", are 1 and 0."""
    if cells.dtype != object:
        return cells
    digits = {word: f"{flag:g}" for word, flag in _FLAGS.items()} | {"on": "1", "off": "0"}
    return np.array([digits.get(str(cell).strip().casefold(), cell) for cell in cells], object)


def exact_number(cell: object) -> float:
    """A cell of another program's file, as pandas reads it."""
    try:
        return nan if cell in ("", "NA", "N/A", "n/a", "NULL", "null", "None") else float(cell)  # type: ignore[arg-type]
    except (ValueError, TypeError):
        raise CellError(
            "is not a number, as the program whose format this is writes one. Export it again."
        ) from None


def exact_flag(cell: object) -> float:
    if (text := str(cell).lower()) not in ("true", "false", "", "0", "1", "0.0", "1.0"):
        raise CellError("is not True or False. Write one of the two.")
    return parse_flag(text)
