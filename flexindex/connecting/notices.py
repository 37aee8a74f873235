"""What a reader of a connection must know beside its figures."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.needs import has_costs
from clearing.conventions.errors import listing
from flexindex.connecting.requests import ConnectOptions, Requests
from flexindex.rooms.assumptions import load_notices, unserved_notice

ASKER = "A connection"


def notices_of(
    case: Case,
    requests: Requests,
    options: ConnectOptions,
    projects: pd.DataFrame,
    depths: np.ndarray,
    unserved: list[int],
) -> Iterator[str]:
    """All notices of a result whose cuts are these (periods, projects) MW."""
    cases = requests.cases(case)
    yield from cases[-1].notices
    yield from load_notices(case)
    if _is_capped(case):
        yield "The rooms keep every rating and serve every load. An overload price or a voll counts in payments alone."
    yield from _of_failures(case, options)
    if case.hours.step > 1:
        yield "A sample has no hours in a row, so the number and length of events and a battery's MWh are not known."
    if len(spent := projects["project"][~projects["battery_refills"]]):
        yield (
            f"The battery at {listing(spent)} never refills: the spare room cannot put back what the cuts take. "
            "Its size holds for these hours alone, and grows with the horizon."
        )
    is_cut = depths[~np.isin(case.hours, unserved)] > 0
    if not requests.batch and (shared := (is_cut.sum(axis=1) > 1).sum()):
        yield (
            f"In {shared:,} period(s) a project is cut after an earlier one. That one has first claim on all "
            "redispatch, so its last kW can cost a later one many MW. With --batch they share the cuts."
        )
    yield from _of_payments(case, projects)
    if unserved:
        yield unserved_notice(cases[0], unserved)


def _of_failures(case: Case, options: ConnectOptions) -> Iterator[str]:
    rates = case.generators["outage_rate"]
    if not options.years:
        remedy = (
            "--years N draws" if rates.notna().any() else "With outage rates in the case, --years N draws"
        )
        yield f"Every unit is taken to be available. {remedy} years in which units fail."
    elif len(blank := rates.index[rates.isna()]):
        yield f"{len(blank):,} unit(s) have no outage_rate, and never fail: {listing(blank)}."


def _of_payments(case: Case, projects: pd.DataFrame) -> Iterator[str]:
    if not has_costs(case):
        yield f"{case.name} gives its generators no costs, so there are no payments."
    elif len(steep := at_edge_prices(case, projects)):
        yield (
            f"The payment at {listing(steep)} rests on prices at the edge of what the grid can serve, where the last "
            "MW takes ever dearer redispatch. Real markets cap such prices: give --overload-price or --voll."
        )
    if len(rough := projects["project"][projects["payment_is_rough"]]):
        yield f"At {listing(rough)} some price has no end that could be found, so the money that rests on it is blank."


def at_edge_prices(case: Case, projects: pd.DataFrame) -> pd.Series:
    """The projects whose hours with a cut add over a tenth to their price, unless the case caps its prices."""
    uncut = projects["uncut_per_mwh"]
    is_blank = projects["payment_is_rough"] & projects["payment"].isna()
    is_steep = is_blank | (projects["payment_per_mwh"] - uncut > 0.1 * uncut.abs())
    return projects["project"][is_steep & (not _is_capped(case))]


def _is_capped(case: Case) -> bool:
    return bool(case.lines["overload_price"].notna().any() or case.loads["voll"].notna().any())
