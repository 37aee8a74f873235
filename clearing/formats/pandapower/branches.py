"""pandapower's lines, transformers, impedances, switches and DC lines."""

from collections.abc import Iterator, Mapping
from math import inf, sqrt

import numpy as np
import pandas as pd

from clearing.cases.schema import BASE_MVA
from clearing.cases.validation import PLACE
from clearing.conventions.errors import InputError
from clearing.formats.pandapower.elements import ELEMENT, buses_in, joined, rows, voltages
from clearing.formats.pandapower.nets import Net, references, required
from clearing.formats.pandapower.transformers import SIDES, three_windings, two_windings
from clearing.formats.ratings import circuits, rating_columns
from clearing.formats.sheets.sheet import Sheet

_SWITCH_R_OVER_X = 0.5
"""The ratio of r to x that pandapower's OPF gives a switch with an impedance."""


def branches(net: Net, kilovolts: Mapping[str, float]) -> pd.DataFrame:
    """The net's AC branches as rows of `lines`. A star point is a bus that bears its transformer's name."""
    switches = net.sheet("switch")
    closed = switches.flags("closed", 1) > 0
    kinds, elements, buses = (references(switches, column) for column in ("et", "element", "bus"))

    def connected(kind: str, code: str) -> Sheet:
        sheet = net.in_service(kind)
        return sheet.rows(~pd.Index(sheet.texts(0)).isin(elements[~closed & (kinds == code)]))

    def ends(sheet: Sheet, start: str, end: str) -> dict[str, np.ndarray]:
        return {"from_bus": buses_in(sheet, start, kilovolts), "to_bus": buses_in(sheet, end, kilovolts)}

    line = connected("line", "l")
    trafo = connected("trafo", "t")
    impedance = net.in_service("impedance")
    volts, parallel = voltages(line, "from_bus", kilovolts), line.numbers("parallel", 1)
    ohms = required(line, "x_ohm_per_km") * required(line, "length_km") / parallel
    parts = [
        rows(
            line,
            "line",
            **ends(line, "from_bus", "to_bus"),
            reactance=ohms / volts**2 * BASE_MVA,
            **_ratings(line, sqrt(3) * volts * line.numbers("max_i_ka", inf)),
        )
    ]

    reactance, shift = two_windings(
        trafo, {side: voltages(trafo, f"{side}_bus", kilovolts) for side in ("hv", "lv")}
    )
    parts.append(
        rows(
            trafo,
            "trafo",
            **ends(trafo, "hv_bus", "lv_bus"),
            reactance=reactance,
            **_ratings(trafo, required(trafo, "sn_mva")),
            phase_shift=shift,
        )
    )

    rating = required(impedance, "sn_mva")
    reactance = required(impedance, "xft_pu") / rating * BASE_MVA
    parts.append(
        rows(
            impedance,
            "impedance",
            **ends(impedance, "from_bus", "to_bus"),
            reactance=reactance,
            rating=rating,
        )
    )

    coupler = switches.rows(closed & (kinds == "b") & (buses != elements))
    ohms = np.maximum(coupler.numbers("z_ohm", 0), 0) / sqrt(1 + _SWITCH_R_OVER_X**2)
    reactance = ohms / voltages(coupler, "bus", kilovolts) ** 2 * BASE_MVA
    parts.append(rows(coupler, "switch", **ends(coupler, "bus", "element"), reactance=reactance, circuits=0))

    opened = {
        (element, bus)
        for element, bus in zip(
            elements[~closed & (kinds == "t3")], buses[~closed & (kinds == "t3")], strict=True
        )
    }
    table = joined([*parts, *_stars(net.in_service("trafo3w"), kilovolts, opened)])
    for row in np.flatnonzero(~np.isfinite(table["reactance"])):
        raise InputError(f"{table[PLACE][row]}: its impedance is not finite. Check its ratings and voltages.")
    return table


def _ratings(sheet: Sheet, megawatts: np.ndarray) -> dict[str, np.ndarray]:
    """Each branch's rating in MW. Without max_loading_percent there is no limit."""
    parallel = sheet.numbers("parallel", 1)
    normal, emergency = (
        sheet.numbers(column, 0) / 100 * megawatts * sheet.numbers("df", 1) * parallel
        for column in ("max_loading_percent", "max_loading_percent_nminus1")
    )
    return rating_columns(np.where(np.isnan(normal), 0, normal), emergency) | {"circuits": circuits(parallel)}


def _stars(
    sheet: Sheet, kilovolts: Mapping[str, float], opened: set[tuple[str, str]]
) -> Iterator[pd.DataFrame]:
    volts = {side: voltages(sheet, f"{side}_bus", kilovolts) for side in SIDES}
    for side, (reactance, shift) in three_windings(sheet, volts).items():
        ratings = _ratings(sheet, required(sheet, f"sn_{side}_mva"))
        bus = references(sheet, f"{side}_bus")
        table = rows(sheet, "trafo3w", reactance=reactance, **ratings, phase_shift=shift)
        star, own = table[ELEMENT], table["name"]
        table = table.assign(
            equipment=own.where((own != "") & ~own.duplicated(keep=False), star),
            from_bus=star if side != "hv" else bus,
            to_bus=star if side == "hv" else bus,
            name="",
        )
        table[ELEMENT] = [f"{name} {side}" for name in star]
        yield table[np.array([pair not in opened for pair in zip(sheet.texts(0), bus, strict=True)], bool)]


def dc_lines(net: Net, kilovolts: Mapping[str, float], notices: list[str]) -> pd.DataFrame:
    """The net's DC lines. Each runs the way that p_mw points, and sent = (1 + loss) · received + loss_mw."""
    sheet = net.in_service("dcline")
    share, fixed = sheet.numbers("loss_percent", 0) / 100, sheet.numbers("loss_mw", 0)
    most, forward = sheet.numbers("max_p_mw", inf), required(sheet, "p_mw") > 0
    if (~forward & (share != 0)).any():
        notices.append(
            "A dcline with losses runs backwards, where the formula of pandapower's OPF makes them gains."
        )
    return rows(
        sheet,
        "dcline",
        from_bus=buses_in(sheet, "from_bus", kilovolts),
        to_bus=buses_in(sheet, "to_bus", kilovolts),
        p_min=np.where(forward, fixed, np.maximum(-most, fixed - most * (1 + share))),
        p_max=np.where(forward, most, 0),
        loss_rate=share / (1 + share),
        fixed_loss=fixed / (1 + share),
    )
