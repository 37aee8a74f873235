"""The conditions of an optimum: how well a solution meets them, and which other duals do."""

from dataclasses import replace
from math import inf

import numpy as np

from clearing.conventions.tolerances import (
    POWER_TOLERANCE,
)
from clearing.model.program import LinearProgram
from clearing.solving.solution import Solution


def residuals(
    program: LinearProgram, values: np.ndarray, duals: np.ndarray, rounding: float = 0
) -> np.ndarray:
    """The worst violation of feasibility or complementary slackness, for each solution given.

    Reduced costs and the rows' levels may be off by the share `rounding` of the size of their terms.
    """
    reduced, worst = program.reduced_costs(values, duals), np.zeros(values.shape[:-1])
    play: np.ndarray | float = 0.0
    if rounding:
        sizes = replace(program, matrix=-abs(program.matrix), cost=np.abs(program.cost))
        noise = rounding * sizes.reduced_costs(np.abs(values), np.abs(duals))
        reduced = reduced - np.clip(reduced, -noise, noise)
        play = -rounding * sizes.activity(np.abs(values))
    for level, lower, upper, multiplier, noise in (
        (values, program.lower, program.upper, reduced, 0.0),
        (program.activity(values), program.row_lower, program.row_upper, duals, play),
    ):
        above, below = level - lower, upper - level
        slackness = np.maximum(np.minimum(multiplier, above), np.minimum(-multiplier, below))
        violation = np.maximum(slackness, -np.minimum(above, below)) - noise
        worst = np.maximum(worst, violation.max(axis=-1, initial=0))
    return worst


def tangent_program(
    program: LinearProgram, solution: Solution, tolerance: float = POWER_TOLERANCE
) -> LinearProgram:
    """The program of small steps from an optimum. Its feasible duals are all of the program's optimal duals.

    Moving one of its bounds and solving therefore picks the optimal dual that is extreme in that direction.
    """

    def cone(
        level: np.ndarray, lower: np.ndarray, upper: np.ndarray, multiplier: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        at_lower = level - lower <= np.maximum(tolerance, np.minimum(multiplier, 1))
        at_upper = upper - level <= np.maximum(tolerance, np.minimum(-multiplier, 1))
        multiplier = np.clip(multiplier, np.where(at_upper, -inf, 0), np.where(at_lower, inf, 0))
        return np.where(at_lower, 0, -inf), np.where(at_upper, 0, inf), multiplier

    values = solution.values
    lower, upper, reduced = cone(
        values, program.lower, program.upper, program.reduced_costs(values, solution.duals)
    )
    row_lower, row_upper, duals = cone(
        program.activity(values), program.row_lower, program.row_upper, solution.duals
    )
    # Rebuilding the costs from the cleaned multipliers keeps rounding from opening a false ray.
    cost = program.matrix.T @ duals + reduced
    return replace(
        program,
        cost=cost,
        lower=lower,
        upper=upper,
        row_lower=row_lower,
        row_upper=row_upper,
        quadratic=0 * cost,
    )
