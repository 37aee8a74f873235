"""A case is checked, and immutable."""

import pytest

from clearing import (
    InputError,
)
from tests.support import two_buses


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"loads": [{"bus": 3, "demand": 1}]}, "bus '3' is not in buses"),
        ({"buses": {"name": [1, 2, 2]}}, "used twice"),
        ({"loads": [{"bus": 1, "demand": "much"}]}, "not a number"),
        ({"loads": [{"bus": 1, "demnad": 1}]}, "Did you mean 'demand'"),
        ({"generators": [{"bus": 1, "p_max": 1, "p_min": 2, "cost": 0}]}, "p_min"),
        ({"series": {"loads.demand": {"D2": [1, None]}}}, "hour 1 is blank"),
    ],
)
def test_bad_cases_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        two_buses(**changes)


def test_a_case_cannot_be_changed_in_place():
    case = two_buses()
    table = case.generators
    table.loc["G1", "cost"] = 99
    assert case.generators.loc["G1", "cost"] == 10
    with pytest.raises(AttributeError):
        case.name = "other"
