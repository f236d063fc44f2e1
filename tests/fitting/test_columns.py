"""Life data and totals in the layouts of other programs: read rightly, or refused."""

import json
import math
import re
import shlex
import warnings
from pathlib import Path

import openpyxl
import pytest

import sojourn as sj
from sojourn.fitting.logs.columns.given_roles import ROLES


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def fitted(table, columns=None):
    """The fit of a table with a bar between its rows, and the warnings."""
    Path("log.csv").write_text(table.replace("|", "\n"), "utf-8")
    with warnings.catch_warnings(record=True, action="always") as caught:
        fits = sj.fit("log.csv", distribution="exponential", columns=columns)
    return fits, " ".join(str(one.message) for one in caught)


def figures(table, columns=None):
    """The roles that `fit` reports give the same rows when they are given to it."""
    fits, _ = fitted(table, columns)
    roles = {column["name"]: column["role"] for column in fits.reading["columns"]}
    again, said = fitted(table, roles)
    assert again.rows == fits.rows and "--column" not in said
    return [value for row in fits for value in (row["mean"], row["events"])]


@pytest.mark.parametrize(
    "table",
    [
        "T,E|10,1|20,0|30,1",
        "t,d|10,1|20,0|30,1",
        "time,delta|10,TRUE|20,FALSE|30,TRUE",
        "time,status|10,T|20,F|30,T",
        "time,events|10,1|20,0|30,1",
        "Time to failure,Failures|10,1|20,0|30,1",
        "CNSR,AVAL|0,10|1,15|2,5|0,30",
        "category,time|F,10|C,20|F,30",
        "Hours,Remark|10,broken|20,still running|30,broken",
        "Months,Censor|10,F|20,C|30,F",
        "Hours,Condition|30,failed|5,ok|7,ok|10,failed|8,ok",
        "Hours,Status,Mode|10,F,seal|20,S,|30,F,bearing",
        "Time,Repair time,Status|10,5,F|20,,S|30,4,F",
        "Time,Status (0 = failed)|10,0|20,1|30,0",
        "Time,Status (1=running 2=failed)|10,2|20,1|30,2",
        "Time,Censored (0=yes; 1=no)|10,1|20,0|30,1",
        "Time,Status (1=no)|10,0|20,1|30,0",
        "Heures;Event|10,5;oui|20;non|29,5;oui",
        "Hour(s),Status|10,F|20,S|30,F",
        "Time,Failed,Censored|10,1,0|20,0,1|30,1,0",
        "Time,Failed,Censored|5,0,4|10,1,0|30,1,0",
        "time,n.event,n.censor|10,1,2|30,1,",
        "event time,code,number of events|20,F,2|5,C,4",
        "Failures,Right censored|10,20|30,",
        "Failures,Number of failures,Suspensions,Number suspended|20,2,4,3|,,8,1",
        "Serial,Failure time,Suspension time|a,10,|b,,20|c,30,",
        ",time,status|1,10,1|2,20,0|3,30,1",
    ],
)
def test_survivors_are_not_failures(table):
    assert figures(table) == [30, 2]


@pytest.mark.parametrize(
    "heading", ["Failures", "events", "Failure(s)", "Failure times", "Failures (h)"]
)
def test_a_plural_may_head_the_lives_themselves(heading):
    (row,) = fitted(f"{heading}|100|350|150")[0]
    assert (row["mean"], row["unit"]) == (200, "hours")


@pytest.mark.parametrize(
    "headings",
    [
        "entry,time,event",
        "enter,exit,event",
        "start,stop,status",
        "tstart,tstop,death",
        "time,time2,event",
        "Start,End,Failed",
        "Age at entry,Age at failure,Status",
        "Age at start,Age,Status",
        "Hours at entry,Hours at exit,Status",
        "Left truncation,Life,Status",
    ],
)
def test_time_before_entry_is_not_at_risk(headings):
    assert figures(f"{headings}|40,52,1|0,55,0|30,41,1|50,58,0") == [43, 2]


def test_an_entry_may_have_its_own_unit():
    assert figures("Age (days),Entry (h),Status|5,48,F|7,,S") == [10, 1]


