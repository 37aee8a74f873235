"""Setting result folders of one kind side by side."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from os.path import expanduser
from pathlib import Path
from typing import Any

import pandas as pd

from clearing.cases.hour_choice import SAMPLE
from clearing.cases.schedule import is_scheduled
from clearing.conventions.arguments import described, expect_folder, is_path, is_single, public
from clearing.conventions.display import Displayed
from clearing.conventions.errors import InputError, listing
from clearing.conventions.frames import TEXT
from clearing.conventions.size_limits import require_size
from clearing.runs.job import Ending, Job, run_job
from clearing.runs.kinds import job_class
from clearing.runs.manifest import REPORT, Manifest, folder_kind, new_manifest
from clearing.runs.result_folder import ResultFolder
from clearing.runs.run import Run
from clearing.runs.stored_result import StoredResult, open_result
from gridshift.comparing.differences import differences, is_hash
from gridshift.comparing.outcomes import OUTCOMES
from gridshift.findings.provenance import left_out

MOST_FOLDERS = 200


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
    _left_out: tuple[str, ...]

    @property
    def main_table(self) -> pd.DataFrame:
        """The rows and columns of `table` that a paper would print. For studies, those of the strategic policy."""
        spec, rows = OUTCOMES[self.kind], self.table
        for column, value in spec.shown.items():
            rows = rows[rows[column] == value]
        keys = [name for name in spec.keys if name not in spec.shown and rows[name].notna().any()]
        is_told_apart = not rows.duplicated([*self.options, *keys]).any() if self.options or keys else False
        outcomes = [name for name in spec.labels if rows[name].notna().any()]
        remarks = [name for name in ("best_link", "unanswered") if name in rows and rows[name].any()]
        return rows[
            [*["folder"] * (not is_told_apart), *self.options, *keys, *outcomes, *remarks]
        ].reset_index(drop=True)

    def _display(self) -> tuple[str, pd.DataFrame]:
        return f"{len(self.differences):,} results of the kind {self.kind}", self.main_table


class ComparisonJob(Job[Comparison]):
    """The comparison of some folders, by name. They need only be finished once it is solved.

    `varied` gives each folder's values of the options that were varied on purpose, if any were.
    """

    kind, revision, tables = "comparison", 1, ("comparison", "differences")
    drawn = (REPORT, "comparison.tex", "comparison.pdf")

    def __init__(
        self, manifests: Mapping[str, Manifest], varied: Mapping[str, list[float]] | None = None
    ) -> None:
        self.manifests, self.varied = manifests, dict(varied or {})
        self.compared = next(iter(manifests.values())).kind

    def manifest(self, folder: Path) -> Manifest:
        texts = {
            name: json.dumps([own.content["revision"], own.inputs]) for name, own in self.manifests.items()
        }
        hashes = {name: hashlib.sha256(text.encode()).hexdigest() for name, text in texts.items()}
        inputs = {"of": self.compared, "folders": hashes, "varied": list(self.varied)}
        return new_manifest(folder, self.kind, self.revision, inputs)

    def solve(self, folder: ResultFolder) -> Ending:
        stored = {name: open_result(own.folder, self.compared) for name, own in self.manifests.items()}
        if self.varied:
            differing = pd.DataFrame({"folder": pd.array(list(stored), TEXT), **self.varied})
        else:
            differing = differences({name: own.manifest for name, own in stored.items()})
        read, rows_of = job_class(self.compared).read, OUTCOMES[self.compared].rows
        rows = pd.concat({name: rows_of(read(own)) for name, own in stored.items()}, names=["folder", None])
        rows = rows.reset_index("folder").astype({"folder": TEXT})
        # A study's α has a column already. Any other input that bears an outcome's name gets another.
        options = differing.drop(
            columns=[*filter(is_hash, differing), *["alpha"] * ("alpha" in rows)], errors="ignore"
        )
        options = options.rename(
            columns={name: f"{name}_option" for name in options.columns[1:] if name in rows}
        )
        folder.write_tables({"comparison": options.merge(rows, on="folder"), "differences": differing})
        limits = dict.fromkeys(limit for own in stored.values() for limit in left_out(own))
        names = options.columns[1:].tolist()
        return Ending(_notices(stored, differing, rows), facts={"options": names, "left_out": list(limits)})

    @staticmethod
    def read(stored: StoredResult) -> Comparison:
        facts = stored.manifest.content
        return Comparison(
            stored.path,
            stored.inputs,
            stored.notices,
            stored.inputs["of"],
            stored.table("differences"),
            tuple(facts["options"]),
            stored.table("comparison"),
            tuple(facts["left_out"]),
        )


def left_out_of(comparison: Comparison) -> tuple[str, ...]:
    """Return what the model of one or more of the compared results leaves out."""
    return comparison._left_out  # noqa: SLF001


def _notices(
    stored: Mapping[str, StoredResult], differing: pd.DataFrame, rows: pd.DataFrame
) -> Iterator[str]:
    """What makes the rows less alike than they seem, and then the results' own notices."""
    if differing.shape[1] == 1:
        yield "These results have the same inputs, but perhaps for the rows that they ask for."
    if "hours" in differing:
        yield "These results are for different hours, so their sums are not alike."
    if "unanswered" in rows and len(partly := rows["folder"][rows["unanswered"] > 0].unique()):
        yield f"{PARTLY} {listing(partly)}. What has no answer is in no sum, so such sums are not alike."
    holders: dict[str, list[str]] = {}
    for name, own in stored.items():
        for notice in own.notices:
            holders.setdefault(notice, []).append(name)
    for notice, names in holders.items():
        yield notice if len(names) == len(stored) else f"In {listing(names, 3)}: {notice}"


