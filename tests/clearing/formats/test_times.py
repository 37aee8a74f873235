"""Times as people and system operators write them. An hour of case F costs 500, 1,800 or 3,300 at 0.5, 1 or 1.5."""

from contextlib import suppress
from datetime import date, datetime, time

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from clearing import InputError, add_load_profile, clear, read_case, write_case
from gridshift import load_case
from strategic import open_study, read_sites, run_study
from tests.support import SAMPLES, close, damaged, run, run_json, two_buses

TIMES = SAMPLES / "times"
F = two_buses()


def profiled(folder, text, case=F):
    (folder / "p.csv").write_text(text, encoding="utf-8")
    return add_load_profile(case, folder / "p.csv")


def factors(case):
    return case.values("loads", "demand")[:, 0] / 100


@pytest.mark.parametrize(
    "name, cost, periods, first",
    [
        ("autumn_25_hours", 45_200, 25, "2021-11-07 00:00:00"),
        ("spring_23_hours", 41_400, 23, "2021-03-14 00:00:00"),
        ("autumn_with_offsets", 45_200, 25, "2021-11-07 00:00:00-04:00"),
        ("zone", 5600, 3, "2021-06-01 00:00:00-04:00"),
        ("date_and_hour", 55_200, 48, "2021-06-01 00:00:00"),
        ("midnight_24", 5600, 3, "2021-06-01 22:00:00"),
        ("quarter_hours", 1850, 4, "2021-06-01 00:00:00"),
        ("time_last", 1850, 4, "2021-06-01 00:00:00"),
        ("timestamp_header", 1850, 4, "2021-06-01 00:00:00"),
        ("us_dates", 5600, 3, "2021-01-31 22:00:00"),
        ("us_dates_early", 5600, 3, "2021-01-02 22:00:00"),
    ],
)
def test_samples(name, cost, periods, first, tmp_path):
    case = load_case(TIMES / "f", profile=TIMES / f"{name}.csv")
    close(clear(case).objective, cost)
    assert (len(case.hours), str(case.periods["time"].iloc[0])) == (periods, first)
    close(factors(case), pd.read_csv(TIMES / f"{name}.csv")["factor"])
    for copy in ("tables", "book.xlsx"):
        write_case(case, tmp_path / copy)
        found = read_case(tmp_path / copy)
        assert found.fingerprint() == case.fingerprint()
        assert list(map(str, found.periods["time"])) == list(map(str, case.periods["time"]))


