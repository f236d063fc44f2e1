"""Warning of a discount rate that looks yearly, but is per unit of time."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

from sojourn.engines.query import Query
from sojourn.errors import SojournError
from sojourn.expressions.dimensions import dimension
from sojourn.expressions.syntax import Node, text_of
from sojourn.expressions.time_units import HOURS
from sojourn.model.definition import Definition

PLAUSIBLE = 0.35  # per year; a higher rate was probably meant to be a yearly one


def discount_rate_warnings(
    definition: Definition, queries: Sequence[Query]
) -> Iterator[str]:
    """Yield a warning for each discount rate that looks like a yearly one."""
    unit = definition.time_unit
    for query in queries:
        if query.kind != "discounted" or query.number is None or unit == "year":
            continue
        with suppress(SojournError):  # a faulty rate is reported when it is used
            if dimension(query.number, definition.dimensions) == -1:
                continue
            rate = float(definition.bind().number(query.number))
            yearly = rate * HOURS["year"] / HOURS[unit]
            if yearly > PLAUSIBLE or _is_percentage(definition, query.number):
                yield (
                    f"the rate of discount, {text_of(query.number)}, has no unit, so "
                    f"it is {100 * rate:.3g}% per {unit}. For a yearly rate write "
                    f"{100 * rate:.3g}%/year; if it is meant, add /{unit}."
                )


def _is_percentage(definition: Definition, node: Node) -> bool:
    """Return whether a node, or the parameter that it names, is a bare percentage."""
    stated = definition.parameters.get(text_of(node), node)
    return re.fullmatch(r"[\d.eE+-]+ ?%", text_of(stated)) is not None
