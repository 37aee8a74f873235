"""The manual's examples run, and its names, links and tables are those of the code."""

import doctest
import inspect
import math
import pkgutil
import re
import shlex
from importlib import import_module

import pytest

from clearing.cases.schema import TABLES
from flexindex import System
from gridshift.cli import app
from tests.support import MAY_IMPORT, ROOT, SOURCES, run

PAGES = {
    page.name: page for page in [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
}


def text_of(name):
    return PAGES[name].read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", text_of(name), re.DOTALL)


def test_examples_in_docstrings(kernel):
    modules = [
        ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for path in SOURCES
        if ">>>" in path.read_text(encoding="utf-8")
    ]
    results = [doctest.testmod(import_module(name)) for name in modules]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "pycon")])
def test_python_examples(page, kernel):
    examples = doctest.DocTestParser().get_doctest("".join(blocks(page, "pycon")), {}, page, page, 0)
    assert doctest.DocTestRunner().run(examples).failed == 0


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "console")])
def test_command_examples(page, kernel, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for example in "".join(blocks(page, "console")).split("$ gridshift ")[1:]:
        command, *shown = example.splitlines()
        result = run(*shlex.split(command))
        assert result.exit_code == 0, result.stderr
        for line in set(shown) - {"..."}:
            assert " ".join(line.split()) in " ".join(result.output.split())


@pytest.mark.parametrize("command", [command.callback.__name__ for command in app.registered_commands])
def test_help_has_an_example_with_real_options(command):
    text = run(command, "--help").stdout
    examples = re.findall(rf"^ +gridshift {command}\b(.*)", text, re.MULTILINE)
    assert examples
    for option in re.findall(r"--[\w-]+", " ".join(examples)):
        assert option in text.split("Options:")[1]
    assert f"| `{command}` |" in text_of("usage.md")


@pytest.mark.parametrize("page", PAGES)
def test_links_and_names_exist(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]+)#?([^)]*)\)", text_of(page)):
        path = PAGES[page].parent / target
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
    for name in re.findall(rf"`((?:{'|'.join(MAY_IMPORT)})\.[\w.]+)`", text_of(page)):
        assert pkgutil.resolve_name(name) is not None


@pytest.mark.parametrize("package", [*MAY_IMPORT, "gridshift.figures"])
def test_every_public_name_is_in_the_manual(package):
    manual = "".join(map(text_of, PAGES))
    assert [name for name in import_module(package).__all__ if f"{name}`" not in manual] == []


def documented_members():
    """The names in each row of results.md, by its class."""
    rows = dict(re.findall(r"^\| `(\w+\.\w+)` \|(.*)", text_of("results.md"), re.MULTILINE))
    return {name: set(re.findall(r"`(\w+)[`(]", text)) for name, text in rows.items()}


@pytest.mark.parametrize("package", ["clearing", "strategic", "flexindex"])
def test_a_result_has_the_members_that_the_manual_lists_and_no_others(package):
    module, documented = import_module(package), documented_members()
    classes = {f"{package}.{name}": getattr(module, name) for name in module.__all__}
    results = {
        name: kind for name, kind in classes.items() if hasattr(kind, "_display") and kind is not System
    }
    assert results
    for name, kind in results.items():
        members = {*dir(kind), *(key for base in kind.__mro__ for key in inspect.get_annotations(base))}
        assert {member for member in members if not member.startswith("_")} == documented[name], name


@pytest.mark.parametrize("table", TABLES)
def test_the_format_is_the_schema(table):
    def row(column):
        default = column.default
        if default is None:
            shown = "required"
        elif default == "" or (isinstance(default, float) and math.isnan(default)):
            shown = "blank"
        else:
            shown = f"{default:g}" if isinstance(default, float) else str(default).lower()
        choices = f" ({', '.join(column.choices)})" if column.choices else ""
        return (
            f"| `{column.name}`{' †' * column.varies} | {column.unit} | {shown} | {column.meaning}{choices} |"
        )

    section = text_of("formats.md").split(f"### {table}\n")[1].split("\n#")[0]
    assert section.strip().splitlines()[2:] == [row(column) for column in TABLES[table].columns]
