"""What stands of an hour that the regions cannot finish, its one clock, and calls from threads."""

import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from clearing import NoAnswer, with_load_profile
from clearing.solving import deadline
from clearing.solving.solution import FAILED
from strategic import explain, run_study, solve_shift
from strategic.methods.bilevel.planner import BilevelPlanner
from strategic.methods.linear import hour_search, market
from strategic.methods.linear.probing import FULL
from strategic.methods.linear.walk import walker
from strategic.problem.answers import Unfinished
from tests.strategic.support import PAIRS
from tests.support import ZONE_FLAGS, ZONES, close, example, run, run_json

pytestmark = pytest.mark.usefixtures("kernel")

HOUR = ["example:three-zone", *ZONE_FLAGS, "--alpha", 0.4]


@pytest.fixture
def regions_stand_alone():
    """These tests are of what happens where regions fail."""


@pytest.fixture
def no_regions(monkeypatch):
    monkeypatch.setattr(walker, "answer_periods", [lambda *_: FULL] * 2)
    monkeypatch.setattr(walker, "_MOST_BYTES", 2**20)
    monkeypatch.setattr(hour_search, "refine", [lambda *_: FAILED] * 2)


def test_kkt_answers_and_says_so(no_regions):
    result = solve_shift(example("three-zone"), ZONES, 0.4)
    close(result.policies.loc["strategic", PAIRS], [38_400, 122_400])
    assert "went to the KKT form" in result.notices[0]


def test_explain_gives_all_but_the_regions(no_regions, tmp_path):
    found = explain(example("three-zone"), ZONES, 0.4)
    assert found.diagnosis["hour_class"] == "misaligned" and "C2 off the margin" in found.text
    with pytest.raises(NoAnswer, match="could not be listed.*fewer sites"):
        _ = found.regions
    shown = run_json("explain", *HOUR)
    close(shown["sites"]["3"]["step"], -40)
    assert shown["regions"] is shown["alpha_misaligned"] is None
    assert shown["unknown"] == ["alpha_leaves_regime", "alpha_misaligned", "hedge_aligned", "regions"]
    for asked in (["--regions"], ["--figure", tmp_path / "hour.png"]):
        result = run("explain", *HOUR, *asked)
        assert result.exit_code == 3 and "misaligned" in result.stdout and "not be listed" in result.stderr


def test_the_other_policies_stand_without_the_margin(no_regions):
    shown = run_json("shift", *HOUR, "--margin", 2, code=3)
    close(shown["policies"]["strategic"]["flexible_payment"], 38_400)
    assert shown["policies"]["margin"]["status"] == "failed" and "needs all regions" in shown["reason"]


def test_a_study_counts_its_blank_thresholds(no_regions):
    study = run_study(with_load_profile(example("three-zone"), [1, 1]), ZONES, 0.4, thresholds=True, jobs=1)
    assert (
        study.read(policy="strategic")["misaligned"].all() and "In 2 hour(s) a threshold" in study.notices[0]
    )


@pytest.mark.parametrize("scale, expected", [(1, np.nan), (2, 0.1875)])
def test_thresholds_below_the_alpha_at_which_regions_are_too_many(monkeypatch, scale, expected):
    """Bus 3 must shed 150 MW: α = 0.375 for a site of 400 MW, and half that for one of 800."""
    case, subdivide = example("three-zone"), market.LinearMarket.subdivide
    sites = {bus: scale * load for bus, load in ZONES.items()}
    case = case.add(
        loads=[{"name": f"less {bus}", "bus": bus, "demand": ZONES[bus] - sites[bus]} for bus in sites]
    )
    failures = [Unfinished()]

    def failing_once(*given, **more):
        if failures:
            raise failures.pop()
        return subdivide(*given, **more)

    monkeypatch.setattr(market.LinearMarket, "subdivide", failing_once)
    close(explain(case, sites, 0.4).diagnosis["alpha_misaligned"], expected)


@pytest.mark.parametrize("seconds, left", [(4, [2]), (6, [])])
def test_all_fallbacks_share_one_deadline(no_regions, monkeypatch, seconds, left):
    """On a clock that only the compiled search and its plain twin move."""
    clock, given, begin = [0], [], BilevelPlanner.__init__

    def slow_failure(*_):
        clock[0] += seconds
        return FAILED

    def noting(self, program, horizon, *arguments, **keywords):
        given.append(horizon.deadline.remaining)
        begin(self, program, horizon, *arguments, **keywords)

    monkeypatch.setattr(deadline, "_left_out", [0.0])
    monkeypatch.setattr(deadline, "time", SimpleNamespace(monotonic=lambda: clock[0]))
    monkeypatch.setattr(hour_search, "refine", [slow_failure] * 2)
    monkeypatch.setattr(BilevelPlanner, "__init__", noting)
    result = solve_shift(example("three-zone"), ZONES, 0.4, time_limit=10)
    assert given == left and result.status == ("optimal" if left else "time_limit")


THREADS = """
from concurrent.futures import ThreadPoolExecutor
from flexindex import flexibility_index
from strategic import solve_shift

def answer(how):
    if how == "milp":
        return round(flexibility_index("example:three-zone", method="milp", solver="highs").index)
    result = solve_shift("example:three-zone", {1: 200, 2: 200, 3: 400}, 0.45, method=how[0], solver=how[1])
    return round(result.policies.loc["strategic", "flexible_payment"])

ways = [("kkt", "scip"), ("kkt", "gurobi"), ("bilinear", "scip"), ("regions", None), "milp"]
with ThreadPoolExecutor(4) as pool:
    print(*pool.map(answer, [way for way in ways for _ in range(4)]))
"""


def test_every_method_runs_on_threads():
    """In a process of its own, which can be ended if it hangs."""
    ended = subprocess.run([sys.executable, "-c", THREADS], capture_output=True, text=True, timeout=300)
    assert (ended.stdout.split(), ended.stderr) == (["38200"] * 16 + ["2"] * 4, "")


def test_an_hour_that_outgrows_the_memory_goes_straight_to_kkt(monkeypatch):
    monkeypatch.setattr(hour_search, "refine", [lambda *_: FULL] * 2)
    monkeypatch.setattr(hour_search, "_MOST_BYTES", 2**20)
    monkeypatch.setattr(market, "HighsMarket", lambda *_: pytest.fail("The plain twin has no more room"))
    close(solve_shift(example("three-zone"), ZONES, 0.4).policies.loc["strategic", PAIRS], [38_400, 122_400])
