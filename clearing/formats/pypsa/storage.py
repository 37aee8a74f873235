"""PyPSA's storage units and stores."""

from math import inf
from typing import Any

import numpy as np
import pandas as pd

from clearing.formats.pypsa.components import Components, derived, share_of

CYCLIC = {"storage_units": "cyclic_state_of_charge", "stores": "e_cyclic"}


def storage(units: Components, stores: Components) -> pd.DataFrame:
    rating, size = units.numbers("p_nom", 0), stores.numbers("e_nom", 0)
    for name, low in (("efficiency_store", 0), ("efficiency_dispatch", 1e-3)):
        share = units.numbers(name, 1)
        units.sheet.refuse(
            (share < low) | (share > 1), f"{name} is modelled from {low:g} to 1. Give such a value."
        )
    power = derived(share_of, units.values("p_max_pu", 1), rating)
    charge_power = derived(
        lambda share, rating: 0.0 - share_of(share, rating), units.values("p_min_pu", -1), rating
    )
    unusable = derived(
        lambda *limits: ~(np.isfinite(limits[0] + limits[1]) & (np.minimum(*limits) >= 0)),
        power,
        charge_power,
    )
    problem = "it needs a finite p_nom, p_min_pu of 0 or less and p_max_pu of 0 or more. Correct them."
    units.sheet.refuse(unusable.anywhere(), problem)
    first = units.table(
        "storage",
        power=power,
        charge_power=charge_power,
        energy=share_of(units.numbers("max_hours", 1), rating),
        charge_efficiency=units.numbers("efficiency_store", 1),
        discharge_efficiency=units.numbers("efficiency_dispatch", 1),
        inflow=units.values("inflow", 0),
        spill_cost=units.values("spill_cost", 0),
        form="separate",
        **_common(units, "state_of_charge_initial"),
    )
    second = stores.table(
        "storage",
        first["name"],
        power=inf,
        energy=derived(share_of, stores.values("e_max_pu", 1), size),
        energy_min=derived(share_of, stores.values("e_min_pu", 0), size),
        form="signed",
        **_common(stores, "e_initial"),
    )
    return pd.concat([part for part in (first, second) if len(part)] or [first])


def _common(members: Components, initial: str) -> dict[str, Any]:
    cyclic = members.sheet.flags(CYCLIC[members.kind], 0) > 0
    return {
        "bus": members.texts("bus"),
        "energy_initial": members.numbers(initial, 0) * ~cyclic,
        "discharge_bid": members.values("marginal_cost", 0),
        "holding_cost": members.values("marginal_cost_storage", 0),
        "standing_loss": members.values("standing_loss", 0),
        "end": np.where(cyclic, "cyclic", "free"),
    }
