"""A PyPSA network as a case with the optimum of PyPSA's optimisation."""

import re
from math import inf, nan

import numpy as np
import pandas as pd

from clearing.cases.buses import known_voltages
from clearing.cases.case import Case
from clearing.cases.validation import PLACE
from clearing.conventions.errors import InputError
from clearing.formats.pypsa.attributes import REFUSED_COMPONENTS
from clearing.formats.pypsa.branches import branches, open_lines
from clearing.formats.pypsa.components import Components, Network, derived
from clearing.formats.pypsa.dispatched import generators, links
from clearing.formats.pypsa.exports import Openers
from clearing.formats.pypsa.storage import CYCLIC, storage

_ON_INVESTMENT = (
    "transmission_volume_expansion_limit",
    "transmission_expansion_cost_limit",
    "tech_capacity_expansion_limit",
)
"""Global constraints that bind only extendable components."""


def read_pypsa(openers: Openers, name: str) -> Case:
    network = Network(openers)
    network.refuse_unmodelled()
    periods = _periods(network)
    durations = periods["duration"].to_numpy()
    ramp_time = durations[0] if durations[0] and not np.ptp(durations) else 1.0
    buses, loads, units, ties, reservoirs, stores, carriers = (
        Components(network, kind)
        for kind in ("buses", "loads", "generators", "links", "storage_units", "stores", "carriers")
    )
    fuels = {
        fuel: rate
        for fuel, rate in zip(carriers.names, carriers.numbers("co2_emissions", 0), strict=True)
        if rate
    }
    held = {members: _fuel_rates(members, fuels, buses) for members in (reservoirs, stores)}
    positions = {axis: values if (values := buses.numbers(axis, nan)).any() else nan for axis in "xy"}
    demand = derived(np.multiply, loads.values("p_set", 0), -loads.numbers("sign", -1))
    with np.errstate(all="ignore"):  # what is not finite is refused when the case is checked
        tables = {
            "buses": buses.table(
                "buses", reference=buses.texts("control", "") == "Slack", **positions, **_labels(buses)
            ),
            "loads": loads.table("loads", bus=loads.texts("bus"), demand=demand),
            "generators": generators(units, fuels, ramp_time),
            "lines": branches(network, buses),
            "dc_lines": links(ties, ramp_time),
            "storage": storage(reservoirs, stores).assign(emission_rate=np.concatenate([*held.values()])),
            "co2_caps": _co2_caps(network, fuels, units, held),
            "open_lines": open_lines(network),
        }
    ramps = any(
        np.isfinite(tables[name][["ramp_up", "ramp_down"]]).any(axis=None)
        for name in ("generators", "dc_lines")
    )
    ramps |= "committable" in tables["generators"]
    if (durations != ramp_time).any() and (ramps or any(".ramp_" in key for key in network.series)):
        periods["ramp_duration"] = ramp_time
    if Components(network, "shunt_impedances").numbers("g", 0).any():
        network.notices.append("Shunt impedances draw no power, as in PyPSA's own optimisation.")
    return Case(name=name, periods=periods, series=network.series, notices=network.notices, **tables)


def _labels(buses: Components) -> dict[str, np.ndarray]:
    """The buses' own columns. A `v_nom` of 1 is PyPSA's default, and so no voltage."""
    nominal, own = buses.numbers("v_nom", nan), pd.to_numeric(buses.texts("kv", ""), errors="coerce")
    kilovolts = np.where(np.isnan(own), np.where(nominal == 1, nan, nominal), own)
    return {"kv": known_voltages(kilovolts)} | {
        name: buses.texts(name, "") for name in ("label", "area", "zone")
    }


def _periods(network: Network) -> pd.DataFrame:
    sheet = network.sheet("snapshots", "snapshot", "name", "objective", "weightings", "timestep")
    if sheet is None:
        return pd.DataFrame({"duration": [1.0]})
    if sheet.find("period") is not None:
        raise InputError(f"{sheet.label}: {REFUSED_COMPONENTS['investment_periods']}")
    if not len(sheet):
        raise InputError(f"{sheet.label} has no rows. Give at least one snapshot.")
    alike = sheet.numbers("weightings", 1)
    weight, duration, emitting = (
        alike if sheet.find(name) is None else sheet.numbers(name, 1)
        for name in ("objective", "stores", "generators")
    )
    labels = sheet.texts(next((name for name in ("snapshot", "name", "timestep") if name in sheet.header), 0))
    network.count, network.labels = len(sheet), tuple(labels)
    dated = all(re.match(r"\d{4}-\d\d-\d\d", label) for label in labels)
    return pd.DataFrame(
        {
            "weight": weight,
            "duration": duration,
            "emission_weight": nan if (emitting == weight).all() else emitting,
            "time": labels if dated else None,
            PLACE: sheet.places,
        }
    )


def _fuel_rates(members: Components, fuels: dict[str, float], buses: Components) -> np.ndarray:
    """The CO2 that PyPSA counts for each MWh by which storage units or stores run down."""
    carriers = members.texts("carrier", "")
    if members.kind == "stores":
        at_bus = dict(zip(buses.names, buses.texts("carrier", "AC"), strict=True))
        carriers = np.where(carriers == "", [at_bus.get(bus, "") for bus in members.texts("bus")], carriers)
    return np.where(
        members.sheet.flags(CYCLIC[members.kind], 0) == 0, [fuels.get(name, 0) for name in carriers], 0.0
    )


def _co2_caps(
    network: Network, fuels: dict[str, float], units: Components, held: dict[Components, np.ndarray]
) -> pd.DataFrame | None:
    caps = Components(network, "global_constraints")
    kind, sense = caps.texts("type", "primary_energy"), caps.texts("sense", "==")
    binding = ~np.isin(kind, _ON_INVESTMENT)
    on_co2 = (kind == "primary_energy") & (
        caps.texts("carrier_attribute", "co2_emissions") == "co2_emissions"
    )
    for row in np.flatnonzero(binding & ~on_co2):
        raise InputError(
            f"{caps.sheet.places[row]}: {caps.names[row]} has type {kind[row]} on carrier_attribute "
            f"{caps.texts('carrier_attribute', 'co2_emissions')[row]}, but only primary_energy on co2_emissions is "
            "modelled. Remove it."
        )
    caps.sheet.refuse(~np.isin(sense, ("<=", ">=", "==", "=")), "sense is not <=, >= or ==. Correct it.")
    if not binding.any():
        return None
    for members, rates in held.items():
        problem = (
            "its carrier has co2_emissions, but the CO2 cap is modelled for generators only. Make it one."
        )
        members.sheet.refuse(rates != 0, problem)
    if not np.isin(units.texts("carrier", ""), list(fuels)).any():
        network.notices.append(
            "No generator's carrier has co2_emissions, so the CO2 cap has no effect, as in PyPSA."
        )
        return None
    limit = caps.numbers("constant", 0)
    bounds = {
        "at_most": np.where(sense == ">=", inf, limit),
        "at_least": np.where(sense == "<=", -inf, limit),
    }
    return caps.table("co2_caps", **bounds)[binding]
