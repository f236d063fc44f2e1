"""Joining the rows of one component, each of which is one of its failure modes."""

import re
from collections import defaultdict
from collections.abc import Collection
from typing import Any, NamedTuple

from sojourn.formats.tables.spellings import (
    join_spellings,
    spelling_variants,
    warn_of_near_names,
)
from sojourn.model.fields.component_fields import UNITS
from sojourn.problems import Findings, shown

_ALL_MODES = re.compile(
    r"(?:all|total)(?: (?:failure )?modes| failures)?", re.IGNORECASE
)


class ComponentRow(NamedTuple):
    """One row of a component list."""

    line: int
    mode: str | None
    keys: dict[str, Any]


def rows_by_component(
    rows: list[tuple[str, ComponentRow]], wanted: Collection[str], findings: Findings
) -> dict[str, list[ComponentRow]]:
    """Group the rows by component, joining names that differ only in their typing.

    `wanted` are the names in the structure. Two spellings that both stand there are two
    components.
    """
    modes: dict[str, set[str | None]] = defaultdict(set)
    for name, entry in rows:
        modes[name].add(entry.mode)
    chosen: dict[str, str] = {}
    for lines in spelling_variants((name, entry.line) for name, entry in rows):
        differ_in_mode = len({mode for name in lines for mode in modes[name]}) > 1
        if differ_in_mode and sum(name in wanted for name in lines) < 2:
            chosen |= join_spellings(lines, "component", findings, wanted)
    entries: dict[str, list[ComponentRow]] = defaultdict(list)
    for name, entry in rows:
        entries[chosen.get(name, name)].append(entry)
    names = [(name, own[0].line) for name, own in entries.items()]
    warn_of_near_names(names, "components", findings)
    return entries


def component_of(
    name: str, entries: list[ComponentRow], findings: Findings
) -> dict[str, Any]:
    """Return the keys of the component that has these rows.

    One row needs no `modes`.
    """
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
            if key not in UNITS:  # it belongs to the mode of its row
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
    names = [(str(entry.mode), entry.line) for entry in entries]
    warn_of_near_names(names, f"modes of {shown(name)}", findings)
    return {**whole, "modes": modes}


def _fault_of_mode(
    name: str, entry: ComponentRow, entries: list[ComponentRow]
) -> str | None:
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
