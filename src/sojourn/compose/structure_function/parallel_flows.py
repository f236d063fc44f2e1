"""The branches of a gate whose flows add up, with what they share taken out.

A component that two branches name passes its capacity once. So the flow of
parallel(series(a, c), series(b, c)) is that of series(c, parallel(a, b)).
"""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property

from sojourn.model.components.layout import Layout
from sojourn.model.structure import Gate, Network, Structure, names_in

ADDING_GATES = ("parallel", "at_least")


class Branches:
    """Finds the branches of the gates of one layout."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout

    @cached_property
    def _repeated(self) -> set[str]:
        """The components that are named twice and can limit a flow."""
        layout = self._layout
        if not layout.has_own_capacity:
            return set()
        structures = [layout.structure, *layout.groups.values()]
        mentions: Counter[str] = Counter()
        for structure in structures:
            names = names_in(structure)
            mentions.update(set(names) if isinstance(structure, Network) else names)
        repeated = [name for name, times in mentions.items() if times > 1]
        members = layout.members_of(Gate("series", tuple(repeated)))
        return {name for name in members if layout.components[name].has_own_capacity}

    def _repeated_in(self, part: Structure) -> set[str]:
        return self._repeated.intersection(self._layout.members_of(part))

    def of(self, gate: Gate) -> list[Structure]:
        """Return branches whose flows sum to that of a parallel or at_least gate."""
        if not self._repeated:
            return list(gate.members)
        branches = self._flattened(Gate("parallel", gate.members), "parallel")
        while True:
            stages = [self._flattened(branch, "series") for branch in branches]
            uses = Counter(stage for own in stages for stage in own)
            shared = [s for s, times in uses.most_common() if times > 1]
            common = next((stage for stage in shared if self._repeated_in(stage)), None)
            if common is None:
                return branches
            rests = [
                _gate("series", [stage for stage in own if stage != common])
                for own in stages
                if common in own
            ]
            pairs = zip(branches, stages, strict=True)
            branches = [branch for branch, own in pairs if common not in own]
            branches.append(_gate("series", [common, _gate("parallel", rests)]))

    def _flattened(self, part: Structure, kind: str) -> list[Structure]:
        """Return the members of a part, through groups and gates of this kind."""
        members, seen, waiting = [], set(), [part]
        while waiting:
            part = waiting.pop()
            if part in seen:
                continue
            seen.add(part)
            if isinstance(part, str) and part in self._layout.groups:
                waiting.append(self._layout.groups[part])
            elif isinstance(part, Gate) and part.kind == kind:
                waiting += part.members[::-1]
            else:
                members.append(part)
        return members

    def counted_twice(self) -> list[str]:
        """Return the components that are still in two terms of a sum of flows."""
        found: set[str] = set()
        seen, waiting = set(), [self._layout.structure] if self._repeated else []
        while waiting:
            part = waiting.pop()
            if part in seen:
                continue
            seen.add(part)
            terms: list[Structure] = []
            if isinstance(part, Network):
                terms += dict.fromkeys(names_in(part))
            elif isinstance(part, str):
                waiting += [self._layout.groups.get(part, part)]
            elif part.kind in ADDING_GATES:
                terms = self.of(part)
            elif part.kind != "not":
                waiting += part.members
            waiting += terms
            uses = Counter(name for term in terms for name in self._repeated_in(term))
            found.update(name for name, times in uses.items() if times > 1)
        return [name for name in self._layout.components if name in found]


def _gate(kind: str, members: Sequence[Structure]) -> Gate:
    return Gate(kind, tuple(members))
