"""Drawn cases with committable units, and the schedules that they allow, found without the market's own rows."""

from itertools import groupby, product
from math import inf, isnan

import numpy as np
from hypothesis import assume
from hypothesis import strategies as st

from clearing import Case, NoAnswer, commit
from tests.support import tens

TRIANGLE = [{"from_bus": a, "to_bus": b, "reactance": 0.1} for a, b in ((0, 1), (1, 2), (0, 2))]


def one_of(draw, *values):
    return draw(st.sampled_from(values))


@st.composite
def units(draw, ramps):
    least = draw(tens(0, 40))
    unit = {
        "bus": draw(st.integers(0, 2)),
        "committable": True,
        "p_min": least,
        "p_max": least + draw(tens(10, 80)),
        "cost": draw(tens(10, 50)),
        "fixed_cost": one_of(draw, 100, 0, 400),
        "start_cost": one_of(draw, 300, 0, 1000),
        "stop_cost": one_of(draw, 0, 200),
        "min_up": one_of(draw, 2, 0, 1.5, 3, 9),
        "min_down": one_of(draw, 2, 0, 3),
        "initial_hours": one_of(draw, -5, 1, -1, 5, np.nan),
    }
    if ramps:
        unit |= {name: one_of(draw, 10, 30, inf) for name in ("ramp_up", "ramp_down")}
        unit |= {name: one_of(draw, inf, least, least + 10) for name in ("p_start_max", "p_stop_max")}
        unit |= {name: one_of(draw, -inf, -inf, least + 5) for name in ("p_start_min", "p_stop_min")}
        unit["p_initial"] = one_of(draw, np.nan, least + 10)
    return unit


@st.composite
def committable_cases(draw, count=3, periods=4, ramps=False, quadratic=False):
    """Three buses with `count` committable units, wind, and a dear unit that is always there."""
    rows = [draw(units(ramps)) | {"name": f"U{at}"} for at in range(count)]
    rows[0]["quadratic_cost"] = 0.2 * quadratic
    rows += [
        {"name": "wind", "bus": 0, "p_max": 60, "cost": 0},
        {"name": "dear", "bus": 2, "p_max": 300, "cost": 90, "quadratic_cost": 0.1 * quadratic},
    ]
    return Case(
        periods={"duration": [one_of(draw, 1, 1, 0.5, 2) for _ in range(periods)]},
        buses={"name": range(3)},
        generators=[row | {"emission_rate": row["cost"] and 10 / row["cost"]} for row in rows],
        offers=[{"generator": "U1", "above": draw(tens(10, 60)), "price": 55}],
        loads=[{"bus": 2, "demand": 0}],
        lines=[line | {"rating": draw(tens(50, 120))} for line in TRIANGLE],
        series={
            "loads.demand": {"D2": [draw(tens(60, 200)) for _ in range(periods)]},
            "generators.p_max": {"wind": [draw(tens(0, 60)) for _ in range(periods)]},
        },
    )


def committed_or_rejected(case, *sites, **options):
    try:
        return commit(case, *sites, **options)
    except NoAnswer as error:
        assert error.status == "infeasible"
        assume(False)


def switching_cost(unit, statuses, durations):
    """The cost of a unit's starts and stops, or infinity if a run or a rest that ends is too short."""
    before = unit["initial_hours"]
    periods = [(statuses[0], inf) if isnan(before) else (int(before >= 0), abs(before))]
    periods += zip(statuses, durations, strict=True)
    runs = [
        (on, sum(hours for _, hours in run)) for on, run in groupby(periods, key=lambda period: period[0])
    ]
    if any(hours < unit["min_up" if on else "min_down"] for on, hours in runs[:-1]):
        return inf
    return sum(unit["start_cost" if on else "stop_cost"] for on, _ in runs[1:])


def allowed_schedules(case):
    """Each (periods, units) array of statuses that keeps the minimum times, with the cost of its starts and stops."""
    durations, each = case.periods["duration"].tolist(), []
    for _, unit in case.generators.query("committable").iterrows():
        costs = {own: switching_cost(unit, own, durations) for own in product((0, 1), repeat=len(durations))}
        each.append([(own, cost) for own, cost in costs.items() if cost < inf])
    for choice in product(*each):
        yield np.transpose([own for own, _ in choice]), sum(cost for _, cost in choice)
