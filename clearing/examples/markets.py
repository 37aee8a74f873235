"""The small studies of the three market papers, by scenario number. The data are the papers'."""

from collections.abc import Sequence
from typing import Any

from clearing.cases.case import Case


def three_bus(scenario: int) -> Case:
    """The three-bus market of Zhang, Roald, Chien, Birge and Zavala (2020), Table 1."""
    capacities = [(0, 0, 0), (5, 0, 0), (15, 0, 0), (15, 0, 15), (100, 100, 100), (15, 0, 15), (15, 0, 15)]
    buses, pairs = [1, 2, 3], {"from_bus": [1, 1, 2], "to_bus": [2, 3, 3]}
    return Case(
        buses={"name": buses},
        generators={"bus": buses, "p_max": [50, 30, 50], "cost": [10, 20, 10]},
        loads={"bus": buses, "demand": [40, 45, 40], "bid": [40, 30, 40]},
        lines={**pairs, "reactance": 0.02, "rating": [5, 10, 10], "cost": 2},
        links={
            **pairs,
            "capacity": capacities[scenario - 1],
            "bid": {6: 1, 7: 0}.get(scenario, 3),
            "both_ways": True,
        },
    )


def _one_bus(
    costs: Sequence[float], demands: Sequence[float], bids: Sequence[float], ramp: float, **tables: Any
) -> Case:
    return Case(
        **{"buses": {"name": [1]}, **tables},
        generators=[{"bus": 1, "p_max": 50, "cost": costs[0], "ramp_up": ramp, "ramp_down": ramp}],
        loads=[{"bus": 1, "demand": demands[0], "bid": bids[0]}],
        series={"generators.cost": {"G1": costs}, "loads.demand": {"D1": demands}, "loads.bid": {"D1": bids}},
    )


def _delays(hours: Sequence[tuple[int, int]], capacities: Sequence[float]) -> list[dict[str, Any]]:
    return [
        {
            "name": f"{a}-{b}",
            "from_bus": 1,
            "to_bus": 1,
            "from_hour": a,
            "to_hour": b,
            "capacity": capacity,
            "bid": 3,
        }
        for (a, b), capacity in zip(hours, capacities, strict=True)
    ]


def five_hour(scenario: int) -> Case:
    """The five-hour market of Zhang, Roald, Chien, Birge and Zavala (2020), Table 2."""
    capacities = [
        (0, 0, 0, 0),
        (10, 0, 0, 0),
        (21, 0, 0, 0),
        (21, 20, 0, 0),
        (21, 0, 21, 0),
        (21, 0, 21, 10),
        (100,) * 4,
    ]
    links = _delays([(0, 1), (1, 2), (2, 3), (3, 4)], capacities[scenario - 1])
    return _one_bus([10, 20, 10, 15, 20], [70, 20, 70, 40, 40], [30, 60, 40, 50, 45], 20, links=links)


def seven_bus(scenario: int) -> Case:
    """The seven-bus market of Zhang and Zavala (2022), Table 1."""
    centers = [1, 3, 6, 7]
    capacities = [(0, 0), (5, 0), (10, 0), (5, 5), (10, 10), (10, 10), (10, 10)][scenario - 1]
    computing = dict.fromkeys(centers, 25 if scenario >= 6 else 20)
    ends = {"from_bus": [1, 1, 2, 3, 4, 5, 5, 6], "to_bus": [2, 3, 3, 4, 5, 6, 7, 7]}
    return Case(
        buses=[{"name": bus, "computing_capacity": computing.get(bus)} for bus in range(1, 8)],
        generators={"bus": [*centers, 2, 4], "p_max": [5, 5, 5, 5, 20, 20], "cost": [3, 3, 3, 3, 1, 1]},
        loads={"bus": centers, "demand": [13, 17, 17, 13], "bid": [10, 10, 15, 15]},
        lines={**ends, "reactance": 0.01, "rating": 10, "cost": 0.1},
        links={
            "from_bus": 1,
            "to_bus": [7, 3],
            "capacity": capacities,
            "bid": 0.3 if scenario < 7 else 0.0,
            "both_ways": True,
        },
    )


def four_hour(scenario: int) -> Case:
    """The four-hour market of Zhang and Zavala (2022), Table 4."""
    capacities = [
        (0, 0, 0, 0), (8, 0, 0, 0), (10, 0, 0, 0), (21, 0, 0, 0), (21, 20, 0, 0),
        (11, 0, 11, 0), (11, 0, 11, 10), (11, 0, 11, 20), (21, 0, 11, 20),
    ]  # fmt: skip
    links = _delays([(0, 1), (0, 2), (0, 3), (2, 3)], capacities[scenario - 1])
    buses = [{"name": 1, "computing_capacity": 70}]
    return _one_bus([10, 20, 10, 15], [70, 25, 70, 40], [30, 60, 40, 50], 15, links=links, buses=buses)


def storage(scenario: int, form: str) -> Case:
    """The market with storage of Zhang, Tominac and Zavala (2022), Table 2."""
    ramp, initial = [(25, 50), (15, 50), (15, 95), (5, 50)][scenario - 1]
    unit = {"bus": 1, "power": 10, "energy": 100, "energy_initial": initial, "form": form}
    terms = {"charge_efficiency": 0.9, "discharge_efficiency": 0.8, "charge_bid": 0.1, "discharge_bid": 0.1}
    return _one_bus([5, 20, 10], [25, 100, 25], [30, 60, 40], ramp, storage=[unit | terms])


def commitment() -> Case:
    """A day with an evening peak, for which a gas unit must start. It runs at its minimum, and is owed uplift."""
    units = [
        {
            "name": "coal",
            "bus": 1,
            "p_max": 300,
            "p_min": 100,
            "cost": 20,
            "start_cost": 5000,
            "initial_hours": 24,
        },
        {
            "name": "gas",
            "bus": 2,
            "p_max": 150,
            "p_min": 50,
            "cost": 40,
            "start_cost": 1500,
            "initial_hours": -24,
        },
    ]
    return Case(
        buses={"name": [1, 2]},
        generators=[unit | {"committable": True, "min_up": 4, "min_down": 4} for unit in units],
        loads=[{"bus": 2, "demand": 1, "profile": "day"}],
        lines=[{"from_bus": 1, "to_bus": 2, "reactance": 0.1, "rating": 280}],
        series={"profiles": {"day": [150] * 7 + [220] * 10 + [300, 360, 300] + [220] * 4}},
    )
