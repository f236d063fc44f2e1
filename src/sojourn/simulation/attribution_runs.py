"""Runs of a plant that also tell who is to blame for a loss."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from sojourn.compose.plant import Plant
from sojourn.compose.pools import Level
from sojourn.expressions.scope import Scope
from sojourn.kernels.jit import compiled
from sojourn.kernels.rows import Entry, table
from sojourn.model.graph.unit_graph import WAITING_FOR_CREW
from sojourn.simulation.kernel import counterfactuals
from sojourn.simulation.kernel.run_tables import RunTables
from sojourn.simulation.plant_runs import PlantRuns
from sojourn.simulation.statistics.unseen_events import Risks


class WatchedRuns(PlantRuns):
    """The first reward is the signal. The others are named by `columns`."""

    columns: Sequence[tuple[str, str]]
    event_sizes: Sequence[float]  # by column, beside an event of the first reward

    def __init__(
        self, plant: Plant, scope: Scope, signal: int, time: float | None
    ) -> None:
        limit = np.inf if time is None else time
        super().__init__(plant, scope, [[Level(signal)]], limit=limit)
        self.baseline = self.assembly.signals.as_new(signal)
        # Stays at the baseline are passed over, unless failures can cancel each other.
        passed_over = np.nan if plant.failures_may_help(scope) else self.baseline
        self._brief: Entry = {
            "signal": self.assembly.signal_row[signal],
            "baseline": passed_over,
            "is_long_run": limit == np.inf,
        }

    def _watch(
        self,
        kind: int,
        roles: list[Entry],
        players: list[Entry],
        members: Sequence[Entry] = (),
    ) -> None:
        sizes = {"kind": kind, "players": len(players), "members": len(members)}
        units = len(self.assembly.rows["units"])
        arrays = {
            "brief": table(counterfactuals.Brief, [self._brief | sizes]),
            "roles": table(counterfactuals.Role, roles),
            "players": table(counterfactuals.Player, players),
            "members": table(counterfactuals.Member, members),
            "blamed": np.zeros(units + 1, np.int64),
            "order": np.zeros(len(players), np.int64),
        }
        self.runner.run = partial(_simulate, arrays)
        self.sizes = np.append(self.sizes, np.zeros(len(self.columns)))
        self.counts_events += [False] * len(self.columns)

    def risks(self, horizon: float, exposure: float) -> list[Risks]:
        return super().risks(horizon, exposure) + [Risks.joined([])] * len(self.columns)

    def watch_losses(self) -> None:
        """A column for each player and cause: its part of the Shapley split."""
        plant = self.assembly.plant
        players: dict[str, int] = {}
        columns: dict[tuple[str, str], int] = {}
        roles: list[Entry] = []

        def column_of(player: str, cause: str) -> int:
            return columns.setdefault((player, cause), 1 + len(columns))

        for number, pool in enumerate(plant.pools):
            as_new = self.assembly.first_state[number] + pool.graph.as_new
            for position, state in enumerate(pool.graph.states):
                role: Entry = {"as_new": as_new}
                name = plant.loss_owner(number, position)
                if name is not None and position != pool.graph.as_new:
                    role["player"] = players.setdefault(name, len(players))
                    may_wait = state.crew in pool.crews
                    waiting = WAITING_FOR_CREW if may_wait else state.activity
                    role["column"] = column_of(name, state.activity)
                    role["waiting_column"] = column_of(name, waiting)
                roles.append(role)
        self.columns, self.event_sizes = list(columns), [1.0] * len(columns)
        self._watch(counterfactuals.SHARED_OUT, roles, [{} for _ in players])

    def watch_components(self) -> None:
        """Two columns for each component: by how much the signal falls if it is read as
        new, and rises if it is read as failed."""
        plant, rows = self.assembly.plant, self.runner.fixed["pools"]
        names = list(plant.signals.layout.components)
        numbers = {name: number for number, name in enumerate(names)}
        players: list[Entry] = [{} for _ in names]
        roles: list[Entry] = []
        for number, pool in enumerate(plant.pools):
            first, states = self.assembly.first_state[number], pool.graph.states
            # A planned stop is no component, but it keeps the plant from being as new.
            player = numbers.get(pool.owner or "", len(names))
            if player < len(names):
                players[player].setdefault("first_unit", rows["first_unit"][number])
                players[player]["end_unit"] = rows["end_unit"][number]
            down = [k for k, s in enumerate(states) if not s.up and not s.maintenance]
            is_impaired = self._stand_in.is_impaired(number)
            for position, state in enumerate(states):
                is_changed = player < len(names) and state.up and down
                role: Entry = {
                    "as_new": first + pool.graph.as_new,
                    "failed": first + (down[0] if is_changed else position),
                }
                if is_impaired[position]:
                    role["player"] = player
                roles.append(role)
        self.columns = [(n, way) for n in [*names, ""] for way in ("new", "failed")]
        sampled = max(len(names) / counterfactuals.TRIED_PER_STAY, 1.0)
        self.event_sizes = [1.0, sampled] * (len(names) + 1)
        self._watch(counterfactuals.EACH_ALONE, roles, [*players, {}])

    def watch_sets(self, sets: Sequence[Sequence[int]]) -> None:
        """A column for each cut set, given as the signals that its members work."""
        number = self.assembly.signal_row
        rows: dict[tuple[int, ...], Entry] = {}  # by the members up to this one
        for own, column in sorted((tuple(own), k) for k, own in enumerate(sets, 1)):
            branch = [own[:size] for size in range(1, len(own) + 1)]
            for members in branch:
                rows.setdefault(members, {"signal": number[members[-1]]})
            for members in branch:
                rows[members]["skip"] = len(rows)
            rows[own]["column"] = column
        self.columns = [(str(column), "") for column in range(len(sets))]
        self.event_sizes = [1.0] * len(sets)
        self._watch(counterfactuals.CUT_SETS, [], [], list(rows.values()))


def _simulate(arrays: dict[str, np.ndarray], sim: RunTables) -> None:
    watch = counterfactuals.Watch(
        {name: array.copy() for name, array in arrays.items()}
    )
    compiled(counterfactuals.simulate_watched)(sim, watch)
