"""Generators: their offers, and caps on their CO2."""

from typing import NamedTuple

import numpy as np

from clearing.cases.case import Case, has_statuses, shared_tables
from clearing.cases.periods import emission_hours
from clearing.conventions.errors import InputError, listing
from clearing.model.builder import Builder
from clearing.model.network import balance_at
from clearing.model.program import ALL_PERIODS, Block, Program


class OfferSteps(NamedTuple):
    """All steps of all offers, by unit and then by output."""

    unit: np.ndarray
    begins: np.ndarray
    """The MW at which each step begins. A unit's first step has no beginning, and its last no end."""
    ends: np.ndarray
    price: np.ndarray
    """Each step's price in $/MWh: (periods, steps)."""


def offer_steps(case: Case) -> OfferSteps:
    """Each unit's first step, at its `cost`, followed by its rows of `offers`."""
    units, offers = case.generators, case.offers
    unit = np.concatenate([np.arange(len(units)), units.index.get_indexer(offers["generator"])])
    begins = np.concatenate([np.full(len(units), -np.inf), offers["above"]])
    price = np.hstack(
        [np.nan_to_num(case.values("generators", "cost"), copy=False), case.values("offers", "price")]
    )
    order = np.lexsort((begins, unit))
    unit, begins, price = unit[order], begins[order], price[:, order]
    has_next = np.diff(unit, append=-1) == 0
    return OfferSteps(unit, begins, np.where(has_next, np.roll(begins, -1), np.inf), price)


