"""Growing a graph from a rule."""

from collections import deque
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import TypeVar

import networkx as nx

from sojourn.errors import SojournError, TooLargeError
from sojourn.model.input_types import Attributes
from sojourn.problems import shown

AnyState = TypeVar("AnyState", bound=Hashable)


def explore(
    initial: AnyState,
    successors: Callable[[AnyState], Iterable[tuple[AnyState, Attributes]]],
    up: Callable[[AnyState], bool],
    *,
    max_states: int = 200_000,
    **attributes: object,
) -> nx.MultiDiGraph:
    """Grow the graph of all states that a rule leads to.

    Parameters
    ----------
    initial : hashable
        The state to start in.
    successors : callable
        `successors(state)` yields pairs of a next state and the attributes of the edge
        to it, such as its `rate`.
    up : callable
        `up(state)` tells whether the plant is up.
    max_states : int, default 200000
        A limit, in case the rule never ends.
    **attributes
        Attributes of the graph, such as `parameters`.

    Returns
    -------
    networkx.MultiDiGraph
        The model.

    Raises
    ------
    TooLargeError
        If there are more than `max_states` states.

    Examples
    --------
    >>> import sojourn as sj
    >>> def moves(failed):
    ...     if failed < 2:
    ...         yield failed + 1, {"rate": 0.001}
    ...     if failed > 0:
    ...         yield failed - 1, {"rate": 0.05}
    >>> round(sj.mttf(sj.explore(0, moves, up=lambda failed: failed < 2)))
    52000
    """
    if not callable(successors) or not callable(up):
        raise SojournError(
            "successors and up are functions of a state, such as up=lambda failed: "
            "failed < 2."
        )
    graph = nx.MultiDiGraph(initial=initial, **attributes)
    waiting: deque[AnyState] = deque()

    def meet(state: AnyState) -> None:
        try:
            hash(state)
        except TypeError:
            raise SojournError(
                f"the state {shown(state)} is not hashable. Use a tuple or a frozenset."
            ) from None
        if state is None:
            raise SojournError(
                "None cannot be a state. Use a name, a number or a tuple."
            )
        if state not in graph:
            if len(graph) >= max_states:
                raise TooLargeError(
                    f"the rule gives over {max_states:,} states; the latest is "
                    f"{shown(state)}. "
                    "Bound it, raise max_states, or give the plant as a System."
                )
            graph.add_node(state, up=bool(up(state)))
            waiting.append(state)

    meet(initial)
    while waiting:
        state = waiting.popleft()
        for step in successors(state) or ():
            is_pair = isinstance(step, tuple | list) and len(step) == 2
            if not (is_pair and isinstance(step[1], Mapping)):
                raise SojournError(
                    f"successors({shown(state)}) gave {shown(step)}. It must yield "
                    "(next state, attributes), such as (1, {'rate': 0.1})."
                )
            meet(step[0])
            graph.add_edges_from([(state, step[0], dict(step[1]))])
    return graph
