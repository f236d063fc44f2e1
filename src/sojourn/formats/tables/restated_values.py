"""What a list states in its own way: votes, the rates of a data sheet, and stock."""

import re
from typing import Any

from sojourn.errors import SojournError
from sojourn.formats.tables.columns.headings import DATA_SHEET_RATES
from sojourn.formats.tables.list_rows import ListRows
from sojourn.formats.tables.mode_rows import ComponentRow
from sojourn.formats.tables.sheets.sheet import Row
from sojourn.formats.tables.sheets.unit_spellings import RATE, CellUnit
from sojourn.problems import Findings, listed, shown

AGREEMENT = 0.01  # between two figures that were rounded for display

_VOTE = re.compile(r"(\d{1,4}) ?(?:oo|[ -]out[ -]of[ -]|of) ?(\d{1,4})", re.IGNORECASE)


def vote_in(text: str) -> dict[str, int]:
    """Return the keys that 2oo3 stands for."""
    match = _VOTE.fullmatch(text)
    if match is None or not 0 < int(match[1]) <= int(match[2]):
        raise SojournError(f"{shown(text)} is not a vote such as 1oo2 or 2oo3.")
    return {"count": int(match[2]), "needed": int(match[1])}


def share_detected(detected: float, undetected: float) -> float:
    return detected / (detected + undetected) if detected else 0.0


def dangerous_rate(records: ListRows, row: Row, keys: dict[str, Any]) -> dict[str, Any]:
    """Return the rate and coverage that λDU gives with λDD or the row's DC."""
    columns = {
        column.key: column
        for column in records.columns
        if column.key in DATA_SHEET_RATES and column.key in keys
    }
    rates = {key: records.per_hour(row, column) for key, column in columns.items()}
    if min(rates.values()) < 0:
        raise SojournError("a failure rate is negative. Correct it.")
    detected = rates.get("detected_rate", 0.0)
    undetected = rates.get("undetected_rate", 0.0)
    if len(rates) == 1 and (coverage := keys.get("diagnostic_coverage")) is not None:
        share = coverage if "detected_rate" in rates else 1 - coverage
        if share == 0:
            raise SojournError("its DC leaves a rate open. Give both λDU and λDD.")
        total = (detected + undetected) / share
    else:
        total, coverage = detected + undetected, share_detected(detected, undetected)
    base = records.measured(row, next(iter(columns.values())))[1].base
    unit = CellUnit(RATE, base)
    amount = float(f"{total / unit.in_hours(1):.15g}")  # without a stray last digit
    rate = unit.quantity(amount, records.time_unit)
    if coverage == 0 and "test_interval" in keys:  # tests imply hidden failures
        return {"failure_rate": rate}
    return {"failure_rate": rate, "diagnostic_coverage": float(f"{coverage:.15g}")}


def stores_of(
    entries: dict[str, list[ComponentRow]], findings: Findings
) -> dict[str, dict[str, Any]]:
    """Move stock and lead time from the rows to their stores.

    A row that names no store has one of its own.
    """
    stores: dict[str, dict[str, Any]] = {}
    users: dict[str, list[ComponentRow]] = {}
    for name, rows in entries.items():
        for entry in rows:
            stated: dict[str, Any] = {
                key: entry.keys.pop(key)
                for key in ("stock", "lead_time")
                if key in entry.keys
            }
            if not stated and "spares" not in entry.keys:
                continue
            own = f"{name} {entry.mode}" if len(rows) > 1 else name
            store = entry.keys.get("spares", f"{own} spares")
            while store in entries:  # a store cannot have the name of a component
                store += " spares"
            entry.keys["spares"] = store
            stores.setdefault(store, {}).update(stated)
            users.setdefault(store, []).append(entry)
            findings.origin.lines.setdefault(("stores", store), entry.line)
    for key, result in (
        ("lead_time", "no lead time is given for {}, so no repair waits for them."),
        ("stock", "no stock is given for {}, so it is taken as 0."),
    ):
        if lacking := [name for name, store in stores.items() if key not in store]:
            message = result.format(listed(lacking, show=shown))
            line = users[lacking[0]][0].line
            findings.note(line, f"{message} Fill it in.", "warning")
        for name in lacking if key == "lead_time" else ():
            del stores[name]
            for entry in users[name]:
                del entry.keys["spares"]
    return {name: {"stock": 0} | store for name, store in stores.items()}
