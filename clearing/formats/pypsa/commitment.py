"""PyPSA's committable generators."""

from math import inf, nan
from typing import Any

import numpy as np

from clearing.conventions.errors import listing
from clearing.formats.pypsa.components import Components, Values, derived


def commitment_columns(units: Components, sign: np.ndarray, ramp_time: float) -> dict[str, Any]:
    """The columns of commitment. PyPSA counts times in snapshots, each of which stands for `ramp_time` hours."""
    committable = units.sheet.flags("committable", 0) > 0
    if not committable.any():
        return {}
    fixed = derived(lambda value: ~np.isnan(value), units.values("p_set", nan, blanks=True)).anywhere()
    for bad, what in (
        (sign < 0, "a negative sign"),
        (fixed, "a p_set"),
        (units.numbers("p_nom_mod", 0) > 0, "a p_nom_mod"),
    ):
        units.sheet.refuse(
            committable & bad, f"a committable generator with {what} is not modelled. Reset one of them."
        )

    def own(values: Values, otherwise: float = nan) -> Values:
        series = {at: cells for at, cells in values.series.items() if committable[at]}
        return Values(np.where(committable, values.static, otherwise), series)

    def hours(name: str, default: float = 0) -> np.ndarray:
        snapshots = units.numbers(name, default)
        units.sheet.refuse(
            committable & (snapshots < 0), f"{name} is below 0. Give a number of snapshots, 0 or more."
        )
        return np.where(committable, ramp_time * snapshots, nan)

    up, down, min_down = hours("up_time_before", 1), hours("down_time_before"), hours("min_down_time")
    return {
        "committable": committable,
        "fixed_cost": own(units.values("stand_by_cost", 0)),
        "start_cost": own(units.values("start_up_cost", 0)),
        "stop_cost": own(units.values("shut_down_cost", 0)),
        "min_up": hours("min_up_time"),
        "min_down": min_down,
        # A unit with neither time has been off for as long as matters.
        "initial_hours": np.select([down > 0, up > 0], [-down, up], -np.maximum(min_down, ramp_time)),
        **{name: own(limit) for name, limit in _switching_limits(units, committable, sign).items()},
    }


def _switching_limits(units: Components, committable: np.ndarray, sign: np.ndarray) -> dict[str, Values]:
    """What PyPSA's two ramp constraints ask of a start and of a stop.

    The one on rising also holds in a stop, and then asks for an output of at least the limit at start-up less
    ramp_limit_up. The one on falling does likewise in a start.
    """
    rating, limits, raised = units.numbers("p_nom", 0) * sign, {}, np.zeros(len(sign), bool)
    least = units.values("p_min_pu", 0)
    for way, switching, capped, floored in (
        ("up", "start_up", "start", "stop"),
        ("down", "shut_down", "stop", "start"),
    ):
        ramp = units.values(f"ramp_limit_{way}", nan, blanks=True)
        given = units.numbers(f"ramp_limit_{switching}", nan)
        applies = derived(lambda share: ~np.isnan(share), ramp).anywhere() | ~np.isnan(given)
        share = np.nan_to_num(given, nan=1.0)
        floor = derived(
            lambda ramp, share, applies: np.where(applies, share - np.nan_to_num(ramp, nan=1.0), -inf),
            ramp,
            share,
            applies,
        )
        with np.errstate(invalid="ignore"):
            limits[f"p_{capped}_max"] = Values(np.where(applies, share * rating, inf))
        limits[f"p_{floored}_min"] = derived(
            lambda floor, rating: np.where(floor > -inf, floor * rating, -inf), floor, rating
        )
        raised |= derived(lambda floor, least: floor > least + 1e-9, floor, least).anywhere()
    if (raised := raised & committable).any():
        units.network.notices.append(
            f"As in PyPSA, generator {listing(units.names[raised])} can start or stop only above its minimum output, "
            "since its limits at start-up and shut-down (1 if blank) exceed its ramp limits by more than that."
        )
    return limits
