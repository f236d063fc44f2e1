"""Competing risks: timers that start together, of which the first to fire wins.

The density of timer k firing first at the time t is

    f_k(t) · Π S_j(t),    over all other timers j

where S is the survival function. Some timers may be alternatives, of which only one is
drawn at the start. To the others they act as one timer with the mixture distribution.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sojourn.distributions.common import SAME_TIME, Deterministic, Distribution, Frozen
from sojourn.distributions.transformed import Shifted
from sojourn.errors import NoExactMethod
from sojourn.solvers.estimate import TINY, UNDERFLOW
from sojourn.solvers.quadrature import landmarks, panel_edges

# A density may be infinite at an end of its support. The probability within this
# relative distance of the end is treated as an atom.
END_GAP = 1e-8
INSTANT = 1e-17  # fraction of a typical time in which any change is below rounding
COARSE_RATIO = 8  # of the two edges of a quadrature panel
FINE_FROM = 1e-6  # fine panels start at this fraction of the fastest mean sojourn


class Competitor(NamedTuple):
    """One of several competing timers."""

    distribution: Distribution
    chance: float | None = None  # for an alternative, the probability that it is drawn

    @property
    def is_drawn(self) -> bool:
        """Whether the timer is one of several alternatives."""
        return self.chance is not None


class Atom(NamedTuple):
    """The probability that one timer fires first at exactly this time."""

    time: float
    competitor: int
    mass: float


@dataclass(frozen=True)
class CompetingTimers:
    """Timers that start at the same instant.

    `pace` is the largest total rate of the exponential transitions that run beside
    them. It sets the shortest time scale that must be resolved.
    """

    competitors: tuple[Competitor, ...]
    pace: float

    @property
    def is_fixed(self) -> bool:
        """Whether all the timers are deterministic."""
        times = (competitor.distribution for competitor in self.competitors)
        return all(isinstance(time, Deterministic) for time in times)

    def _unopposed(self, times: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """Return P(drawn, and no other has fired) by timer, and P(none has fired)."""
        own, drawn = {}, []
        for k, competitor in enumerate(self.competitors):
            survival = competitor.distribution.sf(times)
            if competitor.chance is None:
                own[k] = survival
            else:
                drawn.append(competitor.chance * survival)
        mixture = sum(drawn) if drawn else np.ones(np.shape(times))
        chances = []
        for k, competitor in enumerate(self.competitors):
            others = np.prod([own[other] for other in own if other != k], axis=0)
            chances.append(
                others * (mixture if competitor.chance is None else competitor.chance)
            )
        return chances, mixture * np.prod(list(own.values()), axis=0)

    def densities(self, times: np.ndarray) -> np.ndarray:
        """Return each timer's density of firing first, then the joint survival.

        The result has a row for each time. The densities exclude the atoms.
        """
        unopposed, survival = self._unopposed(times)
        columns = np.zeros((len(times), len(self.competitors) + 1))
        for k, (low, high) in enumerate(self._spans):
            inside = (times > low) & (times < high)
            columns[inside, k] = self.competitors[k].distribution.pdf(times[inside])
            columns[:, k] *= unopposed[k]
        columns[:, -1] = survival
        return columns

    def can_win(self, competitor: int) -> bool:
        """Return whether a timer can fire first, however small the probability."""
        time, chance = self.competitors[competitor]
        ends = [one.distribution.support[1] for one in self.competitors]
        ends[competitor] = np.inf
        deadline = self._deadline(ends)
        if time.kinks and deadline < np.inf:  # its hazard may be zero until then
            return chance != 0 and bool(time.cdf(deadline) > 0)
        return chance != 0 and time.support[0] < deadline

    def _deadline(self, ends: list[float]) -> float:
        """Return the latest time of the first firing, given each timer's latest."""
        pairs = list(zip(self.competitors, ends, strict=True))
        drawn = max((end for one, end in pairs if one.is_drawn), default=np.inf)
        return float(min([drawn, *(end for one, end in pairs if not one.is_drawn)]))

    @cached_property
    def _marks(self) -> list[np.ndarray]:
        """The quadrature breakpoints of each timer."""
        return [landmarks(competitor.distribution) for competitor in self.competitors]

    @cached_property
    def start(self) -> float:
        """The time before which every change is below rounding."""
        lasting = [marks for marks in self._marks if marks[-1] > 0]
        first = min((marks[marks > 0].min() for marks in lasting), default=1.0)
        typical = min((float(np.median(marks)) for marks in lasting), default=1.0)
        if self.pace:
            typical = min(typical, 1 / self.pace)
        return max(min(first / 2, INSTANT * typical), TINY)

    @cached_property
    def end(self) -> float:
        """The time by which some timer has fired, to within the smallest float."""
        return self._deadline([marks[-1] for marks in self._marks])

    @cached_property
    def _spans(self) -> list[tuple[float, float]]:
        """For each timer, the interval on which its density is used."""
        spans = []
        for time, _ in self.competitors:
            low, high = time.support
            gap = 0.0
            if isinstance(time, Frozen | Shifted):
                gap = END_GAP * min(low or np.inf, high - low)
            first = low + gap if low else self.start
            spans.append((first, high - gap if high < np.inf else high))
        return spans

    @cached_property
    def atoms(self) -> list[Atom]:
        """The point masses: fixed times, and the ends of singular densities."""
        atoms = []
        for k, (low, high) in enumerate(self._spans):
            time = self.competitors[k].distribution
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
        """Raise NoExactMethod if fixed time k equals that of an earlier rival."""
        competitor = self.competitors[k]
        if competitor.distribution.mean > self.end:
            return
        for other in self.competitors[:k]:
            are_rivals = not (other.is_drawn and competitor.is_drawn)
            is_fixed = isinstance(other.distribution, Deterministic)
            times = other.distribution.mean, competitor.distribution.mean
            if are_rivals and is_fixed and math.isclose(*times, rel_tol=SAME_TIME):
                raise NoExactMethod("two fixed times end at the same instant")

    @cached_property
    def fixed_times(self) -> list[float]:
        """The ends of the timers' supports, at which densities jump or bend."""
        ends = {
            time
            for competitor in self.competitors
            for time in competitor.distribution.support
        }
        return sorted(time for time in ends if 0 < time <= self.end)

    def edges(self, until: float, ratio: float = COARSE_RATIO) -> np.ndarray:
        """Return panel edges from 0 to at most `until`, with smooth densities between.

        `ratio` limits the ratio of the two edges of a panel.
        """
        end = min(self.end, until)
        if end <= self.start:
            return np.array([0.0, max(end, UNDERFLOW)])
        # Next to an atom, the panels grow geometrically from the gap's width.
        growth = COARSE_RATIO ** np.arange(9.0)
        near_ends = [
            edge + (inner - edge) * growth
            for competitor, span in zip(self.competitors, self._spans, strict=True)
            for edge, inner in zip(competitor.distribution.support, span, strict=True)
            if 0 < edge < np.inf and edge != inner
        ]
        edges = panel_edges([*self._marks, *near_ends], self.start, end, COARSE_RATIO)
        if ratio < COARSE_RATIO:
            first = FINE_FROM * (min(end, 1 / self.pace) if self.pace else end)
            fine = panel_edges([edges], max(self.start, first), end, ratio)
            edges = np.append(edges, fine)
        return np.unique(np.append(0.0, edges))
