"""pandapower's nets, and its DC OPF as an independent check."""

import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from clearing import InputError, NoAnswer, clear, read_case, with_security
from tests.support import SAMPLES, close, damaged, tens

pytestmark = pytest.mark.filterwarnings("ignore")
NET = (SAMPLES / "files/pandapower_quadratic_bid.json").read_text()


@pytest.fixture(scope="module")
def pp():
    return pytest.importorskip("pandapower", reason="pandapower needs pandas below 3: run `make test-lowest`")


def two_buses(pp):
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=200), "ext_grid", 10)
    pp.create_poly_cost(net, pp.create_gen(net, 1, 0, min_p_mw=0, max_p_mw=200, controllable=True), "gen", 30)
    pp.create_load(net, 1, 100)
    pp.create_line_from_parameters(net, 0, 1, 10, 0, 1.21, 0, 60 / 110 / 3**0.5, max_loading_percent=100)
    return net


def drawn_net(pp, draw):
    """A meshed net over three voltages, with each kind of element now and then."""

    def one(*options):
        return draw(st.sampled_from(options))

    def maybe():
        return draw(st.booleans())

    def priced(kind, element, *prices):
        pp.create_poly_cost(
            net, element, kind, one(*prices), cp2_eur_per_mw2=0.05 * (kind == "gen" and quadratic)
        )

    net, quadratic = pp.create_empty_network(sn_mva=one(1, 100)), maybe()
    buses = [
        pp.create_bus(net, volts, index=10 + 3 * at) for at, volts in enumerate((220, 220, 110, 110, 110, 20))
    ]
    priced("ext_grid", pp.create_ext_grid(net, buses[0], min_p_mw=-100, max_p_mw=300), 10, 20)
    if maybe():
        priced("ext_grid", pp.create_ext_grid(net, buses[1], min_p_mw=-50, max_p_mw=50), 25)
    for bus in buses:
        priced("gen", pp.create_gen(net, bus, 0, min_p_mw=-100, max_p_mw=200, controllable=True), 40, 50, 65)
        pp.create_load(net, bus, draw(tens(0, 40)), scaling=one(1, 0.5), in_service=one(True, True, False))
    for start, end in ((0, 1), (2, 3), (3, 4), (2, 3)):
        limit = {"max_loading_percent": one(50, 100), "df": one(1, 0.8), "parallel": one(1, 2)}
        line = pp.create_line_from_parameters(
            net, buses[start], buses[end], one(10, 30), 0.1, 0.4, 10, 0.3, **limit
        )
    pp.create_switch(net, buses[2], line, "l", closed=maybe())
    pp.create_switch(net, buses[2], buses[4], "b", closed=maybe(), z_ohm=one(0, 5))
    for high, low in ((0, 2), (1, 3)):
        kind = one("Ratio", "Symmetrical", "Ideal", None)
        steps = {
            "tap_step_percent": 0 if kind == "Ideal" else 1.5,
            "tap_step_degree": 0.5 if kind == "Ideal" else one(0, 30),
        }
        pp.create_transformer_from_parameters(
            net,
            buses[high],
            buses[low],
            60,
            one(220, 231),
            one(110, 115),
            0.3,
            12,
            one(0, 50),
            one(0, 2),
            shift_degree=one(0, 1),
            tap_side=one("hv", "lv"),
            tap_neutral=0,
            tap_pos=one(-3, 0, 2),
            tap_changer_type=kind,
            parallel=one(1, 2),
            max_loading_percent=one(50, 100),
            **steps,
        )
    star = pp.create_transformer3w_from_parameters(
        net,
        buses[1],
        buses[4],
        buses[5],
        one(220, 231),
        one(110, 115),
        21,
        60,
        40,
        30,
        10,
        11,
        12,
        0.3,
        0.3,
        0.3,
        30,
        one(0, 1),
        shift_mv_degree=one(0, 1),
        tap_side=one("hv", "mv", "lv"),
        tap_neutral=0,
        tap_pos=one(0, 4),
        tap_step_percent=1.2,
        tap_step_degree=0,
        tap_changer_type="Ratio",
        tap_at_star_point=maybe(),
        max_loading_percent=100,
    )
    pp.create_switch(net, buses[4], star, "t3", closed=one(True, True, False))
    extras = [
        lambda: pp.create_impedance(net, buses[3], buses[4], 0.01, 0.05, 40),
        lambda: pp.create_shunt(net, buses[2], 0, p_mw=2, vn_kv=100, step=2, max_step=2),
        lambda: pp.create_ward(net, buses[3], 3, 0, 2, 0),
        lambda: pp.create_xward(net, buses[3], 3, 0, 2, 0, 0, 5, 1),
        lambda: pp.create_motor(net, buses[4], 4, 0.9, efficiency_percent=80, loading_percent=50),
        lambda: pp.create_sgen(net, buses[4], 12, scaling=0.5, controllable=False),
        lambda: pp.create_storage(net, buses[2], 5, 10, controllable=False),
        lambda: priced(
            "gen", pp.create_gen(net, buses[3], 15, controllable=False, min_p_mw=0, max_p_mw=50), 70
        ),
        lambda: priced(
            "sgen", pp.create_sgen(net, buses[5], 0, min_p_mw=0, max_p_mw=50, controllable=True), 0, 5
        ),
        lambda: priced(
            "load", pp.create_load(net, buses[3], 0, min_p_mw=5, max_p_mw=30, controllable=True), -60, -15
        ),
        lambda: priced(
            "storage", pp.create_storage(net, buses[2], 0, 9, min_p_mw=-5, max_p_mw=9, controllable=True), -30
        ),
        lambda: priced(
            "dcline", pp.create_dcline(net, buses[0], buses[4], one(5, -5), 5, 1, 1, 1, max_p_mw=20), 0, 1
        ),
        lambda: pp.create_load(net, pp.create_bus(net, 110), 7),
    ]
    for add in extras:
        if maybe():
            add()
    return net


