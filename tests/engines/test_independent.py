import itertools
import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plants import assert_true, value

import sojourn as sj

NAMES = "abcde"
RATES = st.floats(-5, 0).map(lambda power: 10**power)


@st.composite
def structures(draw, depth=2):
    """The structure, and the same as a Python function of the set that works."""
    if depth == 2 and draw(st.integers(0, 3)) == 0:
        links = draw(
            st.lists(
                st.tuples(
                    st.sampled_from(["in", *NAMES]), st.sampled_from([*NAMES, "out"])
                ),
                max_size=12,
            )
        )
        links += [("in", "a"), ("a", "b"), ("b", "out")]

        def joined(good):
            reached = {"in"}
            for _ in range(6):
                reached |= {b for a, b in links if a in reached and b in {*good, "out"}}
            return "out" in reached

        return {"from": "in", "to": "out", "links": links}, joined
    if depth == 0 or (depth == 1 and draw(st.booleans())):
        name = draw(st.sampled_from(NAMES))
        return name, lambda good: name in good
    members = draw(st.lists(structures(depth - 1), min_size=2, max_size=4))
    needed = draw(st.integers(1, len(members)))
    opening = (
        "parallel("
        if needed == 1
        else "series("
        if needed == len(members)
        else f"at_least({needed}, "
    )
    return opening + ", ".join(
        text for text, _ in members
    ) + ")", lambda good: sum(f(good) for _, f in members) >= needed


SUBSETS = [
    frozenset(chosen)
    for size in range(6)
    for chosen in itertools.combinations(NAMES, size)
]
pytestmark = pytest.mark.filterwarnings("ignore:.*(leaves out|MTTR)")


def chance(subset, fails):
    return math.prod(
        1 - mp.mpf(fails[name]) if name in subset else mp.mpf(fails[name])
        for name in NAMES
    )


@given(structures(), st.lists(RATES, min_size=10, max_size=10))
def test_diagram_chain_and_enumeration_agree(structure, rates):
    (text, is_up), lam, mu = (
        structure,
        dict(zip(NAMES, rates, strict=False)),
        dict(zip(NAMES, rates[5:], strict=True)),
    )
    system = sj.System(
        {name: {"failure_rate": lam[name], "repair_rate": mu[name]} for name in NAMES},
        text,
    )
    with mp.workdps(40):
        fails = {
            name: mp.mpf(lam[name]) / (mp.mpf(lam[name]) + mu[name]) for name in NAMES
        }
        down = sum(chance(good, fails) for good in SUBSETS if not is_up(good))
        frequency = sum(
            chance(good, fails) * lam[name]
            for good in SUBSETS
            for name in good
            if is_up(good) and not is_up(good - {name})
        )
    measures = [
        "unavailability",
        "failure_frequency",
        "unavailability(7)",
        "failures(40)",
        "uptime(40)",
        "frequency(a)",
    ]
    by_diagram, by_chain = (
        sj.solve(system, measures),
        sj.solve(sj.state_graph(system), measures),
    )
    assert by_diagram["unavailability"].method == "binary decision diagram"
    for results in (by_diagram, by_chain):
        assert_true(results["unavailability"], down, 1e-12)
        assert_true(results["failure_frequency"], frequency, 1e-12)
    for measure in measures:
        assert by_diagram[measure].value == pytest.approx(
            by_chain[measure].value, rel=1e-10, abs=0
        )


@given(structures(), st.lists(RATES, min_size=5, max_size=5))
def test_without_repair(structure, rates):
    system = sj.System(
        {name: {"failure_rate": rate} for name, rate in zip(NAMES, rates, strict=True)},
        structure[0],
    )
    measures = [
        "mttf",
        "unreliability(1e-4)",
        "reliability(300)",
        "survival_time(50)",
        "failures(9)",
    ]
    by_diagram, by_chain = (
        sj.solve(system, measures),
        sj.solve(sj.state_graph(system), measures),
    )
    for measure in measures:
        assert by_diagram[measure].method == "binary decision diagram"
        assert by_diagram[measure].value == pytest.approx(
            by_chain[measure].value, rel=1e-11, abs=1e-280
        )