PARTLY = "Not everything has an answer in"
"""How the notice begins that names such results."""


def caveats(comparison: Comparison) -> list[str]:
    """Return the notices that must stand beside a comparison's figures."""
    return [
        notice
        for notice in comparison.notices
        if SAMPLE in notice or notice.startswith((PARTLY, "These results")) or is_scheduled([notice])
    ]


@public
def compare(results: Any, out: str | Path | None = None, *, overwrite: bool = False) -> Comparison:
    """Set two or more results of one kind side by side, without solving anything.

    Args:
        results: The folders, or results that have one.
        out: The folder for its tables. With None, no file is kept.
        overwrite: Whether to replace another job's results in `out`.
    """
    paths = [_folder(result) for result in ([results] if is_single(results) else results)]
    require_size("The number of folders", len(paths), MOST_FOLDERS, "Compare fewer at a time.")
    kinds = {path: folder_kind(path) for path in paths}
    for path, kind in kinds.items():
        if kind is None:
            raise InputError(f"{path} holds no study or other result. Give a folder that --out named.")
        if kind not in OUTCOMES:
            raise InputError(
                f"{path} holds a {kind}, which cannot be compared. Give the folders that it is made of."
            )
    if len(set(kinds.values())) > 1:
        held = listing({kind: f"{path} holds a {kind}" for path, kind in reversed(kinds.items())}.values())
        raise InputError(f"These folders are of different kinds: {held}. Compare folders of one kind.")
    whole = [path.resolve() for path in paths]
    if len(set(whole)) < max(len(whole), 2):
        raise InputError("A comparison needs two or more different folders. Give each once.")
    if out is not None and Path(out).resolve() in whole:
        raise InputError(f"{out} is one of the folders to compare. Choose another --out.")
    manifests = [open_result(path, str(kind)).manifest for path, kind in kinds.items()]
    return run_job(ComparisonJob(dict(zip(_names(whole), manifests, strict=True))), Run(out, overwrite))


def _folder(result: Any) -> Path:
    if not is_path(path := result if is_path(result) else getattr(result, "path", None)):
        raise InputError(
            f"results: {described(result)} has no folder. Give folders, or results that had an `out`."
        )
    return Path(expanduser(str(path)))


def _names(folders: list[Path]) -> Iterable[str]:
    """Each folder's name, with as few of its parents as tell all apart. Results are shared, but paths are private."""
    for count in range(1, max(len(folder.parts) for folder in folders) + 1):
        names = ["/".join(folder.parts[-count:]) for folder in folders]
        if len(set(names)) == len(names):
            break
    return names


@public
def open_comparison(path: str | Path) -> Comparison:
    """The comparison in a folder that `compare`, `vary_study` or their commands wrote.

    Args:
        path: The result folder.
    """
    return ComparisonJob.open(path)


expect_folder(Comparison, "compare", open_comparison)
