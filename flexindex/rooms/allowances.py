"""What a new load may do when its room is short: lose a share of its energy, yield for some hours, or use a battery."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from math import inf, isfinite, nan
from numbers import Real
from typing import Any

import numpy as np

from clearing.conventions.arguments import is_single
from clearing.conventions.errors import InputError
from clearing.conventions.tolerances import POWER_TOLERANCE
from flexindex.rooms.batteries import SiteBattery, firm_with
from flexindex.rooms.curtailment import capped_headroom, headroom_within


def checked_shares(curtail: Iterable[float]) -> list[float]:
    """The shares of curtailed energy, checked and in rising order."""
    shares = [float(share) for share in curtail]
    for share in shares:
        if not 0 <= share <= 1:
            raise InputError(
                f"curtail: {share} is outside 0 to 1. Give a share of the energy, such as 0.005 for 0.5%."
            )
    if not shares:
        raise InputError("curtail: no share is given. Give at least one, such as 0.005.")
    return sorted(set(shares))


@dataclass(frozen=True)
class Allowances:
    """Each of these gives a headroom of its own."""

    shares: list[float]
    hours: list[float]
    batteries: list[SiteBattery]

    @classmethod
    def of(cls, curtail: Iterable[float], hours: Iterable[float], battery: Any) -> "Allowances":
        """Make them from the arguments of `headroom`."""
        for own in (hours := [*map(float, hours)]):
            if not (own >= 0 and isfinite(own)):
                raise InputError(f"curtail hours: {own} is not usable. Give a number of hours, 0 or more.")
        listed = [] if battery is None else [battery] if is_single(battery) else list(battery)
        listed = [listed] if listed and isinstance(listed[0], Real) else listed  # the numbers of one
        return cls(
            checked_shares(curtail), sorted(set(hours)), list(dict.fromkeys(map(SiteBattery.of, listed)))
        )

    def inputs(self) -> dict[str, Any]:
        """The allowances as a manifest records them."""
        return {"curtail": self.shares, "curtail_hours": self.hours, "battery": [*map(str, self.batteries)]}

    def headrooms(self, rooms: np.ndarray, durations: np.ndarray, cap: float) -> Iterator[dict[str, Any]]:
        """For each allowance: what it is, its `headroom`, and whether the cap leaves that known only `at_least`."""
        blank = {"curtail": nan, "curtail_hours": nan, "battery": None}
        for share, load, at_least in zip(
            self.shares, *capped_headroom(rooms, durations, np.array(self.shares), cap), strict=True
        ):
            yield blank | {"curtail": share, "headroom": load, "at_least": at_least}
        others: list[tuple[dict, Any]] = [
            ({"curtail_hours": hours}, partial(headroom_within, hours)) for hours in self.hours
        ]
        others += [({"battery": str(battery)}, partial(firm_with, battery)) for battery in self.batteries]
        for own, largest in others:
            load = largest(rooms, durations)
            most = largest(np.where(rooms >= cap, inf, rooms), durations) if cap < inf else load
            at_least = bool(most > load + POWER_TOLERANCE)
            yield blank | own | {"headroom": min(load, cap) if at_least else load, "at_least": at_least}
