"""The market, written down once. Every solver and reformulation starts from `build_program`."""

from collections.abc import Sequence

from clearing.cases.case import Case
from clearing.model import demand, network, ramps, storage, supply
from clearing.model.builder import Builder, require_variables
from clearing.model.program import Program


def build_program(
    case: Case, sites: Sequence[str] = (), *, needs_costs: bool = True, linked: Sequence[str] = ()
) -> Program:
    """The DC optimal power flow of a case over all of its periods.

    `sites` are buses that get one more fixed load, in the block "site", at 0 MW for the caller to set.
    Without `needs_costs`, a case that has no costs gets costs of 0. `linked` are buses at which the caller will
    add links, so they get the row that keeps links within the load there.
    """
    if needs_costs:
        case.require_costs()
    require_variables(len(case.hours) * sum(map(len, (case.buses, case.lines, case.generators, case.loads))))
    builder = Builder(case.hours, case.periods["weight"].to_numpy())
    network.add_balance(builder, case)
    determined = network.add_power_flow(builder, case)
    network.add_line_costs(builder, case)
    network.add_dc_lines(builder, case)
    supply.add_generators(builder, case)
    ramps.add_ramps(builder, case)
    supply.add_co2_caps(builder, case)
    served_at = demand.add_computing_capacity(builder, case, linked)
    sources = demand.add_loads(builder, case, served_at)
    demand.add_links(builder, case, served_at, sources)
    demand.add_sites(builder, case, sites)
    storage.add_storage(builder, case)
    return builder.finish(*determined)
