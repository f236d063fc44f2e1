"""The solution of the Markov renewal equations on one uniform grid.

Each regeneration period contributes rows to the kernel: from its starting state to the
starting states of the next period, and to the rewards. These targets are the kernel's
columns. The period's features are integrated against Legendre polynomials in each cell,
and `galerkin.march` turns these moments into the moments of the rewards.

A reward is either a *level*, earned per unit time in a state, or a *count* of events. A
level has no atoms, so its atom slot holds its exact value at the cell's left edge.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sojourn.distributions.common import Deterministic
from sojourn.solvers.chain import Earnings
from sojourn.solvers.estimate import SAME_INSTANT
from sojourn.solvers.mrgp.competing_timers import CompetingTimers, Competitor
from sojourn.solvers.mrgp.galerkin import (
    ATOM,
    SLOTS,
    TERMS,
    blocks_of,
    legendre,
    legendre_integrals,
    march,
)
from sojourn.solvers.mrgp.regeneration_periods import (
    RegenerationPeriod,
    RegenerationStructure,
)
from sojourn.solvers.quadrature import VALUES_PER_CALL, nodes

VALUE, TOTAL = 0, 1  # the kinds of result

ORDER = 22  # of the quadrature on a panel
FIRST_CELL_CUTS = 0.5 ** np.arange(1, 7)  # panels grow toward the end of the first cell
MOST_DIRECT_PRODUCTS = 1e8  # block-by-cell products that may be summed without FFT
# Limits for one grid. Each corresponds to about ten seconds, or half a gigabyte.
MOST_CELLS = 420_000
MOST_BLOCKS = 700_000
MOST_PAIRS_TIMES_CELLS = 6e6
MOST_SAMPLING = 5e8  # the cube of a period's states, for each of its cells


@dataclass
class _KernelRows:
    """A period, and the linear map from its features to the kernel's columns."""

    period: RegenerationPeriod
    columns: np.ndarray  # the kernel columns that it contributes to
    feature_map: np.ndarray  # the map, by feature and index into `columns`
    # The nonzero pairs of the kernel: indices into `period.states` and `columns`.
    rows: np.ndarray
    places: np.ndarray
    memoryless: bool

    @property
    def sample_size(self) -> int:
        """Roughly the number of floats needed to evaluate the kernel at one time."""
        return len(self.period.states) * self.period.width + 2 * TERMS

    def by_pair(self, features: np.ndarray) -> np.ndarray:
        """Convert features, by starting state, to kernel values by pair."""
        return np.asarray((features @ self.feature_map)[..., self.rows, self.places])

    def sample(self, times: np.ndarray) -> np.ndarray:
        """Return the kernel's density by time and pair, without atoms."""
        return self.by_pair(self.period.sample(times))


def cell_of(times: ArrayLike, step: float) -> tuple[np.ndarray, np.ndarray]:
    """Return each time's cell, and its fraction of the cell (0 on a grid point)."""
    steps = np.divide(times, step)
    cell = np.floor(steps * (1 + SAME_INSTANT))
    share = steps - cell
    return cell.astype(np.int64), np.where(share <= SAME_INSTANT * cell, 0.0, share)


