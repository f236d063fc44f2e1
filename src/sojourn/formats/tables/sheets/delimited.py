"""Text with separators as a sheet."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from sojourn.formats.tables.sheets.header_search import FindHeader, Header
from sojourn.formats.tables.sheets.sheet import (
    MOST_CELLS,
    MOST_TITLE_ROWS,
    Cell,
    Row,
    Sheet,
    tidy,
)
from sojourn.problems import Findings

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
SAMPLE_CHARACTERS = 1_000_000


def read_delimited(
    text: str, findings: Findings, find_header: FindHeader[Header]
) -> Sheet:
    """Return the sheet, split at the separator under which the most headings are known.

    Counting the marks instead would be misled by decimal commas.
    """

    def headings_known(sheet: Sheet) -> int:
        header = find_header(sheet)
        return header.known if header else 0

    if declared := re.match(r'"?sep=([^"\n])"?[,;\t]*(?=\n)', text):
        text = text[declared.end() :]
        separator = declared[1]
    else:
        sample = text[:SAMPLE_CHARACTERS]
        separator = max(
            SEPARATORS,
            key=lambda mark: (
                headings_known(_top(sample, mark, findings)),
                sample.count(mark),
            ),
        )
    findings.note(
        None, f"cells are separated by {SEPARATORS.get(separator, repr(separator))}."
    )
    return Sheet(
        list(_rows(text, separator, findings, strict=True)), separator=separator
    )


def _top(sample: str, separator: str, findings: Findings) -> Sheet:
    rows = _rows(sample, separator, findings, strict=False)
    return Sheet(list(islice(rows, MOST_TITLE_ROWS)))


def _is_tidy(text: str, separator: str) -> bool:
    """Return whether no cell needs tidying, which is slow in a long table."""
    untidy = ('"', "  ", " \n", f" {separator}")
    if not text.isascii() or text.endswith(" ") or any(sign in text for sign in untidy):
        return False
    return text.replace("\n", "").replace(separator, "").isprintable()


def _rows(text: str, separator: str, findings: Findings, strict: bool) -> Iterator[Row]:
    # Strictness keeps a quote that is never closed from swallowing rows; spaces after a
    # closed one are harmless.
    text = re.sub(rf'" +(?={re.escape(separator)}|\n|\Z)', '"', text)
    reader = csv.reader(
        io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict
    )
    line, count = 1, 0
    is_tidy = _is_tidy(text, separator)
    try:
        for texts in reader:
            cells: list[Cell] = [*texts] if is_tidy else list(map(tidy, texts))
            if (count := count + len(cells)) > MOST_CELLS:
                raise findings.fatal(
                    line,
                    f"the table has over {MOST_CELLS:,} cells. "
                    "Give a large chain as .drn.",
                )
            if any(cells):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise findings.fatal(
                line,
                "a cell that begins with a quote does not end with one, or is too "
                f"long ({error}). "
                'Close the quote, and write a quote inside a cell as "".',
            ) from None
