"""Where no one affine rule serves a round set, planes cut it into caps, which get rules of their own."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from math import inf

import numpy as np
from scipy import sparse
from scipy.linalg import orth

from clearing.conventions.tolerances import POWER_TOLERANCE
from clearing.model.program import linear_program
from clearing.solving.deadline import Deadline
from clearing.solving.interior_point import last_iterates
from flexindex.bounds.model import Link, Model, met
from flexindex.bounds.rule_search import MOST_ENTRIES
from flexindex.bounds.rules import with_link
from flexindex.systems.linear_forms import merged

_MOST_CAPS = 300
"""Each cap costs a conic program, so a proof that needs more is left to the MILP."""

_NEW_ROWS = 8
"""Rows that one round adds. Each brings a cone, so few are best."""


@dataclass(frozen=True, eq=False)
class _Cap:
    """The u of the unit ball with normals·u ≥ offsets."""

    normals: np.ndarray
    offsets: np.ndarray

    def halves(self, corners: np.ndarray, weights: np.ndarray) -> list["_Cap"]:
        """Either side of the plane that best parts the corners at which the rule is stopped."""
        mean = weights @ corners / weights.sum()
        normal = np.linalg.svd((corners - mean) * np.sqrt(weights)[:, None], full_matrices=False)[2][0]
        return [
            _Cap(np.vstack([self.normals, side * normal]), np.append(self.offsets, side * normal @ mean))
            for side in (1, -1)
        ]


class _CapRules:
    """Each finite side of a constraint is a row: matrix·x + size·(drift + spread·u) ≤ limit."""

    def __init__(self, model: Model, link: Link) -> None:
        matrix, lower, upper = with_link(Model(merged(model.system), model.shape), link)
        moving = np.zeros((len(lower), 1 + model.spread.shape[1]))
        moving[: len(model.drift)] = np.column_stack([model.drift, model.spread])
        above = np.flatnonzero(upper < inf)
        below = np.flatnonzero((-inf < lower) & (lower < upper))
        origin = np.append(above, below)
        signs = np.repeat([1.0, -1.0], [len(above), len(below)])[:, None]
        self.matrix = signs * matrix[origin].toarray()
        self.limits = np.append(upper[above], -lower[below])
        self.drift, self.spread = signs[:, 0] * moving[origin, 0], signs * moving[origin, 1:]
        self.equal = (lower == upper)[origin]
        # The first rule answers the equations, within the bounds on x. If no equation moves, it needs the rows too.
        self.monitored = ~self.equal & ((origin >= len(model.drift)) | ~self.spread[self.equal].any())

    def best(self, cap: _Cap, most: float, deadline: Deadline) -> tuple[float, np.ndarray, np.ndarray]:
        """The size that a rule is checked to survive in a cap, or 0; and the corners that stop it, with weights."""
        while deadline.remaining and (solved := self._solve(cap, most, deadline)):
            size, x, response, multipliers, corners, weights = solved
            sensitivities = self.matrix @ response + size * self.spread
            pulled = np.zeros((len(self.limits), len(cap.offsets)))
            pulled[self.monitored] = multipliers.clip(0)
            levels = self.matrix @ x + size * self.drift - self.limits
            beyond = np.where(self.equal, np.abs(levels), levels) - pulled @ cap.offsets
            beyond += np.linalg.norm(sensitivities + pulled @ cap.normals, axis=1)
            if beyond.max() <= POWER_TOLERANCE:
                return size, corners, weights
            worst = np.argsort(-np.where(self.monitored | self.equal, 0, beyond), kind="stable")[:_NEW_ROWS]
            if not (
                new := worst[(beyond[worst] > POWER_TOLERANCE) & ~(self.monitored | self.equal)[worst]]
            ).size:
                return 0.0, corners, weights
            self.monitored[new] = True
        return 0.0, np.zeros((0, self.spread.shape[1])), np.zeros(0)

    def _solve(self, cap: _Cap, most: float, deadline: Deadline) -> tuple | None:
        """Solve the program for the best rule in one cap.

        Variables: the size, x, its response, and each monitored row's multipliers on the cap's planes.

        The response is to those directions of u alone that the monitored rows and the planes see.
        """
        rows, equal, width, planes = self.monitored, self.equal, self.matrix.shape[1], len(cap.offsets)
        basis = orth(np.vstack([self.spread[rows | equal], cap.normals]).T)
        rank, height = basis.shape[1], rows.sum()
        if not rank or np.count_nonzero(self.matrix[rows]) * rank > MOST_ENTRIES / 10:
            return None

        def parts(chosen: np.ndarray, pulls: sparse.sparray) -> tuple[sparse.csr_array, sparse.csr_array]:
            """The levels and the sensitivities of some rows."""
            matrix, size = sparse.csr_array(self.matrix[chosen]), chosen.sum()
            levels = [
                self.drift[chosen, None],
                matrix,
                (size, width * rank),
                sparse.kron(pulls, -cap.offsets[None]),
            ]
            sensitivities = [
                (self.spread[chosen] @ basis).reshape(-1, 1),
                (size * rank, width),
                sparse.kron(matrix, np.eye(rank)),
                sparse.kron(pulls, (cap.normals @ basis).T),
            ]
            return sparse.hstack([*map(sparse.csr_array, levels)], "csr"), sparse.hstack(
                [*map(sparse.csr_array, sensitivities)], "csr"
            )

        levels, sensitivities = parts(rows, sparse.eye_array(height))
        held = parts(equal, sparse.csr_array((equal.sum(), height)))
        # The last variable is 1, so that each cone can hold its row's limit.
        slacks = sparse.hstack([-levels, self.limits[rows, None]], "csr")
        sensitivities.resize((height * rank, slacks.shape[1]))
        equations = sparse.vstack(held, "csr")
        goal = np.append(self.limits[equal], np.zeros(equal.sum() * rank))
        equations.resize((len(goal), slacks.shape[1]))
        free = width * (1 + rank)
        lower = np.concatenate([[0], np.full(free, -inf), np.zeros(height * planes), [1]])
        upper = np.concatenate([[most], np.full(free + height * planes, inf), [1]])
        program = linear_program(equations, np.eye(1, len(lower))[0] / -most, (lower, upper), (goal, goal))
        cones = [
            sparse.vstack([slacks[at : at + 1], sensitivities[at * rank : (at + 1) * rank]], "csr")
            for at in range(height)
        ]
        values, duals = last_iterates(program, cones, deadline, 1e-10)
        if not np.isfinite(values).all():
            return None
        size, x, response, multipliers = np.split(values[:-1], [1, 1 + width, 1 + free])
        duals = duals[len(duals) - height * (1 + rank) :].reshape(height, 1 + rank)
        stopping = duals[:, 0] > 1e-4 * duals[:, 0].max(initial=0)
        corners = -duals[stopping, 1:] / duals[stopping, :1] @ basis.T
        response = response.reshape(width, rank) @ basis.T
        return size[0], x, response, multipliers.reshape(height, planes), corners, duals[stopping, 0]


def served_radius(
    model: Model,
    link: Link,
    gap: float,
    upper: Callable[[], float],
    climb: Callable[[np.ndarray], None],
    deadline: Deadline,
) -> float:
    """A size that is proven to be served. The cap that serves least is cut, until that is within `gap` of `upper`.

    `climb` looks for facets from a corner, and may so lower `upper`.
    """
    rules = _CapRules(model, link)
    numbers = count()
    caps = list[tuple]()
    size, new = 0.0, [_Cap(np.zeros((0, model.spread.shape[1])), np.zeros(0))]
    while not met(size, upper(), gap) and upper() < inf and len(caps) < _MOST_CAPS:
        for cap in new:
            own, corners, weights = rules.best(cap, 1.02 * upper(), deadline)
            heapq.heappush(caps, (max(own, size), next(numbers), cap, corners, weights))
        size, _, cap, corners, weights = heapq.heappop(caps)
        if len(weights) and not met(size, upper(), gap):
            climb(model.shape.corner(weights @ corners))
        if met(size, upper(), gap) or len(weights) < 2 or not deadline.remaining:
            break
        new = cap.halves(corners, weights)
    return size
