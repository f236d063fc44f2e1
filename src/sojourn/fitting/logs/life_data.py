"""Life data: how long each unit lasted, or has lasted so far."""

from typing import NamedTuple

import numpy as np

from sojourn.fitting.logs.columns.censoring_status import Status, read_status
from sojourn.fitting.logs.columns.column_values import (
    Amounts,
    counts_in,
    names_in,
    require_filled,
    times_in,
)
from sojourn.fitting.logs.columns.given_roles import option
from sojourn.fitting.logs.columns.log_headings import Role, word_set
from sojourn.fitting.logs.columns.roles import AGES_OF_LIFE_DATA, Columns
from sojourn.fitting.logs.log import Kind, Log, Subject
from sojourn.fitting.logs.log_table import LogTable, grouped
from sojourn.fitting.logs.outage_log import UNNAMED
from sojourn.fitting.logs.times.timeline import ObservationPeriod, time_unit_of
from sojourn.fitting.sample import Sample
from sojourn.formats.tables.total_rows import hints_at_total
from sojourn.problems import shown

# A time with one of these in its heading may be counted from the entry.
SINCE_ENTRY = word_set("duration follow followup futime observed observation watched")
COUNTS = (Role.COUNT, Role.FAILURES, Role.SURVIVORS)


class Lives(NamedTuple):
    """Groups of units whose lives lie between the same bounds.

    Equal bounds are an exact life, and an infinite `upper` is right censoring.
    """

    rows: np.ndarray  # of the table
    lower: np.ndarray
    upper: np.ndarray
    counts: np.ndarray


def warn_of_watch(table: LogTable, kind: Kind, watch: ObservationPeriod) -> None:
    if watch != ObservationPeriod():
        options = "--start, --end, --dates and --timezone"
        table.warn(None, f"{kind.value} hold no dates, so {options} do nothing.")


def read_lives(table: LogTable, columns: Columns, watch: ObservationPeriod) -> Log:
    """Read life data as the sample of lives of each component."""
    warn_of_watch(table, Kind.LIVES, watch)
    _refuse_a_last_row_of_totals(table)
    reader = _LifeDataReader(table, columns)
    lives = reader.lives()
    components = names_in(columns.get(Role.COMPONENT), table, UNNAMED)
    table.findings.raise_errors()
    lives, entries = reader.with_entries(lives)
    table.findings.raise_errors()

    log = Log(Kind.LIVES, [], reader.time_unit, counts=reader.counted)
    if reader.status:
        log.meanings = dict.fromkeys(
            (Role.STATUS, Role.CENSORED), reader.status.meaning
        )
    groups = grouped(components.codes[lives.rows])
    for name, own in zip(components.names, groups, strict=True):
        sample = Sample.between(
            lives.lower[own], lives.upper[own], lives.counts[own], entries[own]
        )
        row_name = f"{name}.life" if Role.COMPONENT in columns else "life"
        has_run = (lives.lower[own] > entries[own]) @ lives.counts[own] > 0
        if not has_run and (sample.intervals.number or sample.entries.number):
            raise table.fatal(
                f"no unit of {shown(row_name)} is known to have run for any time while "
                "watched, so nothing can be estimated. Add the units that lasted."
            )
        log.subjects.append(Subject(row_name, "life", name, sample))
    has_counts = any(role in columns for role in COUNTS)
    if len(components.names) == len(table.lines) > 1 and not has_counts:
        heading = shown(columns[Role.COMPONENT].heading.text)
        message = (
            f"each {heading} has one life only. To fit them together, head it Unit."
        )
        table.warn(table.header.line, message)
    return log


def _refuse_a_last_row_of_totals(table: LogTable) -> None:
    """Refuse a last row named Mean or Total, which would count as one more life."""
    *others, last = table.columns[0].texts
    if others and hints_at_total(last) and last not in others:
        table.findings.on_line(
            int(table.lines[-1]),
            f"{shown(last)} looks like a row of totals, but would count as a life. "
            "Delete it, or rename it if it is a unit.",
        )


