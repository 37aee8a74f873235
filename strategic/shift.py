"""One hour of the strategic problem."""

from dataclasses import dataclass
from functools import cached_property
from math import inf, nan
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.clock import hour_and_time
from clearing.cases.hour_choice import Hours
from clearing.cases.needs import checked_hour
from clearing.cases.price_tables import is_price_table
from clearing.conventions.arguments import public
from clearing.conventions.errors import NoAnswer, listing, require_choice
from clearing.conventions.tolerances import MISALIGNMENT_TOLERANCE
from clearing.outcomes.cleared_market import Clearing, cleared_by
from clearing.solving.solution import STATUSES, Solution
from strategic.consumer.options import Consumer, options_among
from strategic.diagnosis.accounts import BILL_PARTS, OBJECTIVE, PLANNED, SUMS, Outcomes, outcomes_of
from strategic.diagnosis.firm_accounts import RIVALRY, firm_rows
from strategic.diagnosis.hour_rows import THRESHOLDS, UNKNOWN_THRESHOLD, hour_rows
from strategic.diagnosis.recheck import cleared_again
from strategic.diagnosis.region_shapes import why_no_regions
from strategic.diagnosis.sentences import gap_text, open_text, schedule_text, served_text
from strategic.problem.answers import GAP
from strategic.problem.method import Method
from strategic.problem.problem import Problem
from strategic.problem.scheduling import pose_scheduled
from strategic.window_result import WindowResult, alpha_and_periods, main_sums, why_plans_fail


