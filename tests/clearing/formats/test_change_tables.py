"""MATPOWER's change tables of loads."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from clearing import Case, InputError, add_load_profile, clear
from gridshift import load_case
from tests.support import close

AREAS, DEMAND = np.array([1, 1, 1, 2]), np.array([30.0, 10, 0, 20])
CASE = Case(
    buses={"name": [1, 2, 3, 4], "area": AREAS},
    loads={"bus": [1, 2, 4], "demand": DEMAND[DEMAND > 0]},
    generators=[{"bus": 2, "p_min": -10, "p_max": 0, "cost": 50}],
)


def changed(folder, rows, case=CASE):
    text = "".join(f"{label} 0 {' '.join(map(str, change))};\n" for label, *change in rows)
    (folder / "c.m").write_text(f"function chgtab = c\ndefine_constants;\nchgtab = [\n{text}];\n")
    return add_load_profile(case, folder / "c.m")


def by_hand(changes):
    """Bus by bus, as the manual describes it: the fixed loads, and then the dispatchable one at bus 2."""
    loads, buses, fixed = np.append(DEMAND, 10), np.array([1, 2, 3, 4, 2]), np.arange(5) < 4
    for table, row, column, kind, value in changes:
        within = AREAS[buses - 1] == row if "AREA" in table else (buses == row) | (row == 0)
        chosen = within & {"PD": fixed, "CT_LOAD_FIX_P": fixed, "CT_LOAD_ALL_PQ": True}[column]
        if kind == "CT_REL":
            loads[chosen] *= value
        elif column == "PD":
            loads[chosen] = value + (kind == "CT_ADD") * loads[chosen]
        else:
            total = value + (kind == "CT_ADD") * loads[within].sum()
            loads[chosen] *= (total - loads[within & ~chosen].sum()) / loads[chosen].sum()
    return loads


TARGETS = [
    *(("CT_TBUS", row, "PD") for row in (0, 1, 3)),
    ("CT_TAREABUS", 1, "PD"),
    *(
        (table, row, column)
        for table, row in (("CT_TLOAD", 0), ("CT_TLOAD", 2), ("CT_TAREALOAD", 1), ("CT_TAREALOAD", 2))
        for column in ("CT_LOAD_FIX_P", "CT_LOAD_ALL_PQ")
    ),
]
SIZES = [("CT_REP", 400), ("CT_REP", 500), ("CT_REL", 0.5), ("CT_ADD", 5)]
CHANGE = st.tuples(st.sampled_from(TARGETS), st.sampled_from(SIZES)).map(lambda pair: pair[0] + pair[1])


@given(st.lists(st.lists(CHANGE, min_size=1, max_size=3), min_size=1, max_size=3))
def test_each_label_is_the_case_with_its_changes(tmp_path, hours):
    case = changed(tmp_path, [(10 * at, *change) for at, changes in enumerate(hours) for change in changes])
    fixed = case.values("loads", "demand") @ np.eye(4)[case.bus_positions(case.loads["bus"])]
    close(np.hstack([fixed, -case.values("generators", "p_min")]), [by_hand(changes) for changes in hours])


@pytest.mark.parametrize(
    "change, message",
    [
        (("CT_TAREALOAD", 9, "CT_LOAD_ALL_P", "CT_REP", 5), "line 4.*no bus in this area"),
        (("CT_TBUS", 9, "PD", "CT_REP", 5), "line 4.*no bus"),
        (("CT_TLOAD", 3, "CT_LOAD_ALL_P", "CT_REP", 5), "line 4.*no such load"),
        (("CT_TBUS", 1, "GS", "CT_REP", 5), "line 4.*only loads"),
    ],
)
def test_refusals(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        changed(tmp_path, [(1, *change)])


def test_rows_count_the_isolated_buses_that_were_left_out(tmp_path):
    case = CASE.replace(buses=CASE.buses.assign(source_row=[2, 3, 4, 5]))
    close(
        changed(tmp_path, [(1, "CT_TBUS", 2, "PD", "CT_REP", 7)], case).values("loads", "demand"),
        [[7, 10, 20]],
    )


def test_a_year_of_texas_is_eight_series():
    """With no minimum outputs. The loads are those of MATPOWER's apply_changes, and the cost is PYPOWER's."""
    case = load_case("matpower:case_ACTIVSg2000", profile="matpower:scenarios_ACTIVSg2000")
    assert {key: frame.shape for key, frame in case.series.items()} == {"profiles": (8784, 8)}
    hour = case.select(5000).replace(generators=case.generators.assign(p_min=0))
    close(clear(hour).objective, 767_579.57, 0.01)


def test_a_table_that_counts_zones():
    case = load_case("matpower:case_ACTIVSg200", profile="matpower:scenarios_ACTIVSg200")
    assert case.series["profiles"].shape == (8760, 6)
    assert "zones" in case.notices[-1]
