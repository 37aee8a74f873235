"""Solving Pyomo models, with solvers' refusals turned into messages."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from math import inf, nan
from typing import Any

from scipy import sparse

from clearing.conventions.errors import InputError, require_choice
from clearing.solving.deadline import Deadline

SOLVERS = ("highs", "scip", "gurobi")
_PACKAGES = {"highs": "highspy", "scip": "pyscipopt", "gurobi": "gurobipy"}
_INTERFACES = {"highs": "highs", "scip": "scip_direct", "gurobi": "gurobi_persistent"}
_OPTIONS: dict[str, dict[str, Any]] = {
    "highs": {"mip_feasibility_tolerance": 1e-9},
    "scip": {"numerics/feastol": 1e-7, "display/verblevel": 0},
    "gurobi": {"Threads": 1, "IntFeasTol": 1e-9, "FeasibilityTol": 1e-8, "DualReductions": 0},
}
_SCIP_RETRIES: tuple[dict[str, Any], ...] = (
    {"numerics/feastol": 1e-6},
    {"numerics/feastol": 1e-6, "lp/scaling": 2},
    {"presolving/maxrounds": 0},
)
"""Tried in turn when SCIP's LP solver gives up, as it does on some hours with many nearly equal offers."""
_SIZE_LIMIT = 10010


@dataclass(frozen=True)
class Outcome:
    """How a minimisation ended. If `objective` is not NaN, the model holds that solution."""

    status: str
    objective: float = nan
    bound: float = -inf
    seconds: float = 0.0
    """The solver's own time."""


def require_solver(solver: str) -> None:
    require_choice("solver", solver, SOLVERS)
    if find_spec(_PACKAGES[solver]) is None:
        install = "'gridshift[gurobi]'" if solver == "gurobi" else _PACKAGES[solver]
        other = "gurobi" if solver == "scip" else "scip"
        raise InputError(
            f"solver: {solver} is not installed. Run pip install {install}, or use --solver {other}."
        )


def minimise(model: Any, solver: str, deadline: Deadline, gap: float, **options: Any) -> Outcome:
    """Solve to an absolute `gap`. `options` are the solver's own."""
    require_solver(solver)
    outcome = _attempt(model, solver, deadline, gap, options)
    for retry in _SCIP_RETRIES if solver == "scip" else ():
        if outcome.status == "failed":
            outcome = _attempt(model, solver, deadline, gap, options | retry)
    return outcome


class _Unlocked:
    """A SCIP model that solves without Python's lock.

    Pyomo sends SCIP's output through a pipe that a Python thread empties. Under the lock the pipe fills,
    and SCIP then waits for ever, whatever its time limit.
    """

    def __init__(self, model: Any) -> None:
        self._model = model

    def __getattr__(self, name: str) -> Any:
        return getattr(self._model, "optimizeNogil" if name == "optimize" else name)


def _interface(solver: str) -> Any:
    from pyomo.contrib.solver.common.factory import SolverFactory

    interface = SolverFactory(_INTERFACES[solver])
    if solver == "scip" and (create := getattr(interface, "_create_solver_model", None)):

        def create_unlocked(*arguments: Any) -> tuple:
            model, *rest = create(*arguments)
            return _Unlocked(model), *rest

        interface._create_solver_model = create_unlocked
    return interface


def _attempt(model: Any, solver: str, deadline: Deadline, gap: float, options: dict[str, Any]) -> Outcome:
    if not deadline.remaining:
        return Outcome("time_limit")
    try:
        found = _interface(solver).solve(
            model,
            time_limit=deadline.remaining if deadline.remaining < inf else None,
            abs_gap=gap,
            rel_gap=0.0,
            solver_options=_OPTIONS[solver] | options,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
        )
    except Exception as error:
        if type(error).__name__ == "GurobiError":
            raise _licence_error(error) from None
        if str(error).startswith("SCIP: error in LP solver"):
            return Outcome("failed")
        raise
    verdicts = {
        "convergenceCriteriaSatisfied": "optimal",
        "provenInfeasible": "infeasible",
        "unbounded": "unbounded",
        "maxTimeLimit": "time_limit",
    }
    if found.termination_condition.name == "interrupted":
        raise KeyboardInterrupt
    status, objective = verdicts.get(found.termination_condition.name, "failed"), found.incumbent_objective
    if objective is not None and status in ("optimal", "time_limit"):
        found.solution_loader.load_vars()
    else:
        objective = nan
    bound = -inf if found.objective_bound is None else found.objective_bound
    return Outcome(status, objective, bound, getattr(found.timing_info, f"{solver}_time", nan))


def _licence_error(error: Any) -> InputError:
    if error.errno == _SIZE_LIMIT:
        return InputError(
            "solver: "
            "this model is too large for Gurobi's free licence, which takes 2,000 variables and 2,000 "
            "constraints, or 200 variables once a term is quadratic. Use --solver scip, or a full licence."
        )
    return InputError(f"solver: Gurobi refused to run ({error}). Check its licence, or use --solver scip.")


def row_expressions(matrix: Any, variables: Sequence[Any]) -> list[Any]:
    """matrix · variables, row by row. An empty row is the number 0."""
    from pyomo.core import quicksum

    rows = sparse.csr_array(matrix)
    entries = list(zip(rows.data.tolist(), rows.indices.tolist(), strict=True))
    return [
        quicksum(factor * variables[column] for factor, column in entries[start:stop] if factor)
        for start, stop in zip(rows.indptr[:-1], rows.indptr[1:], strict=True)
    ]
