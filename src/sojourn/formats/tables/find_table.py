"""Finding the table in a sheet: which kind it is, and where its headings are."""

from dataclasses import dataclass, field
from typing import Literal

from sojourn.formats.tables.columns.headings import (
    FAILURE_COLUMNS,
    TRANSITION_HEADINGS,
    ListColumn,
    component_columns,
    further_reading,
    read_heading,
)
from sojourn.formats.tables.sheets.header_search import heading_texts
from sojourn.formats.tables.sheets.sheet import (
    MOST_TITLE_ROWS,
    NOTHING,
    Row,
    Sheet,
    looks_numeric,
    text_in,
)


@dataclass
class TableLayout:
    """The kind of a table, and where its headings are."""

    kind: Literal["component list", "transition list", "rate matrix"]
    header: int  # an index into the sheet's rows
    known: int  # how many headings were recognised
    columns: list[ListColumn] = field(default_factory=list)  # of a list
    corner: int = 0  # the column with the names of a matrix's rows
    bare: bool = False  # a matrix that names no states

    @property
    def may_hold_results(self) -> bool:
        """Whether it is a list of availabilities or the like, which may be results."""
        failing = [column for column in self.columns if column.key in FAILURE_COLUMNS]
        return bool(failing) and all(further_reading(one).key for one in failing)


def find_layout(sheet: Sheet) -> TableLayout | None:
    """Return the layout of the model's table in a sheet, or None if it has none."""
    rows = sheet.rows[:MOST_TITLE_ROWS]
    bare = _as_bare_matrix(sheet.rows)
    # With an empty corner, numbers above and to the left may be the states' names.
    if bare and _is_plain_number(text_in(sheet.rows[bare.header].at(0))):
        return bare
    weak = None
    for position, row in enumerate(rows):
        found = _as_list(position, row)
        matrix = _as_matrix(position, rows)
        # States may be named like headings, so the corner decides.
        if matrix and not (
            found and any(column.key for column in found.columns[: matrix.corner + 1])
        ):
            return matrix
        if found:
            if found.known > 1 and not found.may_hold_results:
                return _lowest_header(found, rows)
            weak = weak if weak and weak.known >= found.known else found
    return _lowest_header(weak, rows) if weak else bare


def _lowest_header(found: TableLayout, rows: list[Row]) -> TableLayout:
    """Return the next row instead, if it has as many known headings.

    Names of groups above the headings, such as Equipment, may look like headings.
    """
    position = found.header + 1
    below = _as_list(position, rows[position]) if position < len(rows) else None
    return below if below and below.known >= found.known else found


def _as_list(position: int, row: Row) -> TableLayout | None:
    if len(row.filled) < 2:
        return None
    headings = heading_texts(row)
    columns = [
        read_heading(index, heading, TRANSITION_HEADINGS)
        for index, heading in enumerate(headings)
    ]
    keys = [column.key for column in columns if column.key]
    if "from" in keys and "to" in keys:
        return TableLayout("transition list", position, len(keys), columns)
    columns = component_columns(headings)
    keys = [column.key for column in columns if column.key]
    fails = any(
        column.key in FAILURE_COLUMNS or (keys and column.resembles in FAILURE_COLUMNS)
        for column in columns
    )
    if fails and (len(keys) > 1 or not any(map(looks_numeric, row.cells))):
        return TableLayout("component list", position, len(keys), columns)
    return None


def _as_matrix(position: int, rows: list[Row]) -> TableLayout | None:
    header, below = rows[position], rows[position + 1 :]
    if not below:
        return None
    corner = next(index for index, cell in enumerate(below[0].cells) if cell != "")
    names = {text_in(cell) for cell in header.cells[corner + 1 :]} - {""}
    shared = names & {text_in(row.at(corner)) for row in below}
    if _is_plain_number(text_in(header.at(corner))):
        return None
    most_are_shared = 2 * len(shared) >= min(len(names), len(below))
    if len(shared) < min(2, len(below)) or not most_are_shared:
        return None
    return TableLayout("rate matrix", position, len(shared), corner=corner)


def _as_bare_matrix(rows: list[Row]) -> TableLayout | None:
    """Return the layout of a square of nothing but numbers, or None.

    Titles of one cell each may stand above it.
    """
    first = next((k for k, row in enumerate(rows) if _is_numbers(row)), None)
    if first is None or any(len(row.filled) > 1 for row in rows[:first]):
        return None
    square = rows[first:]
    if not all(map(_is_numbers, square)):
        return None
    size = len(square)
    is_wider = any(cell != "" for row in square for cell in row.cells[size:])
    if size < 2 or is_wider or any(len(row.cells) < size for row in square):
        return None
    return TableLayout("rate matrix", first, size, bare=True)


def _is_plain_number(text: str) -> bool:
    return looks_numeric(text.lstrip("−")) and "/" not in text  # 1/h is a unit


def _is_numbers(row: Row) -> bool:
    texts = (text_in(cell).lstrip("−") for cell in row.cells)
    return all(text in NOTHING or looks_numeric(text) for text in texts)
