"""Where runs branch, and how often: the rates q of `branching`.

Any rates give the right mean, so rough figures will do. Each pool gets episodes in
proportion to its part in the loss, by branches where it fails too seldom by itself. In
an episode, the other members of its cut sets fail about as fast as it is repaired.
"""

import math
from typing import NamedTuple

import numpy as np

from sojourn.compose.structure_function.circuit import NONE
from sojourn.distributions.common import Deterministic
from sojourn.kernels.rows import blank
from sojourn.simulation.kernel import run_tables
from sojourn.simulation.kernel.runner import EventLoop
from sojourn.simulation.markov_surrogate import MarkovSurrogate
from sojourn.simulation.rare_event.dominant_cut_sets import DominantCuts

# Branches in an episode of the usual length, by the decades of events that plain runs
# would need. Where failures overlap often by themselves, few are quickest.
DECADES, BRANCHES = (7.0, 11.0), (0.35, 1.5)
EVENLY = 0.1  # the share of branches that ignores the rough figures
NEGLIGIBLE = 0.03  # of a pool's part in the loss: larger cut sets are left to chance
RUNS_FOR_ONE_PERCENT = (1.96 / 0.01) ** 2  # at a coefficient of variation of 1


class RareSignal(NamedTuple):
    """A signal whose changes the branches are to bring about, with its cut sets."""

    signal: int
    cuts: DominantCuts
    counts_events: bool  # it matters how often it changes, and not for how long

    @property
    def contribution(self) -> np.ndarray:
        """Each cut set's part in the reward."""
        cuts = self.cuts
        return cuts.loss * (cuts.frequency if self.counts_events else cuts.chance)

    def plain_cost(self, event_rate: float) -> float:
        """Return about how many events plain runs need for an error of 1%."""
        cuts, whole = self.cuts, self.contribution.sum()
        if not whole > 0:
            return 0.0
        size = cuts.loss * (1 if self.counts_events else 2 * cuts.duration)
        mean_size = self.contribution / whole @ size
        return float(RUNS_FOR_ONE_PERCENT * event_rate * mean_size / whole)


def set_up_branching(
    loop: EventLoop,
    surrogate: MarkovSurrogate,
    rare: RareSignal,
    event_rate: float,
    after_first_time: bool,
) -> np.ndarray:
    """Make an event loop branch, and return the factor on each pool's failures.

    `rare` has the cut sets that the branches are to complete, and `event_rate` is the
    number of events per unit time in a plain run.
    """
    pools, cuts = len(surrogate.plant.pools), rare.cuts
    impairments, natural, outage = _impairments(surrogate)
    contribution = rare.contribution / rare.contribution.sum()
    share = cuts.by_pool(contribution / cuts.order, pools)
    in_larger_sets = cuts.by_pool(contribution / cuts.order * (cuts.order > 1), pools)

    decades = math.log10(max(rare.plain_cost(event_rate), 1.0))
    branches = float(np.interp(decades, DECADES, BRANCHES))
    own_rate = min(branches, 1.0) * event_rate / 2  # half of the events are failures
    length = 1 + event_rate * outage  # of a branch, in events
    wanted = share / np.sqrt(length)
    wanted = wanted / wanted.sum() + EVENLY / pools / length
    forced = np.where(outage > 0, wanted * own_rate - natural, 0.0).clip(0)
    episodes = np.maximum(natural + forced, 1e-300)

    drivers = blank(run_tables.DriverRow, pools + 1)
    needed_share = in_larger_sets * episodes.sum() / episodes
    drivers["branches"][:-1] = branches * np.minimum(needed_share, 1.0)
    for order in np.unique(cuts.order)[::-1]:
        larger = cuts.by_pool(contribution / cuts.order * (cuts.order >= order), pools)
        matters = (larger > NEGLIGIBLE * in_larger_sets) & (drivers["order"][:-1] == 0)
        drivers["order"][:-1][matters] = order
    biases = _biases(surrogate, drivers, _pairs(cuts, contribution, outage > 0), forced)

    # Chance failures within a branch drive branches too, which must not multiply.
    offspring = episodes @ drivers["branches"][:-1] * (share @ outage)
    open_episodes = blank(run_tables.EpisodeRow, run_tables.MOST_EPISODES)
    open_episodes[["driver", "drive"]][0] = pools, forced.sum()
    arrays = {
        "impairments": impairments,
        "drivers": drivers,
        "biases": biases,
        "episodes": open_episodes,
    }
    settings = {
        "branches_from": int(after_first_time),
        "branches": branches,
        "least_drive": 0.1 / max(offspring, 0.1),
        "rare_signal": surrogate.assembly.signal_row[rare.signal],
        "rare_baseline": surrogate.assembly.signals.as_new(rare.signal),
    }
    loop.add_branching(arrays, settings)
    return np.where(natural > 0, episodes / np.maximum(natural, 1e-300), 1.0)


