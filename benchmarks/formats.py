"""Reading: all of MATPOWER's cases, and how time and memory grow with a file."""

import json
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy.io import savemat

from benchmarks.measure import apart, timed
from clearing import Case, add_load_profile, read_case
from clearing.formats.matpower.libraries import located

_SIZES = (20_000, 80_000)


def matpower() -> Iterator[str]:
    files = sorted(located("matpower:case9").parent.glob("case*.m"))
    seconds = {file.stem: timed(read_case, f"matpower:{file.stem}")[0] for file in files}
    slowest = max(seconds, key=seconds.__getitem__)
    yield f"{len(files)} cases are read in {sum(seconds.values()):.0f} s; {slowest} takes {seconds[slowest]:.1f} s"


def _chain(count: int) -> dict[str, np.ndarray]:
    """MATPOWER's tables of a row of buses."""
    return {
        "bus": np.array([[at, 1, 1, 0, 0] for at in range(1, count + 1)], float),
        "gen": np.array([[1, 0, 0, 0, 0, 1, 100, 1, count, 0]], float),
        "branch": np.array([[at, at + 1, 0, 0.1, 0, 0, 0, 0, 0, 0, 1] for at in range(1, count)], float),
    }


def _statements(path: Path, count: int) -> None:
    tables = (
        f"mpc.{name} = [\n{pd.DataFrame(rows).to_csv(header=False, index=False)}];\n"
        for name, rows in _chain(count).items()
    )
    changes = (f"mpc.bus({at}, PD) = mpc.bus({at}, PD) * 2;\n" for at in range(1, count + 1))
    path.write_text("".join(["mpc.baseMVA = 100;\n", *tables, *changes]))


def _raw(path: Path, count: int) -> None:
    buses, loads = (
        "".join(line.format(at) for at in range(1, count + 1))
        for line in ("{},'B',230\n", "{},'1',1,1,1,5\n")
    )
    lines = "".join(f"{at},{at + 1},'1',0,0.1\n" for at in range(1, count))
    path.write_text(f"0,100,33\n\n\n{buses}0\n{loads}0\n0\n0\n{lines}0\nQ\n")


def _json(path: Path, count: int) -> None:
    ends = {"from_bus": range(count - 1), "to_bus": range(1, count), "x_ohm_per_km": 1, "length_km": 1}
    tables = {"bus": {"vn_kv": [110] * count}, "load": {"bus": range(count), "p_mw": 1}, "line": ends}
    frames = {name: pd.DataFrame(table).to_json(orient="split") for name, table in tables.items()}
    path.write_text(
        json.dumps({name: {"_class": "DataFrame", "_object": text} for name, text in frames.items()})
    )


def _pypsa(path: Path, count: int) -> None:
    path.mkdir()
    names = np.arange(count)
    pd.DataFrame({"name": names}).to_csv(path / "buses.csv", index=False)
    pd.DataFrame({"name": names, "bus": names, "p_set": 1}).to_csv(path / "loads.csv", index=False)
    pd.DataFrame({"name": names[1:], "bus0": names[1:], "bus1": names[:-1], "x": 1}).to_csv(
        path / "lines.csv", index=False
    )


def _local_times(path: Path, count: int) -> None:
    times = pd.date_range("2021-01-01", periods=count, freq="15min", tz="America/New_York")
    pd.DataFrame({"time": times.strftime("%m/%d/%Y %H:%M"), "factor": 1}).to_csv(path, index=False)


_WRITERS: dict[str, Callable[[Path, int], None]] = {
    "a statement a bus.m": _statements,
    "compressed.mat": lambda path, count: savemat(
        path, _chain(count) | {"baseMVA": 100}, do_compression=True
    ),
    "PSSE.raw": _raw,
    "pandapower.json": _json,
    "PyPSA": _pypsa,
    "local times.csv": _local_times,
}


def _read(path: Path | None) -> float:
    one = Case(buses={"name": [1]}, loads=[{"bus": 1, "demand": 1}])
    if path is None:
        return 0.0
    return (timed(add_load_profile, one, path) if path.suffix == ".csv" else timed(read_case, path))[0]


def readers() -> Iterator[str]:
    _, idle = apart(_read, None)
    for name, write in _WRITERS.items():
        found = []
        for count in _SIZES:
            with TemporaryDirectory() as folder:
                write(Path(folder, name), count)
                found.append(apart(_read, Path(folder, name)))
        (short, small), (long, large) = found
        yield (
            f"{name}: {long:.1f} s and {large - idle:.0f} MB for {_SIZES[1]:,} rows; {long / short:.1f} times the time "
            f"and {(large - idle) / (small - idle):.1f} times the memory of {_SIZES[0]:,}"
        )
