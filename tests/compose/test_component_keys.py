"""Each key of a component against a chain by hand, and all against simulation."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from long_runs import examples
from plants import graph, two_pumps, value

import sojourn as sj
from sojourn.statespace.generation import generate

MEASURES = ["unavailability", "mttf", "failure_frequency", "unreliability(50)"]
L, M = 0.01, 0.2
UNIT = {"failure_rate": L, "repair_rate": M}
PAIR = UNIT | {"count": 2, "needed": 1}
ONE_CREW = {"crews": {"c": {"size": 1}}}


def assert_same(system, twin, measures=MEASURES):
    found, expected = sj.solve(system, measures), sj.solve(twin, measures)
    for measure in measures:
        assert "simulation" not in found[measure].method
        assert found[measure].value == pytest.approx(
            expected[measure].value, rel=1e-8 if "(" in measure else 1e-12
        )


@pytest.mark.parametrize(
    ("keys", "first", "both", "second"),
    [
        ({}, 2 * L, 0, L),
        ({"standby": "cold"}, L, 0, L),
        ({"standby": 0.25}, 1.25 * L, 0, L),
        ({"standby": "cold", "switch_success": 0.9}, 0.9 * L, 0.1 * L, L),
        ({"standby": 0.25, "switch_success": 0.9}, 1.15 * L, 0.1 * L, L),
        ({"common_cause": 0.1}, 1.8 * L, 0.1 * L, L),
    ],
)
@pytest.mark.parametrize("crew", [None, "c"])
def test_a_pair(keys, first, both, second, crew):
    twin = graph(
        [
            (0, 1, first),
            (0, 2, both),
            (1, 2, second),
            (1, 0, M),
            (2, 1, M if crew else 2 * M),
        ],
        {2},
    )
    crews = ONE_CREW if crew else {}
    assert_same(sj.System({"p": PAIR | keys | {"crew": crew}}, "p", **crews), twin)


def test_the_next_spare_is_tried():
    system = sj.System(
        {
            "p": {
                "failure_rate": L,
                "count": 3,
                "needed": 1,
                "standby": "cold",
                "switch_success": 0.8,
            }
        },
        "p",
    )
    assert sj.mttf(system) == pytest.approx((1 + 2 * 0.8) / L)
    assert value(system, "count(p, 1e6)") == pytest.approx(3)
    spare = {"failure_rate": L, "switch_success": 0.8}
    unlike = sj.System(
        {"a": {"mttf": 50}, "b": spare, "c": spare | {"failure_rate": 2 * L}},
        "standby(a, b, c)",
    )
    assert sj.mttf(unlike) == pytest.approx(50 + 0.8 / L + 0.8 / (2 * L))
    maybe = sj.System({"a": {"reliability": 0.0}, "b": spare}, "standby(a, b)")
    assert sj.mttf(maybe) == pytest.approx(0.8 / L)


def test_standby_between_unlike_units():
    system = sj.System(
        {"a": UNIT, "b": {"failure_rate": 0.03, "repair_rate": 0.1}}, "standby(a, b)"
    )
    edges = [
        ("", "a", L),
        ("a", "", M),
        ("a", "ab", 0.03),
        ("ab", "b", M),
        ("ab", "a", 0.1),
        ("b", "", 0.1),
    ]
    assert_same(system, graph([*edges, ("b", "ab", L)], {"ab"}))


@pytest.mark.parametrize("policy", ["priority", "fifo"])
def test_crew_policies(policy):
    components = {
        "a": UNIT | {"crew": "c"},
        "b": {"failure_rate": 0.03, "repair_rate": 0.1, "crew": "c"},
    }
    system = sj.System(components, "parallel(b, a)", crews={"c": {"policy": policy}})
    edges = [
        ("", "a", L),
        ("", "b", 0.03),
        ("a", "", M),
        ("b", "", 0.1),
        ("a", "ab", 0.03),
        ("b", "ba", L),
    ]
    twin = graph(
        [
            *edges,
            ("ab", "b", M),
            ("ba", "a", 0.1) if policy == "fifo" else ("ba", "b", M),
        ],
        {"ab", "ba"},
    )
    assert_same(system, twin)
    assert value(system, "busy(c)") == pytest.approx(1 - sj.steady_state(twin)[""])


def test_no_failures_while_down():
    system = sj.System(
        {"a": UNIT, "b": {"mttf": 50, "mttr": 4}}, "series(a, b)", fail_while_down=False
    )
    assert sj.availability(system) == pytest.approx(1 / (1 + L / M + 4 / 50))
    assert len(sj.state_graph(system)) == 3


def test_capacity():
    half = {"reliability": 0.9, "capacity": 0.5}
    components = {"a": half, "b": half, "c": {"reliability": 0.8, "capacity": 0.7}}
    expected = 0.8 * (0.81 * 0.7 + 0.18 * 0.5)
    assert value(
        sj.System(components, "series(parallel(a, b), c)"), "expected(capacity)"
    ) == pytest.approx(expected)
    links = [["in", "a"], ["in", "b"], ["a", "c"], ["b", "c"], ["c", "out"]]
    network = sj.System(components, {"from": "in", "to": "out", "links": links})
    assert value(network, "expected(capacity)") == pytest.approx(expected)
    lumped = sj.System({"a": half | {"count": 3, "needed": 1}}, "a")
    assert value(lumped, "expected(capacity)") == pytest.approx(0.972 + 0.027 / 2)


def test_general_repair_is_a_clock():
    pump = {
        "count": 2,
        "needed": 1,
        "standby": "cold",
        "failure_rate": 1e-3,
        "repair": "weibull(shape=0.6, mean=20)",
    }
    assert_same(
        sj.System({"p": pump | {"crew": "c"}}, "p", **ONE_CREW),
        two_pumps("weibull(shape=0.6, mean=20)"),
    )


def test_cold_spares_that_age_only_while_they_run():
    spares = {
        "count": 3,
        "needed": 1,
        "standby": "cold",
        "life": "gamma(shape=2, rate=1)",
    }
    assert sj.mttf(sj.System({"p": spares}, "p")) == pytest.approx(6)
    with_valve = sj.System({"p": spares, "v": {"failure_rate": 0.1}}, "series(p, v)")
    assert sj.mttf(with_valve) == pytest.approx((1 - 1.1**-6) / 0.1, rel=1e-6)


def test_an_interrupted_repair_resumes():
    """The other's failures stretch the lesser unit's repair by 1 + λ/μ."""
    components = {"a": {"failure_rate": 0.5, "repair_rate": 1, "crew": "c"}}
    components["b"] = {"failure_rate": 0.05, "repair": "deterministic(10)", "crew": "c"}
    system = sj.System(components, "series(a, b)", **ONE_CREW)
    result = sj.solve(system, "frequency(b)")["frequency(b)"]
    assert "interrupted and resumed" in result.method
    finds_crew_busy = 0.5 / (0.5 + 1 + 0.05)
    assert result.value == pytest.approx(1 / (20 + finds_crew_busy + 15), rel=0.02)
    with pytest.raises(sj.SojournError, match="no state graph"):
        sj.state_graph(system)


def test_pfd_of_two_channels_with_common_cause():
    channel = {
        "count": 2,
        "needed": 1,
        "failure_rate": "2000 FIT",
        "common_cause": 0.05,
        "test_interval": "1 year",
    }

    def mean_survival(rate):
        return -math.expm1(-rate * 8760) / (rate * 8760)

    expected = 1 - 2 * mean_survival(2e-6) + mean_survival(1.95 * 2e-6)
    assert sj.unavailability(sj.System({"trip": channel}, "trip")) == pytest.approx(
        expected, rel=1e-10
    )


def test_lumping_changes_nothing():
    crews = {"c": {"size": 2, "policy": "fifo"}}
    valve, pump = (
        {"mttf": 30, "mttr": 9, "crew": "c"},
        UNIT | {"crew": "c", "failure_rate": 0.05},
    )
    lumped = sj.System(
        {"v": valve, "p": pump | {"count": 4, "needed": 2}}, "series(v, p)", crews=crews
    )
    apart = sj.System(
        {"v": valve} | dict.fromkeys("abde", pump),
        "series(v, at_least(2, a, b, d, e))",
        crews=crews,
    )
    assert_same(lumped, apart, [*MEASURES, "busy(c)"])
    assert len(sj.state_graph(lumped)) < len(sj.state_graph(apart)) / 5


def test_capacity_beside_a_standby_gate_with_its_own_crew():
    components = {
        "a": UNIT,
        "b": UNIT | {"crew": "c"},
        "d": UNIT | {"crew": "c", "capacity": 0.4},
    }
    system = sj.System(components, "series(a, standby(b, d))", **ONE_CREW)
    assert_same(
        system, sj.state_graph(system), ["expected(capacity)", "expected(capacity, 3)"]
    )


@st.composite
def systems(draw):
    def maybe(key, *choices):
        return {key: draw(st.sampled_from([None, *choices]))}

    components = {}
    for name in "abc":
        count = draw(st.integers(1, 2 if name > "a" else 3))
        keys = {
            "count": count,
            "needed": draw(st.integers(1, count)),
            "failure_rate": draw(st.floats(0.05, 0.2)),
        }
        keys |= (
            {"repair_rate": draw(st.floats(0.5, 2))}
            | maybe("crew", "x", "y")
            | maybe("standby", "cold", 0.3)
        )
        keys |= (
            maybe("switch_success", 0.7)
            | maybe("common_cause", 0.2)
            | maybe("capacity", 0.4)
        )
        components[name] = keys | (maybe("test_interval", 2, 3) if name > "a" else {})
    structure = draw(
        st.sampled_from(
            [
                "series(a, standby(b, c))",
                "standby(series(a, b), c)",
                "at_least(2, a, b, c)",
            ]
        )
    )
    crews = {"x": {"policy": "fifo", "size": draw(st.integers(1, 2))}, "y": {}}
    return sj.System(
        components, structure, crews=crews, fail_while_down=draw(st.booleans())
    )


@pytest.mark.filterwarnings("ignore:.*(no effect|no work|delivers nothing)")
@examples(6, long=20)
@given(systems())
def test_all_keys_together(system):
    measures = [
        "availability",
        "mttf",
        "failure_frequency",
        "expected(capacity)",
        "busy(x) + 1",
        "probability(a or not b)",
    ]
    exact, simulated = (
        sj.solve(system, measures),
        sj.simulate(system, measures, seed=2, tolerance=0.02),
    )
    as_graph = sj.solve(sj.state_graph(system), measures)
    for measure in measures:
        assert "simulation" not in exact[measure].method
        assert as_graph[measure].value == pytest.approx(exact[measure].value, rel=1e-10)
        miss = abs(simulated[measure].value - exact[measure].value)
        assert miss <= 2 * simulated[measure].error


@pytest.mark.parametrize(
    "keys", [{}, {"standby": 0.3, "switch_success": 0.8}, {"standby": "cold"}]
)
def test_simulated_timers_agree_with_rates(keys):
    """A hazard that merely mentions x is exponential, but is simulated as any time."""

    def plant(life, repair):
        unit = {"life": life, "repair": repair, "crew": "c"}
        components = {"v": unit, "p": unit | keys | {"count": 4, "needed": 2}}
        return sj.System(
            components, "series(v, p)", crews={"c": {"size": 2}}, fail_while_down=False
        )

    exact = sj.solve(
        plant("hazard(0.2)", "hazard(0.5)"), ["unavailability", "mttf", "frequency(p)"]
    )
    for measure, result in sj.solve(
        plant("hazard(0.2 + 0*x)", "hazard(0.5 + 0*x)"), list(exact)
    ).items():
        assert "simulation" in result.method
        assert abs(result.value - exact[measure].value) <= 2 * result.error


def crew_plant(size, needed, policy="priority"):
    components = {
        f"c{k}": {"failure_rate": 1e-3, "repair_rate": 0.1, "crew": "c"}
        for k in range(size)
    }
    return sj.System(
        components,
        f"at_least({needed}, {', '.join(components)})",
        crews={"c": {"policy": policy}},
    )


def test_compiled_generation_and_iteration_agree_with_the_lumped_plant():
    lumped = sj.System(
        {
            "p": {
                "count": 14,
                "needed": 11,
                "failure_rate": 1e-3,
                "repair_rate": 0.1,
                "crew": "c",
            }
        },
        "p",
        **ONE_CREW,
    )
    found = sj.solve(crew_plant(14, 11), MEASURES)
    assert "Gauss-Seidel" in found["unavailability"].method
    for measure, result in sj.solve(lumped, MEASURES).items():
        assert (
            abs(found[measure].value - result.value)
            <= found[measure].error + result.error
            <= 1e-9 * result.value
        )


def test_plain_and_compiled_rules_give_the_same_graph(monkeypatch):
    graphs = []
    for steps in (0, 10**9):
        monkeypatch.setattr(generate, "PLAIN_PYTHON_STEPS", steps)
        graphs.append(list(sj.state_graph(crew_plant(5, 3, "fifo")).edges(data=True)))
    assert graphs[0] == graphs[1] and len(graphs[0]) == 650


def test_first_failure_explores_the_up_states_only():
    lam, mu = 1e-3, 0.1
    assert sj.mttf(crew_plant(60, 59)) == pytest.approx(
        (119 * lam + mu) / (60 * 59 * lam**2)
    )
    for plant in (crew_plant(60, 59), crew_plant(13, 12, "fifo")):
        with pytest.raises(sj.SojournError, match=r"about .* states.* count"):
            sj.steady_state(plant)


def test_states_have_readable_names():
    components = {"valve": UNIT | {"crew": "c"}, "pump": PAIR | {"crew": "c"}}
    names = list(
        sj.steady_state(
            sj.System(
                components, "series(valve, pump)", crews={"c": {"policy": "fifo"}}
            )
        )
    )
    assert names[:3] == ["all working", "valve failed", "1 pump failed"]
    assert "valve failed, 1 pump failed (queue: pump, valve)" in names


@pytest.mark.filterwarnings("ignore::sojourn.SojournWarning")
def test_a_unit_that_is_never_called_on_never_fails_to_start():
    pump = {"count": "n", "needed": 1, "mttf": 1000, "switch_success": 0.9}
    plant = sj.System({"pump": pump | {"standby": 0}}, "pump", parameters={"n": 2})
    assert sj.sweep(plant, {"n": [1, 2]}, "mttf")["mttf"] == pytest.approx([1000, 1900])
