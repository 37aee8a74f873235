"""Uncertainty sets, and their files."""

import pytest

from clearing import InputError
from flexindex import (
    Box,
    Ellipsoid,
    flexibility_index,
    read_covariance,
    read_deviations,
)
from tests.flexindex.support import TIGHT
from tests.support import close, example, two_buses


@pytest.mark.parametrize(
    "uncertainty, message",
    [
        (Ellipsoid([[1, 2], [2, 1]]), "positive definite"),
        (Ellipsoid([[1, 0], [0.5, 1]]), "symmetric"),
        (Box(-1), "negative"),
        (Box({"D9": 1}), "'D9'"),
    ],
)
def test_bad_sets(uncertainty, message):
    with pytest.raises(InputError, match=message):
        flexibility_index(example("load-pocket"), uncertainty)


def test_sets_from_files(tmp_path):
    (tmp_path / "c.csv").write_text("name,D2\nD2,25\n")
    (tmp_path / "d.csv").write_text("name,up,down\nD2,5,\n")
    close(
        flexibility_index(two_buses(generators=TIGHT), Ellipsoid(read_covariance(tmp_path / "c.csv"))).index,
        4,
    )
    close(flexibility_index(two_buses(generators=TIGHT), read_deviations(tmp_path / "d.csv")).index, 2)


def test_files_of_uncertainty(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("A,Name,B\n4,A,1\n1,B,9\n")
    assert read_covariance(path).to_dict() == {"A": {"A": 4, "B": 1}, "B": {"A": 1, "B": 9}}
    path.write_text("name,up,down\n")
    with pytest.raises(InputError, match="lists no deviations"):
        read_deviations(path)
    path.write_text("name,up,down\nA,5\n")
    with pytest.raises(InputError, match="line 2: it has fewer cells than the header"):
        read_deviations(path)
    path.write_text("name,up,down\nA,5,\n")
    assert read_deviations(path).down.to_dict() == {"A": 5}
