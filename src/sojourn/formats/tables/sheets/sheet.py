"""Rows of cells, whatever kind of file they came from."""

import datetime
import re
import unicodedata
from dataclasses import dataclass, field
from typing import NamedTuple

from sojourn.expressions.syntax import number_text
from sojourn.formats.tables.sheets.unit_spellings import CellUnit, folded

MOST_CELLS = 20_000_000
MOST_TITLE_ROWS = 100

# What people write in a cell that has no value.
NOTHING = frozenset(
    {"", "-", "--", "–", "—", "n/a", "N/A", "n.a.", "NA", "none", "None"}
)

TOTAL_WORDS = (
    "totals?|totale|totaal|totalt|totaux|sums?|summe|summa|suma|somme|gesamt|insgesamt"
    "|gesamtsumme|gesamtergebnis|итого|всего|合计|合計|总计|總計|小计|小計|overall|σ|∑"
)
_TOTAL = re.compile(
    r"[ *=>-]*(?:(?:grand|sub|sous|system|plant|overall)[ -]?)?"
    rf"(?:{TOTAL_WORDS}|average)"
    r"(?: (?:system|plant))?(?: ?\(.*\))?[ :.*=>-]*"
)


class Formatted(NamedTuple):
    """A number shown with a unit, as a percentage or as hours and minutes."""

    value: float
    unit: CellUnit


class Scaled(float):
    """A number shown as `figure`, in thousands or millions, without a unit.

    The factor is named if the cell reads 50 k, and not if it reads 50.
    """

    figure: float
    factor: float
    is_named: bool

    def __new__(cls, figure: float, factor: float, is_named: bool) -> "Scaled":
        number = super().__new__(cls, f"{figure * factor:.15g}")
        number.figure, number.factor, number.is_named = figure, factor, is_named
        return number


class Unusable(NamedTuple):
    """A cell without a usable value. That matters only if its column is read."""

    reason: str
    date: datetime.date | None = None  # if it is one, which only a log has a use for


Cell = str | float | Formatted | Unusable  # an empty cell is ""


class Row(NamedTuple):
    """The cells of one row, and its line in the file."""

    line: int
    cells: list[Cell]

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]


class Merged(NamedTuple):
    """A cell that is merged across columns."""

    line: int
    columns: range


@dataclass
class Sheet:
    """The rows of one sheet that are not empty."""

    rows: list[Row]  # without the empty ones
    name: str = ""  # in a workbook
    separator: str = ""  # in a text file
    # The rest is of workbooks. A cell is given by its line and its column, from 0.
    hidden_rows: frozenset[int] = frozenset()
    hidden_columns: frozenset[int] = frozenset()
    struck: set[tuple[int, int]] = field(default_factory=set)
    merged: list[Merged] = field(default_factory=list)
    # The text of a number format, where it is no known unit.
    unread_formats: dict[tuple[int, int], str] = field(default_factory=dict)

    def merged_above(self, header: Row) -> list[tuple[range, Cell]]:
        """Return the columns and content of each merged cell above the headings."""
        above = next((row for row in self.rows if row.line == header.line - 1), None)
        return [
            (columns, above.at(columns[0]))
            for line, columns in self.merged
            if above is not None and line == above.line
        ]


def tidy(text: str) -> str:
    """Return text without the differences that cannot be seen.

    That is odd spaces, control characters, and accents stored in two ways.
    """
    if not (text.isascii() and text.isprintable()):
        text = re.sub(
            "\x1b\\[[0-9;]*m|[\x00-\x08\x0e-\x1b\x7f\xad\u200b\u200e\u200f\u2060\ufeff]",
            "",
            text,
        )
        text = unicodedata.normalize("NFC", text)
    return " ".join(text.split())


def text_in(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, Formatted):
        return f"{number_text(cell.value)} {cell.unit}"
    return "?" if isinstance(cell, Unusable) else number_text(cell)


def looks_numeric(cell: Cell) -> bool:
    return isinstance(cell, float | Formatted) or (
        isinstance(cell, str) and bool(re.match(r"[-+]?[.,]?\d", cell))
    )


def says_total(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(folded(cell).lower()))


def column_letters(column: int) -> str:
    """Return a spreadsheet's name for a column, such as AB."""
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(
        ord("A") + column % 26
    )
