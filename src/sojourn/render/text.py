"""Escaping and wrapping users' text for pictures, and formatting numbers."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

import graphviz

from sojourn.measures.results import printable, significant_digits
from sojourn.render.style import FONT_SIZE

MOST_LINES, LONGEST_TEXT = 6, 1000
OVERHANG = 1.7  # a word that is this much longer than a line is broken
LEAST_PLAIN, MOST_PLAIN = 1e-4, 1e7  # other numbers get a power of ten
# Beside a number with a power of ten, those below this get one too.
LEAST_PLAIN_IN_COMPANY = 0.1

_WORD = re.compile(r"(?:(?<![^ ])\d[\d.,]*(?<!,) (?=[^\W\d]))?[^ _]+[ _]*|[ _]+")
_HUMP = re.compile(r"(?<=[a-z\d])(?=[A-Z][a-z])")  # as in LossOfPower
_EXPONENT = re.compile(r"(?<=\d)e([-+]\d+)")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def dot_label(lines: Iterable[str]) -> str:
    """Return a label in which Graphviz interprets no backslash, entity or bracket."""
    escaped = (
        printable(line)
        .replace("\\", "\\\\")
        .replace("&", "&amp;")
        .replace('"', "&quot;")
        for line in lines
    )
    # An empty line can crash Graphviz.
    return graphviz.nohtml("\\n".join(line or " " for line in escaped))


def _ems(letter: str) -> float:
    if unicodedata.combining(letter):
        return 0.0
    if letter in "mwMW@%" or unicodedata.east_asian_width(letter) in "WF":
        return 1.0
    if letter in " iljtfr.,:;'|!()[]/-·":
        return 0.36
    if letter.isupper():
        return 0.72
    return 0.84 if letter in "<>=+×−&#^~" else 0.63


def width_of(*lines: str) -> float:
    """Estimate the longest line's width in points, the same on every machine."""
    return FONT_SIZE * max((sum(map(_ems, line)) for line in lines), default=0)


def wrapped(text: object, room: float, most: int = MOST_LINES) -> list[str]:
    """Break text into lines of about `room` points, between words if possible.

    Words end in a space or underscore, or before a capital. A number stays with the
    word that it counts.
    """
    lines, words = [""], []
    for word in _WORD.findall(printable(text)[:LONGEST_TEXT]):
        words += [word] if width_of(word) <= room else _HUMP.split(word)
    for word in words:
        for piece in [word] if width_of(word) <= OVERHANG * room else word:
            if lines[-1] and width_of((lines[-1] + piece).rstrip()) > room:
                lines.append("")
            lines[-1] += piece
    lines = [line.rstrip() for line in lines]
    return lines if len(lines) <= most else [*lines[: most - 1], lines[most - 1] + "…"]


def in_clauses(text: str, room: float) -> list[str]:
    """Break a list such as "1 fan failed, 2 pumps worn" into lines at its commas."""
    clauses = re.split("(?<=,) ", printable(text))
    fits = width_of(*clauses) <= OVERHANG * room
    if 1 < len(clauses) <= MOST_LINES and fits and width_of(text) > room:
        return clauses
    return wrapped(text, room)


def shortened(text: object, most: int) -> str:
    plain = printable(text)
    return plain if len(plain) <= most else plain[: most - 1] + "…"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def with_powers(text: str) -> str:
    """Write exponents as a journal does: 1.2e-08 becomes 1.2×10⁻⁸."""
    return _EXPONENT.sub(lambda e: "×10" + str(int(e[1])).translate(_RAISED), text)


def scientific(value: float, digits: int = 4) -> str:
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    power = str(int(exponent)).translate(_RAISED)
    return f"{float(mantissa):.15g}×10{power}".replace("-", "−")


def figure(value: float, digits: int = 4, least_plain: float = LEAST_PLAIN) -> str:
    """Format a number as a journal does: 0.0024, 1,250 or 1.5×10⁻⁵."""
    if math.isnan(value):
        return "undefined"
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    rounded = float(f"{value:.{digits}g}") + 0.0
    if rounded == 0 or least_plain <= abs(rounded) < MOST_PLAIN:
        return f"{rounded:,.15g}".replace("-", "−")
    return scientific(value, digits)


def least_plain_among(values: Iterable[float]) -> float:
    """Return the size below which these numbers get a power of ten.

    It keeps numbers that are read together from looking like 0.00015 beside 2×10⁻⁵.
    """
    has_tiny = any(0 < abs(value) < LEAST_PLAIN for value in values)
    return LEAST_PLAIN_IN_COMPANY if has_tiny else LEAST_PLAIN


def _share_digits(share: float, digits: int) -> int:
    """Return enough digits that 0.99997 is not printed as 1, and at least two."""
    return max(significant_digits(share, digits, after_nines=digits - 1), 2)


def figures(values: Sequence[float], digits: int = 3) -> list[str]:
    """Format numbers that may be probabilities, all in one notation."""
    least = least_plain_among(values)
    return [figure(one, _share_digits(one, digits), least) for one in values]


def share_figure(share: float, digits: int = 3) -> str:
    return figure(share, _share_digits(share, digits))


def percent(share: float, digits: int = 3, least_plain: float = LEAST_PLAIN) -> str:
    return figure(100 * share, _share_digits(share, digits), least_plain) + "%"


def with_error(value: float, error: float, least_plain: float = LEAST_PLAIN) -> str:
    """Format a value and its error to the same place: 0.52 ± 0.03, (4.1 ± 0.6)×10⁻⁶."""
    if not (0 < error < math.inf and math.isfinite(value)):
        return figure(value, 3)
    power = math.floor(math.log10(max(abs(value), error)))
    if least_plain <= 10.0**power < MOST_PLAIN:
        power = 0
    value, error = value / 10.0**power, error / 10.0**power
    place = -math.floor(math.log10(error / 3))  # 3 to 29 in the last digits
    value, error = round(value, place), round(error, place)
    decimals = max(place, 0)
    text = f"{value:z,.{decimals}f} ± {error:,.{decimals}f}".replace("-", "−")
    return f"({text})×10{str(power).translate(_RAISED)}" if power else text
