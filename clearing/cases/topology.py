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
    count = len(case.buses)
    graph = sparse.coo_array((np.ones(closed.sum()), (start[closed], end[closed])), (count, count))
    island = connected_components(graph, directed=False)[1]
    order = np.argsort(~case.buses["reference"].to_numpy(), kind="stable")
    return order[np.unique(island[order], return_index=True)[1]][island]