# 3 of 8 fail by 100 h, and 1 of the other 5 by 200 h: 4 failures in 13 trials.
@pytest.mark.parametrize(
    "table",
    [
        "Start,End,Count|0,100,3|100,200,1|200,,4",
        "Frequency,End,Start|3,100,*|1,200,100|4,*,200",
        "From (h),To (h),Failures|0,100,3|100,200,1|200,,4",
        "left,right,n|NA,100,3|100,200,1|200,Inf,4",
        "L,R|" + "0,100|" * 3 + "100,200" + "|200," * 4,
        "Start,End|" + "0,100|" * 3 + "100,200" + "|200," * 4,
        "Start,End,Status,Qty|0,100,F,3|100,200,F,1|200,,S,4",
        "Start,End,Failed,Censored|0,100,3,0|100,200,1,4",
        "Interval start,Interval end,No. failed,No. suspended|0,100,3,|100,200,1,4",
        "Number in State,Last Inspected,State F or S,State End Time"
        "|3,0,F,100|1,100,F,200|4,200,S,200",
        "Last inspection,Hours,Status,Qty|0,100,F,3|100,200,F,1|,200,S,4",
        "Entry,Lower,Upper,Count|500,,600,3|500,600,700,1|500,700,,4",
        "Time,Status,Count|100,left censored,4|100,censored,9",
        "Time,Status,Count|100,left,4|100,right,9",
    ],
)
def test_failures_between_inspections(table):
    assert figures(table) == pytest.approx([-100 / math.log(9 / 13), 4])


@pytest.mark.parametrize(
    "table",
    [
        "Equipment,Operating hours,Number of failures|a,6000,3|b,9000,2|Total,15000,5",
        "Failures,Asset,Hours|3,a,6000|2,b,9000",
        "Unit,Run hours,No. of breakdowns|a,6000,3|b,9000,2",
        "Pump type,Total time,events|a,6000,3|b,9000,2",
        "Tag,Uptime (h),# of failures,Downtime (h)|a,6000,3,40|b,9000,2,11",
        "Equipo;Horas;Fallas|a;6000,0;3|b;9000;2",
        "Tag,Operating hour(s),Breakdown(s)|a,6000,3|b,9000,2",
        "Site,Tag,Hours,Failures|x,a,6000,3|x,b,9000,2|x,Total,15000,5",
        "Tag,Hours,Failures|Fleet total,15000,5|a,6000,3|b,9000,2",
        "Tag,Hours,Failures|a,6000,3|Subtotal a,6000,3|b,9000,2|All,15000,5",
        "Tag,Year,Hours,Failures|a,21,4000,3|a,22,2000,0|a,Total,6000,3|b,21,9000,2",
        "Tag,Repair hours,Life,Hours,Failures|a,5,900,6000,3|b,8,700,9000,2",
        "Tag,Cause,Hours,Failures|a,seal,4000,1|a,wear,2000,2|b,seal,9000,2",
        "Anlage;Betriebsstunden;Anzahl Ausfälle|a;6000;3|b;9000;2",
        "Tag,Hours,Failures,Status|a,6000,3,running|b,9000,2,failed",
        "Tag,Qty,Hours per unit,Failure count|a,4,1500,3|b,2,4500,2",
        "Tag,Hours (thousands),Failures|a,6,3|b,9,2",
        "Tag,Qty,km per unit (thousands),Failures|a,4,1.5,3|b,2,4.5,2",
        "Tag,Mileage (1000 km),Failures|a,6,3|b,9,2",
        "Tag,Total hours,Failures,Suspensions|a,6000,3,4|b,9000,2,7",
        "Site,Tag,Hours,Failures|x,a,4000,1|y,a,2000,2|All sites,a,6000,3|x,b,9000,2",
        "Year,Tag,Hours,Failures|2021,a,6000,3|2021,b,9000,2|,b,15000,5",
        "Tag,Year,Hours,Failures|a,2021,2000,3|a,2022,4000,0|b,2021,9000,2",
        "Class,Population,Calendar time (10^6 h),Operational time (10^6 h),"
        "No of failures|a,20,0.008,0.006,3|b,12,0.01,0.009,2",
    ],
)
def test_totals(table):
    assert figures(table) == pytest.approx([2000, 3, 4500, 2])


