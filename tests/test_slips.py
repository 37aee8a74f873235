"""Ordinary slips in Python work as they were meant, or raise `InputError` with the argument's name."""

import inspect
from datetime import date
from importlib import import_module
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import clearing
import flexindex
import strategic
from clearing import InputError, NoAnswer, clear, read_case, with_load_profile, write_case
from clearing.cases.needs import checked_hour, checked_hours
from gridshift import figures, load_case
from tests.support import MAY_IMPORT, SAMPLES, ZONE_FLAGS, ZONES, example, run, run_json, two_buses

TIMES = SAMPLES / "times"


@pytest.fixture(scope="module")
def names(kernel, tmp_path_factory):
    """What the lines below may use."""
    folder, case = tmp_path_factory.mktemp("slips"), example("three-zone")
    (folder / "sites.csv").write_text("bus,load\n1,200\n2,200\n3,400\n")
    (folder / "pairs.csv").write_text("bus_a,bus_b\n1,3\n")
    day, two = load_case(TIMES / "f", profile=TIMES / "quarter_hours.csv"), {1: 20, 2: 20}
    study = strategic.run_study(day, two, [0.4], out=folder / "study", jobs=1)
    local = {"case": case, "day": day, "sites": ZONES, "two": two, "study": study, "folder": folder}
    tools = {"pd": pd, "np": np, "figures": figures, "TIMES": TIMES, "load_case": load_case}
    return vars(clearing) | vars(flexindex) | vars(strategic) | tools | local


MEANT = {
    "solve_shift(case, sites, 0.4)": [
        "solve_shift(case, [(1, 200), (2, 200), (3, 400)], 0.4)",
        "solve_shift(case, folder / 'sites.csv', 0.4)",
        "solve_shift(case, pd.Series(sites), 0.4)",
        "solve_shift(case, Sites(sites).table, 0.4)",
        "solve_shift('example:three-zone', sites, '0.4', time_limit='60', tolerance=None)",
    ],
    "solve_shift(day, two, 0.4, hour=1)": [
        "solve_shift(day, two, 0.4, hour='1')",
        "solve_shift(day, two, 0.4, hour=1.0)",
        "solve_shift(day, two, 0.4, hour=pd.Timestamp('2021-06-01 00:15'))",
        "solve_shift(day, two, 0.4, hour=np.datetime64('2021-06-01T00:15'))",
        "study.explain('2021-06-01 00:15').result",
    ],
    "run_study(day, two, [0.4], hours=range(2))": [
        "run_study(day, two, 0.4, hours=[0, 1])",
        "run_study(day, two, np.float64(0.4), hours='0:2', segments=np.int64(10))",
        "run_study(day, two, pd.Series([0.4]), hours=slice(2), jobs=1.0)",
        "run_study(day, two, 0.4, hours=day.periods['time'][:2])",
    ],
    "study.read(['hour'], hour=1)": ["study.read('hour', hour='2021-06-01 00:15', alpha='0.4')"],
    "study.describe(1)": ["study.describe(pd.Timestamp('2021-06-01 00:15'))"],
    "clear(read_case(TIMES / 'f'))": ["clear(TIMES / 'f')", "clear(str(TIMES / 'f'))"],
    "case": ["read_case(case)", "load_case(case)"],
    "scale_capacity(case, 1.25).generators": ["scale_capacity(case, '1.25').generators"],
    "with_load_profile(day, [1.2] * 4).series": ["with_load_profile(day, 1.2).series"],
    "load_case(case, profile=[1, 2]).series": ["with_load_profile(case, ('1', '2')).series"],
    "case.add(links=[{'from_bus': 1, 'to_bus': 2, 'capacity': 5}]).links": [
        "add_table(case, 'links', pd.DataFrame({'from_bus': [1], 'to_bus': [2], 'capacity': [5]})).links",
        "case.add(links={'from_bus': 1, 'to_bus': 2, 'capacity': 5}).links",
    ],
    "link_sites(day, [2], 5, kind='temporal').links": [
        "link_sites(day, 2, 5, kind='temporal', max_delay=np.inf).links"
    ],
    "with_computing_capacity(case, {1: 5}).buses": ["with_computing_capacity(case, pd.Series({1: 5})).buses"],
    "sweep_capacity(read_case('example:storage-1'), 'storage', [2])": [
        "sweep_capacity('example:storage-1', 'storage', 2)"
    ],
    "flexibility_index(case)": ["flexibility_index('example:three-zone', renewables='no')"],
    "sweep_cost_bound(case, [0.1], kinds=['total'])": ["sweep_cost_bound(case, 0.1, kinds='total')"],
    "rank_links(case, candidates=[(1, 3)])": [
        "rank_links(case, candidates=(1, 3))",
        "rank_links(case, candidates=folder / 'pairs.csv')",
    ],
    "figures.plot_prices(clear(day).prices).lines[0].get_xydata()": [
        "figures.plot_prices(clear(day)).lines[0].get_xydata()"
    ],
    "figures.plot_hourly_changes(study).get_xlim()": [
        "figures.plot_hourly_changes(folder / 'study').get_xlim()"
    ],
}


