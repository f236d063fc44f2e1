import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from long_runs import examples
from plants import age_replacement, graph, two_pumps, value

import sojourn as sj


def assert_formulas_hold(model, measures, **at):
    """A formula is in the model's own language, so `solve` evaluates it."""
    for row in sj.formula(model, measures):
        assert value(model, row["formula"], parameters=at) == pytest.approx(
            value(model, row["measure"], parameters=at)
        )


def test_two_pumps_as_a_paper_would_print_it():
    (row,) = sj.formula(two_pumps(), "mttf")
    assert (row["formula"], row["latex"]) == (
        "(2*lambda + mu)/lambda^2",
        r"\frac{2 \lambda + \mu}{\lambda^{2}}",
    )


@examples(3, long=8)
@given(
    st.lists(
        st.tuples(
            st.integers(0, 3),
            st.integers(0, 3),
            st.sampled_from(["a", "2*b", "a + d", 0.3]),
        ),
        max_size=5,
    )
)
def test_random_graphs(edges):
    model = graph(
        [(k, (k + 1) % 4, "a") for k in range(4)] + edges,
        {2, 3},
        parameters={"a": 1, "b": 2, "d": 3},
    )
    model.nodes[1]["rewards"] = {"cash": "b"}
    measures = [
        "availability",
        "mttf",
        "mean_down_time",
        "expected(cash)",
        "failure_share(2)",
    ]
    assert_formulas_hold(model, measures, a=0.37, b=1.9, d=0.05)


def test_general_times_appear_by_their_means():
    cell = sj.load("biofilm-fuel-cell")
    times = [name for name in cell.graph["parameters"] if "time" in name]
    cell.graph["parameters"] |= {
        name: f"weibull(shape=2, scale={9 + k})" for k, name in enumerate(times)
    }
    text = sj.formula(cell, "availability")[0]["formula"]
    assert text.startswith("mean(degradation_time)/(") and text.count("mean(") == 9
    assert_formulas_hold(
        cell,
        ["availability", "profit", "mttf(failed)"],
        p_cl=0.6,
        inspection_time="deterministic(4)",
    )


def test_components():
    assert_formulas_hold(
        sj.load("bioethanol"), ["mttf", "reliability(12)"], m=0.002, p=1.7
    )
    assert_formulas_hold(
        sj.load("reverse-osmosis-components"),
        ["unavailability", "availability(2)"],
        alpha_1=0.3,
    )
    pump = {
        "count": 3,
        "needed": 2,
        "standby": "w",
        "failure_rate": "a",
        "mttr": "r",
        "crew": "c",
    }
    system = sj.System(
        {"p": pump}, "p", crews={"c": {}}, parameters={"w": 0.5, "a": 0.01, "r": 2}
    )
    assert_formulas_hold(
        system, ["availability", "mttf", "busy(c)", "frequency(p)"], w=0.2, a=0.1, r=3
    )
    voting = sj.System(
        dict.fromkeys("abc", {"reliability": "p"}),
        "at_least(2, a, b, c)",
        parameters={"p": 0.9},
    )
    assert sj.formula(voting, "reliability")[0]["formula"] == "-2*p^3 + 3*p^2"


@pytest.mark.parametrize(
    "repair",
    ["lognormal(mean=20, sd=15)", "deterministic(30)", "erlang(shape=3, mean=9)"],
)
def test_a_clock_appears_by_its_transform(repair):
    model = two_pumps("G", G="weibull(shape=2, scale=5)")
    assert "laplace(G, lambda)" in sj.formula(model, "mttf")[0]["formula"]
    measures = ["availability", "mttf", "mean_down_time", "frequency(callout)"]
    assert_formulas_hold(model, measures, G=repair, **{"lambda": 0.03})


def test_a_clock_across_three_states_needs_a_derivative():
    pump = {"count": 3, "needed": 1, "standby": "cold", "failure_rate": "a"}
    system = sj.System(
        {"p": pump | {"repair": "G", "crew": "c"}},
        "p",
        crews={"c": {}},
        parameters={"a": 0.01, "G": "lognormal(mean=20, sd=15)"},
    )
    assert "laplace(G, a, 1)" in sj.formula(system, "mttf")[0]["formula"]
    assert_formulas_hold(system, ["availability", "mttf", "busy(c)"], a=0.04)


