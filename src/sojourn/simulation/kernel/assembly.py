"""Turning a plant, at one set of parameters, into the tables of the event loop."""

import hashlib
import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import accumulate

import numpy as np

from sojourn.compose.plant import Plant
from sojourn.compose.pools import IDLE, ON_ORDER, Drops, Firings, Pool, Tally
from sojourn.compose.structure_function.circuit import NEVER, NONE
from sojourn.distributions.common import Distribution
from sojourn.expressions.scope import Scope
from sojourn.kernels.rows import blank, table
from sojourn.model.graph import unit_graph
from sojourn.simulation.kernel import run_tables
from sojourn.simulation.kernel.common_random_numbers import Patterns
from sojourn.simulation.kernel.races import (
    Race,
    by_slot,
    plain_life,
    races_of,
    slots_of,
)
from sojourn.simulation.kernel.random_times import TimeTables
from sojourn.simulation.kernel.signal_tables import Entry, Wiring, append
from sojourn.simulation.kernel.unit_events import JUST_AFTER
from sojourn.simulation.warmup.random_phases import NO_PHASES, Phases

FIXED_TABLES = {
    "pools": run_tables.Pool,
    "states": run_tables.State,
    "races": run_tables.Race,
    "moves": run_tables.Move,
    "keeps": run_tables.Keep,
    "reactions": run_tables.Reaction,
    "starts": run_tables.Start,
    "terms": run_tables.Term,
    "triggers": run_tables.Trigger,
    "stores": run_tables.Store,
    "gates": run_tables.Gate,
    "tallies": run_tables.Tally,
}
CHANGING_TABLES = {
    "units": run_tables.Unit,
    "timers": run_tables.Timer,
    "pools_now": run_tables.PoolNow,
    "lines": run_tables.Line,
    "signals": run_tables.Signal,
    "calendars": run_tables.Calendar,
}
ONE_UNIT_TRIGGERS = {
    unit_graph.PART_ARRIVES: run_tables.PART_ARRIVES,
    unit_graph.FAILS_TO_START: run_tables.FAILS_TO_START,
}


