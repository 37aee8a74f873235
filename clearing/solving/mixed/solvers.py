"""A flat model in each solver's own interface.

Pyomo's interfaces redirect the whole process's output while they solve. Two threads that do so deadlock.
"""

import ctypes
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from math import inf, nan
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from clearing.conventions.errors import InputError
from clearing.model.program import LinearProgram, linear_program
from clearing.solving.deadline import Deadline
from clearing.solving.highs import Simplex, run_highs
from clearing.solving.interrupts import interruptibly
from clearing.solving.mixed.pyomo_models import FlatModel

_SCIP_STATUS = {
    "optimal": "optimal",
    "gaplimit": "optimal",
    "timelimit": "time_limit",
    "infeasible": "infeasible",
}
_GUROBI_STATUS = {2: "optimal", 3: "infeasible", 9: "time_limit"}
_GUROBI_INTERRUPTED = 11
_GUROBI_SIZE_LIMIT = 10010
"""The number of Gurobi's error for a model that its free licence does not cover."""


@dataclass(frozen=True)
class Outcome:
    """How a minimisation ended: "optimal", "time_limit", "infeasible" or "failed".

    `objective` is NaN without a solution.
    """

    status: str
    objective: float = nan
    bound: float = -inf
    seconds: float = 0.0
    """The solver's own time."""
    values: Sequence[float] = ()


def by_highs(flat: FlatModel, deadline: Deadline, gap: float, options: dict[str, Any]) -> Outcome:
    """Solve a model without products and sets in HiGHS."""
    entries = [(factor, at, column) for at, row in enumerate(flat.rows) for factor, column in row.linear]
    factors, rows, columns = zip(*entries, strict=True)
    width = len(flat.variables)
    program = linear_program(
        sparse.csc_array((factors, (rows, columns)), (len(flat.rows), width)),
        np.eye(1, width, flat.goal)[0],
        ([lower for lower, _ in flat.bounds], [upper for _, upper in flat.bounds]),
        ([row.lower for row in flat.rows], [row.upper for row in flat.rows]),
    )
    return with_binaries(program, np.array([x.is_binary() for x in flat.variables]), deadline, gap, options)


def with_binaries(
    program: LinearProgram, binary: np.ndarray, deadline: Deadline, gap: float, options: dict[str, Any]
) -> Outcome:
    """A linear program in HiGHS, whose columns flagged as `binary` take whole values."""
    outcome = highs_milp(program, binary, deadline, gap, {"mip_feasibility_tolerance": 1e-9} | options)
    return Outcome("failed") if outcome.status == "infeasible" else outcome


def highs_milp(
    program: LinearProgram,
    binary: np.ndarray,
    deadline: Deadline,
    gap: float,
    options: dict[str, Any],
    start: np.ndarray | None = None,
) -> Outcome:
    """The same for a program that may be "infeasible", from a known solution if there is one."""
    highs = Simplex(program, mip_abs_gap=gap, mip_rel_gap=0.0, **options).highs
    highs.changeColsIntegrality(len(binary), np.arange(len(binary), dtype=np.int32), binary.astype(np.uint8))
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    if (status := run_highs(highs, deadline)) not in ("optimal", "time_limit"):
        return Outcome("infeasible", bound=inf) if status == "infeasible" else Outcome("failed")
    info = highs.getInfo()
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return Outcome(status, nan, info.mip_dual_bound, highs.getRunTime())
    values = highs.getSolution().col_value
    return Outcome(status, float(program.cost @ values), info.mip_dual_bound, highs.getRunTime(), values)


def _kind(variable: Any) -> str:
    return "B" if variable.is_binary() else "I" if variable.is_integer() else "C"


@cache
def _silence_scip() -> None:
    """Silence SCIP's errors, such as those of an LP that we then solve with other settings.

    `hideOutput` leaves them on.
    """
    from pyscipopt import scip

    # Windows does not look for the function in the libraries that this one loads.
    with suppress(AttributeError):
        ctypes.CDLL(scip.__file__).SCIPmessageSetErrorPrinting(None, None)


