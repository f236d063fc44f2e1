"""Transient rewards of a process with timers, from its Markov renewal equations.

`renewal_grid` solves the equations on one grid. This module chooses the grids: it
halves the step until two solutions agree, and estimates the error from their
difference. Two precautions keep that estimate reliable. The step divides the fixed
times, so that the jumps and kinks that they cause lie on grid points. And a step is
accepted only after a test shows that it does not average out a persistent oscillation.

Arrays of results are indexed by kind (VALUE, TOTAL), time and reward.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from sojourn.errors import NoExactMethod
from sojourn.progress import progress
from sojourn.solvers.chain import Chain, Earnings
from sojourn.solvers.ctmc.communicating_classes import UNREACHABLE, classify
from sojourn.solvers.ctmc.transient.transient_problem import Curves
from sojourn.solvers.estimate import TIMERS_AIM, TINY
from sojourn.solvers.mrgp.regeneration_periods import RegenerationStructure
from sojourn.solvers.mrgp.renewal_grid import TOTAL, VALUE, RenewalGrid

METHOD = "Markov renewal equations"

FEWEST_CELLS = 8
CELLS_WORTH_ALIGNING = 512  # cells that may be spent to put the fixed times on the grid
LARGEST_DENOMINATOR = 100_000  # for a ratio of fixed times to count as rational
SAME_TIME = 4e-15  # relative
SLACK = 1e-9  # relative margin, so that rounding does not decide comparisons of steps
ROUNDING = 2e-15  # relative, of one cycle
MOST_ROUNDING = 1e-8  # the most that remains after the correction for lost probability
NOISE = 1e-15  # absolute: the rounding of a probability near 1
# with more cells, an error that stops falling is rounding noise
CELLS_WITH_NOISE = 2000
FFT_SMALLEST_VALUE = (
    1e-7  # a smaller value would miss its tolerance through the FFT's rounding
)

COARSER = 4  # the ratio of the two steps in a test for oscillations
CELLS_PER_TRIAL = 32
LONGER_TRIAL = 3  # the factor on a test's length after it has failed
TRIAL_NOISE = 1e-13  # of the largest value in a trial
# Sample times late in a test, as fractions of its length. They are spaced by the golden
# ratio, so that no periodic signal is zero at all of them.
_LATE = 1 - 0.4 * (np.arange(1, 25) * (math.sqrt(5) - 1) / 2 % 1)
_PROBES = np.append(_LATE, 0.5 ** np.arange(1, 8))


def renewal(
    chain: Chain,
    earnings: Sequence[Earnings],
    times: np.ndarray,
    wanted: np.ndarray,
    tolerance: float,
    floor: float = 0,
) -> Curves:
    """Solve the Markov renewal equations for rewards at given times.

    Raises NoExactMethod if the chain is not Markov regenerative, or is too large.

    Parameters
    ----------
    chain
        The states, with their rates and timers.
    earnings
        The rewards.
    times
        The times at which results are returned.
    wanted
        Flags, by kind, time and reward, for the results that must meet the tolerance.
    tolerance, floor
        The relative and the absolute error that are allowed.

    Returns
    -------
    Curves
        The reward rates and accumulated rewards, with estimated errors.
    """
    solver = _RenewalSolver(chain, earnings, tolerance)
    if not solver.affords(1.0, 2 * FEWEST_CELLS):
        raise NoExactMethod(
            f"the Markov renewal equations of {len(solver.grid.initial):,} states "
            "are too large"
        )
    safe, unresolved = solver.safe_steps(times)
    results, errors = _Refinement(solver, times, wanted, safe, floor).run()

    # Rounding accumulates over the cycles. A value exp(-x) amplifies it x-fold.
    cycles = times[:, None] / solver.shortest
    decay = -np.log(abs(results).clip(TINY, 1))
    rounding = np.minimum(ROUNDING * (cycles + 100 * decay), MOST_ROUNDING)
    errors += unresolved + abs(results) * rounding
    errors[np.isnan(errors)] = np.inf
    curves = Curves(
        results[VALUE], errors[VALUE], results[TOTAL], errors[TOTAL], METHOD, TIMERS_AIM
    )
    return curves.with_underflow(solver.grid.reward_sizes(), times)


def _aligned_step(
    fixed: Sequence[float], wanted: float, finest: float
) -> tuple[float, list[bool]]:
    """Return a step of at most `wanted`, and which fixed times it divides.

    The times are included in order, as long as their common divisor is at least
    `finest`.
    """
    common, aligned = None, []
    for time in fixed:
        unit = common or time
        ratio = Fraction(time / unit).limit_denominator(LARGEST_DENOMINATOR)
        step = unit / ratio.denominator
        divides = math.isclose(ratio.numerator * step, time, rel_tol=SAME_TIME)
        aligned.append(divides and step >= finest)
        if aligned[-1]:
            common = step
    if common is None:
        return wanted, aligned
    halvings = max(0, math.ceil(math.log2(common / wanted) - SLACK))
    return common / 2**halvings, aligned


class _RenewalSolver:
    """The renewal equations of one chain, and the choice of steps for them."""

    def __init__(
        self, chain: Chain, earnings: Sequence[Earnings], tolerance: float
    ) -> None:
        partition = RegenerationStructure(chain)
        self.grid, self.tolerance = RenewalGrid(partition, earnings), tolerance
        self._rewards = len(earnings)
        races = [period.race for period in partition.periods]
        self._fixed = {time for race in races for time in race.fixed_times}
        timers = [
            competitor.distribution for race in races for competitor in race.competitors
        ]
        medians = [float(timer.ppf(0.5)) for timer in timers]
        self.shortest = min((one for one in medians if one > 0), default=math.inf)
        self._is_one_class = set(np.unique(classify(chain))) <= {UNREACHABLE, 0}

    def affords(self, step: float, horizon: float) -> bool:
        """Return whether a grid with this step and length is within the limits."""
        return self.grid.cost(step, horizon) <= 1

    def run(
        self, step: float, times: np.ndarray, initial: np.ndarray, tiny: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Solve on one grid. Return the results, and the errors that this grid reveals.

        `initial` and `tiny` are as in `RenewalGrid.solve`.
        """
        results, errors = self.grid.solve(step, times, initial, tiny)
        # The last reward is the total probability, of which rounding loses a little in
        # every cycle. Divide by it.
        kept = results[..., -1:].copy()
        kept[TOTAL, times > 0] /= times[times > 0, None]
        kept[TOTAL, times == 0] = 1
        lost = abs(kept - 1)
        results = results[..., :-1] / np.where(lost < 0.5, kept, 1)
        # In one closed class all states lose equally, so the division corrects it.
        left = lost**2 if self._is_one_class else lost
        return results, errors[..., :-1] + abs(results) * left

    def step(self, wanted: float, horizon: float, finest: float) -> tuple[float, bool]:
        """Return a step of at most `wanted`, and whether it divides all fixed times.

        If possible, the step divides the horizon as well.
        """
        fixed = [time for time in self._fixed if time <= horizon * (1 + SLACK)]
        times = [*sorted(fixed, reverse=True), horizon or wanted]
        step, aligned = _aligned_step(times, wanted, finest)
        return step, all(aligned[:-1])

    def safe_steps(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the longest step that resolves all oscillations, and an error.

        Both are by time. Where such a step is too costly, the returned step is infinite
        and the error is the amplitude of the unresolved oscillation.
        """
        steps, amplitude = self._try_coarser_steps(times)
        pairs = zip(steps / COARSER, times, strict=True)
        lost = np.array([not self.affords(step, time) for step, time in pairs])
        unresolved = np.zeros((2, len(times), self._rewards))
        unresolved[VALUE, lost] = amplitude
        unresolved[TOTAL, lost] = amplitude * COARSER * steps[lost, None]
        if not amplitude.any():  # the amplitude is unknown too
            unresolved[:, lost] = np.inf
        return np.where(lost, np.inf, steps), unresolved

    def _try_coarser_steps(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the accepted step for each time, and the last amplitude seen.

        Two grids that are both too coarse for a nearly periodic cycle agree with each
        other on its mean. So a coarse step is accepted only from the time at which it
        reproduces the result of a finer step.
        """
        step, window = self.shortest, 0.0
        steps, amplitude = np.full(len(times), step), np.zeros(self._rewards)
        # An uneven initial distribution over all states excites every oscillation.
        uneven = 1 + np.arange(len(self.grid.initial)) * math.sqrt(2) % 1
        initial = (self.grid.initial + uneven / uneven.sum()) / 2
        while (window := max(window, CELLS_PER_TRIAL * step)) < times.max():
            fine_step, _ = self.step(step, window, step / 2)
            coarse_step, _ = self.step(COARSER * step, window, COARSER * step / 2)
            if not self.affords(fine_step, window):
                break
            fine = self.run(fine_step, window * _PROBES, initial)[0][VALUE]
            coarse = self.run(coarse_step, window * _PROBES, initial)[0][VALUE]
            noise = TRIAL_NOISE * abs(fine).max(axis=0) + TINY
            late = slice(len(_LATE))
            difference = abs(fine - coarse)[late]
            if np.all(difference <= self.tolerance * abs(fine[late]) + noise):
                step *= COARSER
                steps[times >= window] = step
                amplitude[:] = 0
            else:
                window *= LONGER_TRIAL
                amplitude = 3 * difference.max(axis=0)  # the samples may miss the peaks
        return steps, amplitude


class _Refinement:
    """Halves the step until every wanted result meets the tolerance.

    Each grid extends only to the latest time that is still pending.
    """

    def __init__(
        self,
        solver: _RenewalSolver,
        times: np.ndarray,
        wanted: np.ndarray,
        safe: np.ndarray,
        floor: float,
    ) -> None:
        self.solver, self.times, self.wanted = solver, times, wanted
        self.safe, self.floor = safe, floor
        self.results = np.full(wanted.shape, np.nan)
        self.errors = np.full(wanted.shape, np.inf)
        self.change = np.full(wanted.shape, np.inf)  # since the previous grid
        self.pending = np.array(wanted.any(axis=(0, 2)))

    def run(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the results and their absolute errors."""
        step = math.inf
        with progress("Solving over time") as advance:
            while self.pending.any():
                horizon = float(self.times[self.pending].max())
                finer, aligned = self._next_step(step, horizon)
                cost = self.solver.grid.cost(finer, horizon)
                if cost > 1:
                    self.pending &= self.times < horizon
                    continue
                step = finer
                self._solve(step, horizon, aligned)
                advance(max(1 - self.pending.mean(), cost))
        return self.results, self.errors

    def _next_step(self, step: float, horizon: float) -> tuple[float, bool]:
        """Return the next finer step, and whether it divides all fixed times."""
        safe = self.safe[self.times == horizon][0]
        longest = min(step / 2, horizon / FEWEST_CELLS or 1.0, safe)
        finest = min(longest / 2, horizon / CELLS_WORTH_ALIGNING)
        finer, aligned = self.solver.step(longest, horizon, finest)
        if self.solver.affords(finer, horizon):
            return finer, aligned
        return self.solver.step(longest, horizon, longest / 2)

    def _solve(self, step: float, horizon: float, aligned: bool) -> None:
        """Solve on one more grid, and mark the times that have converged."""
        solver, pending = self.solver, self.pending
        times, wanted = self.times[pending], self.wanted[:, pending]
        before = self.results[:, pending]
        tiny = not self.floor and bool(
            np.any(wanted & (abs(before) < FFT_SMALLEST_VALUE))
        )
        new, known = solver.run(step, times, solver.grid.initial, tiny)

        change = np.nan_to_num(abs(new - before), nan=np.inf, posinf=np.inf)
        error = 2 * change
        if not aligned:
            # With a kink inside a cell, convergence is irregular and two grids may
            # agree by chance. So compare three.
            error = np.maximum(error, self.change[:, pending] / 2)
        error += known + ROUNDING * abs(new)
        is_unsafe = step > self.safe[pending] * (1 + SLACK)
        error[:, is_unsafe | (times < 2 * step)] = np.inf
        error[:, times == 0] = 0

        is_met = error <= solver.tolerance / 2 * abs(new) + self.floor + TINY
        # Stop at the rounding noise, which a finer step does not reduce.
        noise = NOISE * np.reshape([1, horizon], (2, 1, 1))
        is_stuck = (error < noise) & (error > self.errors[:, pending] / 2)
        is_stuck &= horizon / step > CELLS_WITH_NOISE
        self.results[:, pending] = new
        self.errors[:, pending] = error
        self.change[:, pending] = change
        pending[pending] = np.any(wanted & ~is_met & ~is_stuck, axis=(0, 2))
