"""The keys for safety functions, against closed forms and a chain built by hand."""

import math
from itertools import pairwise, product

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.optimize import minimize_scalar

import sojourn as sj

RATE, YEAR = 2e-6, 8760
TESTED = {"failure_rate": RATE, "test_interval": YEAR}


def lone(keys, **shared):
    return sj.System({"valve": keys}, "valve", **shared)


def value(plant, measure):
    return sj.solve(plant, measure)[measure].value


def average(function, *edges):
    parts = [quad(function, a, b, epsrel=1e-12)[0] for a, b in pairwise(edges)]
    return sum(parts) / edges[-1]


def failed(exposure):
    return -math.expm1(-exposure)


def voted_by_hand(count, needed, rate, coverage, beta, beta_detected, mttr, interval):
    """PFDavg and PFH. A channel is (detected, hidden), each 0 if intact and 1 if in
    repair; a hidden failure that is not yet found is 2."""
    states = list(product(product((0, 1), (0, 1, 2)), repeat=count))
    index = {state: k for k, state in enumerate(states)}
    down = np.array([state.count((0, 0)) < needed for state in states], float)
    rates, test = np.zeros((2, len(states), len(states)))
    dangerous = np.zeros(len(states))

    def changed(state, channels, mode, old, new):
        grid = [list(channel) for channel in state]
        for channel in channels:
            grid[channel][mode] = (
                new if grid[channel][mode] == old else grid[channel][mode]
            )
        return index[tuple(map(tuple, grid))]

    modes = [(rate * coverage, beta_detected), (rate * (1 - coverage), beta)]
    for k, state in enumerate(states):
        test[k, changed(state, range(count), 1, 2, 1)] = 1
        for mode, (own, share) in enumerate(modes):
            strikes = [([channel], own * (1 - share)) for channel in range(count)]
            for channels, pace in [*strikes, (range(count), own * share)]:
                target = changed(state, channels, mode, 0, mode + 1)
                rates[k, target] += pace
                dangerous[k] += pace * mode * (down[target] > down[k])
            for channel in range(count):
                rates[k, changed(state, [channel], mode, 1, 0)] += 1 / mttr
    np.fill_diagonal(rates, 0)
    rates -= np.diag(rates.sum(axis=1))
    size = len(states)
    with_totals = np.zeros((size + 2, size + 2))
    with_totals[:size] = np.column_stack([rates, down, dangerous])
    cycle = expm(with_totals * interval)[:size]
    start = np.linalg.matrix_power(cycle[:, :size] @ test, 30)[0]
    return start @ cycle[:, size:] / interval


@pytest.mark.parametrize(("needed", "count"), [(1, 2), (2, 2), (2, 3), (1, 3)])
def test_a_vote_with_diagnostics_and_common_causes(needed, count):
    keys = {
        "count": count,
        "needed": needed,
        "failure_rate": 2e-5,
        "diagnostic_coverage": 0.6,
        "common_cause": 0.1,
        "common_cause_detected": 0.05,
        "mttr": 72,
        "test_interval": YEAR,
    }
    found = [value(lone(keys), measure) for measure in ("unavailability", "pfh")]
    assert found == pytest.approx(voted_by_hand(*keys.values()), rel=1e-8)


def test_pfh_is_per_hour_in_any_time_unit():
    keys = {"failure_rate": "2000 FIT", "test_interval": "1 year"}
    for unit in ("hour", "year"):
        assert value(lone(keys, time_unit=unit), "pfh") == pytest.approx(
            failed(RATE * YEAR) / YEAR
        )


def test_what_a_test_misses_waits_for_the_overhaul():
    plant = lone(TESTED | {"test_coverage": 0.7, "overhaul_interval": 3 * YEAR})
    expected = average(
        lambda t: failed(RATE * (0.7 * (t % YEAR) + 0.3 * t)), *YEAR * np.arange(4)
    )
    assert sj.unavailability(plant) == pytest.approx(expected, rel=1e-9)


def test_what_is_never_found_has_no_sil_band(command, tmp_path):
    sj.save(lone(TESTED | {"test_coverage": 0.7}), tmp_path / "valve.yaml")
    _, output, errors = command("solve", tmp_path / "valve.yaml")
    assert "overhaul_interval" in output + errors
    assert "band of SIL" not in output and "risk_reduction_factor" not in output


