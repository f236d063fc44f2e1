"""The spread of measures whose parameters are uncertain."""

import numbers
from collections.abc import Callable, Mapping

import numpy as np

from sojourn.errors import SojournError
from sojourn.measures.language.parse_measure import Measure
from sojourn.measures.run import Run, accepts_run
from sojourn.measures.session import Measures, Options, Session
from sojourn.model.definition import Definition
from sojourn.model.validate import Initial, Model, Parameters
from sojourn.problems import listed, shown
from sojourn.progress import publish, warn
from sojourn.studies.parametric.capped_samples import (
    cap_parameters_where_failed,
    capped_session,
    excess_in,
)
from sojourn.studies.parametric.points import (
    Solved,
    solve_points,
    study_measures,
    units_of,
)
from sojourn.studies.parametric.ranges import (
    MOST_POINTS,
    VariedParameter,
    Vary,
    variables,
)
from sojourn.studies.table import Table, defined
from sojourn.workers import Client

QUANTILES = {"low": 0.05, "median": 0.5, "high": 0.95}
Z_TWO_SIDED_95 = 1.96  # standard errors in half a 95% interval
FEWEST_INTERIM_SAMPLES = 30  # with fewer, the normal interval of a mean is too short
WITHIN_STRATUM = (1e-12, 1 - 1e-9)  # never the very end, where a quantile is infinite


@accepts_run
def uncertainty(
    model: Model,
    vary: Vary | None = None,
    measures: Measures = None,
    *,
    samples: int = 2000,
    parameters: Parameters = None,
    initial: Initial = None,
    tolerance: float | None = None,
    seed: int | None = None,
    client: Client | None = None,
    run: Run | None = None,
) -> Table:
    """Find how far measures spread when parameters are uncertain.

    The parameters are drawn by Latin hypercube sampling. A probability that a sample
    takes outside 0 to 1 counts as 0 or 1, with a warning.

    Parameters
    ----------
    model : networkx.DiGraph or System
        The plant.
    vary : mapping, optional
        For each uncertain parameter, its distribution: text, or a frozen one of
        `scipy.stats`. By default, the model's own `uncertain`, less the parameters
        that are given a value.
    measures : str or list of str, optional
        As for `solve`. By default, the usual ones and the model's own.
    samples : int, default 2000
        How many sets of parameters to draw.
    parameters : mapping, optional
        Other values for some of the model's parameters.
    initial : state or mapping, optional
        The state to start in, or the chance of each.
    tolerance : float, optional
        The relative error to reach.
    seed : int, optional
        The seed of random numbers; by default 0.
    client : dask.distributed.Client, optional
        A cluster to spread the work over.
    run : Run, optional
        To watch the call, and to cancel it.

    Returns
    -------
    Table
        For each measure, its `mean`, `low` (5%), `median` and `high` (95%). `error` is
        half the 95% interval of the mean as for plain random sampling, which
        overstates it.

    Raises
    ------
    SojournError
        If the model or a distribution is not valid, or no sample can be solved.

    Examples
    --------
    >>> import sojourn as sj
    >>> fan = sj.System({"fan": {"mttf": "life"}}, "fan", parameters={"life": 1000})
    >>> (row,) = sj.uncertainty(fan, {"life": "uniform(low=900, high=1100)"}, "mttf")
    >>> round(row["low"]), round(row["mean"]), round(row["high"])
    (910, 1000, 1090)
    """
    session = Session.of(model, parameters, initial)
    options = Options(tolerance, seed, client)
    if not (isinstance(samples, numbers.Integral) and 2 <= samples <= MOST_POINTS):
        raise SojournError(
            f"the number of samples is {shown(samples)}, but must be from 2 to "
            f"{MOST_POINTS:,}."
        )
    vary = vary or _of_the_model(session.definition)
    varied = variables(session, vary)
    asked = study_measures(session, measures, with_time="t" in vary)
    columns = _latin_hypercube(varied, vary, samples, seed or 0)
    stated = session.definition
    excess = excess_in(stated, columns)
    if excess.places:
        session = capped_session(session, model, parameters, initial)

    def on_interim(build: Callable[[], Solved]) -> None:
        publish(lambda: _table_so_far(session, asked, build()))

    solved = solve_points(session, asked, options, columns, on_interim)
    cap_parameters_where_failed(solved, session, stated, asked, options, columns)
    solved.require_some()
    remarks = _submodel_notes(session.definition)
    if capping := excess.warning(solved):
        warn(capping)
        remarks.append(capping)
    return _table(session, asked, solved, remarks)


