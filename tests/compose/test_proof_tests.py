import math

import mpmath as mp
import pytest
from hypothesis import given
from hypothesis import strategies as st
from long_runs import examples
from plants import assert_true, graph

import sojourn as sj
from sojourn.engines.independent import long_run_averages
from sojourn.engines.state_based import chain_answers

RATE = 1e-5


def plant(structure, *intervals, **more):
    units = {
        "abcd"[k]: {"failure_rate": RATE, "test_interval": every, **more}
        for k, every in enumerate(intervals)
    }
    return sj.System(units, structure)


def mean_hidden(interval, power=1):
    return mp.quad(lambda t: (-mp.expm1(-RATE * t)) ** power, [0, interval]) / interval


def test_intervals_that_never_meet_are_averaged_apart():
    one, other = 8760, 1000 * math.pi
    for structure, intervals, truth in (
        ("parallel(a, b)", (one, other), mean_hidden(one) * mean_hidden(other)),
        (
            "parallel(a, b, c, d)",
            (one, other, one, other),
            mean_hidden(one, 2) * mean_hidden(other, 2),
        ),
    ):
        result = sj.solve(plant(structure, *intervals), "unavailability")[
            "unavailability"
        ]
        assert result.method == "binary decision diagram"
        assert_true(result, truth)


@pytest.mark.filterwarnings("ignore::sojourn.errors.SojournWarning")
@pytest.mark.parametrize(
    "structure", ["parallel(a, b, c)", "series(a, b, c)", "at_least(2, a, b, c)"]
)
@pytest.mark.parametrize("repair", [{}, {"mttr": 24}])
def test_the_error_covers_tests_that_seldom_meet(structure, repair, monkeypatch):
    model, measures = (
        plant(structure, 4700, 3100, 3100, **repair),
        ["unavailability", "failure_frequency"],
    )
    exact = sj.solve(model, measures)
    monkeypatch.setattr(long_run_averages, "MOST_DATE_VISITS", 0)
    monkeypatch.setattr(long_run_averages, "FEW_DATES", 20)
    for measure, result in sj.solve(model, measures).items():
        assert (
            0
            < abs(result.value - exact[measure].value)
            <= result.error
            < 2e-3 * result.value
        )


def test_a_long_calendar_keeps_the_mttf_within_tolerance():
    model = plant("series(parallel(a, b), c)", 8760, 8760, 1000, mttr=8)
    pair = plant("parallel(a, b)", 8760, 8760, mttr=8)
    pair.components["c"], pair.structure = (
        {"failure_rate": RATE},
        "series(parallel(a, b), c)",
    )
    assert sj.mttf(model) == pytest.approx(sj.mttf(pair), rel=1e-11)


def test_the_curve_between_tests_keeps_its_digits():
    model = plant("parallel(a, b)", 8760, 8760)
    model.fail_while_down = False  # which needs the state space
    for years, since in ((0, 100), (1, 2.0**-12), (100_000, 4000)):
        measure = f"unavailability({years * 8760 + since!r})"
        assert_true(
            sj.solve(model, measure)[measure],
            mp.expm1(-RATE * mp.mpf(since)) ** 2,
            rel=1e-12,
        )
    year = 1 - mp.expm1(-RATE * mp.mpf(8760)) ** 2
    results = sj.solve(
        model,
        ["reliability(500 years)", "failures(500 years)", "unavailability(3 years)"],
    )
    assert_true(results["reliability(500 years)"], year**500, rel=1e-12)
    assert_true(results["failures(500 years)"], 500 * (1 - year), rel=1e-12)
    assert results["unavailability(3 years)"].value == 0


@examples(6, long=20)
@given(st.data())
def test_stepping_between_dates_agrees_with_the_renewal_equations(data):
    state, edges = st.integers(0, 2), []
    for phase, wait, following in ((0, 0.5, 1), (1, 1.5, 2), (2, 1, 1)):
        clock = {"time": f"deterministic({wait})", "clock": str(phase), "tags": "step"}
        for k in range(3):
            edges += [
                (
                    (phase, k),
                    (phase, data.draw(state)),
                    {"rate": data.draw(st.floats(0.1, 3)), "tags": "step"},
                )
            ]
            edges += [
                ((phase, k), (following, data.draw(state)), clock | {"probability": p})
                for p in (0.3, 0.7)
            ]
    model = graph([*edges, ((1, 1), "gone", 0.2)], {"gone", (1, 2), (2, 2)})
    model.nodes[1, 0]["rewards"], model.nodes[2, 1]["rewards"] = (
        {"gain": 3},
        {"gain": -1},
    )
    forms = [
        "availability({})",
        "reliability({})",
        "count(step, {})",
        "failures({})",
        "accumulated(gain, {})",
    ]
    measures = [form.format(t) for form in forms for t in (0, 0.3, 0.5, 2.4, 3, 13.1)]
    stepped = sj.solve(model, measures)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chain_answers, "stages_of", lambda chain: None)
        renewed = sj.solve(model, measures, tolerance=1e-3)
    assert (
        "fixed dates" in stepped["availability(3)"].method
        and "renewal" in renewed["availability(3)"].method
    )
    for measure in measures:
        assert stepped[measure].value == pytest.approx(
            renewed[measure].value, rel=1e-6, abs=1e-9
        ), measure


def test_one_interval_among_several_has_no_derivative():
    model = plant("parallel(a, b)", "T*scale", "8760*scale")
    model.parameters = {"T": 8760, "scale": 1}
    rows = {row["parameter"]: row for row in sj.sensitivity(model, "unavailability")}
    assert rows["T"]["derivative"] is None and "against others" in rows["T"]["reason"]
    assert rows["scale"]["derivative"] == pytest.approx(
        mp.diff(lambda s: mean_hidden(8760 * s, 2), 1), rel=1e-6
    )


def test_what_cannot_be_done_with_tests_says_so():
    with pytest.raises(
        sj.SojournError, match="no formula for a plant with proof tests"
    ):
        sj.formula(plant("a", 8760), "availability")
    with pytest.raises(sj.ModelError, match="leave the mttr out"):
        sj.availability(plant("a", 8760, mttr=0))
