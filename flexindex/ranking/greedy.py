"""Choosing several links, one after another."""

from math import inf

from clearing.solving.deadline import Allowances
from flexindex.ranking.appraisal import Appraisal, Appraiser, Start
from flexindex.ranking.candidates import Candidates


def choose_greedily(start: Start, candidates: Candidates, count: int) -> dict[int, Appraisal]:
    """The best candidate, the best one once that is built, and so on, each with the bounds so far.

    At each step only the candidate with the highest upper bound is appraised, until that bound is final.
    """
    appraiser, chosen = Appraiser(start, candidates), dict[int, Appraisal]()
    for _ in range(min(count, len(candidates.table))):
        known = dict[int, Appraisal]()
        while True:
            uppers = appraiser.pooled_uppers(list(chosen))
            uppers[list(known)], uppers[list(chosen)] = [found.upper for found in known.values()], -inf
            if (best := int(uppers.round(9).argmax())) in known:
                break
            time = Allowances(len(start.models), start.method.time_limit)
            known[best] = appraiser.bounds(appraiser.links([*chosen, best]), 0, time)
        chosen[best] = known[best]
    return chosen
