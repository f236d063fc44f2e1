"""The table that every study returns."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, overload

from sojourn.measures.results import (
    Integrity,
    Result,
    Results,
    UnknownKey,
    error_text,
    html_table,
    number_text,
    significant_digits,
    text_table,
)
from sojourn.problems import unknown
from sojourn.solvers.estimate import Method

if TYPE_CHECKING:
    import pandas as pd

MOST_ROWS_SHOWN = 60

Row = dict[str, Any]


class Table(Sequence[Row]):
    """The rows that a study returns, each a dict.

    `table["mttf"]` is a column, and `table[0]` a row. An undefined value is None.

    Attributes
    ----------
    kind : str
        The study that made it.
    columns : list of str
        Those that a person sees. Rows may hold more, such as errors.
    rows : list of dict
        The rows themselves.
    title : str
        The name of the model.
    units : dict
        The unit of each column and measure that has one.
    notes : list of str
        Remarks to show below the table.
    accurate : bool
        False if any value misses its tolerance.
    warnings : list of str
        The message of each `SojournWarning` that the call gave.
    method, exactness, reason : str or None
        As for a `Result`, of all the values together: `exactness` is that of the least
        exact. They are None for a table that solves no model.
    integrity : Integrity or None
        As for `Results`, in a table that is made of those.

    Examples
    --------
    >>> import sojourn as sj
    >>> table = sj.sweep(sj.load("bioethanol"), {"m": [0.01, 0.02]}, "mttf")
    >>> table["m"]
    [0.01, 0.02]
    >>> table.to_pandas().shape
    (2, 2)
    """

    # For tables that were pickled before these attributes existed.
    warnings: Sequence[str] = ()
    method: str | None = None
    exactness: str | None = None
    reason: str | None = None
    integrity: Integrity | None = None

    def __init__(
        self,
        kind: str,
        columns: Sequence[str],
        rows: Iterable[Row],
        *,
        title: str = "",
        units: Mapping[str, str] | None = None,
        notes: Sequence[str] = (),
        accurate: bool = True,
        details: Mapping[str, Any] | None = None,
        method: Method | None = None,
    ) -> None:
        self.kind = kind
        self.columns = list(columns)
        self.rows = list(rows)
        self.title = title
        self.notes = list(notes)
        self.accurate = accurate
        self.warnings = []
        self.method = method.text if method else None
        self.exactness = method.exactness if method else None
        self.reason = method.reason if method else None
        self.units = {name: unit for name, unit in (units or {}).items() if unit}
        self._details = dict(details or {})

    def __len__(self) -> int:
        return len(self.rows)

    @overload
    def __getitem__(self, key: int) -> Row: ...
    @overload
    def __getitem__(self, key: slice) -> list[Row]: ...
    @overload
    def __getitem__(self, key: str) -> list[Any]: ...
    def __getitem__(self, key: int | slice | str) -> Any:
        if not isinstance(key, str):
            return self.rows[key]
        if key not in self.columns and not any(key in row for row in self.rows):
            raise UnknownKey(unknown("column", key, self.columns))
        return [row.get(key) for row in self.rows]

    def to_pandas(self) -> "pd.DataFrame":
        """The columns that a person sees, as a pandas DataFrame."""
        import pandas as pd

        return pd.DataFrame(
            [[row.get(column) for column in self.columns] for row in self.rows],
            columns=self.columns,
        )

    def __repr__(self) -> str:
        return text_table(
            cells_of(self, MOST_ROWS_SHOWN), numeric_columns(self), self.notes
        )

    def _repr_html_(self) -> str:
        return html_table(
            cells_of(self, MOST_ROWS_SHOWN),
            numeric_columns(self),
            self.title,
            self.notes,
        )


def details_of(table: Table) -> dict[str, Any]:
    """Return what plots and the report need to know of a table, beyond its rows.

    Its "remarks" are the notes that make sense without the table's own columns.
    """
    return table._details


def json_keys_of(table: Table) -> dict[str, Any]:
    """Return what a table's JSON holds beside the rows."""
    keys = dict(table._details.get("json", {}))
    if table.method is not None:
        keys["method"] = table.method
        keys["exactness"] = table.exactness
        keys["reason"] = table.reason
    if table.integrity is not None:
        keys["integrity"] = table.integrity._asdict()
    keys["accurate"] = bool(table.accurate)
    return keys | {"notes": table.notes, "warnings": table.warnings}


def heading(table: Table, column: str) -> str:
    return f"{column} ({table.units[column]})" if column in table.units else column


def numeric_columns(table: Table) -> set[int]:
    return {
        k
        for k, name in enumerate(table.columns)
        if any(isinstance(row.get(name), int | float) for row in table[:200])
    }


def cell_text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(str, value))
    if isinstance(value, float):
        return number_text(value, significant_digits(value))
    return "-" if value is None else str(value)


def _cell(row: Row, column: str) -> str:
    if column == "error" and isinstance(row.get(column), float):
        return error_text(row[column])
    return cell_text(row[column]) if column in row else ""


def cells_of(table: Table, most: int | None = None) -> list[list[str]]:
    """Return the heading and rows as text, without the middle beyond `most` rows."""
    cut = most is not None and len(table) > most
    rows = table[: most // 2] + table[-most // 2 :] if cut and most else table.rows
    cells = [[_cell(row, name) for name in table.columns] for row in rows]
    if cut:
        cells.insert(len(cells) // 2, ["..."] * len(table.columns))
    return [[heading(table, name) for name in table.columns], *cells]


def defined(value: Any) -> float | None:
    """Return a number as a row holds it: a plain float, or None if it is undefined."""
    return None if value is None or math.isnan(value) else float(value) + 0.0


def table_of(results: Results | Table) -> Table:
    """Return the results of `solve` or `simulate` as a table."""
    if isinstance(results, Table):
        return results
    rows = {measure: _row_of(result) for measure, result in results.items()}
    if results.integrity is not None and "unavailability" in rows:
        rows["unavailability"]["sil"] = results.integrity.band
        rows["unavailability"]["sil_by_iec_61508"] = results.integrity.band_by_iec_61508
    is_simulated = any(one.exactness == "simulated" for one in results.values())
    interval = ["low", "high"] if is_simulated else []
    table = Table(
        "solve",
        ["measure", "value", "unit", *interval, "error", "method", "accurate"],
        rows.values(),
        title=results.title,
        notes=results.notes,
        accurate=results.accurate,
        method=results._method,
    )
    table.warnings = list(results.warnings)
    table.integrity = results.integrity
    return table


def _row_of(result: Result) -> Row:
    row = {
        "measure": result.measure,
        "value": defined(result.value),
        "low": defined(result.low),
        "high": defined(result.high),
        "error": defined(result.error),
        "method": result.method,
        "unit": result.unit,
        "accurate": result.accurate,
        "exactness": result.exactness,
        "algorithm": result.algorithm,
        "reason": result.reason,
    }
    return row | {"problem": result.problem} if result.problem else row
