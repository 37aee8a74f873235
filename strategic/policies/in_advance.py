"""The policies that stand beside shifts which are fixed in advance."""

from strategic.policies.policy import PAYMENT, SYSTEM_COST, Policy

GIVEN = Policy("given", (), applies=lambda consumer: consumer.shifts is not None)
"""The user's own shifts, which are only settled."""

FORESIGHT = Policy("foresight", (PAYMENT, SYSTEM_COST), applies=lambda consumer: bool(consumer.forecast))
"""The strategic policy in the real case, where all others plan on forecasts."""

POLICIES = (GIVEN, FORESIGHT)
