"""Quadratic costs as the steps that a bound on cost is stated in, set against the true optimum."""

from dataclasses import dataclass, replace

import numpy as np

from clearing.cases.case import Case
from clearing.cases.chords import even_knots, with_steps
from clearing.cases.edits import with_firm_ratings, without_shedding
from clearing.cases.validation import refuse_rows
from clearing.model.market import build_program
from clearing.model.monitored import Monitored
from clearing.model.program import Program
from clearing.model.security import Security
from clearing.solving.conflict import no_answer
from clearing.solving.deadline import NO_DEADLINE, Deadline
from clearing.solving.solution import Solution
from clearing.solving.solve import solve_exactly
from flexindex.systems.parameters import Parameters

_SAME_KNOT = 1e-6
"""Knots within this many MW are one."""


def optimum_of(case: Case, program: Program) -> Solution:
    """The optimum of the case's program, with nothing shed."""
    solution = solve_exactly(program, NO_DEADLINE)
    if not solution.optimal:
        raise no_answer(solution.status, without_shedding(case), case.name, NO_DEADLINE)
    return solution


def cost_and_energy(program: Program) -> tuple[np.ndarray, np.ndarray]:
    """Each column's linear cost, with the value of bids left out, and the MWh of load that it serves."""
    cost, energy = program.cost.copy(), np.zeros(len(program.cost))
    cost[program.columns["served"].index] = 0
    for block in ("demand", "served"):
        energy[program.columns[block].index] = program.weights[:, None]
    return cost, energy


@dataclass(frozen=True, eq=False)
class SteppedCosts:
    case: Case
    parameters: Parameters
    program: Program
    """The market's program, with the quadratic costs."""
    optimum: tuple[float, float]
    """The $ and the MWh served at the program's optimum, as `cost_and_energy` counts them."""
    knots: dict[str, np.ndarray]
    """For each unit with a quadratic cost: the MW at which its steps are exact."""
    tangent: bool = False

    @classmethod
    def of(cls, case: Case, renewables: bool, segments: int) -> "SteppedCosts":
        """Make steps with the optimal dispatch among their knots, so that they give it the cost that it has."""
        units, case = case.generators, with_firm_ratings(case, "The index")
        refuse_rows(
            "generators",
            units,
            (units["renewable"] & (units["quadratic_cost"] > 0)).to_numpy() & renewables,
            "a cost bound cannot hold a quadratic cost on an output that is uncertain. Make this unit's cost linear.",
        )
        secured = Security(case).every() if len(case.outages) else np.zeros(0, int)
        program = build_program(case, monitored=Monitored.always(1, secured))
        program = program.fixing(program.columns["shed"].index, 0)
        values, (cost, energy) = optimum_of(case, program).values, cost_and_energy(program)
        optimum = cost @ values + program.quadratic @ values**2, energy @ values
        even = cls(case, Parameters.of(case, renewables), program, optimum, even_knots(case, segments))
        return even._with_dispatch(values)

    def stepped(self) -> tuple[Case, float]:
        """The case with steps, and the $ that they leave out of its program's linear costs."""
        stepped = with_steps(self.case, self.knots, self.tangent)
        constants = stepped.generators["fixed_cost"] - self.case.generators["fixed_cost"]
        return stepped, float(constants.sum() * self.program.weights.sum())

    def with_knots_at(self, points: list[np.ndarray], deadline: Deadline) -> "SteppedCosts":
        """The steps with more knots, at the cheapest dispatch for some values of the parameters.

        It is the same object if that adds none.
        """
        finer, program, (periods, members) = self, self.program, self.parameters.cells
        demand, dispatch = program.columns["demand"].index.ravel(), program.columns["dispatch"]
        for point in points:
            own = replace(program.fixing(demand, point[: len(demand)]), cost=cost_and_energy(program)[0])
            for at in range(len(demand), len(point)):
                steps = dispatch.index[
                    periods[at], dispatch.names == self.parameters.table.columns[members[at]]
                ]
                own.upper[steps[-1]] = max(point[at] - own.upper[steps[:-1]].sum(), 0)
            if (solution := solve_exactly(own, deadline)).optimal:
                finer = finer._with_dispatch(solution.values)
        return finer

    def _with_dispatch(self, values: np.ndarray) -> "SteppedCosts":
        dispatch, knots = self.program.columns["dispatch"], dict(self.knots)
        for unit in knots:
            for output in dispatch.of(values)[:, dispatch.names == unit].sum(axis=1):
                if np.abs(knots[unit] - output).min() > _SAME_KNOT:
                    knots[unit] = np.sort(np.append(knots[unit], output))
        return self if all(knots[unit] is self.knots[unit] for unit in knots) else replace(self, knots=knots)
