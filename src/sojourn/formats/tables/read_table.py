"""The model in a spreadsheet, whichever of the three kinds it is."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from sojourn.formats.down_states import mark_down
from sojourn.formats.files import read_text
from sojourn.formats.load_options import LoadOptions
from sojourn.formats.tables.component_list import in_series, read_component_list
from sojourn.formats.tables.find_table import TableLayout, find_layout
from sojourn.formats.tables.list_rows import ListRows
from sojourn.formats.tables.sheets.delimited import read_delimited
from sojourn.formats.tables.sheets.header_search import (
    choose_table,
    fullest_row,
    has_several_headings,
)
from sojourn.formats.tables.sheets.sheet import Sheet, text_in
from sojourn.formats.tables.sheets.workbook import read_workbook
from sojourn.problems import Findings, listed, shown


def read_text_table(path: Path, how: LoadOptions, findings: Findings) -> Any:
    """Return the model in a .csv or .tsv file."""
    text = read_text(path, how.encoding, findings)
    return _model_in([read_delimited(text, findings, find_layout)], how, findings)


def read_excel_table(path: Path, how: LoadOptions, findings: Findings) -> Any:
    """Return the model in a workbook."""
    return _model_in(read_workbook(path, how.sheet, findings), how, findings)


def _model_in(sheets: list[Sheet], how: LoadOptions, findings: Findings) -> Any:
    sheet, layout = _the_table(sheets, findings)
    where = f"sheet {shown(sheet.name)}" if sheet.name else "it"
    titles = ", from this line on" if layout.header else ""
    findings.note(
        sheet.rows[layout.header].line, f"{where} is read as a {layout.kind}{titles}."
    )
    if layout.kind == "component list":
        system = read_component_list(ListRows(sheet, layout, how, findings))
        if how.structure is None:
            system.structure = in_series(list(system.components))
            findings.note(
                None,
                "the components are in series; --structure connects them otherwise.",
            )
        return system

    # These need networkx, which a component list does without.
    from sojourn.formats.tables.rate_matrix import read_rate_matrix, read_step_matrix
    from sojourn.formats.tables.transition_list import (
        check_spelling,
        read_transition_list,
    )

    if layout.kind == "rate matrix" and how.step is not None:
        graph = read_step_matrix(sheet, layout, how.decimal, findings)
        graph.graph["step"] = how.step
    elif layout.kind == "rate matrix":
        graph = read_rate_matrix(sheet, layout, how.decimal, findings)
    else:
        graph = read_transition_list(ListRows(sheet, layout, how, findings))
    mark_down(graph, how.down, findings)
    if layout.kind == "transition list":
        check_spelling(graph, findings)
    findings.note(
        None,
        f"the plant starts in the first state, {shown(next(iter(graph)))}; --initial "
        "names another.",
    )
    return graph


def _the_table(sheets: list[Sheet], findings: Findings) -> tuple[Sheet, TableLayout]:
    """Return the sheet that holds the model, and how its table is laid out."""
    preferences: list[Callable[[TableLayout], bool]] = [
        lambda layout: not layout.bare,  # any square of numbers may pass for one
        has_several_headings,
        lambda layout: not layout.may_hold_results,
    ]
    if table := choose_table(sheets, find_layout, preferences, "model", findings):
        return table
    row = fullest_row(sheets, findings)
    raise findings.fatal(
        row.line,
        "no headings are recognised among "
        f"{listed(map(text_in, row.filled), show=shown)}. "
        "A component list needs a name and MTBF, MTTF or Failure rate; a transition "
        "list From, To and Rate; a rate matrix the same states above and to the left, "
        "or nothing but a square of numbers.",
    )
