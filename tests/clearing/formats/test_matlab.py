"""The evaluator, and .mat files. The values here are those that Octave 7 gives."""

import io
from contextlib import suppress
from math import inf

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import loadmat, savemat

from clearing import InputError, read_case
from clearing.formats.matlab.mat_files import read_mat
from clearing.formats.matlab.script import read_variables
from clearing.formats.matlab.values import Unreadable
from clearing.formats.matpower.constants import INDEX_FUNCTIONS
from tests.support import SAMPLES, close, damaged

BEFORE = "a = [1 2 3; 4 5 6]; v = [10 20 30]; k = 2;\n"
SCRIPTS = {
    "x = -2^2 + 2^-1 - 2^3^2": [[-67.5]],
    "x = [1 -2, 3 - 4, 5 -k, (6 -k)]": [[1, -2, -1, 5, -2, 4]],
    "x = [k (1) v(1)]": [[2, 1, 10]],
    "x = [v' v']": [[10, 10], [20, 20], [30, 30]],
    "x = 1:2:k+4": [[1, 3, 5]],
    "x = 2.^[1 2]./4.*k": [[1, 2]],
    "x = 1 < 2 == 1 & ~0 | 0": [[1]],
    "x = a(end, end-1) + a(end) + a(3)": [[13]],
    "x = a(:, [3 1]) / 2": [[1.5, 0.5], [3, 2]],
    "x = a(a(:, 1) > 1, :) .* v": [[40, 100, 180]],
    "x = a(a > 2)'": [[4, 5, 3, 6]],
    "x = v(find(v >= 20)')": [[20, 30]],
    "x = [size(a, 1) size(a) numel(a) length(a) sum(v) max(v) min(k, 1)]": [[2, 2, 3, 6, 3, 60, 30, 1]],
    "x = [a sum(a')'; zeros(1, 3) Inf]": [[1, 2, 3, 6], [4, 5, 6, 15], [0, 0, 0, inf]],
    "x = round([0.5 2.5 -1.5]) * sin(acos(0.8))": [[0.6, 1.8, -1.2]],
    "x = a; x(1, :) = 0; x(2, 2) = a(1, 1)": [[0, 0, 0], [4, 1, 6]],
    "x = a; x(:, [1 2]) = x(:, [2 1])": [[2, 1, 3], [5, 4, 6]],
    "x = a; x(x(:, 3) == 6, 1) = -1": [[1, 2, 3], [-1, 5, 6]],
    "x = a; x(end+1, 1:2) = [7; 8]": [[1, 2, 3], [4, 5, 6], [7, 8, 0]],
    "x = a; x(1, :) = []; x(:, 2) = []": [[4, 6]],
    "x = a; x(x > 4) = 0": [[1, 2, 3], [4, 0, 0]],
    "if k > 2\n x = 1;\nelseif k == 2, if [], x = 2; else x = 3; end\nelse\n x = 4;\nend": [[3]],
    "x = 1; if 0\n for i = 1:3\n x = system(v(end));\n end\n x = 2;\nend": [[1]],
    "x = 1; if k, return; end\nx = 2": [[1]],
    "[A, B, C, D, E, F, G, H, I, J, K] = idx_gen; c = idx_dcline; x = [J K c.LOSS1]": [[10, 22, 17]],
}


def evaluated(script):
    return read_variables(BEFORE + script, "f.m", INDEX_FUNCTIONS)[0]


@pytest.mark.parametrize("script", SCRIPTS)
def test_values(script):
    found = evaluated(script)["x"].values
    assert found.shape == np.shape(SCRIPTS[script])
    close(found, SCRIPTS[script], 1e-12)


@pytest.mark.parametrize(
    "code",
    [
        "system('touch x')",
        "a * a'",
        "a / v",
        "sqrt(-1)",
        "(-8)^(1/3)",
        "a(3, 1)",
        "a(0.5)",
        "a + v'",
        "1 2",
        "'s' + 1",
        "2i",
        "[a v]",
    ],
)
def test_what_cannot_be_worked_out_spoils_all_that_uses_it(code):
    value = evaluated(f"y = {code};\nx = a; x(1, 1) = y")["x"]
    assert isinstance(value, Unreadable)
    assert "line 2" in value.message


