"""The chain behind a model: its graph, generator, jumps and steady state."""

from collections.abc import Hashable, Iterable, Iterator

import networkx as nx
import numpy as np
from scipy.sparse import csr_array

from sojourn.engines.query import Query
from sojourn.errors import (
    NoExactMethod,
    SojournError,
    ToleranceError,
    TooLargeError,
)
from sojourn.expressions.syntax import Call, Quoted, children
from sojourn.measures.run import Run, accepts_run
from sojourn.measures.session import Options, Session
from sojourn.model.definition import Definition
from sojourn.model.system import System
from sojourn.model.validate import Initial, Model, Parameters
from sojourn.problems import shown
from sojourn.progress import check_cancelled, warn
from sojourn.solvers.chain import NO_TIMER, Chain
from sojourn.solvers.ctmc.steady_state import stationary
from sojourn.solvers.ctmc.transient.method_selection import rate_matrix
from sojourn.solvers.estimate import EXACT_AIM, TINY
from sojourn.solvers.mrgp.embedded_chain import embed
from sojourn.statespace.as_networkx import graph_of
from sojourn.statespace.plant_space import PlantSpace
from sojourn.statespace.space import Space

MOST_NAMED_STATES = 200_000


def _chain(session: Session) -> tuple[Space, Chain]:
    if session.definition.has_rates_in_t:
        raise NoExactMethod(
            "a rate depends on the time t, so the model has no long run and no one "
            "chain. `solve` gives its measures over time."
        )
    try:
        scope = session.definition.bind()
        space = session.chains.space(scope)
        return space, space.chain(scope)
    except NoExactMethod as reason:
        raise _no_chain(reason) from None


def _no_chain(reason: NoExactMethod) -> NoExactMethod:
    return NoExactMethod(
        f"the model has no exact chain, because {reason}. "
        "`solve` and `simulate` give its measures."
    )


def _names(session: Session, space: Space) -> list[Hashable]:
    if session.definition.graph is None and space.size > MOST_NAMED_STATES:
        raise TooLargeError(
            f"the plant has {space.size:,} states, and at most {MOST_NAMED_STATES:,} "
            "are listed by name. Ask `solve` for probability(X) instead."
        )
    return [space.name_of(state) for state in range(space.size)]


@accepts_run
def generator_matrix(
    model: Model,
    nodelist: Iterable[Hashable] | None = None,
    *,
    parameters: Parameters = None,
    run: Run | None = None,
) -> csr_array:
    """The generator of a Markov chain: rates off the diagonal, in rows that sum to 0.

    Parameters
    ----------
    model : networkx.DiGraph or System
        The plant.
    nodelist : iterable, optional
        All states, in the order of the rows and columns. By default `list(model)` or,
        for a System, `list(state_graph(model))`.
    parameters : mapping, optional
        Other values for some of the model's parameters.
    run : Run, optional
        To watch the call, and to cancel it.

    Returns
    -------
    scipy.sparse.csr_array
        In row i and column j, the rate from state i to state j.

    Raises
    ------
    SojournError
        If a time is not exponential, so that the model is no Markov chain.

    Examples
    --------
    >>> import sojourn as sj
    >>> fan = {"count": 2, "needed": 1, "mttf": 4, "mttr": 1}
    >>> fans = sj.System({"fan": fan}, "fan")
    >>> sj.generator_matrix(fans).toarray().tolist()
    [[-0.5, 0.5, 0.0], [1.0, -1.25, 0.25], [0.0, 2.0, -2.0]]
    """
    from scipy.sparse import diags_array

    session = Session.of(model, parameters)
    space, chain = _chain(session)
    if chain.timer is not None:
        state = space.name_of(int(chain.source[np.argmax(chain.timer != NO_TIMER)]))
        raise SojournError(
            f"state {shown(state)} has a time that is not exponential, so the model is "
            "no Markov chain and has no generator matrix. Use embedded_chain."
        )
    row = np.arange(chain.size)
    if nodelist is not None:
        order, names = list(nodelist), _names(session, space)
        place = {state: k for k, state in enumerate(order)}
        if len(order) != len(names) or place.keys() != set(names):
            odd = next(iter(place.keys() ^ set(names)), "a repeated state")
            raise SojournError(
                f"nodelist must hold every state once; check {shown(odd)}."
            )
        row = np.array([place[state] for state in names])
    rates = rate_matrix(row[chain.source], row[chain.target], chain.weight, chain.size)
    return (rates - diags_array(rates.sum(axis=1))).tocsr()


