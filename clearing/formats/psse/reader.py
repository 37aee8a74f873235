"""A PSS/E raw file as a case. The format has no costs."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from math import inf
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clearing.cases.buses import known_voltages
from clearing.cases.case import Case
from clearing.cases.schema import BASE_MVA
from clearing.cases.validation import PLACE
from clearing.conventions.errors import listing
from clearing.formats.matpower.reader import line_reactances
from clearing.formats.psse.records import Record, read_sections
from clearing.formats.psse.transformers import Branch, bus_of, ratings_of, transformer_branches
from clearing.formats.ratings import rating_columns

Sections = Mapping[str, Sequence[Record]]
_LOAD_BUS, _REFERENCE, _ISOLATED = 1, 3, 4
_UNLIMITED = 9999
"""What PSS/E writes for a unit's limit in MW that was never given."""
_SWITCHING = ("@", "*")
"""How the identifier of a breaker or a switch begins, up to version 33, where they are branches."""


def read_psse(path: Path, susceptance: str = "matpower") -> Case:
    case, sections = read_sections(path)
    if not (base := case.number("SBASE", 100)) > 1e-9:
        case.refuse("SBASE is not above 0. Give the case's MVA base.")
    _refuse_unmodelled(sections)
    buses = _buses(sections["bus"])
    kilovolts = {name: record.number("BASKV", 0) for name, record in buses.items()}
    isolated = {name for name, record in buses.items() if record.number("IDE", 1) == _ISOLATED}

    def in_service(kind: str, status: str, *ends: str) -> list[tuple[Any, ...]]:
        found = [(record, [bus_of(record, end, kilovolts) for end in ends]) for record in sections[kind]]
        return [(record, *at) for record, at in found if record.number(status, 1) and isolated.isdisjoint(at)]

    shunts, branches = dict.fromkeys(buses, 0.0), []
    for record, bus in in_service("fixed shunt", "STATUS", "I"):
        shunts[bus] += record.number("GL", 0)
    for record, start, end in in_service("branch", "STAT", "I", "J"):
        shunts[start] += record.number("GI", 0) * base
        shunts[end] += record.number("GJ", 0) * base
        branches.append(_plain(record, start, end, complex(record.number("R", 0), record.number("X"))))
    for record, start, end in in_service("switching device", "STAT", "I", "J"):
        branches.append(_plain(record, start, end, complex(0, record.number("X", 1e-4))))
    tables = {record.number(0): record for record in sections["impedance correction"]}
    seen = Counter[str]()
    for record in sections["transformer"]:
        found = transformer_branches(record, base, kilovolts, tables, seen)
        branches += [branch for branch in found if isolated.isdisjoint(branch[:2])]
    units = in_service("generator", "STAT", "I")
    idle = list(dict.fromkeys(bus for _, bus in units if buses[bus].number("IDE", 1) == _LOAD_BUS))
    units = [(record, bus) for record, bus in units if buses[bus].number("IDE", 1) != _LOAD_BUS]
    stars = {branch.to_bus: branch.place for branch in branches if branch.to_bus not in buses}
    ties = [
        tie for tie in _dc_lines(sections, kilovolts) if isolated.isdisjoint((tie["from_bus"], tie["to_bus"]))
    ]
    return Case(
        name=path.stem,
        buses=[
            *(_bus_row(name, record, shunts[name]) for name, record in buses.items() if name not in isolated),
            *({"name": name, PLACE: place} for name, place in stars.items()),
        ],
        loads=_members(
            "D", [(r, bus, {"demand": _demand(r)}) for r, bus in in_service("load", "STATUS", "I")]
        ),
        generators=_members("G", [(r, bus, _unit(r)) for r, bus in units]),
        lines=_lines(branches, base, susceptance),
        open_lines=list(_open_lines(sections, isolated)),
        dc_lines=pd.DataFrame(ties).assign(name=_distinct([tie["name"] for tie in ties])),
        notices=_notices(path.name, [name for name in buses if name in isolated], idle, len(ties)),
    )


