"""Which kind of log a table is."""

import re

import numpy as np

from sojourn.fitting.logs.columns.candidate_roles import AGES, Candidates
from sojourn.fitting.logs.columns.censoring_status import (
    CENSORED_WORDS,
    FAILED_WORDS,
    LEFT_WORDS,
    RUNNING_WORDS,
    is_readable,
    mentions_censoring,
)
from sojourn.fitting.logs.columns.column_values import NO, YES
from sojourn.fitting.logs.columns.contents import (
    holds_dates,
    holds_flags,
    holds_numbers,
    is_distinct,
    is_in_order,
    sampled_numbers,
)
from sojourn.fitting.logs.columns.given_roles import option
from sojourn.fitting.logs.columns.log_headings import Role
from sojourn.fitting.logs.log import Kind
from sojourn.fitting.logs.log_table import LogColumn, not_a_log
from sojourn.problems import shown

FEWEST_ALTERNATIONS = 8  # life data shows so many by chance once in 100 logs
# The kind that a table must be, if the user gives a column one of these roles.
KINDS_OF_ROLES = {
    Kind.STATES: (Role.STATE, Role.UP, Role.DOWN),
    Kind.OUTAGES: (Role.FAILED, Role.RESTORED, Role.DURATION),
    Kind.TOTALS: (Role.EXPOSURE,),
    Kind.LIVES: (
        *(Role.STATUS, Role.CENSORED, Role.ENTRY, Role.LOWER, Role.UPPER),
        *(Role.COUNT, Role.FAILURES, Role.SURVIVORS, Role.SUSPENSION),
    ),
}


def kind_of(candidates: Candidates) -> Kind:
    """Return the kind of log that the columns make."""
    first = candidates.first
    if candidates.holds_totals:
        return Kind.TOTALS
    for kind, roles in KINDS_OF_ROLES.items():
        if candidates.is_given(*roles):
            return kind
    if first(Role.LOWER) and first(Role.UPPER):
        return Kind.LIVES
    time = first(Role.TIME, Role.LIFE)
    failed = first(Role.FAILED, Role.TIME)
    state = first(Role.STATE, Role.STATUS)
    if time and _has_lives_and_status(candidates, time):
        return Kind.LIVES
    if state and time and first(Role.STATE) and not first(Role.FAILED):
        return _lives_or_states(candidates, time, state)
    if failed and first(Role.RESTORED, Role.DURATION):
        return Kind.OUTAGES
    if failed and holds_dates(failed) and bare_span(candidates):
        return Kind.OUTAGES
    if state and time:
        return _lives_or_states(candidates, time, state)
    life = first(*AGES, Role.FAILED, Role.DURATION)
    if life is None or holds_dates(life) or _may_lack_its_end(candidates, life):
        raise candidates.table.fatal(not_a_log(candidates.table.header))
    return Kind.LIVES


def bare_span(candidates: Candidates) -> LogColumn | None:
    """Return a column such as Hours beside the dates of failures."""
    times = candidates.all(Role.TIME)
    spans = (c for c in times if c.heading.unit and not holds_dates(c))
    return None if candidates.first(Role.STATUS) else next(spans, None)


def _may_lack_its_end(candidates: Candidates, life: LogColumn) -> bool:
    """Return whether it may be an outage log whose end has an unknown heading."""
    if life.heading.role is not Role.FAILED or life.heading.is_given:
        return False
    return bool(candidates.first(Role.COMPONENT) and candidates.unknown())


def _has_lives_and_status(candidates: Candidates, time: LogColumn) -> bool:
    """Return whether a status makes it life data, even beside a Repair time."""
    if not holds_numbers(time):
        return False
    if time.heading.is_given and candidates.first(Role.FAILED, Role.RESTORED):
        return True
    if candidates.first(Role.FAILED) and candidates.first(Role.RESTORED):
        return False
    for column in candidates.all(Role.STATUS, Role.CENSORED):
        role = candidates.roles[column]
        is_plain = role is Role.CENSORED or mentions_censoring(column)
        is_flag = holds_flags(column) and not _may_be_a_history(candidates, time)
        if is_readable(column, role) and (is_plain or is_flag):
            return True
    return bool(candidates.first(Role.SURVIVORS))


