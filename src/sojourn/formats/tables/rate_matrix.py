"""A square of rates, from the state of the row to the state of the column."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import networkx as nx

from sojourn.errors import SojournError, TooLargeError
from sojourn.formats.exchange.numeric_graph import Numeric
from sojourn.formats.tables.columns.titles import stated_time_unit, warn_of_units
from sojourn.formats.tables.find_table import TableLayout
from sojourn.formats.tables.matrix_states import states_of, with_numbered_states
from sojourn.formats.tables.sheets.cells import Numbers
from sojourn.formats.tables.sheets.sheet import NOTHING, Cell, Row, Sheet, text_in
from sojourn.formats.tables.sheets.unit_spellings import (
    PLAIN,
    RATE,
    CellUnit,
    unit_at_end,
)
from sojourn.formats.tables.transition_list import table_names
from sojourn.problems import Findings, shown

MOST_STATES_WRITTEN = 2000
# How far a diagonal may differ from its row's sum without, and with, a warning.
EXACT = 1e-8
ROUNDED = 1e-3
NEARLY_ONE = 0.011  # chances rounded to two places, such as three of 0.33

Rates = dict[tuple[str, str], float]


def read_rate_matrix(
    sheet: Sheet, layout: TableLayout, decimal: str | None, findings: Findings
) -> nx.MultiDiGraph:
    """Read a matrix of rates as a graph."""
    if layout.bare:
        sheet = with_numbered_states(sheet, layout, findings)
    header = sheet.rows[layout.header]
    columns, rows = states_of(sheet, layout, decimal, findings)
    time_unit, unit = _units(sheet, layout, findings)

    def cells() -> Iterator[tuple[int, Cell]]:
        return (
            (row.line, row.at(index))
            for row in rows.values()
            for index in columns.values()
        )

    numbers = Numbers(cells, decimal, sheet.separator, findings)
    graph = nx.MultiDiGraph()
    if time_unit != "hour":
        graph.graph["time_unit"] = time_unit
    graph.add_nodes_from(rows)
    rates: Rates = {}
    written: Rates = {}  # as in the cells, whatever their unit
    for source, row in rows.items():
        findings.origin.lines["states", source] = row.line
        for target, index in columns.items():
            if (cell := row.at(index)) in NOTHING or cell in ("0", 0):
                continue
            try:
                value, own = numbers.measured(cell, row.line, RATE, unit)
            except SojournError as error:
                findings.on_line(row.line, f"column {shown(target)}: {error}")
                continue
            if value:
                rates[source, target] = own.in_hours(value)
                written[source, target] = value / 100 if own.percent else value
            if value and source != target:
                graph.add_edge(source, target, rate=own.quantity(value, time_unit))
                findings.origin.lines["transitions", (source, target, 0)] = row.line
    findings.raise_errors()
    _check_diagonal(rates, rows, header.line, findings)
    _warn_of_chances(written, header.line, findings)
    findings.note(
        header.line,
        "each rate leads from the state of its row to that of its column, and is "
        f"{unit}.",
    )
    return graph


def read_step_matrix(
    sheet: Sheet, layout: TableLayout, decimal: str | None, findings: Findings
) -> nx.MultiDiGraph:
    """Read a matrix of one-step probabilities.

    Its diagonal may hold those of staying.
    """
    if layout.bare:
        sheet = with_numbered_states(sheet, layout, findings)
    columns, rows = states_of(sheet, layout, decimal, findings)
    cells = [(row.line, row.at(k)) for row in rows.values() for k in columns.values()]
    numbers = Numbers(lambda: iter(cells), decimal, sheet.separator, findings)
    graph = nx.MultiDiGraph()
    if time_unit := stated_time_unit(sheet.rows[: layout.header + 1]):
        graph.graph["time_unit"] = time_unit
    graph.add_nodes_from(rows)
    for source, row in rows.items():
        findings.origin.lines["states", source] = row.line
        chances = _chances_in(row, columns, numbers, findings)
        total = math.fsum(chances.values())
        if chances.pop(source, 0) and abs(total - 1) > EXACT:
            message = f"the row of {shown(source)} sums to {total:.6g}, not 1."
            if abs(total - 1) > NEARLY_ONE:
                remedy = "Check it; a chance leads from its row to its column."
                findings.on_line(row.line, f"{message} {remedy}")
            else:
                remedy = "What the others leave is taken for the diagonal."
                findings.note(row.line, f"{message} {remedy}", "warning")
        for target, chance in chances.items():
            graph.add_edge(source, target, probability=chance)
            findings.origin.lines["transitions", (source, target, 0)] = row.line
    findings.raise_errors()
    findings.note(
        sheet.rows[layout.header].line,
        "each number is the chance of a step from the state of its row to that of its "
        "column.",
    )
    return graph


def _chances_in(
    row: Row, columns: dict[str, int], numbers: Numbers, findings: Findings
) -> dict[str, float]:
    """Return a row's probabilities above zero, by the state that they lead to."""
    chances = {}
    for target, index in columns.items():
        if (cell := row.at(index)) in NOTHING:
            continue
        try:
            value, unit = numbers.measured(
                cell, row.line, PLAIN, CellUnit(PLAIN, "hour")
            )
            chances[target] = value / 100 if unit.percent else value
        except SojournError as error:
            findings.on_line(row.line, f"column {shown(target)}: {error}")
    return {target: chance for target, chance in chances.items() if chance}


