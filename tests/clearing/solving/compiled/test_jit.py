"""The sources of compiled code."""

import subprocess
import sys

from clearing.solving.compiled.jit import sources
from strategic.methods.regions import policies
from tests.support import ROOT


def test_a_cache_is_named_after_all_the_code_in_it():
    names = {path.relative_to(ROOT).as_posix() for path in sources(policies.__name__)}
    assert names >= {
        "clearing/conventions/tolerances.py",
        "clearing/solving/solution.py",
        *(
            f"clearing/solving/compiled/{name}.py"
            for name in ("jit", "basis", "simplex", "oracle", "vectors")
        ),
        *(f"strategic/methods/regions/{name}.py" for name in ("polytope", "search", "policies")),
        "strategic/problem/policy_answers.py",
        "strategic/consumer/tie_weights.py",
    }
    assert "strategic/methods/regions/engine.py" not in names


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
