"""Closing the gap between facets and rules, cheapest step first."""

from collections.abc import Iterable
from functools import partial
from itertools import islice
from math import inf

import numpy as np
import pandas as pd

from clearing.conventions.tolerances import INDEX_TOLERANCE, PIVOT_TOLERANCE
from clearing.model.limit_names import AFTER_OUTAGE
from clearing.model.monitored import Monitored, Rounds
from clearing.solving.deadline import Deadline
from flexindex.bounds.box_rules import BoxRules
from flexindex.bounds.faces import served_size
from flexindex.bounds.facets import Facets
from flexindex.bounds.method import Method
from flexindex.bounds.milp import solve_milp
from flexindex.bounds.model import Link, Model, met, require_order
from flexindex.bounds.rule_search import MOST_ENTRIES, Freedom, RuleProgram
from flexindex.bounds.rules import DecisionRule, RuleCombination
from flexindex.bounds.spherical_caps import served_radius

_ROUNDS = 25
"""Rounds of more rows for one kind of rule, before a richer kind is tried."""

_NEW_ROWS = 40
"""Rows that one round adds. An interior-point solve starts afresh, so many at once save rounds."""

_STARTS = 12
"""Corners from which a facet is sought after a rule falls short. Each costs a few LPs."""

_SMALL_RULE = 3000
"""A full rule with at most this many coefficients is so cheap that poorer ones are no longer tried."""


