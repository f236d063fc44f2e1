"""Arguments and options that several commands share."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

Decorator = Callable[[Any], Any]
ROWS: tuple[str, ...] = (".csv", ".json", ".xlsx")
PICTURES = (".svg", ".png", ".pdf")


def assignments(
    context: click.Context, option: click.Parameter, texts: tuple[str, ...]
) -> dict[str, str]:
    pairs = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise click.BadParameter(f"{text!r} is not of the form {option.metavar}.")
        if name in pairs:
            raise click.BadParameter(f"{name} is given twice. Keep one.")
        pairs[name] = value
    return pairs


def _all(*decorators: Decorator) -> Decorator:
    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


# How to read a file that does not say everything itself.
reading_a_table = _all(
    click.option(
        "--down",
        multiple=True,
        metavar="X",
        help="The down states, where the file does not name them: a state or tag, or "
        "several joined by and, or, not. Repeatable.",
    ),
    click.option(
        "--structure",
        metavar="EXPRESSION",
        help="How a component list is connected; by default in series.",
    ),
    click.option(
        "--sheet",
        metavar="NAME",
        help="The sheet to read, where a workbook has several tables.",
    ),
    click.option(
        "--decimal",
        type=click.Choice(["point", "comma"]),
        help="A table's decimal mark, where in doubt.",
    ),
    click.option(
        "--encoding",
        metavar="NAME",
        help="The code page of a file that is not Unicode, such as cp1251.",
    ),
)
reading = _all(
    reading_a_table,
    click.option(
        "--step",
        metavar="TIME",
        help="The length of a step, where a matrix holds probabilities.",
    ),
)
READING = ("down", "structure", "sheet", "decimal", "encoding", "step")


def model(function: Callable[..., Any]) -> Any:
    """Add the argument MODEL and open it. Refuse an output that is the model's file."""

    @wraps(function)
    def opened(source: str, **options: Any) -> Any:
        from sojourn.formats.files import refuse_to_overwrite
        from sojourn.formats.load import locate, open_model

        how = {name: value for name in READING if (value := options.pop(name))}
        if options.get("output"):
            refuse_to_overwrite(locate(source), options["output"])
        return function(open_model(source, **how), **options)

    return _all(click.argument("source", metavar="MODEL"), reading)(opened)


def scheduler(function: Callable[..., Any]) -> Any:
    """Add the option --scheduler, and pass the command a `client` for it, or None."""

    @wraps(function)
    def connected(*arguments: Any, scheduler: str | None, **options: Any) -> Any:
        from sojourn.workers import connect

        with connect(scheduler) as client:
            return function(*arguments, client=client, **options)

    help = "Run on the Dask cluster with this scheduler."
    return click.option("--scheduler", metavar="ADDRESS", help=help)(connected)


def measures(
    help: str = "A measure, such as mttf or 'reliability(1 year)'. Repeatable.",
) -> Decorator:
    return click.option(
        "-m",
        "--measure",
        "measures",
        multiple=True,
        metavar="MEASURE",
        help=help,
        callback=lambda _, __, texts: texts or None,
    )


parameters = click.option(
    "--set",
    "parameters",
    multiple=True,
    metavar="NAME=VALUE",
    callback=assignments,
    help="Another value for a parameter: a number, quantity, expression or "
    "distribution. Repeatable.",
)
initial = click.option("--initial", metavar="STATE", help="The state to start in.")
tolerance = click.option(
    "--tolerance",
    type=float,
    help="The relative error to reach: 1e-9; 1e-6 over time with timers; 1e-2 in "
    "simulation.",
)
seed = click.option(
    "--seed", type=int, help="The seed of random numbers; by default 0."
)
as_json = click.option(
    "--json",
    "as_json",
    is_flag=True,
    help='Print {"results": [row, ...]} and nothing else.',
)
solving = _all(parameters, initial, tolerance, seed)


def output(plots: bool = False) -> Decorator:
    endings, kinds = ROWS, ".csv, .json or .xlsx"
    if plots:
        endings += PICTURES
        kinds += ", or plot them to .svg, .png or .pdf"

    def check(
        context: click.Context, option: click.Parameter, path: str | None
    ) -> str | None:
        """Refuse an extension before the work is done, not after."""
        if path is not None and not path.lower().endswith(endings):
            allowed = ", ".join(endings)
            raise click.BadParameter(f"{path!r} must end in one of {allowed}.")
        return path

    help = f"Write the rows to {kinds}."
    file = click.option("-o", "--output", metavar="FILE", callback=check, help=help)
    return _all(as_json, file)
