"""Showing rows: as a table for a person, as JSON for a program, or in a file."""

import shutil
import sys
import textwrap
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from sojourn.measures.results import Results
    from sojourn.studies.table import Table

WIDTH_IN_A_PIPE = 110  # characters
GAP, LEAST_ROOM = 2, 8  # between columns, and for a remark in its column


def show(found: "Table | Results", as_json: bool, output: str | None = None) -> None:
    """Show a Table or Results. Exit with status 1 if a value misses its tolerance."""
    from sojourn.studies.table import json_keys_of, table_of

    table = table_of(found)
    if output is not None:
        from sojourn.render.export import export

        export(table, output)
    if as_json:
        from sojourn.formats.json_rows import json_text

        click.echo(json_text(table.rows, **json_keys_of(table)))
    elif output is not None:
        click.echo(f"Wrote {output}")
    else:
        _print(found, table)
    if as_json or output is not None:
        for note in table.notes:
            click.echo(f"note: {note}", err=True)
    if not table.accurate:
        raise click.exceptions.Exit(1)


def _print(found: "Table | Results", table: "Table") -> None:
    from sojourn.measures.results import Results, printable, result_cells, text_table
    from sojourn.studies.table import cells_of, numeric_columns

    if isinstance(found, Results):
        cells, right = result_cells(found)
    else:
        cells, right = cells_of(table), numeric_columns(table)
    is_terminal = sys.stdout.isatty()
    width = shutil.get_terminal_size().columns if is_terminal else WIDTH_IN_A_PIPE
    notes = _footnotes(cells, width) + table.notes
    cells = [list(map(printable, row)) for row in cells]
    heading, *rows = text_table(cells, right).split("\n")
    if table.title:
        click.secho(printable(table.title) + "\n", bold=True)
    click.secho(heading, dim=True)
    click.echo("\n".join(rows))
    if notes:
        click.echo()
    for note in notes:
        click.echo(textwrap.fill(printable(note), width, subsequent_indent="  "))


def _footnotes(cells: list[list[str]], width: int) -> list[str]:
    """Move long remarks from the last column to below a table that is too wide."""
    *others, last = (max(map(len, column)) for column in zip(*cells, strict=True))
    room = width - sum(others) - GAP * len(others)
    if last <= room or cells[0][-1] not in ("method", "problem", "reason"):
        return []
    numbers: dict[str, int] = {}
    for row in cells[1:]:
        if len(row[-1]) > max(room, LEAST_ROOM):
            row[-1] = f"[{numbers.setdefault(row[-1], len(numbers) + 1)}]"
    return [f"[{number}] {text}" for text, number in numbers.items()]
