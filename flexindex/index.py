"""The flexibility index of a case or a system, with its proof and its limiting constraints."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf, nan

import numpy as np
import pandas as pd
from scipy.special import gammainc

from clearing.cases.case import Case
from clearing.conventions.display import Displayed
from clearing.conventions.errors import InputError, listing, require_choice
from clearing.conventions.tolerances import POWER_TOLERANCE
from clearing.solving.deadline import Deadline
from flexindex.bounds.closing import Bounds
from flexindex.bounds.facets import Link, Model, met
from flexindex.bounds.milp import milp_solver
from flexindex.systems.from_case import COST_BOUNDS, system_of
from flexindex.systems.system import System
from flexindex.uncertainty.sets import Box, Uncertainty

METHODS = ("auto", "bounds", "milp")
TIME_LIMIT = 300.0


@dataclass(frozen=True, eq=False, repr=False)
class Flexibility(Displayed):
    """`status` is "optimal", "unbounded", or "open" if the bounds did not meet. Both bounds are always proven."""

    status: str
    lower: float
    upper: float
    critical: pd.DataFrame
    """By parameter: its `nominal` value and its `critical` one, at which the set of size `upper` is stopped."""
    limiting: tuple[str, ...]
    """The constraints that stop it there, rows first."""
    following: pd.DataFrame
    """What would bind next, were those lifted, and so on: `limiting`, `lower`, `upper`."""
    confidence: float | None
    """For an ellipsoid: the probability that normal errors lie in the set of size `lower`."""
    notices: tuple[str, ...]

    @property
    def index(self) -> float:
        """NaN if the status is "open"."""
        return nan if self.status == "open" else self.upper

    def _display(self) -> tuple[str, pd.DataFrame]:
        headline = {
            "optimal": f"Flexibility index {self.upper:.7g}, limited by {listing(self.limiting) or 'its equations'}",
            "open": f"Flexibility index open, between {self.lower:.7g} and {self.upper:.7g}",
            "unbounded": "Flexibility index unbounded: no size of the set is too large",
        }[self.status]
        return headline, self.following.assign(
            limiting=self.following["limiting"].map(lambda names: listing(names, 3))
        )


def as_system(
    source: Case | System, renewables: bool = False, cost_bound: str | None = None, epsilon: float = 0
) -> System:
    if isinstance(source, Case):
        return system_of(source, renewables=renewables, cost_bound=cost_bound, epsilon=epsilon)
    if renewables or cost_bound or epsilon:
        raise InputError(
            "renewables, cost_bound and epsilon belong to a case. Give the case, or pass them to system_of."
        )
    return source


def prove(bounds: Bounds, method: str, solver: str, deadline: Deadline) -> tuple[float, float]:
    """Both bounds on the size, with no link."""
    link, lower, upper = bounds.model.no_link, 0.0, inf
    if not bounds.model.spread.shape[1]:
        return inf, inf
    if method == "milp":
        bounds.facets.from_both_ends(link, deadline)
        lower, upper = bounds.by_milp(link, lower, solver, deadline)
    # The MILP also stops where a one-sided box merely lies along the boundary, so rules may have to finish.
    if not met(lower, upper) and deadline.remaining:
        bounds.explore(deadline)
        lower, upper = bounds.close(link, lower, 0, deadline)
    if method == "auto" and not met(lower, upper) and deadline.remaining:
        lower, upper = bounds.by_milp(link, lower, solver, deadline)
    return lower, upper


def critical_point(bounds: Bounds, upper: float, link: Link | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The parameters at the best facet, and a (rows + x, 2) mask of the bounds that make up that facet."""
    model, facets = bounds.model, bounds.facets
    if upper == inf:
        return model.system.nominal.to_numpy() * nan, np.zeros(model.system.names.shape, bool)
    weights = facets.best(link or model.no_link)
    multipliers, (_, low, high) = facets.multipliers(weights), model.system.constraints
    sides = np.column_stack([multipliers < 0, multipliers > 0]) & (
        (low < high)[:, None] | (model.system.names != "")
    )
    return model.system.nominal.to_numpy() + upper * model.shape.deviation(facets.corner(weights)), sides


def limiting_names(system: System, sides: np.ndarray) -> tuple[str, ...]:
    return tuple(name for name in dict.fromkeys(system.names[sides].tolist()) if name)


def load_runs_out(bounds: Bounds, upper: float, link: Link | None = None) -> bool:
    """Whether the best facet rests on the floor under a load that is itself at 0 or below."""
    system, (point, sides) = bounds.model.system, critical_point(bounds, upper, link)
    floors = system.floors[sides[system.floors, 0]]
    return bool(floors.size and (system.uncertain[floors] @ point <= POWER_TOLERANCE).any())


