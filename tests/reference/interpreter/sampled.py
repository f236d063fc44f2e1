"""The driver that draws histories, for any times.

Each measure gets one number from each of many independent histories.
"""

import math
from collections import Counter
from functools import cache
from random import Random
from typing import NamedTuple

from .chain import Chain
from .measures import INSTANT, LONG_RUN, REACHED, TIME_TO_REACH, TOTAL, read_measure
from .timers import ages_at_start, dates
from .times import is_exponential

SAME_INSTANT = 1e-7
# A long run is watched for WINDOW, from a random time after a warm-up. These suit
# plants whose lives are about 100, and whose calendars repeat after 120.
WARM_UP, LONG_WARM_UP, WINDOW = 1200, 21_600, 7200
LONGEST_LIFE = 30_000  # A plant that lasts longer gets no mean time to failure.


class Race(NamedTuple):
    """The timers that run in a state."""

    general: list
    exponential: list
    rates: list
    total_rate: float


class Sampler:
    def __init__(self, keys, seed, warm_up):
        self.warm_up = warm_up
        self.chain = Chain(keys)
        self.random = Random(seed)
        self.dates = [*dates(self.chain.calendar, LONGEST_LIFE), (math.inf, ())]
        self.ages_at_start = ages_at_start(self.chain.plant)
        self.race = cache(race_in)

    def choose(self, outcomes):
        if len(outcomes) == 1:
            return outcomes[0]
        return self.random.choices(outcomes, [one.chance for one in outcomes])[0]


def race_in(node):
    running = [timer for timer in node.timers.values() if timer.pace > 0]
    general = [timer for timer in running if not is_exponential(timer.time)]
    exponential = [timer for timer in running if is_exponential(timer.time)]
    rates = [timer.time.rate * timer.pace for timer in exponential]
    return Race(general, [timer.event for timer in exponential], rates, sum(rates))


class History:
    def __init__(self, sampler):
        self.sampler, self.random = sampler, sampler.random
        self.now = 0
        self.next_date = 0
        self.node = sampler.choose(sampler.chain.start).node
        # What each timer has run, and the age at which it ends.
        self.ages = {e: age for e, age in sampler.ages_at_start.items() if age}
        self.ends = {}
        self.stays = Counter()  # The time in each state that it has come to.
        self.counts = Counter()

    def run_until(self, end):
        while self.step(end):
            pass

    def step(self, end):
        """Go to the next event and carry it out, unless `end` comes first."""
        race = self.sampler.race(self.node)
        wait, events = self.first_timer(race)
        date, on_date = self.sampler.dates[self.next_date]
        is_date = date - self.now < wait - SAME_INSTANT
        if is_date:
            wait, events = date - self.now, on_date
        if self.now + wait > end + SAME_INSTANT:
            self.let_pass(race, end - self.now)
            return False
        self.let_pass(race, wait)
        if is_date:
            self.now, self.next_date = date, self.next_date + 1
        self.carry_out(events)
        return True

    def first_timer(self, race):
        wait, first = math.inf, None
        for event, time, pace in race.general:
            age = self.ages.setdefault(event, 0)
            if event not in self.ends:
                self.ends[event] = time.draw(self.random, age)
            left = (self.ends[event] - age) / pace
            if left < wait - SAME_INSTANT:
                wait, first = left, event
        if race.total_rate > 0:
            left = self.random.expovariate(race.total_rate)
            if left < wait:
                wait, (first,) = left, self.random.choices(race.exponential, race.rates)
        return wait, (first,)

    def let_pass(self, race, time):
        time = max(time, 0)
        self.now += time
        self.stays[self.node] += time
        for timer in race.general:
            self.ages[timer.event] += time * timer.pace

    def carry_out(self, events):
        outcome = self.sampler.choose(self.sampler.chain.outcomes(self.node, events))
        self.node = outcome.node
        for name, count in outcome.counts.items():
            self.counts[name] += count
        for event in list(self.ages):
            if event in outcome.restarts or event not in self.node.timers:
                kept = outcome.restarts.get(event, 0)
                self.ages[event] *= kept
                self.ends.pop(event, None)
                if not kept:
                    del self.ages[event]

    def earned(self, question, reward):
        by_states = sum(time * reward(node) for node, time in self.stays.items())
        return by_states + self.counts[question.event]


def mission(sampler, questions, rewards):
    history, values = History(sampler), {}
    for text, question in sorted(questions.items(), key=lambda item: item[1].t):
        if question.t > history.now + SAME_INSTANT or not history.stays:
            history.run_until(question.t)
        if question.span == INSTANT:
            values[text] = rewards[text](history.node)
        elif question.span == TOTAL:
            values[text] = history.earned(question, rewards[text])
        else:
            has_come = any(map(rewards[text], history.stays))
            values[text] = has_come != question.is_complement
    return values


def long_run(sampler, questions, rewards):
    history = History(sampler)
    start = sampler.warm_up + WARM_UP * sampler.random.random()
    history.run_until(start)
    history.stays.clear()
    history.counts.clear()
    history.run_until(start + WINDOW)
    return {
        text: history.earned(question, rewards[text]) / WINDOW
        for text, question in questions.items()
    }


def first_passage(sampler, questions, rewards):
    history, values = History(sampler), {}
    while True:
        for text in questions:
            if text not in values and rewards[text](history.node):
                values[text] = history.now
        if len(values) == len(questions) or not history.step(LONGEST_LIFE):
            return {text: values.get(text, math.inf) for text in questions}


def sample(keys, measures, runs, seed, warm_up=WARM_UP):
    """For each measure, its value in each history. Longer histories are fewer."""
    sampler = Sampler(keys, seed, warm_up)
    questions = {text: read_measure(sampler.chain.plant, text) for text in measures}
    rewards = {text: of_nodes(one.reward) for text, one in questions.items()}
    samples = {text: [] for text in measures}
    for experiment, spans, count in (
        (mission, (INSTANT, TOTAL, REACHED), runs),
        (first_passage, (TIME_TO_REACH,), runs // 4),
        (long_run, (LONG_RUN,), runs // 40),
    ):
        asked = {text: one for text, one in questions.items() if one.span in spans}
        for _ in range(count):
            if not asked:
                break
            for text, value in experiment(sampler, asked, rewards).items():
                samples[text].append(float(value))
                if value == math.inf:
                    del asked[text], samples[text]
    return samples


def of_nodes(reward):
    return cache(lambda node: reward(node.state))
