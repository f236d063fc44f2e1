"""Finding the rows of a component list that hold totals or averages of other rows.

A name such as Subtotal settles it. One such as Total pumps or Mean could be that of a
component, as Total flow meter is, so there the figures must add up too.
"""

import math
import re
import statistics
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from sojourn.formats.tables.columns.column_meanings import Columns
from sojourn.formats.tables.columns.headings import (
    DIMENSIONS,
    FAILURE_COLUMNS,
    ListColumn,
)
from sojourn.formats.tables.columns.name_columns import name_of
from sojourn.formats.tables.sheets.sheet import (
    NOTHING,
    TOTAL_WORDS,
    Row,
    says_total,
    text_in,
)
from sojourn.formats.tables.spellings import plain_spelling
from sojourn.problems import shown

ROUNDED = 0.01  # how far a total that was rounded for display may be off
EXACT = 1e-4  # the same, for a row that is not labelled as a total
# Under any name, a row is a total if so many cells add up to it. Fewer may do so by
# chance, as 1000, 2000 and 3000 do.
FEWEST_CELLS_SUMMED = 6
MEAN_LIVES = ("mtbf", "mttf")

_SUBTOTAL = re.compile(r"\b(?:sub[ -]?totals?|grand total|zwischensumme)\b")
_PERHAPS_TOTAL = re.compile(
    rf"\b(?:{TOTAL_WORDS}|ergebnis)\b|^(?:whole |entire )?(?:system|plant)$"
    r"|^(?:all|combined)(?: (?:failure )?modes| failures| items| components)?$"
)
_STATISTICS: dict[str, Callable[[list[float]], float]] = {
    r"\b(?:average|avg|mittelwert|durchschnitt|moyenne)\b|^mean$": statistics.fmean,
    r"^median$": statistics.median,
    r"^min(?:imum)?$": min,
    r"^max(?:imum)?$": max,
}

# The number in a cell, in hours if it has a unit; None if there is none to read.
Figure = Callable[[Row, ListColumn], float | None]


class Verdict(NamedTuple):
    """What becomes of a row, and the warning that says so."""

    is_skipped: bool
    message: str


