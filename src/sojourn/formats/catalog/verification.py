"""The catalog, and published figures beside those that their model gives."""

import math
import os
from collections.abc import Iterable
from functools import partial
from typing import Any

from sojourn.errors import ModelError, SojournError, ToleranceError
from sojourn.formats.catalog.catalog_files import catalog_files
from sojourn.formats.catalog.published_figures import Figure, last_digit, read_figures
from sojourn.formats.catalog.published_values import Calculator, parameters_of
from sojourn.formats.files import PathLike
from sojourn.formats.load import open_model
from sojourn.measures.run import Run, accepts_run
from sojourn.measures.session import Session
from sojourn.model.graph.graphml_attributes import unflattened
from sojourn.model.validate import Model
from sojourn.problems import Findings, Problem, describe_place, origin_of
from sojourn.progress import check_cancelled, progress, publish
from sojourn.studies.table import Row, Table, defined

COLUMNS = (
    "model",
    "where",
    "measure",
    "at",
    "published",
    "computed",
    "verdict",
    "reason",
)
CLOSED_FORM_TOLERANCE = 1e-6
ROUNDING = 1e-15  # so that a value halfway between two printed ones agrees with both

_LABELS = {
    None: "{measure}",
    "derivative": "derivative of {measure} by {parameter}",
    "elasticity": "elasticity of {measure} to {parameter}",
    "break_even": "{parameter} where {measure} = 0",
    "minimize": "{parameter} where {measure} is least",
    "maximize": "{parameter} where {measure} is greatest",
}


def catalog() -> Table:
    """List the published plants that come with Sojourn.

    Returns
    -------
    Table
        For each plant, the `name` that `load` takes, a `title` and the `source`.

    Examples
    --------
    >>> import sojourn as sj
    >>> sj.catalog()[0]["name"]
    'bioethanol'
    """
    headers = {
        name: _header(open_model(path)) for name, path in catalog_files().items()
    }
    rows = [
        {"name": name, "title": own["name"], "source": own["source"]}
        for name, own in headers.items()
    ]
    return Table("catalog", ["name", "title"], rows)


@accepts_run
def catalog_verify(
    models: PathLike | Model | Iterable[PathLike | Model] | None = None,
    *,
    run: Run | None = None,
) -> Table:
    """Put each figure under a model's `published` key beside the computed one.

    Parameters
    ----------
    models : name, path, model, or a list of them, optional
        By default, the whole catalog.
    run : Run, optional
        To watch the call, and to cancel it.

    Returns
    -------
    Table
        A row has the `model`, `where` the figure is printed, the `measure`, the
        parameters it is `at`, the `published` number and its `printed` text, the
        `computed` value and its `error`, the `verdict` ("agrees" to the printed
        digits, or "differs") and the `reason` on record. A row has a `problem`, and
        the table's `accurate` is false, where a figure differs without a reason,
        agrees in spite of one, or cannot be computed to the tolerance.

    Examples
    --------
    >>> import sojourn as sj
    >>> row = sj.catalog_verify("biofilm-fuel-cell")[0]
    >>> row["measure"], row["published"], round(row["computed"], 6), row["verdict"]
    ('availability', 0.9885, 0.988491, 'agrees')
    """
    if models is None:
        models = list(catalog_files().values())
    elif (
        isinstance(models, str)
        or hasattr(models, "graph")
        or not isinstance(models, Iterable)
    ):
        models = [models]
    models = list(models)
    tables: list[Table] = []
    with progress("Verifying") as advance:
        for model in models:
            if isinstance(model, str | os.PathLike):
                model = open_model(model)
            tables.append(verify_model(model))
            publish(partial(_in_one_table, tables.copy()))
            advance(len(tables) / len(models))
    return _in_one_table(tables)


def _in_one_table(tables: list[Table]) -> Table:
    if len(tables) == 1:
        return tables[0]
    rows = [row for table in tables for row in table]
    notes = [note for table in tables for note in table.notes]
    return Table(
        "verify",
        COLUMNS,
        rows,
        notes=notes,
        accurate=all(table.accurate for table in tables),
    )


def verify_model(model: Model) -> Table:
    """Verify the figures of one model. Without any, the table has no rows."""
    session = Session.of(model)
    findings = Findings(origin_of(model))
    figures = read_figures(
        _header(model).get("published"), session.definition.parameters, findings
    )
    name = _name(model, session)
    calculator = Calculator(model, session)
    rows = []
    failures = []
    faulty = set()
    for figure in figures:
        check_cancelled()
        entry = figure.place[:2]
        try:
            row = (
                {}
                if entry in faulty
                else {"model": name, **_compared(figure, calculator)}
            )
        except ToleranceError as error:
            raise ToleranceError(
                f"{name}: {describe_place(figure.place)}: {error}"
            ) from None
        except SojournError as error:
            findings.add(
                figure.place,
                error.problems[0].message
                if isinstance(error, ModelError)
                else str(error),
            )
            faulty.add(entry)
            continue
        rows.append(row)
        if "problem" in row:
            failures.append(
                str(
                    Problem(
                        f"{describe_place(figure.place)}: {row['problem']}", file=name
                    )
                )
            )
    findings.raise_errors()
    notes = [*failures, _summary(name, rows)]
    return Table(
        "verify",
        COLUMNS,
        rows,
        title=session.definition.name,
        notes=notes,
        accurate=not failures,
    )


def _header(model: Any) -> Any:
    return unflattened(model).graph if hasattr(model, "graph") else vars(model)


def _name(model: Model, session: Session) -> str:
    file = origin_of(model).file
    names = {str(path): name for name, path in catalog_files().items()}
    return names.get(file, file) if file else session.definition.name or "model"


def _compared(figure: Figure, calculator: Calculator) -> Row:
    published, (computed, error, accurate) = (
        calculator.published(figure),
        calculator.computed(figure),
    )
    last = last_digit(figure.printed)
    allowed = (
        CLOSED_FORM_TOLERANCE * abs(published)
        if last is None
        else float(f"5e{last - 1}")
    )
    # A value that missed its tolerance has so large an error that any figure agrees.
    allowed += ROUNDING * abs(published) + (
        error if accurate and math.isfinite(error) else 0
    )
    agrees = abs(computed - published) <= allowed
    measure = _LABELS[figure.study].format(
        measure=calculator.measure(figure), parameter=figure.parameter
    )
    row = {
        "where": figure.where,
        "measure": measure,
        "at": ", ".join(
            f"{name}={value}" for name, value in parameters_of(figure).items()
        ),
        "published": published,
        "printed": figure.printed,
        "computed": defined(computed),
        "error": defined(error),
        "verdict": "agrees" if agrees else "differs",
        "reason": figure.reason,
    }
    if not accurate:
        row["problem"] = f"{measure} misses the tolerance, so its verdict is in doubt."
    elif agrees and figure.reason:
        row["problem"] = f"{measure} agrees, yet has a `reason` to differ. Remove that."
    elif not agrees and not figure.reason:
        row["problem"] = (
            f"{measure} differs, and no `reason` says why. "
            "Correct the model or the figure, or give one."
        )
    return row


def _summary(name: str, rows: list[Row]) -> str:
    if not rows:
        return f"{name} has no `published` figures."
    agreeing = sum(row["verdict"] == "agrees" for row in rows)
    differing = len(rows) - agreeing
    return (
        f"{name}: {agreeing} agree{'s' * (agreeing == 1)}, {differing} "
        f"differ{'s' * (differing == 1)}."
    )
