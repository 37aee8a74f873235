"""Deferral and batteries, beside Gurobi on the KKT form and beside the hourly study."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import rts_gmlc
from benchmarks.measure import apart, best_of_three, timed
from clearing import Case
from clearing.cases.untying import in_periods
from clearing.model.builder import Builder
from clearing.model.program import Program
from clearing.solving.compiled.periods import solve_reduced
from clearing.solving.compiled.shift_factor_market import ShiftFactorMarket
from clearing.solving.deadline import Deadline
from clearing.solving.solution import OPTIMAL
from strategic import run_study
from strategic.consumer.options import Consumer
from strategic.diagnosis.accounts import OBJECTIVE
from strategic.methods.bilevel.mpec import Mpec
from strategic.problem.method import Method
from strategic.problem.posing import pose
from strategic.problem.problem import Problem
from strategic.studies.chunks import solve_chunk, solved_tables

_ALPHA = 0.25
_DEFER: dict[str, Any] = {"defer": 4}
_BATTERY: dict[str, Any] = {"battery": "322:100:400:0.9"}
_DAYS = 24
_REPEATS = 14
"""Each day fills a chunk of the usual size. Every window starts cold, so repeats save nothing."""

_LIMITS = 60
"""Of 120 line limits. With many more, three hours do not fit Gurobi's free licence."""

_GUROBI_SECONDS = 60


def _posed(case: Case, options: dict[str, Any], hours: range) -> Problem:
    return pose(case, Consumer.of(dict(rts_gmlc.SITES), [_ALPHA], **options), Method(), hours)


def _compact(problem: Problem) -> Program:
    """The market on its shift factors, with like units pooled and only the fullest lines. All that helps Gurobi."""
    batch, periods = problem.batch, np.arange(len(problem.case.hours))
    market = ShiftFactorMarket(batch.fixing(batch.columns["site"].index[0], problem.shift_set.loads), True)
    levels = market.levels(solve_reduced(market, periods).values, periods)
    room = np.minimum(levels - market.lower, market.upper - levels).min(axis=0)
    factors, (cost, _, lower, upper) = market.posed(np.sort(np.argsort(room)[: _LIMITS + 1]), periods)
    builder = Builder(problem.case.hours, batch.weights)
    units = market.width - len(problem.buses)
    offers = lower[:, :units], upper[:, :units]
    columns = [
        builder.add_columns("dispatch", "generator", list(map(str, range(units))), offers, cost[:, :units]),
        builder.add_columns("site", "site", problem.buses, (0, 0), given=True),
    ]
    bounds = lower[:, market.width :], upper[:, market.width :]
    rows = builder.add_rows("limit", "line", list(map(str, range(len(factors)))), bounds)
    builder.add_terms(rows[:, :, None], np.hstack(columns)[:, None], factors)
    return builder.finish(np.empty(0), np.empty(0))


def _beside_gurobi(case: Case, options: dict[str, Any], day: int, first: int) -> tuple[float, ...]:
    """Seconds for the day in a chunk, for it alone, and for Gurobi on three hours; and the optima's difference."""
    hours = range(24 * day, 24 * day + 24)
    alone = min(timed(solve_chunk, _posed(case, options, hours))[0] for _ in range(2))
    chunk = _posed(in_periods(case, np.tile(hours, _REPEATS)), options, range(24 * _REPEATS))
    ours = timed(solve_chunk, chunk)[0] / _REPEATS
    short = _posed(case, options, hours[first : first + 3])
    form = Mpec(_compact(short), short.shift_set.within(_ALPHA), "gurobi", Deadline(_GUROBI_SECONDS))
    point, rows = form.extreme_payment(form.baseline, {}), solved_tables(short)["hours"]
    least = rows.loc[rows["policy"] == "strategic", OBJECTIVE].sum()
    return ours, alone, sum(form.seconds), abs(point.payment - least) if point.status == OPTIMAL else np.nan


def window_day() -> Iterator[str]:
    case, draw = rts_gmlc.published_case(), np.random.default_rng(0)
    sample = list(zip(draw.choice(366, _DAYS, replace=False), draw.integers(0, 22, _DAYS), strict=True))
    for options in (_DEFER, _BATTERY):
        ours, alone, gurobi, differences = np.transpose(
            [_beside_gurobi(case, options, *own) for own in sample]
        )
        yield (
            f"{options}, {_DAYS} days: Gurobi {gurobi.mean():.1f} s for the least payment of three hours "
            f"(median {np.median(gurobi):.1f}, from {gurobi.min():.1f}); it finishes {np.isfinite(differences).sum()} "
            f"within {_GUROBI_SECONDS} s, and differs by at most ${np.nanmax(differences):.1e}"
        )
        for way, seconds in (("in a study", ours), ("alone", alone)):
            yield (
                f"a day {way}, with all policies and tables: {1e3 * seconds.mean():.0f} ms, "
                f"{gurobi.mean() / seconds.mean():.0f} times as fast, "
                f"and {np.median(gurobi / seconds):.0f} at the median"
            )


def _year(options: dict[str, Any], alphas: tuple[float, ...] = (_ALPHA,)) -> tuple[float, Any]:
    case, sites = rts_gmlc.published_case(), dict(rts_gmlc.SITES)
    run_study(case, sites, alphas, hours=range(24), jobs=1, **options)  # leaves loading code out
    seconds, study = timed(run_study, case, sites, alphas, jobs=1, **options)
    assert not study.summary["unanswered"].any()
    summary = study.summary.query(f"alpha == {alphas[0]}").set_index("policy")
    rises = {name: study.changes("system_cost", name, alphas[0]).to_numpy() for name in summary.index}
    days = [100 * (rise.reshape(-1, 24).sum(axis=1) > 0.01).mean() for rise in rises.values()]
    return seconds, summary.assign(days=days).to_dict("index")


def window_year() -> Iterator[str]:
    consumers: list[dict[str, Any]] = [{}, _DEFER, _BATTERY]
    runs = best_of_three(_year, *((options, rts_gmlc.ALPHAS) for options in consumers))
    for options, ((seconds, _), peak) in zip(consumers, runs, strict=True):
        ratio = seconds / runs[0][0][0]
        yield f"{options or 'hourly'}: {seconds:.1f} s, {ratio:.1f} times the hourly study, {peak:.0f} MB"


def window_findings() -> Iterator[str]:
    """The table of docs/findings.md."""
    consumers = [{}, {"defer": 1}, _DEFER, {"defer": 12}, _BATTERY]
    consumers += [{"hedge": hedge} for hedge in (0.5, 0.8, 0.95)] + [
        _DEFER | {"hedge": 0.8},
        {"carbon": True},
    ]
    for options in consumers:
        (seconds, summary), _ = apart(_year, options)
        for policy in ("strategic", "planner", "carbon_taker", "carbon_planner"):
            if row := summary.get(policy):
                yield (
                    f"{options} {policy}: saving {-row[f'{OBJECTIVE}_change'] / 1e6:.2f} $M, system cost "
                    f"{row['system_cost_change'] / 1e6:+.2f} $M, misaligned {row['misaligned_pct']:.1f}% "
                    f"and {row['days']:.1f}% of days, CO2 "
                    f"{row['co2_change'] / 1e3:+.1f} kt, raised in {row.get('raises_co2_pct', np.nan):.1f}% "
                    f"({seconds:.0f} s)"
                )
