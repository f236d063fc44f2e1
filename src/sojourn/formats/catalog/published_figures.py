"""Reading a model's `published` key: figures printed elsewhere, singly or in tables."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from sojourn.errors import SojournError
from sojourn.key_paths import ListItem
from sojourn.model.fields.published_fields import FIGURE, PUBLISHED, SEARCHES, STUDIES
from sojourn.problems import Findings, Place, shown, unknown

_NUMERAL = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?")
_EXAMPLE = '{measure: availability, value: "0.9885"}'

Keys = dict[str, Any]


@dataclass(frozen=True)
class Figure:
    """One printed figure, and what it is a figure of."""

    place: Place
    where: str
    measure: str
    settings: Mapping[str, Any]  # of parameters, and of the time t
    printed: str  # a number or a closed form
    reason: str
    study: str | None = None
    parameter: str = ""  # the one that the study varies
    interval: Any = None  # in which a search looks


def last_digit(printed: str) -> int | None:
    """Return the power of ten of a number's last printed digit.

    A closed form has none.
    """
    return (
        int(Decimal(printed).as_tuple().exponent)
        if _NUMERAL.fullmatch(printed)
        else None
    )


def read_figures(
    published: Any, parameters: Collection[str], findings: Findings
) -> list[Figure]:
    """Return the figures that are well formed.

    The faults of the others go to `findings`.
    """
    if published is None:
        return []
    if not isinstance(published, list | tuple):
        findings.add(
            ("published",), f"this is not a list. Write each figure as - {_EXAMPLE}."
        )
        return []
    figures, settable = [], [*parameters, "t"]
    for number, entry in enumerate(published, 1):
        where = entry.get("where") if isinstance(entry, Mapping) else None
        label = f"entry {number}" + (f" ({where})" if where else "")
        place: Place = ("published", ListItem(number - 1, label))
        # An entry stops at its first fault, which would otherwise repeat for every cell
        # of a table.
        with findings.at(place):
            keys = _keys(entry, PUBLISHED, settable)
            is_table = "columns" in keys or "rows" in keys
            for own_place, own in (
                _cells(place, keys, settable) if is_table else [(place, keys)]
            ):
                try:
                    figures.append(_figure(own_place, own, parameters))
                except SojournError as error:
                    findings.add(own_place, str(error))
                    break
    return figures


def _keys(given: Any, known: Collection[str], settable: list[str]) -> Keys:
    if not isinstance(given, Mapping):
        raise SojournError(f"{shown(given)} is not a mapping. Write it as {_EXAMPLE}.")
    for key, value in given.items():
        if key not in known:
            hint = (
                " Inside {...}, quote a value that has a comma."
                if value is None
                else ""
            )
            raise SojournError(unknown("key", str(key), known) + hint)
    settings = given.get("set", {})
    if not isinstance(settings, Mapping):
        raise SojournError(
            f"`set` is {shown(settings)}, not a mapping. "
            "Write it as {name: value, ...}."
        )
    for name in settings:
        if name not in settable:
            raise SojournError(
                "`set` has an " + unknown("parameter", str(name), settable)
            )
    return dict(given)


def _merged(outer: Keys, inner: Keys) -> Keys:
    return outer | inner | {"set": {**outer.get("set", {}), **inner.get("set", {})}}


def _cells(
    place: Place, table: Keys, settable: list[str]
) -> Iterator[tuple[Place, Keys]]:
    """Yield the keys of each figure in a table, one column of values after another."""
    columns = table.get("columns")
    rows = table.get("rows")
    if not (
        isinstance(columns, list | tuple) and isinstance(rows, list | tuple) and rows
    ):
        raise SojournError(
            "a table needs two lists, as in columns: [t, value] and rows: [[10, "
            '"0.9419"]].'
        )
    valued: dict[int, Keys] = {}
    for k, column in enumerate(columns):
        if isinstance(column, Mapping) or column == "value":
            valued[k] = {} if column == "value" else _keys(column, FIGURE, settable)
        elif column not in FIGURE and column not in settable:
            raise SojournError(unknown("column", str(column), [*FIGURE, *settable]))
        elif columns.count(column) > 1:
            raise SojournError(f"the column {shown(column)} is repeated. Keep one.")
    if not valued or any("value" in keys for keys in (table, *valued.values())):
        raise SojournError(
            "a table has its values in its rows. "
            "Name their column `value`, and use that key no more."
        )
    by_row = []
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list | tuple) or len(row) != len(columns):
            raise SojournError(
                f"row {number} is {shown(row)}, but there are {len(columns)} columns. "
                "Give a list with a cell for each, and quote a cell that has a comma."
            )
        cells = {columns[k]: cell for k, cell in enumerate(row) if k not in valued}
        keys = _keys(
            {name: cell for name, cell in cells.items() if name in FIGURE},
            FIGURE,
            settable,
        )
        by_row.append(
            _merged(
                keys,
                {
                    "set": {
                        name: cell for name, cell in cells.items() if name not in FIGURE
                    }
                },
            )
        )
    for k, own in valued.items():
        for number, (row, keys) in enumerate(zip(rows, by_row, strict=True), 1):
            yield (
                (*place, f"row {number}"),
                _merged(_merged(table, own), keys) | {"value": row[k]},
            )


def _figure(place: Place, keys: Keys, parameters: Collection[str]) -> Figure:
    for key in ("measure", "value"):
        if keys.get(key) in (None, ""):
            raise SojournError(f"it has no `{key}`. Write it as {_EXAMPLE}.")
    for key in ("where", "measure", "reason"):
        if isinstance(keys.get(key), Mapping | list | tuple | bool):
            raise SojournError(
                f"`{key}` is {shown(keys[key])}, not text. Put it in quotes."
            )
    value = keys["value"]
    if isinstance(value, float):
        raise SojournError(
            f"the value {value!r} has no quotes, so its trailing zeros are lost. "
            "Quote it as printed."
        )
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise SojournError(
            f"the value {shown(value)} is neither a number nor a closed form. "
            "Quote one as printed."
        )
    where, reason = (
        " ".join(str(keys.get(key) or "").split()) for key in ("where", "reason")
    )
    settings = keys.get("set", {})
    printed = str(value).strip()
    return Figure(
        place,
        where,
        str(keys["measure"]),
        settings,
        printed,
        reason,
        *_study(keys, parameters),
    )


def _study(keys: Keys, parameters: Collection[str]) -> tuple[Any, ...]:
    """Return the study that gives the figure, its parameter and its interval."""
    named = [key for key in STUDIES if key in keys]
    if not named:
        return ()
    if len(named) > 1:
        raise SojournError(
            f"it has both `{named[0]}` and `{named[1]}`. Make two figures of it."
        )
    study = named[0]
    parameter = keys[named[0]]
    interval = None
    known = list(parameters)
    if study in SEARCHES:
        if not isinstance(parameter, Mapping) or len(parameter) != 1:
            raise SojournError(
                f"`{study}` takes one parameter and where to look. "
                "Write {name: [low, high]}."
            )
        ((parameter, interval),) = parameter.items()
        known.append("t")
        if parameter in keys.get("set", {}):
            raise SojournError(
                f"{parameter} is both set and searched for. Remove it from `set`."
            )
    if parameter not in known:
        raise SojournError(
            f"`{study}` names an " + unknown("parameter", str(parameter), known)
        )
    return study, parameter, interval