@pytest.mark.parametrize(
    "text, message",
    [
        ((TIMES / "us_dates_one_day.csv").read_text(), "line 2.*ambiguous"),
        ((TIMES / "gap_in_june.csv").read_text(), "line 4: 2021-06-01 14:00 is missing"),
        ("time,factor\n2021-06-01 00:00,1\n2021-06-01 01:00,1\n2021-06-01 01:00,1\n", "line 4.*twice"),
        ("time,duration,factor\n2021-06-01 01:00,1,1\n2021-06-01 01:00,1,1\n", "line 3.*twice"),
        ("time,factor\n2021-03-14 12:00,1\n2021-03-14 13:00,1\n2021-03-14 15:00,1\n", "14:00 is missing"),
        (
            "time,factor\n2021-03-14 00:00Z,1\n2021-03-14 01:00Z,1\n2021-03-14 03:00Z,1\n",
            "02:00.* is missing",
        ),
        ("time,factor\n" + "2021-11-07 01:00,1\n" * 3 + "2021-11-07 02:00,1\n", "twice"),
        ("time,factor\n2021-06-01 00:00Z,1\n2021-06-01 01:00,1\n", "line 3.*no offset"),
        ("time,factor\n2021-06-01 00:00,1\n,1\n", "line 3.*blank"),
        ("time,factor\n2021-06-01 00:00 XYZ,1\n", "line 2.*not a time"),
        ("date,HE,factor\n2021-06-01,24,1\n2021-06-01,25,1\n", "line 3.*no change of the clocks"),
        (
            "start,end,factor\n2021-06-01 00:00,2021-06-01 01:00,1\n2021-06-01 02:00,2021-06-01 03:00,1\n",
            "line 3",
        ),
        ("time,factor (%)\n2021-06-01 00:00,50\n", "another unit"),
        ("time,D2\n,kW\n2021-06-01 00:00,50\n", "another unit"),
        ("time,D2\n2021-06-01 00:00,50 MW\n", "line 2.*not a number"),
    ],
)
def test_refusals_name_the_row(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        profiled(tmp_path, text)


def utc(stamp):
    return stamp.tz_convert("UTC")


def hour_ending(stamp):
    return f"{stamp.hour + 1:02}:00"


def counted(stamp):
    return round((stamp - stamp.normalize()) / pd.Timedelta(hours=1)) + 1


def repeated(stamp):
    return stamp.to_pydatetime().fold or (stamp - pd.Timedelta(hours=1)).hour == stamp.hour


def caiso_hour(stamp):
    return 25 if repeated(stamp) else stamp.hour + 1


LAYOUTS = {
    "PJM": (
        "America/New_York",
        True,
        "datetime_beginning_utc,datetime_beginning_ept,nerc_region,factor,is_verified",
        lambda t, end: f"{utc(t):%m/%d/%Y %I:%M:%S %p},{t:%m/%d/%Y %I:%M:%S %p},RFC,{{}},True",
    ),
    "PJM, local only": (
        "America/New_York",
        True,
        "datetime_beginning_ept,factor",
        lambda t, end: f"{t:%Y-%m-%dT%H:%M},{{}}",
    ),
    "ERCOT": (
        "America/Chicago",
        False,
        "OperDay,HourEnding,factor,DSTFlag",
        lambda t, end: f"{t:%m/%d/%Y},{hour_ending(t)},{{}},{'Y' if repeated(t) else 'N'}",
    ),
    "ERCOT, native load": (
        "America/Chicago",
        False,
        "Hour Ending,factor",
        lambda t, end: f"{t:%m/%d/%Y} {hour_ending(t)}{' DST' * repeated(t)},{{}}",
    ),
    "ERCOT, intervals": (
        "America/Chicago",
        False,
        "DeliveryDate,DeliveryHour,DeliveryInterval,factor,DSTFlag",
        lambda t, end: f"{t:%m/%d/%Y},{t.hour + 1},{t.minute // 15 + 1},{{}},{'Y' if repeated(t) else 'N'}",
    ),
    "CAISO": (
        "America/Los_Angeles",
        True,
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,OPR_INTERVAL,factor",
        lambda t, end: (
            f"{utc(t):%Y-%m-%dT%H:%M:%S}-00:00,{utc(end):%Y-%m-%dT%H:%M:%S}-00:00,{t:%Y-%m-%d},{caiso_hour(t)},0,{{}}"
        ),
    ),
    "CAISO, local only": (
        "America/Los_Angeles",
        False,
        "OPR_DT,OPR_HR,factor",
        lambda t, end: f"{t:%Y-%m-%d},{caiso_hour(t)},{{}}",
    ),
    "MISO": (
        "Etc/GMT+5",
        False,
        "Market Day,Hour,factor",
        lambda t, end: f"{t:%m/%d/%Y},HE {t.hour + 1},{{}}",
    ),
    "NYISO": (
        "America/New_York",
        True,
        "Time Stamp,Time Zone,factor",
        lambda t, end: f"{t:%m/%d/%Y %H:%M:%S},{t:%Z},{{}}",
    ),
    "ISO New England": (
        "America/New_York",
        False,
        "Date,Hr_End,factor",
        lambda t, end: f"{t:%d-%b-%y},{t.hour + 1:02}{'X' * repeated(t)},{{}}",
    ),
    "ENTSO-E, intervals": (
        "Europe/Brussels",
        True,
        "MTU (CET/CEST),factor",
        lambda t, end: f"{t:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M},{{}}",
    ),
    "hours counted through": (
        "America/New_York",
        False,
        "date,hour,factor",
        lambda t, end: f"{t:%Y%m%d},{counted(t)},{{}}",
    ),
    "ends on the clock": (
        "Europe/London",
        False,
        "factor,Interval End",
        lambda t, end: f"{{}},{end:%Y/%m/%d %H:%M}",
    ),
    "date and time, intervals": (
        "Europe/Brussels",
        False,
        "Date,Time,factor",
        lambda t, end: f"{t:%d.%m.%Y},{t:%H:%M},{{}}",
    ),
    "year, month, day": (
        "UTC",
        False,
        "Year,Month,Day,Period,factor",
        lambda t, end: f"{t:%Y,%m,%d},{t.hour + 1},{{}}",
    ),
    "Excel's serial numbers": (
        "Australia/Sydney",
        False,
        "time,factor",
        lambda t, end: (
            f"{(t.tz_localize(None) - pd.Timestamp('1899-12-30')) / pd.Timedelta(days=1):.5f},{{}}"
        ),
    ),
}
CHANGES = {"America": ("2021-03-13", "2021-11-06"), "Europe": ("2021-03-27", "2021-10-30")}


@pytest.mark.parametrize("season", [0, 1])
@pytest.mark.parametrize("name", LAYOUTS)
def test_operators_layouts_across_a_change_of_the_clocks(tmp_path, name, season):
    """Three days are written from pandas' own zones, and must come back as they were."""
    zone, keeps_zone, header, row = LAYOUTS[name]
    first = pd.Timestamp(CHANGES.get(zone.split("/")[0], ("2021-10-02", "2021-04-03"))[season])
    step = pd.Timedelta(minutes=15 if "intervals" in name else 60)
    edges = pd.date_range(first, first + pd.Timedelta(days=3), freq=step, tz=zone)
    starts, values = edges[:-1], np.arange(len(edges) - 1) / 1000
    lines = [row(*period).format(value) for *period, value in zip(starts, edges[1:], values, strict=True)]
    case = profiled(tmp_path, "\n".join(["Load report", header, *lines]))
    close(factors(case), values)
    close(case.periods["duration"], step / pd.Timedelta(hours=1))
    assert list(map(str, case.periods["time"])) == list(
        map(str, starts if keeps_zone else starts.tz_localize(None))
    )


@pytest.mark.parametrize(
    "text, durations, last",
    [
        (
            "Time (CET/CEST),factor\n28.03.2021 01:00 - 28.03.2021 02:00,1\n28.03.2021 02:00 - 28.03.2021 03:00,\n"
            "28.03.2021 03:00 - 28.03.2021 04:00,2\n",
            [1, 1],
            "2021-03-28 03:00:00+02:00",
        ),
        (
            "start,end,factor\n2021-06-01 00:00,2021-06-01 01:00,1\n2021-06-01 01:00,2021-06-01 01:15,2\n"
            "2021-06-01 01:15,2021-06-01 01:30,3\n",
            [1, 0.25, 0.25],
            "2021-06-01 01:15:00",
        ),
        (
            "time,factor\n2021-11-07 02:00,4\n2021-11-07 01:00,3\n2021-11-07 01:00,2\n2021-11-07 00:00,1\n",
            [1] * 4,
            "2021-11-07 02:00:00",
        ),
        (
            "Date,HE,factor,DSTFlag\n2021-11-07,1,1,N\n2021-11-07,2,3,Y\n2021-11-07,2,2,N\n",
            [1] * 3,
            "2021-11-07 01:00:00",
        ),
        ("Date,Node,HE 1,HE 2,HE 3\n2021-06-01,D2,1,2,3\n", [1] * 3, "2021-06-01 02:00:00"),
        (
            "time,factor\n2021-06-01 12:00 UTC+2,1\n2021-06-01 13:00 UTC+2,2\n",
            [1, 1],
            "2021-06-01 13:00:00+02:00",
        ),
        (
            "time,factor\n2021-03-13 00:00-05:00,1\n2021-03-14 00:00-05:00,2\n2021-03-15 00:00-04:00,3\n",
            [24, 23, 24],
            "2021-03-15 00:00:00-04:00",
        ),
        ("Loads\nPeriod start (UTC),D2\n2021-06-01 00:00,1\n", [1], "2021-06-01 00:00:00+00:00"),
        (
            "MTU (CET/CEST),Area,factor\n31/10/2021 01:00:00 - 31/10/2021 02:00:00 (CEST),BZN|BE,1\n"
            "31/10/2021 02:00:00 (CEST) - 31/10/2021 02:00:00 (CET),BZN|BE,2\n"
            "31/10/2021 02:00:00 (CET) - 31/10/2021 03:00:00,BZN|BE,3\n",
            [1] * 3,
            "2021-10-31 02:00:00+01:00",
        ),
        ("Date,Time,factor\n44348,0,1\n44348,0.041666667,2\n", [1, 1], "2021-06-01 01:00:00"),
        ("Date,HE,factor\n2021-03-14,1,1\n2021-03-14,3,2\n2021-03-14,4,3\n", [1] * 3, "2021-03-14 03:00:00"),
        ("time,factor\n00:00,1\n00:30,2\n", [0.5, 0.5], "NaT"),
        (
            ",time,note,factor\n,,,p.u.\n0,2021-06-01 00:00,,1\n1,2021-06-01 01:00,max load,2\n,Total,,3\n",
            [1, 1],
            "2021-06-01 01:00:00",
        ),
        ("factor,note\n1,\n2,max load\n3,Total\n", [1, 1], "NaT"),
    ],
)
def test_other_layouts(tmp_path, text, durations, last):
    case = profiled(tmp_path, text)
    close(factors(case), np.arange(len(durations)) + 1)
    close(case.periods["duration"], durations)
    assert str(case.periods["time"].iloc[-1]) == last


def test_a_workbooks_dates_and_times(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Date", "Hour ending", "factor"],
        [date(2021, 6, 1), time(23), 1],
        [date(2021, 6, 1), datetime(1900, 1, 1), 2],
    ):
        book.active.append(row)
    book.save(tmp_path / "p.xlsx")
    assert add_load_profile(F, tmp_path / "p.xlsx").periods["time"].dt.hour.tolist() == [22, 23]


def test_a_second_file_is_matched_by_time(tmp_path):
    case = load_case(TIMES / "f", profile=TIMES / "zone.csv")
    in_utc = "time,factor\n2021-06-01 06:00Z,3\n2021-06-01 04:00Z,1\n2021-06-01 05:00Z,2\n"
    close(factors(profiled(tmp_path, in_utc, case)), [0.5, 2, 4.5])
    with pytest.raises(InputError, match="line 2.*no row for 2021-06-01 02:00-04:00"):
        profiled(tmp_path, in_utc.replace("06:00Z", "07:00Z"), case)


def test_results_show_the_users_clock(tmp_path, kernel):
    options = [TIMES / "f", "--profile", TIMES / "autumn_with_offsets.csv"]
    twice = ["2021-11-07T01:00:00-04:00", "2021-11-07T01:00:00-05:00"]
    assert run_json("clear", *options, "--out", tmp_path / "market")["times"]["time"][1:3] == twice
    assert "1,2021-11-07 01:00:00-04:00" in (tmp_path / "market/times.csv").read_text()
    assert "from 2021-11-07 00:00-04:00" in run("clear", *options).stdout
    (tmp_path / "sites").mkdir()
    (tmp_path / "sites/sites.csv").write_text("bus,load\n1,1\n2,1\n")
    (tmp_path / "sites/loads.csv").write_text(
        (TIMES / "autumn_25_hours.csv").read_text().replace("factor", "2")
    )
    assert (
        run_json("shift", *options, "--sites", tmp_path / "sites", "--alpha", 1, "--hour", 2)["time"]
        == twice[1]
    )
    run_study(
        load_case(options[0], profile=options[2]),
        read_sites(tmp_path / "sites"),
        [1],
        out=tmp_path / "study",
        jobs=1,
    )
    rows = open_study(tmp_path / "study").read(policy="baseline")
    assert [stamp.isoformat() for stamp in rows["time"][1:3]] == twice
    close(rows["flexible_payment"][1:3], [10 + 0.5 * 10, 10 + 1.5 * 30])


PIECES = [*"/-:., \n0129TZ+", "24:00", "HE ", "hour", "date", "end", "utc", " - ", "Total", "(CET)", "1e9"]
SEEDS = [
    "Date,HE,DSTFlag,factor\n11/07/2021,01:00,N,1\n11/07/2021,02:00,N,1\n11/07/2021,02:00,Y,1\n",
    "time_utc,start,end,factor\n2021-06-01 04:00,01.06.2021 00:00,01.06.2021 01:00,1\n"
    "2021-06-01 05:00,01.06.2021 01:00,01.06.2021 02:00,1\n",
    "hour,time,duration,factor\n0,2021-06-01 00:00-04:00,1,1\n1,2021-06-01 01:00-04:00,1,1\n",
    "Year,Month,Day,Hour,Minute,Interval,factor\n2021,3,14,1,0,1,1\n2021,3,14,3,0,1,1\n2021,3,14,4,0,1,1\n",
    "Date,HE 1,HE 2\n44348,1,2\n",
]


@settings(max_examples=10 * settings().max_examples)
@given(st.sampled_from(SEEDS).flatmap(lambda text: damaged(text, PIECES)))
def test_damaged_profiles_are_read_or_refused(tmp_path, text):
    with suppress(InputError):
        assert np.isfinite(profiled(tmp_path, text).periods["duration"]).all()
