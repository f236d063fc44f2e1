"""Settling which column of a log gives what."""

from sojourn.errors import ModelError
from sojourn.fitting.logs.columns.candidate_roles import Candidates
from sojourn.fitting.logs.columns.censoring_status import is_readable
from sojourn.fitting.logs.columns.contents import (
    holds_dates,
    holds_flags,
    holds_times_of_day,
    without_marks,
)
from sojourn.fitting.logs.columns.failure_counts import settle_counts
from sojourn.fitting.logs.columns.given_roles import option
from sojourn.fitting.logs.columns.log_headings import PER_UNIT, Role, word_set
from sojourn.fitting.logs.columns.start_and_end import settle_start_and_end
from sojourn.fitting.logs.columns.unread_columns import settle_unread
from sojourn.fitting.logs.log import Kind
from sojourn.fitting.logs.log_kind import bare_span, kind_of
from sojourn.fitting.logs.log_table import LogColumn, LogTable
from sojourn.fitting.logs.times.dates import is_time_of_day
from sojourn.fitting.logs.times.time_of_day import joined, with_clock
from sojourn.formats.tables.sheets.unit_spellings import TIME, unit_written
from sojourn.problems import shown

NOT_YET = word_set("open ongoing pending not_yet still_down offen")
# As a whole heading beside another time, these may describe the unit or number a test.
MAY_BE_NO_LIFE = word_set("age run running operating service")
LESS_LIKE_LIVES = (Role.DURATION, Role.EXPOSURE)
AGES_OF_LIFE_DATA = (Role.TIME, Role.LOWER, Role.UPPER, Role.ENTRY, Role.SUSPENSION)

Columns = dict[Role, LogColumn]


