"""One measure as a function of a few parameters: the objective of every search."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sojourn.errors import SojournError, TooLargeError
from sojourn.measures.estimation import queries_of
from sojourn.measures.results import error_text
from sojourn.measures.session import Options, Session
from sojourn.progress import publish
from sojourn.studies.parametric.points import (
    Solved,
    solve_points,
    study_measures,
    units_of,
)
from sojourn.studies.parametric.ranges import Vary, variables
from sojourn.studies.table import Row, Table, defined

SCAN_POINTS = 41  # evenly spaced, and as many again on a log scale
LOG_SPAN = 1e-8  # a log scale from zero begins at this share of its end
MOST_COUNTS = 1000
ROUGH = 1e-4  # a tolerance that is enough to tell where an exact measure is least
WORST = 1e300  # stands for infinity, with which SciPy's searches cannot compute


class Range(NamedTuple):
    low: float
    high: float


class Solution(NamedTuple):
    """A point that a search has found, with a range if the measure is imprecise."""

    point: np.ndarray
    ranges: Sequence[Range] = ()


class Objective:
    """A measure as a function of the varied parameters, within their bounds."""

    def __init__(
        self, session: Session, vary: Vary, measure: str, options: Options
    ) -> None:
        self.session, self.options = session, options
        self.varied = variables(session, vary)
        self.names = [variable.name for variable in self.varied]
        self.measure = study_measures(session, [measure], with_time="t" in vary)[0]
        self.bounds = [Range(*one.bounds(vary[one.name])) for one in self.varied]
        self.is_simulated = False  # at any point so far
        # Every point so far, with its value and error.
        self.seen: dict[tuple[float, ...], tuple[float, float]] = {}

    def solve(self, points: ArrayLike, options: Options | None = None) -> Solved:
        """Solve the measure at each point, which is a row of parameter values."""
        options = options or self.options
        rows = np.array(points, float).reshape(-1, len(self.varied))
        columns = dict(zip(self.names, rows.T.tolist(), strict=True))
        solved = solve_points(self.session, [self.measure], options, columns)
        found = zip(solved.values[:, 0], solved.errors[:, 0], strict=True)
        self.seen.update(zip(map(tuple, rows.tolist()), found, strict=True))
        self.is_simulated |= solved.method().is_simulated
        publish(self._interim_builder())
        return solved

    def _interim_builder(self) -> Callable[[], Table]:
        """Return a function that lists the points tried so far, with their errors."""
        columns = [*self.names, self.measure.text, "error"]

        def build() -> Table:
            rows = [
                dict(zip(columns, [*point, *map(defined, found)], strict=True))
                for point, found in sorted(self.seen.copy().items())
            ]
            title = self.session.definition.name
            return Table("search", columns, rows, title=title, accurate=False)

        return build

    def share_simulated(self, point: np.ndarray) -> float:
        """Return the fraction of the measure's queries that a point must simulate."""
        values = dict(zip(self.names, point, strict=True))
        options = replace(self.options, tolerance=self.options.tolerance or ROUGH)
        try:
            trial = self.session.point(self.session.request(values, options), options)
            trial.solve(queries := queries_of([self.measure]))
        except SojournError:
            return 0.0  # the measure has no value there
        return len(trial.reasons) / max(len(queries), 1)

    def scan(self, axis: int) -> np.ndarray:
        """Return values of one parameter that cover its range, in rising order."""
        low, high = bounds = self.bounds[axis]
        if not self.varied[axis].is_count:
            shares = np.linspace(0, 1, SCAN_POINTS)
            return np.unique(stretched(shares, bounds, np.array([[False], [True]])))
        first, last = math.ceil(low), math.floor(high)
        if not 0 <= last - first < MOST_COUNTS:
            raise TooLargeError(
                f"{self.names[axis]} is a count: "
                f"give a range with 1 to {MOST_COUNTS:,} whole numbers."
            )
        return np.arange(first, last + 1, dtype=float)

    def table(
        self, kind: str, places: Sequence[Solution], notes: list[str], **more: object
    ) -> Table:
        """Return a row for each solution, with no more digits than its ranges allow."""
        points = [self._rounded(place) for place in places]
        solved, text = self.solve(points), self.measure.text
        rows = []
        for k, (point, place) in enumerate(zip(points, places, strict=True)):
            row: Row = dict(zip(self.names, point, strict=True))
            row[text] = defined(solved.values[k, 0])
            row["error"] = defined(solved.errors[k, 0])
            method = solved.methods[k, 0]
            row["method"] = method and method.text
            row.setdefault("exactness", method and method.exactness)
            if place.ranges:
                ranges = dict(zip(self.names, place.ranges, strict=True))
                row["range"] = {name: list(ends) for name, ends in ranges.items()}
                notes.append(self._range_note(ranges, solved.errors[k, 0]))
            rows.append(row | more)
        units = {variable.name: variable.unit for variable in self.varied}
        return Table(
            kind,
            [*self.names, text],
            rows,
            title=self.session.definition.name,
            units=units | units_of(self.session, [self.measure]),
            notes=notes,
            accurate=not solved.missed.any(),
            method=solved.method(),
        )

    def _rounded(self, place: Solution) -> list[float]:
        point = place.point.tolist()
        for axis, ends in enumerate(place.ranges):
            bounds = self.bounds[axis]
            if point[axis] not in bounds and not self.varied[axis].is_count:
                rounded = round(point[axis], _decimals(ends, point[axis]))
                point[axis] = min(max(rounded, bounds.low), bounds.high)
        return point

    def _range_note(self, ranges: dict[str, Range], error: float) -> str:
        spans = []
        for name, ends in ranges.items():
            low, high = (round(end, _decimals(ends, end)) for end in ends)
            spans.append(f"{name} may lie anywhere from {low:.12g} to {high:.12g}")
        known = "simulated, to" if self.is_simulated else "known only to"
        return (
            f"The measure is {known} ± {error_text(error)}, so {', and '.join(spans)}. "
            "A tighter tolerance narrows that."
        )


def _decimals(ends: Range, value: float) -> int:
    """Return enough decimals to show a tenth of a range, and two digits of a value."""
    size = min(ends.high - ends.low, abs(value) or math.inf) or abs(value) or 1
    return 1 - math.floor(math.log10(size))


def stretched(shares: np.ndarray, bounds: Range, logarithmic: np.ndarray) -> np.ndarray:
    """Map fractions of a range to values, linearly or on a log scale."""
    low, high = bounds
    values = low + shares * (high - low)
    if low >= 0:
        first = low or high * LOG_SPAN
        values = np.where(logarithmic, first * (high / first) ** shares, values)
    return np.where(shares >= 1, high, values.clip(low, high))
