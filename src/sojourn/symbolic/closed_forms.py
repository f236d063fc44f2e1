"""The shortest closed form of a measure, among the methods that give one."""

import math
from collections import Counter
from itertools import product

import sympy
from sympy import Expr

from sojourn.distributions.common import Exponential
from sojourn.engines.query import DERIVED, Query
from sojourn.engines.request import grouped
from sojourn.errors import NoExactMethod, SojournError
from sojourn.expressions.syntax import text_of
from sojourn.measures.language.parse_measure import Measure
from sojourn.measures.session import Session
from sojourn.problems import shown
from sojourn.progress import check_cancelled
from sojourn.symbolic.over_time import over_time
from sojourn.symbolic.structure_polynomials import StructureFormulas
from sojourn.symbolic.symbolic_chain import SymbolicSpace, chain_formulas, too_large
from sojourn.symbolic.sympy_conversion import TIME, SymbolScope, Transform, as_text

MOST_CHARACTERS = 8000
MOST_OPERATIONS_FACTORED = 120
MOST_SYMBOLS_FACTORED = 6
FRACTION_LENGTH = 10  # the penalty for each fraction, in characters
MOST_CHOICES = 3  # groups of queries whose forms are tried in every combination

SINGULAR = (
    "divides by zero at the model's own values, where two rates are equal. Give them "
    "one name, or set them to numbers."
)


