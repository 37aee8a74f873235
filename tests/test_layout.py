"""The layers of docs/architecture.md hold."""

import ast
import re
import subprocess
import sys

from tests.support import MAY_IMPORT, ROOT, SOURCES


def test_imports_point_one_way():
    for path in SOURCES:
        package, imported = path.relative_to(ROOT).parts[0], set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                imported.add(node.module.split(".")[0])
            elif isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
        assert imported & set(MAY_IMPORT) <= MAY_IMPORT[package] | {package}, path


def test_the_layers_hold_and_have_no_circles():
    """In a process of its own, because the linter turns off all other loggers, and with them our notices."""
    script = "from importlinter.cli import lint_imports; raise SystemExit(lint_imports(no_cache=True))"
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=False).returncode == 0


def test_the_architecture_page_names_every_folder_and_no_other():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    layout = page.split("```text\n")[1].split("```")[0]
    drawn = dict(re.findall(r"^(\w+)/(.*\n(?: .*\n)*)", layout, re.MULTILINE))
    assert drawn.keys() == MAY_IMPORT.keys()
    for package, text in drawn.items():
        folders = {path.parent.name for path in (ROOT / package).glob("*/**/__init__.py")}
        assert set(re.findall(r"(\w+)/", text)) == folders
        modules = {path.name for path in (ROOT / package).glob("[!_]*.py")}
        assert set(re.findall(r"\w+\.py", text)) == modules
    for path in re.findall(r"`(\w+/[\w/.]*)`", page):
        assert (ROOT / path).exists()


def test_the_tests_mirror_the_packages():
    for package in MAY_IMPORT:
        for marker in (ROOT / "tests" / package).rglob("__init__.py"):
            assert (ROOT / marker.relative_to(ROOT / "tests")).exists()
