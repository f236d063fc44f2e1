"""Timers that start together, of which the first to fire ends the race.

A runner wins at the time t with its own density, times the chance that no rival has
fired by then. Some runners may be alternatives, of which one is drawn at the start: to
the others they are a single rival, whose distribution is their mixture.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sojourn.distributions.common import Deterministic, Distribution, Frozen
from sojourn.distributions.transformed import Shifted
from sojourn.errors import NoExactMethod
from sojourn.model.graph.timer_checks import SAME_TIME
from sojourn.solvers.estimate import TINY, UNDERFLOW
from sojourn.solvers.quadrature import landmarks, panel_edges

# A density that may be infinite at an end of its support is lumped this close to it.
END_GAP = 1e-8
INSTANT = 1e-17  # of a typical time: nothing happens in it, to within rounding
COARSE_RATIO = 8  # between the two edges of a panel
FINE_FROM = 1e-6  # of the time between fast jumps; earlier panels are always coarse


class Runner(NamedTuple):
    distribution: Distribution
    chance: float | None = None  # set for alternatives, of which only one runs

    @property
    def is_drawn(self) -> bool:
        return self.chance is not None


class Atom(NamedTuple):
    """A runner's probability of winning at one instant."""

    time: float
    runner: int
    mass: float


@dataclass(frozen=True)
class Race:
    """`pace`, the fastest rate beside the timers, sets how early detail matters."""

    runners: tuple[Runner, ...]
    pace: float

    @property
    def is_fixed(self) -> bool:
        times = (runner.distribution for runner in self.runners)
        return all(isinstance(time, Deterministic) for time in times)

    def _unopposed(self, times: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """Each runner's chance of running with no rival fired; and that none has."""
        own, drawn = {}, []
        for k, runner in enumerate(self.runners):
            survival = runner.distribution.sf(times)
            if runner.chance is None:
                own[k] = survival
            else:
                drawn.append(runner.chance * survival)
        mixture = sum(drawn) if drawn else np.ones(np.shape(times))
        chances = []
        for k, runner in enumerate(self.runners):
            others = np.prod([own[other] for other in own if other != k], axis=0)
            chances.append(
                others * (mixture if runner.chance is None else runner.chance)
            )
        return chances, mixture * np.prod(list(own.values()), axis=0)

    def densities(self, times: np.ndarray) -> np.ndarray:
        """By time: each runner's density of winning, then the chance that none has.

        The densities leave out the atoms.
        """
        unopposed, survival = self._unopposed(times)
        columns = np.zeros((len(times), len(self.runners) + 1))
        for k, (low, high) in enumerate(self._spans):
            inside = (times > low) & (times < high)
            columns[inside, k] = self.runners[k].distribution.pdf(times[inside])
            columns[:, k] *= unopposed[k]
        columns[:, -1] = survival
        return columns

    def can_win(self, runner: int) -> bool:
        """Whether a runner has any chance, be it too small for a float."""
        time, chance = self.runners[runner]
        ends = [one.distribution.support[1] for one in self.runners]
        ends[runner] = np.inf
        deadline = self._deadline(ends)
        if time.kinks and deadline < np.inf:  # its rate may be zero until then
            return chance != 0 and bool(time.cdf(deadline) > 0)
        return chance != 0 and time.support[0] < deadline

    def _deadline(self, ends: list[float]) -> float:
        """When the race is over at the latest, if each runner is by its end."""
        pairs = list(zip(self.runners, ends, strict=True))
        drawn = max((end for one, end in pairs if one.is_drawn), default=np.inf)
        return float(min([drawn, *(end for one, end in pairs if not one.is_drawn)]))

    @cached_property
    def _marks(self) -> list[np.ndarray]:
        return [landmarks(runner.distribution) for runner in self.runners]

    @cached_property
    def start(self) -> float:
        """Before this time, nothing changes to within rounding."""
        lasting = [marks for marks in self._marks if marks[-1] > 0]
        first = min((marks[marks > 0].min() for marks in lasting), default=1.0)
        typical = min((float(np.median(marks)) for marks in lasting), default=1.0)
        if self.pace:
            typical = min(typical, 1 / self.pace)
        return max(min(first / 2, INSTANT * typical), TINY)

    @cached_property
    def end(self) -> float:
        """By this time the race is over, to within the smallest float."""
        return self._deadline([marks[-1] for marks in self._marks])

    @cached_property
    def _spans(self) -> list[tuple[float, float]]:
        """For each runner, the times between which its density is used."""
        spans = []
        for time, _ in self.runners:
            low, high = time.support
            gap = 0.0
            if isinstance(time, Frozen | Shifted):
                gap = END_GAP * min(low or np.inf, high - low)
            first = low + gap if low else self.start
            spans.append((first, high - gap if high < np.inf else high))
        return spans

    @cached_property
    def atoms(self) -> list[Atom]:
        """Fixed times, and the lumps at the ends of the densities."""
        atoms = []
        for k, (low, high) in enumerate(self._spans):
            time = self.runners[k].distribution
            first, last = time.support
            if isinstance(time, Deterministic):
                self._refuse_tie(k)
                lumps = [(first, 1.0)]
            else:
                lumps = [(first, float(time.cdf(low)))]
            if first < high < last:
                lumps.append((last, float(time.sf(high))))
            for at, mass in lumps:
                if mass:
                    unopposed, _ = self._unopposed(np.array(at))
                    atoms.append(Atom(at, k, mass * float(unopposed[k])))
        return [atom for atom in atoms if atom.mass > 0]

    def _refuse_tie(self, k: int) -> None:
        runner = self.runners[k]
        if runner.distribution.mean > self.end:
            return
        for other in self.runners[:k]:
            are_rivals = not (other.is_drawn and runner.is_drawn)
            is_fixed = isinstance(other.distribution, Deterministic)
            times = other.distribution.mean, runner.distribution.mean
            if are_rivals and is_fixed and math.isclose(*times, rel_tol=SAME_TIME):
                raise NoExactMethod("two fixed times end at the same instant")

    @cached_property
    def fixed_times(self) -> list[float]:
        """Where the race has a jump or a kink."""
        ends = {time for runner in self.runners for time in runner.distribution.support}
        return sorted(time for time in ends if 0 < time <= self.end)

    def edges(self, until: float, ratio: float = COARSE_RATIO) -> np.ndarray:
        """Panels on which the densities are smooth, from 0 to `until` at most."""
        end = min(self.end, until)
        if end <= self.start:
            return np.array([0.0, max(end, UNDERFLOW)])
        # Beside a lump, the panels grow from the gap to the size of the support.
        growth = COARSE_RATIO ** np.arange(9.0)
        near_ends = [
            edge + (inner - edge) * growth
            for runner, span in zip(self.runners, self._spans, strict=True)
            for edge, inner in zip(runner.distribution.support, span, strict=True)
            if 0 < edge < np.inf and edge != inner
        ]
        edges = panel_edges([*self._marks, *near_ends], self.start, end, COARSE_RATIO)
        if ratio < COARSE_RATIO:
            first = FINE_FROM * (min(end, 1 / self.pace) if self.pace else end)
            fine = panel_edges([edges], max(self.start, first), end, ratio)
            edges = np.append(edges, fine)
        return np.unique(np.append(0.0, edges))