class Bounds:
    """Pools of facets and rules for one model. What is learnt on one link serves the next."""

    def __init__(
        self, model: Model, weights: Iterable[np.ndarray] = (), margins: Iterable[np.ndarray] = ()
    ) -> None:
        self.model = model
        self.facets = Facets(model, weights)
        self.combination = RuleCombination(model, margins)
        self.needs_full_rules, self._link_responded, self.milp_seconds = False, False, 0.0
        self._box_rounds = Rounds(Monitored.always(1))

    def explore(self, deadline: Deadline) -> None:
        """Fill the pool of facets, with no link."""
        self.facets.from_both_ends(self.model.no_link, deadline)
        self.facets.from_rows(self.model.no_link, deadline.part(0.3))

    def prove(
        self,
        link: Link,
        lower: float,
        gap: float,
        method: Method,
        deadline: Deadline,
        pieces_first: bool = False,
    ) -> tuple[float, float]:
        """Bounds within `gap` if possible: by rules for the whole set, then for its pieces, and last by the MILP."""
        first, second = (self.in_pieces, self.close) if pieces_first else (self.close, self.in_pieces)
        lower, upper = first(link, lower, gap, deadline.part(0.8))
        if not met(lower, upper, gap):
            lower, upper = second(link, lower, gap, deadline)
        if method.name == "auto" and not met(lower, upper, gap) and deadline.remaining:
            lower, upper = self.by_milp(link, lower, method, deadline)
        return lower, upper

    def close(self, link: Link, lower: float, gap: float, deadline: Deadline) -> tuple[float, float]:
        """Bounds with a link, from a known lower one, until they are within `gap` or no rule helps."""
        facets = self.facets
        if not met(lower, facets.upper(link)):
            facets.tighten(link, deadline)
        if not met(lower, facets.upper(link)) and (facets.upper(link) == inf or self.model.shape.norm == 1):
            lower = max(lower, self._by_axes(link, deadline))
        if self.model.shape.norm != 1 and not met(lower, facets.upper(link)):
            lower = max(lower, self.combination.lower(link, deadline))
            if not met(lower, facets.upper(link), gap):
                lower = max(lower, self.combination.lower(link, deadline, responsive=True))
            for freedom in self._freedoms(link):
                if not met(lower, facets.upper(link), gap):
                    lower = self._new_rules(RuleProgram(self.model, link, freedom), lower, gap, deadline)
                    self._link_responded = freedom.link_responds and not self.needs_full_rules
        return self._ordered(lower, link)

    def in_pieces(self, link: Link, lower: float, gap: float, deadline: Deadline) -> tuple[float, float]:
        """Bounds by a rule for each of some faces of a box, or caps of a round set."""
        facets, shape = self.facets, self.model.shape
        upper = partial(facets.upper, link)
        climb = partial(facets.climb, link=link, deadline=deadline)
        if shape.norm == inf:
            rules = BoxRules(
                facets.models.batch.with_links(link.alone), facets.models.shapes, self._box_rounds
            )
            size = served_size(
                rules, 0, upper, lambda normal: climb(shape.corner(normal @ shape.axes)), deadline
            )
        else:
            size = served_radius(self.model, link, gap, upper, climb, deadline) if shape.norm == 2 else 0
        return self._ordered(max(lower, size), link)

    def by_milp(self, link: Link, lower: float, method: Method, deadline: Deadline) -> tuple[float, float]:
        """Bounds by the MILP. Its critical point is followed by an LP, so the upper bound is a facet's."""
        facets = self.facets
        lower = max(lower, self._by_axes(link, deadline) if self.model.shape.norm != 1 else 0)
        if self.model.shape.norm == 1 and facets.along_axes(link, deadline) == inf:
            lower = inf
        if not met(lower, facets.upper(link)) and facets.upper(link) < inf:
            outcome, corner = solve_milp(self.model, link, facets.upper(link), method, deadline)
            self.milp_seconds = outcome.seconds
            if corner.size:
                facets.climb(corner, link)
            if outcome.status in ("optimal", "time_limit") and met(facets.upper(link), outcome.bound, 1e-4):
                lower = max(lower, outcome.bound)
        return self._ordered(lower, link)

    def _by_axes(self, link: Link, deadline: Deadline) -> float:
        """A lower bound, if moving one parameter at a time resolves the matter."""
        reach = self.facets.along_axes(link, deadline)
        self.facets.tighten(link, deadline)
        return reach if reach == inf or self.model.shape.norm == 1 else 0.0

    def _ordered(self, lower: float, link: Link) -> tuple[float, float]:
        require_order(lower, upper := self.facets.upper(link))
        return (0.0, 0.0) if upper <= INDEX_TOLERANCE / 10 else (min(lower, upper), upper)

    def _freedoms(self, link: Link) -> list[Freedom]:
        """Kinds of rule to try. Once a full rule has been needed and affordable, poorer ones are skipped."""
        responses = (self._link_responded, not self._link_responded) if link.lower < link.upper else (False,)
        reaches = (None,) if self.needs_full_rules else (0, 4, None)
        return [Freedom(near, responds) for near in reaches for responds in responses]

    def _new_rules(self, program: RuleProgram, lower: float, gap: float, deadline: Deadline) -> float:
        """Monitor ever more rows, until the bounds meet or the rule is the best of its kind."""
        facets, link, height = self.facets, program.link, len(self.model.drift)
        if facets.upper(link) == inf:
            return lower
        limiting = np.abs(facets.best(link)) + self.combination.binding.reshape(2, -1)[:, :height].sum(axis=0)
        first = np.setdiff1d(np.flatnonzero(limiting > PIVOT_TOLERANCE), program.equations)
        for _ in islice(rounds := Rounds(Monitored.always(1, first)), _ROUNDS):
            monitored = rounds.limits
            if not deadline.remaining or program.entries(monitored) > MOST_ENTRIES:
                break
            upper = facets.upper(link)
            size, nominal, rule = program.solve(
                monitored, 1.02 * upper, 1e-9 if gap < 1e-3 else 1e-4, deadline
            )
            if rule is None:
                break
            self.combination.add(rule, link)
            lower = max(lower, self.combination.lower(link, Deadline(), responsive=True))
            if not met(lower, upper, gap):
                self._climb_against(rule, link, deadline)
            overloads = program.overloads(size, nominal, rule)
            overloads[monitored] = -inf
            self.needs_full_rules |= program.is_full and len(program.own[0]) <= _SMALL_RULE
            # More rows only lower the size, so a restricted rule that falls short gives way to a richer one.
            spent = not program.is_full and lower > 0 and not met(size, facets.upper(link), gap + 1e-4)
            if met(lower, facets.upper(link), gap) or spent or not overloads.max() > 0:
                break
            rounds.add(self._rows_to_monitor(overloads, program.is_full))
        return lower

    def _rows_to_monitor(self, overloads: np.ndarray, costly: bool) -> np.ndarray:
        """Choose the rows that are violated most. Of one line's limits after many outages, one mostly does for all."""
        order = np.argsort(-overloads, kind="stable")
        order = order[overloads[order] > -0.1]
        stems = pd.Index([name.partition(AFTER_OUTAGE)[0] for name in self.model.system.names[order, 1]])
        after = np.array([AFTER_OUTAGE in name for name in self.model.system.names[order, 1]], bool)
        return order[~(after & stems.duplicated())][: _NEW_ROWS // 5 if costly and after.any() else _NEW_ROWS]

    def _climb_against(self, rule: DecisionRule, link: Link, deadline: Deadline) -> None:
        """Climb from the corners at which the constraints that stop the convex combination are worst off."""
        sensitivity, binding = rule.sensitivity(self.model, link), self.combination.binding
        for side in np.argsort(-binding, kind="stable")[:_STARTS]:
            normal = sensitivity[side % len(sensitivity)] * (1 if side < len(sensitivity) else -1)
            if binding[side] > PIVOT_TOLERANCE and np.abs(normal).max() > PIVOT_TOLERANCE:
                self.facets.climb(self.model.shape.corner(normal), link, deadline)