@pytest.mark.parametrize("meant", MEANT)
def test_a_slip_works_as_meant(meant, names):
    assert {repr(eval(slip, names)) for slip in MEANT[meant]} == {repr(eval(meant, names))}
    plt.close("all")


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        ("solve_shift(case, [1, 2, 3], 0.4)", "sites: .* as {bus: MW}"),
        ("solve_shift(case, pd.Series([1, 2, 3]), 0.4)", "sites: .* Give {bus: MW}"),
        ("solve_shift(case, 3, 0.4)", "sites: 3"),
        ("solve_shift(case, sites, [0.25, 0.5])", "alpha: .* one at a time"),
        ("solve_shift(case, sites, '40%')", "alpha: .* 0.4 for 40%"),
        ("solve_shift(sites, case, 0.4)", "case: .* Give a Case"),
        ("solve_shift(day, two, 0.4, hour=1.5)", "hour: 1.5 is not a whole"),
        ("solve_shift(day, two, 0.4, hour='2021-06-01')", "hour: .* has 4 hours"),
        (
            "solve_shift(day, two, 0.4, hour='2021-06-01 00:20')",
            "hour: no period starts .* to 2021-06-01 00:45",
        ),
        ("solve_shift(day, two, 0.4, hour='1/6/2021')", "hour: .* such as '2020-07-01 14:00'"),
        ("solve_shift(day, two, 0.4, hour='2021-06-01 00:15Z')", "hour: .* Leave the zone out"),
        ("solve_shift(case, sites, 0.4, hour='2021-06-01 00:15')", "hour: this case has no times"),
        ("run_study(day, two, [0.4], hours=(0, 2))", r"hours: .* Write range\(A, B\)"),
        ("run_study(day, two, [0.4], hours=[0, 2])", "hours: .* has a gap"),
        ("run_study(day, two, [0.4], hours=range(3, 0, -1))", "hours: .* does not go forward"),
        ("run_study(day, two, [0.4], progress=True)", "progress: .* Give a function"),
        ("study.changes('cost')", "quantity: .*system_cost"),
        ("study.changes('system_cost', 'Strategic')", "policy: .* Choose from baseline, strategic"),
        ("study.changes('system_cost', 'margin')", "policy: 'margin'"),
        ("study.read(policy='strategical')", "policy: 'strategical'"),
        ("study.read(alpha=40)", r"alpha: .* Choose from \[0.4\]"),
        ("study.read(['hours'])", "Did you mean 'hour'"),
        ("study.read(system_cost='high')", "system_cost: .* own type"),
        ("audit(case)", "result: .* what `clear` returns"),
        ("link_sites(case, '12', 10)", "buses: '12' is one bus"),
        ("with_voll(case, None)", "price: None"),
        ("with_load_profile(case, 'quarter_hours.csv')", "profile: .* add_load_profile"),
        ("with_computing_capacity(case, 100)", "capacities: .* {name: value}"),
        ("write_case('copy', case)", "path: this Case"),
        ("case.table('generator')", "Did you mean 'generators'"),
        ("Case(buses=3)", "buses: 3 is not a table"),
        ("flexibility_index(case, 0)", r"uncertainty: .* Box\(0.2\)"),
        ("flexibility_index(case, Box)", "uncertainty: the class Box"),
        ("flexibility_index(case, Box('20%'))", "deviation: give one number"),
    ],
)
def test_a_slip_is_refused_by_name(slip, message, names):
    with pytest.raises(InputError, match=message):
        eval(slip, names)


