"""Marking functions for numba, which is loaded only when a job is large enough to need it.

Every function marked here also runs as plain Python. A job that is too small to repay compiling runs so, and so does
an entry whose market is HiGHS in place of the dense simplex, which makes it its own plain twin. The choice rests on
the job alone, never on what is cached, so a result is the same to the last digit in every run.

numba optimises a function's callees again with it, so each layer above the simplex adds seconds to the
first run. Let as few functions as possible touch the market.
"""

import hashlib
import inspect
import os
import re
import sys
import threading
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
_waiting: list[tuple[Any, Any]] = []
"""Functions that numba has yet to be told of, each with its options or with the function that stands for it."""
_lock = threading.Lock()


def _marked(function: Function, how: Any) -> Function:
    _waiting.append((function, how))
    return function


def hot(function: Function) -> Function:
    """Compile without reference counts, which cost more than a pivot. The function may not allocate."""
    return _marked(function, _OPTIONS | {"_nrt": False})


def inline(function: Function) -> Function:
    """`hot`, and always inlined: a call would copy the whole tableau's descriptor."""
    return _marked(function, _OPTIONS | {"_nrt": False, "forceinline": True})


def allocating(function: Function) -> Function:
    return _marked(function, _OPTIONS | {"_nrt": True})


def twin_of(kernel: Callable[..., Any]) -> Callable[[Function], Function]:
    """Compiled code calls a marked function in place of this one."""
    return lambda plain: _marked(plain, kernel)


def sources(module: str) -> list[Path]:
    """The file of a loaded module, and those in its own package or in `clearing` that it imports at any depth."""
    packages = ("clearing", module.partition(".")[0])
    found: dict[str, Path] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in found and name in sys.modules and name.partition(".")[0] in packages:
            found[name] = Path(inspect.getfile(sys.modules[name]))
            waiting += _imported(found[name])
    return [found[name] for name in sorted(found)]


@cache
def _imported(path: Path) -> list[str]:
    """The names that a file's opening imports mention, any of which may be a module."""
    names = re.findall(r"^import ([\w.]+)", text := path.read_text("utf-8"), re.MULTILINE)
    for module, members in re.findall(r"^from ([\w.]+) import (\([^)]*|.*)", text, re.MULTILINE):
        names += [module, *(f"{module}.{name}" for name in re.findall(r"\w+", members))]
    return names


class Entry(Generic[Result]):
    """A function that Python calls, as `function[compiled](...)`."""

    def __init__(self, function: Callable[..., Result], purpose: str) -> None:
        self._function, self._purpose = function, purpose
        self._compiled: Callable[..., Result] | None = None

    def __getitem__(self, compiled: bool) -> Callable[..., Result]:
        if not compiled or os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
            return np.errstate(all="ignore")(self._function)
        if self._compiled is None:
            with _lock:
                self._compiled = self._compiled or self._loaded()
        return self._compiled

    def _loaded(self) -> Callable[..., Result]:
        from clearing.solving.compiled.compiler import compiled_entry, declare

        while _waiting:
            declare(*_waiting.pop(0))
        self._function.__qualname__ = self._name
        return compiled_entry(self._function, self._purpose, _OPTIONS)

    @cached_property
    def _name(self) -> str:
        """numba notices changes to the entry's own file only, so its cache is named after all that it imports."""
        code = b"".join(path.read_bytes() for path in sources(self._function.__module__))
        return f"{self._function.__name__}_{hashlib.sha256(code).hexdigest()[:12]}"

    @property
    def seems_cached(self) -> bool:
        """A guess that spares loading numba. If it is wrong, several processes compile where one would do."""
        folder = Path(inspect.getfile(self._function)).parent / "__pycache__"
        return "NUMBA_CACHE_DIR" not in os.environ and any(folder.glob(f"*.{self._name}-*.nbc"))


def entry(purpose: str) -> Callable[[Callable[..., Result]], Entry[Result]]:
    """`purpose` is what the user is told while it compiles."""
    return lambda function: Entry(function, purpose)
