"""The model in a spreadsheet, whichever of the three kinds it is."""

from pathlib import Path
from typing import Any

from sojourn.formats.down_states import mark_down
from sojourn.formats.files import read_text
from sojourn.formats.load_options import Reading
from sojourn.formats.tables.component_list import in_series, read_component_list
from sojourn.formats.tables.find_table import Layout, find_layout
from sojourn.formats.tables.list_rows import Records
from sojourn.formats.tables.sheets.delimited import read_delimited
from sojourn.formats.tables.sheets.sheet import Sheet, text_in
from sojourn.formats.tables.sheets.workbook import read_workbook
from sojourn.problems import Findings, listed, shown


def read_text_table(path: Path, how: Reading, findings: Findings) -> Any:
    return _model_in(
        [read_delimited(read_text(path, how.encoding, findings), findings)],
        how,
        findings,
    )


def read_excel_table(path: Path, how: Reading, findings: Findings) -> Any:
    return _model_in(read_workbook(path, how.sheet, findings), how, findings)


def _model_in(sheets: list[Sheet], how: Reading, findings: Findings) -> Any:
    sheet, layout = _the_table(sheets, findings)
    where = f"sheet {shown(sheet.name)}" if sheet.name else "it"
    titles = ", from this line on" if layout.header else ""
    findings.note(
        sheet.rows[layout.header].line, f"{where} is read as a {layout.kind}{titles}."
    )
    if layout.kind == "component list":
        system = read_component_list(Records(sheet, layout, how, findings))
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
        graph = read_transition_list(Records(sheet, layout, how, findings))
    mark_down(graph, how.down, findings)
    if layout.kind == "transition list":
        check_spelling(graph, findings)
    findings.note(
        None,
        f"the plant starts in the first state, {shown(next(iter(graph)))}; --initial "
        "names another.",
    )
    return graph


def _the_table(sheets: list[Sheet], findings: Findings) -> tuple[Sheet, Layout]:
    tables = [(sheet, layout) for sheet in sheets if (layout := find_layout(sheet))]
    # A sheet of working figures may happen to be square.
    tables = [pair for pair in tables if not pair[1].bare] or tables
    # A sheet of notes may mention a heading or so.
    tables = [pair for pair in tables if pair[1].known > 1] or tables
    tables = [pair for pair in tables if not pair[1].is_doubtful] or tables
    if len(tables) > 1:
        names = listed([sheet.name for sheet, _ in tables], show=shown)
        raise findings.fatal(
            None, f"several sheets hold a model: {names}. Choose one with --sheet."
        )
    if tables:
        return tables[0]
    rows = [row for sheet in sheets for row in sheet.rows[:20]]
    if not rows:
        raise findings.fatal(None, "it is empty. Export it again.")
    widest = max(rows, key=lambda row: len(row.filled))
    raise findings.fatal(
        widest.line,
        "no headings are recognised among "
        f"{listed(map(text_in, widest.filled), show=shown)}. "
        "A component list needs a name and MTBF, MTTF or Failure rate; a transition "
        "list From, To and Rate; a rate matrix the same states above and to the left, "
        "or nothing but a square of numbers.",
    )
