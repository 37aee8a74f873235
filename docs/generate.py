"""Write the pages of docs/reference that are made from the code: `python -m docs.generate`."""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from importlib import import_module
from math import isnan
from pathlib import Path
from typing import Any

import typer

from clearing import Case
from clearing.cases.schema import TABLES, Column, Table
from flexindex.ranking.candidate_lists import CANDIDATES
from flexindex.uncertainty.set_files import DEVIATIONS
from gridshift.cli import app
from gridshift.cli.command import option_titles
from strategic.consumer.contracts import CONTRACTS
from strategic.consumer.sites import SITES, TRANSFERS

FOLDER = Path(__file__).with_name("reference")
PACKAGES = ("gridshift", "clearing", "strategic", "flexindex", "rts_gmlc", "gridshift.figures")
_MADE = "<!-- Made from the code by docs/generate.py. Change the code, and run `make docs`. -->"
_OPAQUE = ("System", "InputError")
"""Classes whose constructors and members are no part of the API."""
_CONSTANTS = {
    "EXAMPLES": "The built-in cases by name, which `read_case` takes as `example:NAME`.",
    "ALPHAS": "The values of α in the published study.",
    "CAPACITY_SCALE": "The factor of every unit's capacity in the published study.",
    "SITES": "The published study's sites, as `{bus: MW}`.",
}
_TABLE_NOTES = {
    "sites": "What `--sites` takes: this table alone, or a folder or workbook that also has `transfers`, `limits` or "
    "`loads`. `limits` has a column for each site's bus, and `at_most`: each row bounds the sum of coefficient × "
    "shift. `loads` says when each row is, and has a column of MW for each site whose load changes.",
    "transfers": "With this table, load moves only along the listed routes, through other sites if need be.",
    "contracts": "What `--contracts` takes. Sizes that change are a table `contracts.mw`, by period and name: in the "
    "same folder or workbook, or for `held.csv` the file `held.mw.csv`. In Python, give "
    '`{"contracts": rows, "contracts.mw": table}`.',
    "deviations": "What `--deviations` takes. `--covariance` has the same names in a column `name`, and again as "
    "headers.",
    "spatial candidates": "What `--candidates` takes.",
    "temporal candidates": "The same with `--kind temporal`.",
}


def _cell(text: object) -> str:
    return " ".join(str(text).split()).replace("|", r"\|")


def _table(head: list[str], rows: Any) -> str:
    lines = [head, ["---"] * len(head), *rows]
    return "\n".join("| " + " | ".join(map(_cell, line)) + " |" for line in lines)


def _page(title: str, parts: Any) -> str:
    return "\n\n".join([f"# {title}", _MADE, *filter(None, parts)]) + "\n"


def _default(column: Column) -> str:
    if (default := column.default) is None:
        return "required"
    if default == "" or (isinstance(default, float) and isnan(default)):
        return "blank"
    return f"{default:g}" if isinstance(default, float) else str(default).lower()


def tables() -> Iterator[str]:
    yield "The columns of [our own tables](inputs.md#our-own-tables). One that is marked † may vary by period."
    others: dict[str, Table] = {
        "sites": SITES,
        "transfers": TRANSFERS,
        "contracts": CONTRACTS,
        "deviations": DEVIATIONS,
    }
    others |= {f"{kind} candidates": table for kind, table in CANDIDATES.items()}
    for name, table in (TABLES | others).items():
        yield from (f"## {name}", _TABLE_NOTES.get(name, ""))
        yield _table(["Column", "Unit", "Default", "Meaning"], map(_column_row, table.columns))


def _column_row(column: Column) -> list[str]:
    choices = f" ({', '.join(column.choices)})" if column.choices else ""
    return [f"`{column.name}`{' †' * column.varies}", column.unit, _default(column), column.meaning + choices]


def _option_row(option: Any) -> list[str]:
    if option.param_type_name != "option":
        return [f"`{option.metavar}`", option.help]
    typed = " / ".join([*option.opts, *option.secondary_opts]) + (
        "" if option.is_flag else f" {option.metavar}"
    )
    default = option.default.as_posix() if isinstance(option.default, Path) else option.default
    return [
        f"`{typed}`",
        option.help + f" Default: {default}." * (not option.is_flag and default is not None),
    ]


def commands() -> Iterator[str]:
    yield "`gridshift COMMAND --help` prints the same. [Conventions](conventions.md) has what all commands share."
    made, of_the_case = typer.main.get_command(app).commands, []  # type: ignore[attr-defined]
    yield _table(
        ["Command", "Answers"], ([f"[`{name}`](#{name})", own.short_help] for name, own in made.items())
    )
    for registered in app.registered_commands:
        function = inspect.unwrap(registered.callback)  # type: ignore[arg-type]
        about, _, examples = inspect.cleandoc(function.__doc__).partition("\b\nExample:\n")
        titles, options = option_titles(function), made[function.__name__].params
        shared = [option for option in options if titles.get(option.name) == "The case"]
        of_the_case, typed = shared or of_the_case, textwrap.indent(textwrap.dedent(examples), "$ ")
        yield from (f"## {function.__name__}", about.strip(), f"```console\n{typed}\n```")
        if own := [_option_row(option) for option in options if option not in shared]:
            yield _table(["Argument", "Meaning"], own)
        yield "It takes [the options of the case](#options-of-the-case) too." * bool(shared)
    yield from ("## Options of the case", _table(["Option", "Meaning"], map(_option_row, of_the_case)))


