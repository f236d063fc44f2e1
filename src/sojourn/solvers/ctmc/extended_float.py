"""Non-negative numbers with the precision of floats and an unlimited range.

An extended float is a pair of floats that stands for mantissa · BASE^exponent. The
exponent is a whole number, and the mantissa is 0 or lies between 1/ROOT and ROOT. So
the product or quotient of two mantissas cannot overflow or underflow, and can be passed
to `add`.
"""

from sojourn.kernels.jit import kernel_part

ROOT = 2.0**128
BASE = ROOT * ROOT
WIDEST_GAP = 2  # between exponents; beyond it, the smaller term is below rounding


@kernel_part
def normalised(mantissa: float, exponent: float) -> tuple[float, float]:
    """Return the same number with its mantissa in range. It must be finite."""
    while mantissa > ROOT:
        mantissa /= BASE
        exponent += 1
    while 0 < mantissa < 1 / ROOT:
        mantissa *= BASE
        exponent -= 1
    return mantissa, exponent


@kernel_part
def add(
    mantissa: float, exponent: float, other: float, other_exponent: float
) -> tuple[float, float]:
    """Return the sum of two extended floats, as mantissa and exponent."""
    if other == 0:
        return mantissa, exponent
    if mantissa == 0 or other_exponent > exponent:
        mantissa, other = other, mantissa
        exponent, other_exponent = other_exponent, exponent
    gap = exponent - other_exponent
    if gap <= WIDEST_GAP:
        scale = 1.0 if gap == 0 else 1 / BASE if gap == 1 else 1 / (BASE * BASE)
        mantissa += other * scale
    return normalised(mantissa, exponent)
