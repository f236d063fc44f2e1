"""The answer in plain words."""

import math
from collections.abc import Callable, Sequence

from markupsafe import Markup, escape

from sojourn.measures.defaults import PLANNED_AND_NOT
from sojourn.render.report.facts import SHORTFALL, Facts
from sojourn.render.report.key_figures import (
    ROUGH,
    duration,
    key_figures,
    known_digits,
    time_per_year,
)
from sojourn.render.report.rankings import Rankings, Share
from sojourn.render.report.templating import parameter
from sojourn.render.text import (
    figure,
    least_plain_among,
    percent,
    shortened,
    with_error,
)
from sojourn.studies.table import Row, Table

MOST_NAMED, LONGEST_NAME = 3, 60
TIE = 0.995  # a value that is at least this share of the largest is as large


def _sentence(template: str, *parts: object) -> Markup:
    """Put a part in place of each {}. All but `Markup` is escaped."""
    return escape(template).format(*parts)


def _strong(text: object) -> Markup:
    return Markup("<strong>{}</strong>").format(text)


def _name(facts: Facts, name: str) -> Markup:
    label = shortened(facts.label(name), LONGEST_NAME)
    is_clause = facts.is_tree and " " in label
    return _strong(f"“{label}”" if is_clause else label)


def moment_text(facts: Facts) -> str:
    """Return the time at which components are ranked, as a phrase to follow a noun."""
    unit = facts.definition.time_unit
    if facts.mission is not None:
        return f" at a mission time of {figure(facts.mission, 6)} {unit}s"
    if facts.moment is not None:
        return f" after {duration(facts.moment, unit)}"
    return " in the long run" * facts.is_restored


def _and(items: Sequence[str]) -> Markup:
    *others, last = items
    if not others:
        return escape(last)
    return _sentence("{} and {}", Markup(", ").join(others), last)


def _production(facts: Facts, figures: dict[str, Markup]) -> list[Markup]:
    if not facts.produces:
        return []
    return [
        _sentence(
            "In the long run the plant delivers {} of the demand. "
            "It loses as much as {} of full output a year.",
            figures["expected(capacity)"],
            _strong(time_per_year(facts.results[SHORTFALL])),
        )
    ]


def _largest_losses(facts: Facts, losses: dict[str, Table]) -> list[Markup]:
    if not (facts.produces and losses):
        return []
    has_groups = facts.plant is not None and len(losses["group"]) > 1
    rows = [
        row for row in losses["group" if has_groups else "component"] if row["loss"]
    ]
    if len(rows) < 2:
        rows = [row for row in losses["cause"] if row["loss"]]
    named = [
        _sentence("{} ({})", _name(facts, row["name"]), percent(row["share"], 2))
        for row in rows[:MOST_NAMED]
    ]
    if len(named) < 2:
        return []
    return [_sentence("The largest shares of that loss go to {}.", _and(named))]


def _top_event(facts: Facts) -> list[Markup]:
    """State the probability of a fault tree's top event."""
    result = facts.results.get(facts.main_measure)
    if facts.plant is None or not facts.is_tree or result is None:
        return []
    top, when = facts.plant.structure, ""
    name = _sentence(", {},", _name(facts, top)) if isinstance(top, str) else ""
    if facts.mission is not None:
        when = moment_text(facts)
    elif not facts.is_static:
        when = ", averaged over the long run"
    chance = figure(result.value, known_digits(result))
    if not result.accurate or facts.by_simulation(facts.main_measure):
        chance = with_error(result.value, result.error)
    text = "The top event{} has a probability of {}{}."
    return [_sentence(text, name, _strong(chance), when)]


def subject_of(facts: Facts, measure: str) -> str:
    """Return what a sentence calls the main measure, or the production loss."""
    if measure == SHORTFALL:
        return "lost production"
    if facts.is_tree:
        return "probability of the top event"
    if measure == "mttf":
        return "mean time to failure"
    return "downtime" if facts.is_restored else "chance of failure"


