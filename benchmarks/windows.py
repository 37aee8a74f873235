"""Deferral and batteries, beside Gurobi on the KKT form and beside the hourly study."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import rts_gmlc
from benchmarks.measure import apart, best_of_three, timed
from clearing import Case
from clearing.model.builder import Builder
from clearing.model.program import Program
from clearing.solving.compiled.periods import solve_reduced
from clearing.solving.compiled.shift_factor_market import ShiftFactorMarket
from clearing.solving.deadline import Deadline
from clearing.solving.solution import OPTIMAL
from strategic import run_study
from strategic.consumer.options import Consumer
from strategic.diagnosis.accounts import OBJECTIVE
from strategic.methods.bilevel.policies import Bilevel
from strategic.problem.method import Method
from strategic.problem.posing import Problem, pose
from strategic.studies.chunks import solve_chunk, solved_rows

_ALPHA = 0.25
_DEFER: dict[str, Any] = {"defer": 4}
_BATTERY: dict[str, Any] = {"battery": "322:100:400:0.9"}
_DAYS = 8
_LIMITS = 80
"""The most line limits with which three hours fit Gurobi's free licence."""

_GUROBI_SECONDS = 60


def _posed(case: Case, options: dict[str, Any], hours: range) -> Problem:
    return pose(case, Consumer.of(dict(rts_gmlc.SITES), [_ALPHA], **options), Method(), hours)


def _compact(problem: Problem) -> Program:
    """The market on its shift factors, with like units pooled and only the fullest lines. All that helps Gurobi."""
    stack, periods = problem.stack, np.arange(len(problem.case.hours))
    market = ShiftFactorMarket(stack.fixing(stack.columns["site"].index[0], problem.limits.loads), True)
    levels = market.levels(solve_reduced(market, periods).values, periods)
    room = np.minimum(levels - market.lower, market.upper - levels).min(axis=0)
    factors, (cost, _, lower, upper) = market.posed(np.sort(np.argsort(room)[: _LIMITS + 1]), periods)
    builder, units = Builder(problem.case.hours, stack.weights), market.width - len(problem.buses)
    offers = lower[:, :units], upper[:, :units]
    columns = [
        builder.add_columns("dispatch", "generator", list(map(str, range(units))), offers, cost[:, :units]),
        builder.add_columns("site", "site", problem.buses, (0, 0), given=True),
    ]
    bounds = lower[:, market.width :], upper[:, market.width :]
    rows = builder.add_rows("limit", "line", list(map(str, range(len(factors)))), bounds)
    builder.add_terms(rows[:, :, None], np.hstack(columns)[:, None], factors)
    return builder.finish(np.empty(0), np.empty(0))


def _beside_gurobi(case: Case, options: dict[str, Any], day: int, first: int) -> tuple[float, float, float]:
    """Seconds for the day and for Gurobi on three of its hours, and by how much their optima differ there."""
    hours = range(24 * day, 24 * day + 24)
    ours = min(timed(solve_chunk, _posed(case, options, hours))[0] for _ in range(3))
    short = _posed(case, options, hours[first : first + 3])
    form = Bilevel(_compact(short), short.limits.within(_ALPHA), "gurobi", Deadline(_GUROBI_SECONDS))
    point, rows = form.extreme_payment(form.baseline, {}), solved_rows(short)[0]
    least = rows.loc[rows["policy"] == "strategic", OBJECTIVE].sum()
    return ours, sum(form.seconds), abs(point.payment - least) if point.status == OPTIMAL else np.nan


def window_day() -> Iterator[str]:
    case, draw = rts_gmlc.published_case(), np.random.default_rng(0)
    for options in (_DEFER, _BATTERY):
        sample = zip(draw.choice(366, _DAYS, replace=False), draw.integers(0, 22, _DAYS), strict=True)
        ours, gurobi, differences = np.transpose([_beside_gurobi(case, options, *own) for own in sample])
        yield (
            f"{options}, {_DAYS} days: {1e3 * ours.mean():.0f} ms a day for all policies and tables; Gurobi "
            f"{gurobi.mean():.1f} s for the least payment of three hours ({gurobi.min():.1f} to {gurobi.max():.1f}): "
            f"{gurobi.mean() / ours.mean():.0f} times as fast, and {np.median(gurobi / ours):.0f} at the median"
        )
        yield (
            f"Gurobi finishes {np.isfinite(differences).sum()} within {_GUROBI_SECONDS} s, "
            f"and differs by at most ${np.nanmax(differences):.1e}"
        )


def _year(options: dict[str, Any], alphas: tuple[float, ...] = (_ALPHA,)) -> tuple[float, Any]:
    case, sites = rts_gmlc.published_case(), dict(rts_gmlc.SITES)
    run_study(case, sites, alphas, hours=range(24), jobs=1, **options)  # leaves loading code out
    seconds, study = timed(run_study, case, sites, alphas, jobs=1, **options)
    assert not study.summary["unanswered"].any()
    return seconds, study.summary.set_index("policy").to_dict("index") if len(alphas) == 1 else None


def window_year() -> Iterator[str]:
    consumers: list[dict[str, Any]] = [{}, _DEFER, _BATTERY]
    runs = best_of_three(_year, *((options, rts_gmlc.ALPHAS) for options in consumers))
    for options, ((seconds, _), peak) in zip(consumers, runs, strict=True):
        yield f"{options or 'hourly'}: {seconds:.1f} s, {seconds / runs[0][0][0]:.1f} times the hourly study, {peak:.0f} MB"


def window_findings() -> Iterator[str]:
    """The table of docs/windows.md."""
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
                    f"{row['system_cost_change'] / 1e6:+.2f} $M, misaligned {row['misaligned_pct']:.1f}%, CO2 "
                    f"{row['co2_change'] / 1e3:+.1f} kt, raised in {row.get('raises_co2_pct', np.nan):.1f}% ({seconds:.0f} s)"
                )
