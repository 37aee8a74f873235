"""The active components of one kind, once it is sure that they can be modelled, and their attributes over time."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.validation import PLACE
from clearing.conventions.errors import InputError, listing
from clearing.formats.pypsa.attributes import (
    COMPONENTS,
    FURTHER_PORT,
    REFUSED_COMPONENTS,
    VERSION,
    Attributes,
)
from clearing.formats.pypsa.exports import Openers
from clearing.formats.sheets.sheet import Sheet, without_folders

_DESCRIPTIVE = ("network", "snapshots", "crs", "meta")
_OUR_LABELS = {"buses": ("label", "kv", "area", "zone"), "generators": ("fuel",)}
"""Columns that users add to PyPSA's tables, and a case keeps."""


@dataclass(frozen=True, eq=False)
class Values:
    """An attribute: a number for each component, and a series for some, by position."""

    static: np.ndarray
    series: dict[int, np.ndarray] = field(default_factory=dict)

    def anywhere(self) -> np.ndarray:
        """For each component, whether the value is true in some snapshot."""
        found = self.static.astype(bool)
        found[list(self.series)] = [values.any() for values in self.series.values()]
        return found


def derived(function: Callable[..., Any], *inputs: Values | np.ndarray) -> Values:
    """A function of attributes, value by value. It is a series wherever one of them is."""
    parts = [part if isinstance(part, Values) else Values(part) for part in inputs]
    varying = dict.fromkeys(at for part in parts for at in part.series)
    with np.errstate(all="ignore"):  # what is not finite is refused when the case is checked
        series = {at: function(*(part.series.get(at, part.static[at]) for part in parts)) for at in varying}
        return Values(function(*(part.static for part in parts)), series)


def share_of(per_unit: Any, rating: Any) -> np.ndarray:
    """A product in which no share of an unlimited rating is 0."""
    return per_unit * np.where(per_unit == 0, 0, rating)


@dataclass(eq=False)
class Network:
    """An export, and the series and notices that reading it gives."""

    openers: Openers
    count: int = 1
    labels: tuple[str, ...] = ()
    """The snapshots' labels."""
    series: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)

    def sheet(self, title: str, *expected: str) -> Sheet | None:
        if title not in self.openers:
            return None
        sheet = self.openers[title](expected)
        self.notices += sheet.notices
        return sheet

    @cached_property
    def version(self) -> tuple[int, ...]:
        """The version of the PyPSA that made the network, or the one that we follow if it does not say."""
        about = self.sheet("network")
        text = "".join(about.texts("pypsa_version", "")[:1]) if about else ""
        return tuple(map(int, re.findall(r"[0-9]{1,9}", text)[:2])) or VERSION

    def refuse_unmodelled(self) -> None:
        for title in self.openers:
            kind = title.split("-")[0]
            if kind in REFUSED_COMPONENTS and (sheet := self.sheet(title)):
                raise InputError(f"{sheet.label}: {REFUSED_COMPONENTS[kind]}")
            if kind not in (*COMPONENTS, *REFUSED_COMPONENTS, *_DESCRIPTIVE):
                self.unknown("The table", [title])

    def unknown(self, what: str, names: list[str]) -> None:
        """Report attributes that we do not know.

        A user's own data has no effect in PyPSA, but what a later version added may have.
        """
        words = f"{what} {listing(names)} is not part of PyPSA {VERSION[0]}.{VERSION[1]}"
        if self.version > VERSION:
            raise InputError(
                f"{words}, and may change the optimum in version {'.'.join(map(str, self.version))}. "
                "Remove it if it does not, or upgrade gridshift."
            )
        self.notices.append(f"{words}, so not read.")


