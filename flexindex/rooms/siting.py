"""Where new load goes: at each of some buses alone, or over a fleet of sites."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import inf, isfinite
from typing import Any

import numpy as np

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
        cls, case: Case, buses: Iterable[Any] | None, sites: Mapping[Any, float] | None, alpha: float | None
    ) -> "Siting":
        """Make a siting from the arguments of `headroom`."""
        if sites is None:
            if alpha is not None:
                raise InputError(
                    "alpha: it belongs to a fleet. Give the sites, as --site BUS:MW, or leave it out."
                )
            return cls(tuple(chosen_buses(case, buses)))
        if buses is not None:
            raise InputError("--bus takes each bus alone, and --site a fleet. Use one of them.")
        require_alpha(alpha)
        loads = np.array(list(sites.values()), float)
        if not ((loads >= 0).all() and loads.sum() > 0 and isfinite(loads.sum())):
            raise InputError(
                f"sites: loads of {listing(loads) or 'nothing'} give no shares. Give MW of 0 or more, not all 0."
            )
        return cls(tuple(chosen_buses(case, sites, "site")), tuple(loads / loads.sum()), float(alpha or 0))

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each question: a bus, or the fleet."""
        return (FLEET,) if self.shares else self.buses

    def groups(self) -> list[np.ndarray]:
        """For each question, the positions of its buses."""
        every = np.arange(len(self.buses))
        return [every] if self.shares else list(every[:, None])

    def rows(self) -> tuple[np.ndarray, np.ndarray]:
        """(1 − α) · share · Σ loads ≤ load ≤ (1 + α) · share · Σ loads, and Σ loads ≤ up_to, as rows and their bounds."""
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
        if not self.shares:
            return {"buses": list(self.buses)}
        return {"sites": dict(zip(self.buses, self.shares, strict=True)), "alpha": self.alpha}
