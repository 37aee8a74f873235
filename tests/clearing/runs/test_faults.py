"""Interrupted runs and damaged folders."""

import errno
import json
import os
import signal
import sys
from collections import deque
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import rts_gmlc
from clearing import InputError
from clearing.runs.workers import _drain
from strategic import open_study, run_study
from tests.clearing.runs.support import (
    HOURS,
    alive,
    assert_same,
    small_ranking,
    small_study,
    started,
    wait_for,
)
from tests.support import COMMAND

pytestmark = pytest.mark.usefixtures("kernel")

FLAGS = ["study", "--hours", f"0:{HOURS.stop}", "--alpha", "0.25"]


def test_ctrl_c_kill_9_and_a_damaged_chunk(tmp_path, rts, unbroken):
    # Windows cannot send Ctrl-C to one process, and its SIGTERM kills at once.
    endings = (
        [(signal.SIGTERM, 1)] if sys.platform == "win32" else [(signal.SIGINT, 130), (signal.SIGKILL, -9)]
    )
    for number, code in endings:
        before = set(tmp_path.glob("chunks/*.zip"))
        with started(*COMMAND, *FLAGS, "--out", tmp_path, "--jobs", 2) as process:
            wait_for(lambda before=before: set(tmp_path.glob("chunks/*.zip")) - before)
            children = psutil.Process(process.pid).children(recursive=True)
            process.send_signal(number)
            assert process.wait(60) == code
        wait_for(lambda children=children: not any(map(alive, children)))
    with pytest.raises(InputError, match="not finished"):
        open_study(tmp_path)
    with pytest.raises(InputError, match=r"other inputs \(alphas\)"):
        run_study(rts, rts_gmlc.SITES, [0.5], hours=HOURS, out=tmp_path)
    damaged, *kept = sorted(tmp_path.glob("chunks/*.zip"))
    damaged.write_bytes(damaged.read_bytes()[:-100])
    reports = []
    study = run_study(
        rts,
        rts_gmlc.SITES,
        [0.25],
        hours=HOURS,
        out=tmp_path,
        jobs=1,
        progress=lambda done, _: reports.append(done),
    )
    assert reports[0] == sum(len(range(*map(int, file.name.split("-")[0].split("_")))) for file in kept) > 0
    assert_same(study, unbroken)


def test_ctrl_c_never_lands_inside_the_executor():
    """There it could leave a lock held, about once in a thousand times, and the command would hang."""
    submitted = []

    class Interrupted(ThreadPoolExecutor):
        def submit(self, *call):
            signal.raise_signal(signal.SIGINT)
            submitted.append(super().submit(*call))
            return submitted[-1]

    before, waiting = signal.signal(signal.SIGINT, signal.default_int_handler), deque([-1, -2])
    try:
        with Interrupted(1) as executor, pytest.raises(KeyboardInterrupt):
            list(_drain(executor, lambda: 1, abs, waiting, lambda key: (key,)))
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert [future.result() for future in submitted] == [1] and list(waiting) == [-1, -2]


def test_a_dead_worker(rts, unbroken):
    killed = []

    def kill_one(done, total):
        if done and not killed:
            killed.append(
                next(
                    child
                    for child in psutil.Process().children()
                    if "popen_loky" in " ".join(child.cmdline())
                )
            )
            killed[0].kill()

    assert_same(run_study(rts, rts_gmlc.SITES, [0.25], hours=HOURS, jobs=2, progress=kill_one), unbroken)
    assert killed


@pytest.mark.parametrize("job, table", [(small_study, "hours"), (small_ranking, "table")])
def test_a_full_disk(tmp_path, monkeypatch, job, table):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(InputError, match="No space left.*same command"):
        job(tmp_path, progress=lambda done, _: done and monkeypatch.setattr(os, "fsync", full))
    monkeypatch.undo()
    assert len(list(tmp_path.glob("chunks/*"))) == 1
    assert getattr(job(tmp_path), table).equals(getattr(job(None), table))


def test_a_second_run_on_the_folder_is_refused(tmp_path):
    def second(done, total):
        with pytest.raises(InputError, match="in use by another run"):
            small_study(tmp_path, overwrite=True)

    assert len(small_study(tmp_path, progress=second).hours) == 3200


def test_nothing_is_overwritten_unasked(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "summary.csv").write_text("mine")
    for overwrite in (False, True):
        with pytest.raises(InputError, match="already holds summary.csv"):
            small_study(tmp_path, overwrite=overwrite)
    (tmp_path / "summary.csv").unlink()
    small_study(tmp_path)
    written = (tmp_path / "hours.parquet").stat().st_mtime_ns
    small_study(tmp_path)
    for refused in (lambda: small_study(tmp_path, tolerance=5), lambda: small_ranking(tmp_path)):
        with pytest.raises(InputError, match="--overwrite"):
            refused()
    assert (tmp_path / "hours.parquet").stat().st_mtime_ns == written
    small_ranking(tmp_path, overwrite=True)
    assert (tmp_path / "notes.txt").read_text() == "mine" and not (tmp_path / "hours.parquet").exists()


def test_damaged_results_and_newer_formats(tmp_path):
    hours = small_study(tmp_path).hours
    (tmp_path / "hours.parquet").write_bytes(b"damaged")
    with pytest.raises(InputError, match="hours.parquet is missing or damaged"):
        open_study(tmp_path)
    assert small_study(tmp_path).hours.equals(hours) and (tmp_path / "previous-1/hours.parquet").exists()
    (tmp_path / "study.json").write_text(json.dumps({"format_version": 99, "versions": {"gridshift": "9"}}))
    with pytest.raises(InputError, match="Upgrade gridshift"):
        open_study(tmp_path)
