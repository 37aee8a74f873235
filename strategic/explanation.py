"""Why the consumer shifts as it does in one hour, and who pays for it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.hour_choice import Hours
from clearing.conventions.arguments import expect, public
from clearing.conventions.display import Displayed
from clearing.conventions.errors import NoAnswer
from clearing.conventions.tolerances import MISALIGNMENT_TOLERANCE, POWER_TOLERANCE
from strategic.consumer.options import Consumer, options_among
from strategic.diagnosis.accounts import BILL_PARTS, OBJECTIVE, PLANNED, SUMS, Outcomes
from strategic.diagnosis.landscape import Landscape, landscape
from strategic.diagnosis.region_shapes import describe_regions, find_regions, regions_at
from strategic.diagnosis.sentences import schedule_text, tell
from strategic.problem.method import Method
from strategic.problem.refusals import why_no_thresholds
from strategic.problem.regions import CriticalRegion
from strategic.shift import ShiftResult, firm_bills, hour_outcomes, shift_result


@dataclass(frozen=True, eq=False, repr=False)
class Explanation(Displayed):
    """The diagnosis of one hour. `result` has each policy's shift, prices and sums, and the notices.

    `regions`, `regions_at_optimum` and `landscape` raise `NoAnswer` if the regions cannot be listed within what
    is left of the time limit. All else stands without them.
    """

    result: ShiftResult
    """Every policy's shift and sums."""
    _outcomes: Outcomes

    @property
    def diagnosis(self) -> pd.Series:
        """The hour's class, the units and lines that change at the price step, and the thresholds."""
        row = self.result.rows.loc["strategic"]
        return row.loc["hour_class":].drop([f"step_{bus}" for bus in self.result.consumer.sites.buses])

    @property
    def hour_class(self) -> str:
        """The hour's class: "one_regime", "aligned" (though other regimes are within reach) or "misaligned"."""
        return str(self.diagnosis["hour_class"])

    @property
    def text(self) -> str:
        """The diagnosis in sentences."""
        return " ".join(tell(self.result.rows, self.result.consumer.sites.buses))

    @property
    def sites(self) -> pd.DataFrame:
        """Each site's load and shift in MW, and its price at the baseline, just short of the shift, and at it."""
        result = self.result
        step = result.by_site("step").loc["strategic"].to_numpy(float)[0]
        baseline, strategic = result.prices.loc["baseline"], result.prices.loc["strategic"]
        moved = {"load": result.loads.iloc[0].to_numpy(), "shift": result.shifts.loc["strategic"]}
        prices = {"baseline_price": baseline, "price_before_step": strategic - step, "price": strategic}
        return pd.DataFrame(moved | prices | {"step": step})

    @property
    def redispatch(self) -> pd.DataFrame:
        """The MW of each unit whose output changes, largest fall first."""
        table = pd.DataFrame(
            {name: self.result.market(name).dispatch.iloc[0] for name in ("baseline", "strategic")}
        )
        table = table.assign(change=table["strategic"] - table["baseline"]).rename_axis("unit")
        return table[table["change"].abs() > POWER_TOLERANCE].sort_values("change", kind="stable")

    @property
    def gains(self) -> pd.Series:
        """The $ that each participant gains by the strategic shift, largest loss first.

        Lines stand for their owners. A site's gain is in its flexible payment.
        """
        before, after = (self.result.market(name).settlement["profit"] for name in ("baseline", "strategic"))
        gains, result = (after - before).rename("gain"), self.result
        if result.consumer.settlement == "area":
            above = (result.by_site("area_price") - result.by_site("price")).droplevel("hour")
            above *= (result.shifts + result.loads.iloc[0]) * result.case.periods["weight"].iloc[0]
            more = above.loc["strategic"] - above.loc["baseline"]
            gains.loc[[("site", bus) for bus in more.index]] -= more.to_numpy()
            gains.loc["load", "all, through the areas' prices"] = more.sum()
        return gains[gains.abs() >= 0.005].sort_values(kind="stable")

    @property
    def changes(self) -> pd.DataFrame:
        """Each policy's five sums and, where it differs, the consumer's objective, less the baseline's."""
        more = [OBJECTIVE] * self.result.consumer.pays_more_or_less
        sums = self.result.policies.filter([*SUMS, *more, *BILL_PARTS, PLANNED])
        return (sums - sums.loc["baseline"]).drop("baseline")

    @property
    def firms(self) -> pd.DataFrame:
        """The change in each firm's whole bill under each policy, in $. It is empty without firms."""
        if self.result.firms.empty:
            return pd.DataFrame()
        bills = firm_bills(self.result)
        return bills.sub(bills.pop("baseline"), axis=0)

    def active_set(self, policy: str = "strategic") -> dict[str, list[str]]:
        """The names of a policy's `marginal_units`, `units_at_minimum`, `units_at_maximum` and `congested_lines`.

        Args:
            policy: The policy's name.
        """
        dispatch, case = self.result.market(policy).dispatch.iloc[0], self.result.case
        outcomes = self._outcomes
        point, units = outcomes.points[policy], case.generators.index
        at = {
            end: np.abs(dispatch - case.values("generators", f"p_{end}")[0]) <= POWER_TOLERANCE
            for end in ("min", "max")
        }
        return {
            "marginal_units": units[outcomes.marginal[0, point]].tolist(),
            "units_at_minimum": units[at["min"]].tolist(),
            "units_at_maximum": units[at["max"]].tolist(),
            "congested_lines": pd.Index(outcomes.line_names)[outcomes.congested[0, point]].tolist(),
        }

    @cached_property
    def _shapes(self) -> tuple[list[CriticalRegion], pd.DataFrame]:
        hour = self._outcomes
        regions = find_regions(hour, hour.problem.shift_set.within(hour.alpha).domains()[0])
        noise = float(hour.noise[0, 0] / hour.problem.batch.weights[0])
        shifts = {"holds_baseline": "baseline", "holds_optimum": "strategic"}
        flags = {
            name: regions_at(regions, self.result.shifts.loc[policy].to_numpy(), noise)
            for name, policy in shifts.items()
        }
        return regions, pd.DataFrame(flags).rename_axis("region")

    def _described(self, flags: pd.DataFrame) -> pd.DataFrame:
        regions = [self._shapes[0][region] for region in flags.index]
        return flags.join(describe_regions(self._outcomes, regions).set_axis(flags.index))

    @cached_property
    def regions(self) -> pd.DataFrame:
        """Every region of the shifts that can be served: its prices, active set and `vertices` (shifts in MW)."""
        return self._described(self._shapes[1])

    @property
    def regions_at_optimum(self) -> pd.DataFrame:
        """The regions that meet at the strategic shift (Proposition 2)."""
        return self._described(self._shapes[1].query("holds_optimum"))

    @cached_property
    def landscape(self) -> Landscape:
        """What `gridshift.figures.plot_landscape` draws."""
        payment = self.result.policies.loc["baseline", OBJECTIVE]
        return landscape(self._outcomes, self.result.shifts, payment)

    def _display(self) -> tuple[str, pd.DataFrame]:
        return (
            f"{schedule_text(self.result.notices)}{self.result.case.name}, hour {self.result.hour}. {self.text}",
            self.sites,
        )


