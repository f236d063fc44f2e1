"""Reliability and availability over a horizon that suits the plant."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sojourn.engines.request import Request
from sojourn.errors import SojournError, ToleranceError
from sojourn.expressions.dimensions import expect
from sojourn.expressions.time_units import HOURS
from sojourn.measures.session import Session
from sojourn.model.value_checks import as_node
from sojourn.render.report.facts import Facts
from sojourn.render.report.key_figures import key_figures, natural_unit
from sojourn.render.style import BLUE, MUTED
from sojourn.render.text import figure
from sojourn.solvers.estimate import Estimate, Method

if TYPE_CHECKING:
    from matplotlib.axes import Axes

POINTS, SIMULATED_POINTS = 121, 41
MOST_DATES, INSTANT = 100, 1e-6  # the second as a share of the horizon
BUDGET = 2e7  # simulated events, for one curve
MOST_STATES = 100_000  # the curves of a larger model are simulated
TOLERANCE, SIMULATED_TOLERANCE = 1e-3, 5e-2
# A curve spans so many lives or turns of a timer, or else so many outages.
TURNS, OUTAGES = 3, 8
LONGEST_SIMULATED = 30 * HOURS["year"]  # the life of a plant
SETTLED = 0.02  # how near to its long-run value a curve should end
EXTENSION, MOST_EXTENSIONS = 4, 4  # of a curve that has not settled
ROUND_STEPS = (1, 1.5, 2, 3, 4, 5, 6, 8, 10)
VISIBLE_ERROR = 0.005  # as a share of the curve's height
# A smaller unavailability is plotted itself, since the availability would be all nines.
LEAST_VISIBLE = 1e-5
MARK: dict[str, Any] = {"color": MUTED, "linestyle": (0, (4, 2)), "linewidth": 1}


@dataclass
class ReportCurve:
    measure: str  # "reliability" or "unavailability"
    times: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    method: Method
    is_of_tree: bool = False  # whose readers think in failures

    @property
    def shows_availability(self) -> bool:
        if self.measure != "unavailability" or self.is_of_tree:
            return False
        return bool(self.values.max() >= LEAST_VISIBLE)

    @property
    def is_rough(self) -> bool:
        return bool(np.max(self.errors) > VISIBLE_ERROR * np.max(self.values))


def horizon_of(facts: Facts, stated: float | str | None) -> float | None:
    if stated is None:
        return None
    try:
        node = as_node(stated, set(facts.definition.parameters))
        expect(node, 1, facts.definition.dimensions)
        horizon = float(facts.scope.number(node))
    except SojournError as error:
        raise SojournError(f"the horizon: {error}") from None
    if not 0 < horizon < math.inf:
        raise SojournError(
            f"the horizon is {horizon:g}, but must be a time above zero, such as '10 "
            "years'."
        )
    return horizon


def _rounded_up(facts: Facts, time: float) -> float:
    """Round a time up to a round number of its natural unit."""
    own_unit = facts.definition.time_unit
    unit = HOURS[natural_unit(time / TURNS, own_unit)] / HOURS[own_unit]
    power = unit * 10.0 ** math.floor(math.log10(time / unit))
    return next(step * power for step in ROUND_STEPS if step * power >= 0.999 * time)


def _misses(estimates: Sequence[Estimate]) -> list[float]:
    """Return a curve's error over what is allowed, which is a share of its height."""
    (curve,) = estimates
    allowed = SIMULATED_TOLERANCE * np.max(curve.value)
    return [float(np.max(curve.total_error) / allowed) if allowed else math.inf]


def _estimate(facts: Facts, measure: str, times: np.ndarray) -> Estimate:
    session, is_large = facts.session, facts.states_solved > MOST_STATES
    if is_large:
        session = Session(facts.definition, MOST_STATES)
    options = replace(facts.options, tolerance=TOLERANCE, budget=BUDGET)
    (asked,) = session.measures(f"{measure}(t)", with_time=True)
    point = session.point(Request(facts.scope, times, TOLERANCE), options)
    point.solve(asked.queries, may_truncate=not (facts.is_simulated or is_large))
    if not point.is_simulated(asked):
        return point.polished([asked])[asked]
    point.request.tolerance = SIMULATED_TOLERANCE
    return session.simulated([point], [asked], options, _misses)[0][asked]


def _times(facts: Facts, measure: str, horizon: float) -> np.ndarray:
    """Return evenly spaced times, and one on each side of every date of a jump."""
    times = np.linspace(0, horizon, SIMULATED_POINTS if facts.is_simulated else POINTS)
    calendars = set(facts.calendars())
    count = sum(horizon / every for _, every in calendars)
    if measure == "reliability" or not 0 < count <= MOST_DATES:
        return times
    dates = np.concatenate(
        [np.arange(first, horizon, every) for first, every in calendars]
    )
    beside = np.add.outer(dates, [-INSTANT * horizon, INSTANT * horizon])
    return np.unique(np.clip(np.append(times, beside), 0, horizon))


