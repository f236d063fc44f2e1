"""A workbook is read as it looks, or says where it is not."""

import openpyxl
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.styles import Font

import sojourn as sj


@pytest.fixture
def book(tmp_path):
    """Save rows as a workbook, after a change to its sheet, and load it."""

    def loaded(rows, change=None, merged=(), **how):
        workbook = openpyxl.Workbook()
        for row in rows:
            workbook.active.append(row)
        for span in merged:
            workbook.active.merge_cells(span)
        if change:
            change(workbook.active)
        workbook.save(tmp_path / "plant.xlsx")
        return sj.load(tmp_path / "plant.xlsx", **how)

    return loaded


def formatted(book, heading, value, number_format):
    def change(sheet):
        sheet["B2"].number_format = number_format

    return book([["Item", heading], ["fan", value]], change)


BY_SIZE = '[>=1000000]0.0,," million h";[>=1000]0.0," kh";0" h"'


@pytest.mark.parametrize(
    ("heading", "value", "number_format", "hours"),
    [
        ("MTBF", 3e6, '0.0,," million h"', 3e6),
        ("MTBF", 3e6, '0.0,,"M h"', 3e6),
        ("MTBF", 3e6, '0.0,,"Mh"', 3e6),
        ("MTBF", 3e6, '0.0,,"M"', 3e6),
        ("MTBF", 3, '0.0" million"', 3e6),
        ("MTBF", 5e4, '#,##0," kh"', 5e4),
        ("MTBF", 5e4, '0," thousands"', 5e4),
        ("MTBF", 3, '0" millions of hours"', 3e6),
        ("MTBF", 5e4, r"#,##0,.0\ \k\h", 5e4),
        ("MTBF", 5e4, '#,##0" h"', 5e4),
        ("MTBF", 2e3, '0,"k years"', 2e3 * 8760),
        ("MTBF (days)", 2e3, '0,"k"', 2e3 * 24),
        ("MTBF", 3e6, BY_SIZE, 3e6),
        ("MTBF", 5e4, BY_SIZE, 5e4),
        ("MTBF", 700, BY_SIZE, 700),
        ("MTBF", 2, '"about; "0" years"_);[Red](0)', 2 * 8760),
        ("MTBF", 2, 'General" years"', 2 * 8760),
        ("MTBF", 2.5, '# ?/?" days"', 60),
        ("MTBF", 2, "0 [$years]", 2 * 8760),
        ("Failure rate", 0.04, '0.0%"/year"', 25 * 8760),
        ("Failure rate", 0.04, '0%/"yr"', 25 * 8760),
        ("Failure rate", 0.04, '0%" p.a."', 25 * 8760),
        ("Failure rate", 0.04, '0%" per 1000 h"', 25e3),
        ("Failure rate", 4, '0" %/year"', 25 * 8760),
        ("Failure rate (%/year)", 0.04, '0%"/year"', 25 * 8760),
        ("Failure rate (per year)", 0.04, "0%", 25 * 8760),
        ("Failure rate", 0.04, '0.0E+00"/day"', 600),
        ("Failure rate", 4000, '0,"k FIT"', 25e4),
        ("Failure rate", "4% p.a.", "General", 25 * 8760),
    ],
)
def test_a_number_counts_as_shown(heading, value, number_format, hours, book):
    system = formatted(book, heading, value, number_format)
    assert sj.mttf(system) == pytest.approx(hours)


@pytest.mark.parametrize(
    ("heading", "number_format", "words"),
    [
        ("MTBF (h)", "#,##0,", "shows 50,000 as 50, which is read as 50,000 hours"),
        ("MTBF (1000 h)", "0,", "read as 50,000 hours"),
        ("MTBF", '0" cycles"', "'cycles', which is no known unit"),
    ],
)
def test_a_doubtful_format_is_warned_of(heading, number_format, words, book):
    with pytest.warns(sj.SojournWarning, match=words):
        assert sj.mttf(formatted(book, heading, 5e4, number_format)) == pytest.approx(
            5e4
        )


@pytest.mark.parametrize(
    ("heading", "number_format", "words"),
    [("MTBF (million h)", "0,", "one of the two factors"), ("MTBF", '0%" h"', "both")],
)
def test_a_format_that_conflicts_is_refused(heading, number_format, words, book):
    with pytest.raises(sj.ModelError, match=f"line 2: .*{words}"):
        formatted(book, heading, 5e4, number_format)


