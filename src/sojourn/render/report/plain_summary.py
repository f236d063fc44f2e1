"""The answer in plain words."""

import math
from collections.abc import Callable, Sequence

from sojourn.expressions.time_units import HOURS
from sojourn.measures.defaults import PLANNED_AND_NOT
from sojourn.measures.results import Result
from sojourn.render.report.facts import SHORTFALL, Facts
from sojourn.render.report.markup import Html, filled, joined, parameter, tag
from sojourn.render.report.rankings import Rankings, Share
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
ROUGH = 0.1  # a relative error that leaves one digit, and is worth a caution
MOST_NINES = 1e-12  # an unavailability below which the nines are not written out
TIMES = ("downtime_per_year", "mtbf", "mean_down_time", "mttf")


def natural_unit(time: float, unit: str) -> str:
    """The unit that a person would choose: the largest of which it has two."""
    hours = time * HOURS[unit]
    units = ("year", "day", "hour", "minute")
    return next((name for name in units if hours >= 2 * HOURS[name]), "second")


def duration(time: float, unit: str, digits: int = 3, like: float | None = None) -> str:
    """In its natural unit, or in that of a time that it stands beside."""
    name = natural_unit(like or time, unit)
    number = figure(time * HOURS[unit] / HOURS[name], digits)
    return f"{number}\N{NO-BREAK SPACE}{name}{'s' * (number != '1')}"


def _digits(result: Result) -> int:
    """No more than are known."""
    if result.error <= 2e-3 * result.value:
        return 3
    return 2 if result.error <= ROUGH * result.value else 1


def _complement(result: Result) -> str:
    if result.value < MOST_NINES:
        return "over 99.9999999999%"
    return percent(1 - result.value, _digits(result) + 1)


def _a_year_of(result: Result) -> str:
    """A share of the time, as so much time in a year."""
    return duration(result.value, "year", _digits(result))


def key_figures(facts: Facts) -> dict[str, str]:
    """By measure: the main values that are known at least roughly, rounded."""
    results, unit = facts.results, facts.definition.time_unit
    figures = {}
    if facts.produces:
        figures["expected(capacity)"] = _complement(results[SHORTFALL])
    safety = facts.integrity
    if safety and safety.risk_reduction:
        digits = _digits(results["unavailability"])
        figures["PFDavg"] = figure(results["unavailability"].value, digits)
        figures["risk_reduction_factor"] = figure(safety.risk_reduction, digits)
        if safety.band:
            figures["band"] = f"SIL {safety.band}"
            if (lower := safety.band_by_iec_61508) != safety.band:
                figures["iec_band"] = f"SIL {lower}" if lower else "none"
    if facts.value("unavailability"):
        figures["availability"] = _complement(results["unavailability"])
    for measure in PLANNED_AND_NOT:
        if facts.value(measure):
            figures[measure] = _a_year_of(results[measure])
    for measure in TIMES:
        if value := facts.value(measure):
            figures[measure] = duration(value, unit, _digits(results[measure]))
    return figures


def _strong(text: object) -> Html:
    return tag("strong", text)


def _name(facts: Facts, name: str) -> Html:
    label = shortened(facts.label(name), LONGEST_NAME)
    is_clause = facts.is_tree and " " in label
    return _strong(f"“{label}”" if is_clause else label)


def moment_text(facts: Facts) -> str:
    """When the components are ranked, to follow a noun."""
    unit = facts.definition.time_unit
    if facts.mission is not None:
        return f" at a mission time of {figure(facts.mission, 6)} {unit}s"
    if facts.moment is not None:
        return f" after {duration(facts.moment, unit)}"
    return " in the long run" * facts.is_restored


def _and(items: Sequence[object]) -> Html:
    *others, last = items
    commas = [[item, ", "] for item in others[:-1]]
    return joined(commas, [others[-1], " and "] if others else None, last)


def _production(facts: Facts, figures: dict[str, Html]) -> list[Html]:
    if not facts.produces:
        return []
    return [
        filled(
            "In the long run the plant delivers {} of the demand. "
            "It loses as much as {} of full output a year.",
            figures["expected(capacity)"],
            _strong(_a_year_of(facts.results[SHORTFALL])),
        )
    ]


