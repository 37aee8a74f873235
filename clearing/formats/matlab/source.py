"""From the text of a MATLAB file to its statements, without comments and with numbered marks for strings."""

import re
from collections.abc import Iterator

from clearing.conventions.errors import InputError

JOIN = "\v"
"""The mark for the line end after "...", which is a space to the syntax and a line to the numbering."""
STRING = re.compile(r"\x01([0-9]+)\x02")
# Repeated groups are atomic, not possessive: early releases of Python 3.11, such as Debian 12's, mismatch the latter.
_LEXEME = re.compile(r"""[%#]|\.\.\.|(?<![\w)\]}.'])'(?>(?:[^']|'')*)'|"(?>(?:[^"]|"")*)"|[\x01\x02]""")


def line_ends(code: str) -> int:
    return code.count("\n") + code.count(JOIN)


def stripped(text: str, label: str) -> tuple[str, list[str]]:
    """The code without comments and with numbered marks for strings, and those strings."""
    parts: list[str] = []
    strings: list[str] = []
    opened: list[int] = []
    for number, line in enumerate(text.replace(JOIN, " ").replace("\xa0", " ").split("\n"), 1):
        bare, end, position = line.strip(), "\n", 0
        if bare in ("%{", "#{"):
            opened.append(number)
        if opened or bare[:1] in ("%", "#"):
            opened = opened[:-1] if bare in ("%}", "#}") else opened
            parts.append(JOIN if parts and parts[-1] == JOIN else end)
            continue
        for found in _LEXEME.finditer(line):
            if found[0][0] not in "'\"":
                if found[0] in "\x01\x02":
                    raise InputError(f"{label}, line {number}: it holds a control character. Remove it.")
                line, end = line[: found.start()], JOIN if found[0] == "..." else end
                break
            parts += [line[position : found.start()], f"\x01{len(strings)}\x02"]
            strings.append(found[0][1:-1].replace(found[0][0] * 2, found[0][0]))
            position = found.end()
        parts += [line[position:], end]
    if opened:
        raise InputError(f"{label}, line {opened[0]}: this block comment never ends. Close it with %}}.")
    return "".join(parts), strings


def statements(code: str, label: str) -> Iterator[tuple[int, str]]:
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
                line += line_ends(code[start:position])
                raise InputError(f"{label}, line {line}: this {found[0]} closes nothing. Check the brackets.")
        else:
            statement = code[start : found.start()]
            if statement.strip():
                yield line + line_ends(statement[: -len(statement.lstrip())]), statement.strip()
            line, start = line + line_ends(code[start:position]), position
    if opened:
        line += line_ends(code[start : opened[0].start()])
        raise InputError(
            f"{label}, line {line}: this {opened[0][0]} is never closed. The file may be cut short."
        )
