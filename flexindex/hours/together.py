"""The one index of several hours that nothing couples, which is the least of theirs."""

from dataclasses import replace
from math import inf

import numpy as np
import pandas as pd

from clearing.cases.case import Case
from clearing.conventions.errors import NoAnswer, listing
from clearing.model.limit_names import in_hour
from clearing.runs.run import hour_chunks
from clearing.solving.deadline import Deadline
from flexindex.bounds.corners import CornerSearch
from flexindex.bounds.method import Method
from flexindex.bounds.model import met
from flexindex.bounds.proof import Step, prove_steps
from flexindex.hours.chunks import Hour, chunk_hours, proven_hours
from flexindex.hours.hour_models import models_of, system_of_hour
from flexindex.systems.from_case import SystemOptions
from flexindex.uncertainty.shapes import Shapes


def least_over_hours(
    case: Case, options: SystemOptions, shapes: Shapes, method: Method, deadline: Deadline, following: int
) -> list[Step]:
    """Prove the least index of several hours, and those that follow it.

    A point is (periods, parameters) deviations, and limits name their hours.
    """
    hours = _each(case, options, shapes, method, deadline)
    steps = list[Step]()
    order = np.argsort(hours["upper"].round(9), kind="stable")[: following + 1]
    for place, period in enumerate(order):
        hour, bounds = case.hours[period], hours.loc[period]
        if len(steps) > following and steps[following].upper <= bounds["upper"]:
            break
        tied = sum(met(bounds["upper"], upper) for upper in hours["upper"].iloc[order[place + 1 :]])
        system = system_of_hour(case.select(hour), options, shapes.at(period))
        own = prove_steps(system, shapes.at(period), method, deadline, following - place - tied)
        if own[0].upper > bounds["upper"] and not met(bounds["upper"], own[0].upper):  # time has run out
            own[0] = replace(own[0], upper=bounds["upper"], point=np.nan * own[0].point, limiting=())
        hours.loc[period, "lower"] = lower = min(max(own[0].lower, bounds["lower"]), own[0].upper)
        own[0] = replace(own[0], lower=lower)
        for step in own:
            deviations = shapes.going_with(period, step.point - system.nominal.to_numpy())
            steps.append(replace(step, point=deviations, limiting=in_hour(step.limiting, hour)))
        steps.sort(key=lambda step: round(step.upper, 9))
    lowest = hours.loc[hours["lower"].idxmin()]
    steps[0] = replace(steps[0], lower=lowest["lower"], why_open=lowest["reason"] or steps[0].why_open)
    return [steps[0], *(step for step in steps[1 : following + 1] if step.upper < inf)]


def _each(
    case: Case, options: SystemOptions, shapes: Shapes, method: Method, deadline: Deadline
) -> pd.DataFrame:
    rows = list[Hour]()
    for part in hour_chunks(range(len(case.hours)), chunk_hours(case, inf, Method())).values():
        periods = slice(part.start, part.stop)
        for models in models_of(case.select(case.hours[periods]), options, shapes.select(periods)):
            rows += proven_hours(models, method, lambda: deadline)[0]
    hours = pd.DataFrame(rows)
    for period in hours.index[hours["upper"].isna()]:
        try:
            system = system_of_hour(case.select(case.hours[period]), options, shapes.at(period))
            if system.omitted is not None:
                CornerSearch(system, system.omitted).require_feasible(deadline)
            system.require_feasible()
            raise NoAnswer("failed", hours["reason"][period])
        except NoAnswer as error:
            which = np.array(case.hours)[hours.index[hours["status"] == error.status]]
            message = (
                f"{len(which):,} hour(s) have no index: {listing(which)}. Hour {case.hours[period]}: {error}"
            )
            raise NoAnswer(error.status, message, in_hour(error.conflict, case.hours[period])) from None
    return hours
