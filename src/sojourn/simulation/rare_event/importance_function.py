"""Where runs branch, and how often: the rates q of `branches`.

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
from sojourn.simulation.markov_surrogate import StandIn
from sojourn.simulation.rare_event.dominant_cut_sets import Cuts

# Branches in an episode of the usual length, by the decades of events that plain runs
# would need. Where failures overlap often by themselves, few are quickest.
DECADES, BRANCHES = (7.0, 11.0), (0.35, 1.5)
EVENLY = 0.1  # the share of branches that ignores the rough figures
NEGLIGIBLE = 0.03  # of a pool's part in the loss: larger cut sets are left to chance
RUNS_FOR_ONE_PERCENT = (1.96 / 0.01) ** 2  # at a coefficient of variation of 1


class Aim(NamedTuple):
    """A signal whose changes are to be seen often."""

    signal: int
    cuts: Cuts
    counts_events: bool  # it matters how often it changes, and not for how long

    @property
    def worth(self) -> np.ndarray:
        """Each cut's part in the reward."""
        cuts = self.cuts
        return cuts.loss * (cuts.frequency if self.counts_events else cuts.chance)

    def plain_cost(self, event_rate: float) -> float:
        """About how many events plain runs need for 1%."""
        cuts, whole = self.cuts, self.worth.sum()
        if not whole > 0:
            return 0.0
        size = cuts.loss * (1 if self.counts_events else 2 * cuts.duration)
        usual_size = self.worth / whole @ size
        return float(RUNS_FOR_ONE_PERCENT * event_rate * usual_size / whole)


def guide(
    loop: EventLoop, stand_in: StandIn, aim: Aim, event_rate: float
) -> np.ndarray:
    """Make the loop branch. Returns the factor on each pool's failures."""
    pools, cuts = len(stand_in.plant.pools), aim.cuts
    impairments, natural, outage = _impairments(stand_in)
    worth = aim.worth / aim.worth.sum()
    share = cuts.by_pool(worth / cuts.order, pools)
    in_company = cuts.by_pool(worth / cuts.order * (cuts.order > 1), pools)

    decades = math.log10(max(aim.plain_cost(event_rate), 1.0))
    branches = float(np.interp(decades, DECADES, BRANCHES))
    own_rate = min(branches, 1.0) * event_rate / 2  # half of the events are failures
    length = 1 + event_rate * outage  # of a branch, in events
    wanted = share / np.sqrt(length)
    wanted = wanted / wanted.sum() + EVENLY / pools / length
    forced = np.where(outage > 0, wanted * own_rate - natural, 0.0).clip(0)
    episodes = np.maximum(natural + forced, 1e-300)

    drivers = blank(run_tables.DriverRow, pools + 1)
    deserved = in_company * episodes.sum() / episodes
    drivers["branches"][:-1] = branches * np.minimum(deserved, 1.0)
    for order in np.unique(cuts.order)[::-1]:
        larger = cuts.by_pool(worth / cuts.order * (cuts.order >= order), pools)
        matters = (larger > NEGLIGIBLE * in_company) & (drivers["order"][:-1] == 0)
        drivers["order"][:-1][matters] = order
    biases = _biases(stand_in, drivers, _pairs(cuts, worth, outage > 0), forced)

    # Chance failures within a branch drive branches too, which must not multiply.
    offspring = episodes @ drivers["branches"][:-1] * (share @ outage)
    loop.fixed |= {"impairments": impairments, "drivers": drivers, "biases": biases}
    loop.changing["episodes"] = blank(run_tables.EpisodeRow, run_tables.MOST_EPISODES)
    loop.changing["episodes"][["driver", "drive"]][0] = pools, forced.sum()
    loop.settings |= {
        "branches": branches,
        "least_drive": 0.1 / max(offspring, 0.1),
        "rare_signal": stand_in.assembly.signal_row[aim.signal],
        "rare_baseline": stand_in.assembly.signals.as_new(aim.signal),
    }
    return np.where(natural > 0, episodes / np.maximum(natural, 1e-300), 1.0)


