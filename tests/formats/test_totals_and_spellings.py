"""Rows of totals are no components, and two spellings of a tag are one."""

import pytest

import sojourn as sj
from sojourn.formats.load import open_model

HEADINGS = "Tag,MTBF (h),MTTR (h)\n"
PUMPS = "P-1,4000,20\nP-2,1000,10\n"
FANS = "F-1,3000,6\nF-2,6000,9\n"
NAMES = ["P-1", "P-2", "F-1", "F-2"]


def warnings_of(model):
    return [str(one) for one in sj.check(model) if one.severity == "warning"]


TOTALS = {
    "last": PUMPS + FANS + "Total,14000,45\n",
    "first": "GRAND TOTAL:,14000,45\n" + PUMPS + FANS,
    "stale": PUMPS + FANS + "Sum,9000,45\n",
    "no name": PUMPS + FANS + ",14000,45\n",
    "a dash for a name": PUMPS + FANS + "-,14000,45\n",
    "decorated": PUMPS + FANS + "** Ｔｏｔａｌ **,14000,45\n",
    "any name": PUMPS + FANS + "Yhteensä,14000,45\n",
    "in series": PUMPS + FANS + "Whole plant,571,10.3\n",
    "statistics": PUMPS + FANS + "Mean,3500,11.25\nMax,6000,20\nAvg.,3500,11\n",
    "subtotals": PUMPS + "Subtotal pumps,5000,30\n" + FANS + "Sub-total,9000,15\n",
    "as a spreadsheet adds them": (
        PUMPS + "Pumps Total,5000,30\n" + FANS + "Fans Total,9000,15\n"
        "Grand Total,14000,45\n"
    ),
    "above their groups": "Total pumps,5000,30\n"
    + PUMPS
    + "Total fans,9000,15\n"
    + FANS,
    "a group of one": (
        PUMPS + "F-1,3000,6\nTotal north,8000,36\nF-2,6000,9\nTotal south,6000,9\n"
    ),
    "nameless subtotals": PUMPS + ",5000,30\n" + FANS + ",9000,15\n",
    "of one column": PUMPS + FANS + "Total repair time,,45\n",
}


@pytest.mark.parametrize("rows", TOTALS.values(), ids=TOTALS)
def test_totals_are_skipped_with_a_warning(rows, write):
    system = open_model(write("parts.csv", HEADINGS + rows))
    assert list(system.components) == NAMES
    warned = warnings_of(system)
    assert len(warned) == rows.count("\n") - len(NAMES)
    assert all("the row is skipped" in one and "totals" in one for one in warned)


MODES = """\
Area,Tag,Qty,Required,Failure mode,MTBF (h),MTTR (h),Production loss (%)
wet,pump,2,1,leak,4000,30,100
wet,pump,2,1,wear,2000,90,40
"""


@pytest.mark.parametrize(
    "row",
    [
        ",Total,4,2,,6000,120,140",
        "Total,,4,2,,6000,120,140",
        "Total,2,4,2,,6000,120,140",
        "wet,pump,4,2,Total,6000,120,140",
        "wet,pump,,,Subtotal,1333,70,140",
        "wet,Sum for pump,4,2,,6000,120,140",
        "# old,pump,2,1,trip,100,1,250",
    ],
)
def test_a_skipped_row_does_not_spoil_a_column(row, write):
    clean = open_model(write("clean.csv", MODES))
    assert clean.components["pump"]["modes"]["wear"]["loss"] == 0.4
    system = open_model(write("parts.csv", MODES + row))
    assert system == clean
    assert len(warnings_of(system)) == 1


def test_a_mode_that_sums_two_others_is_skipped_in_mid_list(write):
    rows = "Tag,Failure mode,Failure rate (1/h),MTTR\na,leak,1e-4,8\na,seize,2e-5,40\n"
    system = open_model(write("parts.csv", rows + "a,Overall,1.2e-4,13\nb,leak,1e-4,8"))
    assert list(system.components["a"]["modes"]) == ["leak", "seize"]
    assert len(warnings_of(system)) == 1


COMPONENTS = {
    "begins with Total": (HEADINGS + "a,900,4\nTotal flow meter,700,4\nb,800,4\n", 1),
    "a sum by chance": (HEADINGS + "a,100,4\nb,100,4\nTotal gauge,200,4\nc,50,4\n", 1),
    "like its neighbour": (HEADINGS + "Meter,900,4\nTotal meter,900,4\n", 1),
    "round numbers": (HEADINGS + "a,1000,1\nb,2000,2\nc,3000,3\n", 1),
    "in proportion": (HEADINGS + "a,1000,2\nb,2000,4\nc,3000,6\nd,6000,12\n", 1),
    "three alike": (HEADINGS + "a,1000,8\nb,1000,8\nc,1000,8\nd,3000,24\n", 1),
    "all in series": (HEADINGS + "a,10000,8\nb,50000,4\nc,200000,2\nSkid,8000,7\n", 1),
    "a sump": (HEADINGS + "a,100,4\nSump,200,8\nb,100,4\n", 0),
    "a supplier": ("Maker,Tag,MTBF\nAcme,a,900\nTotal,b,700\nAcme,c,400\n", 0),
    "an area": ("Area,Tag,MTBF\nPlant,a,900\nPlant,b,1800\nPlant,c,900\n", 0),
    "one mode each": ("Tag,Failure mode,MTBF\na,All,90\nb,All,180\nc,Total,90\n", 0),
    "the only row": (HEADINGS + "Total,900,4\n", 0),
}


