"""The role that each column may have, by its heading and then by its values."""

from sojourn.fitting.logs.columns.censoring_status import (
    CENSORED_WORDS,
    FAILED_WORDS,
    says_status,
)
from sojourn.fitting.logs.columns.contents import (
    has_digits,
    holds_dates,
    holds_flags,
    holds_numbers,
    holds_row_numbers,
    is_distinct,
    without_marks,
)
from sojourn.fitting.logs.columns.log_headings import Role, Side, word_set
from sojourn.fitting.logs.log_table import LogColumn, LogTable
from sojourn.fitting.logs.times.dates import is_time_of_day

# Headings that may stand over moments or over words, and their role over moments.
MOMENT_OF = {Role.UP: Role.RESTORED, Role.DOWN: Role.FAILED, Role.FAILED: Role.FAILED}
# The textbooks' symbols for a status. Over other values, they may be anything.
STATUS_SYMBOLS = word_set("e d delta δ")
MAY_BE_FLAGS = word_set("running operating service")
MAY_NUMBER_ROWS = word_set("number n entry")
# Of a time, as a unit's age or the length of a watch.
AGES = (Role.LIFE, Role.EXPOSURE, Role.TIME)


class Candidates:
    """The provisional role of each column. Those that the user gave never change."""

    def __init__(self, table: LogTable) -> None:
        self.table = table
        self.holds_totals = False
        by_rank = sorted(table.columns, key=lambda column: column.heading.rank)
        self.roles = {column: _role(column, table.columns) for column in by_rank}
        if not self.first(Role.STATUS, Role.CENSORED):
            for column in self.unknown():
                if not has_digits(column) and says_status(column):
                    self.roles[column] = Role.STATUS

    def all(self, *roles: Role) -> list[LogColumn]:
        """Return the columns with these roles, in that order, the user's own first."""
        found = [c for role in roles for c, own in self.roles.items() if own is role]
        return sorted(found, key=lambda column: not column.heading.is_given)

    def first(self, *roles: Role) -> LogColumn | None:
        return next(iter(self.all(*roles)), None)

    def numeric(self, *roles: Role) -> list[LogColumn]:
        return [c for c in self.all(*roles) if c.heading.is_given or holds_numbers(c)]

    def unknown(self) -> list[LogColumn]:
        return [c for c in self.all(Role.SKIP) if not c.heading.is_given]

    def is_given(self, *roles: Role) -> bool:
        return any(column.heading.is_given for column in self.all(*roles))

    def is_summary(self) -> bool:
        """Return whether each component has one row."""
        components = self.first(Role.COMPONENT)
        return components is not None and is_distinct(components)


def _role(column: LogColumn, columns: list[LogColumn]) -> Role:
    """Return the heading's role, unless the cells or other columns show another."""
    heading = column.heading
    role = heading.role
    if heading.is_given:
        return role
    if heading.text.lower() in STATUS_SYMBOLS and holds_flags(column):
        return Role.STATUS
    if heading.words <= MAY_NUMBER_ROWS and holds_row_numbers(column):
        return Role.SKIP
    if heading.words <= MAY_BE_FLAGS and holds_flags(column):
        return Role.SKIP
    if role in (Role.ENTRY, Role.LOWER, Role.UPPER, Role.EXPOSURE):
        is_empty_bound = role is Role.UPPER and not without_marks(column).forms
        return role if holds_numbers(column) or is_empty_bound else Role.SKIP
    if role is Role.FAILURES and column.forms and not holds_numbers(column):
        if holds_dates(column):
            return Role.FAILED
        return Role.STATUS if holds_flags(column) or says_status(column) else Role.SKIP
    return _role_of_moments(column, columns)


def _role_of_moments(column: LogColumn, columns: list[LogColumn]) -> Role:
    role, words = column.heading.role, column.heading.text.lower()
    has_end = any(other.heading.role is Role.RESTORED for other in columns)
    if role in (Role.UP, Role.DOWN) and holds_flags(column):
        return role
    if role is Role.FAILED and not column.heading.side and holds_flags(column):
        has_start = any(other.heading.side is Side.START for other in columns)
        if has_start or not has_end:
            return Role.STATUS
    if role in MOMENT_OF and column.forms and not has_digits(column):
        is_status = column.words <= FAILED_WORDS | CENSORED_WORDS
        return Role.STATUS if is_status else Role.SKIP
    if role is Role.DURATION:  # Down time and Repair time may be moments
        as_date = words.replace("time", "date")
        has_date = any(
            other.heading.text.lower() == as_date != words for other in columns
        )
        if holds_dates(column) or (has_date and column.mostly(is_time_of_day)):
            return Role.FAILED if "down" in words else Role.RESTORED
    if role is Role.TIME and (place := columns.index(column)):  # Failed, Time
        before = columns[place - 1]
        is_moment = before.heading.role in (Role.FAILED, Role.RESTORED)
        if is_moment and holds_dates(before) and column.mostly(is_time_of_day):
            return before.heading.role
    return MOMENT_OF.get(role, role)