@pytest.mark.parametrize(
    "table",
    [
        "Event no,TBF|1,10|2,30|3,20",
        "Failure number,Time to failure|1,10|2,20|3,30",
        "Hours,Rig|10,1|20,2|30,1",
        "Serial,Hours,Shims|a,10,4|b,20,7|c,30,4",
    ],
)
def test_a_number_beside_a_life_may_count_nothing(table):
    assert figures(table) == [20, 3]


@pytest.mark.parametrize(
    ("headings", "first", "second"),
    [
        ("Incident number", "4711", "4800"),
        ("Operating hours,Outage no", "4711,1", "5400,2"),
        ("Action", "removed", "repaired"),
        ("Status", "closed", "suspended"),
        ("Licensee,TL", "A,Bob", "B,Al"),
    ],
)
def test_an_outage_log_may_have_other_columns(headings, first, second):
    table = f"Tag,Failed,Restored,{headings}"
    table += f"|a,2020-01-01,2020-01-02,{first}|a,2020-01-12,2020-01-15,{second}"
    assert figures(table) == [120, 2, 48, 2]


@pytest.mark.parametrize(
    ("heading", "factor", "unit"),
    [
        ("Cycles (thousands)", 1e3, "1000 cycles"),
        ("Cycles to failure (1000s)", 1e3, "1000 cycles"),
        ("km (000s)", 1e3, "1000 km"),
        ("Cycles x1000", 1e3, "1000 cycles"),
        ("Cycles (10^6)", 1e6, "1e+06 cycles"),
        ("Life (million cycles)", 1e6, "1e+06 cycles"),
        ("Days (in thousands)", 1e3, "1000 days"),
        ("Cycles (N x 10^6)", 1e6, "1e+06 cycles"),
        ("Life (load cycles × 1000)", 1e3, "1000 cycles"),
        ("Cycles (to failure x1000)", 1e3, "1000 cycles"),
        ("Cycles (in units of 1000)", 1e3, "1000 cycles"),
        ("Life (unit: 1000 cycles)", 1e3, "1000 cycles"),
        ("Cycles (Nf/1000)", 1e3, "1000 cycles"),
        ("Hours (values in thousands)", 1e3, "1000 hours"),
        ("km (20 000 km service)", 1, "km"),
    ],
)
def test_a_factor_in_a_heading_counts(heading, factor, unit):
    table = f"{heading},Status|10,F|20,S|30,F"
    assert figures(table) == [30 * factor, 2]
    assert fitted(table)[0].reading["columns"][0]["unit"] == unit


@pytest.mark.parametrize(
    "heading",
    [
        "Cycles (1000 rpm)",
        "Cycles (runout 10^7)",
        "Cycles (runout 2 x 10^6)",
        "Cycles (10^7 cycles runout)",
        "Cycles (max 2 million)",
        "km (1000 km service)",
        "Hours (n=1000)",
    ],
)
def test_another_number_in_a_heading_is_left_out_with_a_warning(heading):
    fits, said = fitted(f"{heading},Status|10,F|20,S|30,F")
    assert fits[0]["mean"] == 30
    assert f"of '{heading}' is no known unit" in said


def test_a_role_does_not_hide_an_unknown_unit():
    _, said = fitted("Time (ms),Status|10,F|20,S", {"Time (ms)": "time"})
    assert "'ms' of 'Time (ms)' is no known unit" in said


def test_the_remarks_of_a_log_with_clock_times_are_no_status():
    table = "Tag,Start,End,Action|a,2020-01-01 08:00,2020-01-02 08:00,removed"
    table += "|a,2020-01-12 08:00,2020-01-15 08:00,repaired"
    assert figures(table) == [120, 2, 48, 2]


def test_failures_at_ages_that_could_be_the_dates_of_a_spreadsheet():
    table = "Start,End,Count|40000,42000,3|42000,,4"
    assert figures(table) == pytest.approx([2000 / math.log1p(3 / 144), 3])


