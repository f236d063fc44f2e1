"""The names of a plant as signals: what works, what it passes, and what is counted."""

from collections.abc import Callable, Iterable
from functools import cached_property

from sojourn.compose.pools import Drops, Firings
from sojourn.compose.structure_function import networks
from sojourn.compose.structure_function.blocks import Block, Units
from sojourn.compose.structure_function.circuit import ALWAYS, MINUS_ONE, NEVER, Circuit
from sojourn.compose.structure_function.parallel_flows import Branches
from sojourn.expressions.syntax import ONE, Call, Fold, Node, Number, Quoted, Unary
from sojourn.model.components.layout import Layout
from sojourn.model.conditions import CAPACITY, FAILED, is_comparison, reads_plant
from sojourn.model.structure import Gate, Network, Structure, names_in


class Signals:
    """Builds the signals of one layout. To a plant that includes it, it is `Units`."""

    def __init__(
        self, circuit: Circuit, layout: Layout, whole: Callable[[Node], int]
    ) -> None:
        self.circuit, self.layout, self._whole = circuit, layout, whole
        self.blocks: dict[str, Block] = {}
        self.shelves: dict[str, int] = {}  # the parts in each store
        self.under_way: dict[str, int] = {}  # the stops or units in each maintenance
        self.starts: dict[str, list[Drops | Firings]] = {}  # of each maintenance
        self.at_work: dict[str, int] = {}  # the busy share of each crew
        self._works: dict[tuple[Structure, bool], int] = {}
        self._passes: dict[Structure, int] = {}
        self._groups_settled: set[bool] = set()
        self._groups_pass = False
        self._branches = Branches(layout)

    def works(self, part: Structure, if_nothing_failed: bool = False) -> int:
        """Return the signal that a part of the structure works.

        With `if_nothing_failed`, only planned work takes units out.
        """
        key = part, if_nothing_failed
        if key not in self._works:
            if if_nothing_failed not in self._groups_settled:
                self._settle_groups(if_nothing_failed)
            self._works[key] = self._working(part, if_nothing_failed)
        return self._works[key]

    def _settle_groups(self, if_nothing_failed: bool) -> None:
        """Build the groups, inner ones first, so deep nesting needs no recursion."""
        self._groups_settled.add(if_nothing_failed)
        for name in self.layout.groups:
            self.works(name, if_nothing_failed)

    def _working(self, part: Structure, if_nothing_failed: bool) -> int:
        circuit = self.circuit

        def member_works(member: Structure) -> int:
            return self.works(member, if_nothing_failed)

        if isinstance(part, Network):
            return networks.conducts(circuit, part, member_works)
        if isinstance(part, Gate):
            members = [member_works(member) for member in part.members]
            if part.kind == "series":
                return circuit.all_of(members)
            if part.kind == "not":
                return circuit.negation(members[0])
            if part.needed is None:
                return circuit.any_of(members)
            return circuit.at_least(self._whole(part.needed), members)
        if part in self.layout.groups:
            return member_works(self.layout.groups[part])
        if part not in self.blocks:  # an end of a network
            return ALWAYS
        return self._block_works(self.blocks[part], if_nothing_failed)

    def _block_works(self, block: Block, if_nothing_failed: bool) -> int:
        circuit = self.circuit
        is_out = circuit.any_of([*block.stops, block.between_overhauls])
        in_service = circuit.negation(is_out)
        if block.pinned is not None:
            enough = ALWAYS if if_nothing_failed else block.pinned
            return circuit.all_of([enough, in_service])
        units = [
            member.available() if if_nothing_failed else member.working()
            for member in block.members
        ]
        enough = units[0] if block.count == 1 else circuit.at_least(block.needed, units)
        return circuit.all_of([enough, in_service])

    def passes(self, part: Structure) -> int:
        """Return the signal of the share of the demand that a part delivers."""
        if part not in self._passes:
            if not self._groups_pass:
                self._groups_pass = True
                for name in self.layout.groups:
                    self.passes(name)
            self._passes[part] = self._passing(part)
        return self._passes[part]

    def _passing(self, part: Structure) -> int:
        circuit, works = self.circuit, self.works(part)
        if isinstance(part, str):
            if part in self.layout.groups:
                return self.passes(self.layout.groups[part])
            return self._block_passes(part) if part in self.blocks else works
        if isinstance(part, Gate) and part.kind == "not":
            return works
        members = names_in(part) if isinstance(part, Network) else part.members
        passed = [self.passes(member) for member in members]
        if passed == [self.works(member) for member in members]:
            return works  # all of the demand, or nothing
        if isinstance(part, Network):
            known = {*self.blocks, *self.layout.groups}
            cuts = networks.minimal_cuts(part, known)
            sums = [circuit.sum([self.passes(name) for name in cut]) for cut in cuts]
            return circuit.smallest([works, *sums])
        if part.kind == "series":
            return circuit.smallest(passed)
        if part.kind == "standby":
            turns = zip(self.turns(part), passed, strict=True)
            passed = [circuit.smallest(turn) for turn in turns]
        else:
            passed = [self.passes(branch) for branch in self._branches.of(part)]
        return circuit.smallest([works, circuit.sum(passed)])

    def _block_passes(self, name: str) -> int:
        block, component = self.blocks[name], self.layout.components[name]
        if not component.has_own_capacity:
            return self.works(name)
        supplies = [member.supply() for member in block.members]
        if block.running_supply is not None:
            supplies = [block.running_supply]
        elif block.pinned is not None:
            supplies = [self.circuit.constant(Number(block.count))]
        total = self.circuit.sum(supplies, [component.capacity] * len(supplies))
        return self.circuit.smallest([self.works(name), total])

    def turns(self, standby: Gate) -> list[int]:
        """Return, for each member of a standby gate, the signal that it is on duty."""
        turns, none_yet = [], ALWAYS
        for member in standby.members:
            works = self.works(member)
            turns.append(self.circuit.all_of([none_yet, works]))
            none_yet = self.circuit.all_of([none_yet, self.circuit.negation(works)])
        return turns

    def has_graded_standby(self) -> bool:
        """Whether a standby gate has a member that can pass a part of the demand."""
        gates = [gate for gate in self.layout.gates() if gate.kind == "standby"]
        members = [member for gate in gates for member in gate.members]
        if any(self.passes(member) != self.works(member) for member in members):
            return True
        return any(inner.has_graded_standby() for inner in self._nested())

    def on_duty(self) -> dict[str, int]:
        """Return the signal that each component runs.

        It runs unless it waits in a standby gate wherever it is named.
        """
        calls: dict[str, list[int]] = {}

        def visit(part: Structure, runs: int) -> None:
            if isinstance(part, Gate):
                always = [ALWAYS] * len(part.members)
                turns = self.turns(part) if part.kind == "standby" else always
                for member, turn in zip(part.members, turns, strict=True):
                    visit(member, self.circuit.all_of([runs, turn]))
            else:
                for name in names_in(part):
                    calls.setdefault(name, []).append(runs)

        visit(self.layout.structure, ALWAYS)
        for name, group in reversed(self.layout.groups.items()):
            if name in calls:
                visit(group, self.circuit.any_of(calls[name]))
        return {
            name: self.circuit.any_of(calls.get(name, [ALWAYS])) for name in self.blocks
        }

    @cached_property
    def up(self) -> int:
        return self.works(self.layout.structure)

    @cached_property
    def planned_down(self) -> int:
        """The signal that the plant would be down even if no unit had failed."""
        return self._down_by_plan(self.layout.structure)

    def _down_by_plan(self, part: Structure) -> int:
        if not self.layout.has_maintenance:
            return NEVER
        down = self.circuit.negation(self.works(part, if_nothing_failed=True))
        if self.layout.has_gate("not"):  # it may be down when new, which is no plan
            return self.circuit.all_of([down, self._any_work()])
        return down

    def _any_work(self) -> int:
        """Return the signal that some maintenance is under way."""
        between = [block.between_overhauls for block in self.blocks.values()]
        nested = [inner._any_work() for inner in self._nested()]
        return self.circuit.at_least(1, [*self.under_way.values(), *between, *nested])

    def working(self) -> int:
        return self.up

    def available(self) -> int:
        if not (self.layout.has_maintenance or self.layout.has_gate("not")):
            return ALWAYS
        return self.works(self.layout.structure, if_nothing_failed=True)

    def unfailed(self) -> int:
        return self.circuit.any_of([self.up, self.planned_down])

    def failures(self) -> Drops:
        return Drops(self.up, self.planned_down)

    def supply(self) -> int:
        return self.passes(self.layout.structure)

    def shortfall(self) -> int:
        """Return the signal of the share of the demand that is not met."""
        if self.supply() == self.up:
            return self.circuit.negation(self.up)
        return self.circuit.difference(ALWAYS, self.supply())

    def counted(self, name: str) -> int:
        """Return 1 for a copy of this plant in which the name holds."""
        return self.holds(name)

    def earned(self, reward: str) -> int:
        return self.circuit.sum([member.earned(reward) for member in self._members()])

    def _members(self) -> Iterable[Units]:
        return (member for block in self.blocks.values() for member in block.members)

    def _nested(self) -> list["Signals"]:
        return [member for member in self._members() if isinstance(member, Signals)]

    def units(self, name: str) -> int:
        """Return the signal of a count: of working units, states or stocked parts."""
        circuit = self.circuit
        if name in self.blocks:
            block = self.blocks[name]
            if block.count == 1:
                return self.works(name)
            is_in = circuit.negation(circuit.any_of(block.stops))
            every = circuit.sum([is_in], [Number(block.count)])
            if block.pinned is not None:
                return every if block.pinned == ALWAYS else NEVER
            working = circuit.sum([member.working() for member in block.members])
            return circuit.smallest([working, every]) if block.stops else working
        if name in self.layout.groups:
            return self.works(name)
        for table in (self.shelves, self.under_way):
            if name in table:
                return table[name]
        component, rest = self._split(name)
        members = self.blocks[component].members
        return circuit.sum([member.counted(rest) for member in members])

    def _split(self, name: str) -> tuple[str, str]:
        parts = self.layout.split(name)
        assert parts is not None
        return parts

    def holds(self, name: str) -> int:
        """Return the signal of a name as a condition."""
        if name in self.blocks or name in self.layout.groups:
            return self.works(name)
        return self.circuit.at_least(1, [self.units(name)])

    def events(self, name: str) -> list[Drops | Firings]:
        """Return the tallies of the events that a name stands for."""
        if name in self.blocks:
            return [member.failures() for member in self.blocks[name].members]
        if name in self.layout.groups:
            return [Drops(self.works(name), self._down_by_plan(name))]
        if name in self.starts:
            return self.starts[name]
        component, rest = self._split(name)
        members = self.blocks[component].members
        return [tally for member in members for tally in member.events(rest)]

    def condition(self, node: Node) -> int:
        """Return the signal of a condition whose names are resolved."""
        circuit = self.circuit
        match node:
            case Quoted():
                return self.holds(node.text)
            case Unary():
                return circuit.negation(self.condition(node.operand))
            case Fold() if is_comparison(node):
                left, right = map(self._side, node.operands)
                return _compared(circuit, left, node.operators[0], right)
            case Fold(operators=("and", *_)):
                return circuit.all_of(map(self.condition, node.operands))
            case Fold():
                return circuit.any_of(map(self.condition, node.operands))
        return circuit.negation(self.unfailed()) if node == FAILED else self.up

    def _side(self, node: Node) -> int:
        if not reads_plant(node):
            return self.circuit.constant(node)
        match node:
            case Call(function="units", arguments=(Quoted(text=name),)):
                return self.units(name)
            case Fold():
                signs = [ONE if s == "+" else MINUS_ONE for s in ("+", *node.operators)]
                return self.circuit.sum([*map(self._side, node.operands)], signs)
        assert node == CAPACITY
        return self.supply()


def _compared(circuit: Circuit, left: int, symbol: str, right: int) -> int:
    at_least, at_most = circuit.reaches(left, right), circuit.reaches(right, left)
    equal = circuit.all_of([at_least, at_most])
    signals = {">=": at_least, "<=": at_most, "==": equal}
    opposites = {"<": at_least, ">": at_most, "!=": equal}
    return signals[symbol] if symbol in signals else circuit.negation(opposites[symbol])
