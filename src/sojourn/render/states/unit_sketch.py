"""The graph of one unit of a component, as the solvers see it.

A unit with several modes has a graph for each, and one that is a plant has a graph for
each of its components. These stand side by side, each in a frame.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator

from sojourn.compose.plant import Plant
from sojourn.compose.structure_function.blocks import PooledUnits, Units
from sojourn.compose.structure_function.signals import Signals
from sojourn.compose.unit_graphs import ALL_UNITS_WORK, FOUND
from sojourn.expressions.scope import whole
from sojourn.expressions.syntax import ONE, ZERO, free_names
from sojourn.model.components.layout import Component, Layout
from sojourn.model.conditions import condition_text
from sojourn.model.graph.unit_graph import (
    FAILS_TO_START,
    PART_ARRIVES,
    Move,
    UnitGraph,
    UnitState,
)
from sojourn.problems import listed
from sojourn.render.blocks.block_diagram import standby_word
from sojourn.render.paper_notation import Notation
from sojourn.render.states.state_sketch import LONGEST_NAME, Arrow, DrawnState, Sketch
from sojourn.render.text import percent, shortened

_TRIGGERS = {
    FOUND: "found by a test",
    PART_ARRIVES: "part arrives",
    FAILS_TO_START: "fails to start",
}


def components_of(signals: Signals) -> dict[str, tuple[Component, Units]]:
    """Return each component with its first unit, inner ones named like skid.pump."""
    found: dict[str, tuple[Component, Units]] = {}
    for name, component in signals.layout.components.items():
        unit = signals.blocks[name].members[0]
        if isinstance(unit, Signals):
            inner = components_of(unit)
            found |= {f"{name}.{rest}": one for rest, one in inner.items()}
        found[name] = component, unit
    return found


def unit_sketch(plant: Plant, name: str, notation: Notation, most: int) -> Sketch:
    component, unit = components_of(plant.signals)[name]
    graphs = list(_graphs(component, unit, notation))
    sketch = notation.in_one_manner(lambda: _sketch_of(graphs, notation))
    sketch.notes = _notes(name, component, notation)
    sketch.notes += _calendar_notes(plant.signals.layout, name, component, notation)
    sketch.ranking = "that come first"
    return sketch.first(most)


def _sketch_of(graphs: list[tuple[str, UnitGraph]], notation: Notation) -> Sketch:
    sketch = Sketch({}, [], sum(len(graph.states) for _, graph in graphs))
    for title, graph in graphs:
        _add_graph(sketch, graph, title, notation)
    return sketch


def _graphs(
    component: Component, unit: Units, notation: Notation
) -> Iterator[tuple[str, UnitGraph]]:
    """Yield each graph of a unit, with the title of its frame."""
    if isinstance(unit, Signals):
        for name, inner in unit.layout.components.items():
            count = whole(notation.scope, inner.count)
            own = name if count == 1 else f"{name} (one of {count:,})"
            member = unit.blocks[name].members[0]
            for title, graph in _graphs(inner, member, notation):
                yield f"{own}: {title}" if title else own, graph
        return
    assert isinstance(unit, PooledUnits)
    for position, pool in enumerate(unit.pools.values()):
        if len(unit.pools) == 1:
            yield "", pool.graph
        elif position < len(component.modes):
            yield component.modes[position].name, pool.graph
        else:  # the running time until an overhaul
            work = next(s.maintenance for s in pool.graph.states if s.maintenance)
            yield work, pool.graph


def _add_graph(
    sketch: Sketch, graph: UnitGraph, title: str, notation: Notation
) -> None:
    # Graphviz stacks frames from the bottom up, so the first gets the last numbers.
    first = sketch.size - len(sketch.states) - len(graph.states)
    for position, state in enumerate(graph.states):
        sketch.states[first + position] = _state(state, title, notation)
    for position, chance in graph.initial:
        is_certain = len(graph.initial) == 1
        start = "" if is_certain else notation.number(chance)
        sketch.states[first + position].start = start

    running_on = _clocks_that_run_on(graph)
    labels: dict[tuple[int, int, str], list[str]] = defaultdict(list)
    for move in graph.moves:
        line, timing = _timing(move, running_on, notation)
        if move.label is not None:
            timing = f"{shortened(move.label, LONGEST_NAME)}: {timing}"
        key = first + move.source, first + move.target, line
        labels[key].append("\n".join([timing, *_provisos(move, graph, notation)]))
    sketch.arrows += [Arrow(*key, texts) for key, texts in labels.items()]


def _state(state: UnitState, title: str, notation: Notation) -> DrawnState:
    capacity = float(notation.scope.number(state.capacity))
    is_degraded = capacity < 1 or "degraded" in state.tags
    if_up = "degraded" if is_degraded else "up"
    condition = if_up if state.up else "down"
    remark = ""
    if state.up and state.capacity != ONE:
        remark = f"capacity {notation.number(state.capacity)}"
    label = state.label or state.name
    return DrawnState(state.name, label, condition, group=title or None, remark=remark)


def _clocks_that_run_on(graph: UnitGraph) -> set[str]:
    """Return the clocks that run in several states. The rest are plain timers."""
    timed = {(move.clock, move.source) for move in graph.moves if move.clock}
    homes = Counter(clock for clock, _ in timed)
    looping = {
        clock
        for clock, state in timed
        for move in graph.moves
        if move.source == move.target == state and move.clock != clock
        if (clock, ZERO) not in move.keeps
    }
    shared = {clock for clock, count in homes.items() if count > 1}
    return shared | looping | graph.lasting


def _timing(move: Move, running_on: set[str], notation: Notation) -> tuple[str, str]:
    """Return the kind of line for a move, and the words for when it is made."""
    if move.trigger is not None:
        return "trigger", _TRIGGERS.get(move.trigger, move.trigger)
    if move.time is None:
        return "rate", notation.number(move.weight)
    text = notation.outcome(move.time, move.weight)
    if move.clock in running_on:
        return "clock", f"{shortened(move.clock, LONGEST_NAME)}: {text}"
    return "timer", text


def _provisos(move: Move, graph: UnitGraph, notation: Notation) -> Iterator[str]:
    source = graph.states[move.source]
    if move.needs_crew:
        yield f"by {shortened(source.crew, LONGEST_NAME)}"
    if move.trigger == PART_ARRIVES:
        yield f"from {shortened(source.store, LONGEST_NAME)}"
    if move.when == ALL_UNITS_WORK:
        yield "when all units work"
    elif move.when is not None:
        yield f"when {condition_text(move.when)}"
    for _, share in move.keeps:
        if share != ZERO:
            kept = percent(float(notation.scope.number(share)))
            is_symbolic = any(free_names(share)) and not notation.values
            yield f"keeps {notation.number(share) if is_symbolic else kept} of its age"


def _notes(name: str, component: Component, notation: Notation) -> list[str]:
    scope = notation.scope
    count, needed = whole(scope, component.count), whole(scope, component.needed)
    note = f"{shortened(name, LONGEST_NAME)}: one unit"
    if count > 1:
        note += f" of {count:,}, of which {needed:,} must work"
    if kind := standby_word(component, scope):
        running = component.units_running(scope)
        note += f" and {running:,} run" if running > needed else ""
        note += f"; the spares wait {kind}"
    notes = [f"{note}."] if count > 1 else [f"The graph of {name[:LONGEST_NAME]}."]
    if component.plant is not None:
        notes.append("It is a plant of these components.")
    elif len(component.modes) > 1:
        notes.append("Its modes run side by side. It works while none of them is down.")
    return notes


def _calendar_notes(
    layout: Layout, name: str, component: Component, notation: Notation
) -> Iterator[str]:
    """Yield notes on what happens to the unit by the calendar, or with others."""
    for mode in component.modes:
        if mode.test_interval is not None:
            what = f"Its mode {mode.name}" if mode.name else "It"
            yield f"{what} is tested every {notation.span(mode.test_interval)}."
    for title, work in layout.maintenance.items():
        if work.every is not None and name.partition(".")[0] in work.of:
            takes = notation.time(work.takes).removeprefix("after ")
            every = notation.span(work.every)
            yield f"It is also out for {title}: every {every}, for {takes}."
    for title, cause in layout.common_causes.items():
        if name in cause.of:
            yield f"The cause {title} fails {listed(cause.of)} at once."
