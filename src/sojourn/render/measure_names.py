"""The words for measures, in plots and in the report."""

import re

MEANINGS = {
    "availability": "Availability",
    "unavailability": "Unavailability",
    "planned_unavailability": "Down for planned work",
    "unplanned_unavailability": "Down by failures",
    "downtime_per_year": "Downtime per year",
    "failure_frequency": "Failure frequency",
    "mtbf": "Mean time between failures",
    "mean_up_time": "Mean up time",
    "mean_down_time": "Mean down time",
    "mttf": "Mean time to first failure",
    "expected(capacity)": "Mean capacity",
    "expected(shortfall)": "Lost production",
    "pfh": "Dangerous failures",
    "risk_reduction_factor": "Risk reduction factor",
}


def meaning_of(measure: str) -> str | None:
    """Return a measure's name in words, or None if it is clearest as it was typed."""
    if crew := re.fullmatch(r"busy\((\w+)\)", measure):
        return f"Load on the crew {crew[1]}"
    return MEANINGS.get(measure)


def measure_in_words(measure: str) -> str:
    """Return a measure's name for an axis, beginning in lower case."""
    meaning = meaning_of(measure)
    return measure if meaning is None else meaning[0].lower() + meaning[1:]
