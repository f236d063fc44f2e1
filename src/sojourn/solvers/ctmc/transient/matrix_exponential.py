"""exp(Qt) and its integral for many times at once, at a cost that grows with log t.

Q is the generator of a Markov chain. Uniformisation (Jensen 1953) writes it as a jump
matrix P whose jumps come at the same rate, the *pace*, in every state:

    exp(Qt) = Σ Poisson(n; pace·t) · P^n,    P = I + Q / pace

The series gives the matrix of a short step, which is then squared repeatedly. Each time
is a product of the powers given by its binary digits. No entry is negative and the rows
are renormalised after each squaring, so even the smallest entries keep their relative
accuracy on a stiff chain.
"""

import math
from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from sojourn.progress import check_cancelled, progress
from sojourn.solvers.estimate import EPSILON, UNDERFLOW

if TYPE_CHECKING:
    from scipy.sparse import csr_array

METHOD = "uniformisation with squaring"

PACE_MARGIN = 1.25  # over the largest outflow, so that 1 - outflow/pace does not cancel
JUMPS_PER_STEP = 0.5  # on average, at most
MOST_TERMS = 170  # the next Poisson weight is below the smallest float
# A path with k jumps more than it needs weighs at most 1/(2^k k!) of the direct one.
SPARE_TERMS = 18
NEGLIGIBLE = 1e-305  # smaller entries are dropped, as they make products slow
MOST_DENSE_JUMPS = 100  # states; above this, sparse products are quicker
MOST_STORED = 4_000_000  # floats, of terms or of powers


def uniformised(rates: "csr_array") -> tuple["csr_array", float]:
    """Return the jump matrix P and the pace, for rates with an empty diagonal."""
    from scipy.sparse import diags_array

    outflow = rates.sum(axis=1)
    pace = PACE_MARGIN * float(outflow.max()) or 1.0
    return (rates / pace + diags_array(1 - outflow / pace)).tocsr(), pace


def _rounding(squarings: int, size: int, values: np.ndarray) -> np.ndarray:
    """Estimate the relative rounding error of probabilities after squaring."""
    roundings = 16 + squarings + math.sqrt(size)
    # A probability exp(-x) amplifies the rounding error of its rates x-fold.
    sensitivity = 2 - np.log(abs(values).clip(UNDERFLOW, 1))
    return EPSILON * roundings * sensitivity


