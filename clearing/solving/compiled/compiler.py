"""Handing marked functions to numba."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from numba import types
from numba.core import cgutils
from numba.core.compiler import Compiler
from numba.core.typing.templates import infer_global

from clearing.conventions.notices import log
from clearing.solving.compiled.cache import cached
from clearing.solving.deadline import clock_stopped
from clearing.solving.interrupts import interruptibly

njit: Any = numba.njit  # its type stubs leave out the options used here
_declared: dict[Any, Any] = {}

_MOST_WAIT = 300
"""A process that holds the lock for more seconds than this is suspended, since no entry takes so long to compile."""

_KNOWN = (0, 62) <= numba.version_info.short <= (0, 68)
"""The versions whose inner workings `_LinkedOnly` rests on. Others compile in the usual way."""


def _not_unrolled(module: Any) -> Any:
    """Ask LLVM to vectorise the loops of some code, but not to unroll them. numba has no option for that.

    An unrolled loop leaves a few turns wholly to its scalar remainder. A file asks for this by `SHORT_LOOPS = True`.
    """
    hints = ["llvm.loop.interleave.count", cgutils.int32_t(1)], ["llvm.loop.unroll.runtime.disable"]
    loop = module.add_metadata([module.add_metadata(hint) for hint in hints])
    loop.operands = (loop, *loop.operands)  # a loop's hints begin with themselves
    for function in module.functions:
        for block in function.blocks:
            if block.terminator.opname == "br":
                block.terminator.set_metadata("llvm.loop", loop)
    return module


class _LinkedOnly(Compiler):
    """The compiler for a function that only compiled code calls, which gets a copy and optimises that.

    numba would also optimise it alone, with all its callees, and make machine code that is never run. That is half of
    all its time.
    """

    def define_pipelines(self) -> Any:
        library = self.state.library = self.state.targetctx.codegen().create_library(
            self.state.func_id.func_qualname
        )

        def set_aside() -> None:
            library._finalized = True
            library._get_module_for_linking()
            library._finalized = False
            for function in library._final_module.functions:
                if not function.is_declaration:
                    function.linkage = "available_externally"

        library._optimize_final_module, add = set_aside, library.add_ir_module
        if self.state.func_id.func.__globals__.get("SHORT_LOOPS"):
            library.add_ir_module = lambda module: add(_not_unrolled(module))
        return super().define_pipelines()


def _compile_once_for_all_constants(function: Any) -> None:
    """numba would compile a function anew for each constant that it is called with."""
    template = function.get_call_template
    function.get_call_template = lambda given, named: template(tuple(map(types.unliteral, given)), named)


def declare(plain: Any, how: Any) -> None:
    """Make compiled code that names the plain function call a compiled one, which is built only once."""
    if isinstance(how, dict):
        _declared[plain] = njit(
            no_cpython_wrapper=True,
            no_cfunc_wrapper=True,
            pipeline_class=_LinkedOnly if _KNOWN else Compiler,
            **how,
        )(plain)
        if _KNOWN:
            _compile_once_for_all_constants(_declared[plain])
    else:
        _declared[plain] = _declared[how]
    infer_global(plain, types.Dispatcher(_declared[plain]))


def compiled_entry(function: Callable[..., Any], purpose: str, options: dict[str, Any]) -> Any:
    class Announcing(Compiler):
        """The compiler that tells the user, since it runs only when the cache cannot serve."""

        def define_pipelines(self) -> Any:
            log.warning(f"Compiling, once after installing: {purpose}.")
            return super().define_pipelines()

    compiled = cached(njit(nogil=True, no_cfunc_wrapper=True, pipeline_class=Announcing, **options)(function))
    compile_now, folder = compiled.compile, compiled.stats.cache_path

    def compile_in_turn(signature: Any) -> Any:
        """Of several workers one compiles, and the others wait and load its code."""
        with clock_stopped(), ExitStack() as held:
            if folder and not any(Path(folder).glob(f"*.{function.__qualname__}-*.nbc")):
                with suppress(OSError):  # then each compiles for itself
                    lock = FileLock(
                        Path(folder, f"{function.__name__}.lock"), _MOST_WAIT, fallback_to_soft=False
                    )
                    held.enter_context(lock)
            # LLVM calls back into Python, where a KeyboardInterrupt would be dropped. So another thread compiles.
            return interruptibly(partial(compile_now, signature), stop=lambda: None)

    compiled.compile = compile_in_turn
    return compiled
