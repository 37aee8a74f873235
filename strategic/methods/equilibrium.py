"""An equilibrium of rival firms, by exact best responses in turn (Gauss-Seidel), in many periods at once.

A *game* is one period with one order of the firms. A *profile* is the shifts of all firms.
"""

from typing import NamedTuple

import numpy as np

from clearing.conventions.tolerances import LEAST_TURNOVER, TIE_TOLERANCE
from clearing.solving.deadline import Allowances
from clearing.solving.solution import FAILED, INFEASIBLE, OPEN, OPTIMAL
from strategic.consumer.shift_set import ShiftSet
from strategic.methods.responses import Responses, best_responses
from strategic.methods.settling import Fixed
from strategic.problem.problem import Problem

MOST_ROUNDS = 50
"""A game that has neither settled nor come back to a profile by then is open too."""

LEAST_MOVE = 1e-3
"""A firm that moves fewer MW, and yet gains half as much as by its last move, undercuts a rival without end.

Such firms close in on a point where several price steps meet. Only a solver's tolerances would stop them, so their
game is open.
"""

_DECIMALS = 6
"""Profiles that agree to so many decimals of a MW are one."""


class Equilibria(NamedTuple):
    """One game in each period. Money is in $ for the whole period."""

    status: np.ndarray
    profiles: np.ndarray
    """Where it has settled or, if it is OPEN, the profile of least regret that it met."""
    gains: np.ndarray
    """What each firm could still gain there: (periods, firms)."""
    bills: np.ndarray
    """Each firm's bill there, at the valid prices that are best for itself."""
    rounds: np.ndarray
    """The number of rounds in which some firm moved."""

    @property
    def plans(self) -> Fixed:
        return Fixed.given(self.profiles, self.profiles[:, :0])._replace(status=self.status)


class _Games:
    """The games of some periods: first each in the order listed, and then each in the reversed one."""

    def __init__(self, problem: Problem, cartel: ShiftSet, time: Allowances, status: np.ndarray) -> None:
        self._problem, self._cartel, self._time = problem, cartel, time
        (count, sites), firms = cartel.loads.shape, len(problem.firms)
        self._periods, self._is_reversed = np.tile(np.arange(count), 2), np.repeat([False, True], count)
        shapes = (2 * count, sites), (2 * count, firms), (2 * count, firms), 2 * count
        self.found = Equilibria._make([np.tile(status, 2), *map(np.zeros, shapes)])
        self._turns, self._content = np.zeros((2, 2 * count), int)
        """The responses so far, and how many firms in a row have found nothing to gain."""
        self._last_gains = np.full((2 * count, firms), np.nan)
        self._met: list[dict[tuple[int, bytes], np.ndarray]] = [{} for _ in range(2 * count)]

    def waiting_for(self, firm: int) -> np.ndarray:
        """The games in which it is a firm's turn."""
        firms = len(self._problem.firms)
        turn = np.where(self._is_reversed, -1 - self._turns, self._turns) % firms
        return np.flatnonzero((turn == firm) & (self._content < firms) & (self.found.status == OPTIMAL))

    def _answers(self, firm: int, games: np.ndarray, profiles: np.ndarray) -> tuple[Responses, np.ndarray]:
        """A firm's best responses, with its bills in $ for the whole period, and what it gains by them."""
        problem, periods = self._problem, self._periods[games]
        found = best_responses(problem, self._cartel, problem.firms[firm], periods, profiles, self._time)
        stuck = found.status == INFEASIBLE  # another firm may still find a way out
        with np.errstate(invalid="ignore"):
            gains = np.where(stuck, 0, np.maximum(found.present - found.best, 0))
            gains[gains <= 10 * TIE_TOLERANCE * np.fmax(np.abs(found.best), LEAST_TURNOVER)] = 0
            best, present, gains = (
                np.where(np.isinf(own), own, problem.scales[periods] * own)
                for own in (found.best, found.present, gains)
            )
        return Responses(np.where(stuck, OPTIMAL, found.status), found.shifts, best, present), gains

    def respond(self, firm: int, games: np.ndarray) -> None:
        """Let a firm move in each of these games in which it gains over the tolerance."""
        found = self.found
        answers, gains = self._answers(firm, games, found.profiles[games])
        moves = gains > self._problem.method.tolerance
        found.status[games] = answers.status
        found.gains[games, firm] = np.where(moves, 0, gains)
        found.bills[games, firm] = np.where(moves, answers.best, answers.present)
        self._content[games] = np.where(moves, 1, self._content[games] + 1)
        self._move(firm, games[moves], answers.shifts[moves], gains[moves])
        self._turns[games] += 1

    def _move(self, firm: int, games: np.ndarray, shifts: np.ndarray, gains: np.ndarray) -> None:
        """Change a firm's shifts in some games, and end those that will not settle."""
        found, own = self.found, np.ix_(games, self._problem.firms[firm].sites)
        found.rounds[games] = rounds = self._turns[games] // len(self._problem.firms) + 1
        creeps = np.abs(shifts - found.profiles[own]).max(axis=1) < LEAST_MOVE
        creeps &= gains >= self._last_gains[games, firm] / 2
        self._last_gains[games, firm] = gains
        found.status[games[creeps | (rounds > MOST_ROUNDS)]], found.profiles[own] = OPEN, shifts
        for game, profile in zip(games[~creeps].tolist(), found.profiles[games[~creeps]], strict=True):
            if (key := (firm, (profile.round(_DECIMALS) + 0.0).tobytes())) in self._met[game]:
                found.status[game] = OPEN
            self._met[game][key] = profile

    def find_least_regrets(self) -> None:
        """Give each open game of the order listed its profile of least regret: the most that a firm could gain."""
        found, firms = self.found, range(len(self._problem.firms))
        unsettled = np.flatnonzero((found.status == OPEN) & ~self._is_reversed)
        met = [
            (game, own) for game in unsettled for own in (0 * found.profiles[game], *self._met[game].values())
        ]
        if not met:
            return
        games, profiles = (np.array(part) for part in zip(*met, strict=True))
        answers = [self._answers(firm, games, profiles) for firm in firms]
        gains = np.column_stack([np.where(np.isinf(own.present), np.inf, gain) for own, gain in answers])
        regrets = np.nan_to_num(gains.max(axis=1).round(_DECIMALS), nan=np.inf, posinf=np.inf)
        for game in unsettled:
            least = np.flatnonzero(games == game)[regrets[games == game].argmin()]
            found.profiles[game], found.gains[game] = profiles[least], gains[least]


def equilibria(
    problem: Problem, cartel: ShiftSet, time: Allowances, wanted: np.ndarray
) -> tuple[Equilibria, Equilibria]:
    """The games of the `wanted` periods from no shift: with the firms in the order listed, and reversed."""
    games, firms = _Games(problem, cartel, time, np.where(wanted, OPTIMAL, FAILED)), range(len(problem.firms))
    while any(games.waiting_for(firm).size for firm in firms):
        for firm in firms:
            if (waiting := games.waiting_for(firm)).size:
                games.respond(firm, waiting)
    games.find_least_regrets()
    found = games.found
    found.status[(found.status == OPTIMAL) & np.isinf(found.bills).any(axis=1)] = INFEASIBLE
    listed, backward = zip(*(np.split(part, 2) for part in found), strict=True)
    return Equilibria(*listed), Equilibria(*backward)
