"""Windows in turn, and the case under their schedule."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from clearing import InputError, NoAnswer, audit, clear, commit, open_commitment, with_schedule, with_security
from clearing.cases.coupling import coupling
from clearing.solving.mixed.solvers import Outcome
from tests.clearing.commitment.support import committable_cases, committed_or_rejected, one_of, switching_cost
from tests.support import close, example, two_buses, with_sites


@st.composite
def joined_cases(draw):
    """Six periods with ramps, and any of storage, a temporal link, a CO2 cap, an HVDC line and outages."""
    case = draw(committable_cases(periods=6, ramps=True, quadratic=one_of(draw, False, False, True)))
    form = one_of(draw, "relaxed", "separate", "robust", "links", None)
    battery = {
        "bus": 2,
        "power": 20,
        "energy": 40,
        "energy_initial": 10,
        "form": form,
        "charge_efficiency": 0.9,
    }
    battery |= {"charge_bid": 1, "end": one_of(draw, "initial", "free")}
    if form in ("relaxed", "separate"):
        battery |= {
            "end": one_of(draw, "cyclic", "initial", "free"),
            "standing_loss": 0.05,
            "holding_cost": 0.1,
        }
    link = {
        "from_bus": 2,
        "to_bus": 2,
        "from_hour": 3,
        "to_hour": 4,
        "capacity": 20,
        "bid": 2,
        "both_ways": True,
    }
    tie = {"from_bus": 0, "to_bus": 2, "p_max": 30, "p_min": -30, "ramp_up": 10, "ramp_down": 10}
    units = case.generators
    units["committable"] &= one_of(draw, True, True, False)
    case = case.replace(
        generators=units,
        storage=[battery] if form else None,
        links=one_of(draw, None, [link]),
        dc_lines=one_of(draw, None, [tie]),
        co2_caps=one_of(draw, None, None, [{"name": "cap", "at_most": 170}]),
    )
    return with_security(case) if one_of(draw, False, False, True) else case


@given(joined_cases(), st.sampled_from([2, 3, None]), st.sampled_from([0, 2]))
def test_scheduled_hours_clear_alone_at_the_schedules_own_cost(kernel, case, window, look_ahead):
    found = committed_or_rejected(case, {1: 10}, window=window, look_ahead=look_ahead, audit=True)
    loaded = with_sites(case, {1: 10})
    scheduled = with_schedule(loaded, found)
    assert not coupling(scheduled)
    running = found.objective - found.windows["switching_cost"].sum()
    close(clear(scheduled).objective, running, 0.01)
    assert found.table("audit")["holds"][["competitive_equilibrium", "revenue_adequacy"]].all()
    close(found.settlement["cost"].sum(), found.objective, 1e-4)

    # The windows' schedule is one that the whole horizon allows.
    durations = case.periods["duration"].tolist()
    switching = [
        switching_cost(case.generators.loc[name], own.tolist(), durations)
        for name, own in found.statuses.items()
    ]
    close(sum(switching), found.objective - running)
    joined = with_schedule(loaded, found.statuses) if found.statuses.size else loaded
    assert clear(joined).objective <= running + 0.01


def test_with_nothing_to_commit_the_schedule_is_the_market():
    case = example("storage-4")
    found, market = commit(case), clear(case)
    close([found.objective, found.bound, clear(with_schedule(case, found)).objective], [market.objective] * 3)
    close(found.prices, market.prices)
    assert found.statuses.empty and found.uplift.empty


def test_uplift_makes_a_unit_whole_and_the_operator_pays_it():
    """Gas gives 50, 80, 50 and 50 MW at 40 $/MWh. The price is 20, but 40 in the hour in which the line is full."""
    case = example("commitment")
    loss = 1500 + 3 * 50 * (40 - 20)
    for result in (commit(case), clear(case)):
        assert result.uplift.to_dict() == pytest.approx({"coal": 0, "gas": loss})
        accounts = result.settlement
        close(accounts.loc[[("generator", "gas"), ("operator", "uplift")], "profit"], [0, -loss])
        close(result.objective, 20 * (5090 - 230) + 40 * 230 + 1500)
    assert audit(clear(case)).passed
    assert commit(case).relaxed_prices.to_numpy().max() > 40


def test_uplift_is_by_window():
    """A profit in one window does not pay for a loss in another."""
    units = {
        "bus": 1,
        "p_max": [50, 200, 200],
        "p_min": [50, 0, 0],
        "cost": [20, 10, 30],
        "committable": [1, 0, 0],
    }
    units |= {"min_up": 2, "initial_hours": 0}
    case = two_buses(
        generators=units,
        lines=None,
        loads=[{"bus": 1, "demand": 0}],
        series={"loads.demand": {"D1": [100, 300]}},
    )
    close([commit(case, window=window).uplift.sum() for window in (1, 2)], [500, 0])


def test_looking_ahead_keeps_a_unit_on_through_a_valley():
    units = {
        "bus": 1,
        "p_max": 200,
        "p_min": [50, 0],
        "cost": [10, 100],
        "committable": [1, 0],
        "min_down": 5,
    }
    units |= {"fixed_cost": [6000, 0], "initial_hours": 9}
    case = two_buses(
        generators=units,
        lines=None,
        loads=[{"bus": 1, "demand": 0}],
        series={"loads.demand": {"D1": [50, 200]}},
    )
    close([commit(case, window=1, look_ahead=ahead).objective for ahead in (0, 1)], [25_000, 14_500])


def impossible_hour():
    """Hour 30 needs 30 MW, which lies below either unit's minimum and which only a unit that is partly on can give."""
    day = example("commitment").series["profiles"]["day"].tolist()
    return example("commitment").replace(
        periods=None, series={"profiles": {"day": [*day, *day[:6], 30, *day[7:]]}}
    )


