"""Requests to connect, and what is asked about them."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.edits import with_load_at
from clearing.cases.needs import chosen_buses
from clearing.cases.validation import as_name
from clearing.conventions.arguments import as_number, described, is_single, require_efficiency
from clearing.conventions.errors import InputError
from clearing.conventions.size_limits import MAX_MAGNITUDE, require_size
from flexindex.rooms.batteries import EFFICIENCY
from flexindex.rooms.siting import Siting

MOST_PROJECTS, MOST_YEARS = 200, 10_000


@dataclass(frozen=True)
class Requests:
    """Projects that each ask for a constant load at a bus. They are a queue in this order, or one batch."""

    buses: tuple[str, ...]
    loads: tuple[float, ...]
    batch: bool = False

    @classmethod
    def of(cls, case: Case, sites: Any, batch: bool) -> "Requests":
        """Make the requests from `{bus: MW}`, or from such pairs, in which a bus may stand twice."""
        pairs = list(sites.items()) if isinstance(sites, Mapping | pd.Series) else sites
        if (
            is_single(pairs)
            or not len(pairs := list(pairs))
            or any(is_single(p) or len(p) != 2 for p in pairs)
        ):
            raise InputError(
                f"sites: {described(sites)} has no requests. Give {{bus: MW}}, or --site BUS:MW."
            )
        require_size("The number of projects", len(pairs), MOST_PROJECTS, "Join those at one bus.")
        buses, loads = [], []
        for bus, given in pairs:
            place = f"site {as_name(bus)}"
            if not 0 < (load := as_number(place, given)) <= MAX_MAGNITUDE:
                raise InputError(f"{place}: a request of {load:g} MW is not usable. Give a load above 0 MW.")
            buses += chosen_buses(case, [bus], "site")
            loads.append(float(load))
        return cls(tuple(buses), tuple(loads), batch)

    @property
    def names(self) -> list[str]:
        """Each project's name: its bus, with a number after it if an earlier project is there too."""
        seen, names = Counter[str](), list[str]()
        for bus in self.buses:
            seen[bus] += 1
            name = bus if seen[bus] == 1 else f"{bus} #{seen[bus]}"
            while name in names or (name != bus and name in self.buses):
                name += "'"
            names.append(name)
        return names

    @property
    def siting(self) -> Siting:
        """The projects as `headroom` would take them: each bus alone, or a batch as one fleet."""
        loads = np.array(self.loads)
        return Siting(self.buses, tuple(loads / loads.sum()) if self.batch else ())

    @property
    def turns(self) -> list[np.ndarray]:
        """The projects that are studied at each turn: one after another, or a batch's all at once."""
        return self.siting.groups()

    def cases(self, case: Case) -> list[Case]:
        """The case of each turn, without the outages that would cut off new load by then. Like ones are one object."""
        found = []
        for turn in self.turns:
            found.append(case := with_load_at(case, [self.buses[project] for project in turn]))
        return found

    def inputs(self) -> dict[str, Any]:
        """The requests as a manifest records them."""
        return {
            "site": [f"{bus}:{load}" for bus, load in zip(self.buses, self.loads, strict=True)],
            "batch": self.batch,
        }


@dataclass(frozen=True)
class ConnectOptions:
    """What is asked beside the firm MW and the cuts."""

    efficiency: float = EFFICIENCY
    """That of the battery, one way."""
    upgrades: bool = False
    years: int | None = None
    """How often the horizon is drawn with units that fail."""
    seed: int = 0

    def __post_init__(self) -> None:
        require_efficiency("efficiency", self.efficiency)
        if self.years is not None and self.years < 1:
            raise InputError(f"years: {self.years} is too few. Give 1 or more, such as 100.")
        require_size("The number of drawn years", self.years or 0, MOST_YEARS, "Give fewer --years.")
        if not 0 <= self.seed < 2**63:
            raise InputError(f"seed: {self.seed} is not usable. Give a whole number from 0 to 2^63 − 1.")
