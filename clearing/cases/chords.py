"""Quadratic costs as steps, for the index and for those who ask for chords."""

from itertools import repeat

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.validation import refuse_rows
from clearing.conventions.errors import InputError
from clearing.conventions.size_limits import require_size

MOST_SEGMENTS = 1000
"""Each chord is a column of the program, and exact costs are quicker long before this many."""


def has_quadratic_costs(case: Case) -> bool:
    return bool(case.generators["quadratic_cost"].any())


def with_segments(case: Case, segments: int = 10) -> Case:
    """Replace each quadratic cost by chords of equal width, and add a notice with the largest error."""
    if not has_quadratic_costs(case):
        return case
    if segments < 1:
        raise InputError(f"segments: {segments} is too few. Give 1 or more.")
    knots, quadratic = even_knots(case, segments), case.generators["quadratic_cost"]
    error = max(quadratic[unit] * (own[1] - own[0]) for unit, own in knots.items())
    notice = (
        f"Quadratic costs of {len(knots)} units are cut into {segments} segments each; "
        f"a unit's marginal cost is off by at most {error:.3g} $/MWh."
    )
    return with_steps(case, knots).replace(notices=(*case.notices, notice))


def even_knots(case: Case, segments: int) -> dict[str, np.ndarray]:
    """For each unit with a quadratic cost: the MW that cut its range into equal segments."""
    units, series = case.generators, case.series
    quadratic = units["quadratic_cost"].to_numpy() > 0
    require_size(
        "The number of segments", segments, MOST_SEGMENTS, "Give fewer --segments, or none for exact costs."
    )
    low = case.values("generators", "p_min").min(axis=0)
    high = case.values("generators", "p_max").max(axis=0)
    refuse_rows(
        "generators",
        units,
        quadratic & ~np.isfinite(high - low),
        "a quadratic cost needs finite limits. Set them.",
    )
    varying = units.index.isin(series.get("generators.cost", pd.DataFrame()).columns)
    refuse_rows(
        "generators",
        units,
        quadratic & varying,
        "a quadratic cost that varies by hour cannot be cut into steps.",
    )
    return dict(
        zip(units.index[quadratic], np.linspace(low[quadratic], high[quadratic], segments + 1).T, strict=True)
    )


def with_steps(case: Case, knots: dict[str, np.ndarray], tangent: bool = False) -> Case:
    """Replace these units' quadratic costs by the chords between their knots, or by the tangents at them.

    The line through a cost q·p² at a and b is q·(a + b)·p − q·a·b. A tangent is that with a = b.
    """
    units, steps = case.generators, list[tuple[str, float, float]]()
    linear, constant = units["cost"].to_dict(), units["fixed_cost"].to_dict()
    for unit, quadratic in units["quadratic_cost"][list(knots)].items():
        own = knots[unit]
        left, right = (own, own) if tangent else (own[:-1], own[1:])
        prices, starts = linear[unit] + quadratic * (left + right), (left[1:] + right[:-1]) / 2
        linear[unit], constant[unit] = prices[0], constant[unit] - quadratic * left[0] * right[0]
        if own[-1] > own[0]:
            steps += zip(repeat(unit), starts, prices[1:])
    series, added = case.series, pd.Series(constant) - units["fixed_cost"]
    if (varying := series.get("generators.fixed_cost")) is not None:
        series["generators.fixed_cost"] = varying + added[varying.columns]
    units = units.assign(cost=pd.Series(linear), fixed_cost=pd.Series(constant))
    units.loc[list(knots), "quadratic_cost"] = 0.0
    offers = pd.DataFrame(steps, columns=["generator", "above", "price"])
    offers = pd.concat([case.offers, offers]) if steps else case.offers
    return case.replace(generators=units, offers=offers, series=series)
