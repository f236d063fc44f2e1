"""A number of a workbook, as its format shows it.

In a format such as `0.0,," million h"`, each comma after the digits divides by 1000, a
% multiplies by 100, and the rest is text, which may name a unit.
"""

import operator
import re
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from sojourn.expressions.time_units import MULTIPLES
from sojourn.formats.tables.sheets.sheet import Cell, Formatted, Scaled, Unusable
from sojourn.formats.tables.sheets.unit_spellings import (
    PLAIN,
    RATE,
    CellUnit,
    unit_written,
)

_TOKEN = re.compile(
    r'"(?P<quoted>[^"]*)"|\\(?P<escaped>.)|\[\$(?P<currency>[^]-]*)[^]]*\]'
    r"|\[(?P<bracket>[^]]*)\]|(?P<padding>[_*].)"
    r"|(?P<digits>General|[0#?](?:[0#?,.]|[eE][-+]|/[0-9?#]+)*|\.[0#?][0#?,]*|@)"
    r"|(?P<sign>.)",
    re.IGNORECASE,
)
_CONDITION = re.compile(r"(<=|>=|<>|<|>|=) ?([-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?)")
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    "<>": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}
_FACTORS = {**MULTIPLES, "k": 1e3, "tsd": 1e3, "mio": 1e6, "mn": 1e6, "bn": 1e9}
# These may as well be metres or months, so they are factors only after enough commas.
_FACTORS_AFTER_COMMAS = {"m": 1e6, "mm": 1e6, "g": 1e9, "b": 1e9}
_PLURAL = re.compile(r"^s\b(?: of)?", re.IGNORECASE)
_NO_MEANING = re.compile(r"[^\w‰]*(?:pcs|ea|units?|off|nos?|x)?[^\w‰]*", re.IGNORECASE)


class Section(NamedTuple):
    """One of the parts that semicolons divide a format into."""

    condition: re.Match[str] | None
    before: str  # the text before the digits
    after: str
    divisor: float  # 1000 for each scaling comma
    percent: bool


class Shown(NamedTuple):
    cell: Cell
    unread: str = ""  # text of the format that is no known unit


def as_shown(value: float, number_format: str) -> Shown:
    if number_format == "General":
        return Shown(value)
    section = next(
        (one for one in _sections(number_format) if _applies(one, value)), None
    )
    if section is None:
        return Shown(value)
    figure = value * (100 if section.percent else 1) / section.divisor
    factor, words = _factor_in(section)
    unit = unit_written(words) or unit_written(section.before + words)
    if section.percent and unit is not None and unit.dimension != RATE:
        reason = f"its format shows both a % and {words!r}. Correct the format."
        return Shown(Unusable(reason))
    unread = ""
    if unit is None and not _NO_MEANING.fullmatch(section.before + words):
        unread = f"{section.before} {words}".strip()
    if section.percent:
        unit = replace(unit or CellUnit(PLAIN), percent=True)
    if unit is not None:
        return Shown(Formatted(figure * factor, unit), unread)
    if factor > 1:
        return Shown(Scaled(figure, factor, is_named=True), unread)
    if section.divisor > 1:
        return Shown(Scaled(figure, section.divisor, is_named=False), unread)
    return Shown(value, unread)


def _applies(section: Section, value: float) -> bool:
    """Return whether a section of a format applies to a value.

    Without conditions the first section counts, whatever the sign.
    """
    if section.condition is None:
        return True
    comparison, limit = section.condition.groups()
    return _COMPARISONS[comparison](value, float(limit))


def _factor_in(section: Section) -> tuple[float, str]:
    """Split the text after the digits into a leading factor and the rest."""
    words = section.after.strip()
    if unit_written(words):
        return 1, words
    factors = _FACTORS | {
        word: factor
        for word, factor in _FACTORS_AFTER_COMMAS.items()
        if factor == section.divisor
    }
    for word, factor in factors.items():
        if words.lower().startswith(word):
            rest = words[len(word) :]
            if word in MULTIPLES:
                rest = _PLURAL.sub("", rest)
            if not rest[:1].isalpha() or unit_written(rest):
                return factor, rest.strip(" .")
    return 1, words


@lru_cache(maxsize=1024)
def _sections(number_format: str) -> list[Section]:
    parts: list[list[re.Match[str]]] = [[]]
    for token in _TOKEN.finditer(number_format):
        if token["sign"] == ";":
            parts.append([])
        else:
            parts[-1].append(token)
    return [_section(tokens) for tokens in parts]


def _section(tokens: list[re.Match[str]]) -> Section:
    condition, digits, before, after, percent = None, "", "", "", False
    for token in tokens:
        if token["bracket"] is not None:
            condition = _CONDITION.fullmatch(token["bracket"]) or condition
        elif token["digits"] or token["sign"] == ",":
            digits += token[0]
        elif token["sign"] == "%":
            percent = True
        elif not token["padding"]:
            text = token[str(token.lastgroup)]
            if digits:
                after += text
            else:
                before += text
    # A comma between digits only groups them.
    scaling_commas = re.findall(r",(?!,*[0#?])", digits)
    return Section(condition, before, after, 1000.0 ** len(scaling_commas), percent)
