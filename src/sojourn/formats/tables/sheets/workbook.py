"""An Excel workbook as sheets."""

import datetime
import io
import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from sojourn.errors import SojournError
from sojourn.formats.files import read_bytes
from sojourn.formats.tables.sheets.number_formats import Shown, as_shown
from sojourn.formats.tables.sheets.sheet import (
    MOST_CELLS,
    Formatted,
    Merged,
    Row,
    Sheet,
    Unusable,
    tidy,
)
from sojourn.formats.tables.sheets.unit_spellings import TIME, CellUnit, unit_written
from sojourn.problems import Findings, unknown

MOST_UNPACKED_BYTES = 500_000_000
MOST_COLUMNS = 16_384  # in a sheet of Excel

_NOT_CALCULATED = Unusable(
    "it is a formula whose result was never saved. "
    "Open the workbook in a spreadsheet program, and save it again."
)
_DATE = Unusable(
    "it is a date, which is what spreadsheets make of entries like 1.5 or 1/8. "
    "Format it as a number, and retype it."
)
_PARTLY_STRUCK = Unusable("part of it is struck through. Delete what no longer counts.")


def read_workbook(path: Path, wanted: str | None, findings: Findings) -> list[Sheet]:
    """Return the sheet that is wanted, or all that are visible."""
    data = read_bytes(path)
    try:
        with (
            zipfile.ZipFile(io.BytesIO(data)) as archive,
            warnings.catch_warnings(action="ignore"),
        ):
            if (
                sum(member.file_size for member in archive.infolist())
                > MOST_UNPACKED_BYTES
            ):
                message = (
                    f"it unpacks to over {MOST_UNPACKED_BYTES // 10**6} MB. "
                    "Save the one sheet as .csv."
                )
                raise findings.fatal(None, message)
            book = _Book(data, archive, findings)
            return [book.sheet(name) for name in book.chosen(wanted)]
    except (SojournError, MemoryError):
        raise
    except Exception:  # openpyxl lets through whatever a damaged file causes
        raise findings.fatal(
            None,
            "it is not an Excel workbook, or it is damaged or has a password. "
            "Save it again as .xlsx or as .csv.",
        ) from None


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Yield the file of each sheet in the archive, by the links of Office Open XML."""

    def links(part: str) -> Iterator[tuple[dict[str, str], str]]:
        folder, name = posixpath.split(part)
        listing = archive.read(posixpath.join(folder, "_rels", f"{name}.rels"))
        for link in ElementTree.fromstring(listing):
            target = posixpath.join(folder, link.attrib["Target"])
            yield link.attrib, posixpath.normpath(target).lstrip("/")

    book = next(
        part for link, part in links("") if link["Type"].endswith("/officeDocument")
    )
    by_id = {link["Id"]: part for link, part in links(book)}
    sheets = ElementTree.fromstring(archive.read(book)).iterfind("{*}sheets/{*}sheet")
    return {
        sheet.attrib["name"]: by_id[value]
        for sheet in sheets
        for key, value in sheet.attrib.items()
        if key.endswith("}id") and value in by_id
    }


class _Book:
    def __init__(
        self, data: bytes, archive: zipfile.ZipFile, findings: Findings
    ) -> None:
        self.data, self.archive, self.findings = data, archive, findings
        self.values = self.opened(data_only=True)
        self.cells_read = 0
        # Programs that cannot calculate save 0 for each formula, and ask the next
        # reader to do it.
        settings = b"".join(
            archive.read(name)
            for name in archive.namelist()
            if name.endswith("workbook.xml")
        )
        self.parts = _sheet_parts(archive)
        self.struck_texts: dict[str, bool] = {}
        for name in archive.namelist():
            if name.endswith("sharedStrings.xml"):
                self.struck_texts |= _struck_texts(archive.read(name))
        self.stale = bool(re.search(rb'fullCalcOnLoad="(?:1|true)"', settings))

    def opened(self, data_only: bool) -> Any:
        from openpyxl import load_workbook

        return load_workbook(
            io.BytesIO(self.data), read_only=True, data_only=data_only, keep_links=False
        )

    def chosen(self, wanted: str | None) -> list[str]:
        sheets = self.values.worksheets
        if wanted is None:
            return [sheet.title for sheet in sheets if sheet.sheet_state == "visible"]
        if names := [
            sheet.title
            for sheet in sheets
            if tidy(sheet.title).lower() == tidy(wanted).lower()
        ]:
            return names[:1]
        raise self.findings.fatal(
            None, unknown("sheet", wanted, [sheet.title for sheet in sheets])
        )

    def count(self, cells: int) -> None:
        self.cells_read += cells
        if self.cells_read > MOST_CELLS:
            raise self.findings.fatal(
                None, f"it has over {MOST_CELLS:,} cells. Save the one sheet as .csv."
            )

    def sheet(self, name: str) -> Sheet:
        source = self.values[name]
        # Some programs state them wrongly, and rows would be cut off.
        source.reset_dimensions()
        # Streaming gives neither merged cells nor what is hidden, so those are looked
        # up in the sheet's XML.
        xml = self.archive.read(self.parts[name])
        formulas = (
            self.formulas(name) if re.search(rb"<(?:\w+:)?f[ >/]", xml) else set()
        )
        struck_texts = self.struck_texts | _struck_texts(xml)
        sheet = Sheet([], name)
        for line, cells in enumerate(source.iter_rows(), start=1):
            self.count(len(cells) + 1)
            row = Row(line, [])
            for column, cell in enumerate(cells):
                content, unread = self.cell(cell, (line, column) in formulas)
                is_struck = _is_struck(cell) if content != "" else False
                if cell.value in struck_texts:
                    is_struck = struck_texts[cell.value]
                    content = content if is_struck else _PARTLY_STRUCK
                row.cells.append(content)
                if unread:
                    sheet.unread_formats[line, column] = unread
                if is_struck:
                    sheet.struck.add((line, column))
            if row.filled:
                sheet.rows.append(row)
        self.fill_merged(sheet, xml)
        sheet.hidden_rows = _hidden_rows(xml)
        sheet.hidden_columns = _hidden_columns(xml)
        return sheet

    def formulas(self, name: str) -> set[tuple[int, int]]:
        source = self.opened(data_only=False)[name]
        found = set()
        source.reset_dimensions()
        for line, cells in enumerate(source.iter_rows(), start=1):
            self.count(len(cells) + 1)
            found |= {
                (line, k) for k, cell in enumerate(cells) if cell.data_type == "f"
            }
        return found

    def fill_merged(self, sheet: Sheet, xml: bytes) -> None:
        """Copy a merged cell to each of its rows, and a merged unit to each column."""
        from openpyxl.utils import range_boundaries

        rows = {row.line: row for row in sheet.rows}
        spans = re.findall(rb'mergeCell ref="([A-Z]+[0-9]+:[A-Z]+[0-9]+)"', xml)
        corners = [range_boundaries(span.decode()) for span in spans]
        for left, top, right, bottom in sorted(corners, key=lambda span: span[1]):
            self.count(bottom - top + right - left)
            content = rows[top].at(left - 1) if top in rows else ""
            if content == "":
                continue
            filled = [left - 1]
            if isinstance(content, str) and unit_written(content) and top - 1 in rows:
                # A heading such as FIT may span columns that have no other heading.
                filled += [k for k in range(left, right) if rows[top - 1].at(k) != ""]
            for line in filter(rows.__contains__, range(top, bottom + 1)):
                self.count(len(filled))
                if right > left:
                    sheet.merged.append(Merged(line, range(left - 1, right)))
                cells = rows[line].cells
                cells += [""] * (filled[-1] + 1 - len(cells))
                for column in filled:
                    cells[column] = content

    def cell(self, cell: Any, is_formula: bool) -> Shown:
        value = cell.value
        if is_formula and (
            (value is None and cell.data_type != "str") or (value == 0 and self.stale)
        ):
            return Shown(_NOT_CALCULATED)
        if value is None:
            return Shown("")
        if cell.data_type == "e":
            return Shown(Unusable(f"it shows the error {value}. Mend its formula."))
        if isinstance(value, str | bool):
            return Shown(tidy(re.sub("_x000[9AD]_", " ", str(value))))
        if isinstance(value, int | float):
            return as_shown(float(value), cell.number_format or "")
        if isinstance(value, datetime.time):
            value = (
                datetime.datetime.combine(datetime.date.min, value)
                - datetime.datetime.min
            )
        if isinstance(value, datetime.timedelta):
            return Shown(
                Formatted(value.total_seconds() / 3600, CellUnit(TIME, "hour"))
            )
        return Shown(_DATE._replace(date=value))


def _is_struck(cell: Any) -> bool:
    try:
        return bool(cell.font and cell.font.strike)
    except IndexError:  # some programs write no fonts
        return False


def _struck_texts(xml: bytes) -> dict[str, bool]:
    """Return each rich text with a struck part, and whether all of it is struck."""
    if not re.search(rb"<(?:\w+:)?strike\b", xml):
        return {}
    found = {}
    for element in ElementTree.fromstring(xml).iterfind(".//{*}r/.."):
        runs = element.findall("{*}r")
        struck = [
            strike
            for strike in element.iterfind("{*}r/{*}rPr/{*}strike")
            if strike.get("val") not in ("0", "false")
        ]
        if struck:
            text = "".join(run.findtext("{*}t", "") for run in runs)
            found[text] = len(struck) == len(runs)
    return found


def _hidden(tag: bytes, size: bytes, xml: bytes) -> Iterator[dict[bytes, bytes]]:
    """Yield the attributes of the rows or columns that are hidden, or of size 0."""
    is_hidden = rb'hidden="(?:1|true)"|\b%b="0(?:\.0*)?"' % size
    pattern = rb"<(?:\w+:)?%b (?=[^<>]*(?:%b))[^<>]*" % (tag, is_hidden)
    for element in re.findall(pattern, xml):
        yield dict(re.findall(rb'(\w+)="([^"]*)"', element))


def _hidden_rows(xml: bytes) -> frozenset[int]:
    rows = _hidden(b"row", b"ht", xml)
    return frozenset(int(row[b"r"]) for row in rows if b"r" in row)


def _hidden_columns(xml: bytes) -> frozenset[int]:
    hidden: set[int] = set()
    for span in _hidden(b"col", b"width", xml):
        last = min(int(span.get(b"max", 0)), MOST_COLUMNS)
        hidden.update(range(int(span.get(b"min", 1)) - 1, last))
    return frozenset(hidden)
