"""Units as people write them: `years`, `1/h`, `FIT`, `failures per 10⁶ h`, `%`."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from sojourn.expressions.syntax import number_text
from sojourn.expressions.time_units import (
    FIT_PER_HOUR,
    HOURS,
    MULTIPLES,
    time_unit_named,
)

TIME, RATE, PLAIN = 1, -1, 0
DIMENSION_WORDS = {TIME: "a time", RATE: "a rate", PLAIN: "a plain number"}

_SUPERSCRIPTS = re.compile("[⁺⁻]?[⁰¹²³⁴-⁹]+")
_SIGNS = str.maketrans(
    {"−": "-", "–": "-", "—": "-", "‑": "-", "×": "*", "·": "*", "’": "'", "⁄": "/"}
)
_ABBREVIATIONS = {
    "fpmh": "per million h",
    "pmh": "per million h",
    "kh": "1000 h",
    "khrs": "1000 h",
    "pa": "/y",
    "p.a": "/y",
    **dict.fromkeys(("%pa", "% pa", "%p.a", "% p.a"), "%/y"),
}
_FOREIGN = {
    word: unit
    for unit, words in {
        "hour": "std stunde stunden heure heures hora horas ore",
        "day": "tag tage jour jours día días giorni",
        "year": "jahr jahre an ans año años anni",
    }.items()
    for word in words.split()
}
_POWER = (
    rf"10\^[-+]?\d\d?|1?e[-+]?\d\d?|10-\d\d?|1(?:[, ]?000)+|10*|{'|'.join(MULTIPLES)}"
)
_UNIT = re.compile(
    r"(?:in )?(?P<percent>%|percent)? ?[x*]? ?"
    # The s of "failures" is not seconds, and "Fan" is not failures per "an" (year).
    rf"(?:(?P<scale>{_POWER})(?:s of|(?!s\b)))? ?"
    r"(?:(?:failure|fail|event|repair)(?:s| s$)?+|f(?=\b|h|per))? ?"
    rf"(?P<per>/|per)? ?(?:(?P<count>{_POWER})(?!s\b) ?)?"
    r"(?:operating )?(?P<word>[^\W\d]+)(?P<inverse>\^?-1)?"
)
_FACTOR = re.compile(
    r"(?<![\w^.,-])(?<!\bat )(?:in )?(?:[x*] ?)?"
    rf"(?P<power>10\^\d\d?|1e\+?\d\d?|[1']?000(?:,?000)*|1(?:,000)+|{'|'.join(MULTIPLES)})"
    r"'?s?(?: of)?(?![\w.,])",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class CellUnit:
    """The unit of a cell or a column, such as years or per million hours."""

    dimension: int
    base: str = ""  # a key of HOURS, or FIT
    scale: float = 1.0
    percent: bool = False

    def __str__(self) -> str:
        scale = "" if self.scale == 1 else f"{self.scale:g} "
        if self.base in ("", "FIT"):
            base = self.base
        else:
            base = f"{self.base}s" if self.dimension == TIME else f"per {self.base}"
        return f"{'% ' if self.percent else ''}{scale}{base}".strip()

    def amount(self, value: float) -> float:
        """Return a value in the base unit, rounded to 15 digits to hide the scaling."""
        factor = self.scale / 100 if self.percent else self.scale
        return value if factor == 1 else float(f"{value * factor:.15g}")

    def in_hours(self, value: float) -> float:
        return self.amount(value) * (
            FIT_PER_HOUR if self.base == "FIT" else HOURS[self.base] ** self.dimension
        )

    def quantity(self, value: float, time_unit: str) -> float | str:
        """Return the value as a model file would state it."""
        amount = self.amount(value)
        if self.base in ("", time_unit):
            return int(amount) if amount.is_integer() and abs(amount) < 1e15 else amount
        if self.base == "FIT":
            return f"{number_text(amount)} FIT"
        if self.dimension == RATE:
            return f"{number_text(amount)}/{self.base}"
        return f"{number_text(amount)} {self.base}{'' if amount == 1 else 's'}"


def folded(text: str) -> str:
    """Return text with its typographic forms made plain.

    Small figures are set apart first, or 10⁻⁶ would be 10-6, and 1½ 11/2.
    """
    if not text.isascii():
        text = _SUPERSCRIPTS.sub(
            lambda found: "^" + unicodedata.normalize("NFKC", found[0]), text
        )
        text = "".join(
            f" {sign}" if unicodedata.category(sign) == "No" else sign for sign in text
        )
        text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
    return " ".join(text.split())


@lru_cache(maxsize=1024)
def unit_written(text: str) -> CellUnit | None:
    """Return the unit that the whole of a text names, if it does."""
    words = (
        " ".join(re.sub(r"[][(){}_]", " ", folded(text[:80]).lower()).split())
        .strip(" ,.:;")
        .removeprefix("- ")
    )
    words = _ABBREVIATIONS.get(words, words).replace("^ ", "^")
    if words in ("%", "in %", "percent", "pct"):
        return CellUnit(PLAIN, percent=True)
    if words.removeprefix("in ") in ("fit", "fits"):
        return CellUnit(RATE, "FIT")
    if not (match := _UNIT.fullmatch(words)):
        return None
    is_rate = bool(match["per"] or match["inverse"])
    base = time_unit_named(match["word"]) or _FOREIGN.get(match["word"])
    base = "year" if is_rate and match["word"] == "a" else base
    scale = _power(match["scale"])
    count = _power(match["count"])
    # "Rate × 10⁶/h" may mean a factor either way, so only the usual direction is taken.
    is_ambiguous = (
        (scale > 1 if is_rate else scale < 1)
        or count < 1
        or (match["count"] and not match["per"])
    )
    if (
        base is None
        or is_ambiguous
        or (match["per"] and match["inverse"])
        or (match["percent"] and not is_rate)
    ):
        return None
    return CellUnit(
        RATE if is_rate else TIME, base, scale / count, bool(match["percent"])
    )


def unit_at_end(text: str) -> CellUnit | None:
    """Return the unit that a text such as Mean times (days) ends in, if it does."""
    starts = re.finditer(r"^|[(\[]|(?<= )", text[:100])
    return next(filter(None, (unit_written(text[at.start() :]) for at in starts)), None)


def _power(text: str | None) -> float:
    if text is None:
        return 1.0
    exponent = re.fullmatch(r"(?:10\^|1?e|10(?=-))(.+)", text)
    return (
        float(f"1e{exponent[1]}")
        if exponent
        else MULTIPLES.get(text) or float(re.sub("[, ]", "", text))
    )


def split_factor(text: str) -> tuple[str, float, str]:
    """Split a text at a factor such as thousands or x1000: before, value, after."""
    found = _FACTOR.search(text)
    if found is None:
        return text, 1.0, ""
    power = re.sub("^'?0", "10", found["power"].lower())
    return text[: found.start()], _power(power), text[found.end() :]


def unit_mentioned(text: str) -> str | None:
    """Return a word in a title that hints at a unit other than the hour."""
    found = re.search(
        r"(?i:\b(?:(?:in|per) (?:year|month|week|day|minute|second)s?"
        r"|years|days|thousands?|millions?|fpmh))\b|\bFITs?\b|10\^",
        folded(text),
    )
    return found[0] if found else None
