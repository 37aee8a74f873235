"""Published prices: a row for each period and location, as gridstatus gives them, or a column for each location."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.price_tables import price_case
from clearing.cases.schema import number
from clearing.cases.zones import wall_clock
from clearing.conventions.errors import InputError, listing
from clearing.conventions.size_limits import MAX_CELLS, require_size
from clearing.formats.sheets.annotations import check_unit, is_remarks
from clearing.formats.sheets.arrays import frame_sheet
from clearing.formats.sheets.csv_files import read_sheet
from clearing.formats.sheets.opening import Opener, open_sheet, sheet_openers
from clearing.formats.sheets.sheet import Sheet, key
from clearing.formats.times.layout import USUAL_HEADERS, header_words, layout_of
from clearing.formats.times.series import read_periods, read_series

_PRICE = number("price", "$/MWh", "The price at a location")
_PRICES = ("LMP", "SPP", "LBMP", "price")
_LOCATIONS = ("Location", "Location Name", "Location Id", "node", "bus")
"""The headers of the long layout's two columns, the better first."""
_HEADERS = (*USUAL_HEADERS, *_PRICES, *_LOCATIONS)
_SUFFIXES = (".csv", ".tsv", ".txt", ".parquet")


def holds_prices(path: Path, sheets: Sequence[tuple[str, Opener]] = ()) -> bool:
    """Whether a file is one table, which as a case can only be one of prices. A workbook's `sheets` may be at hand."""
    if path.suffix.lower() == ".xlsx" and path.is_file():
        sheets = sheets or sheet_openers(path)
        return len(sheets) == 1 and key(sheets[0][0]) != "buses"
    return path.suffix.lower() in _SUFFIXES and path.is_file()


def read_prices(source: Path | pd.DataFrame, market: str | None = None, step: int | None = None) -> Case:
    """The case of a table of prices: those of one `market`, and with a `step` their means over so many minutes."""
    sheet = _sheet(source)
    notices = sheet.notices
    if not len(sheet) or not layout_of(sheet, _hubs(sheet)).positions:
        raise InputError(
            f"{sheet.label}: one table alone is a case only if it has prices, with a column `time` and one for each "
            "location. Give that, a .m, .mat, .raw, .json, .nc or .xlsx file, or a folder of CSV files."
        )
    sheet = _of_market(sheet, market)
    price, location = (_first_of(sheet, headers) for headers in (_PRICES, _LOCATIONS))
    if price is not None and location is not None:
        periods, prices = _from_rows(sheet, location, price)
    else:
        periods, prices = read_series(sheet, _PRICE, _hubs(sheet), gaps=True)
    if not prices.size:
        raise InputError(f"{sheet.label} has no column of prices. Add one for each location.")
    prices = prices.reset_index(drop=True)
    if step is not None:
        periods, prices = _averaged(sheet.label, periods, prices, step)
    return price_case(source.stem if isinstance(source, Path) else "prices", periods, prices, notices)


def _sheet(source: Path | pd.DataFrame) -> Sheet:
    if not isinstance(source, Path):
        return frame_sheet("prices", source)
    if source.suffix.lower() == ".csv":
        return read_sheet(source, _HEADERS, numbers=_PRICES)
    return open_sheet(source, "prices", _HEADERS)


def _first_of(sheet: Sheet, headers: tuple[str, ...]) -> int | None:
    return next((at for header in headers if (at := sheet.find(header)) is not None), None)


def _hubs(sheet: Sheet) -> list[str]:
    """The headers that look like an "hour beginning", but name a hub, as ERCOT's HB_WEST does."""
    return [header for header in sheet.header if header_words(header) > {"hb"}]


def _of_market(sheet: Sheet, wanted: str | None) -> Sheet:
    """The rows of one market, without the column that names it. The start of a name will do, as "day-ahead"."""
    at = sheet.find("Market")
    if at is None or not is_remarks(sheet.columns[at][:100]):
        if wanted is not None:
            raise InputError(f"--market: {sheet.label} has no column Market to choose by. Leave it out.")
        return sheet
    markets = sheet.texts(at)
    sheet.refuse(markets == "", f"{sheet.header[at]} is blank. Give it, or remove a row of totals or units.")
    known = pd.unique(markets).tolist()
    chosen = [own for own in known if key(own) == key(wanted or "")] if wanted else []
    chosen = chosen or [own for own in known if key(own).startswith(key(wanted or ""))]
    if len(chosen) != 1:
        problem = f"holds {len(chosen)} markets" if chosen else f"has no market {wanted!r}"
        raise InputError(f"{sheet.label} {problem}. Choose one of {listing(chosen or known)} with --market.")
    return sheet.rows(markets == chosen[0]).only([own for own in range(len(sheet.header)) if own != at])


def _from_rows(sheet: Sheet, location: int, price: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The periods and each location's prices, from a row for each period and location."""
    check_unit(sheet, sheet.header[price], "", _PRICE)
    clock = sorted(layout_of(sheet).positions)
    sheet.name_columns = set(range(len(sheet.header))) - {price}
    member, names = pd.factorize(_location_names(sheet, location))
    stamps = pd.DataFrame({at: pd.factorize(sheet.columns[at])[0] for at in clock})
    # A time without a zone comes twice when the clocks go back. Any other repeat is refused with the periods.
    stamps["repeat"] = stamps.assign(member=member).groupby([*clock, "member"]).cumcount()
    slot = stamps.groupby([*clock, "repeat"], sort=False).ngroup().to_numpy()
    periods = read_periods(sheet.rows(np.unique(slot, return_index=True)[1]).only(clock))
    require_size(
        f"{sheet.label}: its periods times its locations", len(periods) * len(names), MAX_CELLS, "Give fewer."
    )
    prices = np.full((len(periods), len(names)), np.nan)
    prices[slot, member] = sheet.numbers(price, np.nan)
    return periods, pd.DataFrame(prices[periods.index], columns=names)


def _location_names(sheet: Sheet, location: int) -> np.ndarray:
    """Each row's location. In PJM several nodes may share a name, and those go by their numbers."""
    names = sheet.texts(location)
    sheet.refuse(names == "", f"{sheet.header[location]} is blank. Give every row its location.")
    if (numbered := sheet.find("Location Id")) is None:
        return names
    numbers = sheet.texts(numbered)
    return np.where(pd.Series(numbers).groupby(names).transform("nunique") > 1, numbers, names)


def _averaged(
    label: str, periods: pd.DataFrame, prices: pd.DataFrame, step: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The mean prices over periods of `step` minutes. One with a gap in it is a gap."""
    minutes = (60 * periods.reindex(columns=["duration"])["duration"].fillna(1)).round(6)
    count = step / minutes.iloc[0]
    if step < 1 or minutes.nunique() > 1 or count % 1:
        raise InputError(
            f"step: {label} has a step of {minutes.iloc[0]:g} minutes. Choose a multiple of that."
        )
    first = wall_clock(pd.DatetimeIndex(periods["time"][:1]))[0] if "time" in periods else None
    if len(periods) % count or (first and (first - first.normalize()) % pd.Timedelta(minutes=step)):
        raise InputError(
            f"step: the first or last period of {step} minutes in {label} is not whole. Complete it."
        )
    means = prices.to_numpy().reshape(-1, int(count), prices.shape[1]).mean(axis=1)
    starts = periods.iloc[:: int(count)].drop(columns="hour", errors="ignore")
    return starts.assign(duration=step / 60), pd.DataFrame(means, columns=prices.columns)
