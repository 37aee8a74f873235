"""The region method, beside Gurobi and SCIP on the KKT form and beside plain clearing."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from itertools import starmap

import numpy as np
import pandas as pd

import rts_gmlc
from benchmarks.kernels import compile_linear
from benchmarks.measure import apart, best_of_three, timed
from benchmarks.ratios import ratio
from clearing import Case, read_case, scale_capacity, with_load_profile
from clearing.cases.untying import in_periods
from clearing.model.market import build_program
from clearing.runs.workers import Workers
from clearing.solving.deadline import Allowances, Deadline
from clearing.solving.highs import Simplex
from clearing.solving.solution import FAILED, INFEASIBLE, OPTIMAL, STATUSES
from gridshift import write_report
from strategic import run_study, solve_shift
from strategic.consumer.options import Consumer
from strategic.diagnosis.accounts import outcomes_of
from strategic.methods.bilevel.mpec import Mpec
from strategic.methods.engines import region_engine
from strategic.problem.answers import BASELINE, STRATEGIC, UNPLANNED
from strategic.problem.method import Method
from strategic.problem.posing import pose
from strategic.studies.chunks import solve_chunk
from strategic.studies.verification import solve_by_kkt

_SAMPLE = 20
_REPEATS = 35
"""Each sample fills a chunk of the usual size. Every period starts cold, so repeats save nothing."""

_published = cache(rts_gmlc.published_case)


def beside_gurobi(case: Case, sites: Mapping[str, float], alpha: float) -> dict[str, float]:
    """Seconds an hour for Gurobi, the engine and a whole chunk; the largest difference; the hours compared."""
    compile_linear()
    problem = pose(case, Consumer.of(sites, [alpha]), Method("regions"))
    solve_chunk(problem.select(case.hours[:2]))  # leaves loading code out
    whole = timed(solve_chunk, problem.select(case.hours))[0]
    shifts = problem.shift_set.within(alpha)
    engine = timed(region_engine(problem).usual_policies, shifts, Allowances(len(case.hours), None))[0]
    outcomes, gurobi, differences = outcomes_of(problem)[0], [], []
    for period in range(_SAMPLE):
        form = Mpec(problem.batch.at(period), shifts.at([period]), "gurobi", Deadline())
        if form.baseline.status != OPTIMAL:
            differences.append(0.0 if outcomes.answers.status[period, 0] == form.baseline.status else np.inf)
            continue
        point = form.extreme_payment(form.baseline, {})
        gurobi.append(form.seconds[0])
        same = point.status == outcomes.answers.status[period, STRATEGIC]
        differences.append(
            np.nan_to_num(abs(point.payment - outcomes.sums["flexible_payment"][period, STRATEGIC]))
            if same
            else np.inf
        )
    return {
        "gurobi": float(np.mean(gurobi)),
        "engine": engine / len(case.hours),
        "whole": whole / len(case.hours),
        "difference": max(differences),
        "hours": len(gurobi),
    }


def sampled(case: Case, draw: np.random.Generator) -> Case:
    return in_periods(case, np.tile(draw.choice(len(case.hours), _SAMPLE, replace=False), _REPEATS))


def regions() -> Iterator[str]:
    case, draw = rts_gmlc.published_case(), np.random.default_rng(0)
    others = [
        dict.fromkeys(draw.choice(case.loads["bus"], count, replace=False), 400 / count)
        for count in (2, 3, 5, 6)
    ]
    samples = [
        (
            sampled(case, draw),
            sites,
            rts_gmlc.ALPHAS[turn % 2],
        )
        for turn, sites in enumerate([dict(rts_gmlc.SITES)] * 6 + others)
    ]
    # The timed samples run alone, since a second worker slows the two sides unequally.
    table = pd.DataFrame(
        [
            *starmap(beside_gurobi, samples[:6]),
            *dict(Workers().run(beside_gurobi, range(6, 10), samples.__getitem__)).values(),
        ]
    )
    gurobi, engine, whole = table[["gurobi", "engine", "whole"]].head(6).mean()
    yield f"{6 * _SAMPLE} hours of the published study: Gurobi's solve time {gurobi:.2f} s an hour"
    ratio("regions against Gurobi", gurobi / engine)
    ratio("regions with all tables against Gurobi", gurobi / whole)
    yield f"all policies with their checks: {1e3 * engine:.2f} ms an hour, {gurobi / engine:.0f} times as fast"
    yield f"with model building, diagnosis and tables: {1e3 * whole:.2f} ms, {gurobi / whole:.0f} times as fast"
    yield (
        f"{table['hours'].sum():.0f} hours with other sitings included: "
        f"payments differ by at most ${table['difference'].max():.1e}"
    )


def compilation() -> Iterator[str]:
    zones = "example:three-zone --site 1:200 --site 2:200 --site 3:400 --alpha 0.4"
    for arguments in (
        f"explain {zones}",
        "clear rts-gmlc --hours 0:48",
        "study --hours 0:48",
        "study matpower:case30 --site 22:20 --site 27:20 --site 13:20 --site 2:20",
    ):
        command = [
            sys.executable,
            "-m",
            "gridshift",
            *arguments.split(),
            *["--overwrite"] * ("study" in arguments),
        ]
        with tempfile.TemporaryDirectory() as empty:
            options = {"env": os.environ | {"NUMBA_CACHE_DIR": empty}, "cwd": empty, "capture_output": True}
            first, later = (timed(subprocess.run, command, check=True, **options)[0] for _ in range(2))
        yield f"{' '.join(arguments.split()[:2])}: {first:.1f} s on a new install, and then {later:.1f} s"


def offer_steps() -> Iterator[str]:
    compile_linear()
    case = with_load_profile(read_case("pglib:case73_ieee_rts__api"), np.linspace(0.8, 1, 10))
    consumer = Consumer.of(dict.fromkeys([103, 207, 318, 122], 60), [0.5])
    for segments in (20, 60, 100, 200, None):
        problem = pose(case, consumer, Method(segments=segments))
        seconds = min(timed(solve_chunk, problem.select(case.hours))[0] for _ in range(3))
        yield f"ten hours with {f'{segments} chords a unit' if segments else 'exact costs'}: {seconds:.2f} s"


def _study(step: int, jobs: int, diagnose: bool) -> tuple[float, float, int]:
    """Seconds from reading the data to the report, seconds of solving once under way, and rows without an answer."""
    start, marks = time.perf_counter(), list[tuple[float, int]]()
    with tempfile.TemporaryDirectory() as out:
        result = run_study(
            scale_capacity(rts_gmlc.read_rts(step=step), rts_gmlc.CAPACITY_SCALE), rts_gmlc.SITES, out=out, jobs=jobs,
            diagnose=diagnose, progress=lambda done, _: marks.append((time.perf_counter(), done)),
        )  # fmt: skip
        write_report(out)
    seconds, done = np.subtract(marks[-1], marks[2])
    return time.perf_counter() - start, seconds / done * marks[-1][1], int(result.summary["unanswered"].sum())


def study() -> Iterator[str]:
    compile_linear()
    (one, _), (two, memory), (plain, _) = best_of_three(_study, (60, 1, True), (60, 2, True), (60, 2, False))
    yield f"the year: {two[0]:.0f} s and {memory:.0f} MB on two workers; {one[0]:.0f} s on one"
    ratio("two workers, the RTS-GMLC study", one[0] / two[0])
    yield f"two workers: {one[0] / two[0]:.2f} times as fast in all, {one[1] / two[1]:.2f} times once under way"
    yield f"solving takes {one[1] / one[0]:.0%} of the time on one worker, and {two[1] / two[0]:.0%} on two"
    yield f"with diagnosis: {two[0] / plain[0]:.2f} times the time without"


def five_minutes() -> Iterator[str]:
    compile_linear()
    (hourly, hourly_memory), (fine, memory), (alone, _) = (
        apart(_study, *options, True) for options in ((60, 2), (5, 2), (5, 1))
    )
    yield (
        f"{fine[0]:.0f} s and {memory:.0f} MB, with {fine[2]} rows unanswered; "
        f"hourly {hourly[0]:.0f} s and {hourly_memory:.0f} MB"
    )
    yield f"{fine[0] / hourly[0]:.1f} times the time, {memory / hourly_memory:.2f} times the memory"
    yield f"two workers: {alone[0] / fine[0]:.2f} times as fast in all as one, which takes {alone[0]:.0f} s"


def _large_grid(name: str) -> str:
    """Four sites, at the first seeded draw of loaded buses at which the grid can serve them."""
    compile_linear()
    case, draw = read_case(f"pglib:{name}"), np.random.default_rng(0)
    cold = timed(lambda: Simplex(build_program(case)).solve())[0]
    while True:
        sites = dict.fromkeys(draw.choice(case.loads.nlargest(200, "demand")["bus"], 4, replace=False), 250)
        seconds, result = timed(solve_shift, case, sites, 0.5)
        if result.status != "infeasible":
            return (
                f"{name}, sites {', '.join(sites)}: {result.status} in {seconds:.1f} s, "
                f"{seconds / cold:.1f} times a cold clearing of {cold:.2f} s"
            )


def large_grids() -> Iterator[str]:
    for name in ("case2869_pegase", "case9241_pegase"):
        yield "{}; {:.0f} MB".format(*apart(_large_grid, name))


def sites() -> Iterator[str]:
    """Unequal sites that add up to 1,000 MW, in sampled hours. KKT takes the hours that regions find hardest."""
    compile_linear()
    case, draw, limit = rts_gmlc.published_case(), np.random.default_rng(0), 30
    buses = [*rts_gmlc.SITES, *case.loads.sort_values("demand", kind="stable")["bus"][::-1]]
    buses = list(dict.fromkeys(buses))
    hours = draw.choice(len(case.hours), 40, replace=False).tolist()
    shares = draw.uniform(1, 1.2, len(buses))
    for count in (2, 4, 8, 12, 20, 30, 50):
        loads = dict(zip(buses, 1000 * shares[:count] / shares[:count].sum(), strict=False))
        found = []
        for hour in hours:
            problem = pose(case, Consumer.of(loads, [0.5]), Method("regions", time_limit=limit), hour)
            search = region_engine(problem).usual_policies
            seconds, answers = timed(search, problem.shift_set.within(0.5), Allowances(1, None))
            found.append((seconds, hour, STATUSES[answers.status[0, STRATEGIC]], problem))
        found = sorted(row for row in found if row[2] != "infeasible")
        kkt = [
            timed(solve_by_kkt, replace(row[3], method=Method("kkt", "scip", limit))) for row in found[-3:]
        ]
        yield (
            f"{count} sites, {len(found)} hours: regions {np.mean([row[0] for row in found]):.2g} s an hour, "
            f"{found[-1][0]:.2g} s at most, {sum(row[2] in ('failed', 'time_limit') for row in found)} unanswered; "
            f"KKT on SCIP {np.mean([seconds for seconds, _ in kkt]):.2g} s, "
            f"{sum(answer[0] in ('failed', 'time_limit') for _, answer in kkt)} unanswered"
        )


def _weak_siting(seed: int, alpha: float, hours: int) -> tuple[int, int, float]:
    """The hours whose baseline can be served, those of them that the walk fails, and its seconds."""
    case, draw = _published(), np.random.default_rng(seed)
    weak = [bus for bus in case.buses.index if int(bus) % 100 <= 10]  # the 138 kV level
    sites = dict.fromkeys(draw.choice(weak, draw.integers(3, 7), replace=False), draw.choice([150, 250, 400]))
    case = in_periods(case, draw.choice(len(case.hours), hours, replace=False))
    problem = pose(case, Consumer.of(sites, [alpha]), Method("regions"))
    search = region_engine(replace(problem, needs_baseline=True)).usual_policies
    seconds, answers = timed(search, problem.shift_set.within(alpha), Allowances(hours, None))
    served = int((answers.status[:, BASELINE] != INFEASIBLE).sum())
    return served, int(np.isin(answers.status, (FAILED, UNPLANNED)).any(axis=1).sum()), seconds


def weak_buses() -> Iterator[str]:
    """Three to six sites of 150 to 400 MW, at many seeded sitings."""
    for alpha, sitings, hours in ((0.5, 1000, 40), (1.0, 300, 10)):
        draws = [(seed, alpha, hours) for seed in range(sitings)]
        found = dict(Workers().run(_weak_siting, draws, tuple))
        served, failed, seconds = np.transpose(list(found.values()))
        yield (
            f"α = {alpha}: of {served.sum():,.0f} hours that can be served, the walk fails {failed.sum():.0f}; "
            f"{1e3 * seconds.sum() / served.sum():.1f} ms an hour, and {seconds.max():.1f} s for the slowest siting"
        )
