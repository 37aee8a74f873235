"""The sources of compiled code."""

import subprocess
import sys
import time
from pathlib import Path

import pytest

from clearing.solving.compiled.jit import fingerprint
from clearing.solving.deadline import Deadline, clock_stopped
from strategic.methods.linear import probing
from strategic.methods.linear.walk import policies


@pytest.mark.parametrize(
    "file, counts",
    [
        *(
            (f"clearing/solving/compiled/{name}.py", True)
            for name in ("jit", "basis", "simplex", "oracle", "vectors")
        ),
        *(
            (f"strategic/methods/linear/{name}.py", True)
            for name in ("probing", "walk/region_program", "walk/policies")
        ),
        ("strategic/problem/answers.py", True),
        ("strategic/consumer/tie_weights.py", True),
        ("strategic/methods/linear/market.py", False),
    ],
)
def test_a_cache_is_named_after_all_the_code_in_it(monkeypatch, file, counts):
    before, read = fingerprint(policies), Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: read(path) + b"#" * path.as_posix().endswith(file))
    assert (fingerprint(policies) != before) == counts


@pytest.mark.parametrize("constant", ["COST_TOLERANCE", "OPTIMAL"])
def test_a_cache_is_named_after_the_constants_in_it(monkeypatch, constant):
    before = fingerprint(policies)
    monkeypatch.setattr(probing, constant, 7)
    assert fingerprint(policies) != before


def test_compiling_counts_against_no_time_limit(monkeypatch):
    clock = [time.monotonic()]
    monkeypatch.setattr("clearing.solving.deadline._left_out", [0.0])
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    deadline = Deadline(10)
    with clock_stopped(), clock_stopped():
        clock[0] += 60
    clock[0] += 4
    assert deadline.remaining == pytest.approx(6)


SMALL_JOBS = """
import sys
from clearing import clear, with_load_profile
from strategic import explain
print(explain("example:three-zone", {1: 200, 2: 200, 3: 400}, 0.4).hour_class)
print(len(clear(with_load_profile("example:three-zone", [1, 0.9])).prices), "numba" in sys.modules)
"""


def test_small_jobs_do_not_load_the_compiler():
    ended = subprocess.run([sys.executable, "-c", SMALL_JOBS], capture_output=True, text=True)
    assert (ended.stdout.split(), ended.stderr) == (["misaligned", "2", "False"], "")
