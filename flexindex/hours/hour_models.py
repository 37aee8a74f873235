"""What is bounded over hours: a batch of systems, and a set in each."""

import numpy as np

from clearing.cases.case import Case
from clearing.conventions.size_limits import MAX_VARIABLES, require_size
from clearing.model.market import is_separable
from clearing.model.security import Security
from flexindex.bounds.corners import can_omit
from flexindex.bounds.model import HourModels
from flexindex.systems.from_case import SystemOptions, batch_of
from flexindex.systems.parameters import Parameters
from flexindex.systems.system import System
from flexindex.uncertainty.sets import Uncertainty
from flexindex.uncertainty.shape import Shape
from flexindex.uncertainty.shapes import Shapes


def shapes_of(parameters: Parameters, uncertainty: Uncertainty) -> Shapes:
    require_size("The number of parameters", parameters.table.size, MAX_VARIABLES, "Use fewer --hours.")
    return Shapes.of(uncertainty, parameters.table, parameters.joined, parameters.cells)


def models_of(case: Case, options: SystemOptions, shapes: Shapes) -> list[HourModels]:
    """The models of a case's hours: all in one batch, or each on its own if their matrices differ."""
    omitting = _can_omit(case, options, shapes)
    if is_separable(case) and options.parameters(case).spreads_alike:
        return [HourModels(batch_of(case, options, omitting=omitting), shapes)]
    return [
        HourModels(
            batch_of(case.select(hour), options, omitting=omitting), shapes.select(slice(period, period + 1))
        )
        for period, hour in enumerate(case.hours)
    ]


def _can_omit(case: Case, options: SystemOptions, shapes: Shapes) -> bool:
    return can_omit(case, options, shapes.norm, int(np.count_nonzero(shapes.radii, axis=1).max()))


def system_of_hour(hour: Case, options: SystemOptions, shape: Shape) -> System:
    """One hour's system, for a set of this shape."""
    omitting = can_omit(hour, options, shape.norm, shape.axes.shape[1])
    return batch_of(hour, options, secure_limits=Security.every, omitting=omitting).at(0)
