"""The flexibility index of a case or a system, with its proof and its limiting constraints."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product
from math import inf, nan

import numpy as np
import pandas as pd
from scipy.special import gammainc

from clearing.cases.case import Case
from clearing.cases.coupling import coupling
from clearing.cases.untying import without_commitment
from clearing.conventions.arguments import public
from clearing.conventions.display import Displayed
from clearing.conventions.errors import listing
from clearing.model.limit_names import grouped
from flexindex.bounds.corners import can_omit
from flexindex.bounds.method import TIME_LIMIT, Method
from flexindex.bounds.proof import proof_status, prove_steps
from flexindex.bounds.quadratic_costs import prove_between_steps
from flexindex.hours.hour_models import shapes_of
from flexindex.hours.together import least_over_hours
from flexindex.systems.extra_rows import COST_BOUNDS
from flexindex.systems.from_case import SystemOptions, as_system, batch_of, bounds_quadratic_costs, notices_of
from flexindex.systems.system import System
from flexindex.uncertainty.sets import Box, Uncertainty


@dataclass(frozen=True, eq=False, repr=False)
class Flexibility(Displayed):
    """A flexibility index with its proof.

    `status` is "optimal", "unbounded", or "open" if the bounds did not meet. Both bounds are always proven.
    """

    status: str
    lower: float
    upper: float
    critical: pd.DataFrame
    """Each parameter's `nominal` value and its `critical` one, at which the set of size `upper` is stopped."""
    limiting: tuple[str, ...]
    """The constraints that stop it there, rows first."""
    following: pd.DataFrame
    """What would bind next, were those lifted, and so on: `limiting`, `lower`, `upper`."""
    confidence: float | None
    """For an ellipsoid: the probability that normal errors lie in the set of size `lower`."""
    notices: tuple[str, ...]
    _units: int = 0

    def in_words(self, limits: Iterable[str], most: int = 6) -> str:
        """Some of its lists of constraints as a phrase, in which many units at the same limit are counted.

        Args:
            limits: Some of its constraints, such as `limiting`.
            most: How many to name.
        """
        return listing(grouped(limits, self._units), most)

    @property
    def index(self) -> float:
        """The index, or NaN if the status is "open"."""
        return nan if self.status == "open" else self.upper

    def _display(self) -> tuple[str, pd.DataFrame]:
        limits = self.in_words(self.limiting) or "its equations"
        headline = {
            "optimal": f"Flexibility index {self.upper:.7g}, limited by {limits}",
            "open": f"Flexibility index open, between {self.lower:.7g} and {self.upper:.7g}",
            "unbounded": "Flexibility index unbounded: no size of the set is too large",
        }[self.status]
        return headline, self.following.assign(
            limiting=self.following["limiting"].map(lambda names: self.in_words(names, 3))
        )


@public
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
    per_area: bool = False,
) -> Flexibility:
    """The largest size of an uncertainty set in which every point can be served.

    Hours of a case that nothing joins are solved apart, and the least of their indices is given.
    Raises `NoAnswer` if the nominal point is infeasible.

    Args:
        source: A case, or a `System`.
        uncertainty: A `Box`, a `Ball` or an `Ellipsoid`. By default `Box(0.5)`.
        method: "bounds" for facets and decision rules, "milp", or "auto" for the MILP only where the bounds stay
            apart.
        solver: "highs", "scip" or "gurobi", for the MILP.
        time_limit: The most seconds to take.
        following: How many further sets of limiting constraints to find.
        renewables: Whether the renewable units' available output is uncertain too.
        cost_bound: "total" or "per-unit", to hold that cost within 1 + `epsilon` times its value at the case's
            optimum.
        epsilon: The share of extra cost that a cost bound allows.
        per_area: Whether each area's total load is one parameter, spread over its buses as in that period.

    >>> from clearing import read_case
    >>> round(flexibility_index(read_case("example:load-pocket")).index, 6)
    2.0
    """
    options = SystemOptions(renewables, cost_bound, epsilon, per_area)
    return index_of(source, options, uncertainty or Box(), Method(method, solver, time_limit), following)


