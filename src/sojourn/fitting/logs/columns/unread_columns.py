"""The columns that are not read: a warning, or an error where they may matter.

A status, an age of entry or a count changes every estimate. So a column that looks
like one of them, by its heading or its values, is never skipped unasked.
"""

import re
from collections.abc import Mapping

import numpy as np

from sojourn.fitting.logs.columns.candidate_roles import AGES
from sojourn.fitting.logs.columns.censoring_status import (
    FAILED_WORDS,
    RUNNING_WORDS,
    failed_rows,
    how_to_read_status,
    is_readable,
    mentions_censoring,
)
from sojourn.fitting.logs.columns.column_values import YES
from sojourn.fitting.logs.columns.contents import (
    has_digits,
    holds_dates,
    holds_flags,
    holds_numbers,
    holds_row_numbers,
    holds_whole_numbers,
    is_distinct,
    sampled_numbers,
)
from sojourn.fitting.logs.columns.given_roles import option
from sojourn.fitting.logs.columns.log_headings import (
    OF_ALL_UNITS,
    PER_UNIT,
    Role,
    Side,
    word_set,
)
from sojourn.fitting.logs.log import Kind
from sojourn.fitting.logs.log_table import LogColumn, LogTable
from sojourn.problems import listed, shown

MOST_CODES = 6  # different values of a status
LARGEST_TYPICAL_COUNT = 20  # the median of a column of counts is seldom larger
FEWEST_TO_COMPARE = 3  # rows
# A unit that is removed for such a reason has not failed.
PLANNED_WORDS = word_set("preventive preventative pm scheduled planned overhaul")
STATUS_CODES = word_set("-1 0 1 2 3 t f") | {""}
MARKS = ({"+", ""}, {"*", ""}, {">", ""})  # beside the times of survivors

_CENSORING = re.compile(r"(?<!li)cens(?!us)|cnsr|zensi")
_STATUS = re.compile(
    r"status|surviv|suspen|outcome|event|indicator|flag|\bstate|category|disposition"
)
_FAILING = re.compile(r"fail|mode|cause|reason|fault|defect|ausfall")
_TRUNCATION = re.compile(r"trunc")
# What is looked for in the cells of a column of remarks.
_NOT_FAILED = re.compile(r"\bstill (?:in|run|work|op|ok)|not (?:yet )?failed|censored")
_ENTRY = re.compile(
    r"entry|enter|start|begin|initial|prior|previous|baseline|already|install|since"
    r"|first|\bt[lr]\b"
)
_COUNT = re.compile(
    r"count(?!r|er|y)|\b(?:number|num|n|cnt|qty|wt|units|items|pcs|size|risk)\b|freq"
    r"|quantit|weight|population|anzahl|failures|events|failed|installed"
    r"|stops|shutdowns|replacements|removals|callouts|claims"
)
_NUMBER_OF = re.compile(r"(?i)(?:no|nr)\b\W*\w")
# Headings of columns that describe a unit or its test. Their values are ignored.
_DESCRIBING = word_set(
    "id serial part order ticket batch lot site line plant location position side "
    "shift group sex year month week supplier vendor model version operator temp "
    "temperature voltage stress load pressure speed humidity torque cost price "
    "priority sample specimen index row unnamed no nr rig bay station area zone "
    "stage cell crew class grade level rank rating severity well power rpm flow "
    "depth diameter vibration"
)
_PHYSICAL_UNIT = re.compile(
    r"[(\[](?:k?g|lbs?|[cm]?m|ft|bar|psi|[kM]?Pa|°?[CF]|k?[VAN]|[kM]?W|Hz|rpm|%)[)\]]"
)
# These words override those above, as in Batch qty or Part age.
_TELLING = word_set("count qty quantity size frequency age failed broke broken")


def settle_unread(table: LogTable, kind: Kind, used: Mapping[LogColumn, Role]) -> None:
    unread = [c for c in table.columns if c not in used and not c.heading.is_given]
    looks = _UnreadColumn(kind, used, unread)
    for column in unread:
        if column.forms and (message := looks.objection(column)):
            table.findings.on_line(table.header.line, message)
    table.findings.raise_errors()
    if unread:
        names = listed([column.heading.text for column in unread], 12, shown)
        message = f"not read, so every row counts whatever they say: {names}."
        table.warn(table.header.line, "these columns are " + message)


def _says(pattern: re.Pattern[str], column: LogColumn) -> bool:
    return any(map(pattern.search, column.heading.words))


def _describes(column: LogColumn) -> bool:
    """Return whether the heading shows that it is no status, entry or count."""
    heading = column.heading
    if heading.role in (Role.UNIT, Role.COMPONENT, Role.DURATION):
        return True
    if _PHYSICAL_UNIT.search(heading.text):
        return True
    if heading.words & _TELLING or _NUMBER_OF.match(heading.text):
        return False
    return bool(heading.words & _DESCRIBING)


