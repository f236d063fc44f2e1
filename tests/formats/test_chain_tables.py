"""Transition lists and rate matrices."""

import pytest

import sojourn as sj

LIST = "From,To,Rate\ngood,worn,0.5\nworn,failed,0.25\nworn,good,2\nfailed,good,4\n"
MATRIX = ",good,worn,failed\ngood,-0.5,0.5,0\nworn,2,-2.25,0.25\nfailed,4,0,-4\n"
MTTF = 22  # nine rounds of 2 + 1/2.25

ALIKE = {
    "list": LIST,
    "list per day": "Plant 4;;\nSource state;Target state;λ (1/day)\n"
    "good;worn;12\nworn;failed;6,0\nworn;good;48\nfailed;good;96\n",
    "list with times": (
        "from,to,rate,time,probability,tags\ngood,worn,,exponential(mean=2 h),,\n"
        'worn,failed,2.25,,1/9,"a, b"\nworn,good,2.25,,8/9,\n'
        'failed,good,,"weibull(shape=2, scale=1)",,\n'
    ),
    "matrix": MATRIX,
    "matrix without diagonal": (
        "from \\ to;good;worn;failed\ngood;-;0,5;\nworn;2;-;0,25\nfailed;4;;-\n"
    ),
    "matrix in another order": (
        "Rates\n\n,,failed,good,worn\n,good,,,0.5\n,worn,0.25,2,\n,failed,,4,\n"
    ),
    "matrix per day": "Rate (per day),good,worn,failed\ngood,-12,12,0\nworn,48,-54,6\n"
    "failed,96,0,-96\n\nmeasured in 2020\n",
}


@pytest.mark.parametrize("content", ALIKE.values(), ids=ALIKE)
def test_an_ordinary_file_reads_as_a_clean_one(content, write):
    assert sj.mttf(
        sj.load(write("chain.csv", content), down="failed")
    ) == pytest.approx(MTTF)


REFUSED = {
    "no target": (
        LIST.replace("worn,good", "worn,"),
        "line 4: the row has no state under `to`",
    ),
    "no rate": (
        LIST.replace(",2\n", ",\n"),
        "line 4: transition worn -> good: it has neither",
    ),
    "no rates": (LIST.replace("Rate", "Speed"), "no column gives the rates"),
    "negative": (LIST.replace(",2\n", ",-2\n"), "line 4: .*negative"),
    "time for a rate": (LIST.replace(",2\n", ",2 h\n"), "line 4: .*is a time"),
    "bare time": (LIST.replace("Rate", "Time (h)"), "deterministic"),
    "other case": (
        LIST.replace("worn,good", "worn,Good"),
        "line 4: .*differs from 'good'",
    ),
    "transposed": (
        ",good,worn,failed\ngood,-0.5,2,4\nworn,0.5,-2.25,0\nfailed,0,0.25,-4\n",
        "transposed",
    ),
    "marked as transposed": ("to\\from" + MATRIX, "transposed"),
    "wrong diagonal": (
        MATRIX.replace("-2.25", "-2.5"),
        "line 3: the diagonal of 'worn'",
    ),
    "probabilities": (
        ",good,failed\ngood,0.9,0.1\nfailed,0.5,0.5\n",
        "matrix of probabilities",
    ),
    "missing row": (
        MATRIX.replace("failed,4,0,-4\n", ""),
        "'failed' has a column but no row",
    ),
    "split number": (
        ",good,failed\ngood,,0,5\nfailed,4,\n",
        "line 2: the row has a cell under no state",
    ),
    "negative entry": (",good,failed\ngood,,-1\nfailed,4,\n", "line 2: .*negative"),
    "times in a matrix": ("hours" + MATRIX, "not a unit of rate"),
}


@pytest.mark.parametrize(("content", "words"), REFUSED.values(), ids=REFUSED)
def test_what_is_in_doubt_is_refused(content, words, write):
    with pytest.raises(sj.ModelError, match=words):
        sj.load(write("chain.csv", content), down="failed")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (LIST.replace("worn,good", "worn,godo"), "stays up for ever in 'godo'"),
        (LIST.replace("worn,good", "wron,good"), "nothing leads to 'wron'"),
        (MATRIX.replace("-2.25", "-2.2501"), "check their rounding"),
    ],
)
def test_a_likely_slip_is_warned_of(content, words, write):
    with pytest.warns(sj.SojournWarning, match=words):
        sj.mttf(sj.load(write("chain.csv", content), down="failed"))


@pytest.mark.parametrize(
    "down",
    [["worn", "failed"], "worn or failed", "worn, failed", "not good", "not ('good')"],
)
def test_ways_to_name_the_down_states(down, write):
    assert sj.mttf(sj.load(write("chain.csv", LIST), down=down)) == pytest.approx(2)


@pytest.mark.parametrize(
    ("down", "words"),
    [(None, "--down; its states are 'good'"), ("faild", "mean 'failed'")],
)
def test_the_down_states_must_be_named(down, words, write):
    with pytest.raises(sj.ModelError, match=words):
        sj.load(write("chain.csv", LIST), down=down)


def test_numbers_name_states(write):
    assert list(
        sj.load(write("chain.csv", "from,to,rate\n2,1.0,1\n1,0,1\n"), down=0)
    ) == ["2", "1", "0"]
    assert sj.mttf(
        sj.load(write("chain.csv", ",1,0\n1,-4,4\n0,1,-1\n"), down=0)
    ) == pytest.approx(0.25)


@pytest.mark.parametrize(
    "content", ["time_unit: day\n" + LIST, "time_unit: day" + MATRIX]
)
def test_a_table_may_state_the_time_unit(content, write):
    graph = sj.load(write("chain.csv", content), down="failed")
    assert (graph.graph["time_unit"], sj.mttf(graph)) == ("day", pytest.approx(MTTF))


@pytest.mark.parametrize("matrix", [False, True])
@pytest.mark.parametrize("names", [("to", "rate"), ("from", "to"), ("name", "mtbf")])
def test_states_may_be_named_like_headings(names, matrix, write):
    content = (
        ",{0},{1}\n{0},,4\n{1},1,\n"
        if matrix
        else "from,to,rate\n{0},{1},4\n{1},{0},1\n"
    )
    assert sj.mttf(
        sj.load(write("chain.csv", content.format(*names)), down=names[1])
    ) == pytest.approx(0.25)
