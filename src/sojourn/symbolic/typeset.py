"""Typesetting expressions as a paper would: in LaTeX, or as plain text.

SymPy's own printers sort by name. Here the order is the conventional one: q_01 before
A_1, and μ_2 before μ_10.
"""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import sympy
from sympy import Expr

from sojourn.measures.results import significant_digits
from sojourn.symbolic.sympy_conversion import TIME, Steps, Transform

DIGITS = 7  # of a number that is not exact
LONGEST_FRACTION = 12  # digits, above and below together


class Sign(sympy.Symbol):
    """A symbol of a derivation, such as p_01 or A_0(t). `rank` is its sort key."""

    latex: str
    rank: tuple[int, ...]

    def __new__(cls, text: str, latex: str, rank: tuple[int, ...] = (0,)) -> "Sign":
        sign: Sign = sympy.Symbol.__xnew__(cls, text)
        sign.latex, sign.rank = latex, rank
        return sign

    def __getnewargs_ex__(self) -> tuple[tuple[object, ...], dict[str, object]]:
        return (self.name, self.latex, self.rank), {}

    def _hashable_content(self) -> tuple[object, ...]:
        return self.name, self.latex, self.rank


class Density(sympy.Function):
    """Density(name, t): the density at t of the time with that name."""


class SurvivalFunction(sympy.Function):
    """SurvivalFunction(name, t): the survival at t of the time with that name."""


class Integrated(sympy.Function):
    """Integrated(f, u, end): the integral of f over u from 0 to `end`."""


class Convolved(sympy.Function):
    """The convolution of two functions of t."""


_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho "
    "sigma tau upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon "
    "Phi Psi Omega"
)
GREEK = {
    unicodedata.lookup(
        f"GREEK {'SMALL' if name.islower() else 'CAPITAL'} LETTER "
        + name.upper().replace("LAMBDA", "LAMDA")
    ): name
    for name in _GREEK_NAMES.split()
} | {"\N{MICRO SIGN}": "mu"}


def upright(text: str) -> str:
    """Return LaTeX for a word in upright letters within mathematics."""
    if not re.fullmatch(r"[\w .,=()*/+%^-]*", text):
        text = re.sub(r"[^\w .,=()*/+%^-]", "?", text)
    runs = re.findall(r"[ -~]+|[^ -~]+", text)
    signs = str.maketrans({"_": r"\_", "^": r"\hat{}", "%": r"\%", " ": "~"})
    return "".join(
        rf"\mathrm{{{run.translate(signs)}}}" if run.isascii() else rf"\text{{{run}}}"
        for run in runs
    )


def latex_name(name: str) -> str:
    """Return LaTeX for a name. Both lambda_1 and λ1 become λ with an index."""
    if not name.isidentifier() or name.startswith("_") or name.endswith("_"):
        return upright(name)
    head, _, tail = name.partition("_")
    if not tail and (stem := head.rstrip("0123456789")) != head:
        head, tail = stem, head[len(stem) :]
    head = GREEK.get(head, head)
    if head in GREEK.values():
        base = "\\" + head
    elif len(head) == 1 and head.isascii():
        base = head
    elif tail.isdigit():
        base = upright(head)
    else:
        return upright(name)
    is_number = tail.isascii() and tail.isdigit()
    return f"{base}_{{{tail if is_number else upright(tail)}}}" if tail else base


def _rank(factor: Expr) -> tuple[int, ...]:
    """Return a factor's sort key: parameters, then functions of t, then unknowns."""
    if signs := factor.atoms(Sign):
        return (4, *max(sign.rank for sign in signs))
    if factor.has(Density, SurvivalFunction, Transform, Integrated) or _means_in(
        factor
    ):
        return (3,)
    return (2 if factor.is_Function else int(factor.has(TIME)),)


def _means_in(term: Expr) -> list[str]:
    """Return the names of the times whose means occur in a term."""
    names = (one.name for one in term.free_symbols)
    return [name[len("mean(") : -1] for name in names if name.startswith("mean(")]


def _place_in_sum(term: Expr, times: Sequence[str]) -> tuple[int, ...]:
    """Return a term's sort key. s comes first, and means in the order of `times`."""
    if term.has(Sign, Transform, Density):
        return _rank(term)
    if known := [times.index(name) for name in _means_in(term) if name in times]:
        return 1, max(known)
    return (-1 if term.is_Symbol and term.name == "s" else 0,)


def _is_negative(term: Expr) -> bool:
    """Return whether a term has a negative coefficient."""
    return bool(term.as_coeff_Mul()[0].is_negative)


