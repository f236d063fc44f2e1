"""The kernel of a plant with timers: q_ij(t), p_ij and the mean sojourn times."""

from dataclasses import dataclass
from typing import NamedTuple

import sympy
from sympy import Expr

from sojourn.symbolic.derivation.chapter import Chapter
from sojourn.symbolic.derivation.notation import HAT, PRIME
from sojourn.symbolic.mrgp_kernel import Curve, Kernel, collected
from sojourn.symbolic.sympy_conversion import TIME, symbol
from sojourn.symbolic.typeset import Sign


class Passage(NamedTuple):
    """A transition between regeneration states, whose last state left is `via`."""

    source: int
    target: int
    via: int
    accent: str = ""  # HAT if it differs once failed states are absorbing


def _is_same(one: Curve, other: Curve) -> bool:
    """Return whether two curves are equal."""
    return not collected([*one, *(part.times(-sympy.S.One) for part in other)])


@dataclass
class Transitions(Chapter):
    """The chapter on the kernel and the mean sojourn times.

    `whole` is the plant's kernel, and `stopped` the kernel up to the first failure.
    Either is None if it is not needed, or does not exist.
    """

    whole: Kernel | None
    stopped: Kernel | None

    def __post_init__(self) -> None:
        self._densities: dict[Passage, Curve] = {}
        self._means: dict[Sign, Curve] = {}
        # For each kernel and state, its passages and the mean time that they take.
        self.passages: dict[tuple[Kernel, int], list[Passage]] = {}
        self.lengths: dict[tuple[Kernel, int], Sign] = {}
        for kernel in filter(None, (self.whole, self.stopped)):
            for state, period in kernel.periods.items():
                self.passages[kernel, state] = [
                    self._named(Passage(state, target, via), density)
                    for (target, via), density in kernel.onward(state).items()
                ]
                if period.exits:
                    self._mean(state, period.first_stay)
                    self.lengths[kernel, state] = self._mean(state, period.lasts)

    def _named(self, passage: Passage, density: Curve) -> Passage:
        """Register a passage's density, adding a hat if its symbol is taken."""
        if not _is_same(self._densities.get(passage, density), density):
            passage = passage._replace(accent=HAT)
        self._densities[passage] = density
        return passage

    def _mean(self, state: int, survival: Curve) -> Sign:
        """Return the symbol for the integral of `survival`: mu, mu' or mu^."""
        signs = (self.notation.sign("mu", state, accent=a) for a in ("", PRIME, HAT))
        return next(
            sign
            for sign in signs
            if _is_same(self._means.setdefault(sign, survival), survival)
        )

    def known_mean(self, state: int, curve: Curve) -> Sign | None:
        """Return the symbol of the mean that is this curve's integral, or None."""
        signs = (self.notation.sign("mu", state, accent=a) for a in ("", PRIME, HAT))
        known = (sign for sign in signs if sign in self._means)
        return next((one for one in known if _is_same(self._means[one], curve)), None)

    def sign(
        self, letter: str, one: Passage, at: Expr | None = None, star: bool = False
    ) -> Sign:
        """Return a passage's symbol with the given letter, such as q or p."""
        return self.notation.sign(
            letter,
            one.source,
            one.target,
            mark=None if one.via == one.source else self.subject.numbers[one.via],
            accent=one.accent,
            at=at,
            is_transform=star,
        )

    def weights(
        self, kernel: Kernel, state: int, is_transform: bool
    ) -> dict[int, Expr]:
        """Return p_ij, or the transform of q_ij, for each next state j."""
        totals: dict[int, Expr] = {}
        for one in self.passages[kernel, state]:
            transform = self.sign("q", one, self.notation.s, True)
            weight = transform if is_transform else self.sign("p", one)
            totals[one.target] = totals.get(one.target, 0) + weight
        return totals

    def transforms(self) -> dict[Expr, Expr]:
        """Return the transform of each q_ij in the parameters, by its symbol."""
        s = self.notation.s
        return {
            self.sign("q", one, s, True): self.notation.transform(density, s)
            for one, density in self._densities.items()
        }

    def write(self) -> None:
        """Write the chapter."""
        order = sorted(self._densities, key=lambda one: self.sign("q", one).rank)
        densities = {passage: self._densities[passage] for passage in order}
        self._write_densities(densities)
        self._write_chances(densities)
        self._write_means()

    def _write_densities(self, densities: dict[Passage, Curve]) -> None:
        """Write the densities q_ij(t)."""
        document, sign = self.document, self.notation.sign
        i, j, k = map(symbol, "ijk")
        document.heading("Transition probabilities")
        document.say(
            "Let {} be the probability density that the plant, after regeneration in "
            "state {} at time 0, next regenerates at time {}, and in state {}.",
            *(sign("q", "i", "j", at=TIME), i, TIME, j),
        )
        if any(one.via != one.source for one in densities):
            document.say(
                "In {}, the plant gets there from state {}, which it entered while a "
                "clock ran on.",
                sign("q", "i", "j", mark="k", at=TIME),
                k,
            )
        if self.whole and (extra := self._only_until_failure()):
            document.say(
                "The time to the first failure ends in a failed state even while a "
                "clock runs on, which needs "
                + ", ".join(["{}"] * len(extra))
                + " too.",
                *(self.sign("q", one, TIME) for one in extra),
            )
        document.say("The kernel is")
        document.show(
            (self.sign("q", one, TIME), self.notation.function(density))
            for one, density in densities.items()
        )

    def _only_until_failure(self) -> list[Passage]:
        """Return the passages that occur only in the kernel up to the first failure."""

        def of(kernel: Kernel | None) -> set[Passage]:
            lists = (own for (k, _), own in self.passages.items() if k is kernel)
            return set().union(*lists)

        return sorted(of(self.stopped) - of(self.whole))

    def _write_chances(self, densities: dict[Passage, Curve]) -> None:
        """Write the transforms, and the transition probabilities p_ij."""
        document, notation = self.document, self.notation
        document.say("The Laplace transforms are")
        document.show(sorted(self.transforms().items(), key=lambda pair: pair[0].rank))
        document.say(
            "The transition probabilities {} = {} are",
            notation.sign("p", "i", "j"),
            notation.sign("q", "i", "j", at=sympy.S.Zero, is_transform=True),
        )
        document.show(
            (self.sign("p", one), notation.transform(density))
            for one, density in densities.items()
        )
        sums = {
            sympy.Add(*(self.sign("p", one) for one in own)): None
            for own in self.passages.values()
            if len(own) > 1
        }
        if sums:
            document.say("It can be checked that")
            document.show((total, 1) for total in sums)

    def _write_means(self) -> None:
        """Write the mean sojourn times."""
        document, sign = self.document, self.notation.sign
        document.heading("Mean sojourn times")
        document.say(
            "Let {} be the mean time from regeneration in state {} to the plant's next "
            "transition.",
            sign("mu", "i"),
            symbol("i"),
        )
        plain = {sign("mu", state) for _, state in self.lengths}
        if self._means.keys() - plain:
            document.say(
                "Where a clock runs on, {} is that to the next regeneration.",
                sign("mu", "i", accent=PRIME),
            )
        if any(sign("mu", k, accent=HAT) in self._means for _, k in self.lengths):
            document.say("In {}, a failure ends it too.", sign("mu", "i", accent=HAT))
        document.show(
            (mean, self.notation.transform(self._means[mean]))
            for mean in sorted(self._means, key=lambda mean: mean.rank)
        )
