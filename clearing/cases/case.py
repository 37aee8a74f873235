"""The case: immutable, validated market data under the user's own names."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.clock import time_index
from clearing.cases.consistency import check_consistency
from clearing.cases.hour_choice import SAMPLE, Hours, hour_range, hours_within, positions, sample_notice
from clearing.cases.outages import as_equipment, with_split_notice
from clearing.cases.periods import caps_for, checked_periods, in_period_order, says_nothing
from clearing.cases.rounding import undo_rounding
from clearing.cases.schema import PROFILES, TABLES
from clearing.cases.validation import as_frame, as_name, checked_series, checked_table, without_point
from clearing.cases.zones import universal
from clearing.conventions.display import Displayed
from clearing.conventions.errors import InputError, listing, suggestion
from clearing.conventions.frames import TEXT, private_copy

NO_STORAGE = "The case has no storage."
"""How a reader's notice begins that holds only until storage is added."""

_WHILE_ON = ("p_min", "p_max", "fixed_cost")
_INITIAL_STATE = (("generators", "p_initial"), ("generators", "initial_hours"), ("dc_lines", "p_initial"))


class _TableOfCase:
    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, case: "Case", owner: type) -> pd.DataFrame:
        return self if case is None else case.table(self.name)


class Case(Displayed):
    """A market, in MW and $/MWh. docs/reference/tables.md lists its tables.

    Tables read from a case are copies. `replace` and `add` return a new case.

    Args:
        name: What results call the case.
        series: For "table.column" or "profiles", a table with a row per period and a column per name. An index of
            times gives the periods and their length, and its rows are matched by them.
        notices: Remarks that every result is to carry.
        edits: A record of the options that made this case, for results to show.
        tables: Each table by its name: a DataFrame, a list of rows or a dict of columns.

    >>> Case(buses={"name": ["a"]}, loads=[{"bus": "a", "demand": 5}]).loads.index.tolist()
    ['Da']
    """

    periods = _TableOfCase()
    buses = _TableOfCase()
    generators = _TableOfCase()
    offers = _TableOfCase()
    loads = _TableOfCase()
    placements = _TableOfCase()
    lines = _TableOfCase()
    dc_lines = _TableOfCase()
    links = _TableOfCase()
    storage = _TableOfCase()
    storage_links = _TableOfCase()
    fixed_flows = _TableOfCase()
    co2_caps = _TableOfCase()
    outages = _TableOfCase()
    open_lines = _TableOfCase()
    interfaces = _TableOfCase()
    name: str
    notices: tuple[str, ...]
    """What was left out or approximated in making this case."""
    edits: Mapping[str, Any]
    """The options that have changed this case since it was read, such as `load_scale`, with their values."""
    _tables: dict[str, pd.DataFrame]
    _series: dict[str, pd.DataFrame]

    def __init__(
        self,
        *,
        name: str = "case",
        series: Mapping[str, Any] | None = None,
        notices: Iterable[str] = (),
        edits: Mapping[str, Any] | None = None,
        **tables: Any,
    ) -> None:
        for key in tables.keys() - TABLES.keys():
            raise InputError(f"A case has no table {key!r}. {suggestion(key, TABLES)}")
        frames = _frames(series)
        checked = {"periods": checked_periods(tables.get("periods"), frames)}
        for key, table in TABLES.items():
            if key != "periods":
                checked[key] = checked_table(table, tables.get(key), checked)
        _fill_blanks(checked)
        varying = {
            key: checked_series(key, in_period_order(frame, checked["periods"], key), checked)
            for key, frame in frames.items()
        }
        varying = {key: frame for key, frame in varying.items() if frame.size}
        undo_rounding(checked, varying)
        check_consistency(checked | varying)
        if len(checked["storage"]):
            notices = [notice for notice in notices if not str(notice).startswith(NO_STORAGE)]
        notices = tuple(dict.fromkeys(with_split_notice([*notices, *_loop_notices(checked)], checked)))
        vars(self).update(
            name=name, notices=notices, edits=dict(edits or {}), _tables=checked, _series=varying
        )

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A case is immutable. Use case.replace({name}=...) to get a changed one.")

    def table(self, name: str) -> pd.DataFrame:
        """One of its tables, as a copy.

        Args:
            name: The table's name.
        """
        if name not in self._tables:
            raise InputError(f"A case has no table {name!r}. {suggestion(str(name), TABLES)}")
        return private_copy(self._tables[name])

    @property
    def series(self) -> dict[str, pd.DataFrame]:
        """Copies of its series, by "table.column" or "profiles"."""
        return {key: private_copy(frame) for key, frame in self._series.items()}

    @property
    def hours(self) -> range:
        """The numbers of its periods."""
        return hour_range(self._tables["periods"].index)

    def values(self, table: str, column: str, names: pd.Index | None = None) -> np.ndarray:
        """A numeric column in every period: (periods, rows), or only those named.

        Series and profiles are applied, and a unit that is off has no output and no fixed cost.

        Args:
            table: The table's name.
            column: The column's name.
            names: The rows to take. All by default.
        """
        frame = self._tables[table] if names is None else self._tables[table].loc[names]
        if not len(frame):
            return np.empty((len(self.hours), 0))
        values = np.repeat(frame[column].to_numpy(float)[None], len(self.hours), axis=0)
        if (series := self._series.get(f"{table}.{column}")) is not None:
            series = series if names is None else series.loc[:, series.columns.isin(names)]
            values[:, frame.index.get_indexer(series.columns)] = series.to_numpy()
        if (table, column) == ("loads", "demand") and PROFILES in self._series:
            profile = self._series[PROFILES].columns.get_indexer(frame["profile"])
            values[:, profile >= 0] *= self._series[PROFILES].to_numpy()[:, profile[profile >= 0]]
        if table == "generators" and column in _WHILE_ON and has_statuses(self):
            values[self.values(table, "status", names) == 0] = 0
        return values

    def bus_positions(self, names: Iterable[Any], what: str = "bus") -> np.ndarray:
        """The rows of `buses` that bear these names.

        Args:
            names: The buses' names.
            what: What an error calls them.
        """
        index = self._tables["buses"].index
        wanted = names if isinstance(names, pd.Series) else pd.Index([*map(as_name, names)], dtype=TEXT)
        positions = index.get_indexer(wanted) if len(wanted) else np.empty(0, int)
        if (positions < 0).any():
            positions = np.where(positions < 0, index.get_indexer([*map(without_point, wanted)]), positions)
        for name in wanted[positions < 0] if (positions < 0).any() else ():
            raise InputError(f"{what}: {self.name} has no bus {name!r}. {suggestion(name, index)}")
        return positions

    def replace(self, **changes: Any) -> "Case":
        """A case with these tables, or `name`, `series` or `notices`, replaced.

        Args:
            changes: New tables by their names, or a new `name`, `series` or `notices`.
        """
        current: dict[str, Any] = {
            "name": self.name,
            "series": self._series,
            "notices": self.notices,
            "edits": self.edits,
        }
        current |= self._tables
        timed = [frame for frame in _frames(changes.get("series")).values() if time_index(frame) is not None]
        if timed and says_nothing(self._tables["periods"]):
            current["periods"] = {"hour": self.hours} if len(timed[0]) == len(self.hours) else None
        case = Case(**(current | changes))
        if "series" not in changes:
            self._require_effect(case, changes)
        return case

    def _require_effect(self, changed: "Case", tables: Iterable[str]) -> None:
        """Refuse a change to cells that a series overrides."""
        for key, series in self._series.items():
            table, _, column = key.partition(".")
            if table in tables:
                before, after = (case.table(table).loc[series.columns, column] for case in (self, changed))
                if len(names := series.columns[before.ne(after) & (before.notna() | after.notna())]):
                    raise InputError(
                        f"{table}: {column} of {listing(map(repr, names))} is changed, but the series {key!r} "
                        "overrides it in every period. Change that too, or leave those names out of it, with "
                        "case.replace(series=...)."
                    )

    def add(self, **rows: Any) -> "Case":
        """A case with these rows appended to its tables: `case.add(links=[...])`.

        Args:
            rows: The rows to add, by their table's name.
        """
        joined = {}
        for key, raw in rows.items():
            parts = [self._tables.get(key, pd.DataFrame()), as_frame(key, raw)]
            parts = [part.reset_index(drop=part.index.name is None) for part in parts if len(part)]
            joined[key] = pd.concat(parts, ignore_index=True) if parts else None
        return self.replace(**joined)

    def select(self, hours: Hours) -> "Case":
        """The case over one hour, a run of them or a sample "A:B:STEP". Hours keep their numbers.

        Args:
            hours: An hour's number or time, a range, "A:B", "A:B:STEP" or a date.
        """
        window = hours_within("hours", hours, self._tables["periods"]["time"], self.name)
        if window == self.hours:
            return self
        rows = positions(window, self.hours)
        tables = self._tables | {"periods": self._tables["periods"].iloc[rows]}
        notices = self.notices
        if window.step > self.hours.step:
            notices = (
                *(notice for notice in notices if not notice.startswith(SAMPLE)),
                sample_notice(window),
            )
        for key, ends in (
            ("links", ["from_hour", "to_hour"]),
            ("storage_links", ["charge_hour", "discharge_hour"]),
        ):
            if len(tables[key]):
                outside = tables[key][ends].notna() & ~tables[key][ends].isin(window)
                tables[key] = tables[key][~outside.any(axis=1)]
                if cut := (outside.sum(axis=1) == 1).sum():
                    notices += (f"{cut} {key} reach beyond the chosen hours and are left out.",)
        for key, column in _INITIAL_STATE:
            if window.start > self.hours.start and tables[key][column].notna().any():
                tables[key] = tables[key].assign(**{column: np.nan})
                notices += (f"{column} of the {key} is for hour {self.hours.start}, so it does not apply.",)
        if len(tables["co2_caps"]):
            tables["co2_caps"], notice = caps_for(
                tables["co2_caps"], self._tables["periods"], tables["periods"]
            )
            notices += (notice,)
        series = {key: frame.iloc[rows] for key, frame in self._series.items()}
        return unchecked(self, tables | series, notices)  # a part of a valid case is valid

    def fingerprint(self) -> str:
        """SHA-256 of the data, whatever file they came from. Blank default columns do not count."""
        digest, secure = hashlib.sha256(), len(self._tables["outages"]) > 0
        for key, frame in (self._tables | self._series).items():
            columns = TABLES[key].columns if key in TABLES else ()
            frame = frame.drop(columns=[c.name for c in columns if c.label or (c.for_outages and not secure)])
            defaults = {column.name: column.default for column in columns}
            defaults |= {"duration": 1.0} if key == "periods" else {}
            digest.update(repr((key, len(frame), frame.index[:1].tolist())).encode() if frame.size else b"")
            for name, cells in frame.reset_index(drop=frame.index.name != "name").items():
                if not (cells.isna() | cells.eq(defaults.get(name))).all():
                    digest.update(name.encode())
                    is_text = pd.api.types.is_string_dtype(cells)
                    cells = universal(cells) if (key, name) == ("periods", "time") else cells
                    digest.update("\0".join(cells).encode() if is_text else cells.to_numpy().tobytes())
        return digest.hexdigest()

    def _display(self) -> tuple[str, pd.DataFrame]:
        counts = {key: len(frame) for key, frame in self._tables.items() if len(frame)}
        return f"Case {self.name}", pd.DataFrame([counts], index=["rows"])


