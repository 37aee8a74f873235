"""Sites, their limits and their files."""

import pytest

from clearing import InputError, with_load_profile
from strategic import Sites, read_sites, solve_shift
from strategic.consumer.sites import site_tables
from tests.strategic.support import PAIRS, assert_same_answers, posed
from tests.support import ZONES, close, example

pytestmark = pytest.mark.usefixtures("kernel")

ZONE_ROWS = [{"bus": bus, "load": load} for bus, load in ZONES.items()]


@pytest.mark.parametrize(
    "sites, alpha, shift",
    [
        (Sites([*ZONE_ROWS[:2], ZONE_ROWS[2] | {"capacity": 460}]), 0.25, [-50, -10, 60]),
        (Sites([row | {"max_decrease": 20} for row in ZONE_ROWS]), None, [-20, -20, 40]),
        (Sites(ZONES, limits=[{1: -1, "at_most": 5}, {3: 1, "at_most": 30}]), 0.25, [-5, -25, 30]),
        (
            Sites(ZONES, transfers={"from_bus": [1, 2], "to_bus": [2, 3], "limit": [30, 20]}),
            None,
            [-30, 10, 20],
        ),
    ],
)
def test_general_shift_sets(sites, alpha, shift):
    close(assert_same_answers(example("three-zone"), sites, alpha, "scip").shifts.loc["strategic"], shift)


def test_loads_that_change_by_hour_and_money_by_step():
    case = with_load_profile(example("three-zone"), [1, 1], {"duration": [1, 0.5]})
    result = solve_shift(case, Sites(ZONES, loads={1: [0, 200], 3: [10, 400]}), 0.4, hour=1)
    close(result.policies.loc["strategic", PAIRS], [19_200, 61_200])
    close(result.market().settlement.loc["site", "revenue"].sum(), -19_200)


@pytest.mark.parametrize(
    "sites, alpha, message",
    [
        (lambda: ZONES, None, "unbounded.*--alpha"),
        (lambda: Sites(ZONES, limits=[{1: 1, "at_most": -150}]), 0.5, "is empty.*Relax"),
        (lambda: Sites([ZONE_ROWS[0] | {"capacity": 190}, ZONE_ROWS[1]]), 0.5, "leaves out the baseline"),
        (lambda: Sites(ZONES, limits=[{4: 1, "at_most": 1}]), 0.5, "'4' is not a site"),
        (lambda: Sites(ZONES, loads={1: [1, 2]}), 0.5, "2 rows for 1 periods"),
    ],
)
def test_bad_shift_sets(sites, alpha, message):
    with pytest.raises(InputError, match=message):
        solve_shift(example("three-zone"), sites(), alpha)


def test_sites_from_files(tmp_path):
    (tmp_path / "sites.csv").write_text("Bus;Load (MW);Max decrease\n1;1;20,5\n2;200;20\n3;400;20\n")
    (tmp_path / "limits.csv").write_text("3,at most\n1,30\n")
    (tmp_path / "loads.csv").write_text("hour,1\n0,200\n")
    close(solve_shift(example("three-zone"), read_sites(tmp_path)).shifts.loc["strategic"], [-20.5, -9.5, 30])
    (tmp_path / "transfers.csv").write_text("from_bus,to_bus,limit\n1,9,5\n")
    with pytest.raises(InputError, match="'9' is not a site"):
        read_sites(tmp_path)


def test_a_chunk_carries_only_its_own_loads():
    case = with_load_profile(example("three-zone"), [1] * 4)
    problem = posed(case, Sites(ZONES, loads={1: [10, 20, 30, 40]}), 0.4, range(1, 4)).select(range(2, 4))
    assert site_tables(problem.consumer.sites)["loads"]["1"].to_dict() == {2: 30, 3: 40}
    close(problem.shift_set.loads[:, 0], [30, 40])
