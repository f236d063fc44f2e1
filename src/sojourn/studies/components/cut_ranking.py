"""Finding the most probable minimal cut sets, without solving for all of them."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import islice

from sojourn.engines.independent import IndependentEngine
from sojourn.engines.independent.component_importance import dependent_sets
from sojourn.engines.query import Query
from sojourn.errors import NoExactMethod, TooLargeError
from sojourn.expressions.syntax import Quoted
from sojourn.measures.error_propagation import miss_ratio
from sojourn.measures.session import Options, Session
from sojourn.model.conditions import joined, negated
from sojourn.model.rewards import Reward
from sojourn.progress import check_cancelled
from sojourn.solvers.estimate import Estimate
from sojourn.statespace.structure.structure_sets import MinimalSets
from sojourn.studies.components.study_setup import (
    structure_of,
    time_of,
)

# Where components depend on each other, so many further sets are tried for the top.
MOST_EXTRA_SETS = 3000
SETS_AT_ONCE = 200
MOST_SIMULATED_SETS = 2000

Cut = tuple[str, ...]


class CutSearch:
    """The search. If `is_proven`, no set that was left out can be more probable."""

    def __init__(self, session: Session, moment: Query, options: Options) -> None:
        self.session, self.moment, self.options = session, moment, options
        self.request = session.request({}, options)
        self.plant = session.chains.plant(self.request.scope)
        self.sets = MinimalSets(structure_of(session), working=False)
        self.is_proven, self.accurate = True, True
        self.notes: list[str] = []

    def _query(self, cut: Iterable[str]) -> Query:
        all_failed = joined("and", [negated(Quoted(name)) for name in cut])
        return replace(self.moment, reward=Reward("holds", all_failed))

    def _exact(self, cuts: list[Cut]) -> dict[Cut, Estimate]:
        check_cancelled()
        queries = {cut: self._query(cut) for cut in cuts}
        answers = self.session.exact_answers(list(queries.values()), self.request)
        return {cut: answers[query] for cut, query in queries.items()}

    def _exponents(self) -> dict[str, float]:
        """Return an exponent for each component, to bound the probability of a cut set.

        By Hölder's inequality, the probability that m dependent components are all
        failed is at most the product of the m-th roots of their probabilities.
        """
        groups = dependent_sets(self.plant)
        if self.moment.kind == "long_run" and self.plant.calendars:
            dated = {pool.owner for pool in self.plant.pools if pool.triggers}
            is_dated = [
                bool(dated & set(own)) or bool(self.plant.signals.under_way)
                for own in groups
            ]
            pairs = list(zip(groups, is_dated, strict=True))
            groups = [own for own, flag in pairs if not flag]
            groups.append([name for own, flag in pairs if flag for name in own])
        elif self.plant.signals.under_way:
            groups = [[name for own in groups for name in own]]
        largest = self.sets.largest
        return {name: 1 / min(len(own), largest) for own in groups for name in own}

    def exactly(self, top: int) -> dict[Cut, Estimate]:
        """Solve sets in falling order of their bound, until no other can rank."""
        exponents = self._exponents()
        alone = self._exact([(name,) for name in exponents])
        chances = {name: float(alone[name,].value) for name in exponents}
        bounds = {name: chances[name] ** exponents[name] for name in exponents}
        candidates = self.sets.likeliest(bounds)
        found = self._exact(list(islice(candidates, top)))
        is_dependent = min(exponents.values()) < 1  # otherwise the bounds are exact
        while is_dependent and (more := list(islice(candidates, SETS_AT_ONCE))):
            values = sorted((one.value for one in found.values()), reverse=True)
            if math.prod(bounds[name] for name in more[0]) <= values[top - 1]:
                break
            if len(found) >= top + MOST_EXTRA_SETS:
                self.is_proven = False
                found |= self._exact(list(islice(self.sets.likeliest(chances), top)))
                break
            found |= self._exact(more)
        ratios = (miss_ratio(one, self.options.tolerance) for one in found.values())
        if missed := sum(bool(ratio > 1) for ratio in ratios):
            self.notes.append(f"{missed:,} of them miss the tolerance.")
        self.accurate = not missed
        return found

    def _chances_with_ample_crews(self) -> dict[str, float]:
        queries = {name: self._query([name]) for name in self.plant.signals.blocks}
        try:
            engine = IndependentEngine(self.plant.with_ample_crews())
            answers = engine.answer(list(queries.values()), self.request)
        except (NoExactMethod, TooLargeError):
            return dict.fromkeys(queries, 0.5)  # so the smallest sets come first
        return {name: float(answers[query].value) for name, query in queries.items()}

    def by_simulation(
        self, top: int, on_round: Callable[[dict[Cut, Estimate]], None]
    ) -> dict[Cut, Estimate]:
        """Simulate the sets that would be the most probable if no repair waited."""
        likeliest = self.sets.likeliest(self._chances_with_ample_crews())
        candidates = list(islice(likeliest, max(top, MOST_SIMULATED_SETS)))
        self.is_proven = len(candidates) == self.sets.count
        time = time_of(self.moment, self.request)
        effort = self.options.effort(
            lambda found: on_round(dict(zip(candidates, found[1:], strict=True)))
        )
        down, *found = self.session.engines.all_failed(
            candidates, time, self.request, effort
        )
        self.accurate = bool(miss_ratio(down, self.options.tolerance) <= 1)
        if methods := [one.method for one in found if one.spread]:
            self.notes.append(f"Probabilities are by {methods[0].text}.")
        if not self.accurate:
            self.notes.append("The plant's own chance misses the tolerance.")
        return dict(zip(candidates, found, strict=True))
