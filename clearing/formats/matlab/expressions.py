"""Working out one MATLAB expression, by recursive descent over its tokens."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from math import inf, nan, pi
from typing import NamedTuple

import numpy as np

from clearing.formats.matlab import operations
from clearing.formats.matlab.operations import Subscript
from clearing.formats.matlab.source import STRING
from clearing.formats.matlab.values import Budget, Needed, Unreadable, Unsupported, Value, numeric, scalar

NAME = r"[A-Za-z]\w*+(?>(?:\.[A-Za-z]\w*+)*)"
CONSTANTS = {"Inf": inf, "inf": inf, "NaN": nan, "nan": nan, "pi": pi}

_TOKEN = re.compile(
    rf"""([^\S\n]*+)((?:[0-9]++(?:\.(?![*/^'])[0-9]*+)?|\.[0-9]++)(?:[eEdD][+-]?[0-9]++)?|{NAME}|\x01[0-9]++\x02
    |\.[*/^']|[<>=~!]=|&&|\|\||.|$)""",
    re.VERBOSE | re.DOTALL | re.ASCII,
)
_BRACKET = re.compile(r"[][(){},]")
_LEVELS = (
    ("||",),
    ("&&",),
    ("|",),
    ("&",),
    ("<", "<=", ">", ">=", "==", "~=", "!="),
    (":",),
    ("+", "-"),
    ("*", "/", ".*", "./"),
)
_LEVEL = {operator: level for level, operators in enumerate(_LEVELS) for operator in operators}
_UNARY = ("+", "-", "~", "!")
_DEEPEST = 32
"""No case file nests deeper, and Python's own stack would overflow at some hundreds."""


@dataclass(frozen=True, eq=False)
class Scope:
    variables: Mapping[str, Value]
    constants: Mapping[str, float]
    """Names that hold unless a variable bears them."""
    strings: list[str]
    budget: Budget


class _Token(NamedTuple):
    text: str
    spaced: bool
    """Whether a space stands before the token."""
    start: int


class Parser:
    def __init__(self, code: str, scope: Scope) -> None:
        self.scope, self._text, self._code = scope, code, _TOKEN.finditer(code)
        self._next, self._after = self._read(), self._read()
        self._in_brackets, self._depth = False, 0
        self._end: float | None = None

    def whole(self) -> np.ndarray:
        value = self._expression()
        self._take("")
        return value

    def row(self) -> np.ndarray:
        """The code as what stands between two brackets."""
        return self._matrix("")

    def target(self, shape: tuple[int, ...]) -> list[Subscript]:
        """The code as the parentheses on the left of an assignment."""
        subscripts = self._arguments(shape)
        self._take("")
        return subscripts

    def _read(self) -> _Token:
        found = next(self._code, None)
        return (
            _Token(found[2], bool(found[1]), found.start(2)) if found else _Token("", False, len(self._text))
        )

    def _take(self, expected: str | None = None) -> str:
        text = self._next.text
        if expected is not None and text != expected:
            raise Unsupported(f"{STRING.sub('text', text[:40])!r} is not expected there")
        self._next, self._after = self._after, self._read()
        return text

    def _starts_element(self) -> bool:
        """Tell whether the next token begins a new element.

        Within brackets, "1 -2" and "a (2)" are two elements, but "1 - 2" is one.
        """
        sign = self._next.text in ("+", "-") and not self._after.spaced
        return self._in_brackets and self._next.spaced and (sign or self._next.text in ("(", "'"))

    def _expression(self, level: int = 0) -> np.ndarray:
        value, budget = self._signed(), self.scope.budget
        while (own := _LEVEL.get(self._next.text, -1)) >= level and not self._starts_element():
            if self._next.text != ":":
                value = operations.binary(self._take(), value, self._expression(own + 1), budget)
                continue
            parts = [value]
            while self._next.text == ":":
                self._take()
                parts.append(self._expression(own + 1))
            value = operations.span(parts, budget)
        return value

    def _signed(self, exponent: bool = False) -> np.ndarray:
        """Read a value with its signs.

        Signs bind less tightly than powers, which group from the left: -2^-1^2 is -((2^-1)^2).
        """
        self._depth += 1
        if self._depth > _DEEPEST:
            raise Unsupported("it is nested too deeply")
        if self._next.text in _UNARY:
            sign, value = self._take(), numeric(self._signed(exponent))
            self.scope.budget.spend(value.size)
            value = -value if sign == "-" else value if sign == "+" else value == 0
        else:
            value = self._primary()
            while not exponent and self._next.text in ("^", ".^", "'", ".'") and not self._starts_element():
                operator = self._take()
                power = operator.endswith("^")
                value = (
                    operations.binary(operator, value, self._signed(True), self.scope.budget)
                    if power
                    else value.T
                )
        self._depth -= 1
        return value

    def _primary(self) -> np.ndarray:
        text = self._next.text
        if re.match(r"\.?[0-9]", text):
            return scalar(float(self._take().lower().replace("d", "e")))
        if string := STRING.fullmatch(text):
            self._take()
            return np.full((1, 1), self.scope.strings[int(string[1])], object)
        if text in ("[", "{"):
            return self._matrix("]" if self._take() == "[" else "}")
        if text == "end" and self._end is not None:
            self._take()
            return scalar(self._end)
        if text[:1].isalpha():
            return self._named(self._take())
        self._take("(")
        outer, self._in_brackets = self._in_brackets, False
        value, self._in_brackets = self._expression(), outer
        self._take(")")
        return value

    def _named(self, name: str) -> np.ndarray:
        value, scope = self.scope.variables.get(name), self.scope
        called = self._next.text == "(" and not self._starts_element()
        if isinstance(value, Unreadable):
            raise Needed(value)
        if value is not None:
            return (
                operations.indexed(value.values, self._arguments(value.values.shape), scope.budget)
                if called
                else value.values
            )
        if not called and name in ("true", "false"):
            return scalar(name == "true")
        if not called and name in scope.constants:
            return scalar(float(scope.constants[name]))
        arguments = self._arguments(None) if called else []
        if any(argument is None for argument in arguments):
            raise Unsupported(f"{name} is not known here")
        return operations.call(
            name, [argument for argument in arguments if argument is not None], scope.budget
        )

    def _arguments(self, shape: tuple[int, ...] | None) -> list[Subscript]:
        """Read the arguments of a function, or the subscripts of a matrix of this shape."""
        self._take("(")
        outer, self._in_brackets, found = (self._in_brackets, self._end), False, list[Subscript]()
        while self._next.text != ")":
            if found:
                self._take(",")
            if self._next.text == ":" and self._after.text in (",", ")"):
                self._take()
                found.append(None)
                continue
            if shape is not None:
                self._end = float(
                    shape[min(len(found), 1)] if found or self._has_second() else shape[0] * shape[1]
                )
            found.append(self._expression())
        self._take()
        self._in_brackets, self._end = outer
        return found

    def _has_second(self) -> bool:
        """Whether a comma follows the first subscript. If not, its `end` counts all of the elements."""
        depth = 0
        for found in _BRACKET.finditer(self._text, self._next.start):
            self.scope.budget.spend(1)
            depth += (found[0] in "([{") - (found[0] in ")]}")
            if depth < 0 or (depth == 0 and found[0] == ","):
                return depth == 0
        return False

    def _matrix(self, closing: str) -> np.ndarray:
        outer, self._in_brackets = self._in_brackets, True
        rows: list[list[np.ndarray]] = [[]]
        while self._next.text != closing:
            if self._next.text in (";", "\n"):
                self._take()
                rows.append([])
                continue
            rows[-1].append(self._expression())
            if (
                not self._next.spaced
                and self._next.text not in (";", "\n", closing)
                or self._next.text == ","
            ):
                self._take(",")
        self._take()
        self._in_brackets, budget = outer, self.scope.budget
        return operations.joined([operations.joined(row, 1, budget) for row in rows], 0, budget)
