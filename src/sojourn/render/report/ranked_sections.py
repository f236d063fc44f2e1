"""The sections of a report that rank states, components and parameters.

Each public function prepares the values of one template, and returns the section, or
None if it would be empty.
"""

import math
from typing import NamedTuple

from markupsafe import Markup

from sojourn.problems import listed
from sojourn.render.measure_names import meaning_of
from sojourn.render.report import pictures
from sojourn.render.report.facts import Facts
from sojourn.render.report.key_figures import duration
from sojourn.render.report.plain_summary import (
    error_of_elasticity,
    moment_text,
    subject_of,
)
from sojourn.render.report.rankings import MOST_ROWS, Share
from sojourn.render.report.templating import render
from sojourn.render.states.state_sketch import CONDITIONS
from sojourn.render.text import figure, least_plain_among, percent, with_error
from sojourn.studies.table import Row, Table, details_of

VISIBLE_ERROR = 5e-4  # a smaller error of a share would not change its percentage

_EVENT_COLUMNS = {
    "criticality": "Criticality",
    "fussell_vesely": "Fussell-Vesely",
    "birnbaum": "Birnbaum",
    "raw": "RAW",
    "rrw": "RRW",
}


class BarRow(NamedTuple):
    """A row of a ranking."""

    name: str
    numbers: list[str]
    length: float  # of its bar, as a fraction of the longest
    remark: str = ""


def shares(facts: Facts, found: list[Share]) -> Markup | None:
    if not found:
        return None
    # Of many states, show the most probable that are up and that are down.
    most = len(found) if len(found) <= 2 * MOST_ROWS else MOST_ROWS // 2
    up = [share for share in found if share.condition != "down"]
    down = [share for share in found if share.condition == "down"]
    kept = up[:most] + down[:most]
    kept.sort(key=lambda share: CONDITIONS.index(share.condition))
    all_down = sum(share.value for share in down)

    def of_downtime(share: Share) -> float | None:
        is_down = share.condition == "down" and all_down
        return share.value / all_down if is_down else None

    return render(
        "state_shares.html",
        is_restored=facts.is_restored,
        rows=[(share, of_downtime(share)) for share in kept],
        rest=up[most:] + down[most:],
        least_plain=least_plain_among(100 * share.value for share in kept),
    )


def _share_with_error(share: float, error: float | None) -> str:
    if error is None or error < VISIBLE_ERROR:
        return percent(share)
    return f"{100 * share:.1f} ± {100 * error:.1f}%"


def _figures(values: list[float | None]) -> list[str]:
    """Format numbers that are read together."""
    least = least_plain_among(filter(None, values))
    return ["undefined" if one is None else figure(one, 3, least) for one in values]


def _loss_rows(facts: Facts, rows: list[Row]) -> list[BarRow]:
    whole = sum(row["loss"] for row in rows)
    largest = max(abs(row["share"]) for row in rows)
    bars = []
    for row in rows[:MOST_ROWS]:
        lost = "a gain"
        if row["loss"] > 0:
            lost = duration(row["loss"], "year", like=largest * whole)
        share = _share_with_error(row["share"], row["error"] and row["error"] / whole)
        name = facts.label(row["name"])
        bars.append(BarRow(name, [lost, share], row["share"] / largest))
    return bars


def losses(facts: Facts, found: dict[str, Table]) -> Markup | None:
    ways = ["cause", "component"]
    if facts.plant and facts.plant.groups:
        ways.insert(0, "group")
    rows = {by: [row for row in found.get(by, ()) if row["loss"]] for by in ways}
    rows = {by: own for by, own in rows.items() if len(own) > 1}
    if not rows:
        return None
    return render(
        "losses.html",
        produces=facts.produces,
        chart=pictures.of_losses(found["component"]) if "component" in rows else None,
        lists=[
            (by, _loss_rows(facts, own), own[MOST_ROWS:]) for by, own in rows.items()
        ],
        found=found["component"],
    )


def _heading(facts: Facts, measure: str) -> str:
    if facts.is_tree and measure == facts.main_measure:
        return subject_of(facts, measure).capitalize()
    return meaning_of(measure) or measure


