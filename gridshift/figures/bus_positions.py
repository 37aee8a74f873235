"""Where to draw each bus."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from clearing import Case
from clearing.cases.topology import line_ends

_PIVOTS = 60
_MOST_REFINED = 500


def bus_coordinates(case: Case) -> np.ndarray:
    """The case's own x and y if all are given; else a layout in which distances follow the number of lines."""
    given = case.buses[["x", "y"]].to_numpy()
    if np.isfinite(given).all() and np.ptp(given, axis=0).any():
        return given
    count = len(given)
    graph = sparse.csr_array((np.ones(len(case.lines)), line_ends(case)), (count, count))
    pivots = np.arange(count) if count <= _MOST_REFINED else np.linspace(0, count - 1, _PIVOTS).astype(int)
    hops = shortest_path(graph, directed=False, unweighted=True, indices=pivots).T
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 2
    squares = hops**2 - (hops**2).mean(axis=0)
    vectors, sizes, _ = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), full_matrices=False)
    points = np.random.default_rng(0).normal(0, 1e-3, (count, 2))
    points[:, : min(count, 2)] += (vectors * np.sqrt(sizes / 2))[:, :2]
    if 1 < count <= _MOST_REFINED:  # stress majorisation
        weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
        for _ in range(200):
            apart = points[:, None] - points
            targets = points + apart * (hops / (np.linalg.norm(apart, axis=2) + 1e-12))[..., None]
            points = (
                points + np.einsum("ij,ijk->ik", weights, targets) / weights.sum(axis=1, keepdims=True)
            ) / 2
    return points
