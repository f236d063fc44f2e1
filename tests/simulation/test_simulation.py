import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from long_runs import examples
from plants import age_replacement, alternating, graph, two_pumps

import sojourn as sj
from sojourn.simulation.statistics.experiment import Effort

TIMES = [
    "weibull(shape=0.7, scale=2)",
    "lognormal(mean=2, sd=2)",
    "uniform(low=0.5, high=2.5)",
    "gamma(shape=3, mean=1)",
    "hazard(x/2)",
    "deterministic(1.3)",
]


@st.composite
def timed_graphs(draw):
    """A ring of rates. A state may add the clock, racing timers or alternatives."""
    size, time = draw(st.integers(3, 5)), st.sampled_from(TIMES)
    state, clock = st.integers(0, size - 1), {"time": draw(time), "clock": "c"}
    edges = [
        (k, (k + 1) % size, {"rate": draw(st.floats(0.2, 2)), "tags": "step"})
        for k in range(size)
    ]
    for k in range(size):
        one, other = draw(st.lists(time, min_size=2, max_size=2, unique=True))
        timers = [
            [],
            [clock],
            [clock | {"probability": 0.3}, clock | {"probability": 0.7}],
            [{"time": one}, {"time": other}],
            [{"time": one, "probability": 0.4}, {"time": other, "probability": 0.6}],
        ]
        edges += [
            (k, draw(state), attributes | {"tags": "step"})
            for attributes in draw(st.sampled_from(timers))
        ]
    return graph(edges, {size - 1})


@examples(8, long=25)
@given(timed_graphs())
def test_exact_solvers_agree_with_simulation(model):
    measures = [
        "availability",
        "frequency(step)",
        "mttf",
        "availability(3.1)",
        "survival_time(4)",
        "count(step, 5)",
    ]
    exact, simulated = sj.solve(model, measures), sj.simulate(model, measures, seed=1)
    for measure in measures:
        assert "simulation" not in exact[measure].method
        assert (
            abs(exact[measure].value - simulated[measure].value)
            <= 2 * simulated[measure].error
        )


@pytest.mark.parametrize("trials", [40, pytest.param(1000, marks=pytest.mark.long)])
def test_intervals_cover_at_least_95_percent_and_are_not_much_wider(trials):
    model = two_pumps("lognormal(mean=20, sd=15)", **{"lambda": 0.01})
    measures = ["unavailability", "mttf", "reliability(300)", "mean_down_time"]
    exact = sj.solve(model, measures)
    runs = [
        sj.simulate(model, measures, seed=seed, tolerance=0.1) for seed in range(trials)
    ]
    for measure in measures:
        covered = sum(
            run[measure].low <= exact[measure].value <= run[measure].high
            for run in runs
        )
        assert covered / trials >= 0.95, measure
        scatter = np.std([run[measure].value for run in runs])
        assert np.mean([run[measure].error for run in runs]) < 3.3 * scatter, measure


def test_the_seed_decides():
    one, again, other = (
        sj.simulate(age_replacement(), "cost", seed=seed)["cost"] for seed in (4, 4, 5)
    )
    assert one == again != other
    assert one.error <= 0.01 * one.value


@pytest.mark.parametrize(
    "measure",
    ["unavailability", "unreliability(100)", "failure_frequency", "failures(100)"],
)
def test_no_failure_seen_gives_a_bound(measure):
    model = two_pumps(**{"lambda": 1e-12})
    with pytest.warns(sj.SojournWarning, match="only a bound"):
        result = sj.simulate(model, measure, budget=1e6)[measure]
    assert (
        result.value
        == result.low
        == 0
        < sj.solve(model, measure)[measure].value
        < result.high
        < 0.1
    )
    assert not result.accurate


def test_runs_that_all_agree_still_leave_room_for_what_none_saw():
    result = sj.simulate(graph([("run", "stop", 2)], {"stop"}), "failures(5)")[
        "failures(5)"
    ]
    assert result.low < -math.expm1(-10) < result.value == 1


def test_a_failure_that_never_came_bounds_the_mttf():
    with pytest.warns(sj.SojournWarning, match="only a bound"):
        result = sj.simulate(two_pumps(**{"lambda": 1e-12}), "mttf", budget=1e5)["mttf"]
    assert 1e15 < result.low < 5e22 and result.high == math.inf


def test_reducible_and_periodic_models():
    fates = graph(
        [("new", "safe", 1), ("new", "on", 3), ("on", "off", 0.1), ("off", "on", 0.4)],
        {"off"},
    )
    results = sj.simulate(fates, ["availability", "mttf", "failure_share(off)"])
    assert results["availability"].value == pytest.approx(0.85, rel=0.02)
    assert results["failure_share(off)"].value == pytest.approx(0.75, rel=0.02)
    assert results["mttf"].value == math.inf
    periodic = sj.simulate(
        alternating("deterministic(3)", "deterministic(1)"), "availability"
    )["availability"]
    assert periodic.low <= 0.75 <= periodic.high


