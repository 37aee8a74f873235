"""Local processes, as an executor."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from multiprocessing import parent_process
from typing import Any

from clearing.solving.interrupts import ctrl_c_deferred

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_KEEPS_MEMORY = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}
"""The setting that keeps loky from taking a worker's outage factors for a leak."""
_idle = ContextVar[dict[int, Executor] | None]("idle", default=None)
"""The executors that wait for the next job, by their number of processes."""


def _start_worker(parent: int, module: str) -> None:
    def leave_with_parent() -> None:
        starter = parent_process()
        if starter is not None and starter.sentinel is not None:
            starter.join()  # Windows, where the parent's id outlives it
        else:
            while os.getppid() == parent:
                time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=leave_with_parent, daemon=True).start()
    import_module(module)


@contextmanager
def kept_processes() -> Iterator[None]:
    """Within this block, one job's processes serve the next. Starting them takes longer than a small study."""
    idle: dict[int, Executor] = {}
    token = _idle.set(idle)
    try:
        yield
    finally:
        _idle.reset(token)
        for executor in idle.values():
            executor.shutdown(wait=False)


@contextmanager
def process_executor(count: int, module: str) -> Iterator[Executor]:
    """Spawned processes. loky's do not import the caller's script, so it needs no guard around its main code."""
    from loky import ProcessPoolExecutor

    idle = _idle.get()
    executor: Any = (idle or {}).pop(count, None) or ProcessPoolExecutor(
        count, initializer=_start_worker, initargs=(os.getpid(), module), env=_ONE_THREAD | _KEEPS_MEMORY
    )
    try:
        with ctrl_c_deferred():
            executor.submit(int)  # starts them all
        yield executor
    except BaseException:
        executor.shutdown(kill_workers=True)
        raise
    if idle is None:
        executor.shutdown(wait=False)  # a killed worker would leak Pyomo's lock, with a warning
    else:
        idle[count] = executor
