"""The MILP solvers: their answers, time limits and Ctrl-C."""

import random
import signal
import threading
from itertools import product

import pyomo.environ as pyo
import pytest

from clearing.solving.deadline import Deadline
from clearing.solving.mixed.minimise import SOLVERS, minimise

pytestmark = pytest.mark.parametrize("solver", SOLVERS)


def market_split(items, rows):
    """The least miss in halving some weights, and those. With 50 items and 6 rows it takes a solver days."""
    draw, model = random.Random(0), pyo.ConcreteModel()
    weights = [[draw.randrange(100) for _ in range(items)] for _ in range(rows)]
    model.x, model.rows = pyo.Var(range(items), domain=pyo.Binary), pyo.ConstraintList()
    model.miss = pyo.Var(bounds=(0, None))
    for row, sign in product(weights, (1, -1)):
        model.rows.add(sign * (sum(w * model.x[i] for i, w in enumerate(row)) - sum(row) // 2) <= model.miss)
    model.objective = pyo.Objective(expr=model.miss)
    return model, weights


def require_the_least_miss(solver):
    model, weights = market_split(8, 2)

    def miss(x):
        return max(abs(sum(w * on for w, on in zip(row, x, strict=True)) - sum(row) // 2) for row in weights)

    least, found = min(map(miss, product((0, 1), repeat=8))), minimise(model, solver, Deadline(), 0)
    assert found.status == "optimal"
    assert [found.objective, found.bound, miss([x.value for x in model.x.values()])] == pytest.approx(
        [least] * 3
    )


def test_the_optimum_equals_enumeration(solver, capfd):
    require_the_least_miss(solver)
    assert capfd.readouterr() == ("", "")


def test_a_time_limit_is_no_optimum(solver):
    assert minimise(market_split(50, 6)[0], solver, Deadline(0.3), 0).status == "time_limit"


def test_ctrl_c_stops_the_solver_and_the_next_solve_works(solver):
    before, deadline = signal.signal(signal.SIGINT, signal.default_int_handler), Deadline(120)
    try:
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
            minimise(market_split(50, 6)[0], solver, deadline, 0)
    finally:
        signal.signal(signal.SIGINT, before)
    assert deadline.remaining
    require_the_least_miss(solver)
