import datetime
import re
import zipfile

import openpyxl
import pytest

import sojourn as sj
from sojourn.formats.tables.sheets.unit_spellings import unit_written

CLEAN = "name,mtbf,mttr,count,needed\nfan,1500,4.5,1,1\npump,17520,48,2,1\n"
UNAVAILABILITY = 1 - 1500 / 1504.5 * (1 - (48 / 17568) ** 2)

ALIKE = {
    "semicolons": "Name;MTBF;MTTR;Qty;Required\nfan;1500;4,5;;\npump;17520;48;2;1\n",
    "tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "declared separator": "sep=|\n" + CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", " , "),
    "quotes": (
        'name,mtbf,mttr,count,needed\n"fan" , "1 500","4,5",1,1\n'
        'pump,"17\xa0520,0",48,2,1\n'
    ),
    "exponents": (
        "name;mtbf;mttr;count;needed\nfan;1,5E+03;4,5;1;1\npump;1,752 × 10⁴;48;2;1\n"
    ),
    "swiss": CLEAN.replace("17520", "17’520"),
    "titles": "Cooling, north\n# by J.\n\n"
    + CLEAN.replace("\npump", "\n,,,,\npump")
    + "\nSource: site\n",
    "groups": "Equipment,Reliability,,,\n" + CLEAN,
    "sections": CLEAN.replace("pump", "Wet side:\nname,mtbf,mttr,count,needed\npump"),
    "units in headings": "COMPONENT,MTBF [days],mttr_minutes,Qty (pcs),Min. required\n"
    "fan,62.5,270\npump,730,2880,2,1\n",
    "SI headings": CLEAN.replace("mtbf,mttr", "MTBF/h,MTTR / h"),
    "long headings": CLEAN.replace(
        "mtbf,mttr", "Mean time between failures (MTBF) [h],MeanTimeToRepairHours"
    ),
    "units in cells": (
        "name,MTBF (h),MTTR,count,needed\nfan,1500h,270 min,1,1\npump,2 years,2 d,2,1\n"
    ),
    "row of units": (
        "name,mtbf,mttr,count,needed\nUnit,days,[min],-,-\nfan,62.5,270,1,1\n"
        "pump,730,2880,2,1\n"
    ),
    "columns of units": (
        "name,mtbf,unit,mttr,unit,count,needed\nfan,1500,h,270,min,1,1\n"
        "pump,2,years,2,days,2,1\n"
    ),
    "named column of units": (
        "name,mtbf,mttr,MTBF unit,count,needed\nfan,1500,4.5,h,1,1\n"
        "pump,2,48,years,2,1\n"
    ),
    "rates": (
        "name,λ (per 10⁶ h),Repair rate (1/day),count,needed\nfan,2000/3,16/3,1,1\n"
        "pump,0.5/year,0.5,2,1\n"
    ),
    "mean and rate": (
        "name,mtbf,FIT,mttr,count,needed\nfan,1500,667000,4.5,1,1\n"
        "pump,17520,57100,48,2,1\n"
    ),
    "other columns": "No.,Bauteil,MTBF,MTBF source,MTTR,# Repair cost,Qty,Required\n"
    "1,fan,1500,x,4.5,9,1,1\n2,pump,17520,y,48,9,2,1\n",
    "distributions": (
        "name,Life (days),repair,count,needed\n"
        "fan,exponential(mean=62.5),deterministic(4.5),1,1\n"
        "pump,Exponential(mean=2 years),exponential(rate=1/48),2,1\n"
    ),
}


@pytest.mark.parametrize("content", ALIKE.values(), ids=ALIKE)
def test_an_ordinary_file_reads_as_a_clean_one(content, write):
    system = sj.load(write("parts.csv", content))
    assert list(system.components) == ["fan", "pump"]
    assert sj.unavailability(system) == pytest.approx(UNAVAILABILITY, rel=1e-9)


