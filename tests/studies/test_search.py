import math
from functools import partial

import pytest
from plants import age_replacement, graph, two_pumps

import sojourn as sj
from sojourn.studies.search import search_functions

FREE = graph([(0, 1, 1)], {1}, parameters={"a": 1, "b": 1})


def test_break_even():
    (row,) = sj.break_even(two_pumps(), {"mu": (0, 1)}, "mttf", target="10 years")
    assert row["mu"] == pytest.approx(87600e-6 - 2e-3, rel=1e-12)
    assert sj.break_even(FREE, {"t": "0:1 day"}, "reliability(t)", target=0.5)[
        "t"
    ] == pytest.approx([math.log(2)])
    assert sj.break_even(FREE, {"a": (0, 1e4)}, "(a - 2)*(a - 7)")[
        "a"
    ] == pytest.approx([2, 7])
    assert sj.break_even(two_pumps(), {"lambda": (0, 1)}, "mttf", target=700)[
        "lambda"
    ] == pytest.approx([0.01])


def test_no_crossing_tells_both_ends():
    with pytest.raises(
        sj.SojournError,
        match=r"mttf does not cross 5: it is 2000 at mu = 0 and 1002000 at mu = 1",
    ):
        sj.break_even(two_pumps(), {"mu": (0, 1)}, "mttf", target=5)


def test_the_optimum_before_a_long_flat_tail():
    (row,) = sj.optimize(age_replacement(), {"T": (1, 1e7)}, minimize="cost")
    assert (row["T"], row["cost"]) == pytest.approx(
        (491.39805, 0.91234470239962), rel=1e-6
    )
    assert row["at_bound"] == []


def test_a_tail_that_only_flattens_ends_at_the_bound():
    table = sj.optimize(age_replacement(), {"T": (100, 1e5)}, maximize="mttf")
    assert (
        table[0]["T"] == 1e5
        and table[0]["at_bound"] == ["T"]
        and "bound" in table.notes[0]
    )


def test_a_local_minimum_does_not_fool_it():
    wells = "-exp(-(a - 2)^2) - 1.2*exp(-4*(a - 17)^2)"
    assert sj.optimize(FREE, {"a": (0, 20)}, minimize=wells)["a"] == pytest.approx([17])
    (row,) = sj.optimize(
        FREE, {"a": (0, 20), "b": (-5, 5)}, minimize=f"{wells} + (b - a/10)^2/50"
    )
    assert (row["a"], row["b"]) == pytest.approx((17, 1.7), rel=1e-5)


def test_a_count_stays_whole():
    pumps = {"p": {"count": "n", "needed": 1, "mttf": 9, "mttr": 1}}
    system = sj.System(pumps, "p", parameters={"n": 1})
    assert sj.optimize(system, {"n": (1, 8)}, minimize="n + 5000*unavailability")[
        "n"
    ] == [4]
    assert sj.break_even(system, {"n": (1, 8)}, "availability", target=0.995)["n"] == [
        3
    ]


def test_a_target_is_in_the_unit_of_its_measure():
    with pytest.raises(
        sj.SojournError, match="a target for availability must be a plain number"
    ):
        sj.break_even(two_pumps(), {"mu": (0.01, 1)}, "availability", target="8 h")


@pytest.fixture
def simulated(monkeypatch):
    """Studies simulate, though the exact answer is known."""
    monkeypatch.setattr(
        search_functions, "Options", partial(search_functions.Options, simulate=True)
    )


def test_a_simulated_optimum_has_a_range(simulated):
    table = sj.optimize(
        age_replacement(), {"T": (200, 1500)}, minimize="cost", tolerance=0.03
    )
    (row,) = table
    low, high = row["range"]["T"]
    assert 200 < low < min(491.4, row["T"]) <= max(491.4, row["T"]) < high < 1000
    assert row["T"] % 10 == 0
    assert "T may lie anywhere from" in table.notes[-1]


def test_a_simulated_crossing_has_a_range(simulated):
    options = {"measure": "mttf", "target": 12000, "tolerance": 0.03}
    (row,) = sj.break_even(two_pumps(), {"mu": (0.005, 0.02)}, **options)
    low, high = row["range"]["mu"]
    assert 0.009 < low < 0.01 < high < 0.011
    assert row["mu"] == round(row["mu"], 5)
