"""The sources of compiled code."""

from clearing.solving.compiled.jit import sources
from strategic.methods.regions import policies
from tests.support import ROOT


def test_a_cache_is_named_after_all_the_code_in_it():
    names = {path.relative_to(ROOT).as_posix() for path in sources(policies.__name__)}
    assert names >= {
        "clearing/conventions/tolerances.py",
        "clearing/solving/solution.py",
        *(f"clearing/solving/compiled/{name}.py" for name in ("jit", "basis", "simplex", "oracle")),
        *(f"strategic/methods/regions/{name}.py" for name in ("polytope", "search", "policies")),
        *(f"strategic/problem/{name}.py" for name in ("policy_answers", "tie_weights")),
    }
    assert "strategic/methods/regions/engine.py" not in names
