"""The consumer's contracts. Each pays it its MW times the LMP at a sink, less that at any source."""

from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.schema import Column, Table, number
from clearing.cases.validation import PLACE, as_frame, checked_table
from clearing.conventions.arguments import is_path, is_single
from clearing.conventions.errors import InputError
from clearing.formats.sheets.column_names import headers_of
from clearing.formats.sheets.opening import open_sheet, open_sheets
from clearing.formats.sheets.typed_rows import typed_rows
from clearing.formats.times.layout import USUAL_HEADERS
from strategic.consumer.period_tables import Reading, in_hours

CONTRACTS = Table("contracts", (
    Column("name", "text", "Unique name; its row's number if blank", default=""),
    Column("source", "text", "The bus whose LMP the consumer pays; blank for a forward or its own plant", default=""),
    Column("sink", "text", "The bus whose LMP it is paid"),
    number("mw", "MW", "The size; negative for one that it has sold", varies=True),
    Column("firm", "text", "Its holder, if the sites belong to rival firms", default=""),
))  # fmt: skip
SIZES = "contracts.mw"


class Contracts(NamedTuple):
    table: pd.DataFrame
    """The contracts by name, with their buses as the case names them."""
    sizes: pd.DataFrame | None = None
    """The MW by hour of those whose size changes."""

    @property
    def buses(self) -> list[str]:
        return [bus for bus in dict.fromkeys([*self.table["source"], *self.table["sink"]]) if bus]

    @property
    def holders(self) -> pd.Series:
        """Each contract's firm; blank if it names none."""
        return self.table.get("firm", pd.Series("", self.table.index))

    def exposure(self, case: Case, hours: range, firm: str | None = None) -> np.ndarray:
        """The MW that the consumer, or one firm, pays for at each of the `buses`: (hours, buses)."""
        sizes = np.tile(self.table["mw"].to_numpy(), (len(hours), 1))
        if self.sizes is not None:
            sizes[:, self.table.index.get_indexer(self.sizes.columns)] = in_hours(
                SIZES, self.sizes, case, hours
            )
        source, sink = (self.table[end].to_numpy(object)[:, None] == self.buses for end in ("source", "sink"))
        if firm is not None:
            sizes = sizes * self.holders.isin([firm, ""]).to_numpy()
        return sizes @ (1.0 * source - sink)


def read_contracts(given: Any, reading: Reading, also: Collection[str] = ()) -> Contracts:
    """Contracts from a file, from rows, or from `{"contracts": rows, "contracts.mw": table}`.

    `also` are names that may stand for a bus.
    """
    rows, sizes = given if isinstance(given, Contracts) else _tables(given, reading)
    if not len(rows := as_frame(CONTRACTS.name, rows)):
        raise InputError("contracts: none is listed. Add a row for each, with its source, sink and mw.")
    rows = rows.rename(columns=dict(enumerate(("source", "sink", "mw", "firm")))).reset_index(
        drop=rows.index.name != "name"
    )
    numbers = [str(row + 1) for row in range(len(rows))]
    places = rows[PLACE].tolist() if PLACE in rows else [f"contracts row {row}" for row in numbers]
    names = rows["name"].fillna("").tolist() if "name" in rows else numbers
    table = checked_table(
        CONTRACTS, rows.assign(name=[name or row for name, row in zip(names, numbers, strict=True)]), {}
    )
    table, case = table if (table["firm"] != "").any() else table.drop(columns="firm"), reading.case
    for end in ("source", "sink"):
        table[end] = [
            bus
            if not bus or bus in also
            else case.buses.index[case.bus_positions([bus], f"{place}, {end}")[0]]
            for bus, place in zip(table[end], places, strict=True)
        ]
    column = number(SIZES, "MW", "A contract's size")
    return Contracts(table, None if sizes is None else reading.table(sizes, column, table.index, "contract"))


def _tables(given: Any, reading: Reading) -> tuple[Any, Any]:
    """The rows and any sizes by period. Those of contracts.csv may stand beside it, in contracts.mw.csv."""
    if isinstance(given, dict) and CONTRACTS.name in given:
        for name in given.keys() - {CONTRACTS.name, SIZES}:
            raise InputError(f"contracts: there is no table {name!r}. Give {CONTRACTS.name!r} and {SIZES!r}.")
        return given[CONTRACTS.name], given.get(SIZES)
    if not is_path(given):
        return [given] if isinstance(given, tuple) and all(map(is_single, given)) else given, None
    path = Path(given).expanduser()
    sheets, notices = open_sheets(path, {CONTRACTS.name: headers_of(CONTRACTS), SIZES: USUAL_HEADERS})
    rows = typed_rows(sheets[CONTRACTS.name], CONTRACTS)
    reading.notices.extend([*notices, *sheets[CONTRACTS.name].notices])
    if path.is_file() and (beside := path.with_suffix(".mw" + path.suffix)).is_file():
        return rows, open_sheet(beside, SIZES, USUAL_HEADERS)
    return rows, sheets.get(SIZES)
