"""Checks that span several columns or tables of a case."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from clearing.cases.rounding import RANGES
from clearing.cases.schema import PROFILES, ROBUST_FORMS
from clearing.cases.validation import refuse_rows
from clearing.conventions.errors import InputError, listing

Data = Mapping[str, pd.DataFrame]
"""A case's tables and series, by name."""


def check_consistency(data: Data) -> None:
    if data["buses"].empty:
        raise InputError("buses: the case has no bus. Give at least one.")
    for table, low, high in RANGES:
        if len(data[table]):
            _check_range(data, table, low, high)
    for table, check in (
        ("generators", _check_commitment),
        ("co2_caps", _check_caps),
        ("lines", _check_angles),
        ("interfaces", _check_interfaces),
        ("offers", _check_offers),
        ("loads", _check_loads),
        ("placements", _check_placements),
        ("links", _check_links),
        ("storage", _check_storage),
        ("storage_links", _check_storage_links),
    ):
        if len(data[table]):
            check(data)


def extreme(data: Data, table: str, column: str, which: str) -> pd.Series:
    """The "min" or "max" of a column over all periods, without building all of its values."""
    values = data[table][column]
    series = data.get(f"{table}.{column}")
    return values if series is None else series.agg(which).reindex(values.index).fillna(values)


def _check_range(data: Data, table: str, low: str, high: str) -> None:
    frame = data[table]
    suspects = extreme(data, table, low, "max") > extreme(data, table, high, "min")
    lows, highs = (data.get(f"{table}.{column}", {}) for column in (low, high))
    crossed = [
        suspect and np.any(lows.get(name, least) > highs.get(name, most))
        for name, suspect, least, most in zip(frame.index, suspects, frame[low], frame[high], strict=True)
    ]
    refuse_rows(table, frame, crossed, f"{low} is above {high}. Lower {low} or raise {high}.")


def _check_commitment(data: Data) -> None:
    units = data["generators"]
    if units["committable"].any():
        span = extreme(data, "generators", "p_max", "max") - extreme(data, "generators", "p_min", "min")
        problem = "a committable unit needs a finite p_min and p_max. Give them."
        refuse_rows("generators", units, units["committable"] & np.isinf(span), problem)


def _check_caps(data: Data) -> None:
    unknown = extreme(data, "generators", "emission_rate", "max").isna()
    problem = "a CO2 cap needs its emission_rate. Give one; 0 if it emits nothing."
    refuse_rows("generators", data["generators"], unknown, problem)
    problem = "a CO2 cap counts generators alone. Model this fuel as one."
    refuse_rows("storage", data["storage"], data["storage"]["emission_rate"] != 0, problem)


def _check_offers(data: Data) -> None:
    offers, units = data["offers"], data["generators"]
    refuse_rows(
        "offers", offers, offers.duplicated(["generator", "above"]), "the step stands twice. Remove one."
    )
    steps = offers.sort_values(["generator", "above"])
    first = steps["generator"].map(extreme(data, "generators", "cost", "max"))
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
    bids = extreme(data, "loads", "bid", "max").notna()
    negative = (extreme(data, "loads", "demand", "min") < 0) | loads["profile"].map(profiles.min()).lt(0)
    movable = bids | loads.index.isin(places["load"]) | loads.index.isin(data["links"]["load"])
    problem = "a load that bids or moves cannot be negative. Model an injection as a generator."
    refuse_rows("loads", loads, negative & movable, problem)


def _check_placements(data: Data) -> None:
    loads, places = data["loads"], data["placements"]
    repeated = places.duplicated() | (places["load"].map(loads["bus"]) == places["bus"])
    refuse_rows("placements", places, repeated, "the load can be served at this bus already. Remove the row.")


def _check_angles(data: Data) -> None:
    lines = data["lines"]
    refuse_rows(
        "lines", lines, lines["angle_min"] > lines["angle_max"], "angle_min is above angle_max. Swap them."
    )


