"""Fixtures of the strategic tests."""

import pytest

from clearing.solving.solution import FAILED
from strategic.methods.engines import LinearEngine, QuadraticEngine


@pytest.fixture(autouse=True)
def regions_stand_alone(monkeypatch):
    """KKT answers the hours that regions fail, so without this a test might compare KKT with itself."""

    def checked(answers):
        def call(*arguments):
            found = answers(*arguments)
            assert found is None or (found.status != FAILED).all()
            return found

        return call

    for engine in (LinearEngine, QuadraticEngine):
        monkeypatch.setattr(engine, "usual_policies", checked(engine.usual_policies))
