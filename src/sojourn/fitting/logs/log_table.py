"""Finding the log in a sheet: its headings, and the text of each column."""

import datetime
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import NamedTuple, TypeGuard

import numpy as np
import pandas as pd

from sojourn.errors import ModelError, SojournError
from sojourn.fitting.logs.columns.given_roles import GivenRoles
from sojourn.fitting.logs.columns.log_headings import Heading, Role
from sojourn.formats.table_files import unambiguous
from sojourn.formats.tables.sheets.appearance import warn_of_appearance
from sojourn.formats.tables.sheets.cells import Numbers
from sojourn.formats.tables.sheets.header_search import (
    choose_table,
    fullest_row,
    has_several_headings,
    heading_texts,
)
from sojourn.formats.tables.sheets.sheet import (
    MOST_TITLE_ROWS,
    NOTHING,
    Cell,
    Formatted,
    Row,
    Scaled,
    Sheet,
    Unusable,
    column_letters,
    looks_numeric,
    text_in,
)
from sojourn.formats.tables.sheets.unit_spellings import (
    PLAIN,
    TIME,
    CellUnit,
    folded,
    unit_at_end,
    unit_written,
)
from sojourn.formats.tables.total_rows import is_named_total
from sojourn.problems import Findings, listed, shown, unknown

MOST_LINES_NAMED = 20  # with one kind of error
# A row of headings has at least one of these.
TIMED = (
    *(Role.FAILED, Role.DURATION, Role.TIME, Role.LIFE, Role.DOWN),
    *(Role.LOWER, Role.UPPER, Role.EXPOSURE, Role.FAILURES),
)
TIMES = {*TIMED, Role.RESTORED, Role.ENTRY, Role.SUSPENSION} - {Role.FAILURES}

_EMPTY = NOTHING | {"NULL", "null", "NaN", "nan", "NaT", "#N/A"}
_REMARK = re.compile(
    r"#|\W*(?:\d+ (?:rows|records)|(?:source|notes?|exported|generated|printed|created"
    r"|end of|page \d|quelle|stand)\b)|(?:\S+ ){5}",
    re.IGNORECASE,
)
_AS_ZEROS = str.maketrans("123456789", "0" * 9)


class Form(NamedTuple):
    """The cells that differ only in their digits, and so are all read alike."""

    pattern: str  # with 0 for each digit
    rows: np.ndarray
    texts: list[str]


@dataclass(eq=False)
class LogColumn:
    """One column of a log: its heading, and the text of each cell."""

    heading: Heading
    texts: list[str]

    @cached_property
    def forms(self) -> list[Form]:
        """The forms of the cells that are not empty.

        A million cells have only a few.
        """
        patterns = "\n".join(self.texts).translate(_AS_ZEROS).split("\n")
        codes, distinct = pd.factorize(np.array(patterns, object))
        texts = np.array(self.texts, object)
        return [
            Form(pattern, rows, texts[rows].tolist())
            for pattern, rows in zip(distinct, grouped(codes), strict=True)
            if pattern
        ]

    @cached_property
    def words(self) -> frozenset[str]:
        """The different values, without case."""
        return frozenset(map(as_word, set(self.texts)))

    def mostly(self, is_such: Callable[[str], object]) -> bool:
        """Return whether the patterns of most filled cells are of some kind."""
        such = sum(len(form.rows) for form in self.forms if is_such(form.pattern))
        return 2 * such > sum(len(form.rows) for form in self.forms)


def as_word(text: str) -> str:
    return folded(text).casefold().rstrip(".")


def grouped(codes: np.ndarray) -> list[np.ndarray]:
    """Return, for each code from 0 on, the positions that hold it, in order."""
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.cumsum(np.bincount(codes))[:-1])


class LogHeader(NamedTuple):
    """The row of a log's headings, and those of them that are known."""

    position: int  # among the sheet's rows
    headings: dict[int, Heading]  # by column

    @property
    def known(self) -> int:
        return len(self.headings)


def find_log_header(sheet: Sheet, given: GivenRoles) -> LogHeader | None:
    """Return the row with the most known headings; of two such, the lower."""
    best = None
    for position, row in enumerate(sheet.rows[:MOST_TITLE_ROWS]):
        if any(looks_numeric(cell) or isinstance(cell, Unusable) for cell in row.cells):
            if best and has_several_headings(best):
                break
            continue
        found = enumerate(map(given.heading, heading_texts(row)))
        headings = {index: heading for index, heading in found if heading.is_known}
        is_timed = any(one.role in TIMED or one.side for one in headings.values())
        is_below = best is not None and position == best.position + 1
        if is_below and _is_units(row):
            break
        if is_timed and len(headings) >= (best.known if best else 1):
            best = LogHeader(position, headings)
    return best


