"""A row for each component."""

import math
import re
from typing import Any

from sojourn.errors import SojournError
from sojourn.formats.tables.columns.column_meanings import MEANS_AND_RATES, named
from sojourn.formats.tables.columns.headings import (
    DATA_SHEET_RATES,
    FAILURE_COLUMNS,
    ListColumn,
)
from sojourn.formats.tables.columns.optional_columns import take_further_columns
from sojourn.formats.tables.list_rows import ListRows
from sojourn.formats.tables.mode_rows import (
    ComponentRow,
    component_of,
    rows_by_component,
)
from sojourn.formats.tables.restated_values import (
    AGREEMENT,
    dangerous_rate,
    stores_of,
    vote_in,
)
from sojourn.formats.tables.sheets.sheet import Row, text_in
from sojourn.formats.tables.spellings import (
    join_spellings,
    spelling_variants,
    warn_of_near_names,
)
from sojourn.model.fields.mode_fields import FIXED_PROBABILITY, REPAIR
from sojourn.model.system import System
from sojourn.problems import Findings, listed, shown

SHORTEST_PLAUSIBLE_LIFE = 50  # hours


def read_component_list(records: ListRows) -> System:
    """Return the System of a list. Its crews have size 1, and it has no structure."""
    findings = records.findings
    failure = _failure_column(records)
    take_further_columns(records)
    records.warn_of_appearance()
    found = (_entry(records, row, failure) for row in records.rows)
    entries = rows_by_component(list(filter(None, found)), records.wanted, findings)
    all_entries = [entry for rows in entries.values() for entry in rows]
    all_entries.sort(key=lambda entry: entry.line)
    _use_one_spelling(all_entries, "crew", "crew", findings)
    _use_one_spelling(all_entries, "spares", "store", findings)
    crews = [entry.keys["crew"] for entry in all_entries if "crew" in entry.keys]
    stores = stores_of(entries, findings)
    components = {
        name: component_of(name, rows, findings) for name, rows in entries.items()
    }
    findings.raise_errors()
    _warn_of_gaps(records, entries)
    _warn_of_missing_unit(records, all_entries)
    return System(
        components,
        "",
        crews={name: {"size": 1} for name in crews} or None,
        stores=stores or None,
        time_unit=None if records.time_unit == "hour" else records.time_unit,
    )


def _use_one_spelling(
    entries: list[ComponentRow], key: str, kind: str, findings: Findings
) -> None:
    """Give each crew or store one spelling, so that it is not counted as two."""
    naming = [entry for entry in entries if key in entry.keys]
    chosen: dict[str, str] = {}
    for lines in spelling_variants((entry.keys[key], entry.line) for entry in naming):
        chosen |= join_spellings(lines, kind, findings)
    for entry in naming:
        entry.keys[key] = chosen.get(entry.keys[key], entry.keys[key])
    names = [(entry.keys[key], entry.line) for entry in naming]
    warn_of_near_names(names, f"{kind}s", findings)


def _failure_column(records: ListRows) -> ListColumn:
    for column in records.columns:
        if column.key in FAILURE_COLUMNS:
            return column
    near = next(one for one in records.all_columns if one.resembles in FAILURE_COLUMNS)
    raise records.findings.fatal(
        records.header.line,
        f"no column says how the components fail. If {named(near)} does, head it "
        f"`{near.resembles}` and a unit.",
    )


def _entry(
    records: ListRows, row: Row, failure: ListColumn
) -> tuple[str, ComponentRow] | None:
    """Return the name in a row and what it says, or None if a fault is reported."""
    if (values := records.values(row)) is None:
        return None
    name = " ".join(value for column, value in values if column.key == "component")
    keys = {
        str(column.key): value for column, value in _each_once(records, row, values)
    }
    keys.pop("component", None)
    mode = keys.pop("mode", None)
    if not name:
        fault = (
            "the row has no name. "
            "Name the component, or write Total if it holds totals."
        )
    elif keys.keys().isdisjoint(FAILURE_COLUMNS):
        cell = text_in(row.at(failure.index))
        fault = (
            f"{named(failure)}: {shown(name)} has {shown(cell)}, so it does not say "
            "how it fails. Give a number; or, if the row is only a heading, end it "
            "with a colon."
        )
    else:
        try:
            return name, ComponentRow(row.line, mode, _restated(records, row, keys))
        except SojournError as error:
            fault = str(error)
    records.findings.on_line(row.line, fault)
    return None


