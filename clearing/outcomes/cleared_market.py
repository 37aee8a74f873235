"""The outcome of a market, as tables."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.schema import ROBUST_FORMS
from clearing.cases.topology import reference_buses
from clearing.conventions.display import Displayed
from clearing.conventions.errors import NoAnswer, listing
from clearing.conventions.tolerances import INTERIOR_POWER_TOLERANCE
from clearing.model.market import period_size
from clearing.model.outage_factors import outage_factors
from clearing.model.program import Block, Program
from clearing.model.supply import fuel_rates
from clearing.outcomes import outage_results
from clearing.outcomes.settlement import pay_rates, row_prices, settle
from clearing.outcomes.storage_pay import storage_pay, storage_transfers
from clearing.outcomes.uplift import Switching, switching_of, uplift_of, with_uplift
from clearing.solving.deadline import NO_DEADLINE
from clearing.solving.price_ranges import valid_prices
from clearing.solving.solution import Solution

_OPEN = 0.005
"""A range of valid prices that is narrower than this, in $/MWh, does not show in cents."""


def is_cheap_to_range(case: Case) -> bool:
    return len(case.hours) * period_size(case) <= 2000 and case.outages.empty


def by_name(block: Block, values: np.ndarray, hours: range) -> pd.DataFrame:
    """A block's values with a row per hour and a column per member, summed over a member's entries."""
    cells, names = block.of(values), block.names
    if block.period is not None or not names.is_unique:
        member, names = pd.factorize(names)
        periods = np.arange(len(hours))[:, None] if block.period is None else block.period
        cells = np.bincount((periods * len(names) + member).ravel(), cells.ravel(), len(hours) * len(names))
    cells = cells.reshape(len(hours), len(names)) + 0.0
    return pd.DataFrame(cells, pd.Index(hours, name="hour"), names.rename(None), copy=False)


def result_notices(
    case: Case, shed: float, simultaneous: pd.DataFrame, overloads: pd.DataFrame
) -> tuple[str, ...]:
    """The case's notices, and those of its result. `shed` is in MWh."""
    notices, weights = case.notices, case.periods["weight"]
    if shed > INTERIOR_POWER_TOLERANCE:
        notices += (f"{shed:,.6g} MWh of load is shed.",)
    if len(overloads):
        notices += (
            f"{len(overloads):,} rating(s) are passed, by up to {overloads['overload'].max():,.6g} MW. "
            f"Their charge of ${overloads['charge'].sum():,.2f} is part of the objective.",
        )
    if idle := weights.index[weights == 0].tolist():
        notices += (f"Hour {listing(idle)} has weight 0, so it counts for no money and has no prices.",)
    if len(simultaneous):
        first = simultaneous.iloc[0]
        notices += (
            f"Storage charges and discharges at once in {len(simultaneous)} unit-hours, "
            f"first {first['storage']} in hour "
            f"{first['hour']} at {first['price']:.2f} $/MWh (it can pay at {first['threshold']:.2f} or below). "
            "Higher bids rule this out, as does the robust form with any bids above 0.",
        )
    units = case.storage
    held = units["form"].isin(ROBUST_FORMS) & (units["charge_efficiency"] * units["discharge_efficiency"] < 1)
    if held.any() and case.periods["duration"].sum() > 24:
        notices += (
            f"Storage {listing(units.index[held])}: the robust bound counts all past losses as stored, so over more "
            "than a day it can idle a unit that could still earn. The form relaxed has no such bound.",
        )
    return notices


