"""Logs as people keep them all give the same figures, or an error that helps."""

import datetime as dt
import re
import warnings
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import sojourn as sj

OUTAGES = [
    ("Lüfter", dt.datetime(2023, 1, 11), dt.datetime(2023, 1, 11, 12, 30)),
    ("Pump", dt.datetime(2023, 1, 2, 6), dt.datetime(2023, 1, 3, 18)),
    ("Lüfter", dt.datetime(2023, 1, 25, 13), dt.datetime(2023, 1, 25, 14, 30)),
]
WATCH = {"start": "2023-01-01", "end": "2023-02-01"}  # 744 hours
FIGURES = {
    "Lüfter.life": (365, 2, 1),
    "Lüfter.repair": (7, 2, 0),
    "Pump.life": (708, 1, 1),
    "Pump.repair": (36, 1, 0),
}
HEADINGS = "Equipment,Failed,Restored"


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(*lines, encoding="utf-8"):
    Path("log.csv").write_text("\n".join(lines), encoding)
    return "log.csv"


def figures(log, **options):
    fits = sj.fit(log, distribution="exponential", **options)
    return {
        row["name"]: (
            row["mean"] and round(row["mean"], 6),
            row["events"],
            row["censored"],
        )
        for row in fits
    }


def outages(form, headings=HEADINGS):
    write = form if callable(form) else lambda moment: moment.strftime(form)
    rows = (f"{name},{write(a)},{write(b)}" for name, a, b in OUTAGES)
    return written(headings, *rows)


def serial(moment):
    return (moment - dt.datetime(1899, 12, 30)) / dt.timedelta(days=1)


@pytest.mark.parametrize(
    "form",
    [
        *["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S.%f", "%Y/%m/%d %H:%M", "%Y%m%dT%H%M%S"],
        *["%d.%m.%Y %H:%M", "%d.%m.%y %H.%M Uhr", "%d/%m/%Y %H:%M", "%d-%m-%Y %H:%M"],
        *["%m/%d/%Y %I:%M %p", "%m/%d/%y %H:%M", "%d-%b-%y %H:%M", "%a %d %B %Y %H:%M"],
        '"%b %d, %Y, %I:%M:%S %p"',
        "%Y-%m-%dT%H:%MZ",
        "%Y-%m-%d %H:%M+05:30",
        "%d.%m.%Y %H:%M MEZ",
        "%Y-%m-%d %H:%M America/New_York",
        lambda moment: f"{moment.month}/{moment.day}/2023 {moment.hour}:{moment:%M}",
        lambda moment: f"{serial(moment):.8f}",
        lambda moment: int(moment.replace(tzinfo=dt.UTC).timestamp()),
    ],
)
def test_forms_of_dates(form):
    assert figures(outages(form), **WATCH) == FIGURES


@pytest.mark.parametrize(
    "headings",
    [
        "asset,start_time,end_time",
        "Tag No.,Date of failure,Back in service",
        "Unit,FailedAt (UTC),RestoredAt (UTC)",
        "Machine,Down time,Up time",
        "Anlage,Ausfall,Wiederinbetriebnahme",
        "COMPONENT,Outage start (yyyy-mm-dd hh:mm),Outage end",
        "Name,From,To",
    ],
)
def test_other_headings(headings):
    assert figures(outages("%Y-%m-%d %H:%M", headings), **WATCH) == FIGURES


