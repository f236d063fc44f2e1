"""`sj.solve` and `sj.simulate` against the interpreter, on one plant."""

import warnings
from collections import Counter
from dataclasses import dataclass, field
from unittest import mock

import sojourn as sj

from . import estimates
from .interpreter import exact, sampled
from .interpreter.keys import read_plant
from .interpreter.measures import LONG_RUN, read_measure

RUNS = 4000  # Of the sampling driver.
BUDGET = 4e6  # Of Sojourn's simulations.
SECOND_EFFORT = 3  # The second attempt at a comparison does so many times the work.
# Words of four warnings.
DEADLOCK = "deadlock"
SHARED_FLOW, TIE, SLOW_DRIFT = "counts once in each branch", "same instant", "keep step"
OF_THE_PLANT = (
    "unavailability(97)",
    "accumulated(capacity, 97)",
    "failures(133)",
    "unreliability(60)",
    "downtime(600)",
)


@dataclass
class Report:
    comparisons: Counter = field(default_factory=Counter)  # By kind.
    disagreements: list = field(default_factory=list)
    covered: dict = field(default_factory=dict)  # Whether each measure's interval did.


def system_of(keys):
    components = {
        name: one | {"model": system_of(one["model"])} if "model" in one else one
        for name, one in keys["components"].items()
    }
    return sj.System(**keys | {"components": components})


def quietly(function, keys, *arguments, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sj.SojournWarning)
        return function(system_of(keys), *arguments, **keywords)


def solve_within(budget, keys, measures, seed):
    """`sj.solve` takes no budget, and would spend minutes on a rare event, or on many
    states with a calendar."""
    with (
        mock.patch("sojourn.measures.session.DEFAULT_BUDGET", budget),
        mock.patch("sojourn.engines.state_based.chain_engine.MOST_DATED_STATES", 3000),
    ):
        return quietly(sj.solve, keys, measures, seed=seed)


def warnings_of(keys):
    return [problem.message for problem in quietly(sj.check, keys)]


def exact_values(keys, measures):
    """None where the plant is beyond the exact driver."""
    try:
        return exact.solve(keys, measures)
    except exact.OutOfReach:
        return None


def settles_soon(plant):
    """Whether the warm-up of the sampling driver leaves the start behind."""
    modes = [mode for unit in plant.all_units() for mode in unit.modes if mode.life]
    return all(
        (mode.repair or mode.repair_is_instant)
        and (mode.test_interval or not mode.is_hidden)
        and mode.restores > 0
        for mode in modes
    )


class Comparison:
    def __init__(self, keys, measures, seed, level, runs=RUNS, budget=BUDGET):
        self.keys, self.seed, self.level = keys, seed, level
        self.runs, self.budget = runs, budget
        self.report = Report()
        plant = read_plant(keys)
        warned = " ".join(warnings_of(keys))
        if SHARED_FLOW in warned:
            # The manual promises no true flow where Sojourn gives this warning.
            measures = [m for m in measures if not reads_capacity(m, keys)]
        self.questions = {text: read_measure(plant, text) for text in measures}
        self.exact = exact_values(keys, measures) if measures else {}
        # Drawn histories are too short to show the long run after a slow drift.
        is_slow = SLOW_DRIFT in warned or not settles_soon(plant)
        # Sojourn warns that its own may be too short to show a deadlock.
        if (self.exact is None and is_slow) or DEADLOCK in warned:
            measures = [m for m in measures if self.questions[m].span != LONG_RUN]
        self.measures = measures

    def reference(self, measures, attempt):
        if self.exact is not None:
            return {text: estimates.from_exact(self.exact[text]) for text in measures}
        runs = self.runs * SECOND_EFFORT**attempt
        # A plant may take long to reach the states that it stays in.
        warm_up = sampled.LONG_WARM_UP if attempt else sampled.WARM_UP
        seed = 2 * self.seed + attempt
        samples = sampled.sample(self.keys, measures, runs, seed, warm_up)
        found = {
            text: estimates.from_sample(
                values, self.level, self.questions[text].is_share
            )
            for text, values in samples.items()
        }
        return {text: estimate for text, estimate in found.items() if estimate}

    def solve(self, measures, attempt):
        budget = self.budget * SECOND_EFFORT**attempt
        return solve_within(budget, self.keys, measures, seed=4 * self.seed + attempt)

    def simulate(self, measures, attempt):
        budget = self.budget * SECOND_EFFORT**attempt
        seed = 4 * self.seed + 2 + attempt
        return quietly(sj.simulate, self.keys, measures, seed=seed, budget=budget)

    def misses(self, results, reference):
        return [
            text
            for text, expected in reference.items()
            if is_found(results[text])
            and not estimates.agree(
                estimates.from_result(results[text], self.level), expected
            )
        ]

    def hold(self, method, reference):
        results = method(list(reference), 0)
        driver = "sampled" if self.exact is None else "exact"
        for result in results.values():
            if not is_found(result):
                self.report.comparisons["not found within the budget"] += 1
                continue
            how = " by simulation" * estimates.is_simulated(result)
            name = "simulate" if method == self.simulate else f"solve{how}"
            self.report.comparisons[f"{name} against {driver}"] += 1
        if suspects := self.misses(results, reference):
            # All are asked again, since what else is asked may choose the method.
            again, expected = method(list(reference), 1), self.reference(suspects, 1)
            self.report.disagreements += [
                f"{method.__name__} {text}: {again[text].value:.10g}"
                f" ± {again[text].error:.2g} ({again[text].method}),"
                f" but the {driver} reference is {expected[text]}"
                for text in self.misses(again, expected)
            ]
        return results

    def run(self):
        if not (reference := self.reference(self.measures, 0)):
            return self.report
        self.hold(self.solve, reference)
        simulated = self.hold(self.simulate, reference)
        for text, result in simulated.items() if self.exact else ():
            slack = reference[text].bound
            if slack < result.error < float("inf"):
                low, high = result.low - slack, result.high + slack
                self.report.covered[text] = low <= self.exact[text] <= high
        return self.report


def is_found(result):
    """Sojourn says so where the warm-up alone would spend the budget."""
    return not result.method.startswith("not found: the simulation's budget")


def reads_capacity(measure, keys):
    is_in_a_condition = "'when': 'capacity" in str(keys)
    return is_in_a_condition or "capacity" in measure or "shortfall" in measure


def compare_two_ways(keys, other, seed, level):
    """The measures on which two ways of writing one plant disagree."""
    warned = " ".join(warnings_of(keys) + warnings_of(other))
    if TIE in warned:  # Its order depends on how the unit is written.
        return []
    measures = [m for m in OF_THE_PLANT if SHARED_FLOW not in warned or "cap" not in m]

    for attempt in range(2):
        budget, first = BUDGET / 4 * SECOND_EFFORT**attempt, 4 * seed + 2 * attempt
        one = solve_within(budget, keys, measures, first)
        two = solve_within(budget, other, measures, first + 1)
        # Asked alone, a measure that is not found would raise an error.
        measures = [m for m in measures if is_found(one[m]) and is_found(two[m])]
        pairs = {
            m: [estimates.from_result(own[m], level) for own in (one, two)]
            for m in measures
        }
        measures = [m for m, pair in pairs.items() if not estimates.agree(*pair)]
        if not measures:
            break
    return [f"{m}: {pairs[m][0]} against {pairs[m][1]}" for m in measures]
