"""Runs of a plant, plain or branching, with what an experiment must know of them."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sojourn.compose.plant import Plant
from sojourn.compose.pools import Drops, Level, Tally
from sojourn.compose.structure_function.circuit import NEVER
from sojourn.expressions.scope import Scope
from sojourn.simulation.kernel.assembly import Assembly
from sojourn.simulation.kernel.common_random_numbers import Patterns
from sojourn.simulation.kernel.run_record import FIRST_EVENTS
from sojourn.simulation.markov_surrogate import StandIn
from sojourn.simulation.rare_event.dominant_cut_sets import cuts_of
from sojourn.simulation.rare_event.importance_function import Aim, guide
from sojourn.simulation.statistics import unseen_plant_events
from sojourn.simulation.statistics.unseen_events import Risks
from sojourn.simulation.warmup.graph_warmup import SETTLED
from sojourn.simulation.warmup.plant_warmup import has_one_fate, longest_memory
from sojourn.simulation.warmup.random_phases import NO_PHASES, phases_of

WORTH_BRANCHING = 1e7  # events that plain runs would need for 1%
BRANCHING_COST = 2.0  # of an event, beside one of a plain run
MOST_AIMS = 8  # signals whose cut sets are searched for


class PlantRuns:
    """Each reward is a sum of tallies. Nothing happens once `stop` is true, and no run
    is asked to go beyond `limit`. The runs are plain until `branch` is called."""

    def __init__(
        self,
        plant: Plant,
        scope: Scope,
        rewards: Sequence[Sequence[Tally]],
        stop: int = NEVER,
        limit: float = math.inf,
        patterns: Patterns | None = None,
    ) -> None:
        self.has_one_fate = has_one_fate(plant)
        is_long_run = stop == NEVER and limit == math.inf
        begins_used = self.has_one_fate and is_long_run
        phases = phases_of(plant, scope) if is_long_run else NO_PHASES
        self._phases = phases
        self._varies_by_phase = self.has_one_fate and phases.are_random
        self.has_one_fate &= not phases.may_last
        self.assembly = Assembly(
            plant, scope, rewards, stop, patterns, begins_used, phases
        )
        self.runner = self.assembly.event_loop()
        self._rewards, self._stop = rewards, stop
        self._stand_in = StandIn(self.assembly, limit or 1.0)
        self._boosts = np.ones(len(plant.pools))
        self.aims: dict[tuple[int, bool], Aim] = {}
        self.counts_events = [not any(isinstance(t, Level) for t in r) for r in rewards]
        self.sizes = np.array([self._largest(reward) for reward in rewards])
        self.starts_at_random = any(len(pool.graph.initial) > 1 for pool in plant.pools)
        self.is_branching = False
        self.event_cost = 1.0
        self.run_cost = 1 + len(self.assembly.rows["units"]) / 2

    def _largest(self, reward: Sequence[Tally]) -> float:
        """The largest level of a reward, or 1 for one on events."""
        plant, scope = self.assembly.plant, self.assembly.scope
        levels = [tally.signal for tally in reward if isinstance(tally, Level)]
        ends = [max(map(abs, plant.bounds(signal, scope))) for signal in levels]
        return sum(ends) if levels else 1.0

    @cached_property
    def settling_time(self) -> float:
        return SETTLED * max(longest_memory(self._stand_in), self._phases.memory)

    def first_horizon(self, random: np.random.Generator) -> float:
        rate = self._stand_in.event_rate
        busy = FIRST_EVENTS / rate if rate > 0 and self.has_one_fate else 0.0
        # Its events may die away. Random phases are best averaged by many short runs.
        if not self.has_one_fate and rate > 0 and not self._varies_by_phase:
            busy = min(FIRST_EVENTS / rate, 40 * self.settling_time)
        # In steps, so that neighbouring parameters mostly get the same.
        steps = math.ceil(2 * math.log2(max(4 * self.settling_time, busy) or 1.0))
        return float(2 ** (steps / 2))

    def _aim(self, signal: int, counts_events: bool) -> Aim | None:
        key = signal, counts_events
        if key not in self.aims and len(self.aims) < MOST_AIMS:
            cuts = cuts_of(self._stand_in, self.runner, signal)
            self.aims[key] = Aim(signal, cuts, counts_events)
        return self.aims.get(key)

    def _aim_of(self, reward: Sequence[Tally]) -> Aim | None:
        if len(reward) == 1 and isinstance(reward[0], Level | Drops):
            return self._aim(reward[0].signal, isinstance(reward[0], Drops))
        return None

    @property
    def _event_rate(self) -> float:
        """Beginning a run counts as some events."""
        return self._stand_in.event_rate + 2 * self.run_cost / self._stand_in.limit

    def _rarest(self) -> Aim | None:
        if self._stop != NEVER:
            return self._aim(self._stop, True)
        aims = filter(None, map(self._aim_of, self._rewards))
        return max(aims, key=lambda aim: aim.plain_cost(self._event_rate), default=None)

    def is_rare(self) -> bool:
        """Whether branching should be quicker."""
        aim = self._rarest()
        return aim is not None and aim.plain_cost(self._event_rate) > WORTH_BRANCHING

    def time_to_stop(self) -> float:
        """A rough mean."""
        aim = self._rarest()
        return 1 / aim.worth.sum() if aim and aim.worth.sum() > 0 else math.inf

    def branch(self, after_first_time: bool = False) -> None:
        aim = self._rarest()
        if aim is not None and aim.worth.sum() > 0:
            self._boosts = guide(self.runner, self._stand_in, aim, self._event_rate)
            self.runner.settings["branches_from"] = int(after_first_time)
            self.is_branching, self.event_cost = True, BRANCHING_COST

    @cached_property
    def _spells(self) -> unseen_plant_events.Spells:
        return unseen_plant_events.spells_of(self._stand_in)

    def risks(self, horizon: float, exposure: float) -> list[Risks]:
        """By reward, for runs to `horizon` that together last for `exposure`."""
        return [self._risks(k, horizon, exposure) for k in range(len(self._rewards))]

    def _risks(self, reward: int, horizon: float, exposure: float) -> Risks:
        stand_in, span = self._stand_in, float(self.sizes[reward])
        aim = self._aim_of(self._rewards[reward])
        cuts = None if aim is None else aim.cuts
        spells = self._spells
        if self._stop != NEVER or self.counts_events[reward]:
            spells = spells._replace(part=np.floor(spells.part))
        parts = [
            unseen_plant_events.spell_risks(
                stand_in, spells, cuts, span, self._boosts, exposure
            ),
            unseen_plant_events.start_risks(stand_in, span, exposure),
        ]
        if cuts is not None and not self.is_branching:
            parts.append(
                unseen_plant_events.overlap_risks(
                    unseen_plant_events.passing_cuts(stand_in, cuts)
                )
            )
        if cuts is not None:
            on_events = self.counts_events[reward]
            parts.append(
                unseen_plant_events.fate_risks(
                    stand_in, cuts, horizon or 1.0, on_events
                )
            )
        frequency, duration, height, is_at_start = Risks.joined(parts)
        if self.counts_events[reward]:
            return Risks(frequency, np.zeros_like(duration), height)
        if self._stop != NEVER:  # what it does lasts to the end
            duration = np.where(is_at_start, duration, horizon)
        return Risks(frequency, duration, height * duration, is_at_start)
