"""An hour's class, and the shapes of its regions."""

import pytest
from scipy.spatial import ConvexHull

import rts_gmlc
from clearing import clear
from strategic import explain
from tests.support import ZONES, close, example, with_sites

pytestmark = pytest.mark.usefixtures("kernel")


@pytest.mark.parametrize("alpha, name", [(0.1, "one_regime"), (0.5, "aligned")])
def test_classes(alpha, name):
    assert explain(example("three-zone"), ZONES, alpha).hour_class == name


def test_the_regions_of_an_rts_hour_tile_the_shift_set(rts):
    found = explain(rts, rts_gmlc.SITES, 0.25, hour=7304)
    volume = sum(ConvexHull(vertices[:, :3]).volume for vertices in found.regions["vertices"])
    assert volume == pytest.approx(2 / 3 * 125**3)
    assert len(found.regions_at_optimum) >= 2
    for _, region in found.regions.head(4).iterrows():
        loads = dict(zip(rts_gmlc.SITES, 250 + region["vertices"].mean(axis=0), strict=True))
        close(
            clear(with_sites(rts.select(7304), loads)).prices[list(loads)].iloc[0],
            region.filter(like="price_"),
        )
