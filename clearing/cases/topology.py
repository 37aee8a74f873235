"""How a case's buses are joined: the ends of its lines, and its islands."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from clearing.cases.case import Case


def line_ends(case: Case) -> tuple[np.ndarray, np.ndarray]:
    lines = case.lines
    return case.bus_positions(lines["from_bus"]), case.bus_positions(lines["to_bus"])


def reference_buses(case: Case) -> np.ndarray:
    """For each bus, the position of its AC island's reference: the first one marked, or else the first."""
    start, end = line_ends(case)
    closed = np.isfinite(case.lines["reactance"].to_numpy())
    return first_of_island(
        start[closed], end[closed], np.argsort(~case.buses["reference"].to_numpy(), kind="stable")
    )


def first_of_island(start: np.ndarray, end: np.ndarray, order: np.ndarray) -> np.ndarray:
    """For each bus, the one that comes first in `order` among those that these lines join it to."""
    graph = sparse.coo_array((np.ones(len(start)), (start, end)), (len(order), len(order)))
    island = connected_components(graph, directed=False)[1]
    return order[np.unique(island[order], return_index=True)[1]][island]
