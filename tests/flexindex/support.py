"""What several of the index's tests use."""

from typing import NamedTuple

import pandas as pd
from hypothesis import strategies as st

from clearing import Case
from flexindex import Ball, Box, Ellipsoid
from tests.flexindex.bounds.test_kinks import kinked_cases
from tests.support import tens

SETS = st.sampled_from([Box(), Box(0.5, 0.1), Box(5, absolute=True), Ball(1), Ellipsoid(deviation=0.2)])

TIGHT = {"bus": [1, 2], "p_max": [200, 50], "cost": [10, 30]}


class KinkedHours(NamedTuple):
    case: Case
    box: Box

    def at(self, hour):
        """That hour as a plain case, its nominal point, and its box."""
        case = self.case.select(hour)
        loads, units = case.loads.assign(demand=case.values("loads", "demand")[0]), case.generators
        case = case.replace(
            series={}, loads=loads, generators=units.assign(p_max=case.values("generators", "p_max")[0])
        )
        nominal = pd.concat([loads["demand"], case.generators["p_max"][["solar"]].loc[lambda mw: mw > 0]])
        return (
            case,
            nominal,
            Box(*([end[name] for name in nominal.index] for end in (self.box.up, self.box.down)), True),
        )


@st.composite
def kinked_hours(draw):
    """`kinked_cases`, and two more hours with other loads, of which one may have no sun."""
    case, nominal, box = draw(kinked_cases())
    least = {
        name: 10 if name in [*case.links["load"], *case.placements["load"]] else -30
        for name in case.loads.index
    }
    demand = {name: [nominal[name], draw(tens(low, 60)), draw(tens(low, 60))] for name, low in least.items()}
    sun = {"solar": [nominal["solar"], draw(tens(0, 10)), draw(tens(0, 30))]}
    case = case.replace(periods={"hour": range(3)}, series={"loads.demand": demand, "generators.p_max": sun})
    return KinkedHours(
        case, Box(*(dict(zip(nominal.index, end, strict=True)) for end in (box.up, box.down)), True)
    )
