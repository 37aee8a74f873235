"""The diagnosis of every hour: its class, and the price step on which the consumer stops."""

import numpy as np

from clearing.conventions.tolerances import PRICE_TOLERANCE
from clearing.solving.solution import OPTIMAL
from strategic.diagnosis.accounts import OBJECTIVE, Outcomes, listed
from strategic.problem.answers import APPROACH, BASELINE, ONE_REGIME, STRATEGIC

HOUR_CLASSES = ("misaligned", "one_regime", "aligned")
STEP_GAIN = "gain_by_step"
"""What the price step takes off the bill, where the sites' own steps do not tell."""


def diagnosis_columns(outcomes: Outcomes) -> dict[str, np.ndarray]:
    """The columns of the diagnosis: (periods, points) each.

    The class and the price step are for the strategic policy alone.
    """
    status = outcomes.answers.status
    known = ~np.isnan(outcomes.misaligned[:, STRATEGIC]) & (status[:, APPROACH] == OPTIMAL)
    columns = _dispatch_columns(outcomes)
    for name, values in (_classes(outcomes) | _price_step(outcomes, known)).items():
        columns[name] = np.full(status.shape, None if values.dtype == object else np.nan, values.dtype)
        columns[name][known, STRATEGIC] = values[known]
    return columns


def _dispatch_columns(outcomes: Outcomes) -> dict[str, np.ndarray]:
    """CO2, redispatch and the active set."""
    units, hours, dispatch = outcomes.problem.case.generators, outcomes.weights, outcomes.dispatch
    moved = np.abs(dispatch - dispatch[:, [BASELINE]]).sum(axis=2) / 2
    return {
        "co2": outcomes.co2,
        "redispatch": np.where(outcomes.resolved[:, [BASELINE]], moved * hours, np.nan).round(9),
        "marginal_units": listed(outcomes.marginal, units.index.tolist(), outcomes.resolved),
        "congested_lines": listed(outcomes.congested, outcomes.line_names, outcomes.resolved),
    }


def _classes(outcomes: Outcomes) -> dict[str, np.ndarray]:
    """Each hour's class.

    The shift leaves the regime if cost or payment differs from what the baseline's prices promise.
    """
    answers = outcomes.answers
    bill, prices, shifts = (
        outcomes.problem.shift_set.bill,
        outcomes.bill_prices[:, BASELINE],
        answers.shifts[:, STRATEGIC],
    )
    promised = [(rates * shifts).sum(axis=1) for rates in (prices[:, bill.hubs :], bill.rates(prices))]
    promised[1] += outcomes.moving[:, STRATEGIC]
    changes = [outcomes.change(name)[:, STRATEGIC] for name in ("system_cost", OBJECTIVE)]
    surprise = np.abs(np.array(changes) - outcomes.problem.scales * np.array(promised)).max(axis=0)
    classes = np.select(
        [outcomes.misaligned[:, STRATEGIC] == 1, answers.facts[:, ONE_REGIME] == 1],
        HOUR_CLASSES[:2],
        HOUR_CLASSES[2],
    )
    return {
        "hour_class": classes.astype(object),
        "leaves_regime": (surprise > 10 * outcomes.noise[:, 0]).astype(float),
    }


def _price_step(outcomes: Outcomes, known: np.ndarray) -> dict[str, np.ndarray]:
    """What changes between the approach to the strategic shift and the shift itself."""
    problem = outcomes.problem
    step = outcomes.prices[:, STRATEGIC] - outcomes.prices[:, APPROACH]
    step = np.where(np.abs(step) > PRICE_TOLERANCE, step, 0)
    jumps = (
        outcomes.bill_prices[:, STRATEGIC] - outcomes.bill_prices[:, APPROACH]
    )  # a hub's price may step alone
    jumps = np.where(np.abs(outcomes.per_mwh(jumps[:, None])[:, 0]) > PRICE_TOLERANCE, jumps, 0)
    columns, bill = {"on_boundary": jumps.any(axis=1).astype(float)}, problem.shift_set.bill
    if bill.hubs:
        columns[STEP_GAIN] = 0.0 - problem.scales * (
            jumps * bill.exposure(outcomes.changes[:, STRATEGIC])
        ).sum(axis=1)
    columns |= {f"step_{bus}": step[:, site] for site, bus in enumerate(problem.buses)}
    for flags, names, lost, gained in (
        (outcomes.marginal, problem.case.generators.index.tolist(), "units_off_margin", "units_onto_margin"),
        (outcomes.congested, outcomes.line_names, "lines_relieved", "lines_congested"),
    ):
        before, after = flags[:, APPROACH], flags[:, STRATEGIC]
        columns[lost] = listed(before & ~after, names, known)
        columns[gained] = listed(after & ~before, names, known)
    return columns
