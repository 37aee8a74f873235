"""Buses, AC lines, their interfaces, and HVDC lines."""

import numpy as np
import pandas as pd

from clearing.cases.case import Case, shared_tables
from clearing.cases.schema import BASE_MVA
from clearing.cases.topology import line_ends, phase_shifts, reference_buses
from clearing.model.builder import Builder

FLOW_LIMITS = ("reverse limit", "forward limit")
ANGLE_LIMIT = "angle limit"
LINE_LIMITS = [f"line {{}} {words}" for words in (*FLOW_LIMITS, ANGLE_LIMIT)]
"""Each way in which a limit of a line is worded around its name."""


def balance_at(builder: Builder, case: Case, buses: pd.Series) -> np.ndarray:
    return builder.rows["balance"].index[:, case.bus_positions(buses)]


def add_balance(builder: Builder, case: Case) -> None:
    """Injections − withdrawals = 0 at each bus. Its dual is the price."""
    buses = case.buses
    balance = builder.add_rows("balance", "bus", buses.index, (0, 0))
    shunt = buses["shunt"].to_numpy()
    drawn = shunt[shunt != 0]
    columns = builder.add_columns("shunt", "shunt", buses.index[shunt != 0], (drawn, drawn), given=True)
    builder.add_terms(balance[:, shunt != 0], columns, -1)


def line_ratings(case: Case) -> np.ndarray:
    """The lines' ratings in MW: (periods, lines), or (1, lines) if none varies."""
    varies = "lines.rating" in shared_tables(case)
    return (
        case.values("lines", "rating") if varies else shared_tables(case)["lines"]["rating"].to_numpy()[None]
    )


def add_power_flow(builder: Builder, case: Case) -> tuple[np.ndarray, np.ndarray]:
    """reactance · flow = angle difference − phase shift, within firm ratings and angle limits.

    Angles are in radians times the base MVA. Returns the equations that determine flows and angles
    from the injections, and those flows and angles.
    """
    lines, balance = case.lines, builder.rows["balance"].index
    start, end = line_ends(case)
    reactance = lines["reactance"].to_numpy()
    shift, least, most = (
        np.radians(degrees) * BASE_MVA
        for degrees in (phase_shifts(case), lines["angle_min"].to_numpy(), lines["angle_max"].to_numpy())
    )
    reference = reference_buses(case)
    free = reference != np.arange(len(reference))
    closed = np.isfinite(reactance)
    ordinary = closed & (reactance != 0)

    rating = np.where(closed, np.where(lines["overload_price"].isna(), line_ratings(case), np.inf), 0)
    by_angle = np.sort((np.array([least, most]) - shift) / np.where(ordinary, reactance, 1), axis=0)
    lower = np.maximum(-rating, np.where(ordinary, by_angle[0], -np.inf))
    upper = np.minimum(rating, np.where(ordinary, by_angle[1], np.inf))
    # An angle limit that contradicts the rating becomes a row, so that a conflict can name both.
    folded = ordinary & (lower <= upper).all(axis=0)
    bounds = np.where(folded, lower, -rating), np.where(folded, upper, rating)
    by_angles = np.array([bounds[0] > -rating, bounds[1] < rating])
    flow = builder.add_columns(
        "flow", "line", lines.index, bounds, limits=FLOW_LIMITS, other_limit=(ANGLE_LIMIT, by_angles)
    )
    span = np.where(free, np.inf, 0)
    angle = builder.add_columns("angle", "bus", case.buses.index, (-span, span))
    builder.add_terms(balance[:, start], flow, -1)
    builder.add_terms(balance[:, end], flow, 1)

    def add_differences(
        block: str, chosen: np.ndarray, low: np.ndarray, high: np.ndarray, words: str
    ) -> np.ndarray:
        rows = builder.add_rows(
            block, "line", lines.index[chosen], (low[chosen], high[chosen]), limits=(words, words)
        )
        builder.add_terms(rows, angle[:, start[chosen]], 1)
        builder.add_terms(rows, angle[:, end[chosen]], -1)
        return rows

    kirchhoff = add_differences("kirchhoff", closed, shift, shift, "")
    builder.add_terms(kirchhoff, flow[:, closed], -reactance[closed])
    limited = ~folded & (np.isfinite(least) | np.isfinite(most)) & (reference[start] == reference[end])
    add_differences("angle_limit", limited, least, most, ANGLE_LIMIT)

    determined = closed & ~closes_a_short_loop(start, end, reactance)
    rows = np.hstack([balance[:, free], kirchhoff[:, determined[closed]]])
    return rows, np.hstack([flow[:, determined], angle[:, free]])


def closes_a_short_loop(start: np.ndarray, end: np.ndarray, reactance: np.ndarray) -> np.ndarray:
    """Lines that close a loop of zero reactance, around which physics leaves the flow open."""
    short, closes = np.flatnonzero(reactance == 0), np.zeros(len(reactance), bool)
    if short.size:
        from scipy.cluster.hierarchy import DisjointSet  # slow to import, in every worker

        joined = DisjointSet([*start[short], *end[short]])
        closes[short] = [not joined.merge(start[line], end[line]) for line in short]
    return closes


def add_line_costs(builder: Builder, case: Case) -> None:
    """use ≥ |flow|, at the line's bid."""
    cost = case.lines["cost"].to_numpy()
    names, flow = case.lines.index[cost > 0], builder.columns["flow"].index[:, cost > 0]
    use = builder.add_columns("line_use", "line", names, (0, np.inf), cost[cost > 0])
    for block, sign in (("forward_use", -1), ("reverse_use", 1)):
        rows = builder.add_rows(block, "line", names, (0, np.inf))
        builder.add_terms(rows, use)
        builder.add_terms(rows, flow, sign)


def add_interfaces(builder: Builder, case: Case) -> None:
    """flow_min ≤ Σ weight · flow ≤ flow_max, for each interface."""
    if (members := shared_tables(case)["interfaces"]).empty:
        return
    interface, names = pd.factorize(members["interface"])
    limits = members.drop_duplicates("interface")
    bounds = limits["flow_min"].fillna(-np.inf).to_numpy(), limits["flow_max"].fillna(np.inf).to_numpy()
    rows = builder.add_rows("interface", "interface", names, bounds, limits=("lower limit", "upper limit"))
    flows = builder.columns["flow"].index[:, case.lines.index.get_indexer(members["line"])]
    builder.add_terms(rows[:, interface], flows, members["weight"].to_numpy())


def add_dc_lines(builder: Builder, case: Case) -> None:
    """The far end receives (1 − loss_rate) · flow − fixed_loss."""
    lines = case.dc_lines
    if lines.empty:
        builder.add_no_columns("dc_line", "dc_flow")
        return
    bounds = case.values("dc_lines", "p_min"), case.values("dc_lines", "p_max")
    cost, loss = case.values("dc_lines", "cost"), lines["fixed_loss"].to_numpy()
    flow = builder.add_columns("dc_flow", "dc_line", lines.index, bounds, cost, limits=FLOW_LIMITS)
    lost = builder.add_columns("dc_loss", "dc_line", lines.index, (loss, loss), given=True)
    fixed = lines["fixed_cost"].to_numpy()
    builder.add_columns("dc_fixed", "dc_line", lines.index[fixed != 0], (1, 1), fixed[fixed != 0], given=True)
    far_end = balance_at(builder, case, lines["to_bus"])
    builder.add_terms(balance_at(builder, case, lines["from_bus"]), flow, -1)
    delivered = 1 - case.values("dc_lines", "loss_rate")
    builder.add_terms(far_end, flow, delivered)
    builder.add_terms(far_end, lost, -1)
