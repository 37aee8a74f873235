"""The command line, figures and reports, and one function that opens every kind of case."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gridshift.cases import load_case
    from gridshift.reports.writer import write_report

__all__ = ["load_case", "write_report"]

_MODULES = {"load_case": "cases", "write_report": "reports.writer", "figures": "figures"}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `gridshift --help` loads no numerical library."""
    if name not in _MODULES:
        raise AttributeError(f"module 'gridshift' has no attribute {name!r}")
    module = import_module(f"gridshift.{_MODULES[name]}")
    return getattr(module, name, module)
