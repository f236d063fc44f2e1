"""The states of a matrix: the names above it and to its left."""

import math
from dataclasses import replace
from typing import Any

from sojourn.errors import SojournError
from sojourn.formats.tables.find_table import TableLayout
from sojourn.formats.tables.list_rows import name_in
from sojourn.formats.tables.sheets.appearance import warn_of_appearance
from sojourn.formats.tables.sheets.cells import Numbers
from sojourn.formats.tables.sheets.sheet import (
    NOTHING,
    Cell,
    Merged,
    Row,
    Sheet,
    says_total,
)
from sojourn.formats.tables.sheets.unit_spellings import RATE, CellUnit
from sojourn.formats.tables.total_rows import ROUNDED
from sojourn.formats.tables.transition_list import state_name
from sojourn.problems import Findings, shown


def with_numbered_states(
    sheet: Sheet, layout: TableLayout, findings: Findings
) -> Sheet:
    """Return a bare square with the names 0, 1, ... above it and to its left."""
    titles, square = sheet.rows[: layout.header], sheet.rows[layout.header :]
    names = [str(number) for number in range(len(square))]
    header = Row(square[0].line, ["", *names])
    rows = [
        Row(row.line, [name, *row.cells])
        for name, row in zip(names, square, strict=True)
    ]
    findings.note(header.line, f"it names no states, so they are 0 to {names[-1]}.")
    # The names move every cell one column to the right.
    merged = [
        Merged(line, range(span.start + 1, span.stop + 1))
        for line, span in sheet.merged
    ]
    return replace(
        sheet,
        rows=[*titles, header, *rows],
        hidden_columns=frozenset(k + 1 for k in sheet.hidden_columns),
        struck={(line, k + 1) for line, k in sheet.struck},
        merged=merged,
        unread_formats={
            (line, k + 1): text for (line, k), text in sheet.unread_formats.items()
        },
    )


def states_of(
    sheet: Sheet, layout: TableLayout, decimal: str | None, findings: Findings
) -> tuple[dict[str, int], dict[str, Row]]:
    """Return the column and the row of each state."""
    header, corner = sheet.rows[layout.header], layout.corner

    def by_name(entries: list[tuple[Cell, int, Any]]) -> dict[str, Any]:
        found = {}
        for cell, line, entry in entries:
            try:
                name = state_name(name_in(cell, sheet))
            except SojournError as error:
                raise findings.fatal(line, f"the name of a state: {error}") from None
            if name in found or not name:
                raise findings.fatal(
                    line,
                    f"the state {shown(name)} is repeated or has no name. "
                    "Name each once.",
                )
            found[name] = entry
        return found

    columns = by_name(
        [
            (cell, header.line, k)
            for k, cell in enumerate(header.cells)
            if k > corner and cell != ""
        ]
    )
    below = sheet.rows[layout.header + 1 :]
    # A lone cell after the last state is a footnote.
    below = below[: len(columns)] + [
        row for row in below[len(columns) :] if len(row.filled) > 1
    ]
    rows = by_name([(row.at(corner), row.line, row) for row in below])
    unread = set(range(corner + 1, max(len(row.cells) for row in below))) - set(
        columns.values()
    )
    for name in filter(says_total, columns | rows):
        is_square = name in rows and name in columns
        if is_square and not _holds_sums(name, columns, rows, sheet, decimal):
            continue
        line = rows[name].line if name in rows else header.line
        message = f"{shown(name)} is skipped: it holds totals, and is no state."
        findings.note(line, f"{message} Delete it.", "warning")
        columns.pop(name, None)
        rows.pop(name, None)
    for name in columns.keys() - rows.keys():
        findings.on_line(
            header.line,
            f"the state {shown(name)} has a column but no row. "
            "The matrix must be square.",
        )
    for name, row in rows.items():
        if name not in columns:
            findings.on_line(
                row.line,
                f"the state {shown(name)} has a row but no column. "
                "The matrix must be square.",
            )
        elif any(row.at(index) != "" for index in unread):
            message = (
                "the row has a cell under no state. "
                'Put a number with a decimal comma in quotes: "1,5".'
            )
            findings.on_line(row.line, message)
    findings.raise_errors()
    titles = {corner: "the column of names"}
    titles |= {index: f"column {shown(name)}" for name, index in columns.items()}
    warn_of_appearance(sheet, header, list(rows.values()), titles, findings)
    return columns, rows


def _holds_sums(
    total: str,
    columns: dict[str, int],
    rows: dict[str, Row],
    sheet: Sheet,
    decimal: str | None,
) -> bool:
    """Return whether a row and a column named Total hold sums.

    A state may have that name.
    """
    others = [name for name in rows if name in columns and name != total]
    cells = [(row.line, row.at(k)) for row in rows.values() for k in columns.values()]
    numbers = Numbers(lambda: iter(cells), decimal, sheet.separator, Findings())

    def entry(source: str, target: str) -> float:
        row = rows[source]
        if (cell := row.at(columns[target])) in NOTHING:
            return 0.0
        value, unit = numbers.measured(cell, row.line, RATE, CellUnit(RATE, "hour"))
        return unit.in_hours(value)

    def is_sum(stated: float, terms: list[float]) -> bool:
        rounding = 1e-14 * max(map(abs, terms))
        return math.isclose(stated, math.fsum(terms), rel_tol=ROUNDED, abs_tol=rounding)

    try:
        if not any(entry(state, total) or entry(total, state) for state in others):
            return False
        return len(others) > 1 and all(
            is_sum(entry(state, total), [entry(state, other) for other in others])
            and is_sum(entry(total, state), [entry(other, state) for other in others])
            for state in others
        )
    except SojournError:
        return False  # reported when the matrix is read
