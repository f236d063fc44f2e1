"""Each method for large chains against another: the error must cover the difference."""

import math

import numpy as np
import pytest
from scipy.special import logsumexp

from sojourn.solvers.chain import Chain
from sojourn.solvers.ctmc.steady_state import irreducible, stationary
from sojourn.solvers.ctmc.steady_state.gauss_seidel import GaussSeidel, visits_per_sweep
from sojourn.solvers.ctmc.steady_state.gth_elimination import eliminate
from sojourn.solvers.ctmc.steady_state.multifrontal import Multifrontal
from sojourn.solvers.ctmc.transient import method_selection
from sojourn.solvers.ctmc.transient.krylov import by_krylov
from sojourn.solvers.ctmc.transient.transient_problem import TransientProblem
from sojourn.solvers.ctmc.transient.uniformisation import uniformise
from sojourn.solvers.ctmc.truncation_bound import Truncation

SEEDS = range(12)


def first_state(size):
    return 1.0 * (np.arange(size) == 0)


def random_chain(seed, most_states=150, most_decades=9):
    """A line with a way back, and more edges: none, near, anywhere or to the start."""
    random = np.random.default_rng(seed)
    size = int(random.integers(4, most_states))
    line, more = np.arange(size - 1), random.integers(0, size, 2 * size)
    ends = more, (more + 7) % size, random.permutation(more), 0 * more
    source = np.concatenate([line, line + 1, more])
    target = np.concatenate([line + 1, line, ends[seed % 4]])
    rate = 10 ** random.uniform(-random.uniform(0, most_decades), 0, len(source))
    rate[: size - 1] *= 10 ** random.uniform(-2, 2)
    return Chain.from_edges(source, target, rate, first_state(size))


def walk(*ratios):
    """Independent walks on lines, with their steps' ratios; and the exact shares."""
    shape = [len(ratio) + 1 for ratio in ratios]
    states = np.arange(math.prod(shape)).reshape(shape)
    edges, logarithm = [], np.zeros(shape, np.longdouble)
    for axis, ratio in enumerate(ratios):
        lines = np.moveaxis(states, axis, -1)
        low, high = lines[..., :-1].ravel(), lines[..., 1:].ravel()
        edges += [(low, high, np.resize(ratio, len(low))), (high, low, 1.0 + 0 * low)]
        steps = np.log(np.append(1, ratio).astype(np.longdouble))
        np.moveaxis(logarithm, axis, -1)[...] += np.cumsum(steps)
    arrays = map(np.concatenate, zip(*edges, strict=True))
    logarithm = (logarithm - logarithm.max()).astype(float).ravel()
    truth = np.exp(logarithm - logsumexp(logarithm))
    return Chain.from_edges(*arrays, first_state(states.size)), truth


@pytest.mark.parametrize("seed", SEEDS)
def test_fronts_agree_with_plain_elimination(seed):
    chain = random_chain(seed, most_states=500)
    expected = pytest.approx(eliminate(chain), rel=1e-12, abs=1e-300)
    assert Multifrontal(chain, root=seed % chain.size).solve() == expected


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("sweeps", [3, 30, 300])
def test_the_bounds_of_sweeps_hold_wherever_they_stop(seed, sweeps):
    chain = random_chain(seed, most_states=60, most_decades=4)
    last = first_state(chain.size)[::-1]
    solver = GaussSeidel(chain, [0], 1e-10, [last])
    value, error = solver.run(sweeps * visits_per_sweep(chain)).weighted(last)
    assert abs(value - eliminate(chain)[-1]) <= error


def test_states_that_the_sweeps_have_not_reached_have_an_unknown_share():
    chain, _ = walk(np.ones(299), [0.04], [0.08], [0.12])
    reverse = chain.size - 1 - np.array([chain.source, chain.target])
    chain = Chain.from_edges(*reverse, chain.weight, chain.initial)
    far = 1.0 * (np.arange(chain.size) < 8)
    early = GaussSeidel(chain, [chain.size - 1], 1e-9, [far]).run(1e5)
    assert early.weighted(far) == (0, math.inf)
    value, error = stationary.long_run(chain, 1e-9, [far]).weighted(far)
    assert abs(value - 1 / 300) <= error < 1e-12


