"""Which solver takes a problem, and in which parts."""

from typing import Protocol

import numpy as np

from clearing.model.market import is_separable
from strategic.methods.planning_solver import PlanningSolver
from strategic.methods.solving import HourlySolver
from strategic.problem.answers import Answers
from strategic.problem.posing import Problem


class Solver(Protocol):
    problem: Problem
    charging: np.ndarray | None

    def solve(self, alpha: float) -> Answers: ...


def solvers_for(problem: Problem) -> list[Solver]:
    """One for all its hours if they share a stack, and otherwise one for each hour or window."""
    parts = [problem]
    if problem.is_joined or not is_separable(problem.case):
        parts = [problem.select(hours) for hours in problem.spans()]
    if problem.is_joined:
        from strategic.methods.bilevel.engine import JoinedSolver  # loads Pyomo

        return [JoinedSolver(part) for part in parts]
    return [PlanningSolver(part) if problem.is_charted else HourlySolver(part) for part in parts]
