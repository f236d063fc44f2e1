"""The parts of a report that rank states, components and parameters, with bars."""

import math

from sojourn.problems import listed
from sojourn.render.measure_names import meaning_of
from sojourn.render.report import pictures
from sojourn.render.report.facts import Facts
from sojourn.render.report.markup import (
    Html,
    bar,
    folded,
    joined,
    note,
    parameter,
    section,
    table,
    tag,
    with_code,
)
from sojourn.render.report.plain_summary import (
    duration,
    error_of_elasticity,
    moment_text,
    subject_of,
)
from sojourn.render.report.rankings import MOST_ROWS, Share
from sojourn.render.states.state_sketch import CONDITIONS
from sojourn.render.text import figure, least_plain_among, percent, with_error
from sojourn.studies.table import Row, Table

VISIBLE_ERROR = 5e-4  # a smaller error of a share would not change its percentage

_OF_EVENTS = {
    "criticality": "Criticality",
    "fussell_vesely": "Fussell-Vesely",
    "birnbaum": "Birnbaum",
    "raw": "RAW",
    "rrw": "RRW",
}


def shares(facts: Facts, found: list[Share]) -> Html | None:
    if not found:
        return None
    # Of many, the likeliest that are up and the likeliest that are down.
    most = len(found) if len(found) <= 2 * MOST_ROWS else MOST_ROWS // 2
    up = [share for share in found if share.condition != "down"]
    down = [share for share in found if share.condition == "down"]
    kept, rest = up[:most] + down[:most], up[most:] + down[most:]
    kept.sort(key=lambda share: CONDITIONS.index(share.condition))
    all_down = sum(share.value for share in down)
    least_plain = least_plain_among(100 * share.value for share in kept)

    def row(share: Share) -> list[object]:
        mark = tag(f"span.mark.{share.condition}", share.condition)
        cells: list[object] = [[mark, share.label]]
        if facts.is_restored:
            cells.append(percent(share.value, 3, least_plain))
        if share.condition != "down" or not all_down:
            return [*cells, "", ""]
        part = share.value / all_down
        return [*cells, percent(part, 3, least_plain), bar(part)]

    others = None
    if rest:
        total = percent(sum(share.value for share in rest))
        others = note(f"The other {len(rest):,} states have a share of {total}.")
    if not facts.is_restored:
        heading = ["State", "Share of first failures", ""]
        listing = table(heading, map(row, kept), {1}, "bars")
        return section("How it first fails", listing, others)
    heading = ["State", "Share of time", "Share of downtime", ""]
    listing = table(heading, map(row, kept), {1, 2}, "bars.wordy")
    return section("Where the time goes", listing, others)


def _doubts(found: Table) -> Html | None:
    return None if found.accurate else note("Some of these miss their tolerance.")


def _with_error(share: float, error: float | None) -> str:
    if error is None or error < VISIBLE_ERROR:
        return percent(share)
    return f"{100 * share:.1f} ± {100 * error:.1f}%"


def _loss_table(facts: Facts, title: str, rows: list[Row]) -> list[Html | None]:
    whole = sum(row["loss"] for row in rows)
    largest = max(abs(row["share"]) for row in rows)
    most = largest * whole
    cells = [
        [
            facts.label(row["name"]),
            duration(row["loss"], "year", like=most) if row["loss"] > 0 else "a gain",
            _with_error(row["share"], row["error"] and row["error"] / whole),
            bar(row["share"] / largest),
        ]
        for row in rows[:MOST_ROWS]
    ]
    heading = [title, "Lost in a year", "Share", ""]
    others = None
    if rest := rows[MOST_ROWS:]:
        total = percent(sum(row["share"] for row in rest))
        others = note(f"The other {len(rest):,} have a share of {total}.")
    return [table(heading, cells, {1, 2}, "bars.wordy"), others]


def losses(facts: Facts, found: dict[str, Table]) -> Html | None:
    ways = ["cause", "component"]
    if facts.plant and facts.plant.groups:
        ways.insert(0, "group")
    rows = {by: [row for row in found.get(by, ()) if row["loss"]] for by in ways}
    tables = {
        by: joined(_loss_table(facts, by.title(), own))
        for by, own in rows.items()
        if len(own) > 1
    }
    if not tables:
        return None
    chart = None
    if "component" in tables:
        chart = pictures.of_losses(found["component"])
        tables["component"] = folded("The components in figures", tables["component"])
    return section(
        "Who loses production" if facts.produces else "Who causes the downtime",
        tag(
            "p",
            "Components that are failed together share the loss by what each adds to "
            "it. Each list splits the whole loss.",
            " The time is that of full output." * facts.produces,
        ),
        chart,
        list(tables.values()),
        _doubts(found["component"]),
    )


def _heading(facts: Facts, measure: str) -> str:
    if facts.is_tree and measure == facts.main_measure:
        return subject_of(facts, measure).capitalize()
    return meaning_of(measure) or measure


def spread(facts: Facts, found: Table | None) -> Html | None:
    if not found:
        return None
    (row,) = found
    values = [row[key] for key in ("mean", "low", "median", "high")]
    least_plain = least_plain_among(filter(None, values))
    cells = [
        "undefined" if one is None else figure(one, 3, least_plain) for one in values
    ]
    name = _heading(facts, row["measure"])
    if row["unit"]:
        name += f" ({row['unit']})"
    heading = ["Measure", "Mean", "5%", "Median", "95%"]
    return section(
        "How sure the answer is",
        tag(
            "p",
            "The model gives distributions for some parameters. Elsewhere on this page "
            "each has its stated value; here they are drawn at random.",
        ),
        table(heading, [[name, *cells]], {1, 2, 3, 4}),
        pictures.of_spread(found),
        [note(text.partition(" low and high")[0]) for text in found.notes],
    )


