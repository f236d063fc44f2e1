"""Turning a plant, at one set of parameters, into the tables of the event loop."""

import hashlib
from collections import Counter
from collections.abc import Sequence

import numpy as np

from sojourn.compose.plant import Plant
from sojourn.compose.pools import IDLE, Drops, Firings, Tally
from sojourn.compose.structure_function.circuit import NEVER
from sojourn.distributions.common import Distribution
from sojourn.expressions.scope import Scope
from sojourn.expressions.syntax import Node
from sojourn.kernels.rows import Entry, append
from sojourn.rules.tabulation import Tabulation
from sojourn.simulation.kernel import run_tables
from sojourn.simulation.kernel.common_random_numbers import CommonRandomNumbers
from sojourn.simulation.kernel.races import (
    Race,
    by_slot,
    plain_life,
    races_of,
    slots_of,
)
from sojourn.simulation.kernel.random_times import TimeTables
from sojourn.simulation.kernel.runner import EventLoop, arrays_of
from sojourn.simulation.kernel.signal_tables import SignalTables
from sojourn.simulation.warmup.random_phases import NO_PHASES, RandomPhases


class Assembly(Tabulation):
    """The tables of the rules for a whole plant, with units, timers and tallies added.

    Parameters
    ----------
    plant, scope
        The plant, and the values of its parameters.
    rewards : sequence
        The tallies of each reward.
    stop : int
        A run ends when this signal is true.
    common_numbers : CommonRandomNumbers, optional
        Common random numbers, from which lives are then read.
    starts_aged : bool
        Whether units begin at the ages that they have in the long run, where known.
    phases : RandomPhases
        The units and calendars that begin at a random phase.

    Attributes
    ----------
    races : list
        By pool and state, the races of the moves that leave it.
    placed : list
        The same, by the slot of their timer.
    used : dict
        The life of each pool whose units begin with an age.
    """

    def __init__(
        self,
        plant: Plant,
        scope: Scope,
        rewards: Sequence[Sequence[Tally]],
        stop: int,
        common_numbers: CommonRandomNumbers | None = None,
        starts_aged: bool = False,
        phases: RandomPhases = NO_PHASES,
    ) -> None:
        tallies = [tally for reward in rewards for tally in reward]
        read = [tally.signal for tally in tallies if not isinstance(tally, Firings)]
        read += [tally.unless for tally in tallies if isinstance(tally, Drops)]
        super().__init__(plant, range(len(plant.pools)), scope, [stop, *read])
        self._rewards, self._stop = rewards, stop
        self._common_numbers, self._phases = common_numbers, phases
        self.signals = SignalTables(self, {stop, *read})
        self.races: list[list[list[Race]]] = []
        self.placed: list[list[dict[int, Race]]] = []
        self.used: dict[int, Distribution] = {}
        self._clock_slots: list[dict[str, int]] = []
        self._slots: list[int] = []  # timers of each unit
        self._names: Counter[str] = Counter()
        self._times = TimeTables()
        for pool in plant.pools:
            races = races_of(pool.graph, scope)
            clock_slots = slots_of(pool.graph, races)
            placed = [by_slot(pool.graph, own, clock_slots) for own in races]
            self.races.append(races)
            self.placed.append(placed)
            self._clock_slots.append(clock_slots)
            self._slots.append(1 + max((k for own in placed for k in own), default=0))
        self.add_pools()
        for number in self.pools:
            self._finish_pool(number, starts_aged)
        self._add_idle_orders()
        self._add_calendars()
        self._accumulate_chances()

    def factor(self, node: Node) -> float:
        return float(self.scope.number(node))

    def timed_moves(self, number: int, state: int) -> Entry:
        pool, rows = self.pools[number], self.rows
        row: Entry = {
            "first_race": len(rows["races"]),
            "first_count": len(rows["terms"]),
        }
        rows["terms"] += [
            {"source": signal, "weight": weights[state]}
            for signal, weights in self.signals.counts[number]
        ]
        placed = self.placed[number][state]
        for slot in range(self._slots[number]):
            rows["races"].append(
                self._race(number, placed[slot]) if slot in placed else {}
            )
        if pool.graph.states[state].up:
            order = pool.running_order
            row["duty_rank"] = order.index(state) if state in order else len(order)
        return row

    def add_move(self, number: int, position: int) -> int:
        clocks = self._clock_slots[number]
        keeps = [
            {
                "slot": clocks[clock],
                "clock": list(clocks).index(clock),
                "share": self.scope.weight(share),
            }
            for clock, share in self.pools[number].graph.moves[position].keeps
            if clock in clocks
        ]
        move = super().add_move(number, position)
        self.rows["moves"][move] |= append(self.rows["keeps"], "keep", keeps)
        return move

    def event_loop(self) -> EventLoop:
        """Return the compiled loop with these tables, as they are before a run."""
        tallies, counted = self._tallies()
        arrays = arrays_of(self.rows | {"tallies": tallies}) | self.step_arrays()
        arrays |= {
            "listeners": np.array(self.listeners, np.int64),
            "counted": counted,
            "logs": self._times.joined(),
        }
        settings = {
            "kept_period": self._phases.kept_period,
            "stop": self.signal_row[self._stop],
        }
        return EventLoop(arrays, settings, self.names)

    def _race(self, number: int, race: Race) -> Entry:
        pool = self.pools[number]
        row: Entry = {"is_drawn": race.is_drawn}
        if race.clock is not None:
            row["clock"] = list(self._clock_slots[number]).index(race.clock)
            row["is_lasting"] = race.clock in pool.graph.lasting
        cumulative = 0.0
        for option in race.options:
            cumulative += option.chance
            start, scale = self._times.add(option.time)
            timing: Entry = {"chance": cumulative, "table": start, "scale": scale}
            if self._common_numbers is not None and not race.is_drawn:
                timing |= self._common_numbers.fields(pool, option, self.scope)
            move = self.add_move(number, option.move)
            self.rows["moves"][move] |= timing
            row.setdefault("first_move", move)
            row["end_move"] = move + 1
        return row

    def _finish_pool(self, number: int, starts_aged: bool) -> None:
        pool, row = self.pools[number], self.rows["pools"][number]
        row |= {
            "slots": self._slots[number],
            "counts": len(self.signals.counts[number]),
            "cycle": self._phases.cycles.get(number, 0.0),
            "period": self._phases.pool_periods.get(number, 0.0),
        }
        life = plain_life(pool, self.races[number]) if starts_aged else None
        if life is not None and self._slots[number] == 1:
            self.used[number] = life
            row["age_table"], row["age_scale"] = self._times.add_ages(life)
        if pool.has_spares or pool.switch_success is not None:
            row["duty"] = self.add_queue(pool.running)
        row |= append(self.rows["units"], "unit", self._units(number))
        is_called = self.signals.as_new(pool.called) != 0
        self.rows["pool_status"].append({"is_called": is_called})

    def _units(self, number: int) -> list[Entry]:
        """Return the rows of a pool's units, and add those of their timers."""
        pool, timers = self.pools[number], self.rows["timers"]
        clocks = self._clock_slots[number]
        own: list[Entry] = [{} for _ in range(self._slots[number])]
        for clock in pool.graph.lasting:
            age = self.scope.number(pool.graph.age)
            own[clocks[clock]] = {"clock": list(clocks).index(clock), "age": age}
        units: list[Entry] = []
        self._names[pool.name] += 1
        for position in range(pool.count):
            # By name, so that a unit keeps its random numbers when others are added.
            name = f"{pool.name} {position} {self._names[pool.name]}"
            digest = hashlib.blake2b(name.encode(), digest_size=8).digest()
            units.append(
                {
                    "pool": number,
                    "state": self.first_state[number] + pool.graph.as_new,
                    "first_timer": len(timers),
                    "key": int.from_bytes(digest, "little"),
                }
            )
            timers += own
        return units

    def _add_idle_orders(self) -> None:
        """Queue the orders that are not placed, so that one is found at once."""
        for store, row in zip(self.plant.stores, self.rows["stores"], strict=True):
            row["idle"] = self.add_queue(0)
            idle_state = self.first_state[store.orders] + IDLE
            self.rows["states"][idle_state]["queue"] = row["idle"]

    def _add_calendars(self) -> None:
        for number, calendar in enumerate(self.plant.calendars):
            row = {
                "trigger": calendar.trigger,
                "first": self.scope.number(calendar.first),
                "every": self.scope.number(calendar.every),
                "period": self._phases.calendar_periods.get(number, 0.0),
            }
            self.rows["calendars"].append(row)

    def _accumulate_chances(self) -> None:
        """Give the outcomes of each choice their cumulative probabilities."""
        weights = np.array([self.scope.weight(node) for node in self.chances], float)
        by_choice = np.split(weights, np.flatnonzero(self.is_first)[1:])
        cumulative = np.concatenate([own.cumsum() / own.sum() for own in by_choice])
        for row, chance in zip(self.rows["outcomes"], cumulative, strict=True):
            row["chance"] = chance

    def _tallies(self) -> tuple[list[Entry], np.ndarray]:
        """Return the rows of the tallies, and the table `counted`."""
        rows, columns = [], []
        for reward, own in enumerate(self._rewards):
            for tally in own:
                row: Entry = {"reward": reward, "signal": NEVER}
                counts = [False] * len(self.origins)
                if isinstance(tally, Firings):
                    row["kind"] = run_tables.FIRINGS
                    counts = [origin in tally.moves for origin in self.origins]
                    for move in np.flatnonzero(counts):
                        self.rows["moves"][move]["is_tallied"] = True
                elif isinstance(tally, Drops):
                    row["kind"] = run_tables.DROPS
                    row["signal"] = self.signal_row[tally.signal]
                    row["unless"] = self.signal_row[tally.unless]
                    counts = [pool not in tally.ignored for pool, _ in self.origins]
                else:
                    row["kind"] = run_tables.LEVEL
                    row["signal"] = self.signal_row[tally.signal]
                    row["baseline"] = self.signals.as_new(tally.signal)
                rows.append(row)
                columns.append(counts)
        return rows, np.ascontiguousarray(np.array(columns, np.int8).T)
