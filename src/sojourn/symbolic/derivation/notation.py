"""The symbols of a derivation: the conventional ones, unless the model uses them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import count

import sympy
from sympy import Expr

from sojourn.distributions.common import Distribution
from sojourn.symbolic.mrgp_kernel import Curve, Part, integral
from sojourn.symbolic.sympy_conversion import TIME, General, as_text, symbol
from sojourn.symbolic.typeset import (
    GREEK,
    Density,
    Integrated,
    Sign,
    SurvivalFunction,
    as_latex,
    as_plain,
    latex_name,
)

SPARE_CAPITALS = ("X", "Y", "H", "F", "O")
SPARE_SMALL = ("tau", "nu", "xi", "zeta", "chi", "psi", "omega")

# The order of symbols in a product or sum: q_01 before M_1 before A_1.
WEIGHTS = ("q", "Q", "p", "v")
KNOWNS = ("mu", "M", "W", "U", "Z")
WEIGHT, KNOWN, UNKNOWN = 1, 2, 3

PRIME, HAT = "prime", "hat"

MTSF = Sign("MTSF", r"\mathrm{MTSF}", (UNKNOWN,))


def name_of(time: Distribution) -> str:
    """Return the name of a `General` time, or the text of a deterministic one."""
    if isinstance(time, General):
        return time.name
    return f"deterministic({as_text(time.mean)})"


def _head_and_index(name: str) -> tuple[str, str]:
    """Split a name such as lambda_1 or λ1 into its letter and its index."""
    match = re.fullmatch(r"(.*?)_?(\d*)", name, re.DOTALL)
    assert match is not None
    return GREEK.get(match[1], match[1]), match[2]


class Lettering:
    """Chooses letters that do not clash with the model's `parameters`.

    `times` are the names of the general times, and `numbers` the states' printed
    numbers.
    """

    def __init__(
        self, parameters: Iterable[str], times: Sequence[str], numbers: Sequence[int]
    ) -> None:
        self.numbers = numbers
        # A coverage p may stand beside p_01, but a rate mu not beside a mean time mu_0.
        split = [_head_and_index(name) for name in parameters]
        self._taken = {head for head, index in split if index or head != "p"}
        self._letters: dict[str, str] = {}
        self.times = self._letters_of(times)
        self.s, self.u = symbol(self.letter("s")), symbol(self.letter("u"))

    def _letters_of(self, times: Sequence[str]) -> dict[str, str]:
        """Assign a letter to each time. Times named by a capital letter keep it."""
        if all(re.fullmatch(r"[A-Z](_?\d+)?", name) for name in times):
            heads = {name[0] for name in times}
            if not any(head.lower() in self._taken for head in heads):
                self._taken |= heads | {head.lower() for head in heads}
                return {name: name for name in times}
        free = (c for c in self._candidates("G") if c.lower() not in self._taken)
        capital = next(one for one in free if one not in self._taken)
        self._taken |= {capital, capital.lower()}
        if len(times) == 1:
            return {times[0]: capital}
        return {name: f"{capital}_{k}" for k, name in enumerate(times, 1)}

    def _candidates(self, default: str) -> Iterator[str]:
        """Yield the conventional letter, and then its substitutes."""
        yield default
        yield from SPARE_CAPITALS if default.isupper() else SPARE_SMALL
        yield from (default * length for length in count(2))

    def letter(self, default: str) -> str:
        """Return the letter that is used in place of a conventional one."""
        if default not in self._letters:
            free = (one for one in self._candidates(default) if one not in self._taken)
            self._letters[default] = letter = next(free)
            self._taken.add(letter)
        return self._letters[default]

    def sign(
        self,
        default: str,
        *states: int | str,
        mark: int | str | None = None,
        accent: str = "",
        at: Expr | None = None,
        is_transform: bool = False,
    ) -> Sign:
        """Return a symbol such as q_01^(2)*(s).

        Parameters
        ----------
        default
            The conventional letter.
        states
            The subscripts: indices of states, or letters such as "i".
        mark, accent
            A superscript in brackets; and PRIME or HAT.
        at
            The argument.
        is_transform
            Whether to add the star of a Laplace transform.
        """
        letter = self.letter(default)
        text, latex = letter, latex_name(letter)
        if accent == HAT:
            text, latex = f"{text}^", rf"\hat{{{latex}}}"
        indices = [one if isinstance(one, str) else self.numbers[one] for one in states]
        if indices:
            words = list(map(str, indices))
            index = ("," if max(map(len, words)) > 1 else "").join(words)
            text, latex = f"{text}_{index}", f"{latex}_{{{index}}}"
        above = []
        if accent == PRIME:
            text += "'"
            above.append(r"\prime")
        if mark is not None:
            text += f"^({mark})"
            above.append(f"({mark})")
        if is_transform:
            text += "*"
            above.append(r"\ast")
        if above:
            latex += f"^{{{''.join(above)}}}"
        if at is not None:
            text, latex = f"{text}({as_plain(at)})", f"{latex}({as_latex(at)})"
        tier = KNOWN if default in KNOWNS else UNKNOWN
        if default in WEIGHTS:
            tier = WEIGHT
        order = [one for one in (*indices, mark) if isinstance(one, int)]
        return Sign(text, latex, (tier, ord(default[0]) * (tier == UNKNOWN), *order))

    def function(self, curve: Curve, time: Expr = TIME) -> Expr:
        """Return a curve as an expression, grouped by its densities and survivals."""
        sums: dict[Expr, Expr] = {}
        for term, fires, survives in curve:
            laws = [SurvivalFunction(symbol(name_of(one)), time) for one in survives]
            laws += [Density(symbol(name_of(fires)), time)] if fires else []
            decay = sympy.exp(-(term.decay * time))
            shared = sympy.Mul(*laws)
            sums[shared] = sums.get(shared, 0) + term.factor * time**term.power * decay
        return sympy.Add(*(own * shared for shared, own in sums.items()))

    def transform(self, curve: Curve, s: Expr = sympy.S.Zero) -> Expr:
        """Return a curve's transform at s. Competing times stay an integral."""
        races: list[Part] = [part for part in curve if part.is_race]
        total = integral((part for part in curve if not part.is_race), s)
        if races:
            weighted = sympy.exp(-s * TIME) * self.function(races)
            total += Integrated(weighted, TIME, sympy.oo)
        return total
