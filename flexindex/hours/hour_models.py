"""What is bounded over hours: a batch of systems, and a set in each."""

from clearing.cases.case import Case
from clearing.conventions.size_limits import MAX_VARIABLES, require_size
from clearing.model.market import is_separable
from flexindex.bounds.model import HourModels
from flexindex.systems.from_case import SystemOptions, batch_of
from flexindex.systems.parameters import Parameters
from flexindex.uncertainty.sets import Uncertainty
from flexindex.uncertainty.shapes import Shapes


def shapes_of(parameters: Parameters, uncertainty: Uncertainty) -> Shapes:
    require_size("The number of parameters", parameters.table.size, MAX_VARIABLES, "Use fewer --hours.")
    return Shapes.of(uncertainty, parameters.table, parameters.joined, parameters.cells)


def models_of(case: Case, options: SystemOptions, shapes: Shapes) -> list[HourModels]:
    """The models of a case's hours: all in one batch, or each on its own if their matrices differ."""
    if is_separable(case):
        return [HourModels(batch_of(case, options), shapes)]
    return [
        HourModels(batch_of(case.select(hour), options), shapes.select(slice(period, period + 1)))
        for period, hour in enumerate(case.hours)
    ]
