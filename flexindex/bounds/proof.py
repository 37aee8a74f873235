"""Both bounds on the index of one system, by the chosen method."""

from dataclasses import replace
from math import inf

import pandas as pd

from clearing.solving.deadline import Deadline
from flexindex.bounds.closing import Bounds
from flexindex.bounds.limiting import critical_point, limiting_names, load_runs_out
from flexindex.bounds.method import Method
from flexindex.bounds.model import Model, met


def proof_status(lower: float, upper: float, gap: float = 0.0) -> str:
    """What two bounds on a size amount to, where they may be a share `gap` apart."""
    if met(lower, upper):
        return "unbounded" if lower == inf else "optimal"
    return "within_gap" if met(lower, upper, gap) else "open"


def prove(bounds: Bounds, method: Method, deadline: Deadline) -> tuple[float, float]:
    """Both bounds on the size, with no link."""
    link, lower, upper = bounds.model.no_link, 0.0, inf
    if not bounds.model.spread.shape[1]:
        return inf, inf
    if method.name == "milp":
        bounds.facets.from_both_ends(link, deadline)
        lower, upper = bounds.by_milp(link, lower, method, deadline)
    # The MILP also stops where a one-sided box merely lies along the boundary, so rules may have to finish.
    if not met(lower, upper) and deadline.remaining:
        bounds.explore(deadline)
        lower, upper = bounds.close(link, lower, 0, deadline)
    if method.name == "auto" and not met(lower, upper) and deadline.remaining:
        lower, upper = bounds.by_milp(link, lower, method, deadline)
    return lower, upper


def prove_with_floors(model: Model, method: Method, deadline: Deadline) -> tuple[Bounds, float, float]:
    """`prove`, mended where a load at a link is itself pushed to 0.

    A link cannot move more load than there is. As a linear row, that also forbids a negative load, which
    the system without the link might survive. Beyond that point the index is only bracketed.
    """
    bounds = Bounds(model)
    lower, upper = prove(bounds, method, deadline)
    system = model.system
    if not load_runs_out(bounds, upper):
        return bounds, lower, upper
    relaxed = Bounds(Model(system.without_floors(), model.shape))
    return relaxed, lower, prove(relaxed, method, deadline)[1]


def following_limits(
    bounds: Bounds, upper: float, count: int, method: Method, deadline: Deadline
) -> pd.DataFrame:
    """Lift the limiting rows, or if there are none the limiting bounds on x, and find the index again."""
    rows = []
    for _ in range(count):
        system, sides = bounds.model.system, critical_point(bounds, upper)[1]
        sides &= system.names != ""
        if sides[: len(system.row_lower)].any():
            sides[len(system.row_lower) :] = False
        if not sides.any() or not deadline.remaining:
            break
        bounds, lower, upper = prove_with_floors(
            Model(system.lifted(sides), bounds.model.shape), replace(method, name="bounds"), deadline
        )
        names, power = limiting_names(system, critical_point(bounds, upper)[1]), bounds.model.shape.power
        if upper < inf:
            rows.append((names, lower**power, upper**power))
    return pd.DataFrame(rows, columns=["limiting", "lower", "upper"])
