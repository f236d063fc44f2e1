"""An option to clip a model's probabilities to the range from 0 to 1.

Only `uncertainty` uses it. A random sample may fall outside the range by chance,
whereas a value outside it that a user has written is an error.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from sojourn.expressions.syntax import ONE, ZERO, Call, Node, children, free_names

_is_capping = ContextVar("is_capping", default=False)


@contextmanager
def capping_probabilities() -> Iterator[None]:
    """Clip the probabilities of all models and submodels read in this block."""
    token = _is_capping.set(True)
    try:
        yield
    finally:
        _is_capping.reset(token)


def as_probability(node: Node) -> Node:
    """Return a probability's expression, clipped if the option is on."""
    if not (_is_capping.get() and any(free_names(node))):
        return node
    return capped(node)


def capped(node: Node) -> Node:
    """Return the expression min(max(node, 0), 1)."""
    return Call("min", (Call("max", (node, ZERO)), ONE))


def capped_within(node: Node) -> Iterator[Node]:
    """Yield every subexpression that is wrapped as by `capped`."""
    match node:
        case Call(arguments=(Call(arguments=(inner, _)), _)) if node == capped(inner):
            yield inner
    for child in children(node):
        yield from capped_within(child)
