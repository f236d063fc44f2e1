"""The recursive relations of the regenerative point technique, and their solutions.

Each quantity X satisfies X_i(t) = F_i(t) + Σ q_ij(t) ⊛ X_j(t), where the free term F_i
is the contribution before the next regeneration. Its limit is a ratio of sums over one
cycle, weighted by the mean number of regenerations in each state (Kulkarni 1995).
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import networkx as nx
import numpy as np
import sympy
from sympy import Expr

from sojourn.solvers.chain import Earnings
from sojourn.symbolic.closed_forms import (
    MOST_OPERATIONS_FACTORED,
    in_complements,
)
from sojourn.symbolic.derivation.chapter import HEADINGS, Chapter
from sojourn.symbolic.derivation.notation import MTSF
from sojourn.symbolic.derivation.state_ratios import Ratios, ratios
from sojourn.symbolic.derivation.subject import DerivedReward
from sojourn.symbolic.derivation.transition_probabilities import Transitions
from sojourn.symbolic.mrgp_kernel import Curve, Kernel, collected
from sojourn.symbolic.named_terms import LONG
from sojourn.symbolic.sympy_conversion import TIME, symbol
from sojourn.symbolic.typeset import (
    Convolved,
    Integrated,
    Sign,
    Typesetter,
    width_of,
)

MOST_STATES_TRANSFORMED = 5  # for which A*(s) is written out
MOST_STATES_MULTIPLIED_OUT = 3  # and for which it is tried in the parameters
FREE_LETTERS = {"R": "Z", "A": "M", "B": "W", "V": "U"}
UNTIL_FAILURE = 0  # the mark of a ratio v that holds until the first failure
START = -1  # an extra state, if the plant can start in several

Pairs = list[tuple[Expr, Expr]]


class FreeTerm(NamedTuple):
    """A free term F_i(t), and its total over one regeneration period."""

    function: Expr
    total: Expr


class _Cycle(NamedTuple):
    """The cycle from one regeneration in the state `first` to the next."""

    visits: Ratios
    first: int
    length: Sign


@dataclass
class Relations(Chapter):
    """The chapters on reliability, availability, busy periods and visits."""

    transitions: Transitions

    def __post_init__(self) -> None:
        self._fractions = 0  # so far, for the index of the next N and D
        self._cycle: _Cycle | None = None

    def write(self, rewards: Sequence[DerivedReward]) -> None:
        """Write the reliability, and then each reward."""
        if self.transitions.stopped is not None:
            self._reliability(self.transitions.stopped)
        if (kernel := self.transitions.whole) is None:
            return
        for letter, heading in HEADINGS.items():
            own = [derived for derived in rewards if derived.letter == letter]
            if own:
                self.document.heading(heading)
            for derived in own:
                self._write_reward(kernel, derived, derived is own[0])

    def _numbered(self, letter: str, at: Expr | None = None) -> Sign:
        """Return the symbol of the current numerator or denominator, such as N_1."""
        return self.notation.sign(letter, str(self._fractions), at=at)

    def _recursion(
        self,
        kernel: Kernel,
        unknown: Callable[..., Expr],
        free: Mapping[int, Expr],
        states: Sequence[int],
    ) -> Pairs:
        """Return the renewal equation of each state, and the plant's from its start."""
        pairs = []
        for state in states:
            later = (
                Convolved(self.transitions.sign("q", one, TIME), unknown(one.target))
                for one in self.transitions.passages[kernel, state]
                if one.target in states
            )
            pairs.append((unknown(state), free.get(state, 0) + sympy.Add(*later)))
        starts = [(k, p) for k, p in self.subject.starts.items() if k in states]
        return [*pairs, (unknown(), sympy.Add(*(p * unknown(k) for k, p in starts)))]

    def _reliability(self, kernel: Kernel) -> None:
        """Write the relations for R(t), its transform and the MTSF."""
        document, notation = self.document, self.notation
        working = [state for state in kernel.periods if not self.subject.failed[state]]

        def unknown(*state: int | str) -> Expr:
            return notation.sign("R", *state, at=TIME)

        document.heading("Reliability and mean time to system failure")
        document.say(
            "Regard the failed states as absorbing. Let {} be the probability of no "
            "failure up to {}, after regeneration in state {} at time 0. Then",
            *(unknown("i"), TIME, symbol("i")),
        )
        free = {state: notation.sign("Z", state, at=TIME) for state in working}
        document.show(self._recursion(kernel, unknown, free, working))
        document.say(
            "where {} is the probability of neither a failure nor a regeneration up "
            "to {}:",
            *(notation.sign("Z", "i", at=TIME), TIME),
        )
        lasts = {state: kernel.periods[state].lasts for state in working}
        document.show((free[k], notation.function(lasts[k])) for k in working)
        self._transform(kernel, "R", lasts)
        self._mean_time(kernel, working)

    def _links(
        self, kernel: Kernel, states: Sequence[int], is_transform: bool
    ) -> tuple[dict[int, dict[int, Expr]], int]:
        """Return the weights out of these states, and the starting state."""
        links = {k: self.transitions.weights(kernel, k, is_transform) for k in states}
        (first, *others) = starts = self.subject.starts
        return (links | {START: starts}, START) if others else (links, first)

    def _transform(self, kernel: Kernel, letter: str, curves: dict[int, Curve]) -> None:
        """Write the Laplace transform of R or A. `curves` are the free terms."""
        notation, s = self.notation, self.notation.s
        links, first = self._links(kernel, list(curves), True)
        mark = UNTIL_FAILURE if letter == "R" else None
        if (found := ratios(links, first, "transforms", notation, mark)) is None:
            return
        free = {
            state: notation.sign(FREE_LETTERS[letter], state, at=s, is_transform=True)
            for state, curve in curves.items()
            if curve
        }
        known = {sign: notation.transform(curves[k], s) for k, sign in free.items()}
        above = found.total(free)
        below = 1 - found.total({k: row.get(first, 0) for k, row in links.items()})
        transform = notation.sign(letter, at=s, is_transform=True)
        self.document.say("Taking Laplace transforms and solving gives")
        self.document.show(self._fraction(transform, above, below, s))
        self.document.say("with")
        self.document.show([*found.named, *known.items()])
        if 1 < len(curves) <= MOST_STATES_MULTIPLIED_OUT:
            whole = (above / below).subs(found.named[::-1])
            whole = whole.xreplace(known | self.transitions.transforms())
            self._say_if_short(transform, whole)

    def _say_if_short(self, sign: Sign, form: Expr) -> None:
        """Write a form in the parameters, if it fits on a line."""
        if form.has(Integrated) or sympy.count_ops(form) > MOST_OPERATIONS_FACTORED:
            return
        form = in_complements(form)
        if width_of(Typesetter(True, self.document.letters)(form)) <= LONG:
            self.document.say("That is,")
            self.document.show([(sign, form)])

    def _fraction(
        self, left: Expr, above: Expr, below: Expr, at: Expr | None = None
    ) -> Pairs:
        """Return equations for left = above/below, naming sums N and D."""
        if below == 1 or not (above.is_Add or below.is_Add):
            return [(left, above / below)]
        self._fractions += 1
        top, bottom = self._numbered("N", at), self._numbered("D", at)
        return [(left, top / bottom), (top, above), (bottom, below)]

    def _mean_time(self, kernel: Kernel, working: list[int]) -> None:
        """Write the mean time to system failure."""
        document, notation = self.document, self.notation
        links, first = self._links(kernel, working, False)
        ends = nx.attracting_components(nx.from_dict_of_lists(links, nx.DiGraph))
        if any(states <= links.keys() for states in ends):
            document.say("The plant may never fail, so its MTSF is infinite.")
            return
        limit = notation.sign("R", at=sympy.S.Zero, is_transform=True)
        if (found := ratios(links, first, "chances", notation, UNTIL_FAILURE)) is None:
            document.say("The mean time to system failure is")
            document.show([(MTSF, limit)])
            return
        lengths = {k: self.transitions.lengths[kernel, k] for k in working}
        back = found.total({k: row.get(first, 0) for k, row in links.items()})
        document.say("The mean time to system failure is {}:", limit)
        fraction = self._fraction(MTSF, found.total(lengths), 1 - back)
        document.show(fraction)
        if found.named:
            document.say("where")
            document.show(found.named)

    def _in_states(self, kernel: Kernel, state: int, earned: Earnings) -> FreeTerm:
        """Return the free term of a reward that is earned in states."""
        period, levels = kernel.periods[state], earned.state
        assert levels is not None
        curve = collected(period.earned(earned))
        function = self.notation.function(curve)
        if not curve or not period.exits:
            return FreeTerm(function, sympy.S.Zero)
        level = sympy.S(next(levels[k] for k in period.stays if levels[k] != 0))
        unit = [part.times(1 / level) for part in curve]
        mean = self.transitions.known_mean(state, unit)
        return FreeTerm(
            function, level * mean if mean else self.notation.transform(curve)
        )

    def _on_edges(self, kernel: Kernel, state: int, earned: Earnings) -> FreeTerm:
        """Return the free term of a count of events.

        A passage that always ends with such an event contributes its Q_ij(t) and its
        p_ij.
        """
        chain, sign, u = kernel.chain, self.transitions.sign, self.notation.u
        counts, function, total = np.array(earned.edge, int), 0, 0
        passages = self.transitions.passages[kernel, state]
        for one in passages:
            edges = [
                edge
                for edge in kernel.periods[state].exits
                if (chain.source[edge], chain.target[edge]) == (one.via, one.target)
            ]
            if np.all(counts[edges] == 1):
                function += sign("Q", one, TIME)
                total += sign("p", one) if len(passages) > 1 else 1
                counts[edges] = 0
        if rest := collected(kernel.periods[state].earned(Earnings(edge=counts))):
            function += Integrated(self.notation.function(rest, u), u, TIME)
            total += self.notation.transform(rest)
        return FreeTerm(sympy.S(function), sympy.S(total))

    def _write_reward(
        self, kernel: Kernel, derived: DerivedReward, is_first: bool
    ) -> None:
        """Write one reward. Only the first of each letter gets the full steps."""
        document, notation = self.document, self.notation
        earned = self.subject.earnings(derived.reward)
        term = self._on_edges if derived.letter == "V" else self._in_states
        free = {state: term(kernel, state, earned) for state in kernel.periods}
        free = {state: one for state, one in free.items() if one.function != 0}

        def unknown(*state: int | str) -> Expr:
            return self.over_time(derived, TIME, *state)

        def sign(state: int | str) -> Sign:
            letter = FREE_LETTERS[derived.letter]
            return notation.sign(letter, state, mark=derived.mark, at=TIME)

        self.introduce(derived, TIME)
        definitions = [(sign(state), one.function) for state, one in free.items()]
        totals = {state: one.total for state, one in free.items()}
        if not is_first:
            limit = self._limit(kernel, derived, totals)
            document.say("The same steps give" if limit else "Its free terms are")
            document.show([*(definitions or [(sign("i"), sympy.S.Zero)]), *limit])
            return
        document.say(
            "With {} for the same after regeneration in state {} at time 0,",
            *(unknown("i"), symbol("i")),
        )
        signs = {state: sign(state) for state in free}
        document.show(self._recursion(kernel, unknown, signs, [*kernel.periods]))
        self._explain_free_terms(derived, sign("i"), bool(free))
        document.show(definitions)
        if derived.letter == "A" and len(kernel.periods) <= MOST_STATES_TRANSFORMED:
            periods = kernel.periods.items()
            self._transform(
                kernel, "A", {k: collected(one.earned(earned)) for k, one in periods}
            )
        self._write_limit(kernel, derived, totals)

    def _explain_free_terms(
        self, derived: DerivedReward, free: Sign, has_any: bool
    ) -> None:
        """Write the sentence that defines the free terms, if there are any."""
        if not has_any:
            return
        if derived.letter != "V":
            self.document.say(
                "where the free term {} is its part before the next regeneration:", free
            )
            return
        cumulative, density = (self.notation.sign(q, "i", "j", at=TIME) for q in "Qq")
        self.document.say(
            "where the free term {} counts up to the next regeneration. With {} for "
            "the integral of {},",
            *(free, cumulative, density),
        )

    def _limit(
        self, kernel: Kernel, derived: DerivedReward, totals: dict[int, Expr]
    ) -> Pairs:
        """Return the equations of a reward's long-run value.

        There are none unless the plant has a single closed class, in which it keeps
        regenerating.
        """
        subject = self.subject
        if not subject.is_restored or len(subject.closed_classes) > 1:
            return []
        states = [k for k in kernel.periods if k in subject.closed_classes[0]]
        if not kernel.periods[states[0]].exits:
            return []
        self._fractions += 1
        above, more = self._numbered("N"), []
        if self._cycle is None:
            self._cycle = _Cycle(*self._visits(kernel, states), self._numbered("D"))
            lengths = {k: self.transitions.lengths[kernel, k] for k in states}
            more.append((self._cycle.length, self._cycle.visits.total(lengths)))
        limit = self.long_run(derived), above / self._cycle.length
        return [limit, (above, self._cycle.visits.total(totals)), *more]

    def _write_limit(
        self, kernel: Kernel, derived: DerivedReward, totals: dict[int, Expr]
    ) -> None:
        """Write a reward's long-run value, and explain the cycle the first time."""
        document, s, is_first = self.document, self.notation.s, self._cycle is None
        if not (pairs := self._limit(kernel, derived, totals)):
            return
        transform = self.notation.sign(
            derived.letter, mark=derived.mark, at=s, is_transform=True
        )
        if derived.letter == "V":
            what, limit = "number per unit time", s**2 * transform
        else:
            what, limit = "value", s * transform
        document.say(
            f"The steady-state {what} is the limit of {{}} as {{}} tends to 0:",
            limit,
            s,
        )
        document.show(pairs)
        if not is_first or self._cycle is None:
            return
        document.say(
            "Here {} is the mean time between two regenerations in {}.",
            *(self._cycle.length, self.subject.listed([self._cycle.first])),
        )
        if named := self._cycle.visits.named:
            document.say(
                "Meanwhile there are on average {} regenerations in state {}:",
                *(self.notation.sign("v", "i"), symbol("i")),
            )
            document.show(named)

    def _visits(self, kernel: Kernel, states: list[int]) -> tuple[Ratios, int]:
        """Return the mean regenerations in each state per cycle, and the cycle's state.

        If the solution is too long to write out, it is left as a system of equations.
        """
        links = {k: self.transitions.weights(kernel, k, False) for k in states}
        graph = nx.from_dict_of_lists(links, nx.DiGraph)
        (recurrent,) = nx.attracting_components(graph)
        links = {state: links[state] for state in sorted(recurrent)}
        first = min(links)
        if found := ratios(links, first, "chances", self.notation):
            return found, first
        values = {state: self.notation.sign("v", state) for state in links}
        unsolved = Ratios(values | {first: sympy.S.One}, [])
        for state in list(links)[1:]:
            inflow = unsolved.total({k: row.get(state, 0) for k, row in links.items()})
            unsolved.named.append((values[state], inflow))
        return unsolved, first
