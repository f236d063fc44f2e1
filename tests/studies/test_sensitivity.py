import math

import mpmath as mp
import pytest
from plants import age_replacement, alternating, graph, two_pumps

import sojourn as sj
from sojourn.studies.sensitivity import high_precision_derivatives


def slopes(model, measure, **options):
    table = sj.sensitivity(model, measure, **options)
    assert table.accurate
    return {row["parameter"]: row["derivative"] for row in table}


@pytest.fixture(params=["precise arithmetic", "extrapolation"])
def either_way(request, monkeypatch):
    if request.param == "extrapolation":
        monkeypatch.setattr(high_precision_derivatives, "applies", lambda *_: False)


def close(expected):
    return pytest.approx(expected, rel=1e-7, abs=0)


def test_an_availability_of_all_nines(either_way):
    edges = [(k, k + 1, f"{4 - k}*lambda") for k in range(4)] + [
        (k + 1, k, "mu") for k in range(4)
    ]
    model = graph(edges, {4}, parameters={"lambda": 1e-6, "mu": 1})
    with mp.workdps(60):
        slope = float(
            mp.diff(
                lambda r: 24 * r**4 / (1 + 4 * r + 12 * r**2 + 24 * r**3 + 24 * r**4),
                mp.mpf("1e-6"),
            )
        )
    assert slopes(model, "unavailability") == close(
        {"lambda": slope, "mu": -1e-6 * slope}
    )
    assert slopes(model, "100*availability") == close(
        {"lambda": -100 * slope, "mu": 1e-4 * slope}
    )
    assert slopes(model, "availability(500)") == close(
        {"lambda": -slope, "mu": 1e-6 * slope}
    )
    assert slopes(model, "mean_down_time") == close({"lambda": 0, "mu": -1})


@pytest.mark.parametrize("lam", [1e-9, 1e-3, 50])
def test_a_parameter_at_zero(either_way, lam):
    assert slopes(two_pumps(mu=0, **{"lambda": lam}), "mttf")["mu"] == close(1 / lam**2)
    single = graph([(0, 1, "lambda"), (1, 0, lam)], {1}, parameters={"lambda": 0})
    assert slopes(single, "unavailability") == close({"lambda": 1 / lam})
    assert slopes(two_pumps(mu=lam, **{"lambda": 0}), "unavailability") == {
        "lambda": 0,
        "mu": 0,
    }


def test_a_probability_at_its_bound_and_parameters_defined_by_others(either_way):
    edges = [(0, 1, {"rate": "lambda", "probability": "p"}), (1, 0, "mu")]
    model = graph(
        edges, {1}, parameters={"p": 1, "lambda": 1, "mu": "1/mttr", "mttr": 0.5}
    )
    assert slopes(model, "unavailability") == close(
        {"p": 2 / 9, "lambda": 2 / 9, "mu": -1 / 9, "mttr": 4 / 9}
    )


def test_inside_a_distribution():
    model = alternating(
        "weibull(shape=k, scale=s)", "deterministic(5)", parameters={"k": 1, "s": 20}
    )
    assert slopes(model, "mttf") == close({"k": -20 * float(mp.digamma(2)), "s": 1})
    assert slopes(model, "reliability(30)", parameters={"k": 2}) == close(
        {"k": -2.25 * math.log(1.5) * math.exp(-2.25), "s": 0.225 * math.exp(-2.25)}
    )
    assert slopes(age_replacement(), "mttf") == close({"T": math.exp(-0.125)})
    assert slopes(sj.load("bioethanol"), "mttf")["m"] == close(-17 / 110 / 1e-6)


def test_what_cannot_be_varied_alone_is_listed():
    rows = {
        row["parameter"]: row
        for row in sj.sensitivity(sj.load("biofilm-fuel-cell"), "profit")
    }
    assert "sum to 1" in rows["p_m"]["reason"] and rows["p_m"]["derivative"] is None
    assert "distribution" in rows["inspection_time"]["reason"]
    assert rows["p_cl"]["derivative"] == close(-15.5628155351171)
    spares = sj.System(
        {"p": {"count": "n", "needed": 1, "mttf": "m"}},
        "p",
        parameters={"n": 2, "m": 4},
    )
    mean, count = sj.sensitivity(spares, "mttf")
    assert (mean["derivative"], mean["elasticity"]) == close(
        (1.5, 1)
    ) and "count" in count["reason"]
    assert "infinite" in sj.sensitivity(two_pumps(**{"lambda": 0}), "mttf")[0]["reason"]


def proof_tested():
    valve = {"valve": {"failure_rate": 1e-6, "test_interval": "T"}}
    return sj.System(valve, "valve", parameters={"T": 8760})


@pytest.mark.parametrize("gap", [10, 0.1, 0.005])
def test_a_derivative_does_not_step_across_a_test_date(gap):
    (before,) = sj.sensitivity(proof_tested(), f"uptime({8760 - gap})")
    assert before["derivative"] == 0 and before["error"] < 1e-6
    (after,) = sj.sensitivity(proof_tested(), f"uptime({8760 + gap})")
    slope = math.exp(-8760e-6) - math.exp(-gap * 1e-6)
    assert abs(after["derivative"] - slope) <= after["error"] < 1e-6


def test_a_derivative_does_not_step_across_a_fixed_time():
    times = "exponential(rate=0.01)", "deterministic(D)"
    model = alternating(*times, parameters={"D": 50})
    (before,) = sj.sensitivity(model, "availability(49.9)")
    assert abs(before["derivative"]) <= before["error"] < 1e-7
    (after,) = sj.sensitivity(model, "availability(50.1)")
    slope = -0.01 * (1 - 0.001) * math.exp(-0.001)
    assert after["derivative"] == pytest.approx(slope, rel=1e-5)


def test_a_kink_has_no_derivative(either_way):
    (row,) = sj.sensitivity(proof_tested(), "uptime(8760)")
    assert row["derivative"] is None and "kink" in row["reason"]
    model = graph([(0, 1, "min(a, 2)")], {1}, parameters={"a": 2})
    assert "kink" in sj.sensitivity(model, "mttf")[0]["reason"]
    assert slopes(model, "mttf", parameters={"a": 1.999}) == close({"a": -(1.999**-2)})


def test_the_derivative_by_a_rate_of_discount():
    plant = sj.System({"a": {"mttf": 100}}, "a", parameters={"r": "0.01/h"})
    (row,) = sj.sensitivity(plant, "discounted(capacity, r)")
    assert row["derivative"] == pytest.approx(-1 / (0.01 + 0.01) ** 2, rel=1e-5)


def test_the_derivative_by_the_chance_of_a_quantile():
    plant = sj.System({"a": {"mttf": 100}}, "a", parameters={"p": 0.2})
    (row,) = sj.sensitivity(plant, "life_quantile(p)")
    assert row["derivative"] == pytest.approx(100 / (1 - 0.2), rel=1e-5)


def test_a_jump_is_no_infinite_derivative():
    """Hot units all deliver, and warm ones wait."""
    unit = {"count": 3, "needed": 1, "standby": "f", "capacity": 0.4}
    unit |= {"mttf": 50, "mttr": 10}
    plant = sj.System({"a": unit}, "a", parameters={"f": 1})
    (row,) = sj.sensitivity(plant, "expected(capacity)")
    assert row["derivative"] is None and "jumps" in row["reason"]
