"""The workers of a Dask scheduler, as an executor."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager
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
    """Dask's client logs one for each try at a lost scheduler, of which our own message tells."""

    def plain(record: logging.LogRecord) -> bool:
        return not record.exc_info

    logger = logging.getLogger("distributed.client")
    logger.addFilter(plain)
    try:
        yield
    finally:
        logger.removeFilter(plain)


@contextmanager
def dask_executor(address: str) -> Iterator[tuple[Executor, Callable[[], int]]]:
    with _without_tracebacks(), connect(address) as client:
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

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
        except KilledWorker:
            raise unfinished("A chunk keeps killing its workers") from None
        except (CancelledError, CommClosedError, ConnectionError, TimeoutError):
            raise unfinished("The scheduler is gone") from None
        except ModuleNotFoundError as error:
            raise InputError(
                f"scheduler: a worker lacks {error.name}. Install gridshift on all of them."
            ) from None
        except RuntimeError as error:
            if "deserialization of the task graph" not in str(error):
                raise
            raise InputError(
                f"scheduler: {address} cannot read the tasks. Install this version of gridshift where "
                "`dask scheduler` runs, as on its workers."
            ) from None
