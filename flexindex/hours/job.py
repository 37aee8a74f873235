"""The index of each hour as a long job: its chunks, joined into a folder's tables."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.conventions.errors import listing
from clearing.runs.result_folder import ResultFolder
from clearing.runs.run import hour_chunks
from flexindex.bounds.method import Method
from flexindex.bounds.model import HourModels
from flexindex.hours.chunks import chunk_hours, solve_chunk
from flexindex.uncertainty.shapes import Shapes

TABLES = ("hours", "limits")


@dataclass(frozen=True, eq=False)
class SolvedHours:
    sizes: pd.DataFrame
    """Each period's `lower` and `upper` size, and its `status`."""
    notices: list[str]
    keys: list[str]
    """The chunks' keys."""


def solve_hours(
    case: Case,
    models: Callable[[slice], list[HourModels]],
    shapes: Shapes,
    method: Method,
    folder: ResultFolder,
) -> SolvedHours:
    """Solve the chunks that the folder lacks, and write the `TABLES`. `models` gives those of some periods."""
    chunks = hour_chunks(range(len(case.hours)), chunk_hours(case, shapes.norm, method))
    folder.solve_chunks(solve_chunk, chunks, lambda part: (models(slice(part.start, part.stop)), method))
    sizes = folder.joined(chunks, "hours").assign(hour=case.hours)
    upper = sizes["upper"] ** shapes.power
    hours = pd.DataFrame(
        {
            "hour": sizes["hour"],
            "time": case.periods["time"].array,
            "index": upper.where(sizes["status"] != "open"),
            "lower": sizes["lower"] ** shapes.power,
            "upper": upper,
            "status": sizes["status"],
            "limiting": sizes["limiting"],
        }
    )
    causes = folder.joined(chunks, "causes").assign(
        index=np.repeat(hours["index"].to_numpy(), sizes["causes"])
    )
    counted = causes.dropna().groupby("limit", sort=False)["index"]
    limits = counted.agg(hours="size", least_index="min", median_index="median")
    limits = limits.sort_values("hours", ascending=False, kind="stable").reset_index()
    folder.write_tables({"hours": hours, "limits": limits})
    return SolvedHours(sizes, list(_notices(sizes)), list(chunks))


def _notices(sizes: pd.DataFrame) -> Iterator[str]:
    for status, state in (("infeasible", "cannot be served at their nominal point"), ("failed", "failed")):
        if len(rows := sizes[sizes["status"] == status]):
            yield (
                f"{len(rows):,} of {len(sizes):,} hour(s) {state}, and have no index: {listing(rows['hour'])}. "
                f"Hour {rows['hour'].iloc[0]}: {rows['reason'].iloc[0]}"
            )
    for reason, rows in sizes[sizes["status"] == "open"].groupby("reason", sort=False):
        yield f"The bounds of {len(rows):,} hour(s) are open ({listing(rows['hour'])}): {reason}."
