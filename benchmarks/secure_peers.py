"""Secure answers on large grids beside those of other methods: fresh power flows, PyPSA and VeraGrid."""

from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from benchmarks.measure import apart, timed
from benchmarks.peers import pypsa_objective, to_pypsa
from benchmarks.ratios import ratio
from benchmarks.secure_years import SITES, secure_texas_case
from clearing import Case, Clearing, clear, with_security
from clearing.cases.topology import line_ends
from clearing.model.security import Security
from flexindex import headroom
from strategic import solve_shift

_DEAR = 1e7
"""VeraGrid lets every rating be passed and every load be shed, so both get this price."""


def worst_overloads(results: list[Clearing], outages: Any) -> np.ndarray:
    """For each period of some results, the most MW over a rating in a fresh power flow after any of these outages."""
    case = results[0].case
    made = [
        own.dispatch.T.groupby(case.generators["bus"]).sum().reindex(case.buses.index, fill_value=0)
        for own in results
    ]
    injected = np.hstack([given - own.bus_loads.T for given, own in zip(made, results, strict=True)])
    for own, periods in zip(
        results, np.split(injected, np.cumsum([len(own.prices) for own in results])[:-1], 1), strict=True
    ):
        periods[case.bus_positions(own.case.storage["bus"])] += (own.discharge - own.charge).T.to_numpy()
    (start, end), unit, lines = line_ends(case), sparse.eye_array(len(injected), format="csr"), case.lines
    ends, worst = (unit[start] - unit[end])[:, 1:], np.full(injected.shape[1], -np.inf)
    for _, rows in case.outages[case.outages["outage"].isin(outages)].groupby("outage"):
        carrying = sparse.diags_array(~lines.index.isin(rows["line"]) / lines["reactance"].to_numpy()) @ ends
        grounded = ends.T @ carrying + 1e-12 * unit[1:, 1:]  # for a bus that is cut off with nothing on it
        flows = carrying @ splu(grounded.tocsc()).solve(injected[1:])
        worst = np.maximum(worst, (np.abs(flows) - lines[["rating"]].to_numpy()).max(axis=0))
    return worst


def _not_islanding(result: Clearing) -> list[str]:
    return sorted(set(result.case.outages["outage"]) - set(result.islanding_outages["outage"]))


def outage_power_flows() -> Iterator[str]:
    """Sampled hours of the Texas year, a day with a battery, and a strategic shift, after every outage."""
    case = secure_texas_case()
    battery = case.add(storage=[{"bus": 7229, "power": 200, "energy": 800}]).select(range(5352, 5376))
    results = [
        clear(case.select(range(0, 8784, 181))),
        clear(battery),
        solve_shift(case, SITES, 0.25, hour=5367).market(),
    ]
    worst = worst_overloads(results, outages := _not_islanding(results[0]))
    yield f"{len(worst)} hours after each of {len(outages):,} outages: no rating is passed by over {worst.max():.0e} MW"


def _linear_texas() -> Case:
    """One hour, with linear offers at each unit's marginal cost at half its rating, as both peers take them."""
    case = secure_texas_case().select(5000)
    units = case.generators
    cost = units["cost"] + units["quadratic_cost"] * units["p_max"]
    return case.replace(generators=units.assign(cost=cost, quadratic_cost=0, fixed_cost=0))


def _by_pypsa(case: Case, lines: list[str]) -> tuple[float, float]:
    return timed(pypsa_objective, to_pypsa(case), lines)


def secure_pypsa() -> Iterator[str]:
    """PyPSA writes out every limit, at 8 MB an outage, so it gets one Texas hour under 300 of them."""
    case = _linear_texas()
    whole = clear(case)
    lost = case.outages.set_index("outage")["line"]
    lines = [
        *dict.fromkeys([*lost[whole.binding_outages["outage"]], *lost[Security(case).outages.lost.names]])
    ]
    seconds, ours = timed(clear, with_security(case.replace(outages=None), lines[:300]))
    (theirs, objective), memory = apart(_by_pypsa, case, lines[:300])
    gain = ratio("a Texas hour under 300 outages against PyPSA", theirs / seconds)
    yield (
        f"PyPSA {theirs:.0f} s and {memory:,.0f} MB, ours {seconds:.2f} s with the outages' "
        f"factors, {gain:.0f} times as fast; costs differ by {abs(objective / ours.objective - 1):.0e}"
    )


def _veragrid_rooms(case: Case, buses: list[str]) -> tuple[float, list[float]]:
    """The mean seconds and the rooms of VeraGrid's nodal capacity, for one hour."""
    import VeraGridEngine as vg
    from VeraGridEngine.Simulations.NodalCapacity.nodal_capacity_driver import NodalCapacityDriver

    grid = vg.MultiCircuit()
    nodes = {
        name: grid.add_bus(vg.Bus(name, Vnom=100, is_slack=slack))
        for name, slack in case.buses["reference"].items()
    }
    for unit, most in zip(case.generators.itertuples(), case.values("generators", "p_max")[0], strict=True):
        grid.add_generator(nodes[unit.bus], vg.Generator(Pmin=unit.p_min, Pmax=most, Cost=0, Cost2=0))
    for bus, demand in zip(case.loads["bus"], case.values("loads", "demand")[0], strict=True):
        grid.add_load(nodes[bus], vg.Load(P=demand, Cost=_DEAR))
    for row in case.lines.itertuples():
        grid.add_line(
            vg.Line(nodes[row.from_bus], nodes[row.to_bus], r=0, x=row.reactance, rate=row.rating, cost=_DEAR)
        )
    solving = vg.OptimalPowerFlowOptions()
    seconds, rooms = [], []
    for position in case.bus_positions(buses):
        driver = NodalCapacityDriver(grid, vg.NodalCapacityOptions(solving, np.array([position]), -1))
        seconds.append(timed(driver.run)[0])
        rooms.append(abs(float(np.ravel(driver.results.nodal_capacity)[0])))
    return float(np.mean(seconds)), rooms


def veragrid() -> Iterator[str]:
    """Rooms in one intact Texas hour. Our time for one is that of a week at those buses, with building the model.

    After an outage VeraGrid 6.7 passes ratings at a fixed price, below what it gains, so its room is no secure one.
    """
    if not find_spec("VeraGridEngine"):
        yield "VeraGrid is not installed. Run pip install VeraGridEngine."
        return
    case, buses = secure_texas_case().replace(outages=None), ["3001", "8004", "7229", "5192"]
    headroom(case, buses, hours=range(2), jobs=1)
    seconds, ours = timed(headroom, case, buses, hours=range(5000, 5168), jobs=1)
    theirs, rooms = _veragrid_rooms(case.select(5000), buses)
    gain = ratio("an intact Texas room against VeraGrid", theirs * ours.rooms.size / seconds)
    error = (ours.rooms.iloc[0] - rooms).abs().max()
    yield f"VeraGrid {theirs:.1f} s a room, ours {gain:,.0f} times as fast; rooms differ by at most {error:.0e} MW"
