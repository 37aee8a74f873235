"""Handing marked functions to numba."""

from collections.abc import Callable
from typing import Any

import numba
from numba import types
from numba.core.compiler import Compiler
from numba.core.typing.templates import infer_global

from clearing.conventions.notices import log
from clearing.solving.compiled.cache import cached

njit: Any = numba.njit  # its type stubs leave out the options used here
_declared: dict[Any, Any] = {}


def declare(plain: Any, how: Any) -> None:
    """Compiled code that names the plain function will call a compiled one, which is built only once."""
    if isinstance(how, dict):
        _declared[plain] = njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **how)(plain)
    else:
        _declared[plain] = _declared[how]
    infer_global(plain, types.Dispatcher(_declared[plain]))


def compiled_entry(function: Callable[..., Any], purpose: str, options: dict[str, Any]) -> Any:
    class Announcing(Compiler):
        """Runs only when the cache cannot serve."""

        def define_pipelines(self) -> Any:
            log.warning(f"Compiling, once after installing: {purpose}.")
            return super().define_pipelines()

    return cached(njit(nogil=True, no_cfunc_wrapper=True, pipeline_class=Announcing, **options)(function))
