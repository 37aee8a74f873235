"""Cases that come with gridshift, as `example:NAME`."""

from collections.abc import Callable
from functools import partial

from clearing.cases.case import Case
from clearing.conventions.errors import InputError, suggestion
from clearing.examples import ieee, markets, strategic

_BUILDERS: dict[str, Callable[[], Case]] = {
    "three-zone": strategic.three_zone,
    "on-a-step": strategic.on_a_step,
    "load-pocket": strategic.load_pocket,
    "counterflow": strategic.counterflow,
    **{f"three-bus-{n}": partial(markets.three_bus, n) for n in range(1, 8)},
    **{f"five-hour-{n}": partial(markets.five_hour, n) for n in range(1, 8)},
    **{f"seven-bus-{n}": partial(markets.seven_bus, n) for n in range(1, 8)},
    **{f"four-hour-{n}": partial(markets.four_hour, n) for n in range(1, 10)},
    **{f"storage-{n}": partial(markets.storage, n, "robust") for n in range(1, 5)},
    **{
        f"storage-{n}-{form}": partial(markets.storage, n, form)
        for n in range(1, 5)
        for form in ("relaxed", "links")
    },
    "commitment": markets.commitment,
    "thirty-bus-links": ieee.thirty_bus_links,
    "thirty-bus-space-time": ieee.thirty_bus_space_time,
    "thirty-bus-storage": ieee.thirty_bus_storage,
    "duck-curve": ieee.duck_curve,
}
EXAMPLES = tuple(_BUILDERS)


def example(name: str) -> Case:
    if name not in _BUILDERS:
        raise InputError(
            f"example:{name} is not known. {suggestion(name, EXAMPLES)} `gridshift examples` lists all."
        )
    return _BUILDERS[name]().replace(name=name)
