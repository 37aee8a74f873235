"""A new option reaches a folder's manifest with no code of its own."""

from dataclasses import dataclass

import pytest

from clearing import InputError
from clearing.runs.run import Run
from strategic.consumer.options import Consumer
from strategic.problem.method import Method
from strategic.study import study_hours
from tests.support import ZONES, example


@dataclass(frozen=True, eq=False)
class LaterConsumer(Consumer):
    cooling: int = 24


def test_a_later_option_resumes_old_folders_and_keeps_other_values_apart(tmp_path, kernel):
    def study(consumer):
        return study_hours(example("three-zone"), consumer, Method(), Run(tmp_path), None)

    inputs = study(Consumer.of(ZONES, [0.4])).inputs
    assert study(LaterConsumer.of(ZONES, [0.4])).inputs == inputs
    with pytest.raises(InputError, match=r"other inputs \(cooling\)"):
        study(LaterConsumer.of(ZONES, [0.4], cooling=12))
