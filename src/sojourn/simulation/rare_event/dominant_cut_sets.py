"""The likeliest cut sets of a signal: the failures that change its value."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from sojourn.compose.structure_function.circuit import NONE, Reading
from sojourn.kernels.jit import compiled
from sojourn.kernels.rows import table
from sojourn.progress import interruptibly
from sojourn.simulation.kernel.runner import EventLoop
from sojourn.simulation.markov_surrogate import MarkovSurrogate
from sojourn.simulation.rare_event.cut_search import (
    MOST_ORDER,
    CutTrials,
    CutTrialSettings,
    FaultRow,
    find_cuts,
)

# Enough to meet nearly every pair of a plant whose trains have a few items each.
TRIALS_PER_FAULT, MOST_TRIALS = 40, 40_000


class DominantCuts(NamedTuple):
    """Minimal cut sets, with their figures if units were independent."""

    pools: np.ndarray  # by cut, filled up with NONE
    chance: np.ndarray
    duration: np.ndarray
    loss: np.ndarray  # by how much the signal changes

    @property
    def frequency(self) -> np.ndarray:
        return self.chance / self.duration

    @property
    def order(self) -> np.ndarray:
        return np.sum(self.pools != NONE, axis=1)

    def by_pool(self, amounts: np.ndarray, pools: int) -> np.ndarray:
        """Sum amounts that are given by cut set over the sets that each pool is in."""
        repeated = np.repeat(amounts, MOST_ORDER)
        return np.bincount(self.pools.ravel() + 1, repeated, pools + 1)[1:]


class _Kind(NamedTuple):
    """The states of a pool that a signal cannot tell apart."""

    pool: int
    state: int
    units: float
    ending: float  # the rate at which a unit leaves them


def cuts_of(surrogate: MarkovSurrogate, loop: EventLoop, signal: int) -> DominantCuts:
    """Find cut sets by trial, and estimate their probabilities from the surrogate.

    A common cause that changes the signal by itself counts as a cut set too.
    """
    kinds = _kinds(surrogate, signal)
    members, loss, stands_for = _search(surrogate, loop, signal, kinds)
    counts = [surrogate.plant.pools[kind.pool].count for kind in kinds]
    # A last entry, for NONE, leaves products and sums as they are.
    count = np.array([*counts, MOST_ORDER])[members]
    units = np.array([*(kind.units for kind in kinds), 0.0])[members]
    ending = np.array([*(kind.ending for kind in kinds), 0.0])[members]
    earlier = np.zeros(members.shape)  # units of the same kind in the cut
    for place in range(1, MOST_ORDER):
        is_same = members[:, place] == members[:, place - 1]
        earlier[:, place] = is_same * (earlier[:, place - 1] + 1)
    ways = units * (1 - earlier / count) / (earlier + 1)
    found = DominantCuts(
        np.array([*(kind.pool for kind in kinds), NONE])[members],
        np.where(members == NONE, 1.0, ways).prod(axis=1) * stands_for,
        1 / np.maximum(ending.sum(axis=1), 1e-100),
        loss,
    )
    both = zip(found, _common_causes(surrogate, signal), strict=True)
    return DominantCuts(*map(np.concatenate, both))


def _kinds(surrogate: MarkovSurrogate, signal: int) -> list[_Kind]:
    """Group the impaired states of each pool by their effect on a signal."""
    plant = surrogate.plant
    read = {
        surrogate.assembly.signal_row[other] for other in plant.circuit.behind([signal])
    }
    kinds = []
    for number, pool in enumerate(plant.pools):
        counts = [
            weights
            for count, weights in surrogate.assembly.signals.counts[number]
            if count in read
        ]
        by_weights = defaultdict(list)
        for state, weights_of_state in enumerate(zip(*counts, strict=True)):
            by_weights[weights_of_state].append(state)
        for states in (
            own for own in by_weights.values() if pool.graph.as_new not in own
        ):
            figures = surrogate.figures[number]
            units = figures.units[states].sum()
            if units > 0:
                leaving = np.delete(figures.flows[states], states, axis=1).sum()
                ending = leaving / units + 1 / surrogate.limit
                kinds.append(_Kind(number, states[0], units, ending))
    return kinds


def _search(
    surrogate: MarkovSurrogate, loop: EventLoop, signal: int, kinds: list[_Kind]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Run `find_cuts`, and return three arrays by distinct cut set.

    These are its members, as rows of `kinds`; its loss; and the number of sets that it
    stands for, with those that were not found.
    """
    assembly, pools = surrogate.assembly, surrogate.plant.pools
    faults = [
        {
            "pool": kind.pool,
            "as_new": assembly.first_state[kind.pool] + pools[kind.pool].graph.as_new,
            "state": assembly.first_state[kind.pool] + kind.state,
            "kind": number,
        }
        for number, kind in enumerate(kinds)
        for _ in range(min(pools[kind.pool].count, MOST_ORDER))
    ]
    trials = min(TRIALS_PER_FAULT * len(faults), MOST_TRIALS)
    settings = {
        "signal": assembly.signal_row[signal],
        "faults": len(faults),
        "trials": trials,
    }
    cuts, losses = np.full((trials, MOST_ORDER), NONE), np.zeros(trials)
    arrays = {
        "settings": table(CutTrialSettings, [settings]),
        "faults": table(FaultRow, faults),
        "order": np.arange(len(faults)),
        "spare": np.array([pool.count for pool in pools], np.int64),
        "is_set": np.zeros(len(faults), np.int64),
        "cuts": cuts,
        "losses": losses,
    }
    plant = loop.sampled_plant()
    search = compiled(find_cuts)
    interruptibly(lambda: search(plant, CutTrials(arrays)))
    cuts, losses = -np.sort(-cuts[losses > 0], axis=1), losses[losses > 0]
    digests = cuts @ np.random.default_rng(0).integers(2**62, size=MOST_ORDER)
    _, distinct, found = np.unique(digests, return_index=True, return_counts=True)
    # The share of trials that met a known cut tells how many are known. A single
    # failure is tried only once.
    order = np.sum(cuts[distinct] != NONE, axis=1)
    again = np.bincount(order, found * (found > 1))[order]
    stands_for = np.bincount(order, found)[order] / np.maximum(again, 1)
    return cuts[distinct], losses[distinct], np.where(order > 1, stands_for, 1.0)


