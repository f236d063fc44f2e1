"""The warm-up period of a plant, from its relaxation times."""

import math
from functools import lru_cache

import numpy as np

from sojourn.compose.plant import Plant
from sojourn.compose.structure_function.circuit import ALWAYS, NEVER, Reading
from sojourn.distributions.common import Distribution, Exponential
from sojourn.expressions.syntax import ONE
from sojourn.model.graph.unit_graph import UnitGraph, is_renewable
from sojourn.simulation.kernel.races import Race
from sojourn.simulation.markov_surrogate import MarkovSurrogate
from sojourn.simulation.warmup.random_phases import RandomPhases

WARMUP_RELAXATIONS = 10  # after so many relaxation times, e^-10 of the bias is left
SAMPLES = 4096  # states of the plant, from which the chance of a signal is guessed
MOST_LIVES_OF_A_SPARE = 10
DECILES_APART = 2.56  # standard deviations, for a normal distribution


def is_ergodic(plant: Plant) -> bool:
    """Return whether every run has the same long run, as every unit is renewed."""
    return all(
        is_renewable(pool.graph)
        and all(move.wears or move.when is None for move in pool.graph.moves)
        for pool in plant.pools
    )


def warmup_time(surrogate: MarkovSurrogate, phases: RandomPhases) -> float:
    """Return the warm-up of a long run, after which the initial state does not matter.

    `Experiment.long_run` discards at least this much of each run.
    """
    return WARMUP_RELAXATIONS * max(_longest_relaxation(surrogate), phases.relaxation)


def _longest_relaxation(surrogate: MarkovSurrogate) -> float:
    """Return the longest time scale on which the initial state still matters.

    It is the largest of several rough figures: the relaxation times of the surrogate,
    the time that units on regular lives take to fall out of step, the intervals of the
    calendars, and the time that imperfect repair takes to level off.
    """
    plant, scope, assembly = surrogate.plant, surrogate.scope, surrogate.assembly
    paces = [_mean_pace(surrogate, number) for number in range(len(plant.pools))]
    relaxations = []
    for number, races in enumerate(assembly.races):
        times = {one.time for own in races for race in own for one in race.options}
        if number in assembly.used:  # its ages begin in equilibrium, but none is down
            times.remove(assembly.used[number])
            units = surrogate.figures[number].units
            down = 1 - units[plant.pools[number].graph.as_new] / units.sum()
            share = min(10 * down, 1)
            if paces[number] < 1:  # a spare's age is only nearly that of the long run
                share = min(1 / paces[number], MOST_LIVES_OF_A_SPARE)
            relaxations.append(_relaxation_of(assembly.used[number], True) * share)
        lives = {
            one.time
            for race in races[plant.pools[number].graph.as_new]
            for one in race.options
        }
        pace = 1.0 if number in assembly.used else paces[number]
        longest = _time_to_restart(plant.pools[number].graph, races)
        for time in times:
            relaxation = _relaxation_of(time, time in lives)
            running = min(relaxation, longest) if time in lives else relaxation
            relaxations += [relaxation, running / pace]
    relaxations += [
        float(max(scope.number(calendar.every), scope.number(calendar.first) / 5))
        for calendar in plant.calendars
    ]
    for number, pool in enumerate(plant.pools):
        in_turn = pool.count if pool.crews or pool.standby != ONE else 1
        wear = min(paces[number], _share_running(surrogate, number))
        relaxations.append(in_turn * surrogate.relaxation(number, wear))
        relaxations += [_ageing(surrogate, number)] if pool.graph.lasting else []
    return max(
        (relaxation for relaxation in relaxations if relaxation < math.inf), default=0.0
    )


