"""Rates in t and discrete-time chains, against closed forms and mpmath."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plants import assert_true, graph, two_pumps, value

import sojourn as sj


def result(model, measure):
    return sj.solve(model, measure)[measure]


def lasting(rate, **attributes):
    return graph([("run", "stop", rate)], {"stop"}, **attributes)


@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("0.01*(1 + sin(t/7))", lambda t: (t + 7 - 7 * mp.cos(t / 7)) / 100),
        ("2*t/80^2", lambda t: (t / 80) ** 2),
        ("0.05/sqrt(t)", lambda t: mp.sqrt(t) / 10),
        ("piecewise(0, 35, 0.02)", lambda t: max(t - 35, 0) / 50),
        (
            "piecewise(0.01, 35, 50, 35.01, 0.01)",
            lambda t: t / 100 + 49.99 * min(max(t - 35, 0), mp.mpf(35.01) - 35),
        ),
    ],
)
def test_one_rate_in_t(rate, integral):
    model = lasting(rate)
    assert_true(result(model, "reliability(60)"), mp.exp(-integral(mp.mpf(60))))
    dates = [0, 1, 35, 35.01, *range(50, 3000, 25), 1e4, 1e5, 1e6]
    mean = mp.quad(lambda t: mp.exp(-integral(t)), dates, method="tanh-sinh")
    assert_true(result(model, "mttf"), mean, slack=1e-12)


def test_phases_are_a_product_of_exponentials():
    model = two_pumps()
    for _, _, keys in model.edges(data=True):
        if keys["rate"] == "lambda":
            keys["rate"] = "piecewise(1e-9, 100, 2e-8)"

    def generator(rate):
        return mp.matrix(
            [[-rate, rate, 0], [0.05, -0.05 - rate, rate], [0, 0.05, -0.05]]
        )

    with mp.workdps(40):
        early, late = generator(mp.mpf(1e-9)), generator(mp.mpf(2e-8))
        chances = mp.expm(100 * early) * mp.expm(30 * late)
    assert_true(result(model, "unavailability(130)"), chances[0, 2])
    assert_true(result(model, "failure_intensity(130)"), chances[0, 1] * 2e-8)


def test_what_follows_from_a_rate_in_t():
    model = lasting("2*t/80^2")
    assert_true(result(model, "hazard_rate(30)"), mp.mpf(60) / 6400)
    assert_true(result(model, "life_sd"), 80 * mp.sqrt(1 - mp.pi / 4), 1e-8)
    assert_true(result(model, "life_quantile(10%)"), 80 * mp.sqrt(-mp.log(0.9)))
    present = mp.quad(lambda t: mp.exp(-t / 100 - (t / 80) ** 2), [0, 100, 1000])
    assert_true(result(model, "discounted(capacity, 0.01/h)"), present, slack=1e-14)


def test_t_in_a_nested_model_is_in_its_own_unit():
    inner = lasting("2*t/9", time_unit="day")
    plant = sj.System({"unit": {"model": inner}}, "unit")
    assert value(plant, "reliability(48)") == pytest.approx(np.exp(-4 / 9), rel=1e-9)


@pytest.mark.parametrize(
    ("rate", "measure", "message"),
    [
        ("t/100", "availability", "no long run"),
        ("0.01*sin(t)", "reliability(10)", "zero or more at every t"),
        ("piecewise(1, 5, 2, 3, 1)", "reliability(10)", "do not rise"),
        ("piecewise(1, 5)", "reliability(10)", "end with a value"),
    ],
)
def test_refusals_of_rates_in_t(rate, measure, message):
    with pytest.raises(sj.SojournError, match=message):
        sj.solve(lasting(rate), measure)


def stepping(matrix, **attributes):
    edges = [
        (source, target, {"probability": chance, "tags": [f"to{target}"]})
        for (source, target), chance in np.ndenumerate(matrix)
        if source != target
    ]
    return graph(edges, {2}, **attributes)


@settings(max_examples=10)
@given(st.lists(st.floats(0.01, 1), min_size=9, max_size=9), st.integers(0, 40))
def test_steps_are_powers_of_the_matrix(weights, steps):
    matrix = np.reshape(weights, (3, 3))
    matrix /= matrix.sum(axis=1, keepdims=True)
    model = stepping(matrix, step="2 h")
    chances = [np.linalg.matrix_power(matrix, k)[0] for k in range(steps + 1)]
    t, before = 2 * steps + 0.5, sum(chances[:-1], np.zeros(3))
    visits = np.linalg.inv(np.eye(2) - matrix[:2, :2])
    mean = visits.sum(axis=1)
    square = (2 * visits - np.eye(2)) @ mean
    kept = np.exp(-0.2)
    discounted = np.linalg.inv(np.eye(3) - kept * matrix)[0]
    truths = {
        f"unavailability({t})": chances[-1][2],
        f"downtime({t})": 2 * before[2] + 0.5 * chances[-1][2],
        f"failures({t})": before[:2] @ matrix[:2, 2],
        "unavailability": np.linalg.matrix_power(matrix, 10**4)[0, 2],
        "mttf": 2 * mean[0],
        "life_sd": 2 * np.sqrt(square[0] - mean[0] ** 2),
        "discounted(capacity, 0.1/h)": discounted[:2].sum() * (1 - kept) / 0.1,
        "discounted_count(to2, 0.1/h)": kept * discounted[:2] @ matrix[:2, 2],
    }
    found = sj.solve(model, list(truths))
    assert {m: found[m].value for m in truths} == pytest.approx(truths, rel=1e-9)


def test_a_quantile_of_steps_is_the_end_of_one():
    model = graph([("a", "b", {"probability": 0.1})], {"b"}, step=3)
    assert value(model, "life_quantile(50%)") == pytest.approx(21, rel=1e-11)
    with pytest.raises(sj.SojournError, match="no slope"):
        sj.solve(model, "hazard_rate(3)")


def test_chances_of_a_step_may_not_pass_one():
    edges = [("a", "b", {"probability": 0.6}), ("a", "c", {"probability": 0.6})]
    with pytest.raises(sj.ModelError, match="over 1"):
        sj.solve(graph(edges, {"b"}, step=1), "mttf")


def test_a_matrix_of_steps(tmp_path, command):
    path = tmp_path / "steps.csv"
    path.write_text(",good,failed\ngood,0.9,0.1\nfailed,0.4,0.6\n")
    model = sj.load(path, step="2 h", down="failed")
    assert value(model, "mttf") == pytest.approx(20)
    for extension in ("yaml", "json", "graphml"):
        sj.save(model, tmp_path / f"copy.{extension}")
        again = sj.load(tmp_path / f"copy.{extension}")
        assert value(again, "reliability(5)") == pytest.approx(0.81)
    status, _, errors = command("solve", path, "--down", "failed")
    assert status == 2 and "--step" in errors
