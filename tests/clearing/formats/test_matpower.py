from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pypower.api import case9, case30, case39, case300, ppoption, rundcopf

from benchmarks.peers import pglib_baseline
from clearing import InputError, NoAnswer, clear, read_case
from clearing.formats.matpower.libraries import located
from tests.support import CASES, close, example


def line(x=0.1, rating=60, tap=0, shift=0, status=1, angles=(-360, 360)):
    return [1, 2, 0, x, 0, rating, 0, 0, tap, shift, status, *angles]


def unit(bus, most=200, least=0, status=1):
    return [bus, 0, 0, 0, 0, 1, 100, status, most, least]


def text(shunt=0, **tables):
    tables = {
        "bus": [
            [1, 3, 0, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9],
            [2, 2, 100, 0, shunt, 0, 1, 1, 0, 230, 1, 1.1, 0.9],
        ],
        "gen": [unit(1), unit(2)],
        "branch": [line()],
        "gencost": [[2, 0, 0, 2, 10, 0], [2, 0, 0, 2, 30, 0]],
    } | tables
    blocks = (
        f"mpc.{name} = [\n" + "".join(" ".join(map(str, row)) + ";\n" for row in rows) + "];\n"
        for name, rows in tables.items()
    )
    return "function mpc = f\nmpc.version = '2';\nmpc.baseMVA = 100;\n" + "".join(blocks)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("matpower") / "f.m"

    def read(source, **options):
        path.write_text(source)
        return read_case(path, **options)

    return read


def steps(second_slope):
    return [[1, 0, 0, 3, 0, 0, 100, 1000, 200, 1000 + 100 * second_slope], [2, 0, 0, 2, 30, 0, 0, 0, 0, 0]]


@pytest.mark.parametrize(
    "changes, cost",
    [
        ({}, 1800),
        ({"branch": [line(rating=0)]}, 1000),
        ({"shunt": 10}, 2100),
        ({"branch": [line(status=0)]}, 3000),
        ({"gen": [unit(1, status=0), unit(2)]}, 3000),
        (
            {
                "gen": [unit(1), unit(2), unit(2, 0, -20)],
                "gencost": [[2, 0, 0, 2, c, 0] for c in (10, 30, 50)],
            },
            1400,
        ),
        ({"branch": [], "dcline": [[1, 2, 1, 0, 0, 0, 0, 1, 1, 0, 60, 0, 0, 0, 0, 1, 0.05]]}, 1920),
        ({"gencost": [[2, 0, 0, 2, 10, 0, 0, 0], [2, 0, 0, 4, 0, 0, 30, 0]]}, 1800),
        ({"gencost": [[2, 0, 0, 2, c, 5] for c in (10, 30, 99, 99)]}, 1810),
        ({"gencost": steps(9.99999)}, 1800),
    ],
)
def test_costs(read, changes, cost):
    close(clear(read(text(**changes))).objective, cost, 1e-3)


@pytest.mark.parametrize(
    "second, flows",
    [
        ({"tap": 2}, [66.67, 33.33]),
        ({"tap": 0}, [50, 50]),
        ({"shift": 1.1459}, [60, 40]),
        ({"x": -0.2}, [200, -100]),
        ({"x": 0}, [0, 100]),
    ],
)
def test_parallel_lines(read, second, flows):
    close(clear(read(text(branch=[line(rating=0), line(rating=0, **second)]))).flows.iloc[0], flows, 0.005)


@pytest.mark.parametrize("angles, flow", [((-2, 2), 34.91), ((0, 0), 60)])
def test_angle_limits(read, angles, flow):
    close(clear(read(text(branch=[line(angles=angles)]))).flows.iloc[0], [flow], 0.005)


@pytest.mark.parametrize(
    "old, new",
    [
        (";\n2 2 100", "; 2 2 100"),
        ("2 2 100 0", "2, 2, ... the load\n 1e2,0"),
        ("mpc.gen = [", "%{\nmpc.gen = [1 2 3];\n%}\nmpc.gen = [ % units ] ;"),
        ("0.1 0 60", "1/10 0 +60"),
        ("0.1 0 60", ".1 0 6.d1"),
        (";\n", "\r\n"),
        ("mpc", "grid"),
        ("mpc.bus = [", "mpc.bus_name = {'a % b'; 'it''s ]'};\nmpc.bus = ["),
    ],
)
def test_matlab_syntax(read, old, new):
    close(clear(read(text().replace(old, new))).objective, 1800)


