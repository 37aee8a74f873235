"""Secure clearing and studies beside PyPSA and the plain market, and headroom beside HiGHS."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.measure import best_of_three, timed
from benchmarks.peers import pypsa_objective, to_pypsa
from benchmarks.ratios import ratio
from clearing import Case, clear
from clearing.model.market import build_batch
from clearing.solving.highs import Simplex
from flexindex import headroom
from gridshift import load_case
from rts_gmlc import CAPACITY_SCALE, SITES
from strategic import run_study


def secure_clearing() -> Iterator[str]:
    """PyPSA has one rating for a line, so both get the emergency rating. Our time includes the outages' factors."""
    case = load_case("rts-gmlc", secure=True).select(range(4800, 4968))
    case = case.replace(lines=case.lines.assign(rating=case.lines["emergency_rating"]))
    clear(case.replace(outages=None))
    seconds, ours = timed(clear, case)
    lines = case.outages["line"][~case.outages["line"].isin(ours.islanding_outages["line"])].tolist()
    theirs, objective = timed(pypsa_objective, to_pypsa(case), lines)
    yield (
        f"168 hours: PyPSA {theirs:.1f} s, ours {seconds:.3f} s, "
        f"{ratio('secure RTS-GMLC week against PyPSA', theirs / seconds):.0f} times as fast; "
        f"costs differ by {abs(objective / ours.objective - 1):.0e}"
    )


def _study(sites: dict, hours: range | None, options: dict) -> tuple[float, int]:
    case = load_case("rts-gmlc", capacity_scale=CAPACITY_SCALE, **options)
    run_study(case, sites, hours=range(48), jobs=1)
    seconds, study = timed(run_study, case, sites, hours=hours, jobs=1)
    return seconds, int(study.summary["unanswered"].max())


def secure_study() -> Iterator[str]:
    """The year at α = 0.25 and 0.5. No secure dispatch serves the published sites unshifted, so they get ten days."""
    for sites, hours in (
        (dict.fromkeys((113, 215, 318), 250), None),
        (dict.fromkeys(SITES, 100), None),
        (dict(SITES), range(4000, 4240)),
    ):
        (plain, _), (secure, _) = best_of_three(_study, (sites, hours, {}), (sites, hours, {"secure": True}))
        yield (
            f"{sites}: plain {plain[0]:.1f} s, secure {secure[0]:.1f} s, {secure[0] / plain[0]:.1f} times as long; "
            f"{secure[1]} hours unanswered"
        )


def _warm_rooms(case: Case, bus: str) -> tuple[float, np.ndarray]:
    """The mean time of HiGHS's own run, from the last hour's basis, and the rooms."""
    batch = build_batch(case, [bus])
    site = batch.columns["site"].index[0]
    upper = batch.upper.copy()
    cost = np.zeros(batch.cost.shape)
    upper[:, site], cost[:, site] = np.inf, -1
    batch = replace(batch, cost=cost, upper=upper)
    simplex, seconds, rooms = Simplex(batch.at(0)), [], []
    varying = np.flatnonzero((batch.upper != batch.upper[0]).any(axis=0))
    for lower, upper in zip(batch.lower[:, varying], batch.upper[:, varying], strict=True):
        simplex.set_bounds(varying, lower, upper)
        start = time.perf_counter()
        simplex.highs.run()
        seconds.append(time.perf_counter() - start)
        rooms.append(-simplex.highs.getObjectiveValue())
    return float(np.mean(seconds[1:])), np.array(rooms)


def headroom_year() -> Iterator[str]:
    """All 73 buses, with the folder's tables. HiGHS solves two drawn days at each bus, before and after."""
    for name, secure in (("plain", False), ("secure", True)):
        case, draw = load_case("rts-gmlc", secure=secure), np.random.default_rng(0)
        days = {bus: range(start, start + 48) for bus in case.buses.index for start in [draw.integers(8700)]}
        headroom(case, hours=range(48), jobs=1)
        before = [_warm_rooms(case.select(hours), bus) for bus, hours in days.items()]
        seconds, found = timed(headroom, case, jobs=1)
        after = [_warm_rooms(case.select(hours), bus) for bus, hours in days.items()]
        highs, ours = np.mean([each for each, _ in before + after]), seconds / found.rooms.size
        ratio(f"a {name} RTS-GMLC room against HiGHS", highs / ours)
        error = max(
            np.abs(found.rooms[bus][days[bus]] - rooms).max()
            for bus, (_, rooms) in zip(days, after, strict=True)
        )
        yield (
            f"{name}: {seconds:.1f} s, or {1e6 * ours:.1f} µs for a bus and hour against HiGHS's {1e6 * highs:.0f}: "
            f"{highs / ours:.0f} times as fast; rooms differ by at most {error:.0e} MW"
        )
