"""The parts of a derivation, chosen by the kind of model and put in order."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

from sojourn.distributions.common import Distribution, Exponential
from sojourn.errors import NoExactMethod, SojournError
from sojourn.expressions.syntax import Name, text_of
from sojourn.measures.language.parse_measure import Measure
from sojourn.measures.session import Measures, Session
from sojourn.symbolic.closed_forms import ClosedForms
from sojourn.symbolic.derivation.markov_equations import Markov
from sojourn.symbolic.derivation.measure_equations import Quantities, Results, sign_of
from sojourn.symbolic.derivation.notation import MTSF, Notation, name_of
from sojourn.symbolic.derivation.outline import Document, Piece
from sojourn.symbolic.derivation.recursive_relations import Relations
from sojourn.symbolic.derivation.structure_equations import write_structure
from sojourn.symbolic.derivation.subject import (
    Subject,
    Tally,
    tallies_of,
    usual_rewards,
)
from sojourn.symbolic.derivation.transition_probabilities import Transitions
from sojourn.symbolic.mrgp_kernel import Kernel
from sojourn.symbolic.symbolic_chain import SymbolicSpace
from sojourn.symbolic.sympy_conversion import TIME, SymbolScope, Transform, symbol
from sojourn.symbolic.typeset import Density, Sign, Survival

MOST_STATES_OVER_TIME = 6  # for which a sum of exponentials is tried unasked
MOST_STATES_IF_INDEPENDENT = 16  # beyond which the structure says it better


def derive(session: Session, measures: Measures, labels: Mapping[str, str]) -> Document:
    """`labels` describes the states, by their names."""
    definition = session.definition
    texts = list(definition.measures) if measures is None else measures
    asked = session.measures(texts, with_time=True)
    scope = _scope_of(session)
    study = ClosedForms(session, scope)
    is_independent = study.structure is not None and study.structure.applies
    try:
        study.require_times_with_a_formula()
        subject = Subject.of(session, SymbolicSpace.of(session, scope), labels)
        if not is_independent or subject.chain.size <= MOST_STATES_IF_INDEPENDENT:
            return _by_states(session, scope, subject, asked, measures is None)
    except SojournError as error:
        if not is_independent:
            raise _refusal(error) from None
    try:
        return _by_structure(study, asked)
    except SojournError as error:
        raise _refusal(error) from None


def _refusal(error: SojournError) -> SojournError:
    if isinstance(error, NoExactMethod):
        return SojournError(
            f"the model has no derivation, because {error}. "
            "`solve` still gives its measures."
        )
    return type(error)(str(error).replace("is no formula", "is no derivation"))


def _scope_of(session: Session) -> SymbolScope:
    """A time with a name stands for any time, as in papers, even while it is
    exponential. It does not where it would then race with another."""
    definition = session.definition
    general = SymbolScope(definition, keeps_times=True)
    is_plain_graph = definition.graph is not None
    if is_plain_graph and general.rates and not definition.follows_calendar:
        with suppress(SojournError):
            kernel = Kernel(SymbolicSpace.of(session, general).chain(), general)
            periods = kernel.periods.values()
            if not any(part.is_race for one in periods for part in one.lasts):
                return general
    return SymbolScope(definition)


def _notation(
    session: Session, scope: SymbolScope, times: Sequence[str], numbers: Sequence[int]
) -> Notation:
    parameters = session.definition.parameters
    plain = [n for n in parameters if not isinstance(scope.values[n], Distribution)]
    return Notation(plain, times, numbers)


def _by_structure(study: ClosedForms, asked: list[Measure]) -> Document:
    session, scope, structure = study.session, study.scope, study.structure
    assert structure is not None
    notation = _notation(session, scope, [], [])
    document = Document(session.definition.name)
    write_structure(document, notation, structure)
    mttf, availability = session.measures(["mttf", "availability"])
    quantities = {MTSF: mttf}
    if structure.plant.can_recover:
        quantities = {notation.sign("A"): availability}
    quantities |= {sign_of(measure): measure for measure in asked}
    results = Results(document, notation, session, scope)
    results.name_long_terms()
    results.closed_forms(quantities, {})
    results.numbers(quantities)
    return document


def _by_states(
    session: Session,
    scope: SymbolScope,
    subject: Subject,
    asked: list[Measure],
    is_usual: bool,
) -> Document:
    definition, chain = session.definition, subject.chain
    laws = [timer.distribution for timer in chain.timers]
    times = list({name_of(law): 0 for law in laws if not isinstance(law, Exponential)})
    notation = _notation(session, scope, times, subject.numbers)
    document = Document(definition.name, letters=notation.times)
    has_long_run = subject.is_restored and not definition.follows_calendar
    texts = ["availability"] if subject.is_restored else []
    texts += usual_rewards(session) if is_usual and subject.is_restored else []
    tallies = tallies_of([*session.measures(texts), *asked])
    can_fail = subject.failed.any() and not subject.failed[list(subject.starts)].all()
    if not (can_fail or tallies):
        raise NoExactMethod("it is down from the start, and for good")
    shared = document, notation, subject

    if chain.timer is None:
        _write_states(document, subject, None)
        step = definition.step and scope.number(definition.step)
        Markov(*shared, step, definition.follows_calendar).write(tallies)
    elif definition.follows_calendar:
        raise NoExactMethod("a rate depends on t while a timer runs")
    else:
        stopped = chain.stopped(subject.failed)
        first = Kernel(stopped, scope) if can_fail else None
        whole = _whole_kernel(document, subject, scope, first) if tallies else None
        tallies = tallies if whole else []
        _write_states(document, subject, whole or first)
        _write_times(document, notation, session)
        transitions = Transitions(*shared, whole, first)
        transitions.write()
        Relations(*shared, transitions).write(tallies)

    quantities = {MTSF: session.measures("mttf")[0]} if can_fail else {}
    if has_long_run:
        quantities |= {notation.sign(t.letter, mark=t.mark): t.measure for t in tallies}
    results = Results(document, notation, session, scope)
    _write_results(results, subject, quantities, tallies, asked, is_usual)
    return document


def _whole_kernel(
    document: Document, subject: Subject, scope: SymbolScope, first: Kernel | None
) -> Kernel | None:
    try:
        return Kernel(subject.chain, scope)
    except NoExactMethod as reason:
        if first is None:
            raise
        document.notes.append(
            f"The derivation ends at the first failure, because after it {reason}."
        )
        return None


def _write_results(
    results: Results,
    subject: Subject,
    quantities: Quantities,
    tallies: Sequence[Tally],
    asked: list[Measure],
    is_usual: bool,
) -> None:
    session, sign = results.session, results.notation.sign
    derived = [one.queries for one in quantities.values()]
    own = [one for one in asked if one.node != Name("#0") or one.queries not in derived]
    results.own_measures(own, tallies)
    results.name_long_terms()
    further = {sign_of(measure): measure for measure in own}
    curves: Quantities = {}
    if subject.chain.timer is None and subject.chain.size <= MOST_STATES_OVER_TIME:
        texts = {"R": "reliability(t)"} if MTSF in quantities else {}
        texts |= {"A": "availability(t)"} if subject.is_restored else {}
        found = session.measures(list(texts.values()), with_time=True)
        curves = {
            sign(letter, at=TIME): one
            for letter, one in zip(texts, found, strict=True)
            if one not in own
        }
    results.closed_forms(quantities if is_usual else quantities | further, curves)
    results.numbers(quantities | further)


def _write_states(document: Document, subject: Subject, kernel: Kernel | None) -> None:
    document.heading("States")
    if len(subject.starts) == 1:
        document.say("The plant starts in {}.", subject.listed(list(subject.starts)))
    if subject.in_phases:
        document.say(
            "An Erlang time is a series of exponential phases, so a state in which one "
            "runs is split by the phases that have passed."
        )
    reborn = [] if kernel is None else list(kernel.periods)
    if len(reborn) == subject.chain.size:
        document.say("Each entry to a state is a regeneration point.")
    elif reborn:
        document.say(
            "The regeneration points are the entries to {}, unless a clock runs on "
            "across them.",
            subject.listed(reborn),
        )
    rows: list[list[Piece]] = [
        ["state", "name", "description", "plant", "regenerative"]
    ]
    for state in sorted(range(subject.chain.size), key=subject.numbers.__getitem__):
        number, name = str(subject.numbers[state]), subject.names[state]
        label = re.sub(rf"^{number} +", "", subject.labels[state])
        is_reborn = "yes" if state in reborn else "no"
        rows.append(
            [
                number,
                name if name != number else "",
                label,
                "up" if subject.up[state] else "down",
                is_reborn if 0 < len(reborn) < subject.chain.size else "",
            ]
        )
    document.table(rows)


def _write_times(document: Document, notation: Notation, session: Session) -> None:
    parameters = session.definition.parameters
    document.heading("Notation")
    document.say(
        "A star marks a Laplace transform, and {} a convolution.",
        Sign("⊛", r"\circledast"),
    )
    if not notation.times:
        return
    rows: list[list[Piece]] = [["time", "density", "name", "in the model"]]
    for name, letter in notation.times.items():
        is_named = name in parameters
        law = text_of(parameters[name]) if is_named else name
        density = Density(symbol(name), TIME)
        rows.append([symbol(letter), density, name if is_named else "", law])
    first = symbol(next(iter(notation.times)))
    document.say(
        "The time {} has the density {} with the transform {}, the survival function "
        "{} and the mean {}" + ("; and so for the others." if len(rows) > 2 else "."),
        symbol(notation.times[first.name]),
        Density(first, TIME),
        Transform(first, notation.s, 0),
        Survival(first, TIME),
        symbol(f"mean({first.name})"),
    )
    if any(str(row[-1]).startswith("deterministic") for row in rows):
        document.say("The density of a fixed time is a unit impulse at its end.")
    document.table(rows)
