"""Timers over time, against series, Laplace inversion and phase-type twins."""

import math

import mpmath as mp
import numpy as np
import pytest
from long_runs import cases
from plants import age_replacement, alternating, assert_true, graph, two_pumps, value
from scipy import stats

import sojourn as sj
from sojourn.solvers.mrgp import renewal_grid
from sojourn.solvers.mrgp.renewal_grid import MOST_CELLS


def check(model, measure, truth, **options):
    assert_true(
        sj.solve(model, measure, **options)[measure],
        truth,
        options.get("tolerance", 1e-6),
        slack=1e-12,
    )


def fixed_repair_availability(lam, repair, t):
    """Up after exactly n repairs means n failures in the time that is left."""
    with mp.workdps(30):
        means = [
            lam * (mp.mpf(t) - n * mp.mpf(repair))
            for n in range(int(t / repair + 1e-12) + 1)
        ]
        return sum(
            mp.exp(-mean) * mean**n / mp.factorial(n) for n, mean in enumerate(means)
        )


@pytest.mark.parametrize("t", [1e-6, 7.299, 7.3, 7.301, 14.6, 15.0, 100.0, 2000.0])
def test_kinks_of_a_fixed_repair(t):
    model = alternating("exponential(rate=0.25)", "deterministic(7.3)")
    with mp.workdps(30):
        check(
            model, f"unavailability({t})", 1 - fixed_repair_availability(0.25, 7.3, t)
        )


