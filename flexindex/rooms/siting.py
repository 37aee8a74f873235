"""Where new load goes: at each of some buses alone, or over a fleet of sites."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import inf, isfinite
from typing import Any

import numpy as np

from clearing.cases.buses import buses_to_try
from clearing.cases.case import Case
from clearing.cases.needs import chosen_buses
from clearing.conventions.arguments import require_alpha
from clearing.conventions.errors import InputError, listing

FLEET = "fleet"
"""The name of a fleet's column in tables by bus."""


@dataclass(frozen=True)
class Siting:
    buses: tuple[str, ...]
    shares: tuple[float, ...] = ()
    """Each bus's share of a fleet's load. There are none if each bus stands alone."""
    alpha: float = 0.0
    up_to: float = inf
    """The most MW that a room is followed to."""

    @classmethod
    def of(
        cls,
        case: Case,
        buses: Iterable[Any] | None,
        sites: Mapping[Any, float] | None,
        alpha: float | None,
        *,
        min_kv: float | None = None,
        area: Any = None,
        up_to: float | None = None,
    ) -> "Siting":
        """Make a siting from the arguments of `headroom`."""
        if up_to is not None and not up_to > 0:
            raise InputError(
                f"--up-to: {up_to} is not usable. Give the most MW that are of interest, above 0."
            )
        most = inf if up_to is None else float(up_to)
        if sites is None:
            if alpha is not None:
                raise InputError(
                    "alpha: it belongs to a fleet. Give the sites, as --site BUS:MW, or leave it out."
                )
            return cls(tuple(buses_to_try(case, buses, min_kv, area)), up_to=most)
        for flag, given in (("--bus takes", buses), ("--min-kv takes", min_kv), ("--area takes", area)):
            if given is not None:
                raise InputError(f"{flag} each bus alone, and --site a fleet. Use one of them.")
        require_alpha(alpha)
        loads = np.array(list(sites.values()), float)
        if not ((loads >= 0).all() and loads.sum() > 0 and isfinite(loads.sum())):
            raise InputError(
                f"sites: loads of {listing(loads) or 'nothing'} give no shares. Give MW of 0 or more, not all 0."
            )
        return cls(
            tuple(chosen_buses(case, sites, "site")), tuple(loads / loads.sum()), float(alpha or 0), most
        )

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each question: a bus, or the fleet."""
        return (FLEET,) if self.shares else self.buses

    def groups(self) -> list[np.ndarray]:
        """For each question, the positions of its buses."""
        every = np.arange(len(self.buses))
        return [every] if self.shares else list(every[:, None])

    def rows(self) -> tuple[np.ndarray, np.ndarray]:
        """(1 − α) · share · total ≤ load ≤ (1 + α) · share · total, and total ≤ up_to, as rows and their bounds."""
        if not self.shares:
            return np.empty((0, 1)), np.empty((2, 0))
        unit, shares = np.eye(len(self.shares)), np.array(self.shares)[:, None]
        rows = np.vstack([unit - (1 + self.alpha) * shares, (1 - self.alpha) * shares - unit])
        ends = np.array([[-inf], [0]]).repeat(len(rows), axis=1)
        if self.up_to == inf:
            return rows, ends
        return np.vstack([rows, np.ones(len(shares))]), np.column_stack([ends, [-inf, self.up_to]])

    def inputs(self) -> dict[str, Any]:
        """The siting as a result folder's manifest records it."""
        cap = {"up_to": None if self.up_to == inf else self.up_to}
        if not self.shares:
            return {"buses": list(self.buses)} | cap
        return {"sites": dict(zip(self.buses, self.shares, strict=True)), "alpha": self.alpha} | cap
