"""Choosing several links, one after another."""

from math import inf

import numpy as np

from flexindex.bounds.kinks import Straight
from flexindex.ranking.appraisal import Appraisal, Appraiser, Start
from flexindex.ranking.candidates import Candidates


def choose_greedily(start: Start, candidates: Candidates, count: int) -> dict[int, Appraisal]:
    """The best candidate, the best one once that is built, and so on, each with the bounds so far.

    At each step only the candidate with the highest upper bound is appraised, until that bound is final.
    """
    chosen: dict[int, Appraisal] = {}
    for _ in range(min(count, len(candidates.table))):
        appraiser, known = Appraiser(start, candidates), dict[int, Appraisal]()
        while True:
            uppers = appraiser.pooled_uppers()
            uppers[list(known)], uppers[list(chosen)] = [found.upper for found in known.values()], -inf
            if (best := int(uppers.round(9).argmax())) in known:
                break
            known[best] = appraiser.appraise(best, 0)
        chosen[best], weights = known[best], appraiser.bounds.facets.weights
        system, lower = candidates.added(start.straight.system, best), known[best].lower
        straight = Straight.at_nominal(system, start.straight.shape)
        weights = np.pad(weights, ((0, 0), (0, len(system.row_lower) - weights.shape[1])))
        start = Start(
            straight, weights, None, False, lower, min(lower, straight.crossings.min()), start.method
        )
    return chosen
