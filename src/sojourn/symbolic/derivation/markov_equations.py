"""The derivation for a Markov chain, from the Chapman-Kolmogorov equations."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import sympy
from sympy import Expr

from sojourn.engines.state_based.chain_answers import rate_in_state
from sojourn.symbolic.derivation.chapter import HEADINGS, Chapter
from sojourn.symbolic.derivation.notation import HAT, MTSF
from sojourn.symbolic.derivation.state_ratios import ratios
from sojourn.symbolic.derivation.subject import DerivedReward
from sojourn.symbolic.sympy_conversion import TIME, symbol
from sojourn.symbolic.typeset import Integrated, Sign

MOST_TERMS_INTEGRATED = 4  # under one sign, since no line can break there

Pairs = list[tuple[Expr, Expr]]


@dataclass
class Markov(Chapter):
    """The chapters for a Markov chain. With a `step`, it is in discrete time."""

    step: Expr | None
    has_rates_in_t: bool

    def __post_init__(self) -> None:
        chain = self.subject.chain
        self.states = sorted(range(chain.size), key=self.subject.numbers.__getitem__)
        self.time = TIME if self.step is None else symbol(self.notation.letter("n"))
        self.has_transforms = self.step is None and not self.has_rates_in_t
        self.rates: dict[int, dict[int, Expr]] = {state: {} for state in self.states}
        ends = chain.source.tolist(), chain.target.tolist()
        for source, target, weight in zip(*ends, chain.weight, strict=True):
            if source != target and weight != 0:
                row = self.rates[source]
                row[target] = row.get(target, 0) + weight * (self.step or 1)

    def write(self, rewards: Sequence[DerivedReward]) -> None:
        """Write the state equations, reliability, steady state and each reward."""
        self._state_equations()
        self._reliability()
        has_long_run = self.subject.is_restored and not self.has_rates_in_t
        has_long_run = has_long_run and self._steady_state()
        for letter, heading in HEADINGS.items():
            if own := [derived for derived in rewards if derived.letter == letter]:
                self.document.heading(heading)
                for derived in own:
                    self._write_reward(derived, has_long_run)

    def _chance(self, state: int | str, at: Expr | None, accent: str = "") -> Sign:
        """Return the symbol P_i(t)."""
        return self.notation.sign("P", state, accent=accent, at=at)

    def _transform(self, state: int | str, accent: str = "") -> Sign:
        """Return the symbol P_i*(s)."""
        s = self.notation.s
        return self.notation.sign("P", state, accent=accent, at=s, is_transform=True)

    def _flows(self, chances: dict[int, Sign]) -> Iterable[tuple[int, Expr, Expr]]:
        """Yield each state with its exit rate, and its inflow from these states."""
        for state in chances:
            inflow = (self.rates[k].get(state, 0) * p for k, p in chances.items())
            yield state, sympy.Add(*self.rates[state].values()), sympy.Add(*inflow)

    def _changes(self, states: Sequence[int], accent: str = "") -> Pairs:
        """Return the differential or difference equations of these states."""
        chances = {state: self._chance(state, self.time, accent) for state in states}
        pairs = []
        for state, leaving, inflow in self._flows(chances):
            now = chances[state]
            if self.step is None:
                slope = Sign(f"d{now.name}/dt", rf"\frac{{d{now.latex}}}{{dt}}")
                pairs.append((slope + leaving * now, inflow))
            else:
                later = self._chance(state, self.time + 1, accent)
                pairs.append((later, (1 - leaving) * now + inflow))
        return pairs

    def _transformed(self, states: Sequence[int], accent: str = "") -> Pairs:
        """Return the Laplace transforms of those differential equations."""
        s, starts = self.notation.s, self.subject.starts
        chances = {state: self._transform(state, accent) for state in states}
        return [
            ((s + leaving) * chances[state], starts.get(state, 0) + inflow)
            for state, leaving, inflow in self._flows(chances)
        ]

    def _state_equations(self) -> None:
        """Write the Chapman-Kolmogorov equations and their initial conditions."""
        document, state = self.document, symbol("i")
        document.heading("Chapman-Kolmogorov equations")
        when = "at time {}" if self.step is None else "after {} steps"
        document.say(
            f"Let {{}} be the probability that the plant is in state {{}} {when}. Then",
            self._chance("i", self.time),
            state,
            self.time,
        )
        document.show(self._changes(self.states))
        document.say("At the start all are 0, except")
        starts = self.subject.starts.items()
        document.show((self._chance(k, sympy.S.Zero), chance) for k, chance in starts)
        if self.has_transforms:
            document.say("Their Laplace transforms {} satisfy", self._transform("i"))
            document.show(self._transformed(self.states))

    def _reliability(self) -> None:
        """Write R(t) and the MTSF, with the failed states made absorbing."""
        document, failed, sign = self.document, self.subject.failed, self.notation.sign
        working = [state for state in self.states if not failed[state]]
        if not failed.any() or not working:
            return
        document.heading("Reliability and mean time to system failure")
        is_left = any(
            not failed[target]
            for k in np.flatnonzero(failed).tolist()
            for target in self.rates[k]
        )
        accent = HAT if is_left else ""
        if is_left:
            document.say(
                "Make the failed states absorbing, and let {} be the probabilities of "
                "the others. They start as before, and",
                self._chance("i", self.time, HAT),
            )
            equations = self._transformed if self.has_transforms else self._changes
            document.show(equations(working, HAT))
            document.say("The reliability is their sum:")
        else:
            document.say("The plant never recovers from a failure, so")
        chances = (self._chance(state, self.time, accent) for state in working)
        pairs = [(sign("R", at=self.time), sympy.Add(*chances))]
        if self.has_transforms:
            transforms = (self._transform(state, accent) for state in working)
            whole = sign("R", at=self.notation.s, is_transform=True)
            pairs.append((whole, sympy.Add(*transforms)))
            pairs.append((MTSF, sign("R", at=sympy.S.Zero, is_transform=True)))
        elif self.step is None:
            pairs.append((MTSF, Integrated(sign("R", at=TIME), TIME, sympy.oo)))
        document.show(pairs)
        if self.step is not None:
            document.say(
                "The MTSF is the sum of {} from {} = 0 on, times the length of a step.",
                sign("R", at=self.time),
                self.time,
            )

    def _steady_state(self) -> bool:
        """Write the balance equations if there is one closed class; return if so."""
        document = self.document
        (closed, *others) = self.subject.closed_classes
        if others:
            document.notes.append(
                "The balance equations are left out: the plant can end in several "
                "sets of states, so they have no single solution."
            )
            return False
        document.heading("Steady state")
        chances = {k: self._chance(k, None) for k in self.states if k in closed}
        if len(closed) < len(self.states):
            where = self.subject.listed(list(chances))
            document.say("The plant comes to stay in {}.", where)
        document.say("The limits {} satisfy", self._chance("i", None))
        balances = [
            (leaving * chances[state], inflow)
            for state, leaving, inflow in self._flows(chances)
            if leaving != 0
        ]
        document.show([*balances, (sympy.S.One, sympy.Add(*chances.values()))])
        first = next(iter(chances))
        links = {state: self.rates[state] for state in chances}
        if len(closed) > 1 and (found := ratios(links, first, "rates", self.notation)):
            others_of = [(k, v) for k, v in sorted(found.values.items()) if k != first]
            document.say("So")
            document.show(
                [
                    (chances[first], 1 / sympy.Add(*found.values.values())),
                    *((chances[k], ratio * chances[first]) for k, ratio in others_of),
                ]
            )
            if found.named:
                document.say("where")
                document.show(found.named)
        return True

    def _write_reward(self, derived: DerivedReward, has_long_run: bool) -> None:
        """Write one reward over time and in the long run."""
        earnings = self.subject.earnings(derived.reward)
        levels = rate_in_state(self.subject.chain, earnings)

        def mean(at: Expr | None, states: Iterable[int]) -> Expr:
            return sympy.Add(*(levels[k] * self._chance(k, at) for k in states))

        curve, pairs = self.over_time(derived, self.time), []
        if derived.letter != "V":
            pairs.append((curve, mean(self.time, self.states)))
        elif self.step is None:
            u = self.notation.u
            rate = mean(u, self.states).subs(TIME, u)
            terms = sympy.Add.make_args(rate)
            parts = terms if len(terms) > MOST_TERMS_INTEGRATED else [rate]
            total = sympy.Add(*(Integrated(one, u, TIME) for one in parts if one != 0))
            pairs.append((curve, total))
        self.introduce(derived, self.time)
        if has_long_run:
            limit = "Its rate in the long run" if derived.letter == "V" else "Its limit"
            self.document.say(limit + " is {}.", self.long_run(derived))
            (closed,) = self.subject.closed_classes
            pairs.append((self.long_run(derived), mean(None, closed)))
        self.document.show(pairs)
