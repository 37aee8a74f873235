"""Each option of the command line is listed once, and builds the object that owns it."""

import inspect

import pytest

from clearing.commitment.options import CommitOptions
from clearing.runs.run import Run
from flexindex.bounds.method import Method as IndexMethod
from flexindex.ranking.options import RankingOptions
from gridshift import load_case
from gridshift.cli.options.case import CaseOptions
from gridshift.cli.options.commitment import ScheduleOptions
from gridshift.cli.options.consumer import WindowConsumerOptions
from gridshift.cli.options.index_method import IndexMethodOptions
from gridshift.cli.options.links import LinkOptions
from gridshift.cli.options.run import RunOptions
from gridshift.cli.options.strategic_method import StudyMethodOptions
from strategic.consumer.options import Consumer
from strategic.problem.method import Method
from tests.support import run


@pytest.mark.parametrize(
    "group, owner, apart",
    [
        (CaseOptions, load_case, {"source", "hours"}),
        (ScheduleOptions, CommitOptions, set()),
        (WindowConsumerOptions, Consumer, {"site", "site_scale", "alpha", "alphas"}),
        (StudyMethodOptions, Method, set()),
        (IndexMethodOptions, IndexMethod, {"pools_rules"}),
        (LinkOptions, RankingOptions, set()),
        (RunOptions, Run, {"out", "progress"}),
    ],
)
def test_a_group_has_its_owners_options_and_defaults(group, owner, apart):
    listed, owned = (inspect.signature(each).parameters for each in (group, owner))
    assert listed.keys() ^ owned.keys() == apart
    assert [name for name, value in group().values().items() if value != owned[name].default] == []


@pytest.mark.parametrize("command", ["study", "index", "rank"])
def test_help_has_the_common_options_first(command):
    text = run(command, "--help").stdout
    places = [
        text.index(f"\n{line}")
        for line in ("Options:", "  --hours", "  --json", "The case:", "  --susceptance")
    ]
    assert places == sorted(places) and text.index("\n  --solver") > places[2]
