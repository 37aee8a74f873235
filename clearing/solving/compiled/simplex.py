"""The dual simplex method, with bound flips, on a dense tableau whose last columns are the sites' loads.

The ratio test with bound flips follows Koberstein (2005).
"""

from math import inf, isfinite

import numpy as np

from clearing.conventions.tolerances import (
    COST_TOLERANCE,
    FEASIBILITY_TOLERANCE,
    PIVOT_TOLERANCE,
    POWER_TOLERANCE,
    PRICE_TOLERANCE,
)
from clearing.solving.compiled.basis import (
    AGE,
    REFRESH_AGE,
    SIZE,
    Tableau,
    place,
    refresh,
    release,
    update_inverse,
    update_levels,
    update_sensitivity,
)
from clearing.solving.compiled.jit import hot, inline
from clearing.solving.compiled.vectors import add_multiple, as_integer, copy_into, dot
from clearing.solving.solution import FAILED, INFEASIBLE, OPTIMAL, UNBOUNDED

_POSITION = 2**20 - 1
"""The last bits of a key, which hold a variable's position."""


WORN = 1e-11
"""An error of this many MW in the active rows calls for a fresh inverse."""

_STEEP = 1e3
"""After a dual step of this many $/MWh, the reduced costs are computed afresh."""

_PIVOTS_PER_VARIABLE = 20
"""A solve that needs more is cycling, and fails."""


@hot
def restart(tableau: Tableau) -> int:
    """Forget the basis and put each column on its cheaper bound. Fails if that bound is infinite."""
    count = len(tableau.cost)
    if len(tableau.level) > _POSITION:
        return FAILED
    for variable in range(len(tableau.level)):
        tableau.level[variable] = 0.0
        release(tableau, variable)
    for column in range(count):
        cost, lower, upper = tableau.cost[column], tableau.lower[column], tableau.upper[column]
        if cost > 0:
            value = lower
        elif cost < 0:
            value = upper
        else:
            value = min(max(0.0, lower), upper)
        if not isfinite(value):
            return FAILED
        place(tableau, column, value)
    tableau.counts[SIZE], tableau.counts[AGE] = 0, REFRESH_AGE
    return OPTIMAL


@inline
def _violation(tableau: Tableau, variable: int) -> float:
    level = tableau.level[variable]
    return max(tableau.lower[variable] - level, level - tableau.upper[variable])


@inline
def _key(value: float, position: int) -> int:
    """`as_integer`, with a position in its last bits."""
    return as_integer(value) & ~_POSITION | position


@inline
def _most_violated(tableau: Tableau) -> int:
    count, worst = len(tableau.cost), 0
    for column in tableau.basic[: tableau.counts[SIZE]]:
        worst = max(worst, _key(_violation(tableau, column), column))
    level, lower, upper = tableau.level[count:], tableau.lower[count:], tableau.upper[count:]
    for row in range(len(level)):
        worst = max(worst, _key(max(lower[row] - level[row], level[row] - upper[row]), count + row))
    return worst & _POSITION if worst > _key(FEASIBILITY_TOLERANCE, _POSITION) else -1


@inline
def _any_violated(tableau: Tableau, turn: int) -> int:
    """A violated variable by lot. Among offers at one price, always taking the worst can go round in a circle."""
    count = len(tableau.level)
    for offset in range(count):
        variable = (turn * 7919 % 65_537 + offset) % count
        if _violation(tableau, variable) > FEASIBILITY_TOLERANCE:
            return variable
    return -1


@inline
def _ratio(gain: float, reduced: float, rise: float, fall: float) -> float:
    """The dual step at which a variable's reduced cost reaches 0; infinite if it cannot help."""
    distance, slack = rise if gain > 0 else fall, reduced if gain > 0 else -reduced
    # The constant favours large pivots among ties.
    slack = (slack if slack > PIVOT_TOLERANCE else 0.0) + PIVOT_TOLERANCE / 100
    ratio = slack / max(abs(gain), PIVOT_TOLERANCE)
    return ratio if (distance > 0) & (abs(gain) > PIVOT_TOLERANCE) else inf


@inline
def _update_ratios(tableau: Tableau, sign: float) -> None:
    """Keys of the columns' ratios, followed by those of the active rows."""
    count, gains, reduced = len(tableau.cost), tableau.sensitivity, tableau.reduced
    rise, fall, ratios = tableau.rise, tableau.fall, tableau.ratios
    for column in range(count):
        ratios[column] = _key(
            _ratio(sign * gains[column], reduced[column], rise[column], fall[column]), column
        )
    for position in range(tableau.counts[SIZE]):
        row = tableau.active[position]
        ratio = _ratio(sign * gains[row], reduced[row], rise[row], fall[row])
        ratios[count + position] = _key(ratio, count + position)


