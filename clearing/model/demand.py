"""Loads, and the virtual links and placements that move them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from clearing.cases.case import Case
from clearing.conventions.frames import TEXT
from clearing.model.builder import Builder
from clearing.model.program import Block, Program, matrix_of


def _spread(rows: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Rows of some members as rows of all members, with -1 for the others."""
    spread = np.full((len(rows), len(chosen)), -1)
    spread[:, chosen] = rows
    return spread


def add_computing_capacity(builder: Builder, case: Case, linked: Sequence[str]) -> np.ndarray:
    """0 ≤ load served at a bus, after links ≤ its computing capacity. Its dual is −ω.

    Returns the row of each period and bus, or -1 where no link or capacity calls for one.
    """
    buses, links, loads = case.buses, case.links, case.loads
    capacity = case.values("buses", "computing_capacity")
    chosen = np.isfinite(capacity).any(axis=0)
    scheduled = case.fixed_flows["bus"][case.fixed_flows["kind"] == "link"] if len(case.fixed_flows) else ()
    chosen[case.bus_positions([*links["from_bus"], *links["to_bus"], *scheduled, *linked])] = True
    # Negative loads are injections that no link can move, so they shift the row's range.
    injected = np.zeros_like(capacity)
    if chosen.any():
        np.add.at(
            injected.T, case.bus_positions(loads["bus"]), np.minimum(case.values("loads", "demand"), 0).T
        )
    bounds = injected[:, chosen], (injected + capacity)[:, chosen]
    limits = ("has no load left to move", "computing capacity")
    return _spread(builder.add_rows("computing", "bus", buses.index[chosen], bounds, limits=limits), chosen)


def add_loads(builder: Builder, case: Case, served_at: np.ndarray) -> np.ndarray:
    """Inflexible demand, what is shed of it, served bids, and loads split over several buses.

    Returns, for each period and load, the row that keeps its own links within it, or -1.
    """
    loads, balance = case.loads, builder.rows["balance"].index
    demand, bid, voll = (case.values("loads", column) for column in ("demand", "bid", "voll"))
    bus = case.bus_positions(loads["bus"])
    bids = ~np.isnan(bid[0])
    sheds = ~bids & ~np.isnan(voll[0])
    split = loads.index.isin(case.placements["load"])
    linked = loads.index.isin([*case.links["load"], *case.fixed_flows["load"]])
    splits = _spread(builder.add_rows("split", "load", loads.index[split], (0, 0)), split)
    words = ("has none left to move", "")
    sources = _spread(
        builder.add_rows("source", "load", loads.index[linked], (0, np.inf), limits=words), linked
    )

    for block, chosen, sign, lower, upper, cost, limits in (
        ("demand", ~bids, 1, demand, demand, np.zeros_like(demand), ("demand", "demand")),
        ("served", bids, 1, 0 * demand, demand, -bid, ("minimum", "maximum")),
        ("shed", sheds, -1, 0 * demand, np.maximum(demand, 0), voll, ("", "shed in full")),
    ):
        bounds = lower[:, chosen], upper[:, chosen]
        columns = builder.add_columns(
            block,
            "load",
            loads.index[chosen],
            bounds,
            cost[:, chosen],
            limits=limits,
            given=block == "demand",
        )
        whole = sign * ~split[chosen]
        builder.add_terms(balance[:, bus[chosen]], columns, -whole)
        builder.add_terms(served_at[:, bus[chosen]], columns, whole)
        builder.add_terms(splits[:, chosen], columns, -sign)
        builder.add_terms(sources[:, chosen], columns, sign)

    load = np.concatenate([np.flatnonzero(split), loads.index.get_indexer(case.placements["load"])])
    place = np.concatenate([bus[split], case.bus_positions(case.placements["bus"])])
    placed = builder.add_columns("placed", "load", loads.index[load], (0, np.inf))
    builder.add_terms(splits[:, load], placed)
    builder.add_terms(balance[:, place], placed, -1)
    builder.add_terms(served_at[:, place], placed)
    return sources


