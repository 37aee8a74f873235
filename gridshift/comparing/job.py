"""Setting result folders of one kind side by side."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from os.path import expanduser
from pathlib import Path
from typing import Any

import pandas as pd

from clearing.conventions.arguments import described, expect_folder, is_path, is_single, public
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
from gridshift.comparing.result import Comparison, notices_of
from gridshift.findings.provenance import left_out

MOST_FOLDERS = 200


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
        return Ending(notices_of(stored, differing, rows), facts={"options": names, "left_out": list(limits)})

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
