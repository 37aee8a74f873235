"""The plans open to a consumer whose backlog or batteries join its periods."""

from dataclasses import dataclass, replace
from math import inf
from typing import Any

import numpy as np
from scipy import sparse

from clearing.cases.case import Case
from clearing.conventions.errors import InputError
from clearing.model.program import linear_program
from strategic.consumer.batteries import Battery
from strategic.consumer.shift_set import Domain, Plans, ShiftSet, State

DEFAULT_WINDOW = 24.0
_INSTANT = 1e-9
"""Hours. Sums of durations may be off by this much."""


def window_numbers(case: Case, length: float) -> np.ndarray:
    """Each period's window, from 0: the run of `length` hours in which it starts."""
    durations = case.periods["duration"]
    for hour in durations.index[durations <= 0]:
        raise InputError(
            f"{case.name}: hour {hour} has a duration of 0, so it has no place in a window. Give it a duration."
        )
    if length < durations.max() - _INSTANT:
        raise InputError(
            f"window: {length:g} h is shorter than a period of {durations.max():g} h. "
            f"Give --window {durations.max():g} or more."
        )
    starts = np.cumsum(durations.to_numpy()) - durations.to_numpy()
    return np.floor((starts + _INSTANT * len(starts)) / length).astype(int)


@dataclass(frozen=True, eq=False, kw_only=True)
class WindowSet(ShiftSet):
    """With deferral a period's shifts need not balance. `within` gives the limits on the backlog.

    A point of a period's domain is the change in each site's withdrawal, and then each battery's charging.
    """

    windows: np.ndarray
    durations: np.ndarray
    defer: float
    batteries: tuple[Battery, ...]
    places: np.ndarray
    """(batteries, sites): 1 at each battery's site."""
    backlog: np.ndarray
    """The most MWh before and after each period: (periods, 2)."""

    def at(self, periods: Any) -> "WindowSet":
        own = {name: getattr(self, name)[periods] for name in ("windows", "durations", "backlog")}
        return replace(super().at(periods), **own)

    def within(self, alpha: float) -> "WindowSet":
        """For whole windows. Without α, what may be put off is what the sites' own limits let leave."""
        rates = (-self.lower if alpha == inf else alpha * self.nominal).sum(axis=1)
        backlog = np.zeros_like(self.backlog)
        for span in self.spans():
            times, energy = (
                np.append(0, np.cumsum(self.durations[span] * rate)) for rate in (1, rates[span])
            )
            recent = (energy - np.interp(times - self.defer, times, energy))[1:-1]
            backlog[span][1:, 0] = backlog[span][:-1, 1] = recent
        return replace(super().within(alpha), backlog=backlog)

    def spans(self) -> list[slice]:
        starts = np.flatnonzero(np.diff(self.windows, prepend=-1)).tolist()
        return [slice(*ends) for ends in zip(starts, [*starts[1:], len(self.windows)], strict=True)]

    @property
    def defers(self) -> bool:
        return bool(self.backlog.any())

    @property
    def states(self) -> int:
        return self.defers + len(self.batteries)

    def state(self) -> State:
        if not self.batteries:
            return State(-1.0, np.column_stack([self.durations, self.durations]), self.backlog[:, 1])
        _, _, energy, efficiency = self.batteries[0]
        return State(
            1.0, np.outer(self.durations, [1 / efficiency, efficiency]), np.full(len(self.loads), energy)
        )

    @property
    def spread(self) -> np.ndarray:
        return np.vstack([super().spread, self.places])

    def _sizes(self) -> np.ndarray:
        """The batteries' power, energy and efficiency."""
        return np.array([battery[1:] for battery in self.batteries]).reshape(-1, 3).T

    def _ranges(self, served: np.ndarray | float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = super()._ranges(self.backlog[:, :1] / self.durations[:, None])
        power = np.tile(self._sizes()[0], (len(self.loads), 1))
        return np.hstack([lower, -power]), np.hstack([upper, power])

    def domains(self) -> list[Domain]:
        return [self._domain(period, *ends) for period, ends in enumerate(zip(*self._ranges(), strict=True))]

    def _domain(self, period: int, lower: np.ndarray, upper: np.ndarray) -> Domain:
        """A simplex of the moves that are free, cut down by all their limits."""
        sites, unit = self.loads.shape[1], np.eye(len(lower))
        total = unit[:sites].sum(axis=0)
        served, deferred = self.backlog[period] / self.durations[period]
        free = np.flatnonzero(upper > lower)
        origin, axes = lower, unit[free]
        reach = (upper - lower)[sites:].sum() + min(upper[:sites].sum(), served) - lower[:sites].sum()
        if not (served or deferred) and (free < sites).any():  # one site takes up what the others leave
            origin = lower - (lower @ total) * unit[free[0]]
            axes = axes[1:] - np.outer(axes[1:] @ total, unit[free[0]])
        limits = np.pad(self.rows, ((0, 0), (0, len(self.batteries))))
        rows = np.vstack([unit[free], -unit[free], limits, total, -total])
        bounds = np.concatenate([upper[free], -lower[free], self.bounds, [served, deferred]])
        to_points = np.hstack([self.spread, unit[:, sites:]])
        return (
            np.vstack([origin, origin + reach * axes]) @ to_points,
            rows @ np.linalg.inv(to_points).T,
            bounds,
        )

    def plans(self) -> Plans:
        """For one window. Its last columns are the backlog and each battery's energy, after each period.

        backlog(t) = backlog(t − 1) − duration · Σ shift, and
        stored(t) = stored(t − 1) + duration · (efficiency · charge − discharge / efficiency).
        """
        (periods, sites), count = self.loads.shape, len(self.batteries)
        alone, (_, energy, efficiency) = super().plans(), self._sizes()
        gains = np.zeros((1 + count, sites + count, 2))
        gains[0, :sites] = -1, 1
        gains[1 + np.arange(count), sites + np.arange(count)] = np.column_stack([efficiency, -1 / efficiency])
        flows = sparse.kron(sparse.diags_array(self.durations), gains.reshape(1 + count, -1), "csr")
        size, limits = flows.shape[0], slice(periods, None)  # the first rows would balance each period
        steps = (
            sparse.eye_array(size, k=-1 - count) - sparse.eye_array(size) if periods > 1 else -np.eye(size)
        )
        most, own = np.column_stack([self.backlog[:, 1], np.tile(energy, (periods, 1))]), alone.program
        program = linear_program(
            sparse.block_array([[own.matrix.tocsr()[limits], None], [flows, sparse.coo_array(steps)]]),
            np.append(own.cost * self.durations.repeat(2 * (sites + count)), np.zeros(size)),
            (0, np.append(own.upper, most)),
            (
                np.append(own.row_lower[limits], np.zeros(size)),
                np.append(own.row_upper[limits], np.zeros(size)),
            ),
        )
        lossy = np.flatnonzero(np.tile(np.append(np.zeros(sites, bool), efficiency < 1), periods))
        change = sparse.hstack([alone.change, sparse.coo_array((periods * sites, size))], "csr")
        return Plans(program, change, alone.moves, 2 * lossy)

    def levels(self, shifts: np.ndarray, charging: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The backlog and the batteries' energy after each period, in MWh, from (periods, points, ...) MW."""
        efficiency = self._sizes()[2]
        deferred = charging.sum(axis=2, keepdims=True) - shifts.sum(axis=2, keepdims=True)
        gains = np.concatenate([deferred, np.minimum(charging * efficiency, charging / efficiency)], axis=2)
        gains *= self.durations[:, None, None]
        levels = np.concatenate([np.cumsum(gains[span], axis=0) for span in self.spans()])
        return levels[..., 0], levels[..., 1:]