class ClosedForms:
    """Derives closed forms for one model. `notes` collects remarks on them."""

    def __init__(self, session: Session, scope: SymbolScope) -> None:
        self.session, self.scope = session, scope
        self.notes: list[str] = []
        self.structure = None
        if session.definition.graph is None:
            self.structure = StructureFormulas(session.definition, scope)

    def shortest(self, text: str) -> Expr:
        """Return the shortest closed form of a measure that is given as text.

        Raises SojournError, with the reason, if there is none.
        """
        if text != "reliability" or self.structure is None:
            return self.of_measure(*self.session.measures([text], with_time=True))
        if not self.structure.applies:
            raise SojournError(
                "the reliability polynomial needs independent units: "
                "no standby, tests or shared crew."
            )
        return self._best(text, self.structure.polynomial(), [])

    def of_measure(self, measure: Measure) -> Expr:
        """Return the shortest closed form of a parsed measure."""
        check_cancelled()
        remarks: list[str] = []
        try:
            forms = self._forms(measure, remarks)
        except NoExactMethod as reason:
            raise SojournError(
                f"{shown(measure.text)} has no formula, because {reason}. "
                "Use `solve`, or `sweep` for a curve."
            ) from None
        return self._best(measure.text, forms, remarks)

    def _best(self, text: str, forms: list[Expr], remarks: list[str]) -> Expr:
        """Pick the shortest of the forms, check it, and record the remarks."""
        best = min(forms, key=_length)
        if best.has(sympy.nan, sympy.zoo):
            raise SojournError(
                f"{shown(text)} divides by zero for this plant, so it has no formula."
            )
        if len(as_text(best)) > MOST_CHARACTERS:
            raise too_large(f"it would take over {MOST_CHARACTERS:,} characters")
        if best.has(Transform) or best.is_number:
            best = self._with_positive_factors(best)
        if best.has(Transform, sympy.exp) and self._is_singular(best):
            remarks.append(SINGULAR)
        self.notes += [f"{text} {remark}" for remark in dict.fromkeys(remarks)]
        return best

    def _forms(self, measure: Measure, remarks: list[str]) -> list[Expr]:
        """Return the candidate forms of a measure, from those of its queries."""
        choices = self._answers(measure, remarks)
        is_plain = all(query.time is None for query in measure.queries)
        if len(choices) > MOST_CHOICES:
            choices = [own[-1:] for own in choices]
        forms = []
        for chosen in product(*choices):
            answers = {query: form for own in chosen for query, form in own.items()}
            self.scope.values |= {
                f"#{k}": answers[query] for k, query in enumerate(measure.queries)
            }
            form = sympy.sympify(self.scope.number(measure.node))
            forms.append(form)
            if is_plain:
                forms += self._simplified(form)
        return forms

    def _answers(
        self, measure: Measure, remarks: list[str]
    ) -> list[list[dict[Query, Expr]]]:
        """Return the alternative answers for each group of queries solved together."""
        definition = self.session.definition
        if definition.has_rates_in_t and measure.queries:
            raise NoExactMethod("a rate depends on the time t")
        simple = {
            query: self.structure and self.structure.answer(query)
            for query in measure.queries
        }
        choices = [
            [{q: form} for form in forms] for q, forms in simple.items() if forms
        ]
        for group in grouped(query for query, forms in simple.items() if not forms):
            if group[0].kind == "quantile":
                raise NoExactMethod("a quantile needs the whole distribution")
            self.require_times_with_a_formula()
            states = SymbolicSpace.of(self.session, self.scope, group)
            if group[0].time is None and group[0].kind not in DERIVED:
                choices.append(chain_formulas(states, group))
            elif definition.step is not None:
                raise NoExactMethod("it follows a chain with a step over time")
            else:
                choices.append([{q: over_time(states, q, remarks) for q in group}])
        return choices

    def _simplified(self, form: Expr) -> list[Expr]:
        """Return factored and rescaled variants of a form."""
        check_cancelled()
        gathered = sympy.factor_terms(form).xreplace(self.scope.sums_of_one)
        forms = [gathered, *_rescaled(self._branches_joined(gathered))]
        is_small = sympy.count_ops(form) <= MOST_OPERATIONS_FACTORED
        if is_small and len(form.free_symbols) <= MOST_SYMBOLS_FACTORED:
            forms.append(sympy.factor(form))
            forms += [in_complements(form)] if form.has(Transform) else []
        return forms

    def _branches_joined(self, form: Expr) -> Expr:
        """Simplify p·x + q·x to x, where the branch probabilities p and q sum to 1."""

        def joined(total: Expr) -> Expr:
            for group in self.scope.sums_of_one:
                first = group.args[0]
                for term in total.args if total.is_Add and first.is_Symbol else ():
                    branch_terms = [term / first * branch for branch in group.args]
                    if set(branch_terms) <= set(total.args):
                        total += term / first - sympy.Add(*branch_terms)
            return total

        if not self.scope.sums_of_one:
            return form
        return form.replace(lambda node: node.is_Add, joined)

    def _with_positive_factors(self, form: Expr) -> Expr:
        """Flip the signs of negative factors, to write 1 - g where SymPy has g - 1."""
        if form.is_Add:
            return sympy.Add(*map(self._with_positive_factors, form.args))
        sign, factors = 1, []
        for factor in sympy.Mul.make_args(form):
            base, power = factor.as_base_exp()
            if base.is_Add and power.is_Integer:
                base = self._with_positive_factors(base)
                if self.scope.at_values(base) < 0:
                    base, sign = -base, sign * (-1) ** power
            factors.append(base**power)
        return sympy.Mul(sign, *factors)

    def _is_singular(self, form: Expr) -> bool:
        """Return whether a denominator is zero at the model's parameter values."""
        divisors = {one.base for one in form.atoms(sympy.Pow) if one.exp.is_negative}
        plain = [one for one in divisors if one.is_Add and not one.has(Transform, TIME)]
        for divisor in plain:
            size = sum(abs(self.scope.at_values(term)) for term in divisor.args)
            if math.isclose(size + self.scope.at_values(divisor), size, rel_tol=1e-14):
                return True
        return False

    def require_times_with_a_formula(self) -> None:
        """Raise SojournError if the state space does not hold for general parameters.

        The states are generated for the parameters' values. They are valid for symbols
        only if the same times are exponential, and there are no calendars.
        """
        if self.structure is None:
            return
        plant = self.structure.plant
        if plant.calendars:
            raise SojournError(
                "there is no formula for a plant with proof tests or planned stops. "
                "Use `solve`, or `sweep` for the effect of an interval."
            )
        for time in plant.choices.times:
            values = self.scope.numbers.value(time), self.scope.value(time)
            if len({isinstance(value, Exponential) for value in values}) > 1:
                raise SojournError(
                    f"the time {shown(text_of(time))} is exponential only while its "
                    "shape is 1. Set that parameter to 1 to get the formula."
                )


def _length(form: Expr) -> int:
    """Return the length of a form's text.

    A form with transforms is penalised for each fraction, as papers avoid nested ones.
    """
    text = as_text(form)
    return len(text) + form.has(Transform) * FRACTION_LENGTH * text.count("/")


def in_complements(form: Expr) -> Expr:
    """Factor a form in terms of 1 - laplace(G, s).

    That is the probability that an event with the rate s occurs before the time G.
    """
    wins = {one: sympy.Dummy() for one in sympy.ordered(form.atoms(Transform))}
    factored = sympy.factor(form.xreplace({g: 1 - win for g, win in wins.items()}))
    return factored.xreplace({win: 1 - g for g, win in wins.items()})


def _rescaled(form: Expr) -> list[Expr]:
    """Return the form, and a variant reduced by the commonest factor below."""
    above, below = sympy.fraction(form)
    factors = Counter(
        factor
        for term in below.args
        for factor in sympy.Mul.make_args(term)
        if not factor.is_Number
    )
    if not (below.is_Add and factors):
        return [form]
    common = factors.most_common(1)[0][0]
    above, below = (
        sympy.Add(*(term / common for term in sympy.Add.make_args(side)))
        for side in (above, below)
    )
    return [form, above / below]
