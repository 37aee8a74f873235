"""One LP for an affine decision rule that serves a box, or a face of one. Each solve starts from the rule before.

At a given size, another hour or face changes only the LP's bounds. The rule is checked on every row, whatever the
solver says.
"""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from math import inf

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from clearing.conventions.tolerances import FEASIBILITY_TOLERANCE, PIVOT_TOLERANCE, POWER_TOLERANCE
from clearing.model.monitored import Rounds
from clearing.model.program import linear_program
from clearing.solving.deadline import Deadline
from clearing.solving.highs import Simplex
from clearing.solving.solution import Solution
from flexindex.systems.batch import Batch
from flexindex.uncertainty.shapes import Shapes

_MOST_ENTRIES = 6_000_000
"""An LP with more coefficients is not attempted, since it would outgrow a worker's memory."""

_NEW_ROWS = 3
"""Rows that one round adds. Each brings a variable for every parameter, so few are best."""

_STARTS = 4
"""Directions in which a facet is sought after a rule fails. Each costs a few LPs."""

_MOST_PIVOTS = 10
"""The pivots that one solve may take for each row, before it is started afresh."""

_EXCESS_COST = 1e4
"""The monitored rows may be exceeded, at this cost. HiGHS stalls on proofs that a rule narrowly falls short."""

_OPTIONS = {"simplex_scale_strategy": 0, "primal_feasibility_tolerance": PIVOT_TOLERANCE}
"""Shift factors need no scaling, and the tiny ones among them mislead it."""

_RETRIES: tuple[dict[str, float], ...] = ({}, {"simplex_strategy": 4}, {"simplex_scale_strategy": 1})
"""Options for a fresh start, where rounding leaves no verdict."""


@dataclass(frozen=True, eq=False)
class Trial:
    survived: bool
    normals: list[np.ndarray] = field(default_factory=list)
    """If there is no rule: directions of the parameters in which to look for a facet."""
    split: int | None = None
    """If there is no rule: the parameter on whose worst end the rows disagree most, if they do."""


