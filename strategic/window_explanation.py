"""What the consumer plans over one window, and who pays for it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.hour_choice import Hours
from clearing.cases.needs import checked_hours
from clearing.cases.periods import DEFAULT_WINDOW
from clearing.conventions.arguments import expect, public
from clearing.conventions.errors import InputError, NoAnswer, listing
from clearing.conventions.tolerances import MISALIGNMENT_TOLERANCE
from strategic.consumer.options import Consumer, options_among
from strategic.consumer.window_set import checked_windows
from strategic.diagnosis.accounts import OBJECTIVE, outcomes_of
from strategic.diagnosis.hour_rows import hour_rows
from strategic.diagnosis.sentences import gap_text, schedule_text, served_text
from strategic.diagnosis.window_sentences import energy_moved, price_steps, tell_window, window_sums
from strategic.problem.method import Method
from strategic.problem.scheduling import pose_scheduled
from strategic.window_result import WindowResult, alpha_and_periods, main_sums, why_plans_fail


@dataclass(frozen=True, eq=False, repr=False)
class WindowExplanation(WindowResult):
    """Every policy's plan for one window.

    After a time limit on the KKT form, the strategic rows hold the best plan found, and `status` says so.
    """

    @property
    def policies(self) -> pd.DataFrame:
        """The status, and the window's sums: money in $, CO2 in t and redispatch in MWh."""
        status = self.periods["status"].groupby("policy", sort=False).first()
        return status.to_frame().join(window_sums(self.periods))

    @property
    def changes(self) -> pd.DataFrame:
        """Each policy's sums, less the baseline's."""
        sums = window_sums(self.periods)
        return (sums - sums.loc["baseline"]).drop("baseline")

    @property
    def energy(self) -> pd.DataFrame:
        """By policy, the MWh `deferred`, `charged`, `discharged`, and `moved` between sites."""
        buses = self.loads.columns.tolist()
        durations = self.case.periods["duration"].to_numpy()
        policies = self.periods.index.unique("policy").drop("baseline")
        return pd.DataFrame(
            [energy_moved(self.periods.loc[own], buses, durations) for own in policies], policies
        )

    @property
    def steps(self) -> pd.DataFrame | None:
        """The price steps on which the strategic plan stops, by hour, each with its `gain` in $ for the consumer.

        None for a study without a diagnosis.
        """
        if "on_boundary" not in self.periods:
            return None
        exposed = (1 - self.consumer.hedge) * self.loads + self.by_site("shift").loc["strategic"]
        energy = exposed.mul(self.case.periods["weight"], axis=0)
        return price_steps(self.periods.loc["strategic"], self.loads.columns.tolist(), energy)

    @property
    def gap(self) -> float:
        """The $ by which the strategic objective may exceed the least one: 0 if proven, NaN without a plan."""
        return float(self.periods.loc["strategic", "gap"].iloc[0])

    @property
    def has_plan(self) -> bool:
        """Whether the baseline and the strategic policy have figures."""
        return bool(self.periods.loc[["baseline", "strategic"], OBJECTIVE].notna().all())

    @property
    def reason(self) -> str:
        """Why some policy has no answer, with the remedy; empty if all have one."""
        status, what = self.status, f"The window {self.hours.start}:{self.hours.stop} of {self.case.name}"
        policies = listing(self.policies.index[self.policies["status"] == status])
        if status == "infeasible" and (unmet := why_plans_fail(self, what)):
            return unmet
        found = " " + gap_text(self.gap, "plan") if self.gap > 0 else ""
        return {
            "optimal": "",
            "infeasible": f"{what} cannot be served as it is. Use --voll PRICE or smaller sites."
            + served_text(self.policies["status"]),
            "unbounded": f"{what} has no answer for {policies}: it reaches the edge of what the grid can serve, "
            "where a price has no floor. Use --voll PRICE, a lower --alpha or a smaller --battery.",
            "time_limit": f"{what} reached the time limit for {policies}.{found} "
            "Raise --time-limit, or use a shorter --window.",
            "failed": f"{what} could not be proven for {policies}, for lack of precision or memory. "
            "Use a shorter --window, or in a study another --method or --solver.",
        }[status]

    @property
    def text(self) -> str:
        """The plans in sentences."""
        if not self.has_plan:
            return self.reason
        return " ".join(tell_window(self.periods, self.energy.loc["strategic"], self.steps))

    def _display(self) -> tuple[str, pd.DataFrame]:
        table = self.energy.join(self.changes[main_sums(self)])
        return (
            f"{schedule_text(self.notices)}{self.case.name}, hours {self.hours.start}:{self.hours.stop}. {self.text}",
            table,
        )


