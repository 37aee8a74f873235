"""The manual as a site: `make docs`. Its pages are plain Markdown, and index.md's links give their order."""

import re
from pathlib import Path
from typing import Any

project = html_title = "gridshift"
extensions = ["myst_parser"]
myst_heading_anchors = 3
html_theme = "furo"
html_show_copyright = html_copy_source = False
html_show_search_summary = False  # a browser refuses to fetch the excerpts from a disk
html_static_path = ["style.css"]
html_css_files = ["style.css"]
exclude_patterns = ["examples"]
smartquotes = False  # they would turn the -- of a flag into a dash


def _for_the_site(app: Any, name: str, source: list[str]) -> None:
    """Give the first page its hidden contents, and take the changelog from beside the README."""
    if name == "changelog":
        changelog = Path(app.srcdir).parent / "CHANGELOG.md"
        source[0] = changelog.read_text(encoding="utf-8").replace("](docs/", "](")
    if name == "index":
        for part in source[0].split("\n## ")[1:]:
            pages = "\n".join(re.findall(r"^\| \[.*?\]\((.*?)\.md\)", part, re.MULTILINE))
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {part.splitlines()[0]}\n\n{pages}\n```\n"


def setup(app: Any) -> None:
    app.connect("source-read", _for_the_site)
