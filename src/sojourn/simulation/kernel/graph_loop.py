"""The event loop of a graph with any timers and clocks."""

import math

import numpy as np

from sojourn.kernels.jit import kernel_part
from sojourn.kernels.rows import Rows, Tables
from sojourn.simulation.kernel import run_record
from sojourn.simulation.kernel.random_times import FIXED, STRIDE, time_at, uniform_at
from sojourn.solvers.chain import NO_CLOCK
from sojourn.solvers.estimate import SAME_INSTANT

RATES = -2  # in place of a clock
NO_TIE = -1
TIED = 1e-12  # two fixed times this close, relatively, fall due together


class State:
    first_contender: int
    end_contender: int
    initial: float  # summed
    ending: int  # STOPPED, NEVER_STOPS, or AT_HORIZON to go on


class Contender:
    """A state's rates together, a timer, its alternatives together, or a clock."""

    clock: int
    first_option: int
    last_option: int


class Option:
    """One of the edges that a contender may take."""

    edge: int
    target: int
    chance: float  # summed within its contender
    table: int  # of its time
    scale: float


class Clock:
    left: float
    step: int = -9  # in which it last ran; it runs on if that was the one before


class Walk:
    states: int
    rewards: int
    jumping: int  # `rewards`, or 0 if none is earned on edges
    times: int
    runs: int
    allowed: int  # events
    stream: np.uint64
    events: int
    step: int
    tie: int = NO_TIE  # the state in which two timers fell due together
    # The outcome of a race
    stay: float
    winner: int
    option: int
    is_tied: bool


class Graph(Tables):
    walk: Walk
    states: Rows[State]
    contenders: Rows[Contender]
    options: Rows[Option]
    clocks: Rows[Clock]
    logs: Rows[float]
    levels: Rows[float]  # by state and reward
    jumps: Rows[float]  # by edge and reward
    times: Rows[float]
    values: Rows[float]  # by run, time and reward
    totals: Rows[float]
    running: Rows[float]  # each reward's total so far
    endings: Rows[int]
    end_times: Rows[float]


@kernel_part
def _uniform(graph: Graph) -> float:
    graph.walk.stream += STRIDE
    return uniform_at(graph.walk.stream)


@kernel_part
def _chosen(graph: Graph, contender: Contender) -> int:
    option = contender.first_option
    if option < contender.last_option:
        drawn = _uniform(graph)
        while option < contender.last_option and graph.options[option].chance < drawn:
            option += 1
    return option


@kernel_part
def _wait(graph: Graph, contender: Contender, option: Option) -> float:
    is_clock = contender.clock >= 0
    clock = graph.clocks[contender.clock if is_clock else 0]
    if is_clock and clock.step == graph.walk.step - 1:
        wait = clock.left
    else:
        hazard = -math.log(_uniform(graph))
        wait = option.scale * time_at(graph.logs, option.table, hazard)
    if is_clock:
        clock.left, clock.step = wait, graph.walk.step
    return wait


@kernel_part
def _race(graph: Graph, state: State) -> None:
    walk = graph.walk
    walk.stay, walk.is_tied = math.inf, False
    for number in range(state.first_contender, state.end_contender):
        contender = graph.contenders[number]
        drawn = contender.first_option
        if contender.clock == NO_CLOCK:
            drawn = _chosen(graph, contender)
        option = graph.options[drawn]
        wait = _wait(graph, contender, option)
        if walk.stay < math.inf and abs(wait - walk.stay) <= TIED * walk.stay:
            walk.is_tied = option.table == FIXED == graph.options[walk.option].table
        elif wait < walk.stay:
            walk.stay, walk.winner, walk.option = wait, number, drawn
            walk.is_tied = False


@kernel_part
def _stay(graph: Graph, run: int, noted: int, now: float, state: int) -> int:
    """Earn the state's levels, and note the times that the stay covers.

    Returns how many are then noted.
    """
    walk, first = graph.walk, state * graph.walk.rewards
    # An event due at one of the times, to within rounding, has happened by then.
    end = (now + walk.stay) * (1 - SAME_INSTANT)
    while noted < walk.times and (end == math.inf or graph.times[noted] < end):
        since = min(max(graph.times[noted] - now, 0.0), run_record.FOR_EVER)
        cell = (run * walk.times + noted) * walk.rewards
        for reward in range(walk.rewards):
            level = graph.levels[first + reward]
            graph.values[cell + reward] = level
            graph.totals[cell + reward] = graph.running[reward] + level * since
        noted += 1
    if noted < walk.times:
        for reward in range(walk.rewards):
            graph.running[reward] += graph.levels[first + reward] * walk.stay
    return noted


@kernel_part
def _leave(graph: Graph, state: State) -> int:
    """Take the winner's edge. Returns its target."""
    walk, winner = graph.walk, graph.contenders[graph.walk.winner]
    for number in range(state.first_contender, state.end_contender):
        if graph.contenders[number].clock >= 0:
            graph.clocks[graph.contenders[number].clock].left -= walk.stay
    if winner.clock >= 0:
        graph.clocks[winner.clock].step = walk.step - 1
    drawn = walk.option if winner.clock == NO_CLOCK else _chosen(graph, winner)
    option = graph.options[drawn]
    for reward in range(walk.jumping):
        graph.running[reward] += graph.jumps[option.edge * walk.jumping + reward]
    walk.step += 1
    walk.events += 1
    return option.target


@kernel_part
def _initial_state(graph: Graph) -> int:
    drawn, low, high = _uniform(graph), 0, graph.walk.states - 1
    while low < high:
        middle = (low + high) >> 1
        if graph.states[middle].initial < drawn:
            low = middle + 1
        else:
            high = middle
    return low


def walk_graph(graph: Graph) -> None:
    """Runs that the allowance of events does not reach keep the ending CUT_SHORT."""
    walk = graph.walk
    for run in range(walk.runs):
        state, now, noted = _initial_state(graph), 0.0, 0
        walk.step += 2
        for reward in range(walk.rewards):
            graph.running[reward] = 0.0
        while True:
            _race(graph, graph.states[state])
            noted = _stay(graph, run, noted, now, state)
            if noted == walk.times or walk.events >= walk.allowed:
                break
            if walk.is_tied:
                walk.tie = state
                return
            now += walk.stay
            state = _leave(graph, graph.states[state])
        graph.end_times[run] = now
        if noted < walk.times:
            return
        graph.endings[run] = graph.states[state].ending
