"""The cleanest dispatch, and marginal emissions against a finite difference."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from clearing import InputError, NoAnswer, clear, open_market, with_load_profile
from tests.outage_copies import secure_grids
from tests.support import cleared_or_rejected, close, grids, run, run_json, two_buses, with_sites

STEP = 0.002


def tonnes(result):
    case = result.case
    by_period = (result.dispatch[case.generators.index] * case.values("generators", "emission_rate")).sum(
        axis=1
    )
    return by_period @ case.periods["weight"]


@st.composite
def emitting(draw, cases):
    case = draw(cases)
    rates = [draw(st.sampled_from([0, 0.5, 1.0])) for _ in case.generators.index]
    return case.replace(generators=case.generators.assign(emission_rate=rates))


@st.composite
def ramped(draw):
    case = draw(grids(3, periods=2))
    return case.replace(
        generators=case.generators.assign(ramp_up=10, ramp_down=20),
        storage=[{"bus": 0, "power": 10, "energy": 10}],
        periods={"duration": [0.5, 2]},
    )


@pytest.mark.parametrize(
    "cases",
    [grids(periods=2), grids(4, quadratic=True), ramped(), secure_grids()],
    ids=["linear", "quadratic", "joined", "secure"],
)
@settings(max_examples=settings().max_examples // 3)
@given(data=st.data())
def test_marginal_emissions_are_those_of_a_little_more_load(cases, data):
    case = data.draw(emitting(cases))
    result = cleared_or_rejected(case, emissions=True)
    close(result.objective, clear(case).objective, 1e-4)
    assert tonnes(result) <= tonnes(clear(case)) + 1e-4
    hour = data.draw(st.sampled_from(case.hours))
    for bus in case.buses.index:
        more = with_sites(case, {bus: 0})
        demand = more.series.get("loads.demand", more.periods[[]])
        demand[f"site {bus}"] = STEP * (np.array(case.hours) == hour)
        try:
            rise = tonnes(clear(more.replace(series=more.series | {"loads.demand": demand}), emissions=True))
        except NoAnswer:
            rise = np.inf
        close(
            result.marginal_emissions.loc[hour, bus],
            (rise - tonnes(result)) / STEP / case.periods["weight"][hour],
            2e-3,
        )


def tied():
    units = {"bus": [1, 1, 2], "p_max": [50, 200, 200], "cost": [10, 10, 30], "emission_rate": [0.2, 1, 0.5]}
    return two_buses(generators=units)


def test_the_cleaner_of_two_equal_offers_runs_first():
    result = clear(tied(), emissions=True)
    close(result.dispatch.iloc[0], [50, 10, 40])
    close(result.marginal_emissions.iloc[0], [1, 0.5])
    close(result.average_emissions.iloc[0], (10 + 10 + 20) / 100)
    assert clear(tied()).marginal_emissions is None


def test_rts_gmlc(rts):
    marginal = clear(rts.select(100), emissions=True).marginal_emissions
    close(marginal.loc[100, ["103", "107", "204", "322"]], [0.945969, 1.052393, 1.008448, 0.358185])
    close(clear(rts.select(7304), emissions=True).marginal_emissions[["103", "107", "204", "322"]], 0)


def test_the_command_and_its_folder(tmp_path):
    from clearing import write_case

    write_case(with_load_profile(tied(), [1, 0.4]), tmp_path / "case")
    for more in ((), ("--out", tmp_path / "out")):
        found = run_json("clear", tmp_path / "case", "--emissions", *more)
        close([found["marginal_emissions"][bus] for bus in "12"], [[1, 0.2], [0.5, 0.2]])
        close(found["average_emissions"], [0.4, 0.2])
    close(open_market(tmp_path / "out").table("marginal_emissions")["2"], [0.5, 0.2])
    assert "Marginal emissions" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "Marginal emissions" in run("clear", tmp_path / "case", "--emissions").stdout


def test_a_case_without_rates_is_told_the_column():
    with pytest.raises(InputError, match=r"its generators no emission rate.*`emission_rate`"):
        clear(two_buses(), emissions=True)
    partly = tied().generators.assign(emission_rate=[0.2, None, 0.5])
    with pytest.raises(InputError, match=f"generator {partly.index[1]} no"):
        clear(tied().replace(generators=partly), emissions=True)
    assert run("clear", "example:three-zone", "--emissions").exit_code == 2
