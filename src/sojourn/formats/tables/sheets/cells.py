"""The numbers in cells, in any locale. What could be read two ways is never guessed."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

from sojourn.distributions.common import keyword_dimension
from sojourn.errors import SojournError
from sojourn.expressions.dimensions import dimension
from sojourn.expressions.parser import parse
from sojourn.expressions.scope import DISTRIBUTIONS
from sojourn.expressions.syntax import Call, Node, Number, text_of
from sojourn.formats.tables.sheets.sheet import (
    Cell,
    Formatted,
    Scaled,
    Unusable,
    text_in,
)
from sojourn.formats.tables.sheets.unit_spellings import (
    DIMENSION_WORDS,
    PLAIN,
    RATE,
    TIME,
    CellUnit,
    folded,
    unit_written,
)
from sojourn.problems import Findings, shown

MARKS = {"point": ".", "comma": ","}
LONGEST_NUMBER = 400

_DIGITS = (
    r"[0-9]{1,3}(?:[ '][0-9]{3})+(?![0-9])(?:[.,][0-9]+)?|[.,]?[0-9]+(?:[.,][0-9]+)*\.?"
)
_NUMBER = re.compile(
    rf"([-+]?)({_DIGITS})(?:(?:[eE]| ?[x*] ?10\^)([-+]?[0-9]{{1,4}}))? ?"
)
_ARGUMENT = re.compile(rf"(?:(?<==)|(?<== )|(?<=^deterministic\()){_NUMBER.pattern}")
_DISTRIBUTION = re.compile(rf"({'|'.join(DISTRIBUTIONS)}) ?\(", re.IGNORECASE)
_SURELY_PLAIN = re.compile(r"0\.[0-9]+|[0-9]+(?:\.[0-9]{1,2}|\.[0-9]{4,})?")
_WITH_POINT = re.compile(r"[0-9]*\.?[0-9]*")
_GROUPED = re.compile(
    r"[1-9][0-9]{0,2}(?:(?:,[0-9]{2})*,[0-9]{3}|(?:,[0-9]{3})+)(?:\.[0-9]*)?"
)
_SWAPPED = str.maketrans(".,", ",.")


def is_distribution(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_DISTRIBUTION.match(cell))


def _readings(match: re.Match[str]) -> dict[str, float]:
    """Return the value of a number under each decimal mark that it can be read with."""
    sign, digits, exponent = match.groups()
    digits = digits.replace(" ", "").replace("'", "")
    may_group, readings = exponent is None and digits == match[2], {}
    for mark, text in (("point", digits), ("comma", digits.translate(_SWAPPED))):
        if _WITH_POINT.fullmatch(text) or (may_group and _GROUPED.fullmatch(text)):
            readings[mark] = float(f"{sign}{text.replace(',', '')}e{exponent or 0}")
    return readings


class Numbers:
    """Reads the cells of one table.

    `cells` goes through all that hold numbers, each with its line.
    """

    def __init__(
        self,
        cells: Callable[[], Iterator[tuple[int, Cell]]],
        decimal: str | None,
        separator: str,
        findings: Findings,
    ) -> None:
        self.cells = cells
        self.decimal = decimal
        self.separator = separator
        self.findings = findings
        self.said: set[str] = set()

    @cached_property
    def evidence(self) -> dict[str, tuple[int, str]]:
        """For each decimal mark, a number that allows no other, and its line."""
        found: dict[str, tuple[int, str]] = {}
        for line, cell in self.cells():
            if isinstance(cell, str) and ("," in cell or "." in cell):
                text = folded(cell[:LONGEST_NUMBER])
                for match in (
                    _ARGUMENT.finditer(text)
                    if is_distribution(text)
                    else [_NUMBER.match(text)]
                ):
                    if match and len(readings := _readings(match)) == 1:
                        found.setdefault(next(iter(readings)), (line, match[0].strip()))
        return found

    def say_once(
        self, line: int, message: str, topic: str, severity: str = "note"
    ) -> None:
        if topic not in self.said:
            self.said.add(topic)
            self.findings.note(line, message, severity)

    def number(self, match: re.Match[str], line: int) -> float:
        readings = _readings(match)
        text = shown(match[0].strip())
        if not readings or (self.decimal and self.decimal not in readings):
            mark = f" with a decimal {self.decimal}" if self.decimal else ""
            raise SojournError(
                f"{text} is not a number{mark}. Check its points and commas."
            )
        if self.decimal or len(set(readings.values())) == 1:
            if "point" not in readings:
                self.say_once(
                    line, f"a comma is the decimal mark, as in {text}.", "comma"
                )
            return readings[self.decimal or next(iter(readings))]
        marks = list(self.evidence) or (
            ["point"] if self.separator == "," and "." in text else []
        )
        if len(marks) != 1:
            raise SojournError(
                f"{text} is ambiguous: it could be {readings['point']:g} or "
                f"{readings['comma']:g}. Name the file's decimal mark with --decimal "
                "point or --decimal comma, or drop the separator."
            )
        if MARKS[marks[0]] not in text:
            other_line, other = self.evidence[marks[0]]
            self.say_once(
                line,
                f"{text} is read as {readings[marks[0]]:g}, with a thousands "
                f"separator, because line {other_line} has {other}. "
                f"Confirm that with --decimal {marks[0]}.",
                "thousands",
                "warning",
            )
        return readings[marks[0]]

    def measured(
        self, cell: Cell, line: int, wanted: int, unit: CellUnit
    ) -> tuple[float, CellUnit]:
        """Return a cell's number and its own unit, or else its column's `unit`."""
        value, own = self._split(cell, line)
        if not math.isfinite(value):
            raise SojournError(
                f"{shown(text_in(cell))} is too large. Check its exponent."
            )
        if isinstance(cell, Scaled):
            return self.scaled(cell, line, unit), unit
        if own is None:
            return value, unit
        if own.dimension == PLAIN and wanted != TIME:
            return value, replace(unit, percent=True)
        if own.dimension != wanted:
            raise SojournError(
                f"{shown(text_in(cell))} is {DIMENSION_WORDS[own.dimension]}, but this "
                f"must be {DIMENSION_WORDS[wanted]}. "
                "Correct the unit, or move the value to its column."
            )
        return value, own

    def scaled(self, cell: Scaled, line: int, unit: CellUnit) -> float:
        """Return a number that its format shows in thousands or millions.

        If the heading gives the same factor, it is applied once.
        """
        if unit.scale == cell.factor:
            value = cell.figure
        elif unit.scale == 1:
            value = float(cell)
        else:
            raise SojournError(
                f"its format shows it in multiples of {cell.factor:,.0f}, and its "
                f"column is in {unit}. Keep one of the two factors."
            )
        if not cell.is_named or unit.scale != 1:
            base = CellUnit(unit.dimension, unit.base)
            read = f"{unit.amount(value):,.15g} {base}"
            self.say_once(
                line,
                f"a number format shows {cell:,.15g} as {cell.figure:g}, which is read "
                f"as {read.strip()}. If that is not meant, use a plain format.",
                f"scaled {unit}",
                "warning",
            )
        return value

    def _split(self, cell: Cell, line: int) -> tuple[float, CellUnit | None]:
        if isinstance(cell, Unusable):
            raise SojournError(cell.reason)
        if not isinstance(cell, str):
            return cell if isinstance(cell, Formatted) else (cell, None)
        if self.decimal != "comma" and _SURELY_PLAIN.fullmatch(cell):
            return float(cell), None
        # Sums and differences are not taken: 4-8 is a range, and 2024-01-02 a date.
        text = folded(cell)
        if len(text) <= LONGEST_NUMBER and (match := _NUMBER.match(text)):
            rest = text[match.end() :]
            if not rest:
                return self.number(match, line), None
            if (
                (unit := unit_written(rest))
                and not rest[0].isdigit()
                and rest[0] not in "-,."
            ):
                return self.number(match, line), unit
            if rest[0] in "*/" and (second := _NUMBER.match(tail := rest[1:].lstrip())):
                left = self.number(match, line)
                right = self.number(second, line)
                rest = tail[second.end() :]
                unit = unit_written(rest) if rest[:1].isalpha() else None
                if "/" not in text and (unit or not rest):
                    return left * right, unit
                if right and not rest:
                    return left / right, None
                if right and unit and unit.dimension == TIME:  # 1/8 h is 1/(8 h)
                    return left / right, CellUnit(RATE, unit.base, 1 / unit.scale)
        raise SojournError(
            f"{shown(cell)} is not a number. "
            "Write one such as 0.5, 1.2E-06, 2 years or 120 FIT."
        )

    def distribution(self, cell: str, line: int, unit: CellUnit, time_unit: str) -> str:
        """Return a distribution as text, with the column's unit on bare numbers."""
        name, bracket, rest = folded(cell).partition("(")
        text = name.strip().lower() + bracket + rest
        text = _ARGUMENT.sub(
            lambda match: text_of(Number(self.number(match, line))) + " ", text
        ).replace(";", ",")
        call = parse(text)
        if not isinstance(call, Call) or unit == CellUnit(TIME, time_unit):
            return text_of(call)
        if call.function in ("hazard", "lindley") or "mu" in dict(call.keywords):
            raise SojournError(
                f"{shown(cell)} cannot be converted from {unit}. "
                "Drop the unit from the heading."
            )

        def with_unit(key: str, node: Node) -> Node:
            power = keyword_dimension(call.function, key)
            if not power or dimension(node, {}) is not None:
                return node
            operator = "*" if power == TIME else "/"
            if isinstance(node, Number) and unit.scale == 1:
                return parse(
                    str(CellUnit(power, unit.base).quantity(node.value, time_unit))
                )
            return parse(f"({text_of(node)}){operator}({unit.scale!r} {unit.base})")

        arguments = tuple(with_unit("value", node) for node in call.arguments)
        return text_of(
            Call(
                call.function,
                arguments,
                tuple((key, with_unit(key, node)) for key, node in call.keywords),
            )
        )
