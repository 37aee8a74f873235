"""Loads that change their sign and availability that stops at 0, beside brute force."""

from itertools import product
from math import inf

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from clearing import Case, read_case, write_case
from flexindex import (
    Ball,
    Box,
    feasibility,
    flexibility_index,
    linear_system,
    rank_links,
    stochastic_flexibility,
    system_of,
)
from tests.support import SAMPLES, close, run, run_json, tens

INDEX = SAMPLES / "index"


def served(case, point):
    """Whether a one-hour case can serve these loads and availabilities, by an LP of its own."""

    def at(names, among=case.buses):
        return (among.index.to_numpy()[:, None] == names.to_numpy(object, na_value="")).astype(float)

    units, lines, loads = case.generators, case.lines, case.loads
    placed = case.placements.assign(capacity=inf, to_bus=case.placements["bus"])
    placed["from_bus"] = loads["bus"][placed["load"]].to_numpy()
    links = pd.concat([case.links, placed])
    leaving, moved = (at(table["from_bus"]) - at(table["to_bus"]) for table in (lines, links))
    flow = leaving.T / lines["reactance"].to_numpy()[:, None]
    balance = np.hstack([at(units["bus"]), -leaving @ flow, moved])
    _, angles, shifts = np.split(np.eye(balance.shape[1]), np.cumsum([len(units), len(case.buses)]))
    demand, rating = point[loads.index].to_numpy(), lines["rating"].to_numpy()
    positive, capacity = np.maximum(demand, 0), case.buses["computing_capacity"].clip(upper=1e9).to_numpy()
    rows = [flow @ angles, -flow @ angles, moved @ shifts, -moved @ shifts, at(links["load"], loads) @ shifts]
    most = [rating, rating, at(loads["bus"]) @ positive, capacity - at(loads["bus"]) @ positive, positive]
    bounds = [
        (low, max(point.get(name, high), 0)) for name, low, high in units[["p_min", "p_max"]].itertuples()
    ]
    bounds += [(None, None)] * len(case.buses) + [(0, mw) for mw in links["capacity"]]
    cost, needed = np.zeros(len(bounds)), at(loads["bus"]) @ demand
    return linprog(cost, np.vstack(rows), np.concatenate(most), balance, needed, bounds).success


def box_is_served(case, nominal, box, size):
    """Within each orthant the served points are convex, so its corners decide: each end, and 0 between them."""
    ends = zip(nominal - size * np.array(box.down), nominal + size * np.array(box.up), strict=True)
    corners = product(*({low, min(max(low, 0), high), high} for low, high in ends))
    return all(served(case, pd.Series(corner, nominal.index)) for corner in corners)


@st.composite
def kinked_cases(draw):
    """Three buses with negative loads, a renewable unit and links; their nominal point; and a box."""
    bus, load_count = st.sampled_from("ABC"), draw(st.integers(2, 3))
    ends = st.permutations("ABC").map(lambda order: order[:2])
    loads = [{"name": f"D{n}", "bus": draw(bus), "demand": draw(tens(-30, 60))} for n in range(load_count)]
    links = [
        {"from_bus": a, "to_bus": b, "capacity": draw(tens(10, 40)), "load": None}
        for a, b in draw(st.lists(ends, max_size=2))
    ]
    placements, owner, own = [], loads[0], draw(st.sampled_from([None, None, "link", "place"]))
    if own and owner["demand"] > 0:
        other = draw(bus.filter(lambda name: name != owner["bus"]))
        if own == "link":
            links.append({"from_bus": owner["bus"], "to_bus": other, "capacity": 20, "load": "D0"})
        else:
            placements.append({"load": "D0", "bus": other})
    case = Case(
        buses={"name": list("ABC"), "computing_capacity": [inf, inf, draw(st.sampled_from([inf, inf, 50]))]},
        generators={
            "name": ["gas", "solar"],
            "bus": [draw(bus), draw(bus)],
            "p_min": [draw(st.sampled_from([0, -100, -300])), 0],
            "p_max": [draw(tens(100, 300)), draw(tens(10, 30))],
            "cost": 10,
            "renewable": [False, True],
        },
        lines=[
            {"from_bus": a, "to_bus": b, "reactance": 0.1, "rating": draw(tens(30, 120))}
            for a, b in ["AB", "BC", "AC"][: draw(st.integers(2, 3))]
        ],
        loads=loads,
        links=links,
        placements=placements,
    )
    nominal = pd.concat([case.loads["demand"], case.generators["p_max"][["solar"]]])
    assume(served(case, nominal))
    up, down = ([draw(st.sampled_from([0, 1, 10, 20])) for _ in nominal] for _ in range(2))
    return case, nominal, Box(up, down, absolute=True)


def require_truth(case, nominal, box, lower, upper):
    assert box_is_served(case, nominal, box, min(lower, 1e4) * (1 - 1e-6))
    assert upper == inf or not box_is_served(case, nominal, box, upper * (1 + 1e-4) + 1e-4)


@settings(max_examples=settings().max_examples * 2)
@given(kinked_cases(), st.sampled_from(["auto", "milp"]))
def test_a_box_is_proven_and_equals_brute_force(drawn, method):
    case, nominal, box = drawn
    found = flexibility_index(case, box, renewables=True, method=method)
    require_truth(case, nominal, box, found.lower, found.upper)
    assert found.status != "open"
    assert (
        found.upper == inf or feasibility(system_of(case, renewables=True), found.critical["critical"]) < 1e-6
    )


