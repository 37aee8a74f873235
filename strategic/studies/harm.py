"""Where a study's harm arises: its misaligned hours, and the lines that bind in them."""

from collections.abc import Callable
from itertools import chain

import pandas as pd

from clearing.cases.case import Case
from clearing.conventions.frames import TEXT
from clearing.conventions.name_lists import as_cell, names_in
from clearing.model.limit_names import line_limited_by
from strategic.diagnosis.accounts import OBJECTIVE

_STEPS = {"relieved": "lines_relieved", "congested": "lines_congested"}
_KEYS = ["alpha", "hour"]

Read = Callable[..., pd.DataFrame]
"""A function that reads a study's hours, with the `columns` and `filters` of `pandas.read_parquet`."""


def harm_tables(read: Read, buses: list[str], case: Case) -> dict[str, pd.DataFrame]:
    """The tables `misaligned` and `harm_by_line` of docs/reference/results.md."""
    rows = _misaligned_rows(read)
    windows = _by_window(rows, buses)
    shown = windows.drop(columns=list(_STEPS.values()))
    shown["binding_lines"] = pd.array([*map(as_cell, windows["binding_lines"])], TEXT)
    return {"misaligned": shown, "harm_by_line": _by_line(windows, case)}


def _misaligned_rows(read: Read) -> pd.DataFrame:
    """The strategic row of each misaligned period, with its `gain`, its `harm` and the limits that bind."""
    own = read(filters=[("policy", "=", "strategic"), ("misaligned", "=", True)]).set_index(_KEYS)
    money = ["system_cost", "flexible_payment", OBJECTIVE]
    columns = [*_KEYS, *money, *own.columns.intersection(["congested_lines"])]
    before = read(columns=columns, filters=[("policy", "=", "baseline")]).set_index(_KEYS).reindex(own.index)
    change = own[money] - before[money]
    limits = own.reindex(columns=["congested_lines", *_STEPS.values()])
    limits["before"] = before.get("congested_lines")
    limits = limits.astype(object).map(names_in)
    return own.assign(
        gain=-change[OBJECTIVE].fillna(change["flexible_payment"]),
        harm=change["system_cost"],
        binding_lines=[[*chain(*lists)] for lists in limits.itertuples(index=False)],
        **{name: limits[name] for name in _STEPS.values()},
    ).reset_index()


def _by_window(rows: pd.DataFrame, buses: list[str]) -> pd.DataFrame:
    """A row for each misaligned window, or hour, the most harmful first."""
    rules = {"time": "first", "gain": "sum", "harm": "sum"} | {f"shift_{bus}": "mean" for bus in buses}
    groups = rows.assign(hour=rows["window"].fillna(rows["hour"]).astype(int)).groupby(_KEYS, sort=False)
    table = groups.agg(rules)
    for name in ("binding_lines", *_STEPS.values()):
        lists: list[set[str]] = [set() for _ in range(len(table))]
        for group, limits in zip(groups.ngroup(), rows[name], strict=True):
            lists[group].update(limits)
        table[name] = pd.Series([*map(sorted, lists)], table.index, object)
    return table.reset_index().sort_values("harm", ascending=False, kind="stable", ignore_index=True)


def _by_line(windows: pd.DataFrame, case: Case) -> pd.DataFrame:
    """A row for each α and line. The harm of a window in which no line binds stands under a blank one."""
    owners = line_limited_by({*chain(*windows["binding_lines"])}, [*case.lines.index, *case.dc_lines.index])
    records = []
    columns = (windows[name].tolist() for name in ("alpha", "harm", "binding_lines", *_STEPS.values()))
    for alpha, harm, *lists in zip(*columns, strict=True):
        binding, *steps = ({owners[limit] for limit in limits} for limits in lists)
        for line in [*sorted(binding), *[None] * (not binding)]:
            share = harm / max(len(binding), 1)
            records.append((alpha, line, 1, *(line in own for own in steps), harm, share))
    types = {"alpha": float, "line": TEXT} | dict.fromkeys(["misaligned", *_STEPS], int)
    types |= {"harm": float, "harm_shared": float}
    table = pd.DataFrame(records, columns=list(types)).astype(types)
    table = table.groupby(["alpha", "line"], dropna=False, as_index=False).sum()
    return table.sort_values(["alpha", "harm"], ascending=[True, False], kind="stable", ignore_index=True)