class Components:
    def __init__(self, network: Network, kind: str) -> None:
        self.network, self.kind, attributes = network, kind, COMPONENTS[kind]
        sheet = network.sheet(kind, *attributes.names)
        sheet = sheet or Sheet(f"{kind}, line", ["name"], [np.empty(0, object)], np.empty(0, int))
        sheet.header[0] = "name"  # PyPSA takes the first column, whatever it is called
        sheet.header[1:] = ["" if name == "name" else name for name in sheet.header[1:]]
        ports = [name for name in sheet.header if kind == "links" and FURTHER_PORT.fullmatch(name)]
        own = {*attributes.names, *ports, *_OUR_LABELS.get(kind, ())}
        known = [at for at, name in enumerate(sheet.header) if name in own]
        unknown = [name for name in sheet.header if name and name not in own]
        sheet.header, sheet.columns = [sheet.header[at] for at in known], [sheet.columns[at] for at in known]
        active = sheet.flags("active", 1) > 0
        self.sheet, self.inactive = sheet.rows(active), sheet.rows(~active)
        self.names = self.sheet.texts("name")
        self._constants: dict[str, dict[int, float]] = {}
        for port in (name for name in ports if name.startswith("bus")):
            problem = f"{port} is set, but a link with more than two buses is not modelled. Split it."
            self.sheet.refuse(self.sheet.texts(port) != "", problem)
        self._refuse_static(attributes)
        unknown += self._refuse_series(attributes)
        if unknown:
            network.unknown(f"{without_folders(self.sheet.label)}: the attribute", unknown)

    def _refuse_static(self, attributes: Attributes) -> None:
        for name, (default, why) in attributes.refused.items():
            values = self.sheet.flags(name, 0) if default is False else self.numbers(name, float(default))
            self.sheet.refuse((values != default) & ~np.isnan(values), f"{name} is set, but {why}")

    def _refuse_series(self, attributes: Attributes) -> list[str]:
        """Refuse the series that cannot be modelled, and return the names of unknown ones."""
        unknown, harmless = [], [*attributes.varying.split(), *attributes.no_effect.split()]
        for title in self.network.openers:
            kind, _, name = title.partition("-")
            if kind != self.kind or not name or name in harmless or FURTHER_PORT.fullmatch(name):
                continue
            if curve := re.fullmatch(r"(.*?)[-_](pw|piecewise)", name):
                if curve[1] != "capital_cost" and len(self.names):
                    raise InputError(
                        f"{self.sheet.label}: a piecewise {curve[1]} is not modelled. Give each segment its own row."
                    )
            elif name in attributes.refused:
                default, why = attributes.refused[name]
                values = self.values(name, float(default), blanks=True)
                changed = derived(lambda v, default=default: (v != default) & ~np.isnan(v), values)
                self.sheet.refuse(changed.anywhere(), f"{name} is set, but {why}")
            elif name in attributes.constant.split():
                self._take_as_constant(name)
            else:
                unknown.append(name)
        return unknown

    def _take_as_constant(self, name: str) -> None:
        series = self.values(name, np.nan).series
        varies = np.isin(np.arange(len(self.names)), [at for at, values in series.items() if np.ptp(values)])
        self.sheet.refuse(varies, f"{name} varies by snapshot, which is not modelled. Give it one value.")
        self._constants[name] = {at: values[0] for at, values in series.items()}

    def texts(self, name: str, default: str | None = None) -> np.ndarray:
        values = self.sheet.texts(name, default if len(self.names) else "")
        return np.where(values == "", default, values) if default else values

    def numbers(self, name: str, default: float) -> np.ndarray:
        values, constants = self.sheet.numbers(name, default), self._constants.get(name, {})
        values[list(constants)] = list(constants.values())
        return values

    def values(self, name: str, default: float, blanks: bool = False) -> Values:
        """An attribute that may be a series. With `blanks`, the series may have some."""
        network, static = self.network, self.numbers(name, default)
        sheet = network.sheet(f"{self.kind}-{name}")
        if sheet is None:
            return Values(static)
        if len(sheet) != network.count:
            raise InputError(
                f"{sheet.label} has {len(sheet)} rows for {network.count} snapshots. Export it again."
            )
        if sheet.columns[0].dtype == object and sorted(labels := sheet.texts(0)) == sorted(network.labels):
            sheet.refuse(
                labels != np.array(network.labels), "the snapshots have another order. Sort the rows."
            )
        rows = {member: row for row, member in enumerate(self.names)}
        if strays := sorted({*sheet.header[1:]} - {*rows, *self.inactive.texts("name")}):
            raise InputError(
                f"{sheet.label}: {listing(map(repr, strays))} is not in {self.kind}, so its series would be lost. "
                "Correct the name, or remove the column."
            )
        columns = [(rows[member], at) for at, member in enumerate(sheet.header) if at and member in rows]
        return Values(static, {row: sheet.numbers(at, np.nan if blanks else None) for row, at in columns})

    def table(self, target: str, taken: Any = (), **columns: Any) -> pd.DataFrame:
        """Rows of one of our tables, with their series put aside. A name that is `taken` gets its kind in front."""
        prefix, taken = self.kind.removesuffix("s"), set(taken)
        names = [f"{prefix} {name}" if name in taken else name for name in self.names]
        for column, values in columns.items():
            if isinstance(values, Values):
                columns[column] = values.static
                for at, series in values.series.items():
                    self.network.series.setdefault(f"{target}.{column}", {})[names[at]] = series
        return pd.DataFrame({"name": names, **columns, PLACE: self.sheet.places})
