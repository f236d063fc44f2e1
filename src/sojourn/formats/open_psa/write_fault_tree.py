"""Writing a plant of independent components as a fault tree."""

import re
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from sojourn.compose.structure_function import networks
from sojourn.distributions.common import Exponential, Weibull
from sojourn.errors import SojournError
from sojourn.expressions.distribution_keywords import without_shift
from sojourn.expressions.scope import whole
from sojourn.expressions.syntax import (
    ONE,
    ZERO,
    Call,
    Node,
    Number,
    complement,
    product,
)
from sojourn.formats.open_psa.written_values import Values, element
from sojourn.model.components.layout import Component, Layout, Mode
from sojourn.model.definition import Definition
from sojourn.model.graph.unit_graph import UnitGraph, rate_of
from sojourn.model.structure import Gate, Network, Structure
from sojourn.problems import shown

_NOT_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def _refusal(what: str) -> SojournError:
    return SojournError(
        f"a fault tree has no place for {what}: its basic events are independent, and "
        "follow a few standard laws. Leave that out, or save the plant as .yaml."
    )


def open_psa_bytes(plant: Definition) -> tuple[bytes, list[str]]:
    """Return the file, and a list of what it leaves out.

    Nothing in that list changes when the plant is down.
    """
    writer = _FaultTreeWriter(plant)
    root = element("opsa-mef", writer.tree, writer.data)
    writer.data.extend(writer.values.definitions)
    indent(root)
    has = {
        "the measures": plant.measures,
        "capacities": plant.has_own_capacity,
        "rewards": plant.reward_names(),
    }
    lost = [what for what in has if has[what]] + writer.values.lost
    return tostring(root, "utf-8", xml_declaration=True) + b"\n", lost


def _at_least(least: int, events: list[Element]) -> Element:
    """Return the gate for at least so many events, in its simplest form.

    Other tools refuse a gate with one input, and some take `and` and `or` only.
    """
    if not events:
        return element("constant", value="false")
    if least in (1, len(events)):
        distinct = [*{tostring(event): event for event in events}.values()]
        tag = "or" if least == 1 else "and"
        return element(tag, *distinct) if distinct[1:] else distinct[0]
    return element("atleast", *events, min=str(least))


