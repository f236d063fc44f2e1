"""Reading a model so that a probability outside 0 to 1 counts as 0 or 1.

Only `uncertainty` does that: a random sample may go beyond the range by chance, whereas
a value that a user states there is a mistake.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from sojourn.expressions.syntax import ONE, ZERO, Call, Node, children, free_names

_is_capping = ContextVar("is_capping", default=False)


@contextmanager
def capping_probabilities() -> Iterator[None]:
    """For the models that are read in this block, and the models that they include."""
    token = _is_capping.set(True)
    try:
        yield
    finally:
        _is_capping.reset(token)


def as_probability(node: Node) -> Node:
    """The expression of a probability, capped if that is asked for."""
    if not (_is_capping.get() and any(free_names(node))):
        return node
    return capped(node)


def capped(node: Node) -> Node:
    return Call("min", (Call("max", (node, ZERO)), ONE))


def capped_within(node: Node) -> Iterator[Node]:
    """The parts of an expression that it caps itself."""
    match node:
        case Call(arguments=(Call(arguments=(inner, _)), _)) if node == capped(inner):
            yield inner
    for child in children(node):
        yield from capped_within(child)
