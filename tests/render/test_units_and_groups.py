"""Pictures of composed plants: the graph of one unit, and groups of blocks."""

import re
from xml.etree import ElementTree

import networkx as nx
import pytest

import sojourn as sj
from sojourn.render.graphviz.diagram import svg_of
from sojourn.render.style import FONT_SIZE

PUMP = {
    "count": 3,
    "needed": 2,
    "states": {
        "good": {"up": True},
        "worn": {"up": True, "capacity": 0.6},
        "failed": {"up": False},
    },
    "transitions": [
        {"from": "good", "to": "worn", "rate": 0.001, "when": "pump < 3"},
        {"from": "worn", "to": "failed", "rate": 0.004},
        {
            "from": "failed",
            "to": "good",
            "time": "deterministic(48)",
            "crew": "fitters",
        },
    ],
}
PLAIN = {"mttf": 800, "mttr": 8}
SVG = "{http://www.w3.org/2000/svg}"


def parts(model, kind, **options):
    root = ElementTree.fromstring(svg_of(sj.draw(model, **options)))
    return [group for group in root.iter(f"{SVG}g") if group.get("class") == kind]


def words(part):
    lines = ("".join(text.itertext()) for text in part.iter(f"{SVG}text"))
    return " ".join(" ".join(lines).split())


def texts(model, kind, **options):
    return sorted(filter(None, map(words, parts(model, kind, **options))))


def corners(part):
    outline = part.find(f"{SVG}polygon")
    path = part.find(f"{SVG}path")
    points = path.get("d") if outline is None else outline.get("points")
    numbers = [float(number) for number in re.findall(r"-?[\d.]+", points)]
    xs, ys = numbers[::2], numbers[1::2]
    return min(xs), min(ys), max(xs), max(ys)


def alone(keys, **plant):
    return sj.System({"pump": keys}, "pump", **plant)


def test_a_graph_written_in_place_shows_its_crews_and_conditions():
    plant = alone(PUMP, crews={"fitters": {}})
    assert texts(plant, "node", view="pump") == ["failed", "good", "worn capacity 0.6"]
    assert texts(plant, "edge", view="pump") == [
        "0.001 when pump < 3",
        "0.004",
        "after 48 h by fitters",
    ]


@pytest.mark.parametrize(
    ("keys", "plant", "edges"),
    [
        (PLAIN, {}, ["1/8", "1/800"]),
        (PLAIN | {"delay": 4}, {}, ["1/8", "1/800", "after 4 h"]),
        (PLAIN | {"test_interval": 50}, {}, ["1/8", "1/800", "found by a test"]),
        (
            PLAIN | {"spares": "seals"},
            {"stores": {"seals": {"stock": 1, "lead_time": 90}}},
            ["1/8", "1/800", "part arrives from seals"],
        ),
        (
            {"failure_rate": 0.01, "mttr": 8, "test_interval": 50}
            | {"diagnostic_coverage": 0.6},
            {},
            ["0.004", "0.6 × 0.01", "1/8", "1/8", "found by a test"],
        ),
        (
            {"mttr": 100, "modes": {"seal": {"mttf": 300}, "trip": {"mttf": 700}}},
            {},
            ["0.01", "0.01", "1/300", "1/700"],
        ),
    ],
)
def test_keys_are_drawn_as_the_graph_they_stand_for(keys, plant, edges):
    assert texts(alone(keys, **plant), "edge", view="pump") == edges


def test_modes_stand_in_frames_in_their_order():
    modes = {name: PLAIN for name in ("seal", "trip", "fouling")}
    frames = parts(alone({"modes": modes}), "cluster", view="pump")
    frames.sort(key=lambda frame: corners(frame)[1])
    assert list(map(words, frames)) == list(modes)


def test_a_stop_by_the_calendar_is_told_under_the_graph():
    plant = alone(PLAIN, maintenance={"stop": {"every": "2 years", "takes": 240}})
    assert "out for stop: every 2 yr, for 240 h" in sj.draw(plant, view="pump").source


