"""The engine for independent pieces: each is solved alone, and the results combined."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from disjoint_set import DisjointSet

from sojourn.compose.plant import Plant, is_repaired
from sojourn.compose.pools import Drops, Firings, Level
from sojourn.compose.structure_function.circuit import NEVER, Circuit
from sojourn.compose.structure_function.gates import GateKind
from sojourn.engines.independent import long_run_averages, time_integrals
from sojourn.engines.independent.combined_pieces import Ensemble, Question
from sojourn.engines.independent.identical_units import source_of, units_are_independent
from sojourn.engines.independent.piece_distributions import (
    ClassProbabilities,
    PieceProcess,
)
from sojourn.engines.independent.single_unit import UnitProcess
from sojourn.engines.query import Query
from sojourn.engines.request import Answers, Request, Timetable
from sojourn.engines.state_based import chain_answers
from sojourn.engines.state_based.chain_engine import chain_of, checked_space
from sojourn.errors import NoExactMethod
from sojourn.expressions.scope import Scope, single
from sojourn.expressions.syntax import Node
from sojourn.model.conditions import DOWN, negated
from sojourn.model.rewards import Reward
from sojourn.solvers.chain import Chain, Earnings
from sojourn.solvers.estimate import EXACT_AIM, SIMULATION_AIM, Estimate, Method
from sojourn.statespace.decomposition import (
    Piece,
    joined_piece,
    pieces_reading,
)
from sojourn.statespace.generation.generate import Extent
from sojourn.statespace.space_cache import Spaces

METHOD = Method("binary decision diagram")
BOUNDS = Method("bounds by binary decision diagrams", "bounded")
# Each needs the Markov renewal equations, at about a second for each solution.
MOST_TIMED_STAGES = 6
BOUND_ROUNDING = 1e-9  # a lower bound below this share of the middle may be zero


class IndependentEngine:
    """Answers queries by combining independent pieces in a decision diagram.

    Raises NoExactMethod or TooLargeError for a query that it cannot answer.
    """

    def __init__(self, plant: Plant, spaces: Spaces | None = None) -> None:
        self.plant, self.spaces = plant, spaces or Spaces(plant)
        self._questions: dict[object, tuple[object, Question]] = {}
        self._adjustable: dict[object, list[Node]] = {}

    def answer(self, queries: Sequence[Query], request: Request) -> Answers:
        """Answer queries that belong to one group."""
        if any(query.kind in ("share", "quantile") for query in queries):
            raise NoExactMethod("it depends on the order of events")
        if (stop := queries[0].stop) is not None:
            return self._until_stop(stop, queries, request)
        levels = [query for query in queries if not query.reward.counts_events]
        answers = self._levels(levels, request) if levels else {}
        for query in queries:
            if query not in answers:
                tallies = self.plant.tallies(query.reward)
                events = [tally for tally in tallies if not isinstance(tally, Level)]
                found = [self._events(tally, query, request) for tally in events]
                answers[query] = _sum_of(found)
        return answers

    def question(
        self,
        key: object,
        signals: Sequence[int],
        scope: Scope,
        ask: Callable[[], Question],
    ) -> Question:
        """Return the cached question for `key`, or build it with `ask`.

        It is rebuilt when a number that determines its diagrams has changed.
        """
        if key not in self._adjustable:
            self._adjustable[key] = self.plant.circuit.adjustable(signals)
        weights = [single(scope, node) for node in self._adjustable[key]]
        numbers = self.spaces.numbers(scope), weights
        if key not in self._questions or self._questions[key][0] != numbers:
            self._questions[key] = numbers, ask()
        return self._questions[key][1]

    def ensemble(self, signals: Sequence[int], scope: Scope) -> Ensemble:
        """Return the pieces that the signals depend on, as variables."""
        pieces = pieces_reading(self.plant, self.plant.circuit.pools_read(signals))
        source = partial(source_of, self.spaces, scope=scope)
        return Ensemble(self.plant, signals, pieces, source, scope)

    def means(self, signals: Sequence[int], scope: Scope) -> Question:
        """Return the question for the mean of each signal."""

        def ask() -> Question:
            sums = [_terms(self.plant.circuit, signal, scope) for signal in signals]
            terms = list(dict.fromkeys(term for own in sums for _, term in own))
            return self.ensemble(terms, scope).levels(sums)

        return self.question(("means", *signals), signals, scope, ask)

    def _levels(self, queries: Sequence[Query], request: Request) -> Answers:
        """Answer queries on rewards that are earned in states."""
        rewards = list(dict.fromkeys(query.reward for query in queries))
        question = self.means([*map(self.plant.level, rewards)], request.scope)
        return _answers(question, queries, rewards, request)

    def _events(
        self, tally: Drops | Firings, query: Query, request: Request
    ) -> Estimate:
        """Answer a query on the frequency or count of one kind of event."""
        if isinstance(tally, Firings):
            return self._within_pieces(tally, query, request)
        if self._copies_share_a_piece(tally):
            raise NoExactMethod("it counts the events of units that are not told apart")
        signals, scope = [tally.signal, tally.unless], request.scope
        if self.plant.bounds(tally.signal, scope)[1] > 1:  # the units of one pool
            return self._within_pieces(tally, query, request)
        if query.kind == "total" and self._falls_once(tally, request):
            fallen = self.means([self.plant.circuit.negation(tally.signal)], scope)
            query = replace(query, kind="at")
            return _answers(fallen, [query], [query.reward], request)[query]
        question = self.question(
            tally, signals, scope, lambda: self.ensemble(signals, scope).drops(tally)
        )
        return _answers(question, [query], [query.reward], request)[query]

    def _copies_share_a_piece(self, tally: Drops) -> bool:
        """Return whether the events belong to one of several interchangeable copies.

        Within a piece such copies are lumped, so only their total can be counted.
        """
        plant = self.plant
        told_apart = [
            {pool for one in copies for pool in one}
            for copies in plant.interchangeable
            if plant.tells_apart(tally, copies)
        ]
        if not told_apart:
            return False
        pieces = pieces_reading(plant, plant.circuit.pools_read([tally.signal]))
        return any(pools <= set(one.pools) for pools in told_apart for one in pieces)

    def _falls_once(self, tally: Drops, request: Request) -> bool:
        """Return whether the plant starts up and is never repaired.

        Its expected number of failures is then its probability of being down.
        """
        if self.plant.can_recover or tally != Drops(self.plant.up):
            return False
        down = self.means([self.plant.circuit.negation(tally.signal)], request.scope)
        return not down.at(request, np.zeros(1))[0].any()

    def _within_pieces(
        self, tally: Drops | Firings, query: Query, request: Request
    ) -> Estimate:
        """Answer a query on events that each belong to one piece, by summing."""
        plant, scope = self.plant, request.scope
        if isinstance(tally, Firings):
            pools = {pool for pool, _ in tally.moves}
        else:
            pools = plant.circuit.pools_read([tally.signal])
        found = []
        for piece in pieces_reading(plant, pools):
            spaces, copies = self.spaces, 1
            if units_are_independent(spaces, piece):
                copies = plant.pools[piece.own[0]].count
                unit = UnitProcess(spaces, piece.own[0], piece.borrowed)
                if query.kind == "long_run" and (own := unit.frequency(tally, scope)):
                    found += [Estimate(*own, METHOD)] * copies
                    continue
                spaces = unit.spaces()
            space = checked_space(spaces, piece.pools, Extent(), scope)
            earnings = [Earnings(edge=space.edge_counts(tally, scope))]
            earned = _earned(chain_of(space, scope), earnings, query, request)
            found += [earned] * copies
        return _sum_of(found)

    def _until_stop(
        self, stop: Node, queries: Sequence[Query], request: Request
    ) -> Answers:
        """Answer queries on the first passage to `stop`: reliability and mean time."""
        rewards = [Reward("holds", negated(stop)), Reward("holds", stop)]
        over_time = [query for query in queries if query.kind != "mean_time"]
        if any(query.reward not in rewards for query in over_time):
            raise NoExactMethod("it depends on the state at the stop")
        scope, signal = request.scope, self.plant.condition(stop)
        is_coherent = stop == DOWN and not self.plant.recovers_by_failing
        ask = partial(self._survival, signal, is_coherent, scope)
        question = self.question(("survival", signal), [signal], scope, ask)
        if over_time:
            return _answers(question, over_time, rewards, request)
        if _may_last_for_ever(question, request):
            return dict.fromkeys(queries, Estimate(np.inf, 0.0, METHOD))
        value, error, aim = time_integrals.mean_life(_first_only(question), request)
        return dict.fromkeys(queries, _estimate(question, value, error, aim))

    def _survival(self, stop: int, is_coherent: bool, scope: Scope) -> Question:
        """Return the question for P(a signal has never been true), and its complement.

        The signal is an OR of *stages* that share no piece. Each stage is made
        absorbing when its own term turns true. A stage of a coherent structure without
        repair needs no such change, since it stays down.
        """
        plant, circuit = self.plant, self.plant.circuit
        pieces: list[Piece] = []
        stops: dict[Piece, int] = {}
        terms = []
        for own, read in _stages(plant, stop):
            term = circuit.any_of(own)
            terms.append(term)
            whole = joined_piece(read)
            graphs = (plant.pools[number].graph for number in whole.pools)
            if is_coherent and not any(map(is_repaired, graphs)):
                pieces += read
            else:
                pieces.append(whole)
                stops[whole] = term

        def source(piece: Piece, signals: Sequence[int]) -> PieceProcess:
            own_stop = stops.get(piece, NEVER)
            return source_of(self.spaces, piece, signals, scope, own_stop)

        stopped = circuit.any_of(terms)
        alive = circuit.negation(stopped)
        ensemble = Ensemble(plant, [alive, stopped], pieces, source, scope)
        timed = [
            member
            for member in ensemble.members
            if any(pool.graph.is_timed for pool in member.source.pools)
            and not member.source.is_in_closed_form(scope)
        ]
        if len(timed) > MOST_TIMED_STAGES and stops:
            raise NoExactMethod(
                f"{len(timed)} stages have times that are not exponential"
            )
        return ensemble.levels([[(1.0, alive)], [(1.0, stopped)]])


def _may_last_for_ever(survival: Question, request: Request) -> bool:
    """Return whether the survival probability has a positive limit."""
    (chance, _), (error, _), _ = survival.at(request, None)
    if not chance.any():
        return False
    if survival.is_bounded and not np.all(chance - error > BOUND_ROUNDING * chance):
        raise NoExactMethod("bounds do not tell whether the plant ever fails")
    return True


def _first_only(question: Question) -> Question:
    """Return the question restricted to its first quantity."""

    def quantities(
        chances: Sequence[ClassProbabilities],
    ) -> tuple[np.ndarray, np.ndarray]:
        values, errors = question.quantities(chances)
        return values[:1], errors[:1]

    return replace(question, quantities=quantities)


def _terms(circuit: Circuit, signal: int, scope: Scope) -> list[tuple[float, int]]:
    """Expand a signal into a weighted sum, whose terms can be averaged separately."""
    own = circuit[signal]
    weights = circuit.weights(signal, scope) if own.gate == GateKind.SUM else []
    if not weights or min(weights) < 0:
        return [(1.0, signal)]
    return [
        (weight * factor, term)
        for weight, other in zip(weights, own.inputs, strict=True)
        for factor, term in _terms(circuit, other, scope)
    ]


def _alternatives(circuit: Circuit, signal: int) -> list[int]:
    """Return conditions whose OR is the signal, splitting it as far as possible."""
    found, waiting = [], [signal]
    while waiting:
        number = waiting.pop()
        own = circuit[number]
        inner = circuit[own.inputs[0]] if own.gate == GateKind.NOT else own
        are_conditions = all(map(circuit.is_condition, inner.inputs))
        if inner.gate != GateKind.AT_LEAST or not are_conditions:
            found.append(number)
        elif own.gate == GateKind.NOT and inner.least == len(inner.inputs):
            waiting += map(circuit.negation, reversed(inner.inputs))
        elif own.gate != GateKind.NOT and inner.least == 1:
            waiting += reversed(inner.inputs)
        else:
            found.append(number)
    return found


def _stages(plant: Plant, stop: int) -> list[tuple[list[int], list[Piece]]]:
    """Group a signal's alternatives so that no two groups share a piece.

    Returns the alternatives and the pieces of each group.
    """
    terms = _alternatives(plant.circuit, stop)
    read = [pieces_reading(plant, plant.circuit.pools_read([term])) for term in terms]
    partition: DisjointSet[object] = DisjointSet()
    for term, pieces in zip(terms, read, strict=True):
        for piece in pieces:
            partition.union(("term", term), piece)
    stages: dict[object, tuple[list[int], list[Piece]]] = {}
    for term, pieces in zip(terms, read, strict=True):
        stage = stages.setdefault(partition.find(("term", term)), ([], []))
        stage[0].append(term)
        stage[1].extend(pieces)
    return [(own, list(dict.fromkeys(pieces))) for own, pieces in stages.values()]


def count_stages(plant: Plant, stop: Node) -> int:
    """Return the number of independent stages in series for a stop condition."""
    return len(_stages(plant, plant.condition(stop)))


def _answers(
    question: Question,
    queries: Sequence[Query],
    rewards: list[Reward],
    request: Request,
) -> Answers:
    """Answer queries from a question that has a quantity for each of `rewards`."""
    answers = {}
    for kind in dict.fromkeys(query.kind for query in queries):
        chosen = [query for query in queries if query.kind == kind]
        if kind == "long_run":
            values, errors, aim = long_run_averages.long_run(question, request)
        else:
            table = Timetable(chosen, request)
            solve = (
                question.at
                if kind == "at"
                else partial(time_integrals.totals, question)
            )
            values, errors, aim = solve(request, table.times)
        for query in chosen:
            row = rewards.index(query.reward)
            value, error = values[row], errors[row]
            if kind != "long_run":
                _, times, _ = table.places[query]
                value, error = value[times], error[times]
            answers[query] = _estimate(question, value, error, aim)
    return answers


def _estimate(
    question: Question, value: float | np.ndarray, error: float | np.ndarray, aim: float
) -> Estimate:
    """Return a value and its error as an estimate, with the method's name."""
    if question.is_bounded:
        return Estimate(value, error, BOUNDS, SIMULATION_AIM)
    return Estimate(value, error, METHOD, aim)


def _earned(
    chain: Chain, earnings: list[Earnings], query: Query, request: Request
) -> Estimate:
    """Answer one query from a chain and its single reward."""
    if query.kind == "long_run":
        return chain_answers.long_run(chain, earnings, request)[0]
    table = Timetable([query], request)
    curves = chain_answers.over_time(
        chain, earnings, table.times, table.wanted, request
    )
    values = np.array([curves.value, curves.total])
    errors = np.array([curves.value_error, curves.total_error])
    place = table.places[query]
    return Estimate(values[place], errors[place], Method(curves.method), curves.aim)


def _sum_of(found: Sequence[Estimate]) -> Estimate:
    """Return the sum of estimates, with the method that is least accurate."""
    nothing = Estimate(0, 0, METHOD, EXACT_AIM)
    loosest = max(found, key=lambda one: one.aim, default=nothing)
    value, error = sum(one.value for one in found), sum(one.error for one in found)
    return replace(loosest, value=value + 0.0, error=error + 0.0)
