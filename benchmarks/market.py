"""Clearing, beside PyPSA and PGLib's published optima."""

from collections import Counter
from collections.abc import Iterator

import rts_gmlc
from benchmarks.measure import best_of_three, timed
from benchmarks.peers import pglib_baseline, pypsa_objective, to_pypsa
from benchmarks.ratios import ratio
from clearing import Case, NoAnswer, clear, link_sites, read_case
from clearing.outcomes.cleared_market import solved_program
from clearing.runs.workers import Workers
from clearing.solving.optimality import residuals


def _rts(hours: int, coupled: bool) -> Case:
    case = rts_gmlc.published_case().select(range(hours))
    case = case.add(
        loads=[{"bus": bus, "demand": load, "name": f"site {bus}"} for bus, load in rts_gmlc.SITES.items()]
    )
    if not coupled:
        return case
    units = {
        "bus": [122, 215, 313],
        "power": 50,
        "energy": 150,
        "charge_efficiency": 0.92,
        "form": "relaxed",
        "end": "free",
    }
    return link_sites(case, list(rts_gmlc.SITES), 20, 0.5).add(storage=units)


def _clear(tool: str, hours: int, coupled: bool) -> tuple[float, float]:
    """Seconds from a case in memory to its objective. A first small run leaves loading code out of it."""
    case = _rts(hours, coupled)
    solve = (
        (lambda market: pypsa_objective(to_pypsa(market)))
        if tool == "pypsa"
        else lambda market: clear(market).objective
    )
    solve(case.select(range(24)))
    return timed(solve, case)


def pypsa() -> Iterator[str]:
    for label, hours, coupled in (("720 hours", 720, False), ("a week with storage and links", 168, True)):
        ((ours, cost), memory), ((theirs, their_cost), their_memory) = best_of_three(
            _clear, ("gridshift", hours, coupled), ("pypsa", hours, coupled)
        )
        ratio(f"RTS-GMLC against PyPSA, {label}", theirs / ours)
        yield (
            f"{label}: {ours:.2f} s and {memory:.0f} MB; PyPSA {theirs:.1f} s and {their_memory:.0f} MB; "
            f"{theirs / ours:.1f} times as fast; objectives differ by {abs(cost / their_cost - 1):.0e}"
        )


def pglib() -> Iterator[str]:
    baseline, agreed = pglib_baseline(3000), 0
    for name, expected in baseline.items():
        try:
            found = clear(read_case(f"pglib:{name}", susceptance="series")).objective
            agrees = expected is not None and abs(found / expected - 1) <= 1e-4
        except NoAnswer as error:
            found, agrees = error.status, expected is None and error.status == "infeasible"
        agreed += agrees
        if not agrees:
            yield f"{name}: {found}, against {expected}"
    yield f"{agreed} of {len(baseline)} agree, {sum(cost is None for cost in baseline.values())} of them as infeasible"


def _checked(name: str) -> tuple[str, float, float]:
    """The status, the worst residual and the seconds."""
    case = read_case(f"pglib:{name}")
    try:
        seconds, result = timed(clear, case)
    except NoAnswer as error:
        return error.status, 0, 0
    program, solution = solved_program(result)
    return "optimal", float(residuals(program, solution.values, solution.duals)), seconds


def checked() -> Iterator[str]:
    found = dict(Workers().run(_checked, pglib_baseline(10_000), lambda name: (name,)))
    statuses, errors, seconds = zip(*found.values(), strict=True)
    yield f"{len(found)} cases: " + ", ".join(
        f"{count} {status}" for status, count in Counter(statuses).items()
    )
    yield f"the worst residual is {max(errors):.1e}, and the slowest optimum takes {max(seconds):.0f} s"
