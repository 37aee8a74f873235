"""Shifts that are fixed in advance: planned on forecasts, or given."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from clearing import (
    InputError,
    NoAnswer,
    scale_load,
    with_flexible,
    with_load_profile,
    with_overload_price,
    with_security,
    with_start,
)
from clearing.cases.untying import in_periods
from strategic import explain, explain_window, open_study, run_study, scan_sites, solve_shift
from tests.strategic.bills_support import Definition, lattice
from tests.strategic.test_bills import (
    OBJECTIVE,
    RTS_SITES,
    assert_sums_agree,
    billed,
    billed_days,
    with_moving,
)
from tests.strategic.windows_support import days, one_bus, studied
from tests.support import ZONES, close, consumers, example, two_buses

PLANNED = "planned_objective"
pytestmark = pytest.mark.usefixtures("compiled")


def hours_or_windows(quadratic=False):
    hours = consumers(3, quadratic).map(lambda drawn: (*drawn, {})) | billed(quadratic)
    return hours if quadratic else hours | days() | billed_days()


def test_the_reference_hour_on_three_forecasts(rts):
    forecasts = [in_periods(rts, np.array([hour])) for hour in (7280, 7256, 7232)]
    result = solve_shift(rts, RTS_SITES, 0.5, hour=7304, forecast=forecasts)
    close(result.policies[PLANNED][:2], [17_446.3672, 16_623.8059], 1e-4)
    close(result.policies[OBJECTIVE][["baseline", "foresight"]], [17_188.3310, 17_106.4334], 1e-4)


@pytest.mark.parametrize("quadratic", [False, True])
@given(data=st.data())
def test_the_case_as_its_own_forecast_and_its_shifts_given_back_change_nothing(data, quadratic):
    case, sites, alpha, options = data.draw(hours_or_windows(quadratic))
    plain = studied(case, sites, alpha, **options).hours
    assume((plain["status"] == "optimal").all())
    own = plain.query("policy == 'strategic'")
    rows = studied(case, sites, alpha, forecast=case, shifts=own, **options).hours
    compared = [OBJECTIVE, "system_cost", "misaligned"]
    close(rows.query("policy not in ('given', 'foresight')")[compared], plain[compared], 1e-3)
    close(rows[PLANNED], rows[OBJECTIVE].mask(rows.reset_index()["policy"].to_numpy() == "foresight"), 1e-3)
    for policy in ("given", "foresight"):
        close(rows[rows["policy"] == policy][compared], own[compared], 1e-3)
    twice = studied(case, sites, alpha, forecast=[case, case], **options).hours
    close(twice.query("policy == 'strategic'")[OBJECTIVE].sum(), own[OBJECTIVE].sum(), 1e-2)


@pytest.mark.parametrize("quadratic", [False, True])
@given(data=st.data())
def test_no_shift_on_a_lattice_has_a_lower_mean_over_the_forecasts(data, quadratic):
    case, sites, alpha, options = data.draw(
        consumers(3, quadratic).map(lambda own: (*own, {})) | billed(quadratic)
    )
    if data.draw(st.booleans()):
        case = with_overload_price(with_security(case), 100)
    scales = data.draw(st.lists(st.sampled_from([0.5, 0.9, 1, 1.25]), min_size=1, max_size=3))
    forecasts = [scale_load(case, scale) for scale in scales]
    result = solve_shift(case, sites, alpha, forecast=forecasts, **options)
    row, shift = result.rows.loc["strategic"], result.shifts.loc["strategic"].to_numpy()
    assert row["status"] != "failed"
    assume(row["status"] != "unbounded")
    defined = [Definition(own, sites, **options) for own in result.consumer.forecast]
    means = [np.mean([own.bill(point) for own in defined]) for point in lattice(sites, alpha, 5)]
    if np.isnan(row[PLANNED]):
        assert np.isnan(means).all() and "no plan" in result.reason
        return
    close(np.mean([own.bill(shift) for own in defined]), row[PLANNED], 0.1)
    assert not np.less(means, row[PLANNED] - 0.1).any()
    close(Definition(result.case, sites, **options).bill(shift), row[OBJECTIVE], 0.1)
    assert row["unserved"] == (row["status"] == "infeasible")
    assert not row[OBJECTIVE] < result.rows[OBJECTIVE]["foresight"] - 1e-4
    assert_sums_agree(result.rows)


@given(days(2, carbon=True))
def test_the_kkt_form_plans_a_window_on_forecasts_alike(drawn):
    case, sites, alpha, options = drawn
    options |= {"forecast": [scale_load(case, 0.5), case], "shift_cost": 1}
    ours = studied(case, sites, alpha, carbon=True, **options).hours
    assume((ours["status"] == "optimal").all())
    theirs = studied(case, sites, alpha, method="kkt", solver="gurobi", **options).hours
    sums = (own.groupby("policy")[PLANNED].sum()["strategic"] for own in (ours, theirs))
    close(*sums, 1e-2)


def _tight():
    """The line carries 60 MW, and bus 2 can make 70 of its 100 and its site's 20."""
    return two_buses(generators={"bus": [1, 2], "p_max": [200, 70], "cost": [10, 30]})


