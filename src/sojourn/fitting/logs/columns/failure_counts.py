"""What a column headed Failures, Failed or Censored holds, where it holds numbers.

Failures may be their times, a status, the number at each age of a life table, or the
number in each row's operating time.
"""

from collections.abc import Iterable

import numpy as np

from sojourn.errors import ModelError
from sojourn.fitting.logs.columns.candidate_roles import AGES, Candidates
from sojourn.fitting.logs.columns.censoring_status import is_readable
from sojourn.fitting.logs.columns.contents import (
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
    SUMMED,
    Role,
    word_set,
)
from sojourn.fitting.logs.log_table import LogColumn
from sojourn.problems import shown

MAY_BE_TIMES = word_set("failures events")
CALENDAR = word_set("year month week day")  # as a heading, they number the periods
# These make a heading that of single lives, as in Time to failure.
OF_ONE_LIFE = word_set("failure failures life lifetime ttf tbf")
LARGEST_CODE = 3  # of a status
FEWEST_IN_ORDER = 5  # rows, which rise by chance in under 1 table of 100


def settle_counts(candidates: Candidates) -> None:
    """Give the columns of counts their roles, and find out if they are totals."""
    has_bounds = bool(candidates.first(Role.UPPER))
    has_ages = has_bounds or bool(candidates.numeric(*AGES))
    if has_ages:
        _settle_life_table(candidates, has_bounds)
    else:
        _settle_suspensions(candidates)
    failures = candidates.first(Role.FAILURES)
    if failures is None or has_bounds or candidates.is_given(Role.TIME, Role.FAILED):
        return
    if not candidates.is_given(Role.EXPOSURE) and _has_dated_outages(candidates):
        return
    if has_ages and not candidates.is_given(Role.EXPOSURE):
        if candidates.first(Role.SURVIVORS) and _is_life_table(candidates, failures):
            return
        if not candidates.is_summary() and _settle_beside_lives(candidates, failures):
            return
    if exposure := _exposure(candidates, failures):
        _settle_totals(candidates, exposure, failures)
    elif not candidates.first(Role.FAILED, *AGES):
        _settle_failure_times(candidates, failures)


def _has_dated_outages(candidates: Candidates) -> bool:
    """Return whether the rows are outages with dates.

    A Start and an End do not show that: they may bound the period that a row sums up.
    """
    failed = candidates.first(Role.FAILED)
    if failed is None or failed.heading.side or not holds_dates(failed):
        return False
    return candidates.first(Role.RESTORED, Role.DURATION) is not None


def _is_life_table(candidates: Candidates, failures: LogColumn) -> bool:
    """Return whether a table with survivors is a life table, not a fleet summary."""
    time = candidates.numeric(*AGES)[0]
    says_total = bool(time.heading.words & (OF_ALL_UNITS - {"cumulative"}))
    if says_total != candidates.is_summary():
        raise _exposure_or_age(candidates, time, failures)
    return not says_total


def _settle_beside_lives(candidates: Candidates, failures: LogColumn) -> bool:
    """Return whether a status or an entry shows the rows to be lives, not totals."""
    for status in candidates.all(Role.STATUS, Role.CENSORED):
        if is_readable(status, candidates.roles[status]):
            # A Number of events counts the censored units too.
            says_events = "events" in failures.heading.words
            if says_events and (sampled_numbers(failures) > 0).all():
                _read_as(candidates, failures, Role.COUNT)
            return True
    if candidates.first(Role.ENTRY) and holds_flags(failures):
        _read_as(candidates, failures, Role.STATUS)
        return True
    return False


def _read_as(candidates: Candidates, column: LogColumn, role: Role) -> None:
    if not column.heading.is_given:
        candidates.roles[column] = role


def _holds_codes(column: LogColumn) -> bool:
    return bool(np.nanmax(sampled_numbers(column), initial=0) <= LARGEST_CODE)


def _may_count(column: LogColumn) -> bool:
    heading = column.heading
    is_bare = heading.words <= {"failed", "failure", "fail"} and heading.unit is None
    return is_bare and not heading.is_given and holds_whole_numbers(column)


