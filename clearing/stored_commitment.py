"""A schedule and its market, in their folder."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from clearing.conventions.errors import listing
from clearing.runs.stored_result import StoredResult
from clearing.stored_market import StoredMarket


@dataclass(frozen=True, eq=False, repr=False)
class Commitment(StoredMarket):
    """A schedule, and the market at its fixed statuses. Check `status` before using the figures.

    Tables over time have a row per hour and a column per name. `table` gives the others of a `StoredMarket`.
    """

    @cached_property
    def windows(self) -> pd.DataFrame:
        """A row for each window, by its first hour.

        It has its `stop`, `status` and `gap`, and in $ its `objective`, `bound`, `switching_cost` and `uplift`.
        """
        return self.table("windows")

    @property
    def bound(self) -> float:
        """The windows' lower bounds in $, summed. Each holds from the state that the window before has left."""
        return float(self.windows["bound"].sum())

    @property
    def gap(self) -> float:
        """The largest share of a window's cost by which it may exceed the least."""
        return float(self.windows["gap"].max())

    @property
    def status(self) -> str:
        """ "optimal" if every window has a schedule within the gap, and else the status of one that has not."""
        if failure := self._stored.manifest.content["failure"]:
            return failure["status"]
        return next((status for status in self.windows["status"] if status != "optimal"), "optimal")

    @property
    def reason(self) -> str:
        """Why some window has no schedule within the gap, with the remedy; empty if all have one."""
        if failure := self._stored.manifest.content["failure"]:
            return f"{failure['reason']} The hours {self.hours.start}:{self.hours.stop} before it are kept."
        if (late := self.windows[self.windows["status"] != "optimal"]).empty:
            return ""
        return (
            f"The window from hour {listing(late.index)} has a schedule, but its gap is still up to "
            f"{late['gap'].max():.3%} ({self.status}). Raise --time-limit or --gap."
        )

    @property
    def conflict(self) -> tuple[str, ...]:
        """The limits that cannot all hold, in a window that has no schedule."""
        return tuple((self._stored.manifest.content["failure"] or {}).get("conflict", ()))

    @property
    def prices(self) -> pd.DataFrame:
        """The prices in $/MWh at the fixed statuses."""
        return self.table("prices")

    @property
    def relaxed_prices(self) -> pd.DataFrame:
        """The prices if units could be partly on. They reflect the costs of starts and of minimum outputs too."""
        return self.table("relaxed_prices")

    @property
    def dispatch(self) -> pd.DataFrame:
        """The MW of each unit."""
        return self.table("dispatch")

    @property
    def statuses(self) -> pd.DataFrame:
        """1 where a committable unit is on, and 0 where it is off."""
        return self.table("statuses").astype(int) if "statuses" in self.tables else self.prices.iloc[:, :0]

    @property
    def settlement(self) -> pd.DataFrame:
        """Each participant's money in $, with its uplift."""
        return self.table("settlement")

    @property
    def uplift(self) -> pd.Series:
        """The $ that each committable unit is paid, because it would lose them over some windows at the prices."""
        units = self.statuses.columns
        paid = self.settlement.loc["generator"]["uplift"][units] if len(units) else []
        return pd.Series(paid, units, float, "uplift")

    def _display(self) -> tuple[str, pd.DataFrame]:
        verdict = self.reason or f"objective ${self.objective:,.2f}, within a gap of {self.gap:.3%}"
        headline = f"{self.name} committed over {len(self.hours):,} period(s): {verdict}"
        return headline, super()._display()[1]


def folder_of(commitment: Commitment) -> StoredResult:
    """Return the files behind a commitment, which are no part of the API."""
    return commitment._stored  # noqa: SLF001
