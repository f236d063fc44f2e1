"""Runs of a plant, plain or branching, and what an experiment must know of them."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sojourn.compose.plant import Plant
from sojourn.compose.pools import Drops, Level, Tally
from sojourn.compose.structure_function.circuit import NEVER
from sojourn.expressions.scope import Scope
from sojourn.simulation.kernel.assembly import Assembly
from sojourn.simulation.kernel.common_random_numbers import CommonRandomNumbers
from sojourn.simulation.kernel.run_record import FIRST_EVENTS, STOPPED, new_record
from sojourn.simulation.markov_surrogate import MarkovSurrogate
from sojourn.simulation.rare_event.dominant_cut_sets import cuts_of
from sojourn.simulation.rare_event.importance_function import (
    RUNS_FOR_ONE_PERCENT,
    RareSignal,
    set_up_branching,
)
from sojourn.simulation.statistics import unseen_plant_events
from sojourn.simulation.statistics.unseen_events import Risks
from sojourn.simulation.warmup.plant_warmup import is_ergodic, warmup_time
from sojourn.simulation.warmup.random_phases import NO_PHASES, phases_of

WORTH_BRANCHING = 1e7  # events that plain runs would need for 1%
BRANCHING_COST = 2.0  # of an event, beside one of a plain run
PILOT_RUNS = 32
MOST_RARE_SIGNALS = 8  # signals whose cut sets are searched for


class PlantRuns:
    """A plant with some rewards, ready to be simulated: see `Runs`.

    Each reward is a sum of tallies. Nothing happens once the signal `stop` is true, and
    no run is asked to go beyond the time `limit`. The runs are plain until `branch` is
    called.
    """

    def __init__(
        self,
        plant: Plant,
        scope: Scope,
        rewards: Sequence[Sequence[Tally]],
        stop: int = NEVER,
        limit: float = math.inf,
        common_numbers: CommonRandomNumbers | None = None,
    ) -> None:
        self.is_ergodic = is_ergodic(plant)
        is_long_run = stop == NEVER and limit == math.inf
        starts_aged = self.is_ergodic and is_long_run
        phases = phases_of(plant, scope) if is_long_run else NO_PHASES
        self._phases = phases
        self._varies_by_phase = self.is_ergodic and phases.are_random
        self.is_ergodic &= not phases.may_last
        self.assembly = Assembly(
            plant, scope, rewards, stop, common_numbers, starts_aged, phases
        )
        self.runner = self.assembly.event_loop()
        self._rewards, self._stop = rewards, stop
        self._surrogate = MarkovSurrogate(self.assembly, limit or 1.0)
        self._boosts = np.ones(len(plant.pools))
        self.rare_signals: dict[tuple[int, bool], RareSignal] = {}
        self.counts_events = [not any(isinstance(t, Level) for t in r) for r in rewards]
        self.sizes = np.array([self._largest(reward) for reward in rewards])
        self.starts_at_random = any(len(pool.graph.initial) > 1 for pool in plant.pools)
        self.is_branching = False
        self.event_cost = 1.0
        self.run_cost = 1 + len(self.assembly.rows["units"]) / 2

    def _largest(self, reward: Sequence[Tally]) -> float:
        """Return the largest level of a reward, or 1 for one on events."""
        plant, scope = self.assembly.plant, self.assembly.scope
        levels = [tally.signal for tally in reward if isinstance(tally, Level)]
        ends = [max(map(abs, plant.bounds(signal, scope))) for signal in levels]
        return sum(ends) if levels else 1.0

    @cached_property
    def warmup_time(self) -> float:
        """The time after which the initial state no longer matters."""
        return warmup_time(self._surrogate, self._phases)

    def first_horizon(self, random: np.random.Generator) -> float:
        """Return the length of the first round of long runs."""
        rate = self._surrogate.event_rate
        busy = FIRST_EVENTS / rate if rate > 0 and self.is_ergodic else 0.0
        # Its events may die away. Random phases are best averaged by many short runs.
        if not self.is_ergodic and rate > 0 and not self._varies_by_phase:
            busy = min(FIRST_EVENTS / rate, 40 * self.warmup_time)
        # In steps, so that neighbouring parameters mostly get the same.
        steps = math.ceil(2 * math.log2(max(4 * self.warmup_time, busy) or 1.0))
        return float(2 ** (steps / 2))

    def _rare_signal(self, signal: int, counts_events: bool) -> RareSignal | None:
        """Return a signal with its cut sets; None once too many have been searched."""
        key = signal, counts_events
        if key not in self.rare_signals and len(self.rare_signals) < MOST_RARE_SIGNALS:
            cuts = cuts_of(self._surrogate, self.runner, signal)
            self.rare_signals[key] = RareSignal(signal, cuts, counts_events)
        return self.rare_signals.get(key)

    def _rare_signal_of(self, reward: Sequence[Tally]) -> RareSignal | None:
        if len(reward) == 1 and isinstance(reward[0], Level | Drops):
            return self._rare_signal(reward[0].signal, isinstance(reward[0], Drops))
        return None

    @property
    def _event_rate(self) -> float:
        """Events per unit time. Beginning a run counts as some events."""
        return self._surrogate.event_rate + 2 * self.run_cost / self._surrogate.limit

    def _rarest(self) -> RareSignal | None:
        """Return the signal that plain runs would take longest to estimate."""
        if self._stop != NEVER:
            return self._rare_signal(self._stop, True)
        rare_signals = filter(None, map(self._rare_signal_of, self._rewards))
        return max(
            rare_signals,
            key=lambda rare: rare.plain_cost(self._event_rate),
            default=None,
        )

    def is_rare(self) -> bool:
        """Return whether branching should be quicker than plain runs."""
        rare = self._rarest()
        if rare is None or rare.plain_cost(self._event_rate) <= WORTH_BRANCHING:
            return False
        is_passage = self._stop != NEVER and self._surrogate.limit == math.inf
        return not (is_passage and self._stops_soon())

    def _stops_soon(self) -> bool:
        """Return whether a few plain runs reach the stop with little work.

        The cut sets can overrate the time to it by far, as they leave out switches.
        """
        record = new_record(np.array([math.inf]), PILOT_RUNS, len(self._rewards))
        allowed = int(PILOT_RUNS * WORTH_BRANCHING / RUNS_FOR_ONE_PERCENT)
        self.runner(record, allowed, np.random.default_rng(0))
        return bool(np.all(record.ending == STOPPED))

    def time_to_stop(self) -> float:
        """Return a rough mean time until the stop."""
        rare = self._rarest()
        return (
            1 / rare.contribution.sum()
            if rare and rare.contribution.sum() > 0
            else math.inf
        )

    def branch(self, after_first_time: bool = False) -> None:
        """Make the runs branch: from time 0, or only after the warm-up."""
        rare = self._rarest()
        if rare is not None and rare.contribution.sum() > 0:
            self._boosts = set_up_branching(
                self.runner, self._surrogate, rare, self._event_rate, after_first_time
            )
            self.is_branching, self.event_cost = True, BRANCHING_COST

    @cached_property
    def _spells(self) -> unseen_plant_events.Spells:
        return unseen_plant_events.spells_of(self._surrogate)

    def risks(self, horizon: float, exposure: float) -> list[Risks]:
        """Return the risks by reward, for runs to `horizon` that total `exposure`."""
        return [self._risks(k, horizon, exposure) for k in range(len(self._rewards))]

    def _risks(self, reward: int, horizon: float, exposure: float) -> Risks:
        surrogate, span = self._surrogate, float(self.sizes[reward])
        rare = self._rare_signal_of(self._rewards[reward])
        cuts = None if rare is None else rare.cuts
        spells = self._spells
        if self._stop != NEVER or self.counts_events[reward]:
            spells = spells._replace(part=np.floor(spells.part))
        parts = [
            unseen_plant_events.spell_risks(
                surrogate, spells, cuts, span, self._boosts, exposure
            ),
            unseen_plant_events.start_risks(surrogate, span, exposure),
            unseen_plant_events.outcome_risks(surrogate, span, self._boosts, exposure),
        ]
        if cuts is not None and not self.is_branching:
            parts.append(
                unseen_plant_events.overlap_risks(
                    unseen_plant_events.passing_cuts(surrogate, cuts)
                )
            )
        if cuts is not None:
            on_events = self.counts_events[reward]
            parts.append(
                unseen_plant_events.fixed_chance_risks(
                    surrogate, cuts, horizon or 1.0, on_events
                )
            )
        frequency, duration, height, is_at_start = Risks.joined(parts)
        if self.counts_events[reward]:
            return Risks(frequency, np.zeros_like(duration), height)
        if self._stop != NEVER:  # what it does lasts to the end
            duration = np.where(is_at_start, duration, horizon)
        return Risks(frequency, duration, height * duration, is_at_start)
