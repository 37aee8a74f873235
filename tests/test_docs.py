"""The manual's examples run, and its names, links and tables are those of the code."""

import ast
import doctest
import inspect
import pkgutil
import re
import shlex
import shutil
import subprocess
import sys
from importlib import import_module

import pytest

from docs import generate
from gridshift.cli import app
from tests.support import MAY_IMPORT, ROOT, SOURCES, browser_page, run

PAGES = {
    page.relative_to(ROOT).as_posix(): page
    for page in [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
API = "docs/reference/api.md"


def text_of(name):
    return PAGES[name].read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", text_of(name), re.DOTALL)


@pytest.fixture
def beside_the_examples(tmp_path, monkeypatch, kernel):
    shutil.copytree(ROOT / "docs/examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def test_examples_in_docstrings(kernel):
    modules = [
        ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for path in SOURCES
        if ">>>" in path.read_text(encoding="utf-8")
    ]
    results = [doctest.testmod(import_module(name)) for name in modules]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "pycon") and page != API])
def test_python_examples(page, beside_the_examples):
    examples = doctest.DocTestParser().get_doctest("".join(blocks(page, "pycon")), {}, page, page, 0)
    assert doctest.DocTestRunner().run(examples).failed == 0


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "console")])
def test_command_examples(page, beside_the_examples, blank_pictures):
    for example in "".join(blocks(page, "console")).split("$ gridshift ")[1:]:
        command, *shown = example.splitlines()
        result = run(*shlex.split(command))
        assert result.exit_code == 0, result.stderr
        for line in set(shown) - {"..."}:
            assert " ".join(line.split()) in " ".join(result.output.split())


def test_a_reader_can_follow_all_pages_in_one_folder():
    pages = [page for page in PAGES if "reference/" not in page]
    commands = [own for page in pages for own in "".join(blocks(page, "console")).split("$ gridshift ")[1:]]
    folders = [
        folder for command in commands for folder in re.findall(r"--out (\S+)", command.splitlines()[0])
    ]
    assert len(folders) == len(set(folders)) > 20
    assert [own for own in commands if own.startswith("study") and "--out" not in own.splitlines()[0]] == []


@pytest.mark.parametrize("command", [command.callback.__name__ for command in app.registered_commands])
def test_help_has_an_example_with_real_options(command):
    text = run(command, "--help").stdout
    examples = re.findall(rf"^ +gridshift {command}\b(.*)", text, re.MULTILINE)
    assert examples
    for option in re.findall(r"--[\w-]+", " ".join(examples)):
        assert option in text.split("Options:")[1]


@pytest.mark.parametrize("page", PAGES)
def test_links_and_names_exist(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text_of(page)):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]
    for name in re.findall(rf"`((?:{'|'.join(MAY_IMPORT)})[./][\w./]+)`", text_of(page)):
        assert (ROOT / name).exists() if "/" in name else pkgutil.resolve_name(name) is not None
        if not re.search("models/|architecture", page):
            package, _, own = name.rpartition(".")
            assert package in generate.PACKAGES and own in import_module(package).__all__, "an internal name"


@pytest.mark.parametrize("file", generate.pages())
def test_the_reference_is_that_of_the_code(file):
    assert text_of(f"docs/reference/{file}") == generate.pages()[file], "Run `make docs`."


@pytest.mark.parametrize("package", generate.PACKAGES)
def test_every_argument_is_described_and_no_other(package):
    things = [getattr(import_module(package), name) for name in import_module(package).__all__]
    members = [
        own for kind in filter(generate.is_result, things) for own in generate.members_of(kind).values()
    ]
    for thing in [*filter(generate.is_called, things), *filter(inspect.isfunction, members)]:
        assert list(generate.arguments_of(thing)) == [own.name for own in generate.parameters_of(thing)], (
            thing
        )


def test_the_listed_messages_are_ours():
    texts = [
        node.value
        for path in SOURCES
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    listed = re.findall(r"^\| `(.*?)`", text_of("docs/reference/messages.md"), re.MULTILINE)
    assert len(listed) > 20 and [words for words in listed if not any(words in text for text in texts)] == []


def test_the_site_has_no_warning_and_works_offline_on_a_phone():
    pytest.importorskip("sphinx")
    site = ROOT / "site"  # where `make site` may have left little to do
    subprocess.run([sys.executable, "-m", "sphinx", "-q", "-W", ROOT / "docs", site], check=True)
    with browser_page() as (page, events):
        page.set_viewport_size({"width": 375, "height": 800})
        for source in ROOT.glob("docs/**/*.md"):
            page.goto((site / source.relative_to(ROOT / "docs").with_suffix(".html")).as_uri())
            assert page.evaluate("document.documentElement.scrollWidth") <= 375, source
            assert page.evaluate("[...document.images].every(image => image.naturalWidth)"), source
        page.goto((site / "search.html").as_uri() + "?q=PTDF")
        page.wait_for_selector("ul.search a[href*=glossary]")
    assert not events
