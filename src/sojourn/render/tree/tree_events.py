"""A plant of components as the events of a fault tree.

A structure says when a plant works, and a tree when it has failed. So a series is an
OR gate, a parallel an AND gate, and "k of n must work" is "n - k + 1 of n have failed".
"""

from collections import Counter, deque
from dataclasses import dataclass, field

from sojourn.compose.structure_function.networks import minimal_cuts
from sojourn.distributions.common import Exponential
from sojourn.expressions.scope import whole
from sojourn.expressions.syntax import Node
from sojourn.model.components.layout import Component, Layout, Mode
from sojourn.model.components.shared_resources import modes_in_common
from sojourn.model.definition import Definition
from sojourn.model.structure import Network, Structure
from sojourn.render.blocks.block_diagram import MOST_UNITS_DRAWN, makeup, standby_word
from sojourn.render.paper_notation import Notation
from sojourn.render.text import percent

MOST_INPUTS = 40  # a wider AND or OR gate is split into several of its kind


@dataclass(eq=False)
class Event:
    """A gate or basic event. One that several gates use is the same object in each."""

    name: str
    # "or", "and", "vote", "standby" or "not"; "same" for another name of its one input;
    # or "basic".
    symbol: str
    inputs: list["Event"] = field(default_factory=list)
    label: str = ""
    mark: str = ""  # what is written in the symbol, such as 2/3
    remarks: list[str] = field(default_factory=list)  # under a basic event
    chance: str = ""  # of a gate, as it is written
    is_named: bool = True  # false where the name is made up here


