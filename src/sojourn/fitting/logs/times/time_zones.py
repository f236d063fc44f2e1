"""Time zones: how far a clock on the wall is ahead of UTC."""

import datetime
import re
import zoneinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from sojourn.errors import SojournError
from sojourn.problems import nearest, shown

# Hours ahead of UTC. CST, BST and IST each name several zones, and are left out.
_ABBREVIATIONS = {
    **dict.fromkeys(("Z", "UTC", "GMT", "WET"), 0),
    **dict.fromkeys(("CET", "MEZ", "WEST"), 1),
    **dict.fromkeys(("CEST", "MESZ", "EET"), 2),
    **{"EEST": 3, "JST": 9, "AEST": 10, "AEDT": 11},
    **{"EDT": -4, "EST": -5, "CDT": -5, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8},
}
# Those that the log's other abbreviations can settle.
_BESIDE = {"CST": ("CDT", -6), "BST": ("GMT", 1)}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])([01]?\d)(?::?([0-5]\d))?")


def zone_named(name: str, others: frozenset[str] = frozenset()) -> datetime.tzinfo:
    """Return the time zone that a name or an offset stands for.

    `others` are the names that the same log uses elsewhere.
    """
    hours: float | None = _ABBREVIATIONS.get(name.upper())
    if name in _BESIDE and _BESIDE[name][0] in others:
        hours = _BESIDE[name][1]
    if match := _OFFSET.fullmatch(name):
        hours = int(match[2]) + int(match[3] or 0) / 60
        hours = hours if match[1] == "+" else -hours
    if hours is not None:
        return datetime.timezone(datetime.timedelta(hours=hours))
    known = zoneinfo.available_timezones()
    if name in known:
        return zoneinfo.ZoneInfo(name)
    match_name = nearest(name, known, cutoff=0.8)
    raise SojournError(
        f"{shown(name)} names no time zone, or several. Write an offset such as "
        f"+01:00, or a name such as {match_name or 'Europe/London'}."
    )


class Offsets(NamedTuple):
    seconds: np.ndarray  # NaN in the hour that the clocks skip in spring
    twice: np.ndarray  # in the hour that they repeat in autumn, taken as the first


def offsets_in(zone: datetime.tzinfo, wall: np.ndarray) -> Offsets:
    """Return a zone's offsets from UTC at some local times.

    `wall` holds seconds since 1970 by the local clock.
    """
    moments = pd.DatetimeIndex(np.floor(wall).astype("datetime64[s]"))

    def offsets(is_summer: bool) -> np.ndarray:
        choice = np.full(len(wall), is_summer)
        local = moments.tz_localize(zone, ambiguous=choice, nonexistent="NaT")
        return (moments - local.tz_convert(None)).total_seconds().to_numpy()

    summer, winter = offsets(True), offsets(False)
    return Offsets(np.maximum(summer, winter), abs(summer - winter) > 0)
