"""A case as a system: the market program in shift-factor form, with its demand as parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from clearing.cases.case import Case
from clearing.cases.chords import has_quadratic_costs
from clearing.cases.edits import with_firm_ratings
from clearing.cases.untying import without_commitment
from clearing.cases.what_ifs import flexible_loads
from clearing.conventions.arguments import public
from clearing.conventions.errors import InputError
from clearing.conventions.size_limits import require_size
from clearing.model.market import build_batch, build_program
from clearing.model.monitored import Monitored
from clearing.model.program import Program
from clearing.model.security import Security
from clearing.runs.manifest import digest, recorded_options
from flexindex.systems.batch import Batch, compact
from flexindex.systems.extra_rows import availability_rows, cost_row, with_home_rows
from flexindex.systems.parameters import Parameters
from flexindex.systems.reduced import reduced
from flexindex.systems.stepped_costs import SteppedCosts
from flexindex.systems.system import System

MOST_FACTORS = 40_000_000
"""A system's shift factors are dense, and this many take 320 MB in each copy."""

_SEGMENTS = 10
"""The chords of a quadratic cost with which a bound on cost begins. Proofs add knots where they need them."""

_FEW_CORNERS = "ask `index` for a box --per-area, with no cost bound"
_CHORDS = "This system bounds quadratic costs by their chords, so its index is a lower bound on the case's."


@dataclass(frozen=True)
class SystemOptions:
    """How a case becomes a system. `system_of` says what each option does."""

    renewables: bool = False
    cost_bound: str | None = None
    epsilon: float = 0.0
    per_area: bool = False

    def parameters(self, case: Case) -> Parameters:
        return Parameters.of(case, self.renewables, self.per_area)

    def inputs(self, case: Case) -> dict[str, Any]:
        """The options as a result folder's manifest records them. A case's own hash leaves out its areas."""
        areas = {"areas_sha256": digest(case.buses["area"].factorize()[0])} if self.per_area else {}
        return recorded_options(self) | areas


@public
def system_of(
    case: Case,
    *,
    renewables: bool = False,
    cost_bound: str | None = None,
    epsilon: float = 0.0,
    per_area: bool = False,
) -> System:
    """The case's constraints, with each inflexible load in each period as a parameter.

    A system is linear, so it bounds quadratic costs by their chords, which errs on the safe side.

    Args:
        case: A case, or its path or name.
        renewables: Whether the renewable units' available output is uncertain too.
        cost_bound: "total" or "per-unit", to hold that cost within 1 + `epsilon` times its value at the case's
            optimum.
        epsilon: The share of extra cost that a cost bound allows.
        per_area: Whether each area's total load is one parameter, spread over its buses as in that period.
    """
    options = SystemOptions(renewables, cost_bound, epsilon, per_area)
    system = as_system(case, options)
    return (
        replace(system, notices=(*system.notices, _CHORDS))
        if bounds_quadratic_costs(case, options)
        else system
    )


def bounds_quadratic_costs(source: Case | System, options: SystemOptions) -> bool:
    return isinstance(source, Case) and bool(options.cost_bound) and has_quadratic_costs(source)


def as_system(source: Case | System, options: SystemOptions | None = None, tangent: bool = False) -> System:
    """A case or a system as a system. A bound on quadratic costs is one on their chords, or on their `tangent`s."""
    options, steps = options or SystemOptions(), None
    if isinstance(source, Case):
        source = without_commitment(source, "The index")
        if bounds_quadratic_costs(source, options):
            steps = replace(SteppedCosts.of(source, options.renewables, _SEGMENTS), tangent=tangent)
        return batch_of(source, options, secure_limits=Security.every, apart=False, steps=steps).at(0)
    if any(vars(options).values()):
        raise InputError(
            "renewables, per_area, cost_bound and epsilon belong to a case. Give the case, or pass them to system_of."
        )
    return source


def _secure_batch(case: Case, linked: Sequence[str], secured: np.ndarray) -> Program:
    """A batch with the limits after outages for one period alone, unless any limit varies. It names no hours."""
    batch = build_batch(case, monitored=Monitored.always(1), needs_costs=False, linked=linked)
    if len(secured):
        limits = batch.row_lower, batch.row_upper, Security(case).ratings(secured)
        part = case if any(len(compact(vectors)) > 1 for vectors in limits) else case.select(case.hours[0])
        secure = build_batch(part, monitored=Monitored.always(1, secured), needs_costs=False, linked=linked)
        batch = replace(secure, lower=batch.lower, upper=batch.upper)
    return replace(batch, hours=case.hours[:1])


def batch_of(
    case: Case,
    options: SystemOptions,
    linked: Sequence[str] = (),
    *,
    secure_limits: Callable[[Security], np.ndarray] = Security.screened,
    apart: bool = True,
    steps: SteppedCosts | None = None,
    omitting: bool = False,
) -> Batch:
    """The system of each hour of a separable case; or, unless `apart`, the one system of all hours of any case.

    It has a floor at each bus that is to be `linked`. Where a rating may be lifted, it implies no other limit, so
    `secure_limits` must be all of them. A cost bound on quadratic costs needs their `steps`. If it is
    `omitting` the limits after outages, its systems say so.
    """
    case = steps.stepped()[0] if steps else with_firm_ratings(case, "The index")
    secured = secure_limits(Security(case)) if len(case.outages) and not omitting else np.zeros(0, int)
    limits, periods = len(case.lines) + 1 + len(secured), 1 if apart else len(case.hours)
    size = periods * limits * (len(case.generators) + len(case.loads) + len(case.offers))
    remedies = ["use fewer hours (--hours A:B)"] * (periods > 1)
    remedies += ["list fewer --outages", _FEW_CORNERS] * bool(len(secured))
    remedy = ", or ".join(remedies) or "use a smaller case"
    require_size(
        f"The number of shift factors of {case.name}", size, MOST_FACTORS, f"{remedy[0].upper()}{remedy[1:]}."
    )
    if apart:
        program = _secure_batch(case, linked, secured)
    else:
        monitored = Monitored.always(1, secured)
        program = build_program(
            case, needs_costs=bool(options.cost_bound), linked=linked, monitored=monitored
        )
    program = program.fixing(program.columns["shed"].index, 0)
    costs = cost_row(case, program, options.cost_bound, options.epsilon, steps)
    parameters = Parameters.of(case, options.renewables)
    outputs = availability_rows(program, parameters.available)
    program, homes = with_home_rows(program)
    batch = reduced(program, parameters.nominal(not apart), costs, outputs, homes, case if omitting else None)
    if options.per_area:
        areas = options.parameters(case)
        batch = batch.spread(areas.spreading(not apart), areas.nominal(not apart))
    return replace(batch, common=replace(batch.common, notices=notices_of(case, options)))


def notices_of(case: Case, options: SystemOptions) -> tuple[str, ...]:
    """The case's own, and what the index reads differently from the market."""
    parameters = Parameters.of(case, options.renewables)
    notices = list(with_firm_ratings(case, "The index").notices)
    if bids := len(case.loads) - parameters.loads:
        notices.append(f"{bids} loads have a bid and may go unserved, so they are not uncertain.")
    if sites := len(flexible_loads(case)):
        notices.append(
            f"{sites} flexible loads are taken as they stand: they are not uncertain, and do not shift."
        )
    if case.loads["voll"][parameters.table.columns[: parameters.loads]].notna().any():
        notices.append("The index asks that all inflexible load be served, so none is shed at its voll.")
    if options.renewables and not parameters.available.notna().any(axis=None):
        notices.append("No unit with output is marked renewable, so only loads are uncertain.")
    return tuple(notices)
