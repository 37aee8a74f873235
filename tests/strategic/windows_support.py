"""Drawn consumers over time, and their problems written down apart from the package's own."""

import highspy
import numpy as np
from hypothesis import strategies as st

from clearing import Case, clear
from clearing.model.market import build_program
from strategic import run_study
from tests.support import cleared_or_rejected, grids, tens, with_sites

AMOUNTS = ["consumer_objective", "system_cost"]


@st.composite
def days(draw, periods=3, states=None, carbon=False, grid=None):
    """A grid that can serve its sites in every period, the sites, α, and the consumer's other options."""
    case = draw(grids(4, periods=periods) if grid is None else grid)
    durations = draw(st.sampled_from([[1.0], [1.0], [0.5], [2.0, 1.0]])) * len(case.hours)
    units = case.generators
    if carbon:
        units["emission_rate"] = [draw(st.sampled_from([0, 0.5, 1.0])) for _ in units.index]
    units["cost"] -= draw(st.sampled_from([0, 0, 20]))
    case = case.replace(periods={"duration": durations[: len(case.hours)]}, generators=units)
    buses = draw(st.lists(st.sampled_from(case.buses.index.tolist()), min_size=1, max_size=3, unique=True))
    sites = {bus: draw(tens(0, 40)) for bus in buses}
    cleared_or_rejected(with_sites(case, sites))
    defers, batteries = draw(st.sampled_from(states or [(1, 0), (0, 1), (1, 1), (0, 2)]))
    battery = st.tuples(st.sampled_from(buses), tens(10, 30), tens(10, 40), st.sampled_from([1, 0.5, 0.8]))
    options = {
        "defer": defers * draw(st.sampled_from([1, 1.5, 2])),
        "battery": [draw(battery) for _ in range(batteries)],
        "hedge": draw(st.sampled_from([0, 0, 0.5, 1])),
    }
    return case, sites, draw(st.sampled_from([0, 0.25, 0.5, 1.0])), options


def one_bus(demand=(50, 150), **changes):
    """100 MW at 10 $/MWh, and more at 30."""
    tables = {
        "buses": {"name": ["a"]},
        "generators": {"bus": "a", "p_max": [100, 200], "cost": [10, 30]},
        "loads": [{"bus": "a", "demand": 0}],
        "series": {"loads.demand": {"Da": list(demand)}},
    }
    return Case(**tables | changes)


def studied(case, sites, alpha, **options):
    return run_study(case, sites, [alpha], jobs=1, **options)


def sums(study):
    """By policy; blank where it has no answer."""
    rows = study.hours.groupby("policy", sort=False)
    table = rows[[*AMOUNTS, "co2"]].sum(min_count=1)
    return table.assign(status=rows["status"].first())


def assert_feasible(study, sites, alpha, defer=0, battery=(), **_):
    """Every plan keeps the definitions' limits, and costs what a plain clearing of its loads does."""
    case, loads = study.case, np.array(list(sites.values()), float)
    durations = case.periods["duration"].to_numpy()
    ends = np.cumsum(durations)
    for _, rows in study.hours.query("status == 'optimal'").groupby("policy"):
        withdrawn = rows[[f"shift_{bus}" for bus in sites]].to_numpy()
        charging = rows.reindex(columns=[f"battery_{bus}" for bus in sites], fill_value=0).to_numpy()
        shifts = withdrawn - charging
        assert (np.abs(shifts) <= alpha * loads + 1e-6).all()
        backlog = -np.cumsum(shifts.sum(axis=1) * durations)
        np.testing.assert_allclose(rows["backlog"], backlog, atol=1e-5)
        assert (backlog >= -1e-5).all() and abs(backlog[-1]) < 1e-5
        assert (backlog <= alpha * loads.sum() * np.minimum(ends, defer) + 1e-5).all()
        if len(battery) == 1:
            (_, power, energy, efficiency), net = battery[0], rows["battery"].to_numpy()
            stored = np.cumsum(durations * np.where(net > 0, net * efficiency, net / efficiency))
            np.testing.assert_allclose(rows["stored"], stored, atol=1e-5)
            assert (
                (np.abs(net) <= power + 1e-6).all()
                and (stored >= -1e-5).all()
                and (stored <= energy + 1e-5).all()
            )
        demand = case.series.get("loads.demand", case.periods[[]]).assign(
            **{f"site {bus}": own for bus, own in zip(sites, (loads + withdrawn).T, strict=True)}
        )
        plain = with_sites(case, sites).replace(series=case.series | {"loads.demand": demand})
        np.testing.assert_allclose(clear(plain).objective, rows["system_cost"].sum(), atol=1e-3)


def planners_lp(case, sites, alpha, defer=0, battery=(), **_):
    """The least cost of one window as one linear program, and whether a battery charges and discharges at once."""
    market, loads = build_program(case, list(sites)), np.array(list(sites.values()), float)
    durations, model = case.periods["duration"].to_numpy(), highspy.Highs()
    model.silent()
    own = market.columns["site"].index
    lower, upper = market.lower.copy(), market.upper.copy()
    lower[own], upper[own] = -np.inf, np.inf
    x = np.array([model.addVariable(*ends) for ends in zip(lower, upper, market.cost, strict=True)])
    for row, low, high in zip(market.matrix.toarray(), market.row_lower, market.row_upper, strict=True):
        model.addRow(low, high, np.count_nonzero(row), np.flatnonzero(row), row[row != 0])
    backlog, stored, pairs = 0, [0] * len(battery), []
    for period, (duration, end) in enumerate(zip(durations, np.cumsum(durations), strict=True)):
        shifts = {bus: model.addVariable(-alpha * load, alpha * load) for bus, load in sites.items()}
        backlog = backlog - duration * sum(shifts.values())
        most = alpha * loads.sum() * min(end, defer) * (period < len(durations) - 1)
        model.addConstrs(backlog >= 0, backlog <= most)
        for unit, (bus, power, energy, efficiency) in enumerate(battery):
            charge, discharge = model.addVariable(0, power), model.addVariable(0, power)
            stored[unit] = stored[unit] + duration * (efficiency * charge - discharge * (1 / efficiency))
            model.addConstrs(stored[unit] >= 0, stored[unit] <= energy)
            shifts[bus] = shifts[bus] + charge - discharge
            pairs += [(charge, discharge)] * (efficiency < 1)
        for column, load, shift in zip(own[period], loads, shifts.values(), strict=True):
            model.addConstr(x[column] - shift == load)
    model.run()
    return model.getObjectiveValue(), any(min(map(model.val, pair)) > 1e-7 for pair in pairs)
