"""Slopes, present values, and the spread and quantiles of the time to a failure.

Where the plant has one chain of a fit size, most of these are plain results of that
chain or of a discounted one. Otherwise they are taken from the curves over time that
the other engines give exactly, by `from_curves`.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sojourn.engines.derived import from_curves
from sojourn.engines.derived.from_curves import Exact, QueryCurve
from sojourn.engines.query import Query
from sojourn.engines.request import Answers, Request
from sojourn.engines.state_based.chain_answers import over_time, totals_until
from sojourn.engines.state_based.chain_engine import SMALL_CHAIN, ChainEngine, chain_of
from sojourn.engines.state_based.discrete_time import in_steps
from sojourn.engines.state_based.time_dependent_rates import TimeDependentChain
from sojourn.errors import NoExactMethod, SojournError, TooLargeError
from sojourn.expressions.scope import NotBatchable
from sojourn.expressions.syntax import text_of
from sojourn.model.conditions import negated
from sojourn.model.rewards import Reward
from sojourn.solvers.chain import Chain, Earnings
from sojourn.solvers.ctmc.killed_chain import with_discount
from sojourn.solvers.ctmc.steady_state import stationary
from sojourn.solvers.ctmc.transient import non_homogeneous
from sojourn.solvers.estimate import EXACT_AIM, TIMERS_AIM, Estimate, Method
from sojourn.solvers.slope import POINTS, slope_after
from sojourn.statespace.space import Space

# The ranges of the discount, times the mean life, over which a transform is taken.
TRANSFORM_WINDOWS = 4.0 ** np.arange(-5, 0)


def derived_answers(
    engine: ChainEngine, exact: Exact, queries: Sequence[Query], request: Request
) -> Answers:
    """Answer derived queries. `exact` answers the plain queries that they rest on."""
    if request.scope.points is not None:
        raise NotBatchable
    derived = _Derived(engine, exact, request)
    try:
        return {query: getattr(derived, query.kind)(query) for query in queries}
    except NoExactMethod as reason:
        if engine.definition.has_rates_in_t:
            raise
        raise NoExactMethod(f"{NOT_SIMULATED} Here {reason}.") from None


NOT_SIMULATED = (
    "hazard_rate, failure_intensity, life_sd, life_quantile and discounted values "
    "need an exact method, and are not simulated. Sweep reliability(t), failures(t) or "
    "a total over t instead."
)


class _Derived:
    """Answers each kind of derived query, by the method of that name."""

    def __init__(self, engine: ChainEngine, exact: Exact, request: Request) -> None:
        self.engine, self.exact, self.request = engine, exact, request
        self.definition, self.scope = engine.definition, request.scope

    def _chain(self, query: Query, most: int | None) -> tuple[Space, Chain]:
        space = self.engine.space_for([query], self.scope, most)
        return space, chain_of(space, self.scope, query.stop)

    def _curve(self, query: Query) -> QueryCurve:
        return QueryCurve(self.exact, query, self.request)

    def _survival(self, query: Query) -> tuple[QueryCurve, QueryCurve]:
        """Return the chance over time that the stop has not come, and that it has."""
        assert query.stop is not None
        lasts, ended = (
            self._curve(Query("at", Reward("holds", condition), query.stop))
            for condition in (negated(query.stop), query.stop)
        )
        return lasts, ended

    def slope(self, query: Query) -> Estimate:
        """Return the failure intensity or, with a stop, the density of its time."""
        if self.definition.step is not None:
            raise SojournError(
                "a chain with a step fails at the ends of steps only, so its curves "
                "have no slope. Subtract two values of failures(t) or reliability(t)."
            )
        times = self.request.times(query)
        distinct, place = np.unique(times, return_inverse=True)
        found = self._flow(query, distinct)
        if found is None and query.stop is None:
            total = self._curve(Query("total", query.reward))
            found = from_curves.slopes([(1, total)], distinct)
        elif found is None:
            lasts, ended = self._survival(query)
            found = from_curves.slopes([(1, ended), (-1, lasts)], distinct)
        return _placed(found, place.reshape(times.shape))

    def _flow(self, query: Query, times: np.ndarray) -> Estimate | None:
        """Return the slope as the flow along the counted edges of a Markov chain.

        Returns None if the model has no small Markov chain.
        """
        if self.definition.has_rates_in_t:
            varying = TimeDependentChain(self.engine, [query], self.scope)
            earned = self._counted(varying.space, query)
            curves = non_homogeneous.curves(varying.problem([earned]), times)
        else:
            try:
                space, chain = self._chain(query, SMALL_CHAIN)
            except (NoExactMethod, TooLargeError):
                return None
            if chain.timer is not None:
                return None
            earned, wanted = self._counted(space, query), np.ones((2, len(times), 1))
            curves = over_time(chain, [earned], times, wanted > 0, self.request)
        return Estimate(
            curves.value[:, 0], curves.value_error[:, 0], Method(curves.method)
        )

    def _counted(self, space: Space, query: Query) -> Earnings:
        if query.stop is None:
            return space.earnings(query.reward, self.scope)
        return Earnings(edge=space.mask(query.stop, self.scope)[space.target])

    def discounted(self, query: Query) -> Estimate:
        """Return the present value of a reward, up to the query's time or for ever."""
        assert query.number is not None
        rate = float(self._number(query))
        if not 0 <= rate < math.inf or (rate == 0 and query.time is None):
            raise SojournError(
                f"the discount rate {text_of(query.number)} must be finite and above "
                "zero. It may be zero up to a time."
            )
        if rate == 0:
            total = Query("total", query.reward, time=query.time)
            return self.exact([total], self.request)[total]
        if self.definition.step is not None:
            return in_steps(self.engine, query, self.request, rate)
        if self.definition.has_rates_in_t:
            varying = TimeDependentChain(self.engine, [query], self.scope)
            return varying.discounted(query, self.request, rate)
        with suppress(NoExactMethod, TooLargeError):
            return self._discounted_on_chain(query, rate)
        ends = self.request.times(query) if query.time else np.array(math.inf)
        total_curve = self._curve(Query("total", query.reward))
        return from_curves.present_values(total_curve, rate, ends)

    def _discounted_on_chain(self, query: Query, rate: float) -> Estimate:
        space, chain = self._chain(query, SMALL_CHAIN)
        earned = space.earnings(query.reward, self.scope)
        if query.time is None:
            return self._present_value(chain, earned, rate)
        times = self.request.times(query)
        distinct, place = np.unique(times, return_inverse=True)
        wanted = np.zeros((2, len(distinct), 1), bool)
        wanted[1] = True
        chain, earnings = with_discount(chain, [earned], rate)
        curves = over_time(chain, earnings, distinct, wanted, self.request)
        total, error = curves.total[:, 0], curves.total_error[:, 0]
        found = Estimate(total, error, Method(curves.method), curves.aim)
        return _placed(found, place.reshape(times.shape))

    def _present_value(self, chain: Chain, earned: Earnings, rate: float) -> Estimate:
        chain, earnings = with_discount(chain, [earned], rate)
        return totals_until(chain, earnings, self.request)[0]

    def life_sd(self, query: Query) -> Estimate:
        """Return the standard deviation of the time until the stop."""
        asked = Query("mean_time", stop=query.stop)
        mean = self.exact([asked], self.request)[asked]
        if not 0 < mean.value < math.inf:
            return mean
        square = None
        if not self.definition.has_rates_in_t:
            with suppress(NoExactMethod, TooLargeError):
                square = self._mean_square(asked, float(mean.value))
        if square is None:
            square = from_curves.mean_square(self._survival(query)[0], mean.value)
        variance = square.value - mean.value**2
        if self.definition.step is not None:
            # The chain's stays are sums of exponential steps, where fixed ones belong.
            variance -= self.scope.number(self.definition.step) * mean.value
        variance_error = square.error + 3 * mean.value * mean.error
        sd = math.sqrt(max(variance, 0))
        error = min(math.sqrt(variance_error), variance_error / sd if sd else math.inf)
        return Estimate(sd, error, square.method, square.aim)

    def _mean_square(self, query: Query, mean: float) -> Estimate:
        """Return the mean square of the time until the stop, from one chain."""
        assert query.stop is not None
        space, chain = self._chain(query, SMALL_CHAIN)
        lasts = Earnings(~space.mask(query.stop, self.scope))
        if chain.timer is None:
            # Half of it is the time in each state, times the mean time left from there.
            aim = self.request.aim(EXACT_AIM)
            time, _ = stationary.passage(chain, stationary.classify(chain), aim)
            spent, spent_error = time.weighted(np.ones(chain.size))
            restarted = replace(chain, initial=time.value / spent)
            (left,) = totals_until(restarted, [lasts], self.request)
            error = 2 * (spent * left.error + 2 * spent_error * left.value)
            return Estimate(2 * spent * left.value, error, left.method)
        # Half of it is also minus the slope at 0 of the reliability's transform.
        widths = TRANSFORM_WINDOWS / mean
        (at_zero,) = totals_until(chain, [lasts], self.request)
        found = [
            [
                at_zero,
                *(self._present_value(chain, lasts, s) for s in width * POINTS[1:]),
            ]
            for width in widths
        ]
        values = np.array([[one.value for one in row] for row in found])
        errors = np.array([[one.error for one in row] for row in found])
        slope, error = slope_after(values, errors, widths)
        return Estimate(-2 * slope, 2 * error, at_zero.method, TIMERS_AIM)

    def life_quantile(self, query: Query) -> Estimate:
        """Return the time by which the stop has come with a given chance."""
        assert query.number is not None
        chance = float(self._number(query))
        if not 0 < chance < 1:
            raise SojournError(
                f"the chance {text_of(query.number)} must lie between 0 and 1, as in "
                "life_quantile(10%)."
            )
        lasts, ended = self._survival(query)
        if chance <= 0.5:
            return from_curves.time_of_reaching(ended, chance, 1)
        return from_curves.time_of_reaching(lasts, 1 - chance, -1)

    def _number(self, query: Query) -> float:
        assert query.number is not None
        return float(self.scope.number(query.number))


def _placed(found: Estimate, place: np.ndarray) -> Estimate:
    return replace(found, value=found.value[place], error=found.error[place])
