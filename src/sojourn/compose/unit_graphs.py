"""The unit graph that each key of a component stands for."""

from dataclasses import replace

from sojourn.expressions.syntax import ONE, ZERO, Call, Fold, Name, Node, complement
from sojourn.model.components.layout import Maintenance, Mode
from sojourn.model.graph.unit_graph import (
    DEGRADED,
    DELAY,
    FAILS_TO_START,
    HIDDEN,
    MAINTENANCE,
    PART_ARRIVES,
    REPAIR,
    WAITING_FOR_PART,
    Move,
    UnitGraph,
    UnitState,
)

WORKING, LIFE = "working", "life"
FOUND = "test"  # the trigger that reveals a hidden failure
# The condition under which a unit that is due may be taken out.
ALL_UNITS_WORK = Name("no other unit is out")

_BOTH = "delayed without a part"


class _Draft:
    """A graph whose states are named while its moves are written."""

    def __init__(self, *states: UnitState) -> None:
        self.states = list(states)
        self.moves: list[Move] = []

    def position(self, name: str) -> int:
        return [state.name for state in self.states].index(name)

    def move(self, source: str, target: str, like: Move) -> None:
        ends = self.position(source), self.position(target)
        self.moves.append(like._replace(source=ends[0], target=ends[1]))


def _timer(time: Node, clock: str, needs_crew: bool = False) -> Move:
    return Move(0, 0, time=time, clock=clock, needs_crew=needs_crew)


def _on(trigger: str, wears: bool = False) -> Move:
    return Move(0, 0, trigger=trigger, wears=wears)


def mode_graph(
    mode: Mode, life: Node | None, causes: list[str], starts: bool
) -> UnitGraph:
    """Return the graph of one failure mode of a unit.

    `life` is its time to failure without the common `causes`, which are triggers.
    `starts` says whether a unit that is called on may fail to start.
    """
    draft = _Draft(UnitState(WORKING, True), *_failed_states(mode))
    if life is None:
        assert mode.reliability is not None and mode.failure_probability is not None
        if starts:
            draft.move(WORKING, "failed", _on(FAILS_TO_START))
        initial = (0, mode.reliability), (1, mode.failure_probability)
        return UnitGraph(tuple(draft.states), tuple(draft.moves), initial)

    known = _add_restoration(draft, mode)
    failure = "hidden" if mode.is_hidden else known
    draft.move(WORKING, failure, _timer(life, LIFE)._replace(wears=True))
    for cause in causes:
        draft.move(WORKING, failure, _on(cause, wears=True))
    if starts:
        draft.move(WORKING, failure, _on(FAILS_TO_START))
    if mode.is_hidden:
        draft.move("hidden", known, _on(FOUND))
    graph = UnitGraph(tuple(draft.states), tuple(draft.moves), age=mode.age or ZERO)
    if mode.restores is None:
        return graph
    return _with_imperfect_repair(graph, mode.restores)


def _failed_states(mode: Mode) -> list[UnitState]:
    names = {}
    if mode.repair is not None or not mode.is_restored:
        names["failed"] = DEGRADED if mode.loss and not mode.repair else REPAIR
    if mode.is_hidden:
        names["hidden"] = HIDDEN
    if mode.is_restored and mode.delay is not None:
        names["delayed"] = DELAY
    if mode.is_restored and mode.store is not None:
        names[WAITING_FOR_PART] = WAITING_FOR_PART
        if mode.delay is not None:
            names[_BOTH] = DELAY
    return [
        UnitState(
            name=name,
            up=mode.loss is not None,
            capacity=ZERO if mode.loss is None else complement(mode.loss),
            tags=tuple(dict.fromkeys(filter(None, ["failed", mode.name, *mode.names]))),
            crew=mode.crew if name == "failed" and mode.repair is not None else None,
            store=mode.store if name in (WAITING_FOR_PART, _BOTH) else None,
            activity=activity,
        )
        for name, activity in names.items()
    ]


