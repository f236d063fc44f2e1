"""The commands that solve a model many times."""

from typing import TYPE_CHECKING, Any

import click

import sojourn as sj
from sojourn.cli import options
from sojourn.cli.printing import show

if TYPE_CHECKING:
    from sojourn.model.validate import Model


def _vary(metavar: str, help: str, required: bool = True) -> options.Decorator:
    return click.option(
        "--vary",
        multiple=True,
        required=required,
        metavar=metavar,
        callback=options.assignments,
        help=help,
    )


def _one_measure(help: str) -> options.Decorator:
    def only(
        context: click.Context, option: click.Parameter, texts: tuple[str, ...]
    ) -> str | None:
        if len(texts) > 1:
            raise click.BadParameter(
                "this command takes one measure. Run it once for each."
            )
        return texts[0] if texts else None

    return click.option(
        "-m", "--measure", multiple=True, metavar="MEASURE", callback=only, help=help
    )


@click.command()
@options.model
@_vary(
    "P=VALUES",
    "a,b,c or low:high:n or low:high:n:log. Several make a grid; P may be the time t.",
)
@options.measures()
@options.solving
@options.scheduler
@options.output(plots=True)
def sweep(
    model: "Model",
    as_json: bool,
    output: str | None,
    **given: Any,
) -> None:
    """Tabulate or plot measures against parameters or time.

    \b
      sojourn sweep plant.yaml --vary lambda=1e-6:1e-3:30:log -m mttf -o curve.svg
      sojourn sweep bioethanol --vary t=0:12:13 --vary p=1,2 -m "reliability(t)"
    """
    show(sj.sweep(model, **given), as_json, output)


@click.command()
@options.model
@options.measures()
@click.option(
    "--parameter",
    "vary",
    multiple=True,
    metavar="P",
    help="A parameter to vary; by default all. Repeatable.",
)
@options.parameters
@options.initial
@click.option(
    "--tolerance", type=float, help="The relative error to reach; by default 1e-6."
)
@options.seed
@options.scheduler
@options.output(plots=True)
def sensitivity(
    model: "Model",
    vary: tuple[str, ...],
    as_json: bool,
    output: str | None,
    **given: Any,
) -> None:
    """Rank parameters by their effect on a measure.

    \b
      sojourn sensitivity biofilm-fuel-cell -m profit -o tornado.svg
    """
    table = sj.sensitivity(model, vary=vary or None, **given)
    show(table, as_json, output)


@click.command("break-even")
@options.model
@_vary("P=LOW:HIGH", "The parameter, or the time t, and the range to search.")
@_one_measure("The measure; by default the model's own, if it has just one.")
@click.option(
    "--target", default="0", metavar="VALUE", help="The value to cross; by default 0."
)
@options.solving
@options.output()
def break_even(model: "Model", as_json: bool, output: str | None, **given: Any) -> None:
    """Find where a measure crosses a target.

    \b
      sojourn break-even biofilm-fuel-cell -m profit --vary Rc=0:100
    """
    show(sj.break_even(model, **given), as_json, output)


@click.command()
@options.model
@_vary("P=LOW:HIGH", "A parameter, or the time t, and its range. Repeatable.")
@click.option("--minimize", metavar="MEASURE", help="The measure to make least.")
@click.option("--maximize", metavar="MEASURE", help="The measure to make greatest.")
@options.solving
@options.output()
def optimize(model: "Model", as_json: bool, output: str | None, **given: Any) -> None:
    """Find the parameters that make a measure least or greatest.

    \b
      sojourn optimize bioethanol --maximize profit --vary t=0:1000
    """
    show(sj.optimize(model, **given), as_json, output)


@click.command()
@options.model
@_vary(
    "P=DISTRIBUTION",
    "An uncertain parameter and its distribution. Repeatable. "
    "By default, those under `uncertain` in the model.",
    required=False,
)
@options.measures()
@click.option(
    "--samples",
    type=int,
    default=2000,
    show_default=True,
    help="How many sets of parameters to draw.",
)
@options.solving
@options.scheduler
@options.output(plots=True)
def uncertainty(
    model: "Model",
    as_json: bool,
    output: str | None,
    **given: Any,
) -> None:
    """Show how far measures spread when parameters are uncertain.

    \b
      sojourn uncertainty plant.yaml --vary "lambda=lognormal(mean=2e-5, sd=1e-5)"
    """
    show(sj.uncertainty(model, **given), as_json, output)


@click.command()
@options.model
@_one_measure("The measure; by default unavailability.")
@options.parameters
@options.tolerance
@options.seed
@options.scheduler
@options.output(plots=True)
def importance(
    model: "sj.System",
    measure: str | None,
    as_json: bool,
    output: str | None,
    **given: Any,
) -> None:
    """Rank components by their part in a measure.

    With Q the measure, Q1 its value with the component failed and Q0 with it perfect:
    birnbaum is Q1 - Q0, criticality (Q - Q0)/Q, raw Q1/Q and rrw Q/Q0. fussell_vesely
    is the share of Q from its cut sets.

    \b
      sojourn importance bioethanol -m "unreliability(12)"
    """
    table = sj.importance(model, measure or "unavailability", **given)
    show(table, as_json, output)


@click.command()
@options.model
@_one_measure("The loss: expected(shortfall), which is the default, or unavailability.")
@click.option(
    "--by",
    type=click.Choice(["component", "group", "cause"]),
    multiple=True,
    default=["component"],
    show_default=True,
    help="What has a row. Repeatable: one simulation serves all.",
)
@options.parameters
@options.tolerance
@options.seed
@options.scheduler
@options.output(plots=True)
def losses(
    model: "sj.System",
    as_json: bool,
    output: str | None,
    **given: Any,
) -> None:
    """Split lost production, or downtime, among its sources.

    Where several are failed at once, each gets what it adds to the loss, averaged over
    all orders of failing. The rows sum to the whole.

    \b
      sojourn losses plant.yaml --by cause -o pareto.svg
      sojourn losses plant.yaml --by group --by cause
    """
    if len(set(given["by"])) > 1 and (output or "").lower().endswith(options.PICTURES):
        raise click.UsageError("a plot shows one --by. Give one, or write a .csv file.")
    show(sj.losses(model, **given), as_json, output)


@click.command()
@options.model
@_one_measure("When to look: unavailability, unavailability(t) or unreliability(t).")
@click.option(
    "--top",
    type=int,
    default=1000,
    show_default=True,
    help="The most cut sets to list.",
)
@options.parameters
@options.tolerance
@options.seed
@options.output(plots=True)
def cuts(model: "sj.System", as_json: bool, output: str | None, **given: Any) -> None:
    """List minimal cut sets, the likeliest first.

    \b
      sojourn cuts bioethanol -m "unreliability(12)"
    """
    show(sj.cuts(model, **given), as_json, output)


@click.command()
@options.model
@options.measures(
    "A measure; for components also `reliability`, the structure's polynomial. "
    "Repeatable."
)
@options.parameters
@options.initial
@options.output()
def formula(model: "Model", as_json: bool, output: str | None, **given: Any) -> None:
    """Derive a measure's closed form, as text and LaTeX.

    Parameters given with --set appear as numbers.

    \b
      sojourn formula biofilm-fuel-cell -m availability
    """
    table = sj.formula(model, **given)
    if as_json or output:
        show(table, as_json, output)
    else:
        click.echo(repr(table))


COMMANDS = (
    sweep,
    sensitivity,
    break_even,
    optimize,
    uncertainty,
    importance,
    losses,
    cuts,
    formula,
)
