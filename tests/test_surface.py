"""A program written against a release keeps working."""

import pytest

from tests.surface import PARTS, absent, recorded


@pytest.mark.parametrize("part", PARTS)
def test_the_surface_is_the_recorded_one(part, kernel):
    promised, found = recorded()[part], PARTS[part]()
    assert absent(promised, found) == [], "Users' programs rely on these."
    assert absent(found, promised) == [], "These are new. Record them with `python -m tests.surface`."