def _is_units(row: Row) -> bool:
    texts = [text for text in map(text_in, row.cells) if text.strip("[]()-")]
    units = [None if text[0].isdigit() else unit_written(text) for text in texts]
    return all(unit and unit.dimension == TIME for unit in units)


def _the_log(
    sheets: list[Sheet], given: GivenRoles, findings: Findings
) -> tuple[Sheet, LogHeader]:
    """Return the sheet that holds the log, and its header."""
    find = partial(find_log_header, given=given)
    if log := choose_table(sheets, find, [has_several_headings], "log", findings):
        return log
    row = fullest_row(sheets, findings)
    _require_given_columns(given, list(map(text_in, row.filled)), row, findings)
    raise findings.fatal(row.line, not_a_log(row))


def _require_given_columns(
    given: GivenRoles, names: list[str], row: Row, findings: Findings
) -> None:
    found = set(map(given.of, names))
    for one in given.all:
        if one not in found:
            message = f"--column: {unknown('column', one.name, names)}"
            raise findings.fatal(row.line, message)


def not_a_log(row: Row) -> str:
    """Return the message for a row of headings that are not those of a log."""
    return (
        f"the headings {listed(map(text_in, row.filled), 12, shown)} are not those of "
        "a log. An outage log needs Component, Failed and Restored (or Duration); life "
        "data Time, and perhaps Status and Count; totals Operating hours and Failures; "
        "a state log Time and State. Rename the columns, or give their roles, as in "
        "--column NAME=time."
    )


class LogTable:
    """The rows below the headings, as `columns` of text."""

    def __init__(
        self,
        sheets: list[Sheet],
        decimal: str | None,
        given: GivenRoles,
        findings: Findings,
    ) -> None:
        sheet, header = _the_log(sheets, given, findings)
        self.findings = findings
        self.decimal = decimal
        self.separator = sheet.separator
        self.titles = sheet.rows[: header.position]
        self.header = sheet.rows[header.position]
        rows = sheet.rows[header.position + 1 :]
        headings = _all_headings(self.header, rows, given)
        names = [heading.text for heading in headings.values()]
        _require_given_columns(given, names, self.header, findings)
        headings = _with_units_above(headings, sheet.merged_above(self.header))
        if rows and _is_units(rows[0]):
            headings = _with_units(headings, rows.pop(0))
        rows = list(self._entries(rows, headings))
        if not rows:
            message = "there is nothing below the headings. Export the log again."
            raise findings.fatal(self.header.line, message)
        findings.raise_errors()
        self.lines = np.array([row.line for row in rows])
        self._sheet, self._rows = sheet, rows
        self._unusable: dict[str, list[tuple[int, str]]] = {}
        self._places = {
            LogColumn(heading, self._texts(rows, index, heading)): index
            for index, heading in headings.items()
        }
        self.columns = list(self._places)

    def warn(self, line: int | None, message: str) -> None:
        self.findings.note(line, message, "warning")

    def refuse(self, rows: np.ndarray, message: Callable[[int], str]) -> None:
        """Record an error for each of these rows, or for the first of very many."""
        rows = np.sort(rows)
        for row in rows[:MOST_LINES_NAMED]:
            more = len(rows) - MOST_LINES_NAMED
            is_last = more > 0 and row == rows[MOST_LINES_NAMED - 1]
            tail = f" So it is on {more:,} more lines." if is_last else ""
            self.findings.on_line(int(self.lines[row]), message(row) + tail)

    def fatal(self, message: str) -> ModelError:
        """Return the exception for a fault in the headings."""
        return self.findings.fatal(self.header.line, message)

    def require_usable(self, columns: Iterable[LogColumn]) -> None:
        """Refuse a workbook's cells without a value in these columns."""
        for heading in (column.heading.text for column in columns):
            for line, reason in self._unusable.get(heading, [])[:MOST_LINES_NAMED]:
                self.findings.on_line(line, f"column {shown(heading)}: {reason}")
        self.findings.raise_errors()

    def warn_of_appearance(self, columns: Iterable[LogColumn]) -> None:
        """Warn of hidden, struck or merged cells in these columns."""
        titles = {self._places[c]: f"column {shown(c.heading.text)}" for c in columns}
        warn_of_appearance(self._sheet, self.header, self._rows, titles, self.findings)

    def _entries(self, rows: list[Row], headings: dict[int, Heading]) -> Iterator[Row]:
        """Yield the rows, without totals, remarks and repeated headings."""
        header = self.header.cells
        first = next(k for k, cell in enumerate(header) if cell != "")
        width, skipped = len(header), []
        names = [k for k, one in headings.items() if one.role is Role.COMPONENT]
        totals = _totals_among({row.at(k) for k in (first, *names) for row in rows})
        for row in rows:
            cells = row.cells
            if totals and any(row.at(index) in totals for index in (first, *names)):
                skipped.append(row.line)
                continue
            lead = cells[first] if first < len(cells) else ""
            if _is_word(lead):
                if cells == header or _EMPTY.issuperset(cells):
                    continue
                is_alone = cells.count("") == len(cells) - 1
                if is_alone and _REMARK.match(lead):
                    skipped.append(row.line)
                    continue
            if len(cells) > width and self.separator and any(cells[width:]):
                self.findings.on_line(
                    row.line,
                    "it has more cells than there are headings. Put quotes around a "
                    f"cell that holds {self.separator!r}, or add the heading.",
                )
            yield row
        if skipped:
            message = f"totals and remarks are skipped, on line {listed(skipped)}."
            self.warn(skipped[0], message)

    def _texts(self, rows: list[Row], index: int, heading: Heading) -> list[str]:
        cells = [cells[index] if index < len(cells) else "" for _, cells in rows]
        if heading.is_known and Scaled in set(map(type, cells)):
            cells = self._unscaled(cells, heading)
        if Unusable in set(map(type, cells)):
            self._unusable[heading.text] = [
                (row.line, cell.reason)
                for row, cell in zip(rows, cells, strict=True)
                if isinstance(cell, Unusable) and cell.date is None
            ]
        texts = [cell if type(cell) is str else self._written(cell) for cell in cells]
        if _EMPTY.isdisjoint(texts):
            return texts
        return ["" if text in _EMPTY else text for text in texts]

    def _unscaled(self, cells: list[Cell], heading: Heading) -> list[Cell]:
        """Apply a factor only once where both heading and format give it."""
        numbers = Numbers(lambda: iter(()), self.decimal, self.separator, self.findings)

        def unscaled(cell: Cell, line: int) -> Cell:
            if not isinstance(cell, Scaled):
                return cell
            try:
                return numbers.scaled(cell, line, heading.unit or CellUnit(PLAIN))
            except SojournError as error:
                return Unusable(str(error))

        return list(map(unscaled, cells, self.lines.tolist()))

    def _written(self, cell: Cell) -> str:
        """Return a workbook's value as text that can be read in only one way."""
        if isinstance(cell, str):
            return cell
        if isinstance(cell, Unusable):
            return str(cell.date or "").removesuffix(" 00:00:00")
        if isinstance(cell, Formatted):
            if cell.unit.base == "hour" and cell.unit.scale == 1 and cell.value >= 0:
                span = datetime.timedelta(hours=cell.value)
                minutes, seconds = divmod(round(span.total_seconds(), 3), 60)
                return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
            amount = CellUnit(PLAIN, scale=cell.unit.scale).amount(cell.value)
            return f"{self._written(amount)} {replace(cell.unit, scale=1)}"
        text = unambiguous(cell).removesuffix(".0")
        return text.replace(".", ",") if self.decimal == "comma" else text


