"""The columns for maintenance and safety, read only where nothing is in doubt.

A register may well have a column headed DC, Age or Availability that means something
else. So such a column never makes a list unreadable: it is skipped, with the reason.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from sojourn.errors import SojournError
from sojourn.formats.tables.columns.column_meanings import named
from sojourn.formats.tables.columns.column_notes import report_read
from sojourn.formats.tables.columns.headings import (
    COLUMN_FIELDS,
    DATA_SHEET_RATES,
    DIMENSIONS,
    FAILURE_COLUMNS,
    ListColumn,
    further_reading,
)
from sojourn.formats.tables.list_rows import ListRows
from sojourn.formats.tables.restated_values import AGREEMENT, share_detected, vote_in
from sojourn.formats.tables.sheets.sheet import NOTHING, Row, looks_numeric, text_in
from sojourn.formats.tables.sheets.unit_spellings import (
    DIMENSION_WORDS,
    PLAIN,
    unit_written,
)
from sojourn.formats.tables.spellings import plain_spelling
from sojourn.problems import shown

_COVERAGES = ("diagnostic_coverage", "test_coverage")
_RATES = set(DATA_SHEET_RATES)
_STOCK = (
    "It is a stock on the shelf, which needs a column headed Lead time. Installed "
    "units go under Qty and Required."
)
# A key, the one that it means nothing without, and what to say if that is missing.
_NEEDS = (
    ("stock", "lead_time", _STOCK),
    ("lead_time", "stock", "Add a column headed Spares, or head it Logistic delay."),
    ("spares", "stock", "A store needs columns headed Stock and Lead time."),
    ("test_coverage", "test_interval", "Add a column headed Proof test interval."),
    ("running", "standby", "Hot units all run. Add a column headed Standby."),
    ("first_test", "test_interval", "Add a column headed Proof test interval."),
    (
        "overhaul_interval",
        "test_coverage",
        "It is when failures that a proof test misses are found, so it needs a column "
        "headed PTC. State planned work under `maintenance` in a model file.",
    ),
)


def take_further_columns(records: ListRows) -> None:
    """Read the optional columns that are unambiguous, and report on each."""
    offered = [_with_its_unit(records, one) for one in records.table.further]
    has_stock = sum(one.key == "stock" for one in offered) > 1
    for column in offered:
        texts = records.table.sample(column)
        if has_stock and column.key == "stock" and not any(map(looks_numeric, texts)):
            column.key = "spares"  # Spares names the store, and Stock its parts
    taken = list(records.columns)
    for column in offered:
        try:
            _require_one_meaning(records, column, offered)
            for row in records.rows:
                _require_readable(records, row, column)
                _require_no_conflict(records, row, column, taken)
            taken.append(column)
        except SojournError as error:
            _skip(records, column, str(error))
    if (conflict := _conflict_of_stores(records, taken)) is not None:
        for column in [one for one in taken if one.key in ("stock", "lead_time")]:
            taken.remove(column)
            _skip(records, column, conflict)
    for key, other, remedy in _NEEDS:
        by_key = {one.key: one for one in taken}
        if key in by_key and other not in by_key:
            taken.remove(by_key[key])
            _skip(records, by_key[key], remedy)
    for column in taken[len(records.columns) :]:
        report_read(records.table, column, records.time_unit)
    records.columns = taken


def _skip(records: ListRows, column: ListColumn, reason: str) -> None:
    message = f"{named(column)} is skipped. {reason[0].upper()}{reason[1:]}"
    is_empty = not records.table.sample(column)
    records.findings.note(
        records.header.line, message, "note" if is_empty else "warning"
    )


def _with_its_unit(records: ListRows, skipped: ListColumn) -> ListColumn:
    """Return the column with its unit: from its heading, a row or the next column."""
    column, table = further_reading(skipped), records.table
    if column.unit is None and column.key in DIMENSIONS and table.units_row:
        column = replace(
            column, unit=unit_written(text_in(table.units_row.at(column.index)))
        )
    is_timed = DIMENSIONS.get(column.key or "")
    if is_timed and column.unit is None and column.index + 1 in table.unit_columns:
        column.unit_column = column.index + 1
    elif column.unit is None and column.key in DIMENSIONS:
        column.unit = table.units_above.get(column.index)
    return column


def _require_one_meaning(
    records: ListRows, column: ListColumn, offered: list[ListColumn]
) -> None:
    others = [one for one in (*records.columns, *offered) if one is not column]
    for other in others:
        if other.key == column.key and column.key not in FAILURE_COLUMNS:
            raise SojournError(f"{named(other)} gives `{column.key}` too. Keep one.")
    wanted = DIMENSIONS.get(column.key or "", PLAIN)
    if column.unit and column.unit.dimension != wanted:
        raise SojournError(
            f"it is in {column.unit}, but `{column.key}` is {DIMENSION_WORDS[wanted]}."
        )
    row = records.table.units_row
    stated = text_in(row.at(column.index)) if row else ""
    has_none = column.unit is None and column.unit_column is None
    varies = any(one.unit_column is not None for one in records.columns)
    if wanted and has_none and (stated not in NOTHING or varies):
        raise SojournError("its unit is unclear. Put it in the heading, as in (h).")
    is_tested = any(one.key == "test_interval" for one in others)
    if column.heading.lower().startswith("dc") and not is_tested:
        raise SojournError(
            "without proof tests, DC may mean something else. If it is meant, head it "
            "Diagnostic coverage."
        )


def _value(records: ListRows, row: Row, column: ListColumn) -> Any:
    """Return a cell's value; None if it is empty or cannot be read."""
    try:
        return records.value(row, column)
    except SojournError:
        return None


