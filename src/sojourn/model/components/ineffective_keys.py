"""Warnings about keys, crews and stores that have no effect on a plant."""

from sojourn.expressions.syntax import ONE, free_names
from sojourn.model.components.layout import Component, Layout
from sojourn.model.reader import Reader
from sojourn.problems import Findings


def warn_of_idle_keys(layout: Layout, reader: Reader) -> None:
    """Warn of each key, crew and store that has no effect.

    Where a count is a parameter there is no warning, since another value of it may give
    the key its effect.
    """
    findings = reader.findings
    waiting = {
        name
        for gate in layout.gates()
        if gate.kind == "standby"
        for member in gate.members[1:]
        for name in layout.members_of(member)
    }
    for name, component in layout.components.items():
        for key, cause in _idle_keys(component, reader, name in waiting):
            findings.warn(("components", name, key), f"it has no effect, {cause}")
    _warn_of_idle_crews(layout, findings)
    stores = {mode.store for one in layout.components.values() for mode in one.modes}
    for name in layout.stores:
        if name not in stores:
            findings.warn(
                ("stores", name),
                f"no repair takes a part from it. Give a component spares: {name}.",
            )


def _idle_keys(one: Component, reader: Reader, waits: bool) -> list[tuple[str, str]]:
    is_single = reader.is_always(one.count, 1)
    running = one.needed if one.standby == ONE else one.running or one.needed
    has_no_spare = one.count == running and not any(free_names(one.count))
    never_wears = bool(one.modes) and all(mode.life is None for mode in one.modes)
    idle = []
    shared = [mode for mode in one.modes if mode.common_cause is not None]
    if is_single and shared:
        is_detected = all(mode.is_diagnosed for mode in shared) and len(one.modes) > 1
        idle.append(
            (
                "common_cause_detected" if is_detected else "common_cause",
                "since a common cause fails several units and this component has one. "
                "Give identical units as one component with a count, or join unlike "
                "ones under common_causes.",
            )
        )
    if one.standby != ONE and has_no_spare:
        idle.append(
            (
                "standby",
                "since no unit is spare. Raise the count above "
                f"{'needed' if one.running is None else 'running'}; unlike units "
                "wait in standby(duty, spare).",
            )
        )
    elif one.standby != ONE and never_wears and not one.has_own_capacity:
        idle.append(("standby", "since a fixed reliability does not change with time."))
    if one.running is not None and one.standby == ONE:
        idle.append(("running", "since hot units all run. Add standby: cold."))
    if one.switch_success is not None and not waits and (has_no_spare or never_wears):
        idle.append(
            (
                "switch_success",
                "since no unit is ever called on to start. It belongs to spare units, "
                "or to a later member of standby(duty, spare).",
            )
        )
    return idle


def _warn_of_idle_crews(layout: Layout, findings: Findings) -> None:
    named = {work.crew for work in layout.maintenance.values()}
    for component in layout.components.values():
        named |= {mode.crew for mode in component.modes}
        if component.graph is not None:
            named |= {state.crew for state in component.graph.states}
    for name in layout.crews:
        if name not in named:
            findings.warn(
                ("crews", name),
                f"nothing names it, so it has no work. Give a component crew: {name}.",
            )
