"""Outages from users' files, and each format's emergency ratings and circuits."""

from math import inf, nan

import pytest

from clearing import InputError, clear, read_case, with_security
from tests.support import SAMPLES, close, example

FILES = SAMPLES / "files"
TRIANGLE = (FILES / "matpower_changes_case.m").read_text()
LINE = "\t{}\t0\t0.1\t0\t60\t0\t0\t0\t0\t1"


def triangle(folder, *branches):
    """Each branch is its three ratings and its status."""
    text = TRIANGLE
    for ends, (a, b, c, status) in zip(("1\t2", "1\t3", "2\t3"), branches, strict=True):
        text = text.replace(LINE.format(ends), f"{ends} 0 0.1 0 {a} {b} {c} 0 0 {status}")
    (folder / "case.m").write_text(text)
    return read_case(folder / "case.m")


def changes(folder, *rows):
    (folder / "out.m").write_text(f"define_constants;\nchgtab = [{'; '.join(rows)}];\n")
    return folder / "out.m"


def test_a_change_table_of_outages():
    case = with_security(read_case(FILES / "matpower_changes_case.m"), FILES / "matpower_changes_outages.m")
    assert case.outages.to_numpy().tolist() == [["1", "1-2"], ["2", "2-3"]]
    assert "1 label(s) that take out a unit are left out: 3." in case.notices[0]
    close(clear(case).objective, 1800)


def test_rows_count_branches_out_of_service_and_a_label_may_have_several(tmp_path):
    case = triangle(tmp_path, (60, 0, 0, 0), (60, 0, 0, 1), (60, 0, 0, 1))
    case = with_security(
        case, changes(tmp_path, *(f"7 0 CT_TBRCH {row} BR_STATUS CT_REP 0" for row in (1, 2, 3)))
    )
    assert case.outages.to_numpy().tolist() == [["7", "1-3"], ["7", "2-3"]]
    assert "branch 1 is out of service already" in case.notices[0]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("CT_TBRCH 4 BR_STATUS CT_REP 0", "line 2 .*no branch in this row"),
        ("CT_TBRCH 0 BR_STATUS CT_REP 0", "no branch in this row"),
        ("CT_TBRCH 1 RATE_A CT_REP 0", "an outage sets a branch's BR_STATUS to 0"),
        ("CT_TGEN 1 GEN_STATUS CT_REP 0", "takes no line"),
    ],
)
def test_other_changes_are_refused(tmp_path, row, words):
    with pytest.raises(InputError, match=words):
        with_security(read_case(FILES / "matpower_changes_case.m"), changes(tmp_path, f"1 0 {row}"))


def test_a_table_of_outages(tmp_path):
    (tmp_path / "outages.csv").write_text("Contingency;Branch\n;1-2\ntower;1-2\ntower;2-3\n")
    outages = with_security(example("three-zone"), tmp_path / "outages.csv").outages
    assert outages["outage"].tolist() == ["1-2", "tower", "tower"]


def test_emergency_ratings_and_circuits(tmp_path):
    lines = triangle(tmp_path, (60, 70, 80, 1), (60, 70, 0, 1), (0, 0, 0, 1)).lines
    close(lines[["rating", "emergency_rating"]], [[60, 80], [60, 70], [inf, nan]])
    close(read_case(FILES / "psse_v33.raw").lines["emergency_rating"], [56, nan, nan])
    assert read_case(FILES / "pypsa_typed_line").lines["circuits"].tolist() == [1, 2]
    close(read_case("rts-gmlc").lines.loc["A1", ["rating", "emergency_rating"]], [175, 193])


def test_typed_lines_take_rate_c_and_leave_a_circuits_name_alone(tmp_path):
    (folder := tmp_path / "typed").mkdir()
    (folder / "buses.csv").write_text("name\n1\n2\n")
    (folder / "lines.csv").write_text("from,to,circuit,x,rateA,rateC\n1,2,1,0.1,60,80\n1,2,2,0.1,60,0\n")
    close(read_case(folder).lines[["emergency_rating", "circuits"]], [[80, 1], [nan, 1]])
