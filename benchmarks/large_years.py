"""Years on Texas A&M's synthetic grids, with quadratic costs, beside Clarabel."""

import tempfile
import time
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from benchmarks.kernels import compile_quadratic
from benchmarks.measure import apart, timed
from benchmarks.ratios import ratio
from clearing import Case, clear, run_market, with_load_profile
from clearing.cases.untying import in_periods
from clearing.dispatch import Extras
from clearing.market_run import clear_chunk, market_chunks
from clearing.model.market import build_batch
from clearing.solving.compiled.periods import clear_periods
from clearing.solving.compiled.shift_factor_market import ShiftFactorMarket
from clearing.solving.deadline import NO_DEADLINE
from clearing.solving.interior_point import _Form
from clearing.solving.known_limits import NO_LIMITS
from clearing.solving.solution import OPTIMAL
from gridshift import load_case, write_report
from strategic import run_study
from strategic.consumer.options import Consumer
from strategic.problem.method import Method
from strategic.problem.posing import pose
from strategic.studies.chunks import chunk_size, solve_chunk

SITINGS = {
    "where few lines separate them": (7095, 7058, 7229, 5018),
    "behind lines that bind": (7051, 4101, 7093, 4067),
}
_ROUNDS = 5


@cache
def _texas() -> Case:
    return load_case("matpower:case_ACTIVSg2000", profile="matpower:scenarios_ACTIVSg2000", minimum_scale=0)


@cache
def _western() -> Case:
    """It has no year of its own, so all its loads follow the Texas total, as a share of the peak."""
    total = _texas().values("loads", "demand").sum(axis=1)
    return with_load_profile(load_case("matpower:case_ACTIVSg10k", minimum_scale=0), total / total.max())


def clarabel_hour(case: Case) -> tuple[float, float]:
    """Its own mean solve time at its default accuracy, and how far our cost is from those that it solves."""
    batch = build_batch(case)
    solves = [_Form(batch.at(period)).solve(NO_DEADLINE, 1e-8) for period in range(len(case.hours))]
    ours = [clear(case.select(hour)).objective for hour in case.hours]
    pairs = zip(ours, solves, strict=True)
    differences = [abs(cost / found.obj_val - 1) for cost, found in pairs if str(found.status) == "Solved"]
    return float(np.mean([found.solve_time for found in solves])), max(differences, default=0)


def _per_hour(case: Case, sitings: dict[str, tuple]) -> Iterator[str]:
    """Rounds of one chunk of each job, each at hours drawn from the whole year."""
    compile_quadratic()
    draw = np.random.default_rng(0)
    size = len(next(iter(market_chunks(case, Extras()).values())))
    names = ["clearing, with all prices", "the same with all tables", *(f"study {name}" for name in sitings)]
    cold, seconds = [], []
    for _ in range(_ROUNDS + 1):
        sample = in_periods(case, draw.choice(len(case.hours), size, replace=False))
        cold.append(clarabel_hour(sample.select(range(4))))
        own = [
            timed(clear, sample)[0] / size,
            timed(clear_chunk, sample, Extras(), 1e9, True, NO_LIMITS)[0] / size,
        ]
        for buses in sitings.values():
            problem = pose(sample, Consumer.of(dict.fromkeys(buses, 250), [0.5]), Method())
            hours = sample.hours[: chunk_size(problem)]
            own.append(timed(solve_chunk, problem.select(hours))[0] / len(hours))
        seconds.append(own)
    clarabel = np.mean(cold[1:], axis=0)[0]  # the first round loads code
    yield f"Clarabel {1e3 * clarabel:.0f} ms an hour; costs differ by at most {np.max(cold, axis=0)[1]:.0e}"
    for name, mean in zip(names, np.mean(seconds[1:], axis=0), strict=True):
        ratio(f"{case.name} against Clarabel, {name}", clarabel / mean)
        yield f"{name}: {1e3 * mean:.2f} ms an hour, {clarabel / mean:.0f} times as fast"


def texas() -> Iterator[str]:
    yield from _per_hour(_texas(), SITINGS)


def western() -> Iterator[str]:
    """ACTIVSg10k, with sites at its four largest loads."""
    case = _western()
    yield from _per_hour(case, {"at the largest loads": tuple(case.loads.nlargest(4, "demand")["bus"])})


def _year(buses: tuple, jobs: int) -> tuple[float, float, int]:
    """Seconds from reading the data to the report, seconds of solving, and rows without an answer."""
    start, marks, unanswered = time.perf_counter(), list[float](), 0
    case = _texas()
    with tempfile.TemporaryDirectory() as out:
        options = {"out": out, "jobs": jobs, "progress": lambda *_: marks.append(time.perf_counter())}
        if buses:
            unanswered = (
                run_study(case, dict.fromkeys(buses, 250), 0.5, **options).summary["unanswered"].sum()
            )
        else:
            run_market(case, **options)
        write_report(out)
    return time.perf_counter() - start, marks[-1] - marks[0], int(unanswered)


def texas_year() -> Iterator[str]:
    compile_quadratic()
    first, second = SITINGS.items()
    for name, buses in (("clearing", ()), (f"study {first[0]}", first[1])):
        (one, _), (two, memory) = (apart(_year, buses, jobs) for jobs in (1, 2))
        ratio(f"two workers, the Texas year's {name}", one[0] / two[0])
        yield (
            f"{name}: {one[0]:.0f} s on one worker; {two[0]:.0f} s and {memory:.0f} MB on two, {one[0] / two[0]:.2f} "
            f"times as fast in all and {one[1] / two[1]:.2f} while solving; {two[2]} rows unanswered"
        )
    two, memory = apart(_year, second[1], 2)
    yield f"study {second[0]}: {two[0]:.0f} s and {memory:.0f} MB on two workers; {two[2]} rows unanswered"


def scanned_payment(case: Case, buses: Sequence[str], points: int) -> float:
    """The least payment by plain clearing at evenly spaced shifts of one hour's two sites: 250 MW each, α = 0.5."""
    batch = build_batch(case, buses).at(np.zeros(points, int))
    shifts = np.linspace(-125, 125, points)
    loads = 250 + np.column_stack([shifts, -shifts])
    market = ShiftFactorMarket(batch.fixing(batch.columns["site"].index[0], loads), True)
    status, _, duals = clear_periods(market, NO_DEADLINE)
    return float((loads * duals[:, case.bus_positions(buses)]).sum(axis=1)[status == OPTIMAL].min())


def texas_scan() -> Iterator[str]:
    excess = []
    for buses in (("7095", "7058"), ("7051", "4101"), ("7093", "4067"), ("7427", "4126")):
        for hour in (0, 2000, 5000):
            study = run_study(_texas(), dict.fromkeys(buses, 250), 0.5, hours=hour, jobs=1)
            best = study.read(policy="strategic").iloc[0]
            excess.append(best["flexible_payment"] - scanned_payment(_texas().select(hour), buses, 1001))
    yield f"in {len(excess)} scans, the payment less the scan's is ${min(excess):.1e} to ${np.max(excess):.1e}"