@inline
def _next_breakpoint(tableau: Tableau) -> int:
    """Take out the variable with the least ratio; -1 if none is left."""
    count, ratios = len(tableau.cost), tableau.ratios
    least = never = _key(inf, 0)
    for position in range(count + tableau.counts[SIZE]):
        least = min(least, ratios[position])
    if least == never:
        return -1
    best = least & _POSITION
    ratios[best] = never
    return best if best < count else tableau.active[best - count]


@hot
def _choose_entering(tableau: Tableau, sign: float, excess: float) -> tuple[int, float]:
    """The variable that enters once cheaper ones have gone to their other bound.

    If all of them together cannot remove the excess, returns -1 and what is left, and changes nothing.
    """
    _update_ratios(tableau, sign)
    flips, variable = 0, _next_breakpoint(tableau)
    while variable >= 0:
        gain = sign * tableau.sensitivity[variable]
        excess -= gain * tableau.rise[variable] if gain > 0 else -gain * tableau.fall[variable]
        if excess <= FEASIBILITY_TOLERANCE:
            for flipped in tableau.candidates[:flips]:
                rises = sign * tableau.sensitivity[flipped] > 0
                place(tableau, flipped, tableau.upper[flipped] if rises else tableau.lower[flipped])
            break
        tableau.candidates[flips] = variable
        flips, variable = flips + 1, _next_breakpoint(tableau)
    return variable, excess


@inline
def bound_of(tableau: Tableau, variable: int, sign: float) -> float:
    """The lower bound for a sign of 1, which leads back from it, and the upper one for -1."""
    return tableau.lower[variable] if sign > 0 else tableau.upper[variable]


@hot
def pivot(tableau: Tableau, leaving: int, level: float, entering: int) -> None:
    """Exchange two variables, once `sensitivity` is that of the one that leaves to rest at a level."""
    step = tableau.reduced[entering] / tableau.sensitivity[entering]
    add_multiple(tableau.reduced, -step, tableau.sensitivity[: len(tableau.cost)])
    for row in tableau.active[: tableau.counts[SIZE]]:
        tableau.reduced[row] -= step * tableau.sensitivity[row]
    update_inverse(tableau, leaving, entering)
    release(tableau, entering)
    place(tableau, leaving, level)
    tableau.reduced[leaving] = step
    if abs(step) > _STEEP:
        tableau.counts[AGE] += REFRESH_AGE


@hot
def _restore_optimality(tableau: Tableau) -> bool:
    """Move each nonbasic variable to the bound that its fresh reduced cost asks for. False if that is infinite.

    A dual step of 1e10 turns a sensitivity that counts as 0 into dollars. A pivot on the wrong sign would then
    give a cost above the least, and a piece of the cost that cuts off true vertices.
    """
    steepest = 0.0
    for row in tableau.active[: tableau.counts[SIZE]]:
        steepest = max(steepest, abs(tableau.reduced[row]))
    tolerance = max(PRICE_TOLERANCE, COST_TOLERANCE * steepest)
    for variable in range(len(tableau.level)):
        reduced = tableau.reduced[variable]
        if abs(reduced) > tolerance and (tableau.fall if reduced > 0 else tableau.rise)[variable] > 0:
            bound = (tableau.lower if reduced > 0 else tableau.upper)[variable]
            if not isfinite(bound):
                return False
            place(tableau, variable, bound)
    return True


@inline
def fix_loads(tableau: Tableau, loads: np.ndarray) -> int:
    """Fix the last columns at these values. Returns the first of them."""
    first = len(tableau.cost) - len(loads)
    for site in range(len(loads)):
        tableau.lower[first + site] = tableau.upper[first + site] = loads[site]
        place(tableau, first + site, loads[site])
    return first


