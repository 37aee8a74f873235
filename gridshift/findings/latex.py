"""Tables as LaTeX that needs no package. Users' names stay text."""

import re
import textwrap
from typing import TYPE_CHECKING

import pandas as pd

from clearing.conventions.display import rounded
from gridshift.findings.study import caveats, table_ii_in_parts
from strategic.diagnosis.sentences import schedule_text

if TYPE_CHECKING:
    from strategic import Study

_WRITTEN = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "[": "{[}",
    "*": "{*}",
    "α": r"$\alpha$",
}
_PAGE, _HEADING = 135, 12
"""The letters that fit 7.2 inches in small type, and those on one line of a heading."""
_DASHES = re.compile(r"(?<![\w-])-(?=\d)|-(?=-)")


def escaped(cell: object) -> str:
    """A cell or a sentence as LaTeX.

    >>> print(escaped("-5% of $2 at α"))
    $-$5\\% of \\$2 at $\\alpha$
    """
    text = "" if pd.isna(cell) else rounded(cell) if isinstance(cell, float) else str(cell)
    text = "".join(_WRITTEN.get(character, character) for character in text)
    return _DASHES.sub(lambda found: "-{}" if text[found.end()] == "-" else "$-$", text)


def _heading(name: object) -> str:
    """A column's name, on two lines if it is long."""
    lines = textwrap.wrap(str(name), _HEADING, break_long_words=False, break_on_hyphens=False)
    return r"\shortstack[r]{" + r" \\ ".join(map(escaped, lines)) + "}" if len(lines) > 1 else escaped(name)


def _tabular(table: pd.DataFrame, index: bool) -> list[str]:
    head = [""] * index + [*map(_heading, table.columns)]
    rows = [" & ".join(map(escaped, row)) + r" \\" for row in table.itertuples(index=index)]
    begin = r"\begin{tabular}{" + "l" * index + "r" * table.shape[1] + "}"
    return [begin, r"\hline", " & ".join(head) + r" \\", r"\hline", *rows, r"\hline", r"\end{tabular}"]


def _letters(table: pd.DataFrame) -> int:
    """About how many letters wide a table is, with its rows' names."""
    texts = table.reset_index(names="").astype(str)
    return sum(max(min(len(str(name)), _HEADING), *map(len, cells)) + 2 for name, cells in texts.items())


def _parts(table: pd.DataFrame, index: bool) -> list[pd.DataFrame]:
    """A table whose rows have names, in as many runs of columns as fit a page."""
    if not index or table.shape[1] < 2 or _letters(table) <= _PAGE:
        return [table]
    half = -(-table.shape[1] // 2)
    return [*_parts(table.iloc[:, :half], index), *_parts(table.iloc[:, half:], index)]


def latex_table(caption: str, *tables: pd.DataFrame, note: str = "", index: bool = True) -> str:
    """One float across both columns of a page, with the tables one below the other."""
    parts = [part for table in tables for part in _parts(table, index)]
    size = r"\footnotesize" if max(map(_letters, parts)) <= _PAGE else r"\scriptsize"
    lines = [r"\begin{table*}", r"\centering" + size + r"\setlength{\tabcolsep}{4pt}"]
    lines.append(r"\caption{" + escaped(caption) + "}")
    for table in parts:
        lines += [*_tabular(table, index), r"\par\medskip"]
    if note:
        lines.append(r"\parbox{\textwidth}{" + escaped(note) + "}")
    return "\n".join([*lines, r"\end{table*}", ""])


def study_latex(study: "Study") -> str:
    """A study's main table, with what a reader must know of it."""
    (caption, *others), tables = zip(*table_ii_in_parts(study), strict=True)
    remarks = [remark for remark in caveats(study) if not remark.startswith("--")]
    if study.summary["unanswered"].any():
        remarks.append("Hours without an answer are in no sum.")
    remarks = [schedule_text(study.notices).strip(), *(f"{text}." for text in others), *remarks]
    return latex_table(caption, *tables, note=" ".join(filter(None, remarks)))
