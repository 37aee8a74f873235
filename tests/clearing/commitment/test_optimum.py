"""The schedule is the best of all, by enumeration."""

from functools import cache
from math import inf

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from clearing import NoAnswer, clear, commit, with_security
from clearing.commitment.regrets import regrets
from clearing.model.market import build_program
from clearing.solving.solve import solve
from tests.clearing.commitment.support import allowed_schedules, committable_cases, committed_or_rejected
from tests.support import close, example

FEWER = settings(max_examples=max(settings.default.max_examples // 2, 2))


def costs_by_hour(case):
    """Every allowed schedule with its cost, from plain markets of one hour that lack the units which are off."""
    names = case.generators.query("committable").index

    @cache
    def cost(hour, statuses):
        plain, off = case.select(hour), names[np.array(statuses) == 0]
        offers = plain.offers[~plain.offers["generator"].isin(off)]
        try:
            return clear(
                plain.replace(generators=plain.generators.drop(off).assign(committable=False), offers=offers)
            ).objective
        except NoAnswer:
            return inf

    return [
        (statuses, switching + sum(cost(hour, tuple(own)) for hour, own in enumerate(statuses)))
        for statuses, switching in allowed_schedules(case)
    ]


def agrees(case, least, **options):
    if least == inf:
        with pytest.raises(NoAnswer, match="no feasible schedule"):
            commit(case, **options)
        return
    found = commit(case, **options)
    assert found.status == "optimal" and found.bound <= least + 1e-3
    close(found.objective, least, 1e-3 + options.get("gap", 1e-6) * least)
    assert found.objective >= least - 1e-3


@FEWER
@given(st.data(), st.booleans(), st.booleans())
def test_with_steps_quadratic_costs_links_and_security(kernel, data, quadratic, secure):
    case = data.draw(committable_cases(count=2, quadratic=quadratic))
    case = case.add(links=[{"from_bus": 2, "to_bus": 0, "capacity": 15, "bid": 1}])
    case = with_security(case) if secure else case
    agrees(case, min(cost for _, cost in costs_by_hour(case)))


@FEWER
@given(committable_cases(), st.sampled_from([0, 0.02, 0.1]))
def test_the_gap_and_the_regrets_that_prove_it(kernel, case, gap):
    costs = costs_by_hour(case)
    agrees(case, min(cost for _, cost in costs), gap=gap)
    program = build_program(case, reserve=0.0)
    if (relaxed := solve(program)).optimal:
        off, on = regrets(case, program, relaxed.duals)
        for statuses, cost in costs:
            assert cost >= program.cost @ relaxed.values + np.where(statuses, on, off).max() - 1e-5


@FEWER
@given(committable_cases(count=2, periods=4), st.sampled_from([None, 2]))
def test_like_units_count_as_one(kernel, case, window):
    units = case.generators
    twins = pd.concat([units.loc[["U0"]].rename({"U0": name}) for name in ("U0", "U1", "U2")])
    case = case.replace(generators=pd.concat([twins, units.loc[["wind", "dear"]]]), offers=None)
    least = min(cost for _, cost in costs_by_hour(case))
    agrees(case, least)
    if window and least < inf:
        assert committed_or_rejected(case, window=window, look_ahead=1).objective >= least - 1e-3


def dispatch_cost(case, statuses, reserve):
    """The least cost at some statuses on one bus, by a plain LP over each unit's output and a battery's flow."""
    units, hours = case.generators, case.periods["duration"].to_numpy()
    on = np.hstack([statuses, np.ones((len(hours), 2), int)])
    low = np.column_stack([on * case.values("generators", "p_min"), np.full(len(hours), -20)])
    high = np.column_stack([on * case.values("generators", "p_max"), np.full(len(hours), 20)])
    x = np.eye(low.size).reshape(*low.shape, -1)
    load, drawn = case.values("loads", "demand")[:, 0], np.cumsum(hours[:, None] * x[:, -1], axis=0)
    rows = [(row, 0) for row in drawn] + [(-row, 30) for row in drawn]
    rows += zip(x[:, :2].sum(axis=1), high[:, :2].sum(axis=1) - reserve * load, strict=True)
    for at, unit in enumerate(units.query("committable").itertuples()):
        for t, now in enumerate(on[:, at]):
            was = on[t - 1, at] if t else now if np.isnan(unit.initial_hours) else unit.initial_hours >= 0
            before, known = (x[t - 1, at], 0) if t else (0 * x[0, 0], unit.p_initial)
            if was and now:
                step = x[t, at] - before
                rows += [(step, hours[t] * unit.ramp_up + known), (-step, hours[t] * unit.ramp_down - known)]
            elif now:
                rows += [(x[t, at], unit.p_start_max), (-x[t, at], -unit.p_start_min)]
            elif was:
                rows += [(before, unit.p_stop_max - known), (-before, known - unit.p_stop_min)]
    matrix, bounds = zip(*((row, bound) for row, bound in rows if np.isfinite(bound)), strict=True)
    cost = np.outer(hours, [*units["cost"], 0]).ravel()
    found = linprog(cost, matrix, bounds, x.sum(axis=1), load, np.column_stack([low.ravel(), high.ravel()]))
    return found.fun + hours @ on @ units["fixed_cost"] if found.success else inf


@FEWER
@given(committable_cases(count=2, ramps=True), st.sampled_from([0, 0, 0.1]))
def test_with_ramps_storage_and_reserve(kernel, case, reserve):
    battery = [{"bus": 0, "power": 20, "energy": 30, "form": "signed", "end": "free"}]
    case = case.replace(lines=case.lines.assign(rating=inf), offers=None, storage=battery)
    least = min(
        switching + dispatch_cost(case, statuses, reserve) for statuses, switching in allowed_schedules(case)
    )
    if not reserve:
        return agrees(case, least)
    if least == inf:
        with pytest.raises(NoAnswer, match="has no"):
            commit(case, reserve=reserve)
        return None
    found = commit(case, reserve=reserve)  # whose market may then call on the reserve
    switching = found.windows["switching_cost"].sum()
    close(switching + dispatch_cost(case, found.statuses.to_numpy(), reserve), least, 0.1)
    return close(switching + dispatch_cost(case, found.statuses.to_numpy(), 0), found.objective, 1e-3)


def test_gurobi_finds_the_same_schedule():
    case = example("commitment")
    assert commit(case, solver="gurobi").statuses.equals(commit(case).statuses)
