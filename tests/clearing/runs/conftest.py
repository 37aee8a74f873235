import pytest

import rts_gmlc
from strategic import run_study
from tests.clearing.runs.support import HOURS


@pytest.fixture(scope="session")
def unbroken(rts, kernel):
    return run_study(rts, rts_gmlc.SITES, [0.25], hours=HOURS, jobs=1)
