"""PyPSA's generators and links, which it dispatches alike."""

from math import inf, nan
from typing import Any

import numpy as np
import pandas as pd

from clearing.formats.pypsa.commitment import commitment_columns
from clearing.formats.pypsa.components import Components, Values, derived, share_of


def generators(units: Components, fuels: dict[str, float], ramp_time: float) -> pd.DataFrame:
    """PyPSA's generators as ours.

    Our output is `sign` times PyPSA's, whose limits, costs and emissions are for its own.
    """
    sign = units.numbers("sign", 1)
    carriers = pd.Series(units.texts("carrier", ""), dtype=object)
    units.sheet.refuse(sign == 0, "a sign of 0 is not modelled. Remove the generator.")
    emitted = carriers.map(fuels).to_numpy(float, na_value=0.0 if fuels else nan)
    efficiency = units.values("efficiency", 1) if fuels else Values(sign)
    wasted = derived(lambda emitted, efficiency: (emitted != 0) & (efficiency == 0), emitted, efficiency)
    units.sheet.refuse(wasted.anywhere(), "it emits, but its efficiency is 0. Give one above 0.")
    return units.table(
        "generators",
        bus=units.texts("bus"),
        quadratic_cost=units.numbers("marginal_cost_quadratic", 0) / sign**2,
        emission_rate=derived(
            lambda e, share, sign: np.where(e == 0, 0 * share, e / share / sign), emitted, efficiency, sign
        ),
        renewable=np.array(
            [any(word in name.lower() for word in ("wind", "solar", "pv")) for name in carriers], bool
        ),
        fuel=np.where((own := units.texts("fuel", "")) == "", carriers, own),
        **_dispatch(units, sign, ramp_time),
        **commitment_columns(units, sign, ramp_time),
    )


def links(members: Components, ramp_time: float) -> pd.DataFrame:
    efficiency = members.values("efficiency", 1)
    problem = "an efficiency below 0 is not modelled. Give one of 0 or more."
    members.sheet.refuse(derived(lambda share: share < 0, efficiency).anywhere(), problem)
    return members.table(
        "dc_lines",
        from_bus=members.texts("bus0"),
        to_bus=members.texts("bus1"),
        loss_rate=derived(lambda share: 1 - share, efficiency),
        **_dispatch(members, np.ones(len(members.names)), ramp_time),
    )


def _dispatch(members: Components, sign: np.ndarray, ramp_time: float) -> dict[str, Any]:
    """Limits, costs and ramps. A ramp limit is per snapshot, which `ramp_time` hours stand for."""
    rating, fixed = members.numbers("p_nom", 0), members.values("p_set", nan, blanks=True)
    if members.network.version < (1, 0):
        problem = (
            "a static p_set had no effect on the optimum before PyPSA 1.0, and fixes it since. Remove it."
        )
        members.sheet.refuse(~np.isnan(fixed.static), problem)
    low, high = (
        derived(share_of, members.values(name, share), rating)
        for name, share in (("p_min_pu", 0), ("p_max_pu", 1))
    )
    outside = derived(lambda low, high, fixed: (fixed < low - 1e-9) | (fixed > high + 1e-9), low, high, fixed)
    members.sheet.refuse(
        outside.anywhere(), "p_set is outside the limits that p_nom gives. Correct one of them."
    )
    low, high = (
        derived(lambda limit, fixed: np.where(np.isnan(fixed), limit, fixed), end, fixed)
        for end in (low, high)
    )

    def ramp(way: str, switching: str) -> Values:
        """A ramp limit, up or down.

        For a unit that stays on, all that the limit at start-up or shut-down does is to turn a blank into 1.
        """
        blank = np.where(np.isnan(members.numbers(f"ramp_limit_{switching}", nan)), nan, 1)
        share = derived(
            lambda own, blank: np.where(np.isnan(own), blank, own),
            members.values(f"ramp_limit_{way}", nan, blanks=True),
            blank,
        )
        return derived(
            lambda share, rating: np.where(np.isnan(share), inf, share_of(share, rating)) / ramp_time,
            share,
            rating,
        )

    def signed(own: Values, mirrored: Values, scale: np.ndarray) -> Values:
        """One end of a range, under each component's sign. A negative sign swaps the two ends of a range."""
        chosen = {at: v for at, v in own.series.items() if sign[at] > 0} | {
            at: v for at, v in mirrored.series.items() if sign[at] < 0
        }
        return derived(np.multiply, Values(np.where(sign > 0, own.static, mirrored.static), chosen), scale)

    up, down = ramp("up", "start_up"), ramp("down", "shut_down")
    return {
        "p_max": signed(high, low, sign),
        "p_min": signed(low, high, sign),
        "cost": derived(np.divide, members.values("marginal_cost", 0), sign),
        "ramp_up": signed(up, down, abs(sign)),
        "ramp_down": signed(down, up, abs(sign)),
        "p_initial": members.numbers("p_init", nan) * sign,
    }
