"""Time limits."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from copy import copy
from math import inf

from clearing.conventions.errors import InputError
from clearing.solving.solution import FAILED, TIME_LIMIT

_left_out = [0.0]
"""Seconds for which this process has stopped the clock."""


def now() -> float:
    """The clock of all time limits, in seconds."""
    return time.monotonic() - _left_out[0]


@contextmanager
def clock_stopped() -> Iterator[None]:
    """A block whose time counts against no limit, as that of compiling does not."""
    start = now()
    try:
        yield
    finally:
        _left_out[0] += max(now() - start, 0)


class Deadline:
    """One time limit shared by many solves."""

    def __init__(self, seconds: float | None = None) -> None:
        if seconds is not None and not seconds > 0:
            raise InputError(f"time limit: {seconds} is not positive. Give a number of seconds above 0.")
        self.end = now() + (inf if seconds is None else seconds)

    def part(self, share: float) -> "Deadline":
        """An earlier deadline, after a share of the time that remains."""
        return Deadline(max(share * self.remaining, 1e-9))

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stop this deadline's clock, for work that has a time limit of its own."""
        start = now()
        yield
        self.end += now() - start

    @property
    def remaining(self) -> float:
        return max(self.end - now(), 0.0)

    @property
    def failure(self) -> int:
        """The status of work that has just ended without an answer."""
        return FAILED if self.remaining else TIME_LIMIT


NO_DEADLINE = Deadline()


class Allowances:
    """A time limit for each of several periods, which runs only while that period is being worked on."""

    def __init__(self, periods: int, seconds: float | None, spans: Iterable[slice] = ()) -> None:
        """The periods of each of the `spans` share one limit."""
        self.left, self.owners = [inf if seconds is None else seconds] * periods, list(range(periods))
        for span in spans:
            self.owners[span] = [span.start] * (span.stop - span.start)

    def of(self, periods: Iterable[int]) -> "Allowances":
        """The allowances of some periods, which draw on the same time."""
        part = copy(self)
        part.owners = [self.owners[period] for period in periods]
        return part

    @contextmanager
    def spending(self, period: int, most: float = inf) -> Iterator[Deadline]:
        """The deadline for the period's next step, which may take `most` seconds."""
        start, deadline, owner = now(), Deadline(), self.owners[period]
        deadline.end = start + min(self.left[owner], most)
        try:
            yield deadline
        finally:
            self.left[owner] -= now() - start
