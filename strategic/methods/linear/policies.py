"""Each policy's shift, chosen among the confirmed vertices and the faces on which they tie.

This is the fused form of the usual policies in `strategic.policies.usual`: one pass for all four.
"""

from math import inf, isfinite, nan
from typing import Any

import numpy as np

from clearing.conventions.tolerances import POINT_TOLERANCE, PRICE_TOLERANCE, RECHECK_TOLERANCE, TIE_TOLERANCE
from clearing.solving.compiled import simplex
from clearing.solving.compiled.basis import new_tableau
from clearing.solving.compiled.jit import allocating, entry, hot
from clearing.solving.compiled.oracle import record, select_duals
from clearing.solving.compiled.vectors import add_multiple, copy_into, dot, fill
from clearing.solving.solution import FAILED, OPTIMAL, UNBOUNDED
from strategic.consumer.bill_kernel import at_rates, expose, moving
from strategic.consumer.tie_weights import l1_weight
from strategic.methods.linear.polytope import CONFIRMED, FEASIBILITY_CUTS, USED, Polytope
from strategic.methods.linear.search import COST, PAYMENT, TURNOVER, Hour, aim, probe
from strategic.problem.answers import (
    APPROACH,
    BASELINE,
    COST_SPREAD,
    DEAREST,
    ONE_REGIME,
    PLANNER,
    PRICE_TAKER,
    STRATEGIC,
    WORST_PAYMENT,
    Answers,
)

_l1_weight = hot(l1_weight)


@allocating
def _near(vertices: np.ndarray, values: np.ndarray, target: float, tolerance: float) -> np.ndarray:
    """The vertices whose value ties with the target."""
    kept, count = np.empty(len(vertices), np.int64), 0
    for vertex in vertices:
        if values[vertex] == target or abs(values[vertex] - target) <= tolerance:
            kept[count] = vertex
            count += 1
    return kept[:count]


@hot
def _span(vertices: np.ndarray, values: np.ndarray) -> tuple[float, float]:
    least, most = inf, -inf
    for vertex in vertices:
        least, most = min(least, values[vertex]), max(most, values[vertex])
    return least, most


@allocating
def _least(vertices: np.ndarray, values: np.ndarray, tolerance: float) -> np.ndarray:
    return _near(vertices, values, _span(vertices, values)[0], tolerance)


@hot
def _distance(left: np.ndarray, right: np.ndarray) -> float:
    largest = 0.0
    for axis in range(len(left)):
        largest = max(largest, abs(left[axis] - right[axis]))
    return largest


@allocating
def _nearest_in_hull(points: np.ndarray, vertices: np.ndarray, shift: np.ndarray) -> float:
    """The least total shift among convex combinations of some vertices, with that shift; NaN on failure."""
    sites, count = len(shift), len(vertices)
    matrix, width = np.zeros((sites + 1, count + 2 * sites)), count + 2 * sites
    scale = 1.0  # keeps rounding in the points below the simplex's pivot tolerance
    for vertex in vertices:
        scale = max(scale, dot(points[vertex], points[vertex]) ** 0.5)
    for site in range(sites):
        for column in range(count):
            matrix[site, column], matrix[sites, column] = points[vertices[column], site] / scale, 1.0
        matrix[site, count + 2 * site], matrix[site, count + 2 * site + 1] = -1.0, 1.0
    tableau = new_tableau(matrix, matrix.T.copy())
    for column in range(width):
        tableau.upper[column] = 1e3  # never reached, but a column with the wrong reduced cost needs a bound
        tableau.cost[column] = _l1_weight(column - count) if column >= count else 0.0
    tableau.lower[width + sites] = tableau.upper[width + sites] = 1.0
    simplex.restart(tableau)
    status, total = simplex.clear_at(tableau, shift[:0], shift[:0])
    for site in range(sites):
        shift[site] = 0.0
    mass = 0.0
    for column in range(count):
        mass += max(tableau.level[column], 0.0)
    for column in range(count):
        add_multiple(shift, max(tableau.level[column], 0.0) / mass, points[vertices[column]])
    return total * scale if status == OPTIMAL else nan


@allocating
def _face(hour: Hour, polytope: Polytope, tied: np.ndarray, vertex: int, tolerance: float) -> np.ndarray:
    """The tied vertices at which one vertex's prices hold too, and give the same bill."""
    costs, bills, prices = (
        np.empty(polytope.counts[USED]),
        np.empty(polytope.counts[USED]),
        polytope.prices[vertex],
    )
    for other in tied:
        point = polytope.points[other]
        costs[other] = dot(prices[hour.hubs :], point) + moving(hour.bill, point)
        bills[other] = at_rates(hour.bill, prices, point) + moving(hour.bill, point)
    return _near(_near(tied, costs, costs[vertex], tolerance), bills, bills[vertex], tolerance)


@allocating
def _least_shift(
    hour: Hour, polytope: Polytope, tied: np.ndarray, one_face: bool, tolerance: float, shift: np.ndarray
) -> bool:
    """The least total shift on the faces that tied vertices span. False on failure."""
    best, nearest, last = inf, np.empty(len(shift)), -1
    starts = tied[:1] if one_face else tied
    for vertex in starts:
        if last < 0 or _distance(polytope.prices[vertex], polytope.prices[last]) > PRICE_TOLERANCE:
            face = tied if one_face else _face(hour, polytope, tied, vertex, tolerance)
            total, last = _nearest_in_hull(polytope.points, face, nearest), vertex
            if not isfinite(total):
                return False
            if total < best:
                best = total
                copy_into(shift, nearest)
    return True


