"""The region method's engine for a problem, and its compiled code."""

import numpy as np

from clearing.model.program import Program
from clearing.solving.compiled import periods
from clearing.solving.compiled.shift_factor_market import can_pool
from clearing.solving.deadline import Deadline
from strategic.methods.quadratic import engine as quadratic
from strategic.methods.quadratic.covering import cover
from strategic.methods.quadratic.engine import QuadraticEngine
from strategic.methods.regions.engine import RegionEngine, warm_up
from strategic.methods.regions.policies import choose_policies
from strategic.methods.regions.search import price_points
from strategic.problem.posing import Problem

Engine = RegionEngine | QuadraticEngine


def engine_for(problem: Problem, stack: Program, loads: np.ndarray) -> Engine:
    """For some periods of its stack, with the sites' loads in them."""
    prepare(problem)
    pool, limit = can_pool(problem.case), problem.method.time_limit
    if problem.curved:
        deadline = Deadline(limit and limit * len(loads))
        return QuadraticEngine(stack, loads, pool, problem.compiled, deadline, problem.needs_baseline)
    return RegionEngine(stack, pool, problem.compiled)


def prepare(problem: Problem) -> None:
    """Compile or load all the code that a problem needs, and no other."""
    if problem.compiled and problem.curved:
        quadratic.warm_up()
    elif problem.compiled:
        warm_up(problem.method.thresholds or problem.is_charted)
        if problem.has_many_limits or problem.consumer.carbon:
            periods.warm_up()


def fill_cache(problem: Problem) -> None:
    """Compile once for all workers, unless that has been done."""
    faces = problem.method.thresholds or problem.is_charted
    last = cover if problem.curved else price_points if faces else choose_policies
    if problem.method.name == "regions" and not last.seems_cached:
        prepare(problem)
    if problem.compiled and (problem.has_many_limits or problem.consumer.carbon):
        periods.fill_cache()
