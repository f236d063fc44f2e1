"""Settling what each column of a list is."""

import re

from sojourn.formats.tables.columns.headings import (
    DIMENSIONS,
    FAILURE_COLUMNS,
    MODE_HEADINGS,
    ListColumn,
    Spellings,
    further_reading,
    read_heading,
    says_no_unit,
)
from sojourn.formats.tables.columns.name_columns import (
    naming_columns,
    plainest_column,
    repeats_a_name,
)
from sojourn.formats.tables.sheets.header_search import MOST_LIST_COLUMNS
from sojourn.formats.tables.sheets.sheet import (
    NOTHING,
    Cell,
    Row,
    column_letters,
    looks_numeric,
    says_total,
    text_in,
)
from sojourn.formats.tables.sheets.unit_spellings import (
    DIMENSION_WORDS,
    PLAIN,
    TIME,
    CellUnit,
    unit_at_end,
    unit_written,
)
from sojourn.problems import Findings, shown

SAMPLE_ROWS = 1000  # enough to tell what a column holds

# Sheets often give one figure twice, as a mean and as a rate or in two units.
MEANS_AND_RATES = (("failure_rate", "mttf", "mtbf"), ("repair_rate", "mttr"))

_MAY_RECUR = ("component", *MEANS_AND_RATES[0], *MEANS_AND_RATES[1])
VOTING = re.compile(r"\d+[ -]?(?:oo|out[ -]of|of)[ -]?\d+", re.IGNORECASE)
SET_ASIDE = re.compile(r"# ?(?!of |units)\w", re.IGNORECASE)  # not "# of units"
_SHARE = re.compile(r"(\d+(?:[.,]\d+)?|[.,]\d+) ?(%?)")
_ABOUT_UNITS = re.compile(
    r"[ _(]*(?:time[ _]?)?(?:units?|uom|einheit)\)?$", re.IGNORECASE
)


def named(column: ListColumn) -> str:
    """Return a column as a message names it."""
    name = shown(column.heading) if column.heading else column_letters(column.index)
    return f"column {name}"


def _bare_unit(text: str) -> CellUnit | None:
    """Return the unit in a cell that holds no number, other than the 1 of 1/h."""
    return None if looks_numeric(text[:2].strip("1/")) else unit_written(text)


def _is_share(text: str, in_percent: bool) -> bool:
    """Return whether a cell is empty, or from 0 to 100%."""
    if not (match := _SHARE.fullmatch(text)):
        return text in NOTHING
    return float(match[1].replace(",", ".")) <= (100 if in_percent or match[2] else 1)


