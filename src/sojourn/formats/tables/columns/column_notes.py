"""Saying how each column of a list is read, or that it is not."""

import re

from sojourn.formats.tables.columns.column_meanings import (
    SET_ASIDE,
    VOTING,
    Columns,
    named,
)
from sojourn.formats.tables.columns.headings import (
    DIMENSIONS,
    FAILURE_COLUMNS,
    MODE_HEADINGS,
    ListColumn,
    read_heading,
    resembled_key,
)
from sojourn.formats.tables.sheets.sheet import (
    looks_numeric,
)
from sojourn.formats.tables.sheets.unit_spellings import (
    TIME,
    CellUnit,
    unit_written,
)
from sojourn.model.fields.mode_fields import REPAIR
from sojourn.problems import shown

_ALTERNATIVES = (FAILURE_COLUMNS, tuple(REPAIR), ("rate", "time"), ("voting", "needed"))
_MEANINGS = {
    "voting": "`needed` out of `count`",
    "undetected_rate": "the part of `failure_rate` that stays hidden",
    "detected_rate": "the part of `failure_rate` that is detected",
    "stock": "the `stock` on the shelf",
}
_FIGURE = re.compile(r"[$€£]? ?[-+−]?[.,]?\d[\d.,' ]*(?:[eE][-+]?\d+)? ?[$€£]?")
_ROW_NUMBER = re.compile(r"(?:|#|n[or]|pos|row|line|item no|s/n)\.?", re.IGNORECASE)


def report_columns(columns: Columns, time_unit: str) -> None:
    """Record a note or a warning on how each column is read."""
    naming = [column for column in columns.used if column.key == "component"]
    if len(naming) > 1:
        parts = " and ".join(map(named, naming))
        message = f"the names join {parts}, which are unique only together."
        columns.findings.note(columns.line, message)
    for column in columns.all:
        if column.key:
            report_read(columns, column, time_unit)
        elif column.index in columns.unit_columns or column in columns.further:
            continue
        elif column.heading or columns.sample(column):
            _report_skipped(columns, column)


def report_read(columns: Columns, column: ListColumn, time_unit: str) -> None:
    meaning = _MEANINGS.get(column.key or "", f"`{column.key}`")
    unit = _in_unit(columns, column, time_unit)
    columns.findings.note(columns.line, f"{named(column)} is read as {meaning}{unit}.")


def _in_unit(columns: Columns, column: ListColumn, time_unit: str) -> str:
    if column.unit_column is not None:
        return f", in the unit that {named(columns.all[column.unit_column])} gives"
    if column.unit is not None:
        return f", in {column.unit}".replace("in per", "per")
    if dimension := DIMENSIONS.get(column.key or ""):
        unit = CellUnit(dimension, time_unit)
        words = f"in {unit}" if dimension == TIME else str(unit)
        return f", {words} where a cell names no unit"
    return ""


def _report_skipped(columns: Columns, column: ListColumn) -> None:
    """Report a skipped column, with a warning if it may hold part of the model."""
    findings, line, texts = columns.findings, columns.line, columns.sample(column)
    skipped = f"{named(column)} is skipped"
    words = (text for text in texts if len(text) > 1 and not looks_numeric(text))
    key = _lacking_key(columns, column, texts)

    def warn(message: str) -> None:
        findings.note(line, message, "warning")

    if columns.without_unit and any(map(unit_written, words)):
        remedy = "If they apply, head it as in MTBF unit."
        warn(f"{skipped}, though it holds units. {remedy}")
    elif DIMENSIONS.get(key or "") and column.rest[:1] in ("(", "[", "/"):
        findings.on_line(
            line,
            f"{named(column)}: {shown(column.rest)} is not a unit. Use one such as "
            "(h), (years), (1/h), (per million hours) or (FIT), or none.",
        )
    elif key is not None:
        remedy = f"If it gives `{key}`, head it so, with any unit in brackets."
        warn(f"{skipped}. {remedy}")
    elif SET_ASIDE.match(column.heading) or _counts_rows(column, texts):
        findings.note(line, f"{skipped}.")
    elif read_heading(0, column.heading, MODE_HEADINGS).key == "loss" and texts:
        remedy = (
            "One such column is read, in a list of failure modes, if it holds "
            "shares from 0% to 100%."
        )
        warn(f"{skipped}, so every failure counts in full. {remedy}")
    elif any(map(_is_figure, texts)):
        warn(
            f"{skipped}, though it holds numbers. If they matter, head it with a "
            "key of the model; if not, put # in front of the heading."
        )
    else:
        findings.note(line, f"{skipped}.")


def _lacking_key(columns: Columns, column: ListColumn, texts: list[str]) -> str | None:
    """Return the key that a skipped column resembles, if no other gives it."""
    key = resembled_key(column, columns.spellings)
    bracket = re.search(r"[(\[].*", column.heading)
    unit = unit_written(bracket[0]) if bracket else None
    if key is None and unit and unit.dimension and "mttr" in columns.spellings:
        key = "mttr" if unit.dimension == TIME else "repair_rate"
    if any(map(VOTING.fullmatch, texts)):
        key = "voting"
    if key in (None, "label") or not texts:
        return None
    if key == column.resembles and not any(map(looks_numeric, texts)):
        return None
    alternatives = next((keys for keys in _ALTERNATIVES if key in keys), (key,))
    return None if any(one.key in alternatives for one in columns.all) else key


def _counts_rows(column: ListColumn, texts: list[str]) -> bool:
    """Return whether it is the running number of the rows, from 0 or 1."""
    counts = (list(map(str, range(first, first + len(texts)))) for first in (0, 1))
    return bool(_ROW_NUMBER.fullmatch(column.heading)) and texts in counts


def _is_figure(text: str) -> bool:
    """Return whether it is a number, perhaps with a unit or a currency."""
    match = _FIGURE.match(text)
    return match is not None and (
        not (rest := text[match.end() :]) or unit_written(rest) is not None
    )
