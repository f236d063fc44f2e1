"""The transient solution of a small Markov chain, as a sum of exponentials.

The Laplace transform of a reward is N(s)/D(s), where D is the characteristic polynomial
of the generator. Each root of D gives a partial fraction, and so a term of the sum. The
roots of linear and quadratic factors of D are given in closed form. Those of higher
degree are found numerically, which requires numbers for the rates.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import mpmath
import sympy
from sympy import Expr
from sympy.polys.matrices import DomainMatrix
from sympy.polys.rings import PolyElement

from sojourn.errors import NoExactMethod
from sojourn.symbolic.sympy_conversion import SymbolScope

MOST_MONOMIALS = 3000  # that the characteristic polynomial may have
DIGITS = 60  # for root finding, since close roots lose many

S = sympy.Dummy("s")


class ExponentialTerm(NamedTuple):
    """factor · t^power · exp(-decay·t) · wave(frequency·t)."""

    factor: Expr
    power: int
    decay: Expr
    wave: sympy.FunctionClass = sympy.cos
    frequency: Expr = sympy.S.Zero


def total_of(terms: Iterable[ExponentialTerm], time: Expr) -> Expr:
    """Return the sum of the terms at a time."""
    return sympy.Add(
        *(
            sympy.Mul(
                term.factor,
                time**term.power,
                sympy.exp(-(term.decay * time), evaluate=term.decay * time == 0),
                term.wave(term.frequency * time),
            )
            for term in terms
        )
    )


class Resolvent:
    """The Laplace transforms of the state probabilities, initial·(sI - Q)^-1.

    Parameters
    ----------
    generator
        The matrix Q. Its rows may sum to less than zero.
    initial
        The initial probabilities.
    scope
        Its parameter values decide whether the roots of a quadratic are real.
    """

    def __init__(
        self, generator: sympy.Matrix, initial: Sequence[Expr], scope: SymbolScope
    ) -> None:
        size, self._scope = len(initial), scope
        entries = [S, *map(sympy.sympify, initial), *generator]
        ring, (s, *elements) = sympy.sring(entries, domain=sympy.QQ)
        kinds = {one for entry in elements[size:] for one in entry.monoms()}
        if math.comb(size + len(kinds), size) > MOST_MONOMIALS and ring.ngens > 1:
            raise NoExactMethod("it has too many states and different rates")
        self._ring, self._s = ring, s
        start, *rows = (elements[k : k + size] for k in range(0, len(elements), size))
        matrix = DomainMatrix(rows, (size, size), ring.to_domain())

        self._factors: dict[PolyElement, int] = {}
        whole = ring.one
        for coefficients, count in matrix.charpoly_factor_blocks():
            powers = enumerate(reversed(coefficients))
            block = sum((c * s**k for k, c in powers), ring.zero)
            whole *= block**count
            for factor, power in irreducible_factors(block):
                # A quotient comes with a stale hash, which its copy does not have.
                monic = factor.quo(factor.coeff_wrt(s, factor.degree(s))).copy()
                self._factors[monic] = self._factors.get(monic, 0) + power * count

        # The numerators, initial·adj(sI - Q), by the Faddeev-LeVerrier recursion.
        self._above = row = list(start)
        for power in range(size - 1, 0, -1):
            coefficient = whole.coeff_wrt(s, power)
            row = [
                sum((row[i] * rows[i][j] for i in range(size)), coefficient * start[j])
                for j in range(size)
            ]
            self._above = [
                s * old + new for old, new in zip(self._above, row, strict=True)
            ]

    def _reduced(
        self, rewards: Sequence[Expr], is_total: bool
    ) -> Iterator[tuple[Expr, PolyElement, dict[PolyElement, int]]]:
        """Yield the terms of a reward's transform, each in its lowest terms.

        A term is a multiplier, a numerator, and the factors of the denominator with
        their powers. `is_total` divides by s, for the accumulated reward.
        """
        groups: dict[Expr, PolyElement] = {}
        for reward, above in zip(rewards, self._above, strict=True):
            try:
                scale, above = (
                    sympy.S.One,
                    above * self._ring.from_expr(sympy.S(reward)),
                )
            except ValueError:  # it has symbols that no rate has
                scale = reward
            groups[scale] = groups.get(scale, self._ring.zero) + above
        for scale, above in groups.items():
            below = dict(self._factors)
            below[self._s] = below.get(self._s, 0) + is_total
            for factor in below:
                while below[factor] and not above.rem(factor):
                    above, below[factor] = above.quo(factor), below[factor] - 1
            yield scale, above, {one: power for one, power in below.items() if power}

    def transform(self, rewards: Sequence[Expr]) -> Expr:
        """Return the Laplace transform, in `S`, of the expected reward rate."""
        return sympy.Add(
            *(
                scale * above.as_expr() / _product(below.items())
                for scale, above, below in self._reduced(rewards, False)
            )
        )

    def terms(
        self, rewards: Sequence[Expr], is_total: bool = False
    ) -> list[ExponentialTerm]:
        """Return the terms of the expected reward rate, or of its integral from 0."""
        factors: dict[ExponentialTerm, Expr] = {}
        for scale, above, below in self._reduced(rewards, is_total):
            for factor, power in below.items():
                others = {one: count for one, count in below.items() if one != factor}
                found: Iterable[ExponentialTerm]
                if factor.degree(self._s) == 1:
                    found = self._of_root(above, others, factor, power)
                elif factor.degree(self._s) == 2 and power == 1:
                    found = self._of_pair(above, others, factor)
                else:
                    found = self._in_numbers(above, others, factor, power)
                for term in found:
                    shape = term._replace(factor=sympy.S.One)
                    factors[shape] = factors.get(shape, 0) + scale * term.factor
        return [shape._replace(factor=f) for shape, f in factors.items() if f != 0]

    def _of_root(
        self,
        above: PolyElement,
        others: dict[PolyElement, int],
        factor: PolyElement,
        count: int,
    ) -> Iterator[ExponentialTerm]:
        """Yield the terms of a linear `factor` with the multiplicity `count`.

        They come from the Taylor series at its root of `above` over the `others`, the
        remaining factors of the denominator.
        """
        s, root = self._s, self._s - factor
        at_root = [(one.compose(s, root), power) for one, power in others.items()]
        first = math.prod((one**n for one, n in at_root), start=self._ring.one)
        moved = (one.compose(s, s + root) ** power for one, power in others.items())
        below = math.prod(moved, start=self._ring.one)
        above = above.compose(s, s + root)
        series: list[PolyElement] = []
        for order in range(count):  # each is over `first` to the power order + 1
            known = sum(
                below.coeff_wrt(s, k) * series[order - k] * first ** (k - 1)
                for k in range(1, order + 1)
            )
            series.append(above.coeff_wrt(s, order) * first**order - known)
            power = count - 1 - order
            size = _factored(series[-1]) / _product(at_root) ** (order + 1)
            yield ExponentialTerm(size / math.factorial(power), power, -root.as_expr())

    def _of_pair(
        self, above: PolyElement, others: dict[PolyElement, int], factor: PolyElement
    ) -> Iterator[ExponentialTerm]:
        """Yield the terms of a simple quadratic `factor`, s² + b·s + c.

        Its partial fraction has the numerator slope·s + level, which is `above` over
        the `others` modulo the quadratic.
        """
        s = self._s
        norms = []
        b, c = factor.coeff_wrt(s, 1), factor.coeff_wrt(s, 0)

        def linear(polynomial: PolyElement) -> tuple[PolyElement, PolyElement]:
            high = low = self._ring.zero
            for power in range(max(polynomial.degree(s), 0), -1, -1):
                high, low = low - b * high, polynomial.coeff_wrt(s, power) - c * high
            return high, low

        slope, level = linear(above)
        for other, power in others.items():
            high, low = linear(other)
            norm = low * low - b * low * high + c * high * high
            norms.append((norm, power))
            conjugate = low - b * high - high * s
            slope, level = linear((slope * s + level) * conjugate**power)
        even = _factored(slope) / _product(norms)
        odd = _factored(2 * level - slope * b) / _product(norms)
        square, pace = sympy.factor_terms((b * b - 4 * c).as_expr()), b.as_expr()
        if self._scope.at_values(square) < 0:
            root = sympy.sqrt(-square)
            yield ExponentialTerm(even, 0, pace / 2, sympy.cos, root / 2)
            yield ExponentialTerm(odd / root, 0, pace / 2, sympy.sin, root / 2)
        else:
            for root in (sympy.sqrt(square), -sympy.sqrt(square)):
                yield ExponentialTerm((even + odd / root) / 2, 0, (pace - root) / 2)

    def _in_numbers(
        self,
        above: PolyElement,
        others: dict[PolyElement, int],
        factor: PolyElement,
        count: int,
    ) -> list[ExponentialTerm]:
        """Return the terms of any other `factor`, from its numerical roots."""
        if self._ring.ngens > 1:
            raise NoExactMethod("its roots have no closed form")
        with mpmath.workdps(DIGITS):
            try:
                roots = mpmath.polyroots(_floats(factor), 500, extraprec=20 * DIGITS)
            except mpmath.mp.NoConvergence:
                raise NoExactMethod("its roots cannot be told apart") from None
            rest = math.prod((f**n for f, n in others.items()), start=self._ring.one)
            return [
                term
                for root in roots
                if mpmath.im(root) >= 0
                for term in _at_root(_floats(above), _floats(rest), roots, root, count)
            ]


def irreducible_factors(polynomial: PolyElement) -> list[tuple[PolyElement, int]]:
    """Return the factors, with multiplicities, of a characteristic polynomial.

    The polynomial is monic in s, the first generator of its ring. Apart from a power of
    s it is often irreducible, which SymPy can take a minute to prove: it tries small
    random values for the rates, at which the polynomial tends to split. A factorisation
    would hold for all values of the rates, so one set of values at which there is none
    is a proof.
    """
    s, *rates = polynomial.ring.gens
    zero_roots = polynomial.tail_degree(s)
    rest = polynomial.quo(s**zero_roots)
    if rates and rest.degree(s) > 2:
        values = [(rate, sympy.prime(10 * k + 10)) for k, rate in enumerate(rates)]
        _, factors = rest.evaluate(values).factor_list()
        if [power for _, power in factors] == [1]:
            return [(s, zero_roots), (rest, 1)] if zero_roots else [(rest, 1)]
    return list(polynomial.factor_list()[1])


def _floats(polynomial: PolyElement) -> list[mpmath.mpf]:
    """Return a polynomial's coefficients as mpmath numbers, the highest first."""
    return [mpmath.mpf(c.numerator) / c.denominator for c in polynomial.to_dense()]


