"""One contract for every distribution."""

import mpmath
import numpy as np
import pytest
from plants import alternating, graph
from scipy import special, stats

import sojourn as sj
from sojourn.expressions.distribution_keywords import FAMILIES
from sojourn.expressions.scope import Scope
from sojourn.model.value_checks import as_node


class Lindley(stats.rv_continuous):
    """With theta = 1/2, as the mixture of two gamma distributions."""

    def _pdf(self, x):
        return (stats.gamma.pdf(x, 1, scale=2) + 2 * stats.gamma.pdf(x, 2, scale=2)) / 3

    def _sf(self, x):
        return (special.gammaincc(1, x / 2) + 2 * special.gammaincc(2, x / 2)) / 3

    def _cdf(self, x):
        return (special.gammainc(1, x / 2) + 2 * special.gammainc(2, x / 2)) / 3

    def _stats(self):
        return 10 / 3, None, None, None


TWINS = [
    ("exponential(rate=0.5)", stats.expon(scale=2)),
    ("exponential(mean=2)", stats.expon(scale=2)),
    ("weibull(shape=0.5, mean=6)", stats.weibull_min(0.5, scale=3)),
    ("weibull(scale=3, shape=4)", stats.weibull_min(4, scale=3)),
    ("lognormal(mu=-1, sigma=2)", stats.lognorm(2, scale=np.exp(-1))),
    ("lognormal(mean=3, sd=4)", stats.lognorm(np.sqrt(np.log(25 / 9)), scale=9 / 5)),
    ("gamma(shape=0.4, mean=2)", stats.gamma(0.4, scale=5)),
    ("gamma(shape=2.5, scale=2)", stats.gamma(2.5, scale=2)),
    ("gamma(shape=2.5, rate=2)", stats.gamma(2.5, scale=0.5)),
    ("erlang(shape=3, rate=2)", stats.gamma(3, scale=0.5)),
    ("erlang(shape=3, mean=6)", stats.gamma(3, scale=2)),
    ("uniform(low=1, high=4)", stats.uniform(1, 3)),
    ("triangular(low=1, mode=2.5, high=6)", stats.triang(0.3, loc=1, scale=5)),
    ("triangular(low=0, mode=0, high=6)", stats.triang(0, scale=6)),
    ("inverse_gaussian(mean=4, sd=2)", stats.invgauss(0.25, scale=16)),
    ("normal(mean=5, sd=2)", stats.truncnorm(-2.5, np.inf, loc=5, scale=2)),
    ("lindley(theta=0.5)", Lindley(a=0, name="lindley")()),
    ("rayleigh(sigma=3)", stats.rayleigh(scale=3)),
    ("rayleigh(mean=3)", stats.rayleigh(scale=3 / np.sqrt(np.pi / 2))),
    (
        "lognormal(median=2, error_factor=3)",
        stats.lognorm(np.log(3) / stats.norm.ppf(0.95), scale=2),
    ),
    ("exponential(mean=2, shift=1)", stats.expon(loc=1, scale=2)),
    ("weibull(shape=1.5, scale=3, shift=2)", stats.weibull_min(1.5, loc=2, scale=3)),
    ("hazard(x/4)", stats.rayleigh(scale=2)),
    ("hazard(0.5/sqrt(x))", stats.weibull_min(0.5)),
    ("hazard(3/(1 + x))", stats.lomax(3)),
    ("hazard(max(0, x - 1.3))", stats.rayleigh(loc=1.3)),
    ("hazard(4/(5 - x))", stats.beta(1, 4, scale=5)),
    ("hazard(gumbel_hougaard(2, x, 1))", stats.gompertz(1)),
    (stats.triang(0.3, loc=1, scale=5), stats.triang(0.3, loc=1, scale=5)),
    (
        stats.truncnorm(-2, np.inf, loc=4, scale=2),
        stats.truncnorm(-2, np.inf, loc=4, scale=2),
    ),
    (stats.beta(0.5, 0.5, loc=1, scale=2), stats.beta(0.5, 0.5, loc=1, scale=2)),
]
each = pytest.mark.parametrize(
    ("given", "twin"),
    TWINS,
    ids=[g if isinstance(g, str) else g.dist.name for g, _ in TWINS],
)


def test_every_family_is_here():
    assert {given.split("(")[0] for given, _ in TWINS if isinstance(given, str)} | {
        "deterministic"
    } >= set(FAMILIES)


@each
def test_functions_agree_with_scipy(given, twin):
    time, levels = (
        Scope("hour").distribution(as_node(given)),
        np.array([1e-6, 0.01, 0.4]),
    )
    assert time.mean == pytest.approx(twin.mean(), rel=1e-11)
    assert time.ppf(levels) == pytest.approx(twin.ppf(levels), rel=1e-9)
    assert time.isf(levels) == pytest.approx(twin.isf(levels), rel=1e-9)
    times = np.concatenate([twin.ppf(levels), twin.isf(levels)])
    for function in ("cdf", "sf", "pdf"):
        assert getattr(time, function)(times) == pytest.approx(
            getattr(twin, function)(times), rel=1e-9, abs=0
        )


