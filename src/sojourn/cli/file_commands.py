"""The commands that write model files."""

from typing import Any

import click

import sojourn as sj
from sojourn.cli import options


def tell_written(path: str, as_json: bool) -> None:
    from sojourn.formats.json_rows import json_text

    click.echo(json_text([{"file": path}]) if as_json else f"Wrote {path}")


@click.command()
@click.argument("path", metavar="FILE")
@click.option(
    "--from",
    "template",
    metavar="NAME",
    help="Copy this plant of the catalog, without its printed figures.",
)
@options.as_json
def new(path: str, template: str | None, as_json: bool) -> None:
    """Write a commented model to start from.

    FILE ends in .yaml, and must not exist. To start from a spreadsheet, use `convert`.

    \b
      sojourn new plant.yaml
      sojourn new cell.yaml --from biofilm-fuel-cell
    """
    sj.new(path, template=template)
    tell_written(path, as_json)


@click.command()
@click.argument("source", metavar="IN")
@click.argument("target", metavar="OUT")
@click.option(
    "--matrix",
    is_flag=True,
    help="Write a table as a rate matrix, not as a transition list.",
)
@options.reading
@options.parameters
@options.initial
@options.as_json
def convert(source: str, target: str, as_json: bool, **given: Any) -> None:
    """Convert a model to another format, by extension.

    \b
      .yaml .json      the model file                          read and written
      .csv .tsv .xlsx  a component list                        read
                       a transition list or a rate matrix      read and written
      .graphml         a graph with the model file's keys      read and written
      .drn             a Markov chain for Storm                read and written
      .sm              a Markov chain for PRISM                written

    Where OUT has no components, a plant of components is written as its states. A
    format that cannot express how the plant behaves, such as a timer in .drn, is
    refused; a warning lists whatever else it has no place for.

    \b
      sojourn convert parts.xlsx plant.yaml --structure "parallel(pump_a, pump_b)"
      sojourn convert transitions.csv plant.yaml --down stopped
      sojourn convert plant.yaml plant.drn --set lambda=0.3/year
    """
    sj.convert(source, target, **given)
    tell_written(target, as_json)


COMMANDS = (new, convert)
