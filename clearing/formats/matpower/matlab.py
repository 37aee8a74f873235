"""The part of MATLAB that case files are written in: assignments of literals. Nothing is executed."""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from clearing.conventions.errors import InputError
from clearing.conventions.size_limits import MAX_TABLE_ROWS, require_size

_JOIN = "\v"
"""Stands for the line end after "...": a space to the syntax, a line to the numbering."""
_LEXEME = re.compile(r"""[%#]|\.\.\.|(?<![\w)\]}.'])'(?:[^']|'')*+'|"(?:[^"]|"")*+"|[\x01\x02]""")
_STRING = re.compile(r"\x01([0-9]+)\x02")
_ASSIGNMENT = re.compile(r"([A-Za-z]\w*+(?:\.\w++)*+)([^=]*+)=(?!=)(.*)", re.DOTALL)
_FUNCTION = re.compile(r"function\b\s*+(?:\[?\s*+(\w++)\s*+\]?\s*+=)?")
_HARMLESS = re.compile(
    r"(?:end|endfunction|define_constants|clc|clear|close|format|disp|fprintf|warning)\b[^=]*+"
)
_INDEX_NAMES = re.compile(r"\[[\w\s,~]*+\]\s*+=\s*+idx_\w++(?:\(\))?")
_PLAIN_ROW = re.compile(r"[-+0-9eE.\s,]*+")
_NUMBER = re.compile(r"(?<![\w.])(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eEdD][+-]?[0-9]++)?")
_CONSTANTS = {
    "Inf": math.inf,
    "inf": math.inf,
    "NaN": math.nan,
    "nan": math.nan,
    "pi": math.pi,
    "true": 1.0,
    "false": 0.0,
}
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv,
    ast.Pow: math.pow, ast.USub: operator.neg, ast.UAdd: operator.pos,
}  # fmt: skip
_LONGEST_EXPRESSION = 200


@dataclass(frozen=True, eq=False)
class Matrix:
    """Numbers, or a cell array's strings, with the line of each row."""

    values: np.ndarray
    lines: np.ndarray


@dataclass(frozen=True)
class Unreadable:
    """A value that only MATLAB could work out. It is an error once it is needed."""

    message: str


Value = Matrix | Unreadable


def read_assignments(text: str, label: str) -> tuple[dict[str, Value], str]:
    """The last value of each variable or field, such as "mpc.bus", and the name that the function returns."""
    code, strings = _strip(text, label)
    values: dict[str, Value] = {}
    result = None
    for line, statement in _statements(code, label):
        if header := _FUNCTION.match(statement):
            if result is not None or values:
                break  # a helper function, which only a call that we refuse could run
            result = header[1] or ""
        elif statement == "return":
            break
        elif (found := _ASSIGNMENT.fullmatch(statement)) and not re.match(r"\s*+\w", found[2]):
            name, index, right = found.groups()
            if index.strip():
                values[name] = Unreadable(
                    f"{label}, line {line}: this statement changes {name}, and the reader executes nothing. "
                    "Put the changed numbers into the table, "
                    "or load the case in MATPOWER and write it with savecase."
                )
                continue
            line += _line_ends(statement[: found.start(3)] + right[: len(right) - len(right.lstrip())])
            value = _value(right.strip(), line, values, strings, label)
            values = {other: v for other, v in values.items() if not other.startswith(f"{name}.")} | {
                name: value
            }
            require_size(
                f"{label}: its number of variables", len(values), 1000, "Write it again with savecase."
            )
        elif not (_HARMLESS.fullmatch(statement) or _INDEX_NAMES.fullmatch(statement)):
            shown = _STRING.sub("'…'", statement[:200]).split("\n")[0][:40]
            raise InputError(
                f"{label}, line {line}: "
                f"{shown!r} is not a plain assignment, and the reader executes nothing. "
                "Remove it, or load the case in MATPOWER and write it with savecase."
            )
    return values, result or ""


def _line_ends(code: str) -> int:
    return code.count("\n") + code.count(_JOIN)


def _strip(text: str, label: str) -> tuple[str, list[str]]:
    """The code without comments and with numbered marks for strings, and those strings."""
    parts: list[str] = []
    strings: list[str] = []
    opened: list[int] = []
    for number, line in enumerate(text.replace(_JOIN, " ").replace("\xa0", " ").split("\n"), 1):
        bare, end, position = line.strip(), "\n", 0
        if bare in ("%{", "#{"):
            opened.append(number)
        if opened or bare[:1] in ("%", "#"):
            opened = opened[:-1] if bare in ("%}", "#}") else opened
            parts.append(_JOIN if parts and parts[-1] == _JOIN else end)
            continue
        for found in _LEXEME.finditer(line):
            if found[0][0] not in "'\"":
                if found[0] in "\x01\x02":
                    raise InputError(f"{label}, line {number}: it holds a control character. Remove it.")
                line, end = line[: found.start()], _JOIN if found[0] == "..." else end
                break
            parts += [line[position : found.start()], f"\x01{len(strings)}\x02"]
            strings.append(found[0][1:-1].replace(found[0][0] * 2, found[0][0]))
            position = found.end()
        parts += [line[position:], end]
    if opened:
        raise InputError(f"{label}, line {opened[0]}: this block comment never ends. Close it with %}}.")
    return "".join(parts), strings


