"""The state spaces of one plant, kept so that new parameters only fill them in."""

import logging
import time
from collections.abc import Sequence

from sojourn.compose.features import Feature
from sojourn.compose.plant import Plant
from sojourn.compose.pools import unsupported
from sojourn.compose.structure_function.circuit import NEVER
from sojourn.errors import NoExactMethod, TooLargeError
from sojourn.expressions.scope import Scope, single
from sojourn.problems import listed
from sojourn.statespace.clock_checks import remembers_before, restarts_clock
from sojourn.statespace.generated_space import GeneratedSpace
from sojourn.statespace.generation.generate import MOST_STATES, Extent
from sojourn.statespace.plant_space import PlantSpace, UnitSpace

# What the generator of states supports. A general time must also pass `clock_checks`.
GENERATED_FEATURES = frozenset(
    {
        Feature.SPARES,
        Feature.SWITCH,
        Feature.SIGNALS,
        Feature.CREWS,
        Feature.STORES,
        Feature.TRIGGERS,
        Feature.INSTANT_TRANSITIONS,
        Feature.GENERAL_TIMES,
    }
)

log = logging.getLogger("sojourn")


class Spaces:
    """Makes and keeps the state spaces of a plant, each of at most `most` states."""

    def __init__(self, plant: Plant, most: int = MOST_STATES) -> None:
        self.plant, self.most = plant, most
        self.largest = 0  # of the spaces handed out
        self._kept: dict[object, PlantSpace] = {}
        self._refused: dict[object, tuple[int, TooLargeError]] = {}
        signals = [signal for pool in plant.pools for signal in pool.signals]
        self._thresholds = plant.circuit.adjustable(signals)
        self._numbers: object = None

    def numbers(self, scope: Scope) -> tuple[float, ...]:
        """Return the values that decide which states of this plant exist."""
        dates = [
            single(scope, time)
            for calendar in self.plant.calendars
            for time in (calendar.every, calendar.first)
        ]
        ratios = [float(f"{date / dates[0]:.14g}") for date in dates]
        return (*ratios, *(single(scope, node) for node in self._thresholds))

    def get(
        self,
        members: Sequence[int],
        extent: Extent,
        scope: Scope,
        most: int | None = None,
    ) -> PlantSpace:
        """Return the space of some pools, or raise NoExactMethod or TooLargeError."""
        if (numbers := self.numbers(scope)) != self._numbers:
            self._kept, self._refused, self._numbers = {}, {}, numbers
        if extent.stop == NEVER:
            extent = extent._replace(merge=False)
        bounds = self.plant.circuit.adjustable([extent.stop])
        key = tuple(members), extent, tuple(single(scope, node) for node in bounds)
        most = min(most or self.most, self.most)
        if key in self._refused and most <= self._refused[key][0]:
            raise self._refused[key][1]
        if key not in self._kept or self._kept[key].size > most:
            try:
                self._kept[key] = self._new(members, extent, scope, most)
            except TooLargeError as refusal:
                self._refused[key] = most, refusal
                raise
        self.largest = max(self.largest, self._kept[key].size)
        return self._kept[key]

    def _new(
        self, members: Sequence[int], extent: Extent, scope: Scope, most: int
    ) -> PlantSpace:
        if len(members) == 1:
            pool = self.plant.pools[members[0]]
            couplings = pool.couplings
            if pool.graph.lasting and extent.stop != NEVER:
                read = self.plant.circuit.read([extent.stop], scope)
                (stopped,) = read(lambda _, own: own, len(pool.graph.states))
                if not remembers_before(pool.graph, stopped > 0):
                    couplings -= {Feature.LASTING_CLOCKS}
            if pool.count == 1 and not couplings and not restarts_clock(pool.graph):
                return UnitSpace(self.plant, members[0], scope)
        pools = [self.plant.pools[number] for number in members]
        if reason := unsupported(pools, GENERATED_FEATURES):
            raise NoExactMethod(reason)
        began = time.perf_counter()
        space = GeneratedSpace(self.plant, members, extent, scope, most)
        names = listed(pool.name for pool in pools)
        seconds = time.perf_counter() - began
        log.info("generated %d states of %s in %.3f s", space.size, names, seconds)
        return space