def _restated(records: ListRows, row: Row, keys: dict[str, Any]) -> dict[str, Any]:
    if "voting" in keys:
        keys |= vote_in(keys.pop("voting"))
    if not keys.keys().isdisjoint(DATA_SHEET_RATES):
        keys |= dangerous_rate(records, row, keys)
    return {key: value for key, value in keys.items() if key not in DATA_SHEET_RATES}


def in_series(names: list[str]) -> str:
    """Return the structure that has these components in series."""

    def written(name: str) -> str:
        if not re.search(r"""[(),]|^["']""", name):
            return name
        if '"' in name and "'" in name:
            raise SojournError(
                f"the name {shown(name)} has both kinds of quote, so no structure can "
                "hold it. Drop one."
            )
        return f"'{name}'" if '"' in name else f'"{name}"'

    return f"series({', '.join(map(written, names))})"


def _each_once(
    records: ListRows, row: Row, values: list[tuple[ListColumn, Any]]
) -> list[tuple[ListColumn, Any]]:
    """Keep the first of the columns that give the same figure. They must agree."""
    for keys in MEANS_AND_RATES:
        given = [column for column, _ in values if column.key in keys]
        for other in given[1:]:
            if math.isclose(
                records.per_hour(row, given[0]),
                records.per_hour(row, other),
                rel_tol=AGREEMENT,
            ):
                message = (
                    f"{named(other)} agrees with {named(given[0])}, which is the one "
                    "used."
                )
                records.numbers.say_once(row.line, message, message)
            else:
                records.findings.on_line(
                    row.line,
                    f"{named(given[0])} and {named(other)} disagree. "
                    "Check their units, or clear one.",
                )
            values = [pair for pair in values if pair[0] is not other]
    return values


def _warn_of_gaps(records: ListRows, entries: dict[str, list[ComponentRow]]) -> None:
    column = next((one for one in records.columns if one.key in REPAIR), None)
    settled = (*REPAIR, *FIXED_PROBABILITY, "test_interval")
    unrepaired = {
        name if entry.mode is None else f"{name}, {entry.mode}": entry.line
        for name, rows in entries.items()
        for entry in rows
        if entry.keys.keys().isdisjoint(settled)
    }
    if column is not None and unrepaired:
        records.findings.note(
            min(unrepaired.values()),
            f"{named(column)} has no value for {listed(unrepaired, show=shown)}, which "
            "is therefore never repaired. Fill it in, unless that is meant.",
            "warning",
        )


def _warn_of_missing_unit(records: ListRows, entries: list[ComponentRow]) -> None:
    """Warn if bare numbers make all components fail within two days.

    They were probably meant as years or FIT.
    """
    for column in records.columns:
        has_unit = column.unit or column.unit_column is not None
        if column.key not in MEANS_AND_RATES[0] or has_unit:
            continue
        values = (entry.keys.get(column.key) for entry in entries)
        lives = [one for one in values if isinstance(one, int | float) and one > 0]
        if column.key == "failure_rate":
            lives = [1 / rate for rate in lives]
        if (
            lives
            and max(lives) <= SHORTEST_PLAUSIBLE_LIFE
            and records.time_unit == "hour"
        ):
            records.findings.note(
                records.header.line,
                f"{named(column)} names no unit, and in hours it gives lives of "
                f"{max(lives):.3g} h at most. Put the unit in the heading, as in (h), "
                "(years), (per year) or (FIT).",
                "warning",
            )
