"""A long formula as a short one and its named terms, as papers print it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import count

import sympy
from sympy import Expr

from sojourn.symbolic.sympy_conversion import Steps, Transform, as_text, symbol
from sojourn.symbolic.typeset import Integrated

Definitions = list[tuple[Expr, Expr]]

LONG = 60  # characters of a formula that is not left as it is
SHORT = 14  # and of a part that is not worth a name, though it recurs
MOST_FACTORS = 4  # of a long product that is left whole
LETTERS = "KLJZ"


def _text_width(expression: Expr) -> int:
    return len(as_text(expression))


class Namer:
    """Gives names that the model has not taken. A term keeps its name throughout."""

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
        """A sum of short terms, and the definitions of the names that are new in it."""
        self._new = []
        if self._width(expression) > LONG:
            parts = Counter(sympy.preorder_traversal(expression))
            expression = self._fitted(self._without_repeats(expression, parts, 1))
        return expression, self._new

    def fitted(self, expression: Expr) -> tuple[Expr, Definitions]:
        """Likewise, but with no more names than it takes to fit the page."""
        self._new = []
        return self._fitted(expression), self._new

    def over_one_denominator(
        self, forms: Sequence[Expr]
    ) -> tuple[list[Expr], Definitions]:
        """Denominators that are multiples of one sum become it, or its name."""
        self._new, shared = [], list(forms)
        for model in range(len(shared)):
            below = _main_divisor(shared[model])
            if below is None:
                continue
            scales = {k: _scale(_main_divisor(f), below) for k, f in enumerate(shared)}
            alike = {k: scale for k, scale in scales.items() if scale is not None}
            if len(alike) > 1:
                is_long = self._width(below) > 2 * SHORT
                name = self._named(below) if is_long else below
                for k, scale in alike.items():
                    above = shared[k] * _main_divisor(shared[k]) / scale
                    shared[k] = above / name
        return shared, self._new

    def _named(self, expression: Expr) -> Expr:
        if expression not in self._names:
            fitted = self._fitted(expression)
            name = symbol(f"{self._letter}_{len(self._names) + 1}")
            self._names[expression] = name
            self._new.append((name, fitted))
        return self._names[expression]

    def _without_repeats(self, part: Expr, counts: Counter[Expr], outer: int) -> Expr:
        """`outer` is how often the expression around this part occurs."""
        if _is_whole(part):
            return part
        inner = [self._without_repeats(one, counts, counts[part]) for one in part.args]
        changed = part if tuple(inner) == part.args else part.func(*inner)
        is_worth = part.is_Add and self._width(changed) > SHORT
        is_repeated = counts[part] > outer or changed in self._names
        return self._named(changed) if is_worth and is_repeated else changed

    def _fitted(self, expression: Expr) -> Expr:
        """A sum may be as long as it likes, since it can run over several lines."""
        return sympy.Add(*map(self._short, sympy.Add.make_args(expression)))

    def _short(self, term: Expr) -> Expr:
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
    """The longest sum that the whole is divided by."""
    powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(form))
    sums = [base for base, power in powers if base.is_Add and power == -1]
    return max(sums, key=sympy.count_ops, default=None)


def _scale(one: Expr | None, other: Expr) -> Expr | None:
    """The factor that turns the terms of the other sum into those of the one."""
    for term in () if one is None else one.args:
        scale = term / other.args[0]
        if sympy.Add(*(scale * part for part in other.args)) == one:
            return scale
    return None


def _is_whole(part: Expr) -> bool:
    return bool(part.is_Atom) or isinstance(part, Transform | Steps | Integrated)


def _outer_sums(expression: Expr) -> list[Expr]:
    if _is_whole(expression):
        return []
    return [
        found
        for part in expression.args
        for found in ([part] if part.is_Add else _outer_sums(part))
    ]
