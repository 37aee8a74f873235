"""Screening: which outages can overload which lines, while each flow stays within a range. It misses none.

An outage adds to a line's flow its factors times the lost flows, so the ends of their ranges bound what it adds. A line
feels only a few outages strongly. Those are bounded one by one, and one number bounds all the others, so that only
the few lines with little room are held against every outage. The idea is that of Madani, Lavaei and Baldick (2017).
"""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from clearing.model.outage_factors import OutageFactors

_STRONG = 32
"""The outages of each line that are bounded one by one."""

_AT_ONCE = 250_000
"""Pairs of an outage and a line that are held at once, which bounds the memory in use."""

Passing = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Some limits that may be passed: the way (0 forward, 1 reverse), the outage and the line of each."""


class _Strongest(NamedTuple):
    """The outages that each line feels most, were every line loaded to its `scale`."""

    scale: np.ndarray
    outages: np.ndarray
    lines: np.ndarray
    """The outage and the line of each such pair."""
    factors: sparse.csr_array
    sizes: sparse.csr_array
    """The factor of each lost flow in each pair, and its magnitude: (pairs, lines)."""
    others: np.ndarray
    """For each line, the most MW that any other outage then adds."""


_known: WeakKeyDictionary[OutageFactors, _Strongest] = WeakKeyDictionary()


def passing_outages(
    outages: OutageFactors, ratings: np.ndarray, lowest: np.ndarray, highest: np.ndarray, room: np.ndarray
) -> Iterator[Passing]:
    """The outages that may add more than its `room` to a line's flow. `room` is (forward and reverse, lines).

    The `ratings` only say which flows are usual, and so how long this takes.
    """
    if not len(outages.lost.names):
        return
    centre, radius = (highest + lowest) / 2, (highest - lowest) / 2
    tight = np.ones(len(centre), bool)
    if outages.factors.size > _AT_ONCE and len(outages.lost.names) > _STRONG:
        if (strongest := _known.get(outages)) is None:
            strongest = _known[outages] = _find_strongest(outages, ratings)
        loading = ((np.abs(centre) + radius) / strongest.scale)[outages.lost.line].max()
        tight = loading * strongest.others > room.min(axis=0)
        middle, spread = strongest.factors @ centre, strongest.sizes @ radius
        for way, added in enumerate((spread + middle, spread - middle)):
            pairs = np.flatnonzero(added > np.where(tight, inf, room[way])[strongest.lines])
            yield np.full(len(pairs), way), strongest.outages[pairs], strongest.lines[pairs]
    for lines in _groups(outages, np.flatnonzero(tight)):
        factors, lost = outages.factors[:, lines], outages.lost.line
        middle = _by_outage(outages, factors * centre[lost, None])
        spread = _reach(outages, np.abs(factors, out=factors), radius, lines)
        for way, added in enumerate((spread + middle, spread - middle)):
            outage, line = np.divmod(np.flatnonzero(added > room[way, lines]), len(lines))
            yield np.full(len(line), way), outage, lines[line]


def _groups(outages: OutageFactors, lines: np.ndarray) -> Iterator[np.ndarray]:
    size = max(_AT_ONCE // len(outages.factors), 1)
    return (lines[start : start + size] for start in range(0, len(lines), size))


def _by_outage(outages: OutageFactors, amounts: np.ndarray) -> np.ndarray:
    """Sum (entries, lines) amounts over the entries of each outage."""
    is_single = len(amounts) == len(outages.lost.names)
    return amounts if is_single else np.add.reduceat(amounts, outages.starts[:-1])


def _reach(outages: OutageFactors, sizes: np.ndarray, flows: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """The most that each outage adds to some lines at flows of these sizes; −inf to a line that it takes whole."""
    lost = outages.lost
    reach = _by_outage(outages, sizes * flows[lost.line, None])
    gone = np.flatnonzero((lost.share == 1) & np.isin(lost.line, lines))
    reach[lost.outage[gone], np.searchsorted(lines, lost.line[gone])] = -inf
    return reach


def _find_strongest(outages: OutageFactors, ratings: np.ndarray) -> _Strongest:
    usable = np.isfinite(ratings) & (ratings > 0)
    scale = np.where(usable, ratings, ratings[usable].max(initial=1))
    others, chosen = np.empty(len(scale)), []
    for lines in _groups(outages, np.arange(len(scale))):
        reach = _reach(outages, np.abs(outages.factors[:, lines]), scale, lines).T
        order = np.argpartition(-reach, _STRONG, axis=1)[:, : _STRONG + 1]
        largest = np.take_along_axis(reach, order, axis=1)
        others[lines] = largest[:, _STRONG].clip(0)
        line, place = np.nonzero(largest[:, :_STRONG] > 0)
        chosen.append([order[line, place], lines[line]])
    outage, line = np.hstack(chosen)
    factors = outages.added_flows(outage, line)
    return _Strongest(scale, outage, line, factors, abs(factors), others)
