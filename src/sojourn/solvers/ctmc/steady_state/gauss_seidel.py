"""The stationary vector of a large irreducible chain, between bounds.

The chain is cut at a few anchor states. Gauss-Seidel sweeps from zero add up the time
spent in each state on an excursion from one anchor to the next. What a sweep adds, its
step, obeys step' = step·T with T >= 0. So if every state's last step was between
`least` and `greatest` times the one before, all later ones are too (Collatz 1942,
Wielandt 1950), and two geometric series enclose what is still missing. Elimination then
solves the small chain of the anchors.

Where the bounds do not close, probability lingers far from any anchor, and such places
get one. States that the sweeps reach only below the range of floats are outside the
bounds. They are left out only after a check that the chain cannot linger among them.
"""

import math
from collections.abc import Sequence

import numpy as np

from sojourn.kernels.jit import compiled
from sojourn.progress import progress
from sojourn.solvers.chain import Chain, sums
from sojourn.solvers.ctmc.state_vector import FAINT, Shares, Watch
from sojourn.solvers.ctmc.steady_state import edge_passes
from sojourn.solvers.ctmc.steady_state.gth_elimination import eliminate
from sojourn.solvers.estimate import EPSILON, TINY, UNDERFLOW

METHOD = "Gauss-Seidel with two-sided bounds"

MOST_ANCHORS = 128
MOST_STORED = 40_000_000  # anchors times states: three floats each, about 1 GB
SWEEPS_PER_REVIEW = 40  # of whether more anchors are needed
SWEEPS_PER_CHECK = 8  # of the error, once the first review is past
SWEEPS_FOR_TREND = 16  # the last ones before a review, a multiple of the above
REVIEWS_WITHOUT_BOUND = 3  # the sweeps may just be on their way to the far states
PATIENCE = 400  # sweeps that may still be needed before more anchors are better
MOST_SWEEPS_TO_ESCAPE = 1000  # from the faint states
ROUNDING = 64 * EPSILON  # and one more for each sweep
FLOOR = 1000 * UNDERFLOW  # for the steps that many sweeps have dropped


def visits_per_sweep(chain: Chain) -> int:
    """The work of a sweep. A state costs about as much as four edges."""
    return len(chain.target) + 4 * chain.size


class _Excursion:
    """The time in each state from leaving one anchor until reaching any.

    It is per unit of time in that anchor. What `total` still lacks is `middle` times
    the last `step`, give or take `doubt` times that step.
    """

    def __init__(self, chain: Chain, stay: np.ndarray, anchor: int) -> None:
        self._arrays = chain.start, chain.target, chain.weight, stay
        self.inflow, self.step, self.total = np.zeros((3, chain.size))
        edges = slice(chain.start[anchor], chain.start[anchor + 1])
        np.add.at(self.inflow, chain.target[edges], chain.weight[edges])
        self.total[anchor] = 1.0
        self.middle = 0.0
        self.doubt = math.inf

    def sweep(self) -> None:
        if self.doubt == 0:
            return
        sweep = compiled(edge_passes.sweep)
        least, greatest = sweep(*self._arrays, self.inflow, self.step, self.total)
        least *= 1 - 2 * EPSILON
        greatest *= 1 + 2 * EPSILON
        if greatest < 1:
            low = least / (1 - least)
            high = greatest / (1 - greatest)
            self.middle = (high + low) / 2
            self.doubt = (high - low) / 2
        else:
            self.middle = 0.0
            self.doubt = math.inf