def _check_interfaces(data: Data) -> None:
    rows = data["interfaces"]
    limits = rows.groupby("interface")[["flow_min", "flow_max"]].transform("nunique")
    for bad, problem in (
        (rows.duplicated(["interface", "line"]), "a line stands twice in it. Give that line one row."),
        ((limits > 1).any(axis=1), "its rows give different limits. Give the same in all, or in one alone."),
        (rows["flow_min"] > rows["flow_max"], "flow_min is above flow_max. Swap them."),
    ):
        if bad.any():
            raise InputError(f"interfaces {listing(map(repr, rows['interface'][bad].unique()))}: {problem}")


def _check_hours(data: Data, table: str, *columns: str) -> None:
    frame, hours = data[table], data["periods"].index
    outside = (frame[list(columns)].notna() & ~frame[list(columns)].isin(hours.tolist())).any(axis=1)
    problem = f"an hour is outside the case. Use hours {hours[0]} to {hours[-1]}."
    refuse_rows(table, frame, outside, problem)


def _check_links(data: Data) -> None:
    links = data["links"]
    undated = links["from_hour"].isna()
    refuse_rows("links", links, undated & links["to_hour"].notna(), "to_hour needs from_hour. Give both.")
    still = (links["from_bus"] == links["to_bus"]) & (undated | (links["from_hour"] == links["to_hour"]))
    refuse_rows("links", links, still, "it ends where and when it begins. Change a bus or an hour.")
    _check_hours(data, "links", "from_hour", "to_hour")
    empty = data["periods"].index[data["periods"]["duration"] == 0]
    timeless = (links["from_hour"].isin(empty) | links["to_hour"].isin(empty)) & ~undated
    refuse_rows("links", links, timeless, "one of its periods has no duration. Give it one.")
    owned = links["load"] != ""
    astray = owned & ((links["load"].map(data["loads"]["bus"]) != links["from_bus"]) | links["both_ways"])
    refuse_rows("links", links, astray, "a link of one load runs one way, from that load's bus. Correct it.")
    split = links["load"].isin(data["placements"]["load"])
    refuse_rows("links", links, split, "its load also has placements. Use one form or the other.")


def _check_storage(data: Data) -> None:
    units, periods = data["storage"], data["periods"]
    form = units["form"]
    robust, signed = form.isin(ROBUST_FORMS), form == "signed"

    def used(*columns: str) -> np.ndarray:
        ends = [extreme(data, "storage", column, end) for column in columns for end in ("min", "max")]
        return np.any(ends, axis=0)

    lossy = units["charge_efficiency"] * units["discharge_efficiency"] < 1
    unlimited = np.isinf([extreme(data, "storage", column, "max") for column in ("power", "charge_power")])
    outside = ~units["energy_initial"].between(units["energy_min"], units["energy"])
    uncounted = not (periods["weight"].all() and periods["duration"].all())
    for bad, problem in (
        (
            (outside & ~form.isin(["separate", "signed"])) | np.isinf(units["energy_initial"]),
            "energy_initial must lie between energy_min and energy. Correct it.",
        ),
        (
            ~signed & ((extreme(data, "storage", "energy_min", "min") < 0) | unlimited.any(axis=0)),
            "only the signed form can have a negative energy_min or unlimited power. Change them, or the form.",
        ),
        (
            signed & (lossy | used("charge_bid")),
            "the signed form has efficiencies of 1 and no charge_bid. Set its form to separate.",
        ),
        (
            robust & (units["end"] == "cyclic"),
            "the robust and links forms cannot be cyclic. Set its form to relaxed, or change its end.",
        ),
        (
            robust & used("standing_loss", "inflow", "holding_cost"),
            "the robust and links forms have no standing_loss, inflow or holding_cost. Set its form to relaxed.",
        ),
        (
            (form == "links") & uncounted,
            "the links form needs a weight and a duration above 0 in every period. Set its form to robust.",
        ),
    ):
        refuse_rows("storage", units, bad, problem)


def _check_storage_links(data: Data) -> None:
    units, links = data["storage"], data["storage_links"]
    plain = links["storage"].map(units["form"]) != "links"
    refuse_rows("storage_links", links, plain, "the unit is not in the links form. Set its form to links.")
    repeated = links.duplicated(["storage", "charge_hour", "discharge_hour"])
    still = links["charge_hour"] == links["discharge_hour"]
    refuse_rows("storage_links", links, repeated | still, "give each pair of two different hours once.")
    _check_hours(data, "storage_links", "charge_hour", "discharge_hour")
