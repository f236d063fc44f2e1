"""Fault trees: that they say what the structure says, and how they are drawn."""

import itertools
import math
import re
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sojourn as sj
from sojourn.measures.session import Session
from sojourn.render.graphviz import run_dot
from sojourn.render.graphviz.diagram import svg_of
from sojourn.render.paper_notation import Notation
from sojourn.render.tree.tree_events import Tree, opened, uses_under
from sojourn.render.tree.tree_layout import cells_of

CHANCES = {"a": 0.1, "b": 0.25, "c": 0.3, "d": 0.45, "e": 0.6}
EVENTS = {name: {"failure_probability": q} for name, q in CHANCES.items()}
BRIDGE = {
    "from": "in",
    "to": "out",
    "links": [
        link.split()
        for link in [
            "in a",
            "in b",
            "a c",
            "b d",
            "a e",
            "b e",
            "e c",
            "e d",
            "c out",
            "d out",
        ]
    ],
}
quiet = pytest.mark.filterwarnings("ignore::sojourn.errors.SojournWarning")


def tree_of(plant):
    definition = Session.of(plant, None, None).definition
    return Tree(definition, Notation(definition, definition.bind(), values=True))


def occurs(event, failed):
    inputs = [occurs(one, failed) for one in event.inputs]
    if event.symbol == "vote":
        return sum(inputs) >= int(event.mark.split("/")[0])
    by_symbol = {"basic": event in failed, "or": any(inputs), "not": not any(inputs)}
    return by_symbol.get(event.symbol, all(inputs))


def chance_as_drawn(plant):
    """By enumeration, from nothing but the symbols and the values under them."""
    top = tree_of(plant).top
    leaves = [one for one in [top, *uses_under(top)] if one.symbol == "basic"]
    chances = {one: float(one.remarks[0].removeprefix("q = ")) for one in leaves}
    total = 0
    for pattern in itertools.product([True, False], repeat=len(leaves)):
        failed = set(itertools.compress(leaves, pattern))
        terms = (q if one in failed else 1 - q for one, q in chances.items())
        total += occurs(top, failed) * math.prod(terms)
    return total


def texts(diagram):
    picture = ElementTree.fromstring(svg_of(diagram))
    return [one.text for one in picture.iter("{http://www.w3.org/2000/svg}text")]


@st.composite
def gate_over(draw, members):
    inputs = draw(st.lists(members, min_size=1, max_size=4))
    needed = draw(st.integers(1, len(inputs)))
    opening = draw(st.sampled_from(["series(", "parallel(", f"at_least({needed}, "]))
    gate = opening + ", ".join(inputs) + ")"
    return f"not({gate})" if draw(st.integers(0, 3)) == 0 else gate


STRUCTURES = st.recursive(
    st.sampled_from([*CHANCES, "bridge", "alias", "units", "skid"]),
    gate_over,
    max_leaves=9,
)


def mixed(structure):
    skid = sj.System({name: EVENTS[name] for name in "ab"}, "parallel(a, b)")
    units = {"failure_probability": 0.2, "count": 3, "needed": 2}
    return sj.System(
        EVENTS | {"units": units, "skid": {"model": skid}},
        structure,
        groups={"bridge": BRIDGE, "alias": "a"},
    )


@quiet
@settings(max_examples=30, deadline=None, derandomize=True)
@given(STRUCTURES)
def test_the_tree_has_the_plants_chance_of_being_down(structure):
    plant = mixed(structure)
    assert chance_as_drawn(plant) == pytest.approx(sj.unavailability(plant), abs=1e-12)


@quiet
@settings(max_examples=40, deadline=None, derandomize=True)
@given(STRUCTURES, st.integers(1, 60))
def test_no_two_events_overlap_and_each_gate_is_opened_once(structure, most):
    root = opened(tree_of(mixed(structure)).top, most)
    branches = root.with_all_below()
    gates = [branch.event for branch in branches if branch.inputs]
    assert len(set(gates)) == len(gates)
    cells = cells_of(root, 1.0)
    assert cells.keys() == set(branches)
    for one, other in itertools.combinations(cells.values(), 2):
        assert one.row != other.row or abs(one.column - other.column) > 0.999


def test_units_modes_and_common_causes_are_events():
    modes = {"leak": {"mttf": 400}, "stuck": {"mttf": 900}, "slow": {"mttf": 9}}
    modes["slow"]["loss"] = 0.1
    components = {
        "pump": {"mttf": 100, "count": 3, "needed": 2, "standby": "cold"},
        "sensor": {"mttf": 50, "count": 12, "needed": 10, "common_cause": 0.05},
        "valve": {"modes": modes},
        "x": {"mttf": 10},
        "y": {"mttf": 10},
    }
    plant = sj.System(
        components,
        "series(pump, sensor, valve, standby(x, y))",
        common_causes={"flood": {"of": ["x", "y"], "share": 0.1}},
    )
    events = tree_of(plant).events

    def inputs(name):
        return [one.name for one in events[name].inputs]

    assert (events["pump"].symbol, events["pump"].mark) == ("standby", "2/3")
    assert inputs("valve") == ["valve.leak", "valve.stuck"]
    assert inputs("x") == ["x alone", "flood"] and inputs("y") == ["y alone", "flood"]
    vote, cause = events["sensor"].inputs
    assert (vote.mark, cause.remarks) == ("3/12", ["β = 5%"])
    assert {"SPARE", "λ = 0.0025"} <= set(
        texts(sj.draw(plant, view="tree", values=True))
    )


