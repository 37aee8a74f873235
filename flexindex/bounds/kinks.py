"""Where a facet stops the set, given that clipped rows see max(ξ, 0) and not ξ."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf, nan

import numpy as np
from scipy import sparse

from clearing.conventions.tolerances import INDEX_TOLERANCE, INTERIOR_POWER_TOLERANCE, PIVOT_TOLERANCE
from clearing.model.program import linear_program
from clearing.solving.solve import solve
from flexindex.bounds.facets import Facets
from flexindex.bounds.model import Link, Model, crossings
from flexindex.systems.linear_forms import straightened
from flexindex.systems.system import System
from flexindex.uncertainty.shape import Shape


@dataclass(frozen=True, eq=False)
class Edge:
    """An upper bound on the size: the set reaches `point`, beyond which some constraints cannot all hold."""

    system: System
    size: float
    point: np.ndarray
    sides: np.ndarray
    """The constraints that cannot all hold, as a (rows + x, 2) mask of the system's bounds."""
    weights: np.ndarray
    """The facet that those constraints make."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name in dict.fromkeys(self.system.names[self.sides].tolist()) if name)


@dataclass(frozen=True, eq=False)
class Straight:
    """A system and a set, with the linear model in which clipped rows see ξ where `counted`, and else 0."""

    system: System
    shape: Shape
    counted: np.ndarray

    @classmethod
    def at_nominal(cls, system: System, shape: Shape) -> "Straight":
        return cls(system, shape, system.nominal.to_numpy() >= 0)

    def beyond(self, size: float) -> "Straight":
        """The linear model that does not count on what can fall below 0 in a set of this size."""
        nominal = Straight.at_nominal(self.system, self.shape)
        return replace(self, counted=nominal.counted & (nominal.crossings >= size))

    @cached_property
    def model(self) -> Model:
        return Model(straightened(self.system, self.counted), self.shape)

    @cached_property
    def crossings(self) -> np.ndarray:
        """For each parameter, the size up to which the model sees it as the system does."""
        return crossings(self.system, self.system.nominal.to_numpy(), self.shape, self.counted)

    @cached_property
    def safe_size(self) -> float:
        """Up to this size, what the model serves the system serves. Only a computing capacity ends that."""
        return self.crossings[self.system.uncertain[self.system.capacities].indices].min(initial=inf)

    def edge(self, facets: Facets, link: Link | None = None) -> Edge:
        """The nearest edge among the model's facets. A facet stops the model no later than the system."""
        link, nominal = link or self.model.no_link, self.system.nominal.to_numpy()
        sizes = facets.bounds(link)
        best = (inf, nominal * nan, np.zeros(len(self.model.drift)))
        for facet in np.argsort(sizes, kind="stable"):
            if sizes[facet] >= best[0]:
                break
            size, point = self._touch(facets, facet, link, sizes[facet])
            if size < best[0]:
                best = size, point, facets.weights[facet]
        size, point, weights = best
        size = float(size) if size > INDEX_TOLERANCE / 10 else 0.0
        point = np.where(self.system.only_clipped, np.maximum(point, 0), point)
        return Edge(self.system, size, point, facets.models.batch.sides(weights), weights)

    def _touch(self, facets: Facets, facet: int, link: Link, size: float) -> tuple[float, np.ndarray]:
        """The size and the point at which the system meets a facet that the model meets at `size`."""
        weights, nominal = facets.weights[facet], self.system.nominal.to_numpy()
        direction, further = self.shape.deviation(facets.corner(weights)), size * (1 + 1e-6) + 1e-6
        if further <= self.crossings.min(initial=inf):
            return size, nominal + size * direction
        # The facet is plain·ξ + clipped·max(ξ, 0) ≤ limit.
        plain, clipped = (weights @ part for part in (self.system.unclipped, self.system.clipped))
        plain, clipped = (np.where(np.abs(part) > PIVOT_TOLERANCE, part, 0) for part in (plain, clipped))
        beyond = nominal + further * direction
        if not (np.maximum(beyond, 0) != self.counted * beyond)[clipped < 0].any():
            return size, nominal + size * direction
        limit = facets.slacks_with(link.alone)[facet, 0] + (plain + clipped * self.counted) @ nominal
        plain = plain + np.maximum(clipped, 0) * self.counted
        return _first_violation(self.shape, nominal, plain, np.minimum(clipped, 0), limit)


def _first_violation(
    shape: Shape, nominal: np.ndarray, plain: np.ndarray, clipped: np.ndarray, limit: float
) -> tuple[float, np.ndarray]:
    """The least size, and its point, beyond which plain·ξ + clipped·max(ξ, 0) exceeds a limit; clipped ≤ 0."""
    if not plain.any() and limit > -PIVOT_TOLERANCE:
        return inf, nominal
    kinked, used = np.flatnonzero(clipped), (np.abs(plain) - clipped) @ abs(shape.axes) > 0
    axes, count = shape.axes[:, used], used.sum()
    # Variables: the size, the positive and negative parts of size·u, and max(ξ, 0) of the kinked parameters.
    moves = sparse.hstack([shape.centre[:, None], axes, -axes], "csr")
    norms = sparse.eye_array(count) if shape.norm == inf else sparse.csr_array(np.ones((1, count)))
    matrix = sparse.block_array(
        [
            [sparse.csr_array((plain @ moves)[None]), clipped[None, kinked]],
            [-moves[kinked], sparse.eye_array(len(kinked))],
            [sparse.hstack([np.ones((norms.shape[0], 1)), -norms, -norms]), None],
        ]
    )
    rows = np.concatenate([[limit - plain @ nominal], nominal[kinked], np.zeros(norms.shape[0])])
    program = linear_program(matrix, np.eye(1, matrix.shape[1])[0] * (shape.norm != 2), (0, inf), (rows, inf))
    if shape.norm == 2:
        program.quadratic[1 : 1 + 2 * count], program.row_lower[-1] = 1, -inf
        program.upper[0] = 0
    # The worst level is concave in the size: it passes the limit where it first meets it, or never.
    passed = replace(
        program, row_lower=program.row_lower + INTERIOR_POWER_TOLERANCE * np.eye(1, len(rows))[0]
    )
    if not solve(passed).optimal or not (found := solve(program)).optimal:
        return inf, nominal
    steps = found.values[1 : 1 + count] - found.values[1 + count : 1 + 2 * count]
    size = np.linalg.norm(steps) if shape.norm == 2 else found.values[0]
    scaled = size * shape.origin
    scaled[used] = steps
    return float(size), nominal + size * shape.centre + shape.axes @ scaled
