"""Small made-up files in the layouts of many publishers. Each holds the values 1.5 and 2500."""

from datetime import date, datetime, time, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings, strategies as st
from openpyxl import Workbook

from gridchance.errors import InputError
from gridchance.series import read_series

BERLIN = "Europe/Berlin"
HOURS = pd.DatetimeIndex(["2023-07-13 22:00", "2023-07-13 23:00"], tz="UTC")  # from midnight in Berlin

STATED_ZONE = {
    "offsets": "time,wind\n2023-07-14T00:00:00+02:00,1.5\n2023-07-14T01:00:00+0200,2500",
    "western offsets": "time,wind\n2023-07-13 17:00-05:00,1.5\n2023-07-13 18:00-05:00,2500",
    "hours only": "period,wind\n2023-07-13T15-07,1.5\n2023-07-13T16-07,2500",
    "fractions": "time,wind\n2023-07-13T22:00:00.000Z,1.5\n2023-07-13T23:00:00.000Z,2500",
    "intervals": "t,wind\n2023-07-13T22:00Z/2023-07-13T23:00Z,1.5\n2023-07-13T23:00Z/2023-07-14T00:00Z,2500",
    "entsoe utc": '"Time (UTC)","wind"\n"13.07.2023 22:00 - 13.07.2023 23:00","1.5"\n'
    '"13.07.2023 23:00 - 14.07.2023 00:00","2500"',
    "entsoe cet": '"MTU (CET)","wind","Currency","BZN|X"\n"14.07.2023 00:00 - 14.07.2023 01:00","1.5","EUR"\n'
    '"14.07.2023 01:00 - 14.07.2023 02:00","2500","EUR"',
    "entsoe eet": "Area,MTU,wind\nGR,14.07.2023 01:00 - 14.07.2023 02:00 (EET/EEST),1.5\n"
    "GR,14.07.2023 02:00 - 14.07.2023 03:00 (EET/EEST),2500",
    "entsoe quoted twice": '"MTU (CET/CEST),""wind"""\n"14/07/2023 00:00:00 - 14/07/2023 01:00:00,""1.5"""\n'
    '"14/07/2023 01:00:00 - 14/07/2023 02:00:00,""2500"""',
    "update times": "UpdateTime(UTC)\tDateTime(UTC)\twind\n2023-08-01 10:00:03\t2023-07-13 22:00:00\t1.5\n"
    "2023-08-01 11:00:07\t2023-07-13 23:00:00\t2500",
    "elia": "Datetime;Resolution code;wind\n2023-07-14T01:00:00+02:00;PT1H;2500\n"
    "2023-07-14T00:00:00+02:00;PT1H;1.5",
    "odre": "Date;Heure;Date - Heure;wind\n2023-07-14;00:00;2023-07-13T22:00:00+00:00;1.5\n"
    "2023-07-14;01:00;2023-07-13T23:00:00+00:00;2500",
    "zone columns": "Datum;von;Zeitzone von;bis;Zeitzone bis;wind\n14.07.2023;00:00;CEST;01:00;CEST;1,5\n"
    "14.07.2023;01:00;CEST;02:00;CEST;2500",
    "eia": "BA,Data Date,Local Time at End of Hour,UTC Time at End of Hour,wind\n"
    "X,07/13/2023,07/13/2023 7:00:00 PM,07/13/2023 11:00:00 PM,1.5\n"
    'X,07/13/2023,07/13/2023 8:00:00 PM,07/14/2023 12:00:00 AM,"2,500"',
    "abbreviations": "Timestamp (Hour Ending),wind\n7/13/2023 7 p.m. EDT,1.5\n7/13/2023 8 p.m. EDT,2500",
    "ninja": '# Made up, 2023\n# Units: time in UTC, local_time in Europe/Berlin\n# {"a": "b, "c": 1}\n'
    "time,local_time,wind\n2023-07-13 22:00,2023-07-14 00:00,1.5\n2023-07-13 23:00,2023-07-14 01:00,2500",
    "energinet": "HourDK;HourUTC;wind\n2023-07-14 00:00;2023-07-13 22:00;1,5\n"
    "2023-07-14 01:00;2023-07-13 23:00;2500",
    "pvgis": "Latitude:\t45.0\n\ntime(UTC),wind\n20230713:2200,1.5\n20230713:2300,2500\n\nwind: speed (m/s)",
    "unit row": "time;wind\nUTC+02:00;[MW]\n2023-07-14 00:00;1,5\n2023-07-14 01:00;2500",
    "nsrdb": "Source,Location ID,Time Zone,Local Time Zone\nNSRDB,1,2,-7\nYear,Month,Day,Hour,Minute,wind\n"
    "2023,7,14,0,0,1.5\n2023,7,14,1,0,2500",
    "open-meteo": "latitude,utc_offset_seconds,timezone\n52.5,10800,Europe/Berlin\n\ntime,wind\n"
    "2023-07-14T01:00,1.5\n2023-07-14T02:00,2500",
    "offset in minutes": "# UTC offset (min): -210\ntime,wind\n2023-07-13 18:30,1.5\n2023-07-13 19:30,2500",
    "no seconds": "utc_offset_seconds,0\ntime,wind\n2023-07-13 22:00,1.5\n2023-07-13 23:00,2500",
    "bare seconds": "gmt_offset;-18000\ntime;wind\n2023-07-13 17:00;1,5\n2023-07-13 18:00;2500",
    "a range and its start": "DateTime,MTU,wind\n"
    "13.07.2023 22:00,13.07.2023 22:00 - 13.07.2023 23:00 (UTC),1.5\n"
    "13.07.2023 23:00,13.07.2023 23:00 - 14.07.2023 00:00 (UTC),2500",
    "half an hour": "UTC offset;5,5\ntime;wind\n14.07.2023 03:30;1,5\n14.07.2023 04:30;2500",
    "cams": "# Time reference: Universal time (UT)\n# Period;wind\n2023-07-13T22:00:00.0;1.5\n"
    "2023-07-13T23:00:00.0;2500",
    "a place": "Time zone,Europe/London\ntime,wind\n2023-07-13 23:00,1.5\n2023-07-14 00:00,2500",
    "nasa power": "Dates (month/day/year): 07/13/2023 through 07/13/2023 in UTC\nYEAR,MO,DY,HR,Minute,wind\n"
    "2023,7,13,22,0,1.5\n2023,7,13,23,0,2500",
    "capitals": "INTERVALENDTIMEGMT,wind\n2023-07-13 23:00,1.5\n2023-07-14 00:00,2500",
    "unix": "timestamp,wind\n1689285600,1.5\n1689289200,2500",
    "unix ms": "time_ms,wind\n1689285600000,1.5\n1689289200000,2500",
}
LOCAL = {
    "smard": "Datum;Anfang;Ende;wind\n14.07.2023;00:00;01:00;1,50\n14.07.2023;01:00;02:00;2.500,00",
    "smard english": "Start date;End date;wind\nJul 14, 2023 12:00 AM;Jul 14, 2023 1:00 AM;1.50\n"
    "Jul 14, 2023 1:00 AM;Jul 14, 2023 2:00 AM;2,500.00",
    "date and time": "Date;Time of day;wind\nJul 14, 2023;12:00 AM;1.5\nJul 14, 2023;1:00 AM;2,500",
    "50hertz": "Windenergie\nStand;01.08.2023\n\nDatum;Von;bis;wind;\n14.07.2023;00:00;01:00;1,5;\n"
    "14.07.2023;01:00;02:00;2.500;",
    "amprion": "Datum;Uhrzeit;wind\n14.07.2023;00:00 - 01:00;1,5\n14.07.2023;01:00 - 02:00;2500",
    "tight range": "Zeit;wind\n14.07.2023 00:00-01:00;1,5\n14.07.2023 01:00-02:00;2500",
    "transnetbw": "Datum von;Uhrzeit von;Datum bis;Uhrzeit bis;wind;\n"
    "14.07.2023;00:00:00;14.07.2023;01:00:00;1,50;\n14.07.2023;01:00:00;14.07.2023;02:00:00;2500;",
    "rte": "Périmètre\tDate\tHeures\twind\n"
    "France\t2023-07-14\t00:00\t1.5\t\nFrance\t2023-07-14\t01:00\t2500\t\n"
    "Ces données sont fictives.",
    "nord pool": ";Hours;wind\n14-07-2023;00\xa0-\xa001;1,5\n14-07-2023;01\xa0-\xa002;2\xa0500",
    "a zone that is only mentioned": "Exported 2023-08-01 10:00 UTC\nTime zone: local (not UTC)\ntime,wind\n"
    "2023-07-14 00:00,1.5\n2023-07-14 01:00,2500",
    "a site's zone": "Site,Local Time Zone\nX,-7\ntime,wind\n2023-07-14 00:00,1.5\n2023-07-14 01:00,2500",
    "valid times": "run_time,valid_time,wind\n2023-07-13 00:00,2023-07-14 00:00,1.5\n"
    "2023-07-13 01:00,2023-07-14 01:00,2500",
    "one time in two forms": "a,b,c,wind\n14.07.2023 00:00,14.7.2023 0:00:00,14.07.2023 00:00 - 01:00,1.5\n"
    "14.07.2023 01:00,14.7.2023 1:00:00,14.07.2023 01:00 - 02:00,2500",
    "unnamed range": "t0,t1,wind\n2023-07-14 00:00,2023-07-14 01:00,1.5\n"
    "2023-07-14 01:00,2023-07-14 02:00,2500",
    "day of the year": "YEAR,DOY,HR,wind\n2023,195,0,1.5\n2023,195,1,2500",
    "clock as a number": "Year,Day of year,Time,wind\n2023,195,0,1.5\n2023,195,100,2500",
    "hour ending": "Date,Hour Ending,wind\n07/14/2023,1,1.5\n07/14/2023,2,2500",
    "compact": "date;hour;wind\n20230714;0;1,5\n20230714;1;2500",
    "spreadsheet numbers": "time,wind\n45121,1.5\n45121.04167,2500",
    "spreadsheet days": "date,time,wind\n45121,00:00,1.5\n45121,01:00,2500",
    "month names": "Zeit;wind\nFr, 14. Juli 2023 00:00 Uhr;1,5\nFr, 14. Juli 2023 01:00 Uhr;2'500",
    "short years": "time|wind\n14-Jul-23 00:00|1.5\n14-Jul-23 01:00|2.5e3",
    "dotted clock": "Data;wind\n14/07/2023 00.00;1,5\n14/07/2023 01.00;2500",
    "bare midnight": "time,wind\n7/14/2023,1.5\n7/14/2023 1:00,2500",
    "dash before the clock": "time;wind\n14.07.2023 - 00:00;1,5\n14.07.2023 - 01:00;2500",
    "hour ranges": "Datum;Stunde;wind\n14.07.2023;0-1;1,5\n14.07.2023;1-2;2500",
    "spaces": "date time wind\n2023-07-14  00:00   1.5\n2023-07-14  01:00  2500",
    "row numbers": ",time,wind\n0,2023-07-14 00:00,1.5\n1,2023-07-14 01:00,2500",
    "units in cells": "time,wind\n2023-07-14 00:00,1.5 MW\n2023-07-14 01:00,2500 MW",
    "header as comment": "# time,wind\n2023-07-14 00:00,1.5\n# checked, twice\n2023-07-14 01:00,2500",
    "header twice": "time,wind\n2023-07-14 00:00,1.5\n,\ntime,wind\n2023-07-14 01:00,2500\nTotal,2501.5",
    "notes": 'time,wind,note\n2023-07-14 00:00,1.5,"calm,\ndry"\n2023-07-14 01:00,2500,',
}