# The table, the option that the error offers, what is typed for it, and the mean then.
@pytest.mark.parametrize(
    ("table", "offered", "typed", "mean"),
    [
        ("time,status|10,2|20,1|30,2", "status=status:VALUE", "status=status:2", 30),
        ("time,status|10,3|30,2|20,0", "status=censored:V", "status=censored:0", 30),
        ("time,cens|10,1|20,0|30,1", "cens=status:VALUE", "cens=status:1", 30),
        ("time,category|10,0|20,1|30,0", "category=cens", "category=censored", 30),
        ("Hours,z|10,yes|20,no|30,yes", "z=status", "z=status", 30),
        ("Hours,Running|10,0|20,1|30,0", "Running=cens", "Running=censored", 30),
        ("Hours,Outcome|10,on|30,out|20,on", "Outcome=cens", "Outcome=status:on", 30),
        ("Hours,Cause|10,seal|20,|30,wear", "Cause=cens", "Cause=censored:", 30),
        ("Hours,Why|10,seal|20,censored|30,wear", "Why=skip", "Why=skip", 20),
        ("Time,Status,Censored|10,1,1|20,0,0", "Censored=skip", "Censored=skip", 30),
        ("time,event,q|52,1,45|55,0,45|40,0,40", "q=entry", "q=entry", 17),
        ("Start,Time,Status|45,52,F|45,55,S", "Start=entry", "Start=entry", 17),
        ("time,event,prior use|52,1,5|55,0,7", "use=entry", "'prior use=entry'", 95),
        ("time,event,entry|52,1,2020-01-01", "entry=skip", "entry=skip", 52),
        ("time,event,entry|7,1,45", "entry=skip", "entry=skip", 7),
        ("T,E,W|52,1,45|55,0,45", "W=skip", "W=entry", 17),
        ("time,age,event|52,60,1|55,70,0", "time=time", "time=time age=skip", 107),
        ("Hours,Status,wt|10,F,40|20,S,90", "wt=count", "wt=count", 55),
        ("Hours,Status,m|10,F,2|20,S,7|30,F,2", "m=count", "m=count", 55),
        ("Hours,Status,Count|10,F,a|20,S,b", "Count=skip", "Count=skip", 30),
        ("Number,Hours|1,10|2,30|3,20", "Number=skip", "Number=skip", 20),
        ("Tag,Hours,Leaks|a,600,5|b,900,7", "Leaks=failures", "Leaks=failures", 120),
        ("Tag,Qty,Hours,Failures|a,4,600,5", "Qty=count", "Qty=count", 480),
        ("Hours,Failures|100,3|200,2", "Hours=exposure", "Hours=exposure", 60),
        ("Hours,Failures|100,3|200,2", "Hours=time", "Hours=time", 140),
        ("Tag,Hours,Failures,Suspensions|a,600,5,3", "Hours=exposure", "", 120),
        ("Tag,Hours,Failures,Suspensions|a,600,5,3", "Hours=time", "", 960),
        ("Tag,Units,Total hours per unit,Failures|a,4,600,5", "Units=count", "", 480),
        ("Unit,Hours,Stops|a,600,25|b,900,31", "Stops=failures", "", 24),
        ("Hours,Type|10,CM|20,PM|30,CM", "Type=status", "Type=status:CM", 30),
        (
            "Hours,State|30,bad|20,good|5,good|25,bad|40,good",
            "=st",
            "State=status:bad",
            60,
        ),
        (
            "Start month,Months,Failed|40,52,1|0,55,0|30,41,1",
            "month=entry",
            "'Start month=entry'",
            39,
        ),
        ("Tag,Use,Failures|a,600,5|b,900,2", "NAME=exposure", "Use=exposure", 120),
        ("Tag,Failures|a,600|b,900", "Failures=time", "Failures=time", 600),
        ("Tag,Hours,Count|a,600,5|b,900,2", "Count=failures", "", 120),
        ("Tag,Hours,Failure no|a,600,5|b,900,2", "no=f", "'Failure no=failures'", 120),
        ("TTF,Number failed|30,2|10,3", "TTF=time", "", 18),
        ("Age,Failures|30,2|10,3", "Age=time", "", 18),
        ("Tag,Failures,TBF|a,2,600|b,3,900", "TBF=time", "", 600),
        ("Tag,Hours,Stops|a,600,25|b,900,31", "Stops=failures", "", 24),
        ("Tag,Pumps,Hours per unit,Failures|a,4,600,5", "Pumps=count", "", 480),
        (
            "Tag,No. of fans,Hours,Events|a,4,600,5",
            "fans=c",
            "'No. of fans=count'",
            480,
        ),
        ("Hours,Failed,Lot qty|10,1,2|20,0,3", "qty=count", "'Lot qty=count'", 40),
        ("Hours,Part failed|10,1|20,0", "failed=status", "'Part failed=status'", 30),
        ("Horas;Falla|10;sí|20;no", "Falla=status", "", 30),
        ("Hours,z|10,|20,+", "z=censored", "z=censored:+", 30),
        ("Hours,Note|10,leak|20,still in use", "Note=cens", "Note=status:leak", 30),
        ("Age at sale,Age|10,30|20,45", "sale=entry", "'Age at sale=entry'", 22.5),
        ("Min,Max,Count|0,9,3|9,,4", "NAME=lower", "Min=lower Max=upper", None),
        ("ID,Start,End,Status|a,5,9,F|b,6,8,F", "End=time", "Start=entry End=time", 3),
        ("Meter,Status|10,F|20,S", "NAME=time", "Meter=time", 30),
        ("Start,End|5,9|6,8", "Start=entry", "Start=entry End=time", 3),
        ("Start,End,Event|5,9,0|20,24,1", "End=time", "Start=entry End=time", 8),
        ("Failed,Restored,Qty|5,9,2|20,24,1", "Qty=skip", "Qty=skip", 5.5),
        ("lower,upper,E|5,5,1|0,9,0|7,inf,0", "E=skip", "E=skip", None),
        ("Start,End,Found|0,9,3|9,20,5|20,,2", "Found=count", "Found=count", None),
        ("Time,Failed,Survivors|1,2,8|2,5,3|3,1,2", "Survivors=survivors", "", None),
    ],
)
def test_a_column_in_doubt_is_an_error_that_names_the_option(
    command, table, offered, typed, mean
):
    with pytest.raises(sj.ModelError, match=f"--column .*{offered}"):
        fitted(table)
    options = [f"--column={pair}" for pair in shlex.split(typed or offered)]
    status, output, errors = command(
        "fit", "log.csv", "--distribution=exponential", "--json", *options
    )
    assert status == 0, errors
    assert mean is None or json.loads(output)["results"][0]["mean"] == mean


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("Hours,Batch,Temperature,Note|900,1,80,x|700,2,90,|850,1,80,y", "'Batch'"),
        ("Hours,Status,coated,Cost|900,F,1,20|700,S,0,5|850,F,1,9", "'coated'"),
        ("Hours,Failure mode|900,seal|700,wear", "'Failure mode'"),
        ("Hours,Line|900,A|700,B|800,C", "'Line'"),
        ("Cycles,Hours,Status|100,50,F|300,120,S|400,200,F", "'Hours'"),
        ("Failed,Restored,Status,Number|5,9,closed,4711|20,,open,4790", "'Number'"),
        ("Time,Censor|10,0|20,1", "--column Censor=status"),
        ("Time,Status (0=swapped)|10,0|20,1", "it may mean the opposite"),
        ("Start,End,Event|4,9,1|5,8,0", "--column Start=lower"),
        ("Start,End|4,9|15,18", "read as the start and end of outages"),
        ("entry,duration,event|4,9,1|5,8,0", "counted from new"),
        ("entry,time observed,event|4,9,1|5,8,0", "counted from new"),
        ("Hours,Status,Weight (kg),RPM|900,F,2,750|800,S,7,600|700,F,3,600", "'RPM'"),
        ("Tag,Run hours,Failures|a,80,2|a,161,3|a,242,1", "as a meter does"),
        ("Tag,Where,Hours,Failures|a,seal,90,2|a,motor,90,3", "these are added up"),
        ("Year,Hours,Failures|20,70,1|21,50,2|ever,120,3", "sum of all the others"),
        ("Hours in thousands|Tag,Run hours,Failures|a,80,2", "without that factor"),
        ("Tag,Hours,Failures|a,90,0|Total flow,90,0|b,50,1", "like a row of totals"),
        ("Tag,Hours,Failures|a,90,1|b,50,2|Fleet,140,3", "'Fleet' is read as a comp"),
        ("Time,State|5,failed|7,running|9,running", "--column State=status"),
    ],
)
def test_other_doubts_are_warnings(table, words):
    assert words in fitted(table)[1]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("Lower,Upper|5,9|9,5", "line 3: 'Upper' is below 'Lower'"),
        ("Lower,Upper,Count|5,9,1|,,3", "line 3: 'Lower' and 'Upper' are empty"),
        ("Lower,Upper,Status|5,9,F|9,,F", "line 3: 'Status' says that the unit failed"),
        ("Lower,Upper|0,9|0,20", "no unit of 'life' is known to have run"),
        ("Last inspected,Time|5,9|,20", "line 3: 'Last inspected' is empty"),
        ("Entry,Lower,Upper|5,3,9", "line 2: 'Lower' is below 'Entry'"),
        ("Failure time,Censoring time|5,9", "line 2: .* are both filled"),
        ("Tag,Hours,Failures|a,0,2", "line 2: 'Hours' is '0'"),
        ("Tag,Hours,Failures|a,9,", "line 2: 'Failures' is empty"),
        ("Tag,Hours,Failures|a,9,2.5", "line 2: the count '2.5'"),
        ("Tag,Failure mode,Hours,Failures|a,leak,90,2|a,wear,90,3", "several times"),
        ("Tag,Year,Cumulative hours,Failures|a,2021,90,2|a,2022,180,3", "Of a meter"),
        ("Tag,Hours (lakhs),Failures|a,20,2|b,30,3", "no column gives the time"),
        ("Tag,Subsystem,Hours,Failures|a,seal,90,2|a,motor,90,3", "several times"),
        ("Time (ms),Status|10,F|20,S", "not those of a log"),
        ("Cycles (tens of thousands),Status|10,F|20,S", "not those of a log"),
        ("Cycles (Mio),Status|10,F|20,S", "not those of a log"),
        ("Life (kcycles),Status|10,F|20,S", "not those of a log"),
        ("Tag,Start,Stop,Event|a,100,104,failure|a,900,910,failure", "it is unclear"),
        (
            "Tag,Start,End,Run hours,Trips|a,2020-01-01,2020-01-02,90,1"
            "|a,2020-03-01,2020-03-02,1500,2",
            "those of outages, or of periods",
        ),
        (
            "Failed,Duration,Run hours,Trips|2020-01-01,4,90,1|2020-03-01,6,70,2",
            "'Trips' looks like a count",
        ),
        ("Tag,Failures,Repair hours|a,2,20|b,3,30", "no column gives the time"),
        ("Serial,Hours|a,100|b,200|Total hours,300", "line 4: .* a row of totals"),
        ("Hours|100|200 S|300", "line 3: '200 S' may be a suspension"),
        ("Tag,Year,Failures|a,2021,2|a,2022,3", "no column gives the time"),
        ("Tag,Start,End,Failures|a,0,600,5|b,0,900,2", "it is unclear what 'Start'"),
        ("Start,End|0,5|5,7|7,", "it is unclear what 'Start'"),
        ("Start,End,Status|0,5,running|5,7,failed", "it is unclear what 'Start'"),
        ("Start,End,Status|2020-01-01,2020-05-01,suspended", "looks like a status"),
    ],
)
def test_what_would_give_a_wrong_number(table, message):
    with pytest.raises(sj.ModelError, match=message):
        fitted(table)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"Huors": "time"}, "unknown column 'Huors'. Did you mean 'Hours'?"),
        ({"Code": "statos"}, "unknown role 'statos'. Did you mean 'status'?"),
        ({"Code": "status:7"}, "names the value '7', but 'Code' holds '1', '2'"),
        ({"Code": "count:2"}, "only status and censored take values"),
        ({"Code": "zone"}, "the role 'zone' has no use"),
        ({"Code": "lower", "Hours": "time"}, "no column has the role 'upper'"),
        ({"Code": "time", "Hours": "time"}, "may both be meant"),
        ({"Code": 2}, "given by its name"),
        (["Code"], "maps headings to roles"),
    ],
)
def test_roles_that_cannot_be_followed(columns, message):
    with pytest.raises(sj.SojournError, match=re.escape(message)):
        fitted("Hours,Code|10,2|20,1", columns)


