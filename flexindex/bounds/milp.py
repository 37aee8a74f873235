"""Problem (3.9) of the flexibility paper: the smallest set that touches the boundary of the feasible set.

Each inequality has a slack s, a multiplier λ and a binary y, with λ ≤ y and s ≤ U·(1 − y); the λ sum to 1
and, with those of the equations, cancel the recourse. Each U is found from the data.
"""

from dataclasses import dataclass
from math import inf, isnan
from typing import Any

import numpy as np
from scipy import sparse

from clearing.conventions.errors import NoAnswer
from clearing.conventions.tolerances import INDEX_TOLERANCE, POWER_TOLERANCE
from clearing.model.program import linear_program
from clearing.solving.deadline import Deadline
from clearing.solving.highs import Simplex
from clearing.solving.mixed.minimise import minimise
from clearing.solving.mixed.pyomo_models import row_expressions
from clearing.solving.mixed.solvers import Outcome
from clearing.solving.solve import solve, solve_again
from flexindex.bounds.method import Method
from flexindex.bounds.model import Link, Model
from flexindex.bounds.rules import with_link

_MANY_ROWS, _GROUPS = 1000, 10
"""Beyond this many rows it pays to find those that never bind, in this many groups."""

_CLEAR = 100 * POWER_TOLERANCE
"""A row counts as always slack only with this many MW to spare, which no error of the LPs reaches."""


@dataclass(frozen=True, eq=False)
class _Rows:
    """matrix·(x, size, v) ≤ bounds, or = where `equal`. Here v is size times u."""

    matrix: sparse.csr_array
    bounds: np.ndarray
    equal: np.ndarray
    width: int
    """The number of x."""

    def only(self, kept: np.ndarray) -> "_Rows":
        return _Rows(self.matrix[kept], self.bounds[kept], self.equal[kept], self.width)


def _rows(model: Model, link: Link, deadline: Deadline) -> _Rows | None:
    """One row per finite bound. Inequalities that can never be slack count as equations, or the MILP gives 0.

    None if time runs out.
    """
    matrix, lower, upper = with_link(model, link)
    moving = sparse.csr_array(np.column_stack([model.drift, model.spread]))
    moving.resize((matrix.shape[0], moving.shape[1]))
    whole = sparse.hstack([matrix, moving], "csr")
    above, below = np.isfinite(upper), np.isfinite(lower) & (lower < upper)
    rows = sparse.vstack([whole[above], -whole[below]], "csr")
    bounds = np.append(upper[above], -lower[below])
    equal = np.append((lower == upper)[above], np.zeros(below.sum(), bool))
    count = len(bounds)
    # Scaling the bounds by τ ≥ 1 lets every inequality that can be slack at all reach a slack of 1.
    free = rows.shape[1]
    scaled = linear_program(
        sparse.hstack([rows, -bounds[:, None], sparse.eye_array(count)]),
        np.append(np.zeros(free + 1), -np.ones(count)),
        (
            np.concatenate([np.full(free, -inf), [1], np.zeros(count)]),
            np.append(np.full(free + 1, inf), ~equal),
        ),
        (np.where(equal, 0, -inf), 0),
    )
    solution = solve(scaled, deadline)
    if solution.status == "time_limit":
        return None
    if not solution.optimal:
        raise NoAnswer(
            "failed", "HiGHS could not find the system's hidden equations. Check it for extreme values."
        )
    return _Rows(rows, bounds, solution.values[free + 1 :] < 0.5, matrix.shape[1])


def _least_levels(rows: _Rows, largest: float, normals: sparse.csr_array, deadline: Deadline) -> np.ndarray:
    """The least of each normal·(x, size, v) within the rows, for sizes up to `largest`. NaN where it is not known."""
    count = rows.matrix.shape[1] - rows.width - 1
    lower = np.concatenate([np.full(rows.width, -inf), [0], np.full(count, -largest)])
    upper = np.append(np.full(rows.width, inf), np.full(count + 1, largest))
    simplex = Simplex(
        linear_program(
            rows.matrix, 0, (lower, upper), (np.where(rows.equal, rows.bounds, -inf), rows.bounds)
        ),
        presolve="off",
    )
    levels = np.full(normals.shape[0], np.nan)
    for row in range(len(levels)):
        normal = normals[row : row + 1].toarray()[0]
        simplex.set_costs(np.arange(len(normal)), normal)
        solution = solve_again(simplex, deadline)
        if solution.status not in ("optimal", "unbounded"):
            break
        levels[row] = normal @ solution.values if solution.optimal else -inf
    return levels


def _largest_slacks(rows: _Rows, largest: float, deadline: Deadline) -> np.ndarray:
    """Each inequality's greatest slack. One without a limit can have no multiplier. Empty if any is not known."""
    slacks, own = np.zeros(len(rows.bounds)), ~rows.equal
    slacks[own] = (
        rows.bounds[own] - _least_levels(rows, largest, rows.matrix[own], deadline) + POWER_TOLERANCE
    )
    return np.zeros(0) if np.isnan(slacks).any() else slacks


