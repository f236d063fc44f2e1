"""The moments of a log on one axis, whether it gives them as dates or as numbers."""

import datetime
import math
import re
from dataclasses import dataclass

import numpy as np

from sojourn.errors import SojournError
from sojourn.expressions.time_units import HOURS
from sojourn.fitting.logs.columns.column_values import Amounts
from sojourn.fitting.logs.columns.log_headings import Heading, Role
from sojourn.fitting.logs.log_table import LogColumn, LogTable
from sojourn.fitting.logs.times.dates import (
    DAY_FIRST,
    MONTH_FIRST,
    SECONDS_IN_A_DAY,
    YEAR_FIRST,
    Dates,
    ambiguous,
    date_match,
    first_ambiguous,
    order_of,
    warn_of_swapped,
)
from sojourn.fitting.logs.times.time_zones import offsets_in, zone_named
from sojourn.formats.tables.columns.titles import (
    stated_time_unit,
    warn_of_factors,
    warn_of_units,
)
from sojourn.formats.tables.sheets.unit_spellings import TIME, CellUnit, unit_written
from sojourn.problems import shown

SPREADSHEET = "spreadsheet"
DATE_FORMS = (DAY_FIRST, MONTH_FIRST, YEAR_FIRST, SPREADSHEET)
SPREADSHEET_1970 = 25_569  # spreadsheets count days from the end of 1899
SPREADSHEET_DAYS = (32_874, 54_789)  # 1990 to 2050, in that count
POSSIBLE_DAYS = (3_654, 109_575)  # 1910 to 2200
UNIX_SECONDS = (6e8, 2.5e9)  # 1989 to 2049; as hours, they would be absurd

_NUMBER = re.compile(r"0+(?:[.,]0+)?")
_FINE = re.compile(r"[.,]000")
_QUANTITY = re.compile(r"([-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?) ?(\D.*)?")

Moment = str | float | datetime.date | None


@dataclass(frozen=True)
class ObservationPeriod:
    """What the user says of a log's times."""

    start: Moment = None
    end: Moment = None
    dates: str | None = None
    timezone: datetime.tzinfo | None = None


def time_unit_of(columns: list[LogColumn], table: LogTable) -> str:
    """Return the unit of a log of numbers: from its headings or title, or the hour."""
    for heading in (column.heading for column in columns):
        if heading.unknown_remark:
            table.warn(
                table.header.line,
                f"the {shown(heading.unknown_remark)} of {shown(heading.text)} is no "
                "known unit, and is left out. Write a unit as in (days) or (1000 h).",
            )
    title = f"column {shown(columns[0].heading.text)}"
    units = [column.heading.unit for column in columns if column.heading.unit]
    if units:
        if units[0].scale == 1:
            warn_of_factors(table.titles, title, table.findings)
        return units[0].base
    time_unit = stated_time_unit(table.titles) or "hour"
    warn_of_units(table.titles, title, time_unit, table.findings)
    return time_unit


def _as_column(moment: Moment) -> LogColumn:
    return LogColumn(Heading("", Role.TIME), [str(moment).strip()])


def _is_date(moment: Moment) -> bool:
    return any(date_match(form.pattern) for form in _as_column(moment).forms)


