"""Warnings about fits that the data support poorly."""

from collections.abc import Iterator

import numpy as np

from sojourn.fitting.fitted_model import FittedLog
from sojourn.fitting.logs.log import Subject
from sojourn.fitting.select_distribution import (
    FEWEST_FOR_A_CHOICE,
    FEWEST_FOR_A_SHAPE,
    HALF_AN_EVENT,
    Fallback,
    FittedDistribution,
)
from sojourn.fitting.trend import trends
from sojourn.problems import listed, shown

EXTRAPOLATION_RATIO = 3  # ratio of the mean to the longest observed time
MOST_UNSEEN = 0.1  # fraction of lives that end before the first entry
LONG_LIFE_RATIO = 5  # ratio of the current life to the longest earlier one


def _is_extrapolated(fitted: FittedDistribution) -> bool:
    """Return whether the fitted mean is far beyond every observed time."""
    return (
        fitted.mean is not None
        and fitted.mean > EXTRAPOLATION_RATIO * fitted.sample.longest
    )


def _is_heavily_truncated(fitted: FittedDistribution) -> bool:
    """Return whether many fitted lives end before any unit is observed."""
    first_entry = np.array(fitted.sample.first_entry)
    if not first_entry or fitted.mean is None:
        return False
    return bool(1 - fitted.survival(first_entry) > MOST_UNSEEN)


def _is_mostly_instant(subject: Subject) -> bool:
    """Return whether more than half of the events have a time of zero."""
    return 2 * subject.sample.instant_events > subject.sample.event_count


def _has_long_current_life(life: Subject, records: FittedLog) -> bool:
    """Return whether a unit's current life is far longer than all earlier ones."""
    before = records.log.histories.get(life.owner, ())
    running = life.sample.censored.values.max(initial=0)
    return len(before) >= FEWEST_FOR_A_CHOICE and running > LONG_LIFE_RATIO * max(
        before
    )


def fit_warnings(records: FittedLog, distribution: str | None) -> Iterator[str]:
    """Yield one warning for each kind of problem, naming the rows affected.

    `distribution` is the family that the user asked for, if any.
    """
    yield from _life_warnings(records)
    yield from _family_warnings(records, distribution)
    yield from _trend_warnings(records)


def _family_warnings(records: FittedLog, distribution: str | None) -> Iterator[str]:
    """Yield the warnings about the choice of family, and about times of zero."""
    for reason in Fallback:
        names = [
            subject.name for subject, fitted in records if fitted.fallback is reason
        ]
        if not names or (reason is Fallback.TOTALS and not distribution):
            continue
        goal = f"to fit a {distribution}" if distribution else "to choose a family"
        more = ""
        if reason is Fallback.FEW_EVENTS:
            more = (
                f" With under {FEWEST_FOR_A_SHAPE} events, the interval holds only for "
                "a constant rate."
            )
            fewest = FEWEST_FOR_A_SHAPE if distribution else FEWEST_FOR_A_CHOICE
            goal += f" (that takes {fewest})"
        yield (
            f"{reason.value} {goal}, so the exponential is used for "
            f"{listed(names, show=shown)}.{more}"
        )
    repairs = [subject for subject, _ in records if subject.what == "repair"]
    if names := [subject.owner for subject in repairs if _is_mostly_instant(subject)]:
        yield (
            f"most repairs of {listed(names, show=shown)} take no time in the log, so "
            "their mean is too short. Add the time of day, or a column Duration."
        )
    shaped = [subject for subject, fitted in records if fitted.shaped]
    if names := [subject.name for subject in shaped if subject.sample.instant_events]:
        yield (
            f"times of zero in {listed(names, show=shown)} are fitted as half the "
            "shortest other time."
        )
    if names := [subject.name for subject in shaped if subject.sample.opens_the_watch]:
        yield (
            f"the watch opens with a failure, which says nothing of the shape of "
            f"{listed(names, show=shown)} and is left out. Give an earlier --start."
        )


def _life_warnings(records: FittedLog) -> Iterator[str]:
    """Yield the warnings about lives without failures, or extrapolated far."""
    lives = [pair for pair in records if pair[0].what == "life"]
    if names := [subject.owner for subject, fitted in lives if fitted.mean is None]:
        yield (
            f"no failure of {listed(names, show=shown)} was seen, so its mean life has "
            "only a lower bound (one-sided, 95%). A model takes it as exponential, "
            f"with {HALF_AN_EVENT} failures in the time watched."
        )
    if names := [subject.owner for subject, _ in lives if _is_mostly_instant(subject)]:
        yield (
            f"most lives of {listed(names, show=shown)} have no length. If the rows "
            "are states and not failures, head their columns Time and State."
        )
    if names := [subject.name for subject, fitted in lives if _is_extrapolated(fitted)]:
        yield (
            f"the mean of {listed(names, show=shown)} lies far beyond the longest time "
            "seen. It holds only if the fitted family does out there, which the log "
            "cannot show, and its interval allows only for the families tried."
        )
    if names := [
        subject.name for subject, fitted in lives if _is_heavily_truncated(fitted)
    ]:
        yield (
            f"by the fit of {listed(names, show=shown)}, over {MOST_UNSEEN:.0%} of "
            "units fail before the earliest entry. The mean holds only if the fitted "
            "family does at those ages, which the log cannot show."
        )
    if names := [
        subject.owner
        for subject, _ in lives
        if _has_long_current_life(subject, records)
    ]:
        yield (
            f"{listed(names, show=shown)} has now run far longer than ever before, "
            "which weighs heavily on the fit. If it was retired, or its records stop "
            "early, fit it apart with an earlier --end."
        )


def _trend_warnings(records: FittedLog) -> Iterator[str]:
    """Yield the warnings about trends in the times between failures."""
    found = trends(records.log.histories)
    for sign, change in ((1, "shrink"), (-1, "grow")):
        if names := [name for name, value in found.items() if sign * value > 0]:
            yield (
                f"the times between failures of {listed(names, show=shown)} {change} "
                "over the watch. With such a trend, repairs are not as good as new, "
                "and the fit is only an average of the past. Fit the recent part, "
                "with --start."
            )
