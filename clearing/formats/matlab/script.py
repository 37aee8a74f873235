"""A file's statements, in turn: assignments, also to parts of a table, and `if`. There are no loops and no calls."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from clearing.conventions.errors import InputError
from clearing.conventions.size_limits import MAX_TABLE_ROWS, require_size
from clearing.formats.matlab import operations
from clearing.formats.matlab.expressions import CONSTANTS, NAME, Parser, Scope
from clearing.formats.matlab.literals import matrix_of
from clearing.formats.matlab.source import STRING, line_ends, statements, stripped
from clearing.formats.matlab.values import (
    Budget,
    Matrix,
    Needed,
    Unreadable,
    Unsupported,
    Value,
    numeric,
    scalar,
)

Outputs = Mapping[str, Sequence[tuple[str, int]]]
"""Functions without arguments that only return numbers: each one's names and values, in order."""

_FUNCTION = re.compile(r"function\b\s*+(?:\[?\s*+(\w++)\s*+\]?\s*+=)?")
_KEYWORD = re.compile(r"(if|elseif|else|for|while|switch|try|end(?:if|for|while|switch|function)?)\b\s*+")
_HARMLESS = re.compile(r"(?:define_constants|clc|clear|close|format|disp|fprintf|warning)\b[^=]*+")
_ASSIGNMENT = re.compile(rf"({NAME})((?>(?:[^=]|==|(?<=[<>~!])=)*))=(.*)", re.DOTALL | re.ASCII)
_SEVERAL = re.compile(r"\[([\w\s,~]*+)\]\s*+=\s*+(\w++)(?:\(\))?")
_REMEDY = "Put plain numbers there, or load the case in MATPOWER and write it with savecase."
_MOST_VARIABLES = 1000

_RUNNING, _WAITING, _DONE = "running", "waiting for its branch", "past its branch"


def read_variables(text: str, label: str, outputs: Outputs) -> tuple[dict[str, Value], str]:
    """The last value of each variable or field, such as "mpc.bus", and the name that the function returns."""
    code, strings = stripped(text, label)
    script, result = _Script(label, strings, outputs, len(text)), None
    with np.errstate(all="ignore"):
        for line, statement in statements(code, label):
            if header := _FUNCTION.match(statement):
                if result is not None or script.variables:
                    break  # a helper function, which only a call that we refuse could run
                result = header[1] or ""
            elif statement == "return" and script.running:
                return script.variables, result or ""
            else:
                script.run(statement, line)
    if script.blocks:
        raise InputError(f"{label}, line {script.blocks[-1][0]}: this block never ends. Close it with end.")
    return script.variables, result or ""


