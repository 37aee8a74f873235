"""What only the whole data set has: the units' commitment data, their state at the start, and the battery."""

from math import inf, nan
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.validation import PLACE
from clearing.conventions.errors import listing
from clearing.formats.sheets.csv_files import read_sheet
from clearing.formats.sheets.sheet import Sheet


def commitment_columns(gen: Sheet, thermal: np.ndarray) -> dict[str, np.ndarray]:
    """The columns of `generators` for the `thermal` units, and the minimum outputs of all.

    As in PLEXOS's published run, a nuclear unit is always on, and every start is a cold one. The CSP unit has no
    minimum, since it could keep none without its store.
    """

    def numbers(name: str, default: float = 0.0) -> np.ndarray:
        return np.where(thermal, gen.numbers(name, default), nan)

    ramp = 60 * numbers("Ramp Rate MW/Min", inf)
    fuel = numbers("Start Heat Cold MBTU") * numbers("Fuel Price $/MMBTU")
    return {
        "committable": thermal & (gen.texts("Unit Type") != "NUCLEAR"),
        "p_min": np.where(gen.texts("Unit Type") == "CSP", 0, gen.numbers("PMin MW", 0)),
        "ramp_up": ramp,
        "ramp_down": ramp,
        "min_up": numbers("Min Up Time Hr"),
        "min_down": numbers("Min Down Time Hr"),
        "start_cost": fuel + numbers("Non Fuel Start Cost $"),
        "stop_cost": numbers("Non Fuel Shutdown Cost $"),
    }


def with_initial_state(units: pd.DataFrame, file: Path, notices: list[str]) -> pd.DataFrame:
    """The units with Prescient's initial_status.csv: a column for each, with its hours on or off, and then its MW."""
    sheet = read_sheet(file, units["name"].tolist(), exact=True)
    if strays := [name for name in sheet.header if name and name not in units["name"].array]:
        sheet.note(f"gen.csv has no unit {listing(strays)}, so its state is not read.")
    state = np.full((2, len(units)), nan)
    for unit, (name, committable) in enumerate(zip(units["name"], units["committable"], strict=True)):
        if committable and name in sheet.header:
            rows = sheet.numbers(sheet.header.index(name), nan)[:2]
            state[: len(rows), unit] = rows
    notices += sheet.notices
    return units.assign(initial_hours=state[0], p_initial=state[1])


def batteries(gen: Sheet, reservoirs: Sheet) -> list[dict[str, Any]]:
    """The rows of `storage` for some units of gen.csv, each with its head reservoir in storage.csv."""
    heads = reservoirs.rows(reservoirs.texts("position", "head") != "tail")
    row = pd.Index(heads.texts("GEN UID")).drop_duplicates().get_indexer(gen.texts("GEN UID"))
    gen.refuse(row < 0, "this storage unit has no row in storage.csv. Add one, with its Max Volume GWh.")
    heads = heads.rows(~pd.Index(heads.texts("GEN UID")).duplicated()).rows(row)
    one_way = np.sqrt(gen.numbers("Storage Roundtrip Efficiency", 100).clip(0) / 100)
    columns = {
        "name": gen.texts("GEN UID"),
        "bus": gen.texts("Bus ID"),
        "power": gen.numbers("PMax MW"),
        "charge_power": gen.numbers("Pump Load MW", nan),
        "energy": 1000 * heads.numbers("Max Volume GWh"),
        "energy_initial": 1000 * heads.numbers("Initial Volume GWh", 0),
        "charge_efficiency": one_way,
        "discharge_efficiency": one_way,
        "form": "relaxed",
        PLACE: gen.places,
    }
    return pd.DataFrame(columns).to_dict("records")