def index_of(
    source: Case | System,
    options: SystemOptions,
    uncertainty: Uncertainty,
    method: Method,
    following: int = 0,
) -> Flexibility:
    source = without_commitment(source, "The index") if isinstance(source, Case) else source
    deadline, notices, confidence = method.deadline(), list[str](), None
    if isinstance(source, Case) and _hours_are_apart(source, options):
        parameters = options.parameters(source)
        shapes, nominal = shapes_of(parameters, uncertainty), parameters.joined
        steps = least_over_hours(source, options, shapes, method.checked(shapes.norm), deadline, following)
        critical = nominal + steps[0].point[parameters.cells]
        power, dimension = shapes.power, int(np.count_nonzero(shapes.radii))
        units = np.less(*(source.values("generators", end) for end in ("p_min", "p_max"))).any(axis=0).sum()
        notices += notices_of(source, options)
    else:
        system = _system_for(source, options, uncertainty)
        shape, nominal = uncertainty.shape(system.nominal), system.nominal
        method = method.checked(shape.norm)
        system.require_feasible()
        if isinstance(source, Case) and bounds_quadratic_costs(source, options):
            steps = prove_between_steps(source, options, shape, method, deadline, following)
        else:
            steps = prove_steps(system, shape, method, deadline, following)
        critical, power, dimension, units = steps[0].point, shape.power, len(shape.origin), system.unit_count
        notices += system.notices
    first, status = steps[0], proof_status(steps[0].lower, steps[0].upper)
    if not dimension:
        notices.append("Nothing is uncertain here, so the index has no limit.")
    elif power == 2:
        confidence = float(gammainc(dimension / 2, first.lower**2 / 2))
    if status == "open":
        notices.append(f"The bounds on the index are open: {first.why_open}.")
    return Flexibility(
        status,
        float(first.lower**power),
        float(first.upper**power),
        pd.DataFrame({"nominal": nominal, "critical": critical}).rename_axis("name"),
        first.limiting,
        pd.DataFrame(
            [(step.limiting, step.lower**power, step.upper**power) for step in steps[1:]],
            columns=["limiting", "lower", "upper"],
        ),
        confidence,
        tuple(notices),
        int(units),
    )


def _system_for(source: Case | System, options: SystemOptions, uncertainty: Uncertainty) -> System:
    """The system, which for one hour of a secure case may omit the limits after outages."""
    if isinstance(source, Case) and len(source.outages) and len(source.hours) == 1:
        shape = uncertainty.shape(options.parameters(source).joined)
        if can_omit(source, options, shape.norm, shape.axes.shape[1]):
            return batch_of(source, options, apart=False, omitting=True).at(0)
    return as_system(source, options)


def _hours_are_apart(case: Case, options: SystemOptions) -> bool:
    """Whether nothing couples the hours. A bound on the cost of all hours couples them too."""
    return len(case.hours) > 1 and not coupling(case) and not (options.cost_bound or options.epsilon)


@public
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
    per_area: bool = False,
) -> pd.DataFrame:
    """The index under each cost bound at each ε, and last with `cost_bound` "none".

    Args:
        case: A case, or its path or name.
        epsilons: The shares of extra cost to allow.
        uncertainty: A `Box`, a `Ball` or an `Ellipsoid`. By default `Box(0.5)`.
        kinds: The cost bounds to try: "total", "per-unit" or both.
        method: "bounds" for facets and decision rules, "milp", or "auto" for the MILP only where the bounds stay
            apart.
        solver: "highs", "scip" or "gurobi", for the MILP.
        time_limit: The most seconds for each index.
        renewables: Whether the renewable units' available output is uncertain too.
        per_area: Whether each area's total load is one parameter, spread over its buses as in that period.
    """
    cost_bounds = product(kinds, epsilons)
    return index_by_cost_bound(
        case,
        SystemOptions(renewables, per_area=per_area),
        cost_bounds,
        uncertainty or Box(),
        Method(method, solver, time_limit),
    )


def index_by_cost_bound(
    case: Case,
    options: SystemOptions,
    cost_bounds: Iterable[tuple[str, float]],
    uncertainty: Uncertainty,
    method: Method,
) -> pd.DataFrame:
    """The index under each of some cost bounds. Each cost bound is a kind and an ε."""
    rows, notices = [], dict[str, None]()
    for kind, epsilon in [*cost_bounds, (None, 0.0)]:
        found = index_of(case, replace(options, cost_bound=kind, epsilon=epsilon), uncertainty, method)
        notices.update(dict.fromkeys(found.notices))
        rows.append(
            (kind or "none", epsilon if kind else inf, found.status, found.index, found.lower, found.upper)
        )
    table = pd.DataFrame(rows, columns=["cost_bound", "epsilon", "status", "index", "lower", "upper"])
    table.attrs["notices"] = tuple(notices)
    return table
