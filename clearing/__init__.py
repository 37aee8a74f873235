"""The market: cases, readers, the DC optimal power flow, prices and settlement."""

from clearing.analysis import sweep_capacity, volatility
from clearing.auditing import Audit, audit
from clearing.case import Case
from clearing.edits import (
    add_flexible_load,
    link_sites,
    scale_capacity,
    with_computing_capacity,
    with_load_profile,
    with_voll,
)
from clearing.errors import InputError, NoAnswer
from clearing.examples import EXAMPLES
from clearing.market import clear
from clearing.readers.tables import add_load_profile, add_table
from clearing.readers.writer import write_case
from clearing.result import Clearing
from clearing.sources import read_case

__all__ = [
    "EXAMPLES",
    "Audit",
    "Case",
    "Clearing",
    "InputError",
    "NoAnswer",
    "add_flexible_load",
    "add_load_profile",
    "add_table",
    "audit",
    "clear",
    "link_sites",
    "read_case",
    "scale_capacity",
    "sweep_capacity",
    "volatility",
    "with_computing_capacity",
    "with_load_profile",
    "with_voll",
    "write_case",
]
