"""Minimising a Pyomo model on the solver that a user chose."""

from importlib.util import find_spec
from typing import Any

from clearing.conventions.errors import InputError, require_choice
from clearing.solving.deadline import Deadline
from clearing.solving.mixed.pyomo_models import FlatModel, flattened
from clearing.solving.mixed.solvers import Outcome, by_gurobi, by_highs, by_scip

SOLVERS = ("highs", "scip", "gurobi")
_PACKAGES = {"highs": "highspy", "scip": "pyscipopt", "gurobi": "gurobipy"}
_INTERFACES = {"highs": by_highs, "scip": by_scip, "gurobi": by_gurobi}
_OPTIONS: dict[str, dict[str, Any]] = {
    "highs": {},
    # SCIP's NLP solver crashes on large models, and its search for symmetry does not heed the time limit.
    "scip": {"numerics/feastol": 1e-7, "nlp/disable": True, "misc/usesymmetry": 0},
    "gurobi": {"Threads": 1, "IntFeasTol": 1e-9, "FeasibilityTol": 1e-8, "DualReductions": 0},
}
_RETRIES: dict[str, tuple[dict[str, Any], ...]] = {
    "highs": (),
    "scip": (
        {"numerics/feastol": 1e-6},
        {"numerics/feastol": 1e-6, "lp/scaling": 2},
        {"presolving/maxrounds": 0},
    ),
    "gurobi": ({"NumericFocus": 3},),
}
"""The options that are tried in turn after a failure.

SCIP's LP solver gives up on some hours with many nearly equal offers, and Gurobi calls some small windows infeasible.
"""


def require_solver(solver: str, choices: tuple[str, ...] = SOLVERS) -> None:
    require_choice("solver", solver, choices)
    if find_spec(_PACKAGES[solver]) is None:
        install = "'gridshift[gurobi]'" if solver == "gurobi" else _PACKAGES[solver]
        other = "gurobi" if solver == "scip" else "scip" if "scip" in choices else "highs"
        raise InputError(
            f"solver: {solver} is not installed. Run pip install {install}, or use --solver {other}."
        )


def minimise(model: Any, solver: str, deadline: Deadline, gap: float, **options: Any) -> Outcome:
    """Solve to an absolute `gap`, and put the solution, if any, into the model. `options` are the solver's own.

    The solution is only a lead, for the caller to follow by a checked LP. Our models always have an optimum,
    so any other verdict is "failed".
    """
    require_solver(solver)
    if not deadline.remaining:
        return Outcome("time_limit")
    flat = flattened(model)
    outcome = minimise_flat(flat, solver, deadline, gap, **options)
    flat.load(outcome.values)
    return Outcome("failed") if outcome.status == "infeasible" else outcome


def minimise_flat(flat: FlatModel, solver: str, deadline: Deadline, gap: float, **options: Any) -> Outcome:
    """Solve a flat model. It is "infeasible" only if the solver says so under each of its settings."""
    statuses = set()
    for retry in ({}, *_RETRIES[solver]):
        outcome = _INTERFACES[solver](flat, deadline, gap, _OPTIONS[solver] | options | retry)
        if outcome.status not in ("failed", "infeasible"):
            return outcome
        statuses.add(outcome.status)
    return Outcome("infeasible" if statuses == {"infeasible"} else "failed")
