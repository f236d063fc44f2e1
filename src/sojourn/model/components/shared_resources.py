"""Reading what components share: crews, stores, maintenance and common causes."""

from collections.abc import Iterator
from typing import Any

from sojourn.expressions.syntax import ONE, ZERO
from sojourn.model.components.layout import (
    CommonCause,
    Layout,
    Maintenance,
    StatedCrew,
    StatedStore,
)
from sojourn.model.definition import UNREADABLE
from sojourn.model.fields.top_level_fields import SYSTEM_MODEL
from sojourn.model.reader import Keys, Reader
from sojourn.problems import listed, shown, unknown


def entries(reader: Reader, section: str, stated: Any) -> Iterator[tuple[str, Keys]]:
    """Yield the name and the keys of each entry of a section, such as "crews"."""
    known = SYSTEM_MODEL[section].section
    assert known is not None
    for name, own in reader.mapping((section,), stated).items():
        is_model = hasattr(own, "is_directed") or hasattr(own, "components")
        if is_model and "model" in known:  # a graph or a System, from Python
            reader.findings.add(
                (section, name),
                'a graph or System goes under the key model, as in {"model": graph}.',
            )
            own = {"model": own}
        yield str(name), reader.keys((section, name), own, known)


def read_crew(keys: Keys) -> StatedCrew:
    policy = keys.choice("policy")
    if policy == "fifo" and "interrupts" in keys:
        keys.warn("interrupts", "it has no effect: a fifo crew never interrupts.")
    size = keys.value_or_default("size")
    return StatedCrew(size, policy, policy != "fifo" and keys.flag("interrupts"))


def read_store(keys: Keys) -> StatedStore:
    for key, example in (("stock", "2"), ("lead_time", "6 weeks")):
        if key not in keys:
            keys.error(None, f"it has no {key}. Add one, as in {key}: {example}.")
    stock = keys.value("stock") or ZERO
    return StatedStore(stock, keys.value("lead_time") or UNREADABLE)


def _members(keys: Keys, layout: Layout) -> tuple[str, ...]:
    """Return the components that `of` names, directly or through groups."""
    members = []
    for name in keys.reader.tags((*keys.place, "of"), keys["of"]):
        if name in layout.components or name in layout.groups:
            members += layout.members_of(name)
        else:
            known = [*layout.components, *layout.groups]
            keys.error("of", unknown("component or group", name, known))
    if keys["of"] in ([], ()):
        keys.error("of", "it is empty. Name some components or groups.")
    return tuple(dict.fromkeys(members))


def read_maintenance(keys: Keys, layout: Layout) -> Maintenance:
    if ("every" in keys) == ("after" in keys):
        keys.error(
            None,
            "give either every, for dates in the calendar, or after, for running time.",
        )
    if "takes" not in keys:
        keys.error(None, "it does not say how long it takes. Add takes: 1 day.")
    by_calendar = "every" in keys
    if not by_calendar and "first" in keys:
        keys.warn("first", "it has no effect with after. Give the units an age.")
    if by_calendar and "crew" in keys:
        keys.warn("crew", "it has no effect: work by the calendar waits for nobody.")
    renews = keys.flag("renews")
    if not (by_calendar or renews):
        keys.error(
            "renews",
            "after counts from when a unit was as new, so this work must renew it.",
        )
    work = Maintenance(
        of=_members(keys, layout) if "of" in keys else tuple(layout.components),
        takes=keys.value("takes") or UNREADABLE,
        every=keys.value("every"),
        first=keys.value("first"),
        after=keys.value("after"),
        renews=renews,
        crew=keys.reference("crew", layout.crews),
    )
    if by_calendar:
        return work._replace(crew=None)
    _check_overhaul(keys, work, layout)
    return work


def _check_overhaul(keys: Keys, work: Maintenance, layout: Layout) -> None:
    for name in work.of:
        component = layout.components[name]
        if component.plant is not None:
            keys.error(
                "after",
                f"{shown(name)} is a plant, which has no running time of its own. "
                "State this work in its model, or use every.",
            )
        moves = component.graph.moves if component.graph else ()
        if component.count != ONE and any(one.drawn and one.wears for one in moves):
            keys.error(
                "after",
                f"{shown(name)} has alternatives in an up state, whose timer cannot "
                "run on while the job waits. Draw the alternative as a state.",
            )


def read_common_cause(keys: Keys, layout: Layout) -> CommonCause:
    if "of" not in keys or "share" not in keys:
        keys.error(None, "write it as {of: [a, b], share: 10%}.")
        return CommonCause((), ZERO)
    cause = CommonCause(_members(keys, layout), keys.value("share") or ZERO)
    if len(cause.of) < 2:
        keys.error(
            "of",
            "name two components or more. For the units of one, give it common_cause.",
        )
        return cause._replace(of=())
    shared = modes_in_common(cause, layout)
    if not shared:
        keys.error(
            "of",
            f"{listed(cause.of, show=shown)} have no mode in common. A component with "
            "a failure rate has the mode hidden if it is tested, and else detected.",
        )
    modes = [mode for name in cause.of for mode in layout.components[name].modes]
    for mode in modes:
        if mode.kind in shared and mode.life is not None:
            keys.reader.require((*keys.place, "of"), "constant rate", mode.life)
    if shared and (others := {mode.kind for mode in modes}.difference(shared)):
        keys.warn(
            "of",
            f"not all of them have the mode {listed(sorted(others), show=shown)}, "
            "so it gets no common cause.",
        )
    return cause


def modes_in_common(cause: CommonCause, layout: Layout) -> list[str]:
    """Return the kinds of mode that every component of a common cause has."""
    kinds = [
        [mode.kind for mode in layout.components[name].modes if mode.life is not None]
        for name in cause.of
    ]
    first = [kind for kind in kinds[0] if kind not in cause.left_alone] if kinds else []
    return [kind for kind in first if all(kind in own for own in kinds)]