@pytest.mark.parametrize("look_ahead", [0, 12])
def test_a_window_without_a_schedule_is_named_and_those_before_it_are_kept(tmp_path, look_ahead):
    with pytest.raises(
        NoAnswer, match="window 24:48.*hour 30 is infeasible.*gas minimum in hour 30.*0:24 before"
    ) as error:
        commit(impossible_hour(), out=tmp_path, look_ahead=look_ahead)
    kept = open_commitment(tmp_path)
    assert (kept.status, kept.hours, kept.conflict) == ("infeasible", range(24), error.value.conflict)
    close(clear(with_schedule(impossible_hour(), tmp_path, "0:24")).objective, 106_400)
    with pytest.raises(InputError, match="misses 24 of the hours 0:48"):
        with_schedule(impossible_hour(), tmp_path)


def test_a_reserve_that_cannot_be_kept_is_named():
    with pytest.raises(NoAnswer, match="keeps the reserve: up to 18 MW are lacking, in hour 18"):
        commit(example("commitment"), reserve=0.3)


def test_an_interrupted_run_goes_on_from_its_last_window(tmp_path, monkeypatch):
    case, begun = example("commitment"), []

    def stop_after_one(done, total):
        if done == 8:
            raise KeyboardInterrupt

    whole = commit(case, window=8)
    with pytest.raises(KeyboardInterrupt):
        commit(case, window=8, out=tmp_path, progress=stop_after_one)
    from clearing.commitment_run import settle_window

    monkeypatch.setattr(
        "clearing.commitment_run.settle_window",
        lambda task: begun.append(task.window.hours) or settle_window(task),
    )
    resumed = commit(case, window=8, out=tmp_path)
    assert begun == [range(8, 16), range(16, 24)] and resumed.windows.equals(whole.windows)


def test_an_open_gap_is_never_passed_off_as_optimal(monkeypatch):
    from clearing.commitment.search import solve_milp

    def cut_short(*arguments):
        return Outcome("time_limit", values=solve_milp(*arguments).values)

    monkeypatch.setattr("clearing.commitment.search.solve_milp", cut_short)
    found = commit(example("commitment"))
    assert (
        found.status == "time_limit"
        and found.bound < found.objective - 1
        and "Raise --time-limit" in found.reason
    )
    with pytest.raises(NoAnswer, match="proven only to within"):
        clear(example("commitment"))


def test_a_unit_that_is_off_has_no_output_and_no_fixed_cost():
    units = {"bus": [1, 2], "p_max": 200, "p_min": [20, 0], "cost": [10, 30], "fixed_cost": [7, 0]}
    case = two_buses(generators=units, series={"generators.status": {"G1": [1, 0]}})
    close(clear(case).objective, 1807 + 3000)
    outage = case.replace(
        generators=case.generators.assign(committable=[True, False], start_cost=5, min_up=9, initial_hours=1)
    )
    close(clear(outage).objective, 1807 + 3000)


@pytest.mark.parametrize(
    "statuses, message",
    [
        ({"coal": 1, "gas": 1, "gaz": 1}, "has no unit 'gaz'. Did you mean 'gas'"),
        ({"coal": 1}, "no statuses of the committable unit 'gas'"),
        ({"coal": 1, "gas": 0.5}, "gas has the status 0.5"),
    ],
)
def test_a_schedule_that_does_not_fit_is_refused(statuses, message):
    with pytest.raises(InputError, match=message):
        with_schedule(example("commitment"), pd.DataFrame(statuses, range(24)))


@pytest.mark.parametrize("change", [{"min_up": -1}, {"min_down": -1}, {"p_max": np.inf}, {"start_cost": -1}])
def test_unusable_data_of_a_unit_is_refused(change):
    case = example("commitment")
    with pytest.raises(InputError, match=next(iter(change))):
        case.replace(generators=case.generators.assign(**change))