class Columns:
    """The columns of a list, and what each is read as.

    `rows` are those below the headings, which are on `line`.

    Once the names are chosen, `Records` leaves only the rows of data there.
    """

    def __init__(
        self,
        columns: list[ListColumn],
        rows: list[Row],
        line: int,
        spellings: Spellings,
        findings: Findings,
    ) -> None:
        width = min(max((len(row.cells) for row in rows), default=0), MOST_LIST_COLUMNS)
        self.all = [
            *columns,
            *(ListColumn(index, "") for index in range(len(columns), width)),
        ]
        self.rows = rows
        self.line = line
        self.spellings = spellings
        self.findings = findings
        self.unit_columns: set[int] = set()
        self.units_row: Row | None = None
        self.units_above: dict[int, CellUnit] = {}
        self.further: list[ListColumn] = []  # optional; decided after the rest

    @property
    def used(self) -> list[ListColumn]:
        return [column for column in self.all if column.key]

    @property
    def without_unit(self) -> list[ListColumn]:
        timed = (column for column in self.used if DIMENSIONS.get(column.key or ""))
        return [
            column
            for column in timed
            if column.unit is None and column.unit_column is None
        ]

    def sample(self, column: ListColumn) -> list[str]:
        """Return the texts in the first rows of a column."""
        texts = (text_in(row.at(column.index)) for row in self.rows[:SAMPLE_ROWS])
        return [text for text in texts if text]

    def take_units_row(self) -> None:
        """Read the units from the row right below the headings, if it holds units."""
        numeric = [column for column in self.used if column.key in DIMENSIONS]
        if not self.rows:
            return
        texts = [text_in(self.rows[0].at(column.index)) for column in numeric]
        # A heading may be merged down into this row.
        texts = [
            "" if text == column.heading else text
            for column, text in zip(numeric, texts, strict=True)
        ]
        units = [
            unit_written(text) if not re.match(r"\d(?!/)", text) else None
            for text in texts
        ]
        others = [text for unit, text in zip(units, texts, strict=True) if not unit]
        if not any(texts) or not all(map(says_no_unit, others)):
            return
        names = [
            text_in(self.rows[0].at(column.index))
            for column in self.used
            if column.key not in DIMENSIONS
        ]
        if not all(
            says_no_unit(name) or _ABOUT_UNITS.match(name[:80]) or name in self.headings
            for name in names
        ):
            return
        self.units_row = self.rows.pop(0)
        line = self.units_row.line
        for column, unit in zip(numeric, units, strict=True):
            if unit and column.unit and unit != column.unit:
                self.findings.on_line(
                    line, f"{named(column)} has a second unit here, {unit}. Keep one."
                )
            column.unit = unit or column.unit

    def take_units_above(self, merged: list[tuple[range, Cell]]) -> None:
        """Give a unit that is merged across headings to the columns that have none.

        It must fit each of them. A title, which spans the names too, does not.
        """
        for span, cell in merged:
            unit = unit_at_end(text_in(cell))
            columns = self.all[span.start : span.stop]
            keys = [column.key or further_reading(column).key for column in columns]
            if unit is None or span.start == 0 or "count" in keys or "needed" in keys:
                continue
            if any(DIMENSIONS.get(key) != unit.dimension for key in keys if key):
                continue
            for column in columns:
                self.units_above[column.index] = unit
                if column.key and column.unit is None and column.unit_column is None:
                    column.unit = unit

    def warn_of_unit_beside(self, time_unit: str) -> None:
        """Warn of a column without a unit, where the column before it has one.

        In a sheet saved as text, a unit merged across columns stays in the first only.
        """
        if (row := self.units_row) is None:
            return
        for column in self.without_unit:
            so_far = Row(row.line, row.cells[: column.index + 1]).filled
            unit = unit_written(text_in(so_far[-1])) if so_far else None
            assumed = CellUnit(DIMENSIONS[column.key or ""], time_unit)
            if unit and unit.dimension == assumed.dimension and unit != assumed:
                message = (
                    f"{named(column)} has no unit here, so its unit is taken to be "
                    f"'{assumed}', not '{unit}' as to its left. Give it its own."
                )
                self.findings.note(row.line, message, "warning")

    @property
    def headings(self) -> list[str]:
        return [column.heading for column in self.all]

    def take_unit_columns(self) -> str | None:
        """Find the columns that give the unit row by row.

        One `time_unit` for all rows is the model's, and is returned.
        """
        unclear = None
        for column in self.all:
            about = _ABOUT_UNITS.search(column.heading)
            if column.key or (column.heading and not about):
                continue
            texts = self.sample(column)
            units = [unit for text in texts if (unit := _bare_unit(text))]
            if 2 * len(units) <= len(texts):
                continue
            self.unit_columns.add(column.index)
            before = column.heading[: about.start()] if about else ""
            subject = read_heading(0, before, self.spellings).key
            owners = self.without_unit
            if about and "time" in about[0].lower() and not before:
                if self._units_in(column) == {CellUnit(TIME, units[0].base)}:
                    return units[0].base
            elif subject:
                owners = [other for other in owners if other.key == subject]
            else:
                owners = [other for other in owners if other.index == column.index - 1]
                unclear = column
            for owner in owners:
                owner.unit_column = column.index
        if unclear is not None and self.without_unit:
            self.findings.on_line(
                self.line,
                f"it is unclear whether {named(unclear)} gives the unit of "
                f"{named(self.without_unit[0])}. "
                "Put that column's unit in its heading, as in MTTR (h).",
            )
        return None

    def _units_in(self, column: ListColumn) -> set[CellUnit | None]:
        cells = (row.at(column.index) for row in self.rows)
        return {unit_written(text_in(cell)) for cell in cells if cell != ""}

    def choose_names(self) -> None:
        """Settle the columns that name the components, and their failure modes."""
        free = [
            column
            for column in self.all
            if column.key in (None, "component")
            and column.index not in self.unit_columns
        ]
        mode = self._only_column_for("mode")
        first = plainest_column(free, self.rows)
        if first is not None and first is mode:
            if repeats_a_name([first], self._named_rows(first)):
                others = [one for one in free if one is not mode]
                first = plainest_column(others, self.rows)
            else:
                mode = None  # all modes are of one item, so each is a component
        if first is None:
            raise self.findings.fatal(
                self.line, "no column names the components. Add one, headed Component."
            )
        rows = self._named_rows(first)
        chosen = naming_columns(first, free, rows, mode)
        for column in free:
            column.key = "component" if column in chosen else None
        if mode is not None and repeats_a_name(chosen, rows):
            mode.key = "mode"

    def _named_rows(self, names: ListColumn) -> list[Row]:
        """Return the rows with a name and a figure of failure: no remarks or totals."""
        failing = [
            column.index for column in self.used if column.key in FAILURE_COLUMNS
        ]
        rows = []
        for row in self.rows:
            name = row.at(names.index)
            is_remark = re.match(r"#(?!\d)", text_in(row.cells[0]))
            if name in ("", names.heading) or says_total(name) or is_remark:
                continue
            if any(row.at(index) != "" for index in failing):
                rows.append(row)
        return rows

    def _only_column_for(self, key: str) -> ListColumn | None:
        """Return the one skipped column that `MODE_HEADINGS` gives this key."""
        found = [
            column
            for column in self.all
            if column.key is None
            and read_heading(0, column.heading, MODE_HEADINGS).key == key
        ]
        return found[0] if len(found) == 1 else None

    def take_losses(self) -> None:
        """Read a column of production losses, if it surely holds shares.

        In a list without failure modes, every failure is a whole one.
        """
        column = self._only_column_for("loss")
        if column is None or not any(one.key == "mode" for one in self.all):
            return
        unit = read_heading(0, column.heading, MODE_HEADINGS).unit
        if unit is not None and unit.dimension != PLAIN:
            return
        texts = {text_in(row.at(column.index)) for row in self.rows}
        if all(_is_share(text, unit is not None) for text in texts):
            column.key, column.unit = "loss", unit

    def set_further_aside(self) -> None:
        for column in self.all:
            if column.key or column.index in self.unit_columns:
                continue
            key = further_reading(column).key
            texts = self.sample(column) if key == "voting" else []
            is_remark = key == "voting" and not any(map(VOTING.match, texts))
            if is_remark and any(one.key == "needed" for one in self.all):
                continue  # such as N+1, beside the columns that say it
            if key and not SET_ASIDE.match(column.heading):
                self.further.append(column)

    def check(self) -> None:
        first: dict[str | None, ListColumn] = {}
        for column in self.used:
            other = first.setdefault(column.key, column)
            if other is not column and column.key not in _MAY_RECUR:
                message = (
                    f"{named(other)} and {named(column)} both give `{column.key}`. "
                    "Rename or remove one."
                )
                self.findings.on_line(self.line, message)
            wanted = DIMENSIONS.get(column.key or "", PLAIN)
            if column.unit and (
                column.unit.dimension != wanted
                or (column.unit.percent and column.key in ("count", "needed"))
            ):
                self.findings.on_line(
                    self.line,
                    f"{named(column)} is in {column.unit}, which is "
                    f"{DIMENSION_WORDS[column.unit.dimension]}, but `{column.key}` is "
                    f"{DIMENSION_WORDS[wanted]}. "
                    "Correct the heading, as in MTBF (h) or Rate (1/h).",
                )
