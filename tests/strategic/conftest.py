"""Fixtures of the strategic tests."""

import pytest

from clearing.solving.solution import FAILED
from strategic.methods.linear.market import RegionEngine
from strategic.methods.quadratic.market import QuadraticEngine


@pytest.fixture
def regions_stand_alone(monkeypatch):
    """KKT answers the hours that regions fail, so without this a test might compare KKT with itself."""

    def checked(answers):
        def call(*arguments):
            found = answers(*arguments)
            assert (found.status != FAILED).all()
            return found

        return call

    for engine in (RegionEngine, QuadraticEngine):
        monkeypatch.setattr(engine, "answers", checked(engine.answers))