def _mistaken():
    """A forecast in which bus 2 is the cheap one."""
    return two_buses(
        generators={"bus": [1, 2], "p_max": [200, 300], "cost": [30, 10]}, loads=[{"bus": 1, "demand": 100}]
    )


def test_a_plan_that_the_real_grid_cannot_serve_is_counted_and_shown(tmp_path):
    case, forecast = (with_load_profile(own, [1, 0.5]) for own in (_tight(), _mistaken()))
    study = run_study(case, {1: 40, 2: 20}, [1], forecast=forecast, jobs=1, out=tmp_path)
    rows, sums = study.hours.query("policy == 'strategic'"), study.summary.set_index("policy")
    assert rows["status"].tolist() == ["infeasible", "optimal"] and rows["unserved"].tolist() == [True, False]
    close(rows[["shift_1", "shift_2"]], [[-20, 20], [-20, 20]])
    assert rows[PLANNED].notna().all() and rows[OBJECTIVE].isna().tolist() == [True, False]
    assert sums.loc["strategic", ["unserved", "unanswered", "hours"]].tolist() == [1, 1, 1]
    assert sums.loc["foresight", ["unserved", "unanswered", "hours"]].tolist() == [0, 0, 2]
    stored = open_study(tmp_path)
    assert stored.verify(2, jobs=1)["agree"].all() and "With foresight" in stored.explain(1).text
    with pytest.raises(NoAnswer, match="the real grid cannot serve the shift of strategic"):
        stored.explain(0)
    scan = scan_sites(case, {1: 40}, 20, 1, buses=2, forecast=forecast, jobs=1)
    assert scan.table.loc[0, "unserved"] == 1 and np.isnan(scan.table.loc[0, "strategic_payment"])


def test_given_shifts_need_not_balance_or_keep_within_alpha():
    found = explain(example("three-zone"), ZONES, 0.1, shifts={3: -150})
    rows, defined = (
        found.result.rows,
        Definition(example("three-zone"), {str(bus): mw for bus, mw in ZONES.items()}),
    )
    close(
        rows.loc["given", ["system_cost", OBJECTIVE]],
        [own(np.array([0, 0, -150])) for own in (defined.cost, defined.bill)],
        1e-3,
    )
    assert "Under the given shifts, its bill falls" in found.text
    assert "then injects" in solve_shift(example("three-zone"), ZONES, 0.1, shifts={3: -410}).notices[0]


def test_a_window_counts_whole_or_not_at_all_if_a_given_shift_cannot_be_served():
    window = explain_window(one_bus(), {"a": 20}, 0.5, defer=1, shifts={"a": [0, 200]})
    rows = window.periods.loc["given"]
    assert rows["status"].tolist() == ["infeasible"] * 2 and rows["unserved"].tolist() == [False, True]
    assert "shift of given in hour 1" in window.reason and window.misaligned is not None