@public
def explain(
    case: Case,
    sites: Any = None,
    alpha: float | None = None,
    *,
    hour: Hours = None,
    margin: float | None = None,
    tolerance: float = MISALIGNMENT_TOLERANCE,
    time_limit: float | None = None,
    segments: int | None = None,
    thresholds: bool = True,
    hedge: float = 0.0,
    site_scale: float = 1.0,
    settlement: str = "nodal",
    contracts: Any = None,
    tariff: Any = None,
    shift_cost: float = 0.0,
    shifts: Any = None,
    forecast: Any = (),
) -> Explanation:
    """Diagnose one hour: what the consumer does, which prices it moves and who pays.

    The thresholds of α need the regions up to α = 1, which on a large grid are many. They are left out for any
    bill but the sites' LMPs, under forecasts, and for a table of prices.
    Raises `NoAnswer` if the baseline or the strategic policy has none.

    Args:
        case: A case, or its path or name.
        sites: The consumer's load on top of the case's: `{bus: MW}`, a `Sites` or a file. The case's flexible loads
            are sites too.
        alpha: The share of each site's load that may shift. With None, only the sites' own limits hold.
        hour: The hour's number or time, if the case has several.
        margin: Adds the policy "margin", whose prices survive an error of so many MW at each site.
        tolerance: The rise in system cost, in $, above which an hour is misaligned.
        time_limit: The most seconds for one hour or window at one α.
        segments: Cuts quadratic costs into so many chords. They are exact by default.
        thresholds: Whether to find the thresholds of α and of the hedge. That takes several times as long.
        hedge: The share of each site's load that has a fixed price.
        site_scale: A factor for all sites, their limits and the case's flexible loads.
        settlement: "nodal", or "area" for each site to pay the mean price of its area.
        contracts: A file, or rows of `source`, `sink` and `mw`, each of which pays mw times the difference in LMP.
        tariff: The $/MWh on top of the price: a file, a number, `{bus: number}`, or a table by period and site.
        shift_cost: The $ for each MWh that leaves a site.
        shifts: Adds the policy "given", with these MW: a file, `{bus: MW}`, or a table by period and site.
        forecast: A case or several, on whose mean each policy plans. It adds the policy "foresight".
    """
    method = Method(time_limit=time_limit, segments=segments, tolerance=tolerance, thresholds=thresholds)
    case, consumer = Consumer.in_case(case, sites, [alpha], site_scale, hour, **options_among(locals()))
    return explain_hour(case, consumer, method, hour)


def explain_hour(case: Case, consumer: Consumer, method: Method, hour: Hours) -> Explanation:
    thresholds = method.thresholds and not why_no_thresholds(case, consumer)
    method = replace(method, name="regions", thresholds=thresholds)
    outcomes = hour_outcomes(case, consumer, method, hour, lists_regions=True)
    result = shift_result(outcomes)
    if pd.isna(result.rows.loc["strategic", "hour_class"]):
        raise NoAnswer(
            result.status.replace("optimal", "failed"), result.reason or "The price step could not be found."
        )
    return Explanation(result, outcomes)


expect(Explanation, "Give what `explain` returns.")
