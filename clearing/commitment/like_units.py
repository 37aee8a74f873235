"""Like units as one, whose status counts how many of them are on.

A MILP that tells like units apart tries every schedule once for each of their orders. The sum of their rows loses
nothing if they have no ramp limit that can bind: any count that it allows is served by starting the unit that has
rested longest, and stopping the one that has run longest.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.model.commitment import first_switches
from clearing.model.program import Program

_COLUMNS = ("dispatch", "status", "start", "stop")
_COUNTED_ROWS = ("transition", "min_down")
"""The rows of a unit whose bounds are not 0."""


class LikeUnits:
    """The groups of committable units that a program cannot tell apart. The first of each stands for all."""

    def __init__(self, case: Case, program: Program) -> None:
        self._program, names = program, program.columns["status"].names
        groups: dict[object, list[int]] = {}
        for unit, key in enumerate(_keys(case, program)):
            groups.setdefault(key, []).append(unit)
        self._groups = [np.array(group) for group in groups.values() if len(group) > 1]
        self._counts = pd.Series(1.0, names)
        for group in self._groups:
            self._counts.iloc[group] = [len(group)] + [0] * (len(group) - 1)

    def merged(self) -> Program:
        """The program in which the first of each group has the bounds of all, and the others are fixed at 0."""
        program = self._program
        bounds = {
            name: getattr(program, name).copy() for name in ("lower", "upper", "row_lower", "row_upper")
        }
        for blocks, names, ends in (
            (program.columns, _COLUMNS, ("lower", "upper")),
            (program.rows, _COUNTED_ROWS, ("row_lower", "row_upper")),
        ):
            for block, end in ((blocks[name], bounds[end]) for name in names for end in ends):
                counts, own = self._counts.reindex(block.names, fill_value=1.0).to_numpy(), block.of(end)
                np.multiply(own, counts, out=own, where=np.isfinite(own))
        return replace(program, **bounds)

    def apart(self, merged: np.ndarray) -> np.ndarray:
        """A solution of the merged program, with whole counts, as one of the program itself."""
        values, columns = merged.copy(), self._program.columns
        dispatch, status, start, stop = (columns[name].of(values) for name in _COLUMNS)
        owner = columns["status"].names.get_indexer(columns["dispatch"].names)
        for group in self._groups:
            counts = status[:, group[0]].round().astype(int)
            before = counts[0] - round(start[0, group[0]] - stop[0, group[0]])
            on = _in_rotation(np.append(before, counts), len(group))
            change, output = np.diff(on, axis=0), dispatch[:, owner == group[0]]
            status[:, group], start[:, group], stop[:, group] = on[1:], change > 0, change < 0
            for unit, own in zip(group, on[1:].T, strict=True):
                dispatch[:, owner == unit] = output * (own / np.maximum(counts, 1))[:, None]
        return values


def _in_rotation(counts: np.ndarray, size: int) -> np.ndarray:
    """The statuses of `size` units that start and stop in turn, so that these numbers are on: (periods, size)."""
    stopped = np.append(0, np.maximum(-np.diff(counts), 0).cumsum())
    return ((np.arange(size) - stopped[:, None]) % size < counts[:, None]).astype(int)


def _keys(case: Case, program: Program) -> list[object]:
    """For each committable unit, all that the program knows of it. One with ramps or a quadratic cost has its name."""
    names, columns = program.columns["status"].names, program.columns
    units, offers = case.generators.loc[names], case.offers.sort_values("above")
    hourly = np.vstack([
        *(case.values("generators", column, names) for column in ("p_min", "p_max", "cost", "emission_rate")),
        *(columns[name].of(vector) for name in _COLUMNS[1:] for vector in (program.cost, program.lower, program.upper)),
        *(first_switches(case, names, way) for way in ("up", "down")),
    ])  # fmt: skip
    steps = {name: own[["above", "price"]].to_numpy().tobytes() for name, own in offers.groupby("generator")}
    alone = names.isin(program.rows["ramp_up"].names) | (units["quadratic_cost"] > 0)
    return [
        name if is_alone else (bus, steps.get(name), data.tobytes())
        for name, is_alone, bus, data in zip(names, alone, units["bus"], hourly.T, strict=True)
    ]
