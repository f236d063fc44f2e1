"""Dates and times of day as people write them. What could be read two ways is refused.

Cells that differ only in their digits share a form. One regular expression finds the
fields of the form, and NumPy then reads those digits from all its cells at once.
"""

import re
from functools import cached_property

import numpy as np

from sojourn.fitting.logs.log_table import Form, LogTable
from sojourn.problems import shown

DAY_FIRST, MONTH_FIRST, YEAR_FIRST = "day-first", "month-first", "year-first"
SECONDS_IN_A_DAY = 86_400
FIRST_SHORT_YEAR = 1969  # two digits name a year from this one on, as in POSIX
YEARS = (1900, 2200)  # any other year is a typing error

_MONTH_NAMES = (
    "january januar jän janv",
    "february februar févr",
    "march märz mrz mars",
    "april avr",
    "may mai",
    "june juni juin",
    "july juli juil",
    "august août",
    "september sept",
    "october oktober",
    "november",
    "december dezember déc",
)
_MONTHS = {
    spelling: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for spelling in (name, name[:3])
    if spelling != "jui"
}
_NAME = "(?P<name>" + "|".join(_MONTHS) + r")\.?"
_WEEKDAY = r"(?:(?:mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]*\.?,? )?"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th|\.)?"
_DATES = (
    r"(?P<year>0000)(?P<mark>[-/.]) ?(?P<month>00?)(?P=mark) ?(?P<day>00?)\.?",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)(?=[T ]0)",
    r"(?P<first>00?)(?P<mark>[-/.]) ?(?P<second>00?)(?P=mark) ?(?P<year>0000|00)",
    rf"{_DAY}[-/ ]?{_NAME}[-/, ]*(?P<year>0000|00)",
    rf"{_NAME}[-/ ]{_DAY}[-/, ]+(?P<year>0000|00)",
    rf"(?P<year>0000)[-/ ]{_NAME}[-/ ]{_DAY}",
)
_CLOCK = (
    r"(?P<hour>00?)(?:[:.h]?(?P<minute>00)"
    r"(?:[:.]?(?P<seconds>00)(?:[.,](?P<fraction>0{1,9}))?)?|(?= ?[ap]\.?m\b| Uhr))"
    r"(?: ?(?P<half>[ap])\.?m\b\.?| Uhr| ?h(?:rs)?\b)?"
)
_ZONE = (
    r" ?(?:(?:UTC|GMT)? ?(?P<sign>[-+−])(?P<zone_hours>00?)(?::?(?P<zone_minutes>00))?"
    r"(?:\[[\w/]+\])?|(?P<zone>Z|[a-z]{3,4}|[a-z]+/[a-z_/-]+))"
)
_MOMENTS = [
    re.compile(
        rf"'?{_WEEKDAY}{date}(?:(?:[T_:]|,? (?:at |um |- )?){_CLOCK})?(?:{_ZONE})?",
        re.IGNORECASE,
    )
    for date in _DATES
]
_TIME_OF_DAY = re.compile(rf"(?=.*[:apu]){_CLOCK}(?:{_ZONE})?", re.IGNORECASE)


def date_match(pattern: str) -> re.Match[str] | None:
    return next(filter(None, (form.fullmatch(pattern) for form in _MOMENTS)), None)


def is_time_of_day(pattern: str) -> bool:
    return bool(_TIME_OF_DAY.fullmatch(pattern))