@dataclass(frozen=True, eq=False, repr=False)
class ShiftResult(WindowResult):
    """Every policy in one hour. Its tables have a row per policy.

    After a time limit, the strategic row holds the best shift found, and its `status` says so.
    """

    _outcomes: Outcomes

    @property
    def hour(self) -> int:
        return self.hours.start

    @property
    def method(self) -> str:
        """The method that answered."""
        return self._outcomes.problem.method.name

    @property
    def solver(self) -> str:
        return self._outcomes.problem.method.solver_name

    @cached_property
    def rows(self) -> pd.DataFrame:
        """Its `periods`, by policy alone."""
        return self.periods.droplevel("hour")

    @property
    def time(self) -> pd.Timestamp:
        """The start of the hour on the case's own clock; NaT if it has none."""
        return self.case.periods["time"].iloc[0]

    @property
    def policies(self) -> pd.DataFrame:
        """The status, the five sums in $, `system_cost_worst`, `flexible_payment_worst` and `consumer_objective`.

        Options add the parts of that bill, `planned_objective` and `unserved`. Firms add `regret`, `price_dispute`
        and `rounds`.
        """
        worst = "system_cost_worst", "flexible_payment_worst"
        return self.rows.filter(
            ["status", *SUMS, *worst, OBJECTIVE, *BILL_PARTS, PLANNED, "unserved", *RIVALRY]
        )

    @property
    def shifts(self) -> pd.DataFrame:
        """The MW more at each site, under each policy."""
        return self.by_site("shift").droplevel("hour")

    @property
    def prices(self) -> pd.DataFrame:
        """The LMP in $/MWh at each site. `market(policy).prices` has all buses."""
        return self.by_site("price").droplevel("hour")

    @cached_property
    def firms(self) -> pd.DataFrame:
        """Each firm's shifts and payment, by policy and firm. It is empty without firms."""
        if not self.consumer.sites.firms:
            return pd.DataFrame()
        rows = firm_rows([self._outcomes], self.periods.reset_index().assign(alpha=self.alpha))
        return rows.drop(columns=["hour", "time", "alpha"]).set_index(["policy", "firm"])

    @property
    def gap(self) -> float:
        """The $ by which the strategic payment may exceed the least one: 0 if proven, NaN without a shift."""
        if not self._outcomes.resolved[0, self._outcomes.points["strategic"]]:
            return nan
        return float(
            np.nan_to_num(self._outcomes.answers.facts[0, GAP], posinf=inf)
            * self.case.periods["weight"].iloc[0]
        )

    @property
    def margin_cost(self) -> float | None:
        """The $ more that the consumer pays under the policy "margin" than under "strategic"."""
        payments = self.rows[OBJECTIVE]
        return float(payments["margin"] - payments["strategic"]) if "margin" in payments else None

    @property
    def notices(self) -> tuple[str, ...]:
        notices = list(self.case.notices)
        if self._outcomes.rescued[0]:
            notices.append(
                "The region method could not finish this hour, so it went to the KKT form, which does not tell "
                "one_regime from aligned."
            )
        if (
            self._outcomes.problem.method.thresholds
            and self.rows.loc["strategic", list(THRESHOLDS)].isna().any()
        ):
            notices.append(f"A threshold of α or of the hedge is not known: {UNKNOWN_THRESHOLD}.")
        return tuple(notices)

    @property
    def reason(self) -> str:
        """Why some policy has no answer, with the remedy; empty if all have one."""
        status, problem = self.status, self._outcomes.problem
        policies = self.rows.index[self.rows["status"] == status]
        what = f"Hour {self.hour} of {self.case.name}"
        if status == "infeasible" and policies[0] == "baseline":
            return problem.why_unserved() + served_text(self.rows["status"])
        if status == "infeasible" and (unmet := why_plans_fail(self, what)):
            return unmet
        if policies.tolist() == ["margin"] and status in ("failed", "time_limit"):
            cause = why_no_regions(STATUSES.index(status))
            return f"{what} has no answer for margin, which needs all regions: {cause}. The other policies stand."
        if status == "open":
            return f"{what} has no equilibrium that best responses reach. {open_text(self.rows)}"
        if status == "infeasible" and policies.tolist() == ["equilibrium"]:
            return f"{what} has no equilibrium: no firm alone can shift so that the grid serves all. Use --voll PRICE."
        shift = listing(f"{bus}: {mw:+,.6g}" for bus, mw in self.shifts.loc[policies[0]].items())
        found = ""
        if self.gap > 0:
            found = " " + gap_text(self.gap, "shift")
        return {
            "optimal": "",
            "infeasible": f"{what} has no shift whose prices hold within the margin. Lower --margin.",
            "unbounded": f"{what} has no least payment for {listing(policies)}: at the shift ({shift} MW) the grid is "
            "at the edge of what it can serve, and a price has no floor. "
            "Use --voll PRICE or a lower --alpha.",
            "time_limit": f"{what} reached the time limit for {listing(policies)}.{found} Raise --time-limit.",
            "failed": f"{what} could not be proven for {listing(policies)}, for lack of precision or memory. "
            f"Try another --method or --solver{', or --segments N' if problem.is_quadratic else ''}.",
        }[status]

    def market(self, policy: str = "strategic") -> Clearing:
        """The whole market under a policy: dispatch, flows, all prices and the settlement at the LMPs.

        Args:
            policy: The policy's name.
        """
        require_choice("policy", policy, self._outcomes.points)
        outcomes = self._outcomes
        point, answers, batch = outcomes.points[policy], outcomes.answers, outcomes.problem.batch
        if not outcomes.resolved[0, point]:
            raise NoAnswer(self.rows.loc[policy, "status"], self.reason)
        sites = batch.sites
        solution = Solution("optimal", answers.values[:, point], answers.duals[:, point])
        return cleared_by(self.case, batch.fixing(sites, solution.values[:, sites]), solution)

    def _display(self) -> tuple[str, pd.DataFrame]:
        verdict = self.reason or verdict_text(self)
        alpha = "" if self.alpha is None else f", α = {self.alpha:g}"
        table = self.rows[main_sums(self)].join(self.shifts.add_prefix("shift "))
        headline = f"{self.case.name}, hour {hour_and_time(self.hour, self.time)}{alpha}: {verdict}"
        return schedule_text(self.notices) + headline, table