class Totals:
    """Finds the rows of a list that hold totals.

    `rows` are all but the remarks. `wanted` are the names in the structure.
    """

    def __init__(
        self, table: Columns, rows: list[Row], figure: Figure, wanted: Collection[str]
    ) -> None:
        self.rows = rows
        self.figure = figure
        self.wanted = wanted
        self.names = [column for column in table.used if column.key == "component"]
        self.modes = [column for column in table.used if column.key == "mode"]
        self.numeric = [column for column in table.used if column.key in DIMENSIONS]
        self.counts = [column for column in table.used if column.key == "count"]
        self.labels = {
            position: label
            for position, row in enumerate(rows)
            if (label := self._label(row)) is not None
        }
        self.totals = {k for k in self.labels if self._is_surely_total(k)}

    def verdicts(self) -> dict[int, Verdict]:
        """Return, by line, what becomes of each row that holds totals or seems to."""
        if len(self.rows) == 1:
            return {}
        confirmed = {k for k in self.labels if self._adds_up(k, is_expected=False)}
        if confirmed:
            confirmed = {k for k in self.labels if self._adds_up(k, is_expected=True)}
        found = {}
        verdict: Verdict | None
        for position, row in enumerate(self.rows):
            if position in confirmed:
                verdict = _skipped(self.labels[position])
            elif position in self.totals:
                verdict = _skipped_by_name(self.labels[position])
            else:
                verdict = self._by_figures_alone(position)
            if verdict is not None:
                found[row.line] = verdict
        return found

    def _name(self, row: Row) -> str:
        name = name_of(row, self.names)
        return "" if name in NOTHING else name

    def _label(self, row: Row) -> str | None:
        """Return the text that hints at a total; empty for a row without a name."""
        name, mode = self._name(row), name_of(row, self.modes)
        if name not in self.wanted:
            for text in (text_in(row.at(column.index)) for column in self.names):
                if hints_at_total(text):
                    return text
            beside = row.cells[: self.names[0].index] if name else row.cells
            for text in map(text_in, beside):
                if is_named_total(text):
                    return text
        if hints_at_total(mode):
            return mode
        return None if name or mode else ""

    def _is_surely_total(self, position: int) -> bool:
        """Return whether a row's label alone shows that it is a total.

        Beside a name, Total may be a supplier or the extent of a failure.
        """
        row, label = self.rows[position], self.labels[position]
        names = [text_in(row.at(column.index)) for column in self.names]
        stands_for_name = label in names or not self._name(row)
        return _is_subtotal(label) or (stands_for_name and says_total(label))

    def _groups(self, position: int) -> Iterator[list[Row]]:
        """Yield the sets of rows, above or below, that this row may sum up."""
        row = self.rows[position]
        name = self._name(row)
        data = [one for k, one in enumerate(self.rows) if k not in self.labels]
        if name and self.labels[position] == name_of(row, self.modes):
            yield [one for one in data if self._name(one) == name]
            return
        for step in (-1, 1):
            yield self._run(position, step, across_gaps=False)
            yield self._run(position, step, across_gaps=True)
        yield data
        if position in self.totals:  # a Total flow meter may be among its parts
            yield [one for k, one in enumerate(self.rows) if k not in self.totals]

    def _run(self, position: int, step: int, across_gaps: bool) -> list[Row]:
        """Return the rows up or down to the next total.

        A gap is an empty row or a remark.
        """
        run: list[Row] = []
        position += step
        while 0 <= position < len(self.rows) and position not in self.labels:
            row = self.rows[position]
            if run and abs(row.line - run[-1].line) > 1 and not across_gaps:
                break
            run.append(row)
            position += step
        return run

    def _adds_up(self, position: int, is_expected: bool) -> bool:
        """Return whether a row sums up others.

        Only the figures of failure count, since repair times combine in many ways.

        Totals are expected in a list that is known to have one. Elsewhere a sum of one
        row proves nothing, and a sum of two in mid-list must hold in every column.
        """
        row, label = self.rows[position], self.labels[position]
        stated = [one for one in self.numeric if self.figure(row, one) is not None]
        failing = [one for one in stated if one.key in FAILURE_COLUMNS] or stated
        is_suspected = is_expected or position in self.totals or row is self.rows[-1]
        is_suspected |= bool(label) and label == name_of(row, self.modes)
        for group in self._groups(position) if stated else ():
            if len(group) < 2 and not is_expected:
                continue
            columns = failing if is_suspected or len(group) > 2 else stated
            if all(self._agrees(row, group, column, label) for column in columns):
                return True
        return False

    def _agrees(
        self, row: Row, group: list[Row], column: ListColumn, label: str
    ) -> bool:
        filled = [one for one in group if self.figure(one, column)]
        values = [self.figure(one, column) or 0 for one in filled]
        counts = [self._count(one) for one in filled]
        stated = self.figure(row, column) or 0
        return bool(values) and any(
            math.isclose(stated, summary, rel_tol=ROUNDED)
            for summary in _summaries(label, column, values, counts)
        )

    def _count(self, row: Row) -> float:
        return (self.figure(row, self.counts[0]) if self.counts else None) or 1

    def _by_figures_alone(self, position: int) -> Verdict | None:
        row = self.rows[position]
        name = self._name(row)
        if not name or name in self.wanted:
            return None
        looks_like_one = hints_at_total(name)
        for group in self._groups_ended_by(position):
            summed = self._summed_columns(row, group)
            stated = [one for one in self.numeric if row.at(one.index) != ""]
            is_all_summed = len(summed) > 1 and summed == stated
            if is_all_summed and self._evidence(group, summed) >= FEWEST_CELLS_SUMMED:
                return _skipped(name)
            fails_as_all = any(column.key in FAILURE_COLUMNS for column in summed)
            fails_as_all |= self._lasts_as_all_in_series(row, group)
            looks_like_one |= is_all_summed or (fails_as_all and row is self.rows[-1])
        return Verdict(False, looks_like_totals(name)) if looks_like_one else None

    def _lasts_as_all_in_series(self, row: Row, group: list[Row]) -> bool:
        """Return whether a row's mean life is that of a group in series.

        Two rows prove nothing, since 1000 and 1000 in series give 500.
        """
        lives = [column for column in self.numeric if column.key in MEAN_LIVES]
        return len(group) > 2 and any(self._agrees(row, group, c, "") for c in lives)

    def _evidence(self, group: list[Row], summed: list[ListColumn]) -> int:
        """Count the cells that are summed.

        Equal ones and proportional columns count once.
        """
        patterns = set()
        for column in summed:
            values = [self.figure(row, column) or 0 for row in group]
            largest = max(values, key=abs)
            patterns.add(tuple(round(value / largest, 6) for value in values))
        return sum(len(set(shares)) for shares in patterns)

    def _groups_ended_by(self, position: int) -> list[list[Row]]:
        """Return the rest of the section or list that this row begins or ends."""
        groups = []
        for step in (-1, 1):
            beyond = position - step
            if not 0 <= beyond < len(self.rows):
                groups.append(self._run(position, step, across_gaps=True))
            elif abs(self.rows[beyond].line - self.rows[position].line) == 1:
                continue
            groups.append(self._run(position, step, across_gaps=False))
        return [group for group in groups if len(group) > 1]

    def _summed_columns(self, row: Row, group: list[Row]) -> list[ListColumn]:
        summed = []
        for column in self.numeric:
            stated = self.figure(row, column) or 0
            values = [value for one in group if (value := self.figure(one, column))]
            if len(values) > 1 and math.isclose(stated, sum(values), rel_tol=EXACT):
                summed.append(column)
        return summed


