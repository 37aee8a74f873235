"""One period or one window of the whole market program in HiGHS or Clarabel, with the sites' loads as parameters."""

from dataclasses import replace

import numpy as np

from clearing.conventions.tolerances import POWER_TOLERANCE
from clearing.model.program import Program
from clearing.solving.deadline import NO_DEADLINE, Deadline
from clearing.solving.highs import Simplex
from clearing.solving.optimality import tangent_program
from clearing.solving.solution import INFEASIBLE, OPTIMAL, STATUSES, UNBOUNDED, Solution
from clearing.solving.solve import least_violation, solve_again, solve_exactly


class HighsMarket:
    """The plain twin of the compiled `simplex`, whose functions say what each method returns."""

    def __init__(self, program: Program, deadline: Deadline = NO_DEADLINE) -> None:
        self.sites, self.deadline = program.sites, deadline
        self.program = program.fixing(self.sites, 0)
        self._withdrawals = program.matrix[:, self.sites].T
        self.restart()

    def restart(self) -> int:
        self._simplex, self.solution = Simplex(self.program), Solution("failed")
        return OPTIMAL

    def clear_at(self, loads: np.ndarray, slope: np.ndarray) -> tuple[int, float]:
        program = self.program
        program.lower[self.sites] = program.upper[self.sites] = loads
        self._simplex.set_bounds(self.sites, loads, loads)
        is_quadratic = program.quadratic.any()
        self.solution = (
            solve_exactly(program, self.deadline)
            if is_quadratic
            else solve_again(self._simplex, self.deadline)
        )
        if self.solution.optimal:
            slope[:] = self._site_prices(self.solution)
            return OPTIMAL, float(program.column_costs(self.solution.values).sum())
        if self.solution.status != "infeasible":
            return STATUSES.index(self.solution.status), 0.0
        relaxed = least_violation(program, np.arange(program.matrix.shape[0]), self.deadline)
        if not relaxed.optimal:
            return STATUSES.index(relaxed.status), 0.0
        slope[:] = self._site_prices(relaxed)
        return INFEASIBLE, float(relaxed.values[len(program.cost) :].sum())

    def select_duals(self, direction: np.ndarray, prices: np.ndarray) -> int:
        tangent = tangent_program(self.program, self.solution)
        tangent.lower[self.sites] = tangent.upper[self.sites] = direction
        basis = self._simplex.highs.getBasis()
        simplex = Simplex(tangent, presolve="off" if basis.valid else "on")
        if basis.valid:
            simplex.highs.setBasis(basis)
        stepped = solve_again(simplex, self.deadline)
        if not stepped.optimal:
            return UNBOUNDED if stepped.status == "infeasible" else self.deadline.failure
        self.solution = replace(self.solution, duals=stepped.duals)
        prices[:] = self._site_prices(stepped)
        return OPTIMAL

    def record(self, values: np.ndarray, duals: np.ndarray) -> None:
        if self.solution.optimal:
            values[:], duals[:] = self.solution.values, self.solution.duals

    def resolve(self, loads: np.ndarray, direction: np.ndarray) -> tuple[int, float, np.ndarray]:
        """The status, the cost and the sites' prices at these loads. The prices are the greatest along a direction."""
        prices = np.zeros(len(loads))
        status, cost = self.clear_at(loads, prices)
        if status != OPTIMAL:
            return status, np.nan, prices
        size = np.abs(direction).max()
        return (
            self.select_duals(direction / size if size > POWER_TOLERANCE else 0 * direction, prices),
            cost,
            prices,
        )

    def _site_prices(self, solution: Solution) -> np.ndarray:
        return -(self._withdrawals @ solution.duals)
