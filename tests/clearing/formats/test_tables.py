"""Our own tables, as people type them and as we write them."""

import io
import tempfile
from contextlib import suppress
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from clearing import Case, InputError, add_load_profile, add_table, clear, read_case, write_case
from clearing.formats.tables.stored import stored_case, stored_files
from tests.support import close, example, grids, two_buses

LINKS = "name,from_bus,to_bus,capacity,bid\nZürich,2,1,12.5,0.25\n007,1,2,1500,1\n"
NAMES = [
    "007",
    "NA",
    "1.10",
    "=1+1",
    "'=x",
    "<script>",
    "$x$",
    "a,b",
    'say "x"',
    "nan",
    "hour",
    "time",
    "-1",
    "TRUE",
    "é;",
]


def links_from(folder, data):
    (folder / "links.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    return add_table(two_buses(), "links", folder / "links.csv").links


@pytest.mark.parametrize(
    "data",
    [
        *(LINKS.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        LINKS.replace(",", ";").replace(".", ","),
        LINKS.replace(",", "\t"),
        LINKS.replace("2,1,12", "2.0,1.0,12"),
        LINKS.replace(",", " , ").replace("\n", "\r\n\r\n"),
        LINKS.replace("name,from_bus,to_bus,capacity", "NAME,From Bus,To bus,Capacity (MW)"),
        "Our links\n\n" + LINKS + ",,,,\n",
        "sep=;\n" + LINKS.replace(",", ";"),
    ],
)
def test_typed_variants_read_as_the_clean_file(tmp_path, data):
    assert links_from(tmp_path, data).equals(links_from(tmp_path, LINKS))


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("12.5", "lots", "line 2.*capacity"),
        ("2,1,12", "2,9,12", "line 2.*'9'"),
        ("capacity", "capcity", "Did you mean 'capacity'"),
        ("capacity", "capacity (kW)", "another unit"),
        ("12.5", "-1", "line 2.*out of range"),
        ("007", "Zürich", "used twice"),
    ],
)
def test_bad_rows_name_their_place(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        links_from(tmp_path, LINKS.replace(old, new))


@pytest.mark.parametrize(
    "times",
    [
        ("2020-01-31 00:00", "2020-01-31 00:30"),
        ("31.01.2020 00:00", "31.01.2020 00:30"),
        ("1/31/2020 12:00 AM", "1/31/2020 12:30 AM"),
    ],
)
def test_a_profile_with_times(tmp_path, times):
    (tmp_path / "p.csv").write_text(f"time,factor\n{times[0]},1\n{times[1]},0.5\n")
    case = add_load_profile(two_buses(), tmp_path / "p.csv")
    assert str(case.periods["time"].iloc[1]) == "2020-01-31 00:30:00"
    close(clear(case).objective, (1800 + 500) / 2)


def test_an_ambiguous_date_is_refused(tmp_path):
    (tmp_path / "p.csv").write_text("time,factor\n01/02/2020 00:00,1\n01/02/2020 01:00,1\n")
    with pytest.raises(InputError, match="01/02/2020"):
        add_load_profile(two_buses(), tmp_path / "p.csv")


def round_trips(case):
    with tempfile.TemporaryDirectory() as folder:
        for name in ("tables", "book.xlsx"):
            write_case(case, Path(folder, name))
            yield read_case(Path(folder, name))
        tables = {
            Path(name).stem: pd.read_parquet(io.BytesIO(data)) for name, data in stored_files(case).items()
        }
        yield stored_case(tables, Path(folder))


@settings(max_examples=5)
@given(grids(periods=2), st.permutations(NAMES), st.floats(1e-6, 1e6))
def test_cases_round_trip(case, names, number):
    renamed = dict(zip(case.loads.index, names, strict=False))
    case = case.replace(
        loads=case.loads.rename(renamed),
        series={"loads.demand": case.series["loads.demand"].rename(columns=renamed)},
        generators=case.generators.assign(cost=number),
    ).add(buses={"name": names})
    assert {copy.fingerprint() for copy in round_trips(case)} == {case.fingerprint()}


@pytest.mark.parametrize("name", ["seven-bus-5", "four-hour-9", "storage-3-links"])
def test_examples_round_trip(name):
    assert {copy.fingerprint() for copy in round_trips(example(name))} == {example(name).fingerprint()}


@pytest.mark.parametrize(
    "name", ["Total", "MW", "-", "date", "HE 1", "period", "time", "old (2020)", "factor"]
)
def test_names_that_look_like_annotations_round_trip(name):
    series = {"profiles": {name: [1, 2], "HE 2": [3, 4]}, "loads.demand": {name: [45_000, 45_001]}}
    case = two_buses(loads={"name": ["a", name], "bus": 2, "demand": 50}, series=series).add(
        buses={"name": [name]}
    )
    assert {copy.fingerprint() for copy in round_trips(case)} == {case.fingerprint()}


def test_names_never_become_formulas(tmp_path):
    case = Case(buses={"name": ["=1+1"]})
    write_case(case, tmp_path / "book.xlsx")
    write_case(case, tmp_path / "tables")
    cell = openpyxl.load_workbook(tmp_path / "book.xlsx")["buses"]["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert "\n'=1+1," in (tmp_path / "tables/buses.csv").read_text()
    with pytest.raises(InputError, match="exists already"):
        write_case(case, tmp_path / "tables")


@settings(max_examples=80)
@given(
    st.integers(0, len(LINKS)),
    st.integers(0, 8),
    st.binary(max_size=3) | st.text(',;"\n\t.-e1 ', max_size=4).map(str.encode),
)
def test_damaged_tables_are_read_or_refused(tmp_path, start, length, insert):
    with suppress(InputError):
        assert (
            links_from(tmp_path, LINKS.encode()[:start] + insert + LINKS.encode()[start + length :])[
                "capacity"
            ]
            >= 0
        ).all()


@given(st.integers(0, 10**6), st.binary(min_size=1, max_size=20))
def test_damaged_workbooks_are_read_or_refused(tmp_path, start, insert):
    if not (tmp_path / "good.xlsx").exists():
        write_case(two_buses(), tmp_path / "good.xlsx")
    data = bytearray((tmp_path / "good.xlsx").read_bytes())
    data[start % len(data) : start % len(data) + len(insert)] = insert
    (tmp_path / "bad.xlsx").write_bytes(data)
    with suppress(InputError):
        assert read_case(tmp_path / "bad.xlsx").fingerprint() == two_buses().fingerprint()
