"""The lower bounds by rules for a box and for the caps of a ball, beside closed forms.

In `folded`, no one affine rule serves the set that the index allows, so the set must be cut.
"""

from itertools import product

import numpy as np
import pytest

from clearing.model.monitored import Monitored, Rounds
from clearing.solving.deadline import NO_DEADLINE
from flexindex import Ball, Box, feasibility, linear_system
from flexindex.bounds.box_rules import BoxRules
from flexindex.bounds.faces import served_size
from flexindex.bounds.model import Model
from flexindex.bounds.spherical_caps import served_radius
from tests.support import close

SIGNS = np.array(list(product([1, -1], repeat=2)))


def model_of(system, uncertainty):
    return Model(system, uncertainty.shape(system.nominal))


def rules_of(model):
    return BoxRules(model.hours.batch, model.hours.shapes, Rounds(Monitored.always(1)))


def folded():
    """x₁ ≥ |ξ₁ + ξ₂|, x₂ ≥ |ξ₁ − ξ₂| and x₁ + x₂ ≤ 4, so max(|ξ₁|, |ξ₂|) ≤ 2. An affine x must be constant."""
    recourse = [[-1, 0], [0, -1], [0, -1], [-1, 0], [1, 1]]
    return linear_system(recourse, [*SIGNS, [0, 0]], [0, 0], row_upper=[0, 0, 0, 0, 4])


def test_one_rule_serves_half_of_the_box_and_a_rule_for_each_face_serves_all():
    rules = rules_of(model_of(folded(), Box(1, absolute=True)))
    assert [rules.survive(0, size, np.zeros(2), NO_DEADLINE).survived for size in (0.999, 1.001)] == [
        True,
        False,
    ]
    close(served_size(rules, 0, lambda: 2.0, lambda normal: None, NO_DEADLINE), 2)
    assert served_size(rules, 0, lambda: 2.001, lambda normal: None, NO_DEADLINE) == 0


@pytest.mark.parametrize("claimed", [2, 2.2])
def test_the_caps_serve_the_ball_up_to_its_true_radius_and_no_further(claimed):
    model = model_of(folded(), Ball(2))
    assert (
        1.96
        < served_radius(model, model.no_link, 0.02, lambda: claimed, lambda corner: None, NO_DEADLINE)
        < 2.0001
    )


@pytest.mark.parametrize("seed", range(5))
def test_a_box_that_a_rule_serves_has_no_corner_outside(seed):
    draw = np.random.default_rng(seed)
    system = linear_system(
        draw.normal(size=(8, 3)), draw.normal(size=(8, 2)), [0, 0], row_lower=-3, row_upper=3
    )
    rules, sizes = rules_of(model_of(system, Box(1, absolute=True))), np.linspace(0.2, 5, 13)
    served = [size for size in sizes if rules.survive(0, size, np.zeros(2), NO_DEADLINE).survived]
    assert 0 < len(served) < len(sizes)
    assert max(feasibility(system, served[-1] * corner) for corner in SIGNS) <= 1e-7