REFUSED = {
    "word": (
        "name,mtbf\nfan,1\npump,soon\n",
        "line 3: column 'mtbf': 'soon' is not a number",
    ),
    "either reading": ('name,mtbf\nfan,"1,500"\n', "could be 1500 or 1.5.*--decimal"),
    "either reading of a point": ("name;mtbf\nfan;1.500\n", "could be 1.5 or 1500"),
    "either reading in a distribution": (
        "name;life\nfan;weibull(shape=2, scale=1.500)\n",
        "ambiguous",
    ),
    "both marks in use": ("name;mtbf;mttr\nfan;1,500;2.5\npump;900;2,5\n", "ambiguous"),
    "bad grouping": ("name;mtbf\nfan;1.50.0\n", "not a number"),
    "range": ("name,mtbf,mttr\nfan,100,8-4\n", "'8-4' is not a number"),
    "date": ("name,mtbf\nfan,2024-01-02\n", "not a number"),
    "date with slashes": ("name,mtbf\nfan,1/2/2024\n", "not a number"),
    "mixed fraction": ("name,mtbf,mttr\nfan,100,1½\n", "not a number"),
    "footnote mark": ("name,mtbf\nfan,100①\n", "not a number"),
    "doubtful failure column": (
        "name,Lambda SU (1/h)\nfan,1e-6\n",
        "If column 'Lambda SU .1/h.' does",
    ),
    "month": ("name,mtbf\nfan,1-May\n", "not a number"),
    "lost superscript": ("name,failure rate\nfan,2*10-6\n", "not a number"),
    "split number": (
        "name,mtbf,mttr\nfan,1500,4,5\n",
        "line 2: the row has more cells",
    ),
    "split number before a gap": (
        "name,mtbf,mttr,notes\nfan,1500,4,5,\npump,100,2,\n",
        "line 2: the row has more",
    ),
    "split number under no heading": (
        "name,mtbf,mttr,\nfan,1500,4,5\n",
        "line 2: the row has more",
    ),
    "open quote": (
        'name,mtbf,notes\nfan,1,"5 inch\npump,2,\n',
        "line 2: a cell that begins with a quote",
    ),
    "time for a rate": (
        "name,Failure rate (h)\nfan,1\n",
        "is a time, but `failure_rate` is a rate",
    ),
    "rate for a time": ("name,MTBF (FIT)\nfan,1\n", "is a rate, but `mtbf` is a time"),
    "rate in a cell": (
        "name,MTBF\nfan,120 FIT\n",
        "is a rate, but this must be a time",
    ),
    "unknown unit": ("name,MTBF (cycles)\nfan,1\n", "'.cycles.' is not a unit"),
    "months or minutes": ("name,mtbf,MTTR (m)\nfan,100,1\n", "is not a unit"),
    "factor either way": ("name,Failure rate (x10^6/h)\nfan,1\n", "is not a unit"),
    "two units": ("name,MTBF (h)\n,years\nfan,1\n", "second unit"),
    "unit of what": (
        "name,mtbf,mttr,unit\nfan,100,1,days\n",
        "unclear whether column 'unit'",
    ),
    "disagreement": ("name,mtbf,FIT\nfan,1000,1000\n", "disagree"),
    "two counts": ("name,mtbf,Qty,Count\nfan,1,1,1\n", "both give `count`"),
    "repeated name": ("name,mtbf\nfan,1\nfan,2\n", "line 3: 'fan' is on line 2 too"),
    "no name": ("name,mtbf\nfan,1\n,2\n", "line 3: the row has no name"),
    "no data": (
        "name,mtbf\nfan,1\npump,\n",
        "line 3: .*'pump'.* does not say how it fails",
    ),
    "no needed": ("name,mtbf,qty\nfan,1,2\n", "line 2: .*how many must work"),
    "negative": ("name,mtbf\nfan,1\npump,−2\n", "line 3: .*negative"),
    "no rows": ("name,mtbf\n", "no rows"),
    "no headings": ("fan,1500\npump,200\n", "no headings are recognised"),
    "empty": ("", "it is empty"),
    "workbook": (b"PK\x03\x04...", "not text"),
}


@pytest.mark.parametrize(("content", "words"), REFUSED.values(), ids=REFUSED)
def test_what_is_in_doubt_is_refused(content, words, write):
    with pytest.raises(sj.ModelError, match=words):
        sj.load(write("parts.csv", content))


