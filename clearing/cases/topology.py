"""How a case's buses are joined: the ends of its lines, and its islands."""

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.graphs import Forest, islands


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
    island = islands(start, end, len(order))
    return order[np.unique(island[order], return_index=True)[1]][island]


def phase_shifts(case: Case) -> np.ndarray:
    """The lines' shifts in degrees, less the full turns that they make round any loop: 330° beside −30° is −30°."""
    shifts = case.lines["phase_shift"].to_numpy(copy=True)
    closed = np.isfinite(case.lines["reactance"].to_numpy())
    if np.abs(shifts[closed]).sum() > 180:
        start, end = (ends[closed] for ends in line_ends(case))
        forest = Forest(start, end, len(case.buses))
        angles = forest.potentials(np.where(forest.lower == start, 1, -1) * shifts[closed])
        shifts[closed] -= 360 * np.round((shifts[closed] - angles[start] + angles[end]) / 360)
    return shifts


def places_among_parallel(lines: pd.DataFrame) -> list[str]:
    """For each row, "1" if it is the first between its two buses, "2" if it is the second, and so on."""
    pairs = pd.Series([*map(frozenset, zip(lines["from_bus"], lines["to_bus"], strict=True))], dtype=object)
    return [str(place + 1) for place in pairs.groupby(pairs, sort=False).cumcount()]
