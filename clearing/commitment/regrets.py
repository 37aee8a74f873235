"""The least that a schedule loses by having one unit on, or off, in one period.

Price every row but the units' own at the relaxed problem's duals. Each unit then seeks its cheapest sequence of runs
and rests alone, a shortest path, and these costs sum to the relaxed optimum (Lagrangian duality). The cheapest path
through a given status costs some *regret* more. So no schedule with that status costs less than the relaxed optimum
plus the regret. That is far stronger than the status's reduced cost, which ignores the start and the minimum times.
"""

from typing import NamedTuple

import numpy as np

from clearing.cases.case import Case
from clearing.model.commitment import OWN_ROWS, first_switches
from clearing.model.program import Program
from clearing.model.supply import offer_steps, step_bounds

OFF, ON = 0, 1


class Paths(NamedTuple):
    """The costs of each unit's choices. Arrays are (off and on, periods, units), and infinite where one is barred."""

    staying: np.ndarray
    """The cost of having that status in a period."""
    switching: np.ndarray
    """The cost of switching to it."""
    free_from: np.ndarray
    """The first period in which it may be left again, after that switch."""
    initial: np.ndarray
    """0 if a unit may have had that status before the first period: (off and on, units)."""


def regrets(case: Case, program: Program, duals: np.ndarray) -> np.ndarray:
    """The regret of each status in $: (off and on, periods, units)."""
    through = _cheapest_through(_paths(case, program, duals))
    return through - through.min(axis=0)


def _paths(case: Case, program: Program, duals: np.ndarray) -> Paths:
    duals = duals.copy()
    for block in OWN_ROWS:
        duals[program.rows[block].index] = 0
    cost = program.cost - program.matrix.T @ duals
    status, dispatch = program.columns["status"], program.columns["dispatch"]
    running, owner = status.of(cost).copy(), status.names.get_indexer(dispatch.names)
    limits = (case.values("generators", end) for end in ("p_min", "p_max"))
    low, high, margin, bend = (
        part[:, owner >= 0]
        for part in (
            *step_bounds(case, offer_steps(case), *limits),
            *map(dispatch.of, (cost, program.quadratic)),
        )
    )
    best = np.divide(-margin, 2 * bend, out=np.where(margin > 0, low, high), where=bend > 0).clip(low, high)
    np.add.at(running.T, owner[owner >= 0], ((margin + bend * best) * best).T)
    switches = [program.columns["stop"], program.columns["start"]]
    before = case.generators["initial_hours"][status.names].to_numpy()
    return Paths(
        np.where(
            [status.of(program.lower) > 0, status.of(program.upper) < 1], np.inf, [0 * running, running]
        ),
        np.array([np.where(block.of(program.upper) > 0, block.of(cost), np.inf) for block in switches]),
        np.array([first_switches(case, status.names, way) for way in ("down", "up")]),
        np.where([before >= 0, before < 0], np.inf, 0),
    )


def _cheapest_through(paths: Paths) -> np.ndarray:
    """The cost of each unit's cheapest path through each status in each period, by a pass forward and one back.

    A node is a status that the unit has before a period, and may leave. A switch jumps over the minimum time.
    """
    staying, _, free_from, _ = paths
    _, periods, units = staying.shape
    status, unit = np.ogrid[:2, :units]
    length = free_from - np.arange(periods)[:, None]
    jumps = paths.switching.copy()
    for lag in range(length.max()):
        jumps[:, : periods - lag] += np.where(length[:, : periods - lag] > lag, staying[:, lag:], 0)

    reaching, leaving = np.full((2, periods + 1, units), np.inf), np.zeros((2, periods + 1, units))
    reaching[:, 0] = paths.initial
    for period in range(periods):
        landing = status, free_from[:, period], unit
        reaching[landing] = np.minimum(reaching[landing], reaching[::-1, period] + jumps[:, period])
        reaching[:, period + 1] = np.minimum(
            reaching[:, period + 1], reaching[:, period] + staying[:, period]
        )
    for period in reversed(range(periods)):
        jumps[:, period] += leaving[status, free_from[:, period], unit]
        leaving[:, period] = np.minimum(staying[:, period] + leaving[:, period + 1], jumps[::-1, period])

    through = reaching[:, :-1] + staying + leaving[:, 1:]
    jumps += reaching[::-1, :-1]
    for lag in range(length.max()):
        covered = np.where(length[:, : periods - lag] > lag, jumps[:, : periods - lag], np.inf)
        through[:, lag:] = np.minimum(through[:, lag:], covered)
    return through
