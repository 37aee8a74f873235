"""Lower envelopes and their sums, against every row tried at every half step."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from strategic.methods.windows.envelopes import lowest, sums

small = st.integers(-3, 3)
rows = st.tuples(small, st.integers(0, 3), small, small, small, small).map(
    lambda row: (row[0], row[0] + row[1], row[2], row[3], row[4] * bool(row[1]), row[5] * bool(row[1]))
)
functions = st.lists(rows, min_size=1, max_size=5).map(lambda own: np.array(own, float))


def least(pieces, place):
    own = pieces[(pieces[:, 0] <= place + 1e-9) & (place - 1e-9 <= pieces[:, 1])]
    return (own[:, 2] + own[:, 4] * (place - own[:, 0])).min(initial=np.inf)


@settings(max_examples=4 * settings().max_examples)
@given(functions, functions)
def test_the_envelope_of_the_sums_is_the_best_split(left, right):
    found = lowest(sums(*(lowest(own, -np.inf, np.inf, 1e-9) for own in (left, right))), -2, 4, 1e-9)
    places = np.arange(-7, 7.5, 0.5)
    for place in places:
        best = min(least(left, part) + least(right, place - part) for part in places)
        np.testing.assert_allclose(least(found, place), best if -2 <= place <= 4 else np.inf, atol=1e-8)


def test_the_second_goal_decides_a_tie():
    found = lowest(np.array([[0.0, 2, 5, 0, 1, 1], [0, 2, 5, 2, 1, -1]]), 0, 2, 1e-9)
    np.testing.assert_allclose(found[:2], [[0, 1, 5, 0, 1, 1], [1, 2, 6, 1, 1, -1]])