@pytest.mark.parametrize(
    "table",
    [
        "Asset,Date,From,To,TZ|Fan,2023-01-11,08:00,11:30,UTC",
        "Unit,Date,Time,Hours|Fan,2023-01-11,08:00,3.5|Fan,2023-01-19,09:00,2",
        "Machine,Time,Unit,Status,Up|a,0,h,on,yes|a,4,h,off,no|a,5,h,on,yes",
    ],
)
def test_the_roles_of_outage_and_state_logs_can_be_given_too(table):
    assert figures(table)


def from_a_workbook(rows, change):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save("log.xlsx")
    with warnings.catch_warnings(record=True, action="always") as caught:
        (row,) = sj.fit("log.xlsx", distribution="exponential")
    return row, " ".join(str(one.message) for one in caught)


@pytest.mark.parametrize(
    ("heading", "value", "number_format", "words"),
    [
        ("Hours", 2e6, '0.0,," million h"', ""),
        ("Hours", 2000, '0"k"', ""),
        ("Operating time (1000 h)", 2e6, "0,", "read as 2,000,000 hours"),
        ("Hours", 2e6, '0" net"', "shows 'net', which is no known unit"),
    ],
)
def test_a_number_of_a_workbook_counts_as_shown(heading, value, number_format, words):
    def change(sheet):
        sheet["A2"].number_format = number_format

    row, said = from_a_workbook([[heading, "Failures"], [value, 4]], change)
    assert row["mean"] == 5e5
    assert words in said if words else not said