def _impairments(stand_in: StandIn) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The table; and by pool, the rate of its failures and their mean outage. That is
    0 if none can be forced."""
    assembly = stand_in.assembly
    impairments = blank(run_tables.ImpairmentRow, len(assembly.rows["states"]))
    impairments["outage"] = np.concatenate([own.outage for own in stand_in.figures])
    natural, outage = np.zeros((2, len(assembly.placed)))
    for number, placed in enumerate(assembly.placed):
        graph, figures = stand_in.plant.pools[number].graph, stand_in.figures[number]
        for state, races in enumerate(placed):
            risky = [
                (not isinstance(time, Deterministic), rate, -slot, length)
                for slot, race in races.items()
                for move, _, time in race.options
                for rate in [stand_in.rates[number][move]]
                if graph.moves[move].wears
                and (length := _outage_after(stand_in, number, move)) > 0
            ]
            if risky:
                is_random, rate, slot, length = max(risky)
                impairments["failure_slot"][
                    assembly.first_state[number] + state
                ] = -slot
                natural[number] += figures.units[state] * rate
                outage[number] = max(outage[number], length * is_random)
    return impairments, natural, outage


def _outage_after(stand_in: StandIn, number: int, position: int) -> float:
    pool = stand_in.plant.pools[number]
    move = pool.graph.moves[position]
    if move.emits is None:
        return float(stand_in.figures[number].outage[move.target])
    trigger, longest = pool.emitted_by(move), 0.0
    for victim, figures in zip(stand_in.plant.pools, stand_in.figures, strict=True):
        if trigger in victim.triggers.values():
            for other in victim.graph.moves:
                if victim.trigger_of(other) == trigger:
                    longest = max(longest, float(figures.outage[other.target]))
    return longest


class _Pairs(NamedTuple):
    driver: np.ndarray
    pool: np.ndarray
    worth: np.ndarray


def _pairs(cuts: Cuts, worth: np.ndarray, can_fail: np.ndarray) -> _Pairs:
    """The pools that share cuts, in rising order."""
    places = range(cuts.order.max())
    ones, others = np.array([(a, b) for a in places for b in places]).T
    driver, pool = cuts.pools[:, ones], cuts.pools[:, others]
    kept = (driver != NONE) & (pool != NONE) & can_fail[pool] & (ones != others)
    keys, pair = np.unique((driver * len(can_fail) + pool)[kept], return_inverse=True)
    summed = np.bincount(pair, np.broadcast_to(worth[:, None], kept.shape)[kept])
    return _Pairs(keys // len(can_fail), keys % len(can_fail), summed)


def _biases(
    stand_in: StandIn, drivers: np.ndarray, pairs: _Pairs, forced: np.ndarray
) -> np.ndarray:
    """The table, with the plant's own rows last. Sets the drivers' ranges in it."""
    own = np.flatnonzero(forced)
    bounds = np.searchsorted(pairs.driver, np.arange(len(drivers)))
    drivers["first_bias"] = bounds
    drivers["end_bias"] = np.append(bounds[1:], len(pairs.pool) + len(own))
    biases = blank(run_tables.BiasRow, len(pairs.pool) + len(own))
    biases["pool"] = np.append(pairs.pool, own)
    worth = np.append(pairs.worth, forced[own]).clip(1e-300)
    counts = np.array([pool.count for pool in stand_in.plant.pools])
    for number, (first, end) in enumerate(drivers[["first_bias", "end_bias"]]):
        if end > first:
            evenly = EVENLY if number < len(forced) else 0.0
            chance = worth[first:end] / math.fsum(worth[first:end])
            chance = (1 - evenly) * chance + evenly / (end - first)
            biases["chance"][first:end] = np.cumsum(chance)
            biases["per_unit"][first:end] = chance / counts[biases["pool"][first:end]]
    return biases
