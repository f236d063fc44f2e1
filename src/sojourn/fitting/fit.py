"""`fit`: estimating distributions and a model from a plant's records."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

from sojourn.errors import SojournError
from sojourn.fitting.diagnostics import fit_warnings
from sojourn.fitting.fitted_families import EXPONENTIAL, FAMILIES
from sojourn.fitting.fitted_model import FittedLog, model_of
from sojourn.fitting.logs.columns.column_readings import (
    LogReading,
    in_words,
    reading_of,
)
from sojourn.fitting.logs.columns.given_roles import GivenRoles
from sojourn.fitting.logs.columns.roles import Roles
from sojourn.fitting.logs.life_data import read_lives
from sojourn.fitting.logs.log import Kind, Log, Subject
from sojourn.fitting.logs.log_sources import Source, file_of, sheets_of, zone_of
from sojourn.fitting.logs.log_table import LogTable
from sojourn.fitting.logs.outage_log import read_outages
from sojourn.fitting.logs.state_log import read_states
from sojourn.fitting.logs.times.time_zones import zone_named
from sojourn.fitting.logs.times.timeline import DATE_FORMS, Moment, ObservationPeriod
from sojourn.fitting.logs.total_counts import read_totals
from sojourn.fitting.select_distribution import FittedDistribution, estimate
from sojourn.formats.files import PathLike, refuse_to_overwrite
from sojourn.formats.load_options import Down, LoadOptions
from sojourn.formats.save import save
from sojourn.measures.run import Run, accepts_run
from sojourn.model.graph.read_graph import collector_paused
from sojourn.model.input_types import Connection
from sojourn.model.validate import Model
from sojourn.problems import Findings, Origin, shown, unknown
from sojourn.progress import progress, warn
from sojourn.studies.table import Row, Table

READERS = {
    Kind.OUTAGES: read_outages,
    Kind.LIVES: read_lives,
    Kind.TOTALS: read_totals,
    Kind.STATES: read_states,
}
COLUMNS = "name distribution mean low high events censored aic parameters"


class Fits(Table):
    """The rows of `fit`, the `reading` of its log, and the `model` that they make."""

    def __init__(
        self, records: FittedLog, reading: LogReading, file: str | None
    ) -> None:
        log = records.log
        unit = log.counts or f"{log.time_unit}s"
        read_as = " ".join(filter(None, [log.kind.value, log.watch]))
        super().__init__(
            "fit",
            COLUMNS.split(),
            [_row(subject, fitted, unit) for subject, fitted in records],
            title=records.name,
            units={"mean": unit},
            notes=[
                f"Read as {read_as}. low and high bound the mean, at 95%.",
                *in_words(reading),
            ],
            details={"estimates": records.estimates, "json": {"reading": reading}},
        )
        self.reading = reading
        self._records = records
        self._file = file

    @cached_property
    def model(self) -> Model:
        """A `System`, or for a state log a graph, with `parameters` and `uncertain`."""
        findings = Findings(Origin(self._file))
        model = model_of(self._records, findings)
        self.notes += _warn_and_collect_notes(findings)
        return model


@accepts_run
def fit(
    log: Source,
    path: PathLike | None = None,
    *,
    distribution: str | None = None,
    start: Moment = None,
    end: Moment = None,
    dates: str | None = None,
    timezone: str | None = None,
    down: Down = None,
    structure: Connection | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str] | None = None,
    run: Run | None = None,
) -> Fits:
    """Estimate lives, repairs or transitions from a plant's records.

    The estimates are of maximum likelihood. What still runs at the end of the watch
    counts as censored. Every unit is taken as new at the start and after each repair,
    unless life data give its age of entry.

    Parameters
    ----------
    log : str, path or pandas.DataFrame
        A table in .csv or .xlsx, whose headings tell its kind: an outage log
        (component, failed, and restored or duration), life data (time, or lower and
        upper; perhaps status, entry, count, component), totals (component, operating
        hours, failures) or a state log (time, state; perhaps unit).
    path : str or path, optional
        A file to write the model to, as `save` would.
    distribution : {"exponential", "weibull", "lognormal", "gamma"}, optional
        By default the exponential, unless another is clearly better by AIC.
    start, end : str, float or datetime, optional
        The watch; by default from the first to the last time in the log.
    dates : {"day-first", "month-first", "year-first", "spreadsheet"}, optional
        How to read dates such as 01/02/03 or 45292.5, where the log leaves it open.
    timezone : str, optional
        The zone of times that name none, such as "Europe/Berlin".
    down : state or list, optional
        The down states, for the model of a state log.
    structure : str or mapping, optional
        How the model's components are connected; by default in series.
    sheet, decimal, encoding : str, optional
        What the file does not say itself, as for `load`.
    columns : mapping, optional
        The role of a column by its heading, in place of the one that `fit` would find,
        as in ``{"Meter": "time", "Code": "status:2", "Batch": "skip"}``. After "status"
        or "censored", a colon lists the values that mean failed or censored.
    run : Run, optional
        To watch the call, and to cancel it.

    Returns
    -------
    Table
        For each time, its `name`, `distribution`, `mean` with the 95% interval from
        `low` to `high`, `events`, `censored`, `aic` and `parameters`. The attribute
        `model` is the plant, ready for `solve` and `uncertainty`. `export` plots it.
        The attribute `reading` is a dict of the log's `kind` and its `columns`, each
        with its `name`, `role`, `unit` and `meaning`.

    Raises
    ------
    ModelError
        If the log cannot be read, outages overlap or run backward, or a column that
        looks like a status, an age of entry or a count would be skipped. It names the
        lines; those of a DataFrame count its headings as line 1.

    Warns
    -----
    SojournWarning
        Of a component that never failed, too few events, a trend in the times between
        failures, and whatever is left out.

    Examples
    --------
    >>> import pandas as pd
    >>> import sojourn as sj
    >>> log = pd.DataFrame(
    ...     {"component": "fan", "failed": [400, 1500], "restored": [410, 1530]}
    ... )
    >>> fits = sj.fit(log, distribution="exponential", start=0, end=2000)
    >>> fits["name"], fits["mean"]
    (['fan.life', 'fan.repair'], [980.0, 20.0])
    >>> round(sj.availability(fits.model), 4)
    0.98
    """
    file = file_of(log)
    if file and path is not None and file.exists():
        refuse_to_overwrite(file, path)
    distribution = _validated("distribution", distribution, (EXPONENTIAL, *FAMILIES))
    dates = _validated("form of dates", dates, DATE_FORMS)
    zone = zone_of(log) if timezone is None else zone_named(str(timezone))
    how = LoadOptions(down, structure, sheet, decimal, encoding)
    given = GivenRoles(columns)
    findings = Findings(Origin(str(file) if file else None))
    with collector_paused():
        read, reading = _read(
            log, how, given, ObservationPeriod(start, end, dates, zone), findings
        )

    estimates = []
    with progress("Fitting") as advance:
        for subject in read.subjects:
            estimates.append(estimate(subject.sample, distribution))
            advance(len(estimates) / len(read.subjects))
    name = Path(file).stem if file else "Fitted plant"
    records = FittedLog(name, read, estimates, how.down, structure)
    for warning in fit_warnings(records, distribution):
        findings.note(None, warning, "warning")
    fits = Fits(records, reading, findings.origin.file)
    fits.notes += _warn_and_collect_notes(findings)
    if path is not None:
        save(fits.model, path)
    return fits


def _validated(what: str, word: str | None, choices: tuple[str, ...]) -> str | None:
    """Validate an optional word against `choices`, and return it in lower case."""
    if word is None:
        return None
    if not isinstance(word, str):
        raise SojournError(f"the {what} is given by its name, not as {shown(word)}.")
    if word.lower() not in choices:
        raise SojournError(unknown(what, word, choices))
    return word.lower()


def _read(
    log: Source,
    how: LoadOptions,
    given: GivenRoles,
    watch: ObservationPeriod,
    findings: Findings,
) -> tuple[Log, LogReading]:
    """Read a log. Return it, and the description of how its columns were read."""
    sheets = sheets_of(log, how, given, findings)
    table = LogTable(sheets, how.decimal, given, findings)
    roles = Roles(table)
    if how.down and roles.kind is not Kind.STATES:
        message = f"--down names states, and this is {roles.kind.value}. Leave it out."
        raise findings.fatal(None, message)
    if how.structure is not None and roles.kind is Kind.STATES:
        message = (
            "--structure connects components, and this is a state log. Use --down."
        )
        raise findings.fatal(None, message)
    read = READERS[roles.kind](table, roles.columns, watch)
    return read, reading_of(roles, read)


def _warn_and_collect_notes(findings: Findings) -> list[str]:
    """Issue the warnings among the findings, and return the notes for the table."""
    notes = []
    for remark in findings.origin.remarks:
        if remark.severity == "warning":
            warn(str(remark))
        elif not remark.message.startswith("cells are separated"):
            notes.append(remark.message[0].upper() + remark.message[1:])
    return notes


def _row(subject: Subject, fitted: FittedDistribution, unit: str) -> Row:
    """Return the table row of one fitted time."""
    sample = fitted.sample
    row: Row = {
        "name": subject.name,
        "distribution": fitted.distribution,
        "mean": fitted.mean,
        "low": fitted.low if sample.exposure else None,
        "high": fitted.high if sample.exposure else None,
        "events": sample.event_count,
        "censored": None if sample.totals else sample.censored.number,
        "aic": fitted.aic,
        "unit": unit,
    }
    values = {"rate": fitted.rate} if fitted.mean else {}
    if best := fitted.shaped:
        values = {
            best.family.shape_name: best.shape,
            best.family.scale_name: best.scale,
        }
    words = ", ".join(f"{name}={value:.4g}" for name, value in values.items())
    return row | {"parameters": words} | values