class _Cut:
    """The chain, cut at some anchors, with an excursion from each."""

    def __init__(self, chain: Chain, outflow: np.ndarray, anchors: list[int]) -> None:
        self.chain, self.outflow, self.anchors = chain, outflow, anchors
        self.stay = 1 / outflow
        self.stay[anchors] = 0
        self.excursions = [_Excursion(chain, self.stay, anchor) for anchor in anchors]
        self.sweeps = 0
        if len(anchors) > 1:
            number = np.full(chain.size, -1, np.int16)
            number[anchors] = range(len(anchors))
            edges = np.flatnonzero(number[chain.target] >= 0)
            sources = np.searchsorted(chain.start, edges, side="right") - 1
            self._arrivals = sources, number[chain.target[edges]], chain.weight[edges]

    def sweep(self) -> None:
        for excursion in self.excursions:
            excursion.sweep()
        self.sweeps += 1

    @property
    def is_bounded(self) -> bool:
        return all(math.isfinite(excursion.doubt) for excursion in self.excursions)

    def _arriving(self, time: np.ndarray) -> np.ndarray:
        """The flow into each anchor, for a time spent in each state."""
        sources, anchors, rates = self._arrivals
        return sums(anchors, rates * time[sources], len(self.anchors))

    def _mixture(self, least_flow: float = TINY) -> tuple[np.ndarray, float]:
        """The time in each anchor, and its relative error."""
        count = len(self.anchors)
        if not self.is_bounded:
            return np.ones(count), math.inf
        if count == 1:
            return np.ones(1), 0.0
        flows, doubts = np.zeros((2, count, count))
        for row, excursion in enumerate(self.excursions):
            step = self._arriving(excursion.step)
            flow = self._arriving(excursion.total) + excursion.middle * step
            flows[row] = np.maximum(flow, least_flow)
            doubts[row] = excursion.doubt * step / flows[row]
        np.fill_diagonal(doubts, 0)
        source, target = np.indices((count, count)).reshape(2, -1)
        time = eliminate(
            Chain.from_edges(source, target, flows.ravel(), np.ones(count))
        )
        # A share is a ratio of sums of products with one factor from each row.
        return time, 2 * float(doubts.max(axis=1).sum())

    def solution(self) -> Shares:
        """The shares so far, with a bound for each."""
        mixture, doubt = self._mixture()
        time, error = np.zeros((2, self.chain.size))
        for share, excursion in zip(mixture, self.excursions, strict=True):
            time += share * (excursion.total + excursion.middle * excursion.step)
            if self.is_bounded:
                error += share * excursion.doubt * excursion.step
        common = doubt + error.sum() / time.sum() + ROUNDING + EPSILON * self.sweeps
        relative = error / np.maximum(time, TINY) + common
        return Shares(time / time.sum(), relative, METHOD, FLOOR)

    def worst_error(self, watch: Watch) -> float:
        """The largest relative error of the watched sums."""
        if not self.is_bounded:
            return math.inf
        if not watch:
            return self.solution().worst_relative()

        def sums_of(time: np.ndarray) -> np.ndarray:
            watched = [np.einsum("i,i", time, weights) for weights in watch]
            return np.array([time.sum(), *watched])

        mixture, doubt = self._mixture()
        values, errors = np.zeros((2, len(watch) + 1))
        for share, excursion in zip(mixture, self.excursions, strict=True):
            step = sums_of(excursion.step)
            values += share * (sums_of(excursion.total) + excursion.middle * step)
            errors += share * excursion.doubt * step
        relative = errors / np.maximum(values, TINY)
        return float(relative.max() + relative[0] + doubt)

    def underflow_matters(self, shares: np.ndarray) -> bool:
        """Whether flows below the range of floats could decide the shares."""
        if len(self.anchors) > 1:
            usual, _ = self._mixture()
            raised, _ = self._mixture(least_flow=1000 * TINY)
            if np.any(abs(raised - usual) > ROUNDING * usual + FAINT):
                return True
        faint = shares <= FAINT
        if not faint.any():
            return False
        chain, linger = self.chain, compiled(edge_passes.linger)
        chance = faint.astype(float)
        return not any(
            linger(chain.start, chain.target, chain.weight, self.stay, chance) <= 0.5
            for _ in range(MOST_SWEEPS_TO_ESCAPE)
        )

    def lingering(self) -> list[int]:
        """States busier in the last sweep than all their successors, busiest first."""
        chain, busy = self.chain, np.zeros(self.chain.size)
        for excursion in self.excursions:
            busy += excursion.step / (excursion.total @ self.outflow)
        busy *= self.outflow
        busiest_next = np.maximum.reduceat(busy[chain.target], chain.start[:-1])
        peaks = np.flatnonzero((busy >= busiest_next) & (busy > 0))
        return list(map(int, peaks[np.argsort(-busy[peaks])]))


class GaussSeidel:
    """Sweeps that can be taken up again, until the watched sums meet the tolerance."""

    def __init__(
        self, chain: Chain, anchors: Sequence[int], tolerance: float, watch: Watch
    ) -> None:
        self.chain, self.tolerance, self.watch = chain, tolerance, watch
        outflow = np.zeros(chain.size)
        compiled(edge_passes.outflows)(chain.start, chain.target, chain.weight, outflow)
        self._cut = self._best = _Cut(chain, outflow, list(anchors))
        self._least_error = math.inf  # that of `_best`
        self._earlier_error = math.inf  # SWEEPS_FOR_TREND before the next review
        self._visits = 0

    def run(self, budget: float) -> Shares:
        """The best shares, once the sweeps have made `budget` visits in all."""
        with progress("Solving") as advance:
            while self._visits < budget and self._least_error > self.tolerance:
                cut = self._cut
                cut.sweep()
                self._visits += len(cut.anchors) * visits_per_sweep(self.chain)
                if cut.sweeps > SWEEPS_PER_REVIEW and cut.sweeps % SWEEPS_PER_CHECK:
                    continue
                error = cut.worst_error(self.watch)
                advance(math.log(min(max(error, TINY), 1)) / math.log(self.tolerance))
                if error <= self._least_error:
                    self._best, self._least_error = cut, error
                self._review(error)
        shares = self._best.solution()
        if self._best.is_bounded and self._best.underflow_matters(shares.value):
            shares.relative = np.full(self.chain.size, np.inf)
        return shares

    def _review(self, error: float) -> None:
        """Start again with more anchors, if the error falls too slowly."""
        cut, earlier = self._cut, self._earlier_error
        if (cut.sweeps + SWEEPS_FOR_TREND) % SWEEPS_PER_REVIEW == 0:
            self._earlier_error = error
        most_anchors = min(MOST_ANCHORS, MOST_STORED // self.chain.size)
        if cut.sweeps % SWEEPS_PER_REVIEW or len(cut.anchors) >= most_anchors:
            return
        reviews = cut.sweeps // SWEEPS_PER_REVIEW
        if math.isinf(earlier) and reviews < REVIEWS_WITHOUT_BOUND:
            return
        trend = error / earlier if error < earlier < math.inf else 1.0
        if error * trend ** (PATIENCE / SWEEPS_FOR_TREND) > self.tolerance:
            anchors = cut.anchors + cut.lingering()[: 2 * len(cut.anchors)]
            self._cut = _Cut(self.chain, cut.outflow, anchors[:most_anchors])