@accepts_run
def steady_state(
    model: Model,
    *,
    parameters: Parameters = None,
    initial: Initial = None,
    tolerance: float | None = None,
    run: Run | None = None,
) -> dict[Hashable, float]:
    """Each state's long-run share of time, from the initial state on.

    Parameters
    ----------
    model : networkx.DiGraph or System
        The plant.
    parameters : mapping, optional
        Other values for some of the model's parameters.
    initial : state or mapping, optional
        The state to start in, or the chance of each.
    tolerance : float, default 1e-9
        The relative error that any share may have.
    run : Run, optional
        To watch the call, and to cancel it.

    Returns
    -------
    dict
        The share of each state. They sum to 1.

    Raises
    ------
    ToleranceError
        If a share misses the tolerance.
    SojournError
        If the model has no exact chain, or too many states to list.

    Examples
    --------
    >>> import sojourn as sj
    >>> fan = {"count": 2, "needed": 1, "mttf": 4, "mttr": 1}
    >>> fans = sj.System({"fan": fan}, "fan")
    >>> {state: round(share, 6) for state, share in sj.steady_state(fans).items()}
    {'all working': 0.64, '1 fan failed': 0.32, '2 fan failed': 0.04}
    """
    session, aim = (
        Session.of(model, parameters, initial),
        Options(tolerance).tolerance or EXACT_AIM,
    )
    space, chain = _chain(session)
    names = _names(session, space)
    if chain.timer is None:
        shares, chain_error = stationary.long_run(chain, aim), 0.0
        values = shares.value
    else:
        try:
            embedded = embed(chain)
        except NoExactMethod as reason:
            raise _no_chain(reason) from None
        shares = stationary.long_run(embedded.chain, aim, duration=embedded.duration)
        values, chain_error = shares.value @ embedded.time, 2 * embedded.relative
    worst = chain_error + np.max(
        np.where(shares.value > 1e40 * TINY, shares.relative, 0)
    )
    if not worst <= aim:
        raise ToleranceError(
            f"the shares have relative errors of up to {worst:.1e}. "
            "Ask for a looser tolerance."
        )
    return dict(zip(names, values.tolist(), strict=True))


@accepts_run
def embedded_chain(
    model: Model, *, parameters: Parameters = None, run: Run | None = None
) -> nx.DiGraph:
    """The chain of jumps, with the mean time between them.

    With clocks it is the chain of regeneration points, and a sojourn lasts from one of
    them to the next.

    Parameters
    ----------
    model : networkx.DiGraph or System
        The plant.
    parameters : mapping, optional
        Other values for some of the model's parameters.
    run : Run, optional
        To watch the call, and to cancel it.

    Returns
    -------
    networkx.DiGraph
        Its edges have a `probability`, and its nodes `up` and the mean `sojourn`. A
        state that is never left has no edges and an infinite sojourn.

    Raises
    ------
    SojournError
        If the model has no exact chain, as where two clocks overlap.

    Examples
    --------
    >>> import sojourn as sj
    >>> fan = {"count": 2, "needed": 1, "mttf": 4, "mttr": 1}
    >>> fans = sj.System({"fan": fan}, "fan")
    >>> chain = sj.embedded_chain(fans)
    >>> round(chain["1 fan failed"]["2 fan failed"]["probability"], 6)
    0.2
    >>> round(chain.nodes["all working"]["sojourn"], 6)
    2.0
    """
    session = Session.of(model, parameters)
    space, chain = _chain(session)
    names, start = _names(session, space), chain.initial
    # Every state gets its row, reachable or not.
    chain.initial = np.full(chain.size, 1 / chain.size)
    try:
        embedded = embed(chain)
    except NoExactMethod as reason:
        raise _no_chain(reason) from None
    jumps, kept = embedded.chain, np.ones(chain.size, bool)
    if embedded.has_clocks:
        kept = start > 0
        kept[jumps.target] = True
    graph = nx.DiGraph(
        name=session.definition.name, time_unit=session.definition.time_unit
    )
    first = {names[state]: float(start[state]) for state in np.flatnonzero(start)}
    graph.graph["initial"] = first if len(first) > 1 else next(iter(first))
    sojourn = np.where(np.diff(jumps.start) > 0, embedded.duration, np.inf)
    graph.add_nodes_from(
        (names[k], {"sojourn": float(sojourn[k]), "up": bool(space.up[k])})
        for k in np.flatnonzero(kept)
    )
    for source, target, probability in zip(
        jumps.source.tolist(), jumps.target.tolist(), jumps.weight.tolist(), strict=True
    ):
        check_cancelled()
        if kept[source]:
            graph.add_edge(names[source], names[target], probability=probability)
    return graph


