"""Interrupted runs, damaged folders and clusters."""

import errno
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import pandas as pd
import psutil
import pytest

import rts_gmlc
from clearing import InputError, read_case, with_load_profile
from flexindex import rank_links
from strategic import open_study, run_study
from tests.support import COMMAND, ZONES, example, run

pytestmark = pytest.mark.usefixtures("kernel")

HOURS = range(2304)
FLAGS = ["study", "--hours", f"0:{HOURS.stop}", "--alpha", "0.25"]


@pytest.fixture(scope="module")
def unbroken(rts, kernel):
    return run_study(rts, rts_gmlc.SITES, [0.25], hours=HOURS, jobs=1)


def assert_same(study, other):
    for table in ("hours", "summary", "merit_order"):
        pd.testing.assert_frame_equal(getattr(study, table), getattr(other, table), check_exact=True)


def wait_for(condition, seconds=120):
    end = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < end
        time.sleep(0.02)
    return found


@contextmanager
def started(*command):
    with subprocess.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_ctrl_c_kill_9_and_a_damaged_chunk(tmp_path, rts, unbroken):
    for number, code in ((signal.SIGINT, 130), (signal.SIGKILL, -9)):
        before = set(tmp_path.glob("chunks/*.zip"))
        with started(*COMMAND, *FLAGS, "--out", tmp_path, "--jobs", 2) as process:
            wait_for(lambda before=before: set(tmp_path.glob("chunks/*.zip")) - before)
            children = psutil.Process(process.pid).children()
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


def small_study(out, **options):
    return run_study(
        with_load_profile(example("three-zone"), [1, 0.9] * 400), ZONES, [0.4], out=out, jobs=1, **options
    )


def small_ranking(out, **options):
    return rank_links(read_case("pglib:case14_ieee"), top=2, out=out, **({"jobs": 1} | options))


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
    with pytest.raises(InputError, match="already holds summary.csv"):
        small_study(tmp_path)
    small_study(tmp_path, overwrite=True)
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
    assert small_study(tmp_path).hours.equals(hours) and (tmp_path / "hours.parquet.damaged").exists()
    (tmp_path / "study.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match="Upgrade gridshift"):
        open_study(tmp_path)


def test_a_cluster_that_loses_a_worker(tmp_path, rts, unbroken):
    dask, file = [sys.executable, "-m", "dask"], tmp_path / "scheduler.json"
    quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        stack.enter_context(started(*dask, "scheduler", *quiet, "--port", 0, "--scheduler-file", file))
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        worker = [
            *dask,
            "worker",
            address,
            *quiet,
            "--nthreads",
            1,
            "--no-nanny",
            "--local-directory",
            tmp_path,
        ]
        workers = [stack.enter_context(started(*worker)) for _ in range(2)]
        study = run_study(
            rts,
            rts_gmlc.SITES,
            [0.25],
            hours=HOURS,
            scheduler=address,
            progress=lambda done, _: done and workers[0].kill(),
        )
        assert workers[0].wait(10) == -9
        assert_same(study, unbroken)
        assert small_ranking(None, scheduler=address).table.equals(small_ranking(None).table)
    result = run("rank", "example:three-zone", "--scheduler", address, "--out", tmp_path / "ranking")
    assert result.exit_code == 2 and "cannot be reached" in result.stderr
