"""Which columns name the components of a list."""

import re
from collections.abc import Iterator
from itertools import chain, combinations

from sojourn.formats.tables.columns.headings import COMPONENT_HEADINGS, ListColumn
from sojourn.formats.tables.sheets.sheet import Row, looks_numeric, text_in
from sojourn.formats.tables.spellings import plain_spelling

MOST_JOINED = 3  # columns in one name
MOST_TRIED = 8  # columns, since their combinations multiply

# Such columns may happen to differ in every row, but they name nothing.
_DESCRIBES = re.compile(
    r"\b(?:notes?|remarks?|comments?|(?:data ?)?source|ref(?:erence)?s?|confidence"
    r"|supplier|vendor|manufacturer|date|cause|effect|failure ?modes?)\b",
    re.IGNORECASE,
)
_IDENTIFIES = re.compile(r"(?:\b|_)(?:u?id|tag|no|nr|number|code)\b", re.IGNORECASE)


def plainest_column(free: list[ListColumn], rows: list[Row]) -> ListColumn | None:
    """Return the column with the plainest heading for names, or else the first of text.

    Failing both, it is one of numbers under a heading such as Unit no. `free` are the
    columns that give neither a figure nor a unit.
    """
    headed = sorted((one for one in free if one.key == "component"), key=_plainness)
    of_text = (one for one in free if _is_text(one, rows))
    numbered = (one for one in free if _IDENTIFIES.search(one.heading))
    return next(chain(headed, of_text, numbered), None)


def naming_columns(
    first: ListColumn, free: list[ListColumn], rows: list[Row], mode: ListColumn | None
) -> list[ListColumn]:
    """Return the columns whose cells, joined, are the names.

    That is `first` alone, unless it repeats a name. Then it is a column of tags that
    does not, or `first` with the fewest others that are unique together. Rows that
    differ in the column `mode` may share a name.
    """
    others = [one for one in free if one not in (first, mode) and _may_name(one, rows)]
    for columns in _choices(first, others[:MOST_TRIED]):
        names = [name_of(row, columns) for row in rows]
        modes = [name_of(row, [mode] if mode else []) for row in rows]
        if all(names) and len(set(zip(names, modes, strict=True))) == len(rows):
            return columns
    return [first]


def repeats_a_name(columns: list[ListColumn], rows: list[Row]) -> bool:
    return len({plain_spelling(name_of(row, columns)) for row in rows}) < len(rows)


def name_of(row: Row, columns: list[ListColumn]) -> str:
    texts = (text_in(row.at(column.index)) for column in columns)
    return " ".join(filter(None, texts))


def _is_text(column: ListColumn, rows: list[Row]) -> bool:
    cells = (row.at(column.index) for row in rows)
    return any(cell != "" and not looks_numeric(text_in(cell)) for cell in cells)


def _plainness(column: ListColumn) -> int:
    spellings = list(COMPONENT_HEADINGS)
    word = re.sub(r"[\W_]", "", column.heading.lower())
    return spellings.index(word) if word in spellings else len(spellings)


def _may_name(column: ListColumn, rows: list[Row]) -> bool:
    if not column.heading or _DESCRIBES.search(column.heading.replace("_", " ")):
        return False
    return _identifies(column) or _is_text(column, rows)


def _identifies(column: ListColumn) -> bool:
    return column.key == "component" or bool(_IDENTIFIES.search(column.heading))


def _choices(first: ListColumn, others: list[ListColumn]) -> Iterator[list[ListColumn]]:
    """Yield the sets of columns to try, the best first."""
    yield [first]
    yield from ([column] for column in others if _identifies(column))
    # "Centrifugal" alone would be a poor name, even where it is unique.
    for size in range(1, MOST_JOINED):
        for more in combinations(others, size):
            yield sorted([first, *more], key=lambda column: column.index)