class Timeline:
    """The moments of a log on one scale of time.

    `times` holds each column's moments, with NaN for an empty cell.

    They are in ticks. For dates a tick is a second, so that differences are exact.
    """

    def __init__(
        self,
        columns: list[LogColumn],
        amounts: Amounts,
        table: LogTable,
        watch: ObservationPeriod,
    ) -> None:
        self.table, self.watch, self.amounts = table, watch, amounts
        self.order = watch.dates if watch.dates != SPREADSHEET else None
        self.offsets: list[np.ndarray] = []  # of each column, where the log has zones
        dated = [
            [Dates(f, match) for f in column.forms if (match := date_match(f.pattern))]
            for column in columns
        ]
        self.is_dated = any(dated) or self._counts_days(columns)
        if self.is_dated:
            self.time_unit = "hour"
            self.times = self._dates(columns, dated)
        else:
            self.time_unit = time_unit_of(columns, table)
            self.times = [amounts.of(column, self.time_unit) for column in columns]
            if watch.dates or watch.timezone:
                message = "the log has no dates, so --dates and --timezone do nothing."
                table.warn(None, message)
        self.ticks = 3600 if self.is_dated else 1  # in one unit of time
        table.findings.raise_errors()

    def _counts_days(self, columns: list[LogColumn]) -> bool:
        """Return whether bare numbers are the dates of a spreadsheet."""
        watch, headings = self.watch, [column.heading for column in columns]
        if watch.dates == SPREADSHEET:
            return True
        forms = [form for column in columns for form in column.forms]
        if not forms:
            return _is_date(watch.start)
        if str(watch.start) in ("0", "0.0"):
            return False
        are_bare = all(_NUMBER.fullmatch(form.pattern) for form in forms)
        if not are_bare or any(heading.unit for heading in headings):
            return False
        extremes = [pick(form.texts) for form in forms for pick in (min, max)]
        values = [float(text.replace(",", ".")) for text in extremes]

        def within(limits: tuple[float, float]) -> bool:
            return limits[0] <= min(values) and max(values) <= limits[1]

        is_told = _is_date(watch.start) or _is_date(watch.end)
        is_told = is_told or any(heading.says_date for heading in headings)
        if within(UNIX_SECONDS) or (is_told and within(POSSIBLE_DAYS)):
            return True
        # So many decimals suggest dates: no hour meter is read that finely.
        if within(SPREADSHEET_DAYS) and any(
            _FINE.search(form.pattern) for form in forms
        ):
            self.table.warn(
                self.table.header.line,
                f"numbers such as {extremes[0]} are read as a spreadsheet's dates. "
                f"Confirm that with --dates {SPREADSHEET}, or head them with a unit.",
            )
            return True
        if within(SPREADSHEET_DAYS):
            raise self.table.findings.fatal(
                self.table.header.line,
                f"numbers such as {extremes[0]} may be hours, or a spreadsheet's "
                f"dates. Give --dates {SPREADSHEET}, or put the unit in the heading, "
                f"as in '{headings[0].text} (h)'.",
            )
        return False

    def _dates(
        self, columns: list[LogColumn], dated: list[list[Dates]]
    ) -> list[np.ndarray]:
        all_dates = [dates for some in dated for dates in some]
        self.order = self.order or order_of(all_dates, self.table)
        warn_of_swapped(all_dates, self.table)
        self.zone_names = frozenset(dates.parts["zone"] for dates in all_dates)
        walls = list(map(self._wall_clock, columns, dated))
        self.table.findings.raise_errors()
        offsets = list(map(self._offsets, columns, dated, walls))
        self.table.findings.raise_errors()
        if all(np.isnan(some).all() for some in offsets):
            return walls
        for column, wall, some in zip(columns, walls, offsets, strict=True):
            self._refuse(
                column,
                np.flatnonzero(np.isnan(some) & ~np.isnan(wall)),
                "has no time zone, while other times have one. Name its zone with "
                "--timezone, as in --timezone Europe/Berlin.",
            )
        self.offsets = offsets
        return [wall - some for wall, some in zip(walls, offsets, strict=True)]

    def _refuse(self, column: LogColumn, rows: np.ndarray, why: str) -> None:
        self.table.refuse(rows, lambda row: f"{shown(column.texts[row])} {why}")

    def _wall_clock(self, column: LogColumn, dated: list[Dates]) -> np.ndarray:
        seconds = np.full(len(column.texts), np.nan)
        for dates in dated:
            seconds[dates.form.rows] = dates.seconds(self.order)
        for form in column.forms:
            if _NUMBER.fullmatch(form.pattern):
                values = np.array([float(t.replace(",", ".")) for t in form.texts])
                seconds[form.rows] = _counted_seconds(values)
        is_filled = np.array(column.texts, object) != ""
        order = f" with the {self.order.replace('-', ' ')}" if self.order else ""
        self._refuse(
            column,
            np.flatnonzero(np.isnan(seconds) & is_filled),
            f"is not a date{order}. Correct it, or write it as in 2024-03-31 14:30.",
        )
        return seconds

    def _offsets(
        self, column: LogColumn, dated: list[Dates], wall: np.ndarray
    ) -> np.ndarray:
        """Return a cell's own zone, or else that of its heading, or else the user's."""
        offsets = np.full(len(wall), np.nan)
        is_bare = ~np.isnan(wall)
        by_zone: dict[str, list[np.ndarray]] = {}
        for dates in dated:
            rows = dates.form.rows
            if (given := dates.offsets) is not None:
                offsets[rows], is_bare[rows] = given, False
            elif dates.parts["zone"]:
                by_zone.setdefault(dates.parts["zone"], []).append(rows)
                is_bare[rows] = False
        if is_bare.any() and (column.heading.zone or self.watch.timezone):
            by_zone.setdefault(column.heading.zone, []).append(np.flatnonzero(is_bare))
        for name, parts in by_zone.items():
            rows = np.sort(np.concatenate(parts))
            try:
                zone = (
                    zone_named(name, self.zone_names) if name else self.watch.timezone
                )
            except SojournError as error:
                line = int(self.table.lines[rows[0]])
                raise self.table.findings.fatal(line, str(error)) from None
            assert zone is not None
            offsets[rows], twice = offsets_in(zone, wall[rows])
            skipped = rows[np.isnan(offsets[rows])]
            why = f"never was in {zone}: the clocks skipped that hour. Correct it."
            self._refuse(column, skipped, why)
            if twice.any():
                row = rows[twice][0]
                self.table.warn(
                    int(self.table.lines[row]),
                    f"{shown(column.texts[row])} came twice in {zone}, as the clocks "
                    "went back. Such times are read as the first. Add an offset.",
                )
        return offsets

    def limits(self, times: np.ndarray) -> tuple[float, float]:
        """Return the observation period; by default from the first time to the last."""
        times = times[~np.isnan(times)]
        start, end = self.watch.start, self.watch.end
        if not len(times) and (start is None or end is None):
            message = "the log holds no time. Give the watch with --start and --end."
            raise self.table.findings.fatal(None, message)
        first = times.min() if start is None else self._moment(start, "--start")
        last = times.max() if end is None else self._moment(end, "--end")
        if last <= first:
            raise self.table.findings.fatal(
                None,
                f"the watch from {self.text(first)} to {self.text(last)} has no "
                "length. Give a --start that is before the --end.",
            )
        return float(first), float(last)

    def _moment(self, moment: Moment, option: str) -> float:
        forms = _as_column(moment).forms
        match = date_match(forms[0].pattern) if forms else None
        quantity = _QUANTITY.fullmatch(str(moment).strip())
        if self.is_dated and match:
            dates = Dates(forms[0], match)
            if self.order is None and first_ambiguous(dates) is not None:
                raise SojournError(f"{option}: {ambiguous(shown(moment))}")
            value = self._in_utc(dates.seconds(self.order), dates)
        elif self.is_dated and quantity and not quantity[2]:
            value = self._in_utc(_counted_seconds(np.array([float(quantity[1])])), None)
        elif quantity and not self.is_dated:
            unit = CellUnit(TIME, self.time_unit)
            given = unit_written(quantity[2]) if quantity[2] else unit
            is_time = given is not None and given.dimension == TIME
            scale = (
                given.in_hours(1) / HOURS[unit.base] if given and is_time else math.nan
            )
            value = float(quantity[1]) * scale
        else:
            value = math.nan
        if not math.isfinite(value):
            kind = "date, such as 2024-03-31" if self.is_dated else "number, such as 0"
            raise SojournError(
                f"{option} is {shown(str(moment))}, but this log needs a {kind}."
            )
        return value

    def _in_utc(self, wall: np.ndarray, dates: Dates | None) -> float:
        """Return a limit in UTC. Without a zone, it takes that of the nearest row."""
        if np.isnan(wall[0]) or not self.offsets:
            return float(wall[0])
        zone = self.watch.timezone
        if dates and dates.offsets is not None:
            return float(wall[0] - dates.offsets[0])
        if dates and dates.parts["zone"]:
            zone = zone_named(dates.parts["zone"], self.zone_names)
        if zone is not None:
            return float(wall[0] - offsets_in(zone, wall).seconds[0])
        nearest = np.nanargmin(abs(np.concatenate(self.times) - wall[0]))
        return float(wall[0] - np.concatenate(self.offsets)[nearest])

    def text(self, time: float) -> str:
        if not self.is_dated:
            return f"{time:.10g}"
        moment = np.datetime_as_string(np.datetime64(round(time), "s"))
        text = str(moment).replace("T", " ").removesuffix(":00")
        return f"{text} UTC" if self.offsets else text.removesuffix(" 00:00")


def _counted_seconds(values: np.ndarray) -> np.ndarray:
    """Return seconds since 1970, from a spreadsheet's days or Unix time; else NaN."""
    are_days = (values >= POSSIBLE_DAYS[0]) & (values <= POSSIBLE_DAYS[1])
    are_seconds = (values >= UNIX_SECONDS[0]) & (values <= UNIX_SECONDS[1])
    seconds = np.round((values - SPREADSHEET_1970) * SECONDS_IN_A_DAY)
    return np.select([are_days, are_seconds], [seconds, values], np.nan)