class _Script:
    def __init__(self, label: str, strings: list[str], outputs: Outputs, size: int) -> None:
        self.label, self.outputs = label, outputs
        self.variables: dict[str, Value] = {}
        self.structs: set[str] = set()
        self.blocks: list[tuple[int, str]] = []
        """The line and the state of each open block."""
        constants = CONSTANTS | {
            name: value for named in outputs.values() for name, value in named if "." not in name
        }
        self.scope = Scope(self.variables, constants, strings, Budget(label, size))

    @property
    def running(self) -> bool:
        return not self.blocks or self.blocks[-1][1] == _RUNNING

    def run(self, statement: str, line: int) -> None:
        if (keyword := _KEYWORD.match(statement)) and keyword[
            1
        ] == "else":  # a statement may follow on its line
            self._branch("else", "", line)
            statement = statement[keyword.end() :]
        if keyword := _KEYWORD.match(statement):
            self._branch(keyword[1], statement[keyword.end() :], line)
            return
        if not self.running or not statement or _HARMLESS.fullmatch(statement):
            return
        if (several := _SEVERAL.fullmatch(statement)) and several[2] in self.outputs:
            names = several[1].replace(",", " ").split()
            for name, (_, value) in zip(names, self.outputs[several[2]], strict=False):
                self._number(name, value, line)
        elif (found := _ASSIGNMENT.fullmatch(statement)) and not re.match(r"\s*+\w", found[2]):
            name, index, right = found.groups()
            line += 0 if index.strip() else line_ends(statement[: len(statement) - len(right.lstrip())])
            self._assign(name, index.strip(), right.strip(), line)
        else:
            self._refuse(statement, line)

    def _refuse(self, statement: str, line: int) -> None:
        shown = STRING.sub("'…'", statement[:200]).split("\n")[0][:40]
        raise InputError(
            f"{self.label}, line {line}: {shown!r} is not an assignment or an if, and the reader executes nothing. "
            "Remove it, or load the case in MATPOWER and write it with savecase."
        )

    def _branch(self, word: str, condition: str, line: int) -> None:
        if word.startswith("end"):
            del self.blocks[-1:]
        elif not word.startswith("else"):
            if self.running and word != "if":
                self._refuse(f"{word} {condition}", line)
            self.blocks.append((line, self._state(condition, line) if self.running else _DONE))
        elif not self.blocks:
            self._refuse(word, line)
        elif self.blocks[-1][1] != _WAITING:
            self.blocks[-1] = line, _DONE
        else:
            self.blocks[-1] = line, _RUNNING if word == "else" else self._state(condition, line)

    def _state(self, condition: str, line: int) -> str:
        try:
            values = numeric(Parser(condition, self.scope).whole())
            self.scope.budget.spend(values.size)
        except (Unsupported, Needed) as error:
            raise InputError(self._unreadable(error, line).message) from None
        return _RUNNING if values.size and values.all() else _WAITING

    def _unreadable(self, error: Unsupported | Needed, line: int) -> Unreadable:
        if isinstance(error, Needed):
            return error.value
        return Unreadable(f"{self.label}, line {getattr(error, 'line', line)}: {error}. {_REMEDY}")

    def _assign(self, name: str, index: str, code: str, line: int) -> None:
        if not index and (fields := self.outputs.get(code.removesuffix("()"))) and "." in fields[0][0]:
            for field, number in fields:
                self._number(name + field, number, line)
            return
        value: Value
        try:
            value = self._changed(name, index, code, line) if index else matrix_of(code, line, self.scope)
            require_size(
                f"{self.label}: its number of rows", len(value.lines), MAX_TABLE_ROWS, "Use a smaller case."
            )
        except (Unsupported, Needed) as error:
            value = self._unreadable(error, line)
        self._set(name, value)

    def _changed(self, name: str, index: str, code: str, line: int) -> Matrix:
        old, budget = self.variables.get(name), self.scope.budget
        if isinstance(old, Unreadable):
            raise Needed(old)
        if old is None:
            raise Unsupported(f"a part of {name} is set before the whole")
        subscripts = Parser(index, self.scope).target(old.values.shape)
        if "".join(code.split()) == "[]":
            rows, columns = operations.kept_after_deleting(old.values.shape, subscripts, budget)
            return Matrix(old.values[np.ix_(rows, columns)], old.lines[rows])
        values = operations.assigned(old.values, subscripts, matrix_of(code, line, self.scope).values, budget)
        added = len(values) - len(old.lines)
        return Matrix(values, np.append(old.lines, [line] * added) if added else old.lines)

    def _number(self, name: str, value: float, line: int) -> None:
        self._set(name, Matrix(scalar(float(value)), np.array([line])))

    def _set(self, name: str, value: Value) -> None:
        if name in self.structs:
            self.structs.remove(name)
            for field in [field for field in self.variables if field.startswith(f"{name}.")]:
                del self.variables[field]
        self.structs.update(name[: dot.start()] for dot in re.finditer(r"\.", name[:200]))
        self.variables[name] = value
        require_size(
            f"{self.label}: its number of variables",
            len(self.variables),
            _MOST_VARIABLES,
            "Write it with savecase.",
        )