@pytest.mark.parametrize(("content", "warnings"), COMPONENTS.values(), ids=COMPONENTS)
def test_a_component_is_not_taken_for_a_total(content, warnings, write):
    system = open_model(write("parts.csv", content))
    assert len(system.components) == content.count("\n") - 1
    assert len(warnings_of(system)) == warnings


def test_the_structure_makes_a_component_of_total(write):
    path = write("parts.csv", HEADINGS + "East,900,100\nTotal,400,100\n")
    assert "not the sums of other rows" in warnings_of(open_model(path))[0]
    system = sj.load(path, structure="parallel(East, Total)")
    assert sj.unavailability(system) == pytest.approx(0.1 * 0.2)


@pytest.mark.parametrize(
    "content",
    [
        "From,To,Rate\na,b,0.5\nb,a,4\nTotal,,4.5\n",
        ",a,b,Sum\na,,0.5,0.5\nb,4,,4\n",
        ",a,b\na,,0.5\nb,4,\nTotal,4,0.5\n",
        ",a,b,Total\na,,0.5,0.5\nb,4,,4\nTotal,4,0.5,\n",
        ",a,b,Total\na,-0.5,0.5,0\nb,4,-4,0\nTotal,3.5,-3.5,0\n",
    ],
)
def test_totals_are_no_states(content, write):
    graph = sj.load(write("chain.csv", content), down="b")
    with pytest.warns(sj.SojournWarning, match="holds totals"):
        assert sj.unavailability(graph) == pytest.approx(1 / 9)


def test_a_state_may_be_called_total(write):
    content = ",good,partial,total\ngood,,1,1\npartial,2,,2\ntotal,5,,\n"
    assert sj.mttf(sj.load(write("chain.csv", content), down="total")) == pytest.approx(
        5 / 6
    )


def test_a_slow_way_into_a_state_called_total_is_no_rounded_sum(write):
    content = ",a,b,total\na,-1.001,1,0.001\nb,1,-1.001,0.001\ntotal,0,0,0\n"
    graph = sj.load(write("chain.csv", content), down="total")
    assert sj.mttf(graph) == pytest.approx(1000)


TAGS = "Tag,Qty,Required,Failure mode,MTBF,MTTR\nP-7,2,1,leak,500,9\n{},2,1,{},300,2\n"


@pytest.mark.parametrize("tag", ["p-7", "P-7.", "Ｐ－７", "P–7", "ｐ-7．"])
def test_modes_of_one_tag_are_joined(tag, write):
    system = open_model(write("parts.csv", TAGS.format(tag, "trip")))
    assert system == open_model(write("clean.csv", TAGS.format("P-7", "trip")))
    [warning] = warnings_of(system)
    assert "line 3" in warning and "one component, 'P-7'" in warning


def test_the_structure_may_use_either_spelling(write):
    path = write("parts.csv", TAGS.format("p-7", "trip"))
    for tag in ("P-7", "p-7"):
        assert list(sj.load(path, structure=f"series({tag})").components) == [tag]
    apart = sj.load(path, structure="parallel(P-7, p-7)")
    assert len(apart.components) == 2
    assert "different components" in warnings_of(apart)[0]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (TAGS.format("P 7", "trip"), "different components"),
        (TAGS.format("p-7", "leak"), "different components"),
        (TAGS.format("P-7", "Leak"), "different modes of 'P-7'"),
        ("Tag,MTBF\nfan,900\nFan,800\n", "different components"),
    ],
)
def test_names_that_may_be_two_stay_apart(content, words, write):
    [warning] = warnings_of(open_model(write("parts.csv", content)))
    assert words in warning


def test_crews_and_stores_are_joined_too(write):
    content = (
        "Tag,MTBF,MTTR,Crew,Store,Stock,Lead time\n"
        "a,900,5,Fitters,Seals,1,100\nb,700,5,fitters.,SEALS,,\n"
    )
    system = open_model(write("parts.csv", content))
    assert (list(system.crews), list(system.stores)) == (["Fitters"], ["Seals"])
    assert system.components["b"]["spares"] == "Seals"
    assert len(warnings_of(system)) == 2
