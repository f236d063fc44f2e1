"""Checks of a plant that involve several keys: its structure, counts and times."""

from collections.abc import Iterator

import numpy as np

from sojourn.distributions.common import Deterministic, Exponential
from sojourn.expressions.scope import Scope, whole
from sojourn.model.components.layout import Component, Layout, Mode
from sojourn.model.graph.timer_checks import check_timers
from sojourn.model.structure import Network, Structure, names_in, reached_from
from sojourn.problems import Findings, Place, listed, shown, unknown

MOST_UNITS = 10_000  # of one component
MOST_COPIES = 200  # of a unit with several modes, or of a plant: each is kept apart
LEAST_ALIVE = 1e-280  # the chance of reaching an age; later ones are divided by it


def check_structure(layout: Layout, findings: Findings) -> None:
    """Report unknown names in the structure, and warn of components left out."""
    for name, group in layout.groups.items():
        _check_members(layout, group, ("groups", name), findings)
    used = set()
    for name in _check_members(layout, layout.structure, ("structure",), findings):
        used.update(layout.members_of(name))
    if left_out := [name for name in layout.components if name not in used]:
        conditions = [one.graph for one in layout.components.values() if one.graph]
        if not any(move.when for graph in conditions for move in graph.moves):
            findings.warn(
                ("structure",),
                f"it leaves out {listed(left_out, show=shown)}. "
                "Such a component never brings the plant down.",
            )


def _check_members(
    layout: Layout, structure: Structure, place: Place, findings: Findings
) -> set[str]:
    """Check the names in one structure, and return those that can affect it."""
    named = dict.fromkeys(names_in(structure))
    used, ends = set(named), []
    if isinstance(structure, Network):
        ends = [structure.source, structure.sink]
        onward = reached_from(structure.source, structure.links)
        backward = [(target, source) for source, target in structure.links]
        used = set(onward) & set(reached_from(structure.sink, backward))
        if structure.sink not in onward[1:]:
            findings.add(
                place,
                f"no path leads from {shown(ends[0])} to {shown(ends[1])}. "
                "Links are directed: [from, to].",
            )
    for name in named:
        if not (name in layout.components or name in layout.groups or name in ends):
            known = [*layout.components, *layout.groups, *ends]
            findings.add(place, unknown("component", name, known))
    return used


def check_values(
    layout: Layout, scope: Scope, findings: Findings, within: Place = ()
) -> None:
    """Check the rules that involve several values, for one set of parameters."""
    overhauled = {
        name for work in layout.maintenance.values() if work.after for name in work.of
    }
    for name, component in layout.components.items():
        place = (*within, "components", name)
        _check_counts(component, scope, findings, place)
        is_overhauled = name in overhauled
        for mode in component.modes:
            _check_mode(mode, scope, findings, (*within, *mode.place), is_overhauled)
        if component.timers is not None and component.timers.timed:
            check_timers(component.timers, scope, findings)
        if component.plant is not None:
            check_values(component.plant, scope, findings, (*place, "model"))
    for gate in layout.gates():
        if gate.needed and (needed := whole(scope, gate.needed)) > len(gate.members):
            findings.add(
                (*within, "structure"),
                f"at_least({needed}, ...) has only {len(gate.members)} member(s). "
                "Lower the number. For identical units of one component, use its "
                "count and needed.",
            )
    for name, work in layout.maintenance.items():
        mean = scope.distribution(work.takes).mean
        if work.every is not None and np.any(mean >= scope.number(work.every)):
            findings.add(
                (*within, "maintenance", name, "takes"),
                "it lasts until the next date or longer. Shorten it, or raise every.",
            )
    _warn_of_overhauls_never_due(layout, scope, findings, within)
    _check_common_causes(layout, scope, findings, within)


def _warn_of_overhauls_never_due(
    layout: Layout, scope: Scope, findings: Findings, within: Place
) -> None:
    """Warn of an overhaul whose units are always renewed sooner by other work."""
    for name, work in layout.maintenance.items():
        if work.after is None:
            continue
        for other_name, other in layout.maintenance.items():
            gap = other.after or other.every
            if gap is None or not (other.renews and set(work.of) <= set(other.of)):
                continue
            if np.all(scope.number(gap) < scope.number(work.after)):
                findings.warn(
                    (*within, "maintenance", name, "after"),
                    f"{shown(other_name)} makes its units as new sooner than that, so "
                    "it is seldom or never due. Check both intervals.",
                )


