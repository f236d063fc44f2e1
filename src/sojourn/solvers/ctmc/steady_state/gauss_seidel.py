"""The stationary vector of a large irreducible chain, with two-sided bounds.

The chain is cut at a few *anchor* states. Gauss-Seidel sweeps from zero accumulate the
mean time in each state during an excursion from one anchor to the next. The increment
of one sweep, its *step*, obeys step' = step·T with T >= 0. So if every state's last
step was between `least` and `greatest` times its previous one, the same holds for all
later steps (Collatz 1942; Wielandt 1950). Two geometric series then bound the
remainder. The small chain among the anchors is solved by elimination.

If the bounds converge slowly, probability is staying long in regions far from any
anchor, and those regions are given one. States whose steps underflow are not covered by
the bounds. They are neglected only after a check that the chain leaves them quickly.
"""

import math
from collections.abc import Sequence

import numpy as np

from sojourn.kernels.jit import compiled
from sojourn.progress import progress
from sojourn.solvers.chain import Chain, sums
from sojourn.solvers.ctmc.state_vector import NEAR_UNDERFLOW, Shares, WatchedSums
from sojourn.solvers.ctmc.steady_state import edge_passes
from sojourn.solvers.ctmc.steady_state.gth_elimination import eliminate
from sojourn.solvers.estimate import EPSILON, TINY, UNDERFLOW

METHOD = "Gauss-Seidel with two-sided bounds"

MOST_ANCHORS = 128
MOST_STORED = 40_000_000  # anchors times states: three floats each, about 1 GB
SWEEPS_PER_REVIEW = 40  # between decisions on whether more anchors are needed
SWEEPS_PER_CHECK = 8  # between checks of the error, after the first review
# over which a review measures convergence; a multiple of the above
SWEEPS_FOR_TREND = 16
REVIEWS_WITHOUT_BOUND = 3  # sweeps may need this long to reach the farthest states
PATIENCE = 400  # add anchors if more sweeps than this are still needed
MOST_SWEEPS_TO_ESCAPE = 1000  # from the states that are near underflow
ROUNDING = 64 * EPSILON  # plus EPSILON for each sweep
FLOOR = 1000 * UNDERFLOW  # for the steps that many sweeps have dropped


def visits_per_sweep(chain: Chain) -> int:
    """Return the work of a sweep, in edges. A state costs about four edges."""
    return len(chain.target) + 4 * chain.size


class _Excursion:
    """The mean time in each state between leaving one anchor and reaching any.

    Times are per unit of time in that anchor. The remainder that is missing from
    `total` lies within (`middle` ± `half_width`) times the last `step`.
    """

    def __init__(self, chain: Chain, stay: np.ndarray, anchor: int) -> None:
        self._arrays = chain.start, chain.target, chain.weight, stay
        self.inflow, self.step, self.total = np.zeros((3, chain.size))
        edges = slice(chain.start[anchor], chain.start[anchor + 1])
        np.add.at(self.inflow, chain.target[edges], chain.weight[edges])
        self.total[anchor] = 1.0
        self.middle = 0.0
        self.half_width = math.inf

    def sweep(self) -> None:
        """Do one sweep, and update the bounds on the remainder."""
        if self.half_width == 0:
            return
        sweep = compiled(edge_passes.sweep)
        least, greatest = sweep(*self._arrays, self.inflow, self.step, self.total)
        least *= 1 - 2 * EPSILON
        greatest *= 1 + 2 * EPSILON
        if greatest < 1:
            low = least / (1 - least)
            high = greatest / (1 - greatest)
            self.middle = (high + low) / 2
            self.half_width = (high - low) / 2
        else:
            self.middle = 0.0
            self.half_width = math.inf


