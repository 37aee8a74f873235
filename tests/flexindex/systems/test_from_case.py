"""What a system takes from a case."""

from clearing import with_load_profile
from flexindex import (
    flexibility_index,
    sweep_cost_bound,
)
from tests.flexindex.support import TIGHT
from tests.support import close, two_buses


def test_storage_ramps_and_renewables():
    case = with_load_profile(two_buses(generators=TIGHT), [0.5, 1])
    close(flexibility_index(case).index, 0.2)
    close(flexibility_index(case.add(storage=[{"bus": 2, "power": 10, "energy": 20}])).index, 0.4)
    close(flexibility_index(case.replace(generators=case.generators.assign(ramp_up=28))).index, 6 / 75)
    windy = two_buses(generators=TIGHT | {"renewable": [False, True]})
    close(flexibility_index(windy, renewables=True).index, 10 / 75)


def test_cost_bounds():
    table = (
        sweep_cost_bound(two_buses(generators=TIGHT), [0, 0.05, 0.5])
        .groupby("cost_bound")["index"]
        .apply(list)
    )
    close(table["total"], [0, 90 / 30 / 50, 0.2])
    close(table["per-unit"], [0, 90 / (30 - 18.9) / 50, 0.2])
    close(table["none"], [0.2])
