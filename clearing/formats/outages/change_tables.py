"""A change table of outages: the branches that each label takes out of service."""

from pathlib import Path

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.conventions.errors import InputError, listing
from clearing.formats.matpower.change_tables import read_changes
from clearing.formats.matpower.constants import NUMBERS


def read_outages(case: Case, path: Path) -> tuple[pd.DataFrame, list[str]]:
    """Rows of the table `outages`, each named by its label, and notices of the labels that are left out."""
    changes, notices = read_changes(path), []
    to_zero = np.isin(changes["CT_CHGTYPE"], (NUMBERS["CT_REP"], NUMBERS["CT_REL"])) & (
        changes["CT_NEWVAL"] == 0
    )
    branch, unit = (
        to_zero & (changes["CT_TABLE"] == NUMBERS[table]) & (changes["CT_COL"] == NUMBERS[status])
        for table, status in (("CT_TBRCH", "BR_STATUS"), ("CT_TGEN", "GEN_STATUS"))
    )
    changes.refuse(
        ~(branch | unit), "an outage sets a branch's BR_STATUS to 0, which this does not. Remove the row."
    )
    if (of_units := np.isin(changes["CT_LABEL"], changes["CT_LABEL"][unit])).any():
        labels = dict.fromkeys(changes.rows(of_units).names("CT_LABEL"))
        notices.append(
            f"{path.name}: security covers the loss of lines, so {len(labels):,} label(s) that take out a unit "
            f"are left out: {listing(labels)}."
        )
    changes = changes.rows(~of_units)
    rows = case.lines["source_row"].fillna(pd.Series(np.arange(len(case.lines)) + 1.0, case.lines.index))
    names, wanted = dict(zip(rows, rows.index, strict=True)), changes["CT_ROW"]
    changes.refuse(
        ~np.isin(wanted, np.arange(max([*names, *case.open_lines["source_row"].dropna()], default=0)) + 1),
        f"{case.name} has no branch in this row of its branch table. Correct or remove the row.",
    )
    if (idle := ~np.isin(wanted, rows)).any():
        notices.append(
            f"{path.name}: branch {listing(changes.rows(idle).names('CT_ROW'))} is out of service already."
        )
    changes = changes.rows(~idle)
    if not len(changes.lines):
        raise InputError(f"{path} takes no line of {case.name} out of service. Add a row that does.")
    table = changes.frame(outage=changes.names("CT_LABEL"), line=[names[row] for row in changes["CT_ROW"]])
    return table, notices
