"""Derivatives of a small Markov chain's measures, by differences in 150 digits.

With so many digits, a step of 1e-45 leaves neither truncation nor rounding in the
quotient. The usual solvers do the work, since they take any kind of number.
"""

import math
from collections.abc import Sequence
from types import MappingProxyType
from typing import Any

from mpmath import MPContext

from sojourn.distributions.common import Distribution
from sojourn.engines.request import Answers, Request, grouped
from sojourn.engines.state_based.chain_answers import answer_on
from sojourn.engines.state_based.chain_engine import chain_of
from sojourn.errors import NoExactMethod
from sojourn.expressions.distribution_keywords import written_form
from sojourn.expressions.scope import NotBatchable, Scope
from sojourn.expressions.syntax import Call
from sojourn.measures.language.parse_measure import Measure
from sojourn.measures.session import Session
from sojourn.solvers.bdd.multinomial import count_compositions

DIGITS = 150
STEP = "1e-45"  # relative
SPOILT_DIGITS = 15  # by rounding in the solver
SAME_SLOPE = 1e-3  # relative; quotients that differ by more depend on the step
SMALLEST_KINK = 1e-15  # relative: a smaller one would not show in a float
# Beyond these, differences in floats are much quicker.
MOST_STATES = 150
MOST_TRANSITIONS = 400

Precise = Any  # a number of mpmath

_mp = MPContext()
_mp.dps = DIGITS


class _PreciseScope(Scope):
    library = MappingProxyType(
        {"exp": _mp.exp, "log": _mp.log, "sqrt": _mp.sqrt, "min": min, "max": max}
        | {"sin": _mp.sin, "cos": _mp.cos, "expm1": _mp.expm1}
    )

    def constant(self, value: float) -> Precise:
        return _mp.mpf(repr(float(value)))

    def transform(self, call: Call) -> tuple[Precise, Precise]:
        raise NotBatchable

    def build(self, call: Call) -> Distribution:
        if call.function != "exponential" or len(call.keywords) > 1:
            raise NotBatchable
        keywords, make = written_form(call)
        return make(*map(self.number, keywords.values()))


def applies(session: Session, measure: Measure) -> bool:
    """Return whether the model is small enough, and the measure has no time in it."""
    definition = session.definition
    if definition.has_rates_in_t:
        return False
    if any(q.kind not in ("long_run", "mean_time", "share") for q in measure.queries):
        return False
    if (graph := definition.graph) is not None:
        return (
            graph.size <= MOST_STATES
            and len(graph.moves) <= MOST_TRANSITIONS
            and not graph.arrays
        )
    plant = session.chains.plant(definition.bind())
    states = math.prod(
        count_compositions(pool.count, len(pool.graph.states)) for pool in plant.pools
    )
    # The weights of signals are floats, which such small steps would not move.
    levels = [
        plant.level(q.reward) for q in measure.queries if not q.reward.counts_events
    ]
    is_small = states * len(plant.pools) <= MOST_TRANSITIONS and not plant.calendars
    return is_small and not plant.circuit.adjustable(levels)


def _values(
    session: Session, measures: Sequence[Measure], name: str, step: Precise
) -> list[Precise]:
    """Evaluate the measures with one parameter moved by a relative step."""
    definition = session.definition
    scope = _PreciseScope(definition.time_unit)
    for parameter in definition.order:
        value = scope.value(definition.parameters[parameter])
        if parameter == name:
            value += step * (abs(value) or 1)
        scope.values[parameter] = value
    answers: Answers = {}
    for group in grouped(query for measure in measures for query in measure.queries):
        space = session.chains.space_for(group, scope)
        chain = chain_of(space, scope, group[0].stop)
        if chain.timer is not None:
            raise NotBatchable
        answers |= answer_on(space, chain, group, Request(scope))
    found = []
    for measure in measures:
        own = {
            f"#{k}": _mp.mpf(answers[query].value)
            for k, query in enumerate(measure.queries)
        }
        found.append(
            _PreciseScope(definition.time_unit, scope.values | own).number(measure.node)
        )
    return found


def precise_derivatives(
    session: Session,
    measures: Sequence[Measure],
    name: str,
    at: float,
    sides: Sequence[int],
) -> list[float] | None:
    """Return the derivative of each measure, NaN at a kink; None if there are timers.

    `sides` are the directions in which the parameter may move.
    """
    step = sides[0] * _mp.mpf(STEP)
    multiples = (0, 1, 2, -1) if len(sides) == 2 else (0, 1, 2)
    try:
        values = [_values(session, measures, name, k * step) for k in multiples]
    except (NotBatchable, NoExactMethod, ZeroDivisionError, TypeError):
        return None
    return [_slope(step, *own) / (abs(at) or 1) for own in zip(*values, strict=True)]


def _slope(
    step: Precise, base: Precise, near: Precise, far: Precise, behind: Precise = None
) -> float:
    """Return a slope from the values after 0, 1 and 2 steps, and perhaps -1."""
    rounding = abs(base / step) * _mp.mpf(10) ** (SPOILT_DIGITS - DIGITS)
    slope, far_slope = (near - base) / step, (far - base) / (2 * step)
    if behind is not None:
        # On a smooth curve, the slope changes no faster behind the point than ahead.
        gap = abs(slope - (base - behind) / step)
        if gap > 4 * abs(far_slope - slope) + SMALLEST_KINK * abs(slope) + rounding:
            return math.nan
    if abs(slope) <= rounding or abs(far_slope) > (1 + SAME_SLOPE) * abs(slope):
        return 0.0  # the quotient vanishes with the step
    if abs(far - near) <= SMALLEST_KINK * abs(near - base):
        return math.nan  # a jump: the second step adds nothing to the first
    if abs(far_slope) < (1 - SAME_SLOPE) * abs(slope):
        return math.copysign(math.inf, float(slope))
    return float(_mp.re(slope))
