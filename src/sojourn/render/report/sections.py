"""The sections of a report that show the plant and its measures.

Each function prepares the values of one template, and returns the section, or None if
it would be empty.
"""

import math

from markupsafe import Markup

from sojourn.measures.results import Result, value_text
from sojourn.render.measure_names import MEANINGS, meaning_of
from sojourn.render.report import pictures
from sojourn.render.report.facts import Facts
from sojourn.render.report.key_figures import key_figures
from sojourn.render.report.plain_summary import paragraphs
from sojourn.render.report.rankings import MOST_ROWS, Rankings
from sojourn.render.report.report_curves import ReportCurve, curve_svg
from sojourn.render.report.templating import render
from sojourn.render.text import figure, with_powers
from sojourn.studies.table import Row, Table, cell_text

MOST_CARDS = 6
LONGEST_PRINTED = 20  # characters; a longer figure is a formula, and is shown by value

_CARD_TITLES = MEANINGS | {
    "expected(capacity)": "Production, of the demand",
    "planned_unavailability": "Planned downtime per year",
    "unplanned_unavailability": "Unplanned downtime per year",
    "PFDavg": "PFDavg: mean chance to fail on demand",
    "band": "Band for low demand, by PFD alone",
    "iec_band": "Band by IEC 61508-6, with a whole repair for a common cause",
}


def answer(facts: Facts, found: Rankings) -> Markup:
    figures = list(key_figures(facts).items())[:MOST_CARDS]
    has_cards = len(figures) > 1 and facts.mission is None
    return render(
        "answer.html",
        paragraphs=paragraphs(facts, found),
        warnings=facts.warnings,
        cards=[(_CARD_TITLES[name], text) for name, text in figures if has_cards],
    )


def plant(facts: Facts) -> Markup | None:
    description, source = map(facts.header.get, ("description", "source"))
    diagram = facts.attempt("The diagram", pictures.of_plant)
    units, count = facts.attempt("The graphs of units", pictures.of_units) or ([], 0)
    if not (description or diagram or units or source):
        return None
    return render(
        "plant.html",
        is_tree=facts.is_tree,
        description=description,
        diagram=diagram,
        units=units,
        unit_count=count,
        source=source,
    )


def _error_figure(error: float) -> str:
    return figure(error, 2) if math.isfinite(error) else "unknown"


def _value_figure(result: Result) -> str:
    is_infinite = result.value == math.inf and result.accurate
    return "infinite" if is_infinite else with_powers(value_text(result))


def measures(facts: Facts) -> Markup | None:
    if not (results := facts.results.values()):
        return None
    rows = [
        (one, meaning_of(one.measure), _value_figure(one), _error_figure(one.error))
        for one in results
    ]
    reasons = dict.fromkeys(result.reason for result in results if result.reason)
    return render("measures.html", rows=rows, reasons=reasons, remarks=facts.notes)


def curves(facts: Facts, found: list[ReportCurve]) -> Markup | None:
    drawn = [
        (curve, curve_svg(curve, facts), _error_figure(curve.errors.max()))
        for curve in found
    ]
    return render("curves.html", curves=drawn) if drawn else None


def _printed_figure(row: Row) -> Row:
    """Return a row of `catalog_verify` with its numbers as text."""
    is_formula = len(row["printed"]) >= LONGEST_PRINTED
    place = filter(None, [row["where"], row["at"] and f"at {row['at']}"])
    return row | {
        "place": "; ".join(place),
        "printed": cell_text(row["published"]) if is_formula else row["printed"],
        "computed": cell_text(row["computed"]),
        "problem": row.get("problem"),
    }


def printed_figures(facts: Facts, found: Table | None) -> Markup | None:
    if not found:
        return None
    reasons = list(dict.fromkeys(filter(None, found["reason"])))
    # In view: the first few, and an example of each reason.
    in_view = {*range(MOST_ROWS // 2), *map(found["reason"].index, reasons)}
    if len(found) <= MOST_ROWS + 4:
        in_view = set(range(len(found)))
    rows = list(map(_printed_figure, found))
    return render(
        "printed_figures.html",
        agreeing=found["verdict"].count("agrees"),
        total=len(found),
        is_changed=bool(facts.parameters) or facts.initial is not None,
        reasons=reasons,
        first=[row for k, row in enumerate(rows) if k in in_view],
        rest=[row for k, row in enumerate(rows) if k not in in_view],
    )


def left_out(facts: Facts) -> Markup | None:
    return render("left_out.html", parts=facts.left_out) if facts.left_out else None
