import pytest

from clearing import NoAnswer
from strategic import explain
from tests.support import ZONES, close, example

pytestmark = pytest.mark.usefixtures("kernel")


def test_three_zones():
    found = explain(example("three-zone"), ZONES, 0.4, margin=2)
    assert (found.hour_class, found.diagnosis["units_off_margin"]) == ("misaligned", "C2")
    assert "at bus 3 falls from 40.00 to 0.00" in found.text
    close(found.diagnosis[["alpha_leaves_regime", "alpha_misaligned"]], [0.375, 0.375])
    close(found.regions_at_optimum.filter(like="price_"), [[80, 60, 40], [80, 60, 0]])
    close(found.redispatch["change"][["A", "B", "C2"]], [70, 80, -150])
    close([found.gains.sum(), found.gains["generator", "C1"]], [-4400, -30_000])
    close(found.result.margin_cost, 160, 0.01)
    assert found.active_set("baseline") == {
        "marginal_units": ["A", "B", "C2"], "units_at_minimum": [], "units_at_maximum": ["C1"],
        "congested_lines": ["1-3"],
    }  # fmt: skip


def test_an_hour_without_an_answer_cannot_be_explained():
    with pytest.raises(NoAnswer, match="no floor"):
        explain(example("counterflow"), {1: 50, 3: 50}, 0.5)
