"""The plans open to a consumer whose backlog or batteries join its periods."""

from dataclasses import dataclass, replace
from math import inf
from typing import Any

import numpy as np

from clearing.cases.case import Case
from clearing.cases.periods import window_numbers
from clearing.conventions.errors import InputError
from clearing.conventions.tolerances import INSTANT
from strategic.consumer.batteries import Battery
from strategic.consumer.shift_set import Domain, ShiftSet, State


def checked_windows(case: Case, length: float) -> np.ndarray:
    """Each period's window, from 0, if every period fits into a window of this length."""
    durations = case.periods["duration"]
    for hour in durations.index[durations <= 0]:
        raise InputError(
            f"{case.name}: hour {hour} has a duration of 0, so it has no place in a window. Give it a duration."
        )
    if length < durations.max() - INSTANT:
        raise InputError(
            f"window: {length:g} h is shorter than a period of {durations.max():g} h. "
            f"Give --window {durations.max():g} or more."
        )
    return window_numbers(durations.to_numpy(), length)


@dataclass(frozen=True, eq=False, kw_only=True)
class WindowSet(ShiftSet):
    """The shift set of windows.

    With deferral a period's shifts need not balance. `within` gives the limits on the backlog.

    A point of a period's domain is the change in each site's withdrawal, and then each battery's charging.
    """

    windows: np.ndarray
    durations: np.ndarray
    defer: float
    batteries: tuple[Battery, ...]
    places: np.ndarray
    """A 1 at each battery's site: (batteries, sites)."""
    backlog: np.ndarray
    """The most MWh before and after each period: (periods, 2)."""
    discharging: np.ndarray | None = None
    """Where each battery may only discharge, and elsewhere only charge: (periods, batteries). None lets them choose."""

    def at(self, periods: Any) -> "WindowSet":
        own = {name: getattr(self, name)[periods] for name in ("windows", "durations", "backlog")}
        return replace(super().at(periods), **own)

    def within(self, alpha: float) -> "WindowSet":
        """The part of whole windows' set that α allows.

        Without α, what may be put off is what the sites' own limits let leave.
        """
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

    def heading(self, steps: np.ndarray) -> "WindowSet":
        return replace(self, discharging=steps < 0) if self._lossy().any() else self

    @property
    def spread(self) -> np.ndarray:
        return np.vstack([super().spread, self.places])

    def _sizes(self) -> np.ndarray:
        """The batteries' power, energy and efficiency."""
        return np.array([battery[1:] for battery in self.batteries]).reshape(-1, 3).T

    def ranges(self, served: np.ndarray | float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = super().ranges(self.backlog[:, :1] / self.durations[:, None])
        power = np.tile(self._sizes()[0], (len(self.loads), 1))
        out, into = (1, 1) if self.discharging is None else (self.discharging, ~self.discharging)
        return np.hstack([lower, -power * out]), np.hstack([upper, power * into])

    def _totals(self) -> np.ndarray:
        served, deferred = self.backlog.T / self.durations
        return np.array([-deferred, served]) + np.array([[-1], [1]]) * self._sizes()[0].sum()

    def domains(self) -> list[Domain]:
        """A simplex of the moves that are free, cut down by all their limits."""
        sites, unit, domains = self.loads.shape[1], np.eye(len(self.spread)), []
        total, to_points = unit[:sites].sum(axis=0), np.hstack([self.spread, unit[:, sites:]])
        rows = np.vstack([unit, -unit, self.rows @ unit[:sites], total, -total]) @ np.linalg.inv(to_points).T
        for lower, upper, (served, deferred) in zip(
            *self.ranges(), self.backlog / self.durations[:, None], strict=True
        ):
            free = np.flatnonzero(upper > lower)
            origin, axes = lower, unit[free]
            extent = (upper - lower) @ (1 - total) + min(upper @ total, served) - lower @ total
            if not (served or deferred) and (free < sites).any():  # one site takes up what the others leave
                origin = lower - (lower @ total) * unit[free[0]]
                axes = axes[1:] - np.outer(axes[1:] @ total, unit[free[0]])
            corners = np.vstack([origin, origin + extent * axes]) @ to_points
            bounds = np.concatenate([upper, -lower, self.bounds, [served, deferred]])
            domains.append(Domain(corners, rows, bounds))
        return domains

    def _balances(self) -> tuple[np.ndarray, np.ndarray]:
        """In an hour the backlog gains −Σ shift, and a battery efficiency · charge − discharge / efficiency."""
        (periods, sites), own = self.loads.shape, np.arange(len(self.batteries))
        _, energy, efficiency = self._sizes()
        gains = np.zeros((1 + len(own), sites + len(own), 2))
        gains[0, :sites] = -1, 1
        gains[1 + own, sites + own] = np.column_stack([efficiency, -1 / efficiency])
        most = np.column_stack([self.backlog[:, 1], np.tile(energy, (periods, 1))])
        return self.durations[:, None, None] * gains.reshape(len(gains), -1), most

    def _efforts(self) -> np.ndarray:
        return self.durations

    def _lossy(self) -> np.ndarray:
        return np.append(np.zeros(self.loads.shape[1], bool), self._sizes()[2] < 1)

    def levels(self, shifts: np.ndarray, charging: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The backlog and the batteries' energy after each period, in MWh, from (periods, points, ...) MW."""
        efficiency = self._sizes()[2]
        deferred = charging.sum(axis=2, keepdims=True) - shifts.sum(axis=2, keepdims=True)
        gains = np.concatenate([deferred, np.minimum(charging * efficiency, charging / efficiency)], axis=2)
        gains *= self.durations[:, None, None]
        levels = np.concatenate([np.cumsum(gains[span], axis=0) for span in self.spans()])
        return levels[..., 0], levels[..., 1:]