@pytest.mark.parametrize(
    ("first", "shift"), [(0, 0), (YEAR / 2, YEAR / 2), (1000, 1000)]
)
def test_staggered_tests(first, shift):
    plant = sj.System(
        {"a": TESTED, "b": TESTED | {"first_test": first}}, "parallel(a, b)"
    )
    expected = average(
        lambda t: failed(RATE * t) * failed(RATE * ((t - shift) % YEAR)), 0, shift, YEAR
    )
    assert sj.unavailability(plant) == pytest.approx(expected, rel=1e-9)


def test_a_common_cause_of_unlike_components():
    plant = sj.System(
        {"a": TESTED, "b": TESTED | {"failure_rate": 3 * RATE}},
        "parallel(a, b)",
        common_causes={"dirt": {"of": ["a", "b"], "share": 0.1}},
    )

    def both(t):
        alone = failed(0.9 * RATE * t) * failed(2.9 * RATE * t)
        return failed(0.1 * RATE * t) + math.exp(-0.1 * RATE * t) * alone

    assert sj.unavailability(plant) == pytest.approx(average(both, 0, YEAR), rel=1e-9)


def test_a_fixed_repair_after_the_test():
    """A cycle runs from a test that finds a failure to the next that does."""
    rate, repair = 1e-4, 500
    plant = lone(TESTED | {"failure_rate": rate, "repair": f"deterministic({repair})"})
    intervals = 1 + math.exp(-rate * (YEAR - repair)) / failed(rate * YEAR)
    assert sj.availability(plant) == pytest.approx(
        1 / rate / (intervals * YEAR), rel=1e-9
    )


def test_a_weibull_life_that_tests_do_not_renew():
    plant = lone({"life": "weibull(shape=2, scale=30000)", "test_interval": YEAR})
    intervals = sum(math.exp(-((k * YEAR / 30000) ** 2)) for k in range(99))
    result = sj.solve(plant, "availability")["availability"]
    assert "simulation" not in result.method
    assert result.value == pytest.approx(30000 * math.gamma(1.5) / (intervals * YEAR))


def test_intervals_that_seldom_meet_are_as_good_as_independent():
    other = TESTED | {"test_interval": 1549.9}
    plant = sj.System({"a": TESTED, "b": other}, "series(a, b)")
    up = [failed(RATE * every) / (RATE * every) for every in (YEAR, 1549.9)]
    assert sj.unavailability(plant) == pytest.approx(1 - math.prod(up), rel=1e-9)


def test_the_best_test_interval():
    def cost(every):
        return 1e5 * (1 - failed(RATE * every) / (RATE * every)) + 1e6 / every

    plant = lone(TESTED | {"test_interval": "T"}, parameters={"T": YEAR})
    (row,) = sj.optimize(
        plant, {"T": (500, 2e4)}, minimize="1e5*unavailability + 1e6/T"
    )
    best = minimize_scalar(cost, bounds=(500, 2e4), method="bounded")
    assert row["T"] == pytest.approx(best.x, rel=1e-4)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"failure_rate": RATE, "first_test": 9}, "no effect without test_interval"),
        (TESTED | {"overhaul_interval": 9e4}, "no effect without test_coverage"),
        (TESTED | {"test_coverage": 1, "overhaul_interval": 9e4}, "misses nothing"),
        (TESTED | {"diagnostic_coverage": 1, "mttr": 8}, "no failure is hidden"),
        (TESTED | {"diagnostic_coverage": 0.5}, "mended at once"),
        (
            TESTED
            | {"diagnostic_coverage": 0.5, "mttr": 8, "common_cause_detected": 0.1},
            "common_cause_detected: it has no effect",
        ),
    ],
)
def test_idle_keys_are_warned_of(keys, words):
    with pytest.warns(sj.SojournWarning, match=words):
        sj.mttf(lone(keys))


def test_what_has_no_meaning_is_refused():
    wearing = {
        "life": "weibull(shape=2, scale=9)",
        "test_interval": 1,
        "test_coverage": 0.5,
    }
    with pytest.raises(sj.ModelError, match="constant failure rate"):
        sj.mttf(lone(wearing))
    unlike = {"a": TESTED, "b": {"failure_rate": RATE, "mttr": 8}}
    cause = {"dirt": {"of": ["a", "b"], "share": 0.1}}
    with pytest.raises(sj.ModelError, match="no mode in common"):
        sj.mttf(sj.System(unlike, "parallel(a, b)", common_causes=cause))
