"""Candidate links: pairs of loads between which a share of the sender's nominal load may move."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from flexindex.systems.batch import Batch, Links


@dataclass(frozen=True, eq=False)
class Candidates:
    """The links that might be built. A *place* is the load at one bus in one period. A candidate joins two."""

    table: pd.DataFrame
    ends: np.ndarray
    """The two places of each candidate: (candidates, 2)."""
    members: sparse.csr_array
    """Which loads make up each place: (places, parameters)."""
    names: np.ndarray
    durations: np.ndarray
    share: float
    """The share of a place's load that may leave it."""

    def select(self, chosen: np.ndarray) -> "Candidates":
        return replace(self, table=self.table.iloc[chosen], ends=self.ends[chosen])

    @property
    def buses(self) -> list[str]:
        return pd.unique(self.table.filter(like="bus").to_numpy().ravel()).tolist()


class LinkBuilder:
    """Some candidates as more recourse for a batch that has a floor under each of their places."""

    def __init__(self, candidates: Candidates, batch: Batch) -> None:
        self.candidates, members, batch = candidates, candidates.members, batch.by_load or batch
        uncertain = batch.common.uncertain[:, members.indices[members.indptr[:-1]]]
        self.columns = uncertain.toarray().T / candidates.durations[:, None]
        """What 1 MWh more at each place does to the rows: (places, rows)."""
        self.columns[:, batch.common.owned] = 0
        self.sendable = candidates.share * (batch.nominal.clip(0) @ members.T)
        """The MW that a link may take from each place: (periods, places)."""

    def links(self, chosen: list[int], capacities: np.ndarray | None = None) -> Links:
        """Build some candidates.

        Each moves MWh from its first place to its second: up to its share of the sender's load, or these MW.
        """
        ends = self.candidates.ends[chosen]
        sent = self.sendable[:, ends] if capacities is None else capacities[None, :, None]
        energy = sent * self.candidates.durations[ends]
        columns = (self.columns[ends[:, 1]] - self.columns[ends[:, 0]]).T
        names = [f"link {first} to {second} capacity" for first, second in self.candidates.names[ends]]
        return Links(columns, -energy[..., 1], energy[..., 0], names)
