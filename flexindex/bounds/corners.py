"""The index of a set with few corners, under millions of limits after outages that its system omits.

A box is served if its corners are (Swaney and Grossmann, 1985). So each corner is followed until the grid stops it,
under the limits that its dispatches come up against. The least of those sizes is proven to be served. The limits
that stop that corner give the system the facet which proves that no more is.
"""

from dataclasses import replace
from itertools import product
from math import inf
from typing import NamedTuple

import numpy as np
from scipy import sparse

from clearing.cases.case import Case
from clearing.conventions.errors import NoAnswer
from clearing.conventions.size_limits import require_size
from clearing.conventions.tolerances import POINT_TOLERANCE
from clearing.model.monitored import Monitored, Rounds
from clearing.model.security import has_many_limits
from clearing.solving.deadline import Deadline
from clearing.solving.highs import Column
from clearing.solving.securing import add_passed
from clearing.solving.solution import Solution
from flexindex.bounds.lazy_rows import LazyProgram
from flexindex.systems.from_case import MOST_FACTORS, SystemOptions
from flexindex.systems.omitted import Omitted
from flexindex.systems.system import System
from flexindex.uncertainty.shape import Shape

MOST_CORNERS = 4096
"""The corners of a box of twelve parameters."""


def can_omit(case: Case, options: SystemOptions, norm: float, parameters: int) -> bool:
    """Whether an hour's limits after outages are many, and a set's corners few enough to follow each."""
    corners = {inf: 2**parameters, 1: 2 * parameters}.get(norm, inf)
    is_plain = len(case.outages) > 0 and not options.cost_bound
    return is_plain and 1 < corners <= MOST_CORNERS and has_many_limits(case)


def with_rows(system: System, omitted: Omitted, limits: np.ndarray) -> System:
    """The system with some of the limits that it omits."""
    recourse, uncertain, lower, upper = omitted.rows(limits)
    names = [
        [omitted.security.limit_name(limit, side) for side in (False, True)] for limit in limits.tolist()
    ]
    return replace(
        system,
        recourse=sparse.vstack([system.recourse, sparse.csr_array(recourse)], "csr"),
        uncertain=sparse.vstack([system.uncertain, sparse.csr_array(uncertain)], "csr"),
        row_lower=np.append(system.row_lower, lower),
        row_upper=np.append(system.row_upper, upper),
        names=np.insert(system.names, len(system.row_lower), np.array(names, object).reshape(-1, 2), axis=0),
        omitted=replace(omitted, taken=np.union1d(omitted.taken, limits)),
    )


def with_every_row(system: System, omitted: Omitted) -> System:
    """The system with all the limits that it omits, for a set of which its corners prove nothing."""
    limits = np.setdiff1d(omitted.security.every(), omitted.taken)
    what = f"The number of shift factors of {omitted.case.name}, in a set so large that a load can reach 0,"
    require_size(what, len(limits) * len(system.lower), MOST_FACTORS, "List fewer --outages.")
    return replace(with_rows(system, omitted, limits), omitted=None)


class Stop(NamedTuple):
    """The corner that is stopped first, of those that have been followed."""

    size: float
    limits: np.ndarray
    """The omitted limits that stop it."""
    weights: np.ndarray
    """The facet that stops it, as weights on the system's rows and then on those limits."""
    is_first: bool
    """Whether all corners have been followed, so that the whole set is served at this size."""


class CornerSearch:
    """One LP that follows each corner in turn, and keeps the limits that any has needed."""

    def __init__(self, system: System, omitted: Omitted) -> None:
        self._system, self._omitted, self._nominal = system, omitted, system.nominal.to_numpy()
        self._program, self._uncertain = LazyProgram(system.at_nominal), system.uncertain.toarray()
        self._limits = np.empty(0, int)
        """The omitted limits whose rows follow the system's own."""
        self._rounds = Rounds(Monitored.always(1, omitted.taken))

    def require_feasible(self, deadline: Deadline) -> None:
        """Raise `NoAnswer`, naming the conflict, if the nominal point cannot be served under all limits."""
        if self._follow(0 * self._nominal, 0, deadline).status == "infeasible":
            with_rows(self._system, self._omitted, self._limits).require_feasible()

    def first_stop(self, shape: Shape, most: float, deadline: Deadline) -> Stop:
        """Follow every corner, up to the `most` size or that at which an earlier one was stopped."""
        count, stop = (
            len(shape.origin),
            Stop(most, self._limits[:0], np.zeros(len(self._system.row_lower)), True),
        )
        corners = (
            product((1.0, -1.0), repeat=count) if shape.norm == inf else np.kron(np.eye(count), [[1], [-1]])
        )
        for deviation in (shape.deviation(np.array(corner)) for corner in corners):
            if (
                np.abs(deviation).sum() <= POINT_TOLERANCE
            ):  # a one-sided box has the nominal point as a corner
                continue
            solution = self._follow(deviation, stop.size, deadline)
            if solution.status == "time_limit":
                return stop._replace(is_first=False)
            if not solution.optimal:
                raise NoAnswer(
                    "failed", "HiGHS could not follow a corner of the set. Check the case for extreme values."
                )
            if solution.values[-1] < stop.size:
                own, added = np.split(-solution.duals, [len(self._system.row_lower)])
                stop = Stop(
                    solution.values[-1], self._limits[added != 0], np.append(own, added[added != 0]), True
                )
        return stop

    def _follow(self, deviation: np.ndarray, most: float, deadline: Deadline) -> Solution:
        """The x, and last the greatest size along a deviation, that keep every limit."""
        omitted = self._omitted
        gain = max(np.abs(deviation).sum(), 1)  # in MW, for which the solver's tolerances are meant
        for _ in self._rounds:
            if (new := np.setdiff1d(self._rounds.limits, np.append(self._limits, omitted.taken))).size:
                recourse, uncertain, lower, upper = omitted.rows(new)
                given = uncertain @ self._nominal
                self._program.extend(sparse.csr_array(recourse), lower - given, upper - given)
                self._uncertain, self._limits = (
                    np.vstack([self._uncertain, uncertain]),
                    np.append(self._limits, new),
                )
            solution = self._program.solve([Column(self._uncertain @ deviation, -gain, 0.0, most)], deadline)
            if solution.optimal:
                flows = omitted.flows(solution.values[:-1], self._nominal + solution.values[-1] * deviation)
                add_passed(self._rounds, omitted.security, np.zeros(1, int), flows[None])
        return solution
