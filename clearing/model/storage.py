"""Storage: the relaxed, robust and virtual-link forms of Zhang, Tominac and Zavala (2022), and PyPSA's two."""

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.schema import ROBUST_FORMS
from clearing.model.builder import Builder, require_variables
from clearing.model.network import balance_at


def add_storage(builder: Builder, case: Case) -> None:
    """Charging and discharging within the unit's power, and the states that they drive.

    The signed form charges by a negative discharge, so that no two unlimited flows can cancel.
    """
    units = case.storage
    if units.empty:
        blocks = "charge", "discharge", "level", "spill", "net_charge", "net_discharge", "transfer"
        builder.add_no_columns("storage", *blocks)
        return
    linked, signed = ((units["form"] == form).to_numpy() for form in ("links", "signed"))
    shared = ~signed & (units["form"] != "separate").to_numpy()
    balance = balance_at(builder, case, units["bus"])
    charging = case.values("storage", "charge_power")
    discharging = case.values("storage", "power")
    rating = np.maximum(charging, discharging)[:, shared]
    power = builder.add_rows(
        "storage_power", "storage", units.index[shared], (-np.inf, rating), limits=("", "power")
    )
    for block, sign, bounds in (
        ("charge", -1, (0, np.where(signed, 0, charging))),
        ("discharge", 1, (np.where(signed, -charging, 0), discharging)),
    ):
        # In the links form the bids are on the links and on net charging instead.
        bid = case.values("storage", f"{block}_bid") * ~linked
        columns = builder.add_columns(
            block, "storage", units.index, bounds, bid, limits=("", f"{block} limit")
        )
        builder.add_terms(balance, columns, sign)
        builder.add_terms(power, columns[:, shared])
    _add_level(builder, case)
    _add_robust_bound(builder, case)
    _add_transfers(builder, case)


def _add_state(
    builder: Builder,
    case: Case,
    block: str,
    units: pd.DataFrame,
    lower: np.ndarray,
    stored: np.ndarray,
    drawn: np.ndarray,
) -> np.ndarray:
    """state(t) = kept · state(t − 1) + stored · charge − drawn · discharge + inflow, at most the unit's energy.

    As in PyPSA, the initial state suffers no standing loss. Returns the rows: (periods, units).
    """
    count, unit = len(builder.hours), builder.columns["charge"].names.get_indexer(units.index)
    duration = case.periods["duration"].to_numpy()[:, None]
    energy, holding_cost, loss, inflow = (
        case.values("storage", column, units.index)
        for column in ("energy", "holding_cost", "standing_loss", "inflow")
    )
    state = builder.add_columns(
        block, "storage", units.index, (lower, energy), holding_cost, limits=("least charge", "energy limit")
    )
    cyclic, kept, given = (units["end"] == "cyclic").to_numpy(), (1 - loss) ** duration, inflow * duration
    given[0] += units["energy_initial"].to_numpy() * ~cyclic
    period = np.repeat(np.arange(count), len(units))
    rows = builder.add_rows(
        block, "storage", np.tile(units.index, count), (given.ravel(), given.ravel()), period=period
    )
    rows = rows.reshape(state.shape)
    builder.add_terms(rows, state)
    builder.add_terms(rows[1:], state[:-1], -kept[1:])
    builder.add_terms(rows[0, cyclic], state[-1, cyclic], -kept[0, cyclic])
    builder.add_terms(rows, builder.columns["charge"].index[:, unit], -stored)
    builder.add_terms(rows, builder.columns["discharge"].index[:, unit], drawn)
    return rows


def _rates(case: Case, units: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The MWh per MW in each period: stored by charging, drawn by discharging, and the robust bound's rate."""
    duration = case.periods["duration"].to_numpy()[:, None]
    charging = units["charge_efficiency"].to_numpy()
    discharging = units["discharge_efficiency"].to_numpy()
    return duration * charging, duration / discharging, duration * charging / discharging


def _add_level(builder: Builder, case: Case) -> None:
    """The state of charge, (3.9d), less what is spilled: 0 ≤ spill ≤ inflow."""
    units = case.storage
    lower = case.values("storage", "energy_min")
    lower[-1] = np.maximum(lower[-1], np.where(units["end"] == "initial", units["energy_initial"], -np.inf))
    rows = _add_state(builder, case, "level", units, lower, *_rates(case, units)[:2])
    inflow = np.maximum(case.values("storage", "inflow"), 0)
    fed = inflow.any(axis=0)
    cost = case.values("storage", "spill_cost")[:, fed]
    spill = builder.add_columns(
        "spill", "storage", units.index[fed], (0, inflow[:, fed]), cost, limits=("", "inflow")
    )
    builder.add_terms(rows[:, fed], spill, case.periods["duration"].to_numpy()[:, None])


def _add_robust_bound(builder: Builder, case: Case) -> None:
    """The robust bound (3.15e): an overestimate of the state that burning energy cannot lower."""
    units = case.storage[case.storage["form"].isin(ROBUST_FORMS)]
    rate = _rates(case, units)[2]
    _add_state(builder, case, "ceiling", units, np.array(-np.inf), rate, rate)


def _add_transfers(builder: Builder, case: Case) -> None:
    """The links form, (3.17) and (3.19): transfers between any two periods, plus net charge and discharge.

    Net charging does not raise the level that transfers draw on, nor does net discharging lower the
    ceiling, so neither can stand in for a link with a high bid.
    """
    linked = (case.storage["form"] == "links").to_numpy()
    units, count = case.storage[linked], len(case.hours)
    require_variables(len(units) * count**2)
    duration = case.periods["duration"].to_numpy()
    stored, _, robust = _rates(case, units)
    bids, parts = {}, {}
    for block, state, rate in (("charge", "level", stored), ("discharge", "ceiling", -robust)):
        bids[block] = case.values("storage", f"{block}_bid")[:, linked]
        net = builder.add_columns(f"net_{block}", "storage", units.index, (0, np.inf), bids[block])
        parts[block] = builder.add_rows(f"{block}_parts", "storage", units.index, (0, 0))
        builder.add_terms(parts[block], builder.columns[block].index[:, linked], -1)
        builder.add_terms(parts[block], net)
        states = builder.rows[state].index.reshape(builder.columns[state].index.shape)
        builder.add_terms(states[:, builder.columns[state].names.get_indexer(units.index)], net, rate)

    unit, charged, discharged = transfer_layout(len(units), count)
    round_trip = (units["charge_efficiency"] * units["discharge_efficiency"]).to_numpy()[unit]
    delivered = round_trip * duration[charged] / duration[discharged]
    weights = builder.weights[discharged] / builder.weights[charged]
    bid = bids["charge"][charged, unit] + delivered * weights * bids["discharge"][discharged, unit]
    own = case.storage_links
    first, second = (own[c].to_numpy(int) - case.hours.start for c in ("charge_hour", "discharge_hour"))
    position = (
        (units.index.get_indexer(own["storage"]) * count + first) * (count - 1) + second - (second > first)
    )
    bid[position] = own["bid"].to_numpy()
    transfer = builder.add_columns("transfer", "storage", units.index[unit], (0, np.inf), bid, period=charged)
    builder.add_terms(parts["charge"][charged, unit], transfer)
    builder.add_terms(parts["discharge"][discharged, unit], transfer, delivered)


def transfer_layout(units: int, periods: int) -> tuple[np.ndarray, ...]:
    """The unit, charging period and discharging period of each column of the block "transfer"."""
    different = ~np.eye(periods if units else 0, dtype=bool)
    return np.nonzero(np.broadcast_to(different, (units, *different.shape)))
