"""Every attribute of every component of PyPSA 1.4: modelled, without effect on its optimisation, or refused."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf, nan
from typing import NamedTuple

VERSION = (1, 4)


class Refused(NamedTuple):
    """An attribute that must keep its default."""

    default: float | str
    why: str


@dataclass(frozen=True)
class Attributes:
    """The attributes of one kind of component.

    Names are parted by spaces. Of the modelled ones, `varying` may also be series.
    """

    constant: str = ""
    varying: str = ""
    no_effect: str = ""
    refused: Mapping[str, Refused] = field(default_factory=dict)

    @property
    def modelled(self) -> list[str]:
        return f"{self.constant} {self.varying}".split()

    @property
    def names(self) -> list[str]:
        return [*self.modelled, *self.no_effect.split(), *self.refused]


def _unmodelled(**defaults: float) -> dict[str, Refused]:
    return {
        name: Refused(
            default, f"it is not modelled. {'Remove it' if default is nan else f'Reset it to {default}'}."
        )
        for name, default in defaults.items()
    }


def _fixed(size: str) -> dict[str, Refused]:
    remedy = "Fix capacities first, with n.optimize.fix_optimal_capacities()."
    return {f"{size}_extendable": Refused(False, f"gridshift does not invest. {remedy}")}


def _investment(size: str) -> str:
    """What counts only for an extendable component, or over investment periods."""
    sizes = " ".join(f"{size}_{part}" for part in ("mod", "min", "max", "set", "opt"))
    costs = "capital_cost overnight_cost discount_rate fom_cost capital_cost_piecewise_opt"
    return f"{sizes} {costs} build_year lifetime mu_lower mu_upper"


_NO_MAINTENANCE = {"maintainable": Refused(False, "gridshift plans no maintenance. Unset it.")}
_NO_COMMITMENT = {"committable": Refused(False, "gridshift commits only generators. Unset it.")}
_COMMITMENT = "min_up_time min_down_time up_time_before down_time_before"
_SWITCHING_COSTS = "start_up_cost shut_down_cost stand_by_cost"
_STATES = """status start_up shut_down maintenance maintenance_start maintenance_duration maintenance_pu
    maintenance_events"""
_DISPATCH_RESULTS = "p mu_p_set mu_ramp_limit_up mu_ramp_limit_down marginal_cost_piecewise_opt"
_DISPATCHED = "name active p_nom p_init ramp_limit_start_up ramp_limit_shut_down"
_DISPATCH = "p_min_pu p_max_pu p_set marginal_cost efficiency ramp_limit_up ramp_limit_down"
_BRANCH = "name active bus0 bus1 type x r s_nom num_parallel v_ang_max"
_BRANCH_RESULTS = "g b v_ang_min sub_network p0 q0 p1 q1 x_pu r_pu g_pu b_pu x_pu_eff r_pu_eff loss"
_STORED = "type q_set p q mu_energy_balance marginal_cost_piecewise_opt"

COMPONENTS = {
    "networks": Attributes(
        "snapshots snapshot_weightings",
        no_effect="name now srid crs buses buses_t lines lines_t components components_t branches() graph()",
        refused=dict.fromkeys(
            ("investment_periods", "investment_period_weightings"),
            Refused("", "investment periods are not modelled. Export one period at a time."),
        ),
    ),
    "buses": Attributes(
        "name v_nom carrier x y control",
        no_effect="""type unit location v_mag_pu_set v_mag_pu_min v_mag_pu_max generator sub_network p q v_mag_pu v_ang
            marginal_price""",
    ),
    "carriers": Attributes("name co2_emissions", no_effect="color nice_name max_growth max_relative_growth"),
    "loads": Attributes("name active bus sign", "p_set", "carrier type q_set p q"),
    "generators": Attributes(
        f"{_DISPATCHED} {_COMMITMENT} committable bus sign carrier marginal_cost_quadratic",
        f"{_DISPATCH} {_SWITCHING_COSTS}",
        f"{_investment('p_nom')} {_STATES} {_DISPATCH_RESULTS} control type q_set q weight",
        _fixed("p_nom") | _NO_MAINTENANCE | _unmodelled(e_sum_min=-inf, e_sum_max=inf),
    ),
    "links": Attributes(
        f"{_DISPATCHED} bus0 bus1",
        _DISPATCH,
        f"""{_investment("p_nom")} {_COMMITMENT} {_SWITCHING_COSTS} {_STATES} {_DISPATCH_RESULTS} type carrier length
            terrain_factor cyclic_delay p0 p1""",
        _fixed("p_nom") | _NO_MAINTENANCE | _NO_COMMITMENT | _unmodelled(marginal_cost_quadratic=0, delay=0),
    ),
    "lines": Attributes(
        f"{_BRANCH} length carrier",
        "s_max_pu",
        f"{_investment('s_nom')} {_BRANCH_RESULTS} terrain_factor v_nom",
        _fixed("s_nom"),
    ),
    "transformers": Attributes(
        f"{_BRANCH} tap_ratio tap_position phase_shift",
        "s_max_pu",
        f"{_investment('s_nom')} {_BRANCH_RESULTS} model tap_side phase_shift_opt",
        _fixed("s_nom") | _unmodelled(phase_shift_min=0, phase_shift_max=0),
    ),
    "storage_units": Attributes(
        """name active bus carrier p_nom max_hours state_of_charge_initial cyclic_state_of_charge efficiency_store
            efficiency_dispatch""",
        "p_min_pu p_max_pu marginal_cost marginal_cost_storage spill_cost standing_loss inflow",
        f"""{_investment("p_nom")} {_STORED} control state_of_charge_initial_per_period p_dispatch p_store spill
            cyclic_state_of_charge_per_period state_of_charge mu_state_of_charge_set""",
        _fixed("p_nom")
        | _unmodelled(p_set=nan, p_dispatch_set=nan, p_store_set=nan, state_of_charge_set=nan)
        | _unmodelled(sign=1, marginal_cost_quadratic=0),
    ),
    "stores": Attributes(
        "name active bus carrier e_nom e_initial e_cyclic",
        "e_min_pu e_max_pu marginal_cost marginal_cost_storage standing_loss",
        f"{_investment('e_nom')} {_STORED} e_initial_per_period e_cyclic_per_period e",
        _fixed("e_nom") | _unmodelled(p_set=nan, e_set=nan, sign=1, marginal_cost_quadratic=0),
    ),
    "global_constraints": Attributes(
        "name type carrier_attribute sense constant",
        no_effect="bus mu",
        refused=_unmodelled(investment_period=nan),
    ),
    "line_types": Attributes(
        "name r_per_length x_per_length",
        no_effect="f_nom c_per_length i_nom mounting cross_section references",
    ),
    "transformer_types": Attributes(
        "name s_nom vsc vscr phase_shift tap_neutral tap_step",
        no_effect="f_nom v_nom_0 v_nom_1 pfe i0 tap_side tap_min tap_max references",
    ),
    "shunt_impedances": Attributes(no_effect="name active bus g b sign p q g_pu b_pu v_nom"),
    "shapes": Attributes(no_effect="name geometry component idx type"),
    "sub_networks": Attributes(no_effect="name carrier slack_bus obj"),
}

REFUSED_COMPONENTS = {
    "processes": "processes are not modelled. Write each as a link between two buses.",
    "investment_periods": COMPONENTS["networks"].refused["investment_periods"].why,
    "scenarios": "scenarios are not modelled. Export one scenario at a time.",
}
"""The components that are refused with all of their attributes, if the network has any."""

FURTHER_PORT = re.compile(r"(bus|efficiency|delay|cyclic_delay|p)([2-9]|[1-9][0-9]+)")
"""A link's attributes for a third bus and beyond. They have no effect while that bus is blank."""
