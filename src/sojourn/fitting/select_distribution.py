"""Choosing a distribution for a sample, with a confidence interval of its mean."""

import math
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np
from scipy import optimize, special

from sojourn.fitting.fitted_families import (
    EXPONENTIAL,
    FAMILIES,
    GAMMA,
    LOGNORMAL,
    WEIBULL,
)
from sojourn.fitting.likelihood import LEVEL, Maximum, maximum, mean_interval
from sojourn.fitting.sample import Sample

# The events needed to fit a requested shape, and to choose a family.
FEWEST_FOR_A_SHAPE, FEWEST_FOR_A_CHOICE = 5, 10
# The lead in AIC that counts. Exponential data give another family this lead in about 1
# sample of 30.
CLEARLY_BETTER = 4.0
MOST_INSTANT_SHARE = 0.1  # of the events; with more, the log is too coarse for a shape
# The count used when there is no event: the posterior mean under Jeffreys' prior.
HALF_AN_EVENT = 0.5


class Fallback(Enum):
    """Why nothing but the exponential was tried."""

    TOTALS = "no single times, only totals,"
    FEW_EVENTS = "too few events"
    COARSE = "too many times of zero"
    NO_MAXIMUM = "times too much alike, or too far apart, or too few inspections"


@dataclass(frozen=True)
class FittedDistribution:
    """The distribution fitted to one sample.

    Attributes
    ----------
    mean, aic
        The estimated mean, and Akaike's criterion. None if there is no event.
    low, high
        The 95% confidence interval of the mean.
    shaped
        The fit of a two-parameter family, or None for the exponential.
    fallback
        Why only the exponential was fitted, if that is so.
    """

    sample: Sample
    mean: float | None
    low: float
    high: float
    aic: float | None
    shaped: Maximum | None = None
    fallback: Fallback | None = None

    @property
    def distribution(self) -> str:
        """The name of the family."""
        return self.shaped.family.name if self.shaped else EXPONENTIAL

    @property
    def credited_events(self) -> float:
        """The number of exact times with the same information on a constant rate."""
        if self.sample.intervals.number:
            return _effective_events(self.sample, self.rate)
        return self.sample.event_count or HALF_AN_EVENT

    @property
    def rate(self) -> float:
        """The rate of the exponential fit, for a model. It is never zero."""
        if self.sample.intervals.number:
            return _rate_from_intervals(self.sample)
        return self.credited_events / self.sample.exposure

    def survival(self, times: np.ndarray) -> np.ndarray:
        """Return the fitted survival function at the times."""
        if self.shaped is None:
            return np.exp(-self.rate * times)
        distribution = self.shaped.family.distribution
        return distribution.sf(times, self.shaped.shape, scale=self.shaped.scale)


def _rate_from_intervals(sample: Sample) -> float:
    """Return the maximum likelihood rate of an exponential with interval censoring.

    The log-likelihood is r log(rate) - rate T + sum of log(1 - exp(-rate w)), for r
    exact events, an exposure T and intervals of width w. Its slope falls through zero
    between the rates that put every such event at its upper and at its lower bound.
    """
    counts = sample.intervals.counts
    widths = sample.intervals.upper - sample.intervals.lower

    def slope(log_rate: float) -> float:
        rate = math.exp(log_rate)
        of_intervals = counts @ (1 / special.exprel(rate * widths))
        return sample.events.number + of_intervals - rate * sample.exposure

    # Wider by a factor of 2, so that rounding cannot put the root outside.
    least = sample.event_count / (sample.exposure + counts @ widths) / 2
    most = 2 * sample.event_count / sample.exposure
    return math.exp(optimize.brentq(slope, math.log(least), math.log(most)))


def _effective_events(sample: Sample, rate: float) -> float:
    """Return the observed information on the logarithm of an exponential's rate.

    An exact event gives 1. One in an interval gives (x/sinh(x))^2, where x is half its
    width times the rate: nearly 1 for a narrow interval, and less for a wide one.
    """
    halves = rate * (sample.intervals.upper - sample.intervals.lower) / 2
    with np.errstate(over="ignore"):
        shares = (halves / np.sinh(halves)) ** 2
    return sample.events.number + float(sample.intervals.counts @ shares)


def _chi_square_bounds(events: float, is_censored: bool) -> tuple[float, float]:
    """Return the 95% chi-square interval of the expected number of events.

    With censoring, the next event might have been about to happen, so the upper bound
    counts one more.
    """
    least = special.gammaincinv(events, (1 - LEVEL) / 2)
    most = special.gammaincinv(events + is_censored, (1 + LEVEL) / 2)
    return float(least), float(most)


def _exponential_from_intervals(sample: Sample) -> FittedDistribution:
    """Fit an exponential to a sample with interval-censored events.

    The interval is that of the number of exact events with the same information.
    """
    rate = _rate_from_intervals(sample)
    events = _effective_events(sample, rate)
    least, most = _chi_square_bounds(events, is_censored=True)
    exposure = events / rate
    widths = sample.intervals.upper - sample.intervals.lower
    log_likelihood = sample.events.number * math.log(rate) - rate * sample.exposure
    log_likelihood += float(sample.intervals.counts @ np.log(-np.expm1(-rate * widths)))
    aic = 2 - 2 * log_likelihood
    return FittedDistribution(sample, 1 / rate, exposure / most, exposure / least, aic)


