"""Candidate links: pairs of loads between which a share of the sender's nominal load may move."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf

import numpy as np
import pandas as pd
from scipy import sparse

from flexindex.bounds.model import Link, Model
from flexindex.systems.system import System


@dataclass(frozen=True, eq=False)
class Candidates:
    """A *place* is the load at one bus in one period. A candidate joins two."""

    table: pd.DataFrame
    ends: np.ndarray
    """(candidates, 2) places."""
    members: sparse.csr_array
    """(places, parameters): which loads make up each place."""
    names: np.ndarray
    durations: np.ndarray
    capacity: np.ndarray
    """MW that may leave each place."""
    share: float
    """Of its load, which that is."""
    loads: sparse.csr_array
    """As `members`, with the loads that are not above 0 at the nominal point."""

    def select(self, chosen: np.ndarray) -> "Candidates":
        return replace(self, table=self.table.iloc[chosen], ends=self.ends[chosen])

    @property
    def buses(self) -> list[str]:
        return pd.unique(self.table.filter(like="bus").to_numpy().ravel()).tolist()

    @cached_property
    def _parameter(self) -> np.ndarray:
        return self.members.indices[self.members.indptr[:-1]]

    def columns(self, system: System) -> np.ndarray:
        """What 1 MWh more at each place does to the rows: (places, rows)."""
        columns = system.uncertain[:, self._parameter].toarray().T / self.durations[:, None]
        columns[:, system.owned] = 0
        return columns

    def link(self, columns: np.ndarray, candidate: int) -> Link:
        """In MWh from the first place to the second."""
        a, b = self.ends[candidate]
        return Link(
            columns[b] - columns[a],
            -self.capacity[b] * self.durations[b],
            self.capacity[a] * self.durations[a],
        )

    def limit_name(self, candidate: int) -> str:
        return "link {} to {} capacity".format(*self.names[self.ends[candidate]])

    def safe_sizes(self, model: Model) -> np.ndarray:
        """By candidate: the size of the set up to which both loads stay above what the link may take."""
        shape, loads = model.shape, self.members @ model.system.nominal.to_numpy()
        fall = shape.support((self.members @ shape.axes).toarray()) - self.members @ shape.centre
        sizes = np.divide(loads - self.capacity, fall, out=np.full(len(fall), inf), where=fall > 1e-12)
        return sizes[self.ends].min(axis=1)

    def added(self, system: System, candidate: int) -> System:
        """The system with a candidate built, and a floor of 0 under the load left at each end."""
        link, ends = self.link(self.columns(system), candidate), self.ends[candidate]
        capacity = self.limit_name(candidate)
        # A floor that is already there counts all links at its place, this one too.
        floors = np.setdiff1d(system.floors, system.owned)
        bare = (self.members[ends] @ system.uncertain[floors].T).sum(axis=1) == 0
        column = np.append(link.column, (np.array([-1, 1]) / self.durations[ends])[bare])[:, None]
        words = np.array([(f"{name} has no load left to move", "") for name in self.names[ends]])[bare]
        height, count = len(system.row_lower), bare.sum()
        recourse = sparse.vstack([system.recourse, sparse.csr_array((count, len(system.lower)))])
        return System(
            sparse.hstack([recourse, column], "csr"),
            sparse.vstack([system.uncertain, self.loads[ends[bare]]], "csr"),
            np.append(system.row_lower, np.zeros(count)),
            np.append(system.row_upper, np.full(count, inf)),
            np.append(system.lower, link.lower),
            np.append(system.upper, link.upper),
            system.nominal,
            np.vstack([system.names[:height], words, system.names[height:], [(capacity, capacity)]]),
            np.append(system.floors, height + np.arange(count)),
            system.notices,
            system.owned,
        )