def _largest_losses(facts: Facts, losses: dict[str, Table]) -> list[Html]:
    if not (facts.produces and losses):
        return []
    has_groups = facts.plant is not None and len(losses["group"]) > 1
    rows = [
        row for row in losses["group" if has_groups else "component"] if row["loss"]
    ]
    if len(rows) < 2:
        rows = [row for row in losses["cause"] if row["loss"]]
    named = [
        filled("{} ({})", _name(facts, row["name"]), percent(row["share"], 2))
        for row in rows[:MOST_NAMED]
    ]
    if len(named) < 2:
        return []
    return [filled("The largest shares of that loss go to {}.", _and(named))]


def _top_event(facts: Facts) -> list[Html]:
    """The probability that a fault tree is drawn up for."""
    result = facts.results.get(facts.main_measure)
    if facts.plant is None or not facts.is_tree or result is None:
        return []
    top, when = facts.plant.structure, None
    name = filled(", {},", _name(facts, top)) if isinstance(top, str) else None
    if facts.mission is not None:
        when = moment_text(facts)
    elif not facts.is_static:
        when = ", averaged over the long run"
    chance = figure(result.value, _digits(result))
    if not result.accurate or facts.by_simulation(facts.main_measure):
        chance = with_error(result.value, result.error)
    text = "The top event{} has a probability of {}{}."
    return [filled(text, name, _strong(chance), when)]


def subject_of(facts: Facts, measure: str) -> str:
    """What a sentence calls the main measure, or the production loss."""
    if measure == SHORTFALL:
        return "lost production"
    if facts.is_tree:
        return "probability of the top event"
    if measure == "mttf":
        return "mean time to failure"
    return "downtime" if facts.is_restored else "chance of failure"


def _spread(facts: Facts, table: Table | None) -> list[Html]:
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
    return [filled(text, subject_of(facts, measure), *map(_strong, texts))]


def _long_run(facts: Facts, figures: dict[str, Html]) -> list[Html]:
    if "availability" not in figures:
        is_exact = facts.is_exact("unavailability")
        never = is_exact and facts.results["unavailability"].value == 0
        return [joined("In the long run the plant is never down.")] * never
    up = figures["availability"]
    if not facts.is_restored:
        return [filled("The plant works with a probability of {}.", up)]
    subject = "It is" if facts.produces else "In the long run the plant is"
    lost = None
    if "downtime_per_year" in figures:
        lost = filled(
            ", which leaves {} of downtime a year", figures["downtime_per_year"]
        )
    sentences = [filled("{} up {} of the time{}.", subject, up, lost)]
    if figures.keys() >= set(PLANNED_AND_NOT):
        parts = (figures[name] for name in PLANNED_AND_NOT)
        sentences.append(
            filled("The planned part is {}, and the unplanned {}.", *parts)
        )
        if "mtbf" in figures:  # the mean down time is of planned stops too
            sentences.append(filled("On average it fails once in {}.", figures["mtbf"]))
    elif "mtbf" in figures and "mean_down_time" in figures:
        spells = figures["mtbf"], figures["mean_down_time"]
        sentences.append(filled("On average it goes down once in {}, for {}.", *spells))
    return sentences


def _first_failure(facts: Facts, figures: dict[str, Html]) -> list[Html]:
    if "mttf" not in figures:
        result = facts.results.get("mttf")
        extremes = {
            0: "The plant starts in a down state.",
            math.inf: "It may never fail, so its mean time to failure is infinite.",
        }
        if result is None or not result.accurate or result.value not in extremes:
            return []
        return [joined(extremes[result.value])]
    if facts.is_restored:
        text = "From the start, the plant runs for {} on average before it first fails."
        return [filled(text, figures["mttf"])]
    life = filled("On average the plant runs for {} before it fails.", figures["mttf"])
    return [life, *_early_life(facts), joined("In the end it stays down.")]


