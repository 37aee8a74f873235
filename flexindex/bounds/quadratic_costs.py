"""The index under a bound on quadratic costs, which no linear system states exactly.

Chords overstate a cost, so the index under them is a lower bound. Tangents understate it, and give an upper one. Both
are exact at their knots. So each round adds as knots the cheapest dispatch at the two critical points, until they meet.
"""

from dataclasses import replace
from math import inf

from clearing.cases.case import Case
from clearing.model.security import Security
from clearing.solving.deadline import Deadline
from flexindex.bounds.method import Method
from flexindex.bounds.model import met
from flexindex.bounds.proof import OUT_OF_TIME, Step, prove_steps
from flexindex.systems.from_case import SystemOptions, batch_of
from flexindex.systems.stepped_costs import SteppedCosts
from flexindex.uncertainty.shape import Shape

_ROUNDS = 20
"""Rounds of new knots, after which the bounds are reported as open."""

_NOT_MET = "the chords and the tangents of the quadratic costs did not meet"


def prove_between_steps(
    case: Case, options: SystemOptions, shape: Shape, method: Method, deadline: Deadline, following: int
) -> list[Step]:
    """Prove the index, and those that follow it, for a case with quadratic costs and a cost bound."""
    costs, lower, best = SteppedCosts.of(case, options.renewables, segments=2), 0.0, None
    spread = options.parameters(case).spreading(joined=True)

    def steps(tangent: bool, following: int = 0) -> list[Step]:
        own = replace(costs, tangent=tangent)
        system = batch_of(case, options, secure_limits=Security.every, apart=False, steps=own).at(0)
        return prove_steps(system, shape, method, deadline, following)

    for _ in range(_ROUNDS):
        (outer,), (inner,) = steps(tangent=True), steps(tangent=False)
        lower, best = max(lower, inner.lower), outer if best is None or outer.upper <= best.upper else best
        if met(lower, best.upper) or not deadline.remaining:
            break
        finer = costs.with_knots_at(
            [spread @ step.point for step in (outer, inner) if step.upper < inf], deadline
        )
        if finer is costs:
            break
        costs = finer
    assert best is not None
    why = "" if met(lower, best.upper) else _NOT_MET if deadline.remaining else OUT_OF_TIME
    found = [replace(best, lower=min(lower, best.upper), why_open=why)]
    if following and deadline.remaining:
        found += _following(
            steps(True, following), steps(False, following), f"{options.cost_bound} cost bound"
        )
    return found


def _following(outer: list[Step], inner: list[Step], cost_bound: str) -> list[Step]:
    """The steps after the first. Under chords they are lower bounds for as long as the same limits are lifted."""
    found, lower, alike, lifted = [], 0.0, True, False
    for at, (before, step) in enumerate(zip(outer, outer[1:], strict=False), 1):
        lifted |= cost_bound in before.limiting
        alike &= at < len(inner) and inner[at - 1].limiting == before.limiting
        lower = step.lower if lifted else inner[at].lower if alike else max(lower, inner[0].lower)
        found.append(replace(step, lower=min(lower, step.upper)))
    return found
