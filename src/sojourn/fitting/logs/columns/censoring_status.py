"""The column of life data that says which units failed and which are censored."""

import re
from typing import NamedTuple

import numpy as np

from sojourn.fitting.logs.columns.column_values import NO, YES
from sojourn.fitting.logs.columns.given_roles import option
from sojourn.fitting.logs.columns.log_headings import Role, word_set
from sojourn.fitting.logs.log_table import LogColumn, LogTable, as_word
from sojourn.problems import listed, shown

FAILED_WORDS = word_set(
    "f failed failure fail broken dead died death event exact uncensored ausgefallen "
    "ausfall defekt"
)
CENSORED_WORDS = word_set(
    "s c censored suspended suspension right_censored right-censored survived survivor "
    "removed withdrawn unfailed not_failed no_failure runout run-out zensiert"
)
# These also mean censored in life data, but may be the names of states.
RUNNING_WORDS = word_set(
    "running still_running working operating in_service ok alive intakt läuft"
)
LEFT_WORDS = word_set("left_censored left-censored")
INTERVAL_WORDS = word_set("interval interval_censored interval-censored")
# JMP takes a 1 under these as censored, and Minitab a 0.
EITHER_WAY = word_set("censor censoring")

# One entry of a key in a heading, as in Status (0 = failed, 1 = running).
_KEY_ENTRY = re.compile(r"(\w+) ?= ?(\w+(?:[ -][^\W\d]+\b(?! ?=))*)")


class Coding(NamedTuple):
    """The values that mean a failure, a right-censored unit and a left-censored one."""

    failed: frozenset[str]
    censored: frozenset[str]
    left: frozenset[str] = frozenset()

    @property
    def known(self) -> frozenset[str]:
        return self.failed | self.censored | self.left


def _coding(column: LogColumn, role: Role, has_bounds: bool = False) -> Coding:
    words = column.words
    codes = frozenset(map(as_word, column.heading.codes))
    if codes:
        yes, no = codes, words - codes
    elif keyed := _coding_in_heading(column, role):
        return keyed
    elif words == {"t", "f"}:  # R's true and false
        yes, no = frozenset("t"), frozenset("f")
    else:
        return _default_coding(column, role, has_bounds)
    return Coding(no, yes) if role is Role.CENSORED else Coding(yes, no)


def _coding_in_heading(column: LogColumn, role: Role) -> Coding | None:
    """Return the coding that a heading states, as in Status (1 = failed).

    If it names one of two values, the other means the opposite.
    """
    entries = _KEY_ENTRY.findall(column.heading.text.casefold())
    entries += [(code, word) for word, code in entries]
    words = column.words
    yes, no = word_set("yes true"), word_set("no false")
    if role is Role.CENSORED:
        yes, no = no, yes
    failing = FAILED_WORDS - {"f"} | yes
    running = (CENSORED_WORDS | RUNNING_WORDS) - {"s", "c"} | no
    failed = frozenset(code for code, word in entries if word in failing)
    censored = frozenset(code for code, word in entries if word in running)
    if not failed and not censored:
        return None
    others = words - failed - censored - {""}
    if len(others) != 1:
        return Coding(failed, censored)
    return Coding(failed or others, censored or others)


def _default_coding(column: LogColumn, role: Role, has_bounds: bool) -> Coding:
    words = column.words
    failed, censored = (NO, YES) if role is Role.CENSORED else (YES, NO)
    if role is Role.CENSORED and words == {"x", ""}:
        failed |= {""}
    if column.heading.words == {"cnsr"}:  # CDISC numbers the reasons for censoring
        censored |= {word for word in words if word.isdecimal()} - NO
    left = LEFT_WORDS
    if "right" in words:  # without it, a unit that "left" may have left the study
        censored |= {"right"}
        left |= {"left"}
    if has_bounds:
        failed |= INTERVAL_WORDS
    return Coding(
        failed | FAILED_WORDS, censored | CENSORED_WORDS | RUNNING_WORDS, left
    )


def is_readable(column: LogColumn, role: Role) -> bool:
    words = column.words
    return words <= _coding(column, role, has_bounds=True).known


