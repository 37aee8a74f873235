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
    """The plain twin of the compiled `simplex`, whose functions say what each method returns.

    As there, a vector of loads, directions or prices is for the sites or, if it is longer, for the hubs too.
    """

    def __init__(self, program: Program, deadline: Deadline = NO_DEADLINE) -> None:
        self.sites, self.deadline = program.sites, deadline
        self.program = program.fixing(self.sites, 0)
        self._columns = {len(own): own for own in (program.priced, self.sites)}
        self._withdrawals = {count: program.matrix[:, own].T for count, own in self._columns.items()}
        self.restart()

    def restart(self) -> int:
        self._simplex, self.solution = Simplex(self.program), Solution("failed")
        return OPTIMAL

    def clear_at(self, loads: np.ndarray, slope: np.ndarray) -> tuple[int, float]:
        program, columns = self.program, self._columns[len(loads)]
        program.lower[columns] = program.upper[columns] = loads
        self._simplex.set_bounds(columns, loads, loads)
        is_quadratic = program.quadratic.any()
        self.solution = (
            solve_exactly(program, self.deadline)
            if is_quadratic
            else solve_again(self._simplex, self.deadline)
        )
        if self.solution.optimal:
            self._read_prices(self.solution, slope)
            return OPTIMAL, float(program.column_costs(self.solution.values).sum())
        if self.solution.status != "infeasible":
            return STATUSES.index(self.solution.status), 0.0
        relaxed = least_violation(program, np.arange(program.matrix.shape[0]), self.deadline)
        if not relaxed.optimal:
            return STATUSES.index(relaxed.status), 0.0
        self._read_prices(relaxed, slope)
        return INFEASIBLE, float(relaxed.values[len(program.cost) :].sum())

    def select_duals(self, direction: np.ndarray, prices: np.ndarray) -> int:
        tangent = tangent_program(self.program, self.solution)
        columns = self._columns[len(direction)]
        tangent.lower[columns] = tangent.upper[columns] = direction
        basis = self._simplex.highs.getBasis()
        simplex = Simplex(tangent, presolve="off" if basis.valid else "on")
        if basis.valid:
            simplex.highs.setBasis(basis)
        stepped = solve_again(simplex, self.deadline)
        if not stepped.optimal:
            return UNBOUNDED if stepped.status == "infeasible" else self.deadline.failure
        self.solution = replace(self.solution, duals=stepped.duals)
        self._read_prices(stepped, prices)
        return OPTIMAL

    def record(self, values: np.ndarray, duals: np.ndarray) -> None:
        if self.solution.optimal:
            values[:], duals[:] = self.solution.values, self.solution.duals

    def resolve(self, loads: np.ndarray, direction: np.ndarray) -> tuple[int, float, np.ndarray]:
        """The status, the cost and the prices at these loads. The prices are the greatest along a direction."""
        prices = np.zeros(len(direction))
        status, cost = self.clear_at(loads, prices)
        if status != OPTIMAL:
            return status, np.nan, prices
        size = np.abs(direction).max()
        return (
            self.select_duals(direction / size if size > POWER_TOLERANCE else 0 * direction, prices),
            cost,
            prices,
        )

    def _read_prices(self, solution: Solution, prices: np.ndarray) -> None:
        prices[:] = -(self._withdrawals[len(prices)] @ solution.duals)
