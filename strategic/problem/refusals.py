"""The options that do not go together, because no method here answers them exactly."""

from clearing.cases.case import Case
from clearing.cases.chords import has_quadratic_costs
from clearing.cases.price_tables import is_price_table, require_grid
from clearing.conventions.errors import InputError
from strategic.consumer.options import Consumer
from strategic.problem.method import Method


def why_no_thresholds(case: Case, consumer: Consumer) -> str:
    """The option that rules out the thresholds of α and of the hedge; empty if none does."""
    others = ["--forecast"] * bool(consumer.forecast) + ["a table of prices"] * is_price_table(case.notices)
    return next(iter([*consumer.bill_flags, *others]), "")


def refuse_inexact(case: Case, consumer: Consumer, method: Method) -> None:
    """Refuse each such pair by name. The `method` is the one that would answer."""
    if method.thresholds and (other := why_no_thresholds(case, consumer)):
        raise InputError(
            f"--thresholds does not go with {other}: they follow a consumer that knows and moves its sites' LMPs, "
            "and pays nothing else. Leave it out, and use --vary alpha=... or --vary hedge=... in its place."
        )
    if consumer.settlement == "area":
        require_grid(case, "--settlement area")
    if consumer.has_plain_bill or not has_quadratic_costs(case):
        return
    remedy = "Give --segments N to cut them into chords."
    if consumer.margin is not None:
        raise InputError(f"--margin with {consumer.bill_flags[0]} does not go with quadratic costs. {remedy}")
    if consumer.settlement == "area" and (consumer.looks_ahead or method.name != "regions"):
        other = "--defer or --battery" if consumer.looks_ahead else f"the {method.name} form"
        raise InputError(
            f"--settlement area with {other} does not go with quadratic costs, under which that bill is not convex. "
            + remedy
        )
