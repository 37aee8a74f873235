"""Unit commitment beside PyPSA, a year of it, and studies under a schedule beside those of the joined market."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import rts_gmlc
from benchmarks.measure import apart, best_of_three, timed
from benchmarks.peers import pypsa_objective, to_committable_pypsa
from clearing import Case, commit, read_case, with_schedule
from gridshift import load_case
from strategic import run_study

_WEEKS = {"5 to 11 January": 4, "5 to 11 April": 95, "5 to 11 July": 186}
_GAP, _PYPSA_SECONDS = 0.005, 120
_BATTERY = [
    {"bus": "322", "power": 100, "energy": 400, "charge_efficiency": 0.93, "discharge_efficiency": 0.93}
]


def _hours_on(statuses: pd.DataFrame, before: pd.Series) -> pd.Series:
    """The `initial_hours` that a day leaves."""
    last = statuses.iloc[-1]
    run, sign = (statuses == last)[::-1].cumprod().sum(), 2 * last - 1
    return sign * (run + (sign * before[run.index]).fillna(99).clip(0) * (run == len(statuses)))


def _by_pypsa(network: Any, gap: float) -> float:
    """PyPSA's cost on one thread; NaN if it has not reached the gap in time."""
    try:
        return pypsa_objective(network, mip_rel_gap=gap, parallel="off", time_limit=_PYPSA_SECONDS)
    except RuntimeError:
        return np.nan


def _week(first_day: int, gap: float) -> Iterator[tuple[float, ...]]:
    """Each day's seconds and costs. Both tools get the same PyPSA network, from the state that our schedule left."""
    case = load_case("rts-gmlc", full=True, market="day-ahead").replace(offers=None)
    units = case.generators
    state = _hours_on(
        commit(case, hours=range(24 * first_day - 24, 24 * first_day)).statuses, units["initial_hours"]
    )
    for day in range(first_day, first_day + 7):
        part = case.select(range(24 * day, 24 * day + 24)).replace(
            generators=units.assign(initial_hours=state)
        )
        network = to_committable_pypsa(part)
        ours, found = timed(commit, read_case(network), gap=gap)
        theirs, cost = timed(_by_pypsa, network, gap)
        state = _hours_on(found.statuses, state)
        yield (
            ours,
            theirs,
            network.model.solver_model.getRunTime(),
            found.objective,
            cost,
            cost >= found.bound - 1,
        )


def commitment_weeks() -> Iterator[str]:
    for name, first_day in _WEEKS.items():
        days = np.array(list(_week(first_day, _GAP)))
        ours, theirs, solver = days[:, :3].sum(axis=0)
        closed = days[~np.isnan(days[:, 4])]
        cost, their_cost, above = closed[:, 3:].sum(axis=0)
        yield (
            f"{name} at {_GAP:.1%}: {ours:.1f} s, PyPSA {theirs:.1f} s ({solver:.1f} s in HiGHS): {theirs / ours:.1f} "
            f"times as fast. On the {len(closed)} days that PyPSA closes in {_PYPSA_SECONDS} s, our cost is "
            f"{cost / their_cost - 1:+.3%} from its own, which is above our bound on {above:.0f}"
        )


def _year() -> list[str]:
    case, sites = (
        load_case("rts-gmlc", full=True, capacity_scale=rts_gmlc.CAPACITY_SCALE),
        dict(rts_gmlc.SITES),
    )
    with TemporaryDirectory() as folder:
        committing, found = timed(commit, case, sites, gap=_GAP, out=Path(folder, "schedule"))
        studying, study = timed(run_study, with_schedule(case, found), sites, out=Path(folder, "study"))
        lines = [
            f"committed in {committing:.0f} s: ${found.objective / 1e6:.2f}M, bound ${found.bound / 1e6:.2f}M, "
            f"{found.status}, largest gap {found.gap:.3%}, uplift ${found.uplift.sum() / 1e6:.2f}M, mean price "
            f"{found.prices.stack().mean():.2f} and relaxed {found.relaxed_prices.stack().mean():.2f} $/MWh",
            f"studied in {studying:.0f} s, with {len(study.unanswered)} rows without an answer",
        ]
    for row in study.summary.itertuples():
        lines.append(
            f"α = {row.alpha:g} {row.policy}: pays ${row.flexible_payment / 1e6:.2f}M, change "
            f"{row.flexible_payment_change / 1e6:+.2f} ({row.flexible_payment_change_pct:+.1f}%), system cost "
            f"${row.system_cost / 1e6:.2f}M, change {row.system_cost_change / 1e6:+.2f}, misaligned in "
            f"{row.misaligned_pct:.1f}% of {row.hours:,} hours, harm ${row.misaligned_cost:,.0f}"
        )
    return lines


