"""Estimates against other libraries and mpmath, and intervals against the truth."""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from sojourn.fitting.fitted_families import FAMILIES
from sojourn.fitting.likelihood import maximum
from sojourn.fitting.nonparametric import kaplan_meier
from sojourn.fitting.sample import Sample
from sojourn.fitting.select_distribution import Fallback, estimate
from sojourn.fitting.trend import trends

FAILED = [112, 190, 240, 305, 355, 410, 470, 520, 640, 700, 810, 905]
RUNNING = [150, 300, 450, 600, 750, 900, 900, 900]
SAMPLE = Sample.of(np.array(FAILED + RUNNING, float), np.arange(20) < len(FAILED))
FOR_SCIPY = stats.CensoredData(FAILED, right=RUNNING)
TRUTHS = {
    "exponential": stats.expon(scale=50),
    "weibull": stats.weibull_min(2, scale=50),
    "lognormal": stats.lognorm(1, scale=50),
    "gamma": stats.gamma(3, scale=50),
}


def drawn(truth, units, random, failed=1.0):
    lives, end = truth.rvs(units, random_state=random), truth.ppf(failed)
    return Sample.of(np.minimum(lives, end), lives <= end)


@pytest.mark.parametrize("name", FAMILIES)
def test_estimates_are_those_of_scipy(name):
    shape, _, scale = FAMILIES[name].distribution.fit(FOR_SCIPY, floc=0)
    fitted = estimate(SAMPLE, name)
    assert (fitted.shaped.shape, fitted.shaped.scale) == pytest.approx(
        (shape, scale), rel=1e-5
    )
    mean = FAMILIES[name].distribution.mean(shape, scale=scale)
    assert fitted.mean == pytest.approx(mean, rel=1e-5)


def test_estimates_and_standard_errors_are_those_of_lifelines():
    """As its WeibullFitter, LogNormalFitter and ExponentialFitter 0.30.3 print them."""
    weibull, lognormal = estimate(SAMPLE, "weibull"), estimate(SAMPLE, "lognormal")
    best = weibull.shaped
    errors = np.sqrt(np.diag(best.covariance)) * [best.scale, best.shape]
    assert [best.shape, best.scale, *errors] == pytest.approx(
        [1.825618, 771.3652, 123.4572, 0.4423082], rel=1e-4
    )
    best = lognormal.shaped
    errors = np.sqrt(np.diag(best.covariance)) * [1, best.shape]
    assert [best.shape, best.scale, *errors] == pytest.approx(
        [0.7691767, 600.9816, 0.1968089, 0.1634666], rel=1e-4
    )
    aics = [weibull.aic, lognormal.aic, estimate(SAMPLE, "exponential").aic]
    assert aics == pytest.approx([185.988019, 186.121284, 188.824707], abs=1e-6)


def test_the_weibull_solves_its_likelihood_equation_to_seven_digits():
    def equation(k):
        powers = [(mpmath.mpf(t) ** k, mpmath.log(t)) for t in FAILED + RUNNING]
        weighted = sum(p * log for p, log in powers) / sum(p for p, _ in powers)
        return 1 / k + sum(map(mpmath.log, FAILED)) / len(FAILED) - weighted

    with mpmath.workdps(40):
        shape = float(mpmath.findroot(equation, 2))
    assert estimate(SAMPLE, "weibull").shaped.shape == pytest.approx(shape, rel=1e-7)


@pytest.mark.parametrize("name", FAMILIES)
def test_both_bounds_lie_where_the_profile_has_dropped_to_its_limit(name):
    family, fitted = FAMILIES[name].distribution, estimate(SAMPLE, name)

    def profile(mean):
        def cost(shape):
            scale = mean / family.mean(shape)
            failed = family.logpdf(FAILED, shape, scale=scale).sum()
            return -failed - family.logsf(RUNNING, shape, scale=scale).sum()

        return -optimize.minimize_scalar(cost, bounds=(0.2, 9)).fun

    limit = 12 * math.log1p(stats.t.ppf(0.975, 11) ** 2 / 11)
    drops = [2 * (profile(fitted.mean) - profile(m)) for m in (fitted.low, fitted.high)]
    assert drops == pytest.approx([limit, limit], rel=2e-3)


def test_the_exponential_has_the_chi_square_interval():
    fitted, total = estimate(SAMPLE, "exponential"), sum(FAILED + RUNNING)
    bounds = 2 * total / stats.chi2.ppf([0.975, 0.025], [26, 24])
    assert [fitted.mean, fitted.low, fitted.high] == pytest.approx(
        [total / 12, *bounds]
    )


def entered_late(truth, units, random):
    entries = random.uniform(0, truth.median(), units)
    lives = truth.isf(truth.sf(entries) * random.uniform(size=units))
    return Sample.between(lives, lives, entries=entries)


def inspected(truth, units, random):
    bounds = np.append(np.linspace(0, truth.ppf(0.8), 6), np.inf)
    found = np.searchsorted(bounds, truth.rvs(units, random_state=random))
    return Sample.between(bounds[found - 1], bounds[found])


DESIGNS = [
    lambda truth, random: drawn(truth, 10, random),
    lambda truth, random: drawn(truth, 30, random, 0.6),
    lambda truth, random: drawn(truth, 1000, random),
    lambda truth, random: entered_late(truth, 30, random),
    lambda truth, random: inspected(truth, 40, random),
]


def misses(truth, design, family, count, random):
    fits = (estimate(design(truth, random), family) for _ in range(count))
    mean = truth.mean()
    return sum(not fitted.low <= mean <= fitted.high for fitted in fits)


def most_misses(count, sets=1):
    """In any of so many sets of 95% intervals, in all but one run of 200."""
    return stats.binom.ppf(1 - 0.005 / sets, count, 0.05)


