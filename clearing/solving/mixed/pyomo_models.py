"""From matrices to Pyomo's expressions, and from a Pyomo model to plain lists."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple

from scipy import sparse

from clearing.conventions.errors import InputError


def row_expressions(matrix: Any, variables: Sequence[Any]) -> list[Any]:
    """matrix · variables, row by row. An empty row is the number 0."""
    from pyomo.core import quicksum

    rows = sparse.csr_array(matrix)
    entries = list(zip(rows.data.tolist(), rows.indices.tolist(), strict=True))
    return [
        quicksum(factor * variables[column] for factor, column in entries[start:stop] if factor)
        for start, stop in zip(rows.indptr[:-1], rows.indptr[1:], strict=True)
    ]


class Row(NamedTuple):
    """lower ≤ Σ factor·x[i] + Σ factor·x[i]·x[j] ≤ upper."""

    lower: float
    upper: float
    linear: list[tuple[float, int]]
    products: list[tuple[float, int, int]]

    def level(self, x: Sequence[Any], total: Callable[[Any], Any]) -> Any:
        """The row's level in a solver's own variables, with its function for sums."""
        return total(
            [factor * x[i] for factor, i in self.linear] + [f * x[i] * x[j] for f, i, j in self.products]
        )


@dataclass(frozen=True, eq=False)
class FlatModel:
    variables: list[Any]
    """Pyomo's variables, in the order in which rows and sets count them."""
    bounds: list[tuple[float, float]]
    rows: list[Row]
    sos1: list[list[int]]
    goal: int
    """The variable to minimise."""

    def load(self, values: Sequence[float]) -> None:
        """Put a solution, if there is one, into Pyomo's variables."""
        for variable, value in zip(self.variables, values, strict=False):
            variable.set_value(value, skip_validation=True)


class Flattener:
    """Turns Pyomo's expressions into rows, and numbers their variables as they come."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[int, Any]] = {}

    def position(self, variable: Any) -> int:
        return self._known.setdefault(id(variable), (len(self._known), variable))[0]

    def row(self, name: object, lower: float | None, body: Any, upper: float | None) -> Row:
        from pyomo.repn import generate_standard_repn

        terms, position = generate_standard_repn(body), self.position
        if terms.nonlinear_expr is not None:
            raise InputError(
                f"{name} is neither linear nor quadratic. Write it with sums and products of two."
            )
        linear = zip(terms.linear_coefs, terms.linear_vars, strict=True)
        products = zip(terms.quadratic_coefs, terms.quadratic_vars, strict=True)
        return Row(
            *_limits(lower, upper, terms.constant),
            [(float(factor), position(x)) for factor, x in linear],
            [(float(factor), position(x), position(y)) for factor, (x, y) in products],
        )

    def rows(self, model: Any) -> list[Row]:
        from pyomo.core import Constraint

        constraints = model.component_data_objects(Constraint, active=True)
        return [self.row(own, *own.to_bounded_expression(evaluate_bounds=True)) for own in constraints]

    def sets(self, model: Any) -> list[list[int]]:
        from pyomo.core import SOSConstraint

        sets = list(model.component_data_objects(SOSConstraint, active=True))
        for chosen in (chosen for chosen in sets if chosen.level != 1):
            raise InputError(
                f"{chosen.name} is an SOS{chosen.level} set. Write it with SOS1 sets or binaries."
            )
        return [[*map(self.position, chosen.get_variables())] for chosen in sets]

    def model(self, rows: list[Row], sets: list[list[int]], goal: Any) -> FlatModel:
        """The model that minimises one variable."""
        place = self.position(goal)
        variables = [variable for _, variable in self._known.values()]
        bounds = [_limits(*((x.value, x.value) if x.fixed else x.bounds)) for x in variables]
        return FlatModel(variables, bounds, rows, sets, place)


def _limits(lower: float | None, upper: float | None, less: float = 0) -> tuple[float, float]:
    return -inf if lower is None else float(lower - less), inf if upper is None else float(upper - less)


def flattened(model: Any) -> FlatModel:
    """Turn a Pyomo model into plain lists. Its objective must be one variable."""
    flattener = Flattener()
    return flattener.model(flattener.rows(model), flattener.sets(model), model.objective.expr)
