"""Generators: their offers, and caps on their CO2."""

from typing import NamedTuple

import numpy as np

from clearing.cases.case import Case
from clearing.model.builder import Builder
from clearing.model.network import balance_at
from clearing.model.program import ALL_PERIODS


class OfferSteps(NamedTuple):
    """All steps of all offers, by unit and then by output."""

    unit: np.ndarray
    begins: np.ndarray
    """MW. A unit's first step has no beginning, and its last no end."""
    ends: np.ndarray
    price: np.ndarray
    """$/MWh: (periods, steps)."""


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


def add_generators(builder: Builder, case: Case) -> None:
    """p_min ≤ output ≤ p_max. There is a column per step of each offer, and a unit's output is their sum."""
    units, steps = case.generators, offer_steps(case)
    lower, upper = (case.values("generators", column) for column in ("p_min", "p_max"))
    if len(steps.unit) > len(units):
        origin = np.where(np.isfinite(steps.begins), steps.begins, 0)
        lower, upper = (
            np.clip(end[:, steps.unit], steps.begins, steps.ends) - origin for end in (lower, upper)
        )
    quadratic = units["quadratic_cost"].to_numpy()[steps.unit]
    dispatch = builder.add_columns(
        "dispatch",
        "generator",
        units.index[steps.unit],
        (lower, upper),
        steps.price,
        quadratic,
        limits=("minimum", "maximum"),
    )
    builder.add_terms(balance_at(builder, case, units["bus"])[:, steps.unit], dispatch)
    fixed = units["fixed_cost"].to_numpy()
    builder.add_columns(
        "no_load", "generator", units.index[fixed != 0], (1, 1), fixed[fixed != 0], given=True
    )


def emission_weights(case: Case) -> np.ndarray:
    """The hours that each period's CO2 counts for."""
    periods = case.periods
    return periods["emission_weight"].fillna(periods["weight"]).to_numpy()


def add_co2_caps(builder: Builder, case: Case) -> None:
    """at_least ≤ Σ emission weight · emission rate · output ≤ at_most. Its dual is minus the price of CO2."""
    caps, dispatch = case.co2_caps, builder.columns["dispatch"]
    bounds = caps["at_least"].to_numpy(), caps["at_most"].to_numpy()
    period = np.full(len(caps), ALL_PERIODS)
    for row in builder.add_rows(
        "co2", "co2_cap", caps.index, bounds, period=period, limits=("floor", "limit")
    ):
        rates = case.values("generators", "emission_rate")[
            :, case.generators.index.get_indexer(dispatch.names)
        ]
        builder.add_terms(row, dispatch.index, emission_weights(case)[:, None] * rates)