@each
def test_its_transform(given, twin):
    scope = Scope("hour", {"G": Scope("hour").distribution(as_node(given))})
    for order in (0, 2):
        truth = twin.expect(lambda t, k=order: t**k * np.exp(-0.3 * t), epsabs=1e-11)
        found = scope.number(as_node(f"laplace(G, 0.3, {order})"))
        assert found == pytest.approx(truth, rel=1e-7)


@each
def test_every_solver_takes_it(given, twin):
    assert sj.availability(alternating(given, "deterministic(1)")) == pytest.approx(
        twin.mean() / (twin.mean() + 1)
    )
    raced = graph(
        [("run", "worn", {"time": given}), ("run", "hit", 0.3)], {"worn", "hit"}
    )
    mean = (1 - twin.expect(lambda t: np.exp(-0.3 * t), epsabs=1e-12, limit=200)) / 0.3
    assert sj.mttf(raced) == pytest.approx(mean, rel=1e-7)
    t = float(twin.ppf(0.6))
    assert sj.reliability(raced, t) == pytest.approx(0.4 * np.exp(-0.3 * t), rel=1e-6)
    assert sj.mttf(sj.System({"unit": {"life": given}}, "unit")) == pytest.approx(
        twin.mean(), rel=1e-9
    )
    assert sj.simulate(raced, "mttf")["mttf"].value == pytest.approx(mean, rel=0.02)


@pytest.mark.parametrize(
    ("frozen", "message"),
    [(stats.norm(5, 1), "negative values"), (stats.poisson(3), "discrete")],
)
def test_scipy_distributions_that_are_no_times(frozen, message):
    with pytest.raises(sj.ModelError, match=message):
        sj.availability(alternating(frozen, "deterministic(1)"))


@pytest.mark.parametrize("width", [3, 0.01])
@pytest.mark.parametrize(
    ("spike", "area"),
    [
        ("exp(-((x - 500)/w)^2)/w", np.sqrt(np.pi)),
        ("exp(-(log(x/500)*500/(w))^2)*500/(w)/x", np.sqrt(np.pi)),
        ("max(0, 1 - ((x - 500)/w)^2)/w", 4 / 3),
        ("max(0, min(x - 500 + w, 500 + w - x))/w^2", 1),
    ],
)
def test_a_narrow_spike_in_a_hazard_is_found(spike, area, width):
    model = graph(
        [("run", "stop", {"time": f"hazard(1e-3 + {spike})"})],
        {"stop"},
        parameters={"w": width},
    )
    assert sj.reliability(model, [400, 3000]) == pytest.approx(
        np.exp([-0.4, -3 - area]), rel=1e-8
    )


@pytest.mark.parametrize("mean", [0, 0.3, 2, 9, 30, 1000])
def test_a_normal_time_keeps_its_digits(mean):
    time = Scope("hour").distribution(as_node(f"normal(mean={mean}, sd=1)"))
    with mpmath.workdps(400):
        kept = mpmath.ncdf(mean)
        assert time.mean == pytest.approx(float(mean + mpmath.npdf(mean) / kept), 1e-14)
        for t in (1e-30, 1e-7, 0.02, 0.3, 0.9, mean + 0.5, mean + 30):
            sf = mpmath.ncdf(mean - mpmath.mpf(t)) / kept
            cdf, sf = float(1 - sf), float(sf)
            assert (time.cdf(t), time.sf(t)) == pytest.approx((cdf, sf), 1e-12, abs=0)
            if cdf > 0:
                found = time.ppf(cdf) if cdf < sf else time.isf(sf)
                assert found == pytest.approx(t, rel=1e-11, abs=0)


def test_a_cut_that_moves_the_mean_is_warned_of_once():
    life = "normal(mean=10, sd=spread)"
    unit = sj.System({"a": {"life": life}}, "a", parameters={"spread": 5})
    unit.time_unit = "day"
    plant = sj.System({"unit": {"model": unit}}, "unit")
    (problem,) = sj.check(plant)
    assert "2.3% of it and raises its mean to 246.6 hours" in problem.message
    with pytest.warns(sj.SojournWarning):
        assert sj.mttf(plant) == pytest.approx(
            24 * stats.truncnorm.mean(-2, np.inf, 10, 5)
        )
    assert sj.check(unit, parameters={"spread": 4}) == []


def test_a_formula_has_the_mean_after_the_cut():
    model = alternating("normal(mean=m, sd=2)", "deterministic(1)")
    model.graph["parameters"] = {"m": 5}
    assert "mttf = mean(normal(mean=m, sd=2))" in str(sj.formula(model, "mttf"))


@pytest.mark.parametrize("spread", ["normal(mean=1, sd=2)", "doubt", "alias"])
def test_an_uncertain_normal_is_not_cut(spread):
    model = alternating("deterministic(1)", "deterministic(1)")
    given = {"x": 1, "doubt": "normal(mean=1, sd=2)", "alias": "doubt"}
    model.graph.update(parameters=given, measures={"gain": "x*availability*2"})
    (row,) = sj.uncertainty(model, {"x": spread}, "gain", samples=200)
    assert (row["mean"], row["low"]) == pytest.approx((1, 1 - 2 * 1.645), abs=0.06)
