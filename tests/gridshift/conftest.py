"""A result folder of each kind, for the reports and the figures."""

import pytest

from clearing import with_load_profile, write_case
from tests.gridshift.support import NAMES, SITES, hostile_case
from tests.support import run

OVER_TIME = ["--defer", 1, "--battery", f"{NAMES[2]}:20:20:0.9", "--window", 2, "--hedge", 0.01]


@pytest.fixture(scope="session")
def folders(tmp_path_factory, kernel):
    root, sites = tmp_path_factory.mktemp("reports"), [f"--site={bus}:{mw}" for bus, mw in SITES.items()]
    day = with_load_profile(hostile_case(), [1, 0.98, 1.02] * 16)
    write_case(day.replace(generators=day.generators.assign(outage_rate=0.01, repair_hours=2)), root / "day")
    requests = [f"--site={bus}:{mw}" for bus, mw in zip(NAMES[:3] * 2, (1100, 20, 30, 5, 5, 5), strict=True)]
    for name, arguments in {
        "study": ["study", root / "day", *sites, "--alpha", 0.4],
        "windows": ["study", root / "day", *sites, "--alpha", 0.4, "--hours", "0:4", *OVER_TIME, "--jobs", 1],
        "hedges": [
            "study",
            root / "day",
            *sites,
            "--alpha",
            0.4,
            "--hours",
            "0:2",
            "--thresholds",
            "--jobs",
            1,
        ],
        "ranking": ["rank", root / "day", "--hour", 0, "--deviation-down", 0.1, "--greedy", 2],
        "best": [
            "rank",
            root / "day",
            "--hours",
            "0:3",
            "--each-hour",
            "--deviation-down",
            0.1,
            "--budget",
            9,
            "--jobs",
            1,
        ],
        "timeline": ["index", root / "day", "--each-hour", "--deviation-down", 0.1],
        "market": ["clear", root / "day", "--price-ranges", "--audit"],
        "headroom": ["headroom", root / "day", "--jobs", 1],
        "connection": ["connect", root / "day", *requests, "--upgrades", "--years", 2, "--jobs", 1],
        "scan": ["scan", root / "day", sites[0], "--add", 200, "--alpha", 0.4, "--jobs", 1],
    }.items():
        result = run(*arguments, "--out", root / name)
        named = NAMES[0] in result.stdout or "[bold]<b>$x$" in result.stdout
        assert result.exit_code == 0 and (named or name == "timeline")
    command = "study", root / "day", *sites, "--hours", "0:2", "--vary", "hedge=0,0.5", "--jobs", 1
    assert run(*command, "--out", root / "comparison").exit_code == 0
    return root
