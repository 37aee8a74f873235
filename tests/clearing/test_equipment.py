"""Secure dispatches on grids with three-winding transformers, breakers and tiny reactances, by plain power flows."""

import numpy as np
import pytest

from clearing import Case, clear, with_security
from flexindex import headroom
from gridshift import load_case
from tests.outage_copies import optimum_with_copies, overloads_by_power_flow, states
from tests.support import ODD, close, run_json

TINY = (0, 5.6e-17, -5.6e-17, 1e-12, 1e-9)


def drawn(seed, tiny):
    """A ring with two transformers, of which one leg has the `tiny` reactance, and a breaker to one more bus."""
    draw, count = np.random.default_rng(seed), 5
    ring = [{"from_bus": at, "to_bus": (at + 1) % count, "reactance": 0.2} for at in range(count)]
    legs = [
        {"from_bus": int(bus), "to_bus": name, "reactance": reactance, "equipment": name}
        for name, reactances in (("T1", (tiny, 0.1, 0.15)), ("T2", (0.1, -0.02, 0.1)))
        for bus, reactance in zip(draw.choice(count, 3, replace=False), reactances, strict=True)
    ]
    yard = [
        {"name": "breaker", "from_bus": 0, "to_bus": "yard", "reactance": 1e-4, "circuits": 0},
        {"from_bus": "yard", "to_bus": 2, "reactance": 0.1},
    ]
    return Case(
        buses={"name": [*map(str, range(count)), "T1", "T2", "yard"]},
        lines=[line | {"rating": 10 * draw.integers(3, 9)} for line in (*ring, *legs, *yard)],
        generators={"bus": range(count), "p_max": 150, "cost": 10 * draw.permutation(count) + 10},
        loads={"bus": [*range(count), "yard"], "demand": [*10 * draw.integers(0, 11, count), 10]},
    )


@pytest.mark.parametrize("seed", range(15))
def test_a_secure_dispatch_survives_the_loss_of_each_whole_piece(seed):
    case = with_security(drawn(seed, TINY[seed % len(TINY)]))
    lost = {outage: case.lines.index[left == 0].tolist() for outage, left in states(case).items() if outage}
    assert [len(lost[name]) for name in ("T1", "T2")] == [3, 3] and ["breaker"] not in lost.values()
    result = clear(case)
    assert not overloads_by_power_flow(result)
    close(result.objective, optimum_with_copies(case), 1e-3)
    close(result.objective, clear(with_security(drawn(seed, 0))).objective, 1e-6)
    close(
        headroom(case, [1], 0, jobs=1).table["headroom"], [optimum_with_copies(case, new_load={1: 1})], 1e-3
    )


def test_a_bus_that_an_outage_cuts_off_is_not_called_secure():
    found = headroom(load_case("rts-gmlc", secure=True), [307, 103], 0, hours="0:2", jobs=1).table
    assert found.set_index("bus")["islanded_by"].to_dict() == {"307": "C11", "103": ""}


def test_a_name_with_a_semicolon_stays_one_name(tmp_path):
    found = run_json("headroom", ODD / "semicolon-line/case", "--bus", "a", "--jobs", 1, "--out", tmp_path)
    assert found["headroom"][0]["limiting"] == ["line North; circuit 1 forward limit"]
