"""The consumer's sites in a case: those that are given, and the loads that the case itself marks as flexible."""

from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.case import Case, series_without, unchecked
from clearing.cases.what_ifs import flexible_loads, multiplied, scale_flexible
from clearing.conventions.errors import InputError
from strategic.consumer.site_files import as_sites
from strategic.consumer.sites import AT_MOST, SITES, Sites, loads_by_period, site_tables, sites_in

_AMOUNTS = {
    "sites": [column.name for column in SITES.columns if column.unit == "MW"],
    "transfers": ["limit"],
    "limits": [AT_MOST.name],
}


def with_own_sites(case: Case, given: Any, scale: float = 1.0) -> tuple[Case, Sites]:
    """Return the case without its flexible loads, and all sites, multiplied by a scale. Those at one bus are summed."""
    case = scale_flexible(case, scale)
    sites = given_sites(given, scale)
    if (flows := flexible_loads(case)).empty:
        if sites is None:
            raise InputError(
                "sites: load cannot shift among 0. Give two or more, as --site BUS:MW for new load, or as "
                "--flexible LOAD for one that the case has."
            )
        return case, sites
    sites = _joined(case, flows, sites and sites_in(sites, case))
    return without_flexible(case), sites


def without_flexible(case: Case) -> Case:
    names = flexible_loads(case).index
    rest = {"fixed_flows": case.fixed_flows.drop(names)}
    return unchecked(case, rest | series_without(case, "fixed_flows", ["power", "cost"], names))


def given_sites(given: Any, scale: float) -> Sites | None:
    """The sites as a user gives them, if any, with every figure in MW multiplied, their limits too."""
    if given is None or (isinstance(given, dict | list) and not given):
        return None
    sites = as_sites(given)
    if scale == 1:
        return sites
    tables = site_tables(sites)
    for name, table in tables.items():
        tables[name] = table.assign(
            **{own: multiplied(table[own], scale) for own in _AMOUNTS.get(name, table.columns)}
        )
    return Sites(tables.pop("sites"), **tables, notices=sites.notices)


def _joined(case: Case, flows: pd.DataFrame, given: Sites | None) -> Sites:
    """The flexible loads of a case as sites, on top of any that are given."""
    hours = pd.Index(case.hours, name="hour")
    parts = [pd.DataFrame(0.0 - case.values("fixed_flows", "power", flows.index), hours, flows["bus"])]
    tables = site_tables(given) if given else {"sites": pd.DataFrame({"bus": []})}
    if given:
        parts.insert(0, pd.DataFrame(loads_by_period(given, case, case.hours), hours, given.buses))
    loads = pd.concat(parts, axis=1).T.groupby(level=0, sort=False).sum().T.rename_axis(columns=None)
    varies = np.ptp(loads.to_numpy(), axis=0) > 0
    table = tables.pop("sites").set_index("bus").reindex(loads.columns.rename("bus"))
    table["load"] = np.where(varies, loads.mean(), loads.iloc[0])
    tables["loads"] = loads.loc[:, varies] if varies.any() else None
    return Sites(table, **tables, notices=given.notices if given else ())
