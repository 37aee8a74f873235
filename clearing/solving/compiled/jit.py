"""The compiled region method.

Every function here also runs as plain Python. The search and the policies then clear the market with
HiGHS in place of the dense simplex, which makes them their own plain twin.

numba optimises a function's callees again with it, so each layer above the simplex adds seconds to the
first run. That is why only `probe` and the entries touch the market.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core.compiler import Compiler
from numba.core.typing.templates import infer_global

from clearing.conventions import tolerances
from clearing.conventions.notices import log
from strategic.problem import policy_answers

PAUSED, FULL = -1, -2
"""Statuses of a search that can go on, beside those of `answers`."""

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _announce() -> None:
    log.warning("Compiling the region method. This takes about a minute, once after installing.")


class _Announcing(Compiler):
    """Runs only when the cache cannot serve."""

    def define_pipelines(self) -> Any:
        _announce()
        return super().define_pipelines()


njit: Any = numba.njit  # its type stubs leave out the options used here
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
_INTERNAL = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "pipeline_class": _Announcing, **_OPTIONS}

_COMPILED: dict[Any, Any] = {}
_SOURCES = [
    *sorted(Path(__file__).parent.glob("*.py")),
    Path(tolerances.__file__),
    Path(policy_answers.__file__),
]
_VERSION = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:12]


def _called_as(plain: Function, compiled: Any) -> Function:
    """Compiled code that names the plain function calls the compiled one, which is built only once."""
    infer_global(plain, types.Dispatcher(compiled))
    _COMPILED[plain] = compiled
    return plain


def hot(function: Function) -> Function:
    """Compile without reference counts, which cost more than a pivot. The function may not allocate."""
    return _called_as(function, njit(_nrt=False, **_INTERNAL)(function))


def inline(function: Function) -> Function:
    """`hot`, and always inlined: a call would copy the whole tableau's descriptor."""
    return _called_as(function, njit(_nrt=False, forceinline=True, **_INTERNAL)(function))


def allocating(function: Function) -> Function:
    return _called_as(function, njit(_nrt=True, **_INTERNAL)(function))


def twin_of(kernel: Callable[..., Any]) -> Callable[[Function], Function]:
    """Compiled code calls a `hot` function in place of this one."""
    return lambda plain: _called_as(plain, _COMPILED[kernel])


def entry(function: Function) -> Function:
    """A function that Python calls: compiled if its market is a tableau, and plain otherwise."""
    # numba notices changes to the entry's own file only, so its cache is named after all of them.
    function.__qualname__ += f"_{_VERSION}"
    try:
        compiled = njit(cache=True, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    except RuntimeError:  # no cache folder is writable
        compiled = njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)

    def call(market: Any, *arguments: Any) -> Any:
        return (compiled if isinstance(market, tuple) else function)(market, *arguments)

    return cast(Function, call)
