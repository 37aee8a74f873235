"""The market, written down once. Every solver and reformulation starts from `build_program` or `build_batch`."""

from collections.abc import Sequence

from clearing.cases.case import Case, shared_tables
from clearing.cases.coupling import coupling, has_commitment, require_unbroken
from clearing.cases.needs import require_costs
from clearing.model import demand, network, ramps, storage, supply
from clearing.model.builder import Builder, require_variables
from clearing.model.commitment import add_commitment
from clearing.model.monitored import Monitored
from clearing.model.program import Program
from clearing.model.security import add_security


def build_program(
    case: Case,
    sites: Sequence[str] = (),
    *,
    needs_costs: bool = True,
    linked: Sequence[str] = (),
    monitored: Monitored | None = None,
    reserve: float | None = None,
) -> Program:
    """The DC optimal power flow of a case over all of its periods.

    `sites` are buses that get one more fixed load, in the block "site", at 0 MW for the caller to set.
    Without `needs_costs`, a case that has no costs gets costs of 0. `linked` are buses at which the caller will
    add links, so they get the row that keeps links within the load there. Of the limits after outages and the
    soft ratings, it has those `monitored`, or all.

    A case with committable units needs a `reserve`, which may be 0. Its program is the relaxed problem, and the caller
    must see to it that the block "status" is whole.
    """
    if needs_costs:
        require_costs(case)
    if case.hours.step > 1:
        require_unbroken(case, coupling(case))
    return _build(case, sites, linked, monitored, reserve, batch=False)


def is_separable(case: Case) -> bool:
    """Whether all periods share one matrix and nothing joins them."""
    if len(case.hours) == 1:
        return True
    losses = case.values("dc_lines", "loss_rate")
    return not coupling(case) and case.links["from_hour"].isna().all() and (losses == losses[0]).all()


def build_batch(
    case: Case,
    sites: Sequence[str] = (),
    monitored: Monitored | None = None,
    *,
    needs_costs: bool = True,
    linked: Sequence[str] = (),
) -> Program:
    """The same for a separable case, as one period's matrix and blocks, with vectors of (periods, size).

    Costs are per hour, so the duals of balance rows are prices.
    """
    if needs_costs:
        require_costs(case)
    return _build(case, sites, linked, monitored, None, batch=True)


def period_size(case: Case) -> int:
    """About how many variables each period has."""
    return sum(len(shared_tables(case)[name]) for name in ("buses", "lines", "generators", "offers", "loads"))


def _build(
    case: Case,
    sites: Sequence[str],
    linked: Sequence[str],
    monitored: Monitored | None,
    reserve: float | None,
    batch: bool,
) -> Program:
    if reserve is None and has_commitment(case):
        raise ValueError(
            f"{case.name} has committable units. Give it a schedule before it is solved as an LP."
        )
    require_variables(len(case.hours) * period_size(case))
    builder = Builder(case.hours, case.periods["weight"].to_numpy(), batch)
    network.add_balance(builder, case)
    determined = network.add_power_flow(builder, case)
    network.add_line_costs(builder, case)
    network.add_interfaces(builder, case)
    network.add_dc_lines(builder, case)
    supply.add_generators(builder, case)
    ramps.add_ramps(builder, case)
    supply.add_co2_caps(builder, case)
    served_at = demand.add_computing_capacity(builder, case, linked)
    sources = demand.add_loads(builder, case, served_at)
    demand.add_links(builder, case, served_at, sources)
    demand.add_fixed_flows(builder, case, served_at, sources)
    demand.add_sites(builder, case, sites)
    storage.add_storage(builder, case)
    if has_commitment(case):
        add_commitment(builder, case, reserve or 0.0)
    add_security(builder, case, monitored)
    return builder.finish(*determined)