@pytest.mark.parametrize("method", ["auto", "kkt"])
def test_each_forecast_has_its_own_schedule_and_a_folder_keeps_it(tmp_path, method):
    battery = [{"bus": "a", "power": 20, "energy": 20}]
    case, forecast = one_bus(storage=battery), one_bus((150, 50), storage=battery)
    options = {"defer": 1, "method": method, "tariff": [1, 2], "shift_cost": 0.5, "settlement": "area"}
    study = studied(case, {"a": 20}, 1, forecast=forecast, out=tmp_path, **options)
    alone = studied(forecast, {"a": 20}, 1, **options).hours
    close(study.hours.query("policy != 'foresight'")[PLANNED], alone[OBJECTIVE], 1e-3)
    again = open_study(tmp_path).explain(0, time_limit=60)
    close(again.policies[PLANNED], study.summary[PLANNED], 1e-3)


def test_a_forecast_loses_the_loads_that_are_the_consumers_own():
    case = example("three-zone").add(
        loads=[{"name": f"dc{bus}", "bus": bus, "demand": mw} for bus, mw in ZONES.items()]
    )
    rows = solve_shift(with_flexible(case, ["dc1", "dc2", "dc3"]), None, 0.4, forecast=case).rows
    close(rows[PLANNED], rows[OBJECTIVE].mask(rows.reset_index()["policy"].to_numpy() == "foresight"))
    close(with_moving(rows)[:4], solve_shift(example("three-zone"), ZONES, 0.4).rows["system_cost"])


def test_a_forecast_is_matched_by_its_times():
    case = with_start(one_bus((50, 150)), "2025-01-01 01:00")
    longer = with_start(one_bus((150, 50, 150, 50)), "2025-01-01")
    rows = studied(case, {"a": 20}, 1, defer=1, forecast=longer).hours
    close(rows[PLANNED], rows[OBJECTIVE].mask(rows.reset_index()["policy"].to_numpy() == "foresight"))


@pytest.mark.parametrize(
    ("forecast", "message"),
    [
        (
            lambda case: example("three-zone"),
            "forecast three-zone is of another grid: it has, and case lacks, bus 3",
        ),
        (lambda case: case.replace(lines=None), "it lacks line .* from 1 to 2"),
        (lambda case: case.select(0), "is of other hours: it lacks hour 1"),
        (
            lambda case: with_start(with_load_profile(two_buses(), [1, 1]), "2025-01-02"),
            r"it lacks hour 0 \(2025-01-01 00:00\)",
        ),
        (lambda case: with_load_profile(two_buses(), [1, 1, 1]), "it has 0:3, and case has 0:2"),
        (lambda case: with_load_profile(two_buses(), [1, 1], {"duration": [2, 2]}), "hour 0 lasts 2 h in it"),
        (
            lambda case: case.add(storage=[{"bus": 1, "power": 1, "energy": 1}]),
            "it has storage, and the case has none",
        ),
        (lambda case: "day-ahead", "load_case"),
        (lambda case: [case] * 21, "The number of forecasts is 21"),
    ],
)
def test_refusals(forecast, message):
    case = with_start(with_load_profile(two_buses(), [1, 0.5]), "2025-01-01")
    with pytest.raises(InputError, match=message):
        studied(case, {1: 10, 2: 10}, 0.5, forecast=forecast(case))


def test_a_scan_gives_each_bus_the_study_of_its_own_tables():
    case, tariff = example("three-zone"), pd.DataFrame({"tariff": [1], "new": [4], "2": [7]})
    options = {"settlement": "area", "shift_cost": 1, "forecast": scale_load(case, 0.9)}
    scan = scan_sites(
        case,
        {1: 200},
        100,
        0.4,
        contracts=(1, "new", 30),
        tariff=tariff,
        shifts={"new": 5},
        jobs=1,
        **options,
    )
    for bus, rate in ((2, 7), (3, 4)):
        own = {"contracts": (1, bus, 30), "tariff": {1: 1, bus: rate}, "shifts": {bus: 5}}
        expected = solve_shift(case, {1: 200, bus: 100}, 0.4, **options, **own).rows[OBJECTIVE]
        policies = ["baseline", "strategic", "given", "foresight"]
        close(
            scan.table.set_index("bus").loc[str(bus), [f"{name}_objective" for name in policies]],
            expected[policies],
        )
    assert scan.table["strategic_objective"].is_monotonic_increasing
