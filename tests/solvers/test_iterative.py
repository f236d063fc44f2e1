"""Products of independent units have a known stationary vector, however stiff."""

from functools import reduce

import numpy as np
import pytest

from sojourn.solvers.chain import Chain
from sojourn.solvers.ctmc.steady_state import irreducible, stationary
from sojourn.solvers.ctmc.steady_state.gauss_seidel import GaussSeidel
from sojourn.solvers.ctmc.steady_state.gth_elimination import eliminate


def product_chain(failure, repair):
    states, count = np.arange(2 ** len(failure)), len(failure)
    rates = [np.where(states >> k & 1, repair[k], failure[k]) for k in range(count)]
    targets = [states ^ 1 << k for k in range(count)]
    chain = Chain.from_edges(
        np.tile(states, count),
        np.concatenate(targets),
        np.concatenate(rates),
        1.0 * (states == 0),
    )
    units = [
        np.array([mu, lam]) / (lam + mu)
        for lam, mu in zip(failure, repair, strict=True)
    ]
    return chain, reduce(np.kron, units[::-1])


CASES = {
    "reliable": (np.linspace(1e-4, 3e-4, 13), np.linspace(0.05, 0.1, 13)),
    "stiff": (np.geomspace(1e-9, 1e-3, 13), np.geomspace(1e-3, 1e3, 13)),
    "heavily loaded": (np.linspace(0.5, 1, 13), np.ones(13)),
    "nearly decomposable": (
        np.r_[1e-9, 3e-9, np.full(11, 1e-2)],
        np.r_[2e-9, 1e-8, np.ones(11)],
    ),
    "started far from home": (np.ones(13), np.linspace(1e-3, 2e-3, 13)),
}


@pytest.mark.parametrize("case", CASES)
def test_converges_and_its_bounds_hold(case):
    chain, truth = product_chain(*CASES[case])
    shares = stationary.long_run(chain, 1e-9)
    assert shares.method == stationary.ITERATION
    assert np.max(shares.relative) <= 1e-9
    assert np.all(abs(shares.value - truth) <= shares.relative * truth + 1e-14 * truth)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("sweeps", [8, 30, 100])
def test_bounds_hold_when_stopped_early(case, sweeps):
    chain, truth = product_chain(*CASES[case])
    found = GaussSeidel(chain, [0], 1e-12, None).run(sweeps * 17 * chain.size)
    shares, relative = found.value, found.relative
    assert np.all(
        np.isinf(relative)
        | (abs(shares - truth) <= 1.001 * relative * np.maximum(shares, truth))
    )


def test_first_passage_of_a_rare_failure_agrees_with_elimination(monkeypatch):
    chain, _ = product_chain(np.linspace(1e-7, 3e-7, 11), np.linspace(0.5, 1, 11))
    stopped = chain.stopped(np.bitwise_count(np.arange(chain.size)) > 7)
    times = {}
    for limit in (10, 10_000):
        monkeypatch.setattr(irreducible, "ALWAYS_ELIMINATED", limit)
        time, _ = stationary.passage(stopped, stationary.classify(stopped), 1e-10)
        times[time.method] = time.value.sum()
    assert times[stationary.ELIMINATION] > 1e40
    assert times[stationary.ITERATION] == pytest.approx(
        times[stationary.ELIMINATION], rel=1e-10
    )


def test_changes_to_elimination_where_sweeps_are_slow():
    side = 45
    i, j = np.indices((side, side)).reshape(2, -1)
    steps = [
        (a, b, (i + a >= 0) & (i + a < side) & (j + b >= 0) & (j + b < side))
        for a, b in ((0, 1), (1, 0), (0, -1), (-1, 0))
    ]
    source = np.concatenate([(i * side + j)[ok] for _, _, ok in steps])
    target = np.concatenate([((i + a) * side + j + b)[ok] for a, b, ok in steps])
    chain = Chain.from_edges(
        source, target, np.ones(len(source)), 1.0 * (np.arange(side**2) == 0)
    )
    shares = stationary.long_run(chain, 1e-9)
    assert shares.method == stationary.ELIMINATION
    assert shares.value == pytest.approx(1 / side**2, rel=1e-12)
    assert eliminate(chain) == pytest.approx(shares.value)
