"""What storage in the links form earns: from each transfer, and from net charging."""

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.conventions.tolerances import POWER_TOLERANCE
from clearing.model.storage import transfer_layout


def _storage_prices(case: Case, prices: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """The units in the links form, and $ per MW at their buses: (periods, units)."""
    units = case.storage
    units = units[units["form"] == "links"]
    return units, prices[units["bus"]].to_numpy() * case.periods[["weight"]].to_numpy()


def storage_transfers(case: Case, prices: pd.DataFrame, moved: np.ndarray) -> pd.DataFrame:
    """The storage links in use, and what each earns. `moved` are the values of the block "transfer"."""
    units, rates = _storage_prices(case, prices)
    used = moved > POWER_TOLERANCE
    unit, charged, discharged = (part[used] for part in transfer_layout(len(units), len(rates)))
    duration = case.periods["duration"].to_numpy()
    round_trip = (units["charge_efficiency"] * units["discharge_efficiency"]).to_numpy()[unit]
    delivered = round_trip * duration[charged] / duration[discharged]
    rate = delivered * rates[discharged, unit] - rates[charged, unit]
    return pd.DataFrame(
        {
            "storage": units.index[unit],
            "charge_hour": charged + case.hours.start,
            "discharge_hour": discharged + case.hours.start,
            "charged": moved[used],
            "revenue": rate * moved[used],
        }
    )


def storage_pay(
    case: Case, prices: pd.DataFrame, transfers: pd.DataFrame, net_charge: pd.DataFrame
) -> pd.DataFrame:
    units, rates = _storage_prices(case, prices)
    earned = transfers.groupby("storage")["revenue"].sum().reindex(units.index, fill_value=0.0)
    net = -(net_charge.to_numpy() * rates).sum(axis=0)
    return pd.DataFrame({"transfers": earned, "net": net + 0.0, "total": earned + net})
