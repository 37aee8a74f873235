"""Why some plumbing is our own: each test shows the usual library failing on input that the manual promises.

Once a library does better, its test fails, and our code for that piece can go.
"""

import csv
import io
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pydantic
import pytest
import scipy.io
import typer
from charset_normalizer import from_bytes
from typer.testing import CliRunner

from clearing import Case, InputError, read_case, write_case
from clearing.cases.zones import in_one_zone
from clearing.conventions.arguments import public
from clearing.formats.sheets.cells import Uncalculated
from clearing.formats.sheets.csv_files import read_sheet
from clearing.formats.sheets.workbook import Workbook
from clearing.formats.text_files import decode
from clearing.formats.times.cells import parse_time
from gridshift.cli.commands.scan import scan
from tests.support import run


def test_charset_normalizer_changes_a_name_in_valid_utf_8():
    text = "name,bus,capacity\n€uro,134,\n"
    assert (
        str(from_bytes(text.encode(), cp_isolation=["utf_8", "utf_16", "cp1252"], threshold=10).best())
        != text
    )
    assert decode(text.encode(), Path("links.csv")) == (text, False)


def test_the_sniffer_takes_a_decimal_comma_under_a_title_for_the_separator(tmp_path):
    (path := tmp_path / "links.csv").write_text(
        text := "Links, as planned\nfrom;to;MW, firm\n1;2;7,5\n2;3;8,5\n"
    )
    assert csv.Sniffer().sniff(text).delimiter != ";"
    assert read_sheet(path, ["from", "to"]).numbers(2).tolist() == [7.5, 8.5]


def test_pandas_must_be_told_the_decimal_mark(tmp_path):
    (path := tmp_path / "lines.csv").write_text("rating;reactance\n1.250;0,1\n")
    assert pd.read_csv(path, sep=";")["rating"].tolist() == [1.25]
    assert read_sheet(path, ["rating"]).numbers("rating").tolist() == [1250]


def test_read_excel_leaves_merged_cells_and_uncalculated_formulas_blank(tmp_path):
    book = openpyxl.Workbook()
    for row in (["outage", "share"], ["double", "=1/2"], [None, 1]):
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.save(path := tmp_path / "outages.xlsx")
    assert pd.read_excel(path).isna().to_numpy().tolist() == [[False, True], [True, False]]
    assert [row for _, row in Workbook(path).rows("Sheet")[1:]] == [
        ["double", Uncalculated("=1/2")],
        ["double", 1],
    ]


def test_to_excel_turns_a_name_into_a_formula(tmp_path):
    pd.DataFrame({"name": ["=1+1"]}).to_excel(
        theirs := tmp_path / "theirs.xlsx", index=False, engine="openpyxl"
    )
    write_case(Case(buses={"name": ["=1+1"]}), ours := tmp_path / "ours.xlsx")
    assert openpyxl.load_workbook(theirs).active["A2"].data_type == "f"
    assert openpyxl.load_workbook(ours)["buses"]["A2"].data_type == "s"


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("cell", "meant"),
    [
        ("2021-06-01 24:00", "2021-06-02"),
        ("2021-06-01 12:00 UTC+2", "2021-06-01 12:00+02:00"),
        (44348.5, "2021-06-01 12:00"),
    ],
)
def test_to_datetime_misreads_times_as_operators_publish_them(cell, meant):
    assert pd.to_datetime(cell, errors="coerce") != pd.Timestamp(meant)
    assert parse_time(cell, day_first=False) == pd.Timestamp(meant)


def test_to_datetime_loses_the_local_clock_where_the_offset_changes():
    stamps = [pd.Timestamp("2021-11-07 01:00-04:00"), pd.Timestamp("2021-11-07 01:00-05:00")]
    with pytest.raises(ValueError, match="utc=True"):
        pd.to_datetime(stamps)
    assert in_one_zone(stamps).hour.tolist() == [1, 1]


def test_loadmat_crashes_the_interpreter_on_one_wrong_byte(tmp_path):
    scipy.io.savemat(
        file := io.BytesIO(), {"mpc": {"baseMVA": 100.0, "bus": np.ones((2, 3)), "version": "2"}}
    )
    data = bytearray(file.getvalue())
    data[264] = 0  # the type of the first field's numbers
    (path := tmp_path / "case.mat").write_bytes(data)
    script = "import sys, scipy.io\ntry: scipy.io.loadmat(sys.argv[1])\nexcept Exception: pass"
    assert subprocess.run([sys.executable, "-c", script, path], check=False).returncode != 0
    with pytest.raises(InputError, match="damaged"):
        read_case(path)


def test_pydantic_refuses_arguments_that_are_plainly_meant():
    def study(case: Case, alphas: Iterable[float]):
        return case.name, alphas

    with pytest.raises(pydantic.ValidationError, match="2 validation errors"):
        pydantic.validate_call(study, config={"arbitrary_types_allowed": True})("example:three-zone", 0.4)
    assert public(study)("example:three-zone", 0.4) == ("three-zone", [0.4])


def test_numbas_own_cache_stays_broken_once_a_file_is_damaged(tmp_path):
    """tests/clearing/solving/compiled/test_cache.py shows that ours is made anew."""
    (script := tmp_path / "kernel.py").write_text(
        "import numba, pathlib\n"
        "def one(): return 1\n"
        "first = numba.njit(cache=True)(one)\n"
        "first()\n"
        "for index in pathlib.Path(first.stats.cache_path).glob('kernel.*.nbi'): index.write_bytes(b'')\n"
        "numba.njit(cache=True)(one)()\n"
    )
    assert (
        "EOFError"
        in subprocess.run([sys.executable, script], capture_output=True, text=True, check=False).stderr
    )


def test_typers_panels_break_the_example_of_a_command_in_two():
    example, app = scan.__doc__.strip().splitlines()[-1].strip(), typer.Typer(rich_markup_mode="rich")
    app.command(help=scan.__doc__)(lambda: None)
    assert example not in CliRunner().invoke(app, ["--help"], env={"COLUMNS": "80"}).stdout
    assert example in run("scan", "--help").stdout
