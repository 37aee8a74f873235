"""The market under each policy: who pays what, what is marginal or congested, and whether it is misaligned."""

from collections.abc import Container
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from clearing.conventions.name_lists import quoted
from clearing.conventions.tolerances import LEAST_TURNOVER, PRICE_TOLERANCE, TIE_TOLERANCE
from clearing.model.program import ACCOUNTS
from clearing.model.supply import emission_weights
from clearing.solving.compiled.valuation import are_at_par, spent_and_earned
from clearing.solving.solution import OPTIMAL, UNBOUNDED
from strategic.methods.solved import Solved
from strategic.methods.solving import solve
from strategic.problem.answers import BASELINE, GAP, STRATEGIC
from strategic.problem.problem import Problem

SUMS = ("system_cost", "flexible_payment", "inflexible_payment", "generator_profit", "congestion_rent")
OBJECTIVE = "consumer_objective"
PLANNED = "planned_objective"
BILL_PARTS = ("contract_income", "tariff_payment", "moving_cost")
"""What the consumer's objective may have beside the market's prices on its loads."""
_ACCOUNTS = list(dict.fromkeys(ACCOUNTS.values()))


def has_bill_parts(columns: Container[str]) -> bool:
    """Whether a table, or some sums by name, has any of the `BILL_PARTS`."""
    return any(part in columns for part in BILL_PARTS)