@pytest.mark.parametrize(
    "script, message",
    [
        ("for i = 1:3\n k = i;\nend", "line 2.*executes nothing"),
        ("eval('k = 1')", "line 2.*executes nothing"),
        ("if exist('k')\nend", "line 2.*exist"),
        ("if k\n k = 1;", "line 2.*never ends"),
        ("x = zeros(1e5, 1e5)", "far more values"),
        ("x = 1:1e300", "far more values"),
        ("a(1e8, 1e8) = 1", "far more values"),
        ("x = (1:1e5)' + (1:1e5)", "far more values"),
        ("a = [a a; a a];\n" * 40, "far more values"),
        ("x = ones(1000, 500);\n" + "y = x;\n" * 100, "far more values"),
    ],
)
def test_refusals(script, message):
    with pytest.raises(InputError, match=message):
        evaluated(script)


@pytest.mark.parametrize(
    "code",
    ["(" * 5000 + "1" + ")" * 5000, "-" * 5000 + "1", "[" * 5000 + "]" * 5000, "2^" + "-" * 5000 + "1"],
)
def test_deep_nesting_is_unreadable(code):
    assert isinstance(evaluated(f"x = {code}")["x"], Unreadable)


PIECES = [
    *"avkx()[]{}',;:=+-*/^~<&|. \n019",
    "end",
    "if ",
    "else ",
    "Inf",
    "NaN",
    "1e9",
    "[]",
    "'s'",
    "zeros(",
    "max(",
    "x(",
]


@settings(max_examples=40 * settings().max_examples)
@given(st.sampled_from(list(SCRIPTS)).flatmap(lambda script: damaged(script, PIECES)))
def test_any_script_ends_in_tables_or_a_refusal(script):
    with suppress(InputError):
        for value in evaluated(script).values():
            assert isinstance(value, Unreadable) or value.values.shape[:-1] == value.lines.shape


def saved(variables, **options):
    file = io.BytesIO()
    savemat(file, variables, **options)
    return file.getvalue()


STRUCT = {
    "bus": np.arange(6).reshape(2, 3),
    "x": 0.5,
    "version": "2",
    "names": np.array([["é"], ["b"]], object),
    "z": 1j,
}


@pytest.mark.parametrize("compressed", [False, True])
def test_a_mat_file_holds_what_scipy_saved(tmp_path, compressed):
    (tmp_path / "f.mat").write_bytes(
        saved({"mpc": STRUCT, "none": np.empty((0, 3))}, do_compression=compressed)
    )
    found = read_mat(tmp_path / "f.mat")
    assert isinstance(found.pop("mpc.z"), Unreadable)
    assert {name: value.values.tolist() for name, value in found.items()} == {
        "mpc.bus": [[0, 1, 2], [3, 4, 5]],
        "mpc.x": [[0.5]],
        "mpc.version": [["2"]],
        "mpc.names": [["é"], ["b"]],
        "none": [],
    }


def test_a_mat_file_is_not_unpacked_beyond_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("clearing.formats.matlab.mat_files.MAX_FILE_BYTES", 10_000)
    (tmp_path / "f.mat").write_bytes(saved({"bus": np.zeros(10_000)}, do_compression=True))
    with pytest.raises(InputError, match="above the limit"):
        read_case(tmp_path / "f.mat")


PLAIN = saved({"mpc": loadmat(SAMPLES / "files/matpower_struct.mat")["mpc"], "more": STRUCT})


@settings(max_examples=10 * settings().max_examples)
@given(st.lists(st.tuples(st.integers(120, len(PLAIN) - 1), st.integers(0, 255)), min_size=1, max_size=3))
def test_damaged_mat_files_are_read_or_refused(tmp_path, changes):
    data = bytearray(PLAIN)
    for position, byte in changes:
        data[position] = byte
    (tmp_path / "f.mat").write_bytes(data)
    with suppress(InputError):
        assert len(read_case(tmp_path / "f.mat").buses)