def _public_functions():
    for module in map(import_module, [*MAY_IMPORT, "gridshift.figures"]):
        yield from filter(inspect.isfunction, (getattr(module, name) for name in module.__all__))


@pytest.mark.parametrize("function", list(_public_functions()), ids=lambda function: function.__name__)
def test_no_argument_of_the_wrong_kind_gives_a_traceback(function, names, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case, parameters = names["case"], inspect.signature(function).parameters
    right = {"case": case, "source": case, "sites": ZONES, "alpha": 0.4, "buses": [1, 2], "table": "links"}
    right |= {"path": "new.lp", "name": "new", "uncertainty": flexindex.Box(), "uncertain": [[1]]}
    if "study" in parameters:
        right = {"study": names["study"]}
    required = {
        name: right.get(name, 1) for name, p in parameters.items() if p.default is p.empty or name in right
    }
    any_value_will_do = {"name"} | {name for name, p in parameters.items() if p.annotation is bool}
    for name in parameters.keys() - any_value_will_do:
        for wrong in (object(), [[object()], 2], {"x": object()}):
            with pytest.raises((InputError, NoAnswer)):
                function(**required | {name: wrong})
    plt.close("all")


def test_a_time_is_on_the_cases_own_clock():
    times = pd.date_range("2021-11-06 23:00", periods=27, freq="h", tz="America/New_York")
    case = with_load_profile(two_buses(), pd.Series(1.0, times))
    assert checked_hours(case, date(2021, 11, 7)) == checked_hours(case, "2021-11-07") == range(1, 26)
    assert checked_hour(case, "2021-11-07 02:00") == checked_hour(case, "2021-11-07T07:00Z") == 4
    assert checked_hour(case.select("2:"), times[3]) == 3
    with pytest.raises(InputError, match="comes twice. Give its number, 2 or 3"):
        checked_hour(case, "2021-11-07 01:00")


def test_the_commands_take_times_too(kernel):
    day = [TIMES / "f", "--profile", TIMES / "quarter_hours.csv"]
    shift = ["shift", *day, "--site", "1:20", "--site", "2:20", "--alpha", 0.4, "--hour"]
    assert run_json(*shift, "2021-06-01 00:30")["hour"] == 2
    assert run_json("clear", *day, "--hours", "2021-06-01")["objective"] == pytest.approx(1850)
    assert run("index", *day, "--hour", "0:2").exit_code == run(*shift, "noon").exit_code == 2


def test_rts_gmlc_is_a_name_like_any_other():
    assert read_case("rts-gmlc").fingerprint() == load_case("rts-gmlc").fingerprint()


def test_a_tilde_is_the_home_folder(kernel, tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    write_case(example("three-zone"), "~/zones")
    assert clear(Path("~/zones")).objective == clear("example:three-zone").objective
    for command in (
        ["clear", "~/zones", "--out=~/market", "--figure=~/prices.png"],
        ["study", "~/zones", *ZONE_FLAGS, "--out=~/study", "--jobs", 1],
        ["explain", "~/study"],
        ["report", "~/market"],
    ):
        assert run(*command).exit_code == 0
    assert [path.name for path in tmp_path.iterdir()] == ["home"]
    assert {path.name for path in (tmp_path / "home").iterdir()} == {"zones", "market", "prices.png", "study"}
