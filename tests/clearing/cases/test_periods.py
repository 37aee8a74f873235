"""Times given in Python."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from clearing import InputError, clear, with_load_profile
from strategic import Sites, solve_shift
from tests.support import close, two_buses

QUARTERS = pd.date_range("2021-06-01", periods=4, freq="15min")
FACTORS = pd.Series([0.5, 1, 1, 1.5], QUARTERS)
DEMAND = {"loads.demand": {"D2": 100 * FACTORS}}


@pytest.mark.parametrize(
    "make",
    [
        lambda: with_load_profile(two_buses(), FACTORS),
        lambda: with_load_profile(two_buses(), FACTORS.to_frame("factor")),
        lambda: with_load_profile(two_buses(), {"D2": FACTORS[::-1]}),
        lambda: with_load_profile(two_buses(), FACTORS.to_period()),
        lambda: with_load_profile(two_buses(), FACTORS.tolist(), {"time": QUARTERS}),
        lambda: with_load_profile(two_buses(), FACTORS.tolist(), QUARTERS),
        lambda: with_load_profile(two_buses(periods={"hour": range(4)}), FACTORS),
        lambda: two_buses(series=DEMAND),
        lambda: two_buses().replace(series=DEMAND),
    ],
)
def test_times_give_the_periods_and_their_length(make):
    case = make()
    close(clear(case).objective, 1850)
    close(case.values("loads", "demand")[:, 0], [50, 100, 100, 150])


@given(st.permutations(range(6)), st.sampled_from(["UTC", "Asia/Kolkata", "America/New_York"]))
def test_series_are_matched_by_time(order, zone):
    times = pd.date_range("2021-11-07", periods=6, freq="h", tz="America/New_York")
    costs = pd.DataFrame({"G1": range(6)}, times.tz_convert(zone)).iloc[order]
    case = two_buses(periods={"time": times}, series={"generators.cost": costs})
    close(case.values("generators", "cost")[:, 0], range(6))
    assert str(case.periods["time"].iloc[2]) == "2021-11-07 01:00:00-05:00"


def test_a_series_in_reverse():
    case = with_load_profile(with_load_profile(two_buses(), FACTORS), FACTORS[::-1])
    close(case.values("loads", "demand")[:, 0], [25, 100, 100, 225])


def test_sites_loads_are_matched_by_time(kernel):
    sites = Sites({1: 1, 2: 1}, loads=pd.DataFrame({2: [4, 3, 2, 1]}, QUARTERS[::-1]))
    result = solve_shift(with_load_profile(two_buses(), FACTORS), sites, 0.5, hour=3)
    close(result.policies.loc["baseline", "flexible_payment"], (10 + 4 * 30) / 4)


@pytest.mark.parametrize(
    "make, message",
    [
        (
            lambda: with_load_profile(two_buses(), FACTORS.drop(QUARTERS[2])),
            "row 3: 2021-06-01 00:30 is missing",
        ),
        (lambda: with_load_profile(two_buses(), FACTORS.iloc[[0, 1, 1, 2]]), "row 3.*twice"),
        (lambda: two_buses(periods={"time": QUARTERS[::-1]}), "out of order"),
        (
            lambda: two_buses(periods={"time": QUARTERS + pd.Timedelta(days=1)}, series=DEMAND),
            "row 1.*not a period",
        ),
        (lambda: two_buses(periods={"time": ["2021-06-01 00:00Z", "2021-06-01 01:00"]}), "row 2.*no zone"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_stated_durations_allow_gaps():
    case = two_buses(periods={"time": ["2021-01-01", "2021-04-01", "2021-07-01"], "duration": 2})
    close(clear(case).objective, 6 * 1800)
