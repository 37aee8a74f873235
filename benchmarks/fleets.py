"""Many sites and rival firms on RTS-GMLC, and the published study as a whole command."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import rts_gmlc
from benchmarks.kernels import compile_linear
from benchmarks.measure import best_of_three, timed
from benchmarks.ratios import ratio
from benchmarks.strategy import beside_gurobi, sampled
from gridshift.findings.rivals import firm_changes
from strategic import Study, run_study

_ROOT = Path(__file__).parent.parent
_RELEASE = "ecccf29"
_FIRMS = {bus: (load, firm) for (bus, load), firm in zip(rts_gmlc.SITES.items(), "AABB", strict=True)}


def fleet() -> Iterator[str]:
    """30 MW at each of the 30 buses of largest load in hour 2618, at α = 0.5."""
    case, draw = rts_gmlc.published_case(), np.random.default_rng(0)
    largest = case.loads.assign(demand=case.select(2618).values("loads", "demand")[0]).nlargest(30, "demand")
    found = [beside_gurobi(sampled(case, draw), dict.fromkeys(largest["bus"], 30), 0.5) for _ in range(3)]
    gurobi, whole = (np.mean([own[name] for own in found]) for name in ("gurobi", "whole"))
    yield (
        f"{sum(own['hours'] for own in found)} hours: Gurobi {gurobi:.2f} s an hour; all policies and tables "
        f"{1e3 * whole:.2f} ms, {ratio('30 sites against Gurobi', gurobi / whole):.0f} times as fast; "
        f"payments differ by at most ${max(own['difference'] for own in found):.1e}"
    )


def _command(source: Path, folder: str) -> float:
    command = [sys.executable, "-m", "gridshift", "study", "--jobs", "1", "--overwrite", "--out", source.name]
    options = {"env": os.environ | {"PYTHONPATH": str(source)}, "cwd": folder, "capture_output": True}
    return timed(subprocess.run, command, check=True, **options)[0]


def whole_command() -> Iterator[str]:
    """`gridshift study` on one worker, beside the last release. It needs a clone, for that release's files."""
    archive = subprocess.run(["git", "archive", _RELEASE], cwd=_ROOT, check=True, capture_output=True).stdout
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as out:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        rounds = [[_command(source, out) for source in (Path(folder), _ROOT)] for _ in range(4)]
    before, now = np.min(rounds[1:], axis=0)  # the first round compiles
    share = ratio(f"the published study as a command, against {_RELEASE}", before / now)
    yield f"{now:.1f} s against {before:.1f} s for {_RELEASE}: {share:.2f} times as fast"


def _year(sites: dict) -> Study:
    return run_study(rts_gmlc.published_case(), sites, jobs=1)


def _timed_year(sites: dict) -> tuple[float, int]:
    seconds, study = timed(_year, sites)
    return seconds, int((study.unanswered["status"] != "open").sum())


def rival_year() -> Iterator[str]:
    compile_linear()
    (one, _), (two, memory) = best_of_three(_timed_year, (dict(rts_gmlc.SITES),), (_FIRMS,))
    share = ratio("the year with two firms, against one consumer", one[0] / two[0])
    yield f"two firms {two[0]:.1f} s, one {one[0]:.1f} s: {1 / share:.1f} times as long"
    yield f"{memory:.0f} MB; {two[1]} rows failed"


def rival_findings() -> Iterator[str]:
    """The comparison of docs/findings.md."""
    study = _year(_FIRMS)
    for alpha, rows in study.summary.set_index("policy").groupby("alpha"):
        own, rounds = (
            rows.loc["equilibrium"],
            study.read(["rounds"], policy="equilibrium", alpha=alpha)["rounds"],
        )
        yield (
            f"α = {alpha}: {own['answered']:,.0f} hours settle, {(rounds <= 4).sum():,} within four rounds; prices "
            f"are disputed in {own['disputed']:,.0f}, by ${own['price_dispute']:,.0f}; the reversed order changes "
            f"{own['reversed_differs']:,.0f} of {own['reversed_hours']:,.0f}, the payment by "
            f"${own['flexible_payment_by_reversal']:,.0f} and the system cost by ${own['system_cost_by_reversal']:,.0f}"
        )
        settled = study.changes("system_cost", "equilibrium", alpha).notna()
        for policy, saving in (0.0 - firm_changes(study, alpha)[0].sum()).items():
            costs = study.changes("system_cost", policy, alpha)[settled]
            yield (
                f"  {policy}: saving ${saving / 1e6:.2f}M; system cost ${costs.sum() / 1e6:.2f}M; "
                f"misaligned {(costs > 0.01).mean():.1%}, harm ${costs[costs > 0.01].sum():,.0f}"
            )
