"""RTS-GMLC (Barrows et al., 2020; DOE/NREL/ALLIANCE) as a case, and the settings of the published study."""

from rts_gmlc.published import ALPHAS, CAPACITY_SCALE, SITES, published_case
from rts_gmlc.reader import read_rts

__all__ = ["ALPHAS", "CAPACITY_SCALE", "SITES", "published_case", "read_rts"]
