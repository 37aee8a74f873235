"""The columns and tables of a connection, from what its chunks have found."""

from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.buses import labels_of
from clearing.cases.case import Case, shared_tables
from clearing.cases.needs import has_costs
from clearing.cases.outages import islanding_outages
from clearing.conventions.frames import TEXT
from clearing.conventions.name_lists import as_cell
from flexindex.connecting.chunks import YEARLY_SUMS
from flexindex.connecting.payments import Payments
from flexindex.connecting.requests import Requests
from flexindex.rooms.curtailment import shortfall


def _named(requests: Requests) -> pd.DataFrame:
    return pd.DataFrame({"project": requests.names, "bus": requests.buses}, dtype=TEXT)


def projects_table(case: Case, requests: Requests, figures: list[dict[str, Any]]) -> pd.DataFrame:
    """A row for each project, which says where it is and then gives the figures of its cuts."""
    cutting = islanding_outages(shared_tables(case), requests.buses)
    places = _named(requests).assign(
        label=labels_of(case, requests.buses).array,
        islanded_by=[as_cell(cutting[bus]) for bus in requests.buses],
    )
    return places.astype(TEXT).join(pd.DataFrame(figures).astype({"events": "Int64", "limiting": TEXT}))


def by_project(requests: Requests, tables: list[pd.DataFrame]) -> pd.DataFrame:
    """One table from a table for each project, whose rows begin with that project and its bus."""
    own = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    return _named(requests).iloc[own].reset_index(drop=True).join(pd.concat(tables, ignore_index=True))


def money_columns(case: Case, requests: Requests, rooms: np.ndarray, paid: Payments) -> dict[str, Any]:
    """The payments over all hours, and the price in those in which no project so far is cut."""
    loads = np.array(requests.loads)
    energy = case.periods["weight"].to_numpy()[:, None] * np.minimum(rooms, loads)
    uncut = ~np.logical_or.accumulate(shortfall(loads, rooms) > 0, axis=1)

    def price(hours: np.ndarray | bool) -> np.ndarray:
        served = (energy * hours).sum(axis=0)
        return np.where(hours, paid.payment, 0).sum(axis=0) / np.where(served > 0, served, np.nan)

    others = paid.others.sum(axis=0)
    return {
        "payment": paid.payment.sum(axis=0) + 0.0,
        "payment_per_mwh": price(True) + 0.0,
        "uncut_per_mwh": price(uncut) + 0.0,
        "others_payment_change": others + 0.0,
        "payment_is_rough": np.isnan(others) & has_costs(case),
    }


def upgrade_tables(
    case: Case, requests: Requests, added: np.ndarray, obstacles: np.ndarray
) -> tuple[dict[str, Any], pd.DataFrame]:
    """The projects' columns and the table of lines, from each turn's MW by line and any obstacle to it."""
    turns = np.repeat(np.arange(len(added)), [len(turn) for turn in requests.turns])
    added, obstacles = added[turns], obstacles[turns]
    columns = {
        "upgrade": np.where(obstacles == "", added.sum(axis=1), np.nan),
        "upgrade_obstacle": pd.array(obstacles, TEXT),
    }
    lines = case.lines[["from_bus", "to_bus", "rating"]].rename_axis("line").reset_index()
    raised = [lines.assign(added=own)[own > 0].sort_values("added", ascending=False) for own in added]
    return columns, by_project(requests, raised)


def year_tables(
    requests: Requests, sums: np.ndarray, firm: np.ndarray
) -> tuple[dict[str, Any], pd.DataFrame]:
    """The projects' columns and the table of years, from (years, sums, projects) and (years, projects) figures."""
    sums, firm, columns = sums.round(6), firm.round(6), {}
    for name, amounts in zip(YEARLY_SUMS, sums.swapaxes(0, 1), strict=True):
        columns[f"{name}_mean"] = amounts.mean(axis=0)
        if name in ("curtailed_energy", "hours_curtailed"):
            columns[f"{name}_p50"], columns[f"{name}_p90"] = np.quantile(amounts, [0.5, 0.9], axis=0)
    years = pd.RangeIndex(1, len(firm) + 1, name="year")
    tables = [
        pd.DataFrame(np.column_stack([least, own.T]), years, ["firm", *YEARLY_SUMS]).reset_index()
        for least, own in zip(firm.T, sums.T, strict=True)
    ]
    return columns, by_project(requests, tables)
