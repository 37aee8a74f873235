"""The Pyomo model that users add to, against the region method and closed forms."""

import pyomo.environ as pyo
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pyomo.gdp import Disjunction
from pyscipopt import Model

from clearing import InputError, NoAnswer, with_security
from strategic import Sites, bilevel_model, export_model, solve_model, solve_shift
from tests.support import ZONES, close, consumers, example

pytestmark = pytest.mark.usefixtures("kernel")
CASE = example("three-zone")


def solved(relation, case=CASE, **options):
    model = bilevel_model(case, ZONES, 0.4)
    model.mine = pyo.Constraint(expr=relation(model))
    return model, solve_model(model, **options)


@pytest.mark.parametrize("quadratic", [False, True])
@given(data=st.data())
def test_a_limit_on_the_shift_gives_what_the_sites_own_limit_does(quadratic, data):
    case, sites, alpha = data.draw(consumers(most_sites=3, quadratic=quadratic))
    hedge, sign, bus = (
        data.draw(st.sampled_from([0, 0.5])),
        data.draw(st.sampled_from([1, -1])),
        next(iter(sites)),
    )
    limited = solve_shift(case, Sites(sites, limits=[{bus: sign, "at_most": 2}]), alpha, hedge=hedge)
    assume(limited.status == "optimal")
    model = bilevel_model(case, sites, alpha, hedge=hedge)
    model.mine = pyo.Constraint(expr=sign * model.shift[bus] <= 2)
    sums = ["consumer_objective", "system_cost"]
    close(solve_model(model).policies.loc["strategic", sums], limited.policies.loc["strategic", sums], 1e-2)


@pytest.mark.parametrize("solver", ["scip", "gurobi"])
def test_a_floor_under_a_price_is_one_of_its_valid_values(solver):
    """On the step, bus 3's price is anything from 0 to 40. At 2 $/MWh its 250 MW cost $500 more."""
    model, result = solved(lambda model: model.price["3"] >= 2, solver=solver)
    close(
        [*result.shifts.loc["strategic"], result.policies.loc["strategic", "flexible_payment"]],
        [70, 80, -150, 38_900],
    )
    close([model.price["3"].value, result.market().prices["3"].iloc[0]], [2, 2])
    assert "others would cost it less" in result.notices[-1] and result.misaligned


def test_units_with_steps_and_lines_go_by_their_names():
    case = CASE.add(
        offers={"generator": "C2", "above": 100, "price": 40}, generators={"bus": 1, "p_max": 0, "cost": 1}
    )
    model, result = solved(lambda model: model.dispatch["C2"] + model.dispatch["G1"] >= 200, case)
    market = result.market()
    assert market.dispatch["C2"].iloc[0] >= 200 and not result.misaligned
    close([model.dispatch[unit].value for unit in case.generators.index], market.dispatch.iloc[0])
    close([model.flow[line].value for line in case.lines.index], market.flows.iloc[0])
    for variable, name in ((model.price, "4"), (model.price, 3), (model.flow_upper_dual, "2-1")):
        with pytest.raises(KeyError):
            variable[name]


def test_own_variables_objectives_products_and_clones():
    model = bilevel_model(CASE, ZONES, 0.4).clone()
    model.racks = pyo.Var(domain=pyo.Integers)
    model.whole = pyo.Constraint(expr=model.shift["3"] == 7 * model.racks)
    close([solve_model(model).shifts.loc["strategic", "3"], model.racks.value], [-154, -22])
    model.whole.deactivate()
    model.objective.expr = model.payment + 1000 * model.total_shift
    close(solve_model(model).shifts.loc["strategic"], [0, 0, 0])
    result = solved(lambda model: model.price["3"] * model.site_load["3"] >= 100)[1]
    close(result.policies.loc["strategic", "flexible_payment"], 38_500, 1e-2)


def test_a_secure_hour_with_screened_limits(monkeypatch):
    case = with_security(CASE.replace(lines=CASE.lines.assign(emergency_rating=330)))
    expected = solve_shift(case, ZONES, 0.4).policies.iloc[:, 1:3]
    monkeypatch.setattr("strategic.problem.problem.has_many_limits", lambda *_: True)
    close(solve_model(bilevel_model(case, ZONES, 0.4)).policies.iloc[:, 1:3], expected)


def test_what_has_no_checked_answer_is_refused():
    with pytest.raises(NoAnswer, match="do not change how the market clears") as error:
        solved(lambda model: model.flow["1-3"] >= 0)
    assert error.value.status == "infeasible"
    with pytest.raises(InputError, match="mine is neither linear nor quadratic"):
        solved(lambda model: pyo.exp(model.shift["1"]) <= 2)
    with pytest.raises(InputError, match="not one of gridshift's"):
        solve_model(pyo.ConcreteModel())
    for damage in (lambda model: model.shift_set.deactivate(), lambda model: model.flow["1-3"].setlb(-10)):
        damage(model := bilevel_model(CASE, ZONES, 0.4))
        with pytest.raises(NoAnswer):
            solve_model(model)
    model = bilevel_model(CASE, ZONES, 0.4)
    model.either = Disjunction(expr=[[model.shift["1"] == 0], [model.shift["2"] == 0]])
    with pytest.raises(InputError, match="Disjunct"):
        solve_model(model)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_an_export_has_the_names_and_keeps_like_ones_apart(tmp_path, suffix):
    case = CASE.replace(generators=CASE.generators.rename({"A": "gas 1", "B": "gas-1", "C1": "风电"}))
    export_model(file := tmp_path / f"hour.{suffix}", case, ZONES, 0.4)
    model = Model()
    model.hideOutput()
    model.readProblem(str(file))
    model.optimize()
    values = {variable.name: model.getVal(variable) for variable in model.getVars()}
    close([model.getObjVal(), values["shift(3)"], values["dispatch(u98ceu7535)"]], [38_400, -150, 750], 1e-3)
    assert {"dispatch(gas_1)", "dispatch(gas_1)_2", "flow(1_3)", "price(2)"} <= values.keys()
