"""Solving a list of measures so that one that is out of reach spares the others."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from sojourn.engines.request import grouped
from sojourn.errors import SojournError, ToleranceError, TooLargeError
from sojourn.measures.error_propagation import miss_ratio
from sojourn.measures.estimation import Estimates, families, queries_of
from sojourn.measures.language.parse_measure import Measure
from sojourn.measures.session import Options, Session
from sojourn.solvers.estimate import Estimate

# An MTTF that was not asked for gets so many events, and then this looser tolerance.
QUICK_MTTF_BUDGET, QUICK_MTTF_TOLERANCE = 3e7, 0.05


class MeasureSolver:
    """Finds measures at the model's own parameters: the exact ones, then the rest.

    Attributes
    ----------
    found : dict
        The estimate of each measure that was reached.
    failures : dict
        The error of each measure that was not.
    """

    def __init__(
        self,
        session: Session,
        options: Options,
        on_interim: Callable[[Estimates], None],
        *,
        shares_budget: bool = True,
    ) -> None:
        """Without `shares_budget`, each simulation may spend the whole budget."""
        self.found: Estimates = {}
        self.failures: dict[Measure, SojournError] = {}
        self._session, self._options = session, options
        self._on_interim, self._shares_budget = on_interim, shares_budget
        self._point = session.point(session.request({}, options), options)

    def solve(self, measures: Sequence[Measure], quick_mttf: bool = False) -> None:
        """Add each of the measures to `found` or to `failures`."""
        self._solve_exactly(measures)
        waiting = families(self._unsolved(measures))
        events_before = self._session.events
        while waiting:
            options = self._options
            if self._shares_budget:
                spent = self._session.events - events_before
                options = options.share(len(waiting), spent)
            family = waiting.pop(0)
            try:
                if quick_mttf and [one.text for one in family] == ["mttf"]:
                    self._keep(self._quick_mttf(family[0], options))
                else:
                    self._keep(self._simulated(family, options))
            except (TooLargeError, ToleranceError) as error:
                apart = families(family, merge=False)
                if len(apart) > 1:  # some may not need the runs that failed
                    waiting += apart
                else:
                    self.failures |= dict.fromkeys(family, error)

    def _unsolved(self, measures: Sequence[Measure]) -> list[Measure]:
        settled = self.found.keys() | self.failures.keys()
        return [measure for measure in measures if measure not in settled]

    def _keep(self, estimates: Estimates) -> None:
        if estimates:
            self.found |= estimates
            self._on_interim(dict(self.found))

    def _solve_exactly(self, measures: Sequence[Measure]) -> None:
        """Solve what needs no simulation. Measures over time go last."""
        point = self._point
        groups = grouped(queries_of(self._unsolved(measures)))
        for group in sorted(groups, key=lambda group: group[0].time is not None):
            try:
                point.solve(group)
                ready = [one for one in self._unsolved(measures) if point.has(one)]
                self._keep(point.polished(ready))
            except (TooLargeError, ToleranceError) as error:
                for measure in self._unsolved(measures):
                    if set(group) & set(measure.queries):
                        self.failures[measure] = error
        self._keep(point.polished(self._unsolved(measures)))

    def _simulated(
        self, measures: list[Measure], options: Options, tolerance: float | None = None
    ) -> Estimates:
        """Simulate the measures together. `tolerance` replaces that of the options."""

        def misses(estimates: Sequence[Estimate]) -> list[float]:
            return [float(miss_ratio(one, tolerance)) for one in estimates]

        (estimates,) = self._session.simulated(
            [self._point],
            measures,
            options,
            judge=misses if tolerance else None,
            on_round=lambda by_point: self._on_interim(self.found | by_point[0]),
        )
        return estimates

    def _quick_mttf(self, mttf: Measure, options: Options) -> Estimates:
        """Simulate to the default tolerance if that is quick, else to a looser one."""
        with suppress(ToleranceError):
            quick = replace(options, budget=QUICK_MTTF_BUDGET)
            estimate = self._simulated([mttf], quick)[mttf]
            if self._point.miss(estimate) <= 1:
                return {mttf: estimate}
            if miss_ratio(estimate, QUICK_MTTF_TOLERANCE) <= 1:
                return {mttf: replace(estimate, aim=QUICK_MTTF_TOLERANCE)}
        estimate = self._simulated([mttf], options, QUICK_MTTF_TOLERANCE)[mttf]
        return {mttf: replace(estimate, aim=QUICK_MTTF_TOLERANCE)}
