"""What the heading of a column means: its key in the model, and its unit."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from sojourn.formats.tables.sheets.unit_spellings import (
    RATE,
    TIME,
    CellUnit,
    folded,
    unit_written,
)
from sojourn.model.fields.component_fields import COMPONENT
from sojourn.model.fields.field import Field, section_of
from sojourn.model.fields.graph_fields import EDGE, ENDS
from sojourn.model.fields.mode_fields import FAILURE
from sojourn.model.fields.resource_fields import STORE
from sojourn.problems import nearest

LONGEST_HEADING = 100

# Columns that are no keys of a model file. The reader turns them into keys.
_NAME = Field(
    "component",
    "name",
    "The name of the component.",
    # The earlier a heading, the better it names a component.
    headings="Component name, Name, Equipment, Equipment name, Item name, Part name, "
    "Item, Part, Asset, Device, Element, Block, Tag, Tag no, Tag number, Component ID, "
    "ID",
)
_MODE = Field(
    "mode",
    "name",
    "The name of the failure mode.",
    optional_headings="Failure mode, Failure modes, Failure mode name, Mode of failure",
)
_VOTING = Field(
    "voting",
    "text",
    "needed and count, as in 2oo3.",
    optional_headings="Vote, Architecture, MooN, KooN, Redundancy",
)
DATA_SHEET_RATES = section_of(
    Field(
        "undetected_rate",
        "rate",
        "The rate of dangerous undetected failures.",
        optional_headings="λDU, Lambda DU, Failure rate DU, Dangerous undetected, "
        "Dangerous undetected rate, Dangerous undetected failure rate",
    ),
    Field(
        "detected_rate",
        "rate",
        "The rate of dangerous detected failures.",
        optional_headings="λDD, Lambda DD, Failure rate DD, Dangerous detected, "
        "Dangerous detected rate, Dangerous detected failure rate",
    ),
)

_OF_COMPONENTS = section_of(_NAME, _VOTING) | COMPONENT | STORE | DATA_SHEET_RATES
_OF_TRANSITIONS = ENDS | EDGE
COLUMN_FIELDS = _OF_COMPONENTS | _OF_TRANSITIONS
FAILURE_COLUMNS = (*FAILURE, *DATA_SHEET_RATES)
# Of the columns that hold numbers. The rest hold names.
DIMENSIONS = {
    key: field.dimension
    for key, field in COLUMN_FIELDS.items()
    if field.dimension is not None
}

Spellings = Mapping[str, str]


def _spellings(headings: Mapping[str, str]) -> dict[str, str]:
    """Map each key and each of its headings to the key.

    They are written in lower case, without spaces or signs.
    """
    return {
        re.sub(r"[\W_]", "", heading.lower()): key
        for key, others in headings.items()
        for heading in (key, *others.split(","))
        if heading
    }


def _is_optional(field: Field) -> bool:
    """Return whether the field has a column that is read only if it is unambiguous."""
    is_number = field.dimension is not None
    return bool(field.optional_headings) or (is_number and not field.headings)


COMPONENT_HEADINGS = _spellings(
    {key: field.headings for key, field in _OF_COMPONENTS.items() if field.headings}
)
TRANSITION_HEADINGS = _spellings(
    {key: field.headings for key, field in _OF_TRANSITIONS.items()}
)
# The rest do not help to find the table, and are read only if they are unambiguous.
MODE_HEADINGS = _spellings(
    {field.name: field.optional_headings for field in (_MODE, COMPONENT["loss"])}
)
del MODE_HEADINGS["mode"]  # alone, that may be a mode of operation
FURTHER_HEADINGS = _spellings(
    {
        key: field.optional_headings
        for key, field in _OF_COMPONENTS.items()
        if _is_optional(field) and key not in MODE_HEADINGS.values()
    }
)
_IMPLIED_UNITS = {"fit": "FIT", "fits": "FIT", "fitrate": "FIT", "fpmh": "fpmh"}
# Too short or too general to be read, but worth a hint.
_RESEMBLANCES = _spellings(
    {
        "count": "N, Number, Units",
        "needed": "K",
        "mttr": "MDT, MRT",
        "test_interval": "TI, PTI, T1, T proof, Interval, Inspection interval",
    }
)
_WORD = re.compile(r"[A-Z]{2,}(?=[A-Z][a-z]{2})|[A-Z]?[a-z]+(?=[A-Z])|[^\W_]+")
_NO_UNIT = re.compile(
    r"[\W_]*(?:pcs|ea|n|k|units|0 ?(?:-|to|\.\.) ?1|fraction|hot ?/ ?cold)?[\W_]*",
    re.IGNORECASE,
)


@dataclass
class ListColumn:
    """One column of a list, and the key and unit that its heading gives."""

    index: int
    heading: str
    key: str | None = None  # None if it is skipped
    unit: CellUnit | None = None
    resembles: str | None = None  # the key that a skipped one may be meant for
    rest: str = ""  # what stands after that key, and is not a unit
    unit_column: int | None = None  # where each row gives its own unit


def says_no_unit(text: str) -> bool:
    return (
        len(text) <= LONGEST_HEADING
        and "%" not in text
        and bool(_NO_UNIT.fullmatch(text))
    )


def read_heading(index: int, heading: str, spellings: Spellings) -> ListColumn:
    """Return the column that a heading gives, with its key and its unit."""
    heading = heading[: 2 * LONGEST_HEADING]
    text = folded(heading)[:LONGEST_HEADING]
    spelling, rest = _leading_key(text, spellings)
    if spelling is None:
        return _failures_per_time(index, heading, spellings) or ListColumn(
            index, heading
        )
    key = spellings[spelling]
    implied = _IMPLIED_UNITS.get(spelling, "")
    again, after = _leading_key(rest, spellings)
    # The key may be said twice, as in Failure rate λ (1/h).
    if again is not None and spellings[again] == key and again not in _IMPLIED_UNITS:
        rest = after
    if says_no_unit(rest):
        return ListColumn(index, heading, key, unit_written(implied))
    # MTBF/h is in hours.
    in_si_style = DIMENSIONS.get(key) == TIME and rest.lstrip().startswith("/")
    if key in DIMENSIONS and (
        unit := unit_written(rest.lstrip(" /") if in_si_style else rest)
    ):
        return ListColumn(index, heading, key, unit)
    return ListColumn(index, heading, resembles=key, rest=rest.strip())


def further_reading(column: ListColumn) -> ListColumn:
    """Return a column as the optional headings would read it."""
    return read_heading(column.index, column.heading, FURTHER_HEADINGS)


def component_columns(headings: list[str]) -> list[ListColumn]:
    """Return the columns that the headings of a component list give.

    An optional heading is read here only if no other says how components fail.
    """
    columns = [
        read_heading(index, heading, COMPONENT_HEADINGS)
        for index, heading in enumerate(headings)
    ]
    further = [further_reading(column) for column in columns]
    for column, other in zip(columns, further, strict=True):
        if other.key and column.unit and column.unit.base == "day":
            column.key = column.unit = None  # the D of β D is no unit
    for keys in (tuple(DATA_SHEET_RATES), ("failure_rate",), ("availability",)):
        is_found = any(other.key == keys[0] for other in further)
        if is_found and not any(column.key in FAILURE_COLUMNS for column in columns):
            columns = [
                other if other.key in keys else column
                for column, other in zip(columns, further, strict=True)
            ]
    return columns


def _leading_key(text: str, spellings: Spellings) -> tuple[str | None, str]:
    found: tuple[str | None, str] = None, text
    squashed = ""
    for word in _WORD.finditer(text):
        squashed += word[0].lower()
        if squashed in spellings:
            found = squashed, text[word.end() :]
    return found


def _failures_per_time(
    index: int, heading: str, spellings: Spellings
) -> ListColumn | None:
    unit = unit_written(heading)
    is_rate = (
        unit is not None
        and unit.dimension == RATE
        and heading.lower().startswith("fail")
    )
    return (
        ListColumn(index, heading, "failure_rate", unit)
        if is_rate and "failurerate" in spellings
        else None
    )


def resembled_key(column: ListColumn, spellings: Spellings) -> str | None:
    """Return the key that a skipped column's heading misspells or contains."""
    if column.resembles is not None:
        return column.resembles
    text = folded(column.heading)[:LONGEST_HEADING]
    words = [word.lower() for word in _WORD.findall(re.split(r"[(\[]", text)[0])]
    for first in range(1, len(words)):
        if (
            spelling := _leading_key(" ".join(words[first:]), spellings)[0]
        ) and spellings[spelling] in DIMENSIONS:
            return spellings[spelling]
    squashed = "".join(words)
    if _RESEMBLANCES.get(squashed) in spellings.values():
        return _RESEMBLANCES[squashed]
    similar = [
        word
        for word in spellings
        if word[0] == squashed[:1] and abs(len(word) - len(squashed)) < 2
    ]
    return spellings.get(nearest(squashed, similar, cutoff=0.75) or "")
