"""Totals: each component's operating time, and the number of failures in it."""

import numpy as np

from sojourn.model.problems import shown
from sojourn.records.logs.headings import Role
from sojourn.records.logs.lives import warn_of_watch
from sojourn.records.logs.log import Kind, Log, Subject
from sojourn.records.logs.outages import UNNAMED
from sojourn.records.logs.roles import Columns
from sojourn.records.logs.table import LogTable, grouped
from sojourn.records.logs.timeline import Watch, time_unit_of
from sojourn.records.logs.values import Amounts, counts_in, names_in, require_filled
from sojourn.records.sample import Sample, Totals


def read_totals(table: LogTable, columns: Columns, watch: Watch) -> Log:
    warn_of_watch(table, Kind.TOTALS, watch)
    of_time = columns[Role.EXPOSURE]
    numeric = [column for role, column in columns.items() if role is not Role.COMPONENT]
    for column in numeric:
        require_filled(column, table)
    amounts = Amounts(table, numeric)
    time_unit = time_unit_of([of_time], table)
    exposures = amounts.of(of_time, time_unit)
    failures = counts_in(columns[Role.FAILURES], amounts)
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
        totals = Totals(round(failures[rows].sum()), float(exposures[rows].sum()))
        row_name = f"{name}.life" if Role.COMPONENT in columns else "life"
        log.subjects.append(Subject(row_name, "life", name, Sample(totals=totals)))
    message = "totals show no shape, so each failure rate is taken as constant."
    if len(components.names) < len(table.lines):
        message += " The rows of one component are added up."
    table.findings.note(None, message)
    return log
