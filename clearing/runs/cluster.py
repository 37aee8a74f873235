"""The workers of a Dask scheduler, as an executor."""

import asyncio
import logging
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import contextmanager, suppress
from typing import Any

from clearing.conventions.errors import InputError, unfinished
from clearing.conventions.notices import log

_CONNECT_SECONDS = 5


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("scheduler: Dask is not installed. Run pip install 'gridshift[cluster]'.") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise InputError(
            f"scheduler: {address} cannot be reached ({error}). "
            "Start `dask scheduler`, and give the address it prints."
        ) from None


@contextmanager
def _without_tracebacks() -> Iterator[None]:
    """Keep Dask's client from logging a traceback for each try at a lost scheduler, of which our own message tells."""

    def plain(record: logging.LogRecord) -> bool:
        return not record.exc_info

    loggers = [logging.getLogger(f"distributed.{part}") for part in ("client", "batched")]
    for logger in loggers:
        logger.addFilter(plain)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(plain)


class _ClientExecutor(Executor):
    """A client's futures as those of the standard library.

    Dask's own executor leaves a future waiting for ever if its result is lost on the way here.
    """

    def __init__(self, client: Any) -> None:
        self.client = client

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future:
        remote = self.client.submit(function, *arguments, **keywords, pure=False)

        async def fetched() -> Any:
            return await remote

        return asyncio.run_coroutine_threadsafe(fetched(), self.client.loop.asyncio_loop)


@contextmanager
def dask_executor(address: str) -> Iterator[tuple[Executor, Callable[[], int]]]:
    with _without_tracebacks(), connect(address) as client:
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        def threads() -> int:
            # What Dask raises at a lost scheduler depends on how much its client has noticed by then.
            with suppress(Exception):
                if client.status == "running":
                    return sum(client.nthreads().values())
            raise CancelledError

        try:
            if not threads():
                log.warning(
                    f"The scheduler has no workers yet; waiting. Start some with `dask worker {address}`."
                )
            yield _ClientExecutor(client), threads
        except KilledWorker:
            raise unfinished("A chunk keeps killing its workers") from None
        except ModuleNotFoundError as error:
            raise InputError(
                f"scheduler: a worker lacks {error.name}. Install gridshift on all of them."
            ) from None
        except Exception as error:
            if isinstance(error, CancelledError | CommClosedError) or client.status != "running":
                raise unfinished("The scheduler is gone") from None
            if "deserialization of the task graph" not in str(error):
                raise
            raise InputError(
                f"scheduler: {address} cannot read the tasks. Install this version of gridshift where "
                "`dask scheduler` runs, as on its workers."
            ) from None
