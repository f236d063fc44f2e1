"""The least of a measure: a scan of the whole range, then local searches from its best.

One parameter is refined by Brent's method, and several by that of Nelder and Mead, from
a Latin hypercube of points. Every combination of counts is tried by itself.

The scan is rough, and only points that may be the best are solved more closely. That
matters most in a simulation, where the time goes with the square of the accuracy.
"""

import math
from dataclasses import replace
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from sojourn.errors import TooLargeError
from sojourn.studies.search.objective import (
    MOST_COUNTS,
    ROUGH,
    WORST,
    Objective,
    Range,
    stretched,
)

POINTS_PER_PARAMETER = 150
STARTS = 4  # of local searches
NEIGHBOURS_ON_A_LINE = 3  # with the point itself
NEIGHBOURS = 8
LINE_TOLERANCE = 1e-9  # of the distance between neighbours
SIMPLEX_TOLERANCE = 1e-8
STEPS_PER_PARAMETER = 500
# The tolerance and the events for each point, in the stages of a simulated search.
FIRST_STAGE, SECOND_STAGE, FINAL_STAGE = (0.15, 1e6), (0.05, 2e6), (0.01, 1e7)
FIRST_STRIDE = 4  # a simulated scan of one parameter begins with every fourth point
FINALISTS = 4  # of a simulated search; the rest count only towards its range