HEADINGS = ["Item", "MTBF", "MTTR", "Logistic delay", "Qty"]
FAN = ["fan", 95, 3, 2, 1]


@pytest.mark.parametrize(
    ("rows", "merged"),
    [
        ([HEADINGS, [None, "days"], FAN], ["B2:D2"]),
        ([HEADINGS, [None, "[d]"], FAN], ["B2:D2", "A1:A2", "E1:E2"]),
        ([[None, "Mean times (days)"], HEADINGS, FAN], ["B1:D1"]),
        ([["Item", "d"], [None, *HEADINGS[1:]], FAN], ["B1:D1", "A1:A2"]),
        (
            [[None, "in days"], ["Item", "MTBF", "MTTR (h)"], ["fan", 95, 120]],
            ["B1:C1"],
        ),
        (
            [["Item", "MTBF", "MTTR", "MTBF unit", "MTTR unit"], ["fan", 95, 5, "d"]],
            ["D2:E2"],
        ),
    ],
)
def test_a_merged_unit_counts_for_each_column(rows, merged, book):
    system = book(rows, merged=merged)
    assert sj.unavailability(system) == pytest.approx(0.05)
    assert sj.mttf(system) == pytest.approx(95 * 24)


def test_a_unit_merged_above_a_matrix(book):
    rows = [[None, "Rates (per day)"], [None, "a", "b"], ["a", 0, 2], ["b", 6, 0]]
    assert sj.mttf(book(rows, merged=["B1:C1"], down="b")) == pytest.approx(12)


@pytest.mark.parametrize(
    ("rows", "merged", "words"),
    [
        ([HEADINGS[:3], [None, "days"], FAN[:3]], [], "'MTTR' has no unit here"),
        ([["Fans (min)"], HEADINGS, FAN], ["A1:E1"], "mentions 'min'"),
        ([["Item", "MTBF", "Qty", "Required"], ["a", 99, 1]], ["C2:D2"], "'Qty' only"),
    ],
)
def test_what_may_span_columns_is_warned_of(rows, merged, words, book):
    with pytest.warns(sj.SojournWarning, match=words):
        sj.mttf(book(rows, merged=merged))


def strike(*addresses):
    def change(sheet):
        for address in addresses:
            sheet[address].font = Font(strike=True)

    return change


def hide(first, last=None):
    return lambda sheet: sheet.column_dimensions.group(first, last, hidden=True)


LIST = [["Item", "MTBF", "MTTR", "Maker"], ["fan", 900, 4, "Acme"]]
CHAIN = [["From", "To", "Rate"], ["a", "b", 1], ["b", "a", 9]]
MATRIX = [[None, "a", "b"], ["a", 0, 1], ["b", 9, 0]]


@pytest.mark.parametrize(
    ("rows", "change", "words"),
    [
        (LIST, strike("A2", "B2", "C2"), "line 2: the row is struck through, but"),
        (LIST, strike("C2"), "struck through in column 'MTTR'"),
        (LIST, hide("C", "D"), "column 'MTTR' is hidden"),
        (CHAIN, strike("A3", "B3", "C3"), "line 3: the row is struck through"),
        (MATRIX, strike("B3"), "struck through in column 'a'"),
        (MATRIX, hide("C"), "column 'b' is hidden"),
        (MATRIX, lambda sheet: sheet.row_dimensions.group(3, hidden=True), "hidden"),
    ],
)
def test_what_is_hidden_or_struck_is_read_with_a_warning(rows, change, words, book):
    model = book(rows, change, down=None if rows is LIST else "b")
    with pytest.warns(sj.SojournWarning, match=words):
        sj.mttf(model)


def test_a_column_that_is_skipped_anyway_gets_no_warning(book):
    problems = sj.check(
        book(LIST, lambda sheet: (hide("D")(sheet), strike("D2")(sheet)))
    )
    assert {problem.severity for problem in problems} == {"note"}
    assert "column D is hidden" in str(problems)


def test_a_cell_that_is_partly_struck_through_is_refused(book):
    def corrected(sheet):
        sheet["B2"] = CellRichText(TextBlock(InlineFont(strike=True), "500"), " 800")

    with pytest.raises(sj.ModelError, match="part of it is struck through"):
        book(LIST, corrected)