def add_links(builder: Builder, case: Case, served_at: np.ndarray, sources: np.ndarray) -> None:
    """A link takes load from one bus and period and adds the same energy at another."""
    links, balance = case.links, builder.rows["balance"].index
    if links.empty:
        builder.add_no_columns("link", "link", "link_back", "dated_link", "dated_link_back")
        return
    duration = case.periods["duration"].to_numpy()
    for prefix, dated in (("", False), ("dated_", True)):
        forward = links[links["from_hour"].notna() == dated]
        swapped = {"from_bus": "to_bus", "to_bus": "from_bus", "from_hour": "to_hour", "to_hour": "from_hour"}
        for block, chosen in (
            ("link", forward),
            ("link_back", forward[forward["both_ways"]].rename(columns=swapped)),
        ):
            leaves = arrives = np.arange(len(balance))[:, None]
            stretch = 1.0
            if dated:
                leaves, arrives = (
                    np.searchsorted(case.hours, chosen[c].to_numpy(int)) for c in ("from_hour", "to_hour")
                )
                stretch = duration[leaves] / duration[arrives]
            moved = builder.add_columns(
                prefix + block,
                "link",
                chosen.index,
                (0, chosen["capacity"].to_numpy()),
                chosen["bid"].to_numpy(),
                period=leaves if dated else None,
                limits=("runs one way", "capacity"),
            )
            for period, end, load in ((leaves, "from_bus", -1), (arrives, "to_bus", stretch)):
                bus = case.bus_positions(chosen[end])
                builder.add_terms(balance[period, bus], moved, -load)
                builder.add_terms(served_at[period, bus], moved, load)
            owner = case.loads.index.get_indexer(chosen["load"])
            if (owner >= 0).any():
                builder.add_terms(np.where(owner >= 0, sources[leaves, owner], -1), moved, -1)


def add_fixed_flows(builder: Builder, case: Case, served_at: np.ndarray, sources: np.ndarray) -> None:
    """Flows that a schedule has fixed, and their bids as constants. A link's still counts as load that it moves."""
    for kind, flows in case.fixed_flows.groupby("kind") if len(case.fixed_flows) else ():
        power, cost = (case.values("fixed_flows", column, flows.index) for column in ("power", "cost"))
        words = ("load", "load") if kind == "site" else ("scheduled flow", "scheduled flow")
        fixed = builder.add_columns(
            f"fixed_{kind}", kind, flows.index, (power, power), limits=words, given=True
        )
        paid = cost.any(axis=0)
        builder.add_columns(f"fixed_{kind}_cost", kind, flows.index[paid], (1, 1), cost[:, paid], given=True)
        bus, owner = case.bus_positions(flows["bus"]), case.loads.index.get_indexer(flows["load"])
        builder.add_terms(builder.rows["balance"].index[:, bus], fixed)
        if kind == "link":
            builder.add_terms(served_at[:, bus], fixed, -1)
            builder.add_terms(sources[:, owner[owner >= 0]], fixed[:, owner >= 0], -1)


class Places(NamedTuple):
    """Some places, each a weighted sum of buses. One more MW there is so much more at each of its buses."""

    names: list[str]
    weights: sparse.csc_array
    """(buses, places)"""


def with_places(program: Program, block: str, places: Places) -> Program:
    """The program with a block of loads at these places, fixed at 0 MW. Their prices are those sums of the buses'."""
    balance, sites = program.rows["balance"].index, program.columns["site"]
    index = np.arange(len(balance) * len(places.names)).reshape(len(balance), -1)
    entries = places.weights.tocoo()
    term = balance[:, entries.row], index[:, entries.col], -entries.data
    columns = matrix_of((program.matrix.shape[0], index.size), term)
    members = replace(sites, kind=block, names=pd.Index(places.names, dtype=TEXT, name="name"), index=index)
    return _with_loads(program, block, members, columns, np.zeros((*program.cost.shape[:-1], index.size)))


def with_hedged(program: Program, loads: np.ndarray | None) -> Program:
    """With more fixed load at its sites, (periods, sites) MW in the block "hedged", apart from the block "site"."""
    if loads is None:
        return program
    sites, loads = program.columns["site"], loads if program.cost.ndim == 2 else loads.ravel()
    return _with_loads(program, "hedged", sites, program.matrix[:, program.sites], loads)


def _with_loads(
    program: Program, name: str, block: Block, columns: sparse.csc_array, loads: np.ndarray
) -> Program:
    """The program with a last block of fixed columns, which has the members of `block`."""
    added: dict = {"lower": loads, "upper": loads, "cost": 0 * loads, "quadratic": 0 * loads}
    added = {own: np.concatenate([getattr(program, own), part], axis=-1) for own, part in added.items()}
    index = block.index - block.index.min() + program.matrix.shape[1]
    return replace(
        program,
        matrix=sparse.hstack([program.matrix, columns], "csc"),
        columns={**program.columns, name: replace(block, index=index)},
        **added,
    )


def add_sites(builder: Builder, case: Case, sites: Sequence[str]) -> None:
    """Fixed loads on top of the case's own, which are never shed or moved by its links."""
    loads = builder.add_columns("site", "site", list(sites), (0, 0), limits=("load", "load"), given=True)
    builder.add_terms(builder.rows["balance"].index[:, case.bus_positions(sites, "site")], loads, -1)