WARNED = {
    "thousands": ('name,mtbf,mttr\nfan,"1,500",4.5\n', "read as 1500"),
    "misspelt heading": ("name,mtbf,MTRR\nfan,100,1\n", "If it gives `mttr`"),
    "heading among words": ("name,mtbf,Avg MTTR\nfan,100,1\n", "If it gives `mttr`"),
    "foreign heading": (
        "name,mtbf,Reparaturzeit (h)\nfan,100,1\n",
        "If it gives `mttr`",
    ),
    "units under another heading": (
        "name,failure rate,Basis\nfan,0.001,per year\n",
        "though it holds units",
    ),
    "result row": ("name,mtbf\nfan,100\nSystem,100\n", "looks like a row of totals"),
    "voting": ("name,mtbf,Layout\nfan,100,2oo3\n", "If it gives `voting`"),
    "redundancy": ("name,mtbf,Redundancy\nfan,100,N+1\n", "is not a vote"),
    "test interval": (
        "name,mtbf,mttr,TI (h)\nfan,100,1,8760\n",
        "If it gives `test_interval`",
    ),
    "gap": (
        "name,mtbf,mttr\nfan,100,1\npump,100,n/a\n",
        "'pump', which is therefore never repaired",
    ),
    "unit in a title": (
        "All times in years\nname,mtbf\nfan,100\n",
        "mentions 'in years'",
    ),
    "unit in a footnote": ("name,failure rate\nfan,0.01\n* in FIT\n", "mentions 'FIT'"),
    "footnote": ("name,mtbf\nfan,100\n\npump\n", "'pump' is taken for a footnote"),
    "row put aside": ("name,mtbf\nfan,100\n# pump,200\n", "begins with #"),
    "sums under a name": (
        "name,FIT\nfan,100\npump,200\nSkid,300\n",
        "looks like a row of totals",
    ),
    "years without a unit": ("name,mtbf\nfan,2\npump,15\n", "lives of 15 h at most"),
    "FIT without a unit": ("name,failure rate\nfan,120\n", "names no unit"),
    "swapped": ("name,MTBF (h),mttr\nfan,4,1500\n", "above its MTBF"),
}


@pytest.mark.parametrize(("content", "words"), WARNED.values(), ids=WARNED)
def test_a_likely_slip_is_warned_of(content, words, write):
    with pytest.warns(sj.SojournWarning, match=re.escape(words)):
        sj.mttf(sj.load(write("parts.csv", content)))


@pytest.mark.parametrize(("decimal", "mtbf"), [("point", 1500), ("comma", 1.5)])
def test_the_decimal_mark_can_be_named(decimal, mtbf, write):
    assert sj.load(
        write("parts.csv", "name;mtbf\nfan;1,500\n"), decimal=decimal
    ).components == {"fan": {"mtbf": mtbf}}


@pytest.mark.parametrize(
    ("text", "per_hour"),
    [
        *(
            (text, 1e-6)
            for text in (
                "FPMH",
                "per million hours",
                "10⁻⁶/h",
                "x10^-6 /hr",
                "failures/10^6 h",
                "1E-6/h",
            )
        ),
        *(
            (text, 1 / 8760)
            for text in ("1/a", "yr⁻¹", "per annum", "f/yr", "p.a.", "(/Year)")
        ),
        ("%/1000 h", 1e-5),
        ("per 1,000,000 hours", 1e-6),
        ("FITs", 1e-9),
    ],
)
def test_units_of_rate(text, per_hour):
    assert unit_written(text).in_hours(1) == pytest.approx(per_hour, rel=1e-14)


@pytest.mark.parametrize("plural", ["Failures", "events", "repairs", "failure(s)"])
def test_the_s_of_a_plural_is_not_seconds(plural):
    assert unit_written(plural) is None
    assert unit_written(plural.replace("(s)", "") + "/s").in_hours(1) == 3600


def test_a_fan_is_no_unit_of_time():
    assert unit_written("Fan") is None and unit_written("fans") is None


@pytest.mark.parametrize(
    "plural", ["thousands", "in millions", "1000s", "per millions"]
)
def test_the_s_of_a_multiple_is_not_seconds(plural):
    assert unit_written(plural) is None
    assert unit_written("thousands of hours").in_hours(1) == 1000
    assert unit_written("1000 s").in_hours(3.6) == 1


def test_every_key_is_a_column(write):
    content = (
        "Component,Label,Failure rate,Repair rate,Qty,Needed,Standby,Switch "
        "success,Beta factor (%),Test interval,Crew,Capacity\n"
        '"Pump (A), north",Feed,2/year,0.1,3,2,Cold,99%,5,6 months,Fitters,0.5\n'
        "Total flow meter,,1e-5,0.1,,,,,,,FITTERS,\n"
    )
    system = sj.load(write("parts.csv", content))
    assert system.components["Pump (A), north"] == {
        **{
            "label": "Feed",
            "failure_rate": "2/year",
            "repair_rate": 0.1,
            "count": 3,
            "needed": 2,
            "standby": "cold",
        },
        **{
            "switch_success": 0.99,
            "common_cause": 0.05,
            "test_interval": "6 months",
            "crew": "Fitters",
            "capacity": 0.5,
        },
    }
    assert system.crews == {"Fitters": {"size": 1}}
    assert system.structure == 'series("Pump (A), north", Total flow meter)'