def _refuse_unmodelled(sections: Sections) -> None:
    for record in sections["multi-terminal DC line"]:
        if record.number("MDC", 0):
            record.refuse("it is not modelled. Replace it by loads and generators, or block it.")
    for record in sections["substation"]:
        _refuse_split_buses(record)
    for record in sections["FACTS device"]:
        if record.number("J", 0) and record.number("MODE", 1):
            record.refuse("one in series is not modelled. Replace it by a branch.")


def _refuse_split_buses(substation: Record) -> None:
    """Nodes and breakers have no effect as long as the equipment of each bus stays joined."""
    from scipy.cluster.hierarchy import DisjointSet  # slow to import

    closed = [part for part in substation.more if part.kind != "terminal" and part.number("STATUS", 1)]
    nodes = DisjointSet(part.number("NI") for part in closed if part.kind == "node")
    first = dict[float, float]()
    for part in closed:
        if part.kind == "breaker" and part.number("NI") in nodes and part.number("NJ") in nodes:
            nodes.merge(part.number("NI"), part.number("NJ"))
    for part in substation.more:
        node = part.number("NI")
        if (
            part.kind == "terminal"
            and node in nodes
            and not nodes.connected(first.setdefault(part.number("I"), node), node)
        ):
            part.refuse(f"open breakers split bus {part.text('I')}. Give each part its own bus number.")


def _buses(records: Sequence[Record]) -> dict[str, Record]:
    buses: dict[str, Record] = {}
    for record in records:
        if buses.setdefault(f"{record.number('I'):.0f}", record) is not record:
            record.refuse("the bus number is used twice. Renumber one.")
        if record.number("IDE", 1) not in (1, 2, _REFERENCE, _ISOLATED):
            record.refuse("IDE is not 1, 2, 3 or 4. Check the record's fields.")
    return buses


def _bus_row(name: str, record: Record, shunt: float) -> dict[str, Any]:
    labels = {field.lower(): record.number(field, 1) for field in ("AREA", "ZONE")}
    return {
        "name": name,
        "reference": record.number("IDE", 1) == _REFERENCE,
        "shunt": shunt,
        "label": record.text("NAME"),
        "kv": float(known_voltages(record.number("BASKV", 0))),
        **labels,
        PLACE: record.place,
    }


def _demand(record: Record) -> float:
    """A load's MW: its three parts at nominal voltage, less its distributed generation."""
    generating = record.version >= 34 and record.number("DGENF", 0)
    return sum(record.number(part, 0) for part in ("PL", "IP", "YP")) - (
        record.number("DGENP", 0) if generating else 0
    )


def _unit(record: Record) -> dict[str, Any]:
    renewable = record.number("WMOD", 0) in (1, 2, 3)
    most, least = record.number("PT", _UNLIMITED), record.number("PB", -_UNLIMITED)
    return {
        "p_max": inf if most == _UNLIMITED else most,
        "p_min": -inf if least == -_UNLIMITED else least,
        "renewable": renewable,
    }


def _names(stems: Sequence[str], identifiers: Sequence[str]) -> list[str]:
    """Name each element by its stem. The identifier is added only where it is needed."""
    counts = Counter(stems)
    return _distinct(
        [f"{stem}#{own}" if counts[stem] > 1 else stem for stem, own in zip(stems, identifiers, strict=True)]
    )


def _distinct(names: Sequence[str]) -> list[str]:
    """Make names distinct. A name that comes again gets "#2", and so on. Public files repeat identifiers."""
    seen, distinct = Counter[str](), []
    for name in names:
        seen[name] += 1
        distinct.append(f"{name}#{seen[name]}" if name and seen[name] > 1 else name)
    return distinct


