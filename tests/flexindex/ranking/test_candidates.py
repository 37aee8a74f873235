"""Lists of candidates."""

import pytest

from clearing import InputError
from flexindex import rank_links
from tests.support import example


@pytest.mark.parametrize(
    "options, message",
    [
        ({"candidates": [(1, 9)]}, "'9' is not in buses"),
        ({"candidates": [(1, 1)]}, "the same"),
        ({"candidates": [(1, 2), (2, 1)]}, "twice"),
        ({"share": 2}, "outside 0 to 1"),
        ({"kind": "temporal"}, "--profile"),
    ],
)
def test_bad_candidates(options, message):
    with pytest.raises(InputError, match=message):
        rank_links(example("three-zone"), **options)
