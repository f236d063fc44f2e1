"""The record of some runs, which the event loop fills."""

from typing import NamedTuple

import numpy as np

AT_HORIZON, STOPPED, NEVER_STOPS, CUT_SHORT = range(4)  # how a run ended

FIRST_EVENTS = 2000  # at least, in a run that is to show the long run
TABLE_ERROR = 1e-6  # relative, of the tables that times are drawn from
FOR_EVER = 1e300  # a finite time, which a level of 0 can multiply


class Record(NamedTuple):
    times: np.ndarray  # rising; the last may be infinite
    values: np.ndarray  # by run, time and reward
    totals: np.ndarray
    ending: np.ndarray  # by run
    end_time: np.ndarray

    def tables(self) -> dict[str, np.ndarray]:
        """Return the arrays by their names in `RunTables`."""
        names = "times", "values", "gains", "endings", "end_times"
        return dict(zip(names, self, strict=True))


def new_record(times: np.ndarray, count: int, rewards: int) -> Record:
    values, totals = np.zeros((2, count, len(times), rewards))
    times, endings = np.ascontiguousarray(times, float), np.full(count, CUT_SHORT)
    return Record(times, values, totals, endings, np.zeros(count))
