"""What outages and soft ratings do in a cleared market: which limits bind or are passed, and their part of prices."""

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.conventions.frames import TEXT
from clearing.conventions.tolerances import INTERIOR_POWER_TOLERANCE, POWER_TOLERANCE, PRICE_TOLERANCE
from clearing.model.program import Program
from clearing.model.security import Security
from clearing.solving.solution import Solution

_COLUMNS = {"hour": int, "outage": TEXT, "line": TEXT} | dict.fromkeys(
    ("flow", "rating", "price", "overload", "charge"), float
)


def limits_reached(case: Case, program: Program, solution: Solution) -> pd.DataFrame:
    """A row for each hour and each such limit that its flow reaches. The intact grid has no `outage`."""
    if "security" not in program.rows:
        return pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in _COLUMNS.items()})
    rows, security = program.rows["security"], Security(case)
    limits, lower, upper = np.asarray(rows.numbers), rows.of(program.row_lower), rows.of(program.row_upper)
    levels = program.columns["flow"].of(solution.values) @ security.factors(limits).T
    period, member = np.nonzero(np.maximum(levels - upper, lower - levels) >= -INTERIOR_POWER_TOLERANCE)
    limits, outages = limits[member], security.outage_names(limits[member])
    remaining = security.remaining(limits)
    flow, rating = (remaining * part[period, member] for part in (levels, np.minimum(upper, -lower)))
    overload = np.where(np.abs(flow) - rating > INTERIOR_POWER_TOLERANCE, np.abs(flow) - rating, 0)
    columns = (
        np.array(case.hours)[period],
        outages.where(outages != ""),
        rows.names[member],
        flow,
        rating,
        np.abs(program.per_hour(rows.of(solution.duals)))[period, member] / remaining,
        overload,
        overload * np.nan_to_num(security.prices[security.parts(limits)[1]]) * program.weights[period],
    )
    return pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True)))


def binding_outages(reached: pd.DataFrame) -> pd.DataFrame:
    chosen = reached["outage"].notna() & (reached["price"] > PRICE_TOLERANCE)
    return reached[chosen].drop(columns=["overload", "charge"]).reset_index(drop=True)


def overloads(reached: pd.DataFrame) -> pd.DataFrame:
    """Each line's worst overload in each hour. Of outages that tie, the first is named."""
    passed = reached[reached["overload"] > 0]
    worst = passed.groupby(["hour", "line"])["overload"].transform("max")
    passed = passed[passed["overload"] >= worst - POWER_TOLERANCE].drop_duplicates(["hour", "line"])
    return passed.drop(columns="price").reset_index(drop=True)


def outage_prices(case: Case, program: Program, solution: Solution) -> np.ndarray:
    """The limits' duals after outages, times what a bus's injection adds to their levels: (periods, buses)."""
    if case.outages.empty or not len((security := Security(case)).outages.lost.names):
        return np.zeros((len(case.hours), len(case.buses)))
    rows = program.rows["security"]
    duals = rows.of(solution.duals) * (security.parts(np.asarray(rows.numbers))[0] > 0)
    return program.per_hour(security.outages.grid.by_bus(duals @ security.factors(np.asarray(rows.numbers))))