class _LifeDataReader:
    def __init__(self, table: LogTable, columns: Columns) -> None:
        self.table, self.columns = table, columns
        self.rows = np.arange(len(table.lines))
        of_ages = {r: columns[r] for r in AGES_OF_LIFE_DATA if r in columns}
        of_counts = {r: columns[r] for r in COUNTS if r in columns}
        amounts = Amounts(table, [*of_ages.values(), *of_counts.values()])
        self.time_unit = time_unit_of(list(of_ages.values()), table)
        self.counted = max(column.heading.counts for column in of_ages.values())
        self.ages = {
            role: times_in(column, amounts, self.time_unit)
            for role, column in of_ages.items()
        }
        if Role.COUNT in columns:
            require_filled(columns[Role.COUNT], table)
        self.counts = {r: counts_in(column, amounts) for r, column in of_counts.items()}
        self.status: Status | None = None
        for role in columns.keys() & {Role.STATUS, Role.CENSORED}:
            self.status = read_status(columns[role], role, table, Role.UPPER in columns)

    def _name(self, role: Role) -> str:
        return shown(self.columns[role].heading.text)

    def lives(self) -> Lives:
        if Role.SUSPENSION in self.columns:
            return self._from_two_lists()
        if Role.UPPER in self.columns:
            self.table.findings.raise_errors()
            lower, upper = self._from_bounds()
        else:
            lower, upper = self._from_times()
        ones = np.ones(len(self.rows))
        counts = self.counts.get(Role.FAILURES, self.counts.get(Role.COUNT, ones))
        if Role.SURVIVORS not in self.columns:
            return Lives(self.rows, lower, upper, counts)
        self._refuse_units_remaining(counts)
        # A life table: the survivors of a row were last seen at its end.
        last_seen = np.where(np.isinf(upper), lower, upper)
        self.table.refuse(
            np.flatnonzero(np.isinf(upper) & (counts > 0)),
            lambda _: (
                f"{self._name(Role.FAILURES)} counts failures in an interval with no "
                f"end. Give its end, or count them under {self._name(Role.SURVIVORS)}."
            ),
        )
        return self._with_survivors(lower, upper, counts, last_seen)

    def _refuse_units_remaining(self, failures: np.ndarray) -> None:
        """Refuse survivors that count the same units again in each row."""
        heading = self.columns[Role.SURVIVORS].heading
        falls = -np.diff(self.counts[Role.SURVIVORS])
        is_remainder = (falls == failures[1:])[failures[1:] > 0]
        if 2 * is_remainder.sum() > max(len(is_remainder), 2) and not heading.is_given:
            raise self.table.fatal(
                f"{shown(heading.text)} seems to count the units that remain, so most "
                "would be counted several times. Keep only those that leave the test "
                "in each row. If it already does, confirm that with "
                f"{option(heading, 'survivors')}."
            )

    def _with_survivors(
        self,
        lower: np.ndarray,
        upper: np.ndarray,
        failures: np.ndarray,
        last_seen: np.ndarray,
    ) -> Lives:
        """Return each row's failures, and its survivors unless `last_seen` is NaN."""
        ones = np.ones(len(self.rows))
        survivors = self.counts.get(Role.SURVIVORS, self.counts.get(Role.COUNT, ones))
        survivors = np.where(np.isnan(last_seen), 0, survivors)
        return Lives(
            np.tile(self.rows, 2),
            np.append(lower, np.nan_to_num(last_seen)),
            np.append(upper, np.full(len(self.rows), np.inf)),
            np.append(failures, survivors),
        )

    def _from_times(self) -> tuple[np.ndarray, np.ndarray]:
        require_filled(self.columns[Role.TIME], self.table)
        times = self.ages[Role.TIME]
        if self.status is not None:
            lower = np.where(self.status.is_left_censored, 0, times)
            return lower, np.where(self.status.has_failed, times, np.inf)
        if Role.SURVIVORS in self.columns:
            self.table.findings.note(
                None,
                "each row's failures are taken at exactly its time. Those found at an "
                "inspection need a Lower and an Upper.",
            )
        else:
            self.table.findings.note(
                None,
                "with no column Status, every life ended in a failure. Units that "
                "still run belong in the table too, as censored.",
            )
        return times, times

    def _from_two_lists(self) -> Lives:
        """Return the lives from a column of failures and one of survivors."""
        failed, last_seen = self.ages[Role.TIME], self.ages[Role.SUSPENSION]
        names = f"{self._name(Role.TIME)} and {self._name(Role.SUSPENSION)}"
        heading = self.columns[Role.SUSPENSION].heading
        are_lists = self.columns[Role.TIME].heading.words & {"failures", "times"}
        if not are_lists and not heading.is_given:
            self.table.refuse(
                np.flatnonzero(~np.isnan(failed) & ~np.isnan(last_seen))[:1],
                lambda _: (
                    f"{names} are both filled. If a row is one unit, keep the earlier "
                    "time only. If the columns are two lists of different units, give "
                    f"{option(heading, 'suspension')}."
                ),
            )
        for of_age, of_count in (
            (Role.TIME, Role.FAILURES),
            (Role.SUSPENSION, Role.SURVIVORS),
        ):
            self._require_both_or_neither(of_age, of_count)
        ones = np.ones(len(self.rows))
        failures = self.counts.get(Role.FAILURES, self.counts.get(Role.COUNT, ones))
        failures = np.where(np.isnan(failed), 0, failures)
        failed = np.nan_to_num(failed)
        return self._with_survivors(failed, failed, failures, last_seen)

    def _require_both_or_neither(self, of_age: Role, of_count: Role) -> None:
        if of_count not in self.columns:
            return
        has_age = ~np.isnan(self.ages[of_age])
        is_empty = np.array(self.columns[of_count].texts, object) == ""
        lacks_age = ~has_age & (self.counts[of_count] > 0)
        names = f"{self._name(of_age)} and {self._name(of_count)}"
        self.table.refuse(
            np.flatnonzero(lacks_age | (has_age & is_empty)),
            lambda _: f"only one of {names} is filled. Fill in the other.",
        )

    def _from_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = self.ages[Role.LOWER], self.ages[Role.UPPER]
        first, second = self._name(Role.LOWER), self._name(Role.UPPER)
        self.table.refuse(
            np.flatnonzero(np.isnan(lower) & np.isnan(upper)),
            lambda _: (
                f"{first} and {second} are empty. Fill one in, or delete the row."
            ),
        )
        self.table.refuse(
            np.flatnonzero(upper < lower),
            lambda _: (
                f"{second} is below {first}. Correct one; for units that have not "
                f"failed, leave {second} empty."
            ),
        )
        self._require_lower_beside_a_life()
        lower = np.nan_to_num(lower)
        upper = np.where(np.isnan(upper), np.inf, upper)
        if self.status is None:
            if np.isfinite(upper).all() and Role.SURVIVORS not in self.columns:
                self.table.findings.note(
                    None,
                    "every unit failed. Units that still run belong in the table too, "
                    f"with {second} empty.",
                )
            return lower, upper
        self._require_status_to_agree(self.status.has_failed, lower, upper)
        last_seen = np.where(np.isinf(upper), lower, upper)
        lower = np.where(self.status.has_failed, lower, last_seen)
        return lower, np.where(self.status.has_failed, upper, np.inf)

    def _require_lower_beside_a_life(self) -> None:
        """Refuse an empty lower bound beside Time: it may mean an exact life."""
        heading = self.columns[Role.UPPER].heading
        if heading.role not in (Role.TIME, Role.LIFE, Role.FAILED) or heading.side:
            return
        is_unclear = np.isnan(self.ages[Role.LOWER])
        if self.status is not None:
            is_unclear &= self.status.has_failed
        self.table.refuse(
            np.flatnonzero(is_unclear),
            lambda _: (
                f"{self._name(Role.LOWER)} is empty. Write 0 if the unit was found "
                "failed at its first inspection, or repeat its time if that is exact."
            ),
        )

    def _require_status_to_agree(
        self, has_failed: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> None:
        status = self.columns.get(Role.STATUS) or self.columns[Role.CENSORED]
        name, end = shown(status.heading.text), self._name(Role.UPPER)
        self.table.refuse(
            np.flatnonzero(has_failed & np.isinf(upper)),
            lambda _: (
                f"{name} says that the unit failed, but {end} is empty. Give the age "
                "by which it had failed."
            ),
        )
        # In lifelines, a status of 0 beside two bounds is a failure between them.
        is_interval = (lower < upper) & np.isfinite(upper)
        says_suspended = status.words & {"s", "suspended", "suspension"}
        if not (is_interval & has_failed).any() and not says_suspended:
            self.table.refuse(
                np.flatnonzero(is_interval)[:1],
                lambda _: (
                    f"{name} says censored beside two bounds. If the unit failed "
                    f"between them, give {option(status.heading, 'skip')}. If it has "
                    f"not failed, make its age the lower bound and leave {end} empty."
                ),
            )

    def with_entries(self, lives: Lives) -> tuple[Lives, np.ndarray]:
        """Return the lives, and the age at which each group came under observation.

        That age is zero where a cell is empty.
        """
        if Role.ENTRY not in self.columns:
            return lives, np.zeros(len(lives.rows))
        entries = np.nan_to_num(self.ages[Role.ENTRY])[lives.rows]
        # A unit found failed at its first inspection was working when it entered.
        is_left_censored = (lives.lower == 0) & (lives.upper > 0)
        lower = np.where(
            is_left_censored & np.isfinite(lives.upper), entries, lives.lower
        )
        is_early = (lives.counts > 0) & (np.minimum(lower, lives.upper) < entries)
        entry = self.columns[Role.ENTRY]
        age = self._name(Role.TIME if Role.TIME in self.columns else Role.LOWER)
        self.table.refuse(
            np.unique(lives.rows[is_early]),
            lambda _: (
                f"{age} is below {self._name(Role.ENTRY)}. Both must be ages counted "
                "from new, and not from the entry. If the column is no age of entry, "
                f"give {option(entry.heading, 'skip')}."
            ),
        )
        time = self.columns.get(Role.TIME)
        if time and time.heading.words & SINCE_ENTRY and not time.heading.is_given:
            self.table.warn(
                self.table.header.line,
                f"{age} is read as an age counted from new, and not from the entry. "
                f"Confirm that with {option(time.heading, 'time')}, or add the entry "
                "to it.",
            )
        return lives._replace(lower=lower), entries