VALLEY = np.repeat([1e-5, 1e5], 80)  # two likely ends, with 1e-400 between them


@pytest.mark.parametrize(
    "ratios",
    [
        (VALLEY, np.full(39, 0.9)),
        (np.full(99, 1e9), np.full(39, 1.1)),
        (np.full(99, 1e-9), np.ones(39)),
        (np.full(20_000, 0.5), [3.0]),
        (np.ones(15), np.ones(15), np.ones(15)),
    ],
    ids=["valley", "uphill", "downhill", "ladder", "cube"],
)
def test_shares_beyond_the_range_of_floats(ratios):
    chain, truth = walk(*ratios)
    shares = stationary.long_run(chain, 1e-9)
    assert shares.meets(1e-9, None)
    assert shares.value == pytest.approx(truth, rel=1e-9, abs=1e-290)


def test_sweeps_do_not_vouch_for_what_lies_beyond_an_underflow():
    chain, _ = walk(VALLEY)
    assert GaussSeidel(chain, [0], 1e-9, None).run(1e6).worst_relative() == math.inf


def test_a_mean_time_through_fronts(monkeypatch):
    monkeypatch.setattr(irreducible, "ALWAYS_ELIMINATED", 0)
    chain, _ = walk(np.ones(60), np.ones(40))
    stopped = chain.stopped(np.arange(chain.size) >= 60 * 41)
    time, _ = stationary.passage(stopped, stationary.classify(stopped), 1e-9)
    value, error = time.weighted(np.ones(chain.size))
    assert time.method == stationary.ELIMINATION
    assert abs(value - 60 * 61 / 2) <= error < 1e-7


def covers(found, exact):
    values = abs(found.value - exact.value) <= found.value_error + exact.value_error
    totals = abs(found.total - exact.total) <= found.total_error + exact.total_error
    return values.all() and totals.all()


@pytest.mark.parametrize("seed", SEEDS)
def test_methods_over_time_agree_with_squaring(seed):
    chain, random = random_chain(seed), np.random.default_rng(seed)
    states = np.arange(chain.size)
    if seed % 3 == 0:
        chain = chain.stopped(states == states[-1])
    rewards = np.column_stack(
        [states < 2, states > states[-3], random.random(chain.size)]
    )
    times = 10 ** random.uniform(0, 8) * np.array([0.01, 0.3, 1])
    exact = method_selection.transient(chain, rewards, times)

    rates = method_selection.rate_matrix(
        chain.source, chain.target, chain.weight, chain.size
    )
    problem = TransientProblem(rates, chain.initial, rewards)
    assert covers(by_krylov(problem, times, 1e-11, math.inf), exact)
    assert covers(uniformise(*problem, times, 500) or exact, exact)
    truncation = Truncation(problem, times.max())
    part = method_selection._TransientSolver(truncation.part(chain.size // 2)).solve(
        times
    )
    assert covers(truncation.bounded(part), exact)


@pytest.mark.parametrize(
    ("ratio", "method"), [(1e-3, "of the likely states"), (0.95, "Krylov")]
)
def test_a_large_stiff_chain_over_time(monkeypatch, ratio, method):
    monkeypatch.setattr(method_selection, "QUICK_SECONDS", 0.01)
    monkeypatch.setattr(method_selection, "MOST_SECONDS", 4)
    chain, _ = walk(np.full(79, ratio), np.full(79, ratio))
    line, _ = walk(np.full(79, ratio))
    chain.weight[abs(chain.source - chain.target) > 1] *= 1e-6
    times = np.array([2e6, 1e7])
    found = method_selection.transient(
        chain, 1.0 * (np.arange(6400) >= 80)[:, None], times
    )
    exact = method_selection.transient(line, 1 - first_state(80)[:, None], times * 1e-6)
    exact = exact._replace(total=1e6 * exact.total, total_error=1e6 * exact.total_error)
    assert method in found.method
    assert found.meets(1e-9) and covers(found, exact)