def assert_expected(frame):
    assert frame.to_dict("list") == {"wind": [1.5, 2500]}
    assert frame.index.equals(HOURS)


@pytest.mark.parametrize("form", STATED_ZONE)
@pytest.mark.parametrize("timezone", [None, "Asia/Tokyo"])
def test_a_stated_zone_is_used(write, form, timezone):
    assert_expected(read_series(write(STATED_ZONE[form]), timezone))


@pytest.mark.parametrize("form", LOCAL)
def test_local_times_need_a_zone(write, form):
    path = write(LOCAL[form])
    assert_expected(read_series(path, BERLIN))
    with pytest.raises(InputError, match="Set `timezone`"):
        read_series(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings(write, encoding, newline):
    path = write(f"Zeit; Größe  € {newline}14.07.2023 00:00;−1,5".replace("−", "-"), encoding=encoding)
    assert read_series(path, BERLIN, columns="GRÖSSE €").to_dict("list") == {"GRÖSSE €": [-1.5]}


def test_missing_values_and_text_columns(write):
    cells = ["-", "n/e", "N/A", "", "-999.0", "?", "−7"]
    path = write("time,area,x\n" + "".join(f"2023-01-01T0{n}:00Z,50Hertz,{c}\n" for n, c in enumerate(cells)))
    frame = read_series(path, missing=[-999, "?"])
    np.testing.assert_array_equal(frame["x"], [np.nan] * 6 + [-7])
    assert frame.attrs["text_columns"] == ["area"]


def test_large_values_are_not_taken_for_dates(write):
    frame = read_series(write("time,data\n2023-01-01T00:00Z,45000\n2023-01-01T01:00Z,45001"))
    assert frame["data"].tolist() == [45000, 45001]


def test_names_in_two_rows(write):
    frame = read_series(write("region,DE,FR\nvariable,wind,wind\nutc_timestamp,,\n2023-01-01 00:00,1,2"))
    assert frame.to_dict("list") == {"DE wind": [1], "FR wind": [2]}


def test_one_row_for_each_label(write):
    rows = [
        f"2023-01-01T0{h}:00Z,{h + base},{kind}" for h in (0, 1) for kind, base in [("Wind", 5), ("PV", 0)]
    ]
    path = write("\n".join(["Date,Generation,Source", *rows]))
    with pytest.raises(InputError, match=r"`split_by` \(perhaps 'Source'"):
        read_series(path)
    frame = read_series(path, columns=["pv", "wind"], split_by="source")
    assert frame.to_dict("list") == {"pv": [0, 1], "wind": [5, 6]}


@pytest.mark.parametrize(
    ("text", "option", "value", "first"),
    [
        ("t,x\n01/02/2023 00:00,1", "date_order", "dmy", ("2023-02-01", 1)),
        ("t,x\n01/02/2023 00:00,1", "date_order", "mdy", ("2023-01-02", 1)),
        ("t,x\n23/01/13,1\n23/01/14,1", "date_order", "ymd", ("2023-01-13", 1)),
        ("t;x\n2023-01-01;1.234", "decimal", ",", ("2023-01-01", 1234)),
        ("t;x\n2023-01-01;1.234", "decimal", ".", ("2023-01-01", 1.234)),
        ('t,x\n2023-01-01,"1,234"', "decimal", ".", ("2023-01-01", 1234)),
        ("date,hour,x\n2023-01-01,1,4\n2023-01-01,2,5", "stamps", "start", ("2023-01-01 01:00", 4)),
        ("t,x\n2023-01-01 12:00,4\n2023-01-02 00:00,5", "stamps", "end", ("2023-01-01", 4)),
        ("date,position,x\n2023-01-01,2,4\n2023-01-01,3,5", "period", "15min", ("2023-01-01 00:15", 4)),
        ("when,x\n1672531200,4\n1672534800,5", "time_columns", "when", ("2023-01-01", 4)),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(write, text, option, value, first):
    path = write(text)
    with pytest.raises(InputError, match=f"`{option}`"):
        read_series(path, "UTC")
    frame = read_series(path, "UTC", **{option: value})
    assert (frame.index[0], frame["x"].iloc[0]) == (pd.Timestamp(first[0], tz="UTC"), first[1])


def save_workbook(path, **sheets):
    book = Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_workbooks(tmp_path):
    day = date(2023, 7, 14)
    path = save_workbook(
        tmp_path / "book.xlsx",
        stamps=[
            ["Report"],
            [],
            [None, "time", "wind"],
            [None, day, 1.5],
            [None, datetime(2023, 7, 14, 1), 2500],
        ],
        split=[["date", "time", "wind"], [day, time(0), 1.5], [day, time(1), 2500]],
        ends=[["date", "time", "x"], [day, timedelta(hours=23), 1.234], [day, timedelta(hours=24), None]],
    )
    with pytest.raises(InputError, match="`sheet`"):
        read_series(path, BERLIN)
    assert_expected(read_series(path, BERLIN, sheet="stamps"))
    assert_expected(read_series(path, BERLIN, sheet="split"))
    assert read_series(path, "UTC", sheet="ends")["x"]["2023-07-14 22:00"] == 1.234


def test_a_formula_without_a_value_is_not_a_gap(tmp_path):
    path = save_workbook(tmp_path / "book.xlsx", data=[["t", "x"], ["2023-01-01", 1], ["2023-01-02", "=B2"]])
    with pytest.raises(InputError, match="formula in cell B3"):
        read_series(path, "UTC")


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=40)
@given(
    start=st.sampled_from(["2021-03-27", "2021-10-30", "2021-11-06", "2019-12-31"]),
    zone=st.sampled_from([BERLIN, "America/New_York", "Asia/Kolkata"]),
    step=st.sampled_from(["15min", "1h"]),
    layout=st.sampled_from(["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M:%S", "%b %d, %Y %I:%M %p", "%Y%m%dT%H%M%z"]),
    separator=st.sampled_from(",;\t"),
    decimal=st.sampled_from(".,"),
    order=st.sampled_from([1, -1]),
)
def test_what_pandas_writes_is_read_back(tmp_path, start, zone, step, layout, separator, decimal, order):
    times = pd.date_range(start, periods=200, freq=step, tz=zone)
    values = np.random.default_rng(0).normal(0, 1e3, (200, 2))
    values[::7, 1] = np.nan
    written = pd.DataFrame(values, times.strftime(layout), ["a", "b"])[::order]
    written.to_csv(tmp_path / "data.csv", sep=separator, decimal=decimal)
    frame = read_series(tmp_path / "data.csv", zone)
    assert frame.index.equals(times.tz_convert("UTC"))
    np.testing.assert_array_equal(frame, values)


def test_last_rows_without_values_are_not_a_footer(write):
    frame = read_series(write("area,time,x\nDE,2023-01-01T00:00Z,1\nDE,2023-01-01T01:00Z,n/e\nThe end"))
    np.testing.assert_array_equal(frame["x"], [1, np.nan])


def test_each_file_takes_the_time_columns_that_it_has(tmp_path):
    first, second = tmp_path / "first.csv", tmp_path / "second.csv"
    first.write_text("made,due,x\n2023-07-13 06:00,2023-07-14 00:00,1\n2023-07-13 07:00,2023-07-14 01:00,2\n")
    second.write_text("when,y\n2023-07-14 00:00,3\n2023-07-14 01:00,4\n")
    for names in ["due"], ["due", "when"]:
        assert read_series([first, second], "UTC", time_columns=names).values.tolist() == [[1, 3], [2, 4]]
    assert read_series(second, "UTC", time_columns=["due", "when"]).y.tolist() == [3, 4]
    with pytest.raises(InputError, match=r"no column 'due' of the option `time_columns`\. Add its own"):
        read_series(second, "UTC", time_columns=["due"])
    with pytest.raises(InputError, match="'madee'"):
        read_series(first, "UTC", time_columns=["due", "madee"])
