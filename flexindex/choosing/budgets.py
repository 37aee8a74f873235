"""The best split of a budget: the cuts choose one, and its index gives the next cut."""

import numpy as np

from flexindex.choosing.search import Search


class BudgetSearch(Search):
    def explore(self) -> None:
        if self.found.lower < 0:
            self.consider(np.zeros(len(self.best)))
        while True:
            bound, amounts = self.cuts.best_amounts()
            self.upper, known = min(self.upper, bound), (len(self.cuts.constants), self.found.lower)
            if self.upper <= self.target or not self.goes_on:
                return
            self.steps += 1 / 10
            if not self.cuts.tighten(amounts):
                self.consider(amounts)
            if known == (len(self.cuts.constants), self.found.lower):
                return
