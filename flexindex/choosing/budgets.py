"""The best split of a budget: the cuts choose one, and its index gives the next cut."""

import numpy as np

from flexindex.choosing.search import Search


class BudgetSearch(Search):
    def explore(self) -> None:
        if self.found.lower < 0:
            self.consider(np.zeros(len(self.best)))
        while True:
            bound, amounts = self.cuts.best_amounts()
            self.upper, known = min(self.upper, bound), self._known()
            if self.upper <= self.target or not self.goes_on:
                return
            self.steps += 1 / 10
            if not self.cuts.tighten(amounts):
                self.consider(amounts, bound / (1 + max(self.gap, 1e-3) / 2))
            if known == self._known():
                self.consider(amounts)
            if known == self._known():
                return

    def _known(self) -> tuple[int, float]:
        return len(self.cuts.constants), self.found.lower
