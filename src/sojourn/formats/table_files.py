"""Writing rows to CSV, TSV, XLSX or JSON.

Text stays text: a spreadsheet never takes it for a formula.
"""

import csv
import io
import math
import numbers
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from sojourn.errors import SojournError, TooLargeError
from sojourn.formats.files import PathLike, replacing, write_whole
from sojourn.formats.json_rows import json_text
from sojourn.studies.table import Table, heading, json_keys_of

MOST_SHEET_ROWS, MOST_SHEET_COLUMNS, MOST_CELL_CHARACTERS = 1_048_576, 16_384, 32_767

# An apostrophe in front is how spreadsheets mark text. One that was there already gets
# a second.
FORMULA = re.compile(r"'*[=+\-@#\t\r]")

Rows = Iterable[Sequence[Any]]


def write_table(table: Table, path: PathLike) -> None:
    """Write the results of a study to .csv, .tsv, .xlsx or .json."""
    suffix = Path(path).suffix.lower()
    if suffix == ".json":
        write_whole(path, json_text(table.rows, **json_keys_of(table)) + "\n")
    elif suffix in (".csv", ".tsv", ".xlsx"):
        rows = ([row.get(name) for name in table.columns] for row in table.rows)
        write_rows(
            [[heading(table, name) for name in table.columns], *rows], path, "Results"
        )
    else:
        raise SojournError(
            f"{os.fspath(path)}: rows are written to .csv, .tsv, .xlsx or .json. "
            "Change the extension."
        )


def write_rows(rows: Rows, path: PathLike, sheet_name: str) -> None:
    """Write rows of cells to a .csv, .tsv or .xlsx file."""
    suffix = Path(path).suffix.lower()
    if suffix == ".xlsx":
        _write_workbook(
            [[_cell(value) for value in row] for row in rows], path, sheet_name
        )
        return
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t" if suffix == ".tsv" else ",")
    writer.writerows([_text_cell(value, suffix) for value in row] for row in rows)
    content = text.getvalue()
    # Without a byte-order mark, Excel reads UTF-8 in the local code page.
    write_whole(path, content if content.isascii() else "\ufeff" + content)


def _cell(value: Any) -> Any:
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        if math.isnan(value):
            return None
        return float(value) if math.isfinite(value) else str(float(value))
    return ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


def unambiguous(value: float) -> str:
    """Return a number as text that reads the same with either decimal mark.

    1.125 would be 1125 where the comma is the decimal mark; 1.1250 cannot be.
    """
    text = repr(value)
    return text + "0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text


def _text_cell(value: Any, suffix: str) -> Any:
    cell = _cell(value)
    if isinstance(cell, float) and suffix == ".tsv":
        return unambiguous(cell)
    return (
        "'" + cell
        if isinstance(cell, str)
        and not isinstance(value, float)
        and FORMULA.match(cell)
        else cell
    )


def _write_workbook(rows: list[list[Any]], path: PathLike, sheet_name: str) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    _require_fit(rows, path)

    def exact(sheet: Any, value: Any) -> Any:
        if not isinstance(value, str | float):
            return value
        # Left to itself, openpyxl makes a formula of "=1" and rounds a number to 16
        # digits.
        cell = WriteOnlyCell(sheet, value if isinstance(value, str) else repr(value))
        cell.data_type = "s" if isinstance(value, str) else "n"
        return cell

    with replacing(path) as scratch:
        book = Workbook(write_only=True)
        sheet = book.create_sheet(sheet_name)
        sheet.freeze_panes = "A2"
        for number, column in enumerate(zip(*rows[:100], strict=False), start=1):
            width = max(
                len(value) if isinstance(value, str) else 12 for value in column
            )
            sheet.column_dimensions[get_column_letter(number)].width = min(
                width + 2, 60
            )
        for row in rows:
            sheet.append([exact(sheet, value) for value in row])
        book.save(scratch)


def _require_fit(rows: list[list[Any]], path: PathLike) -> None:
    if (
        len(rows) > MOST_SHEET_ROWS
        or max(map(len, rows), default=0) > MOST_SHEET_COLUMNS
    ):
        raise TooLargeError(
            f"{os.fspath(path)}: a sheet holds {MOST_SHEET_ROWS:,} rows of "
            f"{MOST_SHEET_COLUMNS:,} cells. Write .csv."
        )
    control = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
    for text in (value for row in rows for value in row if isinstance(value, str)):
        if len(text) > MOST_CELL_CHARACTERS or control.search(text):
            raise SojournError(
                f"{os.fspath(path)}: a cell holds up to {MOST_CELL_CHARACTERS:,} "
                "characters and no control characters, so it cannot hold "
                f"{text[:40]!r}. Write .csv."
            )
