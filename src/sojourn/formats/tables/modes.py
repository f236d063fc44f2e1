"""Joining the rows of one component, each of which is one of its failure modes."""

import re
from typing import Any, NamedTuple

from sojourn.model.problems import Findings, shown

# These describe the whole component. Any other key belongs to the mode of its row.
WHOLE_KEYS = (
    "label",
    "count",
    "needed",
    "running",
    "standby",
    "switch_success",
    "capacity",
)

_ALL_MODES = re.compile(
    r"(?:all|total)(?: (?:failure )?modes| failures)?", re.IGNORECASE
)


class Entry(NamedTuple):
    """One row of a component list."""

    line: int
    mode: str | None
    keys: dict[str, Any]


def component_of(name: str, entries: list[Entry], findings: Findings) -> dict[str, Any]:
    """The keys of the component that has these rows. One row needs no `modes`."""
    lines = findings.origin.lines
    lines["components", name] = entries[0].line
    if len(entries) == 1:
        return entries[0].keys
    whole: dict[str, Any] = {}
    modes: dict[str, dict[str, Any]] = {}
    for entry in entries:
        if fault := _fault_of_mode(name, entry, entries):
            findings.on_line(entry.line, fault)
            continue
        mode = modes[str(entry.mode)] = {}
        lines["components", name, "modes", entry.mode] = entry.line
        for key, value in entry.keys.items():
            if key not in WHOLE_KEYS:
                mode[key] = value
                continue
            earlier = lines.setdefault(("components", name, key), entry.line)
            if whole.setdefault(key, value) != value:
                findings.on_line(
                    entry.line,
                    f"{shown(name)} has `{key}` {shown(value)} here, but "
                    f"{shown(whole[key])} on line {earlier}. That is a key of the "
                    "whole component, so give all its modes the same.",
                )
    return {**whole, "modes": modes}


def _fault_of_mode(name: str, entry: Entry, entries: list[Entry]) -> str | None:
    twin = next(other for other in entries if other.mode == entry.mode)
    if twin is not entry:
        if entry.mode is None:
            remedy = "Rename one, or give one row a count."
            return f"{shown(name)} is on line {twin.line} too. {remedy}"
        return (
            f"the mode {shown(entry.mode)} of {shown(name)} is on line {twin.line} "
            "too. Rename one."
        )
    if entry.mode is None:
        if any(other.mode for other in entries):
            return f"{shown(name)} has other rows, and this names no mode. Name it."
    elif _ALL_MODES.fullmatch(entry.mode):
        return (
            f"{shown(entry.mode)} includes the other modes of {shown(name)}, which "
            "would count twice. Delete this row, or those."
        )
    return None
