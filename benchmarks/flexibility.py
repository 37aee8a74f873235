"""The ranking, beside the paper's MILP on Gurobi."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.measure import apart, timed
from clearing import read_case
from clearing.solving.deadline import Deadline
from flexindex import Box, flexibility_index, rank_links, system_of
from flexindex.bounds.closing import Bounds
from flexindex.bounds.method import Method
from flexindex.bounds.model import Model
from flexindex.ranking.candidate_lists import candidates_of
from flexindex.ranking.options import RankingOptions

_CASE = "pglib:case118_ieee__api"
_SAMPLE = 4


def _rank(jobs: int, screen: bool) -> tuple[float, pd.DataFrame]:
    seconds, result = timed(rank_links, read_case(_CASE), jobs=jobs, screen=screen)
    return seconds, result.table


def ranking() -> Iterator[str]:
    (seconds, table), memory = apart(_rank, 1, False)
    screening = _rank(1, True)[0]
    case = read_case(_CASE)
    system = system_of(case)
    links, model = (
        candidates_of(case, system.nominal, RankingOptions()),
        Model(system, Box().shape(system.nominal)),
    )
    times, indexed = [], table.set_index(["bus_a", "bus_b"])
    for candidate in np.random.default_rng(0).choice(len(table), _SAMPLE, replace=False):
        bounds, link = Bounds(model), links.link(links.columns(system), candidate)
        bounds.facets.from_both_ends(link)
        lower, _ = bounds.by_milp(link, 0, Method(solver="gurobi"), Deadline())
        times.append(bounds.milp_seconds)
        pair = tuple(links.table.iloc[candidate])
        yield (
            f"{'-'.join(pair)}: MILP {lower:.7f} in {times[-1]:.1f} s; "
            f"bounds {indexed.loc[pair, 'lower']:.7f} to {indexed.loc[pair, 'upper']:.7f}"
        )
    milp = np.mean(times) * len(table)
    yield (
        f"{len(table)} candidates: {seconds:.0f} s and {memory:.0f} MB, "
        f"{milp / seconds:.0f} times as fast as {milp / 3600:.1f} h of MILPs"
    )
    yield (
        f"widest gap {(table['upper'] / table['lower']).max() - 1:.2%}; "
        f"in the top 20, {(table['upper'] - table['lower']).head(20).max():.0e}"
    )
    yield f"screening: {screening:.1f} s, {milp / screening:.0f} times as fast"


def ranking_workers() -> Iterator[str]:
    (one, alone), (two, shared) = _rank(1, False), _rank(2, False)
    yield (
        f"{one:.0f} s on one worker, {two:.0f} s on two: {one / two:.2f} times as fast; same table: "
        f"{alone.equals(shared)}"
    )


def _large_index() -> str:
    seconds, found = timed(flexibility_index, read_case("pglib:case1354_pegase"), time_limit=60)
    return (
        "case1354_pegase within 60 s: "
        f"{found.status}, {found.lower:.7f} to {found.upper:.7f}, in {seconds:.1f} s"
    )


def large_index() -> Iterator[str]:
    yield "{}; {:.0f} MB".format(*apart(_large_index))