def _settle_life_table(candidates: Candidates, has_bounds: bool) -> None:
    """Set the roles of Time, Failed and Censored, where the last two count units."""
    failed = [
        column
        for column in candidates.all(Role.FAILED, Role.STATUS)
        if column.heading.role is Role.FAILED and _may_count(column)
    ]
    failures = candidates.first(Role.FAILURES) or next(iter(failed), None)
    censored = filter(holds_whole_numbers, candidates.all(Role.CENSORED))
    survivors = candidates.first(Role.SURVIVORS) or next(censored, None)
    if failures is None:
        return
    if survivors is None:
        is_summary = candidates.is_summary() and not _holds_codes(failures)
        if is_summary or (has_bounds and not holds_flags(failures)):
            candidates.roles[failures] = Role.FAILURES
        return
    units = np.nansum([sampled_numbers(failures), sampled_numbers(survivors)], axis=0)
    if (units == 1).all() and candidates.roles[survivors] is Role.CENSORED:
        _read_as(candidates, failures, Role.STATUS)
    else:
        candidates.roles[failures] = Role.FAILURES
        _read_as(candidates, survivors, Role.SURVIVORS)


def _settle_suspensions(candidates: Candidates) -> None:
    """Set the roles of Failures and Right censored, where both hold ages."""
    for column in candidates.numeric(Role.CENSORED):
        if not _holds_codes(column):
            _read_as(candidates, column, Role.SUSPENSION)


def _settle_failure_times(candidates: Candidates, failures: LogColumn) -> None:
    """Read a column such as Failures as failure times, if there are no others."""
    plurals = [
        column
        for column in candidates.all(Role.FAILURES)
        if column.heading.words <= MAY_BE_TIMES and not column.heading.is_given
    ]
    names = candidates.first(Role.COMPONENT) or _text_column(candidates)
    others = candidates.unknown() + candidates.all(Role.DURATION)
    has_other_numbers = any(
        holds_numbers(column) and not holds_row_numbers(column) for column in others
    )
    is_summary = has_other_numbers or (names is not None and is_distinct(names))
    may_be_counts = holds_whole_numbers(failures) and (
        is_summary or (sampled_numbers(failures) == 0).any()
    )
    if not plurals or may_be_counts:
        raise _no_exposure(candidates, failures)
    candidates.roles[plurals[0]] = Role.FAILED


def _no_exposure(candidates: Candidates, failures: LogColumn) -> ModelError:
    return candidates.table.fatal(
        f"{shown(failures.heading.text)} seems to count failures, but no column gives "
        "the time in which they happened. Head it Operating hours, or name it with "
        "--column NAME=exposure. If these are the ages at failure, give "
        f"{option(failures.heading, 'time')}."
    )


def _text_column(candidates: Candidates) -> LogColumn | None:
    """Return the first unknown column with a name in each row."""
    for column in candidates.unknown():
        if all(column.texts) and not holds_numbers(column):
            return column
    return None


def _says_sum(column: LogColumn) -> bool:
    heading = column.heading
    return heading.role in (Role.EXPOSURE, Role.UP) or bool(heading.words & SUMMED)


def _exposure(candidates: Candidates, failures: LogColumn) -> LogColumn | None:
    """Return the column that best fits the time in which failures were counted."""
    uptimes = [c for c in candidates.all(Role.RESTORED) if c.heading.role is Role.UP]
    times = candidates.numeric(*AGES) + list(filter(holds_numbers, uptimes))
    if candidates.is_given(Role.EXPOSURE):
        return times[0]
    if candidates.first(Role.FAILED, Role.STATE) and not candidates.is_summary():
        # A plain Hours may be those of an outage or a state.
        times = list(filter(_says_sum, times))
    lengths = [
        column
        for column in times
        if not (column.heading.words <= CALENDAR or "repair" in column.heading.words)
    ]
    if times and not lengths:
        raise _no_exposure(candidates, failures)
    return min(lengths, key=_rank_as_exposure, default=None)