@pytest.mark.parametrize(
    "t", cases([0, 2.999, 3, 3.5, 4, 403.25, 404, 20_002.5, 20_003.5], long=[20_002.5])
)
def test_jumps_of_a_cycle_of_fixed_times(t):
    model, phase = alternating("deterministic(3)", "deterministic(1)"), t % 4
    results = sj.solve(
        model, [f"availability({t}) + 1", f"failures({t}) + 1", f"uptime({t})"]
    )
    expected = [1 + (phase < 3), 1 + (t + 1) // 4, t // 4 * 3 + min(phase, 3)]
    assert [result.value for result in results.values()] == pytest.approx(
        expected, rel=1e-9
    )


@pytest.mark.parametrize("t", [8759, 8760.1, 8761, 87_601, 8760 * 1000 + 50])
def test_sawtooth_of_proof_tests(t):
    test = {"time": "deterministic(1 year)", "clock": "test"}
    model = graph(
        [(2, 1, 2e-6), (1, 0, 1e-6), *((state, 2, test) for state in (2, 1, 0))], {0}
    )
    check(
        model,
        f"unavailability({t})",
        math.expm1(-1e-6 * (t % 8760)) ** 2,
        tolerance=1e-6,
    )
    assert value(model, "unavailability(2 years)") == 0


@pytest.mark.parametrize("shapes", [(0.3, 0.5), (0.5, 4.0), (40.0, 2.0)])
@pytest.mark.parametrize("t", [1e-4, 0.7, 30.0, 900.0])
def test_gamma_cycles_with_densities_infinite_at_zero(shapes, t):
    life, repair = shapes
    model = alternating(
        f"gamma(shape={life}, scale=1)", f"gamma(shape={repair}, scale=1)"
    )
    cycles = np.arange(3000) * (life + repair)
    failed, mended = (
        stats.gamma.cdf(t, cycles + life),
        stats.gamma.cdf(t, cycles + life + repair),
    )
    check(model, f"unavailability({t})", (failed - mended).sum())
    check(model, f"failures({t})", failed.sum())


@pytest.mark.parametrize("t", [3.0, 400.0, 2e6])
def test_heavy_tail_against_laplace_inversion(t):
    def transform(s):
        repair = 1.5 * (10 * s) ** 1.5 * mp.exp(10 * s) * mp.gammainc(-1.5, 10 * s)
        return 1 / s - 1 / (s + 0.01 * (1 - repair))

    with mp.workdps(30):
        truth = mp.invertlaplace(transform, t, method="dehoog")
    check(
        alternating("exponential(rate=0.01)", stats.lomax(1.5, scale=10)),
        f"unavailability({t})",
        truth,
    )


@pytest.mark.parametrize("lam", [1e-9, 1e-2, 5.0])
def test_erlang_clock_agrees_with_its_phases(lam):
    edges = [("both", ("one", 0), {"rate": lam, "tags": "callout"})]
    for phase in range(3):
        edges += [(("one", phase), ("none", phase), lam)]
        edges += [(("one", phase), ("one", phase + 1) if phase < 2 else "both", 0.15)]
        edges += [
            (("none", phase), ("none", phase + 1) if phase < 2 else ("one", 0), 0.15)
        ]
    twin = graph(edges, {("none", phase) for phase in range(3)})
    model = two_pumps("erlang(shape=3, mean=20)", **{"lambda": lam})
    times = [1e-3, 15, 700, 2e6, 1e12] if lam < 1e-3 else [1e-3, 15, 700, 2e6]
    names = [
        "unavailability({})",
        "unreliability({})",
        "failures({})",
        "survival_time({})",
        "count(callout, {})",
    ]
    measures = [name.format(t) for name in names for t in times]
    for found, truth in zip(
        sj.solve(model, measures).values(),
        sj.solve(twin, measures).values(),
        strict=True,
    ):
        assert_true(found, truth.value, 1e-6, slack=1e-12)


def test_far_tail_of_reliability():
    single = graph([("run", "stop", {"time": "weibull(shape=2, scale=10)"})], {"stop"})
    check(single, "reliability(100)", math.exp(-100))
    with mp.workdps(80):

        def transform(s):
            clear = (1 + 8 * (s + mp.mpf("0.01"))) ** -2.5
            return (1 + mp.mpf("0.01") * (1 - clear) / (s + mp.mpf("0.01"))) / (
                s + mp.mpf("0.01") * (1 - clear)
            )

        truth = mp.invertlaplace(transform, 60_000, method="talbot")
    assert truth < 1e-35
    check(
        two_pumps("gamma(shape=2.5, mean=20)", **{"lambda": 0.01}),
        "reliability(60000)",
        truth,
    )


def test_an_oscillation_that_lasts_is_not_averaged_away():
    model = alternating(
        "gamma(shape=90000, scale=1e-4)", "gamma(shape=10000, scale=1e-4)"
    )
    t, cycles = 20_009.5, np.arange(2100) * 100_000
    truth = (
        stats.gamma.cdf(t * 1e4, cycles + 90_000)
        - stats.gamma.cdf(t * 1e4, cycles + 100_000)
    ).sum()
    assert truth > 0.25  # the long-run value is 0.1
    assert_true(
        sj.solve(model, f"unavailability({t})")[f"unavailability({t})"],
        truth,
        1e-6,
        slack=1e-9,
    )


def test_fixed_times_with_no_common_measure():
    first, second = math.pi, math.sqrt(2)
    edges = [("run", "a", 0.5), ("a", "b", {"time": f"deterministic({first})"})]
    model = graph(
        [*edges, ("b", "run", {"time": f"deterministic({second})"})], {"a", "b"}
    )
    for t in (3.0, 6.0, 50.0):
        check(
            model,
            f"availability({t})",
            fixed_repair_availability(0.5, first + second, t),
        )


def test_a_curve_agrees_with_its_points_and_its_limit():
    model, times = age_replacement(), np.linspace(0, 3000, 200)
    curve = sj.availability(model, times)
    assert curve[[1, 41, 199]] == pytest.approx(
        [sj.availability(model, t) for t in times[[1, 41, 199]]], rel=1e-6
    )
    assert sj.availability(model, 1e9) == pytest.approx(
        sj.availability(model), rel=1e-6
    )
    assert sj.reliability(model, [599, 600]) == pytest.approx(
        [math.exp(-((599 / 1200) ** 3)), 0], rel=1e-9
    )


def test_instant_states_and_a_tighter_tolerance():
    model = alternating("gamma(shape=2, rate=1)", "deterministic(0)")
    check(model, "failures(3)", 1.5 - (1 - math.exp(-6)) / 4, tolerance=1e-10)
    check(model, "availability(3)", 1)


@pytest.mark.parametrize("cells", cases([20_000, MOST_CELLS], long=[MOST_CELLS]))
def test_what_cannot_be_resolved_says_so(cells, monkeypatch):
    monkeypatch.setattr(renewal_grid, "MOST_CELLS", cells)
    with pytest.warns(sj.SojournWarning, match="misses the tolerance"):
        (result,) = sj.solve(
            alternating("deterministic(3)", "deterministic(1)"),
            "availability(4e9 + 3.5)",
        ).values()
    assert not result.accurate
    assert result.error >= result.value  # the plant is down then
