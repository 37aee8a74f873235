"""From matrices to Pyomo's expressions, and from a Pyomo model to plain lists."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple

from scipy import sparse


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


def flattened(model: Any) -> FlatModel:
    """Turn a Pyomo model into plain lists. Its objective must be one variable."""
    from pyomo.core import Constraint, SOSConstraint
    from pyomo.repn import generate_standard_repn

    known: dict[int, tuple[int, Any]] = {}

    def position(variable: Any) -> int:
        return known.setdefault(id(variable), (len(known), variable))[0]

    def limits(lower: float | None, upper: float | None, less: float = 0) -> tuple[float, float]:
        return -inf if lower is None else float(lower - less), inf if upper is None else float(upper - less)

    rows = []
    for constraint in model.component_data_objects(Constraint, active=True):
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        terms = generate_standard_repn(body)
        linear = zip(terms.linear_coefs, terms.linear_vars, strict=True)
        products = zip(terms.quadratic_coefs, terms.quadratic_vars, strict=True)
        rows.append(
            Row(
                *limits(lower, upper, terms.constant),
                [(float(factor), position(x)) for factor, x in linear],
                [(float(factor), position(x), position(y)) for factor, (x, y) in products],
            )
        )
    sets = model.component_data_objects(SOSConstraint, active=True)
    sos1 = [[*map(position, chosen.get_variables())] for chosen in sets]
    goal = position(model.objective.expr)
    variables = [variable for _, variable in known.values()]
    return FlatModel(variables, [limits(*x.bounds) for x in variables], rows, sos1, goal)
