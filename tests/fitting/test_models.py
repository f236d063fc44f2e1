"""The model that a log gives: it is the plant that wrote the log, within the doubt."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sojourn as sj
from sojourn.render.plots.fitted_lives import lives

EXAMPLE = Path(__file__).parents[2] / "examples" / "outages.csv"
PLANT = {
    "P-101 (feed)": (stats.weibull_min(2.5, scale=900), stats.lognorm(0.6, scale=20)),
    "2nd fan": (stats.expon(scale=400), stats.gamma(3, scale=2)),
}


def outage_log(plant, hours, seed):
    random, rows = np.random.default_rng(seed), []
    for name, (life, repair) in plant.items():
        count = int(2 * hours / life.mean()) + 20
        repairs = repair.rvs(count, random_state=random)
        restored = np.cumsum(life.rvs(count, random_state=random) + repairs)
        for failed, end in zip(restored - repairs, restored, strict=True):
            if failed < hours:
                rows.append((name, failed, end if end < hours else None))
    return pd.DataFrame(rows, columns=["component", "failed (h)", "restored (h)"])


def mean_by_scipy(truth, times, ended):
    """Of the true family, fitted to times that are taken from the log here."""
    data = stats.CensoredData.right_censored(times, ~np.asarray(ended))
    start = truth.args[: truth.dist.numargs]
    return truth.dist.mean(*truth.dist.fit(data, *start, floc=0, scale=truth.mean()))


def fit_with_warnings(log, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        fits = sj.fit(log, *arguments, **options)
    return fits, " ".join(str(one.message) for one in caught)


def test_a_long_outage_log_gives_its_plant_back(tmp_path):
    path = tmp_path / "plant.yaml"
    log = outage_log(PLANT, 2e6, 1)
    fits = sj.fit(log, path, start=0, end=2e6)
    assert fits["distribution"] == ["weibull", "lognormal", "exponential", "gamma"]
    wanted = []
    for name, (life, repair) in PLANT.items():
        _, failed, restored = log[log.component == name].to_numpy().T
        lives = (np.append(failed, 2e6) - np.append(0, restored)).astype(float)
        repairs = (restored - failed).astype(float)
        wanted.append(mean_by_scipy(life, lives, np.arange(len(lives)) < len(failed)))
        wanted.append(mean_by_scipy(repair, repairs, repairs > 0))
    assert fits["mean"] == pytest.approx(wanted, rel=1e-5)
    assert all(row["high"] < 1.07 * row["low"] for row in fits)

    def availability(means):
        return means[0] / sum(means[:2]) * means[2] / sum(means[2:])

    model = sj.load(path)
    assert sj.availability(model) == pytest.approx(availability(fits["mean"]), rel=1e-7)
    (spread,) = sj.uncertainty(model, measures="availability", samples=100)
    assert spread["low"] < availability(wanted) < spread["high"]
    assert spread["high"] - spread["low"] < 0.002


def test_the_intervals_of_an_outage_log_hold_95_percent_of_its_true_means():
    life, repair = stats.expon(scale=400), stats.expon(scale=10)
    log = outage_log({f"fan {k}": (life, repair) for k in range(1000)}, 20_000, 1)
    fits, _ = fit_with_warnings(log, distribution="exponential", start=0, end=20_000)
    truths = np.tile([400, 10], 1000)
    misses = ((truths < fits["low"]) | (truths > fits["high"])).sum()
    least, most = stats.binom.interval(0.99, 2000, 0.05)
    assert least <= misses <= most


def test_a_long_state_log_gives_its_graph_back(tmp_path):
    ways_out = {
        "good": {
            "worn": stats.weibull_min(3, scale=100),
            "failed": stats.expon(0, 400),
        },
        "worn": {"failed": stats.expon(0, 30)},
        "failed": {"good": stats.lognorm(0.5, scale=8)},
    }
    random = np.random.default_rng(1)
    draws = {
        state: {to: iter(time.rvs(5000, random)) for to, time in ways.items()}
        for state, ways in ways_out.items()
    }
    rows = [(0.0, "good")]
    for _ in range(5000):
        now, state = rows[-1]
        rows.append(min((now + next(times), to) for to, times in draws[state].items()))
    log = pd.DataFrame(rows, columns=["time", "state"])
    with pytest.raises(sj.ModelError, match="--down"):
        sj.fit(log, tmp_path / "unit.yaml")
    fits = sj.fit(log, tmp_path / "unit.yaml", down="failed")
    assert len(fits) == 4
    for row in fits:
        source, target = row["name"].split(" -> ")
        is_stay = (log.state == source) & (log.index < 5000)
        stays = log.time.diff().shift(-1)[is_stay]
        ended = log.state.shift(-1)[is_stay] == target
        wanted = mean_by_scipy(ways_out[source][target], stays, ended)
        assert row["mean"] == pytest.approx(wanted, rel=1e-4)
    seen = log.time.diff().shift(-1)[log.state == "failed"].sum() / log.time.max()
    model = sj.load(tmp_path / "unit.yaml")
    assert sj.unavailability(model) == pytest.approx(seen, rel=0.01)


def test_a_state_log_may_say_which_states_are_down():
    log = pd.DataFrame({"time": [0, 9, 10, 19, 20], "state": [*"ababa"]})
    for told in (
        log.assign(up=log.state == "a"),
        log.replace({"a": "Running", "b": "Down"}),
    ):
        model = sj.fit(told, distribution="exponential").model
        assert sj.availability(model) == pytest.approx(0.9)


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("weibull", stats.weibull_min(2)),
        ("lognormal", stats.lognorm(0.8)),
        ("gamma", stats.gamma(3)),
    ],
)
def test_independent_draws_keep_what_heavily_censored_lives_do_know(name, truth):
    """Shape and scale are both vague here, but the share failed by the end is not."""
    lives, end = truth.rvs(2000, np.random.default_rng(2)), truth.ppf(0.04)
    log = pd.DataFrame({"time": np.minimum(lives, end), "failed": lives <= end})
    fits, said = fit_with_warnings(log, distribution=name)
    assert "far beyond the longest time" in said
    (row,) = fits
    assert sj.mttf(fits.model) == pytest.approx(row["mean"], rel=1e-5)
    (share,) = sj.uncertainty(fits.model, measures=f"unreliability({end})", samples=400)
    counted = stats.binomtest(row["events"], 2000).proportion_ci(0.9, "wilson")
    assert [share["low"], share["high"]] == pytest.approx(counted, rel=0.05)


@pytest.mark.parametrize("name", ["exponential", "weibull", "lognormal", "gamma"])
def test_the_model_of_inspections_with_late_entry_keeps_the_doubt(name, tmp_path):
    random = np.random.default_rng(3)
    lives, entries = 900 * random.weibull(2, 400), random.choice([0, 200, 400], 400)
    lower = lives // 200 * 200
    log = pd.DataFrame({"entry": entries, "lower": lower, "upper": lower + 200})
    log = log.assign(upper=log.upper.where(lower < 1200, np.inf))[lives > entries]
    (row,) = sj.fit(log, tmp_path / "unit.yaml", distribution=name)
    model = sj.load(tmp_path / "unit.yaml")
    assert sj.mttf(model) == pytest.approx(row["mean"], rel=1e-5)
    (spread,) = sj.uncertainty(model, measures="mttf", samples=100)
    widths = [np.log(one["high"] / one["low"]) for one in (spread, row)]
    assert widths[0] / 1.645 == pytest.approx(widths[1] / 1.96, rel=0.15)


def test_plots_say_which_estimate_they_show(tmp_path):
    log = pd.DataFrame(
        [("a", 5, 9, 9), ("a", 5, 20, None), ("b", 0, 0, 10), ("b", 0, 10, 30)],
        columns=["component", "entry", "lower", "upper"],
    )
    fits, said = fit_with_warnings(log, distribution="exponential")
    assert "'a.life', over 10% of units fail before the earliest entry" in said
    sj.export(fits, tmp_path / "lives.svg")
    picture = (tmp_path / "lives.svg").read_text("utf-8")
    assert "Kaplan-Meier" in picture and "Turnbull" in picture


def test_weibull_paper_has_no_point_where_no_failure_is_placed():
    """More had failed at 20 h than at 30 h, so the estimate is flat between them."""
    ages, failed = np.array([10, 20, 30, 40]), np.array([1, 5, 3, 8])
    log = pd.DataFrame(
        {
            "lower": [0, 0, 0, 0, *ages],
            "upper": [*ages, None, None, None, None],
            "count": [*failed, *(10 - failed)],
        }
    )
    fits, _ = fit_with_warnings(log)
    points, _ = lives(fits).picture.axes[1].lines
    assert list(points.get_xdata()) == [10, 20, 40]


def test_totals_give_rates_bounds_and_a_model(tmp_path):
    log = pd.DataFrame(
        {"tag": ["fan", "tank"], "hours": [9000, 3000], "failures": [4, 0]}
    )
    fits, said = fit_with_warnings(log, distribution="weibull")
    assert "only totals" in said and "no failure of 'tank'" in said
    fan, tank = fits
    bounds = 18_000 / stats.chi2.ppf([0.975, 0.025], [10, 8])
    assert [fan["mean"], fan["low"], fan["high"]] == pytest.approx([2250, *bounds])
    assert tank["mean"] is None
    assert np.exp(-3000 / tank["low"]) == pytest.approx(0.05)
    assert sj.mttf(fits.model) == pytest.approx(1 / (4 / 9000 + 0.5 / 3000))
    with pytest.raises(sj.SojournError, match="totals hold no single lives"):
        sj.export(fits, tmp_path / "totals.svg")


def test_a_component_that_never_failed_gets_a_bound_and_a_rate():
    log = pd.DataFrame(
        {"tag": ["fan", "tank"], "failed": [100, None], "restored": [108, None]}
    )
    fits, said = fit_with_warnings(log, start=0, end=3000)
    assert "no failure of 'tank'" in said and "too few events" in said
    life = fits[2]
    assert (life["mean"], life["high"], life["events"]) == (None, np.inf, 0)
    assert np.exp(-3000 / life["low"]) == pytest.approx(0.05)
    with pytest.warns(sj.SojournWarning, match="no time to repair 'tank'"):
        model = fits.model
    assert sj.availability(model) == pytest.approx(2992 / 3000 * 6000 / 6008)


def test_a_trend_or_a_sudden_silence_gets_a_warning():
    failed = np.cumsum(1000 * 0.85 ** np.arange(20))
    log = pd.DataFrame({"tag": "pump", "failed": failed, "duration": 1})
    assert "of 'pump' shrink" in fit_with_warnings(log, start=0)[1]
    assert "retired" in fit_with_warnings(log, start=0, end=20_000)[1]


def test_the_failure_that_opens_the_watch_does_not_bend_the_shape():
    log = outage_log({"pump": PLANT["P-101 (feed)"]}, 40_000, 3)
    fits, said = fit_with_warnings(log, distribution="weibull")
    later, _ = fit_with_warnings(log, distribution="weibull", start=log.iloc[0, 2])
    assert "opens with a failure" in said and fits[0] == later[0]


@pytest.mark.parametrize(
    "names", [["P-1", "P 1!", "7"], ["पंप", "泵", "$x_1$", "?", "½"]]
)
def test_any_names_make_a_model_and_a_plot(names, tmp_path):
    log = pd.DataFrame({"component": names * 2, "hours": np.arange(2 * len(names)) + 1})
    fits = sj.fit(log, tmp_path / "parts.yaml", distribution="exponential")
    wanted = 1 / sum(1 / mean for mean in fits["mean"])
    assert sj.mttf(sj.load(tmp_path / "parts.yaml")) == pytest.approx(wanted)
    sj.export(fits, tmp_path / "parts.svg")


def test_the_command_writes_model_rows_and_plots(command, tmp_path):
    files = [tmp_path / name for name in ("air.yaml", "air.csv", "air.svg")]
    outputs = [word for file in files for word in ("-o", file)]
    structure = "series(Receiver, Dryer, parallel(Pump, Compressor))"
    status, output, errors = command(
        "fit",
        EXAMPLE,
        "--start=2021-01-01",
        "--structure",
        structure,
        "--json",
        *outputs,
    )
    rows = json.loads(output)["results"]
    assert status == 0 and "warning: " in errors
    keys = "name distribution mean low high events censored aic parameters unit"
    assert set(rows[0]) == {*keys.split(), "rate"}
    assert set(rows[2]) == {*keys.split(), "shape", "scale"}
    assert sj.load(files[0]).structure == structure
    assert list(pd.read_csv(files[1]).name) == [row["name"] for row in rows]
    picture = files[2].read_text("utf-8")
    assert "Kaplan-Meier" in picture and "Pump.life" in picture
