"""The ranking beside the paper's MILP on Gurobi, a year's indices beside single ones, and the best links."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.measure import apart, timed
from benchmarks.ratios import ratio
from clearing import read_case, with_load_profile
from clearing.solving.deadline import Deadline
from flexindex import Box, Ellipsoid, flexibility_index, index_by_hour, rank_links, system_of
from flexindex.bounds.closing import Bounds
from flexindex.bounds.method import Method
from flexindex.bounds.model import Link, Model
from flexindex.index import index_of
from flexindex.ranking.candidates import LinkBuilder
from flexindex.ranking.options import RankingOptions
from flexindex.ranking.subjects import OneSystem
from flexindex.systems.from_case import SystemOptions
from gridshift import load_case

_CASE = "pglib:case118_ieee__api"
_SAMPLE, _HOURS = 4, 40


def _rank(jobs: int, screen: bool) -> tuple[float, pd.DataFrame]:
    seconds, result = timed(rank_links, read_case(_CASE), jobs=jobs, screen=screen)
    return seconds, result.table


def ranking() -> Iterator[str]:
    (seconds, table), memory = apart(_rank, 1, False)
    screening = _rank(1, True)[0]
    case = read_case(_CASE)
    subject = OneSystem(case, SystemOptions(), Box(), RankingOptions())
    links, floors = subject.links, subject.models.batch.at(0).bare_floors
    builder, system = LinkBuilder(links, subject.models.batch), system_of(case)
    model = Model(system, Box().shape(system.nominal))
    times, indexed = [], table.set_index(["bus_a", "bus_b"])
    for candidate in np.random.default_rng(0).choice(len(table), _SAMPLE, replace=False):
        built = builder.links([candidate])
        bounds = Bounds(model)
        link = Link(built.columns[~floors, 0], built.lower[0, 0], built.upper[0, 0])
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
    ratio("rank --screen against a MILP each", milp / screening)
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


def _year(secure: bool, renewables: bool) -> tuple[float, pd.DataFrame]:
    seconds, found = timed(index_by_hour, load_case("rts-gmlc", secure=secure), renewables=renewables, jobs=1)
    return seconds, found.hours


def index_year() -> Iterator[str]:
    (seconds, hours), memory = apart(_year, False, False)
    yield f"{len(hours):,} hours: {seconds:.0f} s and {memory:.0f} MB; {hours['status'].value_counts().to_dict()}"
    case = load_case("rts-gmlc")
    sample = np.random.default_rng(0).choice(len(hours), _HOURS, replace=False)
    for name, method in (("interior-point rules", Method(pools_rules=True)), ("`index --hour`", Method())):
        runs = [timed(index_of, case.select(int(hour)), SystemOptions(), Box(), method) for hour in sample]
        each = np.mean([took for took, _ in runs])
        difference = np.abs([found.index for _, found in runs] - hours["index"][sample]).max()
        yield (
            f"one hour at a time, by {name}: {each:.2f} s an hour; {each * len(hours) / seconds:.0f} times as long; "
            f"largest difference {difference:.0e}"
        )
    for secure, renewables in ((False, True), (True, False), (True, True)):
        (seconds, hours), memory = apart(_year, secure, renewables)
        statuses = hours["status"].value_counts().to_dict()
        yield f"secure {secure}, renewables {renewables}: {seconds:.0f} s and {memory:.0f} MB; {statuses}"


def _best(case: str, options: dict[str, Any]) -> tuple[float, str]:
    """With `each_hour`, a case of one hour becomes a day."""
    grid = load_case(case)
    if options.get("each_hour") and len(grid.hours) == 1:
        grid = with_load_profile(grid, 0.8 + 0.2 * np.sin(np.pi * np.arange(24) / 24) ** 2)
    seconds, found = timed(rank_links, grid, jobs=1, **options)
    text = f"ranking {found.table['status'].value_counts().to_dict()}, from {found.base['upper']:.7f}"
    if best := found.best:
        links = ", ".join(best.links["bus_a"] + "-" + best.links["bus_b"])
        text += f"; {best.status}, {best.lower:.7f} to {best.upper:.7f}, by {links}"
    return seconds, text


def best_links() -> Iterator[str]:
    plain = 0.0
    for options in (
        {},
        {"best": 2},
        {"best": 3},
        {"best": 4},
        {"budget": 200},
        {"best": 2, "each_hour": True},
    ):
        (seconds, text), memory = apart(_best, _CASE, options)
        plain = plain or seconds
        yield f"{options or 'plain'}: {seconds:.0f} s, {seconds / plain:.2f} times the plain; {memory:.0f} MB; {text}"


def best_links_year() -> Iterator[str]:
    for by in ("worst", "mean"):
        (seconds, text), memory = apart(_best, "rts-gmlc", {"each_hour": True, "by": by, "best": 2})
        yield f"by {by}: {seconds:.0f} s and {memory:.0f} MB; {text}"


def ellipsoid() -> Iterator[str]:
    seconds, found = timed(flexibility_index, read_case(_CASE), Ellipsoid(deviation=0.05))
    yield f"{found.status}, {found.lower:.8f} to {found.upper:.8f}, in {seconds:.1f} s"
