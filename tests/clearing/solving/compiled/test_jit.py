"""The cache of compiled code."""

import subprocess
import sys


def test_the_kernel_loads_where_no_cache_can_be_written():
    script = (
        "import numba.core.caching as c; c.CacheImpl._locator_classes = []; import strategic; print('loaded')"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "loaded\n"
