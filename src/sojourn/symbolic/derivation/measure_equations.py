"""The end of a derivation: the model's own measures, closed forms and numbers."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import sympy
from sympy import Expr

from sojourn.distributions.common import Distribution
from sojourn.engines.query import Query
from sojourn.errors import SojournError
from sojourn.expressions.syntax import Name
from sojourn.measures.language.parse_measure import Measure
from sojourn.measures.session import Options, Session
from sojourn.symbolic.closed_forms import SINGULAR, ClosedForms
from sojourn.symbolic.derivation.notation import MTSF, UNKNOWN, Lettering
from sojourn.symbolic.derivation.outline import Display, Document, Equation, Piece
from sojourn.symbolic.derivation.subject import DerivedReward
from sojourn.symbolic.named_terms import Namer
from sojourn.symbolic.sympy_conversion import SymbolScope, as_text, symbol
from sojourn.symbolic.typeset import (
    Integrated,
    Sign,
    Typesetter,
    upright,
    width_of,
)

LONGEST_FORM = 1500  # characters, as `formula` writes it

Quantities = dict[Expr, Measure]  # by their signs


def sign_of(measure: Measure) -> Sign:
    """Return the symbol for a measure: its text, in upright letters."""
    text = measure.text
    of_time = "(t)" if measure.needs_time and text.isidentifier() else ""
    return Sign(text + of_time, upright(text) + of_time, (UNKNOWN,))


def _short_forms(study: ClosedForms, quantities: Quantities) -> dict[Expr, Expr]:
    """Return the closed forms that are short enough to print, by symbol.

    Measures of one kind share a denominator, so if the first is too long the others are
    not tried.
    """
    forms = {}
    is_short: dict[frozenset[object], bool] = {}
    for sign, measure in quantities.items():
        kinds = frozenset((query.kind, query.stop) for query in measure.queries)
        if is_short.get(kinds, True):
            with suppress(SojournError):
                if len(as_text(form := study.of_measure(measure))) <= LONGEST_FORM:
                    forms[sign] = form
            is_short.setdefault(kinds, sign in forms)
    return forms


@dataclass
class ResultsChapter:
    """The last chapters of a derivation."""

    document: Document
    notation: Lettering
    session: Session
    scope: SymbolScope

    def __post_init__(self) -> None:
        definition = self.session.definition
        latex = Typesetter(True, self.document.letters)
        self._namer = Namer(
            {*definition.parameters, self.notation.letter("Z") + "_0"},
            lambda expression: width_of(latex(expression)),
        )

    def name_long_terms(self) -> None:
        """Name the long terms of the equations so far, so that they fit the page."""
        for block in self.document.blocks:
            if isinstance(block, Display):
                fitted = []
                for left, right in block.equations:
                    short, terms = self._namer.fitted(right)
                    fitted += [Equation(*pair) for pair in ((left, short), *terms)]
                block.equations[:] = fitted

    def own_measures(
        self, measures: Sequence[Measure], rewards: Sequence[DerivedReward]
    ) -> None:
        """Write the measures that can be expressed in the quantities derived so far."""
        pairs = []
        for measure in measures:
            parts = [self._derived(query, rewards) for query in measure.queries]
            if any(part is None for part in parts):
                self.document.notes.append(
                    f"The derivation does not cover {measure.text}."
                )
                continue
            self.scope.values |= {f"#{k}": part for k, part in enumerate(parts)}
            if measure.node != Name("#0") or measure.text.isidentifier():
                pairs.append((sign_of(measure), self.scope.number(measure.node)))
        if pairs:
            self.document.heading("Further measures")
            self.document.say("In terms of the above,")
            self.document.show(pairs)

    def _derived(self, query: Query, rewards: Sequence[DerivedReward]) -> Expr | None:
        """Return a query in terms of the derived symbols, or None."""
        sign, u = self.notation.sign, self.notation.u
        derived = next((one for one in rewards if one.reward == query.reward), None)
        if query.stop is None and derived and query.kind == "long_run":
            return sign(derived.letter, mark=derived.mark)
        texts = ["mttf", "reliability(t)", "unreliability(t)"]
        mean, survives, fails = (
            one.queries[0] for one in self.session.measures(texts, with_time=True)
        )
        if query == mean:
            return MTSF
        if query.time is None or self.session.definition.step is not None:
            return None
        time = self.scope.number(query.time)
        plain = replace(query, kind="at", time=Name("t"))
        if query.kind == "at" and plain == fails:
            return 1 - sign("R", at=time)
        if plain == survives:
            letter, mark = "R", None
        elif query.stop is None and derived:
            letter, mark = derived.letter, derived.mark
        else:
            return None
        if query.kind == ("total" if letter == "V" else "at"):
            return sign(letter, mark=mark, at=time)
        if query.kind == "total":
            return Integrated(sign(letter, mark=mark, at=u), u, time)
        return None

    def closed_forms(self, quantities: Quantities, optional: Quantities) -> None:
        """Write the closed forms, and note missing ones that are not `optional`."""
        pairs, terms, remarks = self._forms(self.scope, quantities, optional)
        if pairs:
            self.document.heading("Closed forms")
            if not self.document.letters and "mean(" in str(pairs + terms):
                self.document.say("{} is the mean of a time X.", symbol("mean(X)"))
            self.document.say("In the parameters of the model,")
            self._show(pairs, terms)
            if any(form.has(sympy.Float) for _, form in pairs + terms):
                self.document.say(
                    "Where the roots have no closed form, they are given for the "
                    "present values of the parameters."
                )
            for remark in remarks:
                self.document.say("The form of {}", remark)
        if self.scope.rates:
            self._exponential_case(quantities)

    def _exponential_case(self, quantities: Quantities) -> None:
        """Write the closed forms for the special case of exponential times."""
        self.document.heading("Particular case: exponential times")
        self.document.say("The model takes these times as exponential, with the means")
        self.document.show(
            (symbol(f"mean({name})"), 1 / rate)
            for name, rate in self.scope.rates.items()
            if name in self.document.letters
        )
        scope = SymbolScope(self.session.definition)
        pairs, terms, _ = self._forms(scope, {}, quantities)
        if pairs:
            self.document.say("Then")
            self._show(pairs, terms)

    def _show(
        self, pairs: list[tuple[Expr, Expr]], terms: list[tuple[Expr, Expr]]
    ) -> None:
        """Write equations, followed by the definitions of their named terms."""
        self.document.show(pairs)
        if terms:
            self.document.say("where")
            self.document.show(terms)

    def _forms(
        self, scope: SymbolScope, quantities: Quantities, optional: Quantities
    ) -> tuple[list[tuple[Expr, Expr]], list[tuple[Expr, Expr]], list[str]]:
        """Return the closed forms, the terms that they name, and remarks on them."""
        study, everything = ClosedForms(self.session, scope), quantities | optional
        forms = _short_forms(study, everything)
        pairs = []
        fractions, terms = self._namer.over_one_denominator(list(forms.values()))
        for sign, form in zip(forms, fractions, strict=True):
            short, named = self._namer.shortened(form)
            pairs.append((sign, short))
            terms += named
        missing = [one.text for sign, one in quantities.items() if sign not in forms]
        if missing:
            self.document.notes.append(
                f"There is no short closed form for {', '.join(missing)}; "
                "the command `formula` gives a long one, or the reason."
            )
        shown = tuple(f"{everything[sign].text} " for sign, _ in pairs)
        singular = (note for note in study.notes if note.endswith(SINGULAR))
        return pairs, terms, [note for note in singular if note.startswith(shown)]

    def numbers(self, quantities: Quantities) -> None:
        """Write numerical values, from the numerical solvers and not from the forms."""
        document, session = self.document, self.session
        timeless = {sign: m for sign, m in quantities.items() if not m.needs_time}
        request = session.request({}, Options())
        queries = [query for one in timeless.values() for query in one.queries]
        try:
            session.exact_answers(queries, request)
            found = session.estimates(list(timeless.values()), request, Options())
        except SojournError as error:
            document.notes.append(f"The numerical values are left out: {error}")
            return
        rows: list[list[Piece]] = [["quantity", "measure", "value"]]
        for (sign, measure), estimate in zip(timeless.items(), found, strict=True):
            value = float(estimate.value)
            number = "undefined" if math.isnan(value) else sympy.S(value)
            rows.append([sign, measure.text, number])
        if not timeless:
            return
        document.heading("Numerical values")
        document.say("The unit of time is the {}.", session.definition.time_unit)
        if parameters := self._parameters():
            document.say("With")
            document.show(parameters)
            document.say("the results are:")
        document.table(rows)

    def _parameters(self) -> list[tuple[Expr, Expr]]:
        """Return the parameters that appear as symbols, with their values."""
        values = self.scope.numbers.values
        return [
            (self.scope.values[name], sympy.Float(values[name]))
            for name in self.session.definition.parameters
            if not isinstance(values[name], Distribution)
            if getattr(self.scope.values[name], "name", None) == name
        ]
