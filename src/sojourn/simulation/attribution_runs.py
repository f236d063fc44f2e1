"""Runs of a plant that also attribute a loss to its components."""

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


class AttributionRuns(PlantRuns):
    """Runs whose first reward is a signal, and whose others are named by `columns`."""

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
        self._settings: Entry = {
            "signal": self.assembly.signal_row[signal],
            "baseline": passed_over,
            "is_long_run": limit == np.inf,
        }

    def _attach(
        self,
        kind: int,
        roles: list[Entry],
        players: list[Entry],
        members: Sequence[Entry] = (),
    ) -> None:
        """Have the runs add the columns, with these rows of `AttributionTables`."""
        sizes = {"kind": kind, "players": len(players), "members": len(members)}
        units = len(self.assembly.rows["units"])
        arrays = {
            "settings": table(
                counterfactuals.AttributionSettings, [self._settings | sizes]
            ),
            "roles": table(counterfactuals.RoleRow, roles),
            "players": table(counterfactuals.PlayerRow, players),
            "members": table(counterfactuals.MemberRow, members),
            "impaired": np.zeros(units + 1, np.int64),
            "order": np.zeros(len(players), np.int64),
        }
        self.runner.run = partial(_simulate, arrays)
        self.sizes = np.append(self.sizes, np.zeros(len(self.columns)))
        self.counts_events += [False] * len(self.columns)

    def risks(self, horizon: float, exposure: float) -> list[Risks]:
        return super().risks(horizon, exposure) + [Risks.joined([])] * len(self.columns)

    def attribute_losses(self) -> None:
        """Add a column for each player and cause: its Shapley value in the loss."""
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
        self._attach(counterfactuals.SHAPLEY, roles, [{} for _ in players])

    def attribute_importance(self) -> None:
        """Add two columns for each component.

        They hold by how much the signal falls if the component is taken as new, and
        rises if it is taken as failed.
        """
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
            is_impaired = self._surrogate.is_impaired(number)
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
        self._attach(counterfactuals.IMPORTANCE, roles, [*players, {}])

    def attribute_cut_sets(self, sets: Sequence[Sequence[int]]) -> None:
        """Add a column for each cut set, given as the signals that its members work."""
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
        self._attach(counterfactuals.CUT_SETS, [], [], list(rows.values()))


def _simulate(arrays: dict[str, np.ndarray], sim: RunTables) -> None:
    tables = counterfactuals.AttributionTables(
        {name: array.copy() for name, array in arrays.items()}
    )
    compiled(counterfactuals.simulate_attributed)(sim, tables)
