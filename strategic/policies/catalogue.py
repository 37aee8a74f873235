"""All policies, in the order of a result's rows."""

from importlib import import_module

from strategic.consumer.options import Consumer
from strategic.policies.policy import Policy

_MODULES = ("usual", "rivals", "margin", "carbon", "in_advance")
"""The files of this folder that have `POLICIES`."""

POLICIES: tuple[Policy, ...] = tuple(
    policy for module in _MODULES for policy in import_module(f"strategic.policies.{module}").POLICIES
)


def policies_of(consumer: Consumer) -> list[Policy]:
    return [policy for policy in POLICIES if policy.applies(consumer)]
