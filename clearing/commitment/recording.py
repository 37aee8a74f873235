"""What a schedule keeps of each window, and the schedule that these records make."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.coupling import temporal_links
from clearing.cases.periods import emission_hours
from clearing.cases.ramp_limits import ramping, reach
from clearing.cases.schedule import Schedule, with_statuses
from clearing.commitment.one_window import Settled
from clearing.commitment.windows import LEVELS, State, levels_of
from clearing.conventions.frames import TEXT
from clearing.outcomes.cleared_market import Clearing, by_name, solved_program

Record = Mapping[str, Any]
"""The arrays and tables of one window, as a chunk holds them."""

_FLOW = ["name", "bus", "kind", "load", "fuel"]


def record_of(settled: Settled) -> Record:
    market = settled.market
    case, (program, solution) = market.case, solved_program(market)
    figures = {
        "stop": case.hours.stop,
        "status": settled.status,
        "objective": market.objective,
        "bound": settled.bound,
        "gap": settled.gap,
        "switching_cost": market.switching_costs.to_numpy().sum(),
        "uplift": market.uplift.sum(),
    }
    return {
        "window": pd.DataFrame(figures, pd.Index([case.hours.start], name="start")),
        "unserved": np.array(settled.unserved),
        "on": case.values("generators", "status").astype(np.int8),
        "held_flows": pd.concat([_storage_flows(market), *_link_flows(market)], ignore_index=True),
        "co2_price": program.per_hour(
            market.co2_prices["price"].sum() * emission_hours(case.periods)[:, None]
        ),
        **{
            f"{table}_levels": levels_of(case, table, block, program, solution.values)
            for table, block in LEVELS.items()
        },
        **{f"{table}_pins": pins for table, pins in settled.pins.items()},
        **{f"state_{name}": values for name, values in settled.state._asdict().items()},
    }


def state_in(record: Record) -> State:
    return State(*(record[f"state_{name}"] for name in State._fields))


def _storage_flows(market: Clearing) -> pd.DataFrame:
    """A row for each hour and storage unit, with its `power` and its `cost` in $/h."""
    units, hours, (program, solution) = market.case.storage, market.case.hours, solved_program(market)
    spent, cost = program.column_costs(solution.values), np.zeros((len(hours), len(units)))
    for block in program.columns.values():
        if block.kind == "storage" and block.index.size and not block.given:
            cost += by_name(block, spent, hours).reindex(columns=units.index, fill_value=0.0).to_numpy()
    fixed = {"name": units.index, "bus": units["bus"], "fuel": units["emission_rate"] != 0}
    rows = {name: np.tile(cells, len(hours)) for name, cells in fixed.items()}
    power = (market.discharge - market.charge).to_numpy()
    amounts = {"power": power.ravel(), "cost": np.nan_to_num(program.per_hour(cost)).ravel()}
    table = pd.DataFrame(
        rows | amounts | {"hour": np.repeat(hours, len(units)), "kind": "storage", "load": ""}
    )
    return table.astype({"fuel": bool} | dict.fromkeys(_FLOW[:-1], TEXT))


def _link_flows(market: Clearing) -> list[pd.DataFrame]:
    """The same for both ends of each temporal link in use. Those at one bus, and of one load, have one name."""
    case, (program, solution) = market.case, solved_program(market)
    temporal, durations, parts = case.links.index[temporal_links(case)], case.periods["duration"], []
    for block, leaves, arrives in (("dated_link", "from", "to"), ("dated_link_back", "to", "from")):
        moved = pd.Series(program.columns[block].of(solution.values).ravel(), program.columns[block].names)
        moved = moved[moved.index.isin(temporal) & (moved != 0)]
        links = case.links.loc[moved.index]
        early, late = (links[f"{end}_hour"].astype(int) for end in (leaves, arrives))
        stretch = early.map(durations) / late.map(durations)
        leaving = {"hour": early, "bus": links[f"{leaves}_bus"], "load": links["load"], "power": moved}
        arriving = {"hour": late, "bus": links[f"{arrives}_bus"], "load": "", "power": -moved * stretch}
        if len(moved):
            parts += [
                pd.DataFrame(leaving).assign(cost=moved * links["bid"]),
                pd.DataFrame(arriving).assign(cost=0.0),
            ]
    for rows in parts:
        owner = (" of " + rows["load"]).where(rows["load"] != "", "")
        rows[["kind", "fuel"]], rows["name"] = ("link", False), "temporal links at " + rows["bus"] + owner
    return parts


def schedule_of(case: Case, records: Sequence[Record]) -> Schedule:
    """The schedule of a case, from the records of all its windows."""
    hours, units = case.periods.index, case.generators.index

    def joined(name: str) -> np.ndarray:
        return np.vstack([record[name] for record in records])

    tables = {"periods": case.periods[["time"]].reset_index()}
    committable = case.generators["committable"].to_numpy()
    tables["statuses"] = pd.DataFrame(joined("on")[:, committable], hours, units[committable].rename(None))
    case = with_statuses(case, units[committable], tables["statuses"].to_numpy(float))
    lasts = np.cumsum([len(record["on"]) for record in records]) - 1
    for table in LEVELS:
        own = ramping(case, table)
        names, levels = case.table(table).index[own], joined(f"{table}_levels")[:, own]
        ends = np.array([*reach(case, table, names, levels), np.full((2, *levels.shape), np.nan)])
        ends[2][:, lasts] = np.stack([record[f"{table}_pins"][:, own] for record in records], axis=1)
        # Rounding must not put the schedule itself out of reach.
        low, high = (
            np.minimum(np.nanmax(ends[:, 0], axis=0), levels),
            np.maximum(np.nanmin(ends[:, 1], axis=0), levels),
        )
        tables[f"{table}.low"], tables[f"{table}.high"] = (
            pd.DataFrame(end, hours, names.rename(None)) for end in (low, high)
        )
    if len(case.co2_caps):
        tables["co2_prices"] = pd.DataFrame(np.nan_to_num(joined("co2_price")), hours, ["price"])
        tables["outputs"] = pd.DataFrame(joined("generators_levels"), hours, units.rename(None))
    flows = pd.concat([record["held_flows"] for record in records])
    tables["flows"] = flows[_FLOW].drop_duplicates().set_index("name")
    for column in ("power", "cost"):
        wide = flows.groupby(["hour", "name"])[column].sum().unstack(fill_value=0.0)
        tables[f"flows.{column}"] = wide.reindex(hours, fill_value=0.0).rename_axis(columns=None)
    tables["links"] = case.links.loc[temporal_links(case), ["from_hour", "to_hour"]]
    return {name: table for name, table in tables.items() if table.size}
