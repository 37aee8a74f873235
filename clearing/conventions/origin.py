"""The command or call that is being run, which a result folder records."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_origin = ContextVar[Callable[[], str] | None]("origin", default=None)


@contextmanager
def originating(describe: Callable[[], str]) -> Iterator[None]:
    """Within this block, `describe` words the origin. The outermost block wins, since that is what the user ran."""
    token = _origin.set(_origin.get() or describe)
    try:
        yield
    finally:
        _origin.reset(token)


def current_origin() -> str:
    describe = _origin.get()
    return describe() if describe else ""


def without_place(word: str) -> str:
    """An absolute path as its last part, and any other text as it is. Results are shared, but paths are private."""
    return Path(word).name if Path(word).is_absolute() else word