def two_clocks(first, second):
    edges = []
    for a, b in ((0, 0), (0, 1), (1, 0), (1, 1)):
        edges += [((a, b), (1 - a, b), {"time": first, "clock": "a"} if a else 0.1)]
        edges += [((a, b), (a, 1 - b), {"time": second, "clock": "b"} if b else 0.1)]
    return graph(edges, {(1, 1)})


def test_solve_falls_back_only_where_it_must_and_says_why():
    model = two_clocks("weibull(shape=2, mean=5)", "deterministic(10)")
    results = sj.solve(model, ["unavailability", "mttf"])
    assert results["unavailability"].method.startswith(
        "simulation, because a clock keeps running"
    )
    assert results["unavailability"].value == pytest.approx(1 / 3 * 1 / 2, rel=0.02)
    assert "simulation" not in results["mttf"].method
    with pytest.warns(sj.SojournWarning, match="comes from simulation"):
        sj.availability(model)


def test_calendars_that_meet_are_a_tie():
    weekly, fortnightly = (
        {"time": f"deterministic({days})", "clock": str(days)} for days in (7, 14)
    )
    model = graph(
        [(a, b, clock) for a, b in ((0, 1), (1, 0)) for clock in (weekly, fortnightly)],
        {1},
    )
    with pytest.raises(sj.SojournError, match="tie in state"):
        sj.solve(model, "availability")


def test_a_horizon_beyond_the_budget_is_refused():
    with pytest.raises(sj.ToleranceError, match="budget"):
        sj.simulate(two_pumps(), "availability(1e12)", budget=1e5)


def flicker(*more):
    return graph(
        [
            ("on", "off", 0.1),
            ("off", "on", {"time": "uniform(low=0.5, high=1.5)"}),
            *more,
        ],
        {"off", "gone"},
    )


def test_the_long_run_waits_for_a_slow_drift():
    model = flicker(("on", "gone", 5e-5), ("gone", "idle", 1), ("idle", "gone", 3))
    result = sj.simulate(model, "availability", tolerance=0.02)["availability"]
    assert result.value == pytest.approx(0.25, rel=0.04)
    with pytest.raises(sj.ToleranceError, match="needs to show its long run"):
        sj.simulate(flicker(("on", "gone", 1e-9)), "availability", budget=1e6)


def test_the_long_run_waits_for_a_unit_that_nobody_repairs():
    components = {"fast": {"mttf": 9, "mttr": 1}, "slow": {"mttf": 2e4}}
    result = sj.simulate(sj.System(components, "parallel(fast, slow)"), "availability")[
        "availability"
    ]
    assert result.value == pytest.approx(0.9, abs=2 * result.error)


def test_the_long_run_waits_for_a_spare_that_seldom_runs():
    components = {"duty": {"mttf": 99, "mttr": 1}, "spare": {"mttf": 1000}}
    result = sj.simulate(sj.System(components, "standby(duty, spare)"), "availability")[
        "availability"
    ]
    assert (
        result.value == pytest.approx(0.99, abs=2 * result.error)
        and result.error < 1e-3
    )


def test_a_unit_that_may_last_for_ever_makes_the_mttf_infinite():
    components = {"pump": {"mttf": 9, "mttr": 1}, "bypass": {"reliability": 1e-3}}
    system = sj.System(components, "parallel(pump, bypass)")
    assert sj.simulate(system, "mttf")["mttf"].value == math.inf
    beside_a_share = sj.simulate(
        system, ["mttf", "failure_share(not pump)"], budget=1e6, tolerance=0.5
    )
    assert beside_a_share["mttf"].value == math.inf


def test_a_share_allows_for_runs_that_never_stop():
    system = sj.System(
        {"pump": {"mttf": 9, "mttr": 1}, "bypass": {"reliability": 0.5}},
        "parallel(pump, bypass)",
    )
    measure = "failure_share(not pump)"
    with pytest.warns(sj.SojournWarning, match="misses the tolerance"):
        result = sj.simulate(system, measure, budget=1e6)[measure]
    assert result.low <= sj.solve(system, measure)[measure].value == pytest.approx(0.5)


def test_a_few_endless_runs_make_the_mttf_a_bound():
    model = flicker(("new", "gone", 1), ("new", "on", 1e-3), ("on", "gone", 1e-15))
    model.graph["initial"], model.nodes["off"]["up"] = "new", True
    with pytest.warns(sj.SojournWarning, match="only a bound"):
        result = sj.simulate(model, "mttf", budget=1e7)["mttf"]
    assert result.low < sj.mttf(model) < result.high


def test_rounds_end_though_no_event_is_left_to_spend_the_budget_on():
    effort = Effort(seed=0, budget=1e6)
    rounds = sum(effort.grow(miss=math.inf, last_cost=100) for _ in range(1000))
    assert rounds < 20 and effort.scale < math.inf
