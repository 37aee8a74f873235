"""The region method's engine for a problem, and its compiled code."""

import numpy as np

from clearing.model.program import Program
from clearing.solving.compiled.shift_factor_market import can_pool
from clearing.solving.deadline import Deadline
from strategic.methods.linear.market import RegionEngine
from strategic.methods.quadratic.market import QuadraticEngine
from strategic.problem.posing import Problem

Engine = RegionEngine | QuadraticEngine


def engine_for(problem: Problem, stack: Program, loads: np.ndarray) -> Engine:
    """For some periods of its stack, with the sites' loads in them."""
    pool, limit = can_pool(problem.case), problem.method.time_limit
    if problem.curved:
        deadline = Deadline(limit and limit * len(loads))
        return QuadraticEngine(stack, loads, pool, problem.compiled, deadline, problem.needs_baseline)
    return RegionEngine(stack, pool, problem.compiled)
