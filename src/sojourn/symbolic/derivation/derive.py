"""Assembling a derivation from the parts that suit the kind of model."""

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
from sojourn.symbolic.derivation.measure_equations import (
    Quantities,
    ResultsChapter,
    sign_of,
)
from sojourn.symbolic.derivation.notation import MTSF, Lettering, name_of
from sojourn.symbolic.derivation.outline import Document, Piece
from sojourn.symbolic.derivation.recursive_relations import Relations
from sojourn.symbolic.derivation.structure_equations import write_structure
from sojourn.symbolic.derivation.subject import (
    DerivedChain,
    DerivedReward,
    default_rewards,
    rewards_of,
)
from sojourn.symbolic.derivation.transition_probabilities import Transitions
from sojourn.symbolic.mrgp_kernel import Kernel
from sojourn.symbolic.symbolic_chain import SymbolicSpace
from sojourn.symbolic.sympy_conversion import TIME, SymbolScope, Transform, symbol
from sojourn.symbolic.typeset import Density, Sign, SurvivalFunction

MOST_STATES_OVER_TIME = 6  # up to here, R(t) and A(t) are derived by default
MOST_STATES_IF_INDEPENDENT = 16  # above this, derive through the structure


def derive(session: Session, measures: Measures, labels: Mapping[str, str]) -> Document:
    """Return the derivation of a model's measures, before typesetting.

    `measures` defaults to the model's own. `labels` describes the states, by name.
    """
    definition = session.definition
    texts = list(definition.measures) if measures is None else measures
    asked = session.measures(texts, with_time=True)
    scope = _scope_of(session)
    study = ClosedForms(session, scope)
    is_independent = study.structure is not None and study.structure.applies
    try:
        study.require_times_with_a_formula()
        subject = DerivedChain.of(session, SymbolicSpace.of(session, scope), labels)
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
    """Reword an error to say that there is no derivation."""
    if isinstance(error, NoExactMethod):
        return SojournError(
            f"the model has no derivation, because {error}. "
            "`solve` still gives its measures."
        )
    return type(error)(str(error).replace("is no formula", "is no derivation"))


def _scope_of(session: Session) -> SymbolScope:
    """Return the symbolic scope for a derivation.

    As in papers, a named time is treated as general even if it is currently
    exponential, unless it would then compete with another general time.
    """
    definition = session.definition
    general = SymbolScope(definition, keeps_times=True)
    is_plain_graph = definition.graph is not None
    if is_plain_graph and general.rates and not definition.has_rates_in_t:
        with suppress(SojournError):
            kernel = Kernel(SymbolicSpace.of(session, general).chain(), general)
            periods = kernel.periods.values()
            if not any(part.is_race for one in periods for part in one.lasts):
                return general
    return SymbolScope(definition)


def _notation(
    session: Session, scope: SymbolScope, times: Sequence[str], numbers: Sequence[int]
) -> Lettering:
    """Return a notation that avoids the names of the model's numeric parameters."""
    parameters = session.definition.parameters
    plain = [n for n in parameters if not isinstance(scope.values[n], Distribution)]
    return Lettering(plain, times, numbers)


def _by_structure(study: ClosedForms, asked: list[Measure]) -> Document:
    """Derive the measures of independent components, through the structure."""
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
    results = ResultsChapter(document, notation, session, scope)
    results.name_long_terms()
    results.closed_forms(quantities, {})
    results.numbers(quantities)
    return document


