"""Rival firms: which sites each has, the shifts open to it, and its own bill."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from clearing.cases.case import Case
from clearing.conventions.errors import InputError, listing, suggestion
from strategic.consumer.contracts import Contracts
from strategic.consumer.shift_set import ShiftSet
from strategic.consumer.sites import Sites


class Firm(NamedTuple):
    name: str
    sites: np.ndarray
    """The positions of its sites among all."""
    prices: np.ndarray
    """The positions of its bill's prices among those of all firms: every hub, and its sites."""
    contracts: np.ndarray
    """Its part of `Terms.contracts`."""

    def part_of(self, shifts: ShiftSet, periods: np.ndarray | slice = np.s_[:]) -> ShiftSet:
        """Its own shifts and bill in some periods of the cartel's set. No row of that joins it to another firm."""
        shifts, sites = shifts.at(periods), self.sites
        own = ~np.delete(shifts.rows, sites, axis=1).any(axis=1) & (np.ptp(shifts.rows[:, sites], axis=1) > 0)
        terms = shifts.terms._replace(
            tariff=shifts.terms.tariff[:, sites],
            contracts=self.contracts[periods],
            members=shifts.terms.members[sites],
        )
        names = ("loads", "lower", "upper", *(() if shifts.hedged is None else ("hedged",)))
        by_site = {name: getattr(shifts, name)[:, sites] for name in names}
        return replace(
            shifts, rows=shifts.rows[own][:, sites], bounds=shifts.bounds[own], terms=terms, **by_site
        )


def firms_in(sites: Sites, contracts: Contracts | None, case: Case, hubs: int) -> list[Firm]:
    """The firms in the order listed, over the hours of a case in which their bills have so many hubs."""
    firms = []
    for name, buses in sites.firms.items():
        own, sizes = sites.table.index.get_indexer(buses), np.zeros((len(case.hours), hubs))
        if contracts:
            sizes[:, : len(contracts.buses)] = contracts.exposure(case, case.hours, name)
        firms.append(Firm(name, own, np.append(np.arange(hubs), hubs + own), sizes))
    return firms


def require_holders(sites: Sites, contracts: Contracts | None) -> None:
    """Refuse a contract of a firm that has no site, and one of no firm where there are several."""
    holders = {} if contracts is None else contracts.holders.to_dict()
    for name, firm in holders.items():
        if firm and firm not in sites.firms:
            remedy = (
                suggestion(firm, list(sites.firms)) if sites.firms else "Give it one, as --site BUS:MW:FIRM."
            )
            raise InputError(f"contract {name}: firm {firm!r} is named in no site. {remedy}")
        if not firm and len(sites.firms) > 1:
            raise InputError(
                f"contract {name} has no firm. Give its holder in a column `firm`: {listing(sites.firms)}."
            )
