"""The two ways in which a call can fail: bad input, or a question without an answer."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The input cannot be used. The message names the place, the cause and the remedy."""


class NoAnswer(RuntimeError):
    """The input is valid but has no answer. Its `status` says why.

    Args:
        status: "infeasible", "unbounded", "time_limit", or "failed" for numerical trouble.
        message: The cause and the remedy.
        conflict: The limits that cannot all hold, if the status is "infeasible".
    """

    def __init__(self, status: str, message: str, conflict: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.status = status
        self.conflict = tuple(conflict)

    def __reduce__(self) -> tuple[type, tuple[str, str, tuple[str, ...]]]:
        return type(self), (self.status, str(self), self.conflict)


def unfinished(cause: str) -> NoAnswer:
    """The error for a long job that had to stop."""
    return NoAnswer("failed", f"{cause}. Finished chunks are kept: run the same command again to go on.")


def listing(items: Iterable[object], most: int = 6) -> str:
    """The first few items, and how many more there are."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def suggestion(name: str, known: Iterable[str]) -> str:
    """A remedy for an unknown name: the nearest known ones, or else the first few."""
    names = list(known)
    close = get_close_matches(name[:100], names[:5000], n=3)
    if close:
        return f"Did you mean {' or '.join(map(repr, close))}?"
    return f"Choose from {listing(names, 10)}." if names else "The case has none."


def require_choice(what: str, value: str, choices: Iterable[str]) -> None:
    options = list(choices)
    if value not in options:
        raise InputError(f"{what}: {value!r} is not known. Choose from {', '.join(options)}.")
