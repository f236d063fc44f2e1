"""Joining a column of dates and a column of times of day."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from sojourn.fitting.logs.columns.contents import holds_dates
from sojourn.fitting.logs.log_table import LogColumn
from sojourn.fitting.logs.times.dates import SECONDS_IN_A_DAY


def _clock(text: str) -> str:
    """Return a time of day as text.

    A spreadsheet may keep it as a fraction of a day.
    """
    if not re.fullmatch(r"0(?:[.,]\d+)?", text):
        return text
    seconds = round(float(text.replace(",", ".")) * SECONDS_IN_A_DAY)
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def joined(first: LogColumn, after: Iterable[str]) -> LogColumn:
    texts = [f"{a} {b}".strip() for a, b in zip(first.texts, after, strict=True)]
    return LogColumn(first.heading, texts)


def with_clock(days: LogColumn, clock: LogColumn) -> LogColumn:
    """Join a column of dates and one of times of day into one of moments."""
    if not holds_dates(days):  # a spreadsheet's count of days
        origin = np.datetime64("1899-12-30")
        dates = {
            t: str(origin + int(t))
            for t in set(days.texts)
            if re.fullmatch(r"\d{5}", t)
        }
        days = LogColumn(days.heading, [dates.get(text, text) for text in days.texts])
    if any(re.search("[T ]00?:00", form.pattern) for form in days.forms):
        midnight = re.compile(r"[T ]00?:00(?::00)?$")
        days = LogColumn(days.heading, [midnight.sub("", text) for text in days.texts])
    clocks = {text: _clock(text) for text in set(clock.texts)}
    moments = joined(days, map(clocks.__getitem__, clock.texts))
    zone = clock.heading.zone or days.heading.zone
    return LogColumn(replace(days.heading, zone=zone), moments.texts)