def _time_to_restart(graph: UnitGraph, races: list[list[Race]]) -> float:
    """Return the mean running time until a rate ends all timers of a new unit."""
    clocks = {race.clock for race in races[graph.as_new]} - {None}
    if clocks & graph.lasting:
        return math.inf
    rate = 0.0
    for option in (one for race in races[graph.as_new] for one in race.options):
        move = graph.moves[option.move]
        keeps_a_clock = any(race.clock in clocks for race in races[move.target])
        if move.time is None and move.when is None and not keeps_a_clock:
            rate += option.chance / option.time.mean
    return 1 / rate if rate else math.inf


@lru_cache(maxsize=4096)
def _relaxation_of(time: Distribution, is_life: bool) -> float:
    """Return about how long units that began this time together stay in step.

    For a life, that is about 1 / (20 cv²) cycles, where cv is its coefficient of
    variation.
    """
    if isinstance(time, Exponential):
        return 0.0
    short, long = map(float, time.isf(np.array([0.9, 0.1])))
    if short == long:
        return long
    variation = (long - short) / DECILES_APART / ((long + short) / 2)
    if variation > 0.65:  # as wide as an exponential time, with a tail of its own
        return long
    return long * min(max(0.05 / variation**2, 0.25), 4.0 if is_life else 0.25)


def _ageing(surrogate: MarkovSurrogate, number: int) -> float:
    """Return the time in which the age levels off under imperfect repair."""
    moves = surrogate.plant.pools[number].graph.moves
    shares = [float(surrogate.scope.number(s)) for m in moves for _, s in m.keeps]
    kept = max((share for share in shares if share < 1), default=0.0)
    rates = surrogate.rates[number]
    return 1 / (1 - kept) / rates[rates > 0].min(initial=math.inf)


def _mean_pace(surrogate: MarkovSurrogate, number: int) -> float:
    """Return how fast a unit ages. A spare that seldom runs stays new for long."""
    pool, pace = surrogate.plant.pools[number], 1.0
    up_states = sum(state.up for state in pool.graph.states)
    if up_states == 1 and not any(m.wears and m.is_timed for m in pool.graph.moves):
        return pace  # it has no age
    for waits, factor in pool.slowed:
        running = _chance(surrogate, waits, False)
        pace *= running + (1 - running) * float(surrogate.scope.number(factor))
    return pace or 1.0


def _share_running(surrogate: MarkovSurrogate, number: int) -> float:
    """Return the share of time for which a unit that is never restored runs."""
    pool = surrogate.plant.pools[number]
    if not pool.signals or is_renewable(pool.graph):
        return 1.0
    shares = [_chance(surrogate, one, True) for one in pool.conditions.values()]
    shares += [
        _chance(surrogate, signal, False)
        for signal in (pool.halted, *(signal for signal, _ in pool.slowed))
        if signal not in (NEVER, ALWAYS)
    ]
    return min((share for share in shares if share > 0), default=1.0)


def _chance(surrogate: MarkovSurrogate, signal: int, value: bool) -> float:
    """Estimate the probability that a condition has this value.

    It is importance sampling: every state of a unit is drawn often and weighted back,
    so that a small probability is found too.
    """
    plant, random = surrogate.plant, np.random.default_rng(0)
    read = sorted(plant.circuit.pools_read([signal]))
    even = min(0.5, 4 / max(1, sum(plant.pools[number].count for number in read)))
    weights, counts = np.ones(SAMPLES), {}
    for number in read:
        pool = plant.pools[number]
        stationary = surrogate.figures[number].units.copy()
        if not is_renewable(pool.graph):  # it is new at first, whatever its end
            stationary[pool.graph.as_new] += pool.count
        stationary /= stationary.sum()
        drawn = (1 - even) * stationary + even / len(stationary)
        counts[number] = random.multinomial(pool.count, drawn, SAMPLES)
        weights *= np.prod((stationary / drawn) ** counts[number], axis=1)
    reading = Reading(plant.circuit, [signal], surrogate.scope)
    holds = reading(lambda pool, shares: counts[pool] @ shares, SAMPLES)[0] != 0
    return float(weights[holds == value].sum() / max(weights.sum(), 1e-300))
