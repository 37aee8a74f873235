"""The price-anticipating consumer: its best shift, the diagnosis of an hour, and studies of many hours."""

from strategic.consumer.batteries import Battery
from strategic.consumer.site_files import read_sites
from strategic.consumer.sites import Sites
from strategic.explanation import Explanation, explain
from strategic.open_model import bilevel_model, export_model, solve_model
from strategic.scan import Scan, open_scan, scan_sites
from strategic.shift import ShiftResult, solve_shift
from strategic.study import open_study, run_study
from strategic.study_result import Study
from strategic.window_explanation import WindowExplanation, explain_window

__all__ = [
    "Battery",
    "Explanation",
    "Scan",
    "ShiftResult",
    "Sites",
    "Study",
    "WindowExplanation",
    "bilevel_model",
    "explain",
    "explain_window",
    "export_model",
    "open_scan",
    "open_study",
    "read_sites",
    "run_study",
    "scan_sites",
    "solve_model",
    "solve_shift",
]
