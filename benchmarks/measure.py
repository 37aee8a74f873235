"""Time and peak memory."""

import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - start, result


def _with_peak(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    result = function(*arguments)
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return result, peak / (2**20 if sys.platform == "darwin" else 2**10)


def apart(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The result of a call in a new process, and the peak MB of the largest process that it took."""
    with ProcessPoolExecutor(1, get_context("forkserver")) as executor:
        return executor.submit(_with_peak, function, *arguments).result()


def best_of_three(function: Callable[..., Any], *calls: tuple) -> list[tuple[Any, float]]:
    """`apart` for each call's arguments, in three interleaved rounds. Results begin with their seconds."""
    rounds = [[apart(function, *arguments) for arguments in calls] for _ in range(3)]
    return [min(runs) for runs in zip(*rounds, strict=True)]
