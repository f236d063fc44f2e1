"""Solving v_j = Σ v_i·w_ij for the ratios of the v to that of one state.

States are eliminated one at a time, the least connected first, as in the reduction of a
signal flow graph. Each v is then expressed through those eliminated later.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import sympy
from sympy import Expr

from sojourn.symbolic.derivation.notation import Lettering
from sojourn.symbolic.typeset import as_plain

MOST_OPERATIONS = 60  # in one weight
LONGEST_WRITTEN_OUT = 26  # characters of a ratio that needs no name

Links = Mapping[int, Mapping[int, Expr]]  # a target without a row is an exit
WeightKind = Literal["rates", "chances", "transforms"]


class Ratios(NamedTuple):
    """The ratio of each state's v to that of the reference state."""

    values: dict[int, Expr]  # each written out, or by its name
    named: list[tuple[Expr, Expr]]  # the definitions of these names

    def total(self, amounts: Mapping[int, Expr]) -> Expr:
        """Return the sum of an amount in each state, weighted by the ratios."""
        return sympy.Add(*(v * amounts.get(k, 0) for k, v in self.values.items()))


def ratios(
    links: Links,
    first: int,
    kind: WeightKind,
    notation: Lettering,
    mark: int | None = None,
) -> Ratios | None:
    """Solve for the ratios, or return None if they are too long to read.

    Parameters
    ----------
    links
        The weights w_ij, by source and target.
    first
        The reference state, whose ratio is 1.
    kind
        Whether the weights are rates, probabilities or Laplace transforms.
    notation, mark
        For the names of the long ratios.
    """
    rows = {state: dict(row) for state, row in links.items()}
    inflows: dict[int, dict[int, Expr]] = {}
    while len(rows) > 1:
        for row in rows.values():
            if kind == "chances" and len(row) == 1:
                row.update(dict.fromkeys(row, sympy.S.One))
        state = min(rows.keys() - {first}, key=lambda one: (_fill(rows, one), -one))
        onward = rows.pop(state)
        leaving = _leaving(onward.pop(state, sympy.S.Zero), onward, kind)
        inflows[state] = {}
        for source, row in rows.items():
            if state not in row:
                continue
            weight = row.pop(state)
            inflows[state][source] = weight / leaving
            for target, further in onward.items():
                is_sure = kind != "transforms" and len(onward) == 1
                share = 1 if is_sure else further / leaving
                row[target] = row.get(target, 0) + weight * share
                if target != first and sympy.count_ops(row[target]) > MOST_OPERATIONS:
                    return None

    values, named = {first: sympy.S.One}, []
    at = notation.s if kind == "transforms" else None
    for state, weights in reversed(inflows.items()):
        ratio = sympy.Add(*(values[k] * weight for k, weight in weights.items()))
        is_fraction = sympy.denom(ratio) != 1
        if ratio.is_Add or is_fraction or len(as_plain(ratio)) > LONGEST_WRITTEN_OUT:
            named.append((notation.sign("v", state, mark=mark, at=at), ratio))
            ratio = named[-1][0]
        values[state] = ratio
    return Ratios(values, named)


def _fill(rows: Links, state: int) -> int:
    """Return the number of links that eliminating a state would create."""
    sources = sum(state in row for source, row in rows.items() if source != state)
    return sources * len(rows[state].keys() - {state})


def _leaving(loop: Expr, onward: Mapping[int, Expr], kind: WeightKind) -> Expr:
    """Return the total weight of leaving a state that has a self-loop `loop`."""
    total = sympy.Add(*onward.values())
    if kind == "rates":
        return total
    if kind == "transforms":
        return 1 - loop
    return min(total, 1 - loop, key=sympy.count_ops) if loop != 0 else sympy.S.One
