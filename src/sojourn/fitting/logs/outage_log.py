"""An outage log as the lives and repairs of each component."""

from typing import NamedTuple

import numpy as np

from sojourn.fitting.logs.columns.column_values import Amounts, NameColumn, names_in
from sojourn.fitting.logs.columns.log_headings import Role
from sojourn.fitting.logs.columns.roles import Columns
from sojourn.fitting.logs.columns.start_and_end import how_to_read_as_lives
from sojourn.fitting.logs.log import Kind, Log, Subject
from sojourn.fitting.logs.log_table import LogTable
from sojourn.fitting.logs.times.timeline import ObservationPeriod, Timeline
from sojourn.fitting.sample import Sample
from sojourn.problems import listed, shown

UNNAMED = "unit"  # the one component of a log that names none
ROUNDING = 1e-14  # relative, of a start plus a duration


class Outages(NamedTuple):
    """Outages by component, in order of time. One that goes on ends at infinity."""

    rows: np.ndarray
    components: np.ndarray
    failed: np.ndarray
    restored: np.ndarray

    def only(self, chosen: np.ndarray | slice) -> "Outages":
        return Outages(*(values[chosen] for values in self))


def read_outages(table: LogTable, columns: Columns, watch: ObservationPeriod) -> Log:
    """Read an outage log as the lives and repairs of each component."""
    components = names_in(columns.get(Role.COMPONENT), table, UNNAMED)
    timeline, failed, restored = _times(table, columns, watch)
    outages = _in_order(table, components, timeline, failed, restored, columns)
    start, end = timeline.limits(np.append(failed, restored))

    is_before = (outages.failed < start) & (outages.restored <= start)
    is_outside = is_before | (outages.failed > end)
    if is_outside.any():
        lines = np.sort(table.lines[outages.rows[is_outside]]).tolist()
        message = f"outages outside the watch are left out, on line {listed(lines)}."
        table.warn(None, message)
    outages = outages.only(~is_outside)

    watched = f"from {timeline.text(start)} to {timeline.text(end)}"
    log = Log(Kind.OUTAGES, [], timeline.time_unit, watched, is_dated=timeline.is_dated)
    firsts = np.searchsorted(outages.components, np.arange(len(components.names) + 1))
    for code, name in enumerate(components.names):
        own = outages.only(slice(firsts[code], firsts[code + 1]))
        if len(own.rows) and own.failed[0] < start:
            table.warn(
                int(table.lines[own.rows[0]]),
                f"{shown(name)} is down when the watch starts, so this outage counts "
                "neither as a failure nor as a repair.",
            )
        _add_component(log, name, own, start, end, timeline.ticks)
    if watch.start is None or watch.end is None:
        table.findings.note(
            None,
            "the watch is taken from the log, which leaves out the running time before "
            "the first outage or after the last. Give --start and --end to count it.",
        )
    return log


def _times(
    table: LogTable, columns: Columns, watch: ObservationPeriod
) -> tuple[Timeline, np.ndarray, np.ndarray]:
    """Return when each row's outage began and ended; NaN where the row does not say."""
    first = columns[Role.FAILED]
    if Role.RESTORED in columns:
        moments = [first, columns[Role.RESTORED]]
        timeline = Timeline(moments, Amounts(table, moments), table, watch)
        failed, restored = timeline.times
        has_end = ~np.isnan(restored)
    else:
        spans = columns[Role.DURATION]
        amounts = Amounts(table, [first, spans])
        timeline = Timeline([first], amounts, table, watch)
        durations = amounts.of(spans, timeline.time_unit) * timeline.ticks
        (failed,) = timeline.times
        restored = failed + durations
        has_end = ~np.isnan(durations)
    table.refuse(
        np.flatnonzero(np.isnan(failed) & has_end),
        lambda _: (
            f"the outage has an end, but {shown(first.heading.text)} is empty. "
            "Fill it in, or delete the row."
        ),
    )
    return timeline, failed, restored


def _in_order(
    table: LogTable,
    components: NameColumn,
    timeline: Timeline,
    failed: np.ndarray,
    restored: np.ndarray,
    columns: Columns,
) -> Outages:
    """Return the outages in order. Those that run backward or overlap are errors."""

    def backward(row: int) -> str:
        name = shown(components.names[components.codes[row]])
        return (
            f"{name} is restored at {timeline.text(restored[row])}, before it failed "
            f"at {timeline.text(failed[row])}. Correct one of the two."
        )

    table.refuse(np.flatnonzero(restored < failed), backward)
    ends = np.where(np.isnan(restored), np.inf, restored)
    rows = np.lexsort((ends, failed, components.codes))
    rows = rows[ends[rows] >= failed[rows]]  # a row without times only names a unit
    earlier, later = rows[:-1], rows[1:]
    is_same_unit = components.codes[earlier] == components.codes[later]
    is_early = failed[later] + ROUNDING * abs(failed[later]) < ends[earlier]
    previous = np.zeros(len(failed), int)
    previous[later] = earlier

    def overlap(row: int) -> str:
        name = shown(components.names[components.codes[row]])
        other = previous[row]
        line = table.lines[other]
        if (failed[row], ends[row]) == (failed[other], ends[other]):
            return f"it repeats, and so overlaps, line {line}. Delete one of them."
        is_open = ends[other] == np.inf
        until = "has no end" if is_open else f"lasts until {timeline.text(ends[other])}"
        return (
            f"{name} fails at {timeline.text(failed[row])}, which overlaps its outage "
            f"of line {line}: that {until}. Correct or merge them, or give each unit a "
            "name of its own."
        )

    overlaps = later[is_same_unit & is_early]
    table.refuse(overlaps, overlap)
    start, end = columns[Role.FAILED], columns.get(Role.RESTORED)
    if len(overlaps) and end and start.heading.side and not timeline.is_dated:
        message = f"these may be no outages. {how_to_read_as_lives(start, end)}"
        table.findings.on_line(table.header.line, message)
    table.findings.raise_errors()
    return Outages(rows, components.codes[rows], failed[rows], ends[rows])


def _add_component(
    log: Log, name: str, outages: Outages, start: float, end: float, ticks: int
) -> None:
    if len(outages.rows) and outages.failed[0] < start:
        start = min(outages.restored[0], end)
        outages = outages.only(slice(1, None))
    restored = np.minimum(outages.restored, end)
    lives = np.append(outages.failed, end) - np.append(start, restored)
    lives = np.maximum(lives, 0) / ticks
    has_failed = np.arange(len(lives)) < len(outages.failed)
    opens = bool(has_failed[0] and lives[0] == 0)
    life = Sample.of(lives, has_failed, opens_the_watch=opens)
    repair = Sample.of((restored - outages.failed) / ticks, outages.restored <= end)
    log.subjects.append(Subject(f"{name}.life", "life", name, life))
    log.subjects.append(Subject(f"{name}.repair", "repair", name, repair))
    log.histories[name] = lives[int(opens) : -1]
