"""A log's sheets, from a text file, a workbook or a DataFrame."""

import datetime
import numbers
import os
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from sojourn.errors import SojournError
from sojourn.fitting.logs.columns.given_roles import GivenRoles
from sojourn.fitting.logs.log_table import find_log_header
from sojourn.formats.files import PathLike, read_text
from sojourn.formats.load_options import LoadOptions
from sojourn.formats.tables.sheets.delimited import read_delimited
from sojourn.formats.tables.sheets.sheet import Cell, Formatted, Row, Sheet, tidy
from sojourn.formats.tables.sheets.unit_spellings import TIME, CellUnit
from sojourn.formats.tables.sheets.workbook import read_workbook
from sojourn.problems import Findings, shown

WORKBOOKS = (".xlsx", ".xlsm")
NOT_READ = (".xls", ".xlsb", ".ods", ".numbers", ".json")
MODELS = (".yaml", ".yml", ".xml", ".opsa", ".graphml", ".drn")

Source: TypeAlias = PathLike | pd.DataFrame


def file_of(log: Source) -> Path | None:
    if isinstance(log, pd.DataFrame):
        return None
    if not isinstance(log, str | os.PathLike):
        raise SojournError(f"{shown(log)} is neither a path nor a pandas DataFrame.")
    return Path(log)


def sheets_of(
    log: Source, how: LoadOptions, given: GivenRoles, findings: Findings
) -> list[Sheet]:
    """Return the sheets of a log's file or DataFrame."""
    path = file_of(log)
    suffix = path.suffix.lower() if path else ""
    if how.sheet is not None and suffix not in WORKBOOKS:
        raise findings.fatal(None, "--sheet applies to workbooks only. Leave it out.")
    if path is None:
        return [_frame_as_sheet(log)]
    if suffix in MODELS:
        message = (
            f"a log is not read from {suffix}, which is for models. Give `fit` the "
            "records, as .xlsx or .csv, or give the model to `solve`."
        )
        raise findings.fatal(None, message)
    if suffix in NOT_READ:
        message = f"a log is not read from {suffix}. Save it as .xlsx or .csv."
        raise findings.fatal(None, message)
    if suffix in WORKBOOKS:
        return read_workbook(path, how.sheet, findings)
    text = read_text(path, how.encoding, findings)
    return [read_delimited(text, findings, partial(find_log_header, given=given))]


def zone_of(log: Source) -> datetime.tzinfo | None:
    """Return the time zone that a DataFrame keeps its moments in."""
    if not isinstance(log, pd.DataFrame):
        return None
    kinds = [*log.dtypes, log.index.dtype]
    return next((k.tz for k in kinds if isinstance(k, pd.DatetimeTZDtype)), None)


def _frame_as_sheet(frame: pd.DataFrame) -> Sheet:
    """Return a DataFrame as a sheet, with the line numbers that `to_csv` would give."""
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("timestamp")
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    columns = [_cells(column) for _, column in frame.items()]
    rows = [Row(1, [tidy(str(name)) for name in frame.columns])]
    for line, cells in enumerate(zip(*columns, strict=True), start=2):
        if cells.count("") < len(cells):
            rows.append(Row(line, list(cells)))
    return Sheet(rows)


def _cells(column: pd.Series) -> list[Cell]:
    if pd.api.types.is_datetime64_any_dtype(column):
        moments = column.to_numpy("datetime64[us]")
        is_dates = column.dt.tz is None and (moments == moments.astype("M8[D]")).any()
        texts = np.datetime_as_string(
            moments, timezone="UTC" if column.dt.tz else "naive"
        )
        cells = texts.tolist()
        if is_dates:  # so that a time of day from another column can follow
            cells = [text.removesuffix("T00:00:00.000000") for text in cells]
    else:
        cells = list(map(_cell, column.tolist()))
    for place in np.flatnonzero(column.isna()):
        cells[place] = ""
    return cells


def _cell(value: object) -> Cell:
    if isinstance(value, str):
        return tidy(value)
    if isinstance(value, datetime.timedelta):
        return Formatted(value / datetime.timedelta(hours=1), CellUnit(TIME, "hour"))
    if isinstance(value, float | numbers.Real) and not isinstance(value, bool):
        return float(value)
    return tidy(str(value))
