"""numba's cache of compiled code, made so that no fault of the disk stops a run.

Under `njit(cache=True)`, a damaged cache file raises an error in every later run, and a read-only folder in each: see
tests/test_plumbing.py. numba has no public way to change that.
"""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

from numba.core import caching


class _Probing:
    get_cache_path: Any

    def ensure_cache_path(self) -> None:
        """numba probes with `TemporaryFile`, which on Windows retries for hours in a read-only folder."""
        os.makedirs(self.get_cache_path(), exist_ok=True)
        probe = Path(self.get_cache_path(), uuid4().hex)
        probe.touch()
        probe.unlink()


class _Places(caching.CompileResultCacheImpl):
    _locator_classes: list[Any] = [
        type(place.__name__, (_Probing, place), {})
        for place in (
            caching.UserProvidedCacheLocator,
            caching.InTreeCacheLocator,
            caching.UserWideCacheLocator,
        )
    ]


class _Cache(caching.FunctionCache):
    _impl_class = _Places

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that could not be replaced
            super().save_overload(sig, data)


def cached(compiled: Any) -> Any:
    """The numba function, which now keeps its code on the disk if any folder can be written."""
    with suppress(RuntimeError):
        compiled._cache = _Cache(compiled.py_func)
    return compiled