@dataclass(frozen=True, eq=False)
class Outcomes(Solved):
    """What the answers mean. Arrays here are (periods, points, ...), and money is in $ for the whole period."""

    @cached_property
    def points(self) -> dict[str, int]:
        """The point of each policy, by its name."""
        return {policy.name: point for point, policy in self.problem.policies.items() if policy.has_rows}

    @cached_property
    def resolved(self) -> np.ndarray:
        """Whether a point has figures: it is an answer, or the best strategic shift found in time."""
        resolved = self.answers.status == OPTIMAL
        resolved[:, STRATEGIC] |= self.answers.facts[:, GAP] > 0
        return resolved

    @cached_property
    def weights(self) -> np.ndarray:
        """Hours that each point counts for; NaN where it has no figures."""
        return np.where(self.resolved, self.problem.program.weights[:, None], np.nan)

    @cached_property
    def prices(self) -> np.ndarray:
        """The LMPs in $/MWh at the sites; NaN in a period of weight 0."""
        return self.per_mwh(self.bill_prices[..., self.bill.hubs :])

    def per_mwh(self, prices: np.ndarray) -> np.ndarray:
        """Turn prices in the program's money into $/MWh."""
        weights = self.problem.program.weights
        hourly = np.divide(self.problem.scales, weights, out=np.zeros(len(weights)), where=weights > 0)
        return 0.0 + prices * hourly[:, None, None]

    def _by_account(self) -> list[dict[str | None, np.ndarray]]:
        """What each account spends, and what it earns. A temporal link's money counts in the period that it leaves."""
        problem, (programs, points, width) = self.problem, self.answers.values.shape
        periods = len(self.weights) // programs
        cells, is_overload = np.empty(width, int), np.zeros(width, bool)
        for name, block in problem.program.columns.items():
            cells[block.index] = _ACCOUNTS.index(block.account) * periods + block.periods
            is_overload[block.index] = name == "overload"
        firsts = np.flatnonzero(np.diff(2 * cells + is_overload, prepend=-1))
        runs = spent_and_earned(
            problem.programs, firsts, self.answers.values, self.answers.duals, problem.compiled
        )
        runs[1] -= runs[0] * is_overload[firsts]
        summing = sparse.eye_array(len(_ACCOUNTS) * periods, format="csr")[cells[firsts]]
        sums = (runs.reshape(-1, len(firsts)) @ summing).reshape(2, programs, points, len(_ACCOUNTS), periods)
        by_account = sums.transpose(0, 3, 1, 4, 2).reshape(2, len(_ACCOUNTS), -1, points)
        return [dict(zip(_ACCOUNTS, own, strict=True)) for own in by_account]

    @cached_property
    def sums(self) -> dict[str, np.ndarray]:
        """The five `SUMS`, the consumer's objective, and those `BILL_PARTS` that it has."""
        consumer, bill, (costs, revenues) = self.problem.consumer, self.bill, self._by_account()
        amounts = {
            "system_cost": sum(costs.values()),
            "flexible_payment": -revenues["flexible_load"],
            "inflexible_payment": -revenues["inflexible_load"],
            "generator_profit": revenues["generators"] - costs["generators"],
            "congestion_rent": revenues["lines"],
            OBJECTIVE: self.objective,
        }
        if bill.terms.by_area:  # the other loads make up the difference
            at_areas = (self.bill_prices * bill.gross_exposure(self.changes)).sum(axis=2)
            amounts["inflexible_payment"] += amounts["flexible_payment"] - at_areas
            amounts["flexible_payment"] = at_areas
        parts = bill.contract_income(self.bill_prices), bill.tariff_payment(self.changes), self.moving
        has = consumer.contracts is not None, consumer.tariff is not None, consumer.shift_cost
        amounts |= {name: part for name, part, own in zip(BILL_PARTS, parts, has, strict=True) if own}
        scales = np.where(self.resolved, self.problem.scales[:, None], np.nan)
        return {name: amount * scales + 0.0 for name, amount in amounts.items()}

    @cached_property
    def noise(self) -> np.ndarray:
        """The $ below which two sums of a period do not differ."""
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
        starts = [span.start for span in self.problem.shift_set.spans()]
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
        return self._by_unit(self.problem.program.columns["dispatch"].by_period(self.answers.values))

    @cached_property
    def co2(self) -> np.ndarray:
        """The CO2 in tonnes, which is NaN unless every unit has a rate."""
        case = self.problem.case
        if not self.problem.counts_co2:
            return np.full(self.resolved.shape, np.nan)
        co2 = np.einsum("tpu,tu->tp", self.dispatch, case.values("generators", "emission_rate"))
        return co2 * np.where(self.resolved, emission_weights(case)[:, None], np.nan)

    def _energy(self, block: str) -> np.ndarray:
        """The MWh of a block of columns, which the program may lack."""
        columns = self.problem.program.columns.get(block)
        power = 0 if columns is None else columns.by_period(self.answers.values).sum(axis=2)
        return (power * self.weights).round(7) + 0.0

    @cached_property
    def shortfalls(self) -> dict[str, np.ndarray]:
        """The MWh of load that is `shed`, and of each line's worst overload, intact or after an outage."""
        return {"shed": self._energy("shed"), "overload": self._energy("overload")}

    def at_dearest(self, name: str, point: int) -> np.ndarray:
        """A sum at the strategic shift, at the valid prices that are worst for it: infinite if they have no end."""
        status, best = self.answers.status, self.sums[name][:, STRATEGIC]
        worst = np.where(status[:, point] == UNBOUNDED, np.inf, np.maximum(self.sums[name][:, point], best))
        return np.where(self.problem.program.weights > 0, worst, best) + 0 * best

    def _priced(self, block: str, at_par: bool) -> np.ndarray:
        """A block's columns with slack between their bounds whose reduced cost is 0, or is not."""
        programs, answers = self.problem.programs, self.answers
        columns = programs.columns[block].index.ravel()
        flags = are_at_par(programs, columns, answers.values, answers.duals, self.problem.compiled)
        has_slack = (programs.lower < programs.upper)[:, None, columns]
        return programs.columns[block].in_periods((flags == at_par) & has_slack)

    @cached_property
    def marginal(self) -> np.ndarray:
        """Whether each unit is marginal: it is available, and an offer step or its marginal cost equals its price."""
        return self._by_unit(self._priced("dispatch", True))

    @cached_property
    def line_names(self) -> list[str]:
        """AC lines, HVDC lines, interfaces, and then the limits of security."""
        case, rows = self.problem.case, self.problem.program.rows.get("security")
        names = [] if rows is None else [rows.names[at] + rows.after(at) for at in range(len(rows.names))]
        interfaces = [f"interface {name}" for name in case.interfaces["interface"].unique()]
        return [*case.lines.index.tolist(), *case.dc_lines.index, *interfaces, *names]

    @cached_property
    def congested(self) -> np.ndarray:
        """Whether each of `line_names` is congested: its limit has a price."""
        flags, rows = [self._priced("flow", False), self._priced("dc_flow", False)], self.problem.program.rows
        for block in filter(None, map(rows.get, ("interface", "security"))):
            flags.append(np.abs(block.by_period(self.answers.duals)) > PRICE_TOLERANCE)
        return np.concatenate(flags, axis=2)


def outcomes_of(problem: Problem, lists_regions: bool = False) -> list[Outcomes]:
    """The outcomes of what `solve` gives."""
    return [Outcomes(**vars(solved)) for solved in solve(problem, lists_regions)]


def listed(flags: np.ndarray, names: list[str], known: np.ndarray) -> np.ndarray:
    """For each row of flags, the names that it marks as one cell (`as_cell`); None where it is not known."""
    rows, texts, names = flags[known], np.full(known.shape, None, object), [*map(quoted, names)]
    packed = np.packbits(np.pad(rows, ((0, 0), (0, 1))), axis=1)
    _, firsts, cells = np.unique(
        packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True
    )
    rows = rows[firsts]
    words = [names[member] for member in np.nonzero(rows)[1].tolist()]
    ends = np.cumsum(rows.sum(axis=1)).tolist()
    joined = ["; ".join(words[start:end]) for start, end in zip([0, *ends], ends, strict=False)]
    texts[known] = np.array(joined, object)[cells]
    return texts
