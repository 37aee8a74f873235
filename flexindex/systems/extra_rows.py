"""The rows that a system has beyond the market's: renewable availability, split loads, and a bound on cost."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf, isfinite

import numpy as np
import pandas as pd
from scipy import sparse

from clearing.cases.case import Case
from clearing.conventions.errors import InputError, require_choice
from clearing.conventions.tolerances import PIVOT_TOLERANCE
from clearing.model.program import Program
from flexindex.systems.parameters import parameter_names
from flexindex.systems.stepped_costs import SteppedCosts, cost_and_energy, optimum_of

COST_BOUNDS = ("total", "per-unit")


@dataclass(frozen=True, eq=False)
class ExtraRows:
    """Rows, each at most its bound, over the program's columns and then the renewable parameters."""

    matrix: sparse.csr_array
    bounds: np.ndarray
    """The rows' bounds, which in a batch may differ by period."""
    names: Sequence[str]


def availability_rows(program: Program, available: pd.DataFrame) -> ExtraRows:
    """output ≤ what is available. Lifts those units' own maximum in the program.

    A batch has the row of every renewable unit in all periods. Where that unit has nothing, its maximum stays.
    """
    dispatch, present = program.columns["dispatch"], available.notna().to_numpy(bool)
    is_batch, unit = program.cost.ndim == 2, available.columns.get_indexer(dispatch.names)
    chosen = np.ones_like(present[:1]) if is_batch else present
    count, steps = int(chosen.sum()), np.flatnonzero(unit >= 0)
    row = np.where(chosen, np.cumsum(chosen).reshape(chosen.shape) - 1, -1)[:, unit[steps]]
    last = steps[np.diff(unit, append=-1)[steps] != 0]
    maxima = dispatch.of(program.upper)
    bounds = np.where(np.isinf(maxima[:, last]), inf, 0) if is_batch else np.zeros(count)
    maxima[:, last] = np.where(present[:, unit[last]], inf, maxima[:, last])
    entries = np.ones((row >= 0).sum()), (row[row >= 0], dispatch.index[:, steps][row >= 0])
    matrix = sparse.hstack(
        [sparse.csr_array(entries, (count, program.matrix.shape[1])), -sparse.eye_array(count)], "csr"
    )
    names = parameter_names(available.columns.tolist(), program.hours)[chosen]
    return ExtraRows(matrix, bounds, [f"generator {name} available output" for name in names])


def with_home_rows(program: Program) -> tuple[Program, ExtraRows]:
    """Count what a split load places at its own bus from its demand, so that it is a load at that bus like any other.

    The rows keep it from placing more than its demand elsewhere.
    """
    demand, split, width = program.columns["demand"], program.rows["split"].names, program.matrix.shape[1]
    chosen = np.flatnonzero(split.isin(demand.names))
    homes = program.columns["placed"].index[:, chosen].ravel()
    loads = demand.index[:, demand.names.get_indexer(split[chosen])].ravel()
    columns, lower = sparse.eye_array(width, format="csr"), program.lower.copy()
    lower[..., homes] = -inf
    matrix = program.matrix + program.matrix[:, homes] @ columns[loads]
    names = [f"load {name} has none left to move" for name in split[chosen]] * len(program.hours)
    rows = ExtraRows(-columns[homes] - columns[loads], np.zeros(len(homes)), names)
    return replace(program, matrix=matrix.tocsc(), lower=lower), rows


def cost_row(
    case: Case, program: Program, kind: str | None, epsilon: float, steps: SteppedCosts | None = None
) -> ExtraRows:
    """The bound on cost of the flexibility paper, section 4.2.

    The row is scaled by the largest cost, so that it is in MW.

    With `steps`, the program has those in place of quadratic costs, and the optimum is still the true one.
    """
    if kind is None:
        if epsilon:
            raise InputError(
                "epsilon: it belongs to a cost bound. Choose one with --cost-bound total or per-unit."
            )
        return ExtraRows(sparse.csr_array((0, program.matrix.shape[1])), np.zeros(0), [])
    require_choice("cost bound", kind, COST_BOUNDS)
    if not (epsilon >= 0 and isfinite(epsilon)):
        raise InputError(f"epsilon: {epsilon} is not usable. Give a share of 0 or more, such as 0.05.")
    cost, energy = cost_and_energy(program)
    if steps:
        (optimum, served), constant = steps.optimum, steps.stepped()[1]
    else:
        values = optimum_of(case, program).values
        optimum, served, constant = cost @ values, energy @ values, 0.0
    scale = np.abs(cost[program.lower < program.upper]).max(initial=0) or 1
    budget = optimum + epsilon * abs(optimum)
    if kind == "per-unit":
        if served <= 0:
            raise InputError(
                f"cost bound: {case.name} serves no load, so it has no cost per unit. Use the total bound."
            )
        cost, budget = cost - budget / served * energy, 0.0
    return ExtraRows(
        sparse.csr_array(cost[None] / scale),
        np.array([(budget - constant) / scale + PIVOT_TOLERANCE]),
        [f"{kind} cost bound"],
    )
