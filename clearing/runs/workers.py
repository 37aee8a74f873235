"""Running independent chunks on an executor: in this process, on spawned ones, or on Dask."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from importlib.metadata import version
from typing import Any, TypeVar

from clearing.conventions.errors import InputError, NoAnswer
from clearing.conventions.notices import log

Key = TypeVar("Key")
Progress = Callable[[int, int], None]
"""Called with the work done and the work in all."""


_CONNECT_SECONDS = 5
_RESTARTS = 3
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_RESUME = "Finished chunks are kept: run the same command again to go on."


@dataclass(frozen=True)
class Workers:
    """`jobs` local processes (all cores if None), or the workers of the Dask `scheduler` at an address."""

    jobs: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise InputError(f"jobs: {self.jobs} is too few. Give 1 or more.")

    def check(self) -> None:
        """Fail now if the scheduler cannot be reached."""
        if self.scheduler:
            _connect(self.scheduler).close()

    def run(
        self,
        function: Callable[..., Any],
        keys: Iterable[Key],
        arguments: Callable[[Key], tuple],
        warm_up: Callable[[], None] = lambda: None,
    ) -> Iterator[tuple[Key, Any]]:
        """Each key with `function(*arguments(key))`, as they finish. Arguments are made as late as possible.

        `warm_up` runs here while local workers start, to fill caches that they share.
        """
        from loky import cpu_count

        waiting = deque(keys)
        count = min(self.jobs or cpu_count(), len(waiting))
        if self.scheduler and waiting:
            with _cluster(self.scheduler) as (executor, threads):
                yield from _drain(executor, threads, function, waiting, arguments)
        elif count <= 1:
            if waiting:
                warm_up()
            yield from ((key, function(*arguments(key))) for key in waiting)
        else:
            for _ in range(_RESTARTS):
                with suppress(BrokenExecutor), _processes(count, function.__module__) as executor:
                    warm_up()
                    yield from _drain(executor, lambda: count, function, waiting, arguments)
                    return
                log.warning("A worker died. Its chunk is being done again.")
            raise NoAnswer(
                "failed", f"Workers keep dying, perhaps for lack of memory. Lower --jobs. {_RESUME}"
            )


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
            room = 2 * max(threads(), 1)
            while waiting and len(running) < room:
                running[executor.submit(_call, own, function, *arguments(waiting[0]))] = waiting[0]
                waiting.popleft()
            for future in wait(running, timeout=2, return_when=FIRST_COMPLETED).done:
                result = future.result()
                yield running.pop(future), result
    finally:
        waiting.extendleft(running.values())


def _call(wanted: str, function: Callable[..., Any], *arguments: Any) -> Any:
    if (found := version("gridshift")) != wanted:
        raise InputError(f"scheduler: a worker has gridshift {found}, not {wanted}. Install the same on all.")
    return function(*arguments)


def _start_worker(parent: int, module: str) -> None:
    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=leave_with_parent, daemon=True).start()
    import_module(module)


@contextmanager
def _processes(count: int, module: str) -> Iterator[Executor]:
    """Spawned processes. loky's do not import the caller's script, so it needs no guard around its main code."""
    from loky import ProcessPoolExecutor

    executor = ProcessPoolExecutor(
        count, initializer=_start_worker, initargs=(os.getpid(), module), env=_ONE_THREAD
    )
    try:
        executor.submit(int)  # starts them all
        yield executor
    except BaseException:
        executor.shutdown(kill_workers=True)
        raise
    executor.shutdown(wait=False)  # a killed worker would leak Pyomo's lock, with a warning


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("scheduler: Dask is not installed. Run pip install 'gridshift[cluster]'.") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"scheduler: {address} cannot be reached ({error}). "
            "Start `dask scheduler`, and give the address it prints."
        ) from None


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Executor, Callable[[], int]]]:
    with _connect(address) as client:
        from distributed import KilledWorker

        def threads() -> int:
            if client.status != "running":
                raise CancelledError
            return sum(client.nthreads().values())

        try:
            if not threads():
                log.warning(
                    f"The scheduler has no workers yet; waiting. Start some with `dask worker {address}`."
                )
            yield client.get_executor(pure=False), threads
        except (CancelledError, ConnectionError, TimeoutError, KilledWorker) as error:
            cause = (
                "A chunk keeps killing its workers"
                if isinstance(error, KilledWorker)
                else "The scheduler is gone"
            )
            raise NoAnswer("failed", f"{cause}. {_RESUME}") from None
        except ModuleNotFoundError as error:
            raise InputError(
                f"scheduler: a worker lacks {error.name}. Install gridshift on all of them."
            ) from None