def step_bounds(
    case: Case, steps: OfferSteps, lower: np.ndarray, upper: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most MW of each step, (periods, steps), from those of its unit."""
    if len(steps.unit) == lower.shape[1]:
        return lower, upper
    origin = np.where(np.isfinite(steps.begins), steps.begins, 0)
    lower, upper = (np.clip(end[:, steps.unit], steps.begins, steps.ends) - origin for end in (lower, upper))
    if has_statuses(case):  # steps that begin below 0 MW would otherwise cancel at a cost
        off = case.values("generators", "status")[:, steps.unit] == 0
        lower[off] = upper[off] = 0
    return lower, upper


def add_generators(builder: Builder, case: Case) -> None:
    """p_min ≤ output ≤ p_max. There is a column per step of each offer, and a unit's output is their sum.

    The steps of a committable unit may also be 0, and its fixed cost is that of its status.
    """
    units, steps = case.generators, offer_steps(case)
    lower, upper = (case.values("generators", column) for column in ("p_min", "p_max"))
    # Where one step gives way to the next, the unit is at no limit.
    inner = np.array(
        [steps.begins > lower.max(axis=0)[steps.unit], steps.ends < upper.min(axis=0)[steps.unit]]
    )
    lower, upper = step_bounds(case, steps, lower, upper)
    committable = units["committable"].to_numpy()
    if (own := committable[steps.unit]).any():
        lower[:, own], upper[:, own] = np.minimum(lower[:, own], 0), np.maximum(upper[:, own], 0)
    quadratic = units["quadratic_cost"].to_numpy()[steps.unit]
    dispatch = builder.add_columns(
        "dispatch",
        "generator",
        units.index[steps.unit],
        (lower, upper),
        steps.price,
        quadratic,
        limits=("minimum", "maximum"),
        other_limit=("", inner[:, None]),
    )
    builder.add_terms(balance_at(builder, case, units["bus"])[:, steps.unit], dispatch)
    varies = has_statuses(case) or "generators.fixed_cost" in shared_tables(case)
    fixed = case.values("generators", "fixed_cost") if varies else units["fixed_cost"].to_numpy()[None]
    paid = fixed.any(axis=0) & ~committable
    builder.add_columns("no_load", "generator", units.index[paid], (1, 1), fixed[:, paid], given=True)


def emission_weights(case: Case) -> np.ndarray:
    """The hours that each period's CO2 counts for."""
    return emission_hours(case.periods)


def why_co2_unknown(case: Case, asker: str, counts_stores: bool = False) -> str:
    """The cause and the remedy if the case does not tell the CO2 of every dispatch, and otherwise nothing."""
    units, rates = case.generators.index, case.values("generators", "emission_rate")
    if (unknown := np.isnan(rates).any(axis=0)).any():
        which = "its generators" if unknown.all() else f"generator {listing(units[unknown])}"
        return (
            f"{case.name} gives {which} no emission rate, and {asker} needs one for each. Run `gridshift export CASE "
            "DIR`, and fill in the column `emission_rate` of DIR/generators.csv, in t/MWh; 0 if a unit emits nothing."
        )
    if (absorbs := ((rates != 0) & (case.values("generators", "p_min") < 0)).any(axis=0)).any():
        return (
            f"{case.name}: generator {listing(units[absorbs])} can run below 0 MW, where {asker} would count "
            "negative CO2. Give it an `emission_rate` of 0, or model what it takes as a load."
        )
    fuels = case.storage.index[case.storage["emission_rate"] != 0]
    if counts_stores:
        losing, fed = (case.values("storage", column, fuels) != 0 for column in ("standing_loss", "inflow"))
        fuels = fuels[(losing | fed).any(axis=0)]
    if len(fuels := fuels.append(case.fixed_flows.index[case.fixed_flows["fuel"]])):
        which = " with a standing loss, an inflow or a schedule" * counts_stores
        return (
            f"{case.name}: the store {listing(fuels)} holds a fuel that emits CO2, and {asker} counts no store{which}. "
            "Supply that fuel by a generator at its bus."
        )
    return ""


def require_emission_rates(case: Case, asker: str, counts_stores: bool = False) -> None:
    if reason := why_co2_unknown(case, asker, counts_stores):
        raise InputError(reason)


def _step_rates(case: Case, dispatch: Block) -> np.ndarray:
    return case.values("generators", "emission_rate")[:, case.generators.index.get_indexer(dispatch.names)]


def emission_rates(case: Case, program: Program, hours: np.ndarray | None = None) -> np.ndarray:
    """The CO2 of one unit of each column: in t for a flat program; for a batch in t/h, in all the case's periods.

    `hours` replace the periods' own weights of CO2.
    """
    hours = emission_weights(case) if hours is None else hours
    dispatch, is_batch = program.columns["dispatch"], program.cost.ndim == 2
    rates = np.zeros((len(case.hours), program.cost.shape[1]) if is_batch else program.cost.shape)
    dispatch.of(rates)[:] = _step_rates(case, dispatch) * (1 if is_batch else hours[:, None])
    if not is_batch:
        for block, per_mwh in fuel_rates(case).items():
            program.columns[block].of(rates)[:] = hours[:, None] * per_mwh
    return rates


def fuel_rates(case: Case) -> dict[str, np.ndarray]:
    """The t of CO2 for each MWh of `discharge` and of `charge`, by store: a fuel counts as it leaves its store."""
    units = case.storage
    if not (rates := units["emission_rate"]).any():
        return {}
    drawn, stored = rates / units["discharge_efficiency"], rates * units["charge_efficiency"]
    return {"discharge": drawn.to_numpy(), "charge": -stored.to_numpy()}


def add_co2_caps(builder: Builder, case: Case) -> None:
    """at_least ≤ Σ emission weight · emission rate · output ≤ at_most. Its dual is minus the price of CO2."""
    caps, dispatch = case.co2_caps, builder.columns["dispatch"]
    bounds = caps["at_least"].to_numpy(), caps["at_most"].to_numpy()
    period = np.full(len(caps), ALL_PERIODS)
    for row in builder.add_rows(
        "co2", "co2_cap", caps.index, bounds, period=period, limits=("floor", "limit")
    ):
        builder.add_terms(row, dispatch.index, emission_weights(case)[:, None] * _step_rates(case, dispatch))
