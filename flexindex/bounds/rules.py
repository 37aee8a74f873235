"""Lower bounds: the largest set that a convex combination of affine decision rules survives.

See Zhang, Grossmann and Lima (2016). A rule needs a margin on each constraint in proportion to the size
of the set. Margins are computed from the rule itself, so a bound holds however roughly the rule was found.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf

import numpy as np
from scipy import sparse

from clearing.conventions.tolerances import PIVOT_TOLERANCE
from clearing.model.program import linear_program
from clearing.solving.deadline import NO_DEADLINE, Deadline
from clearing.solving.highs import Column
from flexindex.bounds.lazy_rows import LazyProgram
from flexindex.bounds.model import Link, Model

_RESPONSIVE = 6
"""How many of the latest rules in which a link moves are tried on other links."""


@dataclass(frozen=True, eq=False)
class DecisionRule:
    """An affine decision rule. At size 1, x moves by `response`·u and the link by `link_response`·u."""

    response: np.ndarray
    link_response: np.ndarray

    def sensitivity(self, model: Model, link: Link) -> np.ndarray:
        """How each row, each x and last the link move with u."""
        rows = (
            model.system.recourse @ self.response + model.spread + np.outer(link.column, self.link_response)
        )
        return np.vstack([rows, self.response, self.link_response])


def with_link(model: Model, link: Link) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """The system's constraints, with the link as the last variable and its range as the last constraint."""
    matrix, lower, upper = model.system.constraints
    column = np.append(link.column, np.zeros(len(model.system.lower)))[:, None]
    return (
        sparse.block_array([[matrix, column], [None, [[1.0]]]], format="csr"),
        np.append(lower, link.lower),
        np.append(upper, link.upper),
    )


class RuleCombination:
    """A pool of rules, and the LP that mixes them with a free nominal dispatch and link flow."""

    def __init__(self, model: Model, margins: Iterable[np.ndarray] = ()) -> None:
        self.model = model
        matrix, lower, upper = with_link(model, model.no_link)
        self._fixed, size = np.append((lower == upper)[:-1], False), len(lower)
        bounds = np.append(np.full(size, -inf), lower), np.append(upper, np.full(size, inf))
        self._program = LazyProgram(
            linear_program(sparse.vstack([matrix[:, :-1]] * 2), 0, (-inf, inf), bounds)
        )
        self._drift = np.append(model.drift, np.zeros(size - len(model.drift)))
        self.margins = np.zeros((0, size))
        """The margins of the rules that hold the link constant, which serve every link."""
        self._responsive: dict[bytes, list[DecisionRule]] = {}
        self.binding = np.zeros(2 * size)
        """The last LP's duals: each constraint's upper side, and then each one's lower side."""
        for margin in margins:
            self._keep(margin)

    def _keep(self, margin: np.ndarray) -> None:
        self.margins = np.vstack([self.margins, margin])
        self._program.keep(self._column(margin))

    def _margin(self, rule: DecisionRule, link: Link) -> np.ndarray | None:
        """The margin that a rule needs on each constraint, or None if it breaks an equation."""
        margin = self.model.shape.support(rule.sensitivity(self.model, link))
        return np.where(self._fixed, 0, margin) if (margin[self._fixed] <= PIVOT_TOLERANCE).all() else None

    def _alike(self, link: Link) -> list[DecisionRule]:
        """Rules in which a link moved that enters the equations as this one does."""
        key = link.column[self._fixed[: len(link.column)]].round(9) + 0.0
        return self._responsive.setdefault(key.tobytes(), [])

    def add(self, rule: DecisionRule, link: Link) -> None:
        if rule.link_response.any():
            alike = self._alike(link)
            alike[:] = [*alike[1 - _RESPONSIVE :], rule]
        elif (margin := self._margin(rule, link)) is not None:
            self._keep(margin)

    def _column(self, margin: np.ndarray) -> Column:
        return Column(np.append(self._drift + margin, self._drift - margin), -1.0, 0.0, inf)

    def lower(self, link: Link, deadline: Deadline = NO_DEADLINE, responsive: bool = False) -> float:
        """The size that the best convex combination survives, using rules in which the link moves if `responsive`."""
        size = len(self._drift)
        flow = np.concatenate([link.column, np.zeros(size - len(link.column) - 1), [1]])
        capacity = np.zeros(2 * size)
        capacity[[size - 1, -1]] = -link.upper, -link.lower
        margins = [self._margin(rule, link) for rule in self._alike(link)] if responsive else []
        rules = [self._column(margin) for margin in margins if margin is not None]
        solution = self._program.solve(
            [*rules, Column(np.tile(flow, 2), 0.0, -inf, inf), Column(capacity, 0.0, 1.0, 1.0)], deadline
        )
        if not solution.optimal:
            return 0.0
        self.binding = np.abs(solution.duals)
        return float(solution.values[len(self.model.system.lower) : -2].sum())
