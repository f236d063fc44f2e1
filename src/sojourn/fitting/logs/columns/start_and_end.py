"""What a numeric Start and End are the start and end of.

They may be an outage, the inspections between which units failed (interval censoring),
or the ages at which a unit entered and left a study (left truncation).
"""

import numpy as np

from sojourn.errors import ModelError
from sojourn.fitting.logs.columns.candidate_roles import AGES, Candidates
from sojourn.fitting.logs.columns.censoring_status import failed_rows, is_readable
from sojourn.fitting.logs.columns.contents import (
    holds_flags,
    holds_numbers,
    holds_whole_numbers,
    is_distinct,
    sampled_numbers,
    without_marks,
)
from sojourn.fitting.logs.columns.given_roles import option
from sojourn.fitting.logs.columns.log_headings import Role, Side, word_set
from sojourn.fitting.logs.log_table import LogColumn
from sojourn.fitting.logs.times.timeline import SPREADSHEET_DAYS, UNIX_SECONDS
from sojourn.problems import shown

COUNTING_PROCESS = word_set("stop tstop")  # as R heads the age of exit
WEAK_BOUNDS = word_set("l left")  # a lower bound only beside an upper one


def how_to_read_as_lives(start: LogColumn, end: LogColumn) -> str:
    bounds = f"{option(start.heading, 'lower')} {option(end.heading, 'upper')}"
    ages = f"{option(start.heading, 'entry')} {option(end.heading, 'time')}"
    return (
        f"For the ages between which units failed, give {bounds}. For the ages at "
        f"which they entered and left the watch, give {ages}."
    )


def _may_be_dates(column: LogColumn) -> bool:
    if column.heading.unit:
        return False
    numbers = sampled_numbers(column)
    numbers = numbers[~np.isnan(numbers)]
    return column.heading.says_date or any(
        len(numbers) and low <= numbers.min() and numbers.max() <= high
        for low, high in (SPREADSHEET_DAYS, UNIX_SECONDS)
    )


def _of_side(candidates: Candidates, side: Side) -> LogColumn | None:
    for column, role in candidates.roles.items():
        heading = column.heading
        if heading.side is not side or heading.is_given or role is Role.STATUS:
            continue
        is_empty = side is Side.END and not without_marks(column).forms
        if holds_numbers(column) or is_empty:
            return column
    return None


def settle_start_and_end(candidates: Candidates) -> None:
    """Give Start and End the roles of life data, unless they bound outages."""
    if candidates.is_given(Role.FAILED, Role.RESTORED, Role.DURATION, Role.STATE):
        return
    roles = candidates.roles
    start, end = _of_side(candidates, Side.START), _of_side(candidates, Side.END)
    lower, upper = candidates.first(Role.LOWER), candidates.first(Role.UPPER)
    times = candidates.numeric(*AGES)
    if start is None and end and "time2" in end.heading.words and times:
        start = times.pop(0)

    if start and end and not (lower or upper):
        has_dates = _may_be_dates(start) and not _has_count(candidates)
        if not has_dates and not candidates.is_given(Role.TIME):
            _StartAndEnd(candidates, start, end).settle()
    elif upper and not lower and start:
        roles[start] = Role.LOWER
    elif lower and not upper:
        _find_upper(candidates, lower, end)
    elif end and not times and candidates.first(Role.ENTRY):
        if candidates.first(Role.FAILED) in (None, end):
            roles[end] = Role.TIME
    elif start and not end and "age" in start.heading.words:
        roles[start] = Role.ENTRY


def _find_upper(
    candidates: Candidates, lower: LogColumn, end: LogColumn | None
) -> None:
    """Find the upper bound for a lower one, as in Last inspected, Time failed."""
    if lower.heading.words <= WEAK_BOUNDS and not lower.heading.is_given:
        return
    if candidates.first(Role.RESTORED) not in (None, end):
        return
    times = [end] if end else candidates.numeric(*AGES, Role.FAILED)
    if len(times) == 1 and not times[0].heading.is_given:
        candidates.roles[times[0]] = Role.UPPER


def _has_count(candidates: Candidates) -> bool:
    if candidates.numeric(Role.COUNT, Role.FAILURES, Role.SURVIVORS):
        return True
    censored = candidates.all(Role.CENSORED)
    return any(holds_whole_numbers(one) and not holds_flags(one) for one in censored)


