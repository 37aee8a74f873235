"""A battery behind the meter, which serves a constant load while its room is short.

It starts full, and charges only within the room that the load leaves, as fast as its power allows. Nothing is gained
by waiting, so one pass over the periods gives the energy that it needs.
"""

from typing import Any, NamedTuple

import numpy as np

from clearing.conventions.arguments import as_number, described, is_single, require_battery
from clearing.conventions.errors import InputError
from flexindex.rooms.curtailment import shortfall

EFFICIENCY = 0.9
"""The default share that is kept, one way."""

_HALVINGS = 50
"""These narrow a load down to rounding."""


class SiteBattery(NamedTuple):
    power: float
    """The most MW that it charges or discharges."""
    energy: float
    """The most MWh that it holds."""
    efficiency: float = EFFICIENCY

    @classmethod
    def of(cls, given: Any) -> "SiteBattery":
        """Read a battery from "MW:MWH[:EFFICIENCY]", or from those numbers."""
        place = f"battery {described(given)}"
        parts = given.split(":") if isinstance(given, str) else [given] if is_single(given) else list(given)
        if len(parts) not in (2, 3):
            raise InputError(
                f"{place} lacks a part, or has one too many. Write MW:MWH[:EFFICIENCY], as 50:200:0.9."
            )
        battery = cls(*(float(as_number(place, part)) for part in parts))
        require_battery(place, *battery)
        return battery

    def __str__(self) -> str:
        return ":".join(f"{number:.12g}" for number in self)


def _drawn(lack: np.ndarray, durations: np.ndarray, power: float, efficiency: float) -> np.ndarray:
    """The MWh that leave the store in each period for the MW that are lacking, or if negative that could enter it."""
    return durations * np.where(lack > 0, lack / efficiency, np.maximum(lack, -power) * efficiency)


def _deepest(drawn: np.ndarray) -> float:
    """The most MWh by which a store that starts full is ever below that."""
    total = np.cumsum(drawn)
    return float((total - np.minimum.accumulate(np.minimum(total, 0))).max()) + 0.0


def least_battery(
    load: float, rooms: np.ndarray, durations: np.ndarray, efficiency: float
) -> tuple[SiteBattery, bool]:
    """The least battery that makes a load firm, and whether the spare room can put back all that it gives.

    >>> least_battery(10, np.array([4.0, 12, 4, 30]), np.ones(4), 1)
    (SiteBattery(power=6.0, energy=10.0, efficiency=1), False)
    """
    cuts = shortfall(load, rooms)
    power = float(cuts[durations > 0].max())
    drawn = _drawn(cuts + np.minimum(load - rooms, 0), durations, power, efficiency)
    return SiteBattery(power, _deepest(drawn), efficiency), bool(drawn.sum() <= 1e-9 * np.abs(drawn).sum())


def firm_with(battery: SiteBattery, rooms: np.ndarray, durations: np.ndarray) -> float:
    """The largest constant load that a battery makes firm. The energy that is needed grows with the load.

    >>> round(firm_with(SiteBattery(6, 10, 1), np.array([4.0, 12, 4, 30]), np.ones(4)), 9)
    10.0
    """
    rooms, durations = rooms[durations > 0], durations[durations > 0]
    low, high = rooms.min(), rooms.min() + battery.power
    for _ in range(_HALVINGS if low < high else 0):
        load = (low + high) / 2
        fits = _deepest(_drawn(load - rooms, durations, battery.power, battery.efficiency)) <= battery.energy
        low, high = (load, high) if fits else (low, load)
    return round(float(low), 9)
