"""Finding the one table among some sheets, by the headings that it has.

Models and logs have different headings, so each gives its own `FindHeader`.
"""

from collections.abc import Callable, Iterable
from typing import Protocol, TypeVar

from sojourn.formats.tables.sheets.sheet import Row, Sheet, text_in
from sojourn.problems import Findings, listed, shown

MOST_LIST_COLUMNS = 1000
ROWS_SHOWN_FROM = 20  # a message quotes one of a sheet's first so many rows


class Header(Protocol):
    """A row of headings that was recognised."""

    @property
    def known(self) -> int:
        """The number of its headings that have a meaning."""


Found = TypeVar("Found", bound=Header)
# Returns the header of the table in a sheet, or None if it holds none.
FindHeader = Callable[[Sheet], Found | None]


def heading_texts(row: Row) -> list[str]:
    """Return the text of each cell of a row that may hold headings."""
    return [text_in(cell) for cell in row.cells[:MOST_LIST_COLUMNS]]


def has_several_headings(header: Header) -> bool:
    """Return whether more than one is known. A sheet of notes may mention one."""
    return header.known > 1


def choose_table(
    sheets: list[Sheet],
    find_header: FindHeader[Found],
    preferences: Iterable[Callable[[Found], bool]],
    what: str,
    findings: Findings,
) -> tuple[Sheet, Found] | None:
    """Return the one sheet that holds a table, with its header; None if none does.

    Each of the `preferences` in turn rules out the tables that fail it, unless all do.
    It is an error if several are left. `what` is "model" or "log", for the message.
    """
    tables = [(sheet, header) for sheet in sheets if (header := find_header(sheet))]
    for is_preferred in preferences:
        tables = [table for table in tables if is_preferred(table[1])] or tables
    if len(tables) > 1:
        names = listed([sheet.name for sheet, _ in tables], show=shown)
        message = f"several sheets hold a {what}: {names}. Choose one with --sheet."
        raise findings.fatal(None, message)
    return tables[0] if tables else None


def fullest_row(sheets: list[Sheet], findings: Findings) -> Row:
    """Return the row that was probably meant to hold the headings, for a message."""
    rows = [row for one in sheets for row in one.rows[:ROWS_SHOWN_FROM] if row.filled]
    if not rows:
        raise findings.fatal(None, "it is empty. Export it again.")
    return max(rows, key=lambda row: len(row.filled))
