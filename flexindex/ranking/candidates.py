"""Candidate links: pairs of loads between which a share of the sender's nominal load may move."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from clearing.cases.case import Case
from clearing.cases.schema import Column, Table, bus
from clearing.cases.validation import PLACE, checked_table
from clearing.conventions.errors import InputError, require_choice
from clearing.conventions.size_limits import MAX_TABLE_ROWS, require_size
from clearing.formats.sheets.typed_rows import read_listed
from flexindex.bounds.facets import Link, Model
from flexindex.systems.from_case import labels
from flexindex.systems.system import System

CANDIDATES = {
    "spatial": Table("candidates", (bus("bus_a", "One end"), bus("bus_b", "The other end"))),
    "temporal": Table("candidates", (
        bus("bus", "Where load is put off or brought forward"),
        Column("hour_a", "integer", "One period", low=0),
        Column("hour_b", "integer", "The other period", low=0),
    )),
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class Candidates:
    """A *place* is the load at one bus in one period. A candidate joins two."""

    table: pd.DataFrame
    ends: np.ndarray
    """(candidates, 2) places."""
    members: sparse.csr_array
    """(places, parameters): which loads make up each place."""
    names: np.ndarray
    durations: np.ndarray
    capacity: np.ndarray
    """MW that may leave each place."""

    def select(self, chosen: np.ndarray) -> "Candidates":
        return replace(self, table=self.table.iloc[chosen], ends=self.ends[chosen])

    @cached_property
    def _parameter(self) -> np.ndarray:
        return self.members.indices[self.members.indptr[:-1]]

    def columns(self, system: System) -> np.ndarray:
        """What 1 MWh more at each place does to the rows: (places, rows)."""
        return system.uncertain[:, self._parameter].toarray().T / self.durations[:, None]

    def link(self, columns: np.ndarray, candidate: int) -> Link:
        """In MWh from the first place to the second."""
        a, b = self.ends[candidate]
        return Link(
            columns[b] - columns[a],
            -self.capacity[b] * self.durations[b],
            self.capacity[a] * self.durations[a],
        )

    def safe_sizes(self, model: Model) -> np.ndarray:
        """By candidate: the size of the set up to which both loads stay above what the link may take."""
        shape, loads = model.shape, self.members @ model.system.nominal.to_numpy()
        fall = shape.support((self.members @ shape.axes).toarray()) - self.members @ shape.centre
        sizes = np.divide(loads - self.capacity, fall, out=np.full(len(fall), inf), where=fall > 1e-12)
        return sizes[self.ends].min(axis=1)

    def added(self, system: System, candidate: int) -> System:
        """The system with a candidate built, and a floor of 0 under the load left at each end."""
        link, ends = self.link(self.columns(system), candidate), self.ends[candidate]
        capacity = f"link {self.names[ends[0]]} to {self.names[ends[1]]} capacity"
        # A floor that is already there counts all links at its place, this one too.
        bare = (self.members[ends] @ system.uncertain[system.floors].T).sum(axis=1) == 0
        column = np.append(link.column, (np.array([-1, 1]) / self.durations[ends])[bare])[:, None]
        words = np.array([(f"{name} has no load left to move", "") for name in self.names[ends]])[bare]
        height, count = len(system.row_lower), bare.sum()
        recourse = sparse.vstack([system.recourse, sparse.csr_array((count, len(system.lower)))])
        return System(
            sparse.hstack([recourse, column], "csr"),
            sparse.vstack([system.uncertain, self.members[ends[bare]]], "csr"),
            np.append(system.row_lower, np.zeros(count)),
            np.append(system.row_upper, np.full(count, inf)),
            np.append(system.lower, link.lower),
            np.append(system.upper, link.upper),
            system.nominal,
            np.vstack([system.names[:height], words, system.names[height:], [(capacity, capacity)]]),
            np.append(system.floors, height + np.arange(count)),
            system.notices,
        )


def read_candidates(path: str | Path, kind: str = "spatial") -> pd.DataFrame:
    """A file with the columns `bus_a` and `bus_b`, or for temporal links `bus`, `hour_a` and `hour_b`."""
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
    (bus_a, bus_b), (hour_a, hour_b) = places["bus"].to_numpy()[ends], places["hour"].to_numpy()[ends]
    columns = (bus_a, bus_b) if kind == "spatial" else (bus_a, hour_a, hour_b)
    return pd.DataFrame(
        {column.name: values for column, values in zip(CANDIDATES[kind].columns, columns, strict=True)}
    )


def candidates_of(case: Case, system: System, kind: str, share: float, given: Any) -> Candidates:
    require_choice("kind", kind, CANDIDATES)
    if not 0 <= share <= 1:
        raise InputError(f"share: {share} is outside 0 to 1. Give the share of a load that a link may move.")
    if (kind == "spatial") != (len(case.hours) == 1):
        remedy = (
            "Choose one with --hour H" if kind == "spatial" else "Add a --profile FILE, or rank spatial links"
        )
        raise InputError(
            f"{case.name} has {len(case.hours):,} period(s), which does not suit {kind} links. {remedy}."
        )
    loads = case.loads[case.loads["bid"].isna()]
    parameter = system.nominal.index.get_indexer(labels(loads.index.tolist(), case.hours).ravel())
    each = pd.DataFrame(
        {"bus": np.tile(loads["bus"], len(case.hours)), "hour": np.repeat(case.hours, len(loads))}
    )
    each = each.assign(parameter=parameter, load=system.nominal.to_numpy()[parameter]).query("load > 0")
    grouped = each.groupby(["bus", "hour"], sort=False)
    places = grouped["load"].sum().reset_index()
    members = sparse.csr_array(
        (np.ones(len(each)), (grouped.ngroup(), each["parameter"])), (len(places), len(system.nominal))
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
    when = " in hour " + places["hour"].astype(str) if kind == "temporal" else ""
    durations = case.periods["duration"].loc[places["hour"]].to_numpy()
    return Candidates(
        table,
        ends,
        members,
        ("bus " + places["bus"] + when).to_numpy(object),
        durations,
        share * places["load"].to_numpy(),
    )


def _as_table(given: Any, kind: str) -> pd.DataFrame:
    """Rows may be plain tuples."""
    table, names = pd.DataFrame(given), [column.name for column in CANDIDATES[kind].columns]
    return table.set_axis(names, axis=1) if list(table.columns) == list(range(len(names))) else table
