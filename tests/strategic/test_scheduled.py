"""Joined and committable cases, under the schedule of their baseline."""

import numpy as np
import pytest
from hypothesis import given, settings

from clearing import clear, commit, read_case, with_schedule, with_security
from flexindex import flexibility_index, headroom, index_by_hour
from strategic import explain, explain_window, open_study, run_study, scan_sites, solve_shift
from strategic.diagnosis.accounts import OBJECTIVE
from tests.clearing.commitment.support import committed_or_rejected
from tests.clearing.commitment.test_schedules import joined_cases
from tests.strategic.test_joined_markets import JOINED, SITES, market
from tests.strategic.windows_support import studied, sums
from tests.support import SAMPLES, close, example, with_sites

BATTERY = [{"bus": 2, "power": 20, "energy": 40, "charge_efficiency": 0.9, "form": "relaxed"}]
PAIR = {"1": 20, "2": 20}


def day():
    return example("commitment").add(storage=BATTERY)


@settings(max_examples=max(settings.default.max_examples // 2, 3))
@given(joined_cases())
def test_the_baseline_has_the_schedules_cost_and_kkt_confirms_the_shift(kernel, case):
    found = committed_or_rejected(case, PAIR)
    study = studied(case, PAIR, 0.5)
    baseline = study.read(policy="baseline")
    assert not baseline["status"].isin(["infeasible", "failed"]).any()
    if (baseline["status"] == "optimal").all():
        close(baseline["system_cost"].sum(), found.objective - found.windows["switching_cost"].sum(), 0.01)
    assert study.verify(1, jobs=1)["agree"].all()


@pytest.mark.parametrize("cause", JOINED)
def test_a_planner_saves_no_more_than_in_the_joined_market_and_the_baseline_pays_no_more(cause):
    case = market(cause).add(generators=[{"bus": 1, "p_max": 5, "cost": -50}])
    scheduled, joined = (sums(studied(case, SITES, 0.5, method=name)) for name in ("auto", "kkt"))
    close(scheduled["system_cost"]["baseline"], joined["system_cost"]["baseline"])
    assert scheduled["system_cost"]["planner"] >= joined["system_cost"]["planner"] - 1e-6
    assert scheduled[OBJECTIVE]["baseline"] <= joined[OBJECTIVE]["baseline"] + 1e-6


def test_an_hour_in_which_the_schedule_lets_no_unit_go_down_is_counted():
    study = studied(market("ramp limits"), SITES, 0.5)
    assert study.unanswered[["hour", "status"]].drop_duplicates().to_numpy().tolist() == [[0, "unbounded"]]
    assert "--method kkt" in study.notices[-1]


@pytest.mark.parametrize("committable, demand", [(True, 30), (True, 900), (False, 900)])
def test_an_hour_that_no_schedule_serves_is_counted_and_the_others_are_answered(kernel, committable, demand):
    case = day().select("14:20")
    series, units = case.series, case.generators.assign(committable=committable, p_min=[100, 80])
    series["profiles"].loc[17] = demand
    case = case.replace(series=series, generators=units, storage=[BATTERY[0] | {"power": 5}])
    study = studied(with_security(case.add(lines=case.lines.reset_index(drop=True))), PAIR, 0.5)
    assert study.read(policy="baseline", status="infeasible")["hour"].tolist() == [17]
    assert any("leaves 1 period(s) unserved" in text for text in study.notices)


def test_a_month_with_a_battery_has_pypsas_cost_and_an_answer_in_every_hour(kernel):
    pytest.importorskip("netCDF4")
    sites = dict.fromkeys(["West 2", "Central 4", "East 7"], 250)
    study = studied(read_case(SAMPLES / "odd/iso/iso_bess.nc"), sites, 0.25, diagnose=False)
    close(study.summary["system_cost"][0], 37_556_847.36, 0.01)
    assert study.unanswered.empty


def test_every_way_to_an_hour_gives_the_studys_row(kernel, tmp_path):
    case = day()
    rows = studied(case, PAIR, 0.5, out=tmp_path).read(hour=17)["flexible_payment"]
    given = with_schedule(case, commit(case, PAIR))
    for result in (
        solve_shift(case, PAIR, 0.5, hour=17),
        solve_shift(given, PAIR, 0.5, hour=17, method="kkt"),
        solve_shift(with_schedule(case, tmp_path), PAIR, 0.5, hour=17),
        explain(case, PAIR, 0.5, hour=17).result,
        open_study(tmp_path).explain(17).result,
    ):
        close(result.policies["flexible_payment"], rows)
        assert repr(result).startswith("The schedule is fixed, and a shift cannot change it.")
    assert (tmp_path / "statuses.csv").exists() and (tmp_path / "scheduled_flows.csv").exists()


def test_deferral_plans_under_the_schedule_and_kkt_holds_only_the_statuses(kernel):
    case = day().select("16:19")
    scheduled, joined = (explain_window(case, PAIR, 0.5, defer=1, method=name) for name in ("auto", "kkt"))
    assert (len(scheduled.case.storage), len(joined.case.storage)) == (0, 1)
    close(*(found.policies["system_cost"]["baseline"] for found in (scheduled, joined)))
    close(sums(studied(case, PAIR, 0.5, defer=1))["system_cost"], scheduled.policies["system_cost"])


def test_chords_are_scheduled_as_chords(kernel):
    case = day().replace(generators=day().generators.assign(quadratic_cost=0.01))
    exact, chords = (run_study(case, PAIR, 0.5, jobs=1, segments=count).summary for count in (None, 20))
    close(chords["system_cost"][0], exact["system_cost"][0], 24 * 2 * 0.01 * 5**2)


def test_each_bus_of_a_scan_has_its_own_schedule(kernel):
    case = day().add(buses=[{"name": 3}], lines=[{"from_bus": 1, "to_bus": 3, "reactance": 0.1, "rating": 5}])
    scan = scan_sites(case, {1: 10}, 40, 0.5, buses=[2, 3], jobs=1)
    table = scan.table.set_index("bus")
    close(
        table["strategic_payment"]["2"],
        sums(studied(case, {1: 10, 2: 40}, 0.5))[OBJECTIVE]["strategic"],
    )
    assert table["infeasible"]["3"] == 24 and any("line 1-3 forward limit" in text for text in scan.notices)


def test_headroom_asks_what_the_grid_could_do_unless_it_is_given_a_schedule(kernel):
    case = day()
    load = case.values("loads", "demand")[:, 0]
    free = headroom(case, [2], 0, jobs=1)
    close(free.rooms["2"], 280 + 150 - load)
    assert "any output from 0 MW" in free.notices[0] and "lets storage rest" in free.notices[1]
    found = commit(case)
    battery = (found.table("discharge") - found.table("charge"))["S2"]
    held = with_schedule(case, found)
    room = 280 + 150 * found.statuses["gas"] + battery - load
    close(headroom(held, [2], 0, jobs=1).rooms["2"], room)
    close(clear(with_sites(held.select(3), {2: room[3]})).flows, [[280]])


def test_the_index_does_likewise(kernel):
    case = example("commitment")
    load = case.values("loads", "demand")[:, 0]
    close(index_by_hour(case.add(storage=BATTERY), jobs=1).hours["upper"][18], (430 / 360 - 1) / 0.5, 1e-5)
    close(flexibility_index(case).index, (430 / 360 - 1) / 0.5, 1e-5)
    found = commit(day())
    on, battery = found.statuses["gas"], (found.table("discharge") - found.table("charge"))["S2"]
    room = np.minimum(280 + 150 * on + battery - load, load - battery - 100 - 50 * on)
    close(index_by_hour(with_schedule(day(), found), jobs=1).hours["upper"], room / load / 0.5, 1e-5)