def _table_so_far(
    session: Session, measures: list[Measure], solved: Solved
) -> Table | None:
    """Summarise the samples before the first that is unfinished or has failed.

    They are in random order, so those are a fair sample, whereas the ones that happen
    to be quick to solve are not.
    """
    is_finished = solved.methods.astype(bool).all(axis=1)
    first = np.flatnonzero(np.logical_and.accumulate(is_finished))
    if len(first) < FEWEST_INTERIM_SAMPLES:
        return None
    return _table(session, measures, solved.select(first), [])


def _table(
    session: Session, measures: list[Measure], solved: Solved, remarks: list[str]
) -> Table:
    samples = len(solved.problems)
    failed = np.array([problem is not None for problem in solved.problems])
    count = f"From {samples - failed.sum():,} samples."
    notes = list(remarks)
    problem = {}
    if failed.any():
        problem = {
            "problem": (
                f"{failed.sum():,} of {samples:,} samples fail, such as: "
                f"{solved.problems[failed][0]}"
            )
        }
        notes.append(problem["problem"])
    if solved.missed.any():
        notes.append(f"{solved.missed.any(axis=1).sum():,} samples miss the tolerance.")
    units = units_of(session, measures)
    texts = [measure.text for measure in measures]
    drawn = dict(zip(texts, solved.values[~failed].T, strict=True))
    rows = [
        {"measure": text, **_spread(values), "unit": units[text], **problem}
        for text, values in drawn.items()
    ]
    return Table(
        "uncertainty",
        ["measure", "mean", "low", "median", "high", "unit"],
        rows,
        title=session.definition.name,
        units=units,
        notes=[f"{count} low and high are the 5% and 95% points.", *notes],
        accurate=not solved.missed.any(),
        details={"samples": drawn, "remarks": [count, *notes]},
        method=solved.method(),
    )


def _latin_hypercube(
    varied: list[VariedParameter], vary: Vary, samples: int, seed: int
) -> dict[str, list[float]]:
    """Draw each parameter once from each of `samples` equally probable strata."""
    random = np.random.default_rng(seed)
    columns = {}
    for variable in varied:
        strata = random.permutation(samples) + random.uniform(*WITHIN_STRATUM, samples)
        distribution = variable.distribution(vary[variable.name])
        values = np.asarray(distribution.ppf(strata / samples), float)
        columns[variable.name] = values.tolist()
    return columns


def _of_the_model(definition: Definition) -> Vary:
    stated = definition.uncertain if isinstance(definition.uncertain, Mapping) else {}
    left = {
        name: own for name, own in stated.items() if name not in definition.overridden
    }
    if not left:
        remedy = (
            "Say what to vary, as in "
            '--vary "lambda=lognormal(mean=2e-5, sd=1e-5)", or list it in the model '
            "under `uncertain`."
        )
        advice = " ".join(_submodel_notes(definition)) or remedy
        raise SojournError(f"no parameter is uncertain. {advice}")
    return left


def _submodel_notes(definition: Definition) -> list[str]:
    """Return a note if a submodel has uncertain parameters, which are not sampled."""
    held = [
        f"{name} of {shown(component.name)}"
        for layout in definition.with_nested()
        for component in layout.components.values()
        for name in component.inner_uncertain
    ]
    if not held:
        return []
    return [
        f"The doubt in a component's own model is left out: {listed(held, 3)}. To draw "
        "one, `set` it to a parameter of the plant, and list that under `uncertain`."
    ]


def _spread(values: np.ndarray) -> dict[str, float | None]:
    """Return the mean of samples with its error, and their quantiles."""
    with np.errstate(invalid="ignore"):
        levels = list(QUANTILES.values())
        if np.isfinite(values).all():
            quantiles = np.quantile(values, levels)
        else:  # there is nothing to interpolate towards
            quantiles = np.quantile(values, levels, method="nearest")
        standard_error = values.std() / np.sqrt(max(len(values) - 1, 1))
        return {
            "mean": defined(values.mean()),
            **dict(zip(QUANTILES, map(defined, quantiles), strict=True)),
            "error": defined(Z_TWO_SIDED_95 * standard_error),
        }
