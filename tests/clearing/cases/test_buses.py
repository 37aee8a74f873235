"""Buses' labels, voltages and areas, and units' fuels: from each format, and in the results."""

from pathlib import Path

import pytest

from clearing import read_case, write_case
from clearing.cases.buses import buses_to_try
from gridshift import load_case
from tests.support import run, run_json, two_buses

SAMPLES = Path(__file__).parents[2] / "samples/files"
ABOUT = ["label", "kv", "area", "zone"]


def test_matpower_and_rts_gmlc(texas):
    assert texas.buses.loc["1001", ABOUT].tolist() == ["ODESSA 2 0", 115, "1", "9"]
    assert texas.generators["fuel"].value_counts()[["nuclear", "wind"]].tolist() == [4, 81]
    assert len(buses_to_try(texas, None, 230, None)) == 272
    rts = load_case("rts-gmlc")
    assert rts.buses.loc["101", ABOUT[:3]].tolist() == ["Abel", 138, "1"]
    assert rts.generators["fuel"]["121_NUCLEAR_1"] == "Nuclear"
    assert read_case("matpower:case14").buses["kv"].isna().all()


def test_pypsas_own_columns(tmp_path):
    (tmp_path / "network.csv").write_text("name,pypsa_version\nn,1.0.0\n")
    (tmp_path / "buses.csv").write_text(
        "name,v_nom,label,kv,area,zone\na,380,North,,N,1\nb,1,,220,S,\nc,1,,,,\n"
    )
    (tmp_path / "generators.csv").write_text("name,bus,p_nom,carrier,fuel\ng,a,1,CCGT,gas\nh,a,1,wind,\n")
    case = read_case(tmp_path)
    assert case.buses[ABOUT].fillna(0).to_numpy().tolist() == [
        ["North", 380, "N", "1"],
        ["", 220, "S", ""],
        ["", 0, "", ""],
    ]
    assert case.generators["fuel"].tolist() == ["gas", "wind"] and not case.notices


def test_psse_and_pandapower():
    assert read_case(SAMPLES / "psse_v33.raw").buses.loc["3", ABOUT].tolist() == ["B3", 115, "1", "1"]
    assert read_case(SAMPLES / "pandapower_net.json").buses["kv"].tolist() == [100, 100]


@pytest.mark.parametrize(
    ("text", "labels"),
    [("Label\n1\n2\n", ["", ""]), ("Bus ID,Label,Base kV\n1,Up,230\n2,Down,69\n", ["Up", "Down"])],
)
def test_a_typed_label_is_the_name_only_where_there_is_no_other(tmp_path, text, labels):
    write_case(two_buses(), tmp_path / "case")
    (tmp_path / "case/buses.csv").write_text(text)
    case = read_case(tmp_path / "case")
    assert case.buses["label"].tolist() == labels and case.fingerprint() == two_buses().fingerprint()


@pytest.fixture
def labelled(tmp_path):
    buses = {"name": [1, 2], "label": ["Up", "=Down"], "kv": [230, 69], "area": ["n", "s"]}
    write_case(two_buses(buses=buses), tmp_path / "case")
    return tmp_path / "case"


def test_buses_are_chosen_by_voltage_and_area_and_shown_by_label(labelled, tmp_path, blank_pictures):
    rows = run_json("headroom", labelled, "--min-kv", 100, "--curtail", 0, "--out", tmp_path / "h")[
        "headroom"
    ]
    assert [(row["bus"], row["label"]) for row in rows] == [("1", "Up")]
    flags = "--site", "1:10", "--add", 10, "--alpha", 0.5, "--area", "s", "--out", tmp_path / "s"
    assert "pays least at bus 2 (=Down)" in " ".join(run("scan", labelled, *flags).stdout.split())
    assert (
        "'=Down" in (tmp_path / "s/scan.csv").read_text("utf-8") and "=Down" in run("clear", labelled).stdout
    )


@pytest.mark.parametrize(
    ("plain", "flags", "words"),
    [
        (True, ["--min-kv", 230], "gives its buses no voltages"),
        (True, ["--area", "n"], "gives its buses no areas"),
        (False, ["--area", "w"], "has no bus in area 'w'"),
        (False, ["--min-kv", 500], "The highest has 230"),
        (False, ["--area", "n", "--bus", 2], "No bus meets all"),
        (False, ["--area", "n", "--site", "1:5"], "--area takes each bus alone"),
        (False, ["--up-to", 0], "--up-to: 0.0 is not usable"),
    ],
)
def test_a_choice_of_no_bus_is_exit_2(labelled, tmp_path, plain, flags, words):
    result = run("headroom", "example:three-zone" if plain else labelled, *flags, "--out", tmp_path / "out")
    assert result.exit_code == 2 and words in result.stderr and not (tmp_path / "out").exists()
