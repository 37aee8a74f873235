"""The command line, comparisons, figures and reports, and one function that opens every kind of case."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gridshift.cases import load_case
    from gridshift.comparing.job import Comparison, compare, open_comparison
    from gridshift.reports.writer import write_report
    from gridshift.variants import vary_study

__all__ = ["Comparison", "compare", "load_case", "open_comparison", "vary_study", "write_report"]

_MODULES = {
    "load_case": "cases",
    "write_report": "reports.writer",
    "figures": "figures",
    "vary_study": "variants",
}
_MODULES |= dict.fromkeys(("Comparison", "compare", "open_comparison"), "comparing.job")


def __getattr__(name: str) -> Any:
    """Import on first use, so that `gridshift --help` loads no numerical library."""
    if name not in _MODULES:
        raise AttributeError(f"module 'gridshift' has no attribute {name!r}")
    module = import_module(f"gridshift.{_MODULES[name]}")
    return getattr(module, name, module)
