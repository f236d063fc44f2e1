"""A state log as the stays in each state, and how each one ended."""

import numpy as np

from sojourn.fitting.logs.columns.column_values import (
    Amounts,
    NameColumn,
    flags_in,
    names_in,
    require_filled,
)
from sojourn.fitting.logs.columns.log_headings import Role
from sojourn.fitting.logs.columns.roles import Columns
from sojourn.fitting.logs.log import Kind, Log, Subject
from sojourn.fitting.logs.log_table import LogTable, grouped
from sojourn.fitting.logs.times.timeline import ObservationPeriod, Timeline
from sojourn.fitting.sample import Sample
from sojourn.problems import listed, shown

MOST_STATES = 200  # a column with more values probably holds readings or remarks
STILL_THERE = -1  # in place of the next state
# Names that are clearly up or down. With any other, the user says which are down.
UP_NAMES = {"up", "running", "working", "operating", "ok", "good"}
DOWN_NAMES = {"down", "failed", "broken", "repair", "in repair", "under repair"}


def read_states(table: LogTable, columns: Columns, watch: ObservationPeriod) -> Log:
    """Read a state log as the stays in each state."""
    column = columns[Role.TIME]
    states = names_in(columns[Role.STATE], table)
    units = names_in(columns.get(Role.UNIT), table)
    require_filled(column, table)
    if len(states.names) > MOST_STATES:
        raise table.findings.fatal(
            table.header.line,
            f"{shown(columns[Role.STATE].heading.text)} holds {len(states.names):,} "
            f"different states, and {MOST_STATES} is the limit. Group them.",
        )
    timeline = Timeline([column], Amounts(table, [column]), table, watch)
    (times,) = timeline.times
    start, end = timeline.limits(times)
    rows = _changes(table, times, states.codes, units.codes)

    state, entered = states.codes[rows], times[rows]
    goes_on = np.append(units.codes[rows][1:] == units.codes[rows][:-1], False)
    left = np.where(goes_on, np.roll(entered, -1), np.inf)
    target = np.where(left <= end, np.roll(state, -1), STILL_THERE)
    is_watched = (entered <= end) & ((left > start) | (entered >= start))
    if not is_watched.all():
        lines = np.sort(table.lines[rows[~is_watched]]).tolist()
        message = f"stays outside the watch are left out, on line {listed(lines)}."
        table.warn(None, message)
    if start < times.min():
        message = "no state is known before the first row, so the watch starts there."
        table.warn(None, message)
        start = times.min()
    stays = (np.minimum(left, end) - np.maximum(entered, start)) / timeline.ticks
    state, target, stays = state[is_watched], target[is_watched], stays[is_watched]
    if (target == STILL_THERE).all():
        message = "no state changes during the watch, so there is nothing to fit."
        raise table.findings.fatal(None, message)

    watched = f"from {timeline.text(start)} to {timeline.text(end)}"
    log = Log(Kind.STATES, [], timeline.time_unit, watched, is_dated=timeline.is_dated)
    seen = list(dict.fromkeys(state.tolist()))
    log.states = [states.names[code] for code in seen]
    log.down = _down(table, columns, states)
    stays_in = grouped(state)
    for code, source in zip(seen, log.states, strict=True):
        own = stays_in[code]
        for next_code in sorted(
            set(target[own].tolist()) - {STILL_THERE}, key=seen.index
        ):
            sample = Sample.of(stays[own], target[own] == next_code)
            name = states.names[next_code]
            subject = Subject(f"{source} -> {name}", "transition", source, sample, name)
            log.subjects.append(subject)
    if len(units.names) > 1:
        message = (
            f"the {len(units.names):,} units are taken as alike, and each as watched"
        )
        table.findings.note(None, message + " from its first row to the end.")
    return log


def _changes(
    table: LogTable, times: np.ndarray, states: np.ndarray, units: np.ndarray
) -> np.ndarray:
    """Return the rows at which a unit's state changes, by unit and in order of time."""
    steps = np.diff(times)
    is_newest_first = (steps < 0).sum() > (steps > 0).sum()
    places = np.arange(len(times))
    rows = np.lexsort((-places if is_newest_first else places, times, units))
    is_same_unit = np.diff(units[rows]) == 0
    is_change = np.diff(states[rows]) != 0
    at_once = np.flatnonzero(is_same_unit & is_change & (np.diff(times[rows]) == 0))
    if len(at_once):
        lines = np.sort(table.lines[rows[at_once + 1]]).tolist()
        table.warn(
            None,
            f"a unit enters two states at one time, on line {listed(lines)}. They are "
            "taken in the order of the log; if they are different units, add a column "
            "Unit.",
        )
    return rows[np.append(True, is_change | ~is_same_unit)]


def _down(table: LogTable, columns: Columns, states: NameColumn) -> list[str] | None:
    """Return the down states, if a column or their very names say so."""
    column = columns.get(Role.UP) or columns.get(Role.DOWN)
    if column is None:
        if all(name.lower() in UP_NAMES | DOWN_NAMES for name in states.names):
            return [name for name in states.names if name.lower() in DOWN_NAMES]
        return None
    flags = flags_in(column, table)
    is_down = flags if Role.DOWN in columns else ~flags
    _, firsts = np.unique(states.codes, return_index=True)
    table.refuse(
        np.flatnonzero(is_down != is_down[firsts][states.codes]),
        lambda row: (
            f"this and line {table.lines[firsts[states.codes[row]]]} disagree on "
            f"whether {shown(states.names[states.codes[row]])} is down. Correct one."
        ),
    )
    table.findings.raise_errors()
    return [
        name for name, row in zip(states.names, firsts, strict=True) if is_down[row]
    ]
