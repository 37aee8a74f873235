"""Periods laid out by day and time of day."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, DayLocator, date2num
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from clearing.cases.zones import wall_clock
from gridshift.figures.style import LIGHT, VERMILION, colour_bar, fitting, legend


@dataclass(frozen=True, eq=False)
class Calendar:
    first: pd.Timestamp | None
    """The midnight from which days count, if the periods have times."""
    day: np.ndarray
    slot: np.ndarray
    slots: int

    @classmethod
    def of(cls, hours: Any, times: pd.Series, step: float) -> "Calendar":
        """Lay out periods that are mostly `step` hours long."""
        times = pd.Series(wall_clock(times))
        first = times.iloc[0].normalize() if times.notna().all() else None
        elapsed = np.asarray(
            np.asarray(hours) * step if first is None else (times - first) / pd.Timedelta(hours=1)
        )
        slots = int(np.clip(round(24 / step), 1, 288))
        day, slot = np.divmod(np.floor(elapsed * slots / 24 + 1e-6).astype(int), slots)
        return cls(first, day, slot, slots)

    @classmethod
    def of_periods(cls, periods: pd.DataFrame) -> "Calendar":
        """Lay out a case's table of periods."""
        return cls.of(periods.index, periods["time"], next(filter(None, periods["duration"]), 1))

    def _start(self) -> pd.Timestamp | None:
        """The first day's midnight; or for a whole year that has no times, a 1 January."""
        days = self.day.max() + 1 if self.day.min() == 0 else 0
        if self.first is None and days in (365, 366):
            return pd.Timestamp(2000 if days == 366 else 2001, 1, 1)
        return self.first

    def dates(self) -> pd.DatetimeIndex | None:
        start = self._start()
        return None if start is None else start + pd.to_timedelta(self.day, "D")

    def cells(self, values: np.ndarray, pick: np.ufunc = np.fmax) -> np.ndarray:
        """The greatest value in each cell, or what `pick` keeps: (slots, days), and NaN where there is none."""
        cells = np.full((self.slots, np.ptp(self.day) + 1), np.nan)
        pick.at(cells, (self.slot, self.day - self.day.min()), values)
        return cells

    def show(self, ax: Axes, values: np.ndarray, colours: Any, pick: np.ufunc = np.fmax, **scale: Any) -> Any:
        """Draw the values, with months or dates along the axis if they are known, and else the days' numbers."""
        first, days = self._start(), np.ptp(self.day) + 1
        start = self.day.min() + (0 if first is None else date2num(first))
        frame: dict = {"origin": "lower", "aspect": "auto", "interpolation": "nearest"}
        image = ax.imshow(
            self.cells(values, pick), colours, extent=(start, start + days, 0, 24), **frame, **scale
        )
        ax.set_yticks(range(0, 25, 6))
        if first is None:
            ax.xaxis.set_major_locator(MaxNLocator(integer=True))
            ax.set_xlabel("Day")
        elif 90 <= days <= 366:
            months = pd.date_range(first, periods=days, freq="D")
            months = months[months.day == 1]
            years = " to ".join(map(str, months.year.unique()))
            months = months[:: -(-len(months) // fitting(ax, 12, 2))]
            ax.set_xticks(date2num(months), months.strftime("%b"), ha="left")
            ax.set_xlabel("Month, if the first period is on 1 January" if self.first is None else years)
        else:
            locator = DayLocator() if days <= 6 else AutoDateLocator(minticks=2, maxticks=fitting(ax, 13, 4))
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
        return image


def show_cuts(ax: Axes, periods: pd.DataFrame, cuts: np.ndarray, unserved_hours: tuple[int, ...]) -> None:
    """Draw the MW that a new load must yield in each period, and apart from them the hours that cannot be served."""
    days, unserved = Calendar.of_periods(periods), periods.index.isin(unserved_hours)
    days.show(ax, 1.0 * unserved, ListedColormap([LIGHT, VERMILION]), vmin=0, vmax=1)
    if (yields := (cuts > 0) & (cuts < np.inf) & ~unserved).any():
        colour_bar(ax, days.show(ax, np.where(yields, cuts, np.nan), "viridis_r", vmin=0), "Curtailed (MW)")
    handles = [Patch(color=LIGHT, label="served in full")]
    if unserved.any():
        handles.append(Patch(color=VERMILION, label="not served even without it"))
    legend(ax, handles=handles)
