"""The best K links, by branching on which are built. The cuts rule out most sets unseen."""

from math import inf

import numpy as np

from flexindex.choosing.search import Search

_STEPS_A_PROOF = 200
"""So many branching steps count as the work of one proof."""


class SetSearch(Search):
    def explore(self) -> None:
        self._highest, count = -inf, len(self.best)
        """The highest upper bound of the sets that were looked at."""
        self.cuts.tighten(np.zeros(count))
        whole = self._branch([], np.arange(count))
        self.upper = min(
            self.upper, self.cuts.best_amounts()[0], max(self.target, self._highest) if whole else inf
        )

    def _branch(self, chosen: list[int], allowed: np.ndarray) -> bool:
        """Go through the sets of these links and others that are `allowed`. False if that was cut short."""
        cuts, left = self.cuts, int(self.cuts.total) - len(chosen)
        while len(allowed) >= left and self.target < inf:
            if not self.goes_on:
                return False
            self.steps += 1 / _STEPS_A_PROOF
            slopes = cuts.slopes[:, allowed]
            so_far = cuts.constants + cuts.slopes[:, chosen].sum(axis=1)
            sizes, useful = so_far[:, None] + slopes, _useful(slopes, self.target - so_far, left)
            if not useful.all():
                allowed = allowed[useful]
                continue
            # One link of the set gives at least its part of what a cut lacks. Take the cut that the fewest can.
            able = sizes + (left - 1) * slopes >= self.target - 1e-9 * abs(self.target)
            able = able[able.sum(axis=1).argmin()] if len(able) else useful
            link = allowed[able][sizes[:, able].min(axis=0, initial=inf).argmax()]
            if left > 1:
                allowed = allowed[allowed != link]
                if not self._branch([*chosen, link], allowed):
                    return False
            elif not cuts.tighten(amounts := np.bincount([*chosen, link], minlength=len(self.best)) * 1.0):
                allowed, self._highest = allowed[allowed != link], max(self._highest, self.consider(amounts))
        return True


def _useful(slopes: np.ndarray, lacks: np.ndarray, count: int) -> np.ndarray:
    """Which links may be one of `count` that together give each cut more than it lacks."""
    short = lacks > 0
    parts = np.minimum(slopes[short] / lacks[short, None], 1)
    parts = np.vstack([parts, parts.sum(axis=0)])
    wholes = np.append(np.ones(short.sum()), short.sum())
    return (parts + (count - 1) * parts.max(axis=1, keepdims=True) >= wholes[:, None] - 1e-12).all(axis=0)
