"""Compiling with numba, and caching the result.

Every function marked here also runs as plain Python. An entry then clears the market with HiGHS in place of
the dense simplex, which makes it its own plain twin.

numba optimises a function's callees again with it, so each layer above the simplex adds seconds to the
first run. Let as few functions as possible touch the market.
"""

import ast
import hashlib
import inspect
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core.compiler import Compiler
from numba.core.typing.templates import infer_global

from clearing.conventions.notices import log
from clearing.solving.compiled.cache import cached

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
    names = []
    for node in ast.parse(path.read_bytes()).body:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    return names


def entry(function: Function) -> Function:
    """A function that Python calls: compiled if its market is a tableau, and plain otherwise."""
    # numba notices changes to the entry's own file only, so its cache is named after all that it imports.
    code = b"".join(path.read_bytes() for path in sources(function.__module__))
    function.__qualname__ += f"_{hashlib.sha256(code).hexdigest()[:12]}"
    compiled = cached(njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function))

    def call(market: Any, *arguments: Any) -> Any:
        return (compiled if isinstance(market, tuple) else function)(market, *arguments)

    return cast(Function, call)
