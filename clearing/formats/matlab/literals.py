"""The right side of an assignment. Tables written out in brackets, which are most of a file, are read row by row."""

import re

import numpy as np

from clearing.conventions.size_limits import MAX_TABLE_ROWS, require_size
from clearing.formats.matlab.expressions import Parser, Scope
from clearing.formats.matlab.source import JOIN, STRING
from clearing.formats.matlab.values import Matrix, Unsupported

_PLAIN_ROW = re.compile(r"[-+0-9eE.\s,]*+")
_SIMPLE_ROW = re.compile(r"[-+\w.\s,\x01\x02]*+", re.ASCII)
_NUMBER = re.compile(r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?")
_BRACKET = re.compile(r"[\[\]{}]")


class RowError(Unsupported):
    def __init__(self, line: int, problem: object) -> None:
        super().__init__(str(problem))
        self.line = line


def matrix_of(code: str, line: int, scope: Scope) -> Matrix:
    """A value of its own, which shares no memory with a variable."""
    if code[:1] + code[-1:] in ("[]", "{}") and not _BRACKET.search(code, 1, len(code) - 1):
        return _table(code[1:-1], line, scope)
    values = Parser(code, scope).whole()
    scope.budget.spend(*values.shape)
    source = scope.variables.get(code)
    return Matrix(values.copy(), source.lines if isinstance(source, Matrix) else np.full(len(values), line))


def _table(body: str, line: int, scope: Scope) -> Matrix:
    rows: list = []
    lines: list[int] = []
    for text in body.split("\n"):
        for code in text.split(";"):
            if code.strip():
                found = _rows(code, line, scope)
                if rows and found and len(found[0]) != len(rows[0]):
                    problem = f"this row has {len(found[0])} values, and the row on line {lines[0]} has {len(rows[0])}"
                    raise RowError(line, problem)
                rows += found
                source = scope.variables.get(code.strip()) if len(found) > 1 else None
                lines += source.lines.tolist() if isinstance(source, Matrix) else [line] * len(found)
                require_size(
                    f"{scope.budget.label}: its number of rows",
                    len(rows),
                    MAX_TABLE_ROWS,
                    "Use a smaller case.",
                )
            line += code.count(JOIN)
        line += 1
    kinds = {type(row[0]) for row in rows}
    text_in_it = "\x01" in body or any(isinstance(row, np.ndarray) and row.dtype == object for row in rows)
    values = np.array(rows, object if text_in_it else bool if kinds == {np.bool_} else float)
    return Matrix(values.reshape(len(rows), len(rows[0]) if rows else 0), np.array(lines, int))


def _rows(code: str, line: int, scope: Scope) -> list:
    if (
        _SIMPLE_ROW.fullmatch(code)
        and not re.search(r",\s*+,", code)
        and (words := code.replace(",", " ").split())
    ):
        try:
            return [
                list(map(float, words))
                if _PLAIN_ROW.fullmatch(code)
                else [_word(word, scope) for word in words]
            ]
        except (ValueError, KeyError):  # such as "1 - 2", or a variable
            pass
    try:
        return list(Parser(code, scope).row())
    except Unsupported as error:
        raise RowError(line, error) from None


def _word(word: str, scope: Scope) -> float | str:
    if string := STRING.fullmatch(word):
        return scope.strings[int(string[1])]
    if word in scope.variables:
        raise KeyError(word)
    return float(word) if _NUMBER.fullmatch(word) else float(scope.constants[word])
