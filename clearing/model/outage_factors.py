"""Line outage distribution factors (LODF): where the flow of lost lines goes, while every injection stays as it is.

For several lines lost at once, see Güler, Gross and Liu (2007).
"""

import hashlib
from collections.abc import Iterator
from math import inf

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from clearing.cases.case import Case, shared_tables
from clearing.cases.graphs import bridges
from clearing.cases.outages import active_buses, effective_losses
from clearing.cases.topology import line_ends, reference_buses
from clearing.conventions.errors import InputError, NoAnswer, listing
from clearing.conventions.size_limits import MAX_CELLS, require_size
from clearing.conventions.tolerances import NEGLIGIBLE_FACTOR
from clearing.model.network import closes_a_short_loop

_GROUP = 128
"""Outages whose factors are found at once, which bounds the memory in use."""


_NEARLY_SPLIT = 1e-4
"""If less of a transfer than this goes round the lost lines, the grid without them is factored afresh."""

_SHORT = 1e-5
"""The flow on a line with less reactance than this, in per unit, would be lost in the rounding of its two angles."""

_RESIDUAL = 1e-8
"""The MW, or MW times per unit, by which the change after 1 MW is lost may miss one of Kirchhoff's laws."""


class Grid:
    """The flows that injections cause. The unknowns are the angles, and the flows of lines with little reactance."""

    def __init__(
        self, start: np.ndarray, end: np.ndarray, reactance: np.ndarray, reference: np.ndarray
    ) -> None:
        lines, buses = len(start), len(reference)
        ends = sparse.eye_array(buses, format="csr")
        self._free = reference != np.arange(buses)
        self._ends = (ends[start] - ends[end])[:, self._free]
        short = (np.abs(reactance) < _SHORT) & ~closes_a_short_loop(start, end, reactance)
        by_angle = sparse.diags_array(1 / np.where(np.abs(reactance) < _SHORT, inf, reactance)) @ self._ends
        self._flows = sparse.hstack([by_angle, sparse.eye_array(lines, format="csc")[:, short]], "csr")
        tied = sparse.hstack([self._ends[short], sparse.diags_array(-reactance[short])])
        self._factor = splu(sparse.vstack([self._ends.T @ self._flows, tied], "csc"))

    def transfers(self, lines: np.ndarray) -> np.ndarray:
        """What 1 MW from each of these lines' starts to its end causes: (those lines, 2, all lines).

        The second axis has each line's flow, and then the angle difference across it.
        """
        sent = np.zeros((len(lines), self._flows.shape[1]))
        sent[:, : self._ends.shape[1]] = self._ends[lines].toarray()
        solved = self._factor.solve(sent.T)
        return np.stack([(self._flows @ solved).T, (self._ends @ solved[: self._ends.shape[1]]).T], axis=1)

    def imbalance(self, flows: np.ndarray) -> np.ndarray:
        """The most MW by which each row of (points, lines) flows does not add up to 0 at some bus."""
        return np.abs(self._ends.T @ flows.T).max(axis=0, initial=0)

    def by_bus(self, weights: np.ndarray) -> np.ndarray:
        """What 1 MW from each bus to its reference adds to (points, lines) weighted flows: (points, buses)."""
        found = np.zeros((len(weights), len(self._free)))
        found[:, self._free] = self._factor.solve(self._flows.T @ weights.T, "T")[: self._free.sum()].T
        return found


