"""The market under each policy: who pays what, what is marginal or congested, and whether it is misaligned."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from clearing.conventions.name_lists import quoted
from clearing.conventions.tolerances import LEAST_TURNOVER, PRICE_TOLERANCE, TIE_TOLERANCE
from clearing.model.program import Block
from clearing.model.supply import emission_weights
from clearing.solving.solution import OPTIMAL, UNBOUNDED
from strategic.methods.solvers import Solver
from strategic.problem.answers import (
    BASELINE,
    CARBON_PLANNER,
    CARBON_POLICIES,
    CARBON_TAKER,
    GAP,
    MARGIN,
    POLICIES,
    STRATEGIC,
    Answers,
)
from strategic.problem.posing import Problem

SUMS = ("system_cost", "flexible_payment", "inflexible_payment", "generator_profit", "congestion_rent")
OBJECTIVE = "consumer_objective"
_SITES, _LOADS, _GENERATORS, _LINES = range(4)
_ACCOUNTS = {"site": _SITES, "generator": _GENERATORS, "line": _LINES, "dc_line": _LINES}
"""The account of each kind of participant. All others are inflexible load."""


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Arrays here are (periods, points, ...), and money is in $ for the whole period."""

    problem: Problem
    answers: Answers
    charging: np.ndarray | None = None
    """MW into each battery."""

    @cached_property
    def points(self) -> dict[str, int]:
        """The position of each policy."""
        consumer, points = self.problem.consumer, {name: point for point, name in enumerate(POLICIES)}
        if consumer.margin is not None:
            points["margin"] = MARGIN
        if consumer.carbon:
            points |= dict(zip(CARBON_POLICIES, (CARBON_TAKER, CARBON_PLANNER), strict=True))
        return points

    @cached_property
    def settled(self) -> np.ndarray:
        """Whether a point has figures: it is an answer, or the best strategic shift found in time."""
        settled = self.answers.status == OPTIMAL
        settled[:, STRATEGIC] |= self.answers.facts[:, GAP] > 0
        return settled

    @cached_property
    def weights(self) -> np.ndarray:
        """Hours that each point counts for; NaN where it has no figures."""
        return np.where(self.settled, self.problem.program.weights[:, None], np.nan)

    def _times(self, matrix: Any, vectors: np.ndarray) -> np.ndarray:
        return (matrix @ vectors.reshape(-1, vectors.shape[2]).T).T.reshape(*vectors.shape[:2], -1)

    def _by_period(self, amounts: np.ndarray) -> np.ndarray:
        """Amounts of a regular block's entries, of which a joined program has one row for all periods."""
        if not self.problem.is_joined:
            return amounts
        return (
            amounts[0]
            .reshape(amounts.shape[1], len(self.weights), amounts.shape[2] // len(self.weights))
            .swapaxes(0, 1)
        )

    def _of(self, block: Block, amounts: np.ndarray) -> np.ndarray:
        return self._by_period(amounts[..., block.index.ravel()])

    def _hourly(self, money: np.ndarray) -> np.ndarray:
        """A joined program's money is for whole periods, and a stack's for an hour."""
        weights = self.problem.program.weights[:, None, None]
        return money / np.where(weights > 0, weights, np.inf) if self.problem.is_joined else money

    def _vector(self, name: str) -> np.ndarray:
        return np.atleast_2d(getattr(self.problem.program, name))[:, None]

    @cached_property
    def _rates(self) -> np.ndarray:
        """What one unit of each column earns at the prices."""
        balance = self.problem.program.rows["balance"].index.ravel()
        return self._times(self.problem.program.matrix[balance].T, self.answers.duals[..., balance])

    @cached_property
    def prices(self) -> np.ndarray:
        return 0.0 - self._hourly(self._of(self.problem.program.columns["site"], self._rates))

    def _by_account(self, amounts: np.ndarray) -> np.ndarray:
        """The columns' money, summed for each account. A temporal link's counts in the period that it leaves."""
        program = self.problem.program
        account, period = np.empty((2, amounts.shape[2]), int)
        for block in program.columns.values():
            account[block.index], period[block.index] = _ACCOUNTS.get(block.kind, _LOADS), block.periods
        if not self.problem.is_joined:
            return amounts @ (account[:, None] == np.arange(4)).astype(float)
        cells = 4 * len(program.weights)
        return self._by_period(
            np.array([[np.bincount(4 * period + account, own, cells) for own in amounts[0]]])
        )

    @cached_property
    def sums(self) -> dict[str, np.ndarray]:
        """The five `SUMS`, and the consumer's objective."""
        program, values = self.problem.program, self.answers.values
        costs, earned = self._vector("cost") * values, self._rates * values
        if self.problem.curved:
            costs += self._vector("quadratic") * values**2
        for name in ("overload", "reverse_overload") if "overload" in program.columns else ():
            earned[..., program.columns[name].index] -= costs[..., program.columns[name].index]
        hedged = self._of(program.columns["hedged"], earned).sum(axis=2) if "hedged" in program.columns else 0
        earned, costs = self._by_account(earned), self._by_account(costs)
        amounts = {
            "system_cost": costs.sum(axis=2),
            "flexible_payment": -earned[..., _SITES],
            "inflexible_payment": -earned[..., _LOADS],
            "generator_profit": earned[..., _GENERATORS] - costs[..., _GENERATORS],
            "congestion_rent": earned[..., _LINES],
            OBJECTIVE: hedged - earned[..., _SITES],
        }
        weights = np.where(self.settled, 1, np.nan) if self.problem.is_joined else self.weights
        return {name: amount * weights + 0.0 for name, amount in amounts.items()}

    @cached_property
    def noise(self) -> np.ndarray:
        """$ below which two sums of a period do not differ."""
        turnover = np.fmax(
            np.abs(self.sums["system_cost"][:, :1]), LEAST_TURNOVER * self.problem.program.weights[:, None]
        )
        return TIE_TOLERANCE * turnover

    def change(self, name: str) -> np.ndarray:
        return self.sums[name] - self.sums[name][:, [BASELINE]]

    def over_windows(self, amounts: np.ndarray) -> np.ndarray:
        """Each period gets the sum over its window."""
        if not self.problem.plans_windows:
            return amounts
        starts = [span.start for span in self.problem.limits.spans()]
        return np.add.reduceat(amounts, starts).repeat(np.diff(starts, append=len(amounts)), axis=0)

    def rises(self, amounts: np.ndarray, tolerance: np.ndarray | float) -> np.ndarray:
        """Whether a window's sum exceeds the baseline's: 1 or 0, and NaN without an answer."""
        rise = self.over_windows(
            np.where(self.answers.status == OPTIMAL, amounts - amounts[:, [BASELINE]], np.nan)
        )
        return np.where(np.isnan(rise), np.nan, rise > tolerance)

    @cached_property
    def misaligned(self) -> np.ndarray:
        tolerance = np.maximum(self.problem.method.tolerance, self.over_windows(self.noise))
        return self.rises(self.sums["system_cost"], tolerance)

    def _by_unit(self, steps: np.ndarray) -> np.ndarray:
        units = self.problem.case.generators.index
        unit = units.get_indexer(self.problem.program.columns["dispatch"].names)
        if len(unit) == len(units):
            return steps
        return np.add.reduceat(steps, np.searchsorted(unit, np.arange(len(units))), axis=2, dtype=steps.dtype)

    @cached_property
    def dispatch(self) -> np.ndarray:
        return self._by_unit(self._of(self.problem.program.columns["dispatch"], self.answers.values))

    @cached_property
    def co2(self) -> np.ndarray:
        """Tonnes; NaN unless every unit has a rate."""
        case = self.problem.case
        if not self.problem.counts_co2:
            return np.full(self.settled.shape, np.nan)
        co2 = np.einsum("tpu,tu->tp", self.dispatch, case.values("generators", "emission_rate"))
        return co2 * np.where(self.settled, emission_weights(case)[:, None], np.nan)

    def _energy(self, *blocks: str) -> np.ndarray:
        """The MWh of some blocks of columns, as far as the program has them."""
        columns = self.problem.program.columns
        power = sum(
            self._of(columns[name], self.answers.values).sum(axis=2) for name in blocks if name in columns
        )
        return (power * self.weights).round(7) + 0.0

    @cached_property
    def shortfalls(self) -> dict[str, np.ndarray]:
        """The MWh of load that is `shed`, and of flow by which ratings are passed, intact and after each outage."""
        return {"shed": self._energy("shed"), "overload": self._energy("overload", "reverse_overload")}

    def at_dearest(self, name: str, point: int) -> np.ndarray:
        """A sum at the strategic shift, at the valid prices that are worst for it: infinite if they have no end."""
        status, best = self.answers.status, self.sums[name][:, STRATEGIC]
        worst = np.where(status[:, point] == UNBOUNDED, np.inf, np.maximum(self.sums[name][:, point], best))
        return np.where(self.problem.program.weights > 0, worst, best) + 0 * best

    def _priced(self, block: str, at_par: bool) -> np.ndarray:
        """A block's columns with room between their bounds whose reduced cost is 0, or is not."""
        program = self.problem.program
        columns = program.columns[block].index.ravel()
        reduced = self._vector("cost")[..., columns] - self._times(
            program.matrix[:, columns].T, self.answers.duals
        )
        if self.problem.curved:
            reduced += 2 * self._vector("quadratic")[..., columns] * self.answers.values[..., columns]
        has_room = (self._vector("lower") < self._vector("upper"))[..., columns]
        return self._by_period(((np.abs(reduced) <= PRICE_TOLERANCE) == at_par) & has_room)

    @cached_property
    def marginal(self) -> np.ndarray:
        """By unit: it is available, and a step of its offer, or its marginal cost, equals its price."""
        return self._by_unit(self._priced("dispatch", True))

    @cached_property
    def line_names(self) -> list[str]:
        """AC lines, HVDC lines, and then the limits of security."""
        case, rows = self.problem.case, self.problem.program.rows.get("security")
        names = [] if rows is None else [rows.names[at] + rows.after(at) for at in range(len(rows.names))]
        return [*case.lines.index, *case.dc_lines.index, *names]

    @cached_property
    def congested(self) -> np.ndarray:
        """By `line_names`: its limit has a price."""
        flags, rows = [self._priced("flow", False), self._priced("dc_flow", False)], self.problem.program.rows
        if "security" in rows:
            flags.append(np.abs(self._of(rows["security"], self.answers.duals)) > PRICE_TOLERANCE)
        return np.concatenate(flags, axis=2)


def outcomes_at(solver: Solver, alpha: float) -> Outcomes:
    answers = solver.solve(alpha)  # first, since it may add limits to the problem
    return Outcomes(solver.problem, answers, solver.charging)


def listed(flags: np.ndarray, names: list[str], known: np.ndarray) -> np.ndarray:
    """For each row of flags, the names that it marks as one cell (`as_cell`); None where it is not known."""
    rows, texts = flags[known], np.full(known.shape, None, object)
    marked, names = np.nonzero(rows), [*map(quoted, names)]
    words, ends = [names[member] for member in marked[1].tolist()], np.cumsum(rows.sum(axis=1)).tolist()
    texts[known] = ["; ".join(words[start:end]) for start, end in zip([0, *ends], ends, strict=False)]
    return texts
