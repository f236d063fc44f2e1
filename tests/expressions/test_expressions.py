import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from plants import graph, two_pumps, value

import sojourn as sj
from sojourn.expressions.parser import parse
from sojourn.expressions.scope import Scope
from sojourn.expressions.syntax import text_of


def evaluated(expression, time_unit="hour", **parameters):
    return value(
        graph(
            [(0, 1, 1)],
            {1},
            time_unit=time_unit,
            parameters={"it": expression, **parameters},
        ),
        "it",
    )


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("2^3^2", 512),
        ("-2**2 + 2^-1", -3.5),
        ("1 - 2 - 3/4/5", -1.15),
        ("max(1, exp(1), sqrt(4)) + min(log(1), 3)", math.e),
        ("8 h", 8),
        ("2 years", 17520),
        ("0.3/year", 0.3 / 8760),
        ("120 FIT", 1.2e-7),
        ("4.5 per million hours", 4.5e-6),
        ("3 per 1000 h", 0.003),
        ("1/8 h", 0.125),
        ("1/2 days", 1 / 48),
        ("2*10^-6/day", 2e-6 / 24),
        ("30 min + 1 month", 730.5),
        ("5%", 0.05),
        ("mean(weibull(shape=2, scale=1 day))", 12 * math.sqrt(math.pi)),
        ("gumbel_hougaard(2, 3, exp(4))", math.exp(5)),
    ],
)
def test_values(expression, expected):
    assert evaluated(expression) == pytest.approx(expected, rel=1e-14)
    assert Scope("hour").number(parse(text_of(parse(expression)))) == pytest.approx(
        expected, rel=1e-14
    )


def test_units_follow_the_time_unit_and_names_come_in_any_order():
    assert evaluated("36 h", "Days") == 1.5
    assert evaluated("1000 FIT", "year") == pytest.approx(8.76e-3)
    assert (
        evaluated(
            "lambda*μ_2 + gamma",
            **{"lambda": "2*λ1", "λ1": 3, "μ_2": "gamma", "gamma": 5},
        )
        == 35
    )
    assert evaluated("n/d", n=6, d=3) == 2


@given(
    st.recursive(
        st.sampled_from(["2", "0.5", "a", "3 h", "4/day"]),
        lambda inner: (
            st.tuples(inner, st.sampled_from("+-*/^"), inner).map(
                lambda p: "({}){}({})".format(*p)
            )
            | inner.map("-({})".format)
        ),
        max_leaves=8,
    )
)
def test_text_parses_back_to_the_same_value(text):
    scope = Scope("day", {"a": Scope("day").constant(1.5)})
    assert scope.number(parse(text_of(parse(text)))) == pytest.approx(
        scope.number(parse(text)), nan_ok=True
    )


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("0.3/d", "could be the unit"),
        ("9**9**9**9", "too large"),
        ("1/0", "division by zero"),
        ("sqrt(-1)", "undefined"),
        ("__import__('math').pi", "not Python"),
        ("2 d 3", "could be the unit"),
        ("2 lambda", "to multiply"),
        ("1,5", "comma"),
        ("(1 + 2", "not closed"),
        ("2*t", "not in a parameter"),
        ("it + 1", "circle"),
        ("expp(1)", "Did you mean 'exp'"),
        ("8 h + 1/year", "mixes a time with a rate"),
        ("weibull(2, 20)", "shape="),
        ("weibull(shape=2, scale=3/h)", "must be a time"),
        ("lognormal(mean=20, sd=-1)", "sd=-1"),
        ("erlang(shape=2.5, mean=1)", "whole number"),
        ("uniform(low=-1, high=2)", "negative"),
        ("hazard(1 - x)", "negative or undefined near x = 1"),
        ("hazard(exp(-x))", "may never end"),
        ("hazard(1/x)", "too fast"),
        ("(" * 500 + "1" + ")" * 500, "nests"),
    ],
)
def test_faults_name_their_cause(expression, message):
    with pytest.raises(sj.ModelError, match=message):
        evaluated(expression, d=2)


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        ("availabilty", "Did you mean 'availability'"),
        ("reliability", r"written reliability\(t\)"),
        ("reliability(t)", "sweep over t"),
        ("reliability(-5)", "negative"),
        ("reliability(2/year)", "must be a time"),
        ("probability(nome)", "Did you mean 'none'"),
        ("probability(one-two)", "quotes"),
        ("frequency(calout)", "Did you mean 'callout'"),
        ("expected(cost)", "unknown reward"),
        ("busy(fitters)", "crews"),
        ("up and one", "condition"),
        ("reliability(mttf)", "cannot depend on a measure"),
    ],
)
def test_bad_measures(measure, message):
    with pytest.raises(sj.SojournError, match=message):
        sj.solve(two_pumps(), measure)


def test_named_measures_and_awkward_names():
    model = graph(
        [("up", "in repair", 1), ("in repair", 0, 2), (0, "up", 4)],
        {"up"},
        parameters={"price": 3},
    )
    model.graph["measures"] = {
        "net": "gross - t",
        "gross": "price*uptime(t)",
        "late": "net(2*t) - net(t)",
    }
    assert value(model, "probability('up')") == pytest.approx(4 / 7)
    assert value(model, "probability(up)") == value(
        model, 'probability("in repair" or 0)'
    )
    assert value(model, "late(100)") == pytest.approx(200 / 7)
    assert sum(
        r.value for name, r in sj.solve(model).items() if name.startswith("probability")
    ) == pytest.approx(1)


def test_a_priced_measure_has_no_unit():
    units = {
        "mtbf": "hours",
        "1/mttf": "per hour",
        "mttf/1 year": "",
        "40*downtime_per_year + 9*failure_frequency": "",
    }
    assert {
        name: result.unit for name, result in sj.solve(two_pumps(), list(units)).items()
    } == units


def test_cancellation_in_a_measure_is_reported():
    with pytest.warns(sj.SojournWarning, match="misses the tolerance"):
        (result,) = sj.solve(
            two_pumps(**{"lambda": 1e-9}), "2 - 2*availability"
        ).values()
    assert not result.accurate and result.error >= abs(result.value - 8e-16)
