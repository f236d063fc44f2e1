"""The command that turns a plant's records into its model."""

import warnings
from typing import Any

import click

import sojourn as sj
from sojourn.cli import options
from sojourn.cli.printing import show

MODELS = (".yaml", ".yml")


def _outputs(
    context: click.Context, option: click.Parameter, paths: tuple[str, ...]
) -> tuple[str, ...]:
    endings = MODELS + options.ROWS + options.PICTURES
    for path in paths:
        if not path.lower().endswith(endings):
            allowed = ", ".join(endings)
            raise click.BadParameter(f"{path!r} must end in one of {allowed}.")
    return paths


def _roles(
    context: click.Context, option: click.Parameter, texts: tuple[str, ...]
) -> dict[str, str]:
    """Split at the last equals sign, since a heading may hold one: Status (1=dead)."""
    roles = {}
    for text in texts:
        name, _, role = (part.strip() for part in text.rpartition("="))
        if not (name and role):
            raise click.BadParameter(f"{text!r} is not of the form {option.metavar}.")
        if name in roles:
            raise click.BadParameter(f"{name} is given twice. Keep one.")
        roles[name] = role
    return roles


@click.command()
@click.argument("log", metavar="LOG")
@click.option(
    "--distribution",
    metavar="NAME",
    help="exponential, weibull, lognormal or gamma. By default the exponential, unless "
    "another is clearly better.",
)
@click.option(
    "--start", metavar="TIME", help="When the watch began; by default the first time."
)
@click.option("--end", metavar="TIME", help="When it ended; by default the last time.")
@click.option(
    "--dates",
    metavar="FORM",
    help="day-first, month-first, year-first or spreadsheet, where the log leaves it "
    "open.",
)
@click.option(
    "--timezone",
    metavar="ZONE",
    help="The zone of times that name none, such as Europe/Berlin.",
)
@options.reading_a_table
@click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="NAME=ROLE",
    callback=_roles,
    help="How to read a column: time, status, censored, entry, lower, upper, count, "
    "failures, survivors, suspension, exposure, component, failed, restored, duration, "
    "state, unit, up, down, zone, time-unit or skip. status:2 says that 2 is a "
    "failure. Repeatable.",
)
@options.as_json
@click.option(
    "-o",
    "--output",
    "outputs",
    multiple=True,
    metavar="FILE",
    callback=_outputs,
    help="Write the model to .yaml, the rows to .csv, .json or .xlsx, or plots to "
    ".svg, .png or .pdf. Repeatable.",
)
def fit(log: str, as_json: bool, outputs: tuple[str, ...], **given: Any) -> None:
    """Estimate lives and repairs from records, and write their model.

    LOG is a table in .csv or .xlsx. Its headings tell its kind:

    \b
      outage log   Component, Failed, and Restored or Duration
      life data    Time, or Lower and Upper; perhaps Status, Entry, Count, Component
      totals       Component, Operating hours, Failures
      state log    Time, State; perhaps Unit

    \b
      sojourn fit outages.csv --start 2022-01-01 --end 2025-01-01 -o plant.yaml
      sojourn fit bearings.xlsx --distribution weibull -o bearings.svg
      sojourn fit field.csv --column Code=status:2 --column Batch=skip
      sojourn fit states.csv --down failed -o unit.yaml
    """
    from pathlib import Path

    from sojourn.formats.files import refuse_to_overwrite

    for path in outputs if Path(log).exists() else ():
        refuse_to_overwrite(Path(log), path)
    fits = sj.fit(log, **given)
    models = [path for path in outputs if path.lower().endswith(MODELS)]
    if not models and (given["down"] or given["structure"]):
        message = "--down and --structure bear only on the model. Add -o MODEL.yaml."
        warnings.warn(message, sj.SojournWarning, stacklevel=1)
    for path in outputs:
        if path in models:
            sj.save(fits.model, path)
        else:
            sj.export(fits, path)
    show(fits, as_json)
    for path in () if as_json else outputs:
        click.echo(f"Wrote {path}")


COMMANDS = (fit,)