def shared_tables(case: Case) -> Mapping[str, pd.DataFrame]:
    """Return a case's own tables and series, for code that only reads them. Under pandas 2, copies are costly."""
    return case._tables | case._series  # noqa: SLF001


def unchecked(case: Case, data: Mapping[str, pd.DataFrame], notices: Iterable[str] | None = None) -> Case:
    """Return a case with some tables and series replaced, for an edit that is known to keep it valid."""
    data, edited = {**shared_tables(case), **data}, object.__new__(Case)
    vars(edited).update(
        name=case.name,
        notices=case.notices if notices is None else tuple(notices),
        edits=case.edits,
        _tables={key: data[key] for key in TABLES},
        _series={key: data[key] for key in sorted(data.keys() - TABLES.keys()) if data[key].size},
    )
    return edited


def with_edits(case: Case, **edits: Any) -> Case:
    """Return the case with a record of some options that have changed it."""
    edited = unchecked(case, {})
    vars(edited).update(edits={**case.edits, **edits})
    return edited


def with_scale(case: Case, name: str, scale: float) -> Case:
    """Return the case with a record that something has been multiplied, perhaps once more."""
    return with_edits(case, **{name: case.edits.get(name, 1.0) * scale})


def series_with(case: Case, key: str, names: Iterable[str], values: np.ndarray) -> dict[str, pd.DataFrame]:
    """Return one series of a case under its key, with these (periods, names) values in place of any of those names."""
    tables = shared_tables(case)
    new = pd.DataFrame(values, tables["periods"].index, pd.Index(names, dtype=TEXT).rename(None), dtype=float)
    old = tables[key].drop(columns=new.columns, errors="ignore") if key in tables else None
    return {key: new if old is None or not old.size else pd.concat([old, new], axis=1)}


