"""Reading the components of a plant, its structure and its groups."""

import graphlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from sojourn.errors import ModelError, SojournError
from sojourn.expressions.syntax import ONE, ZERO, Node, quotient, rebuilt
from sojourn.model.components import shared_resources
from sojourn.model.components.as_new_state import with_as_new
from sojourn.model.components.component_checks import check_structure
from sojourn.model.components.failure_modes import read_modes, with_defaults
from sojourn.model.components.ineffective_keys import warn_of_idle_keys
from sojourn.model.components.layout import Component, Layout, Mode
from sojourn.model.components.read_unit_graph import (
    ONLY_IN_A_COMPONENT,
    TransitionPlaces,
    keys_of_graph,
    read_unit_graph,
)
from sojourn.model.components.submodels import NestedReader, opened
from sojourn.model.conditions import is_comparison, numbers_in, resolved
from sojourn.model.definition import Definition
from sojourn.model.fields.graph_fields import GRAPH
from sojourn.model.fields.mode_fields import MODE
from sojourn.model.fields.top_level_fields import GROUP
from sojourn.model.graph.graphml_attributes import unflattened
from sojourn.model.reader import Keys, Reader
from sojourn.model.structure import Gate, Structure, names_in, read_structure
from sojourn.problems import Findings, Place, listed, origin_of, shown


def read_layout(reader: Reader, stated: Mapping[str, Any], layout: Layout) -> None:
    """Fill `layout` from the attributes of a System."""

    def section(name: str) -> list[tuple[str, Keys]]:
        return list(shared_resources.entries(reader, name, stated.get(name)))

    layout.fail_while_down = reader.flag(
        ("fail_while_down",), stated["fail_while_down"]
    )
    for name, keys in section("crews"):
        layout.crews[name] = shared_resources.read_crew(keys)
    for name, keys in section("stores"):
        layout.stores[name] = shared_resources.read_store(keys)
    for name, keys in section("components"):
        component = _read_component(keys, name, layout)
        layout.components[name] = with_as_new(component, keys)
    if not layout.components:
        reader.findings.add(
            ("components",),
            "the model has none. Add some, as in pump: {mttf: 2 years, mttr: 8 h}.",
        )
        return
    _read_groups(reader, stated.get("groups"), layout)
    with reader.findings.at(("structure",)):
        layout.structure = _read_structure(
            reader, ("structure",), stated["structure"], layout
        )
        check_structure(layout, reader.findings)
    for name, keys in section("maintenance"):
        layout.maintenance[name] = shared_resources.read_maintenance(keys, layout)
    for name, keys in section("common_causes"):
        layout.common_causes[name] = shared_resources.read_common_cause(keys, layout)
    _check_names(layout, reader.findings)
    _resolve_conditions(reader, layout)
    if not reader.findings.errors:
        warn_of_idle_keys(layout, reader)


def _read_component(keys: Keys, name: str, layout: Layout) -> Component:
    needed = keys.value_or_default("needed")
    component = Component(
        name=name,
        label=keys.text("label") or name,
        count=keys.value_or_default("count"),
        needed=needed,
        needed_stated="needed" in keys,
        running=keys.value("running"),
        standby=_standby(keys),
        switch_success=keys.value("switch_success"),
        capacity=keys.value("capacity") or quotient(ONE, needed),
        capacity_stated="capacity" in keys,
    )
    if "set" in keys and "model" not in keys:
        keys.warn("set", "it has no effect without a model. Add one.")
    graph_keys = [key for key in ("model", *GRAPH) if key in keys]
    if not graph_keys:
        return replace(component, modes=_read_all_modes(keys, layout))
    rivals = [*MODE, "modes", *(GRAPH if "model" in keys else ())]
    if clashing := [key for key in rivals if key in keys]:
        keys.error(
            None,
            f"it has both {graph_keys[0]} and {listed(clashing)}, but a graph takes "
            "the place of the keys for failure and repair. Keep one of the two.",
        )
    if "switch_success" in keys:
        keys.error(
            "switch_success",
            "a graph does not say in which state a failure to start ends. Write that "
            "as a transition, with a `when` for the call.",
        )
    if "model" not in keys:
        graph, timers = read_unit_graph(keys, layout)
        return replace(component, graph=graph, timers=timers)
    with keys.reader.findings.at((*keys.place, "model")):
        return _with_model(component, keys, layout)
    return component


def _standby(keys: Keys) -> Node:
    word = str(keys.get("standby", keys.fields["standby"].default)).strip().lower()
    if word == "warm" and word not in keys.reader.definition.parameters:
        keys.error(
            "standby",
            "for warm standby, give the factor on the failure rate, such as 0.2.",
        )
        return ONE
    return {"hot": ONE, "cold": ZERO}.get(word) or keys.value("standby") or ONE


def _read_all_modes(keys: Keys, layout: Layout) -> tuple[Mode, ...]:
    if "modes" not in keys:
        return tuple(read_modes(keys, layout))
    reader, place = keys.reader, (*keys.place, "modes")
    defaults = {key: keys[key] for key in MODE if key in keys}
    unused = set(defaults)
    modes: list[Mode] = []
    for name, stated in reader.mapping(place, keys["modes"]).items():
        own = reader.keys((*place, name), stated, MODE)
        joined = with_defaults(own, defaults)
        unused -= joined.keys() - own.keys()
        modes += read_modes(Keys(reader, own.place, joined, MODE), layout, str(name))
    if not modes:
        keys.error("modes", "there are none. Add one, as in seal: {mttf: 4000}.")
    for key in sorted(unused) if modes else ():
        keys.warn(key, "it has no effect, since every mode has its own.")
    return tuple(modes)