@pytest.mark.parametrize(
    ("names", "count"),
    [(["exponential"], 600), pytest.param(list(FAMILIES), 60, marks=pytest.mark.long)],
)
def test_intervals_cover_the_true_mean(names, count):
    """One design alone can show only a gross fault, so all are also added up."""
    random = np.random.default_rng(1)
    found = [
        misses(TRUTHS[name], design, name, count, random)
        for name in names
        for design in DESIGNS
    ]
    assert max(found) <= most_misses(count, len(found))
    total = count * len(found)
    assert 0.025 * total <= sum(found) <= most_misses(total)


@pytest.mark.parametrize("name", TRUTHS)
def test_a_large_sample_shows_its_family(name):
    sample = drawn(TRUTHS[name], 3000, np.random.default_rng(2), 0.9)
    assert estimate(sample).distribution == name


@pytest.mark.parametrize(("units", "failed"), [(40, 0.5), (6, 1)])
def test_the_interval_allows_for_a_wrong_choice_of_family(units, failed):
    """The exponential is mostly kept here; its own interval covers 50% to 85%."""
    random, truth = np.random.default_rng(7), stats.weibull_min(0.7)

    def design(truth, random):
        return drawn(truth, units, random, failed)

    assert misses(truth, design, None, 80, random) <= 0.05 * 80


def test_the_interval_takes_in_every_family_that_is_not_clearly_worse():
    chosen = estimate(SAMPLE)
    named = [estimate(SAMPLE, name) for name in ("exponential", "weibull", "lognormal")]
    assert chosen.distribution == "exponential"
    assert chosen.low == min(fitted.low for fitted in named)
    assert chosen.high == max(fitted.high for fitted in named)


def test_too_few_events_for_a_shape_keep_the_chi_square_interval():
    fitted = estimate(Sample.of(np.array([10.0, 900]), np.full(2, True)))
    expected = 2 * 910 / stats.chi2.ppf([0.975, 0.025], 4)
    assert [fitted.low, fitted.high] == pytest.approx(expected)


def test_exponential_times_seldom_get_another_family():
    random = np.random.default_rng(3)
    fits = [estimate(drawn(TRUTHS["exponential"], 25, random)) for _ in range(100)]
    assert sum(fitted.shaped is not None for fitted in fits) <= 8


@pytest.mark.parametrize("name", FAMILIES)
def test_condensing_moves_an_estimate_by_under_a_hundredth_of_its_error(name):
    random = np.random.default_rng(4)
    lives, ends = TRUTHS[name].rvs(20_000, random), random.uniform(0, 300, 20_000)
    sample = Sample.of(np.minimum(lives, ends), lives <= ends)
    whole, short = (maximum(FAMILIES[name], s) for s in (sample, sample.condensed()))
    assert len(sample.condensed().events.values) < 250
    shifts = [whole.log_scale - short.log_scale, whole.log_shape - short.log_shape]
    assert (np.abs(shifts) < 0.01 * np.sqrt(np.diag(whole.covariance))).all()
    assert whole.log_likelihood == pytest.approx(short.log_likelihood, abs=0.05)


@given(st.integers(0, 10**6), st.sampled_from(list(FAMILIES)), st.floats(-12, 12))
def test_a_change_of_unit_only_scales_the_estimate(seed, name, log_factor):
    lives = np.random.default_rng(seed).weibull(1.5, 12)
    ended, factor = np.arange(12) < 9, math.exp(log_factor)
    one, other = (estimate(Sample.of(lives * f, ended), name) for f in (1, factor))
    assert one.low < one.mean < one.high
    assert [other.low, other.mean, other.high] == pytest.approx(
        [factor * one.low, factor * one.mean, factor * one.high], rel=1e-3
    )


@pytest.mark.parametrize(
    ("times", "asked", "reason"),
    [
        ([3, 5, 8, 9], "weibull", Fallback.FEW_EVENTS),
        (range(101, 110), None, Fallback.FEW_EVENTS),
        ([8] * 20, "gamma", Fallback.NO_MAXIMUM),
        ([0] * 8 + [24] * 9 + [48], None, Fallback.COARSE),
    ],
)
def test_what_cannot_show_a_shape_is_exponential(times, asked, reason):
    fitted = estimate(
        Sample.of(np.array(times, float), np.full(len(times), True)), asked
    )
    assert (fitted.distribution, fitted.fallback) == ("exponential", reason)
    assert fitted.mean == pytest.approx(np.mean(times))


def test_kaplan_meier_is_that_of_scipy():
    ours, theirs = kaplan_meier(SAMPLE), stats.ecdf(FOR_SCIPY).sf
    assert ours.shares == pytest.approx(theirs.evaluate(FAILED))
    with pytest.warns(RuntimeWarning):  # of the last step, which has no band
        band = theirs.confidence_interval(method="log-log")
    assert ours.low[:-1] == pytest.approx(band.low.evaluate(FAILED[:-1]))
    assert ours.high[:-1] == pytest.approx(band.high.evaluate(FAILED[:-1]))


@pytest.mark.parametrize("shape", [0.7, 1, 3])
def test_renewals_seldom_show_a_trend(shape):
    histories = np.random.default_rng(5).weibull(shape, (1000, 30))
    assert sum(bool(trends({"pump": lives})) for lives in histories) < 65


def test_wear_that_repairs_leave_shows_as_a_trend():
    ages = np.random.default_rng(6).exponential(size=(200, 50)).cumsum(axis=1) ** 0.4
    found = [trends({"pump": np.diff(one, prepend=0)}) for one in ages]
    assert sum(one.get("pump", 0) > 0 for one in found) > 180