@dataclass(frozen=True, eq=False, repr=False)
class Clearing(Displayed):
    """A cleared market. Tables over time have a row per hour and a column per name, in MW or $/MWh.

    A period of weight 0 has no prices. Settlement and audit use `prices` and `computing_prices`, so other
    prices can be tried with `dataclasses.replace`.
    """

    case: Case
    objective: float
    """All costs in $, with constant terms and any starts and stops, minus the value of served bids."""
    prices: pd.DataFrame
    """The LMPs in $/MWh."""
    computing_prices: pd.DataFrame
    """The price of computing capacity, ω, at buses with links or a computing capacity.

    Loads and links there face price + ω.
    """
    price_low: pd.DataFrame | None
    """The lowest valid LMPs, if `price_ranges` was asked for."""
    price_high: pd.DataFrame | None
    """The highest valid LMPs, if `price_ranges` was asked for."""
    _program: Program
    _solution: Solution
    marginal_emissions: pd.DataFrame | None = None
    """The CO2 in t/MWh for one more MW at a bus, if they were asked for; infinite where no more can be served."""
    _switching: Switching | None = None

    def _values(self, *blocks: str) -> pd.DataFrame:
        tables = [
            by_name(self._program.columns[block], self._solution.values, self.case.hours) for block in blocks
        ]
        return pd.concat(tables, axis=1) if len(tables) > 1 else tables[0]

    @property
    def surplus(self) -> float:
        """The value of served bids minus all costs, in $."""
        return -self.objective

    @property
    def times(self) -> pd.DataFrame:
        """The start of each period on the case's own clock; no rows unless all have one."""
        times = self.case.periods[["time"]]
        return times if times["time"].notna().all() else times.iloc[:0]

    @cached_property
    def open_prices(self) -> pd.DataFrame:
        """Each `hour` and `bus` whose `price` is not the only valid one, with the `low` and `high` end of those.

        They are sought only where that is cheap: in a market of up to 2,000 variables without outages.
        """
        prices = self.prices.to_numpy()
        low = high = prices
        if is_cheap_to_range(self.case):
            with suppress(NoAnswer):
                low, high = valid_prices(self._program, self._solution, NO_DEADLINE)
        period, bus = at = np.nonzero(high - low > _OPEN)
        place = {"hour": self.prices.index[period], "bus": self.prices.columns[bus]}
        return pd.DataFrame(place | {"price": prices[at], "low": low[at] + 0.0, "high": high[at] + 0.0})

    @property
    def energy_prices(self) -> pd.DataFrame:
        """The price at the reference bus of each bus's island."""
        return self.prices.iloc[:, reference_buses(self.case)].set_axis(self.prices.columns, axis=1)

    @property
    def congestion_prices(self) -> pd.DataFrame:
        """The part of the prices that limits of the intact grid cause."""
        congestion = self.prices - self.energy_prices
        return congestion if self.case.outages.empty else congestion - self.outage_congestion_prices

    @property
    def outage_congestion_prices(self) -> pd.DataFrame:
        """The part of the prices that limits after outages cause. The three parts sum to `prices`."""
        part = outage_results.outage_prices(self.case, self._program, self._solution)
        return pd.DataFrame(part + 0.0, self.prices.index, self.prices.columns)

    @cached_property
    def _reached(self) -> pd.DataFrame:
        return outage_results.limits_reached(self.case, self._program, self._solution)

    @property
    def binding_outages(self) -> pd.DataFrame:
        """Each `hour`, `outage` and `line` whose limit has a `price` in $/MWh, with its `flow` and `rating`."""
        return outage_results.binding_outages(self._reached)

    @property
    def overloads(self) -> pd.DataFrame:
        """Each line's worst `overload` of an hour in MW, and its `charge` in $. The intact grid has no `outage`."""
        return outage_results.overloads(self._reached)

    @property
    def islanding_outages(self) -> pd.DataFrame:
        """The rows of the case's `outages` that would split the grid, and are left out."""
        outages = self.case.outages
        left_out = outage_factors(self.case).islanding if len(outages) else ()
        return outages[outages["outage"].isin(left_out)].reset_index(drop=True)

    @property
    def dispatch(self) -> pd.DataFrame:
        """The MW of each unit."""
        return self._values("dispatch")

    @property
    def statuses(self) -> pd.DataFrame:
        """1 where a unit that was committed is on, and 0 where it is off. It has no columns if none was."""
        return self._switching.statuses if self._switching else self.prices.iloc[:, :0]

    @property
    def switching_costs(self) -> pd.DataFrame:
        """The $ that each of those units spends on starting and stopping."""
        return self._switching.costs if self._switching else self.statuses

    @property
    def uplift(self) -> pd.Series:
        """The $ that each of those units is paid, because it would lose them over some windows at the prices."""
        if self._switching is None:
            return pd.Series(index=self.statuses.columns, name="uplift", dtype=float)
        program, values = self._program, self._solution.values
        duals = row_prices(program, self._solution, self.prices, self.computing_prices)
        profits = sum(pay_rates(program, duals).values()) * values - program.column_costs(values)
        running, fixed = (
            by_name(program.columns[block], profits, self.case.hours) for block in ("dispatch", "no_load")
        )
        return uplift_of(self._switching, running + fixed.reindex(columns=running.columns, fill_value=0.0))

    @property
    def average_emissions(self) -> pd.DataFrame | None:
        """With `marginal_emissions`: each period's t of CO2 per MWh generated or drawn as fuel, in one column."""
        if self.marginal_emissions is None:
            return None
        output = self.dispatch[self.case.generators.index].clip(lower=0)
        total = output.sum(axis=1)
        co2 = (output * self.case.values("generators", "emission_rate")).sum(axis=1)
        if fuels := fuel_rates(self.case):
            co2 += self.discharge @ fuels["discharge"] + self.charge @ fuels["charge"]
            total += self.discharge @ (fuels["discharge"] != 0)
        return (co2 / total.where(total > INTERIOR_POWER_TOLERANCE)).to_frame("average_emissions")

    @property
    def shed(self) -> pd.DataFrame:
        """The MW of each inflexible load that is not served."""
        return self._values("shed")

    @property
    def served(self) -> pd.DataFrame:
        """Each load as cleared, before links move it."""
        asked = self._values("demand", "served")[self.case.loads.index]
        shed = self.shed
        return asked - shed.reindex(columns=asked.columns, fill_value=0.0) if shed.size else asked

    @property
    def bus_loads(self) -> pd.DataFrame:
        """The load physically served at each bus, after links and placements."""
        program, values = self._program, np.zeros_like(self._solution.values)
        for block in program.columns.values():
            if block.kind in ("load", "site", "link"):
                block.of(values)[...] = block.of(self._solution.values)
        return by_name(program.rows["balance"], -program.activity(values), self.case.hours)

    @property
    def flows(self) -> pd.DataFrame:
        """The MW on each line, positive from its `from_bus`."""
        return self._values("flow")

    @property
    def interface_flows(self) -> pd.DataFrame:
        """The weighted sum of each interface's flows, in MW."""
        members = self.case.interfaces
        weighted = self.flows[members["line"]].T.mul(members["weight"].to_numpy(), axis=0)
        return weighted.groupby(members["interface"].to_numpy(), sort=False).sum().T + 0.0

    @property
    def interface_prices(self) -> pd.DataFrame:
        """What 1 MW more on each interface would save, in $/MWh: above 0 at `flow_max`, and below 0 at `flow_min`."""
        if (rows := self._program.rows.get("interface")) is None:
            return self.prices.iloc[:, :0]
        return 0.0 - self._program.per_hour(by_name(rows, self._solution.duals, self.case.hours))

    @property
    def dc_flows(self) -> pd.DataFrame:
        """The MW on each HVDC line, at its sending end."""
        return self._values("dc_flow")

    @property
    def link_flows(self) -> pd.DataFrame:
        """Load moved, in the hour that it leaves; negative where a two-way link runs back."""
        forward = self._values("link", "dated_link")[self.case.links.index]
        back = self._values("link_back", "dated_link_back")
        return forward - back.reindex(columns=forward.columns, fill_value=0.0)

    @property
    def charge(self) -> pd.DataFrame:
        """The MW into each storage unit."""
        return self._values("charge") - self._values("discharge").clip(upper=0)

    @property
    def discharge(self) -> pd.DataFrame:
        """The MW out of each storage unit."""
        return self._values("discharge").clip(lower=0)

    @property
    def spill(self) -> pd.DataFrame:
        """Inflow that is not stored."""
        return self._values("spill")

    @property
    def co2_prices(self) -> pd.DataFrame:
        """For each cap, the tonnes `emitted` and the `price` of CO2 in $/t."""
        rows, solution = self._program.rows["co2"], self._solution
        emitted = rows.of(self._program.activity(solution.values)) if rows.index.size else np.empty(0)
        return pd.DataFrame({"emitted": emitted, "price": 0.0 - rows.of(solution.duals)}, rows.names)

    @property
    def net_charge(self) -> pd.DataFrame:
        """Charging less discharging that is part of no transfer, for units in the links form."""
        return self._values("net_charge") - self._values("net_discharge")

    @property
    def state_of_charge(self) -> pd.DataFrame:
        """Each storage unit's MWh at the end of each period."""
        level = self._values("level")
        kept = self._values("net_charge").mul(self.case.periods["duration"], axis=0).cumsum()
        return (
            level
            + kept.reindex(columns=level.columns, fill_value=0.0) * self.case.storage["charge_efficiency"]
        )

    @property
    def storage_transfers(self) -> pd.DataFrame:
        """The storage links in use: unit, hours, MW charged and $ earned."""
        moved = self._program.columns["transfer"].of(self._solution.values).ravel()
        return storage_transfers(self.case, self.prices, moved)

    @property
    def storage_pay(self) -> pd.DataFrame:
        """The pay in $ of each unit in the links form: from transfers, from net charging, and in all."""
        return storage_pay(self.case, self.prices, self.storage_transfers, self.net_charge)

    @property
    def simultaneous(self) -> pd.DataFrame:
        """Each hour in which a unit both charges and discharges.

        `threshold` is the price above which that cannot pay (Theorem 1 of the storage paper).
        """
        case, charge, discharge = self.case, self.charge.to_numpy(), self.discharge.to_numpy()
        period, unit = np.nonzero(np.minimum(charge, discharge) > INTERIOR_POWER_TOLERANCE)
        units = case.storage
        round_trip = (units["charge_efficiency"] * units["discharge_efficiency"]).to_numpy()
        bids = round_trip * case.values("storage", "discharge_bid") + case.values("storage", "charge_bid")
        threshold = np.divide(-bids, 1 - round_trip, out=np.full(bids.shape, -np.inf), where=round_trip < 1)
        price = self.prices[units["bus"]].to_numpy()
        columns = {"charge": charge, "discharge": discharge, "price": price, "threshold": threshold}
        return pd.DataFrame(
            {"storage": units.index[unit], "hour": period + case.hours.start}
            | {name: values[period, unit] for name, values in columns.items()}
        )

    @property
    def settlement(self) -> pd.DataFrame:
        """Each participant's account in $: `revenue` at the prices, `computing` at ω, `cost` as bid, and `profit`.

        Revenue is negative for those who pay, and sums to zero. A served bid's value is a negative cost.
        Under a CO2 cap there is also `co2`: what emitters pay at its price, and the cap's owner receives.
        With committed units there is `uplift`, which the operator pays, and their `cost` includes starts and stops.
        """
        table = settle(self._program, self._solution, self.prices, self.computing_prices)
        return with_uplift(table, self._switching, self.uplift) if self._switching else table

    @property
    def notices(self) -> tuple[str, ...]:
        """The case's notices, and what a reader of this result must know."""
        return result_notices(self.case, self.shed_energy, self.simultaneous, self.overloads)

    @property
    def shed_energy(self) -> float:
        """The MWh of load that is shed in all."""
        return float(self.shed.mul(self.case.periods["duration"], axis=0).to_numpy().sum())

    def _display(self) -> tuple[str, pd.DataFrame]:
        headline = (
            f"{self.case.name} cleared over {len(self.case.hours):,} period(s): "
            f"objective ${self.objective:,.2f}"
        )
        return headline, self.settlement.groupby("kind", sort=False).sum()


def cleared_by(case: Case, program: Program, solution: Solution) -> Clearing:
    """Make the market's tables from a solution of its program."""
    if program.cost.ndim == 2:  # a batch, whose costs and duals are per hour
        program = replace(
            program, cost=program.weighted(program.cost), quadratic=program.weighted(program.quadratic)
        )
        solution = replace(solution, duals=program.weighted(solution.duals))
    prices, computing = (
        program.per_hour(by_name(program.rows[block], solution.duals, case.hours))
        for block in ("balance", "computing")
    )
    objective = float(program.column_costs(solution.values).sum())
    return Clearing(case, objective, prices, 0.0 - computing, None, None, program, solution)


def committed(result: Clearing, case: Case, windows: list[range]) -> Clearing:
    """Add starts, stops and uplift to a market that was cleared at fixed statuses of a case's committable units."""
    switching = switching_of(case, result.case, windows)
    return replace(
        result, objective=result.objective + float(switching.costs.to_numpy().sum()), _switching=switching
    )


def solved_program(result: Clearing) -> tuple[Program, Solution]:
    """Return the program and the solution behind a market's tables, which are no part of the API."""
    return result._program, result._solution  # noqa: SLF001
