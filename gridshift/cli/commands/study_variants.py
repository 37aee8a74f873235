"""`study --vary`."""

from pathlib import Path
from typing import Any

from gridshift.cli.commands.compare import present_comparison
from gridshift.cli.options.figure import FigureOptions
from gridshift.cli.output.exits import without_answer
from gridshift.cli.output.folders import draw_missing
from gridshift.cli.output.progress import progress_bar

_FEW_REPORTS = 6
"""So many are drawn sooner than processes start."""


def varied_options(texts: list[str]) -> dict[str, list[str]]:
    """The values of each option, as typed, by its name in Python."""
    from clearing import InputError
    from gridshift.variants import option_name

    varied: dict[str, list[str]] = {}
    for text in texts:
        name, equals, values = text.partition("=")
        if not equals:
            raise InputError(
                f"--vary {text!r} has no values. Write OPTION=V1,V2, such as site-scale=0.5,1,2."
            )
        if option_name(name) in varied:
            raise InputError(f"vary: {name} is given twice. Give all its values once, in --vary.")
        varied[option_name(name)] = values.split(",")
    return varied


def study_variants(out: Path, figure: FigureOptions, as_json: bool, **arguments: Any) -> None:
    """Run `vary_study` with these arguments, and draw each study's report as well as that of the comparison."""
    from clearing.runs.workers import Workers
    from gridshift.comparing.result import PARTLY
    from gridshift.variants import vary_study
    from strategic import open_study

    with progress_bar("hours") as progress:
        found = vary_study(out=out, progress=progress, **arguments)
    names = found.differences["folder"].tolist()
    with progress_bar("reports") as progress:
        workers = Workers(arguments.get("jobs") if len(names) > _FEW_REPORTS else 1)
        for done, _ in enumerate(workers.run(draw_missing, names, lambda name: (out / name,)), 1):
            progress(done, len(names))
    partly = found.table["folder"][found.table["unanswered"] > 0]
    status = open_study(out / partly.iloc[0]).unanswered["status"].iloc[0] if len(partly) else "optimal"
    present_comparison(found, out, figure, as_json, status)
    without_answer(" ".join(notice for notice in found.notices if notice.startswith(PARTLY)))
