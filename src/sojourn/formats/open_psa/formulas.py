"""A gate's formula as a structure.

A formula tells when something has failed, and a structure when it works. So `or`
becomes `series`, and `and` becomes `parallel`. House events are constants, and are
folded in.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce

from sojourn.formats.open_psa.declarations import EVENTS
from sojourn.formats.open_psa.elements import Element, ElementError
from sojourn.problems import unknown

REFERENCES = ("event", *EVENTS)
_COUNTING = ("and", "or", "nand", "nor", "atleast", "cardinality")
CONNECTIVES = (*_COUNTING, "not", "xor", "iff", "imply", "constant")
MOST_BRACKETS = 40  # in one member; a deeper one gets a name, as structures nest little

# The structure that works unless the event occurs; or whether it is sure to occur.
Event = str | bool


def negation(event: Event) -> Event:
    """Return the event that an event does not occur."""
    return not event if isinstance(event, bool) else f"not({event})"


def at_least(least: int, events: Sequence[Event]) -> Event:
    """Return the event that at least so many of the events occur."""
    least -= sum(event is True for event in events)
    members = [event for event in events if isinstance(event, str)]
    if not 0 < least <= len(members):
        return least <= 0
    if len(members) == 1:
        return members[0]
    if least in (1, len(members)):
        return f"{'series' if least == 1 else 'parallel'}({', '.join(members)})"
    return f"at_least({len(members) - least + 1}, {', '.join(members)})"


def any_of(*events: Event) -> Event:
    """Return the event that at least one of the events occurs."""
    return at_least(1, events)


def all_of(*events: Event) -> Event:
    """Return the event that all of the events occur."""
    return at_least(len(events), events)


class Formulas:
    """Turns the formulas of a fault tree into structures.

    `event` tells what a reference stands for, and `named` makes a new group.
    """

    def __init__(
        self, event: Callable[[Element], Event], named: Callable[[str], str]
    ) -> None:
        self._event, self._named = event, named

    def read(self, formula: Element) -> Event:
        tag = formula.tag
        if tag in (*REFERENCES, "constant"):
            formula.arguments(0)
            return formula.flag() if tag == "constant" else self._event(formula)
        if tag not in CONNECTIVES:
            known = (*CONNECTIVES, *REFERENCES)
            raise ElementError(formula, f"is an {unknown('connective', tag, known)}")
        counts = {"not": (1,), "imply": (2,)}.get(tag, ())
        events = [self._short(self.read(one)) for one in formula.arguments(*counts)]
        match tag:
            case "and" | "nand":
                return all_of(*events) if tag == "and" else negation(all_of(*events))
            case "or":
                return any_of(*events)
            case "not" | "nor":
                return negation(any_of(*events))
            case "imply":
                return any_of(negation(events[0]), events[1])
            case "xor" | "iff":
                return reduce(partial(self._compared, tag == "iff"), events)
        least = formula.whole_number("min")
        most = formula.whole_number("max") if tag == "cardinality" else len(events)
        if least > min(most, len(events)):
            raise ElementError(
                formula, f"has min={least}, which can never be met. Lower it."
            )
        if most >= len(events):
            return at_least(least, events)
        events = [self._short(event, 0) for event in events]
        return all_of(at_least(least, events), negation(at_least(most + 1, events)))

    def _compared(self, wants_same: bool, one: Event, other: Event) -> Event:
        one, other = self._short(one, 0), self._short(other, 0)
        if wants_same:
            return any_of(all_of(one, other), all_of(negation(one), negation(other)))
        return any_of(all_of(one, negation(other)), all_of(negation(one), other))

    def _short(self, event: Event, brackets: int = MOST_BRACKETS) -> Event:
        """Return the event, as a named group if it has too many brackets.

        A name can be written twice without the structure doubling in length.
        """
        is_long = isinstance(event, str) and event.count("(") > brackets
        return self._named(str(event)) if is_long else event
