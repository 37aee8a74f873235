"""Dask clusters on this machine."""

import asyncio
import json
import logging
import sys
from contextlib import ExitStack, contextmanager
from functools import partial

import pytest
from distributed import Client
from distributed.comm import CommClosedError

import rts_gmlc
from clearing import InputError, NoAnswer, clear, run_market, with_load_profile
from clearing.runs.cluster import dask_executor
from flexindex import Box, rank_links
from strategic import run_study
from tests.clearing.runs.support import HOURS, assert_same, small_ranking, small_study, started, wait_for
from tests.support import ZONES, close, example, run

pytestmark = pytest.mark.usefixtures("kernel")

DASK = [sys.executable, "-m", "dask"]
QUIET = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def cluster(folder, *threads, scheduler_with=DASK):
    """Its address, its scheduler and its workers, which have these numbers of threads."""
    file = folder / "scheduler.json"
    with ExitStack() as stack:
        scheduler = stack.enter_context(
            started(*scheduler_with, "scheduler", *QUIET, "--port", 0, "--scheduler-file", file)
        )
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        worker = [*DASK, "worker", address, *QUIET, "--no-nanny", "--local-directory", folder, "--nthreads"]
        yield address, scheduler, [stack.enter_context(started(*worker, count)) for count in threads]


def test_a_cluster_that_loses_a_worker_and_then_its_scheduler(tmp_path, rts, unbroken, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("distributed.client"), "handlers", [caplog.handler])
    with cluster(tmp_path, 1, 4) as (address, scheduler, workers):
        study = run_study(
            rts,
            rts_gmlc.SITES,
            [0.25],
            hours=HOURS,
            scheduler=address,
            progress=lambda done, _: done and workers[0].kill(),
        )
        assert workers[0].wait(10) != 0
        assert_same(study, unbroken)
        assert small_ranking(None, scheduler=address).table.equals(small_ranking(None).table)
        day = with_load_profile(example("three-zone"), [1] * 24)
        close(run_market(day, tmp_path / "market", scheduler=address).objective, clear(day).objective)
        chosen = partial(rank_links, day, Box(0.5, 0.1), each_hour=True, by="mean", budget=10)
        assert chosen(scheduler=address).best.curve.equals(chosen(jobs=1).best.curve)
        planned = partial(run_study, rts, rts_gmlc.SITES, [0.25], hours="0:6", defer=1, window=3, carbon=True)
        assert_same(planned(scheduler=address), planned(jobs=1))
        by_kkt = partial(run_study, day, ZONES, 0.45, method="kkt", out=tmp_path / "day", scheduler=address)
        with pytest.raises(NoAnswer, match="scheduler is gone. Finished chunks are kept"):
            by_kkt(progress=lambda done, _: done == 12 and (scheduler.kill(), scheduler.wait()))
    assert "Traceback" not in caplog.text
    close(by_kkt(scheduler=None, jobs=1).read(policy="strategic")["flexible_payment"], 38_200, 1e-3)
    result = run("rank", "example:three-zone", "--scheduler", address, "--out", tmp_path / "ranking")
    assert result.exit_code == 2 and "cannot be reached" in result.stderr


def test_a_lost_scheduler_at_each_stage_of_the_clients_knowledge(tmp_path, monkeypatch):
    """Dask raises one error before its client has noticed, and another once the client has closed."""
    gone = partial(pytest.raises, NoAnswer, match="scheduler is gone")
    with cluster(tmp_path) as (address, scheduler, _):
        with pytest.raises(ConnectionError, match="a chunk's own"), dask_executor(address):
            raise ConnectionError("a chunk's own")
        with gone(), dask_executor(address) as (executor, _):
            executor.client.close()
            executor.submit(int)

        async def unaware(client):
            while client.status == "running":
                await asyncio.sleep(0.05)
            client.scheduler_comm = None

        monkeypatch.setattr(Client, "_reconnect", unaware)
        with gone(), dask_executor(address) as (_, threads):
            scheduler.kill()
            scheduler.wait()
            threads()


def test_a_result_lost_on_its_way_ends_the_run(tmp_path, monkeypatch, caplog):
    async def cut_off(*_, **__):
        raise CommClosedError

    monkeypatch.setattr(Client, "_gather", cut_off)
    with (
        cluster(tmp_path, 1) as (address, *_),
        pytest.raises(NoAnswer, match="Finished chunks are kept"),
        dask_executor(address) as (executor, _),
    ):
        executor.submit(int).result(60)
    assert "Traceback" not in caplog.text


def test_a_scheduler_without_gridshift(tmp_path):
    bare = [
        sys.executable,
        "-c",
        "import sys; sys.modules['clearing'] = None; from dask.__main__ import main; main()",
    ]
    with (
        cluster(tmp_path, scheduler_with=bare) as (address, *_),
        pytest.raises(InputError, match="Install this version of gridshift where `dask scheduler` runs"),
    ):
        small_study(None, scheduler=address)
