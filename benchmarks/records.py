"""What `fit` costs on a million rows, and how often its intervals hold the truth."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats
from timing import cost, heading, ours, row

from sojourn.fitting.sample import Sample
from sojourn.fitting.select_distribution import estimate

ROWS = 1_000_000
SAMPLES = 1000
TRUTHS = {
    "exponential": stats.expon(),
    "weibull, shape 2": stats.weibull_min(2),
    "weibull, shape 0.7": stats.weibull_min(0.7),
    "lognormal, sigma 1": stats.lognorm(1),
    "gamma, shape 3": stats.gamma(3),
}


def outage_log(components, random):
    """Over about twenty years, in German dates and in no order."""
    each = ROWS // components
    scale = 20 * 8760 * 3600 / each
    lives = scale * random.weibull(2, (components, each))
    repairs = scale / 20 * random.lognormal(0, 0.8, (components, each))
    restored = (lives + repairs).cumsum(axis=1)
    stretch = restored[:, -1].max() / restored[:, -1:]  # so that all end together
    restored, repairs = restored * stretch, repairs * stretch
    log = {"Equipment": np.repeat([f"P-{k}" for k in range(components)], each)}
    for name, seconds in ("Failed", restored - repairs), ("Restored", restored):
        moments = np.datetime64("2000-01-01") + seconds.ravel().astype("timedelta64[s]")
        texts = np.datetime_as_string(moments).tolist()
        log[name] = [f"{t[8:10]}.{t[5:7]}.{t[:4]} {t[11:]}" for t in texts]
    return pd.DataFrame(log).sample(frac=1, random_state=0)


def life_data(random):
    lives, seen = 1000 * random.weibull(2, ROWS), random.uniform(0, 2000, ROWS)
    status = np.where(lives <= seen, "failed", "censored")
    return pd.DataFrame({"Hours": np.minimum(lives, seen).round(4), "Status": status})


def state_log(random):
    states = np.array(["good", "worn", "failed"])[
        random.integers(1, 3, ROWS).cumsum() % 3
    ]
    times = (1 + random.gamma(2, 50, ROWS)).cumsum().round(2)
    return pd.DataFrame({"Time": times, "State": states})


def long_logs():
    heading("a million rows", "cost")
    random = np.random.default_rng(0)
    for name, log in {
        "Outages of 10 components": outage_log(10, random),
        "Outages of 1,000 components": outage_log(1000, random),
        "Lives, 44% censored": life_data(random),
        "Changes among three states": state_log(random),
    }.items():
        log.to_csv("log.csv", index=False)
        row(name, cost(ours("fit", "log.csv", repeats=1)[0]))


def watched(truth, random, units, failed=1.0):
    """From new, until the age by which this share of all units has failed."""
    lives, end = truth.rvs(units, random_state=random), truth.ppf(failed)
    return Sample.of(np.minimum(lives, end), lives <= end)


def entered_late(truth, random, units):
    """Each from an age up to the median life, until it fails."""
    entries = random.uniform(0, truth.median(), units)
    lives = truth.isf(truth.sf(entries) * random.uniform(size=units))
    return Sample.between(lives, lives, entries=entries)


def inspected(truth, random, units):
    """Five times at equal intervals, until the age by which 80% have failed."""
    bounds = np.append(np.linspace(0, truth.ppf(0.8), 6), np.inf)
    found = np.searchsorted(bounds, truth.rvs(units, random_state=random))
    return Sample.between(bounds[found - 1], bounds[found])


DESIGNS = {
    "6 units": partial(watched, units=6),
    "20": partial(watched, units=20),
    "200": partial(watched, units=200),
    "40, half failed": partial(watched, units=40, failed=0.5),
    "30, entered late": partial(entered_late, units=30),
    "40, inspected": partial(inspected, units=40),
}


def covered(truth, family, design, random):
    fits = (estimate(design(truth, random), family) for _ in range(SAMPLES))
    hits = sum(fitted.low <= truth.mean() <= fitted.high for fitted in fits)
    return f"{hits / SAMPLES:.0%}"


def coverage_of_fits(names=TRUTHS):
    """With the true family named, and then with the family left to `fit`."""
    heading("true lives", *DESIGNS)
    for name in names:
        random = np.random.default_rng(0)
        families = name.partition(",")[0], None
        cells = [
            " / ".join(covered(TRUTHS[name], one, design, random) for one in families)
            for design in DESIGNS.values()
        ]
        row(name, *cells)
