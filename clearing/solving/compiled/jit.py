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
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, Generic, TypeVar

import numpy as np

from clearing.solving.deadline import clock_stopped

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy", "forceinline": False}
"""An option that is left out is inherited from the first caller."""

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
    """Compile as `hot` does, and always inline: a call would copy the whole tableau's descriptor."""
    return _marked(function, _OPTIONS | {"_nrt": False, "forceinline": True})


def allocating(function: Function) -> Function:
    return _marked(function, _OPTIONS | {"_nrt": True})


def twin_of(kernel: Callable[..., Any]) -> Callable[[Function], Function]:
    """Mark a plain function, in whose place compiled code calls the `kernel`."""
    return lambda plain: _marked(plain, kernel)


def read_only(array: np.ndarray) -> np.ndarray:
    """A contiguous view that cannot be written to. numba compiles anew for each kind of array."""
    view = np.ascontiguousarray(array).view()
    view.setflags(write=False)
    return view


def fingerprint(module: ModuleType) -> str:
    """A hash of all that a module's compiled code is made of: the modules that it draws on, and their constants.

    numba notices changes to an entry's own file only, so without this a changed callee would run in its old form.
    """
    packages = ("clearing", module.__name__.partition(".")[0])
    found: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        module = waiting.pop()
        if module.__name__ not in found and module.__name__.partition(".")[0] in packages:
            members = {name: value for name, value in vars(module).items() if not name.startswith("__")}
            constants = {name: value for name, value in members.items() if isinstance(value, int | float)}
            found[module.__name__] = Path(inspect.getfile(module)).read_bytes() + repr(constants).encode()
            waiting += filter(None, map(inspect.getmodule, members.values()))
    return hashlib.sha256(b"".join(found[name] for name in sorted(found))).hexdigest()[:12]


def _keep_freed_memory() -> None:
    """Spare a large job a tenth of its time, in which the system would hand out the same memory for every chunk.

    glibc keeps up to twice the largest block that was ever freed, if that was below 32 MiB: see mallopt(3).
    """
    np.empty(31 * 2**20, np.uint8)


class Entry(Generic[Result]):
    """A function that Python calls, as `function[compiled](...)`.

    It is compiled, or loaded from the cache, at its first call. No time limit counts that.
    """

    def __init__(self, function: Callable[..., Result], purpose: str, allocates: bool) -> None:
        self._function, self._purpose, self._options = function, purpose, _OPTIONS | {"_nrt": allocates}
        self._compiled: Callable[..., Result] | None = None

    def __getitem__(self, compiled: bool) -> Callable[..., Result]:
        if not compiled or os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":
            return np.errstate(all="ignore")(self._function)
        if self._compiled is None:
            with clock_stopped(), _lock:
                self._compiled = self._compiled or self._loaded()
        return self._compiled

    def _loaded(self) -> Callable[..., Result]:
        from clearing.solving.compiled.compiler import compiled_entry, declare

        _keep_freed_memory()
        while _waiting:
            declare(*_waiting.pop(0))
        function = self._function
        function.__qualname__ = f"{function.__name__}_{fingerprint(sys.modules[function.__module__])}"
        return compiled_entry(function, self._purpose, self._options)


def entry(purpose: str, allocates: bool = True) -> Callable[[Callable[..., Result]], Entry[Result]]:
    """Mark a function as an `Entry`. `purpose` is what the user is told while it compiles."""
    return lambda function: Entry(function, purpose, allocates)
