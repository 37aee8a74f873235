"""Writing a folder's page from the template."""

from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader

from clearing.conventions.arguments import public
from clearing.conventions.display import rounded
from clearing.conventions.errors import InputError
from clearing.runs.kinds import job_class
from clearing.runs.manifest import REPORT, folder_kind
from clearing.runs.result_folder import add_drawn
from clearing.runs.stored_result import StoredResult, open_result
from gridshift.findings.labels import in_reading_order
from gridshift.findings.provenance import left_out, origin
from gridshift.reports.section import MOST_ROWS, Section


def _page(stored: StoredResult) -> dict[str, Any]:
    """The `page` of the module that is named after the job's kind. A kind without one shows its tables.

    A page may bring further `files` for the folder, by name, and sections for a `first_page` that prints alone.
    """
    kind = stored.manifest.kind
    if find_spec(module := f"gridshift.reports.{kind}_page"):
        return import_module(module).page(job_class(kind).read(stored))
    names = [name.removesuffix(".csv") for name in stored.manifest.files if name.endswith(".csv")]
    sections = [
        Section(name, tables=[("Its first rows", stored.table(name).head(MOST_ROWS))]) for name in names
    ]
    return {
        "title": f"{kind.capitalize()} of {stored.inputs['case']}",
        "sections": sections,
        "notices": stored.notices,
    }


@public
def write_report(folder: str | Path) -> Path:
    """Draw report.html in a result folder, and any LaTeX table, without solving anything. Returns the page's path.

    Args:
        folder: The result folder.
    """
    path, kind = Path(folder), folder_kind(folder)
    if kind is None:
        raise InputError(f"{path} holds no study or other result. Give a folder that --out named.")
    stored = open_result(path, kind)
    environment = Environment(
        loader=PackageLoader("gridshift", "reports/templates"), autoescape=True, trim_blocks=True
    )
    environment.filters["shown"] = lambda cell: rounded(cell) if isinstance(cell, float) else cell
    environment.filters["in_reading_order"] = in_reading_order
    page = _page(stored)
    files = page.pop("files", {})
    about = {"origin": origin(stored.manifest), "left_out": page.pop("left_out", None) or [*left_out(stored)]}
    html = environment.get_template("report.html").render(
        kind=kind, version=version("gridshift"), **about, **page
    )
    add_drawn(stored.manifest, files | {REPORT: html.encode()})
    return path / REPORT
