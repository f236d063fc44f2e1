"""Quadrature panels in time, on which the pieces' probabilities are smooth."""

from collections.abc import Sequence

import numpy as np

from sojourn.compose.plant import is_repaired
from sojourn.distributions.common import Deterministic, Distribution, Exponential
from sojourn.engines.independent.piece_distributions import PieceProcess
from sojourn.engines.independent.unit_closed_forms import time_of
from sojourn.errors import NoExactMethod
from sojourn.expressions.scope import NotBatchable, Scope, single
from sojourn.solvers.quadrature import landmarks, panel_edges

MOST_DATES = 5000  # of one calendar, within the range of an integral
PANEL_RATIO = 4.0
EARLY_CYCLES = np.arange(2, 12)  # a fixed time leaves a kink in each of these
EARLIEST_SHARE = 1e-3  # of the shortest median; the end of the first panel


def laws_of(source: PieceProcess, scope: Scope) -> list[Distribution]:
    """Return the distinct time distributions of a piece, except those of rate 0."""
    if scope.points is not None:  # each point has its own time scales
        raise NotBatchable
    moves = (m for pool in source.pools for m in pool.graph.moves if m.trigger is None)
    laws = dict.fromkeys(time_of(move, scope) for move in moves)
    return [law for law in laws if law != Exponential(0)]


def panels_after(
    dates: np.ndarray, end: float, sources: Sequence[PieceProcess], scope: Scope
) -> np.ndarray:
    """Return panel edges up to `end` that are fine just after each of the `dates`.

    The probabilities change quickly there, during the repairs that a date starts.
    """
    laws = {law for one in sources if one.calendars for law in laws_of(one, scope)}
    shortest = min([end, *(law.mean for law in laws if law.mean > 0)])
    gaps = np.diff(dates, append=end)
    steps = np.log(max(gaps.max(), shortest) / shortest) / np.log(PANEL_RATIO)
    offsets = [shortest * PANEL_RATIO ** np.arange(steps)]
    offsets += [np.array(law.support) for law in laws]
    offset = np.concatenate(offsets)
    inner = (dates[:, None] + offset)[offset < gaps[:, None]]
    corners = np.unique(np.concatenate([[0.0], *(s.corners(scope) for s in sources)]))
    bends = np.add.outer(dates, corners[1:]).ravel() % end
    edges = np.unique(np.concatenate([dates, inner, bends]))
    return np.asarray(edges[edges <= end])


def edges_until(
    end: float,
    sources: Sequence[PieceProcess],
    scope: Scope,
    times: Sequence[float] = (),
) -> np.ndarray:
    """Return panel edges from 0 to `end`, which include the given `times`."""
    laws = {law for source in sources for law in laws_of(source, scope)}
    general = [law for law in laws if not isinstance(law, Exponential)]
    # Quantiles are needed only for a narrow density, which the nodes could miss.
    marks = [landmarks(law) for law in general if law.isf(0.01) < 3 * law.ppf(0.01)]
    marks += [np.array([*law.support, *law.kinks]) for law in general]
    if any(is_repaired(pool.graph) for source in sources for pool in source.pools):
        fixed = [law.value for law in general if isinstance(law, Deterministic)]
        marks += [value * EARLY_CYCLES for value in fixed]
    calendars = {calendar for source in sources for calendar in source.calendars}
    for calendar in calendars:
        first, every = single(scope, calendar.first), single(scope, calendar.every)
        if end / every > MOST_DATES:
            raise NoExactMethod(f"there are over {MOST_DATES:,} tests before that time")
        dates = first + every * np.arange(max(end - first, 0) // every + 1)
        marks.append(
            panels_after(np.append(0.0, dates), max(end, first), sources, scope)
        )
    medians = [float(law.ppf(0.5)) for law in laws]
    earliest = min([end, *(time for time in (*medians, *times) if time > 0)])
    # The sum of many rates gives a shorter time scale than any one of them.
    low = EARLIEST_SHARE * earliest / max(len(laws), 1)
    marks.append(np.asarray(times, float))
    return np.append(0.0, panel_edges(marks, low, end, ratio=PANEL_RATIO))