def _add_restoration(draft: _Draft, mode: Mode) -> str:
    """Add the moves from a known failure back to work, and return their first state."""
    if not mode.is_restored:
        return "failed"
    ready = WORKING if mode.repair is None else "failed"
    if mode.repair is not None:
        draft.move(ready, WORKING, _timer(mode.repair, "repair", mode.crew is not None))
    if mode.delay is not None:
        draft.move("delayed", ready, _timer(mode.delay, "delay"))
    if mode.store is not None:
        draft.move(WAITING_FOR_PART, ready, _on(PART_ARRIVES))
    if mode.delay is not None and mode.store is not None:  # the two run side by side
        draft.move(_BOTH, WAITING_FOR_PART, _timer(mode.delay, "delay"))
        draft.move(_BOTH, "delayed", _on(PART_ARRIVES))
        return _BOTH
    if mode.delay is not None:
        return "delayed"
    return ready if mode.store is None else WAITING_FOR_PART


def _with_imperfect_repair(graph: UnitGraph, restores: Node) -> UnitGraph:
    """Let each repair remove a share of the unit's whole age (Kijima's type II)."""
    keeps = ((LIFE, complement(restores)),)
    moves = tuple(
        move._replace(keeps=keeps) if move.target == graph.as_new else move
        for move in graph.moves
    )
    return replace(graph, moves=moves, lasting=frozenset({LIFE}))


def _restart_of(graph: UnitGraph) -> tuple[tuple[str, Node], ...]:
    return tuple((clock, ZERO) for clock in graph.clocks)


def with_renewal(graph: UnitGraph, trigger: str) -> UnitGraph:
    """Add the moves by which a trigger makes a working unit as new.

    A unit that waits for a part is not renewed. A hidden failure is found.
    """
    ages = {move.source for move in graph.moves if move.is_timed}
    renewals = [
        Move(position, graph.as_new, trigger=trigger, keeps=_restart_of(graph))
        for position, state in enumerate(graph.states)
        if state.up and state.store is None and state.activity != HIDDEN
        if position != graph.as_new or position in ages
    ]
    found = [
        move._replace(trigger=trigger) for move in graph.moves if move.trigger == FOUND
    ]
    return graph.with_moves(*renewals, *found)


def with_overhaul(
    graph: UnitGraph, name: str, work: Maintenance, may_wait: bool, emits: str | None
) -> UnitGraph:
    """Add an overhaul, due once the unit has run for `work.after` since it was as new.

    If it `may_wait` for other units, each running state gets a copy in which the
    overhaul is due. The end of the work `emits` a trigger.
    """
    assert work.after is not None
    clock = f"time to {name}"
    running = [
        k for k, state in enumerate(graph.states) if state.up and not state.store
    ]
    moves = [_noting_renewal(move, graph, clock) for move in graph.moves]
    out = len(graph.states)
    states = [
        *graph.states,
        UnitState(
            name, False, ZERO, crew=work.crew, activity=MAINTENANCE, maintenance=name
        ),
    ]
    due = dict.fromkeys(running, out)
    if may_wait:
        due = {state: out + 1 + k for k, state in enumerate(running)}
        moves = _with_named_clocks(moves, running)
        states += [_due(graph.states[state], name) for state in running]
        moves += [_while_due(move, due, clock) for move in moves if move.source in due]
        at_once = Call("deterministic", (ZERO,))
        moves += [
            Move(twin, out, time=at_once, tags=(name,), when=ALL_UNITS_WORK)
            for twin in due.values()
        ]
    timer = Move(
        0, 0, time=Call("deterministic", (work.after,)), clock=clock, wears=True
    )
    timer = timer if may_wait else timer._replace(tags=(name,))
    moves += [timer._replace(source=state, target=due[state]) for state in running]
    grown = replace(graph, states=tuple(states), moves=tuple(moves))
    ending = _timer(work.takes, name, needs_crew=work.crew is not None)._replace(
        source=out, target=graph.as_new, keeps=_restart_of(grown), emits=emits
    )
    resumes = any(
        move.source not in running
        and move.target in running
        and not _restarts(move, clock)
        for move in moves[: len(graph.moves)]
    )
    lasting = graph.lasting | {clock} if resumes else graph.lasting
    return replace(grown.with_moves(ending), lasting=lasting)


def _restarts(move: Move, clock: str) -> bool:
    return (clock, ZERO) in move.keeps


def _noting_renewal(move: Move, graph: UnitGraph, clock: str) -> Move:
    """Let a move that leaves the unit as new also restart its running time."""
    is_perfect = all(share == ZERO for _, share in move.keeps)
    if move.target == graph.as_new != move.source and is_perfect:
        return move._replace(keeps=(*move.keeps, (clock, ZERO)))
    return move