def _reachable(rows: _Rows, largest: float, deadline: Deadline) -> _Rows:
    """The rows without the inequalities that are slack at every point, as most limits after outages are.

    Each variable's range rules out many at once. The rest take an LP each, in groups, on the rows that are left.
    """
    unit = sparse.eye_array(rows.matrix.shape[1], format="csr")
    least, most = (
        np.nan_to_num(
            sign * _least_levels(rows, largest, sign * unit, deadline),
            nan=-sign * inf,
            posinf=inf,
            neginf=-inf,
        )
        for sign in (1, -1)
    )
    kept = (
        ~(rows.matrix.maximum(0) @ most + rows.matrix.minimum(0) @ least < rows.bounds - _CLEAR) | rows.equal
    )
    for group in np.array_split(np.flatnonzero(kept & ~rows.equal), _GROUPS):
        highest = -_least_levels(rows.only(kept), largest, -rows.matrix[group], deadline)
        kept[group] = ~(highest < rows.bounds[group] - _CLEAR)
    return rows.only(kept)


def _add_set(model: Any, norm: float) -> None:
    import pyomo.environ as pyo

    model.set = pyo.ConstraintList()
    if norm == 2:
        model.set.add(sum(v**2 for v in model.v.values()) <= model.size**2)
        return
    if norm == 1:
        model.magnitude = pyo.Var(model.v.index_set())
        model.set.add(sum(model.magnitude.values()) <= model.size)
    for axis, v in model.v.items():
        for sign in (1, -1):
            model.set.add(sign * v <= (model.magnitude[axis] if norm == 1 else model.size))


def _build(rows: _Rows, slacks: np.ndarray, largest: float, norm: float) -> Any:
    import pyomo.environ as pyo

    model = pyo.ConcreteModel("flexibility")
    model.x, model.size = pyo.Var(range(rows.width)), pyo.Var(bounds=(0, largest))
    model.v = pyo.Var(range(rows.matrix.shape[1] - rows.width - 1), bounds=(-largest, largest))
    _add_set(model, norm)
    can_bind = np.flatnonzero(~rows.equal & (slacks < inf)).tolist()
    model.binds = pyo.Var(can_bind, domain=pyo.Binary)
    model.weight = pyo.Var(can_bind, bounds=(0, 1))
    model.price = pyo.Var(np.flatnonzero(rows.equal).tolist())
    model.rows = pyo.ConstraintList()
    levels = row_expressions(rows.matrix, [*model.x.values(), model.size, *model.v.values()])
    for row, (level, bound) in enumerate(zip(levels, rows.bounds.tolist(), strict=True)):
        if pyo.is_potentially_variable(level):
            model.rows.add(level == bound if rows.equal[row] else level <= bound)
        if row in model.binds:
            model.rows.add(model.weight[row] <= model.binds[row])
            model.rows.add(bound - level <= float(slacks[row]) * (1 - model.binds[row]))
    model.rows.add(sum(model.weight.values()) == 1)
    known = dict([*model.price.items(), *model.weight.items()])
    multipliers = [known.get(row, 0) for row in range(len(levels))]
    for gradient in row_expressions(rows.matrix[:, : rows.width].T, multipliers):
        if pyo.is_potentially_variable(gradient):
            model.rows.add(gradient == 0)
    model.objective = pyo.Objective(expr=model.size)
    return model


def solve_milp(
    model: Model, link: Link, largest: float, method: Method, deadline: Deadline
) -> tuple[Outcome, np.ndarray]:
    """The outcome, whose `bound` is a lower bound on the size, and the critical u if one was found.

    `largest` is a size that is known not to be too small.
    """
    rows, largest = _rows(model, link, deadline), 1.001 * largest + INDEX_TOLERANCE
    if rows is None:
        return Outcome("time_limit"), np.zeros(0)
    if len(rows.bounds) > _MANY_ROWS:
        rows = _reachable(rows, largest, deadline)
    slacks = _largest_slacks(rows, largest, deadline)
    if not (~rows.equal[: len(slacks)] & (slacks < inf)).any():
        return Outcome("failed" if deadline.remaining else "time_limit"), np.zeros(0)
    built = _build(rows, slacks, largest, model.shape.norm)
    assert method.solver, "the method is checked"
    outcome = minimise(built, method.solver, deadline, INDEX_TOLERANCE / 10)
    if isnan(outcome.objective) or outcome.objective <= 0:
        return outcome, np.zeros(0)
    corner = np.array([v.value or 0.0 for v in built.v.values()]) / outcome.objective
    return outcome, corner / max(np.linalg.norm(corner, model.shape.norm), 1)
