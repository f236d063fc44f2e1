"""The main values of a report, rounded and in the units that a reader would choose."""

from sojourn.expressions.time_units import HOURS
from sojourn.measures.defaults import PLANNED_AND_NOT
from sojourn.measures.results import Result
from sojourn.render.report.facts import SHORTFALL, Facts
from sojourn.render.text import figure, percent

ROUGH = 0.1  # a relative error that leaves one digit, and is worth a caution
MOST_NINES = 1e-12  # an unavailability below which the nines are not written out
TIMES = ("downtime_per_year", "mtbf", "mean_down_time", "mttf")


def natural_unit(time: float, unit: str) -> str:
    """Return the largest unit of which a time is at least two."""
    hours = time * HOURS[unit]
    units = ("year", "day", "hour", "minute")
    return next((name for name in units if hours >= 2 * HOURS[name]), "second")


def duration(time: float, unit: str, digits: int = 3, like: float | None = None) -> str:
    """Write a time in its natural unit, or in that of the time `like`."""
    name = natural_unit(like or time, unit)
    number = figure(time * HOURS[unit] / HOURS[name], digits)
    return f"{number}\N{NO-BREAK SPACE}{name}{'s' * (number != '1')}"


def known_digits(result: Result) -> int:
    """Return how many digits of a result to print: up to three, if they are known."""
    if result.error <= 2e-3 * result.value:
        return 3
    return 2 if result.error <= ROUGH * result.value else 1


def _complement(result: Result) -> str:
    if result.value < MOST_NINES:
        return "over 99.9999999999%"
    return percent(1 - result.value, known_digits(result) + 1)


def time_per_year(result: Result) -> str:
    """Return a share of the time as so much time in a year."""
    return duration(result.value, "year", known_digits(result))


def key_figures(facts: Facts) -> dict[str, str]:
    """Return the main values that are known at least roughly, as text by measure."""
    results, unit = facts.results, facts.definition.time_unit
    figures = {}
    if facts.produces:
        figures["expected(capacity)"] = _complement(results[SHORTFALL])
    safety = facts.integrity
    if safety and safety.risk_reduction:
        digits = known_digits(results["unavailability"])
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
            figures[measure] = time_per_year(results[measure])
    for measure in TIMES:
        if value := facts.value(measure):
            figures[measure] = duration(value, unit, known_digits(results[measure]))
    return figures
