"""Limits that are rows of the market only once they matter: flows after outages, and ratings that may be passed.

A limit is numbered outage · lines + line, where outage 0 is the intact grid and the others count from 1.
"""

from math import inf
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from clearing.cases.case import Case, shared_tables
from clearing.conventions.errors import listing
from clearing.conventions.size_limits import MAX_MAGNITUDE, require_size
from clearing.model.builder import Builder
from clearing.model.monitored import Monitored
from clearing.model.network import FLOW_LIMITS, line_ratings
from clearing.model.outage_factors import outage_factors, require_known_flows

MOST_LIMITS = 8_000_000
"""The most rows of these limits in one program, over all its periods."""

_FEW_LIMITS, _MOST_COUNTED = 3000, 1_000_000
"""Rows and columns of them that a batch may simply hold, and lines times outages that surely make more."""


def has_security(case: Case) -> bool:
    """Whether the case has outages, or ratings that may be passed."""
    return len(shared_tables(case)["outages"]) > 0 or bool(
        shared_tables(case)["lines"]["overload_price"].notna().any()
    )


class Security:
    """All such limits of a case. A limit's level is a sum of the intact grid's flows."""

    def __init__(self, case: Case) -> None:
        require_known_flows(case)
        self.outages, self.name, lines = outage_factors(case), case.name, case.lines
        self.lines, self.prices = lines.index, lines["overload_price"].to_numpy()
        self.soft = ~np.isnan(self.prices)
        normal, emergency = line_ratings(case), lines["emergency_rating"].to_numpy()
        self._ratings = np.array([normal, np.where(np.isnan(emergency), normal, emergency)])
        self._most = np.minimum(np.where(self.soft, inf, normal.max(axis=0)), MAX_MAGNITUDE)

    def parts(self, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each limit's outage and line."""
        return np.divmod(limits, len(self.lines))

    def outage_names(self, limits: np.ndarray) -> pd.Index:
        """The name of each limit's outage, which is blank for the intact grid."""
        return self.outages.lost.names.insert(0, "")[self.parts(limits)[0]]

    def outage_words(self, limits: np.ndarray) -> pd.Index:
        """Each limit's outage in words. A bare number could be taken for a bus, so its lost lines follow it."""
        outages, places = np.unique(self.parts(limits)[0], return_inverse=True)
        lost, starts, words = self.outages.lost, self.outages.starts, []
        for outage in outages.tolist():
            name = lost.names[outage - 1] if outage else ""
            lines = self.lines[lost.line[starts[outage - 1] : starts[outage]]] if name.isdecimal() else []
            words.append(
                f"{name} (loss of {listing(lines, 3)})" if len(lines) and name not in lines else name
            )
        return pd.Index(words, dtype=object)[places]

    def ratings(self, limits: np.ndarray, periods: Any = slice(None)) -> np.ndarray:
        """The limits' ratings in MW: (periods, limits), or (1, limits) if no rating varies."""
        outage, line = self.parts(limits)
        ratings = self._ratings if self._ratings.shape[1] == 1 else self._ratings[:, periods]
        return ratings[np.minimum(outage, 1), :, line].T

    def _entries(self, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each limit's position, once for each entry of its outage, and those entries."""
        outage, starts = self.parts(limits)[0], np.append(0, self.outages.starts)
        counts = starts[outage + 1] - starts[outage]
        rows = np.repeat(np.arange(len(limits)), counts)
        return rows, np.arange(len(rows)) + np.repeat(starts[outage] - np.cumsum(counts) + counts, counts)

    def factors(self, limits: np.ndarray) -> sparse.csr_array:
        """The factor of each line's flow in each limit's level: (limits, lines)."""
        (rows, entries), line = self._entries(limits), self.parts(limits)[1]
        values = np.append(np.ones(len(limits)), self.outages.factors[entries, line[rows]])
        places = np.append(np.arange(len(limits)), rows), np.append(line, self.outages.lost.line[entries])
        return sparse.csr_array((values, places), (len(limits), len(self.lines)))

    def remaining(self, limits: np.ndarray) -> np.ndarray:
        """The share of the line's circuits that its outage leaves: MW of flow for each MW of the level."""
        (rows, entries), lost = self._entries(limits), self.outages.lost
        own = lost.line[entries] == self.parts(limits)[1][rows]
        return 1 - np.bincount(rows, own * lost.share[entries], len(limits))

    def screened(self, flows: np.ndarray | float = inf) -> np.ndarray:
        """The limits that flows of at most these sizes may pass. Flows also keep the ratings that are firm."""
        return self._passed_by(np.minimum(flows, self._most))

    def _passed_by(self, flows: np.ndarray) -> np.ndarray:
        outages, slack = self.outages, self._ratings.min(axis=1) - flows
        found = [np.flatnonzero(self.soft & (slack[0] < 0))]
        for group, entries in outages.groups():
            reach = np.abs(outages.factors[entries])
            reach *= flows[outages.lost.line[entries], None]
            if len(reach) > len(group):
                reach = np.add.reduceat(reach, outages.starts[group] - entries.start)
            gone = outages.lost.share[entries] == 1
            reach[outages.lost.outage[entries][gone] - group.start, outages.lost.line[entries][gone]] = -inf
            found.append(np.flatnonzero(reach > slack[1]) + (group.start + 1) * len(self.lines))
        return np.concatenate(found)

    def every(self) -> np.ndarray:
        """All limits, also those that firm ratings imply."""
        return self._passed_by(np.full(len(self.lines), MAX_MAGNITUDE))

    def possible(self, periods: int) -> np.ndarray:
        """All limits but those that firm ratings imply, for a program of so many periods."""
        limits = self.screened()
        remedy = "Use fewer hours (--hours A:B), or list fewer outages with --outages FILE."
        require_size(
            f"The number of limits after outages in {self.name}", len(limits) * periods, MOST_LIMITS, remedy
        )
        return limits


def has_many_limits(case: Case, share: float = 1.0) -> bool:
    """Whether a case's limits of security are too many to hold while a period is solved again and again.

    A method that bears fewer gives their `share` of the usual number.
    """
    if not has_security(case):
        return False
    if len(case.lines) * len(case.outages) > _MOST_COUNTED:
        return True
    limits = (security := Security(case)).screened()
    return len(limits) + 2 * security.soft[security.parts(limits)[1]].sum() > share * _FEW_LIMITS


def add_security(builder: Builder, case: Case, monitored: Monitored | None) -> None:
    """−rating ≤ flow + Σ factor · lost flow − overload + reverse overload ≤ rating, for the `monitored` limits or all.

    The overloads are there only for a line with an overload price.
    """
    if not has_security(case):
        return
    security = Security(case)
    monitored = monitored or Monitored.always(1, security.possible(len(case.hours)))
    limits, line = monitored.limits, security.parts(monitored.limits)[1]
    ratings = np.where(monitored.flags, security.ratings(limits), inf)
    factors = security.factors(limits).tocoo()
    rows = builder.add_rows(
        "security",
        "line",
        security.lines[line],
        (-ratings, ratings),
        limits=FLOW_LIMITS,
        outages=security.outage_words(limits),
        numbers=limits,
    )
    builder.add_terms(rows[:, factors.row], builder.columns["flow"].index[:, factors.col], factors.data)
    soft = security.soft[line]
    for block, sign in (("overload", -1), ("reverse_overload", 1)):
        bounds, prices = (0, np.where(monitored.flags[:, soft], inf, 0)), security.prices[line[soft]]
        overloads = builder.add_columns(
            block, "line", security.lines[line[soft]], bounds, prices, numbers=limits[soft]
        )
        builder.add_terms(rows[:, soft], overloads, sign / security.remaining(limits[soft]))