@allocating
def _confirmed(hour: Hour, polytope: Polytope) -> tuple[np.ndarray, np.ndarray]:
    """The confirmed vertices, and by vertex, the change in payment if the baseline's prices held."""
    vertices = np.empty(polytope.counts[USED], np.int64)
    bills = np.empty(polytope.counts[USED])
    count = 0
    for vertex in range(len(vertices)):
        if polytope.state[vertex] == CONFIRMED:
            point = polytope.points[vertex]
            bills[vertex] = at_rates(hour.bill, hour.baseline_prices, point) + moving(hour.bill, point)
            vertices[count] = vertex
            count += 1
    return vertices[:count], bills


@hot
def _one_regime(
    hour: Hour, polytope: Polytope, vertices: np.ndarray, bills: np.ndarray, tolerance: float
) -> bool:
    for vertex in vertices:
        change, point = polytope.payments[vertex] - hour.baseline[PAYMENT], polytope.points[vertex]
        rise = dot(hour.baseline_prices[hour.hubs :], point) + moving(hour.bill, point)
        same_cost = abs(polytope.heights[vertex] - rise) <= tolerance
        if not (same_cost and abs(change - bills[vertex]) <= tolerance):
            return False
    return polytope.counts[FEASIBILITY_CUTS] == 0


@hot
def _centre(polytope: Polytope, tied: np.ndarray, shift: np.ndarray) -> bool:
    """Add the vertices' mean to a shift of 0. Returns whether they are more than one point."""
    width = 0.0
    for vertex in tied:
        add_multiple(shift, 1 / len(tied), polytope.points[vertex])
        width = max(width, _distance(polytope.points[vertex], polytope.points[tied[0]]))
    return width > POINT_TOLERANCE


@hot
def _ties(polytope: Polytope, vertex: int, rise: float, payment: float, tolerance: float) -> bool:
    same_payment = (
        payment == polytope.payments[vertex] or abs(payment - polytope.payments[vertex]) <= tolerance
    )
    return same_payment and abs(rise - polytope.heights[vertex]) <= tolerance


@hot
def _record_dearest(market: Any, hour: Hour, answers: Answers) -> None:
    """Fill in the points that `other_prices` describes, with the market cleared at the strategic shift."""
    for point in range(DEAREST, len(answers.status)):
        copy_into(answers.shifts[point], answers.shifts[STRATEGIC])
        expose(hour.bill, answers.shifts[STRATEGIC], point == DEAREST, hour.direction)
        aim(hour, 1.0, hour.direction)
        answers.status[point] = select_duals(market, hour.direction, hour.prices)
        record(market, answers.values[point], answers.duals[point])


@entry("the choice of policies, part 3 of 3")
def choose_policies(market: Any, hour: Hour, polytope: Polytope, answers: Answers) -> None:
    """Fill in one hour's blank answers from its confirmed polytope. `begin` has recorded the baseline."""
    heights, payments, baseline = polytope.heights, polytope.payments, hour.baseline
    tolerance, slack = TIE_TOLERANCE * baseline[TURNOVER], RECHECK_TOLERANCE * baseline[TURNOVER]
    vertices, bills = _confirmed(hour, polytope)
    cheapest = _least(vertices, payments, tolerance)
    efficient = _least(vertices, heights, tolerance)
    least, most = _span(cheapest, heights)
    answers.facts[COST_SPREAD], answers.facts[WORST_PAYMENT] = most - least, -inf
    answers.facts[ONE_REGIME] = _one_regime(hour, polytope, vertices, bills, tolerance)
    has_prices = baseline[PAYMENT] > -inf
    answers.status[BASELINE] = answers.status[PRICE_TAKER] = OPTIMAL if has_prices else UNBOUNDED
    ties = (
        _least(cheapest, heights, tolerance),
        _least(efficient, payments, tolerance),
        _least(vertices, bills, tolerance),
    )

    last = PRICE_TAKER if has_prices else PLANNER
    for policy in range(STRATEGIC, last + 1):
        tied, shift = ties[policy - STRATEGIC], answers.shifts[policy]
        takes, found = policy == PRICE_TAKER, True
        if takes:
            saving = -bills[tied[0]]
            stays = saving <= tolerance
        else:
            stays = _ties(polytope, tied[0], 0.0, baseline[PAYMENT], tolerance)
        if not stays and payments[tied[0]] == -inf and not takes:
            copy_into(shift, polytope.points[tied[0]])
        elif not stays and _centre(polytope, tied, shift):
            _, cost, payment = probe(market, hour, shift, -1.0, inf)
            one_face = takes or _ties(polytope, tied[0], cost - baseline[COST], payment, 2 * tolerance)
            found = _least_shift(hour, polytope, tied, one_face, 2 * tolerance, shift)
        status, cost, payment = probe(market, hour, shift, -1.0, inf)
        record(market, answers.values[policy], answers.duals[policy])
        found &= status == OPTIMAL and (
            takes or _ties(polytope, tied[0], cost - baseline[COST], payment, slack)
        )
        if found:
            answers.status[policy] = OPTIMAL if payment > -inf else UNBOUNDED
        else:
            answers.status[policy] = FAILED
        if policy == STRATEGIC:
            copy_into(answers.shifts[APPROACH], shift)
            fill(hour.direction, 0.0)
            copy_into(hour.direction[hour.hubs :], shift)
            aim(hour, -1.0, hour.direction)
            answers.status[APPROACH] = select_duals(market, hour.direction, hour.prices)
            record(market, answers.values[APPROACH], answers.duals[APPROACH])
            _record_dearest(market, hour, answers)

    for vertex in efficient:
        status, _, payment = probe(market, hour, polytope.points[vertex], 1.0, inf)
        answers.facts[WORST_PAYMENT] = max(answers.facts[WORST_PAYMENT], payment)
        if status != OPTIMAL:
            answers.status[PLANNER] = FAILED
