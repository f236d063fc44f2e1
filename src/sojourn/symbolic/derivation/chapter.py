"""The base class of the parts of a derivation."""

from dataclasses import dataclass

import numpy as np
import sympy
from sympy import Expr

from sojourn.symbolic.derivation.notation import Lettering
from sojourn.symbolic.derivation.outline import Document
from sojourn.symbolic.derivation.subject import DerivedChain, DerivedReward
from sojourn.symbolic.sympy_conversion import TIME

HEADINGS = {"A": "Availability", "B": "Busy periods", "V": "Visits and other events"}


@dataclass
class Chapter:
    """A part of a derivation, which writes into a shared document."""

    document: Document
    notation: Lettering
    subject: DerivedChain

    def long_run(self, derived: DerivedReward) -> Expr:
        """Return the symbol for a reward's long-run value, such as A."""
        return self.notation.sign(derived.letter, mark=derived.mark)

    def over_time(self, derived: DerivedReward, time: Expr, *state: int | str) -> Expr:
        """Return the symbol for a reward over time, such as A_0(t)."""
        return self.notation.sign(derived.letter, *state, mark=derived.mark, at=time)

    def introduce(self, derived: DerivedReward, time: Expr) -> None:
        """Write the sentence that defines a reward's symbol."""
        say, curve = self.document.say, self.over_time(derived, time)
        when = "at time {}" if time == TIME else "after {} steps"
        if derived.letter == "A":
            say(
                f"Let {{}} be the probability that the plant is up {when}.", curve, time
            )
            return
        say("For {}, let {} be", derived.text, curve)
        levels = self.subject.earnings(derived.reward).state
        if levels is None:
            so_far = when.replace("at time", "up to time")
            say(f"the expected number of these events {so_far}.", time)
        elif set(map(sympy.S, 1 * levels)) - {sympy.S.Zero} == {sympy.S.One}:
            where = self.subject.listed(np.flatnonzero(levels != 0).tolist(), "or")
            say(f"the probability that the plant is in {{}} {when}.", where, time)
        else:
            say(f"the expected value {when}.", time)
