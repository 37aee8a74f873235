"""Ramp limits, of generators and of HVDC lines."""

import numpy as np

from clearing.cases.case import Case
from clearing.cases.ramp_limits import ramp_steps, ramping
from clearing.model.builder import Builder


def add_ramps(builder: Builder, case: Case) -> None:
    """−ramp_down · time ≤ level(t) − level(t − 1) ≤ ramp_up · time. Before the first period it is p_initial.

    Committable units have rows of their own, in `clearing.model.commitment`.
    """
    for block, table, columns in (("ramp", "generators", "dispatch"), ("dc_ramp", "dc_lines", "dc_flow")):
        members, levels = case.table(table)[ramping(case, table)], builder.columns[columns]
        members = members[~members["committable"]] if table == "generators" else members
        if members.empty:
            builder.add_rows(block, levels.kind, [], (0, 0), period=np.empty(0, int))
            continue
        down, up, initial = ramp_steps(case, table, members.index)
        before = np.zeros(up.shape)
        before[0] = initial
        limited = ~np.isnan(before)
        period, member = np.nonzero(limited)
        rows = np.full(up.shape, -1)
        rows[limited] = builder.add_rows(
            block,
            levels.kind,
            members.index[member],
            ((before - down)[limited], (before + up)[limited]),
            period=period,
            limits=("ramp-down limit", "ramp-up limit"),
        )
        owner = members.index.get_indexer(levels.names)
        rows, steps = rows[:, owner[owner >= 0]], levels.index[:, owner >= 0]
        builder.add_terms(rows, steps, 1)
        builder.add_terms(rows[1:], steps[:-1], -1)