def _members(prefix: str, rows: Sequence[tuple[Record, str, dict[str, Any]]]) -> list[dict[str, Any]]:
    names = _names([prefix + bus for _, bus, _ in rows], [record.text("ID") or "1" for record, _, _ in rows])
    return [
        {"name": name, "bus": bus, **values, PLACE: record.place}
        for name, (record, bus, values) in zip(names, rows, strict=True)
    ]


def _plain(record: Record, start: str, end: str, impedance: complex) -> Branch:
    circuit = record.text("CKT") or "1"
    circuits = int(record.kind == "branch" and not circuit.startswith(_SWITCHING))
    return Branch(start, end, circuit, impedance, ratings_of(record), record.place, circuits=circuits)


def _lines(branches: Sequence[Branch], base: float, susceptance: str) -> pd.DataFrame:
    table = pd.DataFrame(branches, columns=Branch._fields)
    impedance = table["impedance"].to_numpy(complex)
    ratings = np.reshape(table["ratings"].tolist(), (-1, 3))
    reactance = line_reactances(impedance.real, impedance.imag, table["tap"].to_numpy(float), susceptance)
    return table[["from_bus", "to_bus", "circuits", "circuit", "equipment"]].assign(
        name=_names([f"{branch.from_bus}-{branch.to_bus}" for branch in branches], table["circuit"].tolist()),
        reactance=reactance * (BASE_MVA / base),
        **rating_columns(*ratings.T),
        phase_shift=table["shift"] * (susceptance == "matpower"),
        **{PLACE: table["place"]},
    )


def _open_lines(sections: Sections, isolated: set[str]) -> Iterator[dict[str, str]]:
    """The branches and transformers that are out of service. Three windings give a row for each pair."""
    for record in (*sections["branch"], *sections["switching device"], *sections["transformer"]):
        fields = "IJK" if record.kind == "transformer" and record.number("K", 0) else "IJ"
        ends = [f"{abs(record.number(field)):.0f}" for field in fields]
        circuit = record.text("CKT") or "1"
        if not record.number("STAT", 1) or (len(ends) == 2 and isolated.intersection(ends)):
            for start, end in combinations(ends, 2):
                yield {
                    "line": f"{'-'.join(ends)}#{circuit}",
                    "from_bus": start,
                    "to_bus": end,
                    "circuit": circuit,
                }


def _dc_lines(sections: Sections, kilovolts: Mapping[str, float]) -> Iterator[dict[str, Any]]:
    """The DC lines in service. Each carries its scheduled power."""
    for record in (*sections["two-terminal DC line"], *sections["VSC DC line"]):
        converters, voltage_sourced = record.more, record.kind == "VSC DC line"
        mode = record.number("MDC", 1 if voltage_sourced else 0)
        if not mode or (voltage_sourced and not all(end.number("TYPE") for end in converters)):
            continue
        if voltage_sourced:
            converters = tuple(sorted(converters, key=lambda end: end.number("TYPE")))
            if converters[1].number("TYPE") != 2:
                record.refuse("neither converter sets the power. Give one of them TYPE 2.")
            flow = converters[1].number("DCSET")
        else:
            flow = abs(record.number("SETVL")) * (record.number("VSCHD") / 1000 if mode == 2 else 1)
        start, end = (bus_of(converter, "I", kilovolts) for converter in converters)
        yield {
            "name": record.text("NAME"),
            "from_bus": start,
            "to_bus": end,
            "p_min": flow,
            "p_max": flow,
            PLACE: record.place,
        }


def _notices(name: str, isolated: list[str], idle: list[str], ties: int) -> list[str]:
    notices = []
    if idle:
        notices.append(f"{name}: as in PSS/E, the units at buses of type 1 do not run: {listing(idle)}.")
    if isolated:
        notices.append(
            f"{name}: isolated buses (type 4) are left out with all that connects to them: {listing(isolated)}."
        )
    if ties:
        notices.append(
            f"{name}: {ties} DC lines carry their scheduled power, without losses. The format has no limits for them."
        )
    return notices