def test_a_model_from_elsewhere_is_drawn_in_the_time_unit_of_the_plant():
    unit = nx.DiGraph(time_unit="day", parameters={"wear": 1})
    unit.add_nodes_from([("on", {"up": True}), ("off", {"up": False})])
    unit.add_edge("on", "off", rate="wear")
    unit.add_edge("off", "on", rate=12)
    plant = alone({"model": unit, "set": {"wear": 0.002}})
    assert texts(plant, "edge", view="pump", values=True) == ["0.002", "0.5"]


def test_the_components_of_an_inner_plant_have_views_too():
    skid = sj.System({"a": PLAIN, "b": {"mttf": 60, "mttr": 3}}, "parallel(a, b)")
    plant = alone({"model": skid})
    assert texts(plant, "cluster", view="pump") == ["a", "b"]
    assert texts(plant, "edge", view="pump.b") == ["1/3", "1/60"]


def test_a_component_may_have_the_name_of_a_view():
    plant = sj.System({"states": PLAIN | {"count": 2, "needed": 1}}, "states")
    assert len(texts(plant, "node", view="states")) == 3
    assert texts(plant, "node", view="'states'") == ["failed", "working"]
    with pytest.raises(sj.SojournError, match="unknown view 'stats'"):
        sj.draw(plant, view="stats")


def test_copies_that_are_kept_apart_share_one_label():
    skid = sj.System({"a": PLAIN, "b": {"mttf": 60, "mttr": 3}}, "series(a, b)")
    edges = texts(
        alone({"model": skid, "count": 2, "needed": 2}), "edge", view="states"
    )
    assert "2 × 1/800" in edges and "1/800 1/800" not in edges


def works(stages):
    trains = {
        f"train{stage}{side}": [f"c{stage}{side}{k}" for k in range(4)]
        for stage in range(stages)
        for side in "ab"
    }
    groups = {name: f"series({', '.join(own)})" for name, own in trains.items()}
    outer = {f"stage{k}": f"parallel(train{k}a, train{k}b)" for k in range(stages)}
    components = {name: PLAIN for own in trains.values() for name in own}
    return sj.System(components, f"series({', '.join(outer)})", groups=groups | outer)


def test_a_frame_holds_the_blocks_of_its_group_and_no_others():
    boxes = {
        words(part): corners(part) for part in parts(works(2), "node") if words(part)
    }

    def inside(frame):
        left, top, right, bottom = boxes[frame]
        return {
            name
            for name, box in boxes.items()
            if left < box[0] and top < box[1] and box[2] < right and box[3] < bottom
        }

    assert inside("train1a") == {f"c1a{k}" for k in range(4)}
    assert inside("stage0") == {name for name in boxes if re.match(r"(c|train)0", name)}


@pytest.mark.parametrize(("stages", "is_open"), [(25, True), (60, False)])
def test_a_large_plant_fits_a_page(stages, is_open):
    svg = svg_of(sj.draw(works(stages)))
    width, height = map(float, re.search(r'viewBox="0 0 (\S+) (\d+)', svg).groups())
    # On a sheet of A3, 842 by 1191 points, the names are still 7 points high.
    assert min(842 / width, 1191 / height) * FONT_SIZE > 7
    assert ">train7b<" in svg and (">c7b1<" in svg) == is_open


def test_a_group_has_a_diagram_of_its_own():
    assert texts(works(60), "node", view="train7b") == [f"c7b{k}" for k in range(4)]


def test_a_block_keeps_a_name_that_its_label_only_happens_to_contain():
    components = {
        "MB": PLAIN | {"label": "Membrane rack B"},
        "feed_pumps": PLAIN | {"label": "Feed pump"},
    }
    plant = sj.System(components, "series(MB, feed_pumps)")
    assert texts(plant, "node") == ["Feed pump", "MB Membrane rack B"]
