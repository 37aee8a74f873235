"""The consumer's batteries, as users give them."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

from clearing.cases.validation import as_name
from clearing.conventions.arguments import as_number, described, is_single, require_battery
from clearing.conventions.errors import InputError, listing

_FORM = "Write BUS:MW:MWH or BUS:MW:MWH:EFFICIENCY, such as 322:100:400:0.9."


class Battery(NamedTuple):
    """A battery at one of the sites. It starts each window empty, and never charges and discharges at once.

    Args:
        bus: The site's bus.
        power: The MW that it can charge or discharge.
        energy: The MWh that it holds.
        efficiency: The share that is kept, one way.
    """

    bus: str
    power: float
    """The most MW that it charges or discharges."""
    energy: float
    """The most MWh that it holds."""
    efficiency: float = 1.0
    """Its efficiency one way."""


def as_batteries(given: Any, buses: Sequence[str]) -> tuple[Battery, ...]:
    """Read one battery or a list of them, each as text, a tuple or a dict. One of size 0 is none."""
    if given is None:
        return ()
    listed = [given] if is_single(given) or isinstance(given, Mapping) else list(given)
    if listed and isinstance(listed[-1], Real):  # the fields of one
        listed = [given]
    batteries = [_checked(_fields(item, buses), buses, f"battery {described(item)}") for item in listed]
    return tuple(battery for battery in batteries if battery.power and battery.energy)


def _fields(item: Any, buses: Sequence[str]) -> Battery:
    try:
        if isinstance(item, str):  # the name of a bus may hold a colon
            readings = [item.rsplit(":", count) for count in (3, 2)]
            return Battery(*next((own for own in readings if own[0] in buses), readings[0]))  # type: ignore[arg-type]
        return Battery(**item) if isinstance(item, Mapping) else Battery(*item)
    except TypeError:
        raise InputError(f"battery: {described(item)} lacks a part, or has one too many. {_FORM}") from None


def _checked(battery: Battery, buses: Sequence[str], place: str) -> Battery:
    bus = as_name(battery.bus)
    power, energy, efficiency = (float(as_number(place, number)) for number in battery[1:])
    if bus not in buses:
        raise InputError(
            f"{place}: bus {bus} has no site. Choose from {listing(buses)}, "
            f"or for a battery alone add --site {bus}:0."
        )
    require_battery(place, power, energy, efficiency)
    return Battery(bus, power, energy, efficiency)
