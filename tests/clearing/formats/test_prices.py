"""Tables of published prices. The long layout has the columns that gridstatus's `get_lmp` and `get_spp` give."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from clearing import InputError, clear, read_case
from flexindex import headroom
from gridshift import load_case
from strategic import explain, run_study, scan_sites
from tests.support import close

NAMES = ["HB_WEST", "LZ_NORTH", "TH_NP15_GEN-APND"]


def lmps(start="2024-11-03", minutes=15, hours=5, market="REAL_TIME_15_MIN", names=NAMES):
    """The clocks go back at 02:00 on the default day, and forward on 2024-03-10."""
    starts = pd.date_range(start, periods=hours * 60 // minutes, freq=f"{minutes}min", tz="US/Central")
    times, prices = (
        starts.repeat(len(names)),
        np.random.default_rng(minutes).integers(-20, 90, len(starts) * len(names)),
    )
    clock = {"Time": times, "Interval Start": times, "Interval End": times + pd.Timedelta(minutes=minutes)}
    places = {"Market": market, "Location": names * len(starts), "Location Type": "Node"}
    return pd.DataFrame(
        clock | places | {"LMP": prices + 0.25, "Energy": prices, "Congestion": 0.25, "Loss": 0.0}
    )


def wide(table):
    return table.pivot(index="Interval Start", columns="Location", values="LMP")


def saved(table, folder, name="lmps.csv", **options):
    table.to_csv(folder / name, **{"index": False} | options)
    return folder / name


def pjm(table):
    numbers = table["Location"].map({name: 100 + at for at, name in enumerate(NAMES)})
    return table.rename(columns={"Location": "Location Name"}).assign(**{"Location Id": numbers})


FORMS = {
    "in memory": lambda table, folder: table,
    "with its index": lambda table, folder: saved(table, folder, index=True),
    "by location": lambda table, folder: saved(table.sort_values("Location", kind="stable"), folder),
    "newest first": lambda table, folder: saved(table[::-1], folder),
    "decimal commas": lambda table, folder: saved(table, folder, sep=";", decimal=","),
    "Parquet": lambda table, folder: table.to_parquet(folder / "lmps.parquet") or folder / "lmps.parquet",
    "ERCOT": lambda table, folder: saved(table.iloc[:, :7].rename(columns={"LMP": "SPP"}), folder),
    "PJM": lambda table, folder: saved(pjm(table), folder),
    "snake case": lambda table, folder: saved(
        table.rename(columns=lambda name: name.lower().replace(" ", "_")), folder
    ),
    "no zone": lambda table, folder: saved(
        table.iloc[:, 3:].assign(time=table["Time"].dt.tz_localize(None)), folder
    ),
    "wide": lambda table, folder: saved(wide(table), folder, index=True),
    "wide in memory": lambda table, folder: wide(table),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("start", "minutes"), [("2024-11-03", 15), ("2024-03-10", 5)])
def test_every_form_gives_the_prices_across_a_change_of_the_clocks(tmp_path, form, start, minutes):
    table = lmps(start, minutes)
    case = read_case(FORMS[form](table, tmp_path))
    close(case.series["generators.cost"][NAMES], wide(table))
    close(case.periods["duration"], minutes / 60)
    assert case.periods["time"].dt.hour.tolist() == wide(table).index.hour.tolist() and len(case.notices) == 1


def test_clearing_gives_the_prices_back():
    close(clear(read_case(table := lmps())).prices[NAMES], wide(table))


def test_nodes_that_share_a_name_go_by_their_numbers():
    assert read_case(pjm(lmps()).replace("LZ_NORTH", "HB_WEST")).buses.index.tolist() == [
        "100",
        "101",
        NAMES[2],
    ]


def test_one_of_two_markets_is_chosen_and_averaged(tmp_path):
    real, ahead = lmps(), lmps(minutes=60, market="DAY_AHEAD_HOURLY")
    file = saved(pd.concat([real, ahead]), tmp_path)
    with pytest.raises(
        InputError, match="holds 2 markets. Choose one of REAL_TIME_15_MIN, DAY_AHEAD_HOURLY with"
    ):
        read_case(file)
    close(load_case(file, market="day-ahead").series["generators.cost"], wide(ahead))
    with pytest.raises(InputError, match="row 1: Market is blank"):
        read_case(real.assign(Market=["", *real["Market"][1:]]))
    hourly = load_case(file, market="REAL_TIME_15_MIN", step=60)
    close(hourly.series["generators.cost"], wide(real).to_numpy().reshape(5, 4, 3).mean(axis=1))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda table: table.drop([6, 7, 8]), {}, "line 8: 2024-11-03 00:30-05:00 is missing"),
        (lambda table: pd.concat([table, table[:1]]), {}, "line 62: 2024-11-03 00:00-05:00 stands twice"),
        (lambda table: table.rename(columns={"LMP": "LMP ($/kWh)"}), {}, "another unit"),
        (lambda table: table.assign(LMP="high"), {}, "line 2: LMP 'high'"),
        (lambda table: table.iloc[:, 3:], {}, "a case only if it has prices"),
        (lambda table: table, {"market": "day-ahead"}, "has no market 'day-ahead'"),
        (lambda table: table, {"step": 20}, "a step of 15 minutes"),
        (lambda table: table[3:-9], {"step": 60}, "is not whole"),
    ],
)
def test_refusals(tmp_path, change, options, message):
    with pytest.raises(InputError, match=message):
        load_case(saved(change(lmps()), tmp_path), **options)


def test_a_gap_counts_only_at_a_site_and_in_the_hours_asked_about():
    case, sites = read_case(lmps().drop(6)), dict.fromkeys(NAMES, 10)
    with pytest.raises(
        InputError, match=r"no price at HB_WEST in 1 period\(s\), first in hour 2 \(2024-11-03 00:30"
    ):
        run_study(case, sites, jobs=1)
    assert not run_study(case, sites, hours="3:8", jobs=1).summary["unanswered"].any()
    assert run_study(case, dict.fromkeys(NAMES[1:], 10), jobs=1).case.buses.index.tolist() == NAMES[1:]
    scan = scan_sites(case, None, 10, jobs=1)
    close(scan.table.set_index("bus")["baseline_payment"][NAMES[1:]], wide(lmps())[NAMES[1:]].sum() * 10 / 4)
    assert len(scan.table) == 2 and any("not tried: HB_WEST" in notice for notice in scan.notices)


@pytest.mark.usefixtures("compiled")
def test_deferral_a_battery_and_a_tariff_reach_the_least_bill_of_a_linear_program():
    prices, count = wide(lmps()).to_numpy()[:, 0], 20
    tariff = np.where(np.arange(count) == 3, 500.0, 2)
    study = run_study(
        lmps(), {NAMES[0]: 40}, [0.5], defer=1, battery=(NAMES[0], 10, 8), tariff=tariff, jobs=1
    )
    rates, sums = (prices + tariff) / 4, np.tril(np.ones((count, count))) / 4
    backlog = np.append(20 * np.minimum(np.arange(1, count) / 4, 1), 0)
    rows = np.kron([[-1, 0], [1, 0], [0, 1], [0, -1]], sums)
    limits = np.concatenate([backlog, np.zeros(count), np.full(count, 8), np.zeros(count)])
    least = linprog(np.tile(rates, 2), rows, limits, bounds=[(-20, 20)] * count + [(-10, 10)] * count).fun
    summary = study.summary.set_index("policy")
    close(summary["consumer_objective_change"][["strategic", "price_taker"]], least, 1e-4)
    close(summary["consumer_objective"]["baseline"], 40 * rates.sum())
    assert summary[["system_cost", "congestion_rent", "misaligned_cost"]].isna().all(axis=None)
    assert study.hours["misaligned"].isna().all() and "It moves no price." in study.describe(0)


def test_what_needs_a_grid_is_refused():
    case, sites = read_case(lmps()), dict.fromkeys(NAMES, 10)
    assert explain(case, sites, 0.5, hour=0).text.endswith("It moves no price.")
    for asked in (lambda: headroom(case, jobs=1), lambda: run_study(case, sites, settlement="area", jobs=1)):
        with pytest.raises(InputError, match="needs a grid, and prices is a table of prices"):
            asked()
