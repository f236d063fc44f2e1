"""Rewards over time for a process with timers, from its Markov renewal equations.

`renewal_grid` solves them on one grid. This file chooses the grids: it halves the step
until two agree, and takes their difference as the error. Two things make that honest.
The grid divides the fixed times, so that their jumps and kinks lie on its points. And a
step is trusted only once it is known not to average away a lasting oscillation.

Arrays of results are by kind (VALUE, TOTAL), time and reward.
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
from sojourn.solvers.mrgp.regeneration_periods import Partition
from sojourn.solvers.mrgp.renewal_grid import TOTAL, VALUE, Grid

METHOD = "Markov renewal equations"

FEWEST_CELLS = 8
CELLS_WORTH_ALIGNING = 512  # so many may be spent to have the fixed times on the grid
LARGEST_DENOMINATOR = 100_000  # of a ratio of fixed times that counts as a fraction
SAME_TIME = 4e-15  # relative
SLACK = 1e-9  # relative, in comparisons of steps that rounding must not decide
ROUNDING = 2e-15  # relative, of one cycle
MOST_ROUNDING = 1e-8  # which the correction for lost probability leaves
NOISE = 1e-15  # absolute: the rounding of a probability near 1
CELLS_WITH_NOISE = 2000  # with more, an error that no longer falls is that noise
DROWNED = 1e-7  # a smaller value would lose its tolerance to the noise of the FFT

COARSER = 4  # the ratio of the two steps of a trial for oscillations
CELLS_PER_TRIAL = 32
LONGER_TRIAL = 3  # the factor on its length, after a failure
TRIAL_NOISE = 1e-13  # of the largest value in a trial
# Times late in a trial, spread by the golden ratio so that no cycle hides between them.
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
    """The curves of a chain with any timers.

    `wanted` flags, by kind, time and reward, what must meet the relative `tolerance`
    or the absolute `floor`.
    """
    solver = _Solver(chain, earnings, tolerance)
    if not solver.affords(1.0, 2 * FEWEST_CELLS):
        raise NoExactMethod(
            f"the Markov renewal equations of {len(solver.grid.initial):,} states "
            "are too large"
        )
    safe, unresolved = solver.safe_steps(times)
    results, errors = _Refinement(solver, times, wanted, safe, floor).run()

    # Rounding adds up over the cycles, and a value exp(-x) is x times as sensitive.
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
    """A step of at most `wanted`, and which of the fixed times it divides.

    The times are taken in order, as long as their common divisor is `finest` or more.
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


