"""One project's cuts: their sums, the battery that avoids them, and the events that they make up."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from clearing.conventions.frames import TEXT
from clearing.conventions.name_lists import as_cell
from flexindex.rooms.batteries import least_battery
from flexindex.rooms.chunks import UNSERVED
from flexindex.rooms.curtailment import shortfall, yielding

SEASONS = ("Dec-Feb", "Mar-May", "Jun-Aug", "Sep-Nov")
"""Seasons go by their months, which hold on both sides of the equator."""


@dataclass(frozen=True, eq=False)
class ProjectCuts:
    """A request, and what it meets in each of some `periods`, all of which have a duration."""

    periods: pd.DataFrame
    is_sample: bool
    """Whether its periods do not follow each other, so that each cut is an event of its own."""
    names: np.ndarray
    load: float
    rooms: np.ndarray
    limits: np.ndarray
    """What limits each room, as a position among the `names`."""
    for_supply: np.ndarray
    """The MW of each cut that would be cut even with no line limits."""

    @cached_property
    def _depths(self) -> np.ndarray:
        return shortfall(self.load, self.rooms)

    @cached_property
    def _durations(self) -> np.ndarray:
        return self.periods["duration"].to_numpy()

    @cached_property
    def _unserved(self) -> np.ndarray:
        return self.names[self.limits] == UNSERVED

    def figures(self, efficiency: float) -> dict[str, Any]:
        """Its columns of the table `projects`."""
        depths, durations, unserved = self._depths, self._durations, self._unserved
        runs = yielding(self.load, self.rooms, durations, self.limits)
        battery, refills = least_battery(self.load, self.rooms, durations, efficiency)
        runs_are_known = not (self.is_sample and depths.any())
        return {
            "requested": self.load,
            "firm": self.load - depths.max(),
            "curtailed_energy": durations @ depths,
            "curtailed_share": durations @ depths / (self.load * durations.sum()),
            "hours_curtailed": runs["hours_curtailed"],
            "events": len(self.events) if runs_are_known else np.nan,
            "longest_hours": runs["longest_hours"] if runs_are_known else np.nan,
            "curtailed_for_supply": durations @ self.for_supply,
            "limiting": as_cell(self.names[runs["limiting"]] if depths.any() else ()),
            "hours_unserved": durations @ unserved,
            "curtailed_unserved": durations @ (depths * unserved),
            "firm_otherwise": self.load - depths[~unserved].max(initial=self.load * unserved.all()),
            "battery_power": battery.power,
            "battery_energy": battery.energy if runs_are_known else np.nan,
            "battery_refills": refills,
        }

    @cached_property
    def events(self) -> pd.DataFrame:
        """A row for each run of periods with a cut. Its cause and its limit are those that cost it most energy."""
        is_cut = self._depths > 0
        begins = is_cut & (self.is_sample | ~np.append(False, is_cut[:-1]))
        event, count = np.cumsum(begins)[is_cut] - 1, begins.sum()
        depths, durations = self._depths[is_cut], self._durations[is_cut]
        energies, supply = durations * depths, durations * self.for_supply[is_cut]
        apart = self._unserved[is_cut]
        causes = {
            "unserved": energies * apart,
            "supply": supply * ~apart,
            "lines": (energies - supply) * ~apart,
        }
        by_cause = np.array([np.bincount(event, own, count) for own in causes.values()]).round(6)
        by_limit = pd.DataFrame(
            {"event": event, "limit": self.names[self.limits[is_cut]], "energy": energies}
        )
        by_limit = by_limit.groupby(["event", "limit"], as_index=False).sum().round(6)
        limits = by_limit.sort_values(["event", "energy"], ascending=[True, False]).drop_duplicates("event")
        times = self.periods["time"][begins]
        seasons = [None if pd.isna(time) else SEASONS[time.month % 12 // 3] for time in times]
        columns = {
            "start": times.index.to_numpy(),
            "time": times.array,
            "season": pd.array(seasons, TEXT),
            "length": np.bincount(event, durations, count).astype(float),
            "depth": pd.Series(depths).groupby(event).max().to_numpy(),
            "energy": np.bincount(event, energies, count).astype(float),
            "for_supply": np.bincount(event, supply, count).astype(float),
            "cause": pd.array(np.array(list(causes))[by_cause.argmax(axis=0)], TEXT),
            "limit": pd.array(limits["limit"].to_numpy(object), TEXT),
        }
        return pd.DataFrame(columns)
