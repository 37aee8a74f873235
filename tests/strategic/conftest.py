"""Fixtures of the strategic tests."""

import pytest

import strategic.methods.regions.engine
from clearing.solving.solution import FAILED


@pytest.fixture
def regions_stand_alone(monkeypatch):
    """KKT answers the hours that regions fail, so without this a test might compare KKT with itself."""
    answers = strategic.methods.regions.engine.RegionEngine.answers

    def checked(*arguments):
        found = answers(*arguments)
        assert (found.status != FAILED).all()
        return found

    monkeypatch.setattr(strategic.methods.regions.engine.RegionEngine, "answers", checked)