def prove_with_floors(
    model: Model, method: str, solver: str, deadline: Deadline
) -> tuple[Bounds, float, float]:
    """`prove`, mended where a load at a link is itself pushed to 0.

    A link cannot move more load than there is. As a linear row, that also forbids a negative load, which
    the system without the link might survive. Beyond that point the index is only bracketed.
    """
    bounds = Bounds(model)
    lower, upper = prove(bounds, method, solver, deadline)
    system = model.system
    if not load_runs_out(bounds, upper):
        return bounds, lower, upper
    relaxed = Bounds(Model(system.without_floors(), model.shape))
    return relaxed, lower, prove(relaxed, method, solver, deadline)[1]


def _following(bounds: Bounds, upper: float, count: int, solver: str, deadline: Deadline) -> pd.DataFrame:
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
            Model(system.lifted(sides), bounds.model.shape), "bounds", solver, deadline
        )
        names, power = limiting_names(system, critical_point(bounds, upper)[1]), bounds.model.shape.power
        rows += [(names, lower**power, upper**power)] * (upper < inf)
    return pd.DataFrame(rows, columns=["limiting", "lower", "upper"])


def flexibility_index(
    source: Case | System,
    uncertainty: Uncertainty | None = None,
    *,
    method: str = "auto",
    solver: str | None = None,
    time_limit: float | None = TIME_LIMIT,
    following: int = 0,
    renewables: bool = False,
    cost_bound: str | None = None,
    epsilon: float = 0.0,
) -> Flexibility:
    """The largest size of an uncertainty set (by default `Box(0.5)`) in which every point can be served.

    "bounds" uses facets and affine rules, "milp" the paper's (3.9) on `solver`, and "auto" the MILP only if
    the bounds stay apart. `following` is how many further sets of limiting constraints to find. The last
    three arguments are those of `system_of`. Raises `NoAnswer` if the nominal point is infeasible.

    >>> from clearing import read_case
    >>> round(flexibility_index(read_case("example:load-pocket")).index, 6)
    2.0
    """
    require_choice("method", method, METHODS)
    deadline, system = Deadline(time_limit), as_system(source, renewables, cost_bound, epsilon)
    shape = (uncertainty or Box()).shape(system.nominal)
    solver = milp_solver(solver, shape.norm)
    system.require_feasible()
    bounds, lower, upper = prove_with_floors(Model(system, shape), method, solver, deadline)
    point, sides = critical_point(bounds, upper)
    status = "unbounded" if lower == inf else "optimal" if met(lower, upper) else "open"
    notices = system.notices + ("Nothing is uncertain here, so the index has no limit.",) * (
        not len(shape.origin)
    )
    if status == "open":
        cause = (
            "the time limit ended the search. Raise --time-limit"
            if not deadline.remaining
            else "no method could close them"
        )
        notices += (f"The bounds on the index are open: {cause}.",)
    return Flexibility(
        status,
        lower**shape.power,
        upper**shape.power,
        pd.DataFrame({"nominal": system.nominal, "critical": point}).rename_axis("name"),
        limiting_names(system, sides),
        _following(bounds, upper, following, solver, deadline),
        float(gammainc(len(shape.origin) / 2, lower**2 / 2))
        if shape.power == 2 and len(shape.origin)
        else None,
        notices,
    )


def sweep_cost_bound(
    case: Case,
    epsilons: Iterable[float],
    uncertainty: Uncertainty | None = None,
    *,
    kinds: Iterable[str] = COST_BOUNDS,
    method: str = "auto",
    solver: str | None = None,
    time_limit: float | None = TIME_LIMIT,
    renewables: bool = False,
) -> pd.DataFrame:
    """The index under each cost bound at each ε, and last with `cost_bound` "none". `time_limit` is for each."""
    shares, rows, notices = list(epsilons), [], dict[str, None]()
    for kind, epsilon in [*((kind, epsilon) for kind in kinds for epsilon in shares), (None, 0.0)]:
        system = system_of(case, renewables=renewables, cost_bound=kind, epsilon=epsilon)
        notices.update(dict.fromkeys(system.notices))
        found = flexibility_index(system, uncertainty, method=method, solver=solver, time_limit=time_limit)
        rows.append(
            (kind or "none", epsilon if kind else inf, found.status, found.index, found.lower, found.upper)
        )
    table = pd.DataFrame(rows, columns=["cost_bound", "epsilon", "status", "index", "lower", "upper"])
    table.attrs["notices"] = tuple(notices)
    return table
