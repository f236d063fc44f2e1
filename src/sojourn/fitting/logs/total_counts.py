"""Totals: each component's operating time, and the number of failures in it."""

import numpy as np

from sojourn.fitting.logs.columns.column_values import (
    Amounts,
    counts_in,
    names_in,
    require_filled,
)
from sojourn.fitting.logs.columns.failure_counts import has_periods
from sojourn.fitting.logs.columns.given_roles import option
from sojourn.fitting.logs.columns.log_headings import Role, word_set
from sojourn.fitting.logs.columns.roles import Columns
from sojourn.fitting.logs.life_data import warn_of_watch
from sojourn.fitting.logs.log import Kind, Log, Subject
from sojourn.fitting.logs.log_table import LogTable, grouped
from sojourn.fitting.logs.outage_log import UNNAMED
from sojourn.fitting.logs.times.timeline import ObservationPeriod, time_unit_of
from sojourn.fitting.sample import EventTotals, Sample
from sojourn.formats.tables.total_rows import ROUNDED, hints_at_total, looks_like_totals
from sojourn.problems import listed, shown

# As words of the heading of a column that is not read.
OF_MODES = word_set(
    "mode cause severity mechanism failure fault defect subsystem subunit subassembly"
)


def read_totals(table: LogTable, columns: Columns, watch: ObservationPeriod) -> Log:
    """Read totals as each component's operating time and failures."""
    warn_of_watch(table, Kind.TOTALS, watch)
    of_time = columns[Role.EXPOSURE]
    numeric = [column for role, column in columns.items() if role is not Role.COMPONENT]
    for column in numeric:
        require_filled(column, table)
    amounts = Amounts(table, numeric)
    time_unit = time_unit_of([of_time], table)
    exposures = amounts.of(of_time, time_unit)
    failures = counts_in(columns[Role.FAILURES], amounts)
    figures = np.column_stack([exposures, failures])
    is_kept = ~_sums_of_rows(table, figures)
    is_half_of_all = np.isclose(2 * figures, figures[is_kept].sum(axis=0)).all(axis=1)
    log = Log(Kind.TOTALS, [], time_unit, counts=of_time.heading.counts)
    if Role.COUNT in columns:
        exposures = exposures * counts_in(columns[Role.COUNT], amounts)
        log.meanings = {
            Role.EXPOSURE: "the time for which each unit of the row ran",
            Role.FAILURES: "the number of failures among all units of the row",
        }
    table.refuse(
        np.flatnonzero((exposures < 0) | ((exposures == 0) & (failures > 0))),
        lambda row: (
            f"{shown(of_time.heading.text)} is {shown(of_time.texts[row])}, which "
            "leaves no time for the row's failures. Correct it, or delete the row."
        ),
    )
    components = names_in(columns.get(Role.COMPONENT), table, UNNAMED)
    table.findings.raise_errors()

    for name, rows in zip(components.names, grouped(components.codes), strict=True):
        rows = rows[is_kept[rows]]
        if not len(rows):
            continue
        sums = rows[is_half_of_all[rows] & (is_kept.sum() > 2)]
        if len(sums) and len(rows) > 1:
            message = "the row is counted, but looks like the sum of all the others."
            table.warn(int(table.lines[sums[0]]), f"{message} If it is, delete it.")
        elif len(components.names) > 1 and (len(sums) or hints_at_total(name)):
            table.warn(int(table.lines[rows[0]]), looks_like_totals(name))
        _check_repeated_times(table, columns, name, exposures[rows])
        totals = EventTotals(round(failures[rows].sum()), float(exposures[rows].sum()))
        row_name = f"{name}.life" if Role.COMPONENT in columns else "life"
        log.subjects.append(Subject(row_name, "life", name, Sample(totals=totals)))
    message = "totals show no shape, so each failure rate is taken as constant."
    if len(log.subjects) < is_kept.sum():
        message += " The rows of one component are added up."
    table.findings.note(None, message)
    return log


def _may_label_a_sum(text: str) -> bool:
    return hints_at_total(text) or text.lower().startswith("all ")


def _labelled_as_totals(table: LogTable) -> np.ndarray:
    """Mark the rows with words such as Total pumps, and a last one with no label."""
    is_labelled = np.zeros(len(table.lines), bool)
    *others, last = table.columns[0].texts
    is_labelled[-1] = all(others) and not last
    for column in table.columns:
        labels = set(filter(_may_label_a_sum, set(column.texts)))
        is_labelled |= [text in labels for text in column.texts]
    return is_labelled


def _sums_of_rows(table: LogTable, figures: np.ndarray) -> np.ndarray:
    """Mark the labelled rows that sum up their neighbours, or all plain rows."""
    is_labelled = _labelled_as_totals(table)
    labelled = np.flatnonzero(is_labelled & figures.any(axis=1))
    limits = [-1, *labelled, len(figures)]
    of_all = figures[~is_labelled].sum(axis=0)
    is_sum = np.zeros(len(figures), bool)
    for previous, row, following in zip(limits, labelled, limits[2:], strict=False):
        upward = figures[previous + 1 : row][::-1].cumsum(axis=0)
        downward = figures[row + 1 : following].cumsum(axis=0)
        # A row that equals a single neighbour is not taken for its sum.
        sums = np.vstack([upward[1:], downward[1:], of_all])
        is_sum[row] = np.isclose(sums, figures[row], rtol=ROUNDED).all(axis=1).any()
    if lines := table.lines[is_sum].tolist():
        table.warn(
            lines[0], f"sums of other rows are skipped, on line {listed(lines)}."
        )
    return is_sum


def _check_repeated_times(
    table: LogTable, columns: Columns, name: str, exposures: np.ndarray
) -> None:
    """Refuse a time that is repeated for each failure mode, and so is no sum."""
    if len(set(exposures)) == len(exposures):
        return
    of_time = columns[Role.EXPOSURE]
    unread = [column for column in table.columns if column not in columns.values()]
    for heading in (column.heading for column in unread):
        if heading.words & OF_MODES and not heading.is_given:
            raise table.fatal(
                f"{shown(name)} has the same {shown(of_time.heading.text)} in several "
                f"rows of {shown(heading.text)}, so that time would count several "
                "times. Give the time once, with the failures of all modes. If each "
                f"row has a time of its own, give {option(heading, 'skip')}."
            )
    names_units = any(column.heading.role is Role.UNIT for column in unread)
    is_explained = names_units or has_periods(unread) or of_time.heading.is_given
    if len(set(exposures)) == 1 and not is_explained:
        table.warn(
            table.header.line,
            f"{shown(name)} has the same {shown(of_time.heading.text)} in each of its "
            "rows, and these are added up. If they are one time, give it once, with "
            f"all failures. Otherwise give {option(of_time.heading, 'exposure')}.",
        )
