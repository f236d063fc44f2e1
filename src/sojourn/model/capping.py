"""Reading a model so that a probability outside 0 to 1 counts as 0 or 1.

Only `uncertainty` does that: a random sample may go beyond the range by chance, whereas
a value that a user states there is a mistake.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from sojourn.model.syntax import ONE, ZERO, Call, Node, free_names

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
    return Call("min", (Call("max", (node, ZERO)), ONE))