class Roles:
    """The log's `kind`, and the role of each column.

    `columns` holds one column for each role that the kind has a use for, joined from
    several if need be. `used` gives the role of each of the table's own that is read.
    """

    def __init__(self, table: LogTable) -> None:
        self.table = table
        self.candidates = Candidates(table)
        settle_start_and_end(self.candidates)
        settle_counts(self.candidates)
        self.used: dict[LogColumn, Role] = {}
        self.columns: Columns = {}
        self.kind = kind_of(self.candidates)
        if self.kind is Kind.OUTAGES:
            self._take_outages()
        elif self.kind is Kind.STATES:
            self._take_states()
        elif self.kind is Kind.TOTALS:
            self._take_totals()
        else:
            self._take_lives()
        self._require_given_roles()
        table.require_usable(self.used)
        table.warn_of_appearance(self.used)
        settle_unread(table, self.kind, self.used)

    def _free(self, *roles: Role) -> list[LogColumn]:
        return [c for c in self.candidates.all(*roles) if c not in self.used]

    def _first(self, *roles: Role) -> LogColumn | None:
        return next(iter(self._free(*roles)), None)

    def _take(self, role: Role, *sources: Role) -> bool:
        """Give the role to the first candidate for `sources`, or else for the role."""
        column = self._first(*sources or [role])
        if column is None:
            return False
        self.used[column] = role
        rivals = self._free(self.candidates.roles[column])
        is_given = column.heading.is_given
        is_moment = role in (Role.FAILED, Role.RESTORED, Role.TIME)
        if is_moment and rivals and self.kind is not Kind.LIVES:
            days, clock = sorted([column, rivals[0]], key=holds_times_of_day)
            if holds_times_of_day(clock) and not holds_times_of_day(days):
                self.used[rivals.pop(0)] = role
                column = with_clock(days, clock)
        if is_given:
            rivals = [rival for rival in rivals if rival.heading.is_given]
        if rivals and (is_given or is_moment or role is Role.DURATION):
            raise self._both_meant(column, rivals[0], role)
        self.columns[role] = column
        return True

    def _both_meant(self, one: LogColumn, other: LogColumn, role: Role) -> ModelError:
        names = f"{shown(one.heading.text)} and {shown(other.heading.text)}"
        return self.table.fatal(
            f"the columns {names} may both be meant as {shown(role.value)}. Name the "
            f"right one, as in {option(one.heading, role.value)}, and give the other "
            f"its own role, or skip it, as in {option(other.heading, 'skip')}."
        )

    def _require(self, role: Role, *sources: Role) -> None:
        if not self._take(role, *sources):
            raise self.table.fatal(
                f"no column has the role {shown(role.value)}, which is needed in "
                f"{self.kind.value}. Name one with --column NAME={role.value}."
            )

    def _require_given_roles(self) -> None:
        for column in self.table.columns:
            heading = column.heading
            is_wanted = heading.is_given and heading.role is not Role.SKIP
            if is_wanted and column not in self.used:
                raise self.table.fatal(
                    f"the table is read as {self.kind.value}, and beside its other "
                    f"columns the role {shown(heading.role.value)} has no use. Give "
                    f"{shown(heading.text)} another, or {option(heading, 'skip')}."
                )

    def _take_lives(self) -> None:
        has_bounds = self._first(Role.LOWER) and self._first(Role.UPPER)
        if has_bounds or self.candidates.is_given(Role.LOWER, Role.UPPER):
            for role in (Role.LOWER, Role.UPPER):
                self._require(role)
                self.columns[role] = without_marks(self.columns[role])
        else:
            self._take_the_life()
            if not self._first(Role.STATUS, Role.CENSORED, Role.ENTRY):
                self._take(Role.SUSPENSION)
        self._take(Role.ENTRY)
        self._take_units_of_time(*AGES_OF_LIFE_DATA)
        self._take(Role.COMPONENT)
        has_status = Role.SUSPENSION not in self.columns and self._take_status()
        if has_status or not self._take_failures():
            self._take(Role.COUNT)
        self._refuse_counts_in_a_summary()
        if Role.FAILURES in self.columns or Role.SUSPENSION in self.columns:
            self._take(Role.SURVIVORS)

    def _refuse_counts_in_a_summary(self) -> None:
        """Refuse a Count beside one time per component: it may count failures."""
        if self.columns.keys() != {Role.COMPONENT, Role.TIME, Role.COUNT}:
            return
        time, count = self.columns[Role.TIME], self.columns[Role.COUNT]
        has_counts = count.words != {"1"}
        if self.candidates.is_summary() and has_counts and not count.heading.is_given:
            raise self.table.fatal(
                f"it is unclear what {shown(count.heading.text)} counts. For the "
                f"failures within {shown(time.heading.text)}, give "
                f"{option(count.heading, 'failures')}. For units that each failed at "
                f"that age, give {option(count.heading, 'count')}."
            )

    def _take_failures(self) -> bool:
        """Read a count of failures, if the time beside it is surely their age."""
        times = [column for column, role in self.used.items() if role is Role.TIME]
        is_assumed = any(
            self.candidates.roles[time] is not Role.FAILED and not time.heading.is_given
            for time in times
        )
        if is_assumed and not self._first(Role.SURVIVORS):
            return False
        return self._take(Role.FAILURES)

    def _take_the_life(self) -> None:
        durations = self.candidates.numeric(Role.DURATION)
        times = self.candidates.numeric(Role.LIFE, Role.TIME)
        times += [one for one in durations if "duration" in one.heading.words]
        self._require(Role.TIME, Role.LIFE, Role.TIME, Role.FAILED, *LESS_LIKE_LIVES)
        life = self.columns[Role.TIME]
        others = [column for column in times if column is not life]
        if (
            others
            and life.heading.words <= MAY_BE_NO_LIFE
            and not life.heading.is_given
        ):
            raise self._both_meant(others[0], life, Role.TIME)

    def _take_status(self) -> bool:
        column = self._first(Role.STATUS, Role.CENSORED, Role.STATE)
        if column is None:
            return False
        role = self.candidates.roles[column]
        has_other_means = self._first(Role.SURVIVORS) or Role.UPPER in self.columns
        if role is Role.STATE and has_other_means and not is_readable(column, role):
            return False
        role = Role.CENSORED if role is Role.CENSORED else Role.STATUS
        self.used[column], self.columns[role] = role, column
        return True

    def _take_totals(self) -> None:
        self._require(Role.EXPOSURE)
        self._take_units_of_time(Role.EXPOSURE)
        self._require(Role.FAILURES)
        self._take(Role.COMPONENT)
        # Otherwise the heading must say whether the time is each unit's or all units'.
        words = self.columns[Role.EXPOSURE].heading.words
        if words & PER_UNIT or self.candidates.is_given(Role.COUNT):
            self._take(Role.COUNT)

    def _take_states(self) -> None:
        self._require(Role.TIME, Role.TIME, Role.LIFE)
        self._require(Role.STATE, Role.STATE, Role.STATUS)
        self._take_units_of_time(Role.TIME)
        self._take(Role.UNIT, Role.COMPONENT, Role.UNIT)
        self._take_flags()
        self._take_zones()

    def _take_outages(self) -> None:
        has_end = self._first(Role.RESTORED, Role.DURATION)
        if not has_end and (span := bare_span(self.candidates)):
            self.candidates.roles[span] = Role.DURATION
        self._require(
            Role.FAILED, Role.FAILED if self._first(Role.FAILED) else Role.TIME
        )
        if self.candidates.is_given(Role.DURATION) or not self._take(Role.RESTORED):
            self._require(Role.DURATION)
            self._take_units_of_time(Role.DURATION)
        self._take(Role.COMPONENT, Role.COMPONENT, Role.UNIT)
        role = Role.RESTORED if Role.RESTORED in self.columns else Role.DURATION
        end = self.columns[role]
        if any(form.pattern.lower() in NOT_YET for form in end.forms):
            texts = ["" if text.lower() in NOT_YET else text for text in end.texts]
            self.columns[role] = LogColumn(end.heading, texts)
        if days := self._first(Role.TIME):
            self._share_dates(days)
        self._take_zones()

    def _share_dates(self, days: LogColumn) -> None:
        """Join one column of dates to two of times of day, as in Date, From, To."""
        for role in (Role.FAILED, Role.RESTORED):
            clock = self.columns.get(role)
            if clock and holds_dates(days) and clock.mostly(is_time_of_day):
                pairs = zip(days.texts, clock.texts, strict=True)
                own = LogColumn(
                    clock.heading, [day if time else "" for day, time in pairs]
                )
                self.columns[role] = with_clock(own, clock)
                self.used[days] = Role.TIME

    def _take_flags(self) -> None:
        for column in self.table.columns:
            is_flag = column.heading.role in (Role.UP, Role.DOWN)
            if is_flag and (column.heading.is_given or holds_flags(column)):
                self.columns[column.heading.role] = column
                self.used[column] = column.heading.role
                return

    def _append(self, role: Role, after: LogColumn) -> None:
        column = self.columns[role]
        pairs = zip(column.texts, after.texts, strict=True)
        self.columns[role] = joined(column, (b if a else "" for a, b in pairs))

    def _take_units_of_time(self, *roles: Role) -> None:
        """Read a column headed Unit as units of time, if it holds such units."""
        for column in self._free(Role.TIME_UNIT, Role.UNIT):
            words = column.words - {""}
            units = (None if w[0].isdigit() else unit_written(w) for w in words)
            is_given = column.heading.role is Role.TIME_UNIT
            if is_given or (words and all(u and u.dimension == TIME for u in units)):
                for role in self.columns.keys() & roles:
                    self._append(role, column)
                self.used[column] = Role.TIME_UNIT
                return

    def _take_zones(self) -> None:
        if zones := self._first(Role.ZONE):
            self.used[zones] = Role.ZONE
            for role in self.columns.keys() & {Role.FAILED, Role.RESTORED, Role.TIME}:
                self._append(role, zones)