@pytest.mark.parametrize(
    ("form", "headings"),
    [
        ("%d.%m.%Y,%H:%M", "Item,Start date,Start time,End date,End time"),
        ("%I:%M %p,%m/%d/%Y", "Item,Time failed,Date failed,Repair time,Repair date"),
        (
            "%Y-%m-%d 00:00:00,%H:%M:%S",
            "Item,Failed,Failed time,Restored,Restored time",
        ),
        ("%d.%m.%Y,%H:%M", "Item,Down date,Down time,Up date,Up time"),
        ("%d.%m.%Y,%H:%M", "Item,Failed,Time,Restored,Time"),
        (
            lambda moment: f"{serial(moment) // 1:.0f},{serial(moment) % 1:.8f}",
            "Item,Start date,Start time,End date,End time",
        ),
    ],
)
def test_date_and_time_in_two_columns(form, headings):
    assert figures(outages(form, headings), **WATCH) == FIGURES


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Duration", "12.5|36|1.5"),
        ("Downtime (min)", "750|2160|90"),
        ("repair_time_minutes", "750|2160|90"),
        ("Hours", '"12,5"|36|"1,5"'),
        ("Duration", "12:30|1 day 12:00:00|1h 30m"),
        ("TTR", "12.5 h|1.5 days|90 min"),
    ],
)
def test_a_duration_in_place_of_an_end(heading, cells):
    pairs = zip(OUTAGES, cells.split("|"), strict=True)
    rows = (f"{name},{failed:%F,%R},{cell}" for (name, failed, _), cell in pairs)
    assert figures(written(f"Asset,Date,Time,{heading}", *rows), **WATCH) == FIGURES


def test_one_date_for_both_ends():
    log = written("Date,From,To,Asset", "2023-01-11,08:00,11:30,Fan")
    assert figures(log, **WATCH) == {
        "Fan.life": (740.5, 1, 1),
        "Fan.repair": (3.5, 1, 0),
    }


KINDS = {
    "outages": (
        [HEADINGS.split(","), *([name, str(a), str(b)] for name, a, b in OUTAGES)],
        WATCH,
        FIGURES,
    ),
    "lives": (
        [
            ["Component", "Time (days)", "Status", "Qty"],
            ["Öl", "10.5", "Failed", "2"],
            ["Öl", "20", "suspended", "3"],
        ],
        {},
        {"Öl.life": (40.5, 2, 3)},
    ),
    "states": (
        [["Time", "State"], ["0", "läuft"], ["7.5", "steht"], ["9", "läuft"]],
        {"end": 12},
        {"läuft -> steht": (10.5, 1, 1), "steht -> läuft": (1.5, 1, 0)},
    ),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("separator", "encoding"),
    [(",", "utf-8-sig"), (";", "cp1252"), ("\t", "utf-16"), (" | ", "utf-8")],
)
def test_encodings_separators_titles_and_order(kind, separator, encoding):
    (headings, *rows), options, wanted = KINDS[kind]
    lines = [separator.join(row) for row in [headings, *rows[::-1]]]
    if separator == ";":
        lines = [line.replace(".", ",") for line in lines]
    log = written("Works, north; hall 2", "Time", "", *lines, "", encoding=encoding)
    assert figures(log, **options) == wanted


@pytest.mark.parametrize("kind", KINDS)
def test_dataframes_and_workbooks(kind):
    rows, options, wanted = KINDS[kind]
    frame = pd.read_csv(written(*map(",".join, rows)))
    for name in {"Failed", "Restored"} & set(frame):
        frame[name] = pd.to_datetime(frame[name])
    assert figures(frame, **options) == wanted
    assert figures(frame.set_index(frame.columns[0]), **options) == wanted
    with pd.ExcelWriter("log.xlsx") as book:
        pd.DataFrame({"About": ["nothing"]}).to_excel(book, sheet_name="Notes")
        frame.to_excel(book, sheet_name="Log", index=False, startrow=2, startcol=1)
    assert figures("log.xlsx", **options) == wanted


def test_cells_of_dates_clocks_and_spans():
    rows = [(name, a.date(), a.time(), b - a) for name, a, b in OUTAGES]
    headings = ["Asset", "Date", "Time", "Duration"]
    book = openpyxl.Workbook()
    for row in [headings, *rows]:
        book.active.append(row)
    book.save("log.xlsx")
    assert figures("log.xlsx", **WATCH) == FIGURES
    assert figures(pd.DataFrame(rows, columns=headings), **WATCH) == FIGURES