class Tree:
    """Every event of a plant by its name, and the `top` one."""

    def __init__(self, system: Definition, notation: Notation) -> None:
        self._notation, self._scope = notation, notation.scope
        self.events: dict[str, Event] = {}
        self._unnamed: Counter[str] = Counter()
        # The model's own names come first, so that no made-up one takes their place.
        self._reserved = {*system.components, *system.groups}
        self.top = self._plant(system, "")
        if not self.top.is_named:
            self.top.label = f"{system.name or 'The plant'} is down"

    def _add(self, event: Event, is_own: bool = False) -> Event:
        while not is_own and (
            event.name in self.events or event.name in self._reserved
        ):
            event.name += "′"
        self.events[event.name] = event
        return event

    def _gate(
        self, owner: str, symbol: str, inputs: list[Event], mark: str = ""
    ) -> Event:
        """Make a gate that has no name in the model."""
        self._unnamed[owner] += 1
        name = f"{owner}/{self._unnamed[owner]}"
        return self._add(Event(name, symbol, inputs, mark=mark, is_named=False))

    def _at_least(self, owner: str, least: int, inputs: list[Event]) -> Event:
        if len(inputs) == 1:
            return inputs[0]
        if least not in (1, len(inputs)):
            return self._gate(owner, "vote", inputs, f"{least}/{len(inputs)}")
        while len(inputs) > MOST_INPUTS:
            starts = range(0, len(inputs), MOST_INPUTS)
            parts = [inputs[start : start + MOST_INPUTS] for start in starts]
            inputs = [
                self._at_least(owner, min(least, len(part)), part) for part in parts
            ]
        return self._gate(owner, "or" if least == 1 else "and", inputs)

    def _named(self, event: Event, name: str, label: str, is_own: bool) -> Event:
        """Name a gate that was made for this name, or else put a new event above it."""
        if event.is_named:
            return self._add(Event(name, "same", [event], label), is_own)
        del self.events[event.name]
        event.name, event.label, event.is_named = name, label, True
        return self._add(event, is_own)

    def _plant(self, layout: Layout, prefix: str) -> Event:
        causes = self._common_causes(layout, prefix)
        known = {}
        for name, component in layout.components.items():
            event = self._component(component, prefix + name, causes.get(name, []))
            label = component.label if component.label != name else ""
            known[name] = self._named(event, prefix + name, label, not prefix)
        for name, group in layout.groups.items():
            event = self._structure(prefix + name, group, known)
            label = layout.group_labels.get(name, "")
            known[name] = self._named(event, prefix + name, label, not prefix)
        return self._structure(prefix + "top", layout.structure, known)

    def _structure(self, owner: str, part: Structure, known: dict[str, Event]) -> Event:
        if isinstance(part, str):
            return known[part]
        if isinstance(part, Network):
            cuts = [
                self._at_least(owner, len(cut), [known[name] for name in cut])
                for cut in sorted(minimal_cuts(part, known), key=len)
            ]
            if not cuts:  # a link joins its ends
                return self._basic(owner, ["never occurs"])
            return self._at_least(owner, 1, cuts)
        inputs = [self._structure(owner, member, known) for member in part.members]
        if part.kind in ("not", "standby"):
            return self._gate(owner, part.kind, inputs)
        needed = len(inputs) if part.kind == "series" else 1
        if part.needed is not None:
            needed = whole(self._scope, part.needed)
        return self._at_least(owner, len(inputs) - needed + 1, inputs)

    def _common_causes(self, layout: Layout, prefix: str) -> dict[str, list[Event]]:
        """Return for each component the common causes that stop it."""
        causes: dict[str, list[Event]] = {}
        for name, cause in layout.common_causes.items():
            event = self._named(
                self._basic(name, self._beta(cause.share)),
                prefix + name,
                f"Common cause of {', '.join(cause.of)}",
                is_own=False,
            )
            kinds = modes_in_common(cause, layout)
            for member in cause.of:
                modes = self._stopping(layout.components[member])
                if any(mode.kind in kinds for mode in modes):
                    causes.setdefault(member, []).append(event)
        return causes

    def _stopping(self, component: Component) -> list[Mode]:
        """Return the modes that stop a unit. The others only lower its capacity."""
        return [
            mode
            for mode in component.modes
            if mode.loss is None or self._scope.number(mode.loss) == 1
        ]

    def _basic(self, owner: str, remarks: list[str]) -> Event:
        event = self._gate(owner, "basic", [])
        event.remarks = remarks
        return event

    def _component(self, component: Component, name: str, causes: list[Event]) -> Event:
        count = whole(self._scope, component.count)
        if count > 1:
            ways = [self._units(component, name, count)]
            ways += self._causes_among_units(component, name)
        elif causes:
            alone = self._unit(component, name)
            ways = [self._named(alone, f"{name} alone", "", is_own=False)]
        else:
            return self._unit(component, name)
        return self._at_least(name, 1, ways + causes)

    def _units(self, component: Component, name: str, count: int) -> Event:
        least = count - whole(self._scope, component.needed) + 1
        names = [
            f"{name} #{number + 1}" for number in range(min(count, MOST_UNITS_DRAWN))
        ]
        if count > MOST_UNITS_DRAWN:
            names = [f"{name} #1 to #{count:,}"]
        units = [
            self._named(self._unit(component, own), own, "", is_own=False)
            for own in names
        ]
        mark = f"{least}/{count}"
        if standby_word(component, self._scope):
            return self._gate(name, "standby", units, mark if least < count else "")
        if count > MOST_UNITS_DRAWN:
            return self._gate(name, "vote", units, mark)
        return self._at_least(name, least, units)

    def _causes_among_units(self, component: Component, name: str) -> list[Event]:
        causes = []
        for mode in self._stopping(component):
            share = mode.common_cause
            if share is not None and self._scope.number(share) > 0:
                event = self._basic(name, self._beta(share))
                own = " ".join([name, *mode.names, "common"])
                label = ", ".join(["Common cause", *mode.names])
                causes.append(self._named(event, own, label, is_own=False))
        return causes

    def _unit(self, component: Component, name: str) -> Event:
        if component.plant is not None:
            return self._plant(component.plant, f"{name}.")
        if component.graph is not None:
            return self._basic(name, [makeup(component)])
        modes = self._stopping(component)
        if not modes:
            return self._basic(name, ["never occurs"])
        if component.plain:
            return self._basic(name, self._values(component.plain))
        ways = [
            self._named(
                self._basic(name, self._values(mode)), f"{name}.{mode.name}", "", False
            )
            for mode in modes
        ]
        return self._at_least(name, 1, ways)

    def _beta(self, share: Node) -> list[str]:
        written = f"β = {percent(float(self._scope.number(share)))}"
        return [written] if self._notation.values else []

    def _values(self, mode: Mode) -> list[str]:
        if not self._notation.values:
            return []
        figure, scope = self._notation.figure, self._scope
        lines = []
        if mode.failure_probability is not None:
            lines.append(f"q = {figure(float(scope.number(mode.failure_probability)))}")
        if mode.life is not None:
            life = scope.distribution(mode.life)
            if isinstance(life, Exponential):
                lines.append(f"λ = {figure(float(life.rate))}")
            else:
                lines.append(f"MTTF {figure(float(life.mean))}")
        if mode.repair is not None:
            lines.append(f"MTTR {figure(float(scope.distribution(mode.repair).mean))}")
        if mode.test_interval is not None:
            lines.append(
                f"test every {figure(float(scope.number(mode.test_interval)))}"
            )
        return lines


def uses_under(top: Event) -> Counter[Event]:
    """Count how often each event is an input of a gate under `top`."""
    uses: Counter[Event] = Counter()
    waiting = [top]
    for gate in waiting:
        for event in gate.inputs:
            uses[event] += 1
            if uses[event] == 1:
                waiting.append(event)
    return uses


@dataclass(eq=False)
class Branch:
    """One place in the picture. An event may have several, and is opened in one."""

    event: Event
    inputs: list["Branch"] = field(default_factory=list)

    def with_all_below(self) -> list["Branch"]:
        """Return this branch and all below it, level by level."""
        found = [self]
        for branch in found:
            found += branch.inputs
        return found


def opened(top: Event, most: int) -> Branch:
    """Open gates level by level, while the picture has at most `most` places.

    The top is opened whatever its width, and so is a chain of single inputs under it.
    """
    root, places = Branch(top), 1
    done: set[Event] = set()
    waiting = deque([root])
    while waiting:
        branch = waiting.popleft()
        inputs = branch.event.inputs
        is_stem = places == len(done) + 1 < most
        fits = places + len(inputs) <= most or is_stem or branch is root
        if inputs and fits and branch.event not in done:
            done.add(branch.event)
            branch.inputs = list(map(Branch, inputs))
            places += len(inputs)
            waiting += branch.inputs
    return root
