"""A plant in which each common cause costs a whole repair, as in IEC 61508-6.

In Sojourn's model the units that a cause has failed are repaired each on its own, so a
redundant group is back with the first of them. The standard's formulas, like a fault
tree, make the cause a block of its own in series with those units.
"""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple, TypeVar

from sojourn.expressions.scope import Scope, whole
from sojourn.expressions.syntax import Call, Fold, Node, product
from sojourn.model.components.layout import CommonCause, Component, Layout, Mode
from sojourn.model.components.shared_resources import modes_in_common
from sojourn.model.graph.unit_graph import rate_of
from sojourn.model.structure import Gate, Network, Structure

AnyLayout = TypeVar("AnyLayout", bound=Layout)


class _Cause(NamedTuple):
    rate: Node
    modes: dict[str, Mode]  # that it fails, by component


def most_added(layout: Layout, scope: Scope, staggered: bool = False) -> float:
    """Return a bound on the unavailability that whole repairs of common causes add.

    It is for the causes that become blocks or, with `staggered`, for those with
    staggered tests, which do not.
    """
    added = 0.0
    for cause in (
        _staggered_causes(layout, scope) if staggered else _causes(layout, scope)
    ):
        longest = max(_mean_repair(mode, scope) for mode in cause.modes.values())
        added += float(scope.number(cause.rate)) * longest
    for component in layout.components.values():
        if component.plant is not None:
            of_each = most_added(component.plant, scope, staggered)
            added += whole(scope, component.count) * of_each
    return added


def with_causes_as_blocks(layout: AnyLayout, scope: Scope) -> AnyLayout:
    """Return the same plant with a component in the place of each common cause."""
    components = dict(layout.components)
    taken: dict[tuple[str, Mode], list[Node]] = defaultdict(list)  # rates, by mode
    blocks: dict[str, list[str]] = defaultdict(list)  # by the component that they fail
    for number, cause in enumerate(_causes(layout, scope)):
        block = f"(common cause {number + 1})"
        slowest = max(cause.modes.values(), key=lambda mode: _mean_repair(mode, scope))
        life = _exponential(cause.rate)
        mode = replace(slowest, life=life, common_cause=None, crew=None, store=None)
        components[block] = Component(block, block, modes=(mode,))
        for name, failed in cause.modes.items():
            taken[name, failed].append(cause.rate)
            blocks[name].append(block)
    for name, one in layout.components.items():
        modes = tuple(_without(mode, taken[name, mode]) for mode in one.modes)
        inner = one.plant and with_causes_as_blocks(one.plant, scope)
        components[name] = replace(one, modes=modes, plant=inner)
    titles = {name: f"({name} with its common causes)" for name in blocks}
    groups: dict[str, Structure] = {
        titles[name]: Gate("series", (name, *own)) for name, own in blocks.items()
    }
    groups |= {name: _renamed(own, titles) for name, own in layout.groups.items()}
    maintenance = dict(layout.maintenance)
    for title, work in layout.maintenance.items():
        if work.every is not None:  # it finds a hidden common cause too
            also = [block for name in work.of for block in blocks.get(name, ())]
            maintenance[title] = work._replace(of=(*work.of, *dict.fromkeys(also)))
    return replace(
        layout,
        components=components,
        structure=_renamed(layout.structure, titles),
        groups=groups,
        maintenance=maintenance,
        common_causes={
            name: cause._replace(
                left_alone=tuple(_kinds_as_blocks(cause, layout, scope))
            )
            for name, cause in layout.common_causes.items()
        },
    )


def _causes(layout: Layout, scope: Scope) -> list[_Cause]:
    causes = []
    for name, component in layout.components.items():
        for mode in component.modes if whole(scope, component.count) > 1 else ():
            if mode.common_cause is not None and mode.life is not None:
                rate = product(mode.common_cause, rate_of(mode.life))
                causes.append(_Cause(rate, {name: mode}))
    for stated in layout.common_causes.values():
        kinds = _kinds_as_blocks(stated, layout, scope)
        causes += [_cause_of(stated, kind, layout) for kind in kinds]
    return [cause for cause in causes if scope.number(cause.rate) > 0]


def _staggered_causes(layout: Layout, scope: Scope) -> list[_Cause]:
    return [
        _cause_of(stated, kind, layout)
        for stated in layout.common_causes.values()
        for kind in modes_in_common(stated, layout)
        if kind not in _kinds_as_blocks(stated, layout, scope)
    ]


def _cause_of(stated: CommonCause, kind: str, layout: Layout) -> _Cause:
    modes = _modes_of(stated, kind, layout)
    rates = tuple(rate_of(mode.life) for mode in modes.values() if mode.life)
    return _Cause(product(stated.share, Call("min", rates)), modes)


def _kinds_as_blocks(cause: CommonCause, layout: Layout, scope: Scope) -> list[str]:
    """Return the kinds of mode that one block can hold: those tested together."""
    kinds = []
    for kind in modes_in_common(cause, layout):
        modes = _modes_of(cause, kind, layout).values()
        if len({_test_dates(mode, scope) for mode in modes}) == 1:
            kinds.append(kind)
    return kinds


def _modes_of(cause: CommonCause, kind: str, layout: Layout) -> dict[str, Mode]:
    return {
        name: mode
        for name in cause.of
        for mode in layout.components[name].modes
        if mode.kind == kind
    }


def _test_dates(mode: Mode, scope: Scope) -> tuple[float, ...]:
    times = mode.test_interval, mode.first_test or mode.test_interval
    return tuple(float(scope.number(time)) for time in times if time is not None)


def _mean_repair(mode: Mode, scope: Scope) -> float:
    """Return the mean time of a repair and the delay before it."""
    times = [time for time in (mode.delay, mode.repair) if time is not None]
    return float(sum(scope.distribution(time).mean for time in times))


def _exponential(rate: Node) -> Node:
    return Call("exponential", (), (("rate", rate),))


def _without(mode: Mode, rates: list[Node]) -> Mode:
    """Return the mode with the rates of common causes taken off its own."""
    if not rates or mode.life is None:
        return mode
    own = Fold((rate_of(mode.life), *rates), ("-",) * len(rates))
    return replace(mode, life=_exponential(own), common_cause=None)


def _renamed(structure: Structure, names: dict[str, str]) -> Structure:
    if isinstance(structure, str):
        return names.get(structure, structure)
    if isinstance(structure, Gate):
        members = tuple(_renamed(member, names) for member in structure.members)
        return replace(structure, members=members)
    source, sink = (names.get(end, end) for end in (structure.source, structure.sink))
    links = tuple((names.get(a, a), names.get(b, b)) for a, b in structure.links)
    return Network(source, sink, links)
