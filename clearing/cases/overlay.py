"""Laying tables of changes over a case's own."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from clearing.cases.case import Case, unchecked
from clearing.cases.periods import in_period_order
from clearing.cases.schema import PROFILES, TABLES
from clearing.cases.validation import PLACE, as_name, without_point
from clearing.conventions.errors import InputError, listing, suggestion

REMOVE = "remove"
KEYS = {name: ["name"] for name, table in TABLES.items() if table.named} | {
    "periods": ["hour"],
    "offers": ["generator", "above"],
    "placements": ["load", "bus"],
    "outages": ["outage", "line"],
    "interfaces": ["interface", "line"],
    "storage_links": ["storage", "charge_hour", "discharge_hour"],
}
"""The tables that can be changed, and the columns that tell their rows apart."""

_COMPANIONS = (
    ("lines", "rating", "emergency_rating"),
    ("storage", "power", "charge_power"),
    ("links", "from_hour", "to_hour"),
    ("periods", "duration", "weight"),
)
"""Columns whose companion a user may expect to follow, as it does where a table leaves it blank."""

Key = tuple[str, ...]


def overlaid(case: Case, tables: Mapping[str, pd.DataFrame], series: Mapping[str, pd.DataFrame]) -> Case:
    """The case with rows changed, added and removed, and with other series for some names."""
    changed, notices = {name: _flat(case.table(name)) for name in KEYS if name != "periods"}, []
    varying = case.series
    for key, frame in series.items():
        frame = in_period_order(frame.rename(columns=as_name), case.periods, key).set_axis(case.periods.index)
        kept = varying.get(key, frame).drop(columns=frame.columns, errors="ignore")
        varying[key] = pd.concat([kept, frame], axis=1)
        notices.append(f"{frame.shape[1]:,} series of {key}")
    for name, rows in tables.items():
        changed[name], counts = _changed_table(case, name, rows)
        notices.append(f"{name} {counts}")
    for name in tables:
        if TABLES[name].named:
            _drop_dependants(changed, varying, name, case.table(name).index.difference(changed[name]["name"]))
    notice = f"The changes to {case.name}: {'; '.join(notices)}."
    edited = case.replace(**changed, series=varying, notices=[*case.notices, notice])
    _require_effect(case, edited, series)
    return unchecked(edited, {}, [*edited.notices, *_companion_notices(case, edited)])


def _companion_notices(case: Case, edited: Case) -> Iterator[str]:
    for table, column, companion in _COMPANIONS:
        before, after = case.table(table).align(edited.table(table), "inner", axis=0)
        stays = (
            before[column].ne(after[column]) & before[column].notna() & before[companion].eq(after[companion])
        )
        if stays.any():
            yield f"{table} {listing(before.index[stays])}: {column} is changed, and {companion} stays as it was."


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    return table.reset_index(drop=table.index.name is None)


def _keys(rows: pd.DataFrame, table: str) -> list[Key]:
    return list(zip(*(map(as_name, rows[column].tolist()) for column in KEYS[table]), strict=True))


def _is_given(cells: pd.DataFrame) -> pd.DataFrame:
    return cells.notna() & (cells.astype(object) != "")


def _changed_table(case: Case, table: str, rows: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """Return one table after its changes, and a count of them in words."""
    own = _flat(case.table(table)).astype(object)
    rows = _checked_rows(table, rows)
    found = _matches(case, table, rows, _keys(own, table))
    removed, is_new = rows.pop(REMOVE).to_numpy(), found < 0
    edits = rows[~removed & ~is_new].set_axis(found[~removed & ~is_new]).astype(object)
    own[PLACE] = None
    for column, given in _is_given(edits.drop(columns=KEYS[table])).items():
        own.loc[edits.index[given], column] = edits.loc[given, column]
    for end in rows.columns.intersection(
        ["flow_min", "flow_max"]
    ):  # a new limit is that of the whole interface
        given = rows[~removed].dropna(subset=end)
        replaced = own["interface"].isin(given["interface"].map(as_name))
        own.loc[replaced & ~own.index.isin(found[given.index]), end] = np.nan
    parts = [own.drop(found[removed]), rows[is_new].astype(object)]
    counts = {"changed": len(edits), "added": is_new.sum(), "removed": removed.sum()}
    words = ", ".join(f"{count:,} {verb}" for verb, count in counts.items() if count)
    return pd.concat(parts, ignore_index=True), f"({words})"


def _checked_rows(table: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of changes with their places, and with `remove` as flags."""
    rows = rows.reset_index(drop=rows.index.name != "name" or "name" in rows)
    known = [*(column.name for column in TABLES[table].columns), REMOVE]
    for name in rows.columns.difference([*known, PLACE]):
        raise InputError(f"changes to {table}: there is no column {name!r}. {suggestion(str(name), known)}")
    if PLACE not in rows:
        rows[PLACE] = [f"changes to {table}, row {row + 1}" for row in range(len(rows))]
    for place in rows[PLACE][~_is_given(rows.reindex(columns=KEYS[table])).all(axis=1)]:
        raise InputError(
            f"{place}: a change needs its {listing(KEYS[table])}, to tell which row it is. Give it."
        )
    flags = rows.get(REMOVE, pd.Series(0, rows.index))
    for place in rows[PLACE][flags.notna() & ~flags.isin([0, 1])]:
        raise InputError(f"{place}: {REMOVE} must be true or false.")
    return rows.assign(**{REMOVE: flags.isin([1])})


