"""Choosing several links, one after another."""

from math import inf

import numpy as np

from flexindex.bounds.closing import Bounds
from flexindex.bounds.model import Model
from flexindex.ranking.appraisal import Appraiser, Start, start_from
from flexindex.ranking.candidates import Candidates


def choose_greedily(start: Start, candidates: Candidates, count: int) -> list[tuple[int, float, float]]:
    """The best candidate, the best one once that is built, and so on, each with the bounds so far.

    At each step only the candidate with the highest upper bound is appraised, until that bound is final.
    """
    chosen: list[tuple[int, float, float]] = []
    for _ in range(min(count, len(candidates.table))):
        appraiser, known = Appraiser(start, candidates), {link: (-inf, -inf) for link, _, _ in chosen}
        while True:
            uppers = appraiser.pooled_uppers()
            uppers[list(known)] = [upper for _, upper in known.values()]
            if (best := int(uppers.round(9).argmax())) in known:
                break
            known[best] = appraiser.appraise(best, 0)[:2]
        lower, upper = known[best]
        chosen.append((best, min(max(lower, chosen[-1][1] if chosen else 0), upper), upper))
        model, weights = (
            Model(candidates.added(start.system, best), start.shape),
            appraiser.bounds.facets.weights,
        )
        bounds = Bounds(model, np.pad(weights, ((0, 0), (0, len(model.drift) - weights.shape[1]))))
        # Beyond the safe size, the floors that come with the link may stop the linear system earlier.
        start = start_from(bounds, max(min(lower, appraiser.safe[best]), 0), start.method)
    return chosen
