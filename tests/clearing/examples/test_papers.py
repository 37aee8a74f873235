"""The three market papers' tables and findings."""

import numpy as np
import pytest

from clearing import audit, clear, sweep_capacity, volatility
from tests.support import close, example

SURPLUS = {
    "three-bus-{}": [2920, 2980, 2997.5, 3000, 3000, 3030, 3050],
    "five-hour-{}": [5200, 5770, 5840, 5840, 6060, 6200, 6200],
    "seven-bus-{}": [522, 577.367, 605.533, 582.467, 618.133, 639.133, 644.533],
    "four-hour-{}": [4400, 4856, 4970, 5040, 5040, 5090, 5197, 5197, 5260],
    "storage-{}-relaxed": [3883.72, 3822, 3708.60, 3422],
    "storage-{}": [3883.72, 3822, 3633.72, 3422],
    "storage-{}-links": [3883.72, 3822, 3633.72, 3422],
}
STORAGE = [[5, 60, 10], [-0.1, 60, -0.1], [-35, 60, 10], [-24.9, 60, -0.1]]
PRINTED_PRICES = {
    "three-bus-{}": [[10, 30, 18], [10, 20, 13], [17, 20, 16.5], [17, 20, 17], [17, 20, 17], [19, 20, 19], [20] * 3],
    "five-hour-{}": [
        [30, -30, 40, 15, 20], [30, 0, 40, 15, 20], [23, 20, 40, 15, 20], [23, 20, 40, 15, 20],
        [23, 20, 40, 37, 20], [23, 20, 26, 23, 20], [23, 20, 26, 23, 20],
    ],
    "seven-bus-{}": [
        [3, 1, 2, 1, 14.9, 15, 15], [5, 1, 3, 2.9, 14.87, 15, 14.93], [10, 1, 5.5, 1, 10.233, 10.367, 10.3],
        [3, 2.4, 2.7, 2.6, 14.867, 15, 14.933], [10, 1, 5.5, 5.4, 10.233, 10.367, 10.3],
        [3.3, 2.7, 3, 2.9, 3.533, 3.667, 3.6], [3, 1, 3, 1, 2.933, 3.067, 3],
    ],
    "four-hour-{}": [
        [30, -30, 40, 15], [30, -30, 40, 15], [30, 20, 40, 15], [23, 20, 40, 15], [23, 20, 40, 15],
        [23, 20, 40, 20], [30, 20, 40, 27], [30, 20, 40, 37], [23, 20, 40, 37],
    ],
    "storage-{}-relaxed": STORAGE,
    "storage-{}": STORAGE,
    "storage-{}-links": [*STORAGE[:3], [-0.1, 60, -24.9]],
}  # fmt: skip


@pytest.mark.parametrize(
    "study, scenario", [(study, at) for study in SURPLUS for at in range(len(SURPLUS[study]))]
)
def test_surplus_and_printed_prices(study, scenario):
    result = clear(example(study.format(scenario + 1)), price_ranges=True)
    printed = np.array(PRINTED_PRICES[study][scenario])
    close(result.surplus, SURPLUS[study][scenario], 0.006)
    assert (result.price_low.to_numpy().ravel() <= printed + 0.006).all()
    assert (result.price_high.to_numpy().ravel() >= printed - 0.006).all()
    assert audit(result).passed


@pytest.mark.parametrize(
    "name, hour, bus, low, high",
    [
        ("five-hour-2", 1, "1", -30, 20),
        ("seven-bus-1", 0, "4", 1, 1.9),
        ("four-hour-7", 3, "1", 27, 37),
        ("storage-4-relaxed", 2, "1", -24.9, -0.1),
        ("three-bus-3", 0, "3", 16.5, 16.5),
    ],
)
def test_price_ranges(name, hour, bus, low, high):
    result = clear(example(name), price_ranges=True)
    close([result.price_low.loc[hour, bus], result.price_high.loc[hour, bus]], [low, high])


def test_computing_price():
    close(clear(example("seven-bus-5")).computing_prices.loc[0, "3"], 4.2)


def test_simultaneous_charging_is_flagged_only_in_the_relaxed_form():
    relaxed = clear(example("storage-3-relaxed"))
    close(
        relaxed.simultaneous.loc[0, ["hour", "charge", "discharge", "threshold"]],
        [0, 8.14, 1.86, -0.172 / 0.28],
        0.005,
    )
    assert "at once" in relaxed.notices[-1]
    assert clear(example("storage-3")).simultaneous.empty


@pytest.mark.parametrize("name", ["thirty-bus-links", "thirty-bus-space-time"])
def test_links_raise_surplus_and_calm_prices(name):
    case = example(name)
    linked, plain = clear(case), clear(case.replace(links=None))
    assert linked.surplus > plain.surplus
    assert volatility(linked)["std"] < volatility(plain)["std"]


def test_storage_pay_rises_and_then_falls_with_capacity():
    case = example("thirty-bus-storage")
    sweep = sweep_capacity(case, "storage", [0, 1, 5, 10, 50])
    relaxed = sweep_capacity(case.replace(storage=case.storage.assign(form="relaxed")), "storage", [5])
    assert sweep["surplus"].is_monotonic_increasing
    assert sweep["revenue"].idxmax() not in (0, 50)
    assert sweep.loc[50, "std"] < sweep.loc[0, "std"]
    close(relaxed.loc[5, "surplus"], sweep.loc[5, "surplus"], 1e-3)
