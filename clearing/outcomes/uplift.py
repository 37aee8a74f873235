"""Uplift, or make-whole payments. Prices at fixed statuses need not repay a start, or running at minimum."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.ramp_limits import statuses_before

OPERATOR = ("operator", "uplift")
"""The account that pays the uplift. Markets differ in how they pass it on to loads."""


class Switching(NamedTuple):
    """What the commitment adds to a market. Its tables have a row per hour and a column per committed unit."""

    statuses: pd.DataFrame
    costs: pd.DataFrame
    """The $ of starts and stops."""
    windows: list[range]


def switching_of(case: Case, fixed: Case, windows: list[range]) -> Switching:
    """The starts and stops of a case's committable units, at the statuses that they have in the `fixed` case."""
    units = case.generators[case.generators["committable"]]
    on = fixed.values("generators", "status", units.index) > 0
    was_on = statuses_before(on, units["initial_hours"].to_numpy())
    start, stop = (case.values("generators", column, units.index) for column in ("start_cost", "stop_cost"))
    statuses, costs = (
        pd.DataFrame(cells, pd.Index(case.hours, name="hour"), units.index.rename(None))
        for cells in (on.astype(int), start * (on & ~was_on) + stop * (was_on & ~on))
    )
    return Switching(statuses, costs, windows)


def uplift_of(switching: Switching, profits: pd.DataFrame) -> pd.Series:
    """What each unit loses in the windows in which it does, from its hourly profits before starts and stops."""
    net = (profits[switching.costs.columns] - switching.costs).to_numpy()
    starts = [window.start - switching.windows[0].start for window in switching.windows]
    losses = np.maximum(-np.add.reduceat(net, starts), 0).sum(axis=0)
    return pd.Series(losses + 0.0, switching.costs.columns, name="uplift")


def with_uplift(settlement: pd.DataFrame, switching: Switching, uplift: pd.Series) -> pd.DataFrame:
    """A settlement with the costs of starts and stops, and a column `uplift` that sums to 0."""
    units = [("generator", name) for name in uplift.index]
    table = settlement.reindex([*settlement.index, OPERATOR], fill_value=0.0)
    costs, paid = (pd.Series(0.0, table.index) for _ in range(2))
    costs[units], paid[units], paid[OPERATOR] = (
        switching.costs.sum().to_numpy(),
        uplift.to_numpy(),
        -uplift.sum(),
    )
    table.insert(table.columns.get_loc("cost"), "uplift", paid)
    return table.assign(cost=table["cost"] + costs, profit=table["profit"] + paid - costs) + 0.0
