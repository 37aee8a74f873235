"""A case as a system: the market program in shift-factor form, with its demand as parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, isfinite

import numpy as np
import pandas as pd
from scipy import sparse

from clearing.cases.case import Case
from clearing.cases.chords import with_segments
from clearing.conventions.errors import InputError, require_choice
from clearing.conventions.size_limits import require_size
from clearing.conventions.tolerances import PIVOT_TOLERANCE
from clearing.model.market import build_program
from clearing.model.program import Program, linear_program
from clearing.solving.conflict import no_answer
from clearing.solving.deadline import NO_DEADLINE
from clearing.solving.shift_factors import Reduction
from clearing.solving.solve import solve
from flexindex.systems.system import System

COST_BOUNDS = ("total", "per-unit")
MOST_FACTORS = 40_000_000


@dataclass(frozen=True, eq=False)
class _Rows:
    """Rows, each at most its bound, over the program's columns and then the renewable parameters."""

    matrix: sparse.csr_array
    bounds: np.ndarray
    names: Sequence[str]


def labels(names: Sequence[str], hours: range) -> np.ndarray:
    """The name of each parameter: (periods, members). With several periods it is "NAME@HOUR"."""
    suffixes = [f"@{hour}" for hour in hours] if len(hours) > 1 else [""]
    return np.array([[name + suffix for name in names] for suffix in suffixes], object).reshape(
        len(hours), -1
    )


def system_of(
    case: Case, *, renewables: bool = False, cost_bound: str | None = None, epsilon: float = 0.0
) -> System:
    """The case's constraints, with each inflexible load in each period as a parameter.

    With `renewables`, so is the available output of each unit marked renewable. `cost_bound` keeps the
    "total" or the "per-unit" cost within 1 + `epsilon` times its value at the case's own optimum.
    """
    case = with_segments(case) if cost_bound else case
    program = build_program(case)
    program = program.fixing(program.columns["shed"].index, 0)
    limits = len(case.lines) + 1
    size = len(case.hours) * limits * (len(case.generators) + len(case.loads) + len(case.offers))
    require_size(
        f"The number of shift factors of {case.name}", size, MOST_FACTORS, "Use fewer hours (--hours A:B)."
    )
    costs = _cost_row(case, program, cost_bound, epsilon)
    available, outputs = _availability(case, program, renewables)
    width = len(program.cost) + len(available)
    costs.matrix.resize((len(costs.bounds), width))
    demand = program.columns["demand"]
    loads = pd.Series(program.lower[demand.index].ravel(), labels(demand.names.tolist(), case.hours).ravel())
    nominal = pd.concat([loads, available])
    if nominal.index.has_duplicates:
        raise InputError(
            f"{case.name}: {nominal.index[nominal.index.duplicated()][0]!r} names a load and a unit. "
            "Rename one."
        )
    padded = sparse.hstack([program.matrix, sparse.csc_array((len(program.row_lower), len(available)))])
    bounds = np.append(costs.bounds, outputs.bounds)
    whole = linear_program(
        sparse.vstack([padded, costs.matrix, outputs.matrix]),
        0,
        (np.append(program.lower, available), np.append(program.upper, available)),
        (np.append(program.row_lower, np.full(len(bounds), -inf)), np.append(program.row_upper, bounds)),
    )
    extra_names = [*costs.names, *outputs.names]

    def words(is_row: bool, position: int) -> tuple[str, ...]:
        if is_row and position >= len(program.row_lower):
            return "", extra_names[position - len(program.row_lower)]
        return tuple(program.limit_name(is_row, position, upper) for upper in (False, True))

    reduction = Reduction(whole, program.network_rows, program.network_columns)
    lower, upper = reduction.bounds(whole)
    factors, kept = reduction.factors(np.arange(len(lower))).tocsc(), reduction.kept
    parameters = np.searchsorted(kept, np.append(demand.index.ravel(), np.arange(len(program.cost), width)))
    free = whole.lower[kept] < whole.upper[kept]
    constants = np.where(free, 0, whole.lower[kept])
    constants[parameters] = 0
    origins = [*map(reduction.origin, range(len(lower))), *((False, int(column)) for column in kept[free])]
    floors = np.concatenate([program.rows[block].index.ravel() for block in ("computing", "source")])
    return System(
        factors[:, free].tocsr(),
        factors[:, parameters].tocsr(),
        lower - factors @ constants,
        upper - factors @ constants,
        whole.lower[kept[free]],
        whole.upper[kept[free]],
        nominal,
        np.array([words(*origin) for origin in origins], object).reshape(-1, 2),
        np.flatnonzero(np.isin(reduction.rows, floors)),
        (*case.notices, *_notices(program, renewables, len(available))),
    )


