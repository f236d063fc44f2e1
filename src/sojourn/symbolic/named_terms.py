"""Shortening a long formula by naming its subexpressions, as papers do."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import count

import sympy
from sympy import Expr

from sojourn.symbolic.sympy_conversion import Steps, Transform, as_text, symbol
from sojourn.symbolic.typeset import Integrated

Definitions = list[tuple[Expr, Expr]]

LONG = 60  # characters; a longer formula is shortened
SHORT = 14  # characters; a shorter part gets no name, even if it recurs
MOST_FACTORS = 4  # of a long product that is left whole
LETTERS = "KLJZ"


def _text_width(expression: Expr) -> int:
    """Return the length of an expression's text."""
    return len(as_text(expression))


class Namer:
    """Names subexpressions K_1, K_2, ..., with a letter that is not `taken`.

    A subexpression keeps its name across calls. `width` measures an expression.
    """

    def __init__(
        self, taken: set[str], width: Callable[[Expr], int] = _text_width
    ) -> None:
        self._width = width
        free = (
            letter * length
            for length in count(1)
            for letter in LETTERS
            if not any(re.fullmatch(rf"{letter * length}_?\d+", name) for name in taken)
        )
        self._letter = next(free)
        self._names: dict[Expr, Expr] = {}
        self._new: Definitions = []

    def shortened(self, expression: Expr) -> tuple[Expr, Definitions]:
        """Name repeated and long parts. Return the result and the new definitions."""
        self._new = []
        if self._width(expression) > LONG:
            parts = Counter(sympy.preorder_traversal(expression))
            expression = self._fitted(self._without_repeats(expression, parts, 1))
        return expression, self._new

    def fitted(self, expression: Expr) -> tuple[Expr, Definitions]:
        """Like `shortened`, but name only what is needed to fit the page."""
        self._new = []
        return self._fitted(expression), self._new

    def over_one_denominator(
        self, forms: Sequence[Expr]
    ) -> tuple[list[Expr], Definitions]:
        """Give a common denominator to forms whose denominators are proportional.

        Returns the forms, and the definition of the denominator if it gets a name.
        """
        self._new, shared = [], list(forms)
        for model in range(len(shared)):
            below = _main_divisor(shared[model])
            if below is None:
                continue
            scales = {k: _scale(_main_divisor(f), below) for k, f in enumerate(shared)}
            multiples = {k: scale for k, scale in scales.items() if scale is not None}
            if len(multiples) > 1:
                is_long = self._width(below) > 2 * SHORT
                name = self._named(below) if is_long else below
                for k, scale in multiples.items():
                    above = shared[k] * _main_divisor(shared[k]) / scale
                    shared[k] = above / name
        return shared, self._new

    def _named(self, expression: Expr) -> Expr:
        """Return the name of an expression, defining it if it is new."""
        if expression not in self._names:
            fitted = self._fitted(expression)
            name = symbol(f"{self._letter}_{len(self._names) + 1}")
            self._names[expression] = name
            self._new.append((name, fitted))
        return self._names[expression]

    def _without_repeats(self, part: Expr, counts: Counter[Expr], outer: int) -> Expr:
        """Replace the sums that occur repeatedly by names.

        `counts` holds the occurrences of each part, and `outer` those of this part's
        parent.
        """
        if _is_whole(part):
            return part
        inner = [self._without_repeats(one, counts, counts[part]) for one in part.args]
        changed = part if tuple(inner) == part.args else part.func(*inner)
        is_worth = part.is_Add and self._width(changed) > SHORT
        is_repeated = counts[part] > outer or changed in self._names
        return self._named(changed) if is_worth and is_repeated else changed

    def _fitted(self, expression: Expr) -> Expr:
        """Shorten each term of a sum. The sum itself can span several lines."""
        return sympy.Add(*map(self._short, sympy.Add.make_args(expression)))

    def _short(self, term: Expr) -> Expr:
        """Name the widest parts of a term until it fits on a line."""
        while self._width(term) > LONG:
            sums = [part for part in _outer_sums(term) if self._width(part) > SHORT]
            if sums:
                widest = max(sums, key=self._width)
                term = term.xreplace({widest: self._named(widest)})
            elif term.is_Mul and len(term.args) > MOST_FACTORS:
                half = sympy.Mul(*term.args[len(term.args) // 2 :])
                term = term / half * self._named(half)
            else:
                break
        return term


def _main_divisor(form: Expr) -> Expr | None:
    """Return the longest sum in a form's denominator, or None."""
    powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(form))
    sums = [base for base, power in powers if base.is_Add and power == -1]
    return max(sums, key=sympy.count_ops, default=None)


def _scale(one: Expr | None, other: Expr) -> Expr | None:
    """Return the factor c for which `one` is c times `other`, or None."""
    for term in () if one is None else one.args:
        scale = term / other.args[0]
        if sympy.Add(*(scale * part for part in other.args)) == one:
            return scale
    return None


def _is_whole(part: Expr) -> bool:
    """Return whether an expression must not be split into named parts."""
    return bool(part.is_Atom) or isinstance(part, Transform | Steps | Integrated)


def _outer_sums(expression: Expr) -> list[Expr]:
    """Return the outermost sums within an expression."""
    if _is_whole(expression):
        return []
    return [
        found
        for part in expression.args
        for found in ([part] if part.is_Add else _outer_sums(part))
    ]
