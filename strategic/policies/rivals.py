"""The policies of rival firms. Beside them, the usual ones are those of the firms as a cartel."""

from strategic.policies.policy import PAYMENT, SYSTEM_COST, Policy

EQUILIBRIUM = Policy(
    "equilibrium", (PAYMENT, SYSTEM_COST), applies=lambda consumer: bool(consumer.sites.firms)
)
"""Each firm in turn minimises these objectives, given the others' shifts, until none can gain."""

REVERSED = Policy("reversed", EQUILIBRIUM.objectives, applies=EQUILIBRIUM.applies, has_rows=False)
"""The same with the last firm first. Its sums stand in the equilibrium's rows."""

POLICIES = (EQUILIBRIUM, REVERSED)
