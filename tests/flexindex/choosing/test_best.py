"""The best set and the best split, beside the index of each choice built into the case."""

from itertools import combinations
from math import inf
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from clearing import InputError, NoAnswer, read_case, with_load_profile, write_case
from flexindex import Box, Ellipsoid, flexibility_index, open_ranking, rank_links
from flexindex.ranking import rule_pools
from flexindex.ranking.rule_pools import RulePools
from tests.flexindex.support import SETS, kinked_hours
from tests.outage_copies import secure_grids
from tests.support import SAMPLES, close, example, grids, run, run_json, two_buses

PAIRS = list(combinations([2, 3, 4, 6, 9, 13, 14], 2))
BY = {"worst": min, "mean": np.mean}
fewer = settings(max_examples=settings().max_examples * 2 // 3)


def with_links(hour, pairs, capacities=None, share=0.3):
    loads = pd.Series(hour.values("loads", "demand")[0].clip(0)).groupby(hour.loads["bus"].to_numpy()).sum()
    links = [
        {"from_bus": a, "to_bus": b, "capacity": share * loads[a] if capacities is None else capacities[at]}
        for at, pair in enumerate(pairs)
        for a, b in (pair, pair[::-1])
    ]
    return hour.add(links=links)


def bounds_with(hours, by, pairs, capacities=None, **options):
    """`hours` are pairs of a one-hour case and its set."""
    share = options.pop("share", 0.3)
    found = [
        flexibility_index(with_links(hour, pairs, capacities, share), own, **options) for hour, own in hours
    ]
    return tuple(BY[by]([getattr(each, end) for each in found]) for end in ("lower", "upper"))


def ranked(case, uncertainty, **options):
    try:
        return rank_links(case, uncertainty, jobs=1, **{"gap": 0} | options)
    except (NoAnswer, InputError) as error:
        assume(getattr(error, "status", "") != "infeasible" and "candidate" not in str(error))
        raise


def served_hours(ranking, at):
    hours = ranking.hourly.hours.dropna(subset="upper")["hour"] if ranking.hourly else ranking.case.hours
    return [at(hour) for hour in hours]


def pairs_of(table):
    return table[["bus_a", "bus_b"]].to_numpy().tolist()


def require_overlap(ours, theirs):
    assert max(ours[0], theirs[0]) <= min(ours[1], theirs[1]) * (1 + 1e-6) + 2e-6


def require_enumeration(ranking, hours, by, count, **options):
    best, sets = ranking.best, combinations(pairs_of(ranking.table), count)
    each = np.array([bounds_with(hours, by, chosen, **options) for chosen in sets])
    require_overlap((best.lower, best.upper), each.max(axis=0))
    own = bounds_with(hours, by, pairs_of(best.links), **options)
    require_overlap((best.lower, best.upper if np.isnan(best.index) else best.index), own)
    assert len(best.links) == count and (best.status != "open" or (each[:, 0] < each[:, 1] - 1e-6).any())
    for row in ranking.table.itertuples() if ranking.hourly else ():
        require_overlap((row.lower, row.upper), bounds_with(hours, by, [(row.bus_a, row.bus_b)], **options))


def require_no_better_split(ranking, hours, by, budget, **options):
    best, pairs = ranking.best, pairs_of(ranking.table)
    assert best.links["capacity"].sum() <= budget * (1 + 1e-12)
    own = bounds_with(hours, by, pairs_of(best.links), best.links["capacity"].tolist(), **options)
    require_overlap((best.lower, best.upper if np.isnan(best.index) else best.index), own)
    drawn = np.random.default_rng(0).dirichlet(np.full(len(pairs), 0.4), 2)
    for shares in (*drawn, *np.eye(len(pairs))[:3]):
        assert bounds_with(hours, by, pairs, budget * shares, **options)[0] <= best.upper * (1 + 1e-6) + 2e-6


@fewer
@given(grids(4), SETS, st.integers(2, 3), st.sampled_from([0.3, 1.0]))
def test_the_best_set_equals_enumeration(case, uncertainty, count, share):
    ranking = ranked(case, uncertainty, best=count, share=share, screen=True)
    require_enumeration(ranking, [(case, uncertainty)], "worst", count, share=share)


@fewer
@given(grids(4), SETS, st.sampled_from([5, 30, 200]))
def test_no_split_beats_the_budgets(case, uncertainty, budget):
    ranking = ranked(case, uncertainty, budget=budget, screen=True)
    require_no_better_split(ranking, [(case, uncertainty)], "worst", budget)
    assert ranking.best.status != "open" or not isinstance(uncertainty, Box) or uncertainty.absolute


@fewer
@given(
    grids(3, periods=2) | secure_grids(periods=2, plain=True).filter(lambda case: len(case.buses) < 4),
    st.sampled_from([*BY]),
    st.booleans(),
)
def test_choices_over_hours(case, by, as_set):
    ranking = ranked(case, Box(), each_hour=True, by=by, **{"best": 2} if as_set else {"budget": 20})
    hours = served_hours(ranking, lambda hour: (case.select(hour), Box()))
    (require_enumeration if as_set else require_no_better_split)(ranking, hours, by, 2 if as_set else 20)
    assert ranking.best.status in ("optimal", "unbounded")


@fewer
@given(kinked_hours(), st.sampled_from([*BY]), st.booleans())
def test_choices_past_kinks(drawn, by, as_set):
    case, box = drawn
    ranking = ranked(
        case, box, each_hour=True, by=by, renewables=True, **{"best": 1} if as_set else {"budget": 20}
    )
    hours = served_hours(ranking, lambda hour: drawn.at(hour)[::2])
    check = require_enumeration if as_set else require_no_better_split
    check(ranking, hours, by, 1 if as_set else 20, renewables=True)


@fewer
@given(kinked_hours(), st.sampled_from([*BY]), st.sampled_from([0, 0.05]))
def test_rules_that_candidates_share_bound_each_one(drawn, by, gap):
    case, box = drawn
    with patch("flexindex.ranking.rule_pools._FIRST_PROOFS", 0):
        ranking = ranked(case, box, each_hour=True, by=by, renewables=True, top=0, gap=gap)
    hours = served_hours(ranking, lambda hour: drawn.at(hour)[::2])
    for row in ranking.table.itertuples():
        theirs = bounds_with(hours, by, [(row.bus_a, row.bus_b)], renewables=True)
        require_overlap((row.lower, row.upper), theirs)
        assert row.status != "open" or theirs[0] < theirs[1] - 1e-6


@pytest.mark.parametrize(("uncertainty", "shared"), [(Box(), False), (Ellipsoid(deviation=0.05), True)])
def test_only_costly_proofs_share_their_rules(uncertainty, shared):
    case = with_load_profile(read_case("pglib:case14_ieee__api"), [0.98, 1])
    with (
        patch.object(rule_pools, "RulePool", side_effect=rule_pools.RulePool) as fill,
        patch.object(RulePools, "count_proof", autospec=True, side_effect=RulePools.count_proof) as proof,
    ):
        rank_links(case, uncertainty, each_hour=True, top=0, gap=0, jobs=1)
    assert proof.call_count > 10
    assert fill.called == shared


@pytest.mark.parametrize("uncertainty", [Box(), Ellipsoid(deviation=0.05)])
def test_the_worst_hour_ranks_as_it_does_alone(uncertainty):
    case = with_load_profile(read_case("pglib:case14_ieee__api"), [0.98, 1, 0.6])
    ours, alone = (
        rank_links(hours, uncertainty, candidates=PAIRS, top=0, jobs=1, **options).table.set_index(
            ["bus_a", "bus_b"]
        )
        for hours, options in ((case, {"each_hour": True}), (case.select(1), {"gap": 0}))
    )
    truth = alone["index"][ours.index]
    assert (ours["lower"] <= truth * (1 + 1e-6)).all() and (truth <= ours["upper"] * (1 + 1e-6)).all()
    assert (ours["upper"] <= 1.01 * ours["lower"]).all()


def test_the_reference_pair():
    best = rank_links(read_case("pglib:case14_ieee__api"), candidates=PAIRS, best=2).best
    close(best.curve["index"], [0.4817717, 0.5289810])
    close([best.index, best.lower, best.upper], 0.5289810)


def test_the_trap_of_adding_links_in_turn(tmp_path):
    files = SAMPLES / "index/greedy_trap.m", "--candidates", SAMPLES / "index/greedy_trap_candidates.csv"
    command = ["rank", *files, "--best", 2, "--greedy", 2, "--out", tmp_path]
    result = run_json(*command)
    close([result["best"][name] for name in ("index", "lower", "upper")], 0.3857143)
    close(result["greedy"][-1]["index"], 0.1545455)
    assert {frozenset(link.values()) for link in result["best"]["links"]} == {
        frozenset("12"),
        frozenset("23"),
    }
    assert "index 0.3857143" in " ".join(run(*command).stdout.split())


def test_the_best_pair_of_the_118_bus_links():
    case = read_case("pglib:case118_ieee__api")
    best = rank_links(case, best=2, screen=True, jobs=1).best
    close(best.curve["index"][0], 0.0920131)
    close([best.lower, best.upper], flexibility_index(with_links(case, pairs_of(best.links))).index)


def test_the_best_temporal_links():
    case, rows = example("duck-curve"), [(3, 16, 19), (3, 17, 18), (3, 2, 3)]
    ranking = rank_links(case, kind="temporal", candidates=rows, best=1, jobs=1)
    close(ranking.best.index, ranking.table["index"][0])


def test_an_hour_that_cannot_be_served_is_left_out_and_named(tmp_path):
    write_case(with_load_profile(read_case("pglib:case14_ieee__api"), [0.6, 2, 1]), tmp_path / "case")
    (tmp_path / "links.csv").write_text("bus_a,bus_b\n2,3\n2,9\n")
    flags = "--each-hour", "--candidates", tmp_path / "links.csv", "--budget", 0, "--jobs", 1
    result = run_json("rank", tmp_path / "case", *flags, "--out", tmp_path / "out", code=3)
    assert (result["status"], result["unserved_hours"], result["best"]["links"]) == ("infeasible", [1], [])
    close([result["best"]["index"], result["ranking"][0]["index"]], [0.1970185, 0.4817717])
    assert "in hour 2" in open_ranking(tmp_path / "out").base["limiting"]


def test_the_mean_counts_each_period_by_its_weight():
    case = with_load_profile(read_case("pglib:case14_ieee__api"), [0.6, 1], {"weight": [3, 1]})
    base = rank_links(case, candidates=[(2, 3)], each_hour=True, by="mean", jobs=1).base
    close(base["index"], (3 * 1.6616974 + 0.1970185) / 4)


def test_a_search_that_ends_at_the_gap_is_within_it(monkeypatch):
    monkeypatch.setattr("flexindex.choosing.search._EXTRA_WORK", -1)
    best = rank_links(read_case("pglib:case30_ieee__api"), best=3, gap=0.03, screen=True, jobs=1).best
    assert best.curve["status"].tolist()[1:] == ["within_gap"] * 2
    assert 1.0299 < best.upper / best.lower <= 1.03


@pytest.mark.parametrize("choice", [{"best": 2}, {"budget": 30}])
def test_time_running_out_gives_a_choice_with_open_bounds(choice):
    case = read_case("pglib:case14_ieee__api")
    ranking, truth = (
        rank_links(case, candidates=PAIRS, jobs=1, time_limit=s, **choice) for s in (1e-9, None)
    )
    assert ranking.best.status == "open" and "time ran out" in ranking.notices[-1]
    assert ranking.best.lower <= truth.best.index <= ranking.best.upper <= inf
    assert len(ranking.best.links) == choice.get("best", 0)


@pytest.mark.parametrize(
    "flags, named",
    [
        (["--best", 0], "best: 0"),
        (["--best", 4], "more than the 3 candidates"),
        (["--budget", -1], "budget: -1"),
        (["--budget", "nan"], "budget: nan"),
        (["--best", 1, "--budget", 1], "--best and --budget"),
        (["--by", "mean"], "--by belongs"),
        (["--each-hour", "--by", "best"], "by:"),
        (["--each-hour", "--greedy", 1], "--greedy"),
        (["--each-hour", "--kind", "temporal"], "Temporal"),
        (["--each-hour", "--by", "mean", "--best", 1, "--set", "ellipsoid"], "--set l2"),
    ],
)
def test_bad_choices_are_refused(flags, named, tmp_path):
    result = run("rank", "example:three-zone", *flags, "--out", tmp_path / "out")
    assert result.exit_code == 2 and named in result.stderr and not (tmp_path / "out").exists()


def test_a_load_at_0_does_not_stop_the_links_of_others():
    """Bus 3 has no load in hour 0, so its floor is met at once, but never passed."""
    buses = {"name": [1, 2, 3], "computing_capacity": [inf, inf, 500]}
    lines = {"from_bus": [1, 1], "to_bus": [2, 3], "reactance": 0.1, "rating": [60, 500]}
    demand = {"loads.demand": {"D1": [10, 10], "D2": [100, 10], "D3": [0, 10]}}
    case = two_buses(buses=buses, lines=lines, loads={"bus": [1, 2, 3], "demand": 0}, series=demand)
    box = Box({"D2": 10}, {"D3": 1}, absolute=True)
    close(rank_links(case, box, each_hour=True, best=1, jobs=1).table["index"], [19, 19, 16])
