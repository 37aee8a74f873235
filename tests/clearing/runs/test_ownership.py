"""A result folder loses no byte of the user's, and no finished result unless --overwrite has a new one."""

import errno
import json
import random
import shutil
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from clearing import InputError, NoAnswer, open_market, run_market, scale_capacity
from clearing.runs import replacing
from clearing.runs.chunk_files import pack
from clearing.runs.folder_lock import locked
from clearing.runs.job import Ending, Job, run_job
from clearing.runs.kinds import job_class
from clearing.runs.manifest import manifests_in
from clearing.runs.result_folder import add_drawn
from clearing.runs.run import Run
from clearing.runs.stored_result import open_result
from flexindex import headroom, open_headroom
from strategic import open_study, run_study
from tests.support import ZONES, example, run

NAMES = [
    "study.json", "scan.json", "scan.next.json", "study.csv", "scan.parquet", "report.html", "notes.txt", ".lock",
    "chunks/mine.zip", "chunks/0-0123456789abcdef.zip", "inputs/case/mine.parquet", "inputs/case/buses.parquet",
    "study.csv.partial", "previous-1/study.csv", "previous-1/study.json",
]  # fmt: skip


class ToyJob(Job):
    """A job of three chunks whose table shows its input."""

    case = SimpleNamespace(name="toy", fingerprint=str, edits={})

    def __init__(self, kind, value, answers):
        self.kind, self.revision, self.tables = kind, job_class(kind).revision, [kind]
        self.options, self.answers = {"value": value}, answers

    def stored_inputs(self, case):
        return {"case": {"buses.parquet": b"%d" % self.options["value"]}}

    def solve(self, folder):
        table = pd.DataFrame([self.options])
        folder.solve_chunks(lambda: pack({"part": table}), dict.fromkeys("012", "."), lambda _: ())
        folder.write_tables({self.kind: folder.joined("012", "part")})
        return Ending([], None if self.answers else "infeasible")

    @staticmethod
    def read(stored):
        return stored


def toy_job(path, kind, value, overwrite, answers=True):
    run_job(ToyJob(kind, value, answers), Run(path, overwrite, 1))


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def held(path):
    """The kind and the input of the folder's finished results, which must all be there."""
    finished = [manifest for manifest in manifests_in(path) if manifest.complete]
    assert len(finished) <= 1
    for manifest in finished:
        assert all((path / name).exists() for name in manifest.files if name != "report.html")
        return manifest.kind, manifest.inputs["value"]
    return None


class Fault:
    """Strikes at one of the moves and deletions. A kill is a copy of the folder as it then stands."""

    def __init__(self, patch, kind, step, folder, copy):
        self.killed, self.left = False, step
        for method in ("replace", "rename", "unlink"):

            def counted(*paths, allowed=getattr(Path, method), **options):  # noqa: B008
                self.left -= 1
                if self.left == 0 and kind == "kill":
                    self.killed = bool(shutil.copytree(folder, copy))
                elif self.left == 0:
                    raise KeyboardInterrupt if kind == "interrupt" else OSError(errno.EIO, "I/O error")
                return allowed(*paths, **options)

            patch.setattr(Path, method, counted)


@pytest.mark.parametrize("seed", range(40))
def test_any_order_of_runs_faults_and_users_files(seed, tmp_path, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: None)
    draw, path, mine = random.Random(seed), tmp_path / "0", {}
    path.mkdir()
    for step in range(1, 25):
        before = held(path)
        if draw.random() < 0.25:
            ours = [name for manifest in manifests_in(path) for name in manifest.files]
            chunks = [f"chunks/{file.name}" for file in sorted(path.glob("chunks/*"))]
            name = draw.choice(draw.choice([NAMES, ours or NAMES, chunks or NAMES]))
            if not (name.endswith(".json") and (path / name).exists()):
                (path / name).parent.mkdir(parents=True, exist_ok=True)
                stays = not (path / name).exists() and name not in ours
                with (path / name).open("ab") as file:
                    file.write(note := b"<note %d>" % step)
                mine[note] = name if stays else None
            continue
        asked, overwrite = (draw.choice(["study", "scan"]), draw.randrange(2)), draw.random() < 0.5
        answers, ended = draw.random() < 0.8, False
        with monkeypatch.context() as patch:
            kind, copy = draw.choice(["kill", "interrupt", "disk"]), tmp_path / str(step)
            fault = Fault(patch, kind, draw.randrange(1, 70), path, copy)
            try:
                toy_job(path, *asked, overwrite, answers)
                ended = True
                add_drawn(open_result(path, asked[0]).manifest, {"report.html": b"report of %d" % asked[1]})
            except (InputError, NoAnswer, KeyboardInterrupt):
                pass
        path = copy if fault.killed else path
        with locked(path):
            replacing.tidy(path)  # as the next run begins
        may_change = before is None or (overwrite and answers)
        assert held(path) in ({before, asked} if may_change else {before})
        if ended and not fault.killed:
            assert open_result(path, asked[0]).table(asked[0])["value"].tolist() == [asked[1]] * 3
        everything = b"".join(contents(path).values())
        for note, name in mine.items():
            assert note in (everything if name is None else (path / name).read_bytes())


