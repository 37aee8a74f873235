"""What pandapower's OPF dispatches, with its costs, and what it takes as given."""

import json
from collections.abc import Mapping
from math import inf, nan

import numpy as np
import pandas as pd

from clearing.conventions.errors import InputError
from clearing.formats.offers import Cost, rising_prices, with_offers
from clearing.formats.pandapower.elements import ELEMENT, buses_in, joined, rows, voltages
from clearing.formats.pandapower.nets import Net, references, required

_CONSUMERS = ("load", "storage")
"""The kinds of element whose power counts towards consumption."""


def units_and_loads(net: Net, kilovolts: Mapping[str, float]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The net's generators and its loads.

    A controllable load or storage is a unit with negative output. `priced` marks those whose costs count.
    """
    units, loads = [], []
    for kind in ("ext_grid", "gen", "sgen", *_CONSUMERS):
        sheet = net.in_service(kind)
        low, high = sheet.numbers("min_p_mw", -inf), sheet.numbers("max_p_mw", inf)
        free = (sheet.flags("controllable", kind == "gen") > 0) | (kind == "ext_grid")
        given = sheet.numbers("p_mw", 0)
        if kind != "gen":
            given = (given.clip(low, high) if kind == "sgen" else given) * sheet.numbers("scaling", 1)
        low, high = (-high, -low) if kind in _CONSUMERS else (low, high)
        words = [name.lower() for name in sheet.texts("type", "")]
        table = rows(
            sheet,
            kind,
            bus=buses_in(sheet, "bus", kilovolts),
            p_min=np.where(free, low, given),
            p_max=np.where(free, high, given),
            renewable=free & np.isin(words, ("pv", "wp", "wt", "wind", "solar")),
            fuel=sheet.texts("fuel" if sheet.find("fuel") is not None else "type", "")
            if "gen" in kind
            else "",
            priced=free | (kind == "gen"),
        )
        units.append(table[free] if kind in _CONSUMERS else table)
        if kind in _CONSUMERS:
            loads.append(rows(sheet, kind, bus=table["bus"], demand=given)[~free])
    for kind in ("motor", "ward", "xward"):
        sheet = net.in_service(kind)
        if kind == "motor":
            share = sheet.numbers("loading_percent", 100) / sheet.numbers("efficiency_percent", 100)
            demand = required(sheet, "pn_mech_mw") * share * sheet.numbers("scaling", 1)
        else:
            demand = required(sheet, "ps_mw")
        loads.append(rows(sheet, kind, bus=buses_in(sheet, "bus", kilovolts), demand=demand))
    return joined(units), joined(loads)


def shunts(net: Net, kilovolts: Mapping[str, float]) -> pd.Series:
    """The shunts' MW at nominal voltage, by bus."""
    sheet = net.in_service("shunt")
    problem = "step_dependency_table is set, which is not modelled. Give p_mw at its step."
    sheet.refuse(sheet.flags("step_dependency_table", 0) > 0, problem)
    ratio = np.nan_to_num(voltages(sheet, "bus", kilovolts) / sheet.numbers("vn_kv", nan), nan=1)
    parts = [(references(sheet, "bus"), sheet.numbers("p_mw", 0) * sheet.numbers("step", 1) * ratio**2)]
    parts += [
        (buses_in(ward, "bus", kilovolts), ward.numbers("pz_mw", 0))
        for ward in map(net.in_service, ("ward", "xward"))
    ]
    buses, drawn = (np.concatenate(part) for part in zip(*parts, strict=True))
    return pd.Series(drawn, buses).groupby(level=0).sum()


def costs(net: Net) -> dict[str, Cost]:
    """Each element's cost, as a cost of its output.

    A consumer's cost is that of its consumption, as documented. pandapower 3.5 also turns the sign of its
    square and constant terms, and does not mirror its points.
    """
    found: dict[str, Cost] = {}
    poly, curves = net.sheet("poly_cost"), net.sheet("pwl_cost")
    curves = curves.rows(curves.texts("power_type", "p") != "q")
    terms = np.transpose([poly.numbers(name, 0) for name in ("cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur")])
    for sheet, entries in ((poly, terms), (curves, references(curves, "points"))):
        keys = zip(references(sheet, "et"), references(sheet, "element"), strict=True)
        for (kind, element), entry, place in zip(keys, entries, sheet.places, strict=True):
            sign = -1 if kind in _CONSUMERS else 1
            cost = Cost(entry[0], sign * entry[1], entry[2]) if sheet is poly else _curve(entry, sign, place)
            if cost.quadratic < 0:
                raise InputError(f"{place}: the cost is nonconvex. Give a cp2_eur_per_mw2 of 0 or more.")
            if kind == "dcline" and cost.quadratic:
                raise InputError(
                    f"{place}: a dcline's quadratic cost is not modelled. Give a piecewise-linear one."
                )
            if found.setdefault(f"{kind} {element}", cost) is not cost:
                raise InputError(f"{place}: {kind} {element} has a cost already. Remove one.")
    return found


def _curve(text: str, sign: int, place: str) -> Cost:
    """Read a piecewise cost, given as [from, to, price] for each segment.

    The first one's line runs through the origin.
    """
    try:
        begins, ends, prices = np.array(json.loads(text.replace("np.float64(", "").replace(")", "")), float).T
        usable = begins.ndim == 1 and (begins < ends).all() and (begins[1:] == ends[:-1]).all()
    except (ValueError, TypeError, RecursionError, OverflowError):
        usable = False
    if not usable or not np.isfinite(prices).all():
        raise InputError(
            f"{place}: points must be [from, to, price] for segments that follow one another. Correct them."
        )
    rising, nonconvex = rising_prices(prices)
    if nonconvex:
        raise InputError(f"{place}: the cost is nonconvex. Give prices that never fall.")
    if sign > 0:
        return Cost(linear=rising[0], steps=tuple(zip(begins[1:], rising[1:], strict=True)))
    constant = -(np.diff(rising) @ begins[1:])
    return Cost(0, -rising[-1], constant, tuple(zip(-begins[:0:-1], -rising[-2::-1], strict=True)))


def priced(units: pd.DataFrame, known: Mapping[str, Cost]) -> dict[str, pd.DataFrame]:
    """The tables of generators and offers. An element without a cost is free, unless none has one."""
    unstated = Cost() if known else Cost(linear=nan)
    terms = [
        known.get(key, unstated) if counts else unstated
        for key, counts in zip(units[ELEMENT], units["priced"], strict=True)
    ]
    return with_offers(units.drop(columns="priced"), terms)