def test_components_that_are_graphs():
    pump = {
        "count": 2,
        "needed": 1,
        "states": {"good": {"up": True}, "worn": {"up": True}, "out": {"up": False}},
        "transitions": [
            {"from": "good", "to": "worn", "rate": "a"},
            {"from": "worn", "to": "good", "rate": "m"},
            {"from": "worn", "to": "out", "rate": "b"},
            {"from": "out", "to": "good", "time": "G", "crew": "c"},
        ],
    }
    parameters = {"a": 0.1, "b": 0.2, "m": 1, "G": "exponential(rate=m)"}
    system = sj.System({"p": pump}, "p", crews={"c": {}}, parameters=parameters)
    assert_formulas_hold(system, ["availability", "mttf", "expected(p.worn)"], b=0.7)

    # Without the crew the units are independent, however many states they make.
    del pump["transitions"][-1]["crew"]
    parameters["G"] = "lognormal(mean=2, sd=1)"
    system = sj.System(
        dict.fromkeys("pqrs", pump), "series(p, q, r, s)", parameters=parameters
    )
    assert_formulas_hold(system, ["unavailability"], b=0.7)


def test_a_markov_chain_over_time():
    measures = ["availability(30)", "reliability(30)", "uptime(30)", "failures(30)"]
    measures += ["hazard_rate(30)", "life_sd", "discounted(capacity, 0.01/h)"]
    assert_formulas_hold(two_pumps(), measures, mu=0.2, **{"lambda": 0.07})


@settings(max_examples=10)
@given(
    st.lists(
        st.tuples(st.integers(0, 3), st.integers(0, 3), st.sampled_from([1, 2, "a"])),
        max_size=4,
    )
)
def test_repeated_and_complex_roots(edges):
    model = graph(
        [(0, 1, 1), (1, 2, 1), (2, 3, "a"), *edges], {3}, parameters={"a": 0.3}
    )
    assert_formulas_hold(model, ["availability(0.7)", "downtime(0.7)"])


def test_a_formula_that_divides_by_zero_at_equal_rates_says_so():
    model = graph([(0, 1, "a"), (1, 2, "b")], {2}, parameters={"a": 1, "b": 1})
    assert "two rates are equal" in sj.formula(model, "reliability(2)").notes[0]
    assert_formulas_hold(model, ["reliability(2)"], b=3)


def test_roots_without_a_closed_form_are_numbers():
    ring = [(k, (k + 1) % 5, f"{k + 1}*a + b") for k in range(5)]
    model = graph(ring, {4}, parameters={"a": 0.3, "b": 0.1})
    table = sj.formula(model, "availability(t)")
    assert "cos(" in table[0]["formula"] and "present values" in table.notes[0]
    assert_formulas_hold(model, ["availability(0.7)"])


def test_named_terms_make_up_the_whole_formula():
    model = sj.load("biogas-parallel")
    shown = repr(sj.formula(model, "mttf")).split("\nLaTeX")[0]
    (_, short), *terms = (line.strip().split(" = ") for line in shown.splitlines())
    assert terms
    model.graph["measures"] |= dict(terms)
    assert value(model, short) == pytest.approx(sj.mttf(model))


def test_refusals():
    with pytest.raises(sj.SojournError, match="race with each other"):
        sj.formula(age_replacement(), "availability")
    with pytest.raises(sj.SojournError, match="over time"):
        sj.formula(two_pumps("deterministic(9)"), "reliability(t)")
    rates = {f"r{i}_{j}": 1 for i in range(12) for j in range(12)}
    dense = graph(
        [(i, j, f"r{i}_{j}") for i in range(12) for j in range(12)],
        {11},
        parameters=rates,
    )
    with pytest.raises(sj.SojournError, match="readable size"):
        sj.formula(dense, "availability")


def test_a_power_with_many_decimals_is_not_taken_as_a_root():
    """SymPy would take minutes over the millionth root in a fitted shape."""
    life = "weibull(shape=2.052353, scale=1035.813/1.469676^(1/2.052353))"
    plant = sj.System({"fan": {"count": 3, "needed": 2, "life": life}}, "fan")
    assert_formulas_hold(plant, ["mttf", "reliability(500)"])


def test_names_that_differ_only_in_punctuation_get_different_symbols():
    components = {"pump 1": {"mttf": 5}, "pump-1": {"mttf": 6}, "pump_1": {"mttf": 7}}
    system = sj.System(components, 'series("pump 1", "pump-1", pump_1)')
    (row,) = sj.formula(system, "reliability")
    assert row["formula"] == "R_pump_1*R_pump_1_2*R_pump_1_3"