@given(structures(), st.lists(st.floats(0.01, 0.99), min_size=5, max_size=5))
def test_sets_products_and_importance_agree_with_enumeration(structure, works):
    (text, is_up), fails = (
        structure,
        {name: 1 - p for name, p in zip(NAMES, works, strict=True)},
    )
    system, whole = (
        sj.System({name: {"reliability": 1 - fails[name]} for name in NAMES}, text),
        frozenset(NAMES),
    )
    paths = {
        s for s in SUBSETS if is_up(s) and not any(is_up(s - {name}) for name in s)
    }
    cuts = {
        s
        for s in SUBSETS
        if not is_up(whole - s) and all(is_up(whole - s | {name}) for name in s)
    }
    assert set(map(frozenset, sj.minimal_path_sets(system))) == paths
    assert set(map(frozenset, sj.minimal_cut_sets(system))) == cuts
    products = sj.disjoint_products(system)
    for good in SUBSETS:
        assert sum(
            all((name in good) == state for name, state in row.items())
            for row in products
        ) == is_up(good)
    ranked = sorted(
        (math.prod(fails[name] for name in cut) for cut in cuts), reverse=True
    )
    assert sj.cuts(system)["probability"] == pytest.approx(ranked)
    assert sj.cuts(system, top=2)["probability"] == pytest.approx(ranked[:2])

    def down(**forced):
        return float(
            sum(chance(good, fails | forced) for good in SUBSETS if not is_up(good))
        )

    for row in sj.importance(system):
        name = row["component"]
        failed, perfect = down(**{name: 1}), down(**{name: 0})
        if not cuts:
            assert row["birnbaum"] == 0 and row["criticality"] is None
            continue
        through = sum(
            chance(good, fails)
            for good in SUBSETS
            if any(name in cut and not cut & good for cut in cuts)
        )
        expected = [
            failed - perfect,
            1 - perfect / down(),
            float(through) / down(),
            failed / down(),
        ]
        assert [
            row[key] for key in ("birnbaum", "criticality", "fussell_vesely", "raw")
        ] == pytest.approx(expected, abs=1e-9)
        assert row["rrw"] == pytest.approx(down() / perfect if perfect else math.inf)


def test_rare_failures_keep_their_digits_in_a_plant_that_may_begin_down():
    system = sj.System(
        {"valve": {"reliability": 0.5}, "pump": {"failure_rate": 1e-12}},
        "series(valve, pump)",
    )
    assert_true(
        sj.solve(system, "failures(10)")["failures(10)"], -math.expm1(-1e-11) / 2
    )


def test_up_time_with_a_fixed_life_meets_its_tolerance():
    system = sj.System(
        {"a": {"life": "deterministic(7)", "mttr": 0.3}, "b": {"mttf": 50, "mttr": 1}},
        "series(a, b)",
    )
    whole = sj.solve(sj.state_graph(system), "uptime(31)")["uptime(31)"]
    assert_true(
        sj.solve(system, "uptime(31)")["uptime(31)"],
        whole.value,
        rel=1e-6,
        slack=whole.error / whole.value,
    )


@pytest.mark.parametrize("shape", [0.3, 1.5, 40])
def test_weibull_units_two_of_three(shape):
    system = sj.System(
        {
            "unit": {
                "count": 3,
                "needed": 2,
                "life": f"weibull(shape={shape}, scale=100)",
            }
        },
        "unit",
    )
    mean = 100 * math.gamma(1 + 1 / shape)
    assert_true(
        sj.solve(system, "mttf")["mttf"],
        mean * (3 / 2 ** (1 / shape) - 2 / 3 ** (1 / shape)),
        1e-12,
        1e-15,
    )
    fails = -math.expm1(-(0.1**shape))
    assert sj.unreliability(system, 10) == pytest.approx(
        3 * fails**2 - 2 * fails**3, rel=1e-12, abs=0
    )


def test_fixed_uniform_and_heavy_lives():
    components = {
        "a": {"life": "deterministic(3)"},
        "b": {"life": "uniform(low=1, high=5)"},
    }
    assert sj.mttf(sj.System(components, "series(a, b)")) == pytest.approx(
        2.5, rel=1e-12
    )
    heavy = sj.System(
        {"a": {"life": "lognormal(mu=0, sigma=4)"}, "b": {"reliability": 0.5}},
        "series(a, b)",
    )
    assert sj.mttf(heavy) == pytest.approx(math.exp(8) / 2, rel=1e-11)
    assert (
        sj.mttf(
            sj.System({"a": {"mttf": 1}, "b": {"reliability": 0.5}}, "parallel(a, b)")
        )
        == math.inf
    )