@accepts_run
def state_graph(
    system: System,
    *,
    parameters: Parameters = None,
    max_states: int = MOST_NAMED_STATES,
    run: Run | None = None,
) -> nx.MultiDiGraph:
    """The state space of a plant of components, as a graph that every function takes.

    Parameters
    ----------
    system : System
        The plant.
    parameters : mapping, optional
        Other values for some of the model's parameters.
    max_states : int, default 200000
        The most states to generate.
    run : Run, optional
        To watch the call, and to cancel it.

    Returns
    -------
    networkx.MultiDiGraph
        The states that can be reached. Identical units are counted, not told apart.

    Raises
    ------
    TooLargeError
        If there are more than `max_states` states.
    SojournError
        If the plant has no state graph, as where two clocks overlap.

    Examples
    --------
    >>> import sojourn as sj
    >>> fan = {"count": 2, "needed": 1, "mttf": 4, "mttr": 1}
    >>> fans = sj.System({"fan": fan}, "fan")
    >>> list(sj.state_graph(fans))
    ['all working', '1 fan failed', '2 fan failed']
    """
    if not isinstance(system, System):
        raise SojournError(
            "state_graph takes a System; a graph is its own state graph."
        )
    session = Session.of(system, parameters)
    scope = session.definition.bind()
    try:
        space = session.chains.space(scope, max_states)
    except NoExactMethod as reason:
        raise NoExactMethod(
            f"the plant has no state graph, because {reason}. `solve` and `simulate` "
            "give its measures, and .yaml or .json holds it."
        ) from None
    definition = session.definition
    assert isinstance(space, PlantSpace)
    own = session.measures(list(definition.measures), with_time=True)
    asked = {
        name for measure in own for query in measure.queries for name in _counted(query)
    }
    for difference in _lost_in_a_graph(definition):
        warn(difference)
    return graph_of(system, definition, space, scope, asked)


def _lost_in_a_graph(plant: Definition) -> Iterator[str]:
    """Yield the ways in which a measure of the state graph differs from the plant's."""
    if plant.has_maintenance:
        yield (
            "a graph of states has no planned stops, so its mttf, reliability, mtbf "
            "and counts of failures take each stop for a failure. For those, keep the "
            "plant as components (.yaml or .json)."
        )
    if any(mode.is_diagnosed for mode in plant.all_modes()):
        yield (
            "a graph of states has no diagnostics, so its pfh counts detected failures "
            "too. For that, keep the plant as components (.yaml or .json)."
        )


def _counted(query: Query) -> set[str]:
    """Return the names that a query counts the units of, or that have a dot."""
    names = {query.reward.subject} if query.reward.kind == "units" else set()
    waiting = [
        query.stop,
        query.reward.subject if query.reward.kind == "holds" else None,
    ]
    while waiting:
        match waiting.pop():
            case Call(function="units", arguments=(Quoted(text=name),)):
                names.add(name)
            case Quoted(text=name) if "." in name:
                names.add(name)
            case node if node is not None:
                waiting += children(node)
    return names