def aging_for_ever(layout: Layout, scope: Scope) -> Iterator[str]:
    """Yield the components that get minimal repair and are never renewed.

    Their failure rate goes on changing, so the plant has no long run.
    """
    works = layout.maintenance.values()
    renewed = {name for work in works if work.renews for name in work.of}
    for name, component in layout.components.items():
        ages = any(
            np.any(scope.number(mode.restores) == 0)
            and not isinstance(scope.value(mode.life), Exponential)
            for mode in component.modes
            if mode.restores is not None and mode.life is not None and mode.is_restored
        )
        if component.plant is not None:
            ages = any(aging_for_ever(component.plant, scope))
        if ages and name not in renewed and name not in layout.pinned:
            yield name


def _check_counts(
    one: Component, scope: Scope, findings: Findings, place: Place
) -> None:
    count, needed = whole(scope, one.count), whole(scope, one.needed)
    most = MOST_COPIES if len(one.modes) > 1 or one.plant else MOST_UNITS
    if count > most:
        findings.add(
            (*place, "count"),
            f"{count:,} is above the limit of {most:,} units. Group them.",
        )
    if count > 1 and not one.needed_stated:
        findings.add(
            place,
            f"it has {count} units but does not say how many must work. "
            f"Add needed: 1 to {count}.",
        )
    if needed > count:
        findings.add(
            (*place, "needed"),
            f"{needed} are needed but the count is {count}. Change one of them.",
        )
    elif one.running is not None and not needed <= whole(scope, one.running) <= count:
        findings.add(
            (*place, "running"),
            f"{whole(scope, one.running)} are to run, but that must lie between "
            f"needed ({needed}) and the count ({count}). Change one of them.",
        )


def _check_mode(
    mode: Mode, scope: Scope, findings: Findings, place: Place, is_overhauled: bool
) -> None:
    if mode.life is None:
        return
    life = scope.value(mode.life)
    if life == Deterministic(0):
        findings.add(
            (*place, "life"),
            "a life that takes no time has no meaning. Give one above zero.",
        )
    if isinstance(life, Exponential):
        for key, node in (("restores", mode.restores), ("age", mode.age)):
            if node is not None and not is_overhauled:
                findings.warn(
                    (*place, key),
                    "it has no effect, since a constant failure rate does not depend "
                    "on age. Give a life such as weibull(shape=2, mean=...).",
                )
    elif mode.common_cause is not None and np.any(scope.number(mode.common_cause)):
        findings.add(
            (*place, "common_cause"),
            "it is a share of a constant failure rate, and this life has none. "
            "Model the common cause as a component of its own, in series.",
        )
    elif mode.age is not None and not np.all(
        life.sf(scope.number(mode.age)) > LEAST_ALIVE
    ):
        findings.add((*place, "age"), "no unit with this life gets so old. Lower it.")
    if mode.repair is not None:
        life_mean, repair_mean = life.mean, scope.value(mode.repair).mean
        if np.all((life_mean < repair_mean) & (repair_mean < np.inf)):
            findings.warn(
                place,
                f"its MTTR ({np.min(repair_mean):.4g}) is above its MTBF "
                f"({np.min(life_mean):.4g}), so it is down most of the time. "
                "Check the units, and that the two are not swapped.",
            )


def _check_common_causes(
    layout: Layout, scope: Scope, findings: Findings, within: Place
) -> None:
    for name, component in layout.components.items():
        causes = [one for one in layout.common_causes.values() if name in one.of]
        for mode in component.modes if causes else ():
            shares = [cause.share for cause in causes]
            shares += [mode.common_cause] if mode.common_cause else []
            if np.any(sum(map(scope.number, shares)) > 1 + 1e-12):
                findings.add(
                    (*within, *mode.place),
                    "the shares of its common causes add up to over 100%. Lower them.",
                )