@public
def explain_window(
    case: Case,
    sites: Any = None,
    alpha: float | None = None,
    *,
    hours: Hours = None,
    defer: float = 0.0,
    battery: Any = (),
    window: float | None = None,
    hedge: float = 0.0,
    carbon: bool = False,
    tolerance: float = MISALIGNMENT_TOLERANCE,
    time_limit: float | None = None,
    segments: int | None = None,
    method: str = "auto",
    site_scale: float = 1.0,
    settlement: str = "nodal",
    contracts: Any = None,
    tariff: Any = None,
    shift_cost: float = 0.0,
    shifts: Any = None,
    forecast: Any = (),
) -> WindowExplanation:
    """Plan one window under every policy. Raises `NoAnswer` if the baseline or the strategic policy has no plan.

    Args:
        case: A case, or its path or name.
        sites: The consumer's load on top of the case's: `{bus: MW}`, a `Sites` or a file. The case's flexible loads
            are sites too.
        alpha: The share of each site's load that may shift. With None, only the sites' own limits hold.
        hours: All hours of the window. Given one hour or none, it is the `window` that begins there, or at the first.
        defer: The hours of flexible load that may be put off.
        battery: A `Battery`, its fields as a tuple, "BUS:MW:MWH[:EFFICIENCY]", or a list of these.
        window: The hours that are planned at once. 24 by default.
        hedge: The share of each site's load that has a fixed price.
        carbon: Whether to add the policies "carbon_taker" and "carbon_planner".
        tolerance: The rise in system cost, in $, above which an hour is misaligned.
        time_limit: The most seconds for one hour or window at one α.
        segments: Cuts quadratic costs into so many chords. They are exact by default.
        method: "auto", or "kkt" to let a joined market answer the shift.
        site_scale: A factor for all sites, their limits and the case's flexible loads.
        settlement: "nodal", or "area" for each site to pay the mean price of its area.
        contracts: A file, or rows of `source`, `sink` and `mw`, each of which pays mw times the difference in LMP.
        tariff: The $/MWh on top of the price: a file, a number, `{bus: number}`, or a table by period and site.
        shift_cost: The $ for each MWh that leaves a site.
        shifts: Adds the policy "given", with these MW: a file, `{bus: MW}`, or a table by period and site.
        forecast: A case or several, on whose mean each policy plans. It adds the policy "foresight".

    >>> from clearing import read_case, with_load_profile
    >>> case = with_load_profile(read_case("example:three-zone"), [1, 0.5])
    >>> found = explain_window(case, {1: 200, 2: 200, 3: 400}, 0.25, defer=1)
    >>> found.hours, found.status
    (range(0, 2), 'optimal')
    """
    case, consumer = Consumer.in_case(case, sites, [alpha], site_scale, hours, **options_among(locals()))
    how = Method(method, time_limit=time_limit, segments=segments, tolerance=tolerance)
    return explain_hours(case, consumer, how, chosen_window(case, consumer, hours))


def chosen_window(case: Case, consumer: Consumer, hours: Hours) -> range:
    """The hours that `explain_window` plans."""
    chosen = checked_hours(case, hours)
    if hours is not None and len(chosen) > 1:
        if consumer.window is not None and checked_windows(case.select(chosen), consumer.window)[-1]:
            raise InputError(
                f"hours {chosen.start}:{chosen.stop} are more than one window of {consumer.window:g} h. "
                "Give only the window's first hour, or leave out --window."
            )
        return chosen
    rest = case.hours[case.hours.index(chosen.start) :]
    return rest[
        : np.count_nonzero(checked_windows(case.select(rest), consumer.window or DEFAULT_WINDOW) == 0)
    ]


def explain_hours(case: Case, consumer: Consumer, method: Method, hours: range) -> WindowExplanation:
    """These hours as one window, for the consumer's one α."""
    length = float(case.periods["duration"].loc[hours].sum())
    whole = replace(consumer, window=length)
    problem = pose_scheduled(case, whole, method, hours, windows=True)
    rows = hour_rows(outcomes_of(problem))
    found = WindowExplanation(problem.case, problem.consumer, *alpha_and_periods(rows))
    if not found.has_plan:
        unserved = found.policies["status"]["baseline"] == "infeasible"
        raise NoAnswer(
            found.status,
            problem.why_unserved() + served_text(found.policies["status"]) if unserved else found.reason,
        )
    return found


expect(WindowExplanation, "Give what `explain_window` returns.")
