"""The best shifts so far for the strategic policy and the planner, as the walk meets region after region.

Each minimises two objectives in turn, and then the total shift, as `strategic.policies.usual` states.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from clearing.conventions.tolerances import POINT_TOLERANCE
from clearing.solving.compiled.jit import hot, inline
from clearing.solving.compiled.vectors import copy_into
from strategic.methods.linear.probing import COST, PAYMENT
from strategic.methods.linear.walk.region import TOTAL_SHIFT, Region
from strategic.methods.linear.walk.region_program import RegionProgram, hold, minimise, pose, read_shift
from strategic.problem.answers import PLANNER, STRATEGIC

FIRST, SECOND, TOTAL, WORST = range(4)
"""A leader's `amounts`: its two objectives, its total shift, and the worst second objective among ties of the first."""

TIE, FLAT, FLOOR = range(3)
"""Positions in `scalars`: the $/h within which amounts tie, the $/MWh for rates, and the cost at no load."""

SLIGHT = 1e-10
"""Total shifts that change by less for each MW do not change."""


class Leaders(NamedTuple):
    amounts: np.ndarray  # (policies, 4), by the policy's point
    shifts: np.ndarray  # (policies, sites)
    scalars: np.ndarray
    one_regime: np.ndarray  # (1,): whether the baseline's prices have held everywhere so far


def new_leaders(sites: int) -> Leaders:
    return Leaders(
        np.zeros((PLANNER + 1, 4)), np.zeros((PLANNER + 1, sites)), np.zeros(3), np.zeros(1, np.int64)
    )


@inline
def begin_with(leaders: Leaders, point: np.ndarray, cost: float, payment: float, is_baseline: bool) -> None:
    """Let the baseline lead, which wins any tie. Any other first point gives way to its own region."""
    for policy in (STRATEGIC, PLANNER):
        amounts = leaders.amounts[policy]
        amounts[FIRST], amounts[SECOND] = (payment, cost) if policy == STRATEGIC else (cost, payment)
        amounts[TOTAL], amounts[WORST] = 0.0 if is_baseline else inf, amounts[SECOND]
        copy_into(leaders.shifts[policy], point)
    leaders.one_regime[0] = is_baseline


@inline
def contends(leaders: Leaders, policy: int, first: float) -> bool:
    """Whether an amount of a policy's first objective is as good as its leader's."""
    return first <= leaders.amounts[policy, FIRST] + leaders.scalars[TIE]


@inline
def least_of(program: RegionProgram, region: Region, objective: int, flat: float) -> float:
    return region.objectives[objective, -1] + minimise(program, region.objectives[objective], 1.0, flat)


@inline
def most_of(program: RegionProgram, region: Region, objective: int, flat: float) -> float:
    return region.objectives[objective, -1] + minimise(program, region.objectives[objective], -1.0, flat)


@hot
def challenge(
    leaders: Leaders,
    policy: int,
    program: RegionProgram,
    region: Region,
    first: float,
    second: float,
    worst: float,
) -> None:
    """Let the program's points, which all have these amounts, take the lead if they are better. It is split."""
    amounts, tie = leaders.amounts[policy], leaders.scalars[TIE]
    if not contends(leaders, policy, first):
        return
    is_first = first < amounts[FIRST] - tie
    amounts[WORST] = worst if is_first else max(amounts[WORST], worst)
    is_better = is_first or second < amounts[SECOND] - tie
    if is_better or (second <= amounts[SECOND] + tie and amounts[TOTAL] > 0):
        total = least_of(program, region, TOTAL_SHIFT, SLIGHT)
        if is_better or total < amounts[TOTAL] - POINT_TOLERANCE:
            amounts[FIRST], amounts[SECOND], amounts[TOTAL] = first, second, total
            read_shift(program, leaders.shifts[policy])


@hot
def offer_region(leaders: Leaders, policy: int, program: RegionProgram, region: Region) -> None:
    """Find a policy's best shifts in a region, and let them challenge its leader."""
    flat = leaders.scalars[FLAT]
    objective, other = (PAYMENT, COST) if policy == STRATEGIC else (COST, PAYMENT)
    pose(program, region.point, True)
    first = least_of(program, region, objective, flat)
    hold(program, flat)
    worst, second = most_of(program, region, other, flat), least_of(program, region, other, flat)
    hold(program, flat)
    challenge(leaders, policy, program, region, first, second, worst)
