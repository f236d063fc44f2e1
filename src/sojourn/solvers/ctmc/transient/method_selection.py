"""Transient rewards of a Markov chain: the choice of method.

Squaring a dense matrix costs the cube of the number of states, almost regardless of
stiffness and of the number of times. Sparse uniformisation costs one pass over the
edges for each jump of the fastest state. A chain that is too large for the first and
too stiff for the second is truncated to its most visited states, or solved by a Krylov
method if it can be eliminated, or both.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from sojourn.errors import ToleranceError
from sojourn.solvers.chain import Chain, sums
from sojourn.solvers.ctmc.communicating_classes import rate_matrix, reachable
from sojourn.solvers.ctmc.transient.krylov import by_krylov
from sojourn.solvers.ctmc.transient.matrix_exponential import (
    METHOD,
    PACE_MARGIN,
    Propagator,
)
from sojourn.solvers.ctmc.transient.transient_problem import Curves, TransientProblem
from sojourn.solvers.ctmc.transient.uniformisation import uniformise
from sojourn.solvers.ctmc.truncation_bound import FEWEST_KEPT, Truncation
from sojourn.solvers.estimate import EXACT_AIM, UNDERFLOW

__all__ = ["Curves", "Transient", "rate_matrix", "transient"]

ALWAYS_DENSE = 200  # states
MOST_DENSE = 6000
LAST_RESORT = 2000  # states that are kept when nothing else has worked
GOOD_ENOUGH = EXACT_AIM / 4  # leaves room for the error of arithmetic on the results
STRICT_AIM = EXACT_AIM / 100  # for errors that are estimated roughly

# Rough costs in seconds. They choose the method, and have no effect on its accuracy.
SECONDS_PER_FLOP = 3e-11
SECONDS_PER_EDGE = 1.5e-9
SECONDS_PER_JUMP = 2e-5
QUICK_SECONDS = 3.0  # no other method is tried if the direct one takes less
MOST_SECONDS = 120.0


def transient(chain: Chain, rewards: np.ndarray, times: np.ndarray) -> Curves:
    """Compute the expected reward rates and accumulated rewards of a Markov chain.

    Parameters
    ----------
    chain
        The chain, with its initial distribution.
    rewards
        Reward rates of either sign, by state and reward.
    times
        The times at which results are returned.

    Returns
    -------
    Curves
        Values and totals with their errors, by time and reward.
    """
    return Transient(chain, rewards).at(times)


class Transient:
    """A chain and its rewards, prepared for repeated calls. See `transient`."""

    def __init__(self, chain: Chain, rewards: np.ndarray) -> None:
        self._count = rewards.shape[1]
        # Solve the positive and negative parts separately, for their relative accuracy.
        if rewards.min() < 0:
            rewards = np.hstack([np.maximum(rewards, 0), np.maximum(-rewards, 0)])
        self._solver = _TransientSolver(_reduced(chain, rewards))

    def at(self, times: np.ndarray) -> Curves:
        """Return the values and totals at these times."""
        rewards = self._solver.problem.rewards
        curves = self._solver.solve(times).with_underflow(rewards, times)
        if curves.value.shape[1] == self._count:
            return curves
        gains, losses = slice(self._count), slice(self._count, None)
        return Curves(
            curves.value[:, gains] - curves.value[:, losses],
            curves.value_error[:, gains] + curves.value_error[:, losses],
            curves.total[:, gains] - curves.total[:, losses],
            curves.total_error[:, gains] + curves.total_error[:, losses],
            curves.method,
        )


def _reduced(chain: Chain, rewards: np.ndarray) -> TransientProblem:
    """Drop the unreachable states, and lump absorbing states with equal rewards."""
    reached = reachable(chain)
    leaves = (chain.weight > 0) & (chain.source != chain.target)
    moving = reached & chain.per_state(leaves)
    final = reached & ~moving
    kinds, kind = np.unique(rewards[final], axis=0, return_inverse=True)
    count = int(moving.sum())
    size = count + len(kinds)
    number = np.zeros(chain.size, np.int32)
    number[moving] = np.arange(count)
    number[final] = count + kind.ravel()
    rate = chain.weight * moving[chain.source]
    return TransientProblem(
        rate_matrix(number[chain.source], number[chain.target], rate, size),
        sums(number, chain.initial, size),
        np.vstack([rewards[moving], kinds]),
    )


class _TransientSolver:
    """Tries the transient methods on one problem, the cheapest first."""

    def __init__(self, problem: TransientProblem) -> None:
        self.problem, self.size = problem, len(problem.initial)
        self._pace = PACE_MARGIN * float(problem.rates.sum(axis=1).max())
        edges = problem.rates.nnz + self.size
        self._jump_seconds = SECONDS_PER_JUMP + edges * SECONDS_PER_EDGE

    def solve(self, times: np.ndarray) -> Curves:
        """Return the first solution that is accurate enough, or else the best."""
        best = None
        for found in self._attempts(times):
            if found is not None:
                if found.meets(GOOD_ENOUGH):
                    return found
                best = found if best is None else best.improved_by(found)
                if best.meets(EXACT_AIM):
                    break
        if best is None:
            raise ToleranceError(
                f"the chain of {self.size:,} states is too stiff to follow to "
                f"t = {times.max():g}, and has not settled. "
                "Ask for an earlier time or a long-run measure, or lump states."
            )
        return best

    def _attempts(self, times: np.ndarray) -> Iterator[Curves | None]:
        """Yield each method's solution or None, in order of expected cost."""
        if self.size <= FEWEST_KEPT or self.seconds(times) <= QUICK_SECONDS:
            yield self.explicitly(times, math.inf)
            return
        # Many chains reach their steady state long before the last time.
        if (settled := self._by_jumps(times, QUICK_SECONDS / 2)) is not None:
            yield settled
            return

        allowed = min(self.seconds(times) / 2, MOST_SECONDS / 2)
        truncation = Truncation(self.problem, float(times.max()))
        for count in truncation.promising_counts(GOOD_ENOUGH / 2):
            part = _TransientSolver(truncation.part(count))
            if part.seconds(times) > QUICK_SECONDS:
                yield truncation.bounded(part.implicitly(times, allowed))
            yield truncation.bounded(part.explicitly(times, allowed))
        yield self.implicitly(times, allowed)
        yield (whole := self.explicitly(times, math.inf))
        if whole is None:  # return a result with a large error rather than none
            part = _TransientSolver(truncation.part(LAST_RESORT))
            yield truncation.bounded(part.explicitly(times, math.inf))

    def _squaring_seconds(self, times: np.ndarray) -> float:
        """Estimate the cost of dense squaring."""
        if self.size > MOST_DENSE:
            return math.inf
        products = 2 + math.log2(2 + 4 * self._pace * float(times.max()))
        return 2 * self.size**3 * products * SECONDS_PER_FLOP

    def seconds(self, times: np.ndarray) -> float:
        """Estimate the cost of `explicitly`, if no steady state is detected."""
        jumps = self._pace * float(times.max())
        return min(self._squaring_seconds(times), jumps * self._jump_seconds)

    def explicitly(self, times: np.ndarray, most_seconds: float) -> Curves | None:
        """Use sparse uniformisation while it may be faster, and then squaring.

        Returns None if neither fits in `most_seconds`.
        """
        squaring = self._squaring_seconds(times)
        if self.size > ALWAYS_DENSE:
            found = self._by_jumps(times, min(squaring, most_seconds, MOST_SECONDS))
            if found is not None or squaring >= most_seconds:
                return found
        return self._by_squaring(times)

    def _by_jumps(self, times: np.ndarray, seconds: float) -> Curves | None:
        """Use sparse uniformisation. Return None if it needs over `seconds`."""
        return uniformise(*self.problem, times, seconds / self._jump_seconds)

    @cached_property
    def _propagator(self) -> Propagator:
        """The matrix exponential, which keeps its powers between calls."""
        return Propagator(self.problem.rates)

    def _by_squaring(self, times: np.ndarray) -> Curves:
        """Use uniformisation with dense squaring."""
        _, initial, rewards = self.problem
        shares, earned = self._propagator.advance(initial[None], times, rewards)
        shares, totals, horizon = shares[:, 0], earned[:, 0], times.max()
        errors = shares * self._propagator.relative_error(horizon, shares)
        most = np.maximum(times[:, None] * rewards.max(axis=0), UNDERFLOW)
        total_errors = totals * self._propagator.relative_error(horizon, totals / most)
        return Curves(shares @ rewards, errors @ rewards, totals, total_errors, METHOD)

    def implicitly(self, times: np.ndarray, most_seconds: float) -> Curves | None:
        """Use the Krylov method, and sparse uniformisation for the early times.

        Returns None if that needs over `most_seconds`.
        """
        early = times * self._pace * self._jump_seconds <= QUICK_SECONDS / 2
        most_seconds = min(self.seconds(times) / 2, most_seconds)
        late = by_krylov(self.problem, times[~early], STRICT_AIM, most_seconds)
        if late is None or not early.any():
            return late
        first = self._by_jumps(times[early], math.inf)
        assert first is not None
        arrays = np.empty((4, len(times), late.value.shape[1]))
        arrays[:, early], arrays[:, ~early] = first[:4], late[:4]
        value, value_error, total, total_error = arrays
        return Curves(value, value_error, total, total_error, late.method)