def _signed_terms(expression: Expr, times: Sequence[str]) -> list[tuple[bool, Expr]]:
    """Return a sum's terms as (is subtracted, magnitude), a positive one first."""
    terms = expression.as_ordered_terms()
    if _is_negative(terms[0]) and not _is_negative(terms[-1]):
        terms.reverse()  # a polynomial then has rising powers
    terms.sort(key=lambda term: _place_in_sum(term, times))
    first = next((term for term in terms if not _is_negative(term)), terms[0])
    terms.remove(first)
    return [(_is_negative(t), -t if _is_negative(t) else t) for t in (first, *terms)]


@dataclass
class Typesetter:
    """Renders expressions. `letters` holds each general time's letter, like G_1."""

    is_latex: bool
    letters: Mapping[str, str] = field(default_factory=dict)

    def __call__(self, expression: Expr) -> str:
        return " ".join(self.pieces(expression))

    def pieces(self, expression: Expr) -> list[str]:
        """Return the terms with their signs. A line may break between them."""
        (minus, first), *others = _signed_terms(sympy.S(expression), [*self.letters])
        rest = [f"{'-' if less else '+'} {self._term(term)}" for less, term in others]
        return ["-" * minus + self._term(first), *rest]

    def _pick(self, latex: str, text: str) -> str:
        """Return the variant for the output format."""
        return latex if self.is_latex else text

    def _bracketed(self, expression: Expr) -> str:
        """Render an expression in brackets."""
        inner = self(expression)
        return self._pick(rf"\left({inner}\right)", f"({inner})")

    def _term(self, term: Expr) -> str:
        """Render one term of a sum, as a product or a fraction."""
        if term.is_Add:
            return self._bracketed(term)
        number, rest = term.as_coeff_Mul()
        above, below = [], []
        if (decimal := self._decimal(number)) is not None:
            if number != 1:
                above.append(decimal)
        else:
            if number.p != 1:
                above.append(str(number.p))
            below.append(str(number.q))
        factors = sorted(rest.as_ordered_factors(), key=_rank) if rest != 1 else []
        is_below = [f.is_Pow and _is_negative(f.exp) for f in factors]
        upper = [f for f, low in zip(factors, is_below, strict=True) if not low]
        lower = [1 / f for f, low in zip(factors, is_below, strict=True) if low]
        if not (lower or below):
            return self._joined(above, upper, False)
        top = self._joined(above, upper, self.is_latex)
        bottom = self._joined(below, lower, self.is_latex)
        if self.is_latex:
            return rf"\frac{{{top}}}{{{bottom}}}"
        return f"{top}/({bottom})" if len(below + lower) > 1 else f"{top}/{bottom}"

    def _joined(self, numbers: list[str], factors: list[Expr], is_fenced: bool) -> str:
        """Render a product. If `is_fenced`, a lone sum needs no brackets."""
        if is_fenced and not numbers and len(factors) == 1:
            return self(factors[0])
        texts = [*numbers, *map(self._factor, factors)] or ["1"]
        if not self.is_latex:
            return "·".join(texts)
        joined = texts[0]
        for text in texts[1:]:
            is_word = r"\mathrm" in text[:8] or re.search(
                r"(?<!_{)\\mathrm{[^{]*}$", joined
            )
            gap = r" \cdot " if text[0].isdigit() or is_word else " "
            joined += gap + text
        return joined

    def _decimal(self, number: Expr) -> str | None:
        """Render a number as a decimal, or return None if a fraction is better."""
        count = significant_digits(float(number), DIGITS, after_nines=4)
        text = f"{float(number):.{count}g}"
        if number.is_Rational:
            if number.q == 1 and abs(number) < 10**DIGITS:
                return str(number)
            is_decimal = sympy.Rational(text) == number and number.q not in (2, 4, 8)
            if not is_decimal and len(f"{number.p}{number.q}") <= LONGEST_FRACTION:
                return None
        digits, _, power = text.partition("e")
        if self.is_latex and power:
            return rf"{digits} \times 10^{{{int(power)}}}".removeprefix(r"1 \times ")
        return self._pick(r"\infty", "inf") if number == sympy.oo else text

    def _factor(self, factor: Expr) -> str:
        """Render one factor of a product."""
        if factor.is_Symbol:
            return self._symbol(factor)
        if factor.is_Pow:
            return self._power(*factor.args)
        if factor.is_Function:
            return self._function(factor)
        if factor.is_NumberSymbol:
            return self._pick(r"\pi", "pi") if factor == sympy.pi else "e"
        if factor.func in (sympy.Min, sympy.Max):
            return self._function(factor)
        is_whole = factor.is_Integer and factor > 0
        return str(factor) if is_whole else self._bracketed(factor)

    def _symbol(self, one: Expr) -> str:
        """Render a symbol. The mean of a time G becomes E[G]."""
        if isinstance(one, Sign):
            return self._pick(one.latex, one.name)
        if one.name.startswith("mean("):
            time = self._time(one.name[len("mean(") : -1])
            return self._pick(rf"\operatorname{{E}}[{time}]", f"E[{time}]")
        return self._pick(latex_name(one.name), one.name)

    def _time(self, name: str, is_density: bool = False) -> str:
        """Render the letter of a time, in lower case for its density."""
        letter = self.letters.get(name, name)
        letter = letter.lower() if is_density and name in self.letters else letter
        return self._pick(latex_name(letter), letter)

    def _power(self, base: Expr, exponent: Expr) -> str:
        """Render a power or a square root."""
        if exponent == sympy.S.Half:
            return self._pick(rf"\sqrt{{{self(base)}}}", f"sqrt({self(base)})")
        is_plain = base.is_Atom and not (isinstance(base, Sign) and "^" in base.latex)
        raised = (
            self._factor(base) if is_plain or base.is_Add else self._bracketed(base)
        )
        if self.is_latex:
            return f"{raised}^{{{self(exponent)}}}"
        above = (
            self._factor(exponent) if exponent.is_Atom else self._bracketed(exponent)
        )
        return f"{raised}^{above}"

    def _function(self, call: Expr) -> str:
        """Render a call of a function."""
        first, *others = call.args
        match call:
            case sympy.exp():
                return self._pick(f"e^{{{self(first)}}}", f"exp({self(first)})")
            case Density():
                return f"{self._time(first.name, True)}({self(others[0])})"
            case SurvivalFunction():
                time = self._time(first.name)
                barred = self._pick(rf"\bar{{{time[0]}}}{time[1:]}", f"~{time}")
                return f"{barred}({self(others[0])})"
            case Transform():
                s, order = others
                primes = self._pick(r"\prime", "'") * int(order)
                mark = f"({order})" if order > 2 else primes
                star = self._pick(rf"^{{\ast{mark}}}", f"*{mark}")
                return f"{self._time(first.name, True)}{star}({self(s)})"
            case Convolved():
                sign = self._pick(r" \circledast ", " ⊛ ")
                return self(first) + sign + self(others[0])
            case Integrated():
                inner, (variable, end) = self._term(first), map(self, others)
                latex = rf"\int_0^{{{end}}} {inner} \, d{variable}"
                return self._pick(
                    latex, f"integral({self(first)}, {variable} = 0..{end})"
                )
            case Steps() if self.is_latex:
                now, values, dates = self(first), others[::2], others[1::2]
                bounds = [f"{now} < {self(date)}" for date in dates] + [r"\text{later}"]
                rows = (f"{self(v)} & {b}" for v, b in zip(values, bounds, strict=True))
                return (
                    r"\left\{\begin{array}{ll}"
                    + r" \\ ".join(rows)
                    + r"\end{array}\right."
                )
            case Steps():
                at = "" if first == TIME else f", at={self(first)}"
                return f"piecewise({', '.join(map(self, others))}{at})"
        name, inner = call.func.__name__.lower(), ", ".join(map(self, call.args))
        return self._pick(rf"\{name}\left({inner}\right)", f"{name}({inner})")


as_latex, as_plain = Typesetter(is_latex=True), Typesetter(is_latex=False)


def width_of(latex: str) -> int:
    """Estimate the typeset width of LaTeX, in letters."""
    before, fraction, rest = latex.partition(r"\frac")
    if fraction:
        above, rest = _group(rest)
        below, rest = _group(rest)
        return width_of(before + rest) + max(width_of(above), width_of(below)) + 1
    bare = re.sub(r"\\(left|right|mathrm|text|operatorname|bar)|[{}^_ ]", "", latex)
    signs = len(re.findall(r"[+=-]|\\circledast", bare))
    return len(re.sub(r"\\[a-zA-Z]+|\\.", "x", bare)) + signs


def _group(latex: str) -> tuple[str, str]:
    """Split LaTeX into the contents of its first braces, and what follows."""
    depth = 0
    for brace in re.finditer(r"(?<!\\)[{}]", latex):
        depth += 1 if brace[0] == "{" else -1
        if depth == 0:
            return latex[1 : brace.start()], latex[brace.end() :]
    return latex, ""