def _short_step(mean: np.ndarray, terms: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the first Poisson weights for steps with a small mean number of jumps.

    Both results are by number of jumps n and step: the probability of n jumps at the
    end of the step, and the expected fraction of the step spent after exactly n jumps.
    """
    chances, spans = np.empty((2, terms, len(mean)))
    chances[0] = np.exp(-mean)
    for count in range(1, terms):
        chances[count] = chances[count - 1] * (mean / count)
    later = np.zeros(len(mean))
    for count in reversed(range(terms)):
        later = spans[count] = later + chances[count] / (count + 1)
    return chances, spans


def advance_batch(
    rates: np.ndarray, initial: np.ndarray, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Solve many small chains at once, each at one time.

    Parameters
    ----------
    rates
        Dense rates with a zero diagonal, by chain, source and target.
    initial
        The initial probabilities, by chain and state.
    times
        The time for each chain.

    Returns
    -------
    shares, spent, error
        By chain and state: the probabilities at that time, their integrals from 0, and
        the relative error.
    """
    size, outflow = rates.shape[1], rates.sum(axis=2)
    pace = np.maximum(PACE_MARGIN * outflow.max(axis=1), UNDERFLOW)
    idle = np.eye(size) * (pace[:, None] - outflow)[:, None]
    jumps = (rates + idle) / pace[:, None, None]
    # With more steps than states, no path needs many jumps within one step.
    steps = 4 * max(float((pace * times).max()), size)
    squarings = math.ceil(math.log2(steps))
    step = times / 2.0**squarings

    chances, spans = _short_step(pace * step, SPARE_TERMS)
    term, power, spent = np.eye(size), np.zeros(rates.shape), np.zeros(initial.shape)
    for chance, span in zip(chances, spans * step, strict=True):
        power += chance[:, None, None] * term
        spent += span[:, None] * (initial[:, None] @ term)[:, 0]
        term = term @ jumps
    for _ in range(squarings):
        spent += (spent[:, None] @ power)[:, 0]
        power = power @ power
        power /= power.sum(axis=2, keepdims=True)
    shares = (initial[:, None] @ power)[:, 0]
    return shares, spent, _rounding(squarings, size, shares)


class Propagator:
    """exp(Qt) for one matrix of rates. It caches its powers if they are small."""

    def __init__(self, rates: "csr_array") -> None:
        jumps, self.pace = uniformised(rates)
        self.size = jumps.shape[0]
        self._jumps = jumps if self.size > MOST_DENSE_JUMPS else jumps.toarray()
        # A power of two, so that a time splits into steps without rounding.
        self.step = 2.0 ** math.floor(math.log2(JUMPS_PER_STEP / self.pace))
        self._kept_powers: list[np.ndarray] = []

    def squarings(self, time: float) -> int:
        """Return the number of binary digits of the number of steps up to a time."""
        if time <= 0:
            return 0
        return max(0, math.frexp(time)[1] - math.frexp(self.step)[1] + 1)

    def relative_error(self, time: float, values: np.ndarray) -> np.ndarray:
        """Return the relative error of probabilities at a time, ignoring underflow."""
        return _rounding(self.squarings(time), self.size, values)

    def advance(
        self,
        rows: np.ndarray,
        times: np.ndarray,
        rewards: np.ndarray,
        paired: bool = False,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Propagate distributions, and accumulate rewards.

        Parameters
        ----------
        rows
            Initial distributions, one in each row.
        times
            The times t.
        rewards
            Reward rates, by state and reward.
        paired
            If set, time k applies to row k only, and the results' row axis has length
            1.

        Returns
        -------
        values
            rows·exp(Qt), by time, row and state.
        totals
            The integral of rows·exp(Qs)·rewards from 0 to t, by time, row and reward.
        """
        # Each time's binary digits, the highest first, and the remainder below one
        # step.
        left, digits = times.copy(), []
        for digit in reversed(range(self.squarings(times.max()))):
            span = math.ldexp(self.step, digit)
            digits.append(left >= span)
            left -= span * digits[-1]
        values, totals = self._short(rows, left, rewards, paired)
        if not digits:
            return values, totals
        earned = self._earned_in_step(rewards)
        with progress("Solving over time") as report, np.errstate(over="ignore"):
            for digit, power in enumerate(islice(self._powers(), len(digits))):
                chosen = np.flatnonzero(digits[-1 - digit])
                before = values[chosen].reshape(-1, self.size)
                shape = len(chosen), values.shape[1]
                totals[chosen] += (before @ earned).reshape(*shape, rewards.shape[1])
                values[chosen] = (before @ power).reshape(*shape, self.size)
                earned = earned + power @ earned
                report(digit / len(digits))
        return values, totals

    def _powers(self) -> Iterator[np.ndarray]:
        """Yield exp(Q·step) and its repeated squares, without end."""
        kept = self._kept_powers
        if not kept:
            nothing = np.zeros((self.size, 0))
            values, _ = self._short(np.eye(self.size), np.array([self.step]), nothing)
            kept.append(values[0])
        yield from kept
        power, is_settled = kept[-1], False
        while True:
            if not is_settled:
                squared = power @ power
                squared /= squared.sum(axis=1, keepdims=True)
                squared[squared < NEGLIGIBLE] = 0
                is_settled = bool(np.all(abs(squared - power) <= 4 * EPSILON * squared))
                power = squared
            if len(kept) * power.size < MOST_STORED:
                kept.append(power)
            yield power

    def _earned_in_step(self, rewards: np.ndarray) -> np.ndarray:
        """Return the expected rewards of one step, by starting state."""
        mean = np.array([self.pace * self.step])
        _, spans = _short_step(mean, min(MOST_TERMS, self.size + SPARE_TERMS))
        earned = np.zeros(rewards.shape)
        for (span,) in spans[::-1] * self.step:  # Horner's rule
            check_cancelled()
            earned = span * rewards + self._jumps @ earned
        return earned

    def _terms(self, rows: np.ndarray, mean: float) -> Iterator[np.ndarray]:
        """Yield rows·P^n until the Poisson sum converges in every entry."""
        weight, total = 1.0, np.zeros(rows.shape)
        for count in range(1, min(MOST_TERMS, self.size + SPARE_TERMS) + 1):
            check_cancelled()
            yield rows
            added = weight * rows
            total += added
            if not np.any(added > EPSILON / 16 * total + NEGLIGIBLE):
                return
            rows, weight = rows @ self._jumps, weight * mean / count

    def _short(
        self,
        rows: np.ndarray,
        times: np.ndarray,
        rewards: np.ndarray,
        paired: bool = False,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Compute `advance` by the series, for times of at most one step."""
        mean = self.pace * times
        chances, spans = _short_step(mean, min(MOST_TERMS, self.size + SPARE_TERMS))
        spans *= times
        shape = len(times), 1 if paired else len(rows)
        values = np.zeros((*shape, self.size))
        totals = np.zeros((*shape, rewards.shape[1]))
        weigh = _weigh_own_row if paired else _weigh_all_rows
        terms, done = self._terms(rows, mean.max()), 0
        while stack := list(islice(terms, 1 + MOST_STORED // rows.size)):
            counts, stacked = slice(done, done + len(stack)), np.array(stack)
            values += weigh(chances[counts], stacked)
            totals += weigh(spans[counts], stacked @ rewards)
            done += len(stack)
        return values, totals


def _weigh_all_rows(weights: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Sum the terms of the series for every pair of a time and a row."""
    return np.tensordot(weights.T, terms, axes=1)


def _weigh_own_row(weights: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Sum the terms of the series for time k and row k."""
    return np.einsum("nt,ntc->tc", weights, terms)[:, None]