def spread(facts: Facts, found: Table | None) -> Markup | None:
    if not found:
        return None
    (row,) = found
    name = _heading(facts, row["measure"])
    if row["unit"]:
        name += f" ({row['unit']})"
    values = [row[key] for key in ("mean", "low", "median", "high")]
    return render(
        "spread.html",
        row=[name, *_figures(values)],
        histogram=pictures.of_spread(found),
        remarks=details_of(found)["remarks"],
    )


def _parameter_row(facts: Facts, row: Row, largest: float) -> BarRow:
    name, elasticity = row["parameter"], row["elasticity"]
    error = error_of_elasticity(row)
    change = figure(elasticity, 3)
    if error > VISIBLE_ERROR * largest:
        change = with_error(elasticity, error)
    sign = "+" if elasticity > 0 else ""
    numbers = [figure(float(facts.scope.values[name])), f"{sign}{change}%"]
    remark = "; ".join(filter(None, [facts.uses.get(name), row.get("reason")]))
    return BarRow(name, numbers, elasticity / largest, remark)


def sensitivities(facts: Facts, found: Table | None) -> Markup | None:
    if not found:
        return None
    rankings = []
    for measure in dict.fromkeys(found["measure"]):
        own = [row for row in found if row["measure"] == measure and row["elasticity"]]
        if ranked := [row for row in own if math.isfinite(row["elasticity"])]:
            largest = abs(ranked[0]["elasticity"])
            rows = [_parameter_row(facts, row, largest) for row in ranked[:MOST_ROWS]]
            rankings.append((_heading(facts, measure), rows, len(ranked)))
    if not rankings:
        return None
    unranked = {row["parameter"]: None for row in found if row["derivative"] is None}
    return render(
        "sensitivities.html",
        rankings=rankings,
        unranked=listed(unranked) if unranked else "",
        found=found,
    )


def importance(facts: Facts, found: Table | None) -> Markup | None:
    if not found:
        return None
    heading, rows = (_event_table if facts.is_tree else _component_table)(facts, found)
    return render(
        "importance.html",
        is_tree=facts.is_tree,
        moment=moment_text(facts),
        heading=heading,
        rows=rows,
        remarks=details_of(found)["remarks"],
        found=found,
    )


def _component_table(facts: Facts, found: Table) -> tuple[list[str], list[BarRow]]:
    largest = max(abs(row["criticality"] or 0) for row in found) or 1
    rows = []
    for row in found[:MOST_ROWS]:
        numbers = ["undefined", "undefined"]
        if row["birnbaum"] is not None:
            numbers[0] = figure(row["birnbaum"], 3)
        if (share := row["criticality"]) is not None:
            numbers[1] = _share_with_error(share, row.get("error"))
        name = facts.label(row["component"])
        rows.append(BarRow(name, numbers, (share or 0) / largest))
    return ["Component", "Birnbaum", "Criticality"], rows


def _event_table(facts: Facts, found: Table) -> tuple[list[str], list[tuple[str, ...]]]:
    """Return all the measures of importance that analysts of fault trees expect."""
    rows, titles = found[:MOST_ROWS], dict(_EVENT_COLUMNS)
    if facts.plant is None or facts.plant.negated_components():
        del titles["fussell_vesely"]  # it has no cut sets
    names = [facts.label(row["component"]) for row in rows]
    columns = [_figures([row[key] for row in rows]) for key in titles]
    return ["Event", *titles.values()], list(zip(names, *columns, strict=True))


def cut_sets(facts: Facts, found: Table | None) -> Markup | None:
    if not found:
        return None
    chances = [row["probability"] or 0 for row in found]
    largest, least_plain = max(chances) or 1, least_plain_among(chances)
    rows = []
    for row in found:
        chance, error = row["probability"], row["error"]
        text = "unknown" if chance is None else figure(chance, 3, least_plain)
        if chance is not None and error and row["exactness"] == "simulated":
            text = with_error(chance, error, least_plain)
        names = " + ".join(map(facts.label, row["components"]))
        rows.append(BarRow(names, [text], (chance or 0) / largest))
    return render(
        "cut_sets.html",
        is_tree=facts.is_tree,
        moment=moment_text(facts),
        rows=rows,
        remarks=details_of(found)["remarks"],
    )