@pytest.mark.parametrize("overwrite", [False, True])
def test_files_named_like_manifests_and_chunks_stay(tmp_path, overwrite):
    (tmp_path / "chunks").mkdir()
    mine = {"study.json": '{"files": {"x": 1}}', "scan.json": "[" * 100_000, "chunks/mine.zip": "mine"}
    for name, text in mine.items():
        (tmp_path / name).write_text(text)
    assert (
        run("headroom", "example:three-zone", "--out", tmp_path, *["--overwrite"] * overwrite).exit_code == 0
    )
    assert {name: (tmp_path / name).read_text() for name in mine} == mine
    assert len(open_headroom(tmp_path).table) == 15 and run("report", tmp_path).exit_code == 0
    with pytest.raises(InputError, match="scan.json is damaged"):
        open_result(tmp_path, "scan")


def test_an_input_under_the_name_of_a_result(tmp_path):
    (profile := tmp_path / "hours.csv").write_text("hour,factor\n0,1\n1,0.9\n")
    result = run(
        "index", "example:three-zone", "--profile", profile, "--each-hour", "--out", tmp_path, "--overwrite"
    )
    assert (
        result.exit_code == 2
        and "hours.csv" in result.stderr
        and profile.read_text().startswith("hour,factor")
    )


def test_a_failed_run_claims_no_name(tmp_path):
    with pytest.raises(NoAnswer):
        run_market(scale_capacity(example("three-zone"), 0.01), tmp_path)
    (tmp_path / "prices.csv").write_text("mine")
    with pytest.raises(InputError, match="prices.csv"):
        run_market(example("three-zone"), tmp_path)
    assert (tmp_path / "prices.csv").read_text() == "mine"


@pytest.mark.parametrize(
    "job", [run_market, lambda case, out, **options: run_study(case, ZONES, [0.4], out=out, **options)]
)
def test_a_run_without_an_answer_replaces_nothing(job, tmp_path, kernel):
    job(example("three-zone"), tmp_path)
    before = contents(tmp_path)
    with pytest.raises(NoAnswer):
        job(scale_capacity(example("three-zone"), 0.01), tmp_path, overwrite=True)
    assert contents(tmp_path) == before


def test_each_changed_result_is_kept(tmp_path):
    for note in ("first", "second"):
        headroom(example("three-zone"), out=tmp_path)
        (tmp_path / "headroom.csv").write_text(note)
    headroom(example("three-zone"), out=tmp_path)
    assert [file.read_text() for file in sorted(tmp_path.glob("previous-*/*"))] == ["first", "second"]


def test_a_result_never_reads_the_files_that_replaced_it(tmp_path):
    first = run_market(example("three-zone"), tmp_path)
    run_market(example("load-pocket"), tmp_path, overwrite=True)
    with pytest.raises(InputError, match="replaced or removed"):
        first.table("prices")
    assert open_market(tmp_path).name == "load-pocket"


def test_a_manifest_records_every_option_and_its_origin(tmp_path, kernel):
    run_study(example("three-zone"), ZONES, [0.4], out=tmp_path / "alpha=0.4")
    manifest = json.loads((tmp_path / "alpha=0.4/study.json").read_text())
    assert (
        manifest["command"]
        == "run_study(case=<Case three-zone>, sites={1: 200, 2: 200, 3: 400}, alphas=[0.4], out='alpha=0.4')"
    )
    assert {"hedge": 0, "defer": 0, "segments": None, "carbon": False}.items() <= manifest["inputs"].items()
    assert open_study(tmp_path / "alpha=0.4").hours["alpha"].eq(0.4).all()
    run("clear", "example:three-zone", f"--out={tmp_path / 'm'}", "--voll", 900)
    manifest = json.loads((tmp_path / "m/market.json").read_text())
    assert manifest["command"] == "gridshift clear example:three-zone --out=m --voll 900"
    assert manifest["revision"] == 3 and "report.html" in manifest["files"]
