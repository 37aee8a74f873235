"""How far prices spread over buses and periods."""

import numpy as np
import pandas as pd

from clearing.conventions.arguments import public
from clearing.outcomes.cleared_market import Clearing


@public
def volatility(result: Clearing) -> pd.Series:
    """Statistics of all prices, in $/MWh, with each bus and priced period counted once.

    `spatial_std` is the standard deviation across buses, averaged over periods; `temporal_std` is the reverse.
    """
    prices = result.prices.dropna().to_numpy()
    return pd.Series(
        {
            "mean": prices.mean(),
            "median": np.median(prices),
            "min": prices.min(),
            "max": prices.max(),
            "std": prices.std(),
            "mean_absolute_deviation": np.abs(prices - prices.mean()).mean(),
            "spatial_std": prices.std(axis=1).mean(),
            "temporal_std": prices.std(axis=0).mean(),
        }
    )
