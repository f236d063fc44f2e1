"""Where a measure of one parameter crosses a level: a scan, then Brent's method."""

import numpy as np

from sojourn.errors import SojournError
from sojourn.studies.search.objective import WORST, Objective, Range, Solution

EXACT_TOLERANCE = 1e-13  # relative, of the place
SIMULATED_TOLERANCE = 1e-3
NEAR_ZERO = 1e-18  # of a step of the scan: the tolerance of a crossing at 0
JUMP = 1e-4  # of the change over a step of the scan: a crossing further off is a jump
ROUNDING = 1e-9  # of the measure's whole range
CLEARLY = 10  # errors away from the level
ERROR_MARGIN = (
    1.5  # errors: half a 95% interval, widened for the interpolation of a range
)


class Crossings:
    """The crossings of a level by a measure of one parameter, found from a scan."""

    def __init__(self, objective: Objective, level: float) -> None:
        self.objective, self.level = objective, level
        scan = objective.scan(0)
        solved = objective.solve(scan)
        solved.require_some()
        known = ~np.isnan(solved.values[:, 0])
        if not known.any():
            raise SojournError(
                f"{objective.measure.text} is undefined throughout the range of "
                f"{objective.names[0]}. Choose another measure."
            )
        problem = next(filter(None, solved.problems), None)
        self.notes = [f"Part of the range is left out: {problem}"] if problem else []
        self.scan = scan[known]
        self.values, self.errors = solved.values[known, 0], solved.errors[known, 0]
        # At a crossing of zero no relative error is small, so the rest speaks for it.
        is_near = abs(self.values - level) <= CLEARLY * self.errors
        is_near &= np.isfinite(self.errors)
        self.is_accurate = not np.any(solved.missed[known, 0] & ~is_near)

    def places(self) -> list[Solution]:
        """Return the crossings in rising order, merging any that noise confuses."""
        signs = np.sign(self.values - self.level)
        arrives = (signs == 0) & np.append(True, signs[:-1] != 0)
        passes = np.flatnonzero(signs[:-1] * signs[1:] < 0).tolist()
        found = sorted([*self.scan[arrives], *map(self._within_step, passes)])
        if self.is_accurate and not self.objective.is_simulated:
            return [Solution(np.array([place])) for place in found]
        groups: list[tuple[Range, list[float]]] = []
        for place in found:
            ends, members = self._range(place), [place]
            if groups and ends.low <= groups[-1][0].high:
                earlier, others = groups.pop()
                ends, members = Range(earlier.low, ends.high), [*others, place]
            groups.append((ends, members))
        return [Solution(np.array([np.median(one)]), [ends]) for ends, one in groups]

    def is_on_target(self, value: float, error: float) -> bool:
        """Return whether a value differs from the level by rounding alone."""
        spread = np.ptp(self.values.clip(-WORST, WORST))
        return bool(abs(value - self.level) <= 100 * error < ROUNDING * spread)

    def _excess(self, place: float) -> float:
        excess = self.objective.solve([place]).values[0, 0] - self.level
        return float(np.nan_to_num(excess, posinf=WORST, neginf=-WORST))

    def _within_step(self, step: int) -> float:
        """Find the crossing between two neighbouring points of the scan."""
        from scipy.optimize import brentq

        objective = self.objective
        (name,), text = objective.names, objective.measure.text
        low, high = self.scan[step : step + 2]
        if objective.varied[0].is_count:
            self.notes.append(
                f"{name} is a count: {text} passes the target "
                f"between {low:g} and {high:g}."
            )
            return float(high)
        relative = SIMULATED_TOLERANCE if objective.is_simulated else EXACT_TOLERANCE
        absolute = NEAR_ZERO * (high - low)
        place = brentq(
            self._excess, low, high, xtol=absolute, rtol=relative, disp=False
        )
        change = min(abs(self.values[step + 1] - self.values[step]), WORST)
        if not objective.is_simulated and abs(self._excess(place)) > JUMP * change:
            self.notes.append(f"At {name} = {place:.7g}, {text} jumps past the target.")
        return float(place)

    def _range(self, place: float) -> Range:
        """Return the range around a crossing where the measure may be on the level."""
        # Each value's distance from the level, less its margin of error.
        with np.errstate(invalid="ignore"):
            clear = abs(self.values - self.level) - ERROR_MARGIN * self.errors
        clear = np.nan_to_num(clear, nan=-WORST, posinf=WORST, neginf=-WORST)
        own_error = np.interp(place, self.scan, np.minimum(self.errors, WORST))
        before = np.flatnonzero(self.scan < place)[::-1]
        ends = []
        for outward in (before, np.flatnonzero(self.scan > place)):
            end, end_clear = place, -ERROR_MARGIN * own_error
            for k in outward:
                if clear[k] > 0:
                    is_count = self.objective.varied[0].is_count
                    share = 0 if is_count else end_clear / (end_clear - clear[k])
                    end += share * (self.scan[k] - end)
                    break
                end, end_clear = self.scan[k], clear[k]
            ends.append(float(end))
        return Range(*ends)
