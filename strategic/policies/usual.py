"""The four policies of every result. The fused kernels answer them together, in this order."""

from strategic.policies.policy import PAYMENT, SYSTEM_COST, Policy

POLICIES = (
    Policy("baseline", ()),
    Policy("strategic", (PAYMENT, SYSTEM_COST)),
    Policy("planner", (SYSTEM_COST, PAYMENT)),
    Policy("price_taker", (PAYMENT,), anticipates=False),
)