def _impairments(
    surrogate: MarkovSurrogate,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the table `impairments`, and two figures by pool.

    These are the rate of its failures and their mean outage, which is 0 if no failure
    can be forced.
    """
    assembly = surrogate.assembly
    impairments = blank(run_tables.ImpairmentRow, len(assembly.rows["states"]))
    impairments["outage"] = np.concatenate([own.outage for own in surrogate.figures])
    natural, outage = np.zeros((2, len(assembly.placed)))
    for number, placed in enumerate(assembly.placed):
        graph, figures = surrogate.plant.pools[number].graph, surrogate.figures[number]
        for state, races in enumerate(placed):
            failures = [
                (not isinstance(time, Deterministic), rate, -slot, length)
                for slot, race in races.items()
                for move, _, time in race.options
                for rate in [surrogate.rates[number][move]]
                if graph.moves[move].wears
                and (length := _outage_after(surrogate, number, move)) > 0
            ]
            if failures:
                is_random, rate, slot, length = max(failures)
                impairments["failure_slot"][
                    assembly.first_state[number] + state
                ] = -slot
                natural[number] += figures.units[state] * rate
                outage[number] = max(outage[number], length * is_random)
    return impairments, natural, outage


def _outage_after(surrogate: MarkovSurrogate, number: int, position: int) -> float:
    """Return the mean outage after a move; for a common cause, the longest."""
    pool = surrogate.plant.pools[number]
    move = pool.graph.moves[position]
    if move.emits is None:
        return float(surrogate.figures[number].outage[move.target])
    trigger, longest = pool.emitted_by(move), 0.0
    for victim, figures in zip(surrogate.plant.pools, surrogate.figures, strict=True):
        if trigger in victim.triggers.values():
            for other in victim.graph.moves:
                if victim.trigger_of(other) == trigger:
                    longest = max(longest, float(figures.outage[other.target]))
    return longest


class _Pairs(NamedTuple):
    driver: np.ndarray
    pool: np.ndarray
    contribution: np.ndarray


def _pairs(
    cuts: DominantCuts, contribution: np.ndarray, can_fail: np.ndarray
) -> _Pairs:
    """Return the pairs of pools that share cut sets, in rising order."""
    places = range(cuts.order.max())
    ones, others = np.array([(a, b) for a in places for b in places]).T
    driver, pool = cuts.pools[:, ones], cuts.pools[:, others]
    kept = (driver != NONE) & (pool != NONE) & can_fail[pool] & (ones != others)
    keys, pair = np.unique((driver * len(can_fail) + pool)[kept], return_inverse=True)
    summed = np.bincount(pair, np.broadcast_to(contribution[:, None], kept.shape)[kept])
    return _Pairs(keys // len(can_fail), keys % len(can_fail), summed)


def _biases(
    surrogate: MarkovSurrogate, drivers: np.ndarray, pairs: _Pairs, forced: np.ndarray
) -> np.ndarray:
    """Return the table `biases`, and set each driver's range in it."""
    own = np.flatnonzero(forced)
    bounds = np.searchsorted(pairs.driver, np.arange(len(drivers)))
    drivers["first_bias"] = bounds
    drivers["end_bias"] = np.append(bounds[1:], len(pairs.pool) + len(own))
    biases = blank(run_tables.BiasRow, len(pairs.pool) + len(own))
    biases["pool"] = np.append(pairs.pool, own)
    contribution = np.append(pairs.contribution, forced[own]).clip(1e-300)
    counts = np.array([pool.count for pool in surrogate.plant.pools])
    for number, (first, end) in enumerate(drivers[["first_bias", "end_bias"]]):
        if end > first:
            evenly = EVENLY if number < len(forced) else 0.0
            chance = contribution[first:end] / math.fsum(contribution[first:end])
            chance = (1 - evenly) * chance + evenly / (end - first)
            biases["chance"][first:end] = np.cumsum(chance)
            biases["per_unit"][first:end] = chance / counts[biases["pool"][first:end]]
    return biases