class _FaultTreeWriter:
    def __init__(self, plant: Definition) -> None:
        self.values, self._scope = Values(plant), plant.bind()
        self._taken: set[str] = set()
        name = _identifier(plant.name or "plant")
        self.tree = element("define-fault-tree", name=name)
        self.data = element("model-data")
        self._describe(self.tree, plant.name)
        failed = self._plant(plant, "")
        if failed.tag != "gate":
            self._gate("top", failed)
        # The label comes first, then the gates from the top down.
        self.tree[:] = sorted(self.tree[::-1], key=lambda one: one.tag != "label")

    def _describe(self, definition: Element, label: str) -> None:
        text = _NOT_XML.sub(" ", label).strip()
        if text and text != definition.get("name"):
            SubElement(definition, "label").text = text

    def _define(self, kind: str, wanted: str, content: Element, label: str) -> Element:
        """Returns a reference to it."""
        name = _identifier(wanted)
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        parent = self.tree if kind == "gate" else self.data
        definition = SubElement(parent, f"define-{kind}", name=name)
        self._describe(definition, label or wanted)
        definition.append(content)
        return element(kind, name=name)

    def _gate(self, name: str, formula: Element, label: str = "") -> Element:
        return self._define("gate", name, formula, label)

    def _plant(self, layout: Layout, prefix: str) -> Element:
        for what in ("crews", "stores", "maintenance"):
            if getattr(layout, what):
                raise _refusal(what)
        if layout.common_causes:
            raise _refusal("common_causes among unlike components")
        if not layout.fail_while_down:
            raise _refusal("fail_while_down: false")
        failed = {
            name: self._component(layout.components[name], prefix + name)
            for name in layout.members_of(layout.structure)
        }
        for name in layout.groups_in(layout.structure):
            formula = self._formula(layout.groups[name], failed)
            label = layout.group_labels.get(name, "")
            failed[name] = self._gate(prefix + name, formula, label)
        return self._formula(layout.structure, failed)

    def _formula(self, part: Structure, failed: dict[str, Element]) -> Element:
        if isinstance(part, str):
            return failed[part]
        if isinstance(part, Network):
            cuts = networks.minimal_cuts(part, set(failed))
            events = [[failed[name] for name in cut] for cut in cuts]
            return _at_least(1, [_at_least(len(own), own) for own in events])
        assert isinstance(part, Gate)
        members = [self._formula(member, failed) for member in part.members]
        if part.kind == "not":
            return element("not", *members)
        if part.kind == "standby":
            raise _refusal("standby(...)")
        needed = len(members) if part.kind == "series" else 1
        needed = whole(self._scope, part.needed) if part.needed else needed
        return _at_least(len(members) - needed + 1, members)

    def _component(self, component: Component, name: str) -> Element:
        count = whole(self._scope, component.count)
        spare = count - whole(self._scope, component.needed)
        waits = component.standby != ONE or component.switch_success is not None
        if spare and waits:
            raise _refusal(f"the standby units of {shown(name)}")
        label = "" if component.label == component.name else component.label
        if count == 1:
            return self._unit(component, name, label, is_alone=True)
        units = [self._unit(component, f"{name}-{k + 1}", "") for k in range(count)]
        ways = [_at_least(spare + 1, units)]
        for mode in component.modes:
            if (share := self._common_share(mode)) is None:
                continue
            if mode.repair is not None or component.plain is None:
                what = f"the common cause of {shown(name)}, with repairs or modes"
                raise _refusal(what)
            law = self._of_mode(mode, name, share)
            ways.append(self._define("basic-event", f"{name}-common", law, ""))
        return self._gate(name, _at_least(1, ways), label)

    def _common_share(self, mode: Mode) -> Node | None:
        """Return a mode's common-cause share; None if no such cause stops it.

        Only a constant rate may have a share above zero.
        """
        if mode.life is None or mode.loss is not None:
            return None
        return mode.common_cause if self._is_exponential(mode.life) else None

    def _is_exponential(self, time: Node) -> bool:
        return isinstance(self._scope.value(time), Exponential)

    def _unit(
        self, component: Component, name: str, label: str, is_alone: bool = False
    ) -> Element:
        if component.plant is not None:
            return self._gate(name, self._plant(component.plant, f"{name}-"), label)
        if component.graph is not None:
            law = self._of_graph(component.graph, name)
            return self._define("basic-event", name, law, label)
        laws = {}
        for mode in component.modes:
            if mode.loss is None:
                common = None if is_alone else self._common_share(mode)
                own_share = complement(common) if common else ONE
                laws[mode.name] = self._of_mode(mode, name, own_share)
        if len(laws) <= 1:
            law = next(iter(laws.values()), self.values.of(ZERO))
            return self._define("basic-event", name, law, label)
        events = [self._define("basic-event", f"{name}-{k}", laws[k], "") for k in laws]
        return self._gate(name, _at_least(1, events), label)

    def _law(self, tag: str, *arguments: Node) -> Element:
        return element(tag, *map(self.values.of, arguments), self.values.time())

    def _of_mode(self, mode: Mode, name: str, share: Node) -> Element:
        """Return the failure law of a mode, with this share of its failure rate."""
        if mode.life is None:
            assert mode.failure_probability is not None
            return self.values.of(mode.failure_probability)
        if mode.delay or mode.restores or mode.age:
            raise _refusal(f"the delay, imperfect repair or age of {shown(name)}")
        is_found = mode.test_interval is not None or not mode.is_hidden
        is_restored = mode.is_restored and is_found
        times = [mode.life]
        if mode.repair and is_restored:
            times.append(mode.repair)
        if not all(map(self._is_exponential, times)):
            if is_restored:
                why = "with times that are not exponential"
                raise _refusal(f"the repairs of {shown(name)}, {why}")
            return self._weibull(mode.life, name)
        failure, *repair = map(rate_of, times)
        failure = product(share, failure)
        if (every := mode.test_interval) is not None:
            first = mode.first_test or every
            return self._law("periodic-test", failure, *repair, every, first)
        if repair:
            return self._law("GLM", ZERO, failure, *repair)
        if is_restored:  # it is mended at once
            return self.values.of(ZERO)
        return self._law("exponential", failure)

    def _weibull(self, life: Node, name: str) -> Element:
        life, shift = without_shift(life) if isinstance(life, Call) else (life, None)
        law = self._scope.value(life)
        if isinstance(law, Exponential):
            law = Weibull(1.0, law.mean)
        if not isinstance(law, Weibull):
            why = "which is not exponential or Weibull"
            raise _refusal(f"the life of {shown(name)}, {why}")
        given = dict(life.keywords) if isinstance(life, Call) else {}
        scale = given.get("scale", Number(law.scale))
        shape = given.get("shape", Number(law.shape))
        return self._law("Weibull", scale, shape, shift or ZERO)

    def _of_graph(self, graph: UnitGraph, name: str) -> Element:
        is_up = [state.up for state in graph.states]
        rates = {is_up[move.source]: move.weight for move in graph.moves}
        is_plain = all(
            move.time is None and move.when is None and move.source != move.target
            for move in graph.moves
        )
        has_two_states = sorted(is_up) == [False, True]
        has_one_move_each = len(rates) == len(graph.moves)
        if not (has_two_states and has_one_move_each and is_plain):
            raise _refusal(f"the state graph of {shown(name)}")
        at_start = next((p for state, p in graph.initial if not is_up[state]), ZERO)
        return self._law("GLM", at_start, rates.get(True, ZERO), rates.get(False, ZERO))


def _identifier(name: str) -> str:
    """Return a name that Open-PSA allows.

    It has letters, digits and _, with single hyphens between them, and no digit first.
    """
    plain = re.sub(r"[^A-Za-z0-9_-]|(?<=-)-|^-|-$", "_", name)
    return plain if re.match("[A-Za-z_]", plain) else f"_{plain}"
