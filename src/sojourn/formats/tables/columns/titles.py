"""What the rows above a table say about its units."""

import re

from sojourn.expressions.time_units import time_unit_named
from sojourn.formats.tables.sheets.sheet import Cell, Row, text_in
from sojourn.formats.tables.sheets.unit_spellings import unit_mentioned, unit_written
from sojourn.problems import Findings, shown

_TIME_UNIT = re.compile(r"\btime[ _]?units? ?[:=]? ?(\w+)", re.IGNORECASE)
_FACTOR = re.compile(r"\b(?:thousands?|millions?|000s|x ?1000)\b", re.IGNORECASE)


def stated_time_unit(titles: list[Row]) -> str | None:
    """Return the unit that a title states as `time_unit: day`, in one cell or two."""
    found = (_TIME_UNIT.search(" ".join(map(text_in, row.filled))) for row in titles)
    return next(
        filter(None, (time_unit_named(match[1]) for match in found if match)), None
    )


def _unit_set_apart(cell: Cell) -> str | None:
    """Return a unit that fills a cell or a bracket, as in Repair (min)."""
    text = text_in(cell)
    for word in (text, *re.findall(r"[(\[]([^][()]*)[])]", text)):
        # The (s) of Pump(s) is no unit.
        if len(word) > 1 and (unit := unit_written(word)) and unit.dimension:
            return word
    return None


def warn_of_units(
    titles: list[Row], what: str, time_unit: str, findings: Findings
) -> None:
    """Warn of a unit in a title, where `what` has no unit of its own.

    Such a unit is not applied, since it is unclear what it covers.
    """
    for row in titles:
        word = unit_mentioned(" ".join(map(text_in, row.filled)))
        word = word or next(filter(None, map(_unit_set_apart, row.filled)), None)
        unit = unit_written(word or "")
        is_assumed = unit is not None and (unit.base, unit.scale) == (time_unit, 1)
        if word is not None and time_unit not in word.lower() and not is_assumed:
            message = (
                f"this row mentions {shown(word)}, but {what} has no unit, and is read "
                f"in {time_unit}s."
            )
            findings.note(
                row.line,
                message + " Put the unit in the heading, as in (years) or (per year).",
                "warning",
            )


def warn_of_factors(titles: list[Row], what: str, findings: Findings) -> None:
    """Warn of a title such as Hours in thousands, where `what` has a plain unit."""
    for row in titles:
        if found := _FACTOR.search(" ".join(map(text_in, row.filled))):
            findings.note(
                row.line,
                f"this row mentions {shown(found[0])}, but {what} is read without that "
                "factor. Put it in the heading, as in (1000 h).",
                "warning",
            )
