"""Helpers that several of the strategic tests use."""

from strategic import solve_shift
from strategic.consumer.options import Consumer
from strategic.problem.method import Method
from strategic.problem.posing import pose
from tests.support import close

PAIRS = ["flexible_payment", "system_cost"]


def posed(case, sites, alpha, hour, *method):
    return pose(case, Consumer.of(sites, [alpha]), Method(*method), hour)


def assert_same_answers(case, sites, alpha, solver="gurobi", **options):
    regions, kkt = (
        solve_shift(case, sites, alpha, method=method, solver=solver, **options)
        for method in ("regions", "kkt")
    )
    compared, columns = (
        ["baseline", "strategic", "planner"],
        [*PAIRS, "system_cost_worst", "flexible_payment_worst"],
    )
    assert regions.policies["status"][compared].tolist() == kkt.policies["status"][compared].tolist()
    assert "failed" not in regions.policies["status"].tolist()
    close(regions.policies.loc[compared, columns], kkt.policies.loc[compared, columns], 1e-3)
    answered = [policy for policy in compared if regions.policies.loc[policy, "status"] == "optimal"]
    close(regions.shifts.loc[answered].abs().sum(axis=1), kkt.shifts.loc[answered].abs().sum(axis=1), 1e-2)
    return regions
