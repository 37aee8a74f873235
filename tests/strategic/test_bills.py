"""Area settlement, contracts, tariffs and the cost of moving."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from clearing import InputError, with_overload_price, with_security
from strategic import bilevel_model, explain, explain_window, solve_model, solve_shift
from tests.strategic.bills_support import PARTS, Definition, bills, lattice
from tests.strategic.windows_support import days, one_bus, studied
from tests.support import ZONES, close, consumers, example, grids

RTS_SITES = dict.fromkeys((113, 215, 318), 250)
OBJECTIVE = "consumer_objective"
pytestmark = pytest.mark.usefixtures("compiled")


@st.composite
def billed(draw, quadratic=False, parts=PARTS):
    case, sites, alpha = draw(consumers(3, quadratic))
    case, options = draw(bills(case, sites, parts))
    return case, sites, alpha, options | {"hedge": draw(st.sampled_from([0, 0, 0.5, 1]))}


@st.composite
def billed_days(draw, quadratic=False, parts=PARTS, states=None):
    case, sites, alpha, options = draw(
        days(2 if quadratic else 3, states, grid=grids(4, 3 - quadratic, quadratic=quadratic))
    )
    case, bill = draw(bills(case, sites, parts))
    return case, sites, alpha, options | bill


def assert_sums_agree(rows):
    rows = rows[rows["status"] == "optimal"]
    paid = rows["flexible_payment"] + rows["inflexible_payment"]
    close(paid, rows["system_cost"] + rows["generator_profit"] + rows["congestion_rent"], 1e-3)


def with_moving(rows):
    return rows["system_cost"] + rows.get("moving_cost", 0)


@pytest.mark.parametrize(
    ("hour", "options", "expected"),
    [
        (144, {"settlement": "area"}, [14_056.9367, 12_537.6034]),
        (7304, {"settlement": "area"}, [13_198.4782, 11_639.7437]),
        (7304, {"contracts": (122, 318, 200)}, [13_462.0479, 13_380.1503]),
        # Moving 125 MW saves 0.655 $/MWh here, and no shift saves more for each MWh.
        (7304, {"shift_cost": 0}, [17_188.3310, 17_106.4334]),
        (7304, {"shift_cost": 0.5}, [17_188.3310, 17_106.4334 + 0.5 * 125]),
        (7304, {"shift_cost": 3}, [17_188.3310, 17_188.3310]),
    ],
)
def test_the_reference_hours(rts, hour, options, expected):
    result = solve_shift(rts, RTS_SITES, 0.5, hour=hour, **options)
    close(result.policies[OBJECTIVE][:2], expected, 1e-4)
    assert result.status == "optimal"
    assert_sums_agree(result.rows)


@pytest.mark.parametrize("quadratic", [False, True])
@given(data=st.data())
def test_no_shift_on_a_lattice_beats_a_policy_by_the_definitions(data, quadratic):
    case, sites, alpha, options = data.draw(billed(quadratic))
    result, defined = solve_shift(case, sites, alpha, **options), Definition(case, sites, **options)
    rows, points = result.rows, lattice(sites, alpha, 21 if len(sites) == 2 else 5)
    assert not rows["status"].isin(["failed", "infeasible"]).any() and not result.notices[1:]
    assert_sums_agree(rows)
    for policy in rows.index[rows["status"] != "infeasible"]:
        expected = rows[OBJECTIVE][policy] if rows["status"][policy] == "optimal" else -np.inf
        close(defined.bill(result.shifts.loc[policy].to_numpy()), expected, 0.05)
    if rows["status"]["strategic"] == "optimal":
        assert np.nanmin([*map(defined.bill, points)]) >= rows[OBJECTIVE]["strategic"] - 0.05
    if rows["status"]["planner"] == "optimal":
        assert (
            min(defined.cost(own) + defined.moving(own) for own in points)
            >= with_moving(rows)["planner"] - 1e-4
        )


@given(billed(quadratic=True), st.sampled_from([0, 1000]))
def test_no_cutoff_changes_a_policy_under_quadratic_costs(drawn, turns):
    (*consumer, options), engine = drawn, "strategic.methods.quadratic.market"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(f"{engine}._TURNS_WITHOUT_CUTOFFS", 10**5)
        whole = solve_shift(*consumer, **options).rows[:3]
        patch.setattr(f"{engine}._TURNS_WITHOUT_CUTOFFS", 0)
        patch.setattr(f"{engine}._TURNS_UNDER_FIRST_CUTOFFS", turns)
        found = solve_shift(*consumer, **options).rows[:3]
    assert found["status"].equals(whole["status"])
    close(found[OBJECTIVE], whole[OBJECTIVE], 1e-3)
    close(with_moving(found), with_moving(whole), 1e-3)


@pytest.mark.parametrize(("method", "quadratic"), [("bilinear", False), ("kkt", False), ("kkt", True)])
@given(data=st.data())
def test_the_single_level_forms_agree(data, method, quadratic):
    case, sites, alpha, options = data.draw(billed(quadratic, PARTS[quadratic:]))
    ours = solve_shift(case, sites, alpha, **options).rows[:3]
    assume((ours["status"] == "optimal").all())
    theirs = solve_shift(case, sites, alpha, method=method, solver="gurobi", time_limit=5, **options).rows[:3]
    # Spatial branching cannot bound every price, and a solver may lose the one point that ties in a bowl.
    may_fail = quadratic or method == "bilinear" or "settlement" in options
    assume(not (may_fail and theirs["status"].isin(["time_limit", "failed"]).any()))
    assert theirs["status"].tolist() == ours["status"].tolist()
    close(theirs[OBJECTIVE], ours[OBJECTIVE], 2e-2)
    close(with_moving(theirs), with_moving(ours), 2e-2)


@pytest.mark.parametrize("quadratic", [False, True])
@given(data=st.data())
def test_windows_agree_with_the_kkt_form_and_the_definitions(data, quadratic):
    case, sites, alpha, options = data.draw(billed_days(quadratic, PARTS[quadratic:]))
    if options.get("settlement") == "area":  # whose price may otherwise have no ceiling
        case = with_overload_price(case, 100)
    rows = studied(case, sites, alpha, **options).hours
    assert not rows["status"].isin(["failed", "infeasible"]).any()
    assume((rows["status"] == "optimal").all())
    assert_sums_agree(rows)
    for period, row in enumerate(rows.query("policy == 'strategic'").to_dict("records")):
        change, charging = (
            np.array([row.get(f"{part}_{bus}", 0) for bus in sites]) for part in ("shift", "battery")
        )
        close(Definition(case, sites, period, **options).bill(change, change - charging), row[OBJECTIVE], 0.1)
    kkt = studied(case, sites, alpha, method="kkt", time_limit=3, **options).hours
    assume((kkt["status"] == "optimal").all() and not (kkt["gap"] > 0).any())
    ours, theirs = (own.assign(cost=with_moving(own)).groupby("policy").sum(True, 1) for own in (rows, kkt))
    close(theirs.loc["strategic", OBJECTIVE], ours.loc["strategic", OBJECTIVE], 2e-2)
    close(theirs.loc["planner", "cost"], ours.loc["planner", "cost"], 2e-2)


@pytest.mark.parametrize(("shift_cost", "saving"), [(0, 20 * 40), (15, 20 * 40 - 10 * 15), (45, 10 * 40)])
def test_beside_a_battery_only_deferred_load_pays_for_moving(shift_cost, saving):
    prices = pd.DataFrame({"a": [10, 50, 10]}, pd.date_range("2030-01-01", periods=3, freq="h"))
    options = {"defer": 1, "battery": [("a", 10, 10, 1)], "shift_cost": shift_cost}
    rows = studied(prices, {"a": 100}, 0.1, **options).summary.set_index("policy")
    close(rows.loc["strategic", f"{OBJECTIVE}_change"], -saving, 1e-4)


@given(consumers())
def test_one_bus_to_an_area_is_nodal_and_a_forward_on_each_load_is_a_full_hedge(consumer):
    case, sites, alpha = consumer
    alone = case.replace(buses=case.buses.assign(area=case.buses.index))
    forwards = [{"sink": bus, "mw": load} for bus, load in sites.items()]
    for plain, other in (
        (solve_shift(case, sites, alpha), solve_shift(alone, sites, alpha, settlement="area")),
        (solve_shift(case, sites, alpha, hedge=1), solve_shift(case, sites, alpha, contracts=forwards)),
    ):
        compared = [OBJECTIVE, "system_cost", f"{OBJECTIVE}_worst", "system_cost_worst"]
        close(other.rows[compared][:3], plain.rows[compared][:3], 1e-4)


@given(data=st.data())
def test_security_changes_a_bill_as_the_definitions_say(data):
    case, sites, alpha, options = data.draw(billed(data.draw(st.booleans())))
    case = with_overload_price(with_security(case), 100)
    result = solve_shift(case, sites, alpha, **options)
    assume(result.status == "optimal")
    defined = Definition(result.case, sites, **options)
    close(defined.bill(result.shifts.loc["strategic"].to_numpy()), result.rows[OBJECTIVE]["strategic"], 0.1)
    assert (
        np.nanmin([*map(defined.bill, lattice(sites, alpha, 5))]) >= result.rows[OBJECTIVE]["strategic"] - 0.1
    )


@given(billed())
def test_a_margin_keeps_the_bills_prices_and_costs_no_less(drawn):
    case, sites, alpha, options = drawn
    result = solve_shift(case, sites, alpha, margin=0.01, **options)
    assume(result.status == "optimal")
    defined, shift = Definition(case, sites, **options), result.shifts.loc["margin"].to_numpy()
    assert result.margin_cost >= -1e-6
    errors = 0.01 * np.vstack([np.eye(len(sites)), np.ones(len(sites))])
    close(
        [defined.cost(shift + own) + defined.cost(shift - own) for own in errors],
        2 * defined.cost(shift),
        1e-6,
    )
    inside = (own for own in lattice(sites, alpha, 4) * 0.937 if _is_smooth(defined, own, len(sites)))
    assert min(map(defined.bill, inside), default=np.inf) >= result.rows[OBJECTIVE]["margin"] - 0.05


def _is_smooth(defined, shift, count):
    corners = 0.011 * (2 * ((np.arange(2**count)[:, None] >> np.arange(count)) & 1) - 1)
    around = np.mean([defined.cost(shift + own) for own in corners])
    return around < np.inf and around - defined.cost(shift) < 1e-8


def test_a_peak_charge_moves_work_out_of_its_hour_and_the_planner_ignores_it():
    """Both hours cost 10 $/MWh."""
    window = explain_window(one_bus((50, 50)), {"a": 20}, 0.5, defer=1, tariff=[100, 0], shift_cost=1)
    close(window.by_site("shift").loc["strategic"], [[-10], [10]])
    close(window.by_site("shift").loc["price_taker"], [[-10], [10]])
    close(window.by_site("shift").loc["planner"], 0)
    close(window.policies.loc["strategic", [OBJECTIVE, "tariff_payment", "moving_cost"]], [1410, 1000, 10])


def test_a_contract_may_change_by_period():
    sizes = {"contracts": [{"name": "wind", "sink": "a", "mw": 0}], "contracts.mw": {"wind": [5, 10]}}
    rows = studied(one_bus(), {"a": 20}, 0, defer=1, contracts=sizes).hours.query("policy == 'baseline'")
    close(rows["contract_income"], [50, 300])
    close(rows[OBJECTIVE], [150, 300])


def test_the_other_loads_make_up_an_areas_price_in_an_explanation():
    found = explain(example("three-zone"), ZONES, 0.4, settlement="area")
    rows = found.result.rows
    close(found.gains["site"].sum(), -found.changes.loc["strategic", "flexible_payment"])
    close(found.gains["load"].sum(), -found.changes.loc["strategic", "inflexible_payment"])
    close(min(map(min, found.landscape.payments)), rows[OBJECTIVE]["strategic"] - rows[OBJECTIVE]["baseline"])
    assert "with no area" in found.result.notices[0] and "alpha_misaligned" not in found.diagnosis


def test_an_open_model_has_the_whole_bill():
    options = {"contracts": (1, 3, 50), "tariff": {1: 2, "tariff": 0}, "shift_cost": 1}
    solved = solve_model(bilevel_model(example("three-zone"), ZONES, 0.4, **options))
    close(
        solved.policies[OBJECTIVE],
        solve_shift(example("three-zone"), ZONES, 0.4, **options).policies[OBJECTIVE],
        1e-3,
    )


@pytest.mark.parametrize(
    ("quadratic", "options", "message"),
    [
        (0, {"settlement": "zonal"}, "settlement"),
        (0, {"shift_cost": -1}, "shift cost: -1 is not usable"),
        (0, {"contracts": [(1, 3, 5), (9, 3, 5)]}, "contracts row 2, source: .* has no bus '9'"),
        (0, {"contracts": []}, "contracts: none is listed"),
        (0, {"tariff": {1: 5}}, "tariff has no column for site 2, 3"),
        (0, {"tariff": {"tariff": 1, 4: 5}}, "'4' is not a site"),
        (0, {"tariff": [1, 2]}, "tariff has 2 rows for 1 periods"),
        (0, {"tariff": pd.DataFrame({"hour": [7], "tariff": [1]})}, "tariff has no row for hour 0"),
        (0, {"tariff": np.nan}, "tariff has no usable value"),
        (0, {"tariff": 1, "thresholds": True}, "--thresholds does not go with --tariff"),
        (1, {"shift_cost": 1, "margin": 1}, "--margin with --shift-cost does not go with quadratic costs"),
        (1, {"settlement": "area", "defer": 1}, "--settlement area with --defer or --battery does not go"),
        (1, {"settlement": "area", "method": "kkt"}, "--settlement area with the kkt form does not go"),
    ],
)
def test_refusals(quadratic, options, message):
    case = example("three-zone")
    with pytest.raises(InputError, match=message):
        studied(
            case.replace(generators=case.generators.assign(quadratic_cost=quadratic / 100)),
            ZONES,
            0.4,
            **options,
        )
