from hypothesis import assume, given
from hypothesis import strategies as st

from clearing import read_case
from flexindex import Ball, Box, flexibility_index, open_ranking, rank_links
from tests.support import cleared_or_rejected, close, example, grids


def built(case, pairs, share):
    load = dict(zip(case.loads["bus"], case.values("loads", "demand")[0], strict=True))
    ways = [way for a, b in pairs for way in ((a, b), (b, a))]
    return case.add(links=[{"from_bus": a, "to_bus": b, "capacity": share * load[a]} for a, b in ways])


@given(grids(4), st.sampled_from([0.3, 1.0]), st.sampled_from([Box(), Box(0.5, 0.1), Ball(1)]))
def test_each_candidate_equals_the_index_with_that_link_built(case, share, uncertainty):
    cleared_or_rejected(case)
    assume((case.values("loads", "demand") > 0).sum() >= 2)
    ranking = rank_links(case, uncertainty, share=share, greedy=2, jobs=1)
    assert (ranking.table["lower"] >= ranking.base["lower"] - 1e-6).all()
    pairs = ranking.table[["bus_a", "bus_b"]].to_numpy().tolist()
    chosen = ranking.greedy[["bus_a", "bus_b"]].to_numpy().tolist()
    for links, row in [
        ([pairs[0]], ranking.table.iloc[0]),
        ([pairs[-1]], ranking.table.iloc[-1]),
        (chosen, ranking.greedy.iloc[-1]),
    ]:
        alone = flexibility_index(built(case, links, share), uncertainty)
        assert max(alone.lower, row["lower"]) <= min(alone.upper, row["upper"]) + 1e-5
        assert row["status"] == "optimal" or alone.status == "open"


def test_the_118_bus_links(tmp_path):
    pairs = [(11, 48), (16, 74), (17, 74), (88, 118), (74, 113)]
    rank_links(read_case("pglib:case118_ieee__api"), candidates=pairs, out=tmp_path)
    ranking = open_ranking(tmp_path)
    assert ranking.table["bus_a"].tolist() == ["17", "74", "16", "88", "11"]
    for bound in ("lower", "upper"):
        close(ranking.table[bound], [0.0920131, 0.0907637, 0.0875582, 0.0572413, 0.0528959])
    assert ranking.by_bus["bus"].iloc[0] in ("17", "74")


def test_screening_all_118_bus_links():
    table = rank_links(read_case("pglib:case118_ieee__api"), screen=True, jobs=1).table
    assert len(table) == 4851 and (table["status"] == "screened").all()
    assert table[["bus_a", "bus_b"]].head(3).to_numpy().tolist() == [
        ["17", "74"],
        ["74", "113"],
        ["16", "74"],
    ]
    close([(table["gain_pct"] > level).mean() for level in (100, 50, 10)], [0.069, 0.146, 0.46], 0.004)


def test_the_best_temporal_links_lie_at_the_steepest_ramp():
    case = example("duck-curve")
    table = rank_links(case, kind="temporal", screen=True, jobs=1).table
    gaining = table[table["gain_pct"] > 1]
    assert len(gaining) and (gaining["hour_a"].isin([16, 17]) | gaining["hour_b"].isin([16, 17])).all()
    proven = rank_links(case, kind="temporal", candidates=[(3, 16, 19), (3, 2, 3)], jobs=1).table
    assert proven["status"].tolist() == ["optimal"] * 2 and proven["gain_pct"].gt(10).tolist() == [
        True,
        False,
    ]
