"""Running independent chunks on an executor: in this process, on spawned ones, or on Dask."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, TypeVar

from clearing.conventions.errors import InputError, unfinished
from clearing.conventions.notices import log
from clearing.runs.cluster import connect, dask_executor
from clearing.runs.processes import process_executor
from clearing.solving.interrupts import ctrl_c_deferred

Key = TypeVar("Key")


_RESTARTS = 3
"""A chunk that kills its worker this often will do so every time."""

_LOOK = 0.5
"""Seconds between two looks at Ctrl-C, and at the size of a cluster."""


@dataclass(frozen=True)
class Workers:
    """`jobs` local processes (all cores if None), or the workers of the Dask `scheduler` at an address."""

    jobs: int | None = None
    scheduler: str | None = None

    @property
    def local_count(self) -> int:
        if self.jobs:
            return self.jobs
        from loky import cpu_count

        return cpu_count()

    def check(self) -> None:
        """Fail now if the scheduler cannot be reached."""
        if self.scheduler:
            connect(self.scheduler).close()

    def run(
        self,
        function: Callable[..., Any],
        keys: Iterable[Key],
        arguments: Callable[[Key], tuple],
    ) -> Iterator[tuple[Key, Any]]:
        """Each key with `function(*arguments(key))`, as they finish. Arguments are made as late as possible."""
        waiting = deque(keys)
        count = min(self.local_count, len(waiting))
        if self.scheduler and waiting:
            with dask_executor(self.scheduler) as (executor, threads):
                yield from _drain(executor, threads, function, waiting, arguments)
        elif count <= 1:
            yield from ((key, function(*arguments(key))) for key in waiting)
        else:
            for _ in range(_RESTARTS):
                with suppress(BrokenExecutor), process_executor(count, function.__module__) as executor:
                    yield from _drain(executor, lambda: count, function, waiting, arguments)
                    return
                log.warning("A worker died. Its chunk is being done again.")
            raise unfinished("Workers keep dying, perhaps for lack of memory. Lower --jobs")


def _drain(
    executor: Executor,
    threads: Callable[[], int],
    function: Callable[..., Any],
    waiting: deque,
    arguments: Callable[[Any], tuple],
) -> Iterator[tuple[Any, Any]]:
    """Keep the executor fed. On an error, unfinished keys are back in `waiting`."""
    running: dict[Future, Any] = {}
    own = version("gridshift")
    try:
        while waiting or running:
            space = 2 * max(threads(), 1)
            while waiting and len(running) < space:
                given = arguments(waiting[0])
                with ctrl_c_deferred():
                    future = executor.submit(_call, own, function, *given)
                running[future] = waiting.popleft()
            with ctrl_c_deferred():
                done = wait(running, _LOOK, FIRST_COMPLETED).done
            for future in done:
                result = future.result()
                yield running.pop(future), result
    finally:
        waiting.extendleft(running.values())


def _call(wanted: str, function: Callable[..., Any], *arguments: Any) -> Any:
    if (found := version("gridshift")) != wanted:
        raise InputError(f"scheduler: a worker has gridshift {found}, not {wanted}. Install the same on all.")
    return function(*arguments)