def _warn_of_chances(entries: Rates, line: int, findings: Findings) -> None:
    """Warn if all rows sum to 1, as those of a jump chain do, which has no times."""
    out_of: dict[str, float] = defaultdict(float)
    into: dict[str, float] = defaultdict(float)
    for (source, target), entry in entries.items():
        out_of[source] += entry
        into[target] += entry
    for what, sums in (("row", out_of), ("column", into)):
        if sums and all(abs(total - 1) <= NEARLY_ONE for total in sums.values()):
            findings.note(
                line,
                f"every {what} sums to 1, as in a matrix of probabilities, but the "
                "numbers are read as rates. If they are the chances of jumps, divide "
                "each by the mean time in the state that it leaves. If they are rates, "
                "give the diagonal. If they are the chances of one step, give --step.",
                "warning",
            )
            return


def _units(
    sheet: Sheet, layout: TableLayout, findings: Findings
) -> tuple[str, CellUnit]:
    """Return the model's time unit, and that of the rates.

    The corner may give either.
    """
    header = sheet.rows[layout.header]
    corner = text_in(header.at(layout.corner))
    if re.match(r"to\W+from\b", corner.lower()):
        raise findings.fatal(
            header.line,
            f"{shown(corner)} marks it as transposed. "
            "Give a row to each state that is left.",
        )
    titles = [*sheet.rows[: layout.header], Row(header.line, [corner])]
    time_unit = stated_time_unit(titles) or "hour"
    unit = unit_at_end(corner)
    last = max(index for index, cell in enumerate(header.cells) if cell != "")
    for span, cell in sheet.merged_above(header) if unit is None else ():
        above = unit_at_end(text_in(cell))
        spans_the_states = span.start == layout.corner + 1 and last in span
        if spans_the_states and above and above.dimension == RATE:
            unit = above
    if unit is None or (unit.dimension != RATE and stated_time_unit(titles[-1:])):
        warn_of_units(titles, "the matrix", time_unit, findings)
        return time_unit, CellUnit(RATE, time_unit)
    if unit.dimension != RATE:
        raise findings.fatal(
            header.line,
            f"{shown(corner)} is not a unit of rate. Write one such as (per year).",
        )
    return time_unit, unit


def _check_diagonal(
    rates: Rates, rows: dict[str, Row], line: int, findings: Findings
) -> None:
    diagonal = {
        source: rate for (source, target), rate in rates.items() if source == target
    }
    out_of: dict[str, float] = defaultdict(float)
    into: dict[str, float] = defaultdict(float)
    for (source, target), rate in rates.items():
        if source != target:
            out_of[source] += rate
            into[target] += rate

    def misfit(sums: dict[str, float], state: str) -> float:
        return abs(sums[state] + diagonal[state]) / max(
            abs(sums[state]), abs(diagonal[state])
        )

    by_rows, by_columns = (
        max((misfit(sums, state) for state in diagonal), default=0)
        for sums in (out_of, into)
    )
    if by_rows > EXACT and by_columns < min(by_rows, ROUNDED):
        raise findings.fatal(
            line,
            "its columns sum to zero and its rows do not, so it is transposed. "
            "Transpose it: a rate leads from the state of its row to the state of its "
            "column.",
        )
    for state in diagonal:
        if diagonal[state] > 0:
            message = (
                "is positive, as in a matrix of probabilities. "
                "Give rates, and leave the diagonal empty; or give --step."
            )
            findings.on_line(
                rows[state].line, f"the diagonal of {shown(state)} {message}"
            )
        elif (miss := misfit(out_of, state)) > EXACT:
            message = (
                f"the diagonal of {shown(state)} is off minus the sum of its row by "
                f"{100 * miss:.2g}%."
            )
            if miss > ROUNDED:
                findings.on_line(
                    rows[state].line,
                    message + " Check the row, or leave the diagonal empty.",
                )
            else:
                findings.note(
                    rows[state].line,
                    message + " The other rates are used; check their rounding.",
                    "warning",
                )


def matrix_rows(model: Numeric) -> list[list[Any]]:
    """Return the generator matrix with its names. The initial state comes first."""
    names = table_names(model)
    initial = model.initial_state()
    if len(names) > MOST_STATES_WRITTEN:
        raise TooLargeError(
            f"a matrix is written for up to {MOST_STATES_WRITTEN:,} states. "
            "Write a transition list."
        )
    order = sorted(range(len(names)), key=lambda state: state != initial)
    rows, time_unit = [], model.definition.time_unit
    leaving = model.rates_by_state("a rate matrix")
    for state in order:
        rates = {
            target: rate for target, rate in leaving[state].items() if target != state
        }
        rates[state] = -math.fsum(rates.values())
        rows.append([names[state], *(rates.get(target) or 0 for target in order)])
    return [
        [
            "" if time_unit == "hour" else f"time_unit: {time_unit}",
            *(names[state] for state in order),
        ],
        *rows,
    ]