class _UnreadColumn:
    """Judges what an unread column may hold, beside those that are read."""

    def __init__(
        self, kind: Kind, used: Mapping[LogColumn, Role], unread: list[LogColumn]
    ) -> None:
        self.kind = kind
        self.names_each_unit = any(
            one.heading.role is Role.UNIT and is_distinct(one) for one in unread
        )
        self.read = {role: column for column, role in used.items()}
        self.given = {role for column, role in used.items() if column.heading.is_given}
        self.status = self._any(Role.STATUS, Role.CENSORED)
        self.time = self._any(Role.TIME, Role.UPPER)
        self.knows_survivors = bool(
            self.status or self._any(Role.UPPER, Role.SURVIVORS, Role.SUSPENSION)
        )

    def _any(self, *roles: Role) -> LogColumn | None:
        return next(filter(None, map(self.read.get, roles)), None)

    def objection(self, column: LogColumn) -> str | None:
        """Return the message of an error, if the column may not be skipped."""
        heading = column.heading
        if self._is_status(column):
            what, remedy = "a status", how_to_read_status(column)
        elif self._is_bound(column):
            what = "a bound of an interval"
            remedy = "Name both bounds with --column NAME=lower and --column NAME=upper"
        elif self._is_entry(column):
            what = "the age at which each unit entered the watch"
            remedy = f"Read it so with {option(heading, 'entry')}"
            if holds_dates(column):
                remedy = "Give it as ages, not dates"
        elif self._is_count(column):
            what = "a count"
            remedy = (
                f"Read it as the units in each row with {option(heading, 'count')}, or "
                f"as the failures with {option(heading, 'failures')}"
            )
        else:
            return None
        if self.kind is Kind.TOTALS and what == "a count":
            remedy = (
                "If it is the units that each ran a row's time, give "
                f"{option(heading, 'count')}"
            )
        elif self.kind is not Kind.LIVES:
            remedy = (
                f"That has no place in {self.kind.value}; if the table holds life "
                "data, name the column of ages with --column NAME=time"
            )
        return (
            f"column {shown(heading.text)} looks like {what}, which would change the "
            f"estimates, but it cannot be read as it stands. {remedy}. To leave it "
            f"out, give {option(heading, 'skip')}."
        )

    def _is_status(self, column: LogColumn) -> bool:
        if self.given & {Role.STATUS, Role.CENSORED} or holds_dates(column):
            return False
        if self._repeats_the_status(column):
            return False
        role = column.heading.role
        if self.kind is Kind.TOTALS and role in (Role.CENSORED, Role.SURVIVORS):
            return holds_flags(column)  # the total time includes that of survivors
        if _says(_CENSORING, column) or role in (Role.CENSORED, Role.SURVIVORS):
            return True
        if self.kind is Kind.OUTAGES and self._says_outages(column):
            return False
        if not has_digits(column) and mentions_censoring(column):
            return self.kind is not Kind.STATES
        if self.kind is Kind.OUTAGES:
            is_numeric = holds_numbers(self.read[Role.FAILED])
            return role is Role.STATUS and is_numeric and holds_flags(column)
        if self.kind is not Kind.LIVES:
            return False
        if role is Role.STATUS:
            return holds_flags(column) or not self.knows_survivors
        return not self.knows_survivors and self._may_be_the_only_status(column)

    def _says_outages(self, status: LogColumn) -> bool:
        """Return whether a column of statuses shows that the rows are outages.

        A Start or a Date may also be the day on which a unit entered service.
        """
        start = self.read[Role.FAILED]
        if start.heading.role is not Role.TIME and start.heading.side is None:
            return True
        has_clock_times = start.mostly(lambda pattern: ":" in pattern)
        return has_clock_times and not is_readable(status, Role.STATUS)

    def _may_be_the_only_status(self, column: LogColumn) -> bool:
        words = column.words
        if words <= FAILED_WORDS:
            return False
        if words & (RUNNING_WORDS | PLANNED_WORDS) and words != {"am", "pm"}:
            return True
        if _says(_FAILING, column) and "" in words:
            return True
        if any(map(_NOT_FAILED.search, words)) or words in MARKS:
            return True
        if len(words) > MOST_CODES or holds_row_numbers(column):
            return False
        if _says(_STATUS, column):
            return True
        if len(words) < 2 or _describes(column):
            return False
        is_count = _says(_COUNT, column) and not _says(_FAILING, column)
        if words <= STATUS_CODES and not is_count:
            return True
        is_yes_or_no = len(words) == 2 and not words <= YES and holds_flags(column)
        return is_yes_or_no or bool(words & (FAILED_WORDS | {"right"}))

    def _repeats_the_status(self, column: LogColumn) -> bool:
        if self.status is None:
            return False
        status_role = Role.STATUS if Role.STATUS in self.read else Role.CENSORED
        role = Role.CENSORED if column.heading.role is Role.CENSORED else Role.STATUS
        if not is_readable(column, role):
            return False
        failed = failed_rows(self.status, status_role)
        return np.array_equal(failed_rows(column, role), failed)

    def _is_bound(self, column: LogColumn) -> bool:
        heading = column.heading
        is_bound = heading.role in (Role.LOWER, Role.UPPER) or heading.side is Side.END
        is_settled = Role.UPPER in self.given
        is_open = self.kind is Kind.LIVES and not is_settled
        return is_open and is_bound and holds_numbers(column)

    def _is_entry(self, column: LogColumn) -> bool:
        heading = column.heading
        if Role.ENTRY in self.given:
            return False
        if _says(_TRUNCATION, column):
            return True
        if self.kind is not Kind.LIVES:
            is_age = heading.role is Role.ENTRY and heading.words != {"entry"}
            return is_age and holds_numbers(column)
        if heading.role is Role.ENTRY:
            return True
        if Role.ENTRY in self.read or not holds_numbers(column):
            return False
        if _describes(column):
            # As in Start month, or Hours on arrival at site.
            may_be_age = heading.role is Role.SKIP or heading.side is Side.START
            says_so = _says(_ENTRY, column) or (heading.unit and len(heading.words) > 1)
            return bool(may_be_age and says_so) and self._stays_below_the_time(column)
        says_age = heading.words >= {"age", "at"}
        if heading.side is Side.START or says_age or _says(_ENTRY, column):
            return True
        return not _says(_COUNT, column) and self._stays_below_the_time(column)

    def _stays_below_the_time(self, column: LogColumn) -> bool:
        """Return whether a column is below the time row by row, as an entry age is.

        To be on a smaller scale is not enough.
        """
        assert self.time is not None
        if (
            column.heading.role in AGES
            and column.heading.counts != self.time.heading.counts
        ):
            return False  # as Hours beside Cycles
        values, times = sampled_numbers(column), sampled_numbers(self.time)
        is_pair = ~np.isnan(values) & ~np.isnan(times)
        values, times = values[is_pair], times[is_pair]
        if len(values) < FEWEST_TO_COMPARE or holds_row_numbers(column):
            return False
        if not ((values >= 0) & (values <= times)).all() or (values == times).all():
            return False
        has_new_units = (values == 0).any() and values.max() > LARGEST_TYPICAL_COUNT
        return bool(values.max() >= times.min() or has_new_units)

    def _is_count(self, column: LogColumn) -> bool:
        heading = column.heading
        if not holds_numbers(column):
            return heading.role is Role.FAILURES and self.kind is Kind.LIVES
        if column.words == {"1"}:
            return False
        if heading.role is not Role.FAILURES and self._is_summed_over_units():
            return False
        may_be_a_name = heading.words <= {"number", "n"} and is_distinct(column)
        if heading.role in (Role.COUNT, Role.FAILURES):
            is_log = self.kind in (Kind.OUTAGES, Kind.STATES)
            return heading.role not in self.given and not (is_log and may_be_a_name)
        if self.kind in (Kind.OUTAGES, Kind.STATES) or Role.COUNT in self.given:
            return False
        if not holds_whole_numbers(column):
            return False
        if self._is_one_life_each() and _says(_FAILING, column):
            return True
        if _describes(column):
            return False
        if _says(_COUNT, column) or _NUMBER_OF.match(heading.text):
            return not holds_row_numbers(column) and Role.FAILURES not in self.given
        if self._any(Role.COUNT) or holds_row_numbers(column):
            return False
        if self.kind is Kind.TOTALS:
            return bool(self.read[Role.EXPOSURE].heading.words & PER_UNIT)
        if self._any(Role.FAILURES):
            return False
        return self._is_one_life_each() or self._holds_counts(column)

    def _is_one_life_each(self) -> bool:
        """Return whether each component has one life, as in misread totals."""
        components = self.read.get(Role.COMPONENT)
        if self.kind is not Kind.LIVES or self.knows_survivors or components is None:
            return False
        return is_distinct(components) and not self._any(Role.COUNT, Role.FAILURES)

    def _is_summed_over_units(self) -> bool:
        """Return whether the operating time is headed as that of all units."""
        exposure = self.read.get(Role.EXPOSURE)
        if exposure is None or exposure.heading.words & PER_UNIT:
            return False
        unit = exposure.heading.unit
        is_in_millions = unit is not None and unit.scale >= 1e6
        return is_in_millions or bool(exposure.heading.words & OF_ALL_UNITS)

    def _holds_counts(self, column: LogColumn) -> bool:
        """Return whether it holds small whole numbers, and no two rows are equal."""
        counts = sampled_numbers(column)
        if np.nanmin(counts) == np.nanmax(counts) or self.names_each_unit:
            return False
        rows = list(zip(*(one.texts for one in self.read.values()), strict=True))
        if len(set(rows)) < len(rows) and self.knows_survivors:
            return False
        if Role.UPPER in self.read:
            return True
        has_empty_rows = self.knows_survivors and np.nanmin(counts) == 0
        return (
            bool(np.nanmedian(counts) <= LARGEST_TYPICAL_COUNT) and not has_empty_rows
        )
