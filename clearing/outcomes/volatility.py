"""How far prices spread over buses and periods."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from clearing.conventions.arguments import public
from clearing.outcomes.cleared_market import Clearing

Batches = Callable[[], Iterable[np.ndarray]]
"""A function that gives all prices anew at each call, some periods at a time."""

_SAMPLED = 5000
"""Prices of each batch that tell where to look for the median."""


@public
def volatility(result: Clearing) -> pd.Series:
    """Statistics of all prices, in $/MWh, with each bus and priced period counted once.

    `spatial_std` is the standard deviation across buses, averaged over periods; `temporal_std` is the reverse.

    Args:
        result: A cleared market.
    """
    return price_statistics(lambda: [result.prices.to_numpy()])


def price_statistics(batches: Batches) -> pd.Series:
    """The statistics of `volatility`, found without holding all prices at once."""

    def priced() -> Iterable[np.ndarray]:
        return (part for prices in batches() if len(part := prices[~np.isnan(prices[:, 0])]))

    draw = np.random.default_rng(0)
    periods, by_bus, spatial, least, most, sample = 0, np.zeros(1), 0.0, np.inf, -np.inf, []
    for prices in priced():
        periods += len(prices)
        by_bus = by_bus + prices.sum(axis=0)
        spatial += prices.std(axis=1).sum()
        least, most = min(least, prices.min()), max(most, prices.max())
        sample.append(prices.flat[draw.integers(prices.size, size=_SAMPLED)])
    means, squares, deviation = by_bus / periods, np.zeros(1), 0.0
    for prices in priced():
        squares = squares + ((prices - means) ** 2).sum(axis=0)
        deviation += np.abs(prices - means.mean()).sum()
    return pd.Series(
        {
            "mean": means.mean(),
            "median": _median(priced, periods * len(means), np.concatenate(sample)),
            "min": least,
            "max": most,
            "std": np.sqrt(squares.mean() / periods + means.var()),
            "mean_absolute_deviation": deviation / periods / len(means),
            "spatial_std": spatial / periods,
            "temporal_std": np.sqrt(squares / periods).mean(),
        }
    )


def _median(batches: Batches, count: int, sample: np.ndarray) -> float:
    """The exact median. Only values near the sample's middle are kept, and more if it is not among them."""
    for low, high in (*np.quantile(sample, [[0.49, 0.51], [0.35, 0.65]]), (-np.inf, np.inf)):
        below, parts = 0, []
        for prices in batches():
            below += int(np.count_nonzero(prices < low))
            parts.append(np.unique(prices[(prices >= low) & (prices <= high)], return_counts=True))
        values, counts = map(np.concatenate, zip(*parts, strict=True))
        order, ranks = np.argsort(values), np.array([count - 1, count]) // 2 - below
        if ranks[0] >= 0 and ranks[1] < counts.sum():
            break
    return float(values[order][np.searchsorted(np.cumsum(counts[order]), ranks, "right")].mean())
