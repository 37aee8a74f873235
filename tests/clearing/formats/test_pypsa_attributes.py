"""Each of PyPSA's attributes is modelled, has no effect, or is refused, as our lists say."""

from importlib import resources

import numpy as np
import pandas as pd
import pytest

from clearing import InputError, clear, read_case
from clearing.formats.pypsa import standard_types
from clearing.formats.pypsa.attributes import COMPONENTS, REFUSED_COMPONENTS
from tests.support import close

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")
TABLES = {
    file.name.removesuffix(".csv"): pd.read_csv(file, index_col=0)
    for file in (resources.files("pypsa") / "data/component_attrs").iterdir()
}


def everything():
    grid = pypsa.Network()
    grid.set_snapshots(range(3))
    grid.add("Carrier", "gas", co2_emissions=0.5)
    grid.add("Bus", ["a", "b"], v_nom=100)
    grid.add(
        "Generator", ["G1", "G2"], bus=["a", "b"], p_nom=300, marginal_cost=[10, 30], carrier=["gas", ""]
    )
    grid.add("Load", "D", bus="b", p_set=[20, 200, 150])
    grid.add("Line", "L", bus0="a", bus1="b", x=10, s_nom=60)
    grid.add("Transformer", "T", bus0="a", bus1="b", x=0.1, s_nom=40)
    grid.add("Link", "K", bus0="a", bus1="b", p_nom=10)
    grid.add("StorageUnit", "S", bus="b", p_nom=10)
    grid.add("Store", "E", bus="b", e_nom=10)
    grid.add("ShuntImpedance", "Z", bus="b")
    grid.add("GlobalConstraint", "cap", sense="<=", constant=110)
    return grid


@pytest.mark.parametrize("kind", sorted(TABLES.keys() - REFUSED_COMPONENTS.keys()))
def test_every_attribute_is_in_exactly_one_list(kind):
    listed = COMPONENTS[kind].names
    assert {name: listed.count(name) for name in TABLES[kind].index if listed.count(name) != 1} == {}


def test_what_is_said_to_have_no_effect_has_none():
    from benchmarks.peers import pypsa_objective

    grid, changed = everything(), 0
    for kind in COMPONENTS.keys() - {"networks", "line_types", "transformer_types"}:
        static = grid.components[kind].static
        inputs = TABLES[kind][~TABLES[kind]["status"].str.startswith("Output")].index
        for name in inputs.intersection(COMPONENTS[kind].no_effect.split()).intersection(static.columns):
            if len(static) and not name.endswith("nom_set") and static[name].dtype.kind in "fib":
                static[name] = ~static[name] if static[name].dtype == bool else static[name].dtype.type(2)
                changed += 1
    assert changed > 90
    assert read_case(grid).fingerprint() == read_case(everything()).fingerprint()
    close(pypsa_objective(grid), clear(read_case(grid)).objective, 1e-4)


@pytest.fixture(scope="module")
def grid():
    return everything()


REFUSED = [(kind, name) for kind, lists in COMPONENTS.items() if kind != "networks" for name in lists.refused]


@pytest.mark.parametrize("kind, name", REFUSED)
def test_what_is_refused_is_named(kind, name, grid):
    static, dynamic = grid.components[kind].static, grid.components[kind].dynamic
    before = static[name].copy()
    static[name] = True if before.dtype == bool else 5
    with pytest.raises(InputError, match=f"{kind}.*{name}"):
        read_case(grid)
    static[name] = before
    if name in dynamic:
        dynamic[name][static.index[0]] = [before.iloc[0], 5, before.iloc[0]]
        with pytest.raises(InputError, match=f"{kind}.*{name}"):
            read_case(grid)
        del dynamic[name][static.index[0]]


@pytest.mark.parametrize(
    "change, message",
    [
        (lambda n: n.add("Process", "P", bus0="a", bus1="b"), "processes"),
        (lambda n: n.add("Link", "CHP", bus0="a", bus1="b", bus2="a"), "bus2"),
        (lambda n: n.set_investment_periods([2030, 2040]), "investment periods"),
        (lambda n: n.set_scenarios({"low": 0.5, "high": 0.5}), "scenarios"),
        (lambda n: n.add("GlobalConstraint", "fuel", type="operational_limit"), "operational_limit"),
        (lambda n: n.add("Store", "tank", bus="a", carrier="gas"), "co2_emissions"),
        (lambda n: n.add("Line", "odd", bus0="a", bus1="b", type="unheard of"), "line_types"),
        (
            lambda n: n.add("StorageUnit", "U", bus="a", efficiency_store=[1, 0.9, 1]),
            "efficiency_store varies",
        ),
        (
            lambda n: n.add("Transformer", "V", bus0="a", bus1="b", phase_shift=[0, 1, 2]),
            "phase_shift varies",
        ),
        (
            lambda n: n.add("Generator", "C", bus="a", p_nom=9, marginal_cost={0: 0, 0.5: 5, 1: 9}),
            "piecewise",
        ),
    ],
)
def test_refusals_survive_an_export(change, message, tmp_path):
    grid = everything()
    change(grid)
    grid.export_to_netcdf(tmp_path / "grid.nc")
    if not grid.has_scenarios:  # which only netCDF holds
        grid.export_to_csv_folder(tmp_path / "grid")
    for source in (grid, *tmp_path.iterdir()):
        with pytest.raises(InputError, match=message):
            read_case(source)


def test_an_unknown_attribute_is_the_users_own_unless_pypsa_is_newer(tmp_path):
    grid = everything()
    grid.generators["owner"] = "us"
    grid.export_to_csv_folder(tmp_path)
    assert "owner" in read_case(tmp_path).notices[0]
    (tmp_path / "network.csv").write_text("name,pypsa_version\nlater,9.0.0\n")
    with pytest.raises(InputError, match="owner.*9.0"):
        read_case(tmp_path)


def test_a_static_set_point_of_an_old_version_is_ambiguous(tmp_path):
    grid = everything()
    grid.generators["p_set"] = 5.0
    grid.export_to_csv_folder(tmp_path)
    (tmp_path / "network.csv").write_text("name,pypsa_version\nold,0.35.2\n")
    with pytest.raises(InputError, match="p_set.*before PyPSA 1.0"):
        read_case(tmp_path)


@pytest.mark.parametrize("kind", ["line", "transformer"])
def test_the_standard_types_are_pypsas(kind):
    theirs = getattr(pypsa.Network(), f"{kind}_types")
    columns, ours = (getattr(standard_types, f"{kind.upper()}_{part}") for part in ("COLUMNS", "TYPES"))
    assert list(ours) == theirs.index.tolist()
    close(np.array(list(ours.values())), theirs[list(columns)], 1e-12)