@pytest.mark.parametrize(
    "source, message",
    [
        (text(gencost=steps(5)), "convex"),
        (text(gencost=[[2, 0, 0, 4, 1, 0, 10, 0]] * 2), "line 1[5-9]"),
        (text() + "mpc.bus(2, 3) = rand();\n", "line 19"),
        (text() + "mpc = scale_load(2, mpc);\n", "line 19"),
        (text(gen=[unit(1), unit(7)]), "line 10.*7"),
        (text(gen=[unit(1), unit(2)[:-1]]), "line 10"),
        (text()[:-4], "line"),
    ],
)
def test_refusals_name_the_place(read, source, message):
    with pytest.raises(InputError, match=message):
        read(source)


@given(st.lists(st.floats(1e-3, 1e4), min_size=4, max_size=4))
def test_numbers_are_read_exactly(read, numbers):
    x, rating, most, cost = numbers
    case = read(text(branch=[line(x, rating)], gen=[unit(1, most)], gencost=[[2, 0, 0, 2, cost, 0]]))
    found = [*case.lines[["reactance", "rating"]].iloc[0], *case.generators[["p_max", "cost"]].iloc[0]]
    assert found == pytest.approx(numbers, rel=1e-15)


@settings(max_examples=120)
@given(
    st.integers(0, len(text())), st.integers(0, 12), st.text("[]{}()';,.%=-+e019 \nNaInf\\/*:", max_size=5)
)
def test_damaged_text_is_read_or_refused(read, start, length, insert):
    with suppress(InputError):
        assert len(read(text()[:start] + insert + text()[start + length :]).buses) > 0


@pytest.mark.parametrize("name", ["three_zone", "on_a_step", "load_pocket", "counterflow"])
def test_case_files_are_the_examples(name):
    ours, file = example(name.replace("_", "-")), read_case(CASES / f"{name}.m")
    close(file.generators[["p_max", "cost"]], ours.generators[["p_max", "cost"]])
    close(file.lines["rating"], ours.lines["rating"])
    close(file.loads["demand"], ours.loads["demand"])


@pytest.mark.parametrize("source", [case9, case30, case39, case300])
def test_agreement_with_pypower(read, source):
    data = source()
    data["branch"][:, 5] *= 0.75
    data["branch"][4, 9] = 1.5
    ours = clear(read(text(**{name: data[name].tolist() for name in ("bus", "gen", "branch", "gencost")})))
    theirs = rundcopf(data, ppoption(VERBOSE=0, OUT_ALL=0))
    assert theirs["success"]
    assert ours.objective == pytest.approx(theirs["f"], rel=1e-6)
    close(ours.prices.iloc[0], theirs["bus"][:, 13], 1e-3)
    close(ours.flows.iloc[0], theirs["branch"][:, 13], 1e-2)


@pytest.mark.parametrize(
    "name",
    [
        "case5_pjm",
        "case24_ieee_rts__api",
        "case89_pegase",
        "case118_ieee__api",
        "case300_ieee",
        "case500_goc__api",
        "case24_ieee_rts__sad",
        "case14_ieee__sad",
    ],
)
def test_pglib_baseline(name):
    expected = pglib_baseline(500)[name]
    try:
        found = clear(read_case(f"pglib:{name}", susceptance="series")).objective
    except NoAnswer as error:
        assert (error.status, expected) == ("infeasible", None)
    else:
        assert np.isclose(found, expected, rtol=1e-4)


LIBRARY = [
    file for file in sorted(located("matpower:case9").parent.glob("case*.m")) if file.stat().st_size < 2e6
]


def test_matpowers_own_cases():
    """The largest few are read in benchmarks/. The loads here are those that Octave gives."""
    cases = {file.stem: read_case(f"matpower:{file.stem}") for file in LIBRARY}
    assert len(cases) >= 70
    loads = [cases[name].loads["demand"].sum() for name in ("case33bw", "case141", "case533mt_hi")]
    close(loads, [3.715, 11.944625, 14.8735423], 1e-6)


def test_the_version_decides_what_the_further_columns_are(read):
    limited = text(branch=[line(angles=(-2, 2))])
    for source, flow in (
        (limited.replace("'2'", "'1'"), 60),
        (limited.replace("mpc.version = '2';", ""), 60),
        (limited, 34.91),
    ):
        close(clear(read(source)).flows.iloc[0], [flow], 0.005)


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "big.m").open("wb") as file:
        file.truncate(300 * 2**20)
    with pytest.raises(InputError, match="above the limit"):
        read_case(tmp_path / "big.m")
