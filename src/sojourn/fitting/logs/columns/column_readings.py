"""How each column of a log was read, as data and in words."""

from typing import TypedDict

from sojourn.fitting.logs.columns.log_headings import Role
from sojourn.fitting.logs.columns.roles import AGES_OF_LIFE_DATA, Roles
from sojourn.fitting.logs.log import Kind, Log
from sojourn.fitting.logs.log_table import LogColumn
from sojourn.problems import listed, shown

KIND_NAMES = {
    Kind.OUTAGES: "outages",
    Kind.LIVES: "lives",
    Kind.TOTALS: "totals",
    Kind.STATES: "states",
}
MEANINGS = {
    Role.COMPONENT: "each name is fitted apart",
    Role.UNIT: "each name is followed apart, and all are fitted together",
    Role.FAILED: "when the outage began",
    Role.RESTORED: "when the outage ended",
    Role.DURATION: "how long the outage lasted",
    Role.TIME: "the age at failure, or when last seen working",
    Role.ZONE: "the time zone",
    Role.TIME_UNIT: "the unit of the row's times",
    Role.COUNT: "the number of units in the row",
    Role.ENTRY: "the age when the watch began, or empty if new (left truncation)",
    Role.LOWER: "the age when last seen working (interval censoring)",
    Role.UPPER: "the age when found failed, or empty if not failed",
    Role.SUSPENSION: "the age of a unit that has not failed",
    Role.FAILURES: "how many there were",
    Role.SURVIVORS: "the number of units censored at the end of the row's time",
    Role.EXPOSURE: "the time in which the failures were counted",
    Role.STATE: "the state from then on",
    Role.UP: "whether the state is up",
    Role.DOWN: "whether the state is down",
    Role.SKIP: "not read",
}
TIME_IN = {Kind.OUTAGES: "the date of the outage", Kind.STATES: "when the state began"}
MOMENTS = (Role.FAILED, Role.RESTORED, Role.TIME)
TIMES = (*MOMENTS, *AGES_OF_LIFE_DATA, Role.DURATION, Role.EXPOSURE)


class ColumnReading(TypedDict):
    name: str
    role: str  # as --column takes it
    unit: str | None  # of a time that is written as a bare number
    meaning: str


class LogReading(TypedDict):
    kind: str
    columns: list[ColumnReading]


def reading_of(roles: Roles, log: Log) -> LogReading:
    columns = [_column_reading(column, roles, log) for column in roles.table.columns]
    return {"kind": KIND_NAMES[log.kind], "columns": columns}


def _column_reading(column: LogColumn, roles: Roles, log: Log) -> ColumnReading:
    role = roles.used.get(column, Role.SKIP)
    meanings = MEANINGS | log.meanings
    if log.kind in TIME_IN:
        meanings[Role.TIME] = TIME_IN[log.kind]
    codes = ",".join(column.heading.codes)
    return {
        "name": column.heading.text,
        "role": f"{role.value}:{codes}" if column.heading.codes else role.value,
        "unit": _unit(roles.columns.get(role), role, log),
        "meaning": meanings[role],
    }


def _unit(column: LogColumn | None, role: Role, log: Log) -> str | None:
    if column is None or role not in TIMES or (role in MOMENTS and log.is_dated):
        return None
    if not column.mostly(lambda pattern: pattern[-1] in "0." and ":" not in pattern):
        return None
    unit = str(column.heading.unit or f"{log.time_unit}s")
    return unit.replace("hours", log.counts) if log.counts else unit


def in_words(reading: LogReading) -> list[str]:
    """Return a line for each column that is read, and one for all the others."""
    lines, skipped = [], []
    for column in reading["columns"]:
        if column["role"] == Role.SKIP.value:
            skipped.append(column["name"])
            continue
        unit = f", in {column['unit']}" if column["unit"] else ""
        name, role = shown(column["name"]), column["role"]
        lines.append(f"Column {name} is read as {role}{unit}: {column['meaning']}.")
    if skipped:
        lines.append(f"Skipped: {listed(skipped, len(skipped), shown)}.")
    return lines