def by_scip(flat: FlatModel, deadline: Deadline, gap: float, options: dict[str, Any]) -> Outcome:
    from pyscipopt import ExprCons, Model, quicksum

    def finite(bound: float) -> float | None:
        return bound if abs(bound) < inf else None

    model = Model()
    model.hideOutput()
    _silence_scip()
    x = [
        model.addVar(vtype=_kind(variable), lb=finite(lower), ub=finite(upper))
        for variable, (lower, upper) in zip(flat.variables, flat.bounds, strict=True)
    ]
    for row in flat.rows:
        model.addCons(ExprCons(row.level(x, quicksum), finite(row.lower), finite(row.upper)))
    for members in flat.sos1:
        model.addConsSOS1([x[i] for i in members], list(range(1, len(members) + 1)))
    model.setObjective(x[flat.goal])
    limits = {"limits/time": min(deadline.remaining, 1e20), "limits/absgap": gap, "misc/catchctrlc": False}
    model.setParams(limits | options)
    try:
        interruptibly(model.optimizeNogil, model.interruptSolve)
    except Exception as error:
        if str(error).startswith("SCIP: error in LP solver"):
            return Outcome("failed")
        raise
    if (status := _SCIP_STATUS.get(model.getStatus())) is None:
        return Outcome("failed")
    bound = -inf if model.isInfinity(-model.getDualbound()) else model.getDualbound()
    values = [model.getVal(variable) for variable in x] if model.getNSols() else []
    return Outcome(status, values[flat.goal] if values else nan, bound, model.getSolvingTime(), values)


def by_gurobi(flat: FlatModel, deadline: Deadline, gap: float, options: dict[str, Any]) -> Outcome:
    import gurobipy

    try:
        model = gurobipy.Model(env=gurobipy.Env(params={"OutputFlag": 0}))
        x = [
            model.addVar(lower, upper, vtype=_kind(variable))
            for variable, (lower, upper) in zip(flat.variables, flat.bounds, strict=True)
        ]
        for row in flat.rows:
            level = row.level(x, gurobipy.quicksum)
            add = model.addQConstr if row.products else model.addLConstr
            sides = {"=": row.lower} if row.lower == row.upper else {">": row.lower, "<": row.upper}
            for sense, bound in sides.items():
                if abs(bound) < inf:
                    add(level, sense, bound)
        for members in flat.sos1:
            model.addSOS(gurobipy.GRB.SOS_TYPE1, [x[i] for i in members])
        model.setObjective(x[flat.goal])
        _run_gurobi(model, deadline, gap, options)
    except gurobipy.GurobiError as error:
        raise _licence_error(error, "scip") from None
    if (status := _GUROBI_STATUS.get(model.Status)) is None:
        return Outcome("failed")
    values = model.getAttr("X", x) if model.SolCount else []
    bound = getattr(model, "ObjBound", -inf)
    return Outcome(status, values[flat.goal] if values else nan, bound, model.Runtime, values)


def gurobi_milp(
    program: LinearProgram,
    binary: np.ndarray,
    deadline: Deadline,
    gap: float,
    options: dict[str, Any],
    start: np.ndarray | None = None,
) -> Outcome:
    """What `highs_milp` does, in Gurobi."""
    import gurobipy

    try:
        model = gurobipy.Model(env=gurobipy.Env(params={"OutputFlag": 0}))
        kinds = np.where(binary, "I", "C")
        x: Any = model.addMVar(len(binary), program.lower, program.upper, program.cost, kinds)
        rows, equal = sparse.csr_matrix(program.matrix), program.row_lower == program.row_upper
        for sense, bounds, own in (("=", program.row_lower, equal), (">", program.row_lower, ~equal),
                                   ("<", program.row_upper, ~equal)):  # fmt: skip
            own = np.flatnonzero(own & np.isfinite(bounds))
            model.addMConstr(rows[own], x, sense, bounds[own])
        if start is not None:
            x.Start = start
        _run_gurobi(model, deadline, gap, options)
    except gurobipy.GurobiError as error:
        raise _licence_error(error, "highs") from None
    if model.Status == gurobipy.GRB.INFEASIBLE:
        return Outcome("infeasible", bound=inf)
    if (status := _GUROBI_STATUS.get(model.Status)) is None:
        return Outcome("failed")
    objective, values = (model.ObjVal, x.X.tolist()) if model.SolCount else (nan, [])
    return Outcome(status, objective, getattr(model, "ObjBound", -inf), model.Runtime, values)


def _run_gurobi(model: Any, deadline: Deadline, gap: float, options: dict[str, Any]) -> None:
    for name, value in {"TimeLimit": deadline.remaining, "MIPGap": 0, "MIPGapAbs": gap, **options}.items():
        model.setParam(name, value)
    interruptibly(model.optimize, model.terminate)
    if model.Status == _GUROBI_INTERRUPTED:
        raise KeyboardInterrupt


def _licence_error(error: Any, other: str) -> InputError:
    if error.errno == _GUROBI_SIZE_LIMIT:
        return InputError(
            "solver: "
            "this model is too large for Gurobi's free licence, which takes 2,000 variables and 2,000 "
            "constraints, or 200 variables once a term is quadratic. "
            f"Use --solver {other} or a full licence"
            + (", or cut quadratic costs into chords with --segments N." if other == "scip" else ".")
        )
    return InputError(f"solver: Gurobi refused to run ({error}). Check its licence, or use --solver {other}.")