def arguments_of(thing: Any) -> dict[str, str]:
    """What a docstring says of each argument."""
    section = re.search(r"^Args:\n((?: .*\n?)+)", inspect.getdoc(thing) or "", re.MULTILINE)
    return dict(re.findall(r"^    (\w+): (.*(?:\n {8}.*)*)", section[1] if section else "", re.MULTILINE))


def parameters_of(thing: Any) -> list[inspect.Parameter]:
    return [own for own in inspect.signature(thing).parameters.values() if own.name != "self"]


def _prose(thing: Any) -> str:
    return re.split(r"^(?:Args:|>>>)", inspect.getdoc(thing) or "", flags=re.MULTILINE)[0].strip()


def _call(name: str, thing: Any) -> Iterator[str]:
    """A function's signature, what it does, its arguments and its example."""
    parameters, meanings = parameters_of(thing), arguments_of(thing)
    plain = inspect.Signature([own.replace(annotation=own.empty) for own in parameters])
    yield "```text\n" + textwrap.fill(f"{name}{plain}", 88, subsequent_indent="    ") + "\n```"
    yield _prose(thing)
    if parameters:
        yield _table(["Argument", "Meaning"], ([f"`{own.name}`", meanings[own.name]] for own in parameters))
    if ">>>" in (doc := inspect.getdoc(thing) or ""):
        yield f"```pycon\n{doc[doc.index('>>>') :]}\n```"


def _field_docs(kind: type) -> dict[str, str]:
    """The strings that stand below the fields of a class and of its bases."""
    found = {}
    for base in reversed(kind.__mro__[:-1]):
        body = ast.parse(inspect.getsource(base)).body[0].body  # type: ignore[attr-defined]
        for field, below in zip(body, body[1:], strict=False):
            if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr):
                found[ast.unparse(field.target)] = ast.literal_eval(below.value)
    return found


def members_of(kind: type) -> dict[str, Any]:
    """The public members of a case or a result: a method itself, or the words for an attribute."""
    names = {*dir(kind), *(name for base in kind.__mro__ for name in inspect.get_annotations(base))}
    fields, members = _field_docs(kind), {}
    for name in sorted(name for name in names if not name.startswith("_")):
        member = inspect.getattr_static(kind, name, None)
        if inspect.isfunction(member):
            members[name] = member
        elif isinstance(member, property | cached_property):
            members[name] = member.__doc__ or ""
        else:
            members[name] = fields.get(name) or f"The table [{name}](tables.md#{name})." * (
                kind is Case and name in TABLES
            )
    return members


def is_result(thing: Any) -> bool:
    return hasattr(thing, "_display") and thing.__name__ not in _OPAQUE


def is_called(thing: Any) -> bool:
    """Whether users call it. Results are only ever returned."""
    if not callable(thing) or thing.__name__ in _OPAQUE:
        return False
    return not is_result(thing) or thing.__name__ in ("Case", "Sites")


def _result(name: str, kind: type) -> Iterator[str]:
    members = members_of(kind)
    words = {own: text for own, text in members.items() if isinstance(text, str)}
    if described := [[f"`{own}`", text] for own, text in words.items() if text]:
        yield _table(["Attribute", "Meaning"], described)
    if others := [f"`{own}`" for own, text in words.items() if not text]:
        yield f"It {'also ' * bool(described)}has {', '.join(others)}."
    for own in sorted(members.keys() - words.keys()):
        yield from _call(f"{name}.{own}", members[own])


def api() -> Iterator[str]:
    yield (
        "These names, arguments and members are the API. Every result's `notices` say what was left out or "
        "approximated, and its `case` is the case as it was solved. That of a long job has its folder as `path`, and "
        "the options that it depends on as `inputs`. [Results](results.md) has the columns of the tables, and "
        "[Conventions](conventions.md) what else an argument may be. Each example takes its own package's names as "
        "imported."
    )
    for package in PACKAGES:
        module = import_module(package)
        yield from (f"## {package}", _prose(module))
        for name in module.__all__:
            thing = getattr(module, name)
            yield f"### {name}"
            yield from (
                _call(f"{package}.{name}", thing)
                if is_called(thing)
                else [_CONSTANTS.get(name) or _prose(thing)]
            )
            if is_result(thing):
                yield from _result(name, thing)


def pages() -> dict[str, str]:
    return {
        "commands.md": _page("Commands", commands()),
        "api.md": _page("Python API", api()),
        "tables.md": _page("Tables", tables()),
    }


if __name__ == "__main__":
    for file, text in pages().items():
        (FOLDER / file).write_text(text, encoding="utf-8", newline="\n")