def _spread(facts: Facts, table: Table | None) -> list[Markup]:
    if not table or None in (ends := [table[0]["low"], table[0]["high"]]):
        return []
    measure = table[0]["measure"]
    texts = [figure(end, 2, least_plain_among(ends)) for end in ends]
    if measure == "mttf":
        texts = [duration(end, facts.definition.time_unit, 2, ends[0]) for end in ends]
    elif facts.is_restored and not facts.is_tree:
        texts = [duration(end, "year", 2, ends[0]) for end in ends]
        texts[1] += " a year"
    text = (
        "With its uncertain parameters, the {} is 90% likely to lie between {} and {}."
    )
    return [_sentence(text, subject_of(facts, measure), *map(_strong, texts))]


def _long_run(facts: Facts, figures: dict[str, Markup]) -> list[Markup]:
    if "availability" not in figures:
        is_exact = facts.is_exact("unavailability")
        never = is_exact and facts.results["unavailability"].value == 0
        return [escape("In the long run the plant is never down.")] * never
    up = figures["availability"]
    if not facts.is_restored:
        return [_sentence("The plant works with a probability of {}.", up)]
    subject = "It is" if facts.produces else "In the long run the plant is"
    lost = ""
    if "downtime_per_year" in figures:
        lost = _sentence(
            ", which leaves {} of downtime a year", figures["downtime_per_year"]
        )
    sentences = [_sentence("{} up {} of the time{}.", subject, up, lost)]
    if figures.keys() >= set(PLANNED_AND_NOT):
        parts = (figures[name] for name in PLANNED_AND_NOT)
        sentences.append(
            _sentence("The planned part is {}, and the unplanned {}.", *parts)
        )
        if "mtbf" in figures:  # the mean down time is of planned stops too
            sentences.append(
                _sentence("On average it fails once in {}.", figures["mtbf"])
            )
    elif "mtbf" in figures and "mean_down_time" in figures:
        spells = figures["mtbf"], figures["mean_down_time"]
        sentences.append(
            _sentence("On average it goes down once in {}, for {}.", *spells)
        )
    return sentences


def _first_failure(facts: Facts, figures: dict[str, Markup]) -> list[Markup]:
    if "mttf" not in figures:
        result = facts.results.get("mttf")
        extremes = {
            0: "The plant starts in a down state.",
            math.inf: "It may never fail, so its mean time to failure is infinite.",
        }
        if result is None or not result.accurate or result.value not in extremes:
            return []
        return [escape(extremes[result.value])]
    if facts.is_restored:
        text = "From the start, the plant runs for {} on average before it first fails."
        return [_sentence(text, figures["mttf"])]
    life = _sentence(
        "On average the plant runs for {} before it fails.", figures["mttf"]
    )
    return [life, *_early_life(facts), escape("In the end it stays down.")]


def _early_life(facts: Facts) -> list[Markup]:
    if facts.moment is None or not facts.value(
        name := f"reliability({facts.moment:g})"
    ):
        return []
    time, chance = (
        duration(facts.moment, facts.definition.time_unit),
        facts.results[name],
    )
    odds = _strong(percent(chance.value, known_digits(chance)))
    return [
        _sentence("It gets through the first {} with a probability of {}.", time, odds)
    ]


def error_of_elasticity(row: Row) -> float:
    return float(row["error"] * abs(row["elasticity"] / row["derivative"]))


def _leaders(rows: list[Row], column: str, error: Callable[[Row], float]) -> list[Row]:
    """Return the rows that share first place, or that are within their error of it."""
    rows = [row for row in rows if row[column] and math.isfinite(row[column])]
    best = max((abs(row[column]) for row in rows), default=0)
    return [row for row in rows if abs(row[column]) + 2 * error(row) >= TIE * best]


def _main_components(facts: Facts, table: Table | None) -> list[Markup]:
    if not table:
        return []
    rows = _leaders(table.rows, "criticality", lambda row: row.get("error") or 0)
    if not rows:
        return []
    # Under a `not`, a failure may help.
    rows = [row for row in rows if row["criticality"] * rows[0]["criticality"] > 0]
    names = [_name(facts, row["component"]) for row in rows]
    if len(names) > MOST_NAMED:
        names[MOST_NAMED - 1 :] = [
            escape(f"{len(names) - MOST_NAMED + 1} others alike")
        ]
    loss = "the downtime" if facts.is_restored else "the chance of being down"
    if facts.is_tree:
        loss = "the probability of the top event"
    elif facts.moment is not None:
        loss += moment_text(facts)
    share = rows[0]["criticality"]
    return [
        _sentence(
            "What matters most{}: {}. If {} never {}, {} would {} by {}.",
            " for being up" * facts.produces,
            _and(names),
            "it" if len(rows) == 1 else "any one of them",
            "occurred" if facts.is_tree else "failed",
            loss,
            "fall" if share > 0 else "rise",
            percent(abs(share), 2),
        )
    ]