class OutageFactors:
    """The LODFs of a case. After an outage, a line's flow is its own plus `factors` times those of the lines lost.

    Outages that split the grid are left out. For a line that loses only some circuits, that is the flow at which
    the whole line would be as loaded as they are.
    """

    def __init__(self, case: Case) -> None:
        self.lost, self.islanding = effective_losses(shared_tables(case))
        self.starts = np.searchsorted(self.lost.outage, np.arange(len(self.lost.names) + 1))
        """Where each outage's entries begin."""
        self._ends, self._reference = line_ends(case), reference_buses(case)
        self._reactance, self._name = case.lines["reactance"].to_numpy(), case.name
        shape = len(self.lost.line), len(self._reactance)
        what = f"The number of lines of {case.name} times that of its outages"
        require_size(what, shape[0] * shape[1], 2 * MAX_CELLS, "List fewer with --outages FILE.")
        self.factors = np.empty(shape)
        """The share of each lost flow that each line takes: (entries of `lost`, lines)."""
        if shape[0]:
            self.grid = self._grid(self._reactance, "the intact grid")
            self._fill()

    def _grid(self, reactance: np.ndarray, what: str) -> Grid:
        try:
            return Grid(*self._ends, reactance, self._reference)
        except RuntimeError:
            raise InputError(
                f"{self._name}: reactances cancel exactly in {what}, so its flows are open. Change one of them."
            ) from None

    def entries(self, outages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each outage's position, once for each of its entries, and those entries. An outage of −1 has none."""
        starts = np.append(0, self.starts)
        counts = starts[outages + 2] - starts[outages + 1]
        rows = np.repeat(np.arange(len(outages)), counts)
        return rows, np.arange(len(rows)) + np.repeat(
            starts[outages + 1] - np.cumsum(counts) + counts, counts
        )

    def added_flows(self, outages: np.ndarray, lines: np.ndarray) -> sparse.csr_array:
        """What each outage adds to its line, as a factor for each flow of the intact grid: (pairs, lines)."""
        rows, entries = self.entries(outages)
        places = rows, self.lost.line[entries]
        return sparse.csr_array(
            (self.factors[entries, lines[rows]], places), (len(lines), len(self._reactance))
        )

    def _groups(self) -> Iterator[tuple[range, slice]]:
        """Some outages at a time, and their entries."""
        for first in range(0, len(self.lost.names), _GROUP):
            outages = range(len(self.lost.names))[first : first + _GROUP]
            yield outages, slice(self.starts[outages.start], self.starts[outages.stop])

    def _fill(self) -> None:
        for outages, entries in self._groups():
            changes = self.grid.transfers(self.lost.line[entries])
            left = np.ones((len(changes), len(self._reactance)))
            for outage in outages:
                own = slice(*self.starts[outage : outage + 2] - entries.start)
                lost = slice(*self.starts[outage : outage + 2])
                self._distribute(outage, changes[own])
                left[own, self.lost.line[lost]] = 1 - self.lost.share[lost]
            self._require_power_flows(entries, changes, left)
            factors = changes[:, 0]
            self.factors[entries] = np.where(np.abs(factors) < 100 * NEGLIGIBLE_FACTOR, 0, factors)

    def _distribute(self, outage: int, rows: np.ndarray) -> None:
        """Turn the `transfers` along an outage's lines into the changes that their loss causes, per MW lost.

        An outage is the transfer z = share · (flow + transfers · z), which the lost circuits carry all alone.
        """
        entries = slice(*self.starts[outage : outage + 2])
        lines, share = self.lost.line[entries], self.lost.share[entries]
        around = np.eye(len(lines)) - rows[:, 0, lines] * share
        if len(lines) == 1 and abs(around[0, 0]) > _NEARLY_SPLIT and self._reactance[lines[0]]:
            rows *= share[0] / around[0, 0]
        elif self._reactance[lines].all() and np.linalg.svd(around, compute_uv=False)[-1] > _NEARLY_SPLIT:
            rows[:] = np.tensordot(share[:, None] * np.linalg.inv(around), rows, 1)
        else:
            left, reactance = np.ones(len(self._reactance)), self._reactance.copy()
            left[lines] = np.where(share < 1, 1 - share, 1)
            reactance[lines[share == 1]] = inf
            grid = self._grid(reactance / left, f"the grid after outage {self.lost.names[outage]}")
            rows[:] = share[:, None, None] * grid.transfers(lines)
            rows[:, 0] /= left
        rows[:, 0, lines[share == 1]] = -np.eye(len(lines))[:, share == 1]

    def _require_power_flows(self, entries: slice, changes: np.ndarray, left: np.ndarray) -> None:
        """Check the changes by Kirchhoff's laws in the grid that each outage leaves, whatever gave them.

        `left` is the share of each line's circuits that stays. The laws are linear, so this holds for every dispatch.
        """
        flows, angles, closed = changes[:, 0], changes[:, 1], np.isfinite(self._reactance)
        carried = flows * left
        carried[np.arange(len(flows)), self.lost.line[entries]] -= self.lost.share[entries]
        drops = np.abs(angles - flows * np.where(closed, self._reactance, 0))
        errors = np.maximum(
            self.grid.imbalance(carried), drops.max(axis=1, where=closed & (left > 0), initial=0)
        )
        for outage in self.lost.outage[entries][
            ~(errors <= _RESIDUAL * np.abs(flows).max(axis=1, initial=1))
        ]:
            raise NoAnswer(
                "failed",
                f"{self._name}: the flows after outage {self.lost.names[outage]} do not pass our check. Look for "
                "reactances near it that are extreme or nearly cancel, or leave that outage out with --outages FILE.",
            )


_last: dict[bytes, OutageFactors] = {}


def outage_factors(case: Case) -> OutageFactors:
    """A case's outage factors. The last ones are kept, since the chunks of a job share their network."""
    tables = shared_tables(case)
    lines, outages = tables["lines"], tables["outages"]
    digest = hashlib.sha256()
    buses = reference_buses(case), active_buses(tables)
    for part in (*line_ends(case), *buses, lines["reactance"], lines["circuits"]):
        digest.update(np.asarray(part).tobytes())
    digest.update("\0".join([*lines.index.tolist(), *outages.to_numpy().ravel()]).encode())
    if (found := _last.get(digest.digest())) is None:
        _last.clear()
        found = _last[digest.digest()] = OutageFactors(case)
    return found


def require_known_flows(case: Case) -> None:
    """Refuse ratings on a loop of lines without reactance, where an outage leaves the flows to choice."""
    lines = case.lines
    short = np.flatnonzero(lines["reactance"] == 0)
    if short.size and len(case.outages):
        start, end = (ends[short] for ends in line_ends(case))
        looped = lines.iloc[short[~bridges(start, end, len(case.buses))]]
        rated = np.isfinite(looped["emergency_rating"].fillna(looped["rating"]))
        if (rated := rated | looped.index.isin(case.series.get("lines.rating", ()))).any():
            raise InputError(
                f"lines {listing(map(repr, looped.index[rated]))}: in a loop without reactance, the flows after an "
                "outage are open. Give them a small reactance, or no rating."
            )