def _require_readable(records: ListRows, row: Row, column: ListColumn) -> None:
    try:
        value = records.value(row, column)
        if value is not None and column.key == "voting":
            vote_in(value)
    except SojournError as error:
        raise SojournError(f"on line {row.line}, {error}") from None
    if value is None or column.key not in DIMENSIONS:
        return
    if isinstance(value, str) and not looks_numeric(value):  # a distribution
        return
    amount = value if not isinstance(value, str) else records.measured(row, column)[0]
    kind = COLUMN_FIELDS[column.key].kind
    wanted = None
    if kind == "probability" and not 0 <= amount <= 1:
        wanted = "a share from 0 to 1. For percentages, put (%) in the heading"
    elif kind == "stock" and not (amount >= 0 and isinstance(amount, int)):
        wanted = "a whole number of parts"
    elif column.key == "running" and not _can_run(records, row, amount):
        wanted = "a number of units between those required and those installed"
    elif amount < 0 or (amount == 0 and kind == "duration"):
        wanted = "above zero"
    if wanted is not None:
        cell = shown(text_in(row.at(column.index)))
        raise SojournError(f"on line {row.line}, {cell} is not {wanted}.")


def _can_run(records: ListRows, row: Row, running: float) -> bool:
    """Return whether a number of running units lies between needed and count.

    A column headed Running may also hold hours, or yes and no.
    """
    columns = [*records.columns, *map(further_reading, records.table.further)]
    units = {"count": 1, "needed": 1}
    for column in columns:
        if (value := _value(records, row, column)) is None:
            continue
        if column.key == "voting":
            with suppress(SojournError):
                units |= vote_in(value)
        elif column.key in units and isinstance(value, int):
            units[column.key] = value
    return isinstance(running, int) and units["needed"] <= running <= units["count"]


def _require_no_conflict(
    records: ListRows, row: Row, column: ListColumn, taken: list[ListColumn]
) -> None:
    value = records.value(row, column)
    if value is None:
        return
    for other in _conflicting(records, row, column, value, taken):
        raise SojournError(
            f"on line {row.line} it conflicts with {named(other)}, which is the one "
            "used. Keep one of the two."
        )


def _conflicting(
    records: ListRows, row: Row, column: ListColumn, value: Any, taken: list[ListColumn]
) -> Iterator[ListColumn]:
    filled = {
        str(one.key): one for one in taken if _value(records, row, one) is not None
    }
    key = str(column.key)
    if key == "voting":
        for name, number in vote_in(value).items():
            if name in filled and _value(records, row, filled[name]) != number:
                yield filled[name]
        return
    rivals = {"reliability", "failure_probability"}
    if key in FAILURE_COLUMNS:
        rivals = set(FAILURE_COLUMNS) - (_RATES - {key} if key in _RATES else set())
    elif key in _COVERAGES and value not in (0, 1):
        rivals.add("life")
    if key == "diagnostic_coverage" and filled.keys() >= _RATES:
        rates = [records.per_hour(row, filled[one]) for one in sorted(_RATES)]
        if abs(share_detected(*rates) - value) > AGREEMENT:
            rivals.add("detected_rate")
    yield from (filled[name] for name in sorted(rivals & filled.keys()))


def _conflict_of_stores(records: ListRows, taken: list[ListColumn]) -> str | None:
    """Return a message if rows that name one store disagree about it."""
    by_key = {one.key: one for one in taken}
    first: dict[tuple[str, str], tuple[Any, int]] = {}
    for row in records.rows if "spares" in by_key else ():
        store = records.value(row, by_key["spares"])
        for key in by_key.keys() & {"stock", "lead_time"} if store else ():
            if (value := records.value(row, by_key[key])) is None:
                continue
            earlier, line = first.setdefault(
                (plain_spelling(store), str(key)), (value, row.line)
            )
            if value != earlier:
                return (
                    f"lines {line} and {row.line} differ in the `{key}` of "
                    f"{shown(store)}. Give it once, or the same in both."
                )
    return None
