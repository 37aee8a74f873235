"""Islands, spanning trees and bridges of a grid, given as the positions of each line's two buses.

`networkx.bridges` takes 0.6 s on ACTIVSg10k, against 0.01 s here, and every edit of a secure case needs them.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, depth_first_order


def _graph(start: np.ndarray, end: np.ndarray, buses: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(start)), (start, end)), (buses, buses))


def islands(start: np.ndarray, end: np.ndarray, buses: int) -> np.ndarray:
    """Each bus's island, counted from 0."""
    return connected_components(_graph(start, end, buses), directed=False)[1]


class Forest:
    """A depth-first tree of each island. The roots hang from one more bus, which comes first in `order`."""

    def __init__(self, start: np.ndarray, end: np.ndarray, buses: int) -> None:
        self.island = islands(start, end, buses)
        roots = np.unique(self.island, return_index=True)[1]
        rooted = _graph(np.append(start, np.full(len(roots), buses)), np.append(end, roots), buses + 1)
        self.order, self.parent = depth_first_order(rooted + rooted.T, buses)
        self._rank = np.argsort(self.order)
        self.upper, self.lower = np.where(self._rank[start] < self._rank[end], (start, end), (end, start))
        """Each line's end that is nearer to the root, and the other."""
        down = np.flatnonzero(self.parent[self.lower] == self.upper)
        self.in_tree = np.isin(np.arange(len(start)), down[np.unique(self.lower[down], return_index=True)[1]])
        """Whether each line is the one that joins a bus to its parent."""
        self._below = np.ones(buses + 1, int)
        for bus in self.order[:0:-1].tolist():
            self._below[self.parent[bus]] += self._below[bus]

    def parted(self, start: int, end: int) -> np.ndarray:
        """Each bus's island once the bridge between two buses is gone."""
        lower = max(start, end, key=self._rank.__getitem__)
        island = self.island.copy()
        island[self.order[self._rank[lower] :][: self._below[lower]]] = island.max() + 1
        return island

    def potentials(self, rises: np.ndarray) -> np.ndarray:
        """For each bus, the sum of the tree's lines' `rises` from their upper to their lower end, from the root on."""
        level = np.zeros(len(self.order))
        level[self.lower[self.in_tree]] = rises[self.in_tree]
        for bus in self.order[1:].tolist():
            level[bus] += level[self.parent[bus]]
        return level[:-1]


def bridges(start: np.ndarray, end: np.ndarray, buses: int) -> np.ndarray:
    """Which lines lie on no loop.

    With a depth-first tree's lines pointing down and all others up, they are those between strong components (Robbins).
    """
    forest = Forest(start, end, buses)
    down, upper, lower = forest.in_tree, forest.upper, forest.lower
    directed = _graph(np.where(down, upper, lower), np.where(down, lower, upper), buses)
    component = connected_components(directed, connection="strong")[1]
    return component[start] != component[end]
