"""The edge of what the grid can serve: a limit of a region at which no variable can take over.

There the valid prices have no end in one direction, the limit's normal. Whether the bill then has no floor, or no
ceiling, depends on the consumer's exposure along it.
"""

from math import inf, sqrt

from clearing.conventions.tolerances import FEASIBILITY_TOLERANCE, POWER_TOLERANCE
from clearing.solving.compiled.basis import Tableau, update_sensitivity
from clearing.solving.compiled.jit import hot, inline
from clearing.solving.compiled.vectors import dot
from strategic.consumer.bill_kernel import charge, expose, rate_at
from strategic.methods.linear.probing import COST, Hour
from strategic.methods.linear.walk.leaders import (
    FLAT,
    SLIGHT,
    WORST,
    Leaders,
    challenge,
    contends,
    least_of,
    most_of,
)
from strategic.methods.linear.walk.region import OTHER, Region, set_objective
from strategic.methods.linear.walk.region_program import (
    HIGH,
    LOW,
    ROWS,
    RegionProgram,
    hold,
    hold_row,
    pose,
    reach,
)
from strategic.problem.answers import PLANNER, STRATEGIC


@inline
def _aim_along(tableau: Tableau, hour: Hour, region: Region, sign: float) -> float:
    """Make OTHER the exposure along the unit normal, from the tableau's `sensitivity`. Returns its rounding error."""
    bill, normal, first = hour.bill, hour.direction, len(tableau.cost) - len(hour.direction)
    size = sqrt(dot(tableau.sensitivity[first : len(tableau.cost)], tableau.sensitivity[first:]))
    for place in range(len(normal)):
        normal[place] = -sign * tableau.sensitivity[first + place] / size
    region.objectives[OTHER, -1] = (
        charge(bill, normal, bill.loads) - dot(bill.tariff, bill.loads) - dot(bill.tariff, bill.hedged)
    )
    for site in range(len(region.point)):
        set_objective(region, OTHER, site, rate_at(bill, normal, site) - bill.tariff[site], 0.0)
    expose(bill, region.point, False, normal)
    return max(FEASIBILITY_TOLERANCE * sqrt(dot(normal, normal)), POWER_TOLERANCE)


@inline
def _pose_on(program: RegionProgram, region: Region, row: int, end: int) -> None:
    """Start afresh, with only the points at which a row is at one end."""
    pose(program, region.point, True)
    reach(program, row, end, region.tolerances[end, row])
    hold_row(program, row)


@inline
def _cuts_off_shifts(program: RegionProgram, region: Region, row: int, end: int) -> bool:
    """Whether any shift of the whole set lies beyond one end of a row."""
    rows, program.counts[ROWS], sign = program.counts[ROWS], region.given, 1.0 if end == HIGH else -1.0
    pose(program, region.point, False)
    for site in range(len(region.point)):
        set_objective(region, OTHER, site, sign * program.normals[site, row], 0.0)
    region.objectives[OTHER, -1] = -sign * program.bounds[end, len(region.point) + row]
    is_beyond = most_of(program, region, OTHER, SLIGHT) > 10 * region.tolerances[end, row]
    program.counts[ROWS] = rows
    return is_beyond


@hot
def offer_edge(
    tableau: Tableau,
    hour: Hour,
    leaders: Leaders,
    program: RegionProgram,
    region: Region,
    row: int,
    end: int,
    is_efficient: bool,
) -> None:
    """Let the points of a region's edge challenge the leaders. The region `is_efficient` if it has a planner's tie."""
    update_sensitivity(tableau, region.variables[row])
    noise, flat = _aim_along(tableau, hour, region, 1.0 if end == LOW else -1.0), leaders.scalars[FLAT]
    _pose_on(program, region, row, end)
    if least_of(program, region, OTHER, SLIGHT) < -noise:
        hold(program, SLIGHT)
        cost = least_of(program, region, COST, flat)
        hold(program, flat)
        challenge(leaders, STRATEGIC, program, region, -inf, cost, cost)
        leaders.one_regime[0] = False
    if is_efficient:
        _pose_on(program, region, row, end)
        cost = least_of(program, region, COST, flat)
        hold(program, flat)
        has_no_ceiling = most_of(program, region, OTHER, SLIGHT) > noise
        if least_of(program, region, OTHER, SLIGHT) < -noise:
            hold(program, SLIGHT)
            challenge(leaders, PLANNER, program, region, cost, -inf, -inf)
        if has_no_ceiling and contends(leaders, PLANNER, cost):
            leaders.amounts[PLANNER, WORST] = inf
    if leaders.one_regime[0] and _cuts_off_shifts(program, region, row, end):
        leaders.one_regime[0] = False
