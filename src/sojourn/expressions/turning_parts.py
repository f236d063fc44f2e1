"""The subexpressions of a rate at which its value can change rapidly."""

from collections.abc import Iterator
from itertools import combinations

from sojourn.expressions.syntax import Call, Fold, Name, Node, children, free_names

MOST_COMPARED = 30  # arguments of min or max whose crossings are searched for


def turning_parts(node: Node, variable: str) -> Iterator[Node]:
    """Yield the subexpressions whose zeros and extrema may mark a rapid change.

    Only those that depend on `variable` are yielded, the innermost first.
    """
    is_mean = isinstance(node, Call) and node.function == "mean"
    if is_mean or variable not in free_names(node):
        return
    for child in children(node):
        yield from turning_parts(child, variable)
    match node:
        case Fold(operators=("+" | "-", *_)) | Call(function="log"):
            yield node
        case Call(function="min" | "max"):
            for pair in combinations(node.arguments[:MOST_COMPARED], 2):
                yield Fold(pair, ("-",))
        case Call(function="piecewise"):
            now = dict(node.keywords).get("at", Name("t"))
            yield from (Fold((now, date), ("-",)) for date in node.arguments[1::2])
