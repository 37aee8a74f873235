"""The tables of a case. Reading, checking, writing and the format's manual all follow this schema."""

from dataclasses import dataclass
from math import inf, nan
from typing import Any, Literal

FORMAT_VERSION = 3
"""Each version only adds columns and tables, so the earlier ones read as they are."""
BASE_MVA = 100.0
"""The base of every reactance in a case."""

Kind = Literal["text", "number", "integer", "flag", "time"]


@dataclass(frozen=True)
class Column:
    """One column. A default of None makes it required; NaN or "" lets it stay blank."""

    name: str
    kind: Kind
    meaning: str
    unit: str = ""
    default: Any = None
    low: float = -inf
    high: float = inf
    infinite: float = 0.0
    """The one infinity that is allowed, if any."""
    refers_to: str = ""
    choices: tuple[str, ...] = ()
    varies: bool = False
    """Whether a series may give it a value per period."""
    all_or_none: bool = False
    """Whether it may be blank only if it is blank in every row."""
    label: bool = False
    """Whether the market is the same without it, so that it is no part of a case's fingerprint."""
    for_outages: bool = False
    """Whether it counts only in a case that has outages, for the fingerprint too."""


@dataclass(frozen=True)
class Table:
    name: str
    columns: tuple[Column, ...]

    @property
    def named(self) -> bool:
        return self.columns[0].name == "name"

    def column(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)


def number(name: str, unit: str, meaning: str, default: float | None = None, **rules: Any) -> Column:
    return Column(name, "number", meaning, unit, default, **rules)


def limit(name: str, unit: str, meaning: str, default: float | None = inf, **rules: Any) -> Column:
    return number(name, unit, meaning, default, low=0, infinite=inf, **rules)


def bus(name: str, meaning: str) -> Column:
    return Column(name, "text", meaning, refers_to="buses")


_NAME = Column("name", "text", "Unique name; made up if blank", default="")
_RAMPS = (
    limit("ramp_up", "MW/h", "Fastest rise between periods", varies=True),
    limit("ramp_down", "MW/h", "Fastest fall between periods", varies=True),
)
_INITIAL = number("p_initial", "MW", "Level before the first period, from which ramps start", nan)
_IN_OUTAGE_LISTS = (
    Column("circuit", "text", "Its identifier among the lines between its buses; its place among them if blank",
           default="", label=True),
    Column("source_row", "integer", "Its row in a MATPOWER branch table; its place if blank", default=nan, label=True),
)  # fmt: skip
ROBUST_FORMS = ("robust", "links")

PERIODS = Table("periods", (
    Column("hour", "integer", "Number of the period, rising by 1 or a sample's step; from 0 if blank",
           default=nan, low=0),
    Column("time", "time", "Start of the period", default=""),
    number("duration", "h", "Length of the period; if blank, the step between the times, or 1", nan, low=0),
    number("weight", "h", "Multiplier of the period's money; the duration if blank", nan, low=0),
    number("emission_weight", "h", "Multiplier of the period's CO2; the weight if blank", nan, low=0),
    number("ramp_duration", "h", "Its length for ramps and minimum times; the duration if blank", nan, low=0),
))  # fmt: skip

BUSES = Table("buses", (
    Column("name", "text", "Unique name"),
    Column("reference", "flag", "Its price is the energy part of its island's prices", default=False),
    number("shunt", "MW", "Constant consumption that is never scaled, shed or uncertain", 0.0),
    limit("computing_capacity", "MW", "Most load served here once links have acted", varies=True),
    number("x", "", "Position in figures", nan),
    number("y", "", "Position in figures", nan),
    Column("label", "text", "What people call it, which results show beside its name", default="", label=True),
    number("kv", "kV", "Nominal voltage, for `--min-kv` and maps", nan, low=0, label=True),
    Column("area", "text", "Its area, for `--area`, `--per-area` and MATPOWER's change tables", default="", label=True),
    Column("zone", "text", "Its zone, for a change table that names no area of the case", default="", label=True),
    Column("source_row", "integer", "What such a table means by its row; its place if blank", default=nan, label=True),
))  # fmt: skip

