"""Drawn bills, and their definitions written down apart from the package's own."""

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from clearing.model.market import build_program
from clearing.solving.solve import solve_exactly
from tests.support import tens

PARTS = ("settlement", "contracts", "tariff", "shift_cost")


@st.composite
def bills(draw, case, sites, parts=PARTS):
    """The case with areas, and some of these parts of a bill."""
    buses, periods = case.buses.index.tolist(), len(case.hours)
    case = case.replace(
        buses=case.buses.assign(area=[draw(st.sampled_from(["a", "a", "b", ""])) for _ in buses])
    )
    contract = st.tuples(st.sampled_from(["", *buses]), st.sampled_from(buses), tens(-20, 40))
    options = {
        "settlement": "area",
        "contracts": draw(st.lists(contract, min_size=1, max_size=2)),
        "tariff": pd.DataFrame({bus: [draw(tens(0, 20)) for _ in range(periods)] for bus in sites}),
        "shift_cost": draw(st.sampled_from([2.0, 10.0])),
    }
    chosen = draw(st.lists(st.sampled_from(parts), min_size=1, max_size=4, unique=True))
    return case, {name: options[name] for name in chosen}


class Definition:
    """One period's cost and bill. The best valid prices are the cost's slope against the exposure."""

    def __init__(
        self, case, sites, period=0, hedge=0, settlement="nodal", contracts=(), tariff=None, shift_cost=0, **_
    ):
        case, buses = case.select(case.hours[period]), case.buses.index
        self.weight = case.periods["weight"].iloc[0]
        self.program, self.at = (
            build_program(case, buses.tolist()),
            np.eye(len(buses))[case.bus_positions(sites)],
        )
        self.loads, self.hedge, self.shift_cost = np.array(list(sites.values()), float), hedge, shift_cost
        self.tariff = 0 * self.loads if tariff is None else tariff.iloc[period].to_numpy(float)
        self.paid = self.at.copy()
        demand = np.bincount(
            case.bus_positions(case.loads["bus"]), case.values("loads", "demand")[0], len(buses)
        )
        for site, area in enumerate(case.buses["area"][list(sites)] if settlement == "area" else ()):
            inside = ((case.buses["area"] == area) | (area == "")).to_numpy(float)
            weights = inside * demand if (inside * demand).any() else inside
            self.paid[site] = weights / weights.sum()
        self.held = sum(mw * (1.0 * (buses == source) - (buses == sink)) for source, sink, mw in contracts)

    def _cost(self, loads):
        solution = solve_exactly(self.program.fixing(self.program.sites, loads))
        return self.program.column_costs(solution.values).sum() if solution.optimal else np.inf

    def moving(self, shift):
        return self.weight * self.shift_cost * np.maximum(-np.asarray(shift), 0).sum()

    def cost(self, change):
        return self._cost((self.loads + change) @ self.at)

    def bill(self, change, shift=None):
        """NaN where the change cannot be served, and minus infinity where a price has no floor."""
        loads = (self.loads + change) @ self.at
        if (cost := self._cost(loads)) == np.inf:
            return np.nan
        exposure = ((1 - self.hedge) * self.loads + change) @ self.paid + self.held
        step = 2e-3 / max(np.abs(exposure).max(), 1e-3)
        near, far = (
            (cost - self._cost(loads - share * step * exposure)) / (share * step) for share in (1, 2)
        )
        at_prices = 2 * near - far if np.isfinite(far) else far  # exact for a parabola too
        rest = self.weight * self.tariff @ (self.loads + change) + self.moving(
            change if shift is None else shift
        )
        return at_prices + rest


def lattice(sites, alpha, steps):
    """Balanced shifts within α, with all but the last site's on a lattice."""
    most = alpha * np.array(list(sites.values()), float)
    first = np.stack(np.meshgrid(*(np.linspace(-own, own, steps) for own in most[:-1])), -1).reshape(
        -1, len(most) - 1
    )
    shifts = np.column_stack([first, -first.sum(axis=1)])
    return shifts[np.abs(shifts[:, -1]) <= most[-1]]