def test_check_shows_how_each_column_was_read(write, command):
    status, output, _ = command(
        "check", write("parts.csv", "Item,MTBF (years),MTTR,Supplier\nfan,2,4,x\n")
    )
    assert status == 0
    for words in (
        "'MTBF (years)' is read as `mtbf`, in years",
        "`mttr`, in hours",
        "'Supplier' is skipped",
        "in series",
    ):
        assert words in output


def test_the_structure_can_be_given(write):
    system = sj.load(write("parts.csv", CLEAN), structure="parallel(fan, pump)")
    assert sj.unavailability(system) == pytest.approx(4.5 / 1504.5 * (48 / 17568) ** 2)


def workbook(path, change=None, patch=None):
    """`patch` rewrites the XML, for what openpyxl cannot write."""
    book = openpyxl.Workbook()
    book.active.title = "Notes"
    book.active.append(["MTBF", "as on the data sheet"])
    sheet = book.create_sheet("Parts")
    for row in (
        ["Cooling"],
        [],
        ["Item", "MTBF", "MTTR", "Qty", "Required"],
        ["fan", 1500, 4.5],
        ["pump", "17520", 48, 2, 1],
    ):
        sheet.append(row)
    if change:
        change(sheet)
    book.save(path)
    if patch:
        with zipfile.ZipFile(path) as archive:
            members = {
                name: patch(archive.read(name).decode()) for name in archive.namelist()
            }
        with zipfile.ZipFile(path, "w") as archive:
            for name, text in members.items():
                archive.writestr(name, text)
    return path


def put(address, value, number_format="General"):
    def change(sheet):
        sheet[address] = value
        sheet[address].number_format = number_format

    return change


def with_result(value):
    return lambda xml: re.sub(r"</f><v ?/>|</f><v></v>", f"</f><v>{value}</v>", xml)


@pytest.mark.parametrize(
    ("change", "patch"),
    [
        (None, None),
        (put("B4", "=3*500"), with_result(1500)),
        (put("F4", "=1/0"), None),
        (put("C4", datetime.time(4, 30), "h:mm"), None),
        (put("C5", datetime.timedelta(hours=48), "[h]:mm"), None),
        (put("B5", 2, '0.0" years"'), None),
        (put("B4", 1500, "#,##0.00"), None),
        (None, lambda xml: xml.replace('ref="A1:E5"', 'ref="A1:B4"')),
    ],
)
def test_a_workbook_reads_as_a_clean_file(change, patch, tmp_path):
    assert sj.unavailability(
        sj.load(workbook(tmp_path / "parts.xlsx", change, patch))
    ) == pytest.approx(UNAVAILABILITY)


@pytest.mark.parametrize(
    ("change", "patch", "words"),
    [
        (
            put("C4", "=9/2"),
            None,
            "line 4: column 'MTTR': it is a formula whose result was never saved",
        ),
        (put("C4", "=9/2"), with_result(0), "never saved"),
        (put("C4", "#REF!"), None, "the error #REF!"),
        (put("C4", datetime.date(2024, 5, 4), "d-mmm"), None, "it is a date"),
        (None, lambda xml: xml[: len(xml) // 2], "damaged"),
        (
            lambda sheet: sheet.parent.copy_worksheet(sheet),
            None,
            "'Parts', 'Parts Copy'. Choose one with --sheet",
        ),
    ],
)
def test_a_doubtful_workbook_is_refused(change, patch, words, tmp_path):
    with pytest.raises(sj.ModelError, match=words):
        sj.load(workbook(tmp_path / "parts.xlsx", change, patch))


def test_a_sheet_can_be_chosen(tmp_path):
    path = workbook(
        tmp_path / "parts.xlsx",
        lambda sheet: put("B4", 7000)(sheet.parent.copy_worksheet(sheet)),
    )
    assert sj.load(path, sheet="parts copy").components["fan"]["mtbf"] == 7000
    with pytest.raises(sj.ModelError, match="Did you mean 'Parts'"):
        sj.load(path, sheet="Prts")


def test_merged_cells_percentages_and_hidden_rows(tmp_path):
    def change(sheet):
        sheet.merge_cells("C4:C5")
        sheet["F3"] = "Common cause (%)"
        put("F5", 0.05, "0%")(sheet)
        sheet.row_dimensions[4].hidden = True

    system = sj.load(workbook(tmp_path / "parts.xlsx", change))
    assert (
        system.components["pump"]["mttr"],
        system.components["pump"]["common_cause"],
    ) == (4.5, 0.05)
    assert "line 4: the row is hidden" in str(sj.check(system)[0])