def _parameter_row(facts: Facts, row: Row, largest: float) -> list[object]:
    name, elasticity = row["parameter"], row["elasticity"]
    remarks = filter(None, [facts.uses.get(name), row.get("reason")])
    error = error_of_elasticity(row)
    change = figure(elasticity, 3)
    if error > VISIBLE_ERROR * largest:
        change = with_error(elasticity, error)
    return [
        [parameter(name), " ", tag("span.note", "; ".join(remarks))],
        figure(float(facts.scope.values[name])),
        f"{'+' * (elasticity > 0)}{change}%",
        bar(elasticity / largest, signed=True),
    ]


def _parameter_table(facts: Facts, measure: str, found: Table) -> list[Html | None]:
    own = [row for row in found if row["measure"] == measure and row["elasticity"]]
    moving = [row for row in own if math.isfinite(row["elasticity"])]
    if not moving:
        return []
    largest = abs(moving[0]["elasticity"])
    rows = [_parameter_row(facts, row, largest) for row in moving[:MOST_ROWS]]
    is_cut = len(moving) > len(rows)
    return [
        tag("h3", _heading(facts, measure)),
        table(["Parameter", "Value", "Change", ""], rows, {1, 2}, "bars"),
        note(f"The largest {len(rows)} of {len(moving)}.") if is_cut else None,
    ]


def sensitivities(facts: Facts, found: Table | None) -> Html | None:
    if not found:
        return None
    measures = dict.fromkeys(found["measure"])
    tables = [_parameter_table(facts, measure, found) for measure in measures]
    if not any(tables):
        return None
    unranked = {row["parameter"]: None for row in found if row["derivative"] is None}
    others = f"These cannot be varied alone, and are not ranked: {listed(unranked)}."
    return section(
        "Which parameters matter",
        tag("p", "How much a measure changes when one parameter rises by 1%."),
        tables,
        note(others) if unranked else None,
        _doubts(found),
    )


def importance(facts: Facts, found: Table | None) -> Html | None:
    if not found:
        return None
    if facts.is_tree:
        return _importance_of_events(facts, found)
    largest = max(abs(row["criticality"] or 0) for row in found) or 1

    def cells(row: Row) -> list[object]:
        birnbaum, share = row["birnbaum"], row["criticality"]
        return [
            facts.label(row["component"]),
            "undefined" if birnbaum is None else figure(birnbaum, 3),
            "undefined" if share is None else _with_error(share, row.get("error")),
            bar((share or 0) / largest),
        ]

    heading = ["Component", "Birnbaum", "Criticality", ""]
    is_cut = len(found) > MOST_ROWS
    return section(
        "Which components matter",
        tag(
            "p",
            f"Criticality is the share of the chance of being down{moment_text(facts)} "
            "that would go if the component never failed. Birnbaum's measure is how "
            "much that chance differs between its being failed and working.",
        ),
        table(heading, map(cells, found[:MOST_ROWS]), {1, 2}, "bars"),
        note(f"The first {MOST_ROWS} of {len(found):,} components.")
        if is_cut
        else None,
        _importance_notes(found),
    )


def _importance_notes(found: Table) -> list[Html | None]:
    kept = [
        text for text in found.notes if text.startswith(("Values are", "A negative"))
    ]
    return [*map(note, kept), _doubts(found)]


def _importance_of_events(facts: Facts, found: Table) -> Html:
    """With all the measures that analysts of fault trees expect."""
    rows = found[:MOST_ROWS]
    columns = {title: [row[key] for row in rows] for key, title in _OF_EVENTS.items()}
    by_cuts = ", and Fussell-Vesely the share in which one of its cut sets has occurred"
    if facts.plant is None or facts.plant.negated_components():
        del columns["Fussell-Vesely"]  # it has no cut sets
        by_cuts = ""
    texts = [[facts.label(row["component"]) for row in rows]]
    for values in columns.values():
        least = least_plain_among(filter(None, values))
        texts.append(
            ["undefined" if v is None else figure(v, 3, least) for v in values]
        )
    is_cut = len(found) > len(rows)
    return section(
        "Which events matter",
        tag(
            "p",
            "Criticality is the share of the top event's probability"
            f"{moment_text(facts)} that would go if an event never occurred{by_cuts}. "
            "Birnbaum is how much the probability differs with and without the event. "
            "The event, if certain, multiplies it by RAW and, if impossible, divides "
            "it by RRW.",
        ),
        table(["Event", *columns], zip(*texts, strict=True), range(1, len(texts))),
        note(f"The first {len(rows)} of {len(found):,} events.") if is_cut else None,
        _importance_notes(found),
    )


def cut_sets(facts: Facts, found: Table | None) -> Html | None:
    if not found:
        return None
    chances = [row["probability"] or 0 for row in found]
    largest, least_plain = max(chances) or 1, least_plain_among(chances)

    def cells(row: Row) -> list[object]:
        chance, error = row["probability"], row["error"]
        text = "unknown" if chance is None else figure(chance, 3, least_plain)
        if chance is not None and error and row["exactness"] == "simulated":
            text = with_error(chance, error, least_plain)
        names = " + ".join(map(facts.label, row["components"]))
        return [names, text, bar((chance or 0) / largest)]

    meaning = "The plant is down when all components of one set are failed."
    if facts.is_tree:
        meaning = "The top event occurs when all events of one set do."
    heading = [
        "Events" if facts.is_tree else "Components",
        f"Probability{moment_text(facts)}",
        "",
    ]
    remarks = [text for text in found.notes if not text.startswith("The probability")]
    return section(
        "Minimal cut sets",
        tag("p", meaning),
        table(heading, map(cells, found), {1}, "bars"),
        [note(with_code(text)) for text in remarks],
    )
