"""Which candidates there are: all pairs of loads, or those in a user's list."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from clearing.cases.case import Case
from clearing.cases.coupling import require_unbroken
from clearing.cases.schema import Column, Table, bus
from clearing.cases.validation import PLACE, as_frame, checked_table
from clearing.conventions.arguments import is_path, is_single, public
from clearing.conventions.errors import InputError, require_choice
from clearing.conventions.size_limits import MAX_TABLE_ROWS, require_size
from clearing.formats.sheets.typed_rows import read_listed
from flexindex.ranking.candidates import Candidates
from flexindex.ranking.options import RankingOptions
from flexindex.systems.parameters import inflexible, parameter_names

CANDIDATES = {
    "spatial": Table("candidates", (bus("bus_a", "One end"), bus("bus_b", "The other end"))),
    "temporal": Table("candidates", (
        bus("bus", "Where load is put off or brought forward"),
        Column("hour_a", "integer", "One period", low=0),
        Column("hour_b", "integer", "The other period", low=0),
    )),
}  # fmt: skip


@public
def read_candidates(path: str | Path, kind: str = "spatial") -> pd.DataFrame:
    """A file with the columns `bus_a` and `bus_b`, or for temporal links `bus`, `hour_a` and `hour_b`.

    Args:
        path: A CSV file or a workbook.
        kind: "spatial" for two buses in one hour, or "temporal" for two hours at one bus.
    """
    require_choice("kind", kind, CANDIDATES)
    return read_listed(path, CANDIDATES[kind])


def _all_pairs(places: pd.DataFrame, kind: str) -> pd.DataFrame:
    groups = [places] if kind == "spatial" else [group for _, group in places.groupby("bus", sort=False)]
    count = sum(len(group) * (len(group) - 1) // 2 for group in groups)
    require_size("The number of candidates", count, MAX_TABLE_ROWS, "Give a list with --candidates FILE.")
    ends = np.hstack(
        [
            np.zeros((2, 0), int),
            *(group.index.to_numpy()[np.array(np.triu_indices(len(group), 1))] for group in groups),
        ]
    )
    bus_a, bus_b = places["bus"].to_numpy()[ends]
    hour_a, hour_b = places["hour"].to_numpy()[ends]
    columns = (bus_a, bus_b) if kind == "spatial" else (bus_a, hour_a, hour_b)
    return pd.DataFrame(
        {column.name: values for column, values in zip(CANDIDATES[kind].columns, columns, strict=True)}
    )


def candidates_of(case: Case, nominal: pd.Series, options: RankingOptions) -> Candidates:
    """The candidates for the parameters of the case's system, at these values."""
    kind, share, given = options.kind, options.share, options.candidates
    require_choice("kind", kind, CANDIDATES)
    require_unbroken(case, ["temporal links"] * (kind == "temporal"))
    if not 0 <= share <= 1:
        raise InputError(f"share: {share} is outside 0 to 1. Give the share of a load that a link may move.")
    if (kind == "spatial") != (len(case.hours) == 1):
        remedy = (
            "Choose one with --hour H, or add --each-hour"
            if kind == "spatial"
            else "Add a --profile FILE, or rank spatial links"
        )
        raise InputError(
            f"{case.name} has {len(case.hours):,} period(s), which does not suit {kind} links. {remedy}."
        )
    loads = case.loads[inflexible(case)]
    parameter = nominal.index.get_indexer(parameter_names(loads.index.tolist(), case.hours).ravel())
    each = pd.DataFrame(
        {"bus": np.tile(loads["bus"], len(case.hours)), "hour": np.repeat(case.hours, len(loads))}
    )
    each = each.assign(parameter=parameter, load=nominal.to_numpy()[parameter])
    if kind == "temporal":  # a period that takes no time has no energy to give or take
        each = each[case.periods["duration"].loc[each["hour"]].to_numpy() > 0]
    places = each.query("load > 0").groupby(["bus", "hour"], sort=False)["load"].sum().reset_index()
    each = each.query("load > 0").merge(places[["bus", "hour"]].assign(place=range(len(places))))
    members = sparse.csr_array(
        (np.ones(len(each)), (each["place"], each["parameter"])), (len(places), len(nominal))
    )
    raw = _all_pairs(places, kind) if given is None else _as_table(given, kind)
    if raw.empty:
        raise InputError(f"{case.name} has no candidate link. A link needs two inflexible loads above 0 MW.")
    table = raw if given is None else checked_table(CANDIDATES[kind], raw, {"buses": case.buses})
    table = table.astype(dict.fromkeys(table.columns[1:], int)) if kind == "temporal" else table
    known = pd.MultiIndex.from_frame(places[["bus", "hour"]])
    sides = [
        (table[f"bus_{end}"], np.full(len(table), case.hours.start))
        if kind == "spatial"
        else (table["bus"], table[f"hour_{end}"])
        for end in "ab"
    ]
    ends = np.column_stack([known.get_indexer(pd.MultiIndex.from_arrays(side)) for side in sides])
    for bad, problem in (
        ((ends < 0).any(axis=1), "an end has no inflexible load in that hour. Link loads only."),
        (ends[:, 0] == ends[:, 1], "both ends are the same. Give two different ones."),
        (pd.DataFrame(np.sort(ends)).duplicated().to_numpy(), "this link is listed twice. Remove one."),
    ):
        for row in np.flatnonzero(bad):
            raise InputError(
                f"{raw[PLACE].iloc[row] if PLACE in raw else f'candidates row {row + 1}'}: {problem}"
            )
    if (options.best or 0) > len(table):
        raise InputError(
            f"best: {options.best} is more than the {len(table):,} candidates. Give 1 to {len(table)}."
        )
    when = " in hour " + places["hour"].astype(str) if kind == "temporal" else ""
    durations = case.periods["duration"].loc[places["hour"]].to_numpy()
    durations = durations if kind == "temporal" else np.ones(len(places))  # in one period, MW are enough
    return Candidates(
        table, ends, members, ("bus " + places["bus"] + when).to_numpy(object), durations, share
    )


def _as_table(given: Any, kind: str) -> pd.DataFrame:
    """The candidates of a file or of rows, which may be plain tuples, as a table."""
    if is_path(given):
        return read_candidates(given, kind)
    names = [column.name for column in CANDIDATES[kind].columns]
    one_row = isinstance(given, tuple | list) and len(given) == len(names) and all(map(is_single, given))
    table = as_frame("candidates", [given] if one_row else given)
    return table.set_axis(names, axis=1) if list(table.columns) == list(range(len(names))) else table
