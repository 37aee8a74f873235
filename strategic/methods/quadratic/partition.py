"""The critical regions of a domain as plain arrays, each with its piece of the value function."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from clearing.conventions.tolerances import FEASIBILITY_TOLERANCE, POWER_TOLERANCE
from strategic.consumer.bill import Bill
from strategic.methods.quadratic.clipping import Vertices
from strategic.policies.policy import PAYMENT, SYSTEM_COST, Objective


@dataclass(frozen=True, eq=False)
class Pieces:
    """A quadratic for each region: value + slope·step + step·hessian·step / 2, with steps from its anchor."""

    anchors: np.ndarray
    values: np.ndarray
    slopes: np.ndarray
    hessians: np.ndarray

    def at(self, regions: np.ndarray | int, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values and the gradients at some points, each by the piece of its region."""
        steps, slopes = points - self.anchors[regions], self.slopes[regions]
        change = np.einsum("...ij,...j->...i", self.hessians[regions], steps)
        return self.values[regions] + np.einsum("...i,...i->...", slopes + change / 2, steps), slopes + change

    def only(self, regions: Any) -> "Pieces":
        return Pieces(*(part[regions] for part in vars(self).values()))

    def times(self, weight: float) -> "Pieces":
        return Pieces(self.anchors, weight * self.values, weight * self.slopes, weight * self.hessians)

    def plus(self, other: "Pieces", weight: float) -> "Pieces":
        """These pieces plus `weight` times other pieces of the same regions."""
        values, slopes = other.at(np.arange(len(self.values)), self.anchors)
        hessians = self.hessians + weight * other.hessians
        return Pieces(self.anchors, self.values + weight * values, self.slopes + weight * slopes, hessians)


class Billed(NamedTuple):
    """What regions know of a bill that is not plain."""

    payment: Pieces
    floorless: list[np.ndarray]
    """What `Regions.without_floor` gives."""


@dataclass(frozen=True, eq=False)
class Regions:
    """The critical regions that fill a domain, one for each working set that was met.

    Points are shifts from `loads`. The gradient of the system cost is the prices.
    """

    loads: np.ndarray
    cost: Pieces
    tags: np.ndarray
    """A number for each region, which is equal where the quadratic units follow the same affine function."""
    vertices: Vertices
    owners: np.ndarray
    """Each vertex's region, in order."""
    feasibility_cuts: np.ndarray
    """The feasibility cuts, as rows [normal, constant]."""
    ranges: np.ndarray
    compiled: bool
    hedged: np.ndarray | float = 0.0
    billed: Billed | None = None

    @property
    def nominal(self) -> np.ndarray:
        """The loads of which α is a share."""
        return self.loads + self.hedged

    @cached_property
    def payment(self) -> Pieces:
        """The bill on each region."""
        if self.billed:
            return self.billed.payment
        cost, bill = self.cost, Bill.plain(self.loads)
        slopes, hessians = bill.derivatives(cost.anchors, cost.slopes, cost.hessians)
        return Pieces(cost.anchors, bill.amount(cost.slopes, cost.anchors), slopes, hessians)

    def of(self, objective: Objective) -> Pieces:
        return {PAYMENT: self.payment, SYSTEM_COST: self.cost}[objective]

    @cached_property
    def starts(self) -> np.ndarray:
        """Where each region's vertices begin, and where the last ones end."""
        return np.searchsorted(self.owners, np.arange(len(self.tags) + 1))

    def polytope(self, region: int) -> Vertices:
        own = slice(*self.starts[region : region + 2])
        return Vertices(self.vertices.points[own], self.vertices.facets[own])

    def with_polytopes(self, polytopes: Iterable[tuple[int, Vertices]]) -> "Regions":
        """The pieces of some regions, each over another polytope or over several."""
        kept, parts = map(list, zip(*polytopes, strict=True))
        vertices = Vertices(*map(np.concatenate, zip(*parts, strict=True)))
        owners = np.repeat(np.arange(len(kept)), [len(part.points) for part in parts])
        billed = self.billed and self.billed._replace(payment=self.payment.only(kept))
        return replace(
            self,
            cost=self.cost.only(kept),
            tags=self.tags[kept],
            vertices=vertices,
            owners=owners,
            billed=billed,
        )

    def without_floor(self) -> list[np.ndarray]:
        """For each feasibility cut that less load would cross, the vertices on it. No price has a floor there."""
        if self.billed:
            return self.billed.floorless
        points, found = self.vertices.points, []
        for normal, constant in zip(self.feasibility_cuts[:, :-1], self.feasibility_cuts[:, -1], strict=True):
            size, loads = np.linalg.norm(normal), self.loads + points
            if -(normal @ self.loads - constant) > FEASIBILITY_TOLERANCE * size * np.abs(loads).max():
                found.append(points[points @ normal + constant >= -POWER_TOLERANCE * size])
        return [part for part in found if len(part)]
