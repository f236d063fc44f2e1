"""The compiled loop with the tables of one plant."""

from collections.abc import Callable

import numpy as np

from sojourn.kernels.jit import compiled
from sojourn.kernels.rows import blank, table
from sojourn.simulation.kernel import run_record, run_tables
from sojourn.simulation.kernel.assembly import Assembly
from sojourn.simulation.kernel.event_loop import simulate
from sojourn.simulation.kernel.journal import FOOTER
from sojourn.simulation.kernel.run_record import FOR_EVER, Record

# Scratch tables, and the tables that they are as long as.
SCRATCH = {
    "pending": "signals",
    "stale_units": "units",
    "stale_pools": "pools",
    "due_calendars": "calendars",
    "stamps": "memory",
}


class EventLoop:
    """It holds only arrays and numbers, so it travels to a worker cheaply.

    Its runs are plain until `fixed`, `changing` and `sizes` are given a guide.
    """

    def __init__(self, assembly: Assembly) -> None:
        self.changing, self.sizes = assembly.changing, dict(assembly.sizes)
        self.fixed = assembly.fixed | {
            "outlooks": blank(run_tables.Outlook, len(assembly.fixed["states"])),
            "drivers": blank(run_tables.Driver, 0),
            "favours": blank(run_tables.Favour, 0),
        }
        self.run: Callable[[run_tables.Machine], None] = _simulate

    def machine(
        self, record: Record, allowed: int = 0, seed: int = 0
    ) -> run_tables.Machine:
        joined = b"".join(array.tobytes() for array in self.changing.values())
        fresh = np.frombuffer(joined, np.int64)
        memory, start = fresh.copy(), 0
        arrays = self.fixed | {"memory": memory, "fresh": fresh}
        for name, array in self.changing.items():
            end = start + array.nbytes // memory.itemsize
            arrays[name], start = memory[start:end].view(array.dtype), end
        for name, like in SCRATCH.items():
            arrays[name] = np.zeros(len(arrays[like]), np.int64)
        # At each depth a row is saved at most once, and most are never touched.
        depths = run_tables.MOST_EPISODES if self.sizes.get("branches") else 0
        job = {
            "words": len(memory),
            "rewards": record.values.shape[-1],
            "times": len(record.times),
            "runs": len(record.ending),
            "allowed": allowed,
            "seed": seed,
        }
        arrays |= {
            "journal": np.empty(depths * len(memory) * (1 + FOOTER), np.int64),
            "sizes": table(run_tables.Sizes, [self.sizes | job]),
            "books": blank(run_tables.Books, 1),
            "gains": record.totals,
        }
        return run_tables.Machine(arrays | record.tables())

    def __call__(
        self, record: Record, allowed: int, random: np.random.Generator
    ) -> int:
        sim = self.machine(record, allowed, int(random.integers(2**63)))
        self.run(sim)
        tallies, rewards = self.fixed["tallies"], record.values.shape[-1]
        baselines = np.bincount(tallies["reward"], tallies["baseline"], rewards)
        np.cumsum(record.totals, axis=1, out=record.totals)
        if baselines.any():
            record.totals[:] += np.outer(record.times.clip(max=FOR_EVER), baselines)
            record.values[record.ending != run_record.CUT_SHORT] += baselines
        return int(sim.books.events)


def _simulate(sim: run_tables.Machine) -> None:
    compiled(simulate)(sim)
