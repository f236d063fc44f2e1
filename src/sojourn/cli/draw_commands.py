"""The commands that make pictures and pages."""

from typing import TYPE_CHECKING, Any

import click

import sojourn as sj
from sojourn.cli import options
from sojourn.cli.file_commands import tell_written
from sojourn.cli.printing import show

if TYPE_CHECKING:
    from sojourn.model.validate import Model


@click.command()
@options.model
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    required=True,
    help="The file to write: .svg, .png, .pdf or .dot.",
)
@click.option(
    "--view",
    metavar="VIEW",
    help="blocks (the default for components), tree (a fault tree), states, or "
    "embedded: the chain of jumps. The name of a component shows one unit's graph, and "
    "of a group its own diagram.",
)
@click.option("--values", is_flag=True, help="Show numbers in place of symbols.")
@click.option(
    "--shade", is_flag=True, help="Shade the states by their long-run share of time."
)
@click.option(
    "--direction",
    type=click.Choice(["right", "down"]),
    default="right",
    help="The way that failures run.",
)
@click.option(
    "--group",
    multiple=True,
    metavar="TAG",
    help="Put a box round the states with this tag. Repeatable.",
)
@click.option(
    "--max-states",
    type=int,
    metavar="N",
    help="Of more states than this (32), show the most probable.",
)
@click.option("--gate", metavar="GATE", help="Draw the fault tree from this gate down.")
@click.option(
    "--max-events",
    type=int,
    metavar="N",
    help="Beyond this many events (70), a tree's lower gates are transfers.",
)
@options.parameters
@options.initial
@options.as_json
def draw(model: "Model", output: str, as_json: bool, **given: Any) -> None:
    """Draw a model's state diagram, block diagram or fault tree.

    Up states are ellipses, degraded ones hexagons and down ones boxes. Rates are solid
    lines, timers dashed, and clocks heavy dashes. Graphviz need not be installed.

    \b
      sojourn draw biofilm-fuel-cell -o cell.svg
      sojourn draw plant.yaml --view states --values --shade -o states.png
      sojourn draw plant.yaml --view pump -o pump.svg
      sojourn draw plant.yaml --view tree --values -o tree.pdf
    """
    sj.draw(
        model,
        output,
        **{name: value for name, value in given.items() if value is not None},
    )
    tell_written(output, as_json)


@click.command()
@options.model
@click.option(
    "-o", "--output", metavar="FILE", required=True, help="The page to write: .html."
)
@options.measures(
    "A further measure to list, such as 'reliability(5 years)'. Repeatable."
)
@click.option(
    "--horizon",
    metavar="TIME",
    help="Where the curves end, such as '10 years'; by default from the MTTF. For a "
    "fault tree, the mission time.",
)
@options.solving
@options.as_json
def report(model: "Model", output: str, as_json: bool, **given: Any) -> None:
    """Write one page that needs no network and prints well.

    It gives the answer in plain words, then the diagram, the measures, curves over
    time, what matters most, and the inputs. A part that is out of reach is left out,
    and the page says why.

    \b
      sojourn report reverse-osmosis -o plant.html
      sojourn report plant.yaml --set mu=0.1 --horizon "5 years" -o plant.html
    """
    page = sj.report(model, output, **given)
    tell_written(output, as_json)
    if not page.accurate:
        raise click.exceptions.Exit(1)


@click.command()
@options.model
@click.option(
    "-o", "--output", metavar="FILE", help="Write a LaTeX article (.tex) or .md."
)
@options.measures(
    "A measure to derive besides MTSF and availability; by default the model's own, "
    "and one for each tag or crew. Repeatable."
)
@options.parameters
@options.initial
@options.as_json
def equations(model: "Model", output: str | None, as_json: bool, **given: Any) -> None:
    """Derive the measures step by step, as a paper does.

    It gives the states, then the Chapman-Kolmogorov equations or the relations of the
    regenerative point technique, and the closed forms that are short enough.

    \b
      sojourn equations biogas-standby
      sojourn equations biofilm-fuel-cell -o derivation.tex
    """
    derivation = sj.equations(model, output, **given)
    if output is not None:
        tell_written(output, as_json)
        for note in derivation.notes:
            click.echo(f"note: {note}", err=True)
    elif as_json:
        show(derivation, as_json)
    else:
        click.echo(repr(derivation))


COMMANDS = (draw, report, equations)
