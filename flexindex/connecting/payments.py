"""What each project pays for what it is served, and what that does to the bills of all other loads.

A project that is cut stands at the edge of what the grid can serve, where its price is not unique. The valid prices
best for it are those of its last MW. So each market is cleared a hair below what the project is served, which also
settles any other tie in its favour.
"""

from functools import partial

import numpy as np

from clearing.cases.case import Case
from clearing.conventions.tolerances import MARGIN_CLEARANCE
from clearing.model.market import build_batch
from clearing.model.monitored import Monitored
from clearing.model.program import Program
from clearing.model.security import has_security
from clearing.solving.apart import each_period, limits_needed
from clearing.solving.conflict import no_answer
from clearing.solving.deadline import NO_DEADLINE
from clearing.solving.securing import Solved, solve_securely
from clearing.solving.solution import OPTIMAL, STATUSES
from flexindex.connecting.requests import Requests

_EARLIER = 0.05
"""Earlier projects step back from their own edges too, by this share of the hair, so that their prices stay theirs."""


def payments(
    cases: list[Case], requests: Requests, served: np.ndarray, known: np.ndarray, compiled: bool
) -> np.ndarray:
    """Each project's payment, and the change in the others', in $: (2, periods, projects).

    A turn's market has that turn's projects and all earlier ones, at (periods, projects) MW.
    """
    weights, found = cases[0].periods["weight"].to_numpy(), np.zeros((2, *served.shape))
    counted = (served > 0) & (weights > 0)[:, None]
    solved = _cleared(cases[0], requests, 0 * served, counted.any(axis=1), known, compiled)
    before = _paid_by_others(solved)
    for case, turn in zip(cases, requests.turns, strict=True):
        own = counted[:, turn].any(axis=1)
        # Limits are numbered by their outages, so those of another case are of no use.
        known = _needed(case, solved, known) if case is cases[0] else known[:0]
        solved = _cleared(case, requests, _a_hair_below(served, turn), own, known, compiled)
        paid = served[:, : turn[-1] + 1] * solved.program.site_prices(solved.duals)[:, : turn[-1] + 1]
        others = _paid_by_others(solved) + paid[:, : turn[0]].sum(axis=1)
        found[0][np.ix_(own, turn)] = paid[np.ix_(own, turn)]
        found[1][np.ix_(own, turn)] = (others - before)[own, None]
        before = np.where(own, others + paid[:, turn].sum(axis=1), before)
    return found * weights[:, None]


def _a_hair_below(served: np.ndarray, turn: np.ndarray) -> np.ndarray:
    """The loads of a turn's market. They lie between those with and without the turn, and none, so they can be served."""
    loads = np.zeros(served.shape)
    own = MARGIN_CLEARANCE / served[:, turn].sum(axis=1, keepdims=True).clip(2 * MARGIN_CLEARANCE)
    earlier = MARGIN_CLEARANCE * _EARLIER / served[:, : turn[0]].max(axis=1, keepdims=True, initial=1)
    loads[:, : turn[0]] = served[:, : turn[0]] * (1 - np.minimum(earlier, own))
    loads[:, turn] = served[:, turn] * (1 - own)
    return loads


def _needed(case: Case, solved: Solved, known: np.ndarray) -> np.ndarray:
    return np.union1d(known, limits_needed(case, solved)) if has_security(case) else known


def _cleared(
    case: Case, requests: Requests, loads: np.ndarray, needed: np.ndarray, known: np.ndarray, compiled: bool
) -> Solved:
    """Clear each period with these (periods, projects) MW. Those that are `needed` must have an answer."""
    solve = each_period(case, compiled, NO_DEADLINE)
    solved = solve_securely(case, partial(_market, case, requests, loads), solve, known=known)
    for period in np.flatnonzero(needed & (solved.status != OPTIMAL)):
        status, hour = STATUSES[solved.status[period]], case.hours[period]
        what = f"Hour {hour} of {case.name}, with the projects at what they are served,"
        raise no_answer("failed" if status == "infeasible" else status, case.select(hour), what, NO_DEADLINE)
    solved.duals[solved.status != OPTIMAL] = solved.values[solved.status != OPTIMAL] = 0
    return solved


def _market(case: Case, requests: Requests, loads: np.ndarray, monitored: Monitored) -> Program:
    batch = build_batch(case, requests.buses, monitored)
    return batch.fixing(batch.sites, loads)


def _paid_by_others(solved: Solved) -> np.ndarray:
    """What all the case's own loads pay in each period, in $/h, as a study's accounts have it."""
    batch = solved.program
    blocks = [
        block.index[0]
        for name, block in batch.columns.items()
        if block.account in ("inflexible_load", "flexible_load") and name != "site" and block.index.size
    ]
    columns, balance = np.concatenate([np.empty(0, int), *blocks]), batch.rows["balance"]
    withdrawn = -batch.matrix[balance.index[0]][:, columns] @ solved.values[:, columns].T
    return np.einsum("pb,bp->p", balance.of(solved.duals), withdrawn)
