"""Time limits."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf

from clearing.conventions.errors import InputError


class Deadline:
    """One time limit shared by many solves."""

    def __init__(self, seconds: float | None = None) -> None:
        if seconds is not None and not seconds > 0:
            raise InputError(f"time limit: {seconds} is not positive. Give a number of seconds above 0.")
        self.end = time.monotonic() + (inf if seconds is None else seconds)

    def part(self, share: float) -> "Deadline":
        """An earlier deadline, after a share of the time that remains."""
        return Deadline(max(share * self.remaining, 1e-9))

    @property
    def remaining(self) -> float:
        return max(self.end - time.monotonic(), 0.0)


NO_DEADLINE = Deadline()


class Allowances:
    """A time limit for each of several periods, which runs only while that period is being worked on."""

    def __init__(self, periods: int, seconds: float | None) -> None:
        self.left = [inf if seconds is None else seconds] * periods

    @contextmanager
    def spending(self, period: int, most: float = inf) -> Iterator[Deadline]:
        """The deadline for the period's next step, which may take `most` seconds."""
        start, deadline = time.monotonic(), Deadline()
        deadline.end = start + min(self.left[period], most)
        try:
            yield deadline
        finally:
            self.left[period] -= time.monotonic() - start