def test_three_hundred_components():
    components = {
        f"{k}{side}": {"failure_rate": 1e-4, "mttr": 10}
        for k in range(100)
        for side in "abc"
    }
    system = sj.System(
        components,
        f"series({', '.join(f'at_least(2, {k}a, {k}b, {k}c)' for k in range(100))})",
    )
    q = 1e-3 / 1.001
    assert sj.unavailability(system) == pytest.approx(
        -math.expm1(100 * math.log1p(2 * q**3 - 3 * q**2)), rel=1e-12
    )
    assert len(sj.minimal_cut_sets(system)) == 300
    with pytest.raises(sj.SojournError, match=r"10\^48 minimal path sets"):
        sj.minimal_path_sets(system)
    # Each stage is a chain of three states, and fails after a nearly exponential time.
    stage = (5 * 1e-4 + 0.1) / (6 * 1e-4**2)
    usual = sj.solve(system)
    assert usual["mttf"].accurate and "simulation" not in usual["mttf"].method
    assert usual["mttf"].value == pytest.approx(stage / 100, rel=1e-3)


def test_general_times_need_only_their_means_in_the_long_run():
    unit = {"life": "weibull(shape=2, mean=90)", "repair": "lognormal(mean=10, sd=8)"}
    system = sj.System(
        {"a": unit, "b": unit | {"count": 2, "needed": 1}}, "series(a, b)"
    )
    results = sj.solve(
        system,
        [
            "availability",
            "failure_frequency",
            "frequency(b)",
            "availability(5000)",
            "uptime(150)",
        ],
    )
    assert [result.value for result in results.values()][:4] == pytest.approx(
        [0.891, 0.0099 + 0.0018, 0.02, 0.891]
    )
    assert all("simulation" not in result.method for result in results.values())
    simulated = sj.simulate(system, "uptime(150)", tolerance=1e-3)["uptime(150)"]
    assert abs(simulated.value - results["uptime(150)"].value) <= 2 * simulated.error


def test_tests_coincide_across_components():
    def tested(interval, **more):
        return {"failure_rate": 1e-5, "test_interval": interval, **more}

    system = sj.System(
        {"a": tested("1 year"), "b": tested("3 months")}, "parallel(a, b)"
    )
    truth = (
        mp.quad(
            lambda t: mp.expm1(-1e-5 * t) * mp.expm1(-1e-5 * (t % 2190)),
            np.arange(5) * 2190,
        )
        / 8760
    )
    assert sj.unavailability(system) == pytest.approx(float(truth), rel=1e-11)
    assert sj.unavailability(sj.state_graph(system)) == pytest.approx(
        float(truth), rel=1e-11
    )
    mended = {
        "a": tested(3000, mttr=50),
        "b": tested(2000, mttr=8, count=3, needed=2, common_cause=0.1),
    }
    system = sj.System(
        mended | {"c": {"mttf": 1e6, "mttr": 5}}, "series(c, parallel(a, b))"
    )
    for measure in (
        "unavailability",
        "failure_frequency",
        "unavailability(6500)",
        "failures(7000)",
    ):
        result = sj.solve(system, measure)[measure]
        assert result.method == "binary decision diagram"
        assert result.value == pytest.approx(
            value(sj.state_graph(system), measure),
            rel=1e-6 if "(" in measure else 1e-10,
        )


def test_a_standby_pair_is_one_part_among_many():
    components = {f"v{k}": {"failure_rate": 1e-6, "mttr": 5} for k in range(40)}
    pair = {
        "duty": {"mttf": 500, "mttr": 20, "capacity": 0.9},
        "spare": {"mttf": 300, "mttr": 30, "capacity": 0.6},
    }
    whole = sj.System(
        components | pair, f"series({', '.join(components)}, standby(duty, spare))"
    )
    alone = sj.System(pair, "standby(duty, spare)")
    for measure in ("availability", "expected(capacity)"):
        assert value(whole, measure) == pytest.approx(
            value(alone, measure) / (1 + 5e-6) ** 40, rel=1e-12
        )


def test_units_on_fixed_times_stay_in_step():
    unit = {"life": "deterministic(9)", "repair": "deterministic(1)"}
    assert value(
        sj.System({"a": unit, "b": unit}, "parallel(a, b)"), "unavailability"
    ) == pytest.approx(0.1, rel=0.02)


def test_a_plant_without_repair_is_shown_early_in_its_life():
    results = sj.solve(sj.System({"fuse": {"mttf": 200}}, "fuse"))
    assert list(results) == ["mttf", "reliability(20)"]
    assert_true(results["reliability(20)"], math.exp(-0.1))
