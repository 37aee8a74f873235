"""Sums over hours: the paper's Table II."""

import numpy as np
import pandas as pd

from clearing.conventions.tolerances import MISALIGNMENT_TOLERANCE
from strategic.diagnosis.accounts import BILL_PARTS, OBJECTIVE, PLANNED, SUMS
from strategic.diagnosis.firm_accounts import REORDERED

_KEYS = ["alpha", "policy"]
_WORST = {"flexible_payment_worst": "flexible_payment", f"{OBJECTIVE}_worst": OBJECTIVE}
"""Each sum at the worst valid prices, and the baseline's sum that it is set against."""
_AMOUNTS = (*SUMS, "co2", OBJECTIVE, "shed", "overload", *_WORST, *BILL_PARTS, PLANNED)
_NOTABLE_RISE = 10.0
"""The rise in system cost, in $/h, above which an hour counts for `misaligned_over_10`."""
_COUNTS = ("misaligned", "misaligned_over_cent", "misaligned_over_10", "raises_co2")


def _rises(hours: pd.DataFrame, change: np.ndarray, each: int) -> tuple[np.ndarray, np.ndarray]:
    """Each row's change summed over its window, and whether it is of the window's first period."""
    first = np.diff(hours["window" if "window" in hours else "hour"].to_numpy()[::each], prepend=-1) != 0
    sums = np.add.reduceat(change.reshape(-1, each), np.flatnonzero(first))
    return sums[np.cumsum(first) - 1].ravel(), first.repeat(each)


def _rivalry_totals(hours: pd.DataFrame) -> dict[str, np.ndarray]:
    """What each row of hours adds to the summary's columns for the equilibrium."""
    settled = (hours["status"] == "optimal").to_numpy()
    both = hours[f"{REORDERED[-1]}_reversed"].notna().to_numpy()
    moved = {name: np.where(both, hours[f"{name}_reversed"] - hours[name], 0) for name in REORDERED}
    return {
        "open": (hours["status"] == "open").to_numpy(),
        "price_dispute": np.where(settled & (hours["policy"] == "equilibrium"), hours["price_dispute"], 0),
        "disputed": (hours["price_dispute"] > MISALIGNMENT_TOLERANCE).to_numpy(),
        "reversed_hours": both,
        "reversed_differs": (np.abs([*moved.values()]) > MISALIGNMENT_TOLERANCE).any(axis=0),
    } | {f"{name}_by_reversal": change for name, change in moved.items()}


def totals(hours: pd.DataFrame, weights: np.ndarray) -> pd.DataFrame:
    """Sums that add up over chunks. `weights` are those of the periods.

    A policy's sums are over the hours in which it has an answer, and its changes over those in which the baseline has
    one too. A window has one status for all its hours, so it counts whole or not at all.
    """
    names = [name for name in _AMOUNTS if name in hours]
    each = len(hours) // len(weights)  # every hour has the same rows, in the same order
    baseline, planner = (
        np.flatnonzero(hours["policy"] == name).repeat(hours["policy"].nunique())
        for name in ("baseline", "planner")
    )
    optimal, amounts = (hours["status"] == "optimal").to_numpy(), hours[names].to_numpy()
    counted = optimal & optimal[baseline]
    before = hours[[_WORST.get(name, name) for name in names]].to_numpy()[baseline]
    own, base = np.where(optimal[:, None], amounts, 0), np.where(counted[:, None], before, 0)
    change = np.where(counted[:, None], amounts, 0) - base
    flags = {
        name: hours[name].fillna(False).to_numpy(bool)
        for name in ("misaligned", "raises_co2")
        if name in hours
    }
    cost, (rises, first) = amounts[:, 0], _rises(hours, change[:, 0], each)
    if "moving_cost" in hours:  # the planner counts it too
        cost = cost + hours["moving_cost"].to_numpy()
    length = _rises(hours, weights.repeat(each), each)[0]
    columns = (
        {"hours": counted, "unanswered": ~counted, "answered": optimal, **flags}
        | {
            "misaligned_over_cent": rises > MISALIGNMENT_TOLERANCE,
            "misaligned_over_10": rises > _NOTABLE_RISE * length,
        }
        | dict(zip(names, own.T, strict=True))
        | {f"{name}_change": values for name, values in zip(names, change.T, strict=True)}
        | {f"{name}_base": values for name, values in zip(names, base.T, strict=True)}
        | {"misaligned_cost": np.where(flags["misaligned"], change[:, 0], 0)}
        | {"efficiency_loss": np.where(optimal & optimal[planner], cost - cost[planner], 0)}
        | {"beside_planner": optimal & optimal[planner]}
    )
    if "unserved" in hours:
        columns["unserved"] = hours["unserved"].to_numpy(bool)
    if "regret" in hours:
        columns |= _rivalry_totals(hours)
    if "window" in hours:
        columns |= {"windows": counted & first}
        columns |= {f"{name}_windows": columns[name] & first for name in ("unanswered", *flags)}
    sums = {name: values.reshape(-1, each).sum(axis=0) for name, values in columns.items()}
    return pd.DataFrame({key: hours[key].array[:each] for key in _KEYS} | sums)


def summed(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The sums by some keys. One unknown value makes its sum unknown."""
    groups = rows.groupby(keys, sort=False)
    return groups.sum().where(groups.count().eq(groups.size(), axis=0))


def summarise(parts: pd.DataFrame) -> pd.DataFrame:
    """The summary, from the totals of all chunks. A share of a sum that is not above 0 means nothing, and is blank."""
    table = summed(parts, _KEYS)
    amounts = [name for name in _AMOUNTS if name in table]
    table.loc[table["answered"] == 0, amounts] = np.nan
    table.loc[table["hours"] == 0, ["misaligned_cost", *(f"{name}_change" for name in amounts)]] = np.nan
    table["misaligned_cost"] = table["misaligned_cost"].where(table["system_cost"].notna())
    table["efficiency_loss"] = table["efficiency_loss"].where(table.pop("beside_planner") > 0)
    bases = {name: table.pop(f"{name}_base") for name in amounts}
    shares = {
        f"{name}_change_pct": 100 * table[f"{name}_change"] / base.where(base > 1e-6)
        for name, base in bases.items()
    }
    counted = table["hours"].where(table["hours"] > 0)
    shares |= {f"{name}_pct": 100 * table[name] / counted for name in table.columns.intersection(_COUNTS)}
    return table.assign(**shares).reset_index()
