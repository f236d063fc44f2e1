"""The parts of a report that show measures."""

import math

from sojourn.measures.results import Result, value_text
from sojourn.render.measure_names import MEANINGS, meaning_of
from sojourn.render.report import pictures
from sojourn.render.report.facts import Facts
from sojourn.render.report.markup import (
    Html,
    folded,
    joined,
    note,
    section,
    table,
    tag,
    with_code,
)
from sojourn.render.report.plain_summary import key_figures
from sojourn.render.report.rankings import MOST_ROWS
from sojourn.render.report.report_curves import Curve, curve_svg
from sojourn.render.text import figure, with_powers
from sojourn.studies.table import Row, Table, cell_text

MOST_CARDS = 6
LONGEST_PRINTED = 20  # characters; a longer figure is a formula, and is shown by value

_CARDS = MEANINGS | {
    "expected(capacity)": "Production, of the demand",
    "planned_unavailability": "Planned downtime per year",
    "unplanned_unavailability": "Unplanned downtime per year",
    "PFDavg": "PFDavg: mean chance to fail on demand",
    "band": "Band for low demand, by PFD alone",
    "iec_band": "Band by IEC 61508-6, with a whole repair for a common cause",
}


def cards(facts: Facts) -> Html | None:
    figures = list(key_figures(facts).items())[:MOST_CARDS]
    if len(figures) < 2 or facts.mission is not None:
        return None
    tiles = [
        tag("div", tag("dt", _CARDS[name]), tag("dd", text)) for name, text in figures
    ]
    return tag("dl.cards", tiles)


def plant(facts: Facts) -> Html | None:
    description, source = map(facts.header.get, ("description", "source"))
    parts = [
        tag("p", description) if description else None,
        facts.attempt("The diagram", pictures.of_plant),
        *(facts.attempt("The graphs of units", pictures.of_units) or []),
        note("Source: ", source) if source else None,
    ]
    return (
        section("The tree" if facts.is_tree else "The plant", parts)
        if any(parts)
        else None
    )


def error_figure(error: float) -> str:
    return figure(error, 2) if math.isfinite(error) else "unknown"


def _measure_row(result: Result) -> list[object]:
    name = tag("code", result.measure)
    if meaning := meaning_of(result.measure):
        name = joined(meaning, " ", name)
    is_infinite = result.value == math.inf and result.accurate
    value = "infinite" if is_infinite else with_powers(value_text(result))
    miss = None if result.accurate else [" ", tag("span.flag", "misses the tolerance")]
    error = error_figure(result.error)
    return [name, tag("strong", value), result.unit, error, [result.algorithm, miss]]


def measures(facts: Facts) -> Html | None:
    if not facts.results:
        return None
    results = facts.results.values()
    reasons = dict.fromkeys(one.reason for one in results)
    heading = ["Measure", "Value", "Unit", "Error", "Method"]
    return section(
        "Measures",
        table(heading, map(_measure_row, results), {1, 3}, "stacked"),
        note(
            "The error is an estimate of the absolute error of the calculation; it "
            "leaves out that of the inputs."
        ),
        [note(f"Simulation is used because {reason}.") for reason in reasons if reason],
        [note(text) for text in facts.notes],
    )


def _curve(facts: Facts, curve: Curve) -> Html:
    meaning = "The chance that the plant has not yet failed."
    if curve.measure != "reliability":
        side = "up" if curve.shows_availability else "down"
        meaning = f"The chance that it is {side} at a given time."
        if facts.is_tree:
            meaning = "The probability of the top event at a given time."
    doubt = "The band shows the error."
    if not curve.is_rough:
        doubt = f"Largest error: {error_figure(curve.errors.max())}."
    caption = tag("figcaption", f"{meaning} Method: {curve.method.name}. {doubt}")
    return tag("figure", Html(curve_svg(curve, facts)), caption)


def curves(facts: Facts, found: list[Curve]) -> Html | None:
    if not found:
        return None
    return section(
        "Over time", tag("div.curves", [_curve(facts, one) for one in found])
    )


def _figure_row(row: Row, reasons: dict[str, int]) -> list[object]:
    verdict = [
        tag("span" if row["verdict"] == "agrees" else "span.flag", row["verdict"]),
        f"\N{NO-BREAK SPACE}[{reasons[row['reason']]}]" if row["reason"] else None,
        note(with_code(row["problem"])) if "problem" in row else None,
    ]
    place = "; ".join(filter(None, [row["where"], row["at"] and f"at {row['at']}"]))
    printed = row["printed"]
    if len(printed) >= LONGEST_PRINTED:
        printed = cell_text(row["published"])
    name = [tag("code", row["measure"]), " ", tag("span.note", place)]
    return [name, printed, cell_text(row["computed"]), verdict]


def printed_figures(facts: Facts, found: Table | None) -> Html | None:
    if not found:
        return None
    distinct = dict.fromkeys(filter(None, found["reason"]))
    reasons = {text: number for number, text in enumerate(distinct, 1)}
    # In view: the first few, and an example of each reason.
    in_view = {*range(MOST_ROWS // 2), *map(found["reason"].index, reasons)}
    if len(found) <= MOST_ROWS + 4:
        in_view = set(range(len(found)))
    first = [row for k, row in enumerate(found) if k in in_view]
    rest = [row for k, row in enumerate(found) if k not in in_view]

    def listing(rows: list[Row]) -> Html:
        heading = ["Figure", "Printed", "Computed", "Verdict"]
        cells = (_figure_row(row, reasons) for row in rows)
        return table(heading, cells, {1, 2}, "stacked")

    lead = (
        f"Ours agree to the printed digits with {found['verdict'].count('agrees'):,} "
        f"of {len(found):,} published for this model."
    )
    if facts.parameters or facts.initial is not None:
        lead += " They are for the model as written, without the values given here."
    return section(
        "Printed figures",
        tag("p", lead),
        listing(first),
        [note(f"[{number}] {text}") for text, number in reasons.items()],
        folded(f"The other {len(rest):,} figures", listing(rest)) if rest else None,
    )


def left_out(facts: Facts) -> Html | None:
    items = [
        tag("li", tag("strong", part), ": ", with_code(reason))
        for part, reason in facts.left_out
    ]
    return section("Left out", tag("ul", items)) if items else None