def firm_bills(result: ShiftResult) -> pd.DataFrame:
    """The whole bill of each of a result's firms, with a column for each policy."""
    return result.firms[OBJECTIVE].unstack("policy").loc[list(result.consumer.sites.firms), result.rows.index]


def verdict_text(result: ShiftResult) -> str:
    if is_price_table(result.notices):
        return "it moves no price"
    return {True: "misaligned", False: "aligned", None: "no answer"}[result.misaligned]


@public
def solve_shift(
    case: Case,
    sites: Any = None,
    alpha: float | None = None,
    *,
    hour: Hours = None,
    method: str = "auto",
    solver: str | None = None,
    time_limit: float | None = None,
    tolerance: float = MISALIGNMENT_TOLERANCE,
    margin: float | None = None,
    segments: int | None = None,
    hedge: float = 0.0,
    site_scale: float = 1.0,
    settlement: str = "nodal",
    contracts: Any = None,
    tariff: Any = None,
    shift_cost: float = 0.0,
    shifts: Any = None,
    forecast: Any = (),
) -> ShiftResult:
    """Each policy's shift in one hour. Check `status` before using the figures.

    Args:
        case: A case, or its path or name.
        sites: The consumer's load on top of the case's: `{bus: MW}`, a `Sites` or a file. The case's flexible loads
            are sites too.
        alpha: The share of each site's load that may shift. With None, only the sites' own limits hold.
        hour: The hour's number or time, if the case has several.
        method: "regions", "kkt", "bilinear", or "auto" to choose by the number of sites.
        solver: "scip" or "gurobi", for the KKT and bilinear forms.
        time_limit: The most seconds for one hour or window at one α.
        tolerance: The rise in system cost, in $, above which an hour is misaligned.
        margin: Adds the policy "margin", whose prices survive an error of so many MW at each site.
        segments: Cuts quadratic costs into so many chords. They are exact by default.
        hedge: The share of each site's load that has a fixed price.
        site_scale: A factor for all sites, their limits and the case's flexible loads.
        settlement: "nodal", or "area" for each site to pay the mean price of its area.
        contracts: A file, or rows of `source`, `sink` and `mw`, each of which pays mw times the difference in LMP.
        tariff: The $/MWh on top of the price: a file, a number, `{bus: number}`, or a table by period and site.
        shift_cost: The $ for each MWh that leaves a site.
        shifts: Adds the policy "given", with these MW: a file, `{bus: MW}`, or a table by period and site.
        forecast: A case or several, on whose mean each policy plans. It adds the policy "foresight".

    >>> from clearing import read_case
    >>> solve_shift(read_case("example:three-zone"), {1: 200, 2: 200, 3: 400}, 0.4).misaligned
    True
    """
    case, consumer = Consumer.in_case(case, sites, [alpha], site_scale, hour, **options_among(locals()))
    return shift_hour(case, consumer, Method(method, solver, time_limit, segments, tolerance), hour)


def shift_hour(case: Case, consumer: Consumer, method: Method, hour: Hours) -> ShiftResult:
    return shift_result(hour_outcomes(case, consumer, method, hour))


def hour_outcomes(
    case: Case, consumer: Consumer, method: Method, hour: Hours, lists_regions: bool = False
) -> Outcomes:
    """Solve one hour at the consumer's one α, and clear the market once more at each shift."""
    problem = pose_hour(case, consumer, method, hour)
    (outcomes,) = map(cleared_again, outcomes_of(problem, lists_regions))
    return outcomes


def pose_hour(case: Case, consumer: Consumer, method: Method, hour: Hours) -> Problem:
    number = checked_hour(case, hour)
    return pose_scheduled(case, consumer, method, range(number, number + 1))


def shift_result(outcomes: Outcomes) -> ShiftResult:
    problem, rows = outcomes.problem, hour_rows([outcomes])
    return ShiftResult(problem.case, problem.consumer, *alpha_and_periods(rows), outcomes)