def _effect(facts: Facts, row: Row) -> Markup:
    use = facts.uses.get(row["parameter"])
    return _sentence(
        "a 1% rise in {}{} {} it by {}%",
        _strong(parameter(row["parameter"])),
        f" (in {shortened(use, 3 * LONGEST_NAME)})" if use else "",
        "raises" if row["elasticity"] > 0 else "lowers",
        figure(abs(row["elasticity"]), 2),
    )


def _main_parameters(facts: Facts, table: Table | None) -> list[Markup]:
    if not table:
        return []
    is_production = facts.produces and SHORTFALL in table["measure"]
    measure = SHORTFALL if is_production else facts.main_measure
    subject = subject_of(facts, measure)
    rows = [row for row in table if row["measure"] == measure]
    leaders = _leaders(rows, "elasticity", error_of_elasticity)
    effects = [_effect(facts, row) for row in leaders[:MOST_NAMED]]
    if not effects:
        return []
    opening = "The strongest"
    if any(row["derivative"] is None for row in rows):
        opening = "Of the parameters that can be varied alone, the strongest"
    lever = "lever" if len(effects) == 1 else "levers"
    return [_sentence("{} {} on the {}: {}.", opening, lever, subject, _and(effects))]


def _main_state(facts: Facts, shares: list[Share]) -> list[Markup]:
    down = [share for share in shares if share.condition == "down" and share.value > 0]
    if len(down) < 2 or down[1].value > TIE * down[0].value:
        return []
    part = percent(down[0].value / sum(share.value for share in down), 2)
    name = _strong(f"“{shortened(down[0].label, LONGEST_NAME)}”")
    what = "the downtime is spent" if facts.is_restored else "first failures end"
    return [_sentence("{} of {} in the state {}.", part, what, name)]


def _accuracy_remarks(facts: Facts) -> tuple[list[str], list[str]]:
    """Return remarks on how well the measures are known, and cautions."""
    remarks, cautions = [], []
    if facts.is_simulated:
        remarks.append(
            "Some of the measures are estimates by simulation, and their errors are "
            "95% intervals."
        )
    if missed := [result for result in facts.results.values() if not result.accurate]:
        is_slight = all(one.error < ROUGH * abs(one.value) for one in missed)
        if is_slight:
            worst = max(one.error / abs(one.value) for one in missed)
            remarks.append(
                f"Some miss their tolerance, with errors of up to {percent(worst, 2)}."
            )
        else:
            cautions.append(
                "Some measures miss their tolerance: the table of measures marks them, "
                "and gives their errors."
            )
    return remarks, cautions


def paragraphs(facts: Facts, found: Rankings) -> list[tuple[str, Sequence[str]]]:
    """Return the figures to decide on, what matters most, and remarks on accuracy.

    Each paragraph is its class in the style sheet and its sentences, which may be none.
    """
    figures = {name: _strong(text) for name, text in key_figures(facts).items()}
    outages = _long_run(facts, figures) + _first_failure(facts, figures)
    outages = outages or [
        escape("The table of measures gives what is known of how often it is down.")
    ]
    lead = _production(facts, figures) + _largest_losses(facts, found.losses)
    if top_event := _top_event(facts):
        lead = top_event
        outages = [] if facts.is_static or facts.mission else outages
    if safety := facts.integrity:
        lead.append(escape(safety.sentence))
    causes = _main_components(facts, found.importance)
    causes = causes or _main_state(facts, found.shares)
    causes += _main_parameters(facts, found.sensitivity)
    remarks, cautions = _accuracy_remarks(facts)
    if facts.mission is not None:
        remarks.append("The report's horizon sets the mission time.")
    if figures.keys() - {"availability"} and facts.assumes_a_time_unit:
        unit = facts.definition.time_unit
        remarks.append(f"The model names no time unit, so bare times are in {unit}s.")
    return [
        ("lead", lead or outages),
        ("", outages if lead else []),
        ("", _spread(facts, found.spread)),
        ("", causes),
        ("note", remarks),
        ("caution", cautions),
    ]