def _rank_as_exposure(column: LogColumn) -> tuple[bool, bool, bool]:
    words = column.heading.words
    is_age = "age" in words or bool(words & OF_ONE_LIFE)
    is_running = bool(words & (SUMMED - {"total", "calendar", "cumulative"}))
    return is_age, not is_running, "calendar" in words


def _rises(exposure: LogColumn, components: LogColumn | None) -> int:
    """Count how often a component's time rises from row to row; 0 unless always."""
    times = sampled_numbers(exposure)
    names = np.array(
        components.texts[: len(times)] if components else [""] * len(times)
    )
    order = np.argsort(names, kind="stable")
    steps = np.diff(times[order])[names[order][1:] == names[order][:-1]]
    return len(steps) if (steps > 0).all() else 0


def has_periods(columns: Iterable[LogColumn]) -> bool:
    """Return whether some column gives the year, month or date of each row."""
    return any(
        column.heading.words <= CALENDAR or holds_dates(column)
        for column in columns
        if column.heading.words
    )


def _exposure_or_age(
    candidates: Candidates, time: LogColumn, failures: LogColumn
) -> ModelError:
    return candidates.table.fatal(
        f"it is unclear whether {shown(time.heading.text)} is the time in "
        f"which each row's {shown(failures.heading.text)} were counted, or the age "
        f"at which they happened. Give {option(time.heading, 'exposure')} for "
        f"the first, or {option(time.heading, 'time')} for the second. "
        "Failures found at inspections need a Start and an End. Of a meter, give "
        "the time between readings."
    )


def _require_lengths_of_time(
    candidates: Candidates,
    exposure: LogColumn,
    failures: LogColumn,
    names: LogColumn | None,
) -> None:
    """Refuse ages and meter readings as operating times, since they cannot be added."""
    heading = exposure.heading
    says_age = heading.words & OF_ONE_LIFE or ("age" in heading.words and not names)
    says_lengths = has_periods(candidates.roles) or _says_sum(exposure)
    is_sure = says_lengths and "cumulative" not in heading.words
    rises = _rises(exposure, names)
    if says_age or rises >= (FEWEST_IN_ORDER - 1 if is_sure else 1):
        raise _exposure_or_age(candidates, exposure, failures)
    if rises > 1:
        candidates.table.warn(
            candidates.table.header.line,
            f"{shown(heading.text)} rises from row to row, as a meter does, but the "
            "rows are added up. Give the time between readings, or confirm the sum "
            f"with {option(heading, 'exposure')}.",
        )


def _refuse_possible_outages(
    candidates: Candidates, exposure: LogColumn, failures: LogColumn
) -> None:
    """Refuse several dated rows of one name, which may be outages and not totals."""
    start, end = candidates.first(Role.FAILED), candidates.first(Role.RESTORED)
    if start and end and holds_dates(start) and not candidates.is_summary():
        raise candidates.table.fatal(
            f"it is unclear whether {shown(start.heading.text)} and "
            f"{shown(end.heading.text)} are those of outages, or of periods whose "
            f"totals follow. For outages, give {option(failures.heading, 'skip')}. For "
            f"totals, give {option(exposure.heading, 'exposure')}."
        )


def _settle_totals(
    candidates: Candidates, exposure: LogColumn, failures: LogColumn
) -> None:
    components = candidates.first(Role.COMPONENT)
    names = components or candidates.first(Role.UNIT) or _text_column(candidates)
    is_plural = failures.heading.words <= MAY_BE_TIMES and not failures.heading.is_given
    says_totals = _says_sum(exposure) or candidates.is_summary()
    if is_plural and holds_flags(failures) and not says_totals:
        _read_as(candidates, failures, Role.STATUS)
        return
    if not exposure.heading.is_given:
        _refuse_possible_outages(candidates, exposure, failures)
        _require_lengths_of_time(candidates, exposure, failures, names)
    for column in candidates.all(Role.EXPOSURE):
        _read_as(candidates, column, Role.SKIP)
    candidates.roles[exposure] = Role.EXPOSURE
    candidates.holds_totals = True
    if names is not None:
        _read_as(candidates, names, Role.COMPONENT)