@given(st.data())
def test_drawn_nets_clear_as_in_pandapower(pp, tmp_path, data):
    net = drawn_net(pp, data.draw)
    pp.to_json(net, tmp_path / "net.json")
    result = clear(read_case(net), price_ranges=True)
    close(clear(read_case(tmp_path / "net.json")).objective, result.objective, 1e-4)
    try:
        pp.rundcopp(net)
    except pp.OPFNotConverged:  # its interior-point method gives up on some degenerate nets
        assume(False)
    close(result.objective, net.res_cost, 0.01)
    theirs = net.res_bus["lam_p"].rename(str)[result.prices.columns.drop("trafo3w 0")]
    assert theirs.between(
        result.price_low.loc[0, theirs.index] - 0.01, result.price_high.loc[0, theirs.index] + 0.01
    ).all()


@pytest.mark.parametrize("name", ["case9", "case30", "case39", "case118", "case300"])
def test_its_own_networks(pp, name):
    net = getattr(pytest.importorskip("pandapower.networks"), name)()
    result = clear(read_case(net))
    pp.rundcopp(net)
    assert result.objective == pytest.approx(net.res_cost, rel=1e-6)
    close(result.prices.iloc[0], net.res_bus["lam_p"], 0.01)


def test_piecewise_costs(pp):
    net = two_buses(pp)
    net.poly_cost = net.poly_cost.iloc[1:]
    pp.create_pwl_cost(net, 0, "ext_grid", [[10, 40, 10], [40, 200, 20]])
    close(clear(read_case(net)).objective, 400 + 400 + 1200)
    pp.rundcopp(net)
    close(net.res_cost, 2000, 0.01)
    # By hand: the load takes the 15 MW that it values at 50, and not those that it values at 25.
    pp.create_pwl_cost(
        net,
        pp.create_load(net, 1, 0, min_p_mw=0, max_p_mw=40, controllable=True),
        "load",
        [[0, 15, -50], [15, 40, -25]],
    )
    close(clear(read_case(net)).objective, 2000 - 15 * 20)


def test_what_is_refused_and_what_has_no_costs(pp):
    net = two_buses(pp)
    net.poly_cost = net.poly_cost.iloc[:0]
    with pytest.raises(InputError, match="no costs"):
        clear(read_case(net))
    pp.create_asymmetric_load(net, 1, 1, 2, 3)
    with pytest.raises(InputError, match="asymmetric_load"):
        read_case(net)


def test_a_file_imports_nothing(tmp_path):
    whole = json.loads(NET)
    whole["_object"]["extra"] = {
        "_module": "pathlib",
        "_class": "Path.touch",
        "_object": str(tmp_path / "touched"),
    }
    (tmp_path / "net.json").write_text(json.dumps(whole))
    close(clear(read_case(tmp_path / "net.json")).objective, 1600)
    assert [file.name for file in tmp_path.iterdir()] == ["net.json"]


@given(st.data())
@settings(max_examples=2 * settings().max_examples)
def test_odd_cells_are_read_or_refused(tmp_path, data):
    whole = json.loads(NET)
    entry = whole["_object"][
        data.draw(st.sampled_from(["bus", "load", "gen", "ext_grid", "line", "poly_cost"]))
    ]
    table = json.loads(entry["_object"])
    row = data.draw(st.sampled_from([*table["data"], table["columns"], table["index"]]))
    row[data.draw(st.integers(0, len(row) - 1))] = data.draw(
        st.sampled_from([None, 0, -1, 7, 1e308, "x", [], {}, True])
    )
    entry["_object"] = json.dumps(table)
    (tmp_path / "net.json").write_text(json.dumps(whole))
    with suppress(InputError, NoAnswer):
        assert np.isfinite(clear(read_case(tmp_path / "net.json")).objective)


@given(damaged(NET[:6000], '[]{}",:\\0'))
def test_damaged_text_is_read_or_refused(tmp_path, text):
    (tmp_path / "net.json").write_text(text + NET[6000:])
    with suppress(InputError):
        assert len(read_case(tmp_path / "net.json").buses)


def test_parallel_circuits_have_their_emergency_rating_and_a_switch_is_not_lost(pp):
    net = two_buses(pp)
    net.line["parallel"], net.line["max_loading_percent_nminus1"] = 2, 150
    pp.create_switch(net, 1, pp.create_bus(net, 110), "b")
    case = with_security(read_case(net))
    assert len(case.outages) == 1
    close(clear(case).objective, 90 * 10 + 10 * 30, 1e-4)
