"""Finding a good affine decision rule by an interior-point method, on as few rows as will do."""

from dataclasses import dataclass
from math import inf

import numpy as np
from scipy import sparse

from clearing.model.program import linear_program
from clearing.solving.deadline import Deadline
from clearing.solving.interior_point import last_iterates
from flexindex.bounds.model import Link, Model
from flexindex.bounds.rules import DecisionRule, with_link

MOST_ENTRIES = 12_000_000
"""A rule program with more coefficients is not attempted."""


@dataclass(frozen=True)
class Freedom:
    """How rich a rule may be. All of x shares each imbalance in fixed proportions; besides, the `near`
    variables most like a parameter answer to it alone. With `near` None, all do."""

    near: int | None
    link_responds: bool = False


def _support(model: Model, rows: sparse.csr_array, freedom: Freedom) -> np.ndarray:
    """Which variables, the link last, have a coefficient of their own for each u: (variables, u)."""
    width, count = rows.shape[1], model.spread.shape[1]
    chosen = np.full((width, count), freedom.near is None)
    if freedom.near and width > 1:
        columns = rows[:, :-1].toarray()
        likeness = np.abs(columns.T @ model.spread) / (np.linalg.norm(columns, axis=0)[:, None] + 1e-12)
        np.put_along_axis(chosen, np.argsort(-likeness, axis=0, kind="stable")[: freedom.near], True, axis=0)
    chosen[-1] = freedom.link_responds
    return chosen