def _notices(program: Program, renewables: bool, uncertain_units: int) -> list[str]:
    bids, sheds = (len(program.columns[block].names) for block in ("served", "shed"))
    return [
        text
        for text, applies in (
            (f"{bids} loads have a bid and may go unserved, so they are not uncertain.", bids),
            ("The index asks that all inflexible load be served, so none is shed at its voll.", sheds),
            (
                "No unit with output is marked renewable, so only loads are uncertain.",
                renewables and not uncertain_units,
            ),
        )
        if applies
    ]


def _availability(case: Case, program: Program, renewables: bool) -> tuple[pd.Series, _Rows]:
    """output ≤ what is available. Lifts those units' own maximum in the program."""
    units, dispatch = case.generators, program.columns["dispatch"]
    limit = case.values("generators", "p_max")
    chosen = renewables & units["renewable"].to_numpy() & (limit > 0) & np.isfinite(limit)
    unit, count = units.index.get_indexer(dispatch.names), int(chosen.sum())
    row = np.where(chosen, np.cumsum(chosen).reshape(chosen.shape) - 1, -1)[:, unit]
    last_step = np.diff(unit, append=-1) != 0
    program.upper[dispatch.index[(row >= 0) & last_step]] = inf
    entries = np.ones((row >= 0).sum()), (row[row >= 0], dispatch.index[row >= 0])
    matrix = sparse.hstack(
        [sparse.csr_array(entries, (count, len(program.cost))), -sparse.eye_array(count)], "csr"
    )
    names = labels(units.index.tolist(), case.hours)[chosen]
    rows = _Rows(matrix, np.zeros(count), [f"generator {name} available output" for name in names])
    return pd.Series(limit[chosen], names, float), rows


def _cost_row(case: Case, program: Program, kind: str | None, epsilon: float) -> _Rows:
    """Section 4.2 of the flexibility paper. The row is scaled by the largest cost, so that it is in MW."""
    if kind is None:
        if epsilon:
            raise InputError(
                "epsilon: it belongs to a cost bound. Choose one with --cost-bound total or per-unit."
            )
        return _Rows(sparse.csr_array((0, len(program.cost))), np.zeros(0), [])
    require_choice("cost bound", kind, COST_BOUNDS)
    if not (epsilon >= 0 and isfinite(epsilon)):
        raise InputError(f"epsilon: {epsilon} is not usable. Give a share of 0 or more, such as 0.05.")
    solution = solve(program)
    if not solution.optimal:
        raise no_answer(solution.status, program, case.name, NO_DEADLINE)
    cost, energy = program.cost.copy(), np.zeros(len(program.cost))
    cost[program.columns["served"].index] = 0
    for block in ("demand", "served"):
        energy[program.columns[block].index] = program.weights[:, None]
    optimum, scale = cost @ solution.values, np.abs(cost[program.lower < program.upper]).max(initial=0) or 1
    budget = optimum + epsilon * abs(optimum)
    if kind == "per-unit":
        if energy @ solution.values <= 0:
            raise InputError(
                f"cost bound: {case.name} serves no load, so it has no cost per unit. Use the total bound."
            )
        cost, budget = cost - budget / (energy @ solution.values) * energy, 0.0
    return _Rows(
        sparse.csr_array(cost[None] / scale),
        np.array([budget / scale + PIVOT_TOLERANCE]),
        [f"{kind} cost bound"],
    )
