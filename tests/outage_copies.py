"""Security without outage factors: a copy of the network for each outage, and drawn grids to try it on."""

from itertools import product
from math import inf

import numpy as np
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import block_diag
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

from clearing import with_security
from tests.support import grids, tens


@st.composite
def secure_grids(draw, periods=1, plain=False, quadratic=False, soft=None):
    """With a ring, so that most outages leave them whole. Unless `plain`, with all that lines and outages can have."""
    case = draw(grids(5, periods=periods, quadratic=quadratic))
    buses = case.buses.index.tolist()
    ring = list(zip(buses, buses[1:] + buses[:1], strict=True))[draw(st.integers(0, 2)) :]
    case = case.add(
        lines=[{"from_bus": a, "to_bus": b, "reactance": 0.2, "rating": draw(tens(20, 90))} for a, b in ring],
        generators=[
            {"name": f"dear {bus}", "bus": bus, "p_max": draw(tens(0, 60)), "cost": 90} for bus in buses
        ],
    )
    if plain:
        return with_security(case)
    lines = case.lines

    def each(*choices):
        return [draw(st.sampled_from(choices)) for _ in lines.index]

    lines["emergency_rating"] = lines["rating"] * each(np.nan, np.nan, 1.5, 0.5, inf)
    lines["rating"] *= each(1, 1, 1, 1, inf)
    lines["circuits"], lines["phase_shift"] = each(1, 1, 1, 2, 3), each(0, 0, 0, 0, 1)
    lines.loc[lines.index[0], "reactance"] = draw(st.sampled_from([0.1, 0.1, 0, 1e-6]))
    if draw(st.booleans()) if soft is None else soft:
        lines["overload_price"] = each(np.nan, 10, 10, 100)
    name = st.sampled_from(lines.index.tolist())
    sets = draw(st.lists(st.lists(name, min_size=1, max_size=3), max_size=4))
    listed = [{"outage": f"set {at}", "line": line} for at, own in enumerate(sets) for line in own]
    return with_security(case.replace(lines=lines), listed or None)


def states(case):
    """By outage, with None for the intact grid, the share of each line that is left. Those that island are left out."""
    lines, found = case.lines, {}
    ends = [case.bus_positions(lines[end]) for end in ("from_bus", "to_bus")]

    live = case.bus_positions([*case.generators["bus"], *case.loads["bus"]])

    def islands(left):
        joined = np.zeros((len(case.buses),) * 2)
        joined[ends[0][left > 0], ends[1][left > 0]] = 1
        return len(set(connected_components(joined, directed=False)[1][live]))

    found[None] = np.ones(len(lines))
    for outage, rows in case.outages.groupby("outage", sort=False):
        taken = rows["line"].value_counts().reindex(lines.index, fill_value=0)
        left = (1 - taken / lines["circuits"].clip(lower=1)).clip(lower=0).to_numpy()
        if islands(left) == islands(found[None]):
            found[outage] = left
    return found


def _network(case, left):
    """Balances and Kirchhoff's law, on the flows and the angles, and the latter's right-hand side."""
    lines, unit = case.lines, np.eye(len(case.buses))
    ends = unit[case.bus_positions(lines["from_bus"])] - unit[case.bus_positions(lines["to_bus"])]
    drop = np.diag(np.where(left > 0, lines["reactance"], 1))
    matrix = np.block([[ends.T, 0 * unit], [drop, -left[:, None] * ends]])
    return matrix, -left * np.radians(lines["phase_shift"].to_numpy()) * 100


def _ratings(case, outage, left, period):
    rating = case.values("lines", "rating")[period]
    emergency = case.lines["emergency_rating"].to_numpy()
    rating = rating if outage is None else np.where(np.isnan(emergency), rating, emergency)
    return np.where(left > 0, rating, inf) * np.where(left > 0, left, 1)


def overloads_by_power_flow(result, period=0):
    """MW over each rating, by outage and line, in a fresh power flow of the cleared injections."""
    case, found = result.case, {}
    made = (
        result.dispatch.iloc[period]
        .groupby(case.generators["bus"])
        .sum()
        .reindex(case.buses.index, fill_value=0)
    )
    for outage, left in states(case).items():
        matrix, shifts = _network(case, left)
        solved = np.linalg.lstsq(matrix, np.append(made - result.bus_loads.iloc[period], shifts), rcond=None)[
            0
        ]
        over = np.abs(solved[: len(left)]) - _ratings(case, outage, left, period)
        found |= {(outage, line): mw for line, mw in zip(case.lines.index, over, strict=True) if mw > 1e-4}
    return found