def test_the_night_when_the_clocks_go_forward():
    def repair(log, **options):
        return figures(log, **options)["Fan.repair"][0]

    night = ["2023-03-26 01:00", "2023-03-26 04:00"]
    log = written(HEADINGS, ",".join(["Fan", *night]))
    assert (repair(log), repair(log, timezone="Europe/Berlin")) == (3, 2)
    assert repair(written(HEADINGS, f"Fan,{night[0]}+01:00,{night[1]}+02:00")) == 2
    assert repair(written(HEADINGS, f"Fan,{night[0]} CET,{night[1]} CEST")) == 2
    assert (
        repair(written(f"{HEADINGS},TZ", ",".join(["Fan", *night, "Europe/Oslo"]))) == 2
    )
    failed, restored = pd.to_datetime(night).tz_localize("Europe/Berlin")
    frame = pd.DataFrame({"asset": "Fan", "failed": [failed], "restored": [restored]})
    assert figures(frame, start="2023-03-26") == {
        "Fan.life": (1, 1, 0),
        "Fan.repair": (2, 1, 0),
    }


@pytest.mark.parametrize(
    ("row", "dates", "hours"),
    [
        ("01/02/2023,02/02/2023", "day-first", 24),
        ("01/02/2023,02/02/2023", "month-first", 31 * 24),
        ("01-02-03,02-02-03", "year-first", 365 * 24),
        ("45000,45002", "spreadsheet", 48),
    ],
)
def test_an_option_settles_what_the_log_leaves_open(row, dates, hours):
    log = written(HEADINGS, f"Fan,{row}")
    with pytest.raises(sj.ModelError, match=f"--dates.*{dates}"):
        sj.fit(log)
    assert figures(log, dates=dates)["Fan.repair"][0] == hours


def test_dates_that_a_spreadsheet_may_have_swapped():
    log = written(HEADINGS, "A,2023-05-01,2023-06-01", "A,13/01/2023,14/01/2023")
    with pytest.warns(sj.SojournWarning, match="line 2: .*swapped"):
        figures(log)


