"""Finding the equipment that a list of outages means: by one of its names, or by its buses and circuit."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from clearing.cases.case import Case
from clearing.cases.topology import places_among_parallel
from clearing.cases.validation import PLACE, without_point
from clearing.conventions.errors import InputError, listing, suggestion


class Piece(NamedTuple):
    """A line or a transformer."""

    line: str | None
    """One of the case's lines, whose loss takes all of it. None if it is out of service."""
    name: str
    circuit: str


class Equipment:
    """The lines and transformers of a case, those that are out of service included."""

    def __init__(self, case: Case) -> None:
        self._case, self._buses = case, set(case.buses.index)
        self._by_name: dict[str, Piece] = {}
        self._by_buses: dict[frozenset[str], list[Piece]] = defaultdict(list)
        lines = case.lines.reset_index()
        lines["circuit"] = lines["circuit"].where(lines["circuit"] != "", places_among_parallel(lines))
        # Later names replace earlier ones, so a line's own name wins over every other meaning.
        for row in case.open_lines.itertuples():
            piece = self._add(Piece(None, row.line, row.circuit), [row.from_bus, row.to_bus])
            self._by_name[f"{row.from_bus}-{row.to_bus}"] = piece
        for name, legs in lines[lines["equipment"] != ""].groupby("equipment"):
            ends = pd.concat([legs["from_bus"], legs["to_bus"]])
            star = ends[ends.duplicated()]
            piece = Piece(legs["name"].iloc[0], name, legs["circuit"].iloc[0])
            self._by_name |= dict.fromkeys(star, self._add(piece, ends.drop_duplicates(keep=False).tolist()))
        pieces = [Piece(row.name, row.name, row.circuit) for row in lines.itertuples()]
        for piece, start, end in zip(pieces, lines["from_bus"], lines["to_bus"], strict=True):
            self._add(piece, [start, end])
        self._by_name |= {piece.name: piece for piece in pieces}

    def _add(self, piece: Piece, buses: list[str]) -> Piece:
        self._by_buses[frozenset(buses)].append(piece)
        self._by_name |= dict.fromkeys([f"{'-'.join(buses)}#{piece.circuit}", piece.name], piece)
        return piece

    def knows(self, name: str) -> bool:
        return name in self._by_name

    def named(self, name: str, place: str) -> Piece:
        if (piece := self._by_name.get(name) or self._by_name.get(without_point(name))) is None:
            raise InputError(
                f"{place}: line {name!r} is not in lines. {suggestion(name, self._case.lines.index)}"
            )
        return piece

    def between(self, buses: Iterable[str], circuit: str, place: str) -> Piece:
        """The piece that joins two buses, or three. The circuit may be blank if there is only one."""
        ends = [bus if bus in self._buses else without_point(bus) for bus in buses]
        circuit = without_point(circuit)
        pieces = self._by_buses.get(frozenset(ends)) or [
            piece for piece in self._by_buses.get(frozenset(ends[:2]), []) if piece.line is None
        ]
        what = f"{place}: between buses {listing(ends)}, {self._case.name} has"
        if not pieces:
            raise InputError(f"{what} no line or transformer. Correct the buses.")
        chosen = [piece for piece in pieces if circuit.casefold() in ("", piece.circuit.casefold())]
        if len(chosen := [piece for piece in chosen if piece.line] or chosen[:1]) != 1:
            circuits = listing(piece.circuit for piece in pieces)
            raise InputError(f"{what} the circuits {circuits}. Give one of them, or else the line's name.")
        return chosen[0]

    def at(self, bus: str, place: str) -> list[Piece]:
        """Every line that ends at a bus, once for each of its circuits."""
        self._case.bus_positions([bus], place)
        lines = self._case.lines
        own = lines["circuits"][(lines["from_bus"] == bus) | (lines["to_bus"] == bus)]
        return [self._by_name[name] for name, count in own.items() for _ in range(max(int(count), 1))]


class Loss(NamedTuple):
    outage: str
    """Blank if the piece is lost alone."""
    piece: Piece
    place: str


def outage_rows(case: Case, losses: list[Loss], source: str) -> tuple[pd.DataFrame, list[str]]:
    """Rows of the table `outages`, and a notice of the equipment that is out of service already."""
    rows = [
        {"outage": outage, "line": piece.line, PLACE: place} for outage, piece, place in losses if piece.line
    ]
    idle = dict.fromkeys(loss.piece.name for loss in losses if not loss.piece.line)
    if not rows:
        problem = f"takes no line of {case.name} out of service" if losses else "lists no outage"
        raise InputError(f"{source} {problem}. Add a row for each, or use --secure for all lines.")
    return pd.DataFrame(rows), [f"{source}: {listing(idle)} is out of service already."] * bool(idle)
