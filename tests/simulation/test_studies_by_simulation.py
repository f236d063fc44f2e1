"""Quantiles, paired runs and rankings, against closed forms and exact solvers."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

import sojourn as sj
from sojourn.engines.simulated import simulated_studies
from sojourn.measures.session import Options, Session
from sojourn.model.rewards import Reward
from sojourn.simulation.statistics.experiment import Effort


def near(value, error, truth):
    return abs(value - truth) <= 2 * error < 0.2 * truth


def test_a_quantile_of_the_downtime():
    def below(down):  # the repairs that the failures of the time up need, fit in `down`
        failures = np.arange(1, 200)
        chances = stats.poisson.pmf(failures, (1000 - down) / 100)
        none = math.exp(-(1000 - down) / 100)
        return none + chances @ stats.gamma.cdf(down, failures, scale=5)

    machine = sj.System({"m": {"mttf": 100, "mttr": 5}}, "m")
    for chance in (0.1, 0.9):
        truth = optimize.brentq(lambda down, p=chance: below(down) - p, 0, 900)
        measure = f"quantile(downtime(1000), {chance})"
        result = sj.solve(machine, measure)[measure]
        assert abs(result.value - truth) <= 2 * result.error <= 0.021 * truth


def shop(life="exponential(mean=life)"):
    """With one fitter or several, its long run depends on the mean lives alone."""
    unit = {"life": life, "mttr": "work", "crew": "fitters", "count": 4, "needed": 3}
    return sj.System(
        {"a": unit, "b": unit | {"count": 3, "needed": 2}},
        "series(a, b)",
        crews={"fitters": {"size": "n", "policy": "fifo"}},
        parameters={"n": 2, "life": 400, "work": 10, "price": 5},
        measures={"cost": "price * unavailability"},
    )


WEARING = shop("weibull(shape=2, mean=life)")


def test_the_effect_of_one_more_fitter_is_sharper_than_either_value():
    vary = {"n": [2, 3, 4]}
    exact = sj.sweep(shop(), vary, "unavailability")["unavailability"]
    table = sj.sweep(WEARING, vary, "unavailability", tolerance=0.02)
    assert "common random numbers" in table.notes[0]
    assert "change_errors" not in table[0]
    changes = zip(
        table[1:], np.diff(table["unavailability"]), np.diff(exact), strict=True
    )
    for row, change, truth in changes:
        error = row["change_errors"]["unavailability"]
        assert abs(change - truth) <= 2 * error
        assert error < 0.5 * row["errors"]["unavailability"]


def test_simulated_derivatives_agree_with_exact_ones():
    exact = sj.sensitivity(shop(), ["unavailability", "cost"])
    table = sj.sensitivity(WEARING, ["unavailability", "cost"], tolerance=0.1)
    wanted = {(row["measure"], row["parameter"]): row for row in exact}
    assert table.accurate and len(table) == len(exact)
    for row in table:
        truth = wanted[row["measure"], row["parameter"]]
        if row["parameter"] == "n":
            assert "a count" in row["reason"]
        else:
            assert abs(row["derivative"] - truth["derivative"]) <= 1.5 * row["error"]
            assert row["error"] <= 0.3 * abs(truth["derivative"])


def test_cut_sets_from_one_run():
    def plant(life):
        parts = {
            name: {"life": life(mean=mean), "mttr": 10, "crew": "fitter"}
            for name, mean in {"a": 200, "b": 300, "c": 500, "d": 9000}.items()
        }
        crews = {"fitter": {"size": 1, "policy": "fifo"}}
        return sj.System(parts, "series(at_least(2, a, b, c), d)", crews=crews)

    exact = sj.cuts(plant("exponential(mean={mean})".format))
    table = sj.cuts(plant("weibull(shape=2, mean={mean})".format))
    assert table["components"] == exact["components"]
    for row, truth in zip(table, exact["probability"], strict=True):
        assert "simulation" in row["method"]
        assert near(row["probability"], row["error"], truth)


@pytest.mark.parametrize("time", [None, 3.0])
@pytest.mark.parametrize("slowness", [1, 1e4])
def test_importance_from_one_run(time, slowness):
    lives = {"a": 10 * slowness, "b": 20 * slowness, "c": 200 * slowness**2}
    components = {name: {"mttf": life, "mttr": 2} for name, life in lives.items()}
    session = Session.of(sj.System(components, "series(parallel(a, b), c)"))
    request = session.request({}, Options(0.02))
    plant = session.chains.plant(request.scope)
    signal, effort = plant.circuit.negation(plant.up), Effort(seed=1, budget=1e8)
    found = simulated_studies.importance(plant, signal, time, request, effort)
    down = {
        name: 2 / (2 + life) * -math.expm1(-(1 / life + 1 / 2) * (time or math.inf))
        for name, life in lives.items()
    }

    def loss(a, b, c):
        return a * b + c - a * b * c

    assert found.value == pytest.approx(loss(**down), rel=0.04)
    for place, name in enumerate(found.names):
        perfect, failed = (loss(**down | {name: q}) for q in (0, 1))
        assert near(found.own_part[place], found.error[place], loss(**down) - perfect)
        assert found.difference[place] == pytest.approx(failed - perfect, rel=0.1)


def test_failures_that_cancel_each_other_are_ranked():
    """The plant is down with one of two failed, and up with both."""
    parts = dict.fromkeys("ab", {"mttf": 3, "mttr": 2})
    session = Session.of(
        sj.System(parts, "parallel(series(a, b), not(parallel(a, b)))")
    )
    options = Options(0.01, 1)
    request = session.request({}, options)
    plant = session.chains.plant(request.scope)
    down = plant.circuit.negation(plant.up)
    found = simulated_studies.importance(plant, down, None, request, options.effort())
    assert found.own_part == pytest.approx([2 * 0.4 * 0.6 - 0.4] * 2, abs=0.01)


def test_a_failure_that_calls_a_larger_spare_is_credited():
    unit = {"mttf": 3, "mttr": 2}
    parts = {"a": unit, "b": unit | {"capacity": 0.5}, "c": unit}
    system = sj.System(parts, "standby(a, b, c)")
    session, options = Session.of(system), Options(0.01, 1)
    request = session.request({}, options)
    plant = session.chains.plant(request.scope)
    loss = plant.level(Reward("shortfall"))
    found = simulated_studies.attribute_loss(
        plant, loss, None, request, options.effort()
    )
    exact = {row["name"]: row["loss"] for row in sj.losses(system)}
    simulated = {name: part.value for (name, _), part in found.parts.items()}
    assert simulated == pytest.approx(exact, abs=0.003)
