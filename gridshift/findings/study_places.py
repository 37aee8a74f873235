"""Where in the grid a study's shifts happen."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from clearing.conventions.name_lists import names_in
from clearing.model.limit_names import line_limited_by

if TYPE_CHECKING:
    from strategic import Study

_CHANGES = {"lines_relieved": "relieved", "lines_congested": "congested"}


def is_ever_misaligned(study: "Study", alpha: float) -> bool:
    return bool(study.summary.query("policy == 'strategic' and alpha == @alpha")["misaligned"].any())


def mean_moves(study: "Study", alpha: float) -> tuple[pd.Series, np.ndarray]:
    """The strategic shift at each site, and the net MW from each site to each: means over the misaligned periods.

    If there are none, they are over all answered periods. In a period, what leaves a site goes to those that gain, in
    proportion to their gains.
    """
    buses = list(study.inputs["sites"])
    which = {"misaligned": True} if is_ever_misaligned(study, alpha) else {}
    shifts = (
        study.read([f"shift_{bus}" for bus in buses], policy="strategic", alpha=alpha, **which)
        .dropna()
        .to_numpy()
    )
    sent = (-shifts).clip(0)
    taken = shifts.clip(0)
    count = max(len(shifts), 1)
    whole = np.maximum(np.maximum(sent.sum(axis=1), taken.sum(axis=1)), 1e-9)
    moves = (sent / whole[:, None]).T @ taken / count
    return pd.Series((shifts.sum(axis=0) / count).round(6) + 0.0, buses), moves - moves.T


def misaligning_lines(study: "Study", alpha: float) -> pd.DataFrame:
    """Each line's `misaligned` periods in which it binds, and those whose price step changes that; most first."""
    if "congested_lines" not in study.columns:
        return pd.DataFrame({"misaligned": []}, dtype=int)
    rows = study.read(
        ["hour", "congested_lines", *_CHANGES], policy="strategic", alpha=alpha, misaligned=True
    )
    baseline = study.read(["hour", "congested_lines"], policy="baseline", alpha=alpha)
    rows = rows.merge(baseline.rename(columns={"congested_lines": "before"})).set_index("hour")
    limits = rows.map(names_in).stack().explode().dropna()
    owners = line_limited_by(set(limits), [*study.case.lines.index, *study.case.dc_lines.index])
    found = limits.map(owners).rename_axis(["hour", "column"]).reset_index(name="line")
    counts = {"misaligned": found} | {
        label: found[found["column"] == name] for name, label in _CHANGES.items()
    }
    table = pd.DataFrame({label: own.groupby("line")["hour"].nunique() for label, own in counts.items()})
    return (
        table.fillna(0)
        .astype(int)
        .sort_values("misaligned", ascending=False, kind="stable")
        .rename_axis(None)
    )
