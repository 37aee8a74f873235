"""The strategic consumer that allows for an error in each site's load."""

from strategic.policies.policy import PAYMENT, SYSTEM_COST, Policy

POLICIES = (
    Policy(
        "margin",
        (PAYMENT, SYSTEM_COST),
        keeps_margin=True,
        applies=lambda consumer: consumer.margin is not None,
    ),
)