def _common_causes(surrogate: MarkovSurrogate, signal: int) -> DominantCuts:
    """Return a cut set for each common cause that changes the signal."""
    plant = surrogate.plant
    causes = [
        (number, pool.emitted_by(move), rate)
        for number, pool in enumerate(plant.pools)
        for move, rate in zip(pool.graph.moves, surrogate.rates[number], strict=True)
        if move.emits is not None and move.source == move.target
    ]
    column = {trigger: place for place, (_, trigger, _) in enumerate(causes)}
    # By pool and cause: the state after it. The last column is the new plant.
    states = np.array(
        [[pool.graph.as_new] * (len(causes) + 1) for pool in plant.pools], int
    )
    duration, loss = np.zeros((2, len(causes)))
    for number, pool in enumerate(plant.pools if causes else ()):
        for move in pool.graph.moves:
            place = column.get(pool.trigger_of(move))
            if place is not None and move.source == pool.graph.as_new:
                states[number, place] = move.target
                outage = surrogate.figures[number].outage[move.target]
                duration[place] = max(duration[place], outage)
    if causes:
        values = Reading(plant.circuit, [signal], surrogate.scope)(
            lambda pool, weights: plant.pools[pool].count * weights[states[pool]],
            len(causes) + 1,
        )[0]
        loss = abs(values[:-1] - values[-1])
    pools = np.full((len(causes), MOST_ORDER), NONE)
    pools[:, 0] = [number for number, _, _ in causes]
    chance = duration * [rate for _, _, rate in causes]
    kept = chance * loss > 0
    return DominantCuts(pools[kept], chance[kept], duration[kept], loss[kept])
