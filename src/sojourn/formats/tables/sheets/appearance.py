"""Warning where a sheet is not read as it looks: hidden, struck through or merged."""

from collections.abc import Mapping

from sojourn.formats.tables.sheets.sheet import (
    Row,
    Sheet,
    column_letters,
    looks_numeric,
)
from sojourn.problems import Findings, listed, shown


def warn_of_appearance(
    sheet: Sheet,
    header: Row,
    rows: list[Row],
    columns: Mapping[int, str],
    findings: Findings,
) -> None:
    """Warn of hidden, struck or merged cells in the rows and columns that are read.

    `columns` has the title of each, by its index.
    """

    def warn(line: int, message: str) -> None:
        findings.note(line, message, "warning")

    for index in sorted(sheet.hidden_columns):
        if index in columns:
            message = "is hidden, but is read like any other. Show it, or delete it."
            warn(header.line, f"{columns[index]} {message}")
        elif any(row.at(index) != "" for row in rows):
            findings.note(header.line, f"column {column_letters(index)} is hidden.")
    if hidden := [row.line for row in rows if row.line in sheet.hidden_rows]:
        message = (
            "the row is hidden, but is read like any other. Show it, or delete it."
        )
        more = f" So it is on line {listed(hidden[1:])}." if hidden[1:] else ""
        warn(hidden[0], message + more)
    for row in [header, *rows] if sheet.struck else ():
        filled = [index for index in columns if row.at(index) != ""]
        struck = [index for index in filled if (row.line, index) in sheet.struck]
        if struck:
            where = ""
            if struck != filled:
                where = f" in {listed(columns[index] for index in struck)}"
            message = "but is read like any other. Delete what no longer counts."
            warn(row.line, f"the row is struck through{where}, {message}")

    if not sheet.merged and not sheet.unread_formats:
        return
    by_line = {row.line: row for row in rows}
    for line, spanned in sheet.merged:
        first = spanned[0]
        if line not in by_line or first not in columns:
            continue
        row = by_line[line]
        empty = [columns[k] for k in spanned if k in columns and row.at(k) == ""]
        if empty and looks_numeric(row.at(first)):
            warn(
                line,
                f"a number is merged across columns, but is read for {columns[first]} "
                f"only. Give {listed(empty)} a cell of its own.",
            )

    said = set()
    for (line, index), text in sheet.unread_formats.items():
        if line in by_line and index in columns and (index, text) not in said:
            said.add((index, text))
            warn(
                line,
                f"{columns[index]}: the number format shows {shown(text)}, which is no "
                "known unit and is left out. Put any unit in the heading.",
            )