class BoxRules:
    """The LP that finds a decision rule for a box, in any hour of a batch.

    A parameter that only ever helps, as an availability does, is taken at its lowest, and needs no answer.
    Its row, if that has one x, is then a bound on it. All x whose columns are equal in the other rows are one.
    """

    def __init__(self, batch: Batch, shapes: Shapes, rounds: Rounds) -> None:
        """The LP holds the margins of the rows that `rounds` monitors. They grow, for the next LP to start from."""
        self.batch, self.shapes, self._rounds, system = batch, shapes, rounds, batch.common
        capped, uncertain = np.isinf(batch.row_lower).all(axis=0), system.uncertain
        self._lowest = uncertain.maximum(0).sum(axis=0) + ~capped @ abs(uncertain) == 0
        self._moving = np.flatnonzero(~self._lowest & shapes.radii.any(axis=0))
        single = (np.diff(system.recourse.indptr) == 1) & (system.recourse.sum(axis=1) > 0)
        own = capped & single & (abs(uncertain) @ ~self._lowest == 0)
        self._own, self._rows = np.flatnonzero(own), np.flatnonzero(~own)
        recourse, members = np.unique(system.recourse[self._rows].toarray(), axis=1, return_inverse=True)
        self._recourse, self._groups = recourse, members.ravel()
        self._uncertain = uncertain[self._rows][:, self._moving].toarray()
        self._equal = (batch.row_lower == batch.row_upper).all(axis=0)[self._rows]
        self._responses = recourse.shape[1] * len(self._moving)
        self._simplex: Simplex | None = None
        self.work = Counter[int]()
        """The work of the simplex method, by period."""

    def _held(self) -> tuple[np.ndarray, np.ndarray]:
        """The equations and the monitored rows, by their place among `_rows`."""
        monitored = np.isin(self._rows, self._rounds.limits) & ~self._equal
        return np.flatnonzero(self._equal), np.flatnonzero(monitored)

    @cached_property
    def _costs(self) -> np.ndarray:
        """The costs that make a rule answer each load nearby.

        An x that answers nearby loads disturbs few lines, so few rows are monitored, and hours take few pivots.
        """
        apart = [cdist(sign * self._recourse.T, self._uncertain.T, "cityblock") for sign in (1, -1)]
        return np.minimum(*apart).ravel() / (np.max(apart, initial=0) or 1) + 1e-3

    def _build(self, **options: float) -> Simplex:
        """Build the LP.

        Variables: x at the centre; its rise and fall with each parameter; the monitored rows' own; their excess.
        """
        equations, monitored = self._held()
        width = self._recourse.shape[1]
        count = len(self._moving)
        rows = sparse.csr_array(self._recourse[np.append(equations, monitored)])
        sensitivity = sparse.kron(rows, sparse.eye_array(count), "csr")
        sensitivities = len(monitored) * count
        own = sparse.eye_array(sensitivity.shape[0], format="csc")[:, len(equations) * count :]
        x, levels = sparse.eye_array(width), rows[len(equations) :]
        x_sum, row_sum = (
            sparse.kron(sparse.eye_array(size), np.ones((1, count)), "csr")
            for size in (width, len(monitored))
        )
        excess = sparse.csr_array(np.ones((len(monitored), 1)))
        blocks = [
            [None, sensitivity, -sensitivity, -own, own, None],
            [x, x_sum, x_sum, None, None, None],
            [x, -x_sum, -x_sum, None, None, None],
            [rows[: len(equations)], None, None, None, None, None],
            [levels, None, None, row_sum, row_sum, -excess],
            [levels, None, None, -row_sum, -row_sum, excess],
        ]
        cost = np.concatenate(
            [np.zeros(width), self._costs, self._costs, np.zeros(2 * sensitivities), [_EXCESS_COST]]
        )
        lower = np.where(np.arange(len(cost)) < width, -inf, 0)
        program = linear_program(sparse.block_array(blocks), cost, (lower, inf), (0, 0))
        most = {"simplex_iteration_limit": _MOST_PIVOTS * len(program.row_lower) + 1000}
        return Simplex(program, presolve="off", **_OPTIONS | most | options)

    def _ranges(self, period: int, point: np.ndarray) -> tuple[np.ndarray, ...] | None:
        """The ranges of the rows and of the merged x at a point. None if an x is left with none."""
        system, (row_lower, row_upper, lower, upper) = self.batch.common, self.batch.bounds(period)
        shift = system.uncertain @ np.where(self._lowest & system.only_clipped, point.clip(0), point)
        upper, entries = upper.copy(), system.recourse.indptr[self._own]
        limits = (row_upper - shift)[self._own] / system.recourse.data[entries]
        np.minimum.at(upper, system.recourse.indices[entries], limits)
        if (lower > upper + FEASIBILITY_TOLERANCE).any():
            return None
        merged = (np.bincount(self._groups, end, self._recourse.shape[1]) for end in (lower, upper))
        return (row_lower - shift)[self._rows], (row_upper - shift)[self._rows], *merged

    def survive(self, period: int, size: float, face: np.ndarray, deadline: Deadline) -> Trial:
        """Whether a rule serves the box of this size, with each parameter that `face` marks ±1 held at that end."""
        face, radii = np.where(self._lowest, -1.0, face), size * self.shapes.radii[period]
        point = self.batch.nominal[period] + size * self.shapes.centre[period] + face * radii
        if (ranges := self._ranges(period, point)) is None:
            return Trial(False, [face])
        spread, retries = self._uncertain * (radii * (face == 0))[self._moving], iter(_RETRIES)
        tolerance = np.clip(PIVOT_TOLERANCE * radii.sum(), FEASIBILITY_TOLERANCE, POWER_TOLERANCE)
        for _ in self._rounds:
            if (
                not self._recourse.size
                or 2 * self._responses * (len(self._rounds.limits) + 3) > _MOST_ENTRIES
            ):
                break
            self._simplex = self._simplex or self._build()
            while (verdict := self._attempt(period, ranges, spread, face, tolerance, deadline)) is None:
                if not deadline.remaining or (options := next(retries, None)) is None:
                    return Trial(False)
                self._simplex = self._build(**options)
            if isinstance(verdict, Trial):
                return verdict
            self._rounds.add(self._rows[verdict])
            self._simplex = None
        return Trial(False)

    def _attempt(
        self,
        period: int,
        ranges: tuple[np.ndarray, ...],
        spread: np.ndarray,
        face: np.ndarray,
        tolerance: float,
        deadline: Deadline,
    ) -> Trial | np.ndarray | None:
        """The LP's verdict, or else the rows that its rule violates most; None if rounding leaves neither."""
        simplex = self._simplex
        assert simplex is not None
        solution = self._solve(simplex, ranges, spread, deadline)
        self.work[period] += simplex.work
        if solution.status == "infeasible" and (ray := simplex.dual_ray()).size:
            return self._refuted(-ray, spread, face)
        if not solution.optimal:
            return None
        if solution.values[-1] > PIVOT_TOLERANCE:
            return self._refuted(-solution.duals / _EXCESS_COST, spread, face)
        if (beyond := self._violations(solution.values, ranges, spread)).max() <= tolerance:
            return Trial(True)
        beyond[np.append(*self._held())] = 0
        worst = np.argsort(-beyond[: len(self._rows)], kind="stable")[:_NEW_ROWS]
        return worst[beyond[worst] > tolerance] if (beyond[worst] > tolerance).any() else None

    def _solve(
        self, simplex: Simplex, ranges: tuple[np.ndarray, ...], spread: np.ndarray, deadline: Deadline
    ) -> Solution:
        (row_lower, row_upper, lower, upper), (equations, monitored) = ranges, self._held()
        sensitivities = -spread[np.append(equations, monitored)].ravel()
        no_x, no_row = np.full(len(lower), inf), np.full(len(monitored), inf)
        least = np.concatenate(
            [sensitivities, -no_x, lower, row_lower[equations], -no_row, row_lower[monitored]]
        )
        most = np.concatenate(
            [sensitivities, upper, no_x, row_upper[equations], row_upper[monitored], no_row]
        )
        simplex.set_row_bounds(np.arange(len(least)), least, most)
        return simplex.unchecked(deadline)

    def _violations(
        self, values: np.ndarray, ranges: tuple[np.ndarray, ...], spread: np.ndarray
    ) -> np.ndarray:
        """How far the rule takes each row, and then each x, beyond its range."""
        (row_lower, row_upper, lower, upper), width = ranges, self._recourse.shape[1]
        x, rise, fall, _ = np.split(values, width + self._responses * np.arange(3))
        rule, levels = (rise - fall).reshape(width, -1), np.append(self._recourse @ x, x)
        beyond = np.maximum(levels - np.append(row_upper, upper), np.append(row_lower, lower) - levels)
        return beyond + np.abs(np.vstack([self._recourse @ rule + spread, rule])).sum(axis=1)

    def _refuted(self, ray: np.ndarray, spread: np.ndarray, face: np.ndarray) -> Trial:
        """What the weights on the LP's rows that leave no rule suggest."""
        (equations, monitored), count = self._held(), len(self._moving)
        held = np.append(equations, monitored)
        rows = np.concatenate([equations, monitored, monitored])
        weights = ray[len(ray) - len(rows) :]
        uncertain = self.batch.common.uncertain[self._rows[rows]].toarray()
        firsts = [at for at in np.argsort(-np.abs(weights), kind="stable")[:_STARTS] if weights[at]]
        normals = [weights @ uncertain, *(weights[at] * uncertain[at] for at in firsts)]
        normals = [np.where(face, face * (np.abs(normal).max() or 1), normal) for normal in normals]
        # Each row may see a parameter at its own worst end, where a facet sees it at one.
        apart = (ray[: len(held) * count].reshape(len(held), count) * spread[held]).sum(axis=0)
        excess = apart - np.abs(weights @ spread[rows])
        split = int(self._moving[excess.argmax()]) if excess.max(initial=0) > 0 else None
        return Trial(False, normals, split)