def _with_named_clocks(moves: list[Move], states: list[int]) -> list[Move]:
    """Give each timer of these states a clock, to share with the state's due copy.

    Like a timer with no clock, it restarts whenever the state is entered.
    """
    own = {
        position: f"timer {position + 1}"
        for position, move in enumerate(moves)
        if move.source in states and move.is_timed and move.clock is None
        if not move.drawn
    }
    named = []
    for position, move in enumerate(moves):
        entered = [k for k in own if moves[k].source == move.target == move.source]
        keeps = (*move.keeps, *((own[k], ZERO) for k in entered))
        named.append(move._replace(clock=own.get(position, move.clock), keeps=keeps))
    return named


def _due(state: UnitState, work: str) -> UnitState:
    return state._replace(
        name=f"{state.name}, {work} due", tags=(*state.tags, state.name), label=None
    )


def _while_due(move: Move, due: dict[int, int], clock: str) -> Move:
    stays_due = move.target in due and not _restarts(move, clock)
    target = due[move.target] if stays_due else move.target
    return move._replace(source=due[move.source], target=target)


def with_first_life(graph: UnitGraph) -> UnitGraph:
    """Add a first state for a unit that already has an `age` at time 0.

    Its timers are what is left of those of a new unit, so only lasting clocks need to
    know the age.
    """
    new = graph.as_new
    aging = [move for move in graph.moves if move.source == new and move.is_timed]
    if graph.age == ZERO or not aging:
        return replace(graph, age=ZERO)
    clocks = {move.clock for move in aging if move.clock is not None}
    others = [move for move in graph.moves if move.source != new]
    if graph.lasting or any(move.clock in clocks for move in others):
        restart = tuple((clock, ZERO) for clock in sorted(clocks - graph.lasting))
        moves = tuple(
            move._replace(keeps=(*move.keeps, *restart))
            if move.target == new and not graph.states[move.source].up
            else move
            for move in graph.moves
        )
        return replace(graph, moves=moves, lasting=graph.lasting | clocks)
    used = len(graph.states)
    first = [
        _aged(move, graph.age)._replace(source=used)
        for move in graph.moves
        if move.source == new
    ]
    state = graph.states[new]._replace(name="used", tags=(WORKING,))
    return replace(
        graph.with_moves(*first),
        states=(*graph.states, state),
        initial=((used, ONE),),
        age=ZERO,
    )


def _aged(move: Move, age: Node) -> Move:
    match move.time:
        case None:
            return move
        case Call(function="deterministic", arguments=(time,)):
            left = Call("max", (Fold((time, age), ("-",)), ZERO))
            rest = Call("deterministic", (left,))
        case time:
            rest = Call("remaining", (time, age))
    return move._replace(time=rest, clock=f"first {move.clock}")


def cause_graph(rate: Node, trigger: str) -> UnitGraph:
    """Return the graph of a common cause: one state, whose loop fires a trigger."""
    strikes = Move(0, 0, rate, emits=trigger, wears=True)
    return UnitGraph((UnitState("latent", True),), (strikes,))


def order_graph(lead_time: Node) -> UnitGraph:
    """Return the graph of an order for a part, with the states IDLE and ON_ORDER."""
    states = UnitState("idle", True), UnitState("on order", True)
    return UnitGraph(states, (Move(1, 0, time=lead_time, clock="delivery"),))


def stop_graph(name: str, start: str, end: str, takes: Node | None) -> UnitGraph:
    """Return the graph of a planned stop.

    It ends on the trigger `end` or, if it `takes` a random time, fires that trigger.
    """
    under_way = UnitState(
        "under way", False, ZERO, activity=MAINTENANCE, maintenance=name
    )
    ending = Move(1, 0, trigger=end)
    if takes is not None:
        ending = Move(1, 0, time=takes, clock="work", emits=end)
    moves = Move(0, 1, trigger=start), ending
    return UnitGraph((UnitState("not due", True), under_way), moves)


def running_time_graph() -> UnitGraph:
    """Return the graph that holds the overhaul of a unit with several graphs."""
    return UnitGraph((UnitState(WORKING, True),), ())
