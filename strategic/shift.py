"""One hour of the strategic problem."""

from dataclasses import dataclass, replace
from math import inf, nan
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.conventions.display import Displayed
from clearing.conventions.errors import NoAnswer, listing, require_choice
from clearing.conventions.tolerances import LEAST_TURNOVER, MISALIGNMENT_TOLERANCE, RECHECK_TOLERANCE
from clearing.formats.model_files import write_model
from clearing.outcomes.cleared_market import Clearing
from clearing.solving.compiled.plain_twin import HighsMarket
from clearing.solving.conflict import infeasible_market
from clearing.solving.solution import FAILED, OPTIMAL, Solution
from strategic.diagnosis.accounts import SUMS, Outcomes
from strategic.methods.hourly_solver import Hours
from strategic.problem.policy_answers import GAP
from strategic.problem.posing import checked_alpha, checked_settings, pose, single_hour


@dataclass(frozen=True, eq=False, repr=False)
class ShiftResult(Displayed):
    """Every policy in one hour. Tables have a row per policy, and are blank where it has no answer.

    After a time limit, the strategic row holds the best shift found, and its `status` says so.
    """

    case: Case
    hour: int
    alpha: float | None
    method: str
    solver: str
    _rows: pd.DataFrame
    _outcomes: Outcomes

    @property
    def policies(self) -> pd.DataFrame:
        """The status, the five sums in $, `system_cost_worst` and `flexible_payment_worst`."""
        return self._rows[["status", *SUMS, "system_cost_worst", "flexible_payment_worst"]]

    def _by_site(self, prefix: str) -> pd.DataFrame:
        buses = self._outcomes.problem.buses
        return self._rows[[f"{prefix}_{bus}" for bus in buses]].set_axis(pd.Index(buses, name="bus"), axis=1)

    @property
    def shifts(self) -> pd.DataFrame:
        """MW more at each site."""
        return self._by_site("shift")

    @property
    def prices(self) -> pd.DataFrame:
        """$/MWh at each site. `market(policy).prices` has all buses."""
        return self._by_site("price")

    @property
    def status(self) -> str:
        """ "optimal" if every policy has an answer, and else the first other status."""
        return next((status for status in self._rows["status"] if status != "optimal"), "optimal")

    @property
    def misaligned(self) -> bool | None:
        flag = self._rows.loc["strategic", "misaligned"]
        return None if pd.isna(flag) else bool(flag)

    @property
    def gap(self) -> float:
        """$ by which the strategic payment may exceed the least one: 0 if proven, NaN without a shift."""
        if not self._outcomes.settled[0, self._outcomes.points["strategic"]]:
            return nan
        return float(
            np.nan_to_num(self._outcomes.answers.facts[0, GAP], posinf=inf)
            * self.case.periods["weight"].iloc[0]
        )

    @property
    def margin_cost(self) -> float | None:
        """$ more that the consumer pays under the policy "margin" than under "strategic"."""
        payments = self._rows["flexible_payment"]
        return float(payments["margin"] - payments["strategic"]) if "margin" in payments else None

    @property
    def notices(self) -> tuple[str, ...]:
        return self.case.notices

    @property
    def reason(self) -> str:
        """Why some policy has no answer, with the remedy; empty if all have one."""
        status, problem = self.status, self._outcomes.problem
        policies = self._rows.index[self._rows["status"] == status]
        what = f"Hour {self.hour} of {self.case.name}"
        if status == "infeasible" and policies[0] == "baseline":
            program = problem.program.fixing(problem.program.columns["site"].index, problem.limits.loads)
            return str(infeasible_market(program, f"{what}, with the sites' load before any shift,"))
        shift = listing(f"{bus}: {mw:+,.6g}" for bus, mw in self.shifts.loc[policies[0]].items())
        found = f" The best strategic shift found is within ${self.gap:,.2f} of the optimum." * (self.gap > 0)
        return {
            "optimal": "",
            "infeasible": f"{what} has no shift whose prices hold within the margin. Lower --margin.",
            "unbounded": f"{what} has no least payment for {listing(policies)}: at the shift ({shift} MW) the grid is "
            "at the edge of what it can serve, and a price has no floor. "
            "Use --voll PRICE or a lower --alpha.",
            "time_limit": f"{what} reached the time limit for {listing(policies)}.{found} Raise --time-limit.",
            "failed": f"{what} could not be proven for {listing(policies)}, for lack of precision or memory. "
            "Try another --method or --solver.",
        }[status]

    def market(self, policy: str = "strategic") -> Clearing:
        """The whole market under a policy: dispatch, flows, all prices and the settlement."""
        require_choice("policy", policy, self._outcomes.points)
        point, answers, program = (
            self._outcomes.points[policy],
            self._outcomes.answers.at(0),
            self._outcomes.problem.program,
        )
        if not self._outcomes.settled[0, point]:
            raise NoAnswer(self._rows.loc[policy, "status"], self.reason)
        sites = program.columns["site"].index[0]
        solution = Solution("optimal", answers.values[point], answers.duals[point] * program.weights[0])
        return Clearing.from_solution(self.case, program.fixing(sites, solution.values[sites]), solution)

    def _display(self) -> tuple[str, pd.DataFrame]:
        verdict = self.reason or ("misaligned" if self.misaligned else "aligned")
        alpha = "" if self.alpha is None else f", α = {self.alpha:g}"
        table = self._rows[["system_cost", "flexible_payment"]].join(self.shifts.add_prefix("shift "))
        return f"{self.case.name}, hour {self.hour}{alpha}: {verdict}", table


