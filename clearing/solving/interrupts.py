"""Letting Ctrl-C through while a solver runs, and holding it back where it would do harm."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

Result = TypeVar("Result")

_LOOK = 0.1
"""Seconds between two looks at the solver. On Windows, Ctrl-C does not end a wait."""

_PATIENCE = 15
"""Looks after which a solver that was told to stop is left to do so alone."""


@cache
def _helper(process: int) -> ThreadPoolExecutor:
    """One thread for all solves of a process, since solvers keep state for each thread that they have seen."""
    return ThreadPoolExecutor(1, "gridshift-solver")


def interruptibly(work: Callable[[], Result], stop: Callable[[], object]) -> Result:
    """Run a long call into a solver so that Ctrl-C raises `KeyboardInterrupt` at once, and calls `stop`.

    Python handles signals in its main thread, between its own instructions. So that thread only waits.
    """
    if threading.current_thread() is not threading.main_thread():
        return work()
    future = _helper(os.getpid()).submit(work)
    try:
        running = {future}
        while running:
            with ctrl_c_deferred():
                running = wait(running, _LOOK).not_done
    except BaseException:
        _helper.cache_clear()  # the next solve must not queue behind this one
        for _ in range(_PATIENCE):
            if future.done():
                break
            stop()
            wait([future], _LOOK)
        raise
    return future.result()


@contextmanager
def ctrl_c_deferred() -> Iterator[None]:
    """Let Ctrl-C take effect only after a short block.

    A `KeyboardInterrupt` inside an executor's queue or future can leave its lock held, and shutting down then hangs.
    """
    handler, caught = signal.getsignal(signal.SIGINT), []
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    signal.signal(signal.SIGINT, lambda *arguments: caught.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if caught:
            handler(*caught[0])