def _may_be_a_history(candidates: Candidates, time: LogColumn) -> bool:
    """Return whether each unit has several rows, or one unit's rows are in order."""
    units = candidates.first(Role.UNIT, Role.COMPONENT)
    return is_in_order(time) if units is None else not is_distinct(units)


def _starts_at_zero(time: LogColumn) -> bool:
    return any(re.fullmatch("0[.,]?0*", text) for text in time.texts[:1])


def _alternates(texts: list[str]) -> bool:
    return all(map(str.__ne__, texts, texts[1:]))


def _lives_or_states(candidates: Candidates, time: LogColumn, state: LogColumn) -> Kind:
    """Decide between life data and a state log by the words in the column.

    The headings Status and State are used for both.
    """
    words = state.words - {""}
    of_status = FAILED_WORDS | CENSORED_WORDS
    if candidates.first(Role.LIFE) and words <= of_status | YES | NO:
        return Kind.LIVES
    if any(map(holds_dates, candidates.all(Role.TIME))):
        return Kind.STATES
    if state.heading.role is Role.STATE:
        if (words and words <= of_status) or "censored" in words:
            return Kind.LIVES
        is_status = is_readable(state, Role.STATUS) or mentions_censoring(state)
        may_be_status = len(words) == 2 and not _may_be_a_history(candidates, time)
        if not (is_status or (may_be_status and not _starts_at_zero(time))):
            return Kind.STATES
    elif not _names_states(candidates, state, time):
        return Kind.LIVES
    return _by_order_of_rows(candidates, time, state)


def _changes_in_each_row(
    time: LogColumn, state: LogColumn, units: LogColumn | None
) -> bool:
    """Return whether no unit, in order of time, has the same state twice running."""
    times = sampled_numbers(time)
    names = units.texts[: len(times)] if units else [""] * len(times)
    rows = np.lexsort((times, np.array(names)))
    return _alternates([f"{names[row]} {state.texts[row]}" for row in rows])


def _by_order_of_rows(
    candidates: Candidates, time: LogColumn, state: LogColumn
) -> Kind:
    """Decide between life data and a state log by the order of the rows."""
    units = candidates.first(Role.UNIT, Role.COMPONENT)
    if units is not None and is_distinct(units):
        return Kind.LIVES
    if _changes_in_each_row(time, state, units) and not mentions_censoring(state):
        return Kind.STATES
    if not _may_be_a_history(candidates, time):
        return Kind.LIVES
    if not (sampled_numbers(time) == 0).any():
        table = candidates.table
        table.warn(
            table.header.line,
            f"{shown(state.heading.text)} is read as the states of a log. Confirm that "
            f"with {option(state.heading, 'state')}. If each row is one life, give "
            f"{option(state.heading, 'status')}.",
        )
    return Kind.STATES


def _names_states(candidates: Candidates, status: LogColumn, time: LogColumn) -> bool:
    """Return whether a column Status may tell a unit's history."""
    says_censored = status.words & (CENSORED_WORDS | LEFT_WORDS | {"right"})
    if says_censored or time.heading.role is Role.LIFE:
        return False
    if holds_numbers(status) and not _may_be_a_history(candidates, time):
        return False
    others = status.words - FAILED_WORDS - YES - NO - {""}
    if len(others - RUNNING_WORDS) > 1:  # a single one may be a typing error
        return True
    texts = status.texts
    alternates = _alternates(texts) and len(texts) >= FEWEST_ALTERNATIONS
    return bool(others) and (_starts_at_zero(time) or alternates)