def _by_states(
    session: Session,
    scope: SymbolScope,
    subject: DerivedChain,
    asked: list[Measure],
    is_default: bool,
) -> Document:
    """Derive the measures from the states: as a Markov chain, or by regeneration."""
    definition, chain = session.definition, subject.chain
    laws = [timer.distribution for timer in chain.timers]
    times = list({name_of(law): 0 for law in laws if not isinstance(law, Exponential)})
    notation = _notation(session, scope, times, subject.numbers)
    document = Document(definition.name, letters=notation.times)
    has_long_run = subject.is_restored and not definition.has_rates_in_t
    texts = ["availability"] if subject.is_restored else []
    texts += default_rewards(session) if is_default and subject.is_restored else []
    rewards = rewards_of([*session.measures(texts), *asked])
    can_fail = subject.failed.any() and not subject.failed[list(subject.starts)].all()
    if not (can_fail or rewards):
        raise NoExactMethod("it is down from the start, and for good")
    shared = document, notation, subject

    if chain.timer is None:
        _write_states(document, subject, None)
        step = definition.step and scope.number(definition.step)
        Markov(*shared, step, definition.has_rates_in_t).write(rewards)
    elif definition.has_rates_in_t:
        raise NoExactMethod("a rate depends on t while a timer runs")
    else:
        stopped = chain.stopped(subject.failed)
        first = Kernel(stopped, scope) if can_fail else None
        whole = _whole_kernel(document, subject, scope, first) if rewards else None
        rewards = rewards if whole else []
        _write_states(document, subject, whole or first)
        _write_times(document, notation, session)
        transitions = Transitions(*shared, whole, first)
        transitions.write()
        Relations(*shared, transitions).write(rewards)

    quantities = {MTSF: session.measures("mttf")[0]} if can_fail else {}
    if has_long_run:
        quantities |= {notation.sign(t.letter, mark=t.mark): t.measure for t in rewards}
    results = ResultsChapter(document, notation, session, scope)
    _write_results(results, subject, quantities, rewards, asked, is_default)
    return document


def _whole_kernel(
    document: Document, subject: DerivedChain, scope: SymbolScope, first: Kernel | None
) -> Kernel | None:
    """Return the kernel of the whole chain.

    If only `first`, the kernel up to the first failure, exists, add a note and return
    None.
    """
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
    results: ResultsChapter,
    subject: DerivedChain,
    quantities: Quantities,
    rewards: Sequence[DerivedReward],
    asked: list[Measure],
    is_default: bool,
) -> None:
    """Write the further measures, the closed forms and the numerical values."""
    session, sign = results.session, results.notation.sign
    derived = [one.queries for one in quantities.values()]
    own = [one for one in asked if one.node != Name("#0") or one.queries not in derived]
    results.own_measures(own, rewards)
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
    results.closed_forms(quantities if is_default else quantities | further, curves)
    results.numbers(quantities | further)


def _write_states(
    document: Document, subject: DerivedChain, kernel: Kernel | None
) -> None:
    """Write the table of states, with the regeneration points."""
    document.heading("States")
    if len(subject.starts) == 1:
        document.say("The plant starts in {}.", subject.listed(list(subject.starts)))
    if subject.in_phases:
        document.say(
            "An Erlang time is a series of exponential phases, so a state in which one "
            "runs is split by the phases that have passed."
        )
    regenerative = [] if kernel is None else list(kernel.periods)
    if len(regenerative) == subject.chain.size:
        document.say("Each entry to a state is a regeneration point.")
    elif regenerative:
        document.say(
            "The regeneration points are the entries to {}, unless a clock runs on "
            "across them.",
            subject.listed(regenerative),
        )
    rows: list[list[Piece]] = [
        ["state", "name", "description", "plant", "regenerative"]
    ]
    for state in sorted(range(subject.chain.size), key=subject.numbers.__getitem__):
        number, name = str(subject.numbers[state]), subject.names[state]
        label = re.sub(rf"^{number} +", "", subject.labels[state])
        is_regenerative = "yes" if state in regenerative else "no"
        rows.append(
            [
                number,
                name if name != number else "",
                label,
                "up" if subject.up[state] else "down",
                is_regenerative if 0 < len(regenerative) < subject.chain.size else "",
            ]
        )
    document.table(rows)


def _write_times(document: Document, notation: Lettering, session: Session) -> None:
    """Write the notation for the general times."""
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
        SurvivalFunction(first, TIME),
        symbol(f"mean({first.name})"),
    )
    if any(str(row[-1]).startswith("deterministic") for row in rows):
        document.say("The density of a fixed time is a unit impulse at its end.")
    document.table(rows)
