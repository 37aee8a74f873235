"""Requests to connect, beside the headroom of all buses and beside cold solves by Clarabel."""

import tempfile
from collections.abc import Iterator
from typing import Any

from benchmarks.kernels import compile_quadratic
from benchmarks.measure import apart, timed
from benchmarks.ratios import ratio
from benchmarks.secure_years import secure_texas_case, yardstick
from flexindex import connect, headroom
from gridshift import load_case, write_report

QUEUE = {103: 250, 109: 400, 206: 100, 313: 850, 322: 450}
TEXAS_QUEUE = {3001: 450, 8004: 300, 7229: 500}


def _cuts(found: Any) -> str:
    return f"hours cut {found.projects['hours_curtailed'].astype(int).tolist()}"


def connection_year() -> Iterator[str]:
    """The secure RTS-GMLC year, with payments and the folder's tables. Best of three rounds, taken in turn."""
    case = load_case("rts-gmlc", secure=True)
    connect(case, QUEUE, upgrades=True, years=1, hours=range(4800, 4848), jobs=1)
    jobs = {
        "headroom": lambda: headroom(case, jobs=1),
        "five projects with upgrades": lambda: connect(case, QUEUE, upgrades=True, jobs=1),
        "100 drawn years": lambda: connect(case, {103: 250}, years=100, jobs=1),
    }
    rounds = [{name: timed(job) for name, job in jobs.items()} for _ in range(3)]
    beside, *others = (min(own[name][0] for own in rounds) for name in jobs)
    yield f"the headroom of all buses: {beside:.1f} s"
    for name, seconds in zip(list(jobs)[1:], others, strict=True):
        times = 1 / ratio(f"connect, {name}, against the secure headroom", beside / seconds)
        found = rounds[0][name][1]
        yield f"{name}: {seconds:.1f} s, or {times:.1f} times as long; {_cuts(found)}"


def _texas() -> tuple[float, str]:
    def run(out: str) -> str:
        found = connect(secure_texas_case(), TEXAS_QUEUE, upgrades=True, out=out, jobs=1)
        write_report(out)
        return _cuts(found)

    with tempfile.TemporaryDirectory() as out:
        return timed(run, out)


def texas_connection() -> Iterator[str]:
    """The secure Texas year for three projects with upgrades, from reading the data to the written report."""
    compile_quadratic()
    before, ((seconds, cuts), memory) = yardstick(), apart(_texas)
    each = min(before, yardstick())
    count = 1 / ratio("secure Texas, connect", each / seconds)
    yield f"{seconds:.0f} s, or {count:,.0f} yardsticks of {1e3 * each:.0f} ms; {memory:.0f} MB; {cuts}"
