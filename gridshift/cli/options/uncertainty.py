"""What is uncertain, and by how much."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from gridshift.cli.options.group import OptionGroup, option

if TYPE_CHECKING:
    from flexindex.systems.from_case import SystemOptions
    from flexindex.uncertainty.sets import Uncertainty


@dataclass(frozen=True)
class SetOptions(OptionGroup):
    TITLE = "The uncertainty"

    set_name: Annotated[str, option("Shape of the uncertainty set.", "box|ellipsoid|l1|l2", "--set")] = "box"
    deviation: Annotated[
        float | None, option("Share of each load at index 1. Default: 0.5; l1 and l2 are then in MW.", "X")
    ] = None
    deviation_down: Annotated[float | None, option("Box: the share downward, if it differs.", "X")] = None
    deviations: Annotated[Path | None, option("Box: MW up and down by name.", "FILE")] = None
    covariance: Annotated[Path | None, option("Ellipsoid: the covariance in MW².", "FILE")] = None

    def uncertainty(self) -> "Uncertainty":
        from flexindex import Ball, Box, Ellipsoid, read_covariance, read_deviations

        self._check()
        if self.deviations:
            return read_deviations(self.deviations)
        if self.covariance:
            return Ellipsoid(read_covariance(self.covariance))
        share = 0.5 if self.deviation is None else self.deviation
        if self.set_name == "box":
            return Box(share, self.deviation_down)
        if self.set_name == "ellipsoid":
            return Ellipsoid(deviation=share)
        return Ball(int(self.set_name[1]), self.deviation)

    def _check(self) -> None:
        from clearing.conventions.errors import InputError, require_choice

        require_choice("--set", self.set_name, ("box", "ellipsoid", "l1", "l2"))
        for flag, value, owner in (
            ("--deviation-down", self.deviation_down, "box"),
            ("--deviations", self.deviations, "box"),
            ("--covariance", self.covariance, "ellipsoid"),
        ):
            if value is not None and self.set_name != owner:
                raise InputError(f"{flag} belongs to --set {owner}. Choose that set, or leave it out.")
        file = self.deviations or self.covariance
        if file and (self.deviation, self.deviation_down) != (None, None):
            raise InputError(f"{file} gives the deviations already. Leave out --deviation.")


@dataclass(frozen=True)
class ParameterOptions(OptionGroup):
    TITLE = "The uncertainty"

    renewables: Annotated[bool, option("Renewable output is uncertain too.", None, "--renewables")] = False
    per_area: Annotated[bool, option("One parameter for each area: its total load.", None, "--per-area")] = (
        False
    )

    def system_options(self, **cost_bound: Any) -> "SystemOptions":
        from flexindex.systems.from_case import SystemOptions

        return SystemOptions(**self.values(), **cost_bound)
