"""A common cause group as events, one for each set of members that can fail together.

With Q the chance of a member failing from any cause, the event of k given members has
the chance Q times a share. The models differ in how they state the shares (Mosleh,
Rasmuson and Marshall 1998).
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations

from sojourn.expressions.syntax import (
    ONE,
    ZERO,
    Node,
    Number,
    complement,
    product,
    quotient,
    sum_of,
)
from sojourn.formats.open_psa.declarations import part_of
from sojourn.formats.open_psa.elements import Element, ElementError
from sojourn.problems import unknown

MOST_EVENTS = 5000  # of one group: all the sets of twelve members
SUM_TOLERANCE = 1e-4  # factors are seldom given to more digits
FIRST_LEVELS = {"beta-factor": 2, "MGL": 2, "alpha-factor": 1, "phi-factor": 1}
PARTS = ("members", "distribution", "factors", "factor")


def events_of(
    group: Element,
    members: Sequence[str],
    read: Callable[[Element], Node],
    number: Callable[[Node], float],
) -> Iterator[tuple[tuple[str, ...], Node]]:
    """Yield each set of members that can fail together, with its probability."""
    model, size = group["model"], len(members)
    if model not in FIRST_LEVELS:
        raise ElementError(group, f"has an {unknown('model', model, FIRST_LEVELS)}")
    for part in group.content:
        if part.tag not in PARTS:
            raise ElementError(
                part, f"is an {unknown('part of a group', part.tag, PARTS)}"
            )
    if size < 2:
        raise ElementError(group, "needs two members or more.")
    total = read(part_of(group, "distribution").arguments(1)[0])
    factors = [read(one) for one in _factors(group, size)]
    values = [*map(number, factors)]
    if not all(0 <= value <= 1 for value in values):
        raise ElementError(group, "has a factor outside 0 to 1. Correct it.")
    if model == "phi-factor" and abs(sum(values) - 1) > SUM_TOLERANCE:
        raise ElementError(group, f"has factors that sum to {sum(values):g}, not to 1.")
    if model == "alpha-factor" and not any(values):
        raise ElementError(group, "has no factor above zero. Correct them.")
    shares = _shares(model, factors, size)
    if sum(math.comb(size, level) for level in shares) > MOST_EVENTS:
        message = f"makes over {MOST_EVENTS:,} events. Split it, or use a beta-factor."
        raise ElementError(group, message)
    for level, share in shares.items():
        for together in combinations(members, level):
            yield together, product(share, total)


def _factors(group: Element, size: int) -> list[Element]:
    """Return the expressions of a group's factors, by rising level."""
    part, model = part_of(group, "factors", "factor"), group["model"]
    elements = part.arguments() if part.tag == "factors" else [part]
    if model == "beta-factor":
        factor = part.arguments(1)[0] if part.tag == "factors" else part
        return factor.arguments(1)
    first = level = FIRST_LEVELS[model]
    by_level = {}
    for element in elements:
        if "level" in element.attributes:
            level = element.whole_number("level")
        (by_level[level],) = element.arguments(1)
        level += 1
    levels = range(first, first + len(elements))
    if set(by_level) != set(levels) or levels[-1] > size:
        message = f"needs one factor for each level from {first} up, to {size} at most."
        raise ElementError(part, message)
    return [by_level[level] for level in levels]


def _shares(model: str, factors: list[Node], size: int) -> dict[int, Node]:
    """Return, by level, the share of Q that each event of that many members has."""
    if model == "beta-factor":
        shares = {1: complement(factors[0]), size: factors[0]}
        return {level: one for level, one in shares.items() if one != ZERO}
    by_level = dict(enumerate(factors, 1))
    if model == "phi-factor":
        return {level: one for level, one in by_level.items() if one != ZERO}
    of_levels = _by_alpha(by_level) if model == "alpha-factor" else _by_mgl(factors)
    shares = {}
    for level, share in of_levels.items():
        ways = math.comb(size - 1, level - 1)  # to choose a member's companions
        shares[level] = share if ways == 1 else quotient(share, Number(float(ways)))
    return shares


def _by_alpha(alphas: dict[int, Node]) -> dict[int, Node]:
    """Return, by level, the share of a member's failures, from alpha factors."""
    weighted = {k: product(Number(float(k)), alpha) for k, alpha in alphas.items()}
    total = sum_of(*weighted.values())
    return {k: quotient(weighted[k], total) for k in alphas if alphas[k] != ZERO}


def _by_mgl(letters: list[Node]) -> dict[int, Node]:
    """Return, by level, the share of a member's failures, from MGL factors.

    Each factor is the probability that a failure takes at least one member more.
    """
    shares = {}
    reached: Node = ONE
    for level, onward in enumerate([*letters, ZERO], 1):
        if onward == ZERO:
            shares[level] = product(reached, ONE)
            break
        shares[level] = product(reached, complement(onward))
        reached = product(reached, onward)
    return shares
