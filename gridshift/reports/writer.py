"""Writing a folder's page from the template."""

from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, PackageLoader

from clearing.conventions.arguments import public
from clearing.conventions.display import rounded
from clearing.conventions.errors import InputError
from clearing.runs.manifest import folder_kind
from clearing.runs.result_folder import add_report
from clearing.runs.stored_result import open_result
from gridshift.reports.headroom_page import headroom_page, scan_page
from gridshift.reports.market_page import market_page
from gridshift.reports.ranking_page import ranking_page
from gridshift.reports.study_page import study_page
from gridshift.reports.timeline_page import hourly_index_page

_PAGES = {
    "study": study_page,
    "ranking": ranking_page,
    "market": market_page,
    "headroom": headroom_page,
    "scan": scan_page,
    "timeline": hourly_index_page,
}


@public
def write_report(folder: str | Path) -> Path:
    """Draw report.html in a result folder, without solving anything. Returns its path."""
    path, kind = Path(folder), folder_kind(folder)
    if kind is None:
        raise InputError(
            f"{path} holds no study, ranking, market, headroom, scan or timeline. Give a folder that --out named."
        )
    manifest, page = open_result(path, kind).manifest, _PAGES[kind](path)
    environment = Environment(
        loader=PackageLoader("gridshift", "reports/templates"), autoescape=True, trim_blocks=True
    )
    environment.filters["shown"] = lambda cell: rounded(cell) if isinstance(cell, float) else cell
    html = environment.get_template("report.html").render(kind=kind, version=version("gridshift"), **page)
    return path / add_report(manifest, html.encode()).name
