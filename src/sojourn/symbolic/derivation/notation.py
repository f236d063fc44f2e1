"""The letters of a derivation: those of the field, unless the model has taken them."""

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
    Survival,
    as_latex,
    as_plain,
    latex_name,
)

SPARE_CAPITALS = ("X", "Y", "H", "F", "O")
SPARE_SMALL = ("tau", "nu", "xi", "zeta", "chi", "psi", "omega")

# Where a sign stands in a product or a sum: q_01 before M_1 before A_1.
WEIGHTS = ("q", "Q", "p", "v")
KNOWNS = ("mu", "M", "W", "U", "Z")
WEIGHT, KNOWN, UNKNOWN = 1, 2, 3

PRIME, HAT = "prime", "hat"

MTSF = Sign("MTSF", r"\mathrm{MTSF}", (UNKNOWN,))


def name_of(time: Distribution) -> str:
    """A time that is not `General` is fixed."""
    if isinstance(time, General):
        return time.name
    return f"deterministic({as_text(time.mean)})"


def _head_and_index(name: str) -> tuple[str, str]:
    match = re.fullmatch(r"(.*?)_?(\d*)", name, re.DOTALL)
    assert match is not None
    return GREEK.get(match[1], match[1]), match[2]


class Notation:
    """`parameters` are the model's symbols, and `numbers` those of its states."""

    def __init__(
        self, parameters: Iterable[str], times: Sequence[str], numbers: Sequence[int]
    ) -> None:
        self.numbers = numbers
        # A coverage p beside p_01 is usual. A rate mu beside a mean time mu_0 is not.
        split = [_head_and_index(name) for name in parameters]
        self._taken = {head for head, index in split if index or head != "p"}
        self._letters: dict[str, str] = {}
        self.times = self._letters_of(times)
        self.s, self.u = symbol(self.letter("s")), symbol(self.letter("u"))

    def _letters_of(self, times: Sequence[str]) -> dict[str, str]:
        """Times that the model names by a capital keep it."""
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

    def _candidates(self, usual: str) -> Iterator[str]:
        yield usual
        yield from SPARE_CAPITALS if usual.isupper() else SPARE_SMALL
        yield from (usual * length for length in count(2))

    def letter(self, usual: str) -> str:
        if usual not in self._letters:
            free = (one for one in self._candidates(usual) if one not in self._taken)
            self._letters[usual] = letter = next(free)
            self._taken.add(letter)
        return self._letters[usual]

    def sign(
        self,
        usual: str,
        *states: int | str,
        mark: int | str | None = None,
        accent: str = "",
        at: Expr | None = None,
        is_transform: bool = False,
    ) -> Sign:
        """Such as q_01^(2)*(s). A state is its position, or a letter in a sentence."""
        letter = self.letter(usual)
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
        tier = KNOWN if usual in KNOWNS else UNKNOWN
        if usual in WEIGHTS:
            tier = WEIGHT
        order = [one for one in (*indices, mark) if isinstance(one, int)]
        return Sign(text, latex, (tier, ord(usual[0]) * (tier == UNKNOWN), *order))

    def function(self, curve: Curve, time: Expr = TIME) -> Expr:
        """With the terms that share their densities and survivals in one bracket."""
        sums: dict[Expr, Expr] = {}
        for term, fires, survives in curve:
            laws = [Survival(symbol(name_of(one)), time) for one in survives]
            laws += [Density(symbol(name_of(fires)), time)] if fires else []
            decay = sympy.exp(-(term.decay * time))
            shared = sympy.Mul(*laws)
            sums[shared] = sums.get(shared, 0) + term.factor * time**term.power * decay
        return sympy.Add(*(own * shared for shared, own in sums.items()))

    def transform(self, curve: Curve, s: Expr = sympy.S.Zero) -> Expr:
        """It stays an integral where two general times race."""
        races: list[Part] = [part for part in curve if part.is_race]
        total = integral((part for part in curve if not part.is_race), s)
        if races:
            weighted = sympy.exp(-s * TIME) * self.function(races)
            total += Integrated(weighted, TIME, sympy.oo)
        return total
