"""Buses for new load, and sites given by their loads alone."""

from collections.abc import Container
from typing import Annotated

from gridshift.cli.options.group import option

Buses = Annotated[list[str] | None, option("A bus to try. Repeat for each. Default: all.", "BUS", "--bus")]
MinKv = Annotated[float | None, option("Try only the buses of at least this voltage.", "KV")]
Areas = Annotated[
    list[str] | None, option("Try only the buses in this area. Repeat for each.", "NAME", "--area")
]
SiteScale = Annotated[
    float | None, option("Multiply the sites, with their limits and any --flexible load. Default: 1.", "X")
]


def split_site(text: str) -> tuple[str, str]:
    from clearing import InputError

    bus, colon, load = text.rpartition(":")
    if not colon:
        raise InputError(f"--site {text!r} has no load. Write BUS:MW, such as 103:250.")
    return bus, load


def split_site_of_firm(text: str, buses: Container[str] | None) -> tuple[str, str, str]:
    """Split BUS:MW or BUS:MW:FIRM. A bus may have a colon, so only the case's `buses` tell a firm that is a number."""
    from clearing import InputError

    head, last = split_site(text)
    bus, colon, load = head.rpartition(":")
    names_no_bus = buses is not None and head not in buses
    if not (colon and _is_number(load) and (names_no_bus or not _is_number(last))):
        return head, last, ""
    if not last.strip():
        raise InputError(f"--site {text!r} names no firm. Write BUS:MW:FIRM, such as 103:250:A, or BUS:MW.")
    return bus, load, last


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def site_loads(texts: list[str] | None) -> dict[str, float] | None:
    from clearing import InputError
    from clearing.conventions.arguments import as_number

    loads: dict[str, float] = {}
    for text in texts or ():
        bus, load = split_site(text)
        if bus in loads:
            raise InputError(f"--site: bus {bus} is given twice. Give each bus once, with its whole load.")
        loads[bus] = as_number(f"--site {text}", load)
    return loads or None