GENERATORS = Table("generators", (
    _NAME,
    bus("bus", "Where it injects"),
    number("p_max", "MW", "Greatest output", infinite=inf, varies=True),
    number("p_min", "MW", "Least output; negative for a demand bid", 0.0, infinite=-inf, varies=True),
    number("cost", "$/MWh", "Offer price, up to the first step in `offers`", nan, varies=True, all_or_none=True),
    number("quadratic_cost", "$/MW²h", "Times the square of the output", 0.0, low=0),
    number("fixed_cost", "$/h", "Constant term of the cost, while it is on", 0.0, varies=True),
    *_RAMPS,
    number("emission_rate", "t/MWh", "CO2 emitted", nan, varies=True),
    Column("renewable", "flag", "It follows `--renewable-scale`, and may be taken as uncertain", default=False),
    _INITIAL,
    Column("committable", "flag", "It may be switched off", default=False),
    Column("status", "flag", "0 if it is off: no output, and no `fixed_cost`", default=True, varies=True),
    number("start_cost", "$", "Cost of each start of a committable unit", 0.0, low=0, varies=True),
    number("stop_cost", "$", "Cost of each stop", 0.0, low=0, varies=True),
    number("min_up", "h", "Shortest run, unless the horizon's end cuts it short", 0.0, low=0),
    number("min_down", "h", "Shortest rest", 0.0, low=0),
    number("initial_hours", "h", "Time on, or if negative off, before the first period; free if blank", nan),
    number("p_start_max", "MW", "Greatest output in the period of a start", inf, infinite=inf),
    number("p_start_min", "MW", "Least output then", -inf, infinite=-inf, varies=True),
    number("p_stop_max", "MW", "Greatest output from which it can stop", inf, infinite=inf),
    number("p_stop_min", "MW", "Least such output", -inf, infinite=-inf, varies=True),
    Column("fuel", "text", "What it runs on, for the reader", default="", label=True),
    number("outage_rate", "", "Share of the time that it has failed, for `connect --years`", nan, low=0, high=1,
           label=True),
    number("repair_hours", "h", "Mean length of such an outage", nan, low=0, label=True),
))  # fmt: skip

OFFERS = Table("offers", (
    Column("generator", "text", "Whose offer this step belongs to", refers_to="generators"),
    number("above", "MW", "Output at which the step begins"),
    number("price", "$/MWh", "Price from there on; no lower than the step before"),
))  # fmt: skip

LOADS = Table("loads", (
    _NAME,
    bus("bus", "Where it withdraws"),
    number("demand", "MW", "Load, or the most that a bid asks for", varies=True),
    number("bid", "$/MWh", "Value of the load; inflexible if blank", nan, varies=True),
    number("voll", "$/MWh", "Price at which inflexible load may be shed; never if blank", nan, low=0),
    Column("profile", "text", "Column of `profiles` that multiplies the demand", default=""),
))  # fmt: skip

PLACEMENTS = Table("placements", (
    Column("load", "text", "A load that may be split over several buses", refers_to="loads"),
    bus("bus", "A bus that may serve it, besides its own"),
))  # fmt: skip

LINES = Table("lines", (
    _NAME,
    bus("from_bus", "Flow is positive from here"),
    bus("to_bus", "The other end"),
    number("reactance", "p.u.", "On 100 MVA; 0 ties the angles, inf carries nothing", infinite=inf),
    limit("rating", "MW", "Greatest flow either way; 0 means 0", varies=True),
    number("phase_shift", "°", "Subtracted from the angle difference", 0.0),
    number("angle_min", "°", "Least angle difference", -inf, infinite=-inf),
    number("angle_max", "°", "Greatest angle difference", inf, infinite=inf),
    number("cost", "$/MWh", "Bid on the flow either way", 0.0, low=0),
    limit("emergency_rating", "MW", "Greatest flow after an outage; the rating if blank", nan, for_outages=True),
    number("overload_price", "$/MWh", "Price at which either rating may be passed; never if blank", nan, low=0),
    Column("circuits", "integer", "Like circuits in it, of which an outage takes one; 0 for a switch", default=1, low=0,
           for_outages=True),
    Column("equipment", "text", "Lines of one name here are lost together, as a three-winding transformer's are",
           default="", for_outages=True),
    *_IN_OUTAGE_LISTS,
))  # fmt: skip

OPEN_LINES = Table("open_lines", (
    Column("line", "text", "A line out of service, which a list of outages may name", default="", label=True),
    Column("from_bus", "text", "One end", default="", label=True),
    Column("to_bus", "text", "The other end", default="", label=True),
    *_IN_OUTAGE_LISTS,
))  # fmt: skip

OUTAGES = Table("outages", (
    Column("outage", "text", "Rows of one name are lost together; the equipment's name if blank", default=""),
    Column("line", "text", "A line or transformer that is lost", refers_to="lines"),
))  # fmt: skip

INTERFACES = Table("interfaces", (
    Column("interface", "text", "Rows of one name are one weighted sum of flows, in the intact grid"),
    Column("line", "text", "A line or transformer in that sum", refers_to="lines"),
    number("weight", "", "Factor of its flow; -1 for a line that points the other way", 1.0),
    number("flow_min", "MW", "Least sum, in any of the interface's rows; no limit if blank", nan, infinite=-inf),
    number("flow_max", "MW", "Greatest sum, in the same way", nan, infinite=inf),
))  # fmt: skip

