"""The settings of "Strategic Spatial Load Shifting and Market Efficiency", section V."""

from types import MappingProxyType

from clearing import Case, scale_capacity
from rts_gmlc.reader import read_rts

SITES = MappingProxyType({"103": 250.0, "107": 250.0, "204": 250.0, "322": 250.0})
ALPHAS = (0.25, 0.5)
CAPACITY_SCALE = 1.25


def published_case() -> Case:
    """RTS-GMLC with the capacities of the published study. `SITES` come on top of its load."""
    return scale_capacity(read_rts(), CAPACITY_SCALE)
