"""MATPOWER's interface flow limits, `if.map` and `if.lims`, as a case's `interfaces`."""

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.validation import PLACE
from clearing.conventions.errors import listing
from clearing.formats.matlab.values import Value
from clearing.formats.matpower.matrices import case_matrix

FIELDS = {"if.map", "if.lims"}


def with_interfaces(case: Case, fields: dict[str, Value], label: str, branches: int) -> Case:
    """The case with the file's interfaces. As in MATPOWER, a branch that is out of service counts for nothing."""
    if not FIELDS & fields.keys():
        return case
    members, limits = (case_matrix(fields, name, label) for name in ("if.map", "if.lims"))
    for table, width in ((members, 2), (limits, 3)):
        table.refuse(np.isnan(table.values[:, :width]).any(axis=1), "a number is NaN. Give one.")
    numbers, rows = members.values[:, 0], np.abs(members.values[:, 1])
    members.refuse(
        ~np.isin(rows, np.arange(branches) + 1), f"there is no such branch. Give a row from 1 to {branches}."
    )
    limits.refuse(
        pd.Series(limits.values[:, 0]).duplicated().to_numpy(), "the interface stands twice. Remove one."
    )
    limits.refuse(
        ~np.isin(limits.values[:, 0], numbers), "if.map has no branch for this interface. Add them."
    )
    lines = case.lines["source_row"].fillna(pd.Series(np.arange(len(case.lines)) + 1, case.lines.index))
    table = members.frame(
        interface=numbers,
        line=pd.Series(lines.index, lines).reindex(rows).to_numpy(),
        weight=np.sign(members.values[:, 1]),
    )
    table = table.groupby(["interface", "line"], sort=False, as_index=False).agg(
        {"weight": "sum", PLACE: "first"}
    )
    bounds = pd.DataFrame(limits.values[:, 1:3], limits.values[:, 0], ["flow_min", "flow_max"])
    idle = [f"{number:g}" for number in bounds.index.difference(table["interface"])]
    notices = [f"Interface {listing(idle)} has no branch in service, and is left out."] * bool(idle)
    return case.replace(interfaces=table.join(bounds, on="interface"), notices=[*case.notices, *notices])