class RenewalGrid:
    """The Markov renewal equations of a chain, ready to be solved with any step.

    An extra reward of 1 in every state is appended. It measures the total probability.
    """

    def __init__(
        self, partition: RegenerationStructure, earnings: Sequence[Earnings]
    ) -> None:
        self.chain = chain = partition.chain
        self.earnings = [*earnings, Earnings(np.ones(chain.size))]
        self._is_count = np.array([one.state is None for one in self.earnings])
        timed = partition.periods
        plain = [self._plain_period(state) for state in np.flatnonzero(partition.plain)]
        begins = chain.initial > 0
        for period in timed + plain:
            begins[chain.target[period.edges[period.regenerates]]] = True
        self._number = np.where(begins, np.cumsum(begins) - 1, -1)
        self.initial = chain.initial[begins]
        self._sources = [self._source(period, memoryless=False) for period in timed]
        self._sources += [self._source(period, memoryless=True) for period in plain]
        self._pairs = sum(len(source.rows) for source in self._sources)
        self._longest = max((period.horizon for period in timed), default=0.0)

    def _plain_period(self, state: int | np.integer) -> RegenerationPeriod:
        """Model a state without timers as a period that regenerates after each cell."""
        edges = np.arange(self.chain.start[state], self.chain.start[state + 1])
        edges = edges[self.chain.weight[edges] > 0]
        rates = self.chain.weight[edges]
        outflow = float(rates.sum())
        return RegenerationPeriod(
            np.array([state]),
            CompetingTimers(
                (Competitor(Deterministic(1.0)),), outflow
            ),  # `_blocks` sets the step
            leaving=outflow,
            inner=None,
            edges=edges,
            features=np.ones(len(edges), int),  # the feature of still being there
            factors=rates,
            regenerates=np.ones(len(edges), bool),
        )

    def _source(self, period: RegenerationPeriod, memoryless: bool) -> _KernelRows:
        """Build the map from a period's features to next states and rewards."""
        size, ending = len(period.states), period.regenerates
        targets = self._number[self.chain.target[period.edges[ending]]]
        itself = self._number[period.states] if memoryless else targets[:0]
        rewards = len(self.initial) + np.arange(len(self.earnings))
        columns = np.unique(np.concatenate([targets, itself, rewards]))

        feature_map = np.zeros((period.width, len(columns)))
        entries = period.features[ending], np.searchsorted(columns, targets)
        np.add.at(feature_map, entries, period.factors[ending])
        feature_map[0, np.searchsorted(columns, itself)] += 1
        for outlet, earned in zip(
            feature_map.T[-len(rewards) :], self.earnings, strict=True
        ):
            if earned.state is not None:
                outlet[-size:] = earned.state[period.states]
            else:
                counts = period.factors * np.asarray(earned.edge)[period.edges]
                np.add.at(outlet, period.features, counts)

        has_feature = np.tile(period.visits(), period.width // size)
        feeds = has_feature @ abs(feature_map) > 0
        is_beginning = self._number[period.states] >= 0
        rows, places = np.nonzero(feeds & is_beginning[:, None])
        return _KernelRows(period, columns, feature_map, rows, places, memoryless)

    def reward_sizes(self) -> np.ndarray:
        """Return the largest magnitude of each of the caller's rewards, by period."""
        given = slice(-len(self.earnings), -1)
        sizes = [
            abs(source.feature_map[:, given]).max(axis=0) for source in self._sources
        ]
        return np.array(sizes)

    def _lags(self, step: float, cells: float) -> int:
        """Return the number of cells over which the kernel is nonzero."""
        return int(min(cells, self._longest / step + 2))

    def cost(self, step: float, horizon: float) -> float:
        """Return the work of one grid, as a fraction of the limit."""
        cells = horizon / step + 2
        if cells > MOST_CELLS:
            return cells / MOST_CELLS
        lags = self._lags(step, cells)
        periods = (source.period for source in self._sources)
        sampling = sum(
            len(period.states) ** 3 * min(lags, period.horizon / step)
            for period in periods
        )
        return max(
            cells / MOST_CELLS,
            self._pairs * lags / MOST_BLOCKS,
            self._pairs * cells / MOST_PAIRS_TIMES_CELLS,
            sampling / MOST_SAMPLING,
        )

    def solve(
        self, step: float, times: np.ndarray, initial: np.ndarray, tiny: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Solve the equations on one grid.

        Parameters
        ----------
        step
            The width of a cell.
        times
            The times at which results are returned.
        initial
            The initial probabilities of the states in which a period can start.
        tiny
            Whether some result is far smaller than earlier values of its curve. The FFT
            is then avoided if that is affordable.

        Returns
        -------
        results, errors
            By kind (VALUE, TOTAL), time and reward. The errors cover only detail that
            is unresolved within a cell.
        """
        cell, share = cell_of(times, step)
        cells = int(cell.max()) + 1
        lags = self._lags(step, cells)
        blocks = np.zeros((self._pairs, lags + 1, SLOTS, SLOTS))
        sources, targets = np.zeros((2, self._pairs), int)
        pairs = slice(0, 0)
        for source in self._sources:
            own = self._blocks(source, step, lags)
            pairs = slice(pairs.stop, pairs.stop + len(own))
            blocks[pairs, : own.shape[1]] = own
            sources[pairs] = self._number[source.period.states[source.rows]]
            targets[pairs] = source.columns[source.places]
        direct = tiny and self._pairs * lags * cells <= MOST_DIRECT_PRODUCTS
        outputs = len(self.earnings)
        moments = march(blocks, sources, targets, initial, outputs, cells, direct)
        return self._evaluate(moments.transpose(1, 0, 2), step, cell, share)

    def _evaluate(
        self, moments: np.ndarray, step: float, cell: np.ndarray, share: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Evaluate results and errors from the moments by cell, reward and slot.

        `cell` and `share` are the times, as `cell_of` returns them.
        """
        is_count = self._is_count
        smooth, edge = moments[cell, :, :TERMS], moments[cell, :, ATOM]
        on_grid = (share == 0)[:, None] & ~is_count
        polynomial = np.einsum("tra,ta->tr", smooth, legendre(share, TERMS)) / step
        values = np.where(on_grid, edge, polynomial)

        masses = moments[:, :, 0] + moments[:, :, ATOM] * is_count
        before = np.vstack([np.zeros(len(is_count)), np.cumsum(masses, axis=0)])
        within = np.einsum("tra,ta->tr", smooth, legendre_integrals(share))
        totals = before[cell] + edge * is_count + within

        # Unresolved detail shows as a gap between the polynomial and the exact value at
        # the edge. A count has no such value, so its last moment is used instead.
        at_edge = smooth @ legendre(0.0, TERMS)[0] / step
        gap = np.where(is_count, abs(smooth[:, :, -1]) / step, abs(at_edge - edge))
        errors = [gap * ~on_grid, gap * share[:, None] * step]
        return np.array([values, totals]), np.array(errors)

    def _blocks(self, source: _KernelRows, step: float, lags: int) -> np.ndarray:
        """Return a period's blocks of the discretised kernel, by pair and lag."""
        period = source.period
        if source.memoryless:
            # The state is memoryless, so regenerating after each cell only shortens the
            # kernel.
            period.race = CompetingTimers(
                (Competitor(Deterministic(step)),), period.leaving
            )
        cells = int(min(lags, period.horizon / step + 2))
        moments, shifts = _smooth_moments(source, step, cells), []
        for time, masses in period.atoms():
            if time < (cells + 0.5) * step:
                cell, share = cell_of(time, step)
                if share == 0:
                    shifts.append((cell, source.by_pair(masses)))
                elif cell < cells:
                    shape = legendre(share, 2 * TERMS).T
                    moments[cell] += shape * source.by_pair(masses)
        blocks = blocks_of(moments.transpose(2, 0, 1))
        for cell, mass in shifts:
            blocks[:, cell] += mass[:, None, None] * np.eye(SLOTS)

        # The value of a level at a cell's edge. The moments of earlier cells contribute
        # through the time-reversed kernel, and their atoms through the kernel's value
        # just after a grid point.
        is_level = np.append(np.zeros(len(self.initial), bool), ~self._is_count)
        levels = np.flatnonzero(is_level[source.columns[source.places]])
        own_moments = moments[:, :TERMS, levels].transpose(2, 0, 1)
        blocks[levels, 1:, :TERMS, ATOM] = own_moments * (-1) ** np.arange(TERMS) / step
        just_after = step * np.arange(cells + 1) * (1 + 4 * SAME_INSTANT)
        calls = math.ceil(len(just_after) * source.sample_size / VALUES_PER_CALL)
        parts = np.array_split(just_after, calls)
        values = np.vstack([source.sample(part)[:, levels] for part in parts])
        blocks[levels, :, ATOM, ATOM] = values.T
        return blocks


def _smooth_moments(source: _KernelRows, step: float, cells: int) -> np.ndarray:
    """Return the Legendre moments of a kernel's density, by cell, degree and pair."""
    period = source.period
    end = min(cells * step, period.horizon)
    grid = step * np.append(np.arange(1, cells + 1), FIRST_CELL_CUTS)
    edges = np.unique(np.append(period.race.edges(end, ratio=2), grid[grid < end]))
    moments = np.zeros((cells, 2 * TERMS, len(source.rows)))
    calls = 1 + len(edges) * ORDER * source.sample_size // VALUES_PER_CALL
    for panels in np.array_split(np.arange(len(edges) - 1), calls):
        low, high = edges[panels], edges[panels + 1]
        times, weights = nodes(low, high, ORDER)
        cell = np.minimum((low + high) / 2 // step, cells - 1).astype(int)
        shapes = legendre(times / step - cell[:, None], 2 * TERMS) * weights[..., None]
        values = source.sample(times.ravel()).reshape(*times.shape, -1)
        np.add.at(moments, cell, shapes.transpose(0, 2, 1) @ values)
    return moments
