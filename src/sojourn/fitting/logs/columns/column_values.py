"""The numbers, spans of time and names in a log's columns."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from sojourn.errors import SojournError
from sojourn.expressions.time_units import HOURS
from sojourn.fitting.logs.columns.given_roles import option
from sojourn.fitting.logs.columns.log_headings import Role, word_set
from sojourn.fitting.logs.log_table import Form, LogColumn, LogTable, as_word
from sojourn.formats.tables.sheets.cells import Numbers
from sojourn.formats.tables.sheets.sheet import Cell
from sojourn.formats.tables.sheets.unit_spellings import PLAIN, TIME, CellUnit
from sojourn.problems import listed, shown

CELLS_FOR_THE_MARK = 200  # of each form, to find the decimal mark by
LARGEST_COUNT = 1e12  # in one row
LONGEST_SYMBOL = 2  # names as short as this may differ by their case alone

_PLAIN_NUMBER = re.compile(r"(0+(?:[.,]0+)?(?:[eE][-+]?00?)?)( ?[^\W\d]+)?")
_ENDS_IN_S = re.compile(r"^[0.,]+ ?[sS]$")
_SPARE_SPACE = re.compile(r"(?<=\D) | (?=\D)")  # not between two numbers
_SPAN = re.compile(
    r"(?:(\d+) ?(?:days?,?|d) )?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?(?: ?h)?"
    r"|(?:(\d+) ?d ?)?(?:(\d+) ?h ?)?(?:(\d+) ?m(?:in)? ?)?(?:(\d+) ?s)?"
)
_SPAN_PARTS = [HOURS[unit] for unit in ("day", "hour", "minute", "second")] * 2


class Amounts:
    """Reads the numbers in some columns, which share one decimal mark."""

    def __init__(self, table: LogTable, columns: list[LogColumn]) -> None:
        def cells() -> Iterator[tuple[int, Cell]]:
            for form in (form for column in columns for form in column.forms):
                lines = table.lines[form.rows[:CELLS_FOR_THE_MARK]].tolist()
                yield from zip(lines, form.texts, strict=False)

        self.table = table
        self.numbers = Numbers(cells, table.decimal, table.separator, table.findings)

    def of(self, column: LogColumn, time_unit: str | None) -> np.ndarray:
        """Return times in this unit, or plain numbers; NaN where a cell is empty."""
        values = np.full(len(column.texts), np.nan)
        for form in column.forms:
            values[form.rows] = self.of_form(form, column, time_unit)
        return values

    def of_form(
        self, form: Form, column: LogColumn, time_unit: str | None
    ) -> np.ndarray:
        unit = column.heading.unit or CellUnit(TIME, time_unit or "")
        unit = unit if time_unit else CellUnit(PLAIN)
        values = np.full(len(form.rows), np.nan)
        place = 0
        try:
            if plain := _PLAIN_NUMBER.fullmatch(form.pattern):
                # If the largest reads as it stands, none has a thousands separator.
                digits = (text[: plain.end(1)] for text in form.texts)
                values = np.array([float(text.replace(",", ".")) for text in digits])
                place = int(values.argmax())
                value, own = self._measured(form, place, unit)
                if value == values[place]:
                    return values * _factor(own, time_unit)
            for place in range(len(values)):
                value, own = self._measured(form, place, unit)
                values[place] = value * _factor(own, time_unit)
        except SojournError as error:
            message = f"column {shown(column.heading.text)}: {error}"
            if column.heading.role in (Role.COUNT, Role.ENTRY):
                message += f" {option(column.heading, 'skip')} leaves the column out."
            self.table.refuse(form.rows[[place]], lambda _: message)
        return values

    def _measured(
        self, form: Form, place: int, unit: CellUnit
    ) -> tuple[float, CellUnit]:
        text = form.texts[place]
        span = _SPAN.fullmatch(text) if unit.dimension == TIME else None
        if span and sum(map(bool, span.groups())) > 1:
            parts = zip(span.groups(0), _SPAN_PARTS, strict=True)
            return sum(float(part) * hours for part, hours in parts), CellUnit(
                TIME, "hour"
            )
        line = int(self.table.lines[form.rows[place]])
        return self.numbers.measured(text, line, unit.dimension, unit)


def _factor(unit: CellUnit, time_unit: str | None) -> float:
    return unit.in_hours(1) / HOURS[time_unit] if time_unit else unit.amount(1)


def counts_in(column: LogColumn, amounts: Amounts) -> np.ndarray:
    """Return whole numbers of units or failures; zero where a cell is empty."""
    counts = np.nan_to_num(amounts.of(column, None))
    is_odd = (counts < 0) | (counts % 1 > 0) | (counts > LARGEST_COUNT)
    amounts.table.refuse(
        np.flatnonzero(is_odd),
        lambda row: (
            f"the count {shown(column.texts[row])} under {shown(column.heading.text)} "
            "is not a whole number of units or failures. Correct it, or leave the "
            f"column out with {option(column.heading, 'skip')}."
        ),
    )
    return counts


def times_in(column: LogColumn, amounts: Amounts, time_unit: str) -> np.ndarray:
    """Return ages or lengths of time; NaN where a cell is empty."""
    times = amounts.of(column, time_unit)
    _refuse_marks_of_suspension(column, amounts.table, time_unit)
    amounts.table.refuse(
        np.flatnonzero(times < 0),
        lambda row: (
            f"the life {shown(column.texts[row])} is negative. Correct it; a column "
            "Status says which units have not failed."
        ),
    )
    return times


def _refuse_marks_of_suspension(
    column: LogColumn, table: LogTable, time_unit: str
) -> None:
    """Refuse 200 S among bare numbers, since S may mean suspended and not seconds."""
    marked = [form for form in column.forms if _ENDS_IN_S.search(form.pattern)]
    has_bare = any(form.pattern.endswith("0") for form in column.forms)
    if marked and has_bare and time_unit != "second":
        table.refuse(
            marked[0].rows[:1],
            lambda row: (
                f"{shown(column.texts[row])} may be a suspension, or seconds. Put the "
                "S in a column Status, or write sec."
            ),
        )


class NameColumn(NamedTuple):
    codes: np.ndarray  # for each row, its place in `names`
    names: list[str]  # in order of appearance


def names_in(
    column: LogColumn | None, table: LogTable, otherwise: str = ""
) -> NameColumn:
    """Return the name in each row.

    Names that differ only in case and spacing are joined, in the commonest spelling.
    """
    if column is None:
        return NameColumn(np.zeros(len(table.lines), int), [otherwise])
    require_filled(column, table)
    codes, spellings = pd.factorize(np.array(column.texts, object))
    keys = [
        _SPARE_SPACE.sub("", as_word(text)) if len(text) > LONGEST_SYMBOL else text
        for text in spellings
    ]
    commonest: dict[str, str] = {}
    for code in np.argsort(-np.bincount(codes), kind="stable"):
        commonest.setdefault(keys[code], spellings[code])
    names = [commonest[key] for key in keys]
    pairs = zip(spellings, names, strict=True)
    if odd := [f"{shown(one)} as {shown(name)}" for one, name in pairs if one != name]:
        table.warn(None, f"other spellings are read alike: {listed(odd)}.")
    merged, distinct = pd.factorize(np.array(names, object))
    return NameColumn(merged[codes], distinct.tolist())


def require_filled(column: LogColumn, table: LogTable) -> None:
    empty = np.flatnonzero(np.array(column.texts, object) == "")
    message = f"{shown(column.heading.text)} is empty. Fill it in, or delete the row."
    table.refuse(empty, lambda _: message)


YES = word_set("1 1.0 yes y true x ja wahr oui vrai si sí sì sim")
NO = word_set("0 0.0 no n false nein falsch non faux não nee")


def flags_in(column: LogColumn, table: LogTable) -> np.ndarray:
    """Return, for each row, whether it says yes."""
    codes, spellings = pd.factorize(np.array(column.texts, object))
    words = list(map(as_word, spellings))
    is_known = np.array([word in YES | NO for word in words])

    def message(row: int) -> str:
        text = column.texts[row]
        fault = f"has {shown(text)}, which is not understood" if text else "is empty"
        return f"{shown(column.heading.text)} {fault}. Write yes or no."

    table.refuse(np.flatnonzero(~is_known[codes]), message)
    return np.array([word in YES for word in words])[codes]
