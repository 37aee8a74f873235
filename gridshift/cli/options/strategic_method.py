"""How `explain`, `shift` and `study` solve and judge an hour."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from gridshift.cli.options.group import OptionGroup, option

if TYPE_CHECKING:
    from strategic.problem.method import Method


@dataclass(frozen=True)
class _HourOptions(OptionGroup):
    """The options that `explain`, `shift` and `study` share."""

    TITLE = "The method"

    time_limit: Annotated[
        float | None,
        option("Seconds for one hour or window. Default: none, or 300 for bilinear and a window's KKT.", "S"),
    ] = None
    tolerance: Annotated[
        float | None, option("Rise in system cost, in $, above which an hour is misaligned.", "DOLLARS")
    ] = 0.01
    segments: Annotated[
        int | None, option("Cut quadratic costs into this many chords. Default: exact.", "N")
    ] = None

    def method(self) -> "Method":
        from strategic.problem.method import Method

        return Method(**self.values())


@dataclass(frozen=True)
class ExplainMethodOptions(_HourOptions):
    # Without a value here, a study's folder gives its own.
    tolerance: Annotated[
        float | None, option("Rise in $ above which an hour is misaligned. Default: 0.01.", "DOLLARS")
    ] = None
    thresholds: Annotated[bool, option("The α at which misalignment begins, and the hedge that ends it.")] = (
        True
    )
    name: Annotated[
        str | None,
        option("With kkt it plans a window, in which a joined market answers.", "auto|kkt", "--method"),
    ] = None


@dataclass(frozen=True)
class ShiftMethodOptions(_HourOptions):
    name: Annotated[
        str,
        option("auto picks regions or kkt by the number of sites.", "auto|regions|kkt|bilinear", "--method"),
    ] = "auto"
    solver: Annotated[
        str | None, option("For the kkt and bilinear forms. Default: scip.", "highs|scip|gurobi")
    ] = None


@dataclass(frozen=True)
class StudyMethodOptions(ShiftMethodOptions):
    diagnose: Annotated[
        bool, option("Classes, active sets, CO2 and the merit order.", None, "--diagnosis/--no-diagnosis")
    ] = True
    thresholds: Annotated[
        bool, option("Add the thresholds of α and of the hedge. Much slower.", None, "--thresholds")
    ] = False
