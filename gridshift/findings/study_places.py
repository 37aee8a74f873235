"""Where in the grid a study's shifts happen."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from clearing.conventions.name_lists import names_in
from clearing.model.limit_names import line_limited_by

if TYPE_CHECKING:
    from strategic import Study

_CHANGES = {"lines_relieved": "relieved", "lines_congested": "congested"}


def mean_moves(study: "Study", alpha: float) -> tuple[pd.Series, np.ndarray]:
    """The strategic shift at each site, and the net MW from each site to each: means over the answered periods.

    In a period, what leaves a site goes to those that gain, in proportion to their gains.
    """
    buses = list(study.inputs["sites"])
    shifts = (
        study.read([f"shift_{bus}" for bus in buses], policy="strategic", alpha=alpha).dropna().to_numpy()
    )
    sent, taken, count = (-shifts).clip(0), shifts.clip(0), max(len(shifts), 1)
    whole = np.maximum(np.maximum(sent.sum(axis=1), taken.sum(axis=1)), 1e-9)
    moves = (sent / whole[:, None]).T @ taken / count
    return pd.Series((shifts.sum(axis=0) / count).round(6) + 0.0, buses), moves - moves.T


def misaligning_lines(study: "Study", alpha: float) -> pd.DataFrame:
    """By line, most first: the `misaligned` periods whose price step changes whether it binds, and each way."""
    columns, counts = [name for name in _CHANGES if name in study.columns], {}
    rows = study.read(["misaligned", *columns], policy="strategic", alpha=alpha)
    rows = rows[rows["misaligned"].fillna(False).astype(bool)]
    lines = [*study.case.lines.index, *study.case.dc_lines.index]
    for label, chosen in (("misaligned", columns), *((_CHANGES[name], [name]) for name in columns)):
        cells = rows[chosen].fillna("").itertuples(index=False)
        periods = (
            set(line_limited_by((name for cell in row for name in names_in(cell)), lines).values())
            for row in cells
        )
        counts[label] = pd.Series(
            [name for names in periods for name in sorted(names) if name], dtype=object
        ).value_counts(sort=False)
    return (
        pd.DataFrame(counts).fillna(0).astype(int).sort_values("misaligned", ascending=False, kind="stable")
    )
