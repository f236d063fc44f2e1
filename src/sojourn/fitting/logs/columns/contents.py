"""What kind of values a column holds, as a hint at its role."""

import re

import numpy as np

from sojourn.fitting.logs.columns.column_values import NO, YES
from sojourn.fitting.logs.columns.log_headings import word_set
from sojourn.fitting.logs.log_table import LogColumn, as_word
from sojourn.fitting.logs.times.dates import date_match, is_time_of_day

ROWS_SAMPLED = 2000
FEWEST_ROW_NUMBERS, FEWEST_SHUFFLED = 3, 10
# What Minitab, SAS and R write for a bound that an interval lacks.
NO_BOUND = word_set("* inf +inf -inf infinity -infinity ∞ -∞") | {""}

_FRACTION_OF_A_DAY = re.compile(r"0(?:[.,]0+)?")
_THOUSANDS = re.compile(r"(?<=[0-9])[, '](?=[0-9]{3}(?![0-9]))")
_LEADING_NUMBER = re.compile(r"[-+]?(?:[0-9]*[.,])?[0-9]+(?:[eE][-+]?[0-9]{1,2})?")
_NUMBER = re.compile(r"[-+]?[.,]?0[0.,' ]*(?:[eE][-+]?0+)?(?: ?[^\W\d]+)?")


def has_digits(column: LogColumn) -> bool:
    """Return whether it holds numbers or dates, and not words."""
    return column.mostly(lambda pattern: "0" in pattern)


def holds_dates(column: LogColumn) -> bool:
    return column.mostly(date_match)


def holds_times_of_day(column: LogColumn) -> bool:
    is_fraction = all(text[:2] in ("", "0", "0.", "0,") for text in column.texts[:1000])
    return column.mostly(is_time_of_day) or (
        is_fraction and column.mostly(_FRACTION_OF_A_DAY.fullmatch)
    )


def holds_flags(column: LogColumn) -> bool:
    is_short = column.mostly(lambda pattern: pattern.count("0") <= 2)
    return is_short and column.words <= YES | NO | {""}


def without_marks(column: LogColumn) -> LogColumn:
    """Return the column with an empty cell for each mark of a missing bound."""
    marks = {form.pattern for form in column.forms if as_word(form.pattern) in NO_BOUND}
    if not marks:
        return column
    return LogColumn(column.heading, ["" if t in marks else t for t in column.texts])


def holds_numbers(column: LogColumn) -> bool:
    """Return whether a column holds numbers, with or without a unit, and no dates."""
    column = without_marks(column)
    return column.mostly(_NUMBER.fullmatch) and not holds_dates(column)


def _rough_number(text: str) -> float:
    found = _LEADING_NUMBER.match(_THOUSANDS.sub("", text))
    return float(found[0].replace(",", ".")) if found else np.nan


def sampled_numbers(column: LogColumn) -> np.ndarray:
    """Return the numbers of the first rows, without units; NaN where there is none.

    They are good for telling what a column is, and not for estimates.
    """
    return np.array(list(map(_rough_number, column.texts[:ROWS_SAMPLED])))


def holds_whole_numbers(column: LogColumn) -> bool:
    if not holds_numbers(column):
        return False
    numbers = sampled_numbers(column)
    numbers = numbers[np.isfinite(numbers)]
    return len(numbers) > 0 and bool(((numbers >= 0) & (numbers % 1 == 0)).all())


def holds_row_numbers(column: LogColumn) -> bool:
    """Return whether a column counts up by one. In a long table it may be shuffled."""
    numbers = sampled_numbers(column)
    if len(numbers) >= FEWEST_SHUFFLED:
        numbers = np.sort(numbers)
    return len(numbers) >= FEWEST_ROW_NUMBERS and bool((np.diff(numbers) == 1).all())


def is_in_order(column: LogColumn) -> bool:
    """Return whether its numbers never fall, or never rise."""
    steps = np.diff(sampled_numbers(column))
    return not ((steps < 0).any() and (steps > 0).any())


def is_distinct(column: LogColumn) -> bool:
    """Return whether each row has a value of its own."""
    return len(set(column.texts)) == len(column.texts)
