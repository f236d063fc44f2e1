"""The compiled event loop, with the tables of one plant."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from sojourn.compose.structure_function.circuit import NONE
from sojourn.errors import SojournError
from sojourn.kernels.jit import compiled
from sojourn.kernels.rows import Entry, blank, table
from sojourn.rules import rule_tables
from sojourn.rules.conflicts import raise_step_error
from sojourn.simulation.kernel import run_record, run_tables
from sojourn.simulation.kernel.event_loop import simulate
from sojourn.simulation.kernel.events import JUST_AFTER
from sojourn.simulation.kernel.journal import FOOTER
from sojourn.simulation.kernel.run_record import FOR_EVER, Record, new_record
from sojourn.simulation.kernel.sampled_plant import (
    SampledPlant,
    SampledPlantWithInstants,
)

FIXED_ROWS = {
    "pools": run_tables.SampledPool,
    "states": run_tables.SampledState,
    "races": run_tables.RaceRow,
    "moves": run_tables.SampledMove,
    "outcomes": run_tables.SampledOutcome,
    "keeps": run_tables.KeepRow,
    "stores": run_tables.SampledStore,
    "gates": run_tables.SampledGate,
    "tallies": run_tables.TallyRow,
    "impairments": run_tables.ImpairmentRow,
    "drivers": run_tables.DriverRow,
    "biases": run_tables.BiasRow,
    "reactions": rule_tables.ReactionRow,
    "instants": rule_tables.InstantRow,
    "triggers": rule_tables.TriggerRow,
    "terms": rule_tables.TermRow,
}
CHANGING_ROWS = {
    "units": run_tables.UnitRow,
    "timers": run_tables.TimerRow,
    "queues": run_tables.LinkedQueue,
    "signals": run_tables.SummedSignal,
    "calendars": run_tables.CalendarRow,
    "pool_status": rule_tables.PoolStatus,
}
# Lists that a step fills, and the tables that they are as long as.
SCRATCH = {
    "pending": "signals",
    "stale_units": "units",
    "due_calendars": "calendars",
    "stamps": "memory",
    "remembered": "memory",
}
OF_A_STEP = ("step", "stale_pools", "due_triggers", "fired", "listed")


class TiedTimers(SojournError):
    """Two fixed timers fell due together. The argument is the number of the state."""


def arrays_of(rows: Mapping[str, Sequence[Entry]]) -> dict[str, np.ndarray]:
    """Turn lists of rows into tables. A table that is not given is empty."""
    kinds = FIXED_ROWS | CHANGING_ROWS
    return {name: table(kind, rows.get(name, ())) for name, kind in kinds.items()}


class EventLoop:
    """Makes runs of one plant. It holds only data, so it travels to a worker cheaply.

    Parameters
    ----------
    arrays : dict
        The tables of a `SampledPlant` that describe the plant, as before a run.
    settings : dict
        Fields of `RunSettings`.
    names : dict
        What messages call the rows of the instant moves.
    """

    def __init__(
        self, arrays: dict[str, np.ndarray], settings: Entry, names: Mapping[int, str]
    ) -> None:
        self.fixed = {k: own for k, own in arrays.items() if k not in CHANGING_ROWS}
        units = len(arrays["units"])
        calendar_tree = _tournament_tree(arrays["calendars"]["first"])
        first_date = calendar_tree["due"][1] * JUST_AFTER
        tree = _tournament_tree(np.append(np.full(units, math.inf), first_date))
        self.changing = {name: arrays[name] for name in CHANGING_ROWS} | {
            "run": blank(run_tables.RunRow, 1),
            "links": blank(run_tables.LinkRow, 2 * units),
            "tree": tree,
            "calendar_tree": calendar_tree,
            "levels": blank(run_tables.LevelRow, len(arrays["tallies"])),
            "episodes": blank(run_tables.EpisodeRow, 1),
        }
        self.settings = settings | {
            "leaves": len(tree) // 2,
            "dates": units,
            "calendar_leaves": len(calendar_tree) // 2,
        }
        self._names = names
        self._idle: list[SampledPlant] = []  # making them costs a thousand events
        self.run: Callable[[SampledPlant], None] = _simulate

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_idle": []}  # they hold addresses

    def add_branching(self, arrays: Mapping[str, np.ndarray], settings: Entry) -> None:
        """Make the runs branch, with these tables of `importance_function`."""
        for name, array in arrays.items():
            (self.changing if name in self.changing else self.fixed)[name] = array
        self.settings |= settings
        self._idle.clear()

    def sampled_plant(self) -> SampledPlant:
        """Return tables that no other thread shares, as they are before a run."""
        joined = b"".join(array.tobytes() for array in self.changing.values())
        fresh = np.frombuffer(joined, np.int64)
        memory, start = fresh.copy(), 0
        arrays = self.fixed | {"memory": memory, "fresh": fresh}
        for name, array in self.changing.items():
            end = start + array.nbytes // memory.itemsize
            arrays[name], start = memory[start:end].view(array.dtype), end
        for name, like in SCRATCH.items():
            arrays[name] = np.zeros(len(arrays[like]), np.int64)
        for name in OF_A_STEP:
            arrays[name] = self.fixed[name].copy()
        # At each depth a row is saved at most once, and most are never touched.
        depths = run_tables.MOST_EPISODES if self.settings.get("branches") else 0
        arrays |= {
            "journal": np.empty(depths * len(memory) * (1 + FOOTER), np.int64),
            "settings": table(run_tables.RunSettings, [self.settings]),
            "counters": blank(run_tables.Counters, 1),
        }
        kind = SampledPlantWithInstants if len(arrays["instants"]) else SampledPlant
        return kind(arrays | new_record(np.zeros(1), 1, 1).tables())

    def __call__(
        self, record: Record, allowed: int, random: np.random.Generator
    ) -> int:
        """Fill a record within `allowed` events, and return how many it took."""
        try:
            sim = self._idle.pop()
        except IndexError:
            sim = self.sampled_plant()
        sim.replace(record.tables())
        settings, counters = sim.arrays["settings"], sim.arrays["counters"]
        settings["rewards"], settings["allowed"] = record.values.shape[-1], allowed
        settings["seed"] = random.integers(2**63)
        counters["events"] = counters["new_origin"] = 0
        self.run(sim)
        raise_step_error(sim, self._names)
        ((events, tie),) = counters[["events", "tie"]].tolist()
        if tie != NONE:
            raise TiedTimers(tie)
        if record.ending[-1] != run_record.CUT_SHORT:  # or it may be within a branch
            self._idle.append(sim)
        tallies, rewards = self.fixed["tallies"], record.values.shape[-1]
        baselines = np.bincount(tallies["reward"], tallies["baseline"], rewards)
        if len(record.times) > 1:
            np.cumsum(record.totals, axis=1, out=record.totals)
        if baselines.any():
            record.totals[:] += np.outer(record.times.clip(max=FOR_EVER), baselines)
            record.values[record.ending != run_record.CUT_SHORT] += baselines
        return int(events)


def _simulate(sim: SampledPlant) -> None:
    compiled(simulate)(sim)


def _tournament_tree(dues: np.ndarray) -> np.ndarray:
    """Return a tree whose leaves are due at these times."""
    leaves = 1 << max(len(dues) - 1, 0).bit_length()
    tree = blank(run_tables.TreeNode, 2 * leaves)
    tree["due"][leaves : leaves + len(dues)] = dues
    tree["leaf"][leaves:] = np.arange(leaves)
    while leaves > 1:
        left, right = tree[leaves : 2 * leaves : 2], tree[leaves + 1 : 2 * leaves : 2]
        tree[leaves // 2 : leaves] = np.where(right["due"] < left["due"], right, left)
        leaves //= 2
    return tree