def _matches(case: Case, table: str, rows: pd.DataFrame, known: list[Key]) -> np.ndarray:
    """Return the case's row for each change, or -1 for a new one. A name that may be a slip is refused."""
    places = {key: row for row, key in enumerate(known)}
    folded = {" ".join(key).casefold(): key for key in known}
    required = [column.name for column in TABLES[table].columns if column.default is None]
    lacking = ~_is_given(rows.reindex(columns=required))
    found, seen = [], set()
    for row, (key, place, removed) in enumerate(
        zip(_keys(rows, table), rows[PLACE], rows[REMOVE], strict=True)
    ):
        key = key if key in places or (whole := tuple(map(without_point, key))) not in places else whole
        name = " ".join(key)
        if key in seen:
            raise InputError(f"{place}: {name!r} stands twice in the changes. Give it one row.")
        if key not in places:
            problem = ""
            if removed:
                problem = "so there is nothing to remove"
            elif lacking.iloc[row].any():
                problem = f"and a new one needs its {listing(lacking.columns[lacking.iloc[row]])}"
            elif name.casefold() in folded:
                problem = "and a new one must differ from the others in more than letter case"
            if problem:
                like = folded.get(name.casefold())
                remedy = suggestion(
                    " ".join(like or key), [" ".join(own) for own in ([like] if like else known)]
                )
                raise InputError(f"{place}: {case.name} has no {name!r} in {table}, {problem}. {remedy}")
        seen.add(key)
        found.append(places.get(key, -1))
    return np.array(found, int)


def _drop_dependants(
    tables: dict[str, pd.DataFrame], series: dict[str, pd.DataFrame], table: str, names: pd.Index
) -> None:
    """Take out what only describes removed rows: their series, offers, outages and the like."""
    for key in [key for key in series if key.startswith(f"{table}.")]:
        series[key] = series[key].drop(columns=names, errors="ignore")
    for other, rows in tables.items():
        for column in (column for column in TABLES[other].columns if column.refers_to == table):
            refers = rows[column.name].isin(names) if column.name in rows else np.zeros(len(rows), bool)
            if TABLES[other].named and refers.any():
                raise InputError(
                    f"changes: {rows[column.name][refers].iloc[0]!r} is removed from {table}, but {other} "
                    f"{listing(map(repr, rows['name'][refers]))} still need it. Remove or move those too."
                )
            tables[other] = rows = rows[~refers]


def _require_effect(case: Case, edited: Case, given: Mapping[str, pd.DataFrame]) -> None:
    """Refuse a change to a cell that one of the case's own series overrides."""
    for key in edited.series.keys() - {PROFILES}:
        table, _, column = key.partition(".")
        names = edited.series[key].columns.difference([*map(as_name, given.get(key, ()))])
        before, after = (each.table(table).loc[names, column] for each in (case, edited))
        if len(idle := names[before.ne(after) & (before.notna() | after.notna())]):
            raise InputError(
                f"changes: {column} of {listing(map(repr, idle))} would have no effect, since a series sets it in "
                f"every period. Give the changes a table {key}, with a row per period."
            )