def exponential(sample: Sample) -> FittedDistribution:
    """Fit an exponential: the mean is the time at risk over the number of events.

    The interval is the chi-square interval. With no event, there is only a one-sided
    lower bound.
    """
    if sample.intervals.number:
        return _exponential_from_intervals(sample)
    events, exposure = sample.event_count, sample.exposure
    if events == 0:
        return FittedDistribution(
            sample, None, exposure / -math.log(1 - LEVEL), math.inf, None
        )
    is_censored = sample.censored.number > 0 or sample.totals is not None
    least, most = _chi_square_bounds(events, is_censored)
    mean = exposure / events
    aic = 2 + 2 * events * (1 + math.log(mean)) if mean else None
    return FittedDistribution(sample, mean, exposure / most, exposure / least, aic)


def _aic(found: Maximum | None) -> float:
    """Return the AIC of a two-parameter fit, or infinity if there is none."""
    return math.inf if found is None else 4 - 2 * found.log_likelihood


def _shaped(best: Maximum, sample: Sample, condensed: Sample) -> FittedDistribution:
    """Return the estimate for a two-parameter fit, with its profile interval."""
    low, high = mean_interval(best, condensed)
    return FittedDistribution(
        sample, math.exp(best.log_mean), low, high, _aic(best), best
    )


def _widened(
    fitted: FittedDistribution, rival: Maximum | None, condensed: Sample
) -> FittedDistribution:
    """Return the estimate with its interval extended to cover that of `rival`."""
    if rival is None:
        return fitted
    low, high = mean_interval(rival, condensed)
    return replace(fitted, low=min(fitted.low, low), high=max(fitted.high, high))


def _chosen(
    plain: FittedDistribution, positive: Sample, condensed: Sample
) -> FittedDistribution | None:
    """Choose by AIC: the exponential, unless another family is clearly better.

    The gamma is hard to distinguish from the Weibull and the lognormal, so it must be
    clearly better than those too. The choice may be wrong, and the mean depends on it
    through the tail. So the interval also covers those of the Weibull and the
    lognormal, unless they are clearly worse. Returns None if no two-parameter fit
    exists.
    """
    weibull, lognormal, gamma = (
        maximum(family, condensed) for family in (WEIBULL, LOGNORMAL, GAMMA)
    )
    best = min(weibull, lognormal, key=_aic)
    if _aic(gamma) < _aic(best) - CLEARLY_BETTER:
        best = gamma
    if best is None:
        return None
    to_beat = exponential(positive).aic
    assert to_beat is not None
    if _aic(best) < to_beat - CLEARLY_BETTER:
        chosen, to_beat = _shaped(best, positive, condensed), _aic(best)
    else:
        chosen = plain
    for rival in (weibull, lognormal):
        if rival is not chosen.shaped and _aic(rival) <= to_beat + CLEARLY_BETTER:
            chosen = _widened(chosen, rival, condensed)
    return chosen


def _from_few_events(plain: FittedDistribution) -> FittedDistribution:
    """Return the exponential fit, with its interval extended to cover the Weibull's.

    The exponential's interval is too narrow if the times vary more than exponential
    ones, which few events cannot rule out.
    """
    fitted, sample = replace(plain, fallback=Fallback.FEW_EVENTS), plain.sample
    events = sample.event_count - sample.opens_the_watch
    if sample.instant_events or events < FEWEST_FOR_A_SHAPE:
        return fitted
    condensed = sample.without_zeros().condensed()
    return _widened(fitted, maximum(WEIBULL, condensed), condensed)


def estimate(sample: Sample, distribution: str | None = None) -> FittedDistribution:
    """Fit a distribution to a sample by maximum likelihood.

    Parameters
    ----------
    sample
        The observations.
    distribution
        The name of a family. By default it is chosen by AIC.

    Returns
    -------
    FittedDistribution
        The fit. It is exponential, with a `fallback`, if the data cannot support a
        shape.
    """
    plain = exponential(sample)
    events = sample.event_count - sample.opens_the_watch
    if distribution == EXPONENTIAL or plain.mean is None:
        return plain
    if sample.totals:
        return replace(plain, fallback=Fallback.TOTALS)
    if events < (FEWEST_FOR_A_SHAPE if distribution else FEWEST_FOR_A_CHOICE):
        return _from_few_events(plain)
    if sample.instant_events > MOST_INSTANT_SHARE * events:
        return replace(plain, fallback=Fallback.COARSE)

    positive = sample.without_zeros()
    condensed = positive.condensed()
    if distribution is None:
        found = _chosen(plain, positive, condensed)
    else:
        best = maximum(FAMILIES[distribution], condensed)
        found = _shaped(best, positive, condensed) if best else None
    return found or replace(plain, fallback=Fallback.NO_MAXIMUM)
