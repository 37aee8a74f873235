"""Limits that are rows of the market only once they matter: flows after outages, and ratings that may be passed.

A limit is numbered 2 · (outage · lines + line), where outage 0 is the intact grid and the others count from 1. It holds
either way. But a rating that may be passed needs a row for each way, and the reverse one has the next number.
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
from clearing.model.limit_names import after_outage
from clearing.model.monitored import Monitored
from clearing.model.network import FLOW_LIMITS, line_ratings
from clearing.model.outage_factors import outage_factors, require_known_flows
from clearing.model.outage_screen import passing_outages

MOST_LIMITS = 8_000_000
"""The most rows of these limits in one program, over all its periods."""

_FEW_LIMITS, _MOST_COUNTED = 3000, 1_000_000
"""Rows of them that a batch may simply hold, and lines times outages that surely make more."""


def has_security(case: Case) -> bool:
    """Whether the case has outages, or ratings that may be passed."""
    return len(shared_tables(case)["outages"]) > 0 or bool(
        shared_tables(case)["lines"]["overload_price"].notna().any()
    )


class Security:
    """All such limits of a case. A limit's level is a sum of the intact grid's flows."""

    def __init__(self, case: Case) -> None:
        require_known_flows(case)
        self.outages, self.name, lines = outage_factors(case), case.name, shared_tables(case)["lines"]
        self.lines, self.prices = lines.index, lines["overload_price"].to_numpy()
        self.soft = ~np.isnan(self.prices)
        normal, emergency = line_ratings(case), lines["emergency_rating"].to_numpy()
        self._ratings = np.array([normal, np.where(np.isnan(emergency), normal, emergency)])
        self._least = self._ratings.min(axis=1)
        self._most = np.minimum(np.where(self.soft, inf, normal.max(axis=0)), MAX_MAGNITUDE)
        with np.errstate(invalid="ignore"):
            spare = np.nan_to_num(self._ratings[1] - normal, nan=inf, posinf=inf, neginf=-inf).min(axis=0)
        self._implied = np.where(self.soft, spare, -inf)
        """An outage that adds no more MW than this overloads a line no more than the intact grid does."""

    def parts(self, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each limit's outage and line."""
        return np.divmod(limits // 2, len(self.lines))

    def outage_names(self, limits: np.ndarray) -> pd.Index:
        """The name of each limit's outage, which is blank for the intact grid."""
        return self.outages.lost.names.insert(0, "")[self.parts(limits)[0]]

    def outage_words(self, limits: np.ndarray) -> pd.Index:
        """Each limit's outage in words. A bare number could be taken for a bus, so its lost lines follow it."""
        outages, places = np.unique(self.parts(limits)[0], return_inverse=True)
        lost, starts, words = self.outages.lost, self.outages.starts, []
        names, line_names = (np.asarray(index, object) for index in (lost.names, self.lines))
        for outage in outages.tolist():
            name = names[outage - 1] if outage else ""
            lines = line_names[lost.line[starts[outage - 1] : starts[outage]]] if name.isdecimal() else []
            words.append(
                f"{name} (loss of {listing(lines, 3)})" if len(lines) and name not in lines else name
            )
        return pd.Index(words, dtype=object)[places]

    def limit_name(self, limit: int, upper: bool) -> str:
        """One bound of a limit in words, as `Program.limit_name` has it."""
        line, (outage,) = self.lines[self.parts(np.array(limit))[1]], self.outage_words(np.array([limit]))
        return f"line {line} {FLOW_LIMITS[upper]}{after_outage(outage)}"

    def ratings(self, limits: np.ndarray, periods: Any = slice(None)) -> np.ndarray:
        """The limits' ratings in MW: (periods, limits), or (1, limits) if no rating varies."""
        outage, line = self.parts(limits)
        ratings = self._ratings if self._ratings.shape[1] == 1 else self._ratings[:, periods]
        return ratings[np.minimum(outage, 1), :, line].T

    def bounds(self, limits: np.ndarray, periods: Any = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest level without an overload, shaped as the `ratings` are."""
        ratings, reverse = self.ratings(limits, periods), limits % 2 == 1
        forward_only = self.soft[self.parts(limits)[1]] & ~reverse
        return np.where(forward_only, -inf, -ratings), np.where(reverse, inf, ratings)

    def factors(self, limits: np.ndarray) -> sparse.csr_array:
        """The factor of each line's flow in each limit's level: (limits, lines)."""
        (outage, line), count = self.parts(limits), len(limits)
        own = sparse.csr_array((np.ones(count), line, np.arange(count + 1)), (count, len(self.lines)))
        return own + self.outages.added_flows(outage - 1, line)

    def remaining(self, limits: np.ndarray) -> np.ndarray:
        """The share of the line's circuits that its outage leaves: MW of flow for each MW of the level."""
        outage, line = self.parts(limits)
        (rows, entries), lost = self.outages.entries(outage - 1), self.outages.lost
        own = lost.line[entries] == line[rows]
        return 1 - np.bincount(rows, own * lost.share[entries], len(limits))

    def reachable(self, lowest: np.ndarray, highest: np.ndarray) -> np.ndarray:
        """The limits that may be passed while each flow stays within a range, and within its firm rating."""
        lowest, highest = (np.clip(end, -self._most, self._most) for end in (lowest, highest))
        return self._passed_within(lowest, highest, self._implied)

    def screened(self) -> np.ndarray:
        """All limits but those that the intact grid's ratings imply."""
        return self.reachable(-self._most, self._most)

    def every(self) -> np.ndarray:
        """All limits, also those that the intact grid's ratings imply."""
        most = np.full(len(self.lines), MAX_MAGNITUDE)
        return self._passed_within(-most, most, -np.full(len(most), inf))

    def _passed_within(self, lowest: np.ndarray, highest: np.ndarray, implied: np.ndarray) -> np.ndarray:
        """The rising numbers of the limits that flows within these ranges may pass."""
        intact, after = (rating - np.array([highest, -lowest]) for rating in self._least)
        way, line = np.nonzero(self.soft & (intact < 0))
        found = [2 * line + way]
        for way, outage, line in passing_outages(
            self.outages, self._least[0], lowest, highest, np.maximum(after, implied)
        ):
            found.append(2 * ((outage + 1) * len(self.lines) + line) + way * self.soft[line])
        limits = np.sort(np.concatenate(found))
        return limits[np.diff(limits, prepend=-1) > 0]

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
    if len(shared_tables(case)["lines"]) * len(shared_tables(case)["outages"]) > _MOST_COUNTED:
        return True
    return len(Security(case).screened()) > share * _FEW_LIMITS


def add_security(builder: Builder, case: Case, monitored: Monitored | None) -> None:
    """|flow + Σ factor · lost flow| ≤ rating + overload, for the `monitored` limits or all.

    Only a line with an overload price has an overload. It has one in each period, which is so its worst.
    """
    if not has_security(case):
        return
    security = Security(case)
    monitored = monitored or Monitored.always(1, security.possible(len(case.hours)))
    limits, line = monitored.limits, security.parts(monitored.limits)[1]
    flags = monitored.flags[:1] if monitored.flags.all() else monitored.flags
    lower, upper = security.bounds(limits)
    rows = builder.add_rows(
        "security",
        "line",
        security.lines[line],
        (np.where(flags, lower, -inf), np.where(flags, upper, inf)),
        limits=FLOW_LIMITS,
        outages=security.outage_words(limits),
        numbers=limits,
    )
    factors = security.factors(limits).tocoo()
    builder.add_terms(rows[:, factors.row], builder.columns["flow"].index[:, factors.col], factors.data)
    soft = np.flatnonzero(security.soft[line])
    lines, own = np.unique(line[soft], return_inverse=True)
    in_force = flags[:, soft] @ sparse.eye_array(len(lines), format="csr")[own] > 0
    bounds = 0, np.where(in_force, inf, 0)
    overloads = builder.add_columns(
        "overload", "line", security.lines[lines], bounds, security.prices[lines], numbers=lines
    )
    relief = np.where(limits[soft] % 2, 1, -1) / security.remaining(limits[soft])
    builder.add_terms(rows[:, soft], overloads[:, own], relief)
