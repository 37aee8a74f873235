"""Quadratic costs as steps, for the index and for those who ask for chords."""

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.validation import refuse_rows
from clearing.conventions.errors import InputError


def is_curved(case: Case) -> bool:
    return bool(case.generators["quadratic_cost"].any())


def with_segments(case: Case, segments: int = 10) -> Case:
    """Replace each quadratic cost by chords of equal width, and add a notice with the largest error."""
    units, series = case.generators, case.series
    curved = units["quadratic_cost"].to_numpy() > 0
    if not curved.any():
        return case
    if segments < 1:
        raise InputError(f"segments: {segments} is too few. Give 1 or more.")
    low, high = case.values("generators", "p_min").min(axis=0), case.values("generators", "p_max").max(axis=0)
    refuse_rows(
        "generators",
        units,
        curved & ~np.isfinite(high - low),
        "a quadratic cost needs finite limits. Set them.",
    )
    varying = units.index.isin(series.get("generators.cost", pd.DataFrame()).columns)
    refuse_rows(
        "generators",
        units,
        curved & varying,
        "a quadratic cost that varies by hour cannot be cut into steps.",
    )
    chosen, low, high = units[curved], low[curved], high[curved]
    quadratic = chosen["quadratic_cost"].to_numpy()
    edges = np.linspace(low, high, segments + 1)
    prices = chosen["cost"].to_numpy() + quadratic * (edges[:-1] + edges[1:])
    units.loc[curved, "fixed_cost"] -= quadratic * edges[0] * edges[1]
    units.loc[curved, "cost"], units["quadratic_cost"] = prices[0], 0.0
    steps = {
        "generator": np.tile(chosen.index, segments - 1),
        "above": edges[1:-1].ravel(),
        "price": prices[1:].ravel(),
    }
    offers = pd.DataFrame(steps)[np.tile(high > low, segments - 1)]
    notice = (
        f"Quadratic costs of {curved.sum()} units are cut into {segments} segments each; "
        "a unit's marginal cost "
        f"is off by at most {(quadratic * (high - low)).max() / segments:.3g} $/MWh."
    )
    return case.replace(
        generators=units, offers=pd.concat([case.offers, offers]), notices=(*case.notices, notice)
    )
