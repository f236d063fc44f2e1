"""What each measure asks: a reward of states or a count of events, and its span."""

import ast
from collections.abc import Callable
from typing import NamedTuple

LONG_RUN, INSTANT, TOTAL = "long run", "instant", "total"
# Of the first state in which the reward is 1: whether it came by t, and its mean time.
REACHED, TIME_TO_REACH = "reached", "time to reach"


class Question(NamedTuple):
    span: str
    t: float | None = None
    reward: Callable = lambda state: 0
    event: str | None = None
    is_complement: bool = False
    is_share: bool = False  # It lies between 0 and 1.


def read_measure(plant, text):
    call = ast.parse(text, mode="eval").body
    name = call.id if isinstance(call, ast.Name) else call.func.id
    arguments = list(getattr(call, "args", []))
    t = None
    if arguments and isinstance(arguments[-1], ast.Constant):
        t = arguments.pop().value
    subject = ast.unparse(arguments[0]) if arguments else None

    def is_up(state):
        return state.is_up(plant)

    def is_down(state):
        return not state.is_up(plant)

    def is_failed(state):
        return state.is_failed(plant)

    def is_planned_down(state):
        return state.is_planned_down(plant)

    def holds(state):
        return state.holds(plant, subject)

    def amount(state):
        return state.amount(plant, subject)

    def busy(state):
        crew = plant.crews[subject]
        return min(len(state.queue[crew]), crew.size) / crew.size

    span = LONG_RUN if t is None else INSTANT
    return {
        "availability": Question(span, t, is_up, is_share=True),
        "unavailability": Question(span, t, is_down, is_share=True),
        "planned_unavailability": Question(span, t, is_planned_down, is_share=True),
        "unplanned_unavailability": Question(span, t, is_failed, is_share=True),
        "probability": Question(span, t, holds, is_share=True),
        "busy": Question(span, t, busy, is_share=True),
        "expected": Question(span, t, amount),
        "frequency": Question(LONG_RUN, event=subject),
        "failure_frequency": Question(LONG_RUN, event="a failure"),
        "pfh": Question(LONG_RUN, event="a dangerous failure"),
        "uptime": Question(TOTAL, t, is_up),
        "downtime": Question(TOTAL, t, is_down),
        "accumulated": Question(TOTAL, t, amount),
        "count": Question(TOTAL, t, event=subject),
        "failures": Question(TOTAL, t, event="a failure"),
        "unreliability": Question(REACHED, t, is_failed, is_share=True),
        "reliability": Question(REACHED, t, is_failed, None, True, is_share=True),
        "mttf": Question(TIME_TO_REACH, None, holds if subject else is_failed),
    }[name]
