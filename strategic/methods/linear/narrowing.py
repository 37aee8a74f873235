"""Searching a large market on a small tableau: only the limits that may bind, and the offer steps that may move."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from clearing.model.monitored import Monitored, Rounds
from clearing.solving.compiled.basis import Tableau, Tableaus
from clearing.solving.compiled.shift_factor_market import ShiftFactorMarket
from clearing.solving.compiled.step_window import StepWindow

Result = TypeVar("Result")


class Narrowed(NamedTuple, Generic[Result]):
    result: Result
    limits: np.ndarray
    """The limits that the tableau's rows stand for."""
    widened: Callable[[np.ndarray], np.ndarray]
    """A function that turns values of the tableau's columns into those of the market's."""


def narrowed(
    market: ShiftFactorMarket,
    period: int,
    pilot: Callable[[Tableau], None],
    task: Callable[[Tableaus], Result],
) -> Narrowed[Result]:
    """Run a task on ever larger tableaus, until nothing that is left out matters at any point that it priced.

    The `pilot` prices a few points first, so that the task is seldom run twice.
    """
    rounds = Rounds(Monitored.always(1, np.flatnonzero(market.equations(period))))
    for _ in rounds:
        factors, vectors = market.posed(rounds.limits, [period])
        pilot(tableau := Tableaus(factors, vectors).at(0))
        rounds.add(market.reachable(period, tableau.least, tableau.most))
    priced = bool((tableau.least <= tableau.most).all())
    buses = market.buses if market.long_batches and priced else np.full(market.width, -1)
    window, grown = StepWindow(buses, vectors[:, 0], tableau.least, tableau.most), True
    while grown:
        for _ in rounds:
            tableaus = Tableaus(*window.narrowed(*market.posed(rounds.limits, [period])))
            result, tableau = task(tableaus), tableaus.tableau
            rounds.add(market.reachable(period, *window.widened(np.array([tableau.least, tableau.most]))))
            grown = window.grow(tableau.least, tableau.most)
    return Narrowed(result, rounds.limits, window.widened)