DC_LINES = Table("dc_lines", (
    _NAME,
    bus("from_bus", "Flow is measured here"),
    bus("to_bus", "Receives the flow less the losses"),
    number("p_max", "MW", "Greatest flow", infinite=inf, varies=True),
    number("p_min", "MW", "Least flow; negative to run backwards", 0.0, infinite=-inf, varies=True),
    number("fixed_loss", "MW", "Constant loss", 0.0),
    number("loss_rate", "", "Loss as a share of the signed flow", 0.0, high=1, varies=True),
    number("cost", "$/MWh", "Bid on the signed flow", 0.0, varies=True),
    number("fixed_cost", "$/h", "Constant term of the cost", 0.0),
    *_RAMPS,
    _INITIAL,
))  # fmt: skip

LINKS = Table("links", (
    _NAME,
    bus("from_bus", "Load leaves here"),
    bus("to_bus", "Load is served here"),
    limit("capacity", "MW", "Most load moved", None),
    number("bid", "$/MWh", "Cost of moving it", 0.0, low=0),
    Column("from_hour", "integer", "Period that load leaves; every period if blank", default=nan, low=0),
    Column("to_hour", "integer", "Period that serves it; `from_hour` if blank", default=nan, low=0),
    Column("both_ways", "flag", "Load may also move back, as far and at the same bid", default=False),
    Column("load", "text", "The only load that it moves; any if blank", default="", refers_to="loads"),
))  # fmt: skip

STORAGE = Table("storage", (
    _NAME,
    bus("bus", "Where it connects"),
    limit("power", "MW", "Greatest discharge", None, varies=True),
    limit("energy", "MWh", "Greatest state of charge", None, varies=True),
    limit("charge_power", "MW", "Greatest charge; the column `power` if blank", nan, varies=True),
    number("energy_min", "MWh", "Least state of charge", 0.0, infinite=-inf, varies=True),
    number("energy_initial", "MWh", "State of charge at the start; `energy_min` if blank", nan),
    number("charge_efficiency", "", "Share of the charge that is stored", 1.0, low=0, high=1),
    number("discharge_efficiency", "", "Share of the drawn energy that is delivered", 1.0, low=1e-3, high=1),
    number("charge_bid", "$/MWh", "Cost of charging", 0.0, varies=True),
    number("discharge_bid", "$/MWh", "Cost of discharging", 0.0, varies=True),
    Column("form", "text", "Model of the unit", default="relaxed",
           choices=("relaxed", "robust", "links", "separate", "signed")),
    Column("end", "text", "Final state: no lower than the initial one, free, or equal to a free start",
           default="initial", choices=("initial", "free", "cyclic")),
    number("standing_loss", "1/h", "Share of the state of charge that an hour loses", 0.0, low=0, high=1, varies=True),
    number("inflow", "MW", "Added to the state of charge, unless it is spilled", 0.0, varies=True),
    number("spill_cost", "$/MWh", "Cost of spilling the inflow", 0.0, varies=True),
    number("holding_cost", "$/MWh/h", "Cost of holding 1 MWh for an hour", 0.0, varies=True),
    number("emission_rate", "t/MWh", "CO2 of a fuel that it holds, for `clear --emissions`", 0.0),
))  # fmt: skip

STORAGE_LINKS = Table("storage_links", (
    Column("storage", "text", "A unit in the `links` form", refers_to="storage"),
    Column("charge_hour", "integer", "Period of charging", low=0),
    Column("discharge_hour", "integer", "Period of discharging", low=0),
    number("bid", "$/MWh", "Replaces this link's default bid, per MWh charged"),
))  # fmt: skip

FIXED_FLOWS = Table("fixed_flows", (
    _NAME,
    bus("bus", "Where it injects"),
    Column("kind", "text", "Whose flow a schedule has fixed, or a flexible load", default="storage",
           choices=("storage", "link", "site")),
    number("power", "MW", "What it injects; negative if it withdraws", varies=True),
    number("cost", "$/h", "Its bids for that flow", 0.0, varies=True),
    Column("load", "text", "The only load that a link takes from this bus; any if blank", default="",
           refers_to="loads"),
    Column("fuel", "flag", "It is a store of fuel, so the case's CO2 is not known", default=False),
))  # fmt: skip

CO2_CAPS = Table("co2_caps", (
    Column("name", "text", "Unique name"),
    number("at_most", "t", "Most CO2 of all generators over all periods", infinite=inf),
    number("at_least", "t", "Least CO2", -inf, infinite=-inf),
))  # fmt: skip

TABLES = {
    table.name: table
    for table in (
        PERIODS, BUSES, GENERATORS, OFFERS, LOADS, PLACEMENTS, LINES, DC_LINES, LINKS, STORAGE, STORAGE_LINKS,
        FIXED_FLOWS, CO2_CAPS, OUTAGES, OPEN_LINES, INTERFACES,
    )
}  # fmt: skip
"""Each table refers only to earlier ones."""

PROFILES = "profiles"
SERIES = {PROFILES: number(PROFILES, "", "Multiplier of demand")} | {
    f"{table.name}.{column.name}": column
    for table in TABLES.values()
    for column in table.columns
    if column.varies
}
