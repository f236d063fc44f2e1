"""The rows of a component or transition list, as values by key."""

import math
import re
from collections.abc import Iterator
from typing import Any

from sojourn.errors import SojournError
from sojourn.formats.load_options import LoadOptions
from sojourn.formats.table_files import FORMULA
from sojourn.formats.tables.columns.column_meanings import Columns, named
from sojourn.formats.tables.columns.column_notes import report_columns
from sojourn.formats.tables.columns.headings import (
    COLUMN_FIELDS,
    COMPONENT_HEADINGS,
    DIMENSIONS,
    TRANSITION_HEADINGS,
    ListColumn,
)
from sojourn.formats.tables.columns.titles import stated_time_unit, warn_of_units
from sojourn.formats.tables.find_table import TableLayout
from sojourn.formats.tables.sheets.appearance import warn_of_appearance
from sojourn.formats.tables.sheets.cells import Numbers, is_distribution
from sojourn.formats.tables.sheets.header_search import MOST_LIST_COLUMNS
from sojourn.formats.tables.sheets.sheet import (
    NOTHING,
    Cell,
    Row,
    Scaled,
    Sheet,
    Unusable,
    looks_numeric,
    says_total,
    text_in,
)
from sojourn.formats.tables.sheets.unit_spellings import TIME, CellUnit, unit_written
from sojourn.formats.tables.total_rows import Totals
from sojourn.problems import Findings, shown

_REMARK = re.compile(
    r"[#*]|(?:notes?|sources?|remarks?|comments?)\b.*:|.*:$", re.IGNORECASE
)


def name_in(cell: Cell, sheet: Sheet) -> str:
    if isinstance(cell, Unusable):
        raise SojournError(cell.reason)
    text = text_in(cell)
    return (
        text[1:]
        if text[:1] == "'" and sheet.separator and FORMULA.match(text)
        else text
    )


