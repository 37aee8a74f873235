"""The policies that chase low CO2."""

from operator import attrgetter

from clearing.model.supply import emission_rates
from strategic.policies.policy import PAYMENT, SYSTEM_COST, Objective, Policy

CO2 = Objective("co2", rates=emission_rates)

POLICIES = (
    Policy("carbon_taker", (CO2,), anticipates=False, applies=attrgetter("carbon")),
    Policy("carbon_planner", (CO2, SYSTEM_COST, PAYMENT), applies=attrgetter("carbon")),
)
