"""The commands about the published plants."""

import math
from typing import Any

import click

import sojourn as sj
from sojourn.cli import options
from sojourn.cli.printing import show

EXTRA_DIGITS = 2
CLOSED_FORM_DIGITS = 7


@click.group(invoke_without_command=True, subcommand_metavar="[verify [MODEL]...]")
@options.output()
@click.pass_context
def catalog(context: click.Context, as_json: bool, output: str | None) -> None:
    """List the published plants, or verify their figures.

    Any command takes a plant's name as MODEL.

    \b
      sojourn catalog
      sojourn catalog verify biofilm-fuel-cell
      sojourn new cell.yaml --from biofilm-fuel-cell
    """
    if context.invoked_subcommand is None:
        show(sj.catalog(), as_json, output)
    elif as_json or output:
        raise click.UsageError(f"put the options after `{context.invoked_subcommand}`.")


@catalog.command()
@click.argument("models", nargs=-1, metavar="[MODEL]...")
@options.output()
def verify(models: tuple[str, ...], as_json: bool, output: str | None) -> None:
    """Put each published figure beside the computed one.

    MODEL is a plant of the catalog, or a file with a `published` key; by default every
    plant. A figure agrees to its printed digits, or differs for the reason shown. The
    exit status is 1 where a figure differs without a reason, or agrees in spite of one.

    \b
      sojourn catalog verify
      sojourn catalog verify methanol-fuel-cell plant.yaml -o figures.xlsx
    """
    from sojourn.formats.catalog.catalog_files import catalog_files
    from sojourn.formats.files import refuse_to_overwrite
    from sojourn.formats.load import locate

    if as_json or output:
        for model in models if output else ():
            refuse_to_overwrite(locate(model), str(output))
        show(sj.catalog_verify(models or None), as_json, output)
        return
    # One table for each model keeps the lines short, and each reason near its figures.
    tables = [sj.catalog_verify(model) for model in models or catalog_files().values()]
    for number, table in enumerate(tables):
        if number:
            click.echo()
        if table:
            show(_as_printed(table), as_json=False)
        else:
            click.echo("\n".join(table.notes))
    if not all(table.accurate for table in tables):
        raise click.exceptions.Exit(1)


def _as_printed(table: Any) -> Any:
    """Return the table with each figure's printed digits, and two more of ours."""
    rows = [row | _numbers(row) for row in table]
    for column in ("published", "computed"):
        width = max(len(column), *(len(row[column]) for row in rows))
        rows = [row | {column: row[column].rjust(width)} for row in rows]
    columns = [
        column
        for column in table.columns
        if column != "model" and any(row[column] for row in rows)
    ]
    return sj.Table(table.kind, columns, rows, title=table.title, notes=table.notes)


def _numbers(row: dict[str, Any]) -> dict[str, str]:
    from sojourn.formats.catalog.published_figures import last_digit
    from sojourn.measures.results import number_text

    printed = row["printed"]
    computed = row["computed"]
    last = last_digit(row["printed"])
    if last is None:
        return {
            column: number_text(row[column], CLOSED_FORM_DIGITS)
            for column in ("published", "computed")
        }
    if not computed or math.isinf(computed):
        return {"published": printed, "computed": number_text(computed)}
    digits = min(
        max(math.floor(math.log10(abs(computed))) - last + 1, 1) + EXTRA_DIGITS, 15
    )
    if "e" not in printed.lower() and 1e-6 < abs(computed) < 1e15:
        return {
            "published": printed,
            "computed": f"{computed:.{min(EXTRA_DIGITS - last, 15)}f}",
        }
    mantissa, power = f"{computed:.{digits - 1}e}".split("e")
    return {"published": printed, "computed": f"{mantissa}e{int(power)}"}


COMMANDS = (catalog,)