def test_the_watch_cuts_outages():
    log = written(
        HEADINGS, "A,1,2", "A,8,12", "A,30,34", "A,90,120", "A,130,131", "B,95,"
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = figures(log, start=10, end="6000 min")
    assert found == {
        "A.life": (37, 2, 0),
        "A.repair": (14, 1, 1),
        "B.life": (85, 1, 0),
        "B.repair": (None, 0, 1),
    }
    said = " ".join(str(one.message) for one in caught)
    assert "left out, on line 2, 6" in said and "line 3: 'A' is down when" in said


def test_units_of_a_state_log_are_followed_apart():
    rows = ["a,0,up", "b,2,up", "a,5,up", "b,6,down", "a,10,down", "b,7,up", "a,13,up"]
    assert figures(written("Unit,Hours,State", *rows), end=20) == {
        "up -> down": (17, 2, 2),
        "down -> up": (2, 2, 0),
    }


@pytest.mark.parametrize(
    "lines",
    [
        "Hours,Status 10,F 20,S 30,F",
        "Life,Failed 10,1 20,0 30,1",
        "time,censored 10,no 20,yes 30,no",
        "duration,event 10,True 20,False 30,True",
        "Time,State 10,failed 20,censored 30,failed",
        "Age,Unit,Status 10,h,failed 1200,min,running 30,h,Failed.",
        "Time,Status [h], 10,F 20,S 30,F",
    ],
)
def test_ways_to_mark_the_censored(lines):
    assert figures(written(*lines.split())) == {"life": (30, 2, 1)}


@pytest.mark.parametrize(
    "rows", ["0,running 5,failed 6,running", "1,up 6,down 7,up", "1,a 6,b 7,a"]
)
def test_a_column_status_may_hold_states(rows):
    found = figures(written("Time,Status", *rows.split()))
    assert list(found.values()) == [(5, 1, 0), (1, 1, 0)]


def test_a_watch_from_zero_shows_that_large_numbers_are_hours():
    found = figures(written(HEADINGS, "A,45000,45010"), start=0)
    assert found == {"A.life": (45000, 1, 0), "A.repair": (10, 1, 0)}


def test_dates_too_coarse_for_the_repairs():
    log = written(HEADINGS, "A,2023-01-05,2023-01-05", "A,2023-01-09,2023-01-09")
    with pytest.warns(sj.SojournWarning, match="most repairs of 'A' take no time"):
        figures(log, **WATCH)


def test_what_is_skipped_or_merged_gets_a_warning():
    rows = ["Fan 1,10,12,x", "fan1,20,22,", "Fan 1,30,32,", "Total,,6,", "Source: SAP"]
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = figures(written(f"{HEADINGS},Cause", *rows), start=0)
    assert found["Fan 1.repair"] == (2, 3, 0) and len(found) == 2
    said = " ".join(str(one.message) for one in caught)
    assert all(words in said for words in ("line 5, 6", "'Cause'", "'fan1' as 'Fan 1'"))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("A,1,2|A,9,8", "line 3: 'A' is restored at 8, before it failed at 9"),
        ("A,5,9|B,1,7|A,1,6", "line 2: .*overlaps its outage of line 4"),
        ("A,1,|A,5,6", "line 3: .*line 2: that has no end"),
        ("A,1,2|A,1,2", "line 3: it repeats.*line 2"),
        ("A,,2", "line 2: .*'Failed' is empty"),
        (",1,2", "line 2: 'Equipment' is empty"),
        ("A,1,5,2,5", "line 2: it has more cells"),
        ("A,1,soon", "line 2: column 'Restored': 'soon' is not a number"),
        ("A,2023-02-28,2023-02-30", "line 2: '2023-02-30' is not a date"),
        ("A,2023-02-28 25:00,2023-03-30", "line 2: .* is not a date"),
        ("A,2023-02-28,12", "line 2: '12' is not a date"),
        (
            "A,13/01/2023,14/01/2023|A,02/15/2023,",
            "line 2: .*line 3 has the month first",
        ),
        ("A,2023-02-28 10:00Z,2023-02-28 12:00", "line 2: .*--timezone"),
        ("A,2023-02-28 10:00 IST,", "line 2: 'IST' names no time zone"),
        ("A,2023-03-26 02:30 Europe/Rome,", "line 2: .*clocks skipped"),
        ("A,5,5", "has no length"),
        ("Time,Status|5,failed|6,faild", "line 3: 'Status' has 'faild'"),
        ("Time,Count|5,1.5", "line 2: the count '1.5'"),
        ("Time|5|-6", "line 3: the life '-6' is negative"),
        ("Time,State|0,up|9,up", "no state changes"),
        ("Time,State,Up|0,a,yes|1,b,no|2,a,no", "line 4: this and line 2 disagree"),
        ("Tag,Failed,Mended|x,1,2", "not those of a log"),
        ("Tag,Start,Failed,End|x,1,2,3", "may both be meant"),
        ("Tag,MTBF|x,1", "not those of a log"),
    ],
)
def test_errors_name_their_lines(lines, message):
    headings = [] if lines[0] == "T" else [HEADINGS]
    with pytest.raises(sj.ModelError, match=message):
        sj.fit(written(*headings, *lines.split("|")))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"distribution": "weibul"}, "Did you mean 'weibull'?"),
        ({"start": "soon"}, "--start is 'soon', but this log needs a date"),
        ({"end": "03/04/2023"}, "--end: in '03/04/2023', day and month"),
        ({"start": "2024-01-01"}, "has no length"),
        ({"timezone": "Europe/Berln"}, "such as Europe/Berlin"),
        ({"down": "failed"}, "--down names states"),
        ({"sheet": "Log"}, "workbooks only"),
        ({"path": "log.csv"}, "is the file being read"),
    ],
)
def test_options_that_cannot_be_followed(options, message):
    with pytest.raises(sj.SojournError, match=re.escape(message)):
        sj.fit(outages("%F %R"), **options)