def _early_life(facts: Facts) -> list[Html]:
    if facts.moment is None or not facts.value(
        name := f"reliability({facts.moment:g})"
    ):
        return []
    time, chance = (
        duration(facts.moment, facts.definition.time_unit),
        facts.results[name],
    )
    odds = _strong(percent(chance.value, _digits(chance)))
    return [
        filled("It gets through the first {} with a probability of {}.", time, odds)
    ]


def error_of_elasticity(row: Row) -> float:
    return float(row["error"] * abs(row["elasticity"] / row["derivative"]))


def _leaders(rows: list[Row], column: str, error: Callable[[Row], float]) -> list[Row]:
    """The rows that share first place, or that their errors cannot tell from it."""
    rows = [row for row in rows if row[column] and math.isfinite(row[column])]
    best = max((abs(row[column]) for row in rows), default=0)
    return [row for row in rows if abs(row[column]) + 2 * error(row) >= TIE * best]


def _main_components(facts: Facts, table: Table | None) -> list[Html]:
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
            joined(f"{len(names) - MOST_NAMED + 1} others alike")
        ]
    loss = "the downtime" if facts.is_restored else "the chance of being down"
    if facts.is_tree:
        loss = "the probability of the top event"
    elif facts.moment is not None:
        loss += moment_text(facts)
    share = rows[0]["criticality"]
    return [
        filled(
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


def _effect(facts: Facts, row: Row) -> Html:
    use = facts.uses.get(row["parameter"])
    return filled(
        "a 1% rise in {}{} {} it by {}%",
        _strong(parameter(row["parameter"])),
        f" (in {shortened(use, 3 * LONGEST_NAME)})" if use else None,
        "raises" if row["elasticity"] > 0 else "lowers",
        figure(abs(row["elasticity"]), 2),
    )


def _main_parameters(facts: Facts, table: Table | None) -> list[Html]:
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
    return [filled("{} {} on the {}: {}.", opening, lever, subject, _and(effects))]


def _main_state(facts: Facts, shares: list[Share]) -> list[Html]:
    down = [share for share in shares if share.condition == "down" and share.value > 0]
    if len(down) < 2 or down[1].value > TIE * down[0].value:
        return []
    part = percent(down[0].value / sum(share.value for share in down), 2)
    name = _strong(f"“{shortened(down[0].label, LONGEST_NAME)}”")
    what = "the downtime is spent" if facts.is_restored else "first failures end"
    return [filled("{} of {} in the state {}.", part, what, name)]


def _doubts(facts: Facts) -> tuple[list[str], list[str]]:
    """Remarks on how well the measures are known, and cautions."""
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


def answer(facts: Facts, found: Rankings) -> list[Html]:
    """Paragraphs: the figures to decide on, what matters most, and any doubts."""
    figures = {name: _strong(text) for name, text in key_figures(facts).items()}
    outages = _long_run(facts, figures) + _first_failure(facts, figures)
    outages = outages or [
        joined("The table of measures gives what is known of how often it is down.")
    ]
    lead = _production(facts, figures) + _largest_losses(facts, found.losses)
    if top_event := _top_event(facts):
        lead = top_event
        outages = [] if facts.is_static or facts.mission else outages
    if safety := facts.integrity:
        lead.append(joined(safety.sentence))
    causes = _main_components(facts, found.importance)
    causes = causes or _main_state(facts, found.shares)
    causes += _main_parameters(facts, found.sensitivity)
    remarks, cautions = _doubts(facts)
    if facts.mission is not None:
        remarks.append("The report's horizon sets the mission time.")
    if figures.keys() - {"availability"} and facts.assumes_a_time_unit:
        unit = facts.definition.time_unit
        remarks.append(f"The model names no time unit, so bare times are in {unit}s.")
    paragraphs: list[tuple[str, Sequence[str]]] = [
        ("p.lead", lead or outages),
        ("p", outages if lead else []),
        ("p", _spread(facts, found.spread)),
        ("p", causes),
        ("p.note", remarks),
        ("p.caution", cautions),
    ]
    return [
        tag(name, [[sentence, " "] for sentence in sentences])
        for name, sentences in paragraphs
        if sentences
    ]
