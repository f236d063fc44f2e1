"""What the parts of a derivation share."""

from dataclasses import dataclass

import numpy as np
import sympy
from sympy import Expr

from sojourn.symbolic.derivation.notation import Notation
from sojourn.symbolic.derivation.outline import Document
from sojourn.symbolic.derivation.subject import Subject, Tally
from sojourn.symbolic.sympy_conversion import TIME

HEADINGS = {"A": "Availability", "B": "Busy periods", "V": "Visits and other events"}


@dataclass
class Chapter:
    document: Document
    notation: Notation
    subject: Subject

    def long_run(self, tally: Tally) -> Expr:
        return self.notation.sign(tally.letter, mark=tally.mark)

    def over_time(self, tally: Tally, time: Expr, *state: int | str) -> Expr:
        return self.notation.sign(tally.letter, *state, mark=tally.mark, at=time)

    def introduce(self, tally: Tally, time: Expr) -> None:
        say, curve = self.document.say, self.over_time(tally, time)
        when = "at time {}" if time == TIME else "after {} steps"
        if tally.letter == "A":
            say(
                f"Let {{}} be the probability that the plant is up {when}.", curve, time
            )
            return
        say("For {}, let {} be", tally.text, curve)
        levels = self.subject.earnings(tally.reward).state
        if levels is None:
            so_far = when.replace("at time", "up to time")
            say(f"the expected number of these events {so_far}.", time)
        elif set(map(sympy.S, 1 * levels)) - {sympy.S.Zero} == {sympy.S.One}:
            where = self.subject.listed(np.flatnonzero(levels != 0).tolist(), "or")
            say(f"the probability that the plant is in {{}} {when}.", where, time)
        else:
            say(f"the expected value {when}.", time)
