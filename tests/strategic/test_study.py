import pandas as pd
import pytest

import rts_gmlc
from clearing import with_load_profile
from strategic import Sites, open_study, run_study
from tests.support import ZONES, close, example

pytestmark = pytest.mark.usefixtures("kernel")


def test_the_published_year(rts):
    study = run_study(rts, rts_gmlc.SITES, rts_gmlc.ALPHAS)
    summary, names = (
        study.summary.set_index(["policy", "alpha"]),
        ["flexible_payment", "inflexible_payment", "generator_profit", "system_cost"],
    )
    changes = summary[[f"{name}_change" for name in names]] / 1e6
    close(summary.loc[("baseline", 0.5), names] / 1e6, [243.34, 920.55, 511.62, 549.48], 0.01)
    close(changes.loc["strategic"], [[-28.25, -17.67, -14.88, -3.12], [-30.64, -23.02, -20.08, -4.16]], 0.01)
    close(changes.loc["planner"].iloc[:, [0, 3]], [[-26.87, -3.40], [-28.68, -4.74]], 0.01)
    close(
        summary.loc["strategic", ["misaligned_over_cent", "misaligned_over_10"]], [[856, 399], [1501, 927]], 2
    )
    assert study.unanswered.empty and len(study.hours) == 8784 * 8

    rows = study.read(policy="strategic")
    misaligned = rows[rows["misaligned"]]
    assert misaligned["on_boundary"].all() and misaligned["leaves_regime"].all()
    calm = rows[rows["hour_class"] == "one_regime"].set_index("hour")
    assert len(calm) and (study.changes("system_cost", alpha=0.25)[calm.index] <= 1e-6).all()
    close(study.merit_order.groupby(["alpha", "misaligned"])["energy_change"].sum(), 0, 1e-3)
    merit = study.merit_order.query("alpha == 0.5")
    close(merit["offer"] @ merit["energy_change"], summary.loc[("strategic", 0.5), "system_cost_change"], 1)
    rates = rts.generators["emission_rate"].fillna(0)[merit["unit"]].to_numpy()
    close(rates @ merit["energy_change"], summary.loc[("strategic", 0.5), "co2_change"], 1e-2)


def test_results_do_not_depend_on_chunks_or_workers(rts):
    whole = run_study(rts, rts_gmlc.SITES, [0.5], hours=range(500), jobs=2).hours
    part = run_study(rts, rts_gmlc.SITES, [0.25, 0.5], hours=range(370, 400), jobs=1).read(alpha=0.5)
    pd.testing.assert_frame_equal(
        whole[whole["hour"].between(370, 399)].reset_index(drop=True), part, atol=1e-6, rtol=0
    )


def test_hours_without_an_answer_are_counted_and_left_out():
    case = with_load_profile(example("counterflow"), [0.5, 1, 9])
    study = run_study(case, {1: 50, 3: 50}, [0.5])
    assert study.read(policy="strategic")["status"].tolist() == ["optimal", "unbounded", "infeasible"]
    summary = study.summary.set_index("policy")
    close(
        summary.loc["strategic", ["hours", "unanswered", "flexible_payment", "flexible_payment_change"]],
        [1, 2, 1000, 0],
    )
    assert "unbounded" in study.describe(1)


def test_a_folder_opens_whole_and_verifies(tmp_path):
    case = with_load_profile(example("three-zone"), [1, 0.9, 1, 1.1])
    sites = Sites(ZONES, loads={1: [10, 200, 200, 150]}, limits=[{1: 1, "at_most": 90}])
    made = run_study(case, sites, [0.4], hours=range(1, 4), out=tmp_path, margin=2, thresholds=True)
    study = open_study(tmp_path)
    assert (
        study.hours.equals(made.hours) and study.case.fingerprint() == case.select(range(1, 4)).fingerprint()
    )
    assert study.describe(2) == study.explain(2).text
    close(study.read(hour=2, policy="strategic")["alpha_misaligned"], [0.375])
    assert study.verify(3, jobs=1)["agree"].tolist() == [True] * 3


def test_explain_takes_the_studys_options_unless_others_are_given():
    study = run_study(example("three-zone"), ZONES, [0.4], margin=2, tolerance=5000, jobs=1)
    stored, other = study.explain(0), study.explain(0, margin=None, tolerance=1, thresholds=False)
    close([stored.result.margin_cost, stored.diagnosis["alpha_leaves_regime"]], [160, 0.375], 0.01)
    assert (stored.result.misaligned, other.result.misaligned) == (False, True)
    assert other.result.margin_cost is None
    assert "alpha_misaligned" not in other.diagnosis


def test_a_study_by_kkt():
    study = run_study(with_load_profile(example("three-zone"), [1, 1]), ZONES, [0.4], method="kkt", jobs=1)
    close(study.changes("system_cost"), [4400, 4400])


def test_links_of_one_hour_apply_to_that_hour():
    link = {"from_bus": 1, "to_bus": 3, "capacity": 10, "from_hour": 1}
    study = run_study(with_load_profile(example("three-zone"), [1, 1]).add(links=[link]), ZONES, [0])
    close(study.read(policy="baseline")["system_cost"], [118_000, 117_600])