def series_without(
    case: Case, table: str, columns: Iterable[str], names: Iterable[str]
) -> dict[str, pd.DataFrame]:
    """Return the case's series of some columns, by key, without those of these names."""
    tables, keys = shared_tables(case), [f"{table}.{column}" for column in columns]
    return {key: tables[key].drop(columns=list(names), errors="ignore") for key in keys if key in tables}


def has_statuses(case: Case) -> bool:
    """Whether some unit may be off by its `status`."""
    tables = shared_tables(case)
    return "generators.status" in tables or not tables["generators"]["status"].to_numpy().all()


def _frames(series: Mapping[str, Any] | None) -> dict[str, pd.DataFrame]:
    return {key: as_frame(key, raw) for key, raw in sorted((series or {}).items())}


def _fill_blanks(tables: dict[str, pd.DataFrame]) -> None:
    """Fill the columns whose default is another column, or another row."""
    for table, column, source in (
        ("links", "to_hour", "from_hour"),
        ("storage", "charge_power", "power"),
        ("storage", "energy_initial", "energy_min"),
    ):
        if len(rows := tables[table]):
            rows[column] = rows[column].fillna(rows[source])
    if len(interfaces := tables["interfaces"]):
        for end in ("flow_min", "flow_max"):
            interfaces[end] = interfaces[end].fillna(interfaces.groupby("interface")[end].transform("first"))
    if len(tables["outages"]):
        tables["outages"] = as_equipment(tables["outages"], tables["lines"])


def _loop_notices(tables: dict[str, pd.DataFrame]) -> Iterator[str]:
    for rows in filter(len, (tables["lines"], tables["dc_lines"])):
        if len(loops := rows.index[rows["from_bus"] == rows["to_bus"]]):
            yield f"Line {listing(loops)} ends at the bus where it begins, so it joins nothing."
