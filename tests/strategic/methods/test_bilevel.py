"""The reformulations, their export and their solvers."""

from importlib.util import find_spec

import pyscipopt
import pytest

import rts_gmlc
from clearing import InputError
from strategic import export_model, solve_shift
from strategic.studies.verification import solve_by_kkt
from tests.strategic.support import PAIRS, posed
from tests.support import ZONES, close, example

pytestmark = pytest.mark.usefixtures("kernel")


@pytest.mark.parametrize(
    "hour, sites, solver",
    [
        (3473, rts_gmlc.SITES, "scip"),
        (2000, {101: 100, 313: 300}, "gurobi"),
        (6104, dict.fromkeys([106, 118, 122, 207, 215, 303, 317, 321], 60), "gurobi"),
    ],
)
def test_rts_hours_by_kkt(rts, hour, sites, solver):
    status, *sums = solve_by_kkt(posed(rts, sites, 0.5, hour, "kkt", solver))
    result = solve_shift(rts, sites, 0.5, hour=hour, method="regions")
    assert status == result.status == "optimal"
    close(result.policies.loc["strategic", PAIRS], sums, 1e-3)


@pytest.mark.parametrize(
    "method, suffix", [("kkt", "lp"), ("kkt", "mps"), ("bilinear", "lp"), ("bilinear", "mps")]
)
def test_exported_models_have_the_same_optimum(tmp_path, method, suffix):
    export_model(tmp_path / f"m.{suffix}", example("three-zone"), ZONES, 0.4, method=method)
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(tmp_path / f"m.{suffix}"))
    model.setParam("limits/time", 20)
    model.optimize()
    close(model.getObjVal(), 38_400, 0.1)


def test_a_missing_solver_and_the_licence_limit(rts, monkeypatch):
    with pytest.raises(InputError, match="200 variables.*--solver scip"):
        solve_shift(rts, rts_gmlc.SITES, 0.5, hour=0, method="bilinear", solver="gurobi")
    monkeypatch.setattr(
        "clearing.solving.mixed.minimise.find_spec",
        lambda name: None if name == "gurobipy" else find_spec(name),
    )
    with pytest.raises(InputError, match=r"gridshift\[gurobi\]"):
        solve_shift(example("three-zone"), ZONES, 0.4, method="kkt", solver="gurobi")
