"""Buses for new load, and sites given by their loads alone."""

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