@given(kinked_cases(), st.sampled_from([1, 2]), st.randoms(use_true_random=False))
def test_the_bounds_on_a_round_set_hold(drawn, norm, random):
    case, nominal, _ = drawn
    found, draw = (
        flexibility_index(case, Ball(norm), renewables=True),
        np.random.default_rng(random.getrandbits(32)),
    )
    axes = np.eye(len(nominal))
    for step in [*axes, *-axes, *draw.standard_normal((10, len(nominal)))]:
        assert served(case, nominal + found.lower * (1 - 1e-6) * step / np.linalg.norm(step, norm))
    step = found.critical["critical"] - nominal
    assert np.linalg.norm(step, norm) <= found.upper + 1e-5
    assert found.upper == 0 or not served(case, nominal + 1.001 * step)


@given(kinked_cases(), st.sampled_from([0.3, 1.0]))
def test_a_ranking_equals_brute_force_with_its_links_built(drawn, share):
    case, nominal, box = drawn
    movable = case.loads.query("demand > 0").groupby("bus")["demand"].sum()
    assume(len(movable) >= 2)
    ranking = rank_links(case, box, share=share, renewables=True, greedy=2, gap=0, jobs=1)
    for rows in (ranking.table.head(1), ranking.table.tail(1), ranking.greedy):
        ways = [way for a, b in zip(rows["bus_a"], rows["bus_b"], strict=True) for way in ((a, b), (b, a))]
        built = case.add(
            links=[{"from_bus": a, "to_bus": b, "capacity": share * movable[a]} for a, b in ways]
        )
        require_truth(built, nominal, box, *rows.iloc[-1][["lower", "upper"]])
        assert rows["status"].iloc[-1] != "open"


@pytest.mark.parametrize(
    "name, flags, index",
    [
        ("fading_rooftop", ["--deviations", INDEX / "fading_rooftop_deviations.csv"], 0.5),
        ("small_solar", ["--renewables", "--deviations", INDEX / "small_solar_deviations.csv"], 500),
        ("negative_load", [], 0.4),
    ],
)
def test_samples(name, flags, index):
    found = run_json("index", INDEX / name, *flags)
    close([found["lower"], found["upper"]], index)


def test_a_round_set_past_a_kink_is_open_and_says_why():
    case = read_case(INDEX / "small_solar")
    found = flexibility_index(
        case.replace(generators=case.generators.assign(p_min=[-900, 0])), Ball(2), renewables=True
    )
    close([found.lower, found.upper], [500, np.hypot(500, 1)], 1e-5)
    assert found.status == "open" and "reaches 0" in found.notices[-1] and "time" not in found.notices[-1]


def test_points_and_samples_see_the_kinks():
    solar, rooftop = (
        system_of(read_case(INDEX / "small_solar"), renewables=True),
        read_case(INDEX / "fading_rooftop"),
    )
    assert feasibility(solar, {"solar": -5}) <= 0
    assert stochastic_flexibility(solar, Box({"solar": 9}), samples=20).probability == 1
    assert feasibility(rooftop, {"rooftop": -5}) > 0 >= feasibility(rooftop, {"rooftop": -50})


def test_following_lifts_no_equation():
    """A unit of 8 serves a load of 5 through a line of 10, at a site that can take 50."""
    rows = {"row_lower": [0, -inf, -inf], "row_upper": [0, 10, 50]}
    system = linear_system([[1], [1], [0]], [[-1], [0], [1]], [5], lower=0, upper=8, **rows)
    found = flexibility_index(system, Box(1, 0, absolute=True), following=2)
    close([found.index, *found.following["upper"]], [3, 5, 45])


def test_many_units_are_counted_in_words_and_listed_in_json():
    assert "Limited by: all 30 units at their maximum." in run("index", INDEX / "many_units").stdout
    assert len(run_json("index", INDEX / "many_units")["limiting"]) == 30


@pytest.mark.parametrize("timed_out", [False, True])
def test_an_open_ranking_claims_no_gain(tmp_path, timed_out):
    """A ball that reaches past the solar unit's 0 stays open, however long it may take."""
    case = Case(
        buses={"name": ["A", "B"]},
        generators={
            "bus": ["A", "B"],
            "p_min": [-900, 0],
            "p_max": [900, 1],
            "cost": 0,
            "renewable": [False, True],
        },
        lines=[{"from_bus": "A", "to_bus": "B", "reactance": 0.1, "rating": 100}],
        loads={"bus": ["A", "B"], "demand": 50},
    )
    write_case(case, tmp_path / "case")
    command = ["rank", tmp_path / "case", "--set", "l2", "--renewables", "--out", tmp_path / "out"]
    command += ["--time-limit", 1e-9] * timed_out
    (row,), shown = run_json(*command, code=3)["ranking"], run(*command)
    assert (row["status"], row["gain_pct"]) == ("open", None)
    assert "its gain is open" in shown.stdout and "a gain of" not in shown.stdout
    assert ("--time-limit" in shown.stdout + shown.stderr) == timed_out
    assert "a gain of" not in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_a_ranking_with_a_negative_load_closes(tmp_path):
    assert run_json("rank", INDEX / "negative_load", "--out", tmp_path)["status"] == "optimal"
