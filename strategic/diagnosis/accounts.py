"""From a method's answers to tables: who pays what, what is marginal, and which hours are misaligned."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from clearing.conventions.tolerances import LEAST_TURNOVER, PRICE_TOLERANCE, TIE_TOLERANCE
from clearing.solving.solution import OPTIMAL, STATUSES, UNBOUNDED
from strategic.problem.policy_answers import (
    APPROACH,
    BASELINE,
    COST_SPREAD,
    GAP,
    MARGIN,
    ONE_REGIME,
    PLANNER,
    POLICIES,
    STRATEGIC,
    WORST_PAYMENT,
    Answers,
)
from strategic.problem.posing import Problem

SUMS = ("system_cost", "flexible_payment", "inflexible_payment", "generator_profit", "congestion_rent")
SEPARATOR = "; "
_ACCOUNTS = {"site": 0, "generator": 2, "line": 3, "dc_line": 3}
"""The sum that each kind of participant falls under, after the system cost. All others are inflexible load."""


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Arrays here are (periods, points, ...), and money is in $ for the whole period."""

    problem: Problem
    answers: Answers
    tolerance: float

    @cached_property
    def points(self) -> dict[str, int]:
        """The position of each policy."""
        extra = {"margin": MARGIN} if self.answers.status.shape[1] > MARGIN else {}
        return {name: point for point, name in enumerate(POLICIES)} | extra

    @cached_property
    def settled(self) -> np.ndarray:
        """Whether a point has figures: it is an answer, or the best strategic shift found in time."""
        settled = self.answers.status == OPTIMAL
        settled[:, STRATEGIC] |= self.answers.facts[:, GAP] > 0
        return settled

    def _times(self, matrix: Any, vectors: np.ndarray) -> np.ndarray:
        return (matrix @ vectors.reshape(-1, vectors.shape[2]).T).T.reshape(*vectors.shape[:2], -1)

    @cached_property
    def _rates(self) -> np.ndarray:
        """$/h that one unit of each column earns at the prices."""
        balance = self.problem.stack.rows["balance"].index[0]
        return self._times(self.problem.stack.matrix[balance].T, self.answers.duals[..., balance])

    @cached_property
    def prices(self) -> np.ndarray:
        return 0.0 - self._rates[..., self.problem.stack.columns["site"].index[0]]

    @cached_property
    def sums(self) -> dict[str, np.ndarray]:
        stack, values = self.problem.stack, self.answers.values
        account = np.empty(values.shape[2], int)
        for block in stack.columns.values():
            account[block.index] = _ACCOUNTS.get(block.kind, 1)
        owners = sparse.csr_array(
            (np.ones(len(account)), (account, np.arange(len(account)))), (4, len(account))
        )
        earned, costs = (
            self._times(owners, self._rates * values),
            self._times(owners, stack.cost[:, None] * values),
        )
        amounts = (
            costs.sum(axis=2),
            -earned[..., 0],
            -earned[..., 1],
            earned[..., 2] - costs[..., 2],
            earned[..., 3],
        )
        weights = np.where(self.settled, stack.weights[:, None], np.nan)
        return {name: amount * weights + 0.0 for name, amount in zip(SUMS, amounts, strict=True)}

    @cached_property
    def noise(self) -> np.ndarray:
        """$ below which two sums of a period do not differ."""
        turnover = np.fmax(
            np.abs(self.sums["system_cost"][:, :1]), LEAST_TURNOVER * self.problem.stack.weights[:, None]
        )
        return TIE_TOLERANCE * turnover

    def change(self, name: str) -> np.ndarray:
        return self.sums[name] - self.sums[name][:, [BASELINE]]

    @cached_property
    def misaligned(self) -> np.ndarray:
        """1 or 0, and NaN without an answer."""
        rise = np.where(self.answers.status == OPTIMAL, self.change("system_cost"), np.nan)
        return np.where(np.isnan(rise), np.nan, rise > np.maximum(self.tolerance, self.noise))

    def _by_unit(self, steps: np.ndarray) -> np.ndarray:
        units = self.problem.case.generators.index
        unit = units.get_indexer(self.problem.stack.columns["dispatch"].names)
        if len(unit) == len(units):
            return steps
        return np.add.reduceat(steps, np.searchsorted(unit, np.arange(len(units))), axis=2, dtype=steps.dtype)

    @cached_property
    def dispatch(self) -> np.ndarray:
        return self._by_unit(self.answers.values[..., self.problem.stack.columns["dispatch"].index[0]])

    def _priced(self, columns: np.ndarray, at_par: bool) -> np.ndarray:
        """Columns with room between their bounds whose reduced cost is 0, or is not."""
        stack = self.problem.stack
        reduced = stack.cost[:, None, columns] - self._times(stack.matrix[:, columns].T, self.answers.duals)
        return ((np.abs(reduced) <= PRICE_TOLERANCE) == at_par) & (stack.lower < stack.upper)[
            :, None, columns
        ]

    @cached_property
    def marginal(self) -> np.ndarray:
        """By unit: it is available, and a step of its offer equals its price."""
        return self._by_unit(self._priced(self.problem.stack.columns["dispatch"].index[0], True))

    @cached_property
    def line_names(self) -> list[str]:
        return [*self.problem.case.lines.index, *self.problem.case.dc_lines.index]

    @cached_property
    def congested(self) -> np.ndarray:
        """By line, AC and then HVDC: its limit has a price."""
        columns = self.problem.stack.columns
        return self._priced(np.append(columns["flow"].index[0], columns["dc_flow"].index[0]), False)

    def policy_columns(self) -> dict[str, np.ndarray]:
        """What every table of hours has: (periods, points) each."""
        answers, sums, weights = self.answers, self.sums, self.problem.stack.weights
        located = self.settled | (answers.status == UNBOUNDED)
        shifts = np.where(located[..., None], answers.shifts.round(9) + 0.0, np.nan)
        prices = np.where(self.settled[..., None], self.prices, np.nan)
        cost_worst, payment_worst = np.full((2, *answers.status.shape), np.nan)
        cost_worst[:, STRATEGIC] = sums["system_cost"][:, STRATEGIC] + weights * answers.facts[:, COST_SPREAD]
        payment_worst[:, PLANNER] = np.maximum(
            weights * answers.facts[:, WORST_PAYMENT], sums["flexible_payment"][:, PLANNER]
        )
        buses = list(enumerate(self.problem.buses))
        return (
            {"status": np.array(STATUSES, object)[answers.status], **sums, "misaligned": self.misaligned}
            | {"system_cost_worst": cost_worst, "flexible_payment_worst": payment_worst}
            | {f"shift_{bus}": shifts[..., site] for site, bus in buses}
            | {f"price_{bus}": prices[..., site] for site, bus in buses}
        )

    def diagnosis_columns(self) -> dict[str, np.ndarray]:
        """CO2, redispatch and active sets for each policy; the hour's class and price step for the strategic one."""
        case, answers = self.problem.case, self.answers
        units, hours = case.generators, np.where(self.settled, self.problem.stack.weights[:, None], np.nan)
        rates = units["emission_rate"].to_numpy()
        co2 = np.einsum("tpu,u->tp", np.maximum(self.dispatch, 0), np.nan_to_num(rates)) * hours
        moved = np.abs(self.dispatch - self.dispatch[:, [BASELINE]]).sum(axis=2) / 2
        columns = {
            "co2": co2 if np.isfinite(rates).any() else np.nan * co2,
            "redispatch": (moved * hours + 0 * hours[:, [BASELINE]]).round(9),
            "marginal_units": listed(self.marginal, units.index.tolist(), self.settled),
            "congested_lines": listed(self.congested, self.line_names, self.settled),
        }
        known = ~np.isnan(self.misaligned[:, STRATEGIC]) & (answers.status[:, APPROACH] == OPTIMAL)
        step = self.prices[:, STRATEGIC] - self.prices[:, APPROACH]
        step = np.where(np.abs(step) > PRICE_TOLERANCE, step, 0)
        bill = (self.prices[:, BASELINE] * answers.shifts[:, STRATEGIC]).sum(axis=1) * hours[:, STRATEGIC]
        surprise = np.abs([self.change(name)[:, STRATEGIC] - bill for name in SUMS[:2]]).max(axis=0)
        one_regime = np.where(answers.facts[:, ONE_REGIME] == 1, "one_regime", "aligned")
        own = {
            "hour_class": np.where(self.misaligned[:, STRATEGIC] == 1, "misaligned", one_regime).astype(
                object
            ),
            "leaves_regime": (surprise > 10 * self.noise[:, 0]).astype(float),
            "on_boundary": step.any(axis=1).astype(float),
            **{f"step_{bus}": step[:, site] for site, bus in enumerate(self.problem.buses)},
        }
        for flags, names, lost, gained in (
            (self.marginal, units.index.tolist(), "units_off_margin", "units_onto_margin"),
            (self.congested, self.line_names, "lines_relieved", "lines_congested"),
        ):
            before, after = flags[:, APPROACH], flags[:, STRATEGIC]
            own[lost], own[gained] = (
                listed(before & ~after, names, known),
                listed(after & ~before, names, known),
            )
        for name, values in own.items():
            columns[name] = np.full(
                answers.status.shape, None if values.dtype == object else np.nan, values.dtype
            )
            columns[name][known, STRATEGIC] = values[known]
        return columns

    def merit_order(self) -> pd.DataFrame:
        """The data of the paper's Figure 2: each unit's change in hours marginal and in MWh, by alignment."""
        units, weights = self.problem.case.generators.index, self.problem.stack.weights[:, None]
        marginal = self.marginal[:, STRATEGIC].astype(float) - self.marginal[:, BASELINE]
        energy = self.dispatch[:, STRATEGIC] - self.dispatch[:, BASELINE]
        chosen = [self.misaligned[:, STRATEGIC] == flag for flag in (0, 1)]
        return pd.DataFrame(
            {"misaligned": np.repeat([False, True], len(units)), "unit": np.tile(units, 2)}
            | {
                name: np.concatenate([(change * weights)[hours].sum(axis=0) for hours in chosen])
                for name, change in (("hours_marginal_change", marginal), ("energy_change", energy))
            }
        )


def listed(flags: np.ndarray, names: list[str], known: np.ndarray) -> np.ndarray:
    """For each row of flags, the names that it marks as one text; None where it is not known."""
    rows, texts = flags[known], np.full(known.shape, None, object)
    marked = np.nonzero(rows)
    words, ends = [names[member] for member in marked[1].tolist()], np.cumsum(rows.sum(axis=1)).tolist()
    texts[known] = [SEPARATOR.join(words[start:end]) for start, end in zip([0, *ends], ends, strict=False)]
    return texts