@hot
def clear_at(tableau: Tableau, loads: np.ndarray, slope: np.ndarray) -> tuple[int, float]:
    """Solve at these loads, from the last basis.

    Returns the cost, with the sites' prices in `slope`. If the loads cannot be served, returns a violation
    that is at most 0 wherever they can, with its gradient in `slope`.
    """
    first = fix_loads(tableau, loads)
    for turn in range(_PIVOTS_PER_VARIABLE * len(tableau.level)):
        if tableau.counts[AGE] >= REFRESH_AGE:
            refresh(tableau)
            if not _restore_optimality(tableau):
                break
        if update_levels(tableau) > WORN and tableau.counts[AGE]:
            tableau.counts[AGE] = REFRESH_AGE
            continue
        leaving = _most_violated(tableau) if turn < 2 * len(tableau.level) else _any_violated(tableau, turn)
        if leaving < 0:
            copy_into(slope, tableau.reduced[first:])
            cost = dot(tableau.cost, tableau.level)
            return (OPTIMAL if isfinite(cost) else FAILED), cost
        sign = 1.0 if tableau.level[leaving] < tableau.lower[leaving] else -1.0
        update_sensitivity(tableau, leaving)
        entering, excess = _choose_entering(tableau, sign, _violation(tableau, leaving))
        if entering < 0:
            for site in range(len(loads)):
                slope[site] = -sign * tableau.sensitivity[first + site]
            return INFEASIBLE, excess
        pivot(tableau, leaving, bound_of(tableau, leaving, sign), entering)
    return FAILED, 0.0


@inline
def _escape(tableau: Tableau, variable: int, rate: float) -> float:
    """How fast a variable that moves at this rate leaves its range."""
    bound = tableau.upper[variable] if rate > 0 else tableau.lower[variable]
    return abs(rate) if abs(bound - tableau.level[variable]) <= POWER_TOLERANCE else 0.0


@inline
def _fastest_escape(tableau: Tableau, direction: np.ndarray, tight: np.ndarray) -> tuple[int, float]:
    """The basic variable that a small step of the loads pushes out fastest, and the way back."""
    size, count = tableau.counts[SIZE], len(tableau.cost)
    first = count - len(direction)
    worst, sign, fastest = -1, 0.0, PIVOT_TOLERANCE
    for j in range(size):
        tableau.weights[j] = -dot(direction, tableau.rows[tableau.active[j] - count, first:])
    for i in range(size):
        rate = tableau.drift[i] = dot(tableau.inverse[i, :size], tableau.weights)
        if _escape(tableau, tableau.basic[i], rate) > fastest:
            worst, sign, fastest = tableau.basic[i], -np.sign(rate), abs(rate)
    for variable in tight:
        if tableau.is_basic[variable]:
            row = tableau.rows[variable - count]
            rate = dot(direction, row[first:])
            for i in range(size):
                rate += row[tableau.basic[i]] * tableau.drift[i]
            if _escape(tableau, variable, rate) > fastest:
                worst, sign, fastest = variable, -np.sign(rate), abs(rate)
    return worst, sign


@inline
def _tight_rows(tableau: Tableau) -> int:
    count, found = len(tableau.cost), 0
    level, lower, upper = tableau.level[count:], tableau.lower[count:], tableau.upper[count:]
    for row in range(len(level)):
        tableau.tight[found] = count + row
        found += (level[row] - lower[row] <= POWER_TOLERANCE) | (upper[row] - level[row] <= POWER_TOLERANCE)
    return found


@hot
def select_duals(tableau: Tableau, direction: np.ndarray, prices: np.ndarray) -> int:
    """Select a dual solution: of the prices valid at the last optimum, those that hold after a small step of the loads.

    They have the greatest product with `direction`, which is unbounded if the step cannot be served.
    """
    least, most, level = tableau.least, tableau.most, tableau.level
    for column in range(len(least)):
        least[column], most[column] = min(least[column], level[column]), max(most[column], level[column])
    tight = tableau.tight[: _tight_rows(tableau)]
    for _ in range(_PIVOTS_PER_VARIABLE * len(tableau.level)):
        leaving, sign = _fastest_escape(tableau, direction, tight)
        if leaving < 0:
            copy_into(prices, tableau.reduced[len(tableau.cost) - len(prices) :])
            return OPTIMAL
        update_sensitivity(tableau, leaving)
        entering, _ = _choose_entering(tableau, sign, 0.0)
        if entering < 0:
            return UNBOUNDED
        pivot(tableau, leaving, bound_of(tableau, leaving, sign), entering)
    return FAILED


@inline
def record(tableau: Tableau, values: np.ndarray, duals: np.ndarray) -> None:
    """Copy out the columns' values and the rows' duals."""
    copy_into(values, tableau.level)
    copy_into(duals, tableau.reduced[len(tableau.cost) :])