def test_a_workbook_says_what_is_hidden_or_struck_and_may_merge_a_unit():
    def change(sheet):
        sheet.merge_cells("A1:B1")
        sheet.column_dimensions["C"].hidden = True
        sheet.row_dimensions[3].hidden = True
        for cell in sheet[4]:
            cell.font = openpyxl.styles.Font(strike=True)

    rows = [["days"], ["Entry", "Time", "Status"], [0, 9, "F"], [2, 5, "S"]]
    row, said = from_a_workbook(rows, change)
    assert (row["mean"], row["unit"]) == (12, "days")
    assert "column 'Status' is hidden" in said
    assert "line 3: the row is hidden" in said
    assert "line 4: the row is struck through" in said


def test_the_command_says_how_it_read_each_column(command):
    Path("log.csv").write_text("Run (days),Key (a=b),Lot\n10,2,x\n20,1,y\n")
    options = ["--column", "Key (a=b)=status:2", "--column", "lot=skip"]
    _, output, errors = command("fit", "log.csv", *options, "-o", "rows.json")
    assert "Column 'Run (days)' is read as time, in days" in output
    assert "'2' is a failure; '1' is censored" in output
    assert "Skipped: 'Lot'" in output and "Lot" not in errors

    found = json.loads(command("fit", "log.csv", *options, "--json")[1])
    assert found == json.loads(Path("rows.json").read_text())
    assert found["reading"]["kind"] == "lives"
    assert [list(column.values())[:3] for column in found["reading"]["columns"]] == [
        ["Run (days)", "time", "days"],
        ["Key (a=b)", "status:2", None],
        ["Lot", "skip", None],
    ]


def test_the_manual_names_every_role():
    page = (Path(__file__).parents[2] / "docs" / "formats.md").read_text("utf-8")
    assert [role for role in ROLES if f"`{role}`" not in page] == []