def _statements(code: str, label: str) -> Iterator[tuple[int, str]]:
    """Each statement and its first line. Separators within brackets do not end one."""
    outside, inside = re.compile(r"[\[\](){};,\n]"), re.compile(r"[\[\](){}]")
    opened: list[re.Match[str]] = []
    line, start, position = 1, 0, 0
    code += "\n"
    while found := (inside if opened else outside).search(code, position):
        position = found.end()
        if found[0] in "([{":
            opened.append(found)
        elif found[0] in ")]}":
            if not opened or opened.pop()[0] + found[0] not in ("()", "[]", "{}"):
                line += _line_ends(code[start:position])
                raise InputError(f"{label}, line {line}: this {found[0]} closes nothing. Check the brackets.")
        else:
            statement = code[start : found.start()]
            if statement.strip():
                yield line + _line_ends(statement[: -len(statement.lstrip())]), statement.strip()
            line, start = line + _line_ends(code[start:position]), position
    if opened:
        line += _line_ends(code[start : opened[0].start()])
        raise InputError(
            f"{label}, line {line}: this {opened[0][0]} is never closed. The file may be cut short."
        )


def _value(code: str, line: int, known: Mapping[str, Value], strings: list[str], label: str) -> Value:
    if code in known:
        return known[code]
    if re.fullmatch(r"zeros\(\s*+0\s*+,\s*+[0-9]++\s*+\)|struct(\(\))?", code):
        code = "[]"
    transposed = code.endswith(("]'", "}'"))
    code = code.removesuffix("'") if transposed else code
    body = code[1:-1] if code[:1] + code[-1:] in ("[]", "{}") else "".join(code.split())
    rows, lines = [], []
    for text in body.split("\n"):
        for row in text.split(";"):
            if row.strip():
                try:
                    rows.append(_row(row, known, strings))
                except (ValueError, SyntaxError, ArithmeticError) as error:
                    return Unreadable(f"{label}, line {line}: {error}. Write plain numbers there.")
                lines.append(line)
                if len(rows[-1]) != len(rows[0]):
                    return Unreadable(
                        f"{label}, line {line}: "
                        f"this row has {len(rows[-1])} values, and the row on line {lines[0]} "
                        f"has {len(rows[0])}. Make them equally long."
                    )
                require_size(f"{label}: its number of rows", len(rows), MAX_TABLE_ROWS, "Use a smaller case.")
            line += row.count(_JOIN)
        line += 1
    values = np.array(rows, object if "\x01" in body else float).reshape(
        len(rows), len(rows[0]) if rows else 0
    )
    return (
        Matrix(values.T, np.full(values.shape[1], lines[0]))
        if transposed and rows
        else Matrix(values, np.array(lines))
    )


def _row(code: str, known: Mapping[str, Value], strings: list[str]) -> list:
    if _PLAIN_ROW.fullmatch(code) and not re.search(r",\s*+,", code):
        try:
            return list(map(float, code.replace(",", " ").split()))
        except ValueError:  # such as "1 - 2"
            pass
    # Within brackets a space separates values, unless it stands after an operator or within parentheses.
    code = re.sub(r" ?\.?([*/^]) ?| ?([+-]) ", r"\1\2", " ".join(code.split()))
    elements, depth = [""], 0
    for piece in re.split(r"( ?, ?| )", code.strip(",")):
        depth += piece.count("(") - piece.count(")")
        if depth == 0 and piece and piece.strip() in ("", ","):
            elements.append("")
        else:
            elements[-1] += piece
    return [strings[int(s[1])] if (s := _STRING.fullmatch(e)) else _scalar(e, known) for e in elements]


def _scalar(code: str, known: Mapping[str, Value]) -> float:
    """Arithmetic on numbers and on scalars assigned earlier."""
    problem = ValueError(f"{_STRING.sub('…', code[:40])!r} cannot be read as a number")

    def evaluate(node: ast.expr) -> float:
        match node:
            case ast.Constant(value=float(number)):
                return number
            case ast.BinOp(op=ast.Pow(), right=ast.BinOp(op=ast.Pow()) | ast.UnaryOp(operand=ast.BinOp())):
                raise problem  # MATLAB and Python group a^b^c differently
            case ast.BinOp() if type(node.op) in _OPERATORS:
                return _OPERATORS[type(node.op)](evaluate(node.left), evaluate(node.right))
            case ast.UnaryOp() if type(node.op) in _OPERATORS:
                return _OPERATORS[type(node.op)](evaluate(node.operand))
            case ast.Call(func=ast.Name(id="sqrt"), args=[argument]):
                return math.sqrt(evaluate(argument))
        name = ast.unparse(node)
        if (
            isinstance(value := known.get(name), Matrix)
            and value.values.size == 1
            and value.values.dtype == float
        ):
            return float(value.values.item())
        if name in _CONSTANTS and name not in known:
            return _CONSTANTS[name]
        raise problem

    if (
        len(code) > _LONGEST_EXPRESSION
        or not re.fullmatch(r"[\w.()*/^+\- ]+", code, re.ASCII)
        or "**" in code
    ):
        raise problem
    python = _NUMBER.sub(lambda number: f"({float(number[0].lower().replace('d', 'e'))!r})", code)
    try:
        return evaluate(ast.parse(python.replace("^", "**"), mode="eval").body)
    except SyntaxError:
        raise problem from None
