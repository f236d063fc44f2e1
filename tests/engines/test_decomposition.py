"""Plants that are far too large for one state space, against closed forms."""

import itertools
import math
import random

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import sojourn as sj
from sojourn.engines import dispatch
from sojourn.errors import TooLargeError


def test_the_production_of_sixty_items_in_stages():
    draw = random.Random(1)
    down = np.array([[draw.uniform(1e-3, 0.05) for _ in range(3)] for _ in range(20)])
    parts = {
        f"s{stage}u{unit}": {"mttf": 1 / q - 1, "mttr": 1, "capacity": 0.4}
        for (stage, unit), q in np.ndenumerate(down)
    }
    stages = [f"parallel(s{k}u0, s{k}u1, s{k}u2)" for k in range(20)]
    plant = sj.System(parts, f"series({', '.join(stages)})")
    by_count = np.zeros((20, 4))
    for works in itertools.product([False, True], repeat=3):
        by_count[:, sum(works)] += np.where(works, 1 - down, down).prod(axis=1)
    reached = [by_count[:, least:].sum(axis=1).prod() for least in (1, 2, 3)]
    found = sj.solve(plant, ["expected(shortfall)", "probability(capacity >= 0.8)"])
    values = [result.value for result in found.values()]
    assert values == pytest.approx([1 - np.dot([0.4, 0.4, 0.2], reached), reached[1]])


def test_the_first_failure_of_thirty_groups_in_series():
    failure, repair = 1e-3, 0.05
    group = {"count": 8, "needed": 6, "failure_rate": failure, "repair_rate": repair}
    parts = {f"g{k}": group for k in range(30)}
    plant = sj.System(parts, f"series({', '.join(parts)})")
    rates = np.diag([8 * failure, 7 * failure], 1) + np.diag([repair, 2 * repair], -1)
    generator = rates - np.diag([*rates.sum(axis=1)[:2], 2 * repair + 6 * failure])

    def reliability(time):
        return linalg.expm(generator * time)[0].sum() ** 30

    found = sj.solve(plant, ["mttf", "reliability(300)"])
    mttf = integrate.quad(reliability, 0, 40_000, points=[100, 1000], epsrel=1e-11)[0]
    assert found["mttf"].value == pytest.approx(mttf, rel=1e-9)
    assert found["reliability(300)"].value == pytest.approx(reliability(300), rel=1e-9)


def test_a_thousand_units_alike_keep_the_digits_of_a_tiny_chance():
    plant = sj.System(
        {"a": {"count": 1000, "needed": 970, "mttf": 999, "mttr": 1}}, "a"
    )
    assert sj.unavailability(plant) == pytest.approx(
        stats.binom.sf(30, 1000, 1e-3), rel=1e-9, abs=0
    )


def test_a_chance_too_small_for_a_float_is_not_called_exact():
    parts = {f"a{k}": {"failure_probability": 1e-200} for k in range(2)}
    (result,) = sj.solve(
        sj.System(parts, "parallel(a0, a1)"), "unavailability"
    ).values()
    assert result.value == 0 < result.error < 1e-290


def test_the_likely_states_enclose_the_truth():
    """With one mean repair time, a crew of one has a product form in any order."""
    rates = [1e-6 * (1 + k / 10) for k in range(40)]
    parts = {
        f"c{k}": {"failure_rate": rate, "mttr": 10, "crew": "one"}
        for k, rate in enumerate(rates)
    }
    structure = f"at_least(39, {', '.join(parts)})"
    plant = sj.System(parts, structure, crews={"one": {"policy": "fifo"}})
    symmetric = np.poly(-10 * np.array(rates))  # the sums over sets of each size
    weights = [math.factorial(size) * own for size, own in enumerate(symmetric)]
    result = sj.solve(plant, "unavailability")["unavailability"]
    assert "likely states" in result.method
    assert result.exactness == "bounded"
    assert abs(result.value - sum(weights[2:]) / sum(weights)) <= result.error
    assert result.error < 1e-2 * result.value


def test_a_measure_out_of_reach_does_not_take_the_others_along(monkeypatch):
    solved = dispatch.Engines.solved

    def refusing(self, queries, *more):
        if queries[0].kind == "mean_time":
            raise TooLargeError("it is too large")
        return solved(self, queries, *more)

    monkeypatch.setattr(dispatch.Engines, "solved", refusing)
    plant = sj.System({"fan": {"mttf": 9, "mttr": 1}}, "fan")
    with pytest.warns(sj.SojournWarning, match=r"mttf is not found.*too large"):
        found = sj.solve(plant, ["mttf", "availability"])
    assert found["availability"].value == pytest.approx(0.9)
    assert not found["mttf"].accurate


def test_the_default_table_does_not_wait_for_a_slow_mttf(monkeypatch):
    monkeypatch.setattr("sojourn.measures.solve_each.QUICK_MTTF_BUDGET", 1e5)
    unit = {"life": "weibull(shape=2, mean=100)", "repair": "uniform(low=1, high=9)"}
    plant = sj.System({"a": unit, "b": unit}, "parallel(a, b)")
    found = sj.solve(plant)
    assert found["mttf"].accurate and "ask for it by name" in str(found)
    assert 0.01 < found["mttf"].error / found["mttf"].value <= 0.05
    closer = sj.solve(plant, "mttf")["mttf"]
    assert closer.error <= 0.01 * closer.value


def test_a_simulated_availability_is_as_sharp_as_its_complement():
    plant = sj.System({"fan": {"mttf": 9999, "mttr": 1}}, "fan")
    up, down = sj.simulate(plant, ["availability", "unavailability"]).values()
    assert up.value + down.value == pytest.approx(1, abs=1e-15)
    assert abs(up.value - 0.9999) <= 2 * up.error <= 2 * down.error
