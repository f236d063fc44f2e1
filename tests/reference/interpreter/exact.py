"""The driver that lists all states, for times that are exponential or Erlang.

A state here is one of the plant together with the phases that its timers have been
through. Between two dates of the calendar that is a Markov chain. A Passage says what
becomes of each state over some time, and what is earned on the way.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .chain import Chain
from .measures import INSTANT, LONG_RUN, REACHED, TOTAL, read_measure
from .timers import ages_at_start, dates
from .times import Erlang

DOUBLINGS = 40  # The long run is 2^40 periods.
ANY_PERIOD = 60  # Serves where there is no calendar.


class OutOfReach(Exception):
    """The plant has another kind of time, or too many states."""


class Move(NamedTuple):
    source: int
    target: int
    weight: float  # A rate; on a date, a chance.
    counts: dict


class Passage(NamedTuple):
    chances: np.ndarray  # From each state to each.
    earned: np.ndarray  # From each state, for each question.

    def then(self, later):
        earned = self.earned + self.chances @ later.earned
        return Passage(self.chances @ later.chances, earned)


class Space:
    """All states, and the moves among them by timers and on each kind of date."""

    def __init__(self, chain, most_states):
        self.chain, self.most_states = chain, most_states
        self.settled = max((series.first for series in chain.calendar), default=0)
        periods = [series.every for series in chain.calendar]
        if any(period != int(period) for period in periods):
            raise OutOfReach("a period that is not whole")
        if any(ages_at_start(chain.plant).values()):
            raise OutOfReach("an age")
        self.period = math.lcm(*map(int, periods)) if periods else ANY_PERIOD
        self.states, self.numbers = [], {}
        self.start = [(self.after({}, one), one.chance) for one in chain.start]
        self.by_timer = []
        all_dates = dates(chain.calendar, self.settled + self.period)
        self.on_date = {events: [] for _, events in all_dates}
        for source, (node, phases) in enumerate(self.states):
            self.add_moves(source, node, phases)

    def number(self, node, phases):
        key = node, frozenset(phases.items())
        if key not in self.numbers:
            if len(self.states) == self.most_states:
                raise OutOfReach("too many states")
            self.numbers[key] = len(self.states)
            self.states.append((node, phases))
        return self.numbers[key]

    def after(self, phases, outcome):
        if any(outcome.restarts.values()):
            raise OutOfReach("an imperfect repair")
        kept = outcome.node.timers.keys() - outcome.restarts.keys()
        return self.number(outcome.node, {e: n for e, n in phases.items() if e in kept})

    def add_moves(self, source, node, phases):
        for event, time, pace in node.timers.values():
            if not isinstance(time, Erlang):
                raise OutOfReach("a time that is not Erlang")
            rate, phase = time.rate * pace, phases.get(event, 0) + 1
            if rate > 0 and phase < time.phases:
                target = self.number(node, phases | {event: phase})
                self.by_timer.append(Move(source, target, rate, {}))
            elif rate > 0:
                others = {e: n for e, n in phases.items() if e != event}
                self.by_timer += self.moves(source, others, (event,), rate)
        for events, moves in self.on_date.items():
            moves += self.moves(source, phases, events, 1)

    def moves(self, source, phases, events, weight):
        return [
            Move(source, self.after(phases, one), weight * one.chance, one.counts)
            for one in self.chain.outcomes(self.states[source][0], events)
        ]

    def column(self, reward):
        return np.array([reward(node.state) for node, _ in self.states], dtype=float)


class Course:
    """The plant over time. A history that comes to a state not `alive` is dropped."""

    def __init__(self, space, rewards, events, alive):
        self.space, self.events, self.alive = space, events, alive
        self.size = len(space.states)
        self.start = np.zeros(self.size)
        for state, chance in space.start:
            self.start[state] += chance * alive[state]
        self.rates, counted = self.matrices(space.by_timer)
        for move in space.by_timer:
            self.rates[move.source, move.source] -= move.weight * alive[move.source]
        self.earning = rewards + counted
        self.waits = {}

    def matrices(self, moves):
        weights = np.zeros((self.size, self.size))
        counted = np.zeros((self.size, len(self.events)))
        for source, target, weight, counts in moves:
            weights[source, target] += weight * self.alive[source] * self.alive[target]
            if counts:
                counted[source] += [weight * counts[event] for event in self.events]
        return weights, counted

    def wait(self, time):
        """No date falls within this time (Van Loan's block exponential)."""
        time, size = round(time, 9), self.size
        if time not in self.waits:
            block = np.zeros((size + len(self.events),) * 2)
            block[:size] = np.hstack([self.rates, self.earning])
            whole = expm(block * time)
            self.waits[time] = Passage(whole[:size, :size], whole[:size, size:])
        return self.waits[time]

    def follow(self, chances, start, end):
        """From just after the dates at `start` to just after those at `end`."""
        passage = Passage(chances, np.zeros((*chances.shape[:-1], len(self.events))))
        now = max(start, 0)
        for date, events in dates(self.space.chain.calendar, end):
            if date > start:
                passage = passage.then(self.wait(date - now))
                jump = Passage(*self.matrices(self.space.on_date[events]))
                passage, now = passage.then(jump), date
        return passage.then(self.wait(end - now))

    def until(self, t):
        return self.follow(self.start, -1, t)

    def one_period(self):
        settled = self.space.settled
        return self.follow(np.eye(self.size), settled, settled + self.space.period)

    def long_run(self):
        period = self.one_period()
        # Staying put half of the time leaves the average as it is, and ends any cycle.
        limit = (np.eye(self.size) + period.chances) / 2
        for _ in range(DOUBLINGS):
            limit, last = limit @ limit, limit
            limit /= limit.sum(axis=1, keepdims=True)
            limit[limit < 1e-100] = 0
            if np.allclose(limit, last, rtol=1e-12, atol=1e-90):
                break
        settled = self.until(self.space.settled).chances
        return settled @ limit @ period.earned / self.space.period

    def time_alive(self):
        passage, periods = self.until(self.space.settled), self.one_period()
        for _ in range(DOUBLINGS):
            passage, periods = passage.then(periods), periods.then(periods)
            if passage.chances.sum() < 1e-16:
                return passage.earned[0]
        return math.inf


def expm(matrix):
    """By sums of positive terms, so that what cannot happen keeps the chance 0."""
    shift = max(-matrix.diagonal().min(), 1)
    halvings = math.ceil(math.log2(shift))
    term = total = np.eye(len(matrix))
    small = sparse.csr_array((matrix + shift * term) / 2**halvings)
    for power in range(1, 25):
        term = small @ term / power
        total = total + term
    return np.linalg.matrix_power(total * math.exp(-shift / 2**halvings), 2**halvings)


def solve(keys, measures, most_states=500):
    """The value of each measure."""
    space = Space(Chain(keys), most_states)
    questions = [read_measure(space.chain.plant, text) for text in measures]
    rewards = np.column_stack([space.column(one.reward) for one in questions])
    events = [question.event for question in questions]
    course = Course(space, rewards, events, alive=np.ones(len(rewards)))
    spans = {(one.span, one.t) for one in questions}
    until = {t: course.until(t) for span, t in spans if span in (INSTANT, TOTAL)}
    long_run = course.long_run() if (LONG_RUN, None) in spans else None
    values = []
    for place, question in enumerate(questions):
        if question.span == LONG_RUN:
            values.append(long_run[place])
        elif question.span == INSTANT:
            values.append(until[question.t].chances @ rewards[:, place])
        elif question.span == TOTAL:
            values.append(until[question.t].earned[place])
        else:
            values.append(first_passage(space, question, 1 - rewards[:, place]))
    return dict(zip(measures, map(float, values), strict=True))


def first_passage(space, question, alive):
    course = Course(space, alive[:, None], [None], alive)
    if question.span != REACHED:
        return course.time_alive()
    survival = course.until(question.t).chances.sum()
    return survival if question.is_complement else 1 - survival
