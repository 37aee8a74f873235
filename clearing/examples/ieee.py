"""The papers' studies on IEEE grids. What they drew at random and did not print, we draw with a fixed seed."""

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.cases.edits import link_sites, with_load_profile
from clearing.formats.matpower.libraries import located
from clearing.formats.matpower.reader import read_matpower

_SEED = 0
_NOTICE = (
    "Data that the paper does not print are our own, so its findings can be compared but not its digits."
)

# Tables 3 to 5 of Zhang, Roald, Chien, Birge and Zavala (2020): MW by bus; ends, susceptance and rating.
_CAPACITY = {
    1: (83.3955, 68.5275, 83.9986), 2: (82.9331, 82.5598, 79.3669), 13: (51.3812, 37.6343, 35.7812),
    22: (49.7154, 57.6143, 43.359), 23: (32.4078, 27.6153, 19.6892), 27: (54.0729, 66.569, 55.738),
}  # fmt: skip
_DEMAND = {
    2: (23.3782, 20.7436, 25.9256), 3: (3.0080, 0.0, 5.8536), 4: (5.1955, 7.61508, 12.9122),
    7: (21.827, 22.8585, 27.9395), 8: (44.4138, 41.3557, 47.3557), 10: (4.4034, 0.0, 9.536),
    12: (5.4430, 7.3421, 11.0886), 14: (5.8174, 10.4422, 7.1592), 15: (14.284, 12.6535, 0.3244),
    16: (5.3331, 2.28527, 4.25272), 17: (8.9176, 8.4928, 24.2347), 18: (4.8253, 2.0689, 3.0487),
    19: (17.2053, 0.0, 2.9341), 20: (5.2518, 0.0, 0.0), 21: (24.2327, 21.3645, 26.164),
    23: (11.5308, 6.3614, 4.6527), 24: (12.2126, 3.3929, 19.6662), 26: (0.0, 12.5725, 7.3736),
    29: (1.7507, 9.2522, 8.2738), 30: (13.6553, 4.6596, 8.8905),
}  # fmt: skip
_LINES = (
    (1, 2, 15.0, 5.6921), (1, 3, 4.9223, 17.6822), (2, 4, 5.2308, 16.225), (2, 5, 4.7059, 18.554),
    (2, 6, 5.0, 17.0763), (3, 4, 23.5294, 3.7108), (4, 6, 23.5294, 3.7108), (4, 12, 3.8462, 23.4),
    (5, 7, 7.1006, 11.7), (6, 7, 10.9589, 7.6896), (6, 8, 23.5294, 3.7108), (6, 9, 4.7619, 18.9),
    (6, 10, 1.7857, 17.8571), (6, 28, 15.0, 5.6921), (8, 28, 4.5872, 18.7926), (9, 10, 9.0909, 9.9),
    (9, 11, 4.7619, 18.9), (10, 17, 10.9589, 7.6896), (10, 20, 4.023, 20.5626), (10, 21, 12.069, 6.8542),
    (10, 22, 5.4745, 14.8977), (12, 13, 7.1429, 12.6), (12, 14, 3.1707, 25.7721), (12, 15, 5.9633, 13.2883),
    (12, 16, 4.158, 19.7385), (14, 15, 2.2624, 22.6244), (15, 18, 3.6364, 22.1371), (15, 23, 4.0, 20.1246),
    (16, 17, 4.4706, 18.554), (18, 19, 6.3415, 12.886), (19, 20, 12.069, 6.8542), (21, 22, 40.0, 2.0125),
    (22, 24, 3.8462, 19.47), (23, 24, 3.0067, 26.97), (24, 25, 2.2759, 22.7586), (25, 26, 1.8366, 18.3664),
    (25, 27, 3.7367, 21.3359), (27, 28, 2.5, 25.0), (27, 29, 1.8683, 18.6833), (27, 30, 1.2976, 12.9758),
    (29, 30, 1.7301, 17.301),
)  # fmt: skip


def thirty_bus_links() -> Case:
    """The 30-bus market of Zhang, Roald, Chien, Birge and Zavala (2020), section 3.3: every load is a data center.

    Bids are drawn.
    """
    draw = np.random.default_rng(_SEED).uniform
    case = Case(
        buses={"name": range(1, 31)},
        generators={
            "name": list(_CAPACITY),
            "bus": list(_CAPACITY),
            "p_max": 0,
            "cost": draw(10, 30, len(_CAPACITY)),
        },
        loads={"name": list(_DEMAND), "bus": list(_DEMAND), "demand": 0, "bid": draw(35, 50, len(_DEMAND))},
        lines=[
            {"from_bus": a, "to_bus": b, "reactance": 1 / s, "rating": rating} for a, b, s, rating in _LINES
        ],
        series={"generators.p_max": _CAPACITY, "loads.demand": _DEMAND},
        notices=[_NOTICE],
    )
    case = link_sites(case, list(_DEMAND), 10, 1e-4)
    return link_sites(case, list(_DEMAND), 10, 3, kind="temporal", max_delay=1)


def _drawn_day() -> Case:
    """PGLib's 30-bus api case over 24 hours, each load bidding 200 $/MWh for 75% to 125% of its level."""
    case = read_matpower(located("pglib:case30_ieee__api"))
    factors = np.random.default_rng(_SEED).uniform(0.75, 1.25, (24, len(case.loads)))
    case = case.replace(loads=case.loads.assign(bid=200), notices=[_NOTICE])
    return with_load_profile(case, pd.DataFrame(factors, columns=case.loads.index))


def thirty_bus_space_time() -> Case:
    """The day of Zhang and Zavala (2022), section 4.3: six data centers can move load to any later place and hour."""
    return link_sites(_drawn_day(), [2, 5, 8, 15, 21, 30], 20, kind="space-time")


def thirty_bus_storage() -> Case:
    """The 30-bus day with storage of Zhang, Tominac and Zavala (2022), section 4.2, at K = 1.

    Sweep the storage for the other sizes.
    """
    size = {"power": 1, "energy": 4, "energy_initial": 2, "form": "links"}
    terms = {"charge_efficiency": 0.95, "discharge_efficiency": 0.85, "charge_bid": 0.1, "discharge_bid": 0.1}
    return _drawn_day().add(storage={"bus": [5, 15, 24], **size, **terms})


def duck_curve() -> Case:
    """Section 4.3 of the flexibility paper: PGLib's 14-bus case, with ramp limits and solar at each load."""
    case = read_matpower(located("pglib:case14_ieee"))
    hours = np.arange(24)
    shape = (
        np.interp(
            hours, [0, 4, 7, 8, 10, 13, 15, 16, 17, 19, 23], [70, 64, 74, 64, 48, 42, 46, 54, 72, 90, 74]
        )
        / 100
    )
    noise = np.random.default_rng(_SEED).uniform(0.97, 1.03, (24, len(case.loads)))
    ramps = 0.2 * case.generators["p_max"]
    case = case.replace(generators=case.generators.assign(ramp_up=ramps, ramp_down=ramps), notices=[_NOTICE])
    return with_load_profile(case, pd.DataFrame(shape[:, None] * noise, columns=case.loads.index))
