"""What the searches for a set and for a split share: the best choice so far, the cuts, and the time."""

from abc import ABC, abstractmethod
from contextlib import nullcontext
from math import inf

import numpy as np

from clearing.conventions.tolerances import INDEX_TOLERANCE
from clearing.solving.deadline import Allowances
from flexindex.bounds.model import met
from flexindex.choosing.cuts import Cuts
from flexindex.ranking.appraisal import Appraisal, Appraiser

_EXTRA_WORK = 40
"""Once the gap is met, a search goes on toward the very best for about as long as this many proofs take."""


class Search(ABC):
    """The state of one search.

    `best` are the amounts whose size is proven highest, and `found` are its bounds. No choice passes `upper`.

    The time limit is for the whole search in one hour. Of several, each has it for its proofs, and so has the rest.
    """

    def __init__(self, appraiser: Appraiser, total: float, in_mw: bool, gap: float) -> None:
        self.appraiser, self.cuts, self.gap = appraiser, Cuts(appraiser, total, in_mw), gap
        self.best = np.zeros(len(appraiser.candidates.ends))
        self.found = Appraisal(-inf, inf, "", False)
        self.upper, self.late, self.steps, self._most_work = inf, False, 0.0, inf
        self._time = Allowances(len(appraiser.models), appraiser.start.method.time_limit)
        self._deadline = appraiser.start.method.deadline()
        self._seconds = self._deadline.remaining

    @property
    def target(self) -> float:
        """What a choice must pass to be of interest: a little inside the gap, so that no rounding leaves it open."""
        if (lower := self.found.lower) in (-inf, inf):
            return lower
        return lower + max(0.9999 * self.gap * lower, INDEX_TOLERANCE / 2 * max(lower, 1))

    @property
    def goes_on(self) -> bool:
        """Whether the search goes on. Until there is a choice, nothing stops it."""
        self.late |= not self._deadline.remaining
        spent = self.late or self.appraiser.proofs + self.steps > self._most_work
        return self.found.lower == -inf or not spent

    def consider(self, amounts: np.ndarray, hoped: float = -inf) -> float:
        """Bound one choice, keep it if it is the best so far, and cut it off. Returns its upper bound.

        In the first half of the time, no proof is spent on a choice that falls short of the size `hoped` for.
        """
        too_low = max(self.target, hoped if 2 * self._deadline.remaining >= self._seconds else -inf)
        with self._deadline.paused() if len(self.appraiser.models) > 1 else nullcontext():
            found = self.appraiser.bounds(self.cuts.links(amounts), 0, self._time, too_low)
        self.late |= found.timed_out
        if found.lower > self.found.lower and (found.upper > too_low or met(found.lower, found.upper)):
            self.best, self.found = amounts, found
        self.cuts.tighten(amounts)
        return found.upper

    @abstractmethod
    def explore(self) -> None:
        """Lower `upper` to the `target`, if the search goes on for so long."""

    def run(self) -> None:
        self.explore()
        if self.gap and self.upper <= self.target:
            self.gap, self._most_work = 0, self.appraiser.proofs + self.steps + _EXTRA_WORK
            self.explore()
        self.upper = max(self.upper, self.found.lower)
