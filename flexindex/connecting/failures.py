"""Drawn years in which units fail and return.

Each unit is a chain of two states, with a step for each period. It begins in its long-run state. In each step a unit
that is out returns with the chance Δt / repair_hours, and one that is in fails with the chance that keeps it out for
its `outage_rate` of the time. So its spells in either state have geometric lengths, and those are what is drawn.
"""

from dataclasses import dataclass

import numpy as np

from clearing.cases.case import Case
from clearing.cases.validation import refuse_rows
from clearing.conventions.errors import InputError

_SPELLS = 32
"""The spells of each unit that are drawn at once. It is even, so that every draw begins in the same state."""


@dataclass(frozen=True, eq=False)
class Failures:
    """The chains of a case's units."""

    rates: np.ndarray
    repairs: np.ndarray
    """The mean number of steps that an outage of each unit takes."""
    steps: np.ndarray
    """The step in which each period begins. A step is as long as the mean period."""
    seed: int

    @classmethod
    def of(cls, case: Case, seed: int) -> "Failures":
        units, durations = case.generators, case.periods["duration"].to_numpy()
        if units["outage_rate"].isna().all():
            raise InputError(
                f"--years: {case.name} gives its units no outage rates. Give generators the columns `outage_rate` "
                "and `repair_hours`, in the case or with --changes."
            )
        rates, repairs = (units[name].fillna(0).to_numpy() for name in ("outage_rate", "repair_hours"))
        problem = (
            "it has an outage_rate, so --years needs its repair_hours. Give an outage's mean length, above 0."
        )
        refuse_rows("generators", units, (rates > 0) & (rates < 1) & (repairs == 0), problem)
        length = durations[durations > 0].mean()
        starts = case.hours.step * (durations.cumsum() - durations) / length
        return cls(rates, repairs / length, np.floor(starts + 1e-6).astype(int), seed)

    def drawn(self, year: int, periods: slice = slice(None)) -> np.ndarray:
        """Flags for the units that are out in some periods of a year: (periods, units).

        They depend on the seed and the year alone, and not on the periods that are asked for.
        """
        draw, steps = np.random.default_rng([self.seed, year]), self.steps[periods]
        is_out = draw.random(len(self.rates)) < self.rates
        units = np.flatnonzero((self.rates > 0) & (self.rates < 1))
        odds = self.rates[units] / (1 - self.rates[units])
        # No spell is shorter than a step. Where one would be, both grow alike, so that the rate holds.
        outage = np.maximum(self.repairs[units], np.maximum(odds, 1))
        spells = np.where((np.arange(_SPELLS)[:, None] % 2 == 0) == is_out[units], outage, outage / odds)
        switches = np.zeros((len(steps) + 1, len(self.rates)), bool)
        switches[0], ends = is_out, np.zeros((1, len(units)))
        while (ends[-1] <= steps[-1]).any():
            ends = ends[-1] + draw.geometric(np.clip(1 / spells, 1e-15, 1)).cumsum(axis=0, dtype=float)
            np.logical_xor.at(switches, (np.searchsorted(steps, ends), units), True)
        return np.logical_xor.accumulate(switches[:-1])
