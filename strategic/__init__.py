"""The price-anticipating consumer: its best shift, the diagnosis of an hour, and studies of many hours."""

from strategic.consumer.site_files import read_sites
from strategic.consumer.sites import Sites
from strategic.explanation import Explanation, explain
from strategic.shift import ShiftResult, export_model, solve_shift
from strategic.study import run_study
from strategic.study_result import Study, open_study

__all__ = [
    "Explanation",
    "ShiftResult",
    "Sites",
    "Study",
    "explain",
    "export_model",
    "open_study",
    "read_sites",
    "run_study",
    "solve_shift",
]
