"""Rewards of a Markov chain over time: the choice of method.

Squaring a dense matrix costs the cube of the states, and next to nothing for stiffness
or for many times. Jumping through a sparse one costs its edges for every jump of its
fastest state. A chain that is too large for the one and too stiff for the other is
cut down to its likely states, or solved implicitly if it can be eliminated, or both.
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
from sojourn.solvers.ctmc.transient.transient_problem import Curves, Problem
from sojourn.solvers.ctmc.transient.uniformisation import uniformise
from sojourn.solvers.ctmc.truncation_bound import FEWEST_KEPT, Truncation
from sojourn.solvers.estimate import EXACT_AIM, UNDERFLOW

__all__ = ["Curves", "Transient", "rate_matrix", "transient"]

ALWAYS_DENSE = 200  # states
MOST_DENSE = 6000
LAST_RESORT = 2000  # states that are kept when nothing else has worked
GOOD_ENOUGH = EXACT_AIM / 4  # which leaves room for arithmetic on the results
STRICT_AIM = EXACT_AIM / 100  # for errors that are estimated roughly

# Rough costs in seconds. They choose the method, and have no effect on its accuracy.
SECONDS_PER_FLOP = 3e-11
SECONDS_PER_EDGE = 1.5e-9
SECONDS_PER_JUMP = 2e-5
QUICK_SECONDS = 3.0  # no other method is tried for less
MOST_SECONDS = 120.0


def transient(chain: Chain, rewards: np.ndarray, times: np.ndarray) -> Curves:
    """The curves of `rewards`, which has a row for each state and a column for each."""
    return Transient(chain, rewards).at(times)


class Transient:
    """A chain and its rewards, prepared once for any number of calls of `at`."""

    def __init__(self, chain: Chain, rewards: np.ndarray) -> None:
        self._count = rewards.shape[1]
        # Gains and losses are solved apart, so that each keeps its relative accuracy.
        if rewards.min() < 0:
            rewards = np.hstack([np.maximum(rewards, 0), np.maximum(-rewards, 0)])
        self._solver = _Solver(_reduced(chain, rewards))

    def at(self, times: np.ndarray) -> Curves:
        """The values and totals at these times."""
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


def _reduced(chain: Chain, rewards: np.ndarray) -> Problem:
    """Without unreachable states, and with one final state for all that earn alike."""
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
    return Problem(
        rate_matrix(number[chain.source], number[chain.target], rate, size),
        sums(number, chain.initial, size),
        np.vstack([rewards[moving], kinds]),
    )


class _Solver:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.size = problem, len(problem.initial)
        self._pace = PACE_MARGIN * float(problem.rates.sum(axis=1).max())
        edges = problem.rates.nnz + self.size
        self._jump_seconds = SECONDS_PER_JUMP + edges * SECONDS_PER_EDGE

    def solve(self, times: np.ndarray) -> Curves:
        """The first curves that are good enough, or else the best of all."""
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
        """The methods, in the order of their likely cost."""
        if self.size <= FEWEST_KEPT or self.seconds(times) <= QUICK_SECONDS:
            yield self.explicitly(times, math.inf)
            return
        # Many chains settle long before the last time.
        if (settled := self._by_jumps(times, QUICK_SECONDS / 2)) is not None:
            yield settled
            return

        allowed = min(self.seconds(times) / 2, MOST_SECONDS / 2)
        truncation = Truncation(self.problem, float(times.max()))
        for count in truncation.promising_counts(GOOD_ENOUGH / 2):
            part = _Solver(truncation.part(count))
            if part.seconds(times) > QUICK_SECONDS:
                yield truncation.bounded(part.implicitly(times, allowed))
            yield truncation.bounded(part.explicitly(times, allowed))
        yield self.implicitly(times, allowed)
        yield (whole := self.explicitly(times, math.inf))
        if whole is None:  # an answer with a wide error is better than none
            part = _Solver(truncation.part(LAST_RESORT))
            yield truncation.bounded(part.explicitly(times, math.inf))

    def _squaring_seconds(self, times: np.ndarray) -> float:
        if self.size > MOST_DENSE:
            return math.inf
        products = 2 + math.log2(2 + 4 * self._pace * float(times.max()))
        return 2 * self.size**3 * products * SECONDS_PER_FLOP

    def seconds(self, times: np.ndarray) -> float:
        """What the whole chain costs, if it does not settle."""
        jumps = self._pace * float(times.max())
        return min(self._squaring_seconds(times), jumps * self._jump_seconds)

    def explicitly(self, times: np.ndarray, most_seconds: float) -> Curves | None:
        """By jumps, while they may still prove the quicker, and then by squaring."""
        squaring = self._squaring_seconds(times)
        if self.size > ALWAYS_DENSE:
            found = self._by_jumps(times, min(squaring, most_seconds, MOST_SECONDS))
            if found is not None or squaring >= most_seconds:
                return found
        return self._by_squaring(times)

    def _by_jumps(self, times: np.ndarray, seconds: float) -> Curves | None:
        return uniformise(*self.problem, times, seconds / self._jump_seconds)

    @cached_property
    def _propagator(self) -> Propagator:
        return Propagator(self.problem.rates)

    def _by_squaring(self, times: np.ndarray) -> Curves:
        _, initial, rewards = self.problem
        shares, earned = self._propagator.advance(initial[None], times, rewards)
        shares, totals, horizon = shares[:, 0], earned[:, 0], times.max()
        errors = shares * self._propagator.relative_error(horizon, shares)
        most = np.maximum(times[:, None] * rewards.max(axis=0), UNDERFLOW)
        total_errors = totals * self._propagator.relative_error(horizon, totals / most)
        return Curves(shares @ rewards, errors @ rewards, totals, total_errors, METHOD)

    def implicitly(self, times: np.ndarray, most_seconds: float) -> Curves | None:
        """By Krylov's method, except for early times that few jumps reach."""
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