class RuleProgram:
    """max size, over a nominal dispatch and a rule, with margins on the monitored rows and on all of x."""

    def __init__(self, model: Model, link: Link, freedom: Freedom) -> None:
        self.model, self.link, height = model, link, len(model.drift)
        self.matrix, self.lower, self.upper = with_link(model, link)
        self.is_full = freedom.near is None
        self.equations = np.flatnonzero((self.lower == self.upper)[:height])
        self.own = np.nonzero(_support(model, self.matrix[:height], freedom))
        imbalances = model.spread[self.equations[:0] if freedom.near is None else self.equations]
        imbalances = imbalances[imbalances.any(axis=1)]
        self.imbalances = imbalances / model.shape.support(imbalances)[:, None]

    def entries(self, monitored: np.ndarray) -> int:
        per_row = np.bincount(self.own[0], minlength=self.matrix.shape[1])
        own = (self.matrix[monitored] != 0) @ per_row
        return int(2 * own.sum() + 8 * len(monitored) * self.model.spread.shape[1] + 8 * len(self.own[0]))

    def solve(
        self, monitored: np.ndarray, largest: float, accuracy: float, deadline: Deadline
    ) -> tuple[float, np.ndarray, DecisionRule | None]:
        """The size, the nominal x and link flow, and the rule; None if the size is 0."""
        model, width, count = self.model, self.matrix.shape[1], self.model.spread.shape[1]
        rows, shares = np.append(self.equations, monitored), len(self.imbalances)
        # Variables: size, nominal x, own coefficients, x's shares of the imbalances, and the rows' shares.
        sizes = [1, width, len(self.own[0]), width * shares, len(rows) * shares]
        size, nominal, own, share, row_share = _selectors(sizes)
        matrix = self.matrix[rows]
        placed = sparse.csr_array(
            (np.ones(sizes[2]), (self.own[0] * count + self.own[1], range(sizes[2]))),
            (width * count, sizes[2]),
        )
        sensitivity = (
            sparse.csr_array(model.spread[rows].reshape(-1, 1)) @ size
            + sparse.kron(matrix, sparse.eye_array(count), "csr") @ placed @ own
            + sparse.kron(sparse.eye_array(len(rows)), sparse.csr_array(self.imbalances.T), "csr") @ row_share
        )
        split = len(self.equations) * count
        held = [
            sparse.kron(matrix, sparse.eye_array(shares), "csr") @ share - row_share,
            sensitivity[:split],
            share[(width - 1) * shares :],
        ]
        # Each margin is a sum of norms: by constraint and, within it, by group.
        owners = np.concatenate(
            [
                np.arange(len(monitored)).repeat(count),
                len(monitored) + self.own[0],
                len(monitored) + np.arange(width).repeat(shares),
            ]
        )
        groups = np.append(owners[: len(owners) - sizes[3]], len(monitored) + width + np.arange(sizes[3]))
        terms = sparse.vstack([sensitivity[split:], own, share], "csr")
        constraints = np.concatenate([monitored, len(model.drift) + np.arange(width), self.equations])
        drift = np.append(model.drift, np.zeros(width))[constraints]
        levels = self.matrix[constraints] @ nominal + sparse.csr_array(drift[:, None]) @ size
        values = self._maximise(
            sparse.vstack(held, "csr"),
            levels,
            constraints,
            (terms, owners, groups),
            largest,
            accuracy,
            deadline,
        )
        if not (np.isfinite(values).all() and values[0] > 1e-9):
            return 0.0, np.zeros(width), None
        response = (placed @ (own @ values)).reshape(width, count)
        response += (share @ values).reshape(width, shares) @ self.imbalances
        return float(values[0]), nominal @ values, self._balanced(response / values[0])

    def _maximise(
        self,
        held: sparse.csr_array,
        levels: sparse.csr_array,
        constraints: np.ndarray,
        norms: tuple[sparse.csr_array, np.ndarray, np.ndarray],
        largest: float,
        accuracy: float,
        deadline: Deadline,
    ) -> np.ndarray:
        """Maximise the first variable with `held` at 0, and each level ± its margin within its range."""
        terms, owners, groups = norms
        used = np.diff(terms.indptr) > 0
        terms, owners, width = terms[used], owners[used], held.shape[1]
        round_set = self.model.shape.norm == 2
        _, first, group = np.unique(
            groups[used] if round_set else np.arange(len(owners)), return_index=True, return_inverse=True
        )
        ours, bounds = _selectors([width, len(first)])
        margins = (
            sparse.csr_array(
                (np.ones(len(first)), (owners[first], range(len(first)))), (len(constraints), len(first))
            )
            @ bounds
        )
        terms, levels = terms @ ours, levels @ ours
        lower, upper = self.lower[constraints], self.upper[constraints]
        ranged = np.arange(len(constraints)) < len(constraints) - len(self.equations)
        blocks = [
            (held @ ours, 0.0, 0.0),
            (levels[~ranged], lower[~ranged], upper[~ranged]),
            ((levels + margins)[ranged], -inf, upper[ranged]),
            ((levels - margins)[ranged], lower[ranged], inf),
            (ours[:1], 0.0, largest),
        ]
        cones = []
        if round_set:
            order = np.argsort(group, kind="stable")
            members = np.split(order, np.flatnonzero(np.diff(group[order])) + 1) if len(order) else []
            cones = [
                sparse.vstack([bounds[at : at + 1], terms[rows]], "csr") for at, rows in enumerate(members)
            ]
        else:
            blocks += [(bounds - terms, 0.0, inf), (bounds + terms, 0.0, inf)]
        ranges = [
            np.concatenate([np.broadcast_to(block[side], block[0].shape[0]) for block in blocks])
            for side in (1, 2)
        ]
        cost = np.eye(1, ours.shape[1])[0] / -largest
        program = linear_program(
            sparse.vstack([block[0] for block in blocks]), cost, (-inf, inf), (ranges[0], ranges[1])
        )
        return last_iterates(program, cones, deadline, accuracy)[0][:width]

    def _balanced(self, response: np.ndarray) -> DecisionRule:
        """The nearest rule that keeps the equations exactly, and moves no fixed variable."""
        rows = self.matrix[self.equations]
        moves = (self.lower < self.upper)[len(self.model.drift) :]
        moves[-1] &= (self.own[0] == len(moves) - 1).any()
        response[~moves] = 0
        if len(self.equations) and moves.any():
            error = rows @ response + self.model.spread[self.equations]
            response[moves] -= np.linalg.lstsq(rows[:, moves].toarray(), error)[0]
        return DecisionRule(response[:-1], response[-1])

    def overloads(self, size: float, nominal: np.ndarray, rule: DecisionRule) -> np.ndarray:
        """How far the rule's worst case lies beyond each row's range, as a share of its margin."""
        height = len(self.model.drift)
        margin = size * self.model.shape.support(rule.sensitivity(self.model, self.link)[:height])
        level = (self.matrix @ nominal)[:height] + size * self.model.drift
        beyond = np.maximum(level - self.upper[:height], self.lower[:height] - level) + margin
        beyond[self.equations] = -inf
        return beyond / (margin + 1e-6)


def _selectors(sizes: list[int]) -> list[sparse.csr_array]:
    """Matrices that pick each block out of a vector of blocks of these sizes."""
    whole, ends = sparse.eye_array(sum(sizes), format="csr"), np.cumsum(sizes)
    return [whole[end - size : end] for size, end in zip(sizes, ends, strict=True)]
