"""Every policy in one window: what `shift`, `explain` and a study's window all rest on. An hour is a window of one."""

from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.price_tables import is_price_table
from clearing.conventions.display import Displayed
from clearing.conventions.errors import listing
from strategic.consumer.options import Consumer
from strategic.consumer.sites import loads_by_period
from strategic.diagnosis.accounts import OBJECTIVE


@dataclass(frozen=True, eq=False, repr=False)
class WindowResult(Displayed):
    """The rows of one window at one α. Its tables are blank where a policy has no answer."""

    case: Case
    """The case over the window's hours."""
    consumer: Consumer
    """The options that were solved: `sites`, and others under the names of `run_study`'s arguments."""
    alpha: float | None
    """The share that may shift; None for the sites' own limits alone."""
    periods: pd.DataFrame
    """A row per policy and hour, with the columns of a study's hours."""

    @property
    def hours(self) -> range:
        return self.case.hours

    @property
    def notices(self) -> tuple[str, ...]:
        return self.case.notices

    @cached_property
    def loads(self) -> pd.DataFrame:
        """The MW at each site before any shift."""
        sites = self.consumer.sites
        loads = loads_by_period(sites, self.case, self.hours)
        return pd.DataFrame(loads, pd.Index(self.hours, name="hour"), pd.Index(sites.buses, name="bus"))

    def by_site(self, quantity: str) -> pd.DataFrame:
        """One quantity at each site, with a row per policy and hour.

        Args:
            quantity: "shift", "price" or "step", or under area settlement "area_price".
        """
        buses = pd.Index(self.consumer.sites.buses, name="bus")
        return self.periods[[f"{quantity}_{bus}" for bus in buses]].set_axis(buses, axis=1)

    @property
    def status(self) -> str:
        """The window's status: "optimal" if every policy has an answer, and else the first other status."""
        return next((status for status in self.periods["status"] if status != "optimal"), "optimal")

    @property
    def misaligned(self) -> bool | None:
        """Whether the strategic shift raises the system cost; None without an answer, or without a grid."""
        flag = self.periods.loc["strategic", "misaligned"].iloc[0]
        return None if pd.isna(flag) else bool(flag)


def main_sums(result: WindowResult) -> list[str]:
    """The sums that a short display of a result shows."""
    if is_price_table(result.notices):
        return [OBJECTIVE]
    return ["system_cost", "flexible_payment", *[OBJECTIVE] * result.consumer.pays_more_or_less]


def why_plans_fail(result: WindowResult, what: str) -> str:
    """Why a plan that is fixed in advance is infeasible where the baseline is not; empty if there is no such plan."""
    rows = result.periods
    if "unserved" not in rows or (rows.loc["baseline", "status"] == "infeasible").any():
        return ""
    if len(unserved := rows.index[rows["unserved"].to_numpy(bool)]):
        policies, hours = (listing(unserved.unique(level)) for level in ("policy", "hour"))
        return (
            f"{what}: the real grid cannot serve the shift of {policies} in hour {hours}. "
            "Use --voll PRICE or --overload-price PRICE to put a price on that."
        )
    unplanned = rows.index[rows["status"] == "infeasible"].unique("policy").drop("margin", errors="ignore")
    if result.consumer.forecast and len(unplanned):
        return f"{what} has no plan for {listing(unplanned)} that every forecast serves. Use --voll PRICE."
    return ""


def alpha_and_periods(rows: pd.DataFrame) -> tuple[float | None, pd.DataFrame]:
    """Turn a study's rows of one window and one α into those two fields of a `WindowResult`."""
    (alpha,), policies = rows["alpha"].unique(), rows["policy"].unique()
    order = np.argsort(pd.Index(policies).get_indexer(rows["policy"]), kind="stable")
    periods = rows.iloc[order].drop(columns="alpha").set_index(["policy", "hour"])
    return None if alpha == inf else float(alpha), periods
