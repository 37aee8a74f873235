"""What the strategic shift changes along the merit order: the data of the paper's Figure 2."""

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from strategic.diagnosis.accounts import Outcomes
from strategic.problem.answers import BASELINE, STRATEGIC


def unit_changes(outcomes: Outcomes) -> pd.DataFrame:
    """Each unit's change in hours marginal and in MWh, by alignment."""
    units, weights = outcomes.problem.case.generators.index, outcomes.problem.program.weights[:, None]
    marginal = outcomes.marginal[:, STRATEGIC].astype(float) - outcomes.marginal[:, BASELINE]
    energy = outcomes.dispatch[:, STRATEGIC] - outcomes.dispatch[:, BASELINE]
    chosen = [outcomes.misaligned[:, STRATEGIC] == flag for flag in (0, 1)]
    return pd.DataFrame(
        {"misaligned": np.repeat([False, True], len(units)), "unit": np.tile(units, 2)}
        | {
            name: np.concatenate([(change * weights)[hours].sum(axis=0) for hours in chosen])
            for name, change in (("hours_marginal_change", marginal), ("energy_change", energy))
        }
    )


def merit_order(parts: pd.DataFrame, case: Case) -> pd.DataFrame:
    """Each unit's changes summed over all chunks, cheapest offer first."""
    table = parts.groupby(["alpha", "misaligned", "unit"], sort=False, as_index=False).sum()
    offers = case.generators["cost"].copy()
    if (varying := case.series.get("generators.cost")) is not None:
        offers[varying.columns] = varying.mean()
    table.insert(3, "offer", offers[table["unit"]].to_numpy())
    return table.sort_values(["alpha", "misaligned", "offer"], kind="stable", ignore_index=True)