def solve_shift(
    case: Case,
    sites: Any,
    alpha: float | None = None,
    *,
    hour: int | None = None,
    method: str = "auto",
    solver: str | None = None,
    time_limit: float | None = None,
    tolerance: float = MISALIGNMENT_TOLERANCE,
    margin: float | None = None,
    segments: int = 10,
) -> ShiftResult:
    """Each policy's shift in one hour. Check `status` before using the figures.

    `sites` is `{bus: MW}` or a `Sites`; each may change by `alpha` times its load, within any limits of its
    own. `method` is "regions", "kkt", "bilinear" or "auto"; the last three run on `solver`, "scip" or
    "gurobi". `margin`, in MW, adds the policy "margin". Quadratic costs are cut into `segments`.

    >>> from clearing import read_case
    >>> solve_shift(read_case("example:three-zone"), {1: 200, 2: 200, 3: 400}, 0.4).misaligned
    True
    """
    share = checked_alpha(alpha)
    problem = pose(case, sites, [share], single_hour(case, hour), segments)
    settings = checked_settings(len(problem.buses), method, solver, time_limit, tolerance, margin)
    return solve_hour(Hours(problem, settings), share)


def solve_hour(hours: Hours, alpha: float) -> ShiftResult:
    outcomes = _cleared_again(hours.solve(alpha))
    case, settings = hours.problem.case, hours.settings
    rows = hours.table([alpha], [outcomes]).set_index("policy")
    return ShiftResult(
        case,
        case.hours.start,
        None if alpha == inf else alpha,
        settings.method,
        settings.solver,
        rows,
        outcomes,
    )


def _cleared_again(outcomes: Outcomes) -> Outcomes:
    """The outcomes, with any answer failed whose cost or payment HiGHS does not reproduce."""
    problem, answers = outcomes.problem, outcomes.answers.at(0)
    market, weight = HighsMarket(problem.stack.at(0)), problem.stack.weights[0]
    for point in outcomes.points.values():
        if answers.status[point] == OPTIMAL:
            found = np.array(market.settle(problem.limits.loads[0] + answers.shifts[point])[1:])
            claimed = np.array([outcomes.sums[name][0, point] / weight for name in SUMS[:2]])
            if not np.abs(found - claimed).max() <= RECHECK_TOLERANCE * max(LEAST_TURNOVER, *np.abs(claimed)):
                answers.status[point] = FAILED
    return replace(outcomes)


def export_model(
    path: str | Path,
    case: Case,
    sites: Any,
    alpha: float | None = None,
    *,
    hour: int | None = None,
    method: str = "kkt",
    segments: int = 10,
) -> None:
    """Write the "kkt" or "bilinear" model of one hour as an .lp or .mps file. Its objective is in $/h."""
    from strategic.methods.bilevel.policies import reformulate

    require_choice("method to export", method, ("kkt", "bilinear"))
    share = checked_alpha(alpha)
    problem = pose(case, sites, [share], single_hour(case, hour), segments)
    write_model(reformulate(problem.stack.at(0), problem.limits.within(share), method).model, path)