def _curve(facts: Facts, measure: str, horizon: float) -> ReportCurve:
    times = _times(facts, measure, horizon)
    found = _estimate(facts, measure, times)
    values = np.broadcast_to(found.value, times.shape).astype(float)
    errors = np.broadcast_to(found.total_error, times.shape).astype(float)
    if not np.max(errors) <= np.max(values):
        raise ToleranceError(
            "its error is larger than its values. Try `sojourn sweep` over t."
        )
    return ReportCurve(measure, times, values, errors, found.method, facts.is_tree)


def reliability_curve(facts: Facts, horizon: float | None) -> ReportCurve | None:
    if "mttf" not in facts.results and not facts.is_restored:
        return None  # fixed reliabilities know no time
    if facts.mission is not None:
        return None  # the curve of the top event tells of the mission
    if horizon is not None:
        return _curve(facts, "reliability", horizon)
    life = facts.value("mttf") or facts.value("mtbf")
    if life is None or life > 1e300:
        raise SojournError(
            "without a finite MTTF it has no natural end. Give a horizon."
        )
    if facts.by_simulation("mttf"):  # runs cannot wait for a very rare failure
        plant_life = LONGEST_SIMULATED / HOURS[facts.definition.time_unit]
        life = min(life, plant_life / TURNS)
    return _curve(facts, "reliability", _rounded_up(facts, TURNS * life))


def _settling_time(facts: Facts, outage: float) -> float:
    """Estimate when a curve settles: after some outages, or cycles of its timers."""
    timers = [mean for mean in facts.timer_means() if mean < math.inf]
    slowest = max(timers, default=0)
    if facts.is_simulated:  # the longest of many lives may last for centuries
        plant_life = LONGEST_SIMULATED / HOURS[facts.definition.time_unit]
        slowest = min(slowest, plant_life / TURNS, facts.value("mttf") or math.inf)
    intervals = [every for _, every in facts.calendars()]
    return max(OUTAGES * outage, TURNS * max([slowest, *intervals]))


def unavailability_curve(facts: Facts, horizon: float | None) -> ReportCurve | None:
    """Return the unavailability until it has settled, or until the mission ends."""
    if facts.mission is not None:
        return _curve(facts, "unavailability", facts.mission)
    if not facts.is_restored:
        return None
    if horizon is not None:
        return _curve(facts, "unavailability", horizon)
    outage = facts.value("mean_down_time")
    level = facts.value("unavailability")
    if facts.is_exact("unavailability") and facts.results["unavailability"].value == 0:
        outage = outage or facts.value("mttf")  # it is down only for a while
        if outage is not None:
            return _curve(facts, "unavailability", _rounded_up(facts, OUTAGES * outage))
    if outage is None or level is None:
        raise SojournError(
            "without a mean down time it has no natural end. Give a horizon."
        )
    horizon = _rounded_up(facts, _settling_time(facts, outage))
    curve = _curve(facts, "unavailability", horizon)
    for _ in range(0 if facts.has_timers else MOST_EXTENSIONS):
        if abs(curve.values[-1] - level) <= SETTLED * level + curve.errors[-1]:
            break
        horizon = _rounded_up(facts, EXTENSION * horizon)
        curve = _curve(facts, "unavailability", horizon)
    return curve


def _draw(panel: "Axes", curve: ReportCurve, facts: Facts) -> str:
    """Draw a curve, and return the name of what is drawn."""
    from sojourn.render.plots.canvas import number_ticks

    # The unit of the MTTF, as the page states it above; or else one for the whole axis.
    life = facts.value("mttf") if curve.measure == "reliability" else None
    is_marked = life is not None and life < curve.times[-1]
    own_unit = facts.definition.time_unit
    unit = natural_unit(
        life if life and is_marked else curve.times[-1] / TURNS, own_unit
    )
    scale = HOURS[own_unit] / HOURS[unit]

    name, times, values = curve.measure, curve.times * scale, curve.values
    level = facts.value("unavailability") if name == "unavailability" else None
    level = None if facts.mission else level
    if curve.shows_availability:
        name, values, level = "availability", 1 - values, level and 1 - level
    panel.plot(times, values, color=BLUE, clip_on=False)
    if curve.is_rough:
        low, high = np.clip([values - curve.errors, values + curve.errors], 0, 1)
        panel.fill_between(times, low, high, color=BLUE, alpha=0.2, linewidth=0)
    if name == "reliability":
        panel.set_ylim(0, 1)
    if life and is_marked:
        panel.axvline(life * scale, label=f"MTTF: {key_figures(facts)['mttf']}", **MARK)
    if level:
        text = key_figures(facts)[name] if name == "availability" else figure(level, 3)
        panel.axhline(level, label=f"long run: {text}", **MARK)
    if len(panel.lines) > 1:
        panel.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0.1)
    panel.set(xlim=(0, times[-1]), xlabel=f"time ({unit}s)", ylabel=name)
    number_ticks(panel.xaxis, most=4 if times[-1] >= 1e4 else 6)
    number_ticks(panel.yaxis, as_percent=name != "unavailability", most=5)
    return name


def curve_svg(curve: ReportCurve, facts: Facts) -> str:
    from matplotlib.figure import Figure

    from sojourn.render.plots.canvas import inline_svg, styled

    with styled(salt=curve.measure):
        picture = Figure(figsize=(4.3, 2.9))
        name = _draw(picture.subplots(), curve, facts)
        return inline_svg(picture, f"{name} over time")
