"""Going from a dual feasible basis to its neighbours: those that one pivot of the dual simplex method reaches.

Among offers at one price, any might enter. A second cost, the *tie cost*, chooses one (the lexicographic rule). The
critical regions of the bases then do not overlap.
"""

from math import inf

import numpy as np

from clearing.conventions.tolerances import COST_TOLERANCE, PIVOT_TOLERANCE
from clearing.solving.compiled.basis import (
    AGE,
    REFRESH_AGE,
    SIZE,
    Tableau,
    refresh,
    update_levels,
    update_sensitivity,
)
from clearing.solving.compiled.jit import hot, inline
from clearing.solving.compiled.simplex import WORN, fix_loads, pivot
from clearing.solving.compiled.vectors import add_multiple, as_integer, fill

_NOISE = 1e-11
"""A sensitivity below this share of that to an active row may be rounding, and a pivot on it singular."""


@inline
def _tie_weight(variable: int) -> float:
    """A number from 1 to 2 that has no simple ratio to that of another variable."""
    return 1.0 + np.sqrt(variable + 2.5) * 61.8033988749895 % 1


@hot
def choose_tie_costs(tableau: Tableau, tie_costs: np.ndarray) -> None:
    """Fill in a tie cost for each column, such that the present basis is the one optimum."""
    count = len(tableau.cost)
    for column in range(count):
        side = (tableau.rise[column] > 0) - 1.0 * (tableau.fall[column] > 0)
        tie_costs[column] = side * _tie_weight(column)
    for row in tableau.active[: tableau.counts[SIZE]]:
        side = (tableau.rise[row] > 0) - 1.0 * (tableau.fall[row] > 0)
        add_multiple(tie_costs, side * _tie_weight(row), tableau.rows[row - count])


@hot
def move_loads(tableau: Tableau, loads: np.ndarray) -> None:
    """Give the last columns these values, and the basic variables the levels that follow, in bounds or not."""
    fix_loads(tableau, loads)
    if update_levels(tableau) > WORN and tableau.counts[AGE]:
        refresh(tableau)
        update_levels(tableau)


@hot
def find_slopes(tableau: Tableau, slopes: np.ndarray) -> None:
    """How each basic variable moves with each of the last columns: (sites, rows + basic columns), the rows first."""
    count, height, size = len(tableau.cost), len(tableau.rest), tableau.counts[SIZE]
    for site in range(len(slopes)):
        column, own = tableau.columns[count - len(slopes) + site], slopes[site]
        for row in range(height):
            own[row] = column[row]
        for i in range(size):
            slope = 0.0
            for j in range(size):
                slope -= tableau.inverse[i, j] * column[tableau.active[j] - count]
            own[height + i] = slope
            add_multiple(own, slope, tableau.columns[tableau.basic[i]])


@inline
def _room(tableau: Tableau, variable: int, sign: float, noise: float) -> tuple[float, float]:
    """A variable's gain if it moves to help, which is 0 if it cannot, and its reduced cost in that direction."""
    gain, reduced = sign * tableau.sensitivity[variable], tableau.reduced[variable]
    can_move = (tableau.rise[variable] if gain > 0 else tableau.fall[variable]) > 0
    helps = can_move & (abs(gain) > noise)
    return abs(gain) * helps, max(reduced if gain > 0 else -reduced, 0.0)


@inline
def _reduced_tie_cost(tableau: Tableau, tie_costs: np.ndarray, variable: int) -> float:
    """The tie cost's reduced cost, once `weights` holds its duals."""
    count = len(tableau.cost)
    reduced = tie_costs[variable] if variable < count else 0.0
    for j in range(tableau.counts[SIZE]):
        if variable < count:
            reduced -= tableau.weights[j] * tableau.columns[variable, tableau.active[j] - count]
        elif variable == tableau.active[j]:
            reduced = tableau.weights[j]
    return reduced


@inline
def _least_by_tie_cost(tableau: Tableau, tie_costs: np.ndarray, sign: float, tied: np.ndarray) -> int:
    size = tableau.counts[SIZE]
    fill(tableau.weights[:size], 0.0)
    for i in range(size):
        add_multiple(tableau.weights, tie_costs[tableau.basic[i]], tableau.inverse[i, :size])
    best, least = -1, inf
    for variable in tied:
        ratio = _reduced_tie_cost(tableau, tie_costs, variable) / (sign * tableau.sensitivity[variable])
        if ratio < least:
            best, least = variable, ratio
    return best


@hot
def entering_for(tableau: Tableau, tie_costs: np.ndarray, leaving: int, sign: float) -> int:
    """The variable that takes over where a basic one reaches its lower (sign 1) or upper (-1) bound; -1 if none can.

    Two dual steps tie if they may be equal, given the rounding in their reduced costs.
    """
    update_sensitivity(tableau, leaving)
    count, active = len(tableau.cost), tableau.active[: tableau.counts[SIZE]]
    noise, rounding = PIVOT_TOLERANCE, PIVOT_TOLERANCE / 10
    for row in active:
        rounding = max(rounding, COST_TOLERANCE * abs(tableau.reduced[row]))
        noise = max(noise, _NOISE * abs(tableau.sensitivity[row]))
    steps, least = tableau.steps, as_integer(inf)
    for column in range(count):
        gain, slack = _room(tableau, column, sign, noise)
        scale = 1 / gain
        steps[column] = (slack - rounding) * scale if gain else inf
        least = min(least, as_integer((slack + rounding) * scale))
    longest = float(np.int64(least).view(np.float64))
    for row in active:
        gain, slack = _room(tableau, row, sign, noise)
        steps[row], longest = (
            (slack - rounding) / gain if gain else inf,
            min(longest, (slack + rounding) / gain),
        )
    if longest == inf:
        return -1
    ties = 0
    for column in range(count):
        if steps[column] <= longest:
            tableau.candidates[ties], ties = column, ties + 1
    for row in active:
        if steps[row] <= longest:
            tableau.candidates[ties], ties = row, ties + 1
    if ties == 1:
        return tableau.candidates[0]
    return _least_by_tie_cost(tableau, tie_costs, sign, tableau.candidates[:ties])


@hot
def exchange(tableau: Tableau, leaving: int, level: float, entering: int) -> None:
    """Go to the basis in which one variable rests at a level, and another is basic in its place."""
    update_sensitivity(tableau, leaving)
    pivot(tableau, leaving, level, entering)
    if tableau.counts[AGE] >= REFRESH_AGE:
        refresh(tableau)
