"""The solvers behind Pyomo."""

import subprocess
import sys


def test_a_long_solver_log_does_not_block_scip():
    script = """
import random
import pyomo.environ as pyo
from clearing.solving.mixed.minimise import minimise
from clearing.solving.deadline import Deadline

random.seed(0)
model = pyo.ConcreteModel()
model.x, model.rows = pyo.Var(range(40), domain=pyo.Binary), pyo.ConstraintList()
for _ in range(5):  # a market split problem, which takes millions of nodes
    weights = [random.randrange(100) for _ in model.x]
    model.rows.add(sum(weight * model.x[i] for i, weight in enumerate(weights)) == sum(weights) // 2)
model.objective = pyo.Objective(expr=model.x[0])
print(minimise(model, "scip", Deadline(2), 0, **{"display/verblevel": 4, "display/freq": 1}).status)
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=90)
    assert ended.stdout == "time_limit\n", ended.stderr
