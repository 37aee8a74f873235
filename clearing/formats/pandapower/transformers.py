"""pandapower's transformers as branches, by the T model of its documentation. Three windings become a star."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import nan

import numpy as np

from clearing.cases.schema import BASE_MVA
from clearing.formats.pandapower.nets import required
from clearing.formats.sheets.sheet import Sheet

SIDES = ("hv", "mv", "lv")


@dataclass(frozen=True, eq=False)
class Windings:
    """Pairs of windings. A ratio is complex, and in units of its side's rated voltage."""

    impedance: np.ndarray
    """The impedance in per unit on our base, at the rated voltages."""
    admittance: np.ndarray
    high: np.ndarray
    low: np.ndarray

    def branch(
        self, high_scale: np.ndarray, low_scale: np.ndarray, share: tuple = (0.5, 0.5)
    ) -> tuple[np.ndarray, np.ndarray]:
        """The reactance and the phase shift, given each side's rated voltage over its bus's."""
        near = self.impedance.real * share[0] + 1j * self.impedance.imag * share[1]
        series = self.impedance + near * (self.impedance - near) * self.admittance
        return series.imag * abs(self.high * self.low) * high_scale * low_scale, np.degrees(
            np.angle(self.high / self.low)
        )


def _admittance(sheet: Sheet, rating: np.ndarray) -> np.ndarray:
    loss = sheet.numbers("pfe_kw", 0) / 1000
    whole = sheet.numbers("i0_percent", 0) / 100 * rating
    return (loss - 1j * np.sqrt(np.maximum(whole**2 - loss**2, 0))) / BASE_MVA


def _impedance(sheet: Sheet, side: str, rating: np.ndarray) -> np.ndarray:
    whole, real = required(sheet, f"vk{side}_percent"), required(sheet, f"vkr{side}_percent")
    sheet.refuse(
        ~(abs(real) <= abs(whole)) | ~(rating > 0), "it needs a rating above 0, and vkr no higher than vk."
    )
    return (real + 1j * np.sign(whole) * np.sqrt(whole**2 - real**2)) / 100 * BASE_MVA / rating


def _tap(sheet: Sheet, prefix: str) -> tuple[np.ndarray, np.ndarray]:
    """The side that a tap changer is on, and its ratio."""
    for flag in (f"{prefix}_dependency_table", "tap_dependent_impedance"):
        sheet.refuse(
            sheet.flags(flag, 0) > 0, f"{flag} is set, which is not modelled. Give the values at its tap."
        )
    steps = np.nan_to_num(sheet.numbers(f"{prefix}_pos", nan) - sheet.numbers(f"{prefix}_neutral", nan))
    share = sheet.numbers(f"{prefix}_step_percent", 0) / 100
    angle = np.radians(sheet.numbers(f"{prefix}_step_degree", 0))
    if sheet.find(f"{prefix}_changer_type") is None:  # before pandapower 3
        kind = np.where(sheet.flags(f"{prefix}_phase_shifter", 0) > 0, "Ideal", "Ratio")
    else:
        kind = sheet.texts(f"{prefix}_changer_type")
    ideal = kind == "Ideal"
    sheet.refuse(
        ideal & (share != 0) & (angle != 0),
        "an ideal phase shifter has steps in percent or degrees. Keep one.",
    )
    turn = np.where(angle != 0, steps * angle, 2 * np.arcsin(np.clip(steps * share / 2, -1, 1)))
    ratio = np.where(np.isin(kind, ("Ratio", "Symmetrical")), 1 + steps * share * np.exp(1j * angle), 1)
    return sheet.texts(f"{prefix}_side", ""), np.where(ideal, np.exp(1j * turn), ratio)


def two_windings(sheet: Sheet, kilovolts: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The reactance and the phase shift. `kilovolts` are those of each side's buses."""
    rating = required(sheet, "sn_mva") * sheet.numbers("parallel", 1)
    taps = [_tap(sheet, prefix) for prefix in ("tap", "tap2")]
    high, low = (
        np.prod([np.where(at == side, ratio, 1) for at, ratio in taps], axis=0) for side in ("hv", "lv")
    )
    admittance = _admittance(sheet, required(sheet, "sn_mva")) * sheet.numbers("parallel", 1)
    scales = [required(sheet, f"vn_{side}_kv") / kilovolts[side] for side in ("hv", "lv")]
    share = tuple(sheet.numbers(f"leakage_{part}_ratio_hv", 0.5) for part in ("resistance", "reactance"))
    reactance, shift = Windings(_impedance(sheet, "", rating), admittance, high, low).branch(
        scales[0], scales[1], share
    )
    return reactance, shift + sheet.numbers("shift_degree", 0)


def three_windings(
    sheet: Sheet, kilovolts: Mapping[str, np.ndarray]
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The reactance and the phase shift of each leg: from the high side to the star point, and on from there.

    The star point has the high bus's voltage.
    """
    ratings = [required(sheet, f"sn_{side}_mva") for side in SIDES]
    pairs = [
        _impedance(sheet, f"_{side}", np.minimum(ratings[at], ratings[(at + 1) % 3]))
        for at, side in enumerate(SIDES)
    ]
    (tapped, ratio), at_star = _tap(sheet, "tap"), sheet.flags("tap_at_star_point", 0) > 0
    lossy = sheet.texts("loss_side", "hv")
    high_scale, branches = required(sheet, "vn_hv_kv") / kilovolts["hv"], {}
    for at, side in enumerate(SIDES):
        outer = np.where((tapped == side) & ~at_star, ratio, 1)
        inner = np.where((tapped == side) & at_star, 1 / ratio, 1)
        admittance = _admittance(sheet, ratings[at]) * (lossy == side)
        windings = Windings(
            sum(pairs) / 2 - pairs[(at + 1) % 3], admittance, *((inner, outer) if at else (outer, inner))
        )
        reactance, shift = windings.branch(high_scale, required(sheet, f"vn_{side}_kv") / kilovolts[side])
        branches[side] = reactance, shift + sheet.numbers(f"shift_{side}_degree", 0)
    return branches
