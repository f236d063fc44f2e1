"""Going back to where a branch began, at a cost that does not depend on the plant.

Within a branch, each row is copied to a journal before its first change. An entry is
the row's words, and then its old stamp, its position in the memory and its length.
"""

from sojourn.kernels.jit import kernel_part, kernel_routine
from sojourn.kernels.row_types import words_of
from sojourn.simulation.kernel.run_tables import RunTables

FOOTER = 3  # words


@kernel_part
def save(sim: RunTables, row: object) -> None:
    """Call this before changing a row of the memory."""
    if sim.counters.depth > 0:
        first, length = words_of(row, sim.memory)
        if sim.stamps[first] != sim.counters.depth:
            _write_down(sim, first, length)


@kernel_part
def _write_down(sim: RunTables, first: int, length: int) -> None:
    """Append a row of the memory to the journal."""
    end = sim.counters.journal_end + length
    for word in range(length):
        sim.journal[end - length + word] = sim.memory[first + word]
    sim.journal[end] = sim.stamps[first]
    sim.journal[end + 1] = first
    sim.journal[end + 2] = length
    sim.stamps[first] = sim.counters.depth
    sim.counters.journal_end = end + FOOTER


@kernel_part
def begin_branch(sim: RunTables) -> None:
    """Begin to record changes, so that `end_branch` can undo them."""
    start = sim.counters.journal_end
    sim.counters.depth += 1
    save(sim, sim.run)
    sim.run.journal_start = start


@kernel_routine
def end_branch(sim: RunTables) -> None:
    """Restore every row that the branch has changed."""
    start, end = sim.run.journal_start, sim.counters.journal_end
    while end > start:
        end -= FOOTER
        first, length = sim.journal[end + 1], sim.journal[end + 2]
        sim.stamps[first] = sim.journal[end]
        end -= length
        word = 0
        while True:  # as a `for`, this short loop would become a slow call to memcpy
            sim.memory[first + word] = sim.journal[end + word]
            word += 1
            if word >= length:
                break
    sim.counters.journal_end = start
    sim.counters.depth -= 1
