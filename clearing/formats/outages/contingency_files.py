"""PSS/E's contingency description file (.con): the branches that each contingency opens."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from clearing.cases.case import Case
from clearing.conventions.errors import InputError, listing
from clearing.formats.outages.equipment import Equipment, Loss, outage_rows
from clearing.formats.text_files import decode, read_bytes

_WORD = re.compile(r"""'([^']*)'|"([^"]*)"|([^\s'"/,]+)|(/).*""")
_OPENS = r"(?:OPEN|TRIP|DISCONNECT)"
_BRANCH = re.compile(
    rf"{_OPENS} (?:BRANCH|LINE) FROM BUS (\d+) TO BUS (\d+)(?: TO BUS (\d+))?(?: (?:CKT|CIRCUIT) (\S+))?"
)
_BUS = re.compile(rf"{_OPENS} BUS (\d+)")
_UNIT = re.compile(rf"(?:REMOVE|{_OPENS}) (?:UNIT|MACHINE) \S+ FROM BUS \d+")


def read_contingencies(case: Case, path: Path) -> tuple[pd.DataFrame, list[str]]:
    """Rows of the table `outages`, each named by its label, and notices of the labels that are left out."""
    equipment = Equipment(case)
    losses = list[Loss]()
    labels = Counter[str]()
    label, of_units = "", dict[str, None]()
    for place, words in _records(path):
        text = " ".join(words).upper()
        if words[0].upper() == "CONTINGENCY" and not label:
            labels[label := " ".join(words[1:]) or "contingency"] += 1
            label += f"#{labels[label]}" if labels[label] > 1 else ""
        elif text == "END":
            label = ""
        elif label and (found := _BRANCH.fullmatch(text)):
            piece = equipment.between(filter(None, found.groups()[:3]), found[4] or "1", place)
            losses.append(Loss(label, piece, place))
        elif label and (found := _BUS.fullmatch(text)):
            losses += [Loss(label, piece, place) for piece in equipment.at(found[1], place)]
        elif label and _UNIT.fullmatch(text):
            of_units[label] = None
        else:
            raise InputError(
                f"{place}: {text[:80]!r} is not modelled here. Between CONTINGENCY and END, a record may open a "
                "branch or a bus, by bus numbers. For the loss of each single branch, use --secure."
            )
    if label:
        raise InputError(
            f"{path} ends within contingency {label!r}. The file may be cut short; save it again."
        )
    rows, notices = outage_rows(case, [loss for loss in losses if loss.outage not in of_units], path.name)
    if of_units:
        notices.append(
            f"{path.name}: security covers the loss of lines, so {len(of_units):,} label(s) that take out a unit "
            f"are left out: {listing(of_units)}."
        )
    return rows, notices


def _records(path: Path) -> Iterator[tuple[str, list[str]]]:
    """The place and the words of each line. A slash begins a comment, and so does the word COM."""
    for number, line in enumerate(decode(read_bytes(path), path)[0].split("\n"), 1):
        words = [
            (found[1] or found[2] or found[3] or "").strip() for found in _WORD.finditer(line) if not found[4]
        ]
        if words and words[0].upper() != "COM":
            yield f"{path}, line {number}", words
