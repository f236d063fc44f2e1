"""Units of time, and their lengths in hours."""

HOURS = {
    "second": 1 / 3600,
    "minute": 1 / 60,
    "hour": 1.0,
    "day": 24.0,
    "week": 168.0,
    "month": 730.0,
    "year": 8760.0,
}
FIT_PER_HOUR = 1e-9
MULTIPLES = {"hundred": 1e2, "thousand": 1e3, "million": 1e6, "billion": 1e9}

_SHORT = {
    "second": "s sec secs",
    "minute": "min mins",
    "hour": "h hr hrs",
    "day": "d",
    "week": "w wk wks",
    "month": "mo mos",
    "year": "y yr yrs annum",
}
_SPELLINGS = {
    word: unit
    for unit, short in _SHORT.items()
    for word in (unit, unit + "s", *short.split())
}


def time_unit_named(word: str) -> str | None:
    """Return the key of `HOURS` that a word spells, in any case, or None."""
    return _SPELLINGS.get(word.strip().lower())


def is_unit(word: str) -> bool:
    """Return whether a word spells a unit of time or FIT."""
    return word.lower() in ("fit", "fits") or time_unit_named(word) is not None


def unit_label(dimension: float | None, time_unit: str) -> str:
    """Return the label for a time (dimension 1) or a rate (-1), else ""."""
    if dimension == 1:
        return f"{time_unit}s"
    return f"per {time_unit}" if dimension == -1 else ""