def _at_root(
    above: list[mpmath.mpf],
    rest: list[mpmath.mpf],
    roots: list[mpmath.mpc],
    root: mpmath.mpc,
    count: int,
) -> Iterator[ExponentialTerm]:
    """Yield the terms of one numerical root and its conjugate.

    `above` and `rest` are the coefficients of the numerator and of the other factors.
    `roots` are all roots of this factor, and `count` is its multiplicity.
    """

    def regular_part(s: mpmath.mpc) -> mpmath.mpc:
        others = mpmath.fprod(s - other for other in roots if other is not root)
        return mpmath.polyval(above, s) / mpmath.polyval(rest, s) / others**count

    decay, frequency = sympy.Float(-mpmath.re(root)), sympy.Float(mpmath.im(root))
    series = mpmath.taylor(regular_part, root, count - 1, chop=False)
    for power, coefficient in enumerate(reversed(series)):
        size = coefficient / math.factorial(power)
        real, imaginary = sympy.Float(mpmath.re(size)), sympy.Float(mpmath.im(size))
        if mpmath.im(root):
            yield ExponentialTerm(2 * real, power, decay, sympy.cos, frequency)
            yield ExponentialTerm(-2 * imaginary, power, decay, sympy.sin, frequency)
        else:
            yield ExponentialTerm(real, power, decay)


def _factored(polynomial: PolyElement) -> Expr:
    """Return a polynomial as a factored expression."""
    number, factors = polynomial.factor_list()
    powers = (factor.as_expr() ** power for factor, power in factors)
    return sympy.Mul(polynomial.ring.domain.to_sympy(number), *powers)


def _product(factors: Iterable[tuple[PolyElement, int]]) -> Expr:
    """Return the product of polynomials with their powers, factored."""
    return sympy.Mul(*(_factored(factor) ** n for factor, n in factors))
