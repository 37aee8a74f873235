"""A finished comparison, and what its reader must be told."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from clearing.cases.hour_choice import SAMPLE
from clearing.cases.schedule import is_scheduled
from clearing.conventions.display import Displayed
from clearing.conventions.errors import listing
from clearing.runs.stored_result import StoredResult
from gridshift.comparing.outcomes import OUTCOMES

PARTLY = "Not everything has an answer in"
"""How the notice begins that names such results."""
_MOST_OPTIONS = 3


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Displayed):
    """Results of one `kind`, side by side."""

    path: Path | None
    inputs: dict[str, Any]
    notices: tuple[str, ...]
    kind: str
    """The kind of the compared results, such as "study"."""
    differences: pd.DataFrame
    """A row for each folder, with the inputs that are not the same in all."""
    options: tuple[str, ...]
    """The columns of `table` that hold those inputs. Hashes are not among them."""
    table: pd.DataFrame
    """A row for each folder and, for studies, each α and policy: the `options`, and then the outcomes."""
    left_out: tuple[str, ...]
    """What the model of one or more of the results leaves out."""

    @property
    def main_table(self) -> pd.DataFrame:
        """The rows and columns of `table` that a paper would print. For studies, those of the strategic policy."""
        spec, rows = OUTCOMES[self.kind], self.table
        for column, value in spec.shown.items():
            rows = rows[rows[column] == value]
        keys = [name for name in spec.keys if name not in spec.shown and rows[name].notna().any()]
        names = list(self.options)
        if not self.inputs["varied"]:  # results that differ in many ways go by their folders alone
            names = ["folder", *names * (len(names) <= _MOST_OPTIONS)]
        outcomes = [name for name in spec.labels if name in rows and rows[name].notna().any()]
        remarks = [name for name in ("best_link", "unanswered") if name in rows and rows[name].any()]
        return rows[[*names, *keys, *outcomes, *remarks]].reset_index(drop=True)

    def _display(self) -> tuple[str, pd.DataFrame]:
        return f"{len(self.differences):,} results of the kind {self.kind}", self.main_table


def notices_of(
    stored: Mapping[str, StoredResult], differing: pd.DataFrame, rows: pd.DataFrame
) -> Iterator[str]:
    """What makes the rows less alike than they seem, and then the results' own notices."""
    if differing.shape[1] == 1:
        yield "These results have the same inputs, but perhaps for the rows that they ask for."
    if "hours" in differing:
        yield "These results are for different hours, so their sums are not alike."
    if "case_sha256" in differing and _has_unexplained_data(stored):
        yield "These results differ in their cases' data too, in a way that no option accounts for."
    if "windows" in rows and rows["windows"].isna().any():
        yield "These results judge misalignment partly by hours and partly by windows, in which good hours offset bad."
    if "unanswered" in rows and len(partly := rows["folder"][rows["unanswered"] > 0].unique()):
        yield f"{PARTLY} {listing(partly)}. What has no answer is in no sum, so such sums are not alike."
    holders: dict[str, list[str]] = {}
    for name, own in stored.items():
        for notice in own.notices:
            holders.setdefault(notice, []).append(name)
    for notice, names in holders.items():
        yield notice if len(names) == len(stored) else f"In {listing(names, 3)}: {notice}"


def _has_unexplained_data(stored: Mapping[str, StoredResult]) -> bool:
    """Whether two results have the same case, edits and hours, and yet other data."""
    hashes: dict[str, set[str]] = {}
    for own in stored.values():
        made = own.manifest.edits, [own.inputs.get(name) for name in ("case", "hours", "segments")]
        if own.inputs.get("hours") and not is_scheduled(own.notices):
            hashes.setdefault(repr(made), set()).add(own.inputs["case_sha256"])
    return any(len(own) > 1 for own in hashes.values())


def caveats(comparison: Comparison) -> list[str]:
    """Return the notices that must stand beside a comparison's figures."""
    return [
        notice
        for notice in comparison.notices
        if SAMPLE in notice or notice.startswith((PARTLY, "These results")) or is_scheduled([notice])
    ]