def test_every_event_of_a_large_tree_is_reached_by_its_transfers():
    names = [f"e{k}" for k in range(300)]
    pairs = [
        f"parallel({a}, {b})" for a, b in zip(names[::2], names[1::2], strict=True)
    ]
    plant = sj.System(
        {name: {"reliability": 0.9} for name in names}, f"series({', '.join(pairs)})"
    )
    tree = tree_of(plant)
    seen, waiting = set(), [tree.top]
    for top in waiting:
        branches = opened(top, 70).with_all_below()
        assert len(branches) <= 70
        seen |= {one.event.name for one in branches}
        waiting += [
            one.event for one in branches if one.event.inputs and not one.inputs
        ]
    assert seen >= set(names)
    note = next(one for one in texts(sj.draw(plant, view="tree")) if "--gate" in one)
    gate = re.search(r"--gate (\S+)\.", note)[1]
    assert gate in texts(sj.draw(plant, gate=gate))


def test_not_is_drawn_as_a_tree_and_never_as_blocks():
    events = {name: EVENTS[name] for name in "ab"}
    plant = sj.System(events, "series(a, g)", groups={"g": "not(b)"})
    assert "NOT" in texts(sj.draw(plant)) and "NOT" in texts(sj.draw(plant, view="g"))
    with pytest.raises(sj.SojournError, match="Ask for the view 'tree'"):
        sj.draw(plant, view="blocks")


def test_a_component_called_tree_keeps_its_view():
    plant = sj.System({"tree": {"mttf": 9}, "b": {"mttf": 9}}, "series(tree, b)")
    assert "failed" in texts(sj.draw(plant, view="tree"))
    assert "OR: any input" in texts(sj.draw(plant, view="fault-tree"))


def test_the_label_of_a_group_is_shown():
    group = {"structure": "parallel(a, b)", "label": "Both feeders"}
    events = {name: EVENTS[name] for name in "abc"}
    plant = sj.System(events, "series(g, c)", groups={"g": group})
    assert "g: Both feeders" in texts(sj.draw(plant))
    assert {"g", "Both feeders"} <= set(texts(sj.draw(plant, view="tree")))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"gate": "nope"}, "unknown gate"),
        ({"gate": "a", "view": "blocks"}, "for a fault tree"),
        ({"view": "tree", "shade": True}, "this is a fault tree"),
        ({"max_events": 0}, "max_events is 0"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, words):
    with pytest.raises(sj.SojournError, match=words):
        sj.draw(sj.System(EVENTS, BRIDGE), **options)


def test_a_graph_has_no_tree(pumps):
    with pytest.raises(sj.SojournError, match="a fault tree needs components"):
        sj.draw(pumps, view="tree")


@pytest.mark.filterwarnings("ignore:.*font")
def test_any_text_stays_text_with_either_graphviz(awkward_names, tmp_path, monkeypatch):
    components = {
        f"e{k}": {"mttf": 9, "label": text} for k, text in enumerate(awkward_names)
    }
    plant = sj.System(components, f"at_least(3, {', '.join(components)})")
    assert set(awkward_names) <= set(texts(sj.draw(plant, view="tree")))
    monkeypatch.setattr(run_dot.shutil, "which", lambda name: None)
    assert set(awkward_names) <= set(texts(sj.draw(plant, view="tree")))
    for ending, start in (("png", b"\x89PNG"), ("pdf", b"%PDF"), ("dot", b"//")):
        sj.draw(plant, tmp_path / f"tree.{ending}", view="tree")
        assert (tmp_path / f"tree.{ending}").read_bytes().startswith(start)


def test_values_give_each_gate_its_probability():
    def chances(components):
        plant = sj.System(components, "series(g, c)", groups={"g": "parallel(a, b)"})
        found = texts(sj.draw(plant, view="tree", values=True))
        return [one for one in found if one.startswith("Q =") or "mission" in one]

    assert chances({name: EVENTS[name] for name in "abc"}) == ["Q = 0.318", "Q = 0.025"]
    mended = dict.fromkeys("abc", {"mttf": 9, "mttr": 1})
    assert chances(mended) == ["Q = 0.109", "Q = 0.01"]
    (note,) = chances(mended | {"a": {"mttf": 9}})
    assert "need a mission time" in note
