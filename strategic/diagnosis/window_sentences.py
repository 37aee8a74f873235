"""One window in figures and plain sentences, from its rows of a study's table alone."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from clearing.conventions.errors import listing
from clearing.conventions.name_lists import names_in
from clearing.conventions.tolerances import POWER_TOLERANCE
from strategic.diagnosis.accounts import BILL_PARTS, OBJECTIVE, PLANNED, SUMS
from strategic.diagnosis.hour_classes import STEP_GAIN
from strategic.diagnosis.sentences import at_fixed_prices, at_worst_prices, beside_it, consequences, moves

_STEP_CAUSES = ["units_off_margin", "units_onto_margin", "lines_relieved", "lines_congested"]


def window_sums(rows: pd.DataFrame) -> pd.DataFrame:
    """Each policy's sums, from rows by policy and hour. A sum with a blank hour is blank."""
    names = [name for name in (*SUMS, OBJECTIVE, *BILL_PARTS, PLANNED, "co2", "redispatch") if name in rows]
    policies = rows.index.unique("policy")
    return pd.DataFrame([rows.loc[policy, names].sum(skipna=False) for policy in policies], policies)


def energy_moved(rows: pd.DataFrame, buses: Sequence[str], durations: np.ndarray) -> pd.Series:
    """One policy's MWh: `deferred`, `charged`, `discharged`, and `moved` from site to site within a period."""
    charging = rows.reindex(columns=[f"battery_{bus}" for bus in buses], fill_value=0.0).to_numpy()
    shifts = rows[[f"shift_{bus}" for bus in buses]].to_numpy() - charging
    rises, falls = (np.maximum(sign * shifts, 0).sum(axis=1) for sign in (1, -1))
    powers = {
        "deferred": np.maximum(falls - rises, 0),
        "charged": np.maximum(charging, 0).sum(axis=1),
        "discharged": np.maximum(-charging, 0).sum(axis=1),
        "moved": np.minimum(rises, falls),
    }
    known = np.nan if np.isnan(shifts).any() else 1
    return pd.Series({name: known * round(durations @ power, 6) for name, power in powers.items()})


def price_steps(rows: pd.DataFrame, buses: Sequence[str], withdrawals: pd.DataFrame) -> pd.DataFrame:
    """The strategic hours that end on a price step: the site whose price moves most, and what changes there.

    `gain` is what the whole step takes off the price of those `withdrawals`, which are in MWh.
    """
    on_step = rows["on_boundary"].fillna(False).to_numpy(bool)
    own = rows[on_step]
    steps, prices = (own[[f"{prefix}_{bus}" for bus in buses]].to_numpy() for prefix in ("step", "price"))
    largest = np.arange(len(own)), np.abs(steps).argmax(axis=1)
    columns = {
        "bus": np.array(buses, object)[largest[1]],
        "price_before_step": (prices - steps)[largest],
        "price": prices[largest],
        "gain": own.get(STEP_GAIN, 0.0 - (steps * withdrawals.to_numpy()[on_step]).sum(axis=1)),
    }
    return pd.DataFrame(columns, own.index).join(own[_STEP_CAUSES])


def _plan(rows: pd.DataFrame, energy: pd.Series) -> str:
    deeds = []
    if energy["deferred"] > POWER_TOLERANCE:
        deeds.append(
            f"puts off {energy['deferred']:,.1f} MWh (its backlog peaks at {rows['backlog'].max():,.1f} MWh "
            f"after hour {rows['backlog'].round(6).idxmax()})"
        )
    if energy["charged"] > POWER_TOLERANCE:
        deeds.append(f"charges {energy['charged']:,.1f} MWh and discharges {energy['discharged']:,.1f} MWh")
    if energy["moved"] > POWER_TOLERANCE:
        deeds.append(f"moves {energy['moved']:,.1f} MWh between its sites")
    return ", ".join(deeds[:-1]) + ", and " * (len(deeds) > 1) + deeds[-1] if deeds else "changes nothing"


def _largest_step(steps: pd.DataFrame) -> str:
    hour = steps["gain"].idxmax()
    step = steps.loc[hour]
    units = step["units_off_margin"] and listing(names_in(step["units_off_margin"]), 3)
    lines = step["lines_relieved"] and listing(names_in(step["lines_relieved"]), 3)
    cause = f" by relieving line {lines}" if lines else f" by pushing {units} off the margin" if units else ""
    return (
        f"It stops on a price step in {len(steps)} of these periods. The one in hour {hour} is worth most: it takes "
        f"the price at bus {step['bus']} from {round(step['price_before_step'], 2) + 0:,.2f} to "
        f"{round(step['price'], 2) + 0:,.2f} $/MWh{cause}."
    )


def tell_window(rows: pd.DataFrame, energy: pd.Series, steps: pd.DataFrame | None) -> list[str]:
    """One window in sentences.

    `rows` are those of one window and α, by policy and hour, with figures for the baseline and the strategic one.
    """
    own, sums = rows.loc["strategic"], window_sums(rows)
    change = sums - sums.loc["baseline"]
    cost, payment = change.loc["strategic", ["system_cost", "flexible_payment"]]
    if pd.isna(cost):
        return [
            f"The consumer {_plan(own, energy)}.",
            *at_fixed_prices(sums),
            *beside_it(sums, rows["status"], "plan"),
        ]
    verdict = "This plan is the best found in time, and is not proven."
    if not pd.isna(misaligned := own["misaligned"].iloc[0]):
        verdict = f"The window is {'misaligned' if misaligned else 'aligned'}."
    sentences = [
        f"The consumer {_plan(own, energy)}. Its payment {moves(payment)} and the system cost {moves(cost)}. {verdict}"
    ]
    if steps is not None and len(steps):
        sentences.append(_largest_step(steps))
    worst = sums.loc["strategic"].copy()
    worst["flexible_payment_worst"] = own["flexible_payment_worst"].sum(skipna=False)
    sentences += [
        *at_worst_prices(worst, sums.loc["baseline"]),
        *consequences(sums, "plan"),
        *beside_it(sums, rows["status"], "plan"),
    ]
    if abs(co2 := change.loc["strategic"].get("co2", 0)) >= 0.05:
        sentences.append(f"CO2 {'rises' if co2 > 0 else 'falls'} by {abs(co2):,.1f} t.")
    return sentences