class Dates:
    """The cells of one form."""

    def __init__(self, form: Form, match: re.Match[str]) -> None:
        self.form = form
        self.match = match
        self.parts = match.groupdict()

    @cached_property
    def _characters(self) -> np.ndarray:
        data = "".join(self.form.texts).encode("ascii", "replace")
        return np.frombuffer(data, np.uint8).reshape(len(self.form.texts), -1)

    def field(self, name: str) -> np.ndarray:
        """Return one part of the date for each cell; 0 if the form lacks it."""
        numbers = np.zeros(len(self.form.texts), np.int64)
        for place in range(*self.match.span(name)) if self.parts.get(name) else ():
            numbers = 10 * numbers + self._characters[:, place] - ord("0")
        return numbers

    @property
    def needs_order(self) -> bool:
        return "first" in self.parts

    @property
    def offsets(self) -> np.ndarray | None:
        """Return the offsets from UTC in seconds, if they are given as numbers."""
        if not self.parts["sign"]:
            return None
        seconds = 3600 * self.field("zone_hours") + 60 * self.field("zone_minutes")
        return seconds if self.parts["sign"] == "+" else -seconds

    def _calendar(self, order: str | None) -> tuple[np.ndarray, ...]:
        year, month, day = map(self.field, ("year", "month", "day"))
        is_short = len(self.parts["year"]) == 2
        if name := self.parts.get("name"):
            month += _MONTHS[name.lower()]
        elif self.needs_order and order == YEAR_FIRST and is_short:
            year, month, day = self.field("first"), self.field("second"), year
        elif self.needs_order and order == MONTH_FIRST:
            month, day = self.field("first"), self.field("second")
        elif self.needs_order:
            day, month = self.field("first"), self.field("second")
        if is_short:
            year = FIRST_SHORT_YEAR + (year - FIRST_SHORT_YEAR) % 100
        return year, month, day

    def seconds(self, order: str | None) -> np.ndarray:
        """Return local seconds since 1970; NaN where there is no such moment."""
        year, month, day = self._calendar(order)
        months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
        days = months.astype("datetime64[D]") + (day - 1)
        exists = (days.astype("datetime64[M]") == months) & (month >= 1) & (month <= 12)
        exists &= (year >= YEARS[0]) & (year <= YEARS[1])

        hour, minute, second = map(self.field, ("hour", "minute", "seconds"))
        if half := self.parts["half"]:
            exists &= hour <= 12
            hour = hour % 12 + (12 if half.lower() == "p" else 0)
        fraction = self.field("fraction") / 10 ** len(self.parts["fraction"] or "")
        clock = 3600 * hour + 60 * minute + second + fraction
        exists &= (minute < 60) & (second <= 60) & (clock <= SECONDS_IN_A_DAY)
        return np.where(
            exists, days.astype(np.int64) * SECONDS_IN_A_DAY + clock, np.nan
        )


def first_ambiguous(dates: Dates) -> int | None:
    """Return the first cell whose day and month could be swapped, if there is one."""
    if not dates.needs_order or dates.parts["mark"] == ".":
        return None
    first, second = dates.field("first"), dates.field("second")
    places = np.flatnonzero((first != second) & (first <= 12) & (second <= 12))
    return int(places[0]) if len(places) else None


def order_of(all_dates: list[Dates], table: LogTable) -> str | None:
    """Return whether day or month comes first.

    A number above 12 anywhere settles it.

    Without one, dates with points have the day first, as wherever they are written so.
    """

    def cell(dates: Dates, place: int) -> tuple[int, str]:
        return int(table.lines[dates.form.rows[place]]), shown(dates.form.texts[place])

    unsettled = [dates for dates in all_dates if dates.needs_order]
    evidence: dict[str, tuple[int, str]] = {}
    for dates in unsettled:
        if dates.parts["mark"] == "-" and len(dates.parts["year"]) == 2:
            line, text = cell(dates, 0)
            raise table.findings.fatal(
                line,
                f"{text} may begin with the day, the month or the year. Say which with "
                f"--dates {DAY_FIRST}, {MONTH_FIRST} or {YEAR_FIRST}.",
            )
        first, second = dates.field("first"), dates.field("second")
        for order, day, month in (
            (DAY_FIRST, first, second),
            (MONTH_FIRST, second, first),
        ):
            if len(places := np.flatnonzero((day > 12) & (day <= 31) & (month <= 12))):
                evidence.setdefault(order, cell(dates, places[0]))
    if len(evidence) == 2:
        (line, text), (other_line, other) = evidence[DAY_FIRST], evidence[MONTH_FIRST]
        raise table.findings.fatal(
            line,
            f"{text} has the day first, but {other} on line {other_line} has the month "
            "first. Write all dates in one order; --dates then finds the odd ones.",
        )
    for order, (line, text) in evidence.items():
        words = order.replace("-", " ")
        table.findings.note(line, f"dates have the {words}, as in {text}.")
        return order
    for dates in unsettled:
        if (place := first_ambiguous(dates)) is not None:
            line, text = cell(dates, place)
            raise table.findings.fatal(line, ambiguous(text))
    return None


def warn_of_swapped(all_dates: list[Dates], table: LogTable) -> None:
    """Warn of signs that a spreadsheet has swapped day and month.

    One that is set to the other order converts only the dates up to the 12th.
    """
    texts = [dates for dates in all_dates if dates.needs_order]
    others = [dates for dates in all_dates if not dates.needs_order]
    none_could = all(
        (np.maximum(dates.field("first"), dates.field("second")) > 12).all()
        for dates in texts
    )
    all_could = all((dates.field("day") <= 12).all() for dates in others)
    if texts and others and none_could and all_could:
        table.warn(
            int(table.lines[others[0].form.rows[0]]),
            f"dates up to the 12th, such as {shown(others[0].form.texts[0])}, have "
            "another form than the rest. Check that no spreadsheet swapped their day "
            "and month.",
        )


def ambiguous(text: str) -> str:
    return (
        f"in {text}, day and month cannot be told apart, and no date of the log "
        f"settles it. Say which comes first with --dates {DAY_FIRST} or --dates "
        f"{MONTH_FIRST}."
    )