def failed_rows(column: LogColumn, role: Role) -> np.ndarray:
    coding = _coding(column, role, has_bounds=True)
    return _is_among(column, coding.failed | coding.left)


def mentions_censoring(column: LogColumn) -> bool:
    """Return whether some value is a word for censored.

    A letter counts only beside F.
    """
    words = column.words
    if words & {"s", "c"} and "f" in words and not words >= {"d", "e"}:  # not grades
        return True
    spelt_out = (CENSORED_WORDS | LEFT_WORDS) - {"s", "c"}
    return bool(words & spelt_out)


def says_status(column: LogColumn) -> bool:
    """Return whether its words say failed or censored, whatever its heading is."""
    words = column.words
    if (
        words & (YES | NO)
        or not words <= _default_coding(column, Role.STATUS, True).known
    ):
        return False
    has_both = words & FAILED_WORDS and words & (RUNNING_WORDS | {"right"})
    return bool(has_both) or mentions_censoring(column)


def _is_among(column: LogColumn, words: frozenset[str]) -> np.ndarray:
    texts = {text for text in set(column.texts) if as_word(text) in words}
    return np.array([text in texts for text in column.texts])


class Status(NamedTuple):
    has_failed: np.ndarray
    is_left_censored: np.ndarray
    meaning: str  # how the column was read


def how_to_read_status(column: LogColumn) -> str:
    return (
        f"Name the values that mean a failure with "
        f"{option(column.heading, 'status:VALUE')}, or those that mean censored with "
        f"{option(column.heading, 'censored:VALUE')}"
    )


def _may_be_reversed(column: LogColumn, role: Role) -> bool:
    """Return whether the heading leaves open what 0 and 1 mean."""
    heading = column.heading
    if heading.is_given or not column.words & {"0", "1"}:
        return False
    if _coding_in_heading(column, role):
        return False
    return heading.words <= EITHER_WAY or "=" in heading.text


def read_status(
    column: LogColumn, role: Role, table: LogTable, has_bounds: bool = False
) -> Status:
    heading, words = column.heading, column.words
    coding = _coding(column, role, has_bounds)
    for code in heading.codes:
        if as_word(code) not in words:
            values = listed(sorted(set(column.texts)), show=shown)
            raise table.fatal(
                f"--column names the value {shown(code)}, but {shown(heading.text)} "
                f"holds {values}. Name those that it holds."
            )
    unknown = np.flatnonzero(~_is_among(column, coding.known))
    if len(unknown):
        text = column.texts[unknown[0]]
        fault = f"has {shown(text)}, which is not understood" if text else "is empty"
        more = (
            f" So it is on {len(unknown) - 1:,} more lines." if len(unknown) > 2 else ""
        )
        table.findings.on_line(
            int(table.lines[unknown[0]]),
            f"{shown(heading.text)} {fault}.{more} Write failed or censored. "
            f"{how_to_read_status(column)}. If these are states, give "
            f"{option(heading, 'state')}; {option(heading, 'skip')} leaves them out.",
        )
    if _may_be_reversed(column, role):
        meaning, other = ("censored", "status")
        if role is Role.STATUS:
            meaning, other = ("a failure", "censored")
        table.warn(
            table.header.line,
            f"a 1 under {shown(heading.text)} is read as {meaning}, but it may mean "
            f"the opposite. Confirm it with {option(heading, role.value)}, or reverse "
            f"it with {option(heading, other)}.",
        )
    return Status(
        _is_among(column, coding.failed | coding.left),
        _is_among(column, coding.left),
        _meaning(column, coding),
    )


def _meaning(column: LogColumn, coding: Coding) -> str:
    parts = []
    for words, meaning in (
        (coding.failed, "a failure"),
        (coding.censored, "censored"),
        (coding.left, "a failure before that time"),
    ):
        texts = sorted(text for text in set(column.texts) if as_word(text) in words)
        if texts:
            values = listed(shown(text) if text else "empty" for text in texts)
            parts.append(f"{values} {'is' if len(texts) == 1 else 'are'} {meaning}")
    return "; ".join(parts)
