"""The commands that solve or check a model."""

from typing import TYPE_CHECKING, Any

import click

import sojourn as sj
from sojourn.cli import options
from sojourn.cli.printing import show

if TYPE_CHECKING:
    from sojourn.model.validate import Model


@click.command()
@options.model
@options.measures()
@options.solving
@options.output()
def solve(model: "Model", as_json: bool, output: str | None, **given: Any) -> None:
    """Solve a model for availability, MTTF or any other measure.

    With no -m: the usual measures, the model's own, and the share of time in each
    state.

    \b
    Long run:       availability  unavailability  downtime_per_year  failure_frequency
                    mtbf  mean_up_time  mean_down_time  probability(X)  frequency(T)
                    expected(capacity or a reward)  busy(crew)
    First failure:  mttf  mttf(X)  failure_share(X)
    Over time:      reliability(t)  unreliability(t)  availability(t)  unavailability(t)
                    probability(X, t)  uptime(t)  survival_time(t)  failures(t)
                    count(T, t)  expected(reward, t)  accumulated(reward, t)

    X is a state, a tag, a component, up or down, joined by and, or, not. T is a tag of
    transitions, or a component.

    \b
      sojourn solve plant.yaml -m mttf -m "reliability(1 year)" --set lambda=0.3/year
    """
    show(sj.solve(model, **given), as_json, output)


@click.command()
@options.model
@options.measures()
@options.solving
@click.option(
    "--budget", type=float, help="The most events to simulate; by default 5e8."
)
@options.scheduler
@options.output()
def simulate(
    model: "Model",
    as_json: bool,
    output: str | None,
    **given: Any,
) -> None:
    """Estimate measures by simulation, with 95% intervals.

    It takes the measures of `solve`, and runs until the intervals meet the tolerance or
    the budget is spent.

    \b
      sojourn simulate biogas-parallel -m "reliability(365)" --seed 1
    """
    show(sj.simulate(model, **given), as_json, output)


@click.command()
@options.model
@options.parameters
@options.initial
@options.as_json
def check(model: "Model", as_json: bool, **given: Any) -> None:
    """List every problem in a model.

    It also warns of unreachable states and traps, and shows how the columns of a table
    were read.
    """
    problems = sj.check(model, **given)
    errors = [problem for problem in problems if problem.severity == "error"]
    if as_json:
        from sojourn.formats.json_rows import json_text

        click.echo(json_text([vars(problem) for problem in problems]))
    else:
        for problem in problems[len(errors) :]:
            click.echo(f"{problem.severity}: {problem}")
    if errors:
        raise sj.ModelError(errors)
    if not as_json:
        click.echo("The model is valid.")


COMMANDS = (solve, simulate, check)
