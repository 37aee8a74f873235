"""What is uncertain in a case: its inflexible loads, alone or by area, and perhaps its renewable units' output."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np
import pandas as pd
from scipy import sparse

from clearing.cases.case import Case
from clearing.conventions.errors import InputError, listing
from flexindex.uncertainty.sets import OVER_HOURS

_SAME_SHARE = 1e-13
"""Shares of an area's load that differ by no more than this do so through rounding."""


def inflexible(case: Case) -> np.ndarray:
    """Which loads have no bid."""
    return np.isnan(case.select(case.hours[0]).values("loads", "bid")[0])


def parameter_names(names: Sequence[str], hours: range) -> np.ndarray:
    """The name of each parameter: (periods, members). With several periods it is "NAME@HOUR"."""
    suffixes = [f"@{hour}" for hour in hours] if len(hours) > 1 else [""]
    return np.array([[name + suffix for name in names] for suffix in suffixes], object).reshape(
        len(hours), -1
    )


def _by_area(
    case: Case, loads: pd.Index, demand: np.ndarray
) -> tuple[pd.Index, np.ndarray, np.ndarray, np.ndarray]:
    """The areas that have such loads, their (periods, areas) totals, each load's area, and its shares of the total."""
    buses = case.loads["bus"][loads]
    areas = buses.map(case.buses["area"])
    if len(lacking := buses[areas == ""].unique()):
        raise InputError(
            f"--per-area: bus {listing(lacking)} of {case.name} has load but no area. Give the buses an `area`, "
            "in the case or with --changes."
        )
    area_of, names = pd.factorize(areas)
    totals = demand @ np.eye(len(names))[area_of]
    for period, load in np.argwhere((totals[:, area_of] <= 0) & (demand != 0))[:1]:
        raise InputError(
            f"--per-area: the loads of area {areas.iloc[load]} add up to 0 MW or less in hour {case.hours[period]}, "
            "so they have no shares. Model its injections as generators."
        )
    return names, totals, area_of, np.divide(demand, totals[:, area_of], out=0 * demand, where=demand != 0)


@dataclass(frozen=True, eq=False)
class Parameters:
    hours: range
    table: pd.DataFrame
    """The nominal values in each period, loads first. NaN where a unit has nothing available, or no limit."""
    loads: int
    """The number of the parameters that are loads, or areas of them."""
    area_of: np.ndarray | None = None
    shares: np.ndarray | None = None
    """If the parameters are areas: each inflexible load's area, and its (periods, loads) share of that area's total."""

    @classmethod
    def of(cls, case: Case, renewables: bool, per_area: bool = False) -> "Parameters":
        loads = case.loads.index[inflexible(case)]
        units = case.generators.index[case.generators["renewable"] & renewables]
        names, demand, area_of, shares = loads, case.values("loads", "demand", loads), None, None
        if per_area:
            names, demand, area_of, shares = _by_area(case, loads, demand)
        for name in names.intersection(units):
            what = "an area" if per_area else "a load"
            raise InputError(f"{case.name}: {name!r} names {what} and a unit. Rename one.")
        limit = case.values("generators", "p_max", units)
        values = demand, np.where((limit > 0) & (limit < inf), limit, np.nan)
        return cls(
            case.hours, pd.DataFrame(np.hstack(values), columns=[*names, *units]), len(names), area_of, shares
        )

    @property
    def spreads_alike(self) -> bool:
        """Whether each load has the same share of its parameter in every period."""
        return self.shares is None or bool((np.abs(self.shares - self.shares[0]) <= _SAME_SHARE).all())

    def spreading(self, joined: bool) -> sparse.csr_array:
        """The MW of each load and unit for 1 MW of each parameter: in the first period, or in all `joined`."""
        count = len(self.cells[0]) if joined else self.table.shape[1]
        if self.shares is None or self.area_of is None:
            return sparse.eye_array(count, format="csr")
        places = np.arange(len(self.area_of)), self.area_of
        parts = [
            sparse.csr_array((shares, places), (len(shares), self.loads))
            for shares in self.shares[: None if joined else 1]
        ]
        return sparse.block_diag([*parts, sparse.eye_array(count - len(parts) * self.loads)], "csr")

    def nominal(self, joined: bool) -> pd.DataFrame:
        """The nominal point of each period's system, or in one row that of the `joined` system."""
        return self.joined.to_frame().T if joined else self.table.fillna(0)

    @property
    def available(self) -> pd.DataFrame:
        return self.table.iloc[:, self.loads :]

    @cached_property
    def cells(self) -> tuple[np.ndarray, np.ndarray]:
        """The period and the column of each parameter of the one system of all periods."""
        periods, columns = np.nonzero(self.table.notna().to_numpy(bool))
        order = np.argsort(columns >= self.loads, kind="stable")
        return periods[order], columns[order]

    @property
    def joined(self) -> pd.Series:
        """The nominal point of that system."""
        names = parameter_names(self.table.columns.tolist(), self.hours)
        kind = OVER_HOURS if len(self.hours) > 1 else self.table.columns.name
        return pd.Series(self.table.to_numpy()[self.cells], pd.Index(names[self.cells], name=kind))
