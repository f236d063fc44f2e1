"""Reading one transition of a graph from the attributes of an edge."""

from collections.abc import Iterable, Mapping
from typing import Any

from sojourn.expressions.syntax import ONE, ZERO, Node, product
from sojourn.model.graph.unit_graph import Move
from sojourn.model.reader import Reader
from sojourn.problems import Place, misspelling_hint, shown
from sojourn.progress import check_cancelled


def with_declared_time(attributes: Mapping[str, Any], clocks: Any) -> Mapping[str, Any]:
    """Return the attributes of an edge, with the time that `clocks` gives its clock."""
    if not takes_declared_time(attributes) or not isinstance(clocks, Mapping):
        return attributes
    times = {str(name): time for name, time in clocks.items()}
    return {**attributes, "time": times.get(str(attributes["clock"]))}


def takes_declared_time(attributes: Mapping[str, Any]) -> bool:
    """Return whether an edge names a clock and has no rate or time of its own."""
    return attributes.get("clock") is not None and not has_timing(attributes)


def has_timing(attributes: Mapping[str, Any]) -> bool:
    return attributes.get("rate") is not None or attributes.get("time") is not None


def warn_of_unused_clocks(
    reader: Reader, place: Place, clocks: Any, edges: Iterable[Mapping[str, Any]]
) -> None:
    used = {str(edge["clock"]) for edge in edges if takes_declared_time(edge)}
    for name in reader.mapping(place, clocks):
        if str(name) not in used:
            reader.findings.warn(
                (*place, name),
                "it has no effect, since no transition takes its time. "
                f"Give one `clock: {name}` and no time, or remove it.",
            )


def read_step_transition(
    reader: Reader,
    place: Place,
    ends: tuple[int, int],
    attributes: Mapping[str, Any],
) -> Move:
    """Read a transition of a discrete-time chain. Its weight is a probability."""
    chance: Node = ZERO
    if attributes.get("probability") is None or attributes.get("clock") is not None:
        hint = misspelling_hint("probability", attributes)
        reader.findings.add(
            place,
            f"in a model with a step, a transition has a probability{hint} and no "
            "clock. Give its chance in one step.",
        )
    else:
        given = attributes["probability"]
        chance = reader.value((*place, "probability"), given, "probability")
    return Move(*ends, chance, tags=_tags(reader, place, attributes))


def _tags(
    reader: Reader, place: Place, attributes: Mapping[str, Any]
) -> tuple[str, ...]:
    if attributes.get("tags") is None:
        return ()
    return reader.tags((*place, "tags"), attributes["tags"])


def read_transition(
    reader: Reader, place: Place, ends: tuple[int, int], attributes: Mapping[str, Any]
) -> Move:
    """Read the transition between the states at `ends`. A faulty one gets rate 0."""
    check_cancelled()
    rate = attributes.get("rate")
    time = attributes.get("time")
    clock = attributes.get("clock")
    chance = attributes.get("probability")
    share: Node = ONE
    if chance is not None:
        share = reader.value((*place, "probability"), chance, "probability")
    tags = _tags(reader, place, attributes)

    if rate is None and time is not None:
        distribution = reader.value((*place, "time"), time, "distribution")
        drawn = chance is not None and clock is None
        name = None if clock is None else str(clock)
        return Move(*ends, share, distribution, name, drawn, tags)

    weight: Node = ZERO
    if fault := _fault_of_rate(attributes):
        reader.findings.add(place, fault)
    else:
        weight = reader.value((*place, "rate"), rate, "rate")
        if chance is not None:
            weight = product(share, weight)
    return Move(*ends, weight, None, None, False, tags)


def _fault_of_rate(attributes: Mapping[str, Any]) -> str | None:
    """Return why an edge that has no timer is not a plain rate either, or None."""
    if attributes.get("rate") is None:
        if attributes.get("weight") is not None:
            return (
                "it has only a weight, which could be a rate, a time or a probability. "
                "If it is the rate, name the attribute `rate`."
            )
        if (clock := attributes.get("clock")) is not None:
            return (
                f"it has neither a rate nor a time, and the clock {shown(clock)} is "
                "not declared. Give its time here, or under `clocks`."
            )
        hint = misspelling_hint("rate", attributes)
        hint = hint or misspelling_hint("time", attributes)
        return f"it has neither a rate nor a time{hint}. Give one."
    if attributes.get("time") is not None:
        return (
            "it has both a rate and a time. "
            "Keep one, or write two transitions that race."
        )
    if attributes.get("clock") is not None:
        return (
            "a clock needs a time, not a rate. A rate has no memory, so drop the clock."
        )
    return None
