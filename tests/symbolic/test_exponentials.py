import pytest
import sympy
from sympy.polys import factortools

from sojourn.symbolic.exponentials import irreducible_factors

RING, s, a, b, c = sympy.ring("s a b c", sympy.QQ)
CUBIC = s**3 + (a + b + c) * s**2 + (a * b + b * c + 2 * a * c) * s + a * b * c


@pytest.mark.parametrize(
    "factors",
    [
        {CUBIC: 1},
        {s: 2, CUBIC: 1},
        {CUBIC: 2},
        {s + a: 1, CUBIC: 1},
        {s + a: 3},
        {s: 1, s + a: 1, s + b: 1, s + c: 1},
        {s: 3},
    ],
)
def test_the_factors_of_a_characteristic_polynomial(factors):
    polynomial = RING.one
    for factor, power in factors.items():
        polynomial *= factor**power
    found = irreducible_factors(polynomial)
    assert {factor.copy(): power for factor, power in found} == factors


def test_an_irreducible_polynomial_needs_no_random_search(monkeypatch):
    """That search took between one second and over a minute for five states."""
    monkeypatch.delattr(factortools, "dmp_zz_wang")
    assert irreducible_factors(s * CUBIC) == [(s, 1), (CUBIC, 1)]
