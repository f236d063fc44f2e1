"""Keeping the signals up to date. Only gates whose inputs changed are looked at."""

import math

from sojourn.compose.structure_function.gates import SMALLEST, gate_output
from sojourn.kernels.jit import kernel_part, kernel_routine
from sojourn.rules.paces import mark_pool
from sojourn.simulation.kernel.journal import save
from sojourn.simulation.kernel.run_tables import RunTables, SampledGate, SummedSignal


@kernel_part
def recount(sim: RunTables, counts: int, source: int, target: int) -> None:
    """Update the `counts` signals of a pool, for a unit that has changed its state."""
    old, new = sim.states[source].first_count, sim.states[target].first_count
    for count in range(counts):
        before, after = sim.terms[old + count], sim.terms[new + count]
        if before.weight != after.weight:
            _replace_term(sim, after.source, before.weight, after.weight)


@kernel_part
def _replace_term(sim: RunTables, number: int, before: float, after: float) -> None:
    """Change one term of a gate's total, and have the gate looked at."""
    gate, signal = sim.gates[number], sim.signals[number]
    save(sim, signal)
    if gate.has_one_term:
        signal.total = after
    elif gate.is_whole:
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
def _add_exactly(signal: SummedSignal, term: float) -> None:
    """Add by Knuth's two-sum. A plain sum would drift over millions of events."""
    total = signal.total + term
    taken = total - signal.total
    signal.rounding += (signal.total - (total - taken)) + (term - taken)
    signal.total = total


@kernel_part
def _total(sim: RunTables, gate: SampledGate, signal: SummedSignal) -> float:
    if gate.kind != SMALLEST:
        total = signal.total + signal.rounding
        return total if abs(total) > gate.negligible else 0.0
    smallest = math.inf
    for term in range(gate.first_input, gate.end_input):
        smallest = min(smallest, sim.signals[sim.terms[term].source].value)
    return smallest


@kernel_routine
def propagate(sim: RunTables) -> None:
    """Evaluate the pending gates and those that read them, inputs first."""
    run = sim.run
    while run.pending > 0:
        run.pending -= 1
        number = sim.pending[run.pending]
        gate, signal = sim.gates[number], sim.signals[number]
        signal.is_pending = False
        before = signal.value
        after = gate_output(
            gate.kind, _total(sim, gate, signal), gate.least, gate.is_whole
        )
        if after == before:
            continue
        signal.value = after
        run.is_tally_due |= gate.is_tallied
        for term in range(gate.first_reader, gate.end_reader):
            reader = sim.terms[term]
            weight = reader.weight
            _replace_term(sim, reader.source, weight * before, weight * after)
        for listener in range(gate.first_listener, gate.end_listener):
            mark_pool(sim, sim.listeners[listener])
