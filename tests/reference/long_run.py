"""Hold `solve` and `simulate` against the interpreter and the laws, on many plants.

    PYTHONPATH=tests python -m reference.long_run --plants 1000 --jobs 2

It prints each disagreement with the seed of its plant, and then the totals. For the
smallest plant that still shows one, as a model file:

    PYTHONPATH=tests python -m reference.long_run --shrink SEED --measure MEASURE
"""

import argparse
import sys
import time
from collections import Counter

import joblib
import yaml

import sojourn as sj

from . import laws
from .compare import Comparison, Report, compare_two_ways, warnings_of
from .estimates import level_for
from .generator import random_plant
from .questions import MOST_MEASURES, measures_of
from .shrink import shrink


def check_plant(seed, level):
    keys = random_plant(seed)
    report = Comparison(keys, measures_of(keys, seed), seed, level).run()
    for law in laws.LAWS:
        if other := laws.rewritten(keys, law):
            report.comparisons[law.__name__] += 1
            misses = compare_two_ways(keys, other, seed, level)
            report.disagreements += [f"{law.__name__} {miss}" for miss in misses]
    return report


def check_timed(seed, level):
    start = time.perf_counter()
    try:
        report = check_plant(seed, level)
    except Exception as error:
        report = Report(disagreements=[repr(error)])
    return seed, report, time.perf_counter() - start


def run(seeds, jobs):
    """Returns the number of plants with a disagreement."""
    level = level_for(2 * MOST_MEASURES * len(seeds))
    parallel = joblib.Parallel(jobs, return_as="generator_unordered")
    comparisons, covered, faulty = Counter(), Counter(), 0
    tasks = (joblib.delayed(check_timed)(seed, level) for seed in seeds)
    for seed, report, seconds in parallel(tasks):
        comparisons += report.comparisons
        covered.update(report.covered.values())
        faulty += bool(report.disagreements)
        print(f"plant {seed}: {seconds:.1f} s", file=sys.stderr)
        for disagreement in report.disagreements:
            print(f"plant {seed}: {disagreement}", flush=True)
    for kind, count in sorted(comparisons.items()):
        print(f"{count:8,}  {kind}")
    share = covered[True] / max(covered.total(), 1)
    print(
        f"{share:.1%} of {covered.total():,} simulated intervals cover an exact value"
    )
    print(f"{faulty} of {len(seeds):,} plants disagree")
    return faulty


def smallest(seed, measure):
    plant = random_plant(seed)
    known = set(warnings_of(plant))

    def shows_fault(keys):
        try:
            # The interpreter takes every key at its word.
            if any("no effect" in one for one in set(warnings_of(keys)) - known):
                return False
            report = Comparison(keys, [measure], seed, level_for(1000)).run()
        except (sj.SojournError, KeyError, TypeError):  # A needed key is gone.
            return False
        return bool(report.disagreements)

    return shrink(plant, shows_fault)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--plants", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--shrink", type=int, metavar="SEED")
    parser.add_argument("--measure", default="unavailability")
    options = parser.parse_args()
    if options.shrink is not None:
        print(
            yaml.safe_dump(smallest(options.shrink, options.measure), sort_keys=False)
        )
    elif run(range(options.first, options.first + options.plants), options.jobs):
        sys.exit(1)


if __name__ == "__main__":
    main()
