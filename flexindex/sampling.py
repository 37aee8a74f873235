"""The feasibility function ψ at a point, and the probability that a random point is feasible."""

from dataclasses import dataclass, replace
from math import inf
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import betaincinv

from clearing.cases.case import Case
from clearing.conventions.arguments import public
from clearing.conventions.display import Displayed
from clearing.conventions.errors import InputError, NoAnswer
from clearing.conventions.size_limits import require_size
from clearing.model.program import linear_program
from clearing.solving.deadline import Deadline
from clearing.solving.highs import Column, Simplex
from clearing.solving.solve import solve, solve_again
from flexindex.systems.from_case import SystemOptions, as_system, bounds_quadratic_costs
from flexindex.systems.system import System
from flexindex.uncertainty.sets import Ball, Ellipsoid, Uncertainty, by_parameter

MOST_SAMPLES = 1_000_000


@public
def feasibility(source: Case | System, point: Any = None) -> float:
    """ψ: the least, over the recourse, of the worst violation of an inequality. The point can be served if ψ ≤ 0.

    ψ is infinite if the equations cannot hold.

    Args:
        source: A case, or a `System`.
        point: The parameters, in order or by name. Those left out are nominal.

    >>> from flexindex import linear_system
    >>> feasibility(linear_system(None, [[1]], [5], row_upper=8), [6])
    -2.0
    """
    system = as_system(source)
    nominal = system.nominal.to_numpy()
    point = by_parameter("point", nominal if point is None else point, system.nominal, nominal)
    matrix, lower, upper = system.constraints
    shift = np.append(system.levels(point) - system.levels(nominal), np.zeros(len(system.lower)))
    slack, count = (lower < upper).astype(float)[:, None], len(lower)
    program = linear_program(
        sparse.block_array([[matrix, -slack], [matrix, slack]]),
        np.eye(1, matrix.shape[1] + 1, matrix.shape[1])[0],
        (-inf, inf),
        (np.append(np.full(count, -inf), lower - shift), np.append(upper - shift, np.full(count, inf))),
    )
    solution = solve(program)
    if solution.status == "failed":
        raise NoAnswer(
            "failed", "The feasibility function could not be evaluated. Check the case for extreme values."
        )
    if solution.optimal:
        return float(solution.values[-1]) + 0.0
    return inf if solution.status == "infeasible" else -inf


@dataclass(frozen=True, eq=False, repr=False)
class StochasticFlexibility(Displayed):
    """The share of samples that were feasible, with its exact (Clopper-Pearson) confidence interval."""

    probability: float
    low: float
    high: float
    samples: int
    level: float

    def _display(self) -> tuple[str, pd.DataFrame]:
        interval = f"{self.level:.0%} interval {self.low:.4f} to {self.high:.4f}, {self.samples:,} samples"
        return f"Stochastic flexibility {self.probability:.4f} ({interval})", pd.DataFrame()


@public
def stochastic_flexibility(
    source: Case | System,
    uncertainty: Uncertainty,
    *,
    samples: int = 1000,
    seed: int = 0,
    level: float = 0.95,
    time_limit: float | None = None,
) -> StochasticFlexibility:
    """Sample normal errors with an `Ellipsoid`'s covariance, or uniform ones in a `Box` at index 1.

    Args:
        source: A case, or a `System`.
        uncertainty: An `Ellipsoid` or a `Box`.
        samples: The number of draws.
        seed: The seed of the random draws.
        level: The confidence of the interval.
        time_limit: The most seconds to take.
    """
    if isinstance(uncertainty, Ball):
        raise InputError("samples: an ℓ1 or ℓ2 set has no distribution. Use an ellipsoid or a box.")
    if samples < 1 or not 0 < level < 1 or seed < 0:
        raise InputError("samples: give 1 or more, a level between 0 and 1, and a seed of 0 or more.")
    require_size("The number of samples", samples, MOST_SAMPLES, "Give fewer --samples.")
    system = as_system(source)
    deadline = Deadline(time_limit)
    draw = np.random.default_rng(seed)
    shape, program = uncertainty.shape(system.nominal), system.at_nominal
    simplex = Simplex(program, presolve="off")
    rows = np.arange(len(program.row_lower))
    feasible = 0
    unused = Column(np.zeros(len(rows)), 0.0, 0.0, 0.0)  # HiGHS needs a column
    simplex.replace_columns(len(program.cost), [unused])
    for _ in range(samples):
        size = len(shape.origin)
        corner = (
            draw.standard_normal(size) if isinstance(uncertainty, Ellipsoid) else draw.uniform(-1, 1, size)
        )
        point = system.nominal.to_numpy() + shape.deviation(corner)
        shift = system.levels(point)
        simplex.set_row_bounds(rows, system.row_lower - shift, system.row_upper - shift)
        status = solve_again(simplex, deadline).status
        if status == "time_limit":
            raise NoAnswer(
                status, "The time limit ended the sampling. Raise --time-limit or take fewer samples."
            )
        if status == "failed":
            raise NoAnswer(status, "A sample could not be decided. Check the case for extreme values.")
        feasible += status == "optimal"
    tail, failed = (1 - level) / 2, samples - feasible
    low = float(betaincinv(feasible, failed + 1, tail)) if feasible else 0.0
    high = float(betaincinv(feasible + 1, failed, 1 - tail)) if failed else 1.0
    return StochasticFlexibility(feasible / samples, low, high, samples, level)


def sampled_with_options(
    case: Case,
    options: SystemOptions,
    uncertainty: Uncertainty,
    samples: int,
    seed: int,
    time_limit: float | None,
) -> StochasticFlexibility:
    """A sample counts if it is served under the chords of quadratic costs. `high` is that under their tangents."""
    inner, *outer = (
        stochastic_flexibility(
            as_system(case, options, tangent), uncertainty, samples=samples, seed=seed, time_limit=time_limit
        )
        for tangent in (False, True)[: 1 + bounds_quadratic_costs(case, options)]
    )
    return replace(inner, high=outer[0].high) if outer else inner