def _with_model(component: Component, keys: Keys, layout: Layout) -> Component:
    outer = keys.reader
    with opened(keys["model"], outer.findings.origin.folder) as model:
        origin = origin_of(model)
        remarks = [r for r in origin.remarks if ONLY_IN_A_COMPONENT not in r.message]
        findings = Findings(replace(origin, remarks=remarks))
        try:
            return _read_model(component, keys, layout, model, findings)
        except ModelError as error:
            findings.problems += error.problems
            return component
        finally:
            outer.findings.adopt((*keys.place, "model"), findings)


def _read_model(
    component: Component, keys: Keys, layout: Layout, model: Any, findings: Findings
) -> Component:
    is_plant = hasattr(model, "components")
    if not is_plant and not (hasattr(model, "is_directed") and model.is_directed()):
        raise SojournError(
            f"{shown(model)} is not a model. Give a file, a plant of the catalog, a "
            "networkx DiGraph or a System."
        )

    def read(reader: Reader) -> Component:
        if is_plant:
            inner = Layout()
            read_layout(reader, vars(model), inner)
            return replace(component, plant=inner)
        stated = reader.keys((), keys_of_graph(model), GRAPH)
        graph, timers = read_unit_graph(stated, layout)
        return replace(component, graph=graph, timers=timers)

    # It is read as it stands first, which shows its faults and its parameters' units.
    inner = Definition(origin=findings.origin)
    as_it_stands = Reader(inner, findings)
    header = vars(model) if is_plant else unflattened(model).graph
    as_it_stands.header({**header, "measures": None}, None)
    read(as_it_stands)
    if findings.errors:
        return component
    reader = NestedReader(keys.reader, (*keys.place, "model"), inner, findings)
    place = (*keys.place, "set")
    given = keys.reader.mapping(place, keys.get("set"))
    reader.set_parameters(place, given)
    uncertain = inner.uncertain if isinstance(inner.uncertain, Mapping) else {}
    left = tuple(name for name in uncertain if name not in given)
    return replace(read(reader), inner_uncertain=left)


def _read_structure(
    reader: Reader, place: Place, value: Any, layout: Layout
) -> Structure:
    if isinstance(value, str) and value in layout.components:
        return value

    def with_numbers(part: Any) -> Any:
        if not isinstance(part, Gate):
            return part
        needed = part.needed and reader.adopted(part.needed, "count")
        if needed is not None:
            reader.require((*place, "the number of at_least"), "count", needed)
        return Gate(part.kind, tuple(map(with_numbers, part.members)), needed)

    return with_numbers(read_structure(value, reader.definition.parameters))


def _read_groups(reader: Reader, stated: Any, layout: Layout) -> None:
    groups: dict[str, Structure] = {}
    for name, value in reader.mapping(("groups",), stated).items():
        groups[str(name)] = Gate("series", ())
        if isinstance(value, Mapping) and not value.keys().isdisjoint(GROUP):
            keys = reader.keys(("groups", name), value, GROUP)
            value = keys.get("structure")
            if label := keys.text("label"):
                layout.group_labels[str(name)] = label
        with reader.findings.at(("groups", name)):
            groups[str(name)] = _read_structure(reader, ("groups", name), value, layout)
    inner = {
        name: [member for member in names_in(group) if member in groups]
        for name, group in groups.items()
    }
    try:
        order = list(graphlib.TopologicalSorter(inner).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        reader.findings.add(
            ("groups", cycle[0]),
            f"it holds itself: {' -> '.join(cycle)}. Break the circle.",
        )
        order = list(groups)
    layout.groups = {name: groups[name] for name in order}


def _check_names(layout: Layout, findings: Findings) -> None:
    taken = dict.fromkeys(layout.components, "a component")
    for section, word in (
        ("groups", "a group"),
        ("stores", "a store"),
        ("maintenance", "a maintenance"),
    ):
        for name in getattr(layout, section):
            if name in taken:
                findings.add(
                    (section, name), f"{taken[name]} has this name. Choose another."
                )
            taken[name] = word


def _resolve_conditions(reader: Reader, layout: Layout) -> None:
    for name, component in layout.components.items():
        graph = component.graph
        if graph is None or all(move.when is None for move in graph.moves):
            continue
        moves = list(graph.moves)
        places = TransitionPlaces(("components", name))
        for position, move in enumerate(moves):
            ends = graph.states[move.source].name, graph.states[move.target].name
            place = (*places.next_between(*ends), "when")
            if move.when is not None:
                with reader.findings.at(place):
                    when = _resolved(reader, place, move.when, layout)
                    moves[position] = move._replace(when=when)
        graph = replace(graph, moves=tuple(moves))
        layout.components[name] = replace(component, graph=graph)


def _resolved(reader: Reader, place: Place, parsed: Node, layout: Layout) -> Node:
    condition = resolved(parsed, layout, reader.definition.parameters)
    numbers = {node: reader.adopted(node, "number") for node in numbers_in(condition)}
    for number in numbers.values():
        reader.require(place, "number", number)

    def restated(node: Node, compared: bool = False) -> Node:
        if compared and node in numbers:
            return numbers[node]
        compared |= is_comparison(node)
        return rebuilt(node, lambda part: restated(part, compared))

    return restated(condition)