def commitment_year() -> Iterator[str]:
    """The table of docs/findings.md."""
    lines, memory = apart(_year)
    yield from (*lines, f"{memory:.0f} MB")


def _month(battery: bool) -> tuple[float, int]:
    case = rts_gmlc.published_case().select("0:744")
    case = case.add(storage=_BATTERY) if battery else case
    run_study(case, dict(rts_gmlc.SITES), hours="0:48", jobs=1)  # loads the compiled code
    seconds, study = timed(run_study, case, dict(rts_gmlc.SITES), jobs=1)
    return seconds, len(study.unanswered)


def scheduled_study() -> Iterator[str]:
    ((plain, _), _), ((joined, unanswered), _) = best_of_three(_month, (False,), (True,))
    yield f"a month: {plain:.1f} s, and with a battery {joined / plain:.1f} times as long, {unanswered} unanswered"


def _small_window(draw: np.random.Generator, ramps: bool) -> Case:
    """Four hours on a meshed grid of four buses, with a battery or with ramp limits on the two cheapest units."""
    units = {
        "bus": [0, 1, 2, 3, 1, 3],
        "p_max": draw.uniform(80, 200, 6),
        "cost": np.sort(draw.uniform(10, 80, 6)),
    }
    limit = [25, 25, *[np.inf] * 4] if ramps else np.inf
    ends = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)]
    return Case(
        buses={"name": range(4)},
        generators=units | {"ramp_up": limit, "ramp_down": limit},
        loads=[
            {"bus": bus, "demand": draw.uniform(30, 90), "profile": "day", "voll": 500} for bus in range(4)
        ],
        lines=[
            {"from_bus": a, "to_bus": b, "reactance": 0.1, "rating": draw.uniform(40, 90)} for a, b in ends
        ],
        storage=None if ramps else [_BATTERY[0] | {"bus": 2, "power": 30, "energy": 60, "form": "relaxed"}],
        series={"profiles": {"day": draw.uniform(0.3, 1.5, 4)}},
    )


def scheduled_or_joined() -> Iterator[str]:
    """How far the answer under a schedule lies from that of the joined market, as shares of the baseline's payment."""
    for cause in ("a battery", "ramps"):
        draw, rows = np.random.default_rng(0), []
        for _ in range(30):
            case, sites = _small_window(draw, cause == "ramps"), {0: 40, 2: 40, 3: 40}
            both = [
                run_study(case, sites, 0.5, method=name, jobs=1, time_limit=60) for name in ("auto", "kkt")
            ]
            if not any(len(study.unanswered) for study in both):
                rows.append(
                    [study.summary.set_index("policy")[["flexible_payment", "system_cost"]] for study in both]
                )
        paid, cost = np.array(rows).transpose(3, 1, 2, 0)  # by method, policy and window
        base = paid[1, 0]
        for what, amounts in (
            ("the baseline's payment", paid[:, 0]),
            ("the strategic payment", paid[:, 1]),
            ("the strategic saving", paid[:, 0] - paid[:, 1]),
            ("the planner's saving of system cost", cost[:, 0] - cost[:, 2]),
            ("the strategic system cost", cost[:, 1]),
        ):
            error = (amounts[0] - amounts[1]) / base
            yield (
                f"{cause}, {len(rows)} windows, {what}: joined {np.mean(amounts[1] / base):.1%}; scheduled less joined "
                f"{error.mean():+.1%} ({error.min():+.1%} to {error.max():+.1%}), higher in {(error > 1e-6).sum()} "
                f"and lower in {(error < -1e-6).sum()}"
            )