class Optimum:
    """The search for the least cost, which is the measure times `sign`."""

    def __init__(self, objective: Objective, sign: int) -> None:
        self.objective, self.sign = objective, sign
        self._options = objective.options  # for rough values
        varied = objective.varied
        self._free = [axis for axis, one in enumerate(varied) if not one.is_count]

    def cost(self, points: ArrayLike) -> np.ndarray:
        """Solve for each point's cost: infinite if the measure is undefined."""
        return self._as_costs(self.objective.solve(points).values[:, 0])

    def known_cost(self, points: np.ndarray) -> np.ndarray:
        """Return the cost as `cost` does, but without simulating a point again."""
        seen = self.objective.seen
        if self.objective.is_simulated and all(tuple(one) in seen for one in points):
            return self._seen(points)[0]
        return self.cost(points)

    def _as_costs(self, values: np.ndarray) -> np.ndarray:
        return np.nan_to_num(
            self.sign * values, nan=np.inf, posinf=WORST, neginf=-WORST
        )

    def _seen(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the costs and errors of points that have been solved."""
        values, errors = np.array([self.objective.seen[tuple(p)] for p in points]).T
        return self._as_costs(values), np.nan_to_num(errors, nan=np.inf, posinf=np.inf)

    def _may_be_best(self, points: np.ndarray) -> np.ndarray:
        """Return for each point whether, within the errors, no other is better."""
        costs, errors = self._seen(points)
        with np.errstate(invalid="ignore"):
            return np.asarray(~(costs - errors > np.min(costs + errors)))

    def _roughly(
        self, points: np.ndarray, tolerance: float, budget: float | None = None
    ) -> None:
        """Solve points to a loose tolerance, to be read with `_seen`."""
        tolerance = max(tolerance, self._options.tolerance or 0)
        options = replace(self._options, tolerance=tolerance, budget=budget)
        self.objective.solve(points, options)

    @staticmethod
    def along(point: np.ndarray, axis: int, values: np.ndarray) -> np.ndarray:
        """Return copies of a point, with each of these values for one parameter."""
        points = np.tile(point, (len(values), 1))
        points[:, axis] = values
        return points

    def best(self) -> np.ndarray:
        """Return the point of least cost."""
        choices = [
            [np.nan] if axis in self._free else self.objective.scan(axis)
            for axis in range(len(self.objective.varied))
        ]
        if math.prod(map(len, choices)) > MOST_COUNTS:
            raise TooLargeError(
                f"the counts have over {MOST_COUNTS:,} combinations. "
                "Narrow their ranges."
            )
        all_counts = np.array(list(product(*choices)))
        scan = all_counts
        if self._free:
            places = self._spread_out()
            scan = np.vstack([self._whole(counts, places) for counts in all_counts])
        probes = scan[np.unique([0, len(scan) // 2, len(scan) - 1])]
        shares = [self.objective.share_simulated(point) for point in probes]
        if min(shares) == 1:  # looking for an exact method at each point takes time
            self._options = replace(self._options, simulate=True)
        if any(shares):
            return self._by_elimination(
                scan
            )  # where refining would only chase the noise
        found = np.array([self._best_with(counts) for counts in all_counts])
        return np.asarray(found[np.argmin(self.known_cost(found))])

    def _by_elimination(self, scan: np.ndarray) -> np.ndarray:
        """Return the best point of a simulated scan.

        Each stage drops the points that are clearly worse, and simulates the rest more
        precisely.
        """
        first = np.arange(len(scan))
        if len(self.objective.varied) == 1 and self._free:
            first = np.union1d(first[::FIRST_STRIDE], first[-1:])
        self._roughly(scan[first], *FIRST_STAGE)
        contenders = first[self._may_be_best(scan[first])]
        if len(first) < len(scan):  # with the points between them and their neighbours
            distances = abs(np.arange(len(scan))[:, None] - contenders).min(axis=1)
            contenders = np.flatnonzero(distances < FIRST_STRIDE)
        scan = scan[contenders]
        self._roughly(scan, *SECOND_STAGE)
        scan = scan[self._may_be_best(scan)]
        if self.objective.options.tolerance is not None:
            self.objective.solve(scan)  # all of them, to narrow the range
        elif len(scan) > 1:
            order = np.argsort(self._seen(scan)[0], kind="stable")
            scan = scan[np.sort(order[:FINALISTS])]
            self._roughly(scan, *FINAL_STAGE)
        return np.asarray(scan[np.argmin(self._seen(scan)[0])])

    def ranges(self, best: np.ndarray) -> list[Range]:
        """Return for each parameter the range in which the cost may be least.

        They span all points tried whose cost is not clearly above that of another, and
        reach out to the next point of the scan.
        """
        objective = self.objective
        scans = [objective.scan(axis) for axis in range(len(best))]
        for axis, scan in enumerate(scans):
            line = self.along(best, axis, scan).tolist()
            new = [point for point in line if tuple(point) not in objective.seen]
            if new and not objective.is_simulated:
                objective.solve(new)
            elif new and len(best) > 1:
                self._roughly(np.array(new), *SECOND_STAGE)
        values, errors = np.array(list(objective.seen.values())).T
        with np.errstate(invalid="ignore"):
            least, most = self.sign * values - errors, self.sign * values + errors
        may_be_best = least <= np.nanmin(most, initial=np.inf)
        candidates = np.vstack([best, np.array(list(objective.seen))[may_be_best]])
        ranges = []
        for axis, scan in enumerate(scans):
            low, high = candidates[:, axis].min(), candidates[:, axis].max()
            if axis in self._free:
                low = scan[scan < low].max(initial=scan[0])
                high = scan[scan > high].min(initial=scan[-1])
            ranges.append(Range(float(low), float(high)))
        return ranges

    def _whole(self, counts: np.ndarray, free_values: ArrayLike) -> np.ndarray:
        """Return points with these counts, from rows of the other parameters."""
        rows = np.reshape(free_values, (-1, len(self._free)))
        points = np.tile(counts, (len(rows), 1))
        points[:, self._free] = rows
        return points

    def _spread_out(self) -> np.ndarray:
        """Return rows of values of the continuous parameters, all over their ranges."""
        if len(self._free) == 1:
            return self.objective.scan(self._free[0])[:, None]
        random = np.random.default_rng(0)
        count = POINTS_PER_PARAMETER * len(self._free)
        shares = (np.argsort(random.random((len(self._free), count))) + 0.5) / count
        columns = [
            stretched(own, self.objective.bounds[axis], random.random(count) < 0.5)
            for own, axis in zip(shares, self._free, strict=True)
        ]
        return np.column_stack(columns)

    def _best_with(self, counts: np.ndarray) -> np.ndarray:
        """Return the best point that has these counts."""
        if not self._free:
            return counts
        places = self._spread_out()
        scan = self._whole(counts, places)
        self._roughly(scan, ROUGH)
        contenders = self._may_be_best(scan) & (self._seen(scan)[0] < np.inf)
        if contenders.sum() > 1:
            self.objective.solve(scan[contenders])
        costs = self._seen(scan)[0]
        candidates = [(costs.min(), places[np.argmin(costs)])]
        if not self.objective.is_simulated:
            is_line = len(self._free) == 1
            refine = self._on_line if is_line else self._by_simplex
            near = _neighbours(places, NEIGHBOURS_ON_A_LINE if is_line else NEIGHBOURS)
            is_dip = (costs <= costs[near].min(axis=1)) & (costs < np.inf)
            starts = [k for k in np.argsort(costs, kind="stable") if is_dip[k]]
            candidates += [refine(counts, places[near[k]]) for k in starts[:STARTS]]
        _, best = min(candidates, key=lambda candidate: candidate[0])
        return self._whole(counts, best)[0]

    def _finite_cost(self, counts: np.ndarray, free_values: ArrayLike) -> float:
        return float(min(self.cost(self._whole(counts, free_values))[0], WORST))

    def _on_line(
        self, counts: np.ndarray, around: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """Return the least cost between some points, and its place (Brent)."""
        from scipy.optimize import minimize_scalar

        found = minimize_scalar(
            lambda value: self._finite_cost(counts, value),
            bounds=(around.min(), around.max()),
            method="bounded",
            options={"xatol": LINE_TOLERANCE * np.ptp(around)},
        )
        return found.fun, found.x

    def _by_simplex(
        self, counts: np.ndarray, around: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """Return the least cost near the first point and its place, by Nelder-Mead."""
        from scipy.optimize import minimize

        low, high = np.transpose([self.objective.bounds[axis] for axis in self._free])
        start, unit = around[0], np.ptp(around, axis=0) / 2
        inward = np.where(start + unit < high, unit, -unit)
        simplex = np.vstack([start, start + np.diag(inward)])
        found = minimize(
            lambda scaled: self._finite_cost(counts, scaled * unit),
            start / unit,
            method="Nelder-Mead",
            bounds=np.transpose([low / unit, high / unit]),
            options={
                "initial_simplex": simplex / unit,
                "xatol": SIMPLEX_TOLERANCE,
                "fatol": np.inf,
                "maxfev": STEPS_PER_PARAMETER * len(self._free),
            },
        )
        return found.fun, (found.x * unit).clip(low, high)


def _neighbours(places: np.ndarray, count: int) -> np.ndarray:
    """Return for each place itself and the nearest others. Distance is in ranks."""
    ranks = np.argsort(np.argsort(places, axis=0), axis=0)
    distances = np.linalg.norm(ranks[:, None] - ranks, axis=2)
    return np.argsort(distances, axis=1)[:, :count]