class _Solver:
    """The equations of one chain, and what is known of its time scales."""

    def __init__(
        self, chain: Chain, earnings: Sequence[Earnings], tolerance: float
    ) -> None:
        partition = Partition(chain)
        self.grid, self.tolerance = Grid(partition, earnings), tolerance
        self._rewards = len(earnings)
        races = [period.race for period in partition.periods]
        self._fixed = {time for race in races for time in race.fixed_times}
        timers = [runner.distribution for race in races for runner in race.runners]
        medians = [float(timer.ppf(0.5)) for timer in timers]
        self.shortest = min((one for one in medians if one > 0), default=math.inf)
        self._is_one_class = set(np.unique(classify(chain))) <= {UNREACHABLE, 0}

    def affords(self, step: float, horizon: float) -> bool:
        return self.grid.cost(step, horizon) <= 1

    def run(
        self, step: float, times: np.ndarray, initial: np.ndarray, tiny: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """The results on one grid, and the error that they are known to have."""
        results, errors = self.grid.solve(step, times, initial, tiny)
        # Rounding loses a little probability in every cycle, as the last reward shows.
        kept = results[..., -1:].copy()
        kept[TOTAL, times > 0] /= times[times > 0, None]
        kept[TOTAL, times == 0] = 1
        lost = abs(kept - 1)
        results = results[..., :-1] / np.where(lost < 0.5, kept, 1)
        # In one closed class all states lose alike, so the division has made it good.
        left = lost**2 if self._is_one_class else lost
        return results, errors[..., :-1] + abs(results) * left

    def step(self, wanted: float, horizon: float, finest: float) -> tuple[float, bool]:
        """A step, and whether it divides all fixed times. It may the horizon too."""
        fixed = [time for time in self._fixed if time <= horizon * (1 + SLACK)]
        times = [*sorted(fixed, reverse=True), horizon or wanted]
        step, aligned = _aligned_step(times, wanted, finest)
        return step, all(aligned[:-1])

    def safe_steps(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each time the longest step that hides no oscillation, and an error.

        Where no grid of such steps is affordable, any step may be used, and the error
        is the size of the oscillation.
        """
        steps, swing = self._try_coarser_steps(times)
        pairs = zip(steps / COARSER, times, strict=True)
        lost = np.array([not self.affords(step, time) for step, time in pairs])
        unresolved = np.zeros((2, len(times), self._rewards))
        unresolved[VALUE, lost] = swing
        unresolved[TOTAL, lost] = swing * COARSER * steps[lost, None]
        if not swing.any():  # not even its size is known
            unresolved[:, lost] = np.inf
        return np.where(lost, np.inf, steps), unresolved

    def _try_coarser_steps(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The trusted step for each time, and the size of the last oscillation seen.

        Two grids that are both too coarse for a near-periodic cycle agree on its mean.
        So a step is trusted only from the time at which it reproduces a finer one.
        """
        step, window = self.shortest, 0.0
        steps, swing = np.full(len(times), step), np.zeros(self._rewards)
        # A start that is spread unevenly over all states sets every cycle going.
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
                swing[:] = 0
            else:
                window *= LONGER_TRIAL
                swing = 3 * difference.max(axis=0)  # the probes miss the crests
        return steps, swing


class _Refinement:
    """Ever finer grids, each as long as the latest time that is still pending."""

    def __init__(
        self,
        solver: _Solver,
        times: np.ndarray,
        wanted: np.ndarray,
        safe: np.ndarray,
        floor: float,
    ) -> None:
        self.solver, self.times, self.wanted = solver, times, wanted
        self.safe, self.floor = safe, floor
        self.results = np.full(wanted.shape, np.nan)
        self.errors = np.full(wanted.shape, np.inf)
        self.change = np.full(wanted.shape, np.inf)  # from the grid before
        self.pending = np.array(wanted.any(axis=(0, 2)))

    def run(self) -> tuple[np.ndarray, np.ndarray]:
        """The results and their errors."""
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
        safe = self.safe[self.times == horizon][0]
        longest = min(step / 2, horizon / FEWEST_CELLS or 1.0, safe)
        finest = min(longest / 2, horizon / CELLS_WORTH_ALIGNING)
        finer, aligned = self.solver.step(longest, horizon, finest)
        if self.solver.affords(finer, horizon):
            return finer, aligned
        return self.solver.step(longest, horizon, longest / 2)

    def _solve(self, step: float, horizon: float, aligned: bool) -> None:
        """Solve on one more grid, and strike off the times that are done."""
        solver, pending = self.solver, self.pending
        times, wanted = self.times[pending], self.wanted[:, pending]
        before = self.results[:, pending]
        tiny = not self.floor and bool(np.any(wanted & (abs(before) < DROWNED)))
        new, known = solver.run(step, times, solver.grid.initial, tiny)

        change = np.nan_to_num(abs(new - before), nan=np.inf, posinf=np.inf)
        error = 2 * change
        if not aligned:
            # A kink inside a cell converges unevenly, so two grids may agree by chance.
            # Three hardly do.
            error = np.maximum(error, self.change[:, pending] / 2)
        error += known + ROUNDING * abs(new)
        is_unsafe = step > self.safe[pending] * (1 + SLACK)
        error[:, is_unsafe | (times < 2 * step)] = np.inf
        error[:, times == 0] = 0

        is_met = error <= solver.tolerance / 2 * abs(new) + self.floor + TINY
        # Rounding is relative to the largest value on the way, whatever the step.
        noise = NOISE * np.reshape([1, horizon], (2, 1, 1))
        is_stuck = (error < noise) & (error > self.errors[:, pending] / 2)
        is_stuck &= horizon / step > CELLS_WITH_NOISE
        self.results[:, pending] = new
        self.errors[:, pending] = error
        self.change[:, pending] = change
        pending[pending] = np.any(wanted & ~is_met & ~is_stuck, axis=(0, 2))
