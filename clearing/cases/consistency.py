"""Checks that span several columns or tables of a case."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from clearing.cases.schema import PROFILES
from clearing.cases.validation import refuse_rows
from clearing.conventions.errors import InputError

Data = Mapping[str, pd.DataFrame]
"""A case's tables and series, by name."""


def numbered_periods(periods: pd.DataFrame) -> pd.DataFrame:
    """The periods indexed by hour, with their weights filled in."""
    if periods.empty:
        raise InputError("periods: the table has no rows. Give at least one period.")
    first = int(np.nan_to_num(periods["hour"].iloc[0]))
    hours = pd.RangeIndex(first, first + len(periods), name="hour")
    skipped = periods["hour"].notna() & (periods["hour"].to_numpy() != hours)
    refuse_rows("periods", periods, skipped, "hour must rise by 1 from row to row. Renumber the rows.")
    weights = periods["weight"].fillna(periods["duration"])
    return periods.assign(weight=weights).drop(columns="hour").set_axis(hours)


def check_consistency(data: Data) -> None:
    if data["buses"].empty:
        raise InputError("buses: the case has no bus. Give at least one.")
    for table, check in (
        ("generators", partial(_check_ranges, table="generators")),
        ("dc_lines", partial(_check_ranges, table="dc_lines")),
        ("dc_lines", partial(_check_ends, table="dc_lines")),
        ("lines", partial(_check_ends, table="lines")),
        ("lines", _check_angles),
        ("offers", _check_offers),
        ("loads", _check_loads),
        ("placements", _check_placements),
        ("links", _check_links),
        ("storage", _check_storage),
        ("storage_links", _check_storage_links),
    ):
        if len(data[table]):
            check(data)


def _extreme(data: Data, table: str, column: str, which: str) -> pd.Series:
    """The "min" or "max" of a column over all periods, without building all of its values."""
    values = data[table][column]
    series = data.get(f"{table}.{column}")
    return values if series is None else series.agg(which).reindex(values.index).fillna(values)


def _check_ranges(data: Data, table: str) -> None:
    frame = data[table]
    suspects = _extreme(data, table, "p_min", "max") > _extreme(data, table, "p_max", "min")
    lows, highs = (data.get(f"{table}.{column}", {}) for column in ("p_min", "p_max"))
    crossed = [
        suspect and np.any(lows.get(name, low) > highs.get(name, high))
        for name, suspect, low, high in zip(
            frame.index, suspects, frame["p_min"], frame["p_max"], strict=True
        )
    ]
    refuse_rows(table, frame, crossed, "p_min is above p_max. Lower p_min or raise p_max.")


def _check_offers(data: Data) -> None:
    offers, units = data["offers"], data["generators"]
    refuse_rows(
        "offers", offers, offers.duplicated(["generator", "above"]), "the step stands twice. Remove one."
    )
    steps = offers.sort_values(["generator", "above"])
    first = steps["generator"].map(_extreme(data, "generators", "cost", "max"))
    before = steps.groupby("generator")["price"].shift().fillna(first)
    falling = units.index.isin(steps["generator"][steps["price"] < before])
    problem = "the offer is nonconvex: its price falls as output rises. Give prices that never fall."
    refuse_rows("generators", units, falling, problem)
    both = units.index.isin(offers["generator"]) & (units["quadratic_cost"] > 0)
    refuse_rows("generators", units, both, "it has both steps and a quadratic cost. Keep one of them.")


def _check_loads(data: Data) -> None:
    loads, places = data["loads"], data["placements"]
    profiles = data.get(PROFILES, pd.DataFrame())
    unknown = (loads["profile"] != "") & ~loads["profile"].isin(profiles.columns)
    refuse_rows("loads", loads, unknown, "its profile is not a column of profiles. Add it or clear the cell.")
    bids = _extreme(data, "loads", "bid", "max").notna()
    negative = (_extreme(data, "loads", "demand", "min") < 0) | loads["profile"].map(profiles.min()).lt(0)
    movable = bids | loads.index.isin(places["load"]) | loads.index.isin(data["links"]["load"])
    problem = "a load that bids or moves cannot be negative. Model an injection as a generator."
    refuse_rows("loads", loads, negative & movable, problem)


def _check_placements(data: Data) -> None:
    loads, places = data["loads"], data["placements"]
    repeated = places.duplicated() | (places["load"].map(loads["bus"]) == places["bus"])
    refuse_rows("placements", places, repeated, "the load can be served at this bus already. Remove the row.")


def _check_ends(data: Data, table: str) -> None:
    frame = data[table]
    refuse_rows(table, frame, frame["from_bus"] == frame["to_bus"], "both ends are one bus. Remove it.")


def _check_angles(data: Data) -> None:
    lines = data["lines"]
    refuse_rows(
        "lines", lines, lines["angle_min"] > lines["angle_max"], "angle_min is above angle_max. Swap them."
    )


def _check_hours(data: Data, table: str, *columns: str) -> None:
    frame, hours = data[table], data["periods"].index
    outside = ((frame[list(columns)] < hours.start) | (frame[list(columns)] >= hours.stop)).any(axis=1)
    problem = f"an hour is outside the case. Use hours {hours.start} to {hours.stop - 1}."
    refuse_rows(table, frame, outside, problem)


def _check_links(data: Data) -> None:
    links = data["links"]
    undated = links["from_hour"].isna()
    refuse_rows("links", links, undated & links["to_hour"].notna(), "to_hour needs from_hour. Give both.")
    still = (links["from_bus"] == links["to_bus"]) & (undated | (links["from_hour"] == links["to_hour"]))
    refuse_rows("links", links, still, "it ends where and when it begins. Change a bus or an hour.")
    _check_hours(data, "links", "from_hour", "to_hour")
    owned = links["load"] != ""
    astray = owned & ((links["load"].map(data["loads"]["bus"]) != links["from_bus"]) | links["both_ways"])
    refuse_rows("links", links, astray, "a link of one load runs one way, from that load's bus. Correct it.")
    split = links["load"].isin(data["placements"]["load"])
    refuse_rows("links", links, split, "its load also has placements. Use one form or the other.")


def _check_storage(data: Data) -> None:
    units = data["storage"]
    outside = ~units["energy_initial"].between(units["energy_min"], units["energy"])
    refuse_rows(
        "storage", units, outside, "energy_initial must lie between energy_min and energy. Correct it."
    )
    cyclic = (units["end"] == "cyclic") & (units["form"] != "relaxed")
    refuse_rows("storage", units, cyclic, "only the relaxed form can be cyclic. Change form or end.")


def _check_storage_links(data: Data) -> None:
    units, links = data["storage"], data["storage_links"]
    plain = links["storage"].map(units["form"]) != "links"
    refuse_rows("storage_links", links, plain, "the unit is not in the links form. Set its form to links.")
    repeated = links.duplicated(["storage", "charge_hour", "discharge_hour"])
    still = links["charge_hour"] == links["discharge_hour"]
    refuse_rows("storage_links", links, repeated | still, "give each pair of two different hours once.")
    _check_hours(data, "storage_links", "charge_hour", "discharge_hour")
