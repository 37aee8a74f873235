"""What is uncertain in a case: its inflexible loads, and perhaps what its renewable units have available."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.conventions.errors import InputError
from flexindex.uncertainty.sets import OVER_HOURS


def inflexible(case: Case) -> np.ndarray:
    """Which loads have no bid."""
    return np.isnan(case.select(case.hours[0]).values("loads", "bid")[0])


def parameter_names(names: Sequence[str], hours: range) -> np.ndarray:
    """The name of each parameter: (periods, members). With several periods it is "NAME@HOUR"."""
    suffixes = [f"@{hour}" for hour in hours] if len(hours) > 1 else [""]
    return np.array([[name + suffix for name in names] for suffix in suffixes], object).reshape(
        len(hours), -1
    )


@dataclass(frozen=True, eq=False)
class Parameters:
    hours: range
    table: pd.DataFrame
    """The nominal values in each period, loads first. NaN where a unit has nothing available, or no limit."""
    loads: int

    @classmethod
    def of(cls, case: Case, renewables: bool) -> "Parameters":
        loads = case.loads.index[inflexible(case)]
        units = case.generators.index[case.generators["renewable"] & renewables]
        for name in loads.intersection(units):
            raise InputError(f"{case.name}: {name!r} names a load and a unit. Rename one.")
        limit = case.values("generators", "p_max", units)
        values = case.values("loads", "demand", loads), np.where((limit > 0) & (limit < inf), limit, np.nan)
        return cls(case.hours, pd.DataFrame(np.hstack(values), columns=[*loads, *units]), len(loads))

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
