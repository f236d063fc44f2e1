"""The built-in measures, each as a query or as arithmetic over other measures."""

from collections.abc import Callable

from sojourn.engines.query import Query
from sojourn.expressions.syntax import (
    ONE,
    Call,
    Fold,
    Node,
    TimeUnit,
    quotient,
)
from sojourn.model.conditions import (
    DOWN,
    FAILED,
    PLANNED,
    UP,
    negated,
)
from sojourn.model.rewards import Reward

_UP, _DOWN, _FAILURES = Reward("holds", UP), Reward("holds", DOWN), Reward("failures")
_NOT_FAILED, _FAILED = Reward("holds", negated(FAILED)), Reward("holds", FAILED)
_PLANNED = Reward("holds", PLANNED)


def _discounted(reward: Reward, rate: Node, time: Node | None = None) -> Query:
    return Query("discounted", reward, time=time, number=rate)


# Each way of writing a measure: its name, and a letter for each of its arguments.
ARGUMENT_WORDS = {"X": "states", "T": "tag", "R": "reward", "C": "crew", "t": "t"}
ARGUMENT_WORDS |= {"r": "rate", "p": "chance"}
QUERIES: dict[tuple[str, str], Callable[..., Query]] = {
    ("availability", ""): lambda: Query("long_run", _UP),
    ("availability", "t"): lambda t: Query("at", _UP, None, t),
    ("unavailability", ""): lambda: Query("long_run", _DOWN),
    ("unavailability", "t"): lambda t: Query("at", _DOWN, None, t),
    ("planned_unavailability", ""): lambda: Query("long_run", _PLANNED),
    ("unplanned_unavailability", ""): lambda: Query("long_run", _FAILED),
    ("probability", "X"): lambda x: Query("long_run", Reward("holds", x)),
    ("probability", "Xt"): lambda x, t: Query("at", Reward("holds", x), None, t),
    ("frequency", "T"): lambda events: Query("long_run", events),
    ("failure_frequency", ""): lambda: Query("long_run", _FAILURES),
    ("expected", "R"): lambda reward: Query("long_run", reward),
    ("expected", "Rt"): lambda reward, t: Query("at", reward, None, t),
    ("busy", "C"): lambda crew: Query("long_run", crew),
    ("mttf", ""): lambda: Query("mean_time", stop=FAILED),
    ("mttf", "X"): lambda x: Query("mean_time", stop=x),
    ("failure_share", "X"): lambda x: Query("share", Reward("holds", x), FAILED),
    ("reliability", "t"): lambda t: Query("at", _NOT_FAILED, FAILED, t),
    ("unreliability", "t"): lambda t: Query("at", _FAILED, FAILED, t),
    ("uptime", "t"): lambda t: Query("total", _UP, None, t),
    ("downtime", "t"): lambda t: Query("total", _DOWN, None, t),
    ("survival_time", "t"): lambda t: Query("total", _NOT_FAILED, FAILED, t),
    ("failures", "t"): lambda t: Query("total", _FAILURES, None, t),
    ("count", "Tt"): lambda events, t: Query("total", events, None, t),
    ("accumulated", "Rt"): lambda reward, t: Query("total", reward, None, t),
    ("failure_intensity", "t"): lambda t: Query("slope", _FAILURES, None, t),
    ("life_sd", ""): lambda: Query("life_sd", stop=FAILED),
    ("life_quantile", "p"): lambda p: Query("life_quantile", stop=FAILED, number=p),
    ("discounted", "Rr"): _discounted,
    ("discounted", "Rrt"): _discounted,
    ("discounted_count", "Tr"): _discounted,
    ("discounted_count", "Trt"): _discounted,
    # This is the density of the first failure, which is then divided by reliability.
    ("hazard_rate", "t"): lambda t: Query("slope", _FAILURES, FAILED, t),
    # These two cannot be typed. They serve the derived measures.
    ("#stops", ""): lambda: Query("long_run", Reward("stops")),
    ("#dangerous", ""): lambda: Query("long_run", Reward("dangerous")),
}
DERIVED = {
    "mtbf": quotient(ONE, Call("failure_frequency")),
    "mean_up_time": quotient(Call("availability"), Call("#stops")),
    "mean_down_time": quotient(Call("unavailability"), Call("#stops")),
    "downtime_per_year": Fold((Call("unavailability"), TimeUnit("year")), ("*",)),
    "pfh": Call("#dangerous"),
    "risk_reduction_factor": quotient(ONE, Call("unavailability")),
}

_TYPED = [name for name, _ in QUERIES if not name.startswith("#")]
BUILT_IN = tuple(dict.fromkeys([*_TYPED, *DERIVED, "quantile"]))
# The names that a model's own measures and parameters cannot take. This never grows: a
# model's own name wins over any that is added later.
RESERVED = frozenset(
    {"availability", "unavailability", "failure_frequency", "mttf", "mtbf"}
    | {"mean_up_time", "mean_down_time"}
)
# With their arguments, these are built in even where the model has such a measure.
FIRST_RELEASED = RESERVED | {
    *("probability", "frequency", "expected", "busy", "failure_share", "count"),
    *("reliability", "unreliability", "uptime", "survival_time", "failures"),
    "accumulated",
}