def optimum_with_copies(case, period=0, new_load=None):
    """The least cost of linear offers or, given the shares of a `new_load` by bus, its most MW. None if infeasible."""
    units, count, lines = case.generators, len(case.buses), len(case.lines)
    unit, every = np.eye(count), states(case)
    demand = case.values("loads", "demand")[period] @ unit[case.bus_positions(case.loads["bus"])]
    new = (
        sum(share * unit[case.bus_positions([bus])[0]] for bus, share in (new_load or {}).items())
        + 0 * demand
    )
    shared = np.column_stack([-unit[case.bus_positions(units["bus"])].T, new])
    cost = [*units["cost"] * (new_load is None), -1]
    bounds = [*zip(units["p_min"], units["p_max"], strict=True), (0, inf if new_load else 0)]
    prices, size = case.lines["overload_price"].to_numpy(), lines + count
    overloads = slice(len(cost), len(cost) + lines)
    cost += [*np.nan_to_num(prices)]
    bounds += [(0, 0 if np.isnan(price) else inf) for price in prices]
    matrix, right = np.zeros((len(every) * size, len(cost) + len(every) * size)), []
    limits, most = np.zeros((len(every), 2, lines, matrix.shape[1])), []
    limits[..., overloads] = -np.eye(lines)
    for at, (outage, left) in enumerate(every.items()):
        network, shifts = _network(case, left)
        rows, first = at * size, len(cost)
        matrix[rows : rows + count, : shared.shape[1]] = shared
        matrix[rows : rows + size, first : first + size] = network
        limits[at, ..., first : first + lines] = np.eye(lines), -np.eye(lines)
        most += [*_ratings(case, outage, left, period)] * 2
        right += [*-demand, *shifts]
        cost += [0] * size
        bounds += [(-inf, inf)] * size
    rated = np.isfinite(most)
    found = linprog(cost, limits.reshape(len(most), -1)[rated], np.array(most)[rated], matrix, right, bounds)
    assert found.status in (0, 2), found.message
    return None if found.status else -found.fun if new_load else found.fun


def least_upgrade_with_copies(case, markets):
    """The least MW on the ratings with which each period serves each of some `{bus: MW}`. None if none would do."""
    units, unit, lines = case.generators, np.eye(len(case.buses)), len(case.lines)
    supply = np.vstack([-unit[case.bus_positions(units["bus"])].T, np.zeros((lines, len(units)))])
    flows = np.eye(lines, lines + len(unit))
    every, equations, right, limits, relief, most, bounds = states(case), [], [], [], [], [], []
    for period, new in product(range(len(case.hours)), markets):
        demand = case.values("loads", "demand")[period] @ unit[case.bus_positions(case.loads["bus"])]
        demand = demand + np.array(list(new.values())) @ unit[case.bus_positions(new)]
        networks = [_network(case, left) for left in every.values()]
        equations.append(
            np.hstack([np.vstack([supply] * len(every)), block_diag(*(own for own, _ in networks))])
        )
        right += [number for _, shifts in networks for number in (*-demand, *shifts)]
        both = block_diag(*[np.vstack([flows, -flows])] * len(every))
        limits.append(np.pad(both, ((0, 0), (len(units), 0))))
        for outage, left in every.items():
            relief += [-np.diag(left)] * 2
            most += [*_ratings(case, outage, left, period)] * 2
        bounds += [*zip(units["p_min"], units["p_max"], strict=True), *[(-inf, inf)] * both.shape[1]]
    rated, equal = np.isfinite(most), sparse.block_diag(equations)
    found = linprog(
        [1] * lines + [0] * len(bounds),
        sparse.hstack([np.vstack(relief), sparse.block_diag(limits)], "csr")[rated],
        np.array(most)[rated],
        sparse.hstack([sparse.csr_array((equal.shape[0], lines)), equal]),
        right,
        [(0, inf)] * lines + bounds,
    )
    assert found.status in (0, 2), found.message
    return None if found.status else found.fun
