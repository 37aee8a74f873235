"""PSS/E's transformers as branches: two windings as one, and three as a star.

The impedance lies between the windings' ideal ratios, so that only its MVA base is converted, and NOMV serves
only to convert a ratio.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from math import sqrt
from typing import NamedTuple

import numpy as np

from clearing.formats.psse.records import Record

_OPEN_WINDING = {2: 1, 3: 2, 4: 0}
"""The winding that is open, by the STAT of a transformer with three."""


class Branch(NamedTuple):
    from_bus: str
    to_bus: str
    circuit: str
    impedance: complex
    """The impedance in per unit on the case's base, on the side of `to_bus`."""
    ratings: tuple[float, ...]
    place: str
    tap: float = 1.0
    shift: float = 0.0
    circuits: int = 1
    equipment: str = ""
    """The transformer that a leg of a star belongs to."""


def ratings_of(record: Record) -> tuple[float, ...]:
    """A branch's three ratings. From version 34 on, they are the first of twelve."""
    return tuple(record.number(field, 0) for field in ("RATE", "RATEB", "RATEC"))


def bus_of(record: Record, field: str, kilovolts: Mapping[str, float]) -> str:
    """The bus that a field names. A negative number only marks the metered end."""
    bus = f"{abs(record.number(field)):.0f}"
    if bus not in kilovolts:
        record.refuse(f"bus {bus} is not in the bus data. Add it, or correct {field}.")
    return bus


def transformer_branches(
    record: Record,
    base: float,
    kilovolts: Mapping[str, float],
    tables: Mapping[float, Record],
    seen: Counter[str],
) -> Iterator[Branch]:
    """A transformer's branches.

    `seen` counts the names of the stars so far, since two may have the same buses and identifier.
    """
    impedances, *windings = record.more
    status, circuit = record.number("STAT", 1), record.text("CKT") or "1"
    if not status:
        return
    if {record.number("CW", 1), record.number("CZ", 1)} - {1, 2, 3}:
        record.refuse("CW and CZ must be 1, 2 or 3. Correct them.")
    buses = [bus_of(record, field, kilovolts) for field in "IJK"[: len(windings)]]
    ratios = [_ratio(record, winding, kilovolts[bus]) for winding, bus in zip(windings, buses, strict=True)]

    def branch(at: int, to_bus: str, impedance: complex, far_ratio: float = 1.0) -> Branch:
        winding = windings[at]
        impedance *= _correction(record, winding, ratios[at], tables) * far_ratio**2
        ratings, shift = ratings_of(winding), winding.number("ANG", 0)
        return Branch(
            buses[at], to_bus, circuit, impedance, ratings, record.place, ratios[at] / far_ratio, shift
        )

    if len(windings) == 2:
        yield branch(0, buses[1], _impedance(record, "1-2", base), ratios[1])
        return
    pairs = [_impedance(record, pair, base) for pair in ("1-2", "2-3", "3-1")]
    seen[name := f"{'-'.join(buses)}#{circuit}"] += 1
    name += f"#{seen[name]}" if seen[name] > 1 else ""
    for at in range(3):
        if at != _OPEN_WINDING.get(int(status)):
            yield branch(at, f"star {name}", sum(pairs) / 2 - pairs[(at + 1) % 3])._replace(equipment=name)


def _ratio(record: Record, winding: Record, kilovolts: float) -> float:
    """A winding's ratio, in per unit of the bus's voltage.

    CW gives it so, in kV, or in per unit of the winding's own voltage.
    """
    code, nominal = record.number("CW", 1), winding.number("NOMV", 0)
    given = winding.number("WINDV", 0)  # MATPOWER writes 0 for the nominal ratio
    if code == 1 or (code == 3 and not nominal):
        ratio = given or 1
    elif kilovolts > 0:
        ratio = ((given or kilovolts) if code == 2 else (given or 1) * nominal) / kilovolts
    else:
        winding.refuse("its ratio is in kV, but its bus has no BASKV. Give one.")
    if not 1e-9 < ratio < 1e9:
        winding.refuse("WINDV is not above 0. Give the winding's ratio.")
    return ratio


def _impedance(record: Record, pair: str, base: float) -> complex:
    """The impedance between two windings, in per unit on the case's base.

    CZ gives it on the case's base, on its own, or as load loss in watts and a magnitude.
    """
    line, code = record.more[0], record.number("CZ", 1)
    r, x = line.number(f"R{pair}", 0), line.number(f"X{pair}")
    own = base if code == 1 else line.number(f"SBASE{pair}", base)
    if not own > 1e-9:
        line.refuse(f"SBASE{pair} is not above 0. Give the windings' MVA base.")
    if code == 3:
        r /= 1e6 * own
        if abs(r) > abs(x):
            line.refuse(f"the load loss R{pair} is more than the impedance X{pair} allows. Correct them.")
        x = sqrt(x**2 - r**2)
    return complex(r, x) * base / own


def _correction(record: Record, winding: Record, ratio: float, tables: Mapping[float, Record]) -> complex:
    """The factor on the impedance at the winding's angle, if it shifts the phase, or else at its ratio."""
    if not (number := winding.number("TAB", 0)):
        return 1
    if number not in tables:
        winding.refuse(f"there is no impedance correction table {number:g}. Add it, or set TAB to 0.")
    if len(record.more) == 4 and record.version == 35 and record.number("ZCOD", 0):
        record.refuse(
            "ZCOD corrects the impedances between buses, which is not modelled. Correct them by winding."
        )
    table = tables[number]
    values = [line.number(at, 0) for line in (table, *table.more) for at in range(len(line.fields))][1:]
    width = 3 if table.version >= 34 else 2
    points = [
        (values[at], complex(*values[at + 1 : at + width])) for at in range(0, len(values) - width + 1, width)
    ]
    steps, factors = np.array([point for point in points if point[1]], complex).reshape(-1, 2).T
    if not len(steps) or (np.diff(steps.real) <= 0).any():
        table.refuse("its points must rise. Sort them.")
    # A table that leaves the range of any ratio is one of angles.
    by_angle = abs(winding.number("COD", 0)) in (3, 5) or steps.real[0] < 0.5 or steps.real[-1] > 1.5
    return complex(np.interp(winding.number("ANG", 0) if by_angle else ratio, steps.real, factors))
