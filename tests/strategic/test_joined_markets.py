"""Markets that join their own hours, by the KKT form of each window."""

from itertools import product

import numpy as np
import pytest

from clearing import InputError, clear
from strategic import explain_window
from tests.strategic.windows_support import studied, sums
from tests.support import close, two_buses, with_sites

SITES = {"1": 20, "2": 20}
DEMAND = {"loads.demand": {"D2": [10, 100]}}
UNITS = {"bus": [1, 2], "p_max": 200, "cost": [10, 30], "emission_rate": [1, 0.5]}
DATED = {"from_bus": 2, "to_bus": 1, "from_hour": 1, "capacity": 20}
JOINED = {
    "ramp limits": {"generators": UNITS | {"ramp_up": [20, 200]}},
    "storage": {"storage": [{"bus": 2, "power": 20, "energy": 20}]},
    "temporal links": {"links": [{"from_bus": 2, "to_bus": 2, "from_hour": 1, "to_hour": 0, "capacity": 20}]},
}


def market(cause, **changes):
    return two_buses(**{"series": DEMAND, "generators": UNITS} | JOINED[cause] | changes)


def cleared(case, shifts, scale=1.0):
    loads = {f"site {bus}": scale * (20 + sign * np.array(shifts)) for bus, sign in (("1", 1), ("2", -1))}
    demand = {"loads.demand": case.series["loads.demand"].assign(**loads)}
    return clear(with_sites(case, SITES).replace(series=demand))


@pytest.mark.parametrize("cause", JOINED)
def test_the_optimum_is_the_best_of_all_round_shifts(cause):
    """The least payment is the cost's slope toward less load, so plain clearings give it."""
    case = market(cause, periods={"duration": [1, 1], "weight": [2, 3]})
    study = studied(case, SITES, 0.5, carbon=True, method="kkt")
    costs = np.array(
        [
            [cleared(case, shifts, scale).objective for scale in (1, 0.999)]
            for shifts in product((-10, 0, 10), repeat=2)
        ]
    )
    found = sums(study)
    close(found["consumer_objective"]["strategic"], (costs[:, 0] - costs[:, 1]).min() / 0.001, 1e-3)
    close(found["system_cost"][["baseline", "planner"]], [costs[4, 0], costs[:, 0].min()])
    assert (found["status"] == "optimal").all() and found["co2"].idxmin().startswith(("carbon", "base"))
    rows = study.hours
    paid = sum(rows[f"price_{bus}"] * (20 + rows[f"shift_{bus}"]) for bus in SITES)
    close(rows["flexible_payment"], paid * rows["hour"].map({0: 2, 1: 3}))
    assert cause in study.notices[0] and study.inputs["method"] == "kkt"


def test_each_window_is_cleared_alone_and_says_what_that_leaves_out():
    study = studied(market("temporal links"), SITES, 0.5, window=1, method="kkt")
    assert "1 links reach from one window into another, and are left out." in study.notices
    alone = studied(two_buses(series=DEMAND), SITES, 0.5)
    close(study.hours["system_cost"].iloc[::4], alone.hours["system_cost"].iloc[::4])


def test_a_time_limit_gives_the_best_plan_and_its_gap(monkeypatch):
    from clearing.solving.mixed.solvers import Outcome

    case = market("storage")
    best = explain_window(case, SITES, 0.5, defer=1, method="kkt").policies["consumer_objective"]["strategic"]
    monkeypatch.setattr("strategic.methods.bilevel.mpec.minimise", lambda *_: Outcome("time_limit"))
    study = studied(case, SITES, 0.5, defer=1, method="kkt")
    found = study.explain(0)
    assert found.status == "time_limit" and found.misaligned is None and "not proven" in found.text
    paid = found.policies["consumer_objective"]
    assert 0 <= paid["strategic"] - best < found.gap < np.inf and paid["strategic"] < paid["baseline"]
    assert f"within ${found.gap:,.2f}" in found.reason
    assert study.summary.set_index("policy")["hours"]["strategic"] == 0


def test_what_cannot_take_a_window_says_so():
    with pytest.raises(InputError, match="needs the KKT form"):
        studied(market("temporal links", links=[DATED]), SITES, 0.5, defer=1, method="regions")
    with pytest.raises(InputError, match="--window 2"):
        studied(
            market("storage", co2_caps=[{"name": "cap", "at_most": 900}]), SITES, 0.5, window=1, method="kkt"
        )
