"""Left truncation and interval censoring, against SciPy, mpmath and closed forms."""

import math

import mpmath
import numpy as np
import pytest
from scipy import optimize, stats

from sojourn.fitting.fitted_families import FAMILIES
from sojourn.fitting.likelihood import maximum
from sojourn.fitting.nonparametric import kaplan_meier, turnbull
from sojourn.fitting.sample import Sample
from sojourn.fitting.select_distribution import Fallback, estimate

INF = math.inf
DISTRIBUTIONS = {"exponential": stats.expon} | {
    name: family.distribution for name, family in FAMILIES.items()
}
# Entry, lower bound, upper bound and count.
RECORDS = np.array(
    [
        (0, 0, 20, 2),
        (0, 20, 45, 4),
        (10, 10, 45, 1),
        (10, 33, 33, 1),
        (25, 45, 70, 5),
        (0, 52, 52, 2),
        (40, 60, 95, 3),
        (25, 70, INF, 4),
        (60, 81, 81, 1),
        (60, 110, INF, 2),
    ]
)
ENTRIES, LOWER, UPPER, COUNTS = RECORDS.T


def grouped(*rows):
    return Sample.between(*np.array(rows, float).T)


def log_likelihood(frozen):
    exact = frozen.pdf(np.where(LOWER == UPPER, LOWER, 1))
    chances = np.where(LOWER == UPPER, exact, frozen.cdf(UPPER) - frozen.cdf(LOWER))
    return COUNTS @ np.log(chances / frozen.sf(ENTRIES))


def parameters(fitted):
    best = fitted.shaped
    return [best.shape, best.scale] if best else [fitted.mean]


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_interval_censored_estimates_are_those_of_scipy(name):
    bounds = np.repeat(RECORDS[:, 1:3], COUNTS.astype(int), axis=0)
    data = stats.CensoredData.interval_censored(*bounds.T)
    with np.errstate(divide="ignore"):  # at SciPy's first guess
        *shape, _, scale = DISTRIBUTIONS[name].fit(data, floc=0)
    fitted = estimate(Sample.between(LOWER, UPPER, COUNTS), name)
    assert parameters(fitted) == pytest.approx([*shape, scale], rel=1e-4)


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_truncated_estimates_and_aic_are_those_of_a_plain_search(name):
    def cost(logs):
        *shape, scale = np.exp(logs)
        return -log_likelihood(DISTRIBUTIONS[name](*shape, scale=scale))

    fitted = estimate(Sample.between(LOWER, UPPER, COUNTS, ENTRIES), name)
    start = [4] if name == "exponential" else [0, 4]
    best = optimize.minimize(cost, start)
    assert parameters(fitted) == pytest.approx(np.exp(best.x), rel=1e-4)
    assert fitted.aic == pytest.approx(2 * len(start) + 2 * best.fun, abs=1e-6)


def test_the_truncated_weibull_solves_its_likelihood_equation():
    entries, ages = [0, 5, 12, 20, 20, 31, 40], [18, 44, 29, 35, 61, 50, 66]
    failed = [18, 44, 29, 35, 61, 50]

    def equation(k):
        def hazard(power):
            return sum(mpmath.mpf(t) ** power for t in ages) - sum(
                mpmath.mpf(t) ** power for t in entries if t
            )

        logs = sum(map(mpmath.log, failed)) / len(failed)
        return 1 / k + logs - mpmath.diff(hazard, k) / hazard(k)

    with mpmath.workdps(40):
        shape = float(mpmath.findroot(equation, 2))
    upper = np.where(np.isin(ages, failed), ages, INF)
    sample = Sample.between(np.array(ages, float), upper, entries=np.array(entries))
    assert estimate(sample, "weibull").shaped.shape == pytest.approx(shape, rel=1e-7)
    plain = estimate(sample, "exponential")
    bounds = 2 * 175 / stats.chi2.ppf([0.975, 0.025], [14, 12])
    assert [plain.mean, plain.low, plain.high] == pytest.approx([175 / 6, *bounds])


def test_the_bounds_of_a_truncated_and_censored_mean_lie_on_its_profile():
    fitted = estimate(Sample.between(LOWER, UPPER, COUNTS, ENTRIES), "weibull")

    def profile(mean):
        def cost(shape):
            scale = mean / math.gamma(1 + 1 / shape)
            return -log_likelihood(stats.weibull_min(shape, scale=scale))

        return -optimize.minimize_scalar(cost, bounds=(0.5, 4)).fun

    limit = 19 * math.log1p(stats.t.ppf(0.975, 18) ** 2 / 18)
    drops = [2 * (profile(fitted.mean) - profile(m)) for m in (fitted.low, fitted.high)]
    assert drops == pytest.approx([limit, limit], rel=2e-3)


