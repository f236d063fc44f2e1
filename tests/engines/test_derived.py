"""Slopes, present values, the spread of life, and Erlang times that overlap."""

import mpmath as mp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plants import alternating, assert_true, graph, two_pumps, value

import sojourn as sj


def result(model, measure):
    return sj.solve(model, measure)[measure]


@pytest.mark.parametrize(
    "model",
    [
        alternating("weibull(shape=3, scale=50)", "deterministic(2)"),
        sj.System({"unit": {"life": "weibull(shape=3, scale=50)"}}, "unit"),
    ],
    ids=["graph", "components"],
)
def test_a_weibull_life(model):
    third = mp.mpf(1) / 3
    sd = 50 * mp.sqrt(mp.gamma(1 + 2 * third) - mp.gamma(1 + third) ** 2)
    assert_true(result(model, "hazard_rate(40)"), mp.mpf(3) * 40**2 / 50**3, 1e-6)
    assert_true(result(model, "life_sd"), sd, 1e-6)
    assert_true(result(model, "life_quantile(99%)"), 50 * mp.log(100) ** third, 1e-6)


def test_present_values_of_a_renewal_process():
    model = alternating("gamma(shape=2.5, scale=10)", "deterministic(2)")
    model.edges["run", "stop", 0]["tags"] = ["trip"]
    life, repair = mp.mpf("1.3") ** -2.5, mp.exp(mp.mpf("-0.06"))
    cycles = 1 / (1 - life * repair)
    assert_true(result(model, "discounted_count(trip, 0.03/h)"), life * cycles)
    assert_true(
        result(model, "discounted(capacity, 0.03/h)"), (1 - life) * cycles / 0.03
    )
    late = result(model, "discounted_count(trip, 0.03/h, 1000)")
    assert late.value == pytest.approx(float(life * cycles), rel=1e-6)


def test_a_plant_too_large_for_one_chain():
    rates = [1e-3 * (1 + k / 10) for k in range(14)]
    units = {f"u{k}": {"failure_rate": r, "mttr": 10} for k, r in enumerate(rates)}
    plant = sj.System(units, f"series({', '.join(units)})")

    def works(t):
        return mp.fprod((0.1 + r * mp.exp(-(0.1 + r) * t)) / (0.1 + r) for r in rates)

    present = mp.quad(lambda t: works(t) * mp.exp(-t / 50), [0, 10, 100, 1000, 5000])
    total = mp.fsum(rates)
    assert_true(result(plant, "discounted(capacity, 0.02/h)"), present, slack=1e-14)
    assert_true(result(plant, "failure_intensity(7)"), works(7) * total, 1e-6)
    assert_true(result(plant, "life_sd"), 1 / total, slack=1e-14)


def test_the_spread_of_life_under_a_clock():
    s, rate = mp.mpf(0), mp.mpf(1) / 100

    def transform(s):
        repaired = mp.exp(-20 * (s + rate))
        first = rate / (s + rate)
        return first * first * (1 - repaired) / (1 - first * repaired)

    variance = mp.diff(transform, s, 2) - mp.diff(transform, s) ** 2
    model = two_pumps("deterministic(20)", **{"lambda": 0.01})
    assert_true(result(model, "life_sd"), mp.sqrt(variance), 1e-6)


def rejuvenated(ageing):
    """`ageing` are the edges from ok to crashed, under one clock that ends them."""
    period = {"time": "deterministic(150)", "clock": "period"}
    running = {source for source, _, _ in ageing}
    edges = [
        *ageing,
        *((state, "resting", period) for state in sorted(running)),
        ("crashed", "ok", {"time": "uniform(low=0, high=25)"}),
        ("resting", "ok", {"time": "uniform(low=0, high=5)"}),
    ]
    return graph(edges, {"crashed", "resting"})


@settings(max_examples=6)
@given(st.integers(2, 4), st.floats(0.005, 0.05), st.floats(0.001, 0.02))
def test_phases_are_as_if_written_out(shape, rate, shock):
    """A loop starts the Erlang time afresh, and the clock runs on."""
    time = {"time": f"erlang(shape={shape}, rate={rate})"}
    short = rejuvenated([("ok", "crashed", time), ("ok", "ok", shock)])
    stages = ["ok", *(f"stage{k}" for k in range(1, shape)), "crashed"]
    steps = [(stages[k], stages[k + 1], rate) for k in range(shape)]
    long = rejuvenated(steps + [(stage, "ok", shock) for stage in stages[:-1]])
    for measure in ("unavailability", "mttf", "failure_share(crashed)"):
        found = result(short, measure)
        assert "simul" not in found.method
        assert found.value == pytest.approx(value(long, measure), rel=1e-9)


def test_an_erlang_clock_beside_a_timer_that_loops():
    wear = {"time": "erlang(shape=2, rate=0.1)", "clock": "wear"}
    check = {"time": "deterministic(4)", "tags": "check"}
    model = graph([("a", "a", check), ("a", "b", wear), ("b", "a", 1)], {"b"})
    checks = mp.nsum(lambda k: (1 + 0.4 * k) * mp.exp(-0.4 * k), [1, mp.inf])
    assert_true(result(model, "frequency(check)"), checks / 21, slack=1e-14)


@pytest.mark.parametrize(
    ("guess", "meant"),
    [
        ("variance", "life_sd"),
        ("npv(capacity, 5%)", "discounted"),
        ("failure_frequency(1000)", "failure_intensity"),
        ("MTSF", "mttf"),
    ],
)
def test_a_guess_points_to_the_name(guess, meant):
    with pytest.raises(sj.SojournError, match=meant):
        sj.solve(two_pumps(), guess)
