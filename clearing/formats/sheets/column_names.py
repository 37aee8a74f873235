"""The names that other tools, and people, give to our columns."""

import re

from clearing.cases.schema import Column, Table
from clearing.formats.sheets.sheet import key

_BY_COLUMN = {
    "name": "id uid label",
    "bus": "node bus_id bus_name bus_number gen_bus",
    "from_bus": "from fbus f_bus bus0 bus_from from_node from_bus_number from_number",
    "to_bus": "to tbus t_bus bus1 bus_to to_node to_bus_number to_number",
    "kv": "base_kv v_nom vn_kv",
    "flow_min": "min lower lower_limit min_flow p_min",
    "flow_max": "max upper upper_limit max_flow p_max limit",
    "reactance": "x br_x",
    "rating": "limit rate_a rate rate1 s_nom s_max capacity line_limit flow_limit thermal_limit thermal_rating "
    "cont_rating normal_rating max_flow f_max p_max",
    "emergency_rating": "rate_c lte_rating emergency_limit",
    "third_bus": "k bus_k tertiary tertiary_bus last_bus",
    "circuit": "ckt ckt_id circuit_id",
    "phase_shift": "shift",
    "angle_min": "angmin",
    "angle_max": "angmax",
    "p_max": "p_nom capacity max_p max max_output max_power limit rating",
    "p_min": "min_p min min_output min_power",
    "cost": "marginal_cost price offer offer_price variable_cost",
    "start_cost": "start_up_cost",
    "stop_cost": "shut_down_cost",
    "min_up": "min_up_time",
    "min_down": "min_down_time",
    "demand": "load pd p_set",
    "capacity": "limit p_max p_nom rating",
    "limit": "capacity rating",
    "power": "p_nom p_max",
    "energy": "e_nom e_max energy_capacity",
    "charge_efficiency": "efficiency_store",
    "discharge_efficiency": "efficiency_dispatch",
}
_BY_TABLE = {
    ("buses", "name"): "bus bus_i bus_id bus_name node",
    ("lines", "name"): "line branch line_id",
    ("generators", "name"): "generator unit gen gen_uid",
    ("outages", "outage"): "name id label contingency event group outage_id outage_name",
    ("outages", "line"): "branch line_name line_id uid",
    ("generators", "fuel"): "carrier fuel_type",
    ("interfaces", "interface"): "name id flowgate interface_name",
    ("interfaces", "line"): "branch line_name line_id",
    ("interfaces", "weight"): "factor coefficient direction sign",
    ("sites", "load"): "demand mw size",
    ("contracts", "source"): "from from_bus source_bus source_node",
    ("contracts", "sink"): "to to_bus sink_bus sink_node",
    ("contracts", "mw"): "size quantity volume",
    ("loads", "demand"): "mw",
    ("storage", "power"): "mw",
    ("storage", "energy"): "mwh",
}
UNLIMITED_AT_0 = ("ratea", "rate1", "contrating")
"""Keys of the names under which their own tools write 0 for no limit."""
BLANK_AT_0 = ("ratec", "lterating")

_LIMITS = {
    ("lines", "rating"): "",
    ("buses", "computing_capacity"): r"(?<!shunt)cap(?!acit[oa])|comput|limit",
    ("generators", "ramp_down"): r"ramp.*(down|dn)|(down|dn).*ramp",
    ("generators", "ramp_up"): r"ramp(?!.*(down|dn))",
    ("generators", "p_min"): r"^(?!q|v|.*(time|up|down|ramp)).*(?<!no)min|stable",
    ("sites", "max_decrease"): r"decr|down|reduc|less|shed",
    ("sites", "max_increase"): r"incr|up|more",
    ("sites", "capacity"): r"max|limit|cap|rat|mw",
    ("storage", "energy_min"): r"min",
    ("interfaces", "flow_min"): r"min|low|rev|neg",
    ("interfaces", "flow_max"): r"max|up|for|pos|lim|rat|cap|mw",
}
"""Limits that may be left out, and which names suggest each. Any name suggests a line's rating."""

_DESCRIPTIVE = re.compile(
    r"(?:|id|no|nr|number|index|row|uid|unnamed.*|.*name|label|code|ptid|type|bustype|kind|category|fuel|carrier"
    r"|tech.*|owner.*|source|area.*|zone|region|country|state|zip|note.*|comment.*|remark.*|description|year.*|.*built"
    r"|commission.*|age|date|lat.*|lon.*|lng|[xy]|length.*|distance.*|km|miles|.*kv|v_?nom|voltage.*|v(?:m|a|g|max|min)"
    r"|r|b|g|br[rb]|[rb]pu|resistance|susceptance|charging|q.*|bs|mbase|pg|rate[b2]|sterating|capex|capitalcost|lifetime"
    r"|site|.*id)"
)
"""Keys of columns that describe a row, or belong to AC power flow or to investment. They change no answer here."""

REMEDIES = {
    (
        "storage",
        r"eff|rte|roundtrip",
    ): "Give charge_efficiency and discharge_efficiency, each for one way. The square "
    "root of a round trip's efficiency will do for both",
    ("lines", r"tap|ratio"): "Multiply reactance by it",
}
"""What to do with an unknown column of numbers, by table and by what its key holds."""


def is_descriptive(header: str) -> bool:
    return header.startswith("#") or bool(_DESCRIPTIVE.fullmatch(key(header)[:80]))


def _spellings(name: str, column: Column) -> set[str]:
    """The keys by which a column may be named. A name may end in its unit, as in "limit_mw"."""
    units = {"MW": ("mw", "mva"), "MWh": ("mwh",), "p.u.": ("pu",), "°": ("deg",)}.get(column.unit, ())
    return {key(name) + unit for unit in ("", *units)}


def other_names(table: Table) -> dict[str, str]:
    """The column that each other name stands for, by its key."""
    return {
        spelling: column.name
        for column in table.columns
        for names in (
            column.name,
            _BY_COLUMN.get(column.name, ""),
            _BY_TABLE.get((table.name, column.name), ""),
        )
        for name in names.split()
        for spelling in _spellings(name, column) - {key(own.name) for own in table.columns}
    }


def headers_of(table: Table) -> list[str]:
    """The names by which a table's header row is found."""
    return [*(column.name for column in table.columns), *other_names(table)]


def likely_limit(table: Table, header: str, absent: list[str]) -> str | None:
    """The absent limit that an unknown column of numbers may well be."""
    hints = ((name, _LIMITS.get((table.name, name))) for name in absent)
    return next(
        (name for name, hint in hints if hint is not None and re.search(hint, key(header)[:80])), None
    )