def test_one_inspection_gives_the_rate_of_its_share_failed():
    """The interval is near that of Clopper and Pearson for the share."""
    fitted = estimate(grouped((0, 100, 12), (100, INF, 28)), "exponential")
    assert fitted.mean == pytest.approx(-100 / math.log(0.7), rel=1e-10)
    shares = np.array(stats.binomtest(12, 40).proportion_ci())
    bounds = -100 / np.log1p(-shares[::-1])
    assert [fitted.low, fitted.high] == pytest.approx(bounds, rel=0.02)


@pytest.mark.parametrize("width", [1e-3, 1e-9])
@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_narrow_intervals_give_the_fit_of_exact_times(name, width):
    times = np.array([11.0, 19, 24, 30, 42, 57, 60])
    ends = np.append(times[:-1], INF)
    exact = estimate(Sample.between(times, ends), name)
    halves = np.where(ends < INF, times * width, 0)
    narrow = estimate(Sample.between(times - halves, ends + halves), name)
    assert [narrow.low, narrow.mean, narrow.high] == pytest.approx(
        [exact.low, exact.mean, exact.high], rel=1e-4
    )


@pytest.mark.parametrize(
    "rows",
    [
        [(0, 100, 12), (100, INF, 28)],
        [(0, 100, 12), (100, 200, 9)],
        [(0, 100, 9), (100, INF, 3), (0, 200, 3), (200, INF, 9)],
    ],
)
@pytest.mark.parametrize("name", FAMILIES)
def test_inspections_that_cannot_show_a_shape_give_none(name, rows):
    assert estimate(grouped(*rows), name).fallback is Fallback.NO_MAXIMUM


def test_condensed_entries_move_an_estimate_by_under_a_hundredth_of_its_error():
    random = np.random.default_rng(1)
    lives, entries = 50 * random.weibull(2, 20_000), random.uniform(0, 80, 20_000)
    lives, entries = lives[lives > entries], entries[lives > entries]
    ends = entries + 3
    upper = np.where(lives <= ends, lives, INF)
    sample = Sample.between(np.minimum(lives, ends), upper, entries=entries)
    whole = maximum(FAMILIES["weibull"], sample)
    short = maximum(FAMILIES["weibull"], sample.condensed())
    shifts = [whole.log_scale - short.log_scale, whole.log_shape - short.log_shape]
    assert (np.abs(shifts) < 0.01 * np.sqrt(np.diag(whole.covariance))).all()


def watched(*rows):
    """From the entry, the age, and whether it failed."""
    entries, ages, failed = np.array(rows, float).T
    return Sample.between(ages, np.where(failed, ages, INF), entries=entries)


@pytest.mark.parametrize("estimator", [kaplan_meier, turnbull])
def test_units_are_at_risk_only_after_their_entry(estimator):
    seen = estimator(watched((2, 5, 1), (2, 9, 0), (3, 8, 1), (5, 12, 1), (7, 14, 0)))
    assert (seen.since, list(seen.times)) == (2, [5, 8, 12])
    assert seen.shares == pytest.approx(np.cumprod([2 / 3, 3 / 4, 1 / 2]), abs=1e-6)


@pytest.mark.parametrize("estimator", [kaplan_meier, turnbull])
def test_an_early_failure_of_the_only_unit_does_not_end_the_estimate(estimator):
    seen = estimator(watched((0, 1, 1), (4, 6, 1), (4, 7, 1), (5, 9, 0)))
    assert seen.since == 4
    assert seen.shares == pytest.approx([2 / 3, 1 / 3], abs=1e-6)


def test_turnbull_is_isotonic_regression_where_each_unit_is_inspected_once():
    ages, failed = np.array([10.0, 20, 30, 40]), np.array([1, 5, 3, 8])
    rows = [(0, age, count) for age, count in zip(ages, failed, strict=True)]
    rows += [(age, INF, 10 - count) for age, count in zip(ages, failed, strict=True)]
    seen = turnbull(grouped(*rows))
    assert list(seen.times) == list(ages)
    wanted = optimize.isotonic_regression(failed / 10).x
    assert 1 - seen.shares == pytest.approx(wanted, abs=1e-5)


def test_turnbull_with_entries_has_the_likelihood_of_a_free_search():
    """The search puts mass between every two bounds, and on every exact time."""
    seen = turnbull(Sample.between(LOWER, UPPER, COUNTS, ENTRIES))
    bounds = np.unique([*ENTRIES, *LOWER, *UPPER[UPPER < INF]])
    points = np.union1d(bounds[1:], bounds + 0.5)[:, None]
    is_inside = (points > LOWER) & (points <= UPPER) | (points == UPPER)

    def cost(masses):
        chances = (masses @ is_inside) / (masses @ (points > ENTRIES))
        return -COUNTS @ np.log(chances)

    best = optimize.minimize(lambda roots: cost(roots**2), np.ones(len(points)))
    ours = np.zeros(len(points))
    ours[np.searchsorted(points[:, 0], seen.times)] = -np.diff(seen.shares, prepend=1)
    ours[-1] = seen.shares[-1]
    assert cost(ours) == pytest.approx(best.fun, abs=1e-4)
