"""Keeping the signals up to date. Only gates whose inputs changed are looked at."""

import math

import numpy as np

from sojourn.compose.structure_function import gates
from sojourn.compose.structure_function.gates import SAME_VALUE
from sojourn.kernels.jit import kernel_part, kernel_routine
from sojourn.simulation.kernel.journal import save
from sojourn.simulation.kernel.run_tables import Gate, Machine, Signal

AT_LEAST, NOT = int(gates.GateKind.AT_LEAST), int(gates.GateKind.NOT)
SMALLEST = int(gates.GateKind.SMALLEST)


@kernel_part
def recount(sim: Machine, shares: int, source: int, target: int) -> None:
    """A unit has gone from one state to another."""
    old, new = sim.states[source].first_share, sim.states[target].first_share
    for share in range(shares):
        before, after = sim.terms[old + share], sim.terms[new + share]
        if before.weight != after.weight:
            _replace_term(sim, after.signal, before.weight, after.weight)


@kernel_part
def _replace_term(sim: Machine, number: int, before: float, after: float) -> None:
    signal = sim.signals[number]
    save(sim, signal)
    if sim.gates[number].is_whole:
        signal.total += after - before
    else:
        _add_exactly(signal, -before)
        _add_exactly(signal, after)
    if signal.is_pending:
        return
    signal.is_pending = True
    # The lowest number goes on top, so that no gate is looked at before its inputs.
    place = sim.run.pending
    while place > 0 and sim.pending[place - 1] < number:
        sim.pending[place] = sim.pending[place - 1]
        place -= 1
    sim.pending[place] = number
    sim.run.pending += 1


@kernel_part
def _add_exactly(signal: Signal, term: float) -> None:
    """Knuth's two-sum, without which a total would drift over millions of events."""
    total = signal.total + term
    taken = total - signal.total
    signal.rounding += (signal.total - (total - taken)) + (term - taken)
    signal.total = total


@kernel_part
def _output(sim: Machine, gate: Gate, signal: Signal) -> float:
    total = signal.total + signal.rounding
    if gate.kind == AT_LEAST:
        return 1.0 if total >= gate.least else 0.0
    if gate.kind == NOT:
        return 1.0 - total
    if gate.kind == SMALLEST:
        smallest = math.inf
        for term in range(gate.first_input, gate.end_input):
            smallest = min(smallest, sim.signals[sim.terms[term].signal].value)
        return smallest
    whole = np.rint(total)
    return whole if abs(total - whole) <= SAME_VALUE else total


@kernel_routine
def propagate(sim: Machine) -> None:
    run = sim.run
    while run.pending > 0:
        run.pending -= 1
        number = sim.pending[run.pending]
        gate, signal = sim.gates[number], sim.signals[number]
        signal.is_pending = False
        before, after = signal.value, _output(sim, gate, signal)
        if after == before:
            continue
        signal.value = after
        run.is_tally_due |= gate.is_tallied
        for term in range(gate.first_reader, gate.end_reader):
            reader = sim.terms[term]
            weight = reader.weight
            _replace_term(sim, reader.signal, weight * before, weight * after)
        for listener in range(gate.first_listener, gate.end_listener):
            mark_pool(sim, sim.listeners[listener])


@kernel_part
def mark_pool(sim: Machine, pool: int) -> None:
    """Have its paces and its switch looked at before the event ends."""
    if not sim.pools_now[pool].is_stale:
        save(sim, sim.pools_now[pool])
        sim.pools_now[pool].is_stale = True
        sim.stale_pools[sim.run.stale_pools] = pool
        sim.run.stale_pools += 1