class _StartAndEnd:
    """Decides whether Start and End bound an outage, an observation or an interval.

    It goes by the other columns, and by how the rows lie in time.
    """

    def __init__(
        self, candidates: Candidates, start: LogColumn, end: LogColumn
    ) -> None:
        self.candidates, self.start, self.end = candidates, start, end
        self.starts, self.ends = sampled_numbers(start), sampled_numbers(end)
        self.names = candidates.first(Role.COMPONENT, Role.UNIT)
        self.pair = f"{shown(start.heading.text)} and {shown(end.heading.text)}"
        self.has_count = _has_count(candidates)
        self.is_summary = candidates.is_summary()

    def settle(self) -> None:
        is_counting_process = self.end.heading.words & COUNTING_PROCESS
        if is_counting_process and self._statuses() and not self._has_open_rows():
            if self._rows_are_apart() and not self._has_survivors():
                raise self._ambiguity_error()
            self._read_as(Role.ENTRY, Role.TIME)
        elif self._has_survivors():
            self._settle_with_status()
        elif self.has_count and (self.is_summary or self._may_be_outages()):
            raise self._ambiguity_error()
        elif self.has_count or self._looks_like_inspections():
            self._read_as(Role.LOWER, Role.UPPER)
        elif self._rows_adjoin() or not self._are_headed_like_outages():
            raise self._ambiguity_error()
        elif self.names is None or is_distinct(self.names):
            if self.names is not None and self._statuses():
                raise self._ambiguity_error()
            self._warn("the start and end of outages")

    def _settle_with_status(self) -> None:
        has_exact = (self.starts == self.ends).any()
        if self._may_be_outages():
            raise self._ambiguity_error()
        elif self._has_open_rows() or (has_exact and self.has_count):
            self._read_as(Role.LOWER, Role.UPPER)
        elif has_exact or self.has_count or self._rows_adjoin():
            raise self._ambiguity_error()
        else:
            self._read_as(Role.ENTRY, Role.TIME)
            self._warn("the ages at which units entered and left the watch")

    def _has_open_rows(self) -> bool:
        return any("" in without_marks(one).texts for one in (self.start, self.end))

    def _statuses(self) -> list[LogColumn]:
        roles = self.candidates.roles
        columns = self.candidates.all(Role.STATUS, Role.CENSORED, Role.STATE)
        return [column for column in columns if is_readable(column, roles[column])]

    def _has_survivors(self) -> bool:
        """Return whether a status says that some rows are no failures."""
        for column in self._statuses():
            if not failed_rows(column, self.candidates.roles[column]).all():
                return True
        return self.candidates.is_given(Role.STATUS, Role.CENSORED)

    def _are_headed_like_outages(self) -> bool:
        roles = self.candidates.roles
        return (roles[self.start], roles[self.end]) == (Role.FAILED, Role.RESTORED)

    def _gaps(self) -> np.ndarray:
        """Return the time from each end to the next start under the same name."""
        size = len(self.starts)
        names = np.array(self.names.texts[:size] if self.names else [""] * size)
        order = np.lexsort((self.starts, names))
        ends = np.where(np.isnan(self.ends), np.inf, self.ends)
        gaps = self.starts[order][1:] - ends[order][:-1]
        return gaps[names[order][1:] == names[order][:-1]]

    def _rows_adjoin(self) -> bool:
        """Return whether each row starts where the last ended, as inspections do."""
        gaps = self._gaps()
        return len(gaps) > 0 and bool((gaps == 0).all())

    def _rows_are_apart(self) -> bool:
        """Return whether each name has running time between its rows."""
        gaps = self._gaps()
        return len(gaps) > 0 and bool((gaps > 0).all())

    def _may_be_outages(self) -> bool:
        return self._rows_are_apart() and self._are_headed_like_outages()

    def _looks_like_inspections(self) -> bool:
        """Return whether the rows show something that no outage log can."""
        if any(without_marks(one) is not one for one in (self.start, self.end)):
            return not self._may_be_outages()
        others = self.candidates.unknown() + self.candidates.all(Role.FAILED)
        others = [one for one in others if one not in (self.start, self.end)]
        if self._rows_adjoin() and any(map(holds_whole_numbers, others)):
            return True
        if self.is_summary or (self.names and not is_distinct(self.names)):
            return False
        from_new = np.nan_to_num(self.starts) == 0
        return (from_new & ~np.isnan(self.ends)).sum() > 1

    def _read_as(self, of_start: Role, of_end: Role) -> None:
        self.candidates.roles[self.start] = of_start
        self.candidates.roles[self.end] = of_end

    def _warn(self, meaning: str) -> None:
        table = self.candidates.table
        table.warn(
            table.header.line,
            f"{self.pair} are read as {meaning}, but the table leaves that open. "
            f"{self._choices()}",
        )

    def _ambiguity_error(self) -> ModelError:
        return self.candidates.table.fatal(
            f"it is unclear what {self.pair} are the start and end of. "
            f"{self._choices()}"
        )

    def _choices(self) -> str:
        failed = option(self.start.heading, "failed")
        restored = option(self.end.heading, "restored")
        of_lives = how_to_read_as_lives(self.start, self.end)
        return f"{of_lives} For outages, give {failed} {restored}."