def _is_word(cell: Cell) -> TypeGuard[str]:
    return isinstance(cell, str) and not cell[:1].isdigit()


def _totals_among(cells: set[Cell]) -> set[Cell]:
    """Return the cells that name a total, such as Subtotal.

    The test is cached by pattern, since a million serial numbers have only a few.
    """
    is_total = cache(is_named_total)
    return {c for c in cells if _is_word(c) and is_total(c.translate(_AS_ZEROS))}


def _all_headings(
    header: Row, rows: list[Row], given: GivenRoles
) -> dict[int, Heading]:
    """Return the headings by column. One with values and no heading gets its letter."""
    headings = {}
    for index, text in enumerate(map(text_in, header.cells)):
        if text:
            headings[index] = given.heading(text)
        elif any(row.at(index) != "" for row in rows[:MOST_TITLE_ROWS]):
            headings[index] = given.heading(f"column {column_letters(index)}")
    return headings


def _with_units_above(
    headings: dict[int, Heading], merged: list[tuple[range, Cell]]
) -> dict[int, Heading]:
    """Give a unit that is merged across headings of times to those headings.

    A title is told from it by spanning other columns too.
    """
    found = dict(headings)
    for span, cell in merged:
        unit = unit_at_end(text_in(cell))
        below = {index: headings[index] for index in span if index in headings}
        are_times = all(one.role in TIMES or one.side for one in below.values())
        if unit and unit.dimension == TIME and are_times:
            for index, heading in below.items():
                found[index] = replace(heading, unit=heading.unit or unit)
    return found


def _with_units(headings: dict[int, Heading], units: Row) -> dict[int, Heading]:
    """Give the headings their units from the row right below them."""
    return {
        index: replace(
            heading, unit=unit_written(text_in(units.at(index))) or heading.unit
        )
        for index, heading in headings.items()
    }
