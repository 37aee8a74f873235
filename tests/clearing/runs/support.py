"""Small jobs, and processes to run them in."""

import subprocess
import time
from contextlib import contextmanager

import pandas as pd
import psutil

from clearing import read_case, with_load_profile
from flexindex import rank_links
from strategic import run_study
from tests.support import ZONES, example

HOURS = range(2304)


def assert_same(study, other):
    for table in ("hours", "summary", "merit_order"):
        pd.testing.assert_frame_equal(getattr(study, table), getattr(other, table), check_exact=True)


def wait_for(condition, seconds=120):
    end = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < end
        time.sleep(0.02)
    return found


@contextmanager
def started(*command):
    with subprocess.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def small_study(out, **options):
    return run_study(
        with_load_profile(example("three-zone"), [1, 0.9] * 400), ZONES, [0.4], out=out, jobs=1, **options
    )


def small_ranking(out, **options):
    return rank_links(read_case("pglib:case14_ieee"), top=2, out=out, **({"jobs": 1} | options))
