"""The market: cases, readers, the DC optimal power flow, prices and settlement."""

from clearing.cases.case import Case
from clearing.cases.edits import (
    add_flexible_load,
    link_sites,
    scale_capacity,
    scale_minimum,
    with_computing_capacity,
    with_load_profile,
    with_overload_price,
    with_voll,
)
from clearing.cases.what_ifs import scale_load, scale_renewables, with_flexible, with_start
from clearing.commitment_run import commit, open_commitment
from clearing.conventions.errors import InputError, NoAnswer
from clearing.examples.catalogue import EXAMPLES
from clearing.formats.outages.security import with_security
from clearing.formats.tables.additions import add_table
from clearing.formats.tables.changes import with_changes
from clearing.formats.tables.load_profiles import add_load_profile
from clearing.formats.tables.writer import write_case
from clearing.market import clear
from clearing.market_run import open_market, run_market
from clearing.outcomes.audit import Audit, audit
from clearing.outcomes.cleared_market import Clearing
from clearing.outcomes.volatility import volatility
from clearing.schedules import with_schedule
from clearing.sources import read_case
from clearing.stored_commitment import Commitment
from clearing.stored_market import StoredMarket
from clearing.sweeps import sweep_capacity

__all__ = [
    "EXAMPLES",
    "Audit",
    "Case",
    "Clearing",
    "Commitment",
    "InputError",
    "NoAnswer",
    "StoredMarket",
    "add_flexible_load",
    "add_load_profile",
    "add_table",
    "audit",
    "clear",
    "commit",
    "link_sites",
    "open_commitment",
    "open_market",
    "read_case",
    "run_market",
    "scale_capacity",
    "scale_load",
    "scale_minimum",
    "scale_renewables",
    "sweep_capacity",
    "volatility",
    "with_changes",
    "with_computing_capacity",
    "with_flexible",
    "with_load_profile",
    "with_overload_price",
    "with_schedule",
    "with_security",
    "with_start",
    "with_voll",
    "write_case",
]