class _AnchoredChain:
    """The chain cut at a set of anchors, with an excursion from each."""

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
        """Do one sweep of every excursion."""
        for excursion in self.excursions:
            excursion.sweep()
        self.sweeps += 1

    @property
    def is_bounded(self) -> bool:
        """Whether every excursion has finite bounds."""
        return all(math.isfinite(excursion.half_width) for excursion in self.excursions)

    def _arriving(self, time: np.ndarray) -> np.ndarray:
        """Return the flow into each anchor, given the time spent in each state."""
        sources, anchors, rates = self._arrivals
        return sums(anchors, rates * time[sources], len(self.anchors))

    def _mixture(self, least_flow: float = TINY) -> tuple[np.ndarray, float]:
        """Return the anchors' stationary probabilities, and their relative error.

        Flows between anchors are raised to at least `least_flow`.
        """
        count = len(self.anchors)
        if not self.is_bounded:
            return np.ones(count), math.inf
        if count == 1:
            return np.ones(1), 0.0
        flows, flow_errors = np.zeros((2, count, count))
        for row, excursion in enumerate(self.excursions):
            step = self._arriving(excursion.step)
            flow = self._arriving(excursion.total) + excursion.middle * step
            flows[row] = np.maximum(flow, least_flow)
            flow_errors[row] = excursion.half_width * step / flows[row]
        np.fill_diagonal(flow_errors, 0)
        source, target = np.indices((count, count)).reshape(2, -1)
        time = eliminate(
            Chain.from_edges(source, target, flows.ravel(), np.ones(count))
        )
        # By the Markov chain tree theorem, a probability is a ratio of sums of products
        # with at most one factor from each row.
        return time, 2 * float(flow_errors.max(axis=1).sum())

    def solution(self) -> Shares:
        """Return the current stationary vector, with a bound for each state."""
        mixture, anchor_error = self._mixture()
        time, error = np.zeros((2, self.chain.size))
        for share, excursion in zip(mixture, self.excursions, strict=True):
            time += share * (excursion.total + excursion.middle * excursion.step)
            if self.is_bounded:
                error += share * excursion.half_width * excursion.step
        common = (
            anchor_error + error.sum() / time.sum() + ROUNDING + EPSILON * self.sweeps
        )
        relative = error / np.maximum(time, TINY) + common
        return Shares(time / time.sum(), relative, METHOD, FLOOR)

    def worst_error(self, watch: WatchedSums) -> float:
        """Return the largest relative error of the watched sums."""
        if not self.is_bounded:
            return math.inf
        if not watch:
            return self.solution().worst_relative()

        def sums_of(time: np.ndarray) -> np.ndarray:
            watched = [np.einsum("i,i", time, weights) for weights in watch]
            return np.array([time.sum(), *watched])

        mixture, anchor_error = self._mixture()
        values, errors = np.zeros((2, len(watch) + 1))
        for share, excursion in zip(mixture, self.excursions, strict=True):
            step = sums_of(excursion.step)
            values += share * (sums_of(excursion.total) + excursion.middle * step)
            errors += share * excursion.half_width * step
        relative = errors / np.maximum(values, TINY)
        return float(relative.max() + relative[0] + anchor_error)

    def underflow_matters(self, shares: np.ndarray) -> bool:
        """Return whether flows that underflow could change the result."""
        if len(self.anchors) > 1:
            current, _ = self._mixture()
            raised, _ = self._mixture(least_flow=1000 * TINY)
            if np.any(abs(raised - current) > ROUNDING * current + NEAR_UNDERFLOW):
                return True
        faint = shares <= NEAR_UNDERFLOW
        if not faint.any():
            return False
        chain, linger = self.chain, compiled(edge_passes.linger)
        chance = faint.astype(float)
        return not any(
            linger(chain.start, chain.target, chain.weight, self.stay, chance) <= 0.5
            for _ in range(MOST_SWEEPS_TO_ESCAPE)
        )

    def anchor_candidates(self) -> list[int]:
        """Return candidates for new anchors, the best first.

        They are the states whose flow in the last sweep was at least that of every
        successor.
        """
        chain, busy = self.chain, np.zeros(self.chain.size)
        for excursion in self.excursions:
            busy += excursion.step / (excursion.total @ self.outflow)
        busy *= self.outflow
        busiest_next = np.maximum.reduceat(busy[chain.target], chain.start[:-1])
        peaks = np.flatnonzero((busy >= busiest_next) & (busy > 0))
        return list(map(int, peaks[np.argsort(-busy[peaks])]))


class GaussSeidel:
    """A resumable Gauss-Seidel solution of an irreducible chain.

    Parameters
    ----------
    chain
        The chain.
    anchors
        The first anchors: states that the chain returns to often.
    tolerance, watch
        The sweeps stop when the sums in `watch` meet this relative tolerance.
    """

    def __init__(
        self, chain: Chain, anchors: Sequence[int], tolerance: float, watch: WatchedSums
    ) -> None:
        self.chain, self.tolerance, self.watch = chain, tolerance, watch
        outflow = np.zeros(chain.size)
        compiled(edge_passes.outflows)(chain.start, chain.target, chain.weight, outflow)
        self._cut = self._best = _AnchoredChain(chain, outflow, list(anchors))
        self._least_error = math.inf  # that of `_best`
        self._earlier_error = math.inf  # SWEEPS_FOR_TREND before the next review
        self._visits = 0

    def run(self, budget: float) -> Shares:
        """Sweep until converged, or until all calls together have done `budget` work.

        The work is counted as in `visits_per_sweep`. Returns the best solution so far.
        """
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
        """Restart with more anchors if the error falls too slowly."""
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
            anchors = cut.anchors + cut.anchor_candidates()[: 2 * len(cut.anchors)]
            self._cut = _AnchoredChain(self.chain, cut.outflow, anchors[:most_anchors])