class Assembly:
    """`fixed` and `changing` hold the tables of a `Machine`, as before a run.

    Each reward is a sequence of tallies. A run ends when the signal `stop` is true.
    With `patterns`, the lives of units are read off these. If the plant `begins_used`,
    units get the ages that they have in the long run, where those are known. `phases`
    says which units and calendars begin at a random phase.
    """

    def __init__(
        self,
        plant: Plant,
        scope: Scope,
        rewards: Sequence[Sequence[Tally]],
        stop: int,
        patterns: Patterns | None = None,
        begins_used: bool = False,
        phases: Phases = NO_PHASES,
    ) -> None:
        self.plant, self.scope, self._patterns = plant, scope, patterns
        tallies = [tally for reward in rewards for tally in reward]
        read = [tally.signal for tally in tallies if not isinstance(tally, Firings)]
        read += [tally.unless for tally in tallies if isinstance(tally, Drops)]
        self.wiring = Wiring(plant, scope, [stop, *read])
        self.races = [races_of(pool.graph, scope) for pool in plant.pools]
        self.first_state: list[int] = []  # by pool
        self.placed: list[list[dict[int, Race]]] = []  # by pool, state and slot
        self.used: dict[int, Distribution] = {}  # such pools, and their lives
        self._begins_used = begins_used
        self._phases = phases
        self._names: Counter[str] = Counter()
        # For each row of the moves: its pool, and its position in that pool's graph.
        self.origins = [(NONE, NONE)]
        self._rows: dict[str, list[Entry]] = defaultdict(list, moves=[{}])
        self._listeners: list[int] = []
        self._times = TimeTables()

        self._add_shared()
        for number in range(len(plant.pools)):
            self._add_pool(number)
        self._rows["gates"] = self.wiring.gates(self._rows["terms"], self._listeners)
        counted = self._add_tallies(rewards)
        self.fixed = self._tables(FIXED_TABLES) | {
            "listeners": np.array(self._listeners, np.int64),
            "counted": counted,
            "logs": self._times.joined(),
        }
        self.changing = self._changing_tables()
        self.sizes: Entry = {
            "pools": len(plant.pools),
            "leaves": len(self.changing["tree"]) // 2,
            "dates": len(self._rows["units"]),
            "calendars": len(plant.calendars),
            "calendar_leaves": len(self.changing["calendar_tree"]) // 2,
            "kept_period": phases.kept_period,
            "tallies": len(tallies),
            "rewards": len(rewards),
            "stop": self.wiring.number[stop],
        }

    def _tables(self, kinds: Mapping[str, type]) -> dict[str, np.ndarray]:
        return {name: table(row, self._rows[name]) for name, row in kinds.items()}

    def _add_line(self, size: int, interrupts: bool = True) -> int:
        self._rows["lines"].append({"size": size, "interrupts": interrupts})
        return len(self._rows["lines"]) - 1

    def _add_shared(self) -> None:
        """The crews, whose lines have their own numbers; stores; triggers."""
        plant, rows = self.plant, self._rows
        for crew in plant.crews:
            self._add_line(crew.size, crew.interrupts)
        for store in plant.stores:
            lines = {"waiting": self._add_line(0), "idle": self._add_line(0)}
            orders = plant.pools[store.orders].count
            rows["stores"].append({"stock": store.stock, "orders": orders, **lines})
        listening = defaultdict(list)
        for number, pool in enumerate(plant.pools):
            for trigger in set(map(pool.trigger_of, pool.graph.moves)):
                listening[trigger].append(number)
        for trigger in range(len(plant.triggers)):
            first = len(self._listeners)
            self._listeners += listening[trigger]
            end = len(self._listeners)
            rows["triggers"].append({"first_listener": first, "end_listener": end})
        for number, calendar in enumerate(plant.calendars):
            first_date, every = map(self.scope.number, (calendar.first, calendar.every))
            period = self._phases.calendar_periods.get(number, 0.0)
            dates = {"first": first_date, "every": every, "period": period}
            rows["calendars"].append({"trigger": calendar.trigger, **dates})

    def _add_pool(self, number: int) -> None:
        pool, rows, signal = self.plant.pools[number], self._rows, self.wiring.number
        clock_slots = slots_of(pool.graph, self.races[number])
        placed = [by_slot(pool.graph, own, clock_slots) for own in self.races[number]]
        slots = 1 + max((slot for own in placed for slot in own), default=0)
        self.first_state.append(len(rows["states"]))
        self.placed.append(placed)
        for state, own in enumerate(placed):
            races = [own.get(slot) for slot in range(slots)]
            self._add_state(number, state, races, clock_slots)
        slowing: list[Entry] = [
            {"signal": signal[condition], "weight": self.scope.number(factor)}
            for condition, factor in pool.slowed
        ]
        row: Entry = {
            "first_state": self.first_state[number],
            "end_state": len(rows["states"]),
            "slots": slots,
            "shares": len(self.wiring.counts[number]),
            "first_start": self._add_starts(number),
            "halted": signal[pool.halted],
            "called": signal[pool.called],
            "listens": bool(pool.signals or pool.slowed or pool.halted != NEVER),
            "standby": self.scope.number(pool.standby),
            "needed": pool.needed,
            "cycle": self._phases.cycles.get(number, 0.0),
            "period": self._phases.pool_periods.get(number, 0.0),
            "delivers": self._store_supplied_by(number),
        }
        life = plain_life(pool, self.races[number]) if self._begins_used else None
        if life is not None and slots == 1:
            self.used[number] = life
            row["age_table"], row["age_scale"] = self._times.add_ages(life)
        if pool.has_spares or pool.switch_success is not None:
            row["duty"] = self._add_line(pool.running)
        if pool.switch_success is not None:
            row["switch_success"] = self.scope.number(pool.switch_success)
        row |= append(rows["terms"], "slowing", slowing)
        row |= append(rows["units"], "unit", self._units(number, slots, clock_slots))
        rows["pools"].append(row)
        is_called = self.wiring.values[signal[pool.called]] != 0
        rows["pools_now"].append({"is_called": is_called})

    def _store_supplied_by(self, pool: int) -> int:
        orders = [store.orders for store in self.plant.stores]
        return orders.index(pool) if pool in orders else NONE

    def _add_starts(self, number: int) -> int:
        states, nodes = zip(*self.plant.pools[number].graph.initial, strict=True)
        summed = list(accumulate(float(self.scope.weight(node)) for node in nodes))
        first = len(self._rows["starts"])
        self._rows["starts"] += [
            {"state": self.first_state[number] + state, "chance": chance / summed[-1]}
            for state, chance in zip(states, summed, strict=True)
        ]
        return first

    def _units(self, number: int, slots: int, clocks: dict[str, int]) -> list[Entry]:
        pool, timers = self.plant.pools[number], self._rows["timers"]
        own: list[Entry] = [{} for _ in range(slots)]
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

    def _add_state(
        self, number: int, state: int, races: list[Race | None], clocks: dict[str, int]
    ) -> None:
        pool, rows = self.plant.pools[number], self._rows
        row: Entry = {
            "first_race": len(rows["races"]),
            "first_share": len(rows["terms"]),
            "store": pool.store_of(state),
        }
        rows["terms"] += [
            {"signal": signal, "weight": weights[state]}
            for signal, weights in self.wiring.counts[number]
        ]
        rows["races"] += [self._race(number, race, clocks) for race in races]
        reactions: list[Entry] = [
            {
                "trigger": ONE_UNIT_TRIGGERS.get(move.trigger, pool.trigger_of(move)),
                "move": self._add_move(number, position, clocks, {}),
            }
            for position, move in enumerate(pool.graph.moves)
            if move.source == state and move.trigger is not None
        ]
        supplied = self._store_supplied_by(number)
        if supplied != NONE and state == IDLE:
            row["queue"] = rows["stores"][supplied]["idle"]
            reactions.append(
                {"trigger": run_tables.IS_ORDERED, "move": len(rows["moves"])}
            )
            rows["moves"].append({"target": self.first_state[number] + ON_ORDER})
            self.origins.append((number, NONE))
        row |= append(rows["reactions"], "reaction", reactions)
        rows["states"].append(row | self._places(pool, state))

    def _places(self, pool: Pool, state: int) -> Entry:
        row: Entry = {}
        crew, store = pool.crew_of(state), pool.store_of(state)
        if crew != NONE:
            rank = pool.rank if self.plant.crews[crew].by_rank else 0
            row = {"queue": crew, "queue_rank": rank}
        elif store != NONE:
            row = {"queue": self._rows["stores"][store]["waiting"]}
        if pool.graph.states[state].up:
            order = pool.running_order
            row["duty_rank"] = order.index(state) if state in order else len(order)
        return row

    def _race(self, number: int, race: Race | None, clocks: dict[str, int]) -> Entry:
        if race is None:
            return {}
        row: Entry = {"is_drawn": race.is_drawn}
        if race.clock is not None:
            row["clock"] = list(clocks).index(race.clock)
            row["is_lasting"] = race.clock in self.plant.pools[number].graph.lasting
        summed = 0.0
        for option in race.options:
            summed += option.chance
            start, scale = self._times.add(option.time)
            timing: Entry = {"chance": summed, "table": start, "scale": scale}
            if self._patterns is not None and not race.is_drawn:
                pool = self.plant.pools[number]
                timing |= self._patterns.fields(pool, option, self.scope)
            move = self._add_move(number, option.move, clocks, timing)
            row.setdefault("first_move", move)
            row["end_move"] = move + 1
        return row

    def _add_move(
        self, number: int, position: int, clocks: dict[str, int], timing: Entry
    ) -> int:
        pool = self.plant.pools[number]
        move = pool.graph.moves[position]
        keeps: list[Entry] = [
            {
                "slot": clocks[clock],
                "clock": list(clocks).index(clock),
                "share": self.scope.weight(share),
            }
            for clock, share in move.keeps
            if clock in clocks
        ]
        row: Entry = {
            "target": self.first_state[number] + move.target,
            "when": self.wiring.number[pool.condition_of(move)],
            "emits": pool.emitted_by(move),
            "needs_crew": move.needs_crew and pool.crew_of(move.source) != NONE,
            "wears": move.wears,
            "is_failure": pool.is_failure(move),
        }
        row |= timing | append(self._rows["keeps"], "keep", keeps)
        self._rows["moves"].append(row)
        self.origins.append((number, position))
        return len(self.origins) - 1

    def _add_tallies(self, rewards: Sequence[Sequence[Tally]]) -> np.ndarray:
        """Returns the table `counted`."""
        signal, columns = self.wiring.number, []
        for reward, tally in ((k, t) for k, own in enumerate(rewards) for t in own):
            row: Entry = {"reward": reward, "signal": NEVER}
            counts = [False] * len(self.origins)
            if isinstance(tally, Firings):
                row["kind"] = run_tables.FIRINGS
                counts = [origin in tally.moves for origin in self.origins]
                for move in np.flatnonzero(counts):
                    self._rows["moves"][move]["is_tallied"] = True
            elif isinstance(tally, Drops):
                row |= {"kind": run_tables.DROPS, "signal": signal[tally.signal]}
                row["unless"] = signal[tally.unless]
                counts = [pool not in tally.ignored for pool, _ in self.origins]
            else:
                row |= {"kind": run_tables.LEVEL, "signal": signal[tally.signal]}
                row["baseline"] = self.wiring.values[signal[tally.signal]]
            self._rows["tallies"].append(row)
            columns.append(counts)
        return np.ascontiguousarray(np.array(columns, np.int8).T)

    def _changing_tables(self) -> dict[str, np.ndarray]:
        rows, units = self._rows, len(self._rows["units"])
        rows["signals"] = [
            {"value": value, "total": total}
            for value, total in zip(self.wiring.values, self.wiring.totals, strict=True)
        ]
        changing = self._tables(CHANGING_TABLES)
        calendar_tree = _tree(changing["calendars"]["first"])
        first_date = calendar_tree["due"][1] * JUST_AFTER
        return changing | {
            "run": blank(run_tables.Run, 1),
            "places": blank(run_tables.Place, 2 * units),
            "tree": _tree(np.append(np.full(units, math.inf), first_date)),
            "calendar_tree": calendar_tree,
            "levels": blank(run_tables.Level, len(rows["tallies"])),
            "episodes": blank(run_tables.Episode, run_tables.MOST_EPISODES),
        }


def _tree(dues: np.ndarray) -> np.ndarray:
    leaves = 1 << max(len(dues) - 1, 0).bit_length()
    tree = blank(run_tables.Node, 2 * leaves)
    tree["due"][leaves : leaves + len(dues)] = dues
    tree["leaf"][leaves:] = np.arange(leaves)
    while leaves > 1:
        left, right = tree[leaves : 2 * leaves : 2], tree[leaves + 1 : 2 * leaves : 2]
        tree[leaves // 2 : leaves] = np.where(right["due"] < left["due"], right, left)
        leaves //= 2
    return tree
