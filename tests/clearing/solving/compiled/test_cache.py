"""No fault of the disk under the cache stops compiled code."""

import errno
import os
import tempfile
from pathlib import Path

import numba
import pytest

from clearing.solving.compiled.cache import cached


def twice(x):
    return 2 * x


def hits():
    """How often a new start finds its code in the cache."""
    compiled = cached(numba.njit(twice))
    assert compiled(21) == 42
    return compiled.stats.cache_hits.total()


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


def failing(number):
    def fail(*_, **__):
        raise OSError(number, os.strerror(number))

    return fail


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 40])
def test_a_damaged_cache_is_made_anew(tmp_path, suffix, kept):
    assert [hits(), hits()] == [0, 1]
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:kept])
    assert [hits(), hits()] == [0, 1]


def test_a_full_disk(monkeypatch):
    monkeypatch.setattr(os, "replace", failing(errno.ENOSPC))
    assert [hits(), hits()] == [0, 0]


def test_read_only_folders_are_not_probed_as_windows_cannot_bear(monkeypatch):
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: pytest.fail("Windows would retry for hours"))
    monkeypatch.setattr(Path, "touch", failing(errno.EACCES))
    assert [hits(), hits()] == [0, 0]