class ListRows:
    """The rows of a component or transition list, and the values in them."""

    def __init__(
        self, sheet: Sheet, layout: TableLayout, how: LoadOptions, findings: Findings
    ) -> None:
        self.sheet = sheet
        self.wanted = how.names_in_structure()
        self.findings = findings
        self.header = sheet.rows[layout.header]
        self.of_components = of_components = layout.kind == "component list"
        titles, below = sheet.rows[: layout.header], sheet.rows[layout.header + 1 :]
        if any(cell != "" for cell in self.header.cells[MOST_LIST_COLUMNS:]):
            raise findings.fatal(
                self.header.line,
                f"it has over {MOST_LIST_COLUMNS:,} columns. Delete those not needed.",
            )
        spellings = COMPONENT_HEADINGS if of_components else TRANSITION_HEADINGS
        columns = Columns(layout.columns, below, self.header.line, spellings, findings)
        columns.take_units_row()
        if not columns.rows:
            raise findings.fatal(
                self.header.line,
                f"the {layout.kind} has headings but no rows. Add them below.",
            )
        self.time_unit = (
            columns.take_unit_columns() or stated_time_unit(titles) or "hour"
        )
        columns.take_units_above(sheet.merged_above(self.header))
        columns.warn_of_unit_beside(self.time_unit)
        if of_components:
            columns.choose_names()
        self.table = columns
        self.all_columns = columns.all
        self.names = [
            column.index
            for column in columns.used
            if column.key in ("component", "from", "to")
        ]
        self.remarks: list[Row] = []
        # Before the other columns are judged: a sum of shares, such as 225%, would
        # make its column look like something else.
        self.rows = columns.rows = self._data_rows(columns.rows, how.decimal)
        if of_components:
            columns.take_losses()
            columns.set_further_aside()
        columns.check()
        report_columns(columns, self.time_unit)
        findings.raise_errors()

        self.columns = columns.used
        self._check_widths()
        if columns.without_unit:
            warn_of_units(
                [*titles, *self.remarks],
                named(columns.without_unit[0]),
                self.time_unit,
                findings,
            )
        self.numbers = Numbers(
            self._number_cells, how.decimal, sheet.separator, findings
        )
        self._seen: dict[tuple[int, Cell], Any] = {}

    @property
    def numeric(self) -> list[ListColumn]:
        return [column for column in self.table.used if column.key in DIMENSIONS]

    def _number_cells(self) -> Iterator[tuple[int, Cell]]:
        columns = self.numeric
        return (
            (row.line, row.at(column.index))
            for row in self.table.rows
            for column in columns
        )

    def _data_rows(self, rows: list[Row], decimal: str | None) -> list[Row]:
        end = len(rows)
        while end and len(rows[end - 1].filled) == 1:
            end -= 1
        # Lone cells count as footnotes from the first gap after the data.
        after_data = range(max(end, 1), len(rows))
        gaps = (k for k in after_data if rows[k].line > rows[k - 1].line + 1)
        footer = next(gaps, len(rows))
        kept = []
        for position, row in enumerate(rows):
            if skip := self._reason_to_skip(row, position >= footer):
                self.findings.note(row.line, f"the row is skipped: {skip[0]}", skip[1])
            else:
                kept.append(row)
        return self._without_totals(kept, decimal) if self.of_components else kept

    def _without_totals(self, rows: list[Row], decimal: str | None) -> list[Row]:
        # Faults in the numbers are reported later, for the rows that are kept.
        numbers = Numbers(self._number_cells, decimal, self.sheet.separator, Findings())

        def figure(row: Row, column: ListColumn) -> float | None:
            cell, wanted = row.at(column.index), DIMENSIONS[column.key or ""]
            if cell == "":
                return None
            try:
                unit = self.unit_of(row, column)
                value, unit = numbers.measured(cell, row.line, wanted, unit)
            except SojournError:
                return None
            return unit.in_hours(value) if unit.base else unit.amount(value)

        skipped = set()
        verdicts = Totals(self.table, rows, figure, self.wanted).verdicts()
        for line, verdict in verdicts.items():
            self.findings.note(line, verdict.message, "warning")
            if verdict.is_skipped:
                skipped.add(line)
        return [row for row in rows if row.line not in skipped]

    def _reason_to_skip(self, row: Row, in_footer: bool) -> tuple[str, str] | None:
        filled = row.filled
        first = text_in(filled[0])
        if len(filled) == 1 and (in_footer or _REMARK.match(first)):
            self.remarks.append(row)
            if _REMARK.match(first):
                return "it is a remark.", "note"
            return (
                f"{shown(first)} is taken for a footnote. "
                "Put # in front to confirm that.",
                "warning",
            )
        if (
            self.sheet.separator
            and first[0] == "#"
            and row.cells[0] != ""
            and not first[1:2].isdigit()
        ):
            has_data = any(
                looks_numeric(row.at(column.index)) for column in self.numeric
            )
            return "it begins with #.", "warning" if has_data else "note"
        if row.cells[: len(self.header.cells)] == self.header.cells:
            return "it repeats the headings.", "note"
        names = [cell for index in self.names if (cell := row.at(index)) != ""]
        is_half_a_transition = not self.of_components and len(names) < 2
        if is_half_a_transition and any(map(says_total, names or filled)):
            return "it holds totals. Delete it.", "warning"
        if not names and all(row.at(one.index) == "" for one in self.table.used):
            self.remarks.append(row)
            return "it has nothing in the columns that are read.", "note"
        return None

    def _check_widths(self) -> None:
        """Refuse rows with more cells than headings.

        A separator in a cell without quotes moves later cells to wrong columns.
        """
        if not self.sheet.separator:
            return
        width = len(self.header.cells)
        last = max(column.index for column in self.all_columns if column.heading)
        splits_numbers = self.sheet.separator == ","
        last_may_be_empty = self.all_columns[last].key is None or any(
            row.at(last) == "" for row in self.rows
        )
        for row in self.rows:
            if len(row.cells) <= last + 1:
                continue
            spilt = splits_numbers and looks_numeric(row.cells[last + 1])
            shifted = (
                splits_numbers
                and len(row.cells) > width
                and last_may_be_empty
                and looks_numeric(row.cells[last])
            )
            if spilt or shifted or any(row.cells[width:]):
                self.findings.on_line(
                    row.line,
                    "the row has more cells than there are headings. Put a cell that "
                    f"holds {self.sheet.separator!r}, such as a number with a decimal "
                    'comma, in quotes: "1,5". Give every column a heading.',
                )
        self.findings.raise_errors()

    def warn_of_appearance(self) -> None:
        """Warn of hidden or struck cells.

        Call this once all the columns are settled.
        """
        read = {column.index for column in self.columns} | self.table.unit_columns
        titles = {index: named(self.all_columns[index]) for index in sorted(read)}
        warn_of_appearance(self.sheet, self.header, self.rows, titles, self.findings)

    def unit_of(self, row: Row, column: ListColumn) -> CellUnit:
        wanted = DIMENSIONS[column.key or ""]
        if column.unit_column is None:
            return column.unit or CellUnit(wanted, self.time_unit if wanted else "")
        text = text_in(row.at(column.unit_column))
        unit = unit_written(text)
        if (
            unit
            and unit.dimension == TIME != wanted
            and "time" in self.all_columns[column.unit_column].heading.lower()
        ):
            unit = CellUnit(wanted, unit.base, 1 / unit.scale)
        if unit is None or unit.dimension != wanted:
            raise SojournError(
                f"its unit, {shown(text)}, is not one of "
                f"{'time' if wanted == TIME else 'rate'}. Correct it."
            )
        return unit

    def measured(self, row: Row, column: ListColumn) -> tuple[float, CellUnit]:
        return self.numbers.measured(
            row.at(column.index),
            row.line,
            DIMENSIONS[column.key or ""],
            self.unit_of(row, column),
        )

    def per_hour(self, row: Row, column: ListColumn) -> float:
        """Return the rate that a rate or a mean time gives."""
        value, unit = self.measured(row, column)
        hours = unit.in_hours(value)
        if unit.dimension < 0:
            return hours
        return 1 / hours if hours else math.inf

    def value(self, row: Row, column: ListColumn) -> Any:
        """Return a cell's value as a model file would state it; None if it is empty."""
        cell = row.at(column.index)
        if cell == "" or (cell in NOTHING and column.index not in self.names):
            return None
        if column.unit_column is not None or isinstance(cell, Scaled):
            return self._value(row, column, cell)
        if (column.index, cell) not in self._seen:
            self._seen[column.index, cell] = self._value(row, column, cell)
        return self._seen[column.index, cell]

    def values(self, row: Row) -> list[tuple[ListColumn, Any]] | None:
        """Return the cells that hold something, or None if one is unreadable."""
        found, sound = [], True
        for column in self.columns:
            try:
                if (value := self.value(row, column)) is not None:
                    found.append((column, value))
            except SojournError as error:
                self.findings.on_line(row.line, f"{named(column)}: {error}")
                sound = False
        return found if sound else None

    def _value(self, row: Row, column: ListColumn, cell: Cell) -> Any:
        if column.key not in DIMENSIONS:
            return name_in(cell, self.sheet)
        if (
            column.key == "standby"
            and isinstance(cell, str)
            and not looks_numeric(cell)
        ):
            word = cell.lower().removesuffix(" standby")
            if word not in ("hot", "cold", "active"):
                raise SojournError(
                    f"{shown(cell)} is not hot, cold or a factor on the failure rate, "
                    "such as 0.2."
                )
            return "cold" if word == "cold" else "hot"
        if COLUMN_FIELDS[column.key].may_be_distribution and is_distribution(cell):
            return self.numbers.distribution(
                str(cell), row.line, self.unit_of(row, column), self.time_unit
            )
        if is_distribution(cell):
            raise SojournError(
                f"{shown(cell)} is a distribution. "
                "Give it in a column headed life, repair or time."
            )
        value, unit = self.measured(row, column)
        return unit.quantity(value, self.time_unit)