def _words(text: str) -> str:
    return plain_spelling(text).replace("_", " ").strip(" :*=")


def _is_subtotal(text: str) -> bool:
    return bool(_SUBTOTAL.search(_words(text)))


def is_named_total(text: str) -> bool:
    return says_total(text) or _is_subtotal(text)


def hints_at_total(text: str) -> bool:
    words = _words(text)
    if is_named_total(text) or _PERHAPS_TOTAL.search(words):
        return True
    return any(re.search(pattern, words) for pattern in _STATISTICS)


def _summaries(
    label: str, column: ListColumn, values: list[float], counts: list[float]
) -> list[float]:
    """Return what a row with this label may show for the values of a column."""
    for pattern, statistic in _STATISTICS.items():
        if re.search(pattern, _words(label)):
            return [statistic(values)]
    summaries = []
    for weights in ([1.0] * len(values), counts):
        pairs = list(zip(weights, values, strict=True))
        summaries.append(sum(count * value for count, value in pairs))
        # In series, the rates of mean lives add up, and chances multiply.
        if column.key in MEAN_LIVES and min(*values, *weights) > 0:
            summaries.append(1 / sum(count / value for count, value in pairs))
    if column.key in ("availability", "reliability"):
        summaries.append(math.prod(values))
    return summaries


def looks_like_totals(name: str) -> str:
    return (
        f"{shown(name)} is read as a component, but looks like a row of totals. "
        "If it is, name it Total."
    )


def _skipped(label: str) -> Verdict:
    message = "it holds the totals of other rows. Delete it, or name the component."
    if label:
        message = (
            f"{shown(label)} holds the totals or averages of other rows. Delete it; "
            "or, if it is a component, name it in --structure."
        )
    return Verdict(True, f"the row is skipped: {message}")


def _skipped_by_name(label: str) -> Verdict:
    return Verdict(
        True,
        f"the row is skipped: {shown(label)} is taken for a row of totals, though its "
        "figures are not the sums of other rows. If it is a component, rename it or "
        "name it in --structure.",
    )
