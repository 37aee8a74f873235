"""Generators: their offers and ramp limits."""

from typing import NamedTuple

import numpy as np

from clearing.cases.case import Case
from clearing.model.builder import Builder
from clearing.model.network import balance_at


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
    price = np.hstack([case.values("generators", "cost"), case.values("offers", "price")])
    order = np.lexsort((begins, unit))
    unit, begins, price = unit[order], begins[order], price[:, order]
    has_next = np.diff(unit, append=-1) == 0
    return OfferSteps(unit, begins, np.where(has_next, np.roll(begins, -1), np.inf), price)


def add_generators(builder: Builder, case: Case) -> None:
    """p_min ≤ output ≤ p_max. There is a column per step of each offer, and a unit's output is their sum."""
    units, steps = case.generators, offer_steps(case)
    origin = np.where(np.isfinite(steps.begins), steps.begins, 0)
    lower, upper = (
        np.clip(case.values("generators", column)[:, steps.unit], steps.begins, steps.ends) - origin
        for column in ("p_min", "p_max")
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


def add_ramps(builder: Builder, case: Case) -> None:
    """−ramp_down · duration ≤ output(t) − output(t − 1) ≤ ramp_up · duration."""
    units, dispatch = case.generators, builder.columns["dispatch"]
    units = units[np.isfinite(units["ramp_up"]) | np.isfinite(units["ramp_down"])]
    duration = case.periods["duration"].to_numpy()[1:, None]
    rows = builder.add_rows(
        "ramp",
        "generator",
        np.tile(units.index, len(duration)),
        (
            (-duration * units["ramp_down"].to_numpy()).ravel(),
            (duration * units["ramp_up"].to_numpy()).ravel(),
        ),
        period=np.repeat(np.arange(1, len(case.hours)), len(units)),
        limits=("ramp-down limit", "ramp-up limit"),
    ).reshape(len(duration), len(units))
    unit = units.index.get_indexer(dispatch.names)
    builder.add_terms(rows[:, unit[unit >= 0]], dispatch.index[1:, unit >= 0], 1)
    builder.add_terms(rows[:, unit[unit >= 0]], dispatch.index[:-1, unit >= 0], -1)
