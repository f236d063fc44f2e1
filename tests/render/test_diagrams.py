import io
import os
import random
import re
import sys
from itertools import combinations
from pathlib import Path
from xml.etree import ElementTree

import graphviz
import networkx as nx
import numpy as np
import pytest
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path as Outline
from matplotlib.textpath import TextToPath
from PIL import Image

import sojourn as sj
from sojourn.formats.catalog.catalog_files import catalog_files
from sojourn.model.graph.array_model import ArrayModel
from sojourn.render.graphviz.diagram import svg_of
from sojourn.render.graphviz.edge_labels import outline
from sojourn.render.paper_notation import symbol
from sojourn.render.text import figure, in_clauses, percent, with_error, wrapped

EXAMPLES = Path(__file__).parents[2] / "examples"
MODELS = [*catalog_files(), *map(str, sorted(EXAMPLES.glob("*.yaml")))]


def drawn(model, **options):
    root = ElementTree.fromstring(svg_of(sj.draw(model, **options)))
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def groups(root, kind):
    return [group for group in root.iter("g") if group.get("class") == kind]


def words(element):
    return " ".join(
        "".join(text.itertext()).strip(" \xa0") for text in element.iter("text")
    )


def nodes(root):
    return {
        node.findtext("title"): node
        for node in groups(root, "node")
        if node.findtext("title")
    }


def edges(root):
    return {words(edge): edge for edge in groups(root, "edge")}


def border(node):
    return outline(
        next(shape for shape in node if shape.tag in ("ellipse", "polygon", "path"))
    )


def centre(node):
    return (border(node).min(axis=0) + border(node).max(axis=0)) / 2


def text_box(text):
    """Left, top, right and bottom, in the widest font that a reader may have."""
    pieces = [(text.text or "", text), *((span.text, span) for span in text)]
    pieces[0], pieces[-1] = (
        (pieces[0][0].lstrip(" \xa0"), text),
        (pieces[-1][0].strip(" \xa0"), pieces[-1][1]),
    )
    width = 0
    for piece, element in pieces:
        font = FontProperties(
            family="DejaVu Sans",
            size=float(element.get("font-size") or text.get("font-size")),
        )
        width += TextToPath().get_text_width_height_descent(piece, font, False)[0]
    x, y = float(text.get("x")), float(text.get("y"))
    return x - width / 2, y - 8, x + width / 2, y + 2.5


def ladder(size):
    graph = nx.DiGraph()
    graph.add_nodes_from((k, {"up": k < size - 1}) for k in range(size))
    graph.add_edges_from(((k, k + 1) for k in range(size - 1)), rate=1.0)
    graph.add_edges_from(((k + 1, k) for k in range(size - 1)), rate=0.5)
    return graph


@pytest.mark.parametrize("values", [False, True])
@pytest.mark.parametrize("name", MODELS, ids=lambda name: Path(name).stem)
def test_no_label_touches_anything_or_is_cut_off(name, values, monkeypatch):
    monkeypatch.setenv("PATH", "")
    root = drawn(sj.load(name), values=values)
    (graph,) = groups(root, "graph")
    boxes = [text_box(text) for text in graph.iter("text")]
    for a, b in combinations(boxes, 2):
        assert min(a[2], b[2]) <= max(a[0], b[0]) or min(a[3], b[3]) <= max(a[1], b[1])
    moves = [
        g.get("transform") for g in (graph, next(g for g in root if graph in list(g)))
    ]
    shift = sum(
        np.array(re.search(r"translate\((\S+) (\S+)\)", move).groups(), float)
        for move in moves
    )
    corners = np.reshape(boxes, (-1, 2)) + shift
    assert np.all(
        (corners >= 0) & (corners <= np.array(root.get("viewBox").split()[2:], float))
    )
    ink = np.vstack(
        [
            outline(shape)
            for shape in graph.iter()
            if shape.tag in ("path", "polygon", "ellipse")
        ]
    )
    for text in (text for edge in groups(root, "edge") for text in edge.iter("text")):
        box = text_box(text)
        assert not np.any(np.all((ink > box[:2]) & (ink < box[2:]), axis=1)), "".join(
            text.itertext()
        )
    for node in groups(root, "node"):
        for left, top, right, bottom in map(text_box, node.iter("text")):
            assert (
                Outline(border(node))
                .contains_points([(left, top), (right, bottom)])
                .all()
            ), words(node)


def test_conditions_differ_by_shape_and_the_legend_says_so(pumps):
    root = drawn(pumps)
    shapes = {name: node[1] for name, node in nodes(root).items()}
    assert shapes["both_good"].tag == "ellipse"
    assert [
        len(set(shapes[name].get("points").split()))
        for name in ("one_in_repair", "stopped")
    ] == [6, 4]
    assert (
        words(groups(root, "legend")[0])
        == "up degraded down start rate repair or return"
    )


def test_reduced_capacity_and_a_failed_unit_count_as_degraded():
    def hexagons(*arguments, **options):
        found = nodes(drawn(*arguments, **options)).items()
        return {
            name
            for name, node in found
            if len(set(node[1].get("points", "").split())) == 6
        }

    assert hexagons(sj.load("methanol-fuel-cell")) == {"air_poor", "methanol_poor"}
    system = sj.System(
        {"pump": {"count": 2, "needed": 1, "mttf": 1000, "mttr": 8}}, "pump"
    )
    assert hexagons(system, view="states") == {"1 pump failed"}


@pytest.mark.parametrize(("direction", "axis"), [("right", 0), ("down", 1)])
def test_failures_run_one_way_and_repairs_back(pumps, direction, axis):
    root = drawn(pumps, direction=direction)
    places = [centre(nodes(root)[name])[axis] for name in pumps]
    assert places == sorted(set(places))
    for edge in groups(root, "edge"):
        head, line = (
            outline(edge.find("polygon")).mean(axis=0),
            outline(edge.find("path")).mean(axis=0),
        )
        assert (head[axis] < line[axis]) == (words(edge) == "μ")


def test_the_start_is_marked_where_it_is_asked_for(pumps):
    assert "start2 -> s2" in sj.draw(pumps, initial="stopped").source
    assert {"0.25", "0.75"} <= edges(
        drawn(pumps, initial={"both_good": 0.75, "stopped": 0.25})
    ).keys()


def test_rates_timers_and_clocks_have_lines_of_their_own():
    found = edges(drawn(sj.load(EXAMPLES / "timers.yaml")))
    lines = [
        found[label].find("path") for label in ("λ", "after 2 h", "repair: repair_time")
    ]
    assert [bool(line.get("stroke-dasharray")) for line in lines] == [False, True, True]
    assert float(lines[2].get("stroke-width")) >= 2 * float(
        lines[1].get("stroke-width")
    )


def test_alternatives_are_rates_only_while_they_share_an_exponential_time():
    cell = sj.load("biofilm-fuel-cell")
    assert "pcl·γ₀" in edges(drawn(cell))
    assert "0.45" in edges(drawn(cell, values=True))
    assert "inspection_time [pcl]" in edges(
        drawn(cell, parameters={"inspection_time": "deterministic(1)"})
    )
    graph = nx.MultiDiGraph()
    graph.add_nodes_from("ab", up=True)
    for mean in (1, 2):
        graph.add_edge("a", "b", time=f"exponential(mean={mean})", probability=0.5)
    assert "timer" in words(groups(drawn(graph), "legend")[0])


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("lambda_1", "λ₁"),
        ("mu12", "μ₁₂"),
        ("μ_2", "μ₂"),
        ("Gamma", "Γ"),
        ("beta_cl", "β_cl"),
        ("pump_1", "pump_1"),
    ],
)
def test_symbols(name, written):
    assert symbol(name) == written


def test_numbers_are_printed_as_in_a_paper():
    assert [figure(x) for x in (0, 1.5e-5, -1234.56, 9.99999e6)] == [
        "0",
        "1.5×10⁻⁵",
        "−1,235",
        "1×10⁷",
    ]
    assert percent(0.9999973) == "99.99973%"


def test_shading_gives_each_share_and_darkens_with_it(pumps):
    found, shares = nodes(drawn(pumps, shade=True)), sj.steady_state(pumps)
    for name, node in found.items():
        assert float(words(node).split()[-1]) == pytest.approx(shares[name], rel=5e-3)
    fills = [found[name][1].get("fill") for name in pumps]
    assert fills == sorted(set(fills))


def test_the_embedded_chain_shows_probabilities_and_sojourns(pumps):
    root = drawn(pumps, view="embedded")
    assert {figure(0.001 / 0.051), figure(0.05 / 0.051), "1"} <= edges(root).keys()
    assert words(nodes(root)["stopped"]) == "stopped mean 20"
    assert "regenerates" in words(
        drawn(sj.load(EXAMPLES / "timers.yaml"), view="embedded")
    )
    midway = drawn(
        sj.load(EXAMPLES / "timers.yaml"),
        view="embedded",
        initial="stopped",
        max_states=1,
    )
    assert list(nodes(midway)) == ["stopped"]


def test_a_group_encloses_the_states_of_its_tag():
    cell = sj.load("biofilm-fuel-cell")
    root = drawn(cell, group="failed")
    box = Outline(border(groups(root, "cluster")[0]))
    inside = {
        name for name, node in nodes(root).items() if box.contains_point(centre(node))
    }
    assert inside == {
        name for name, tags in cell.nodes(data="tags") if tags == ["failed"]
    }


def test_any_name_stays_text(awkward_graph, awkward_names):
    root = drawn(awkward_graph, group="</g>&x;")
    assert {name: words(node) for name, node in nodes(root).items()} == {
        name: name for name in awkward_names
    }
    assert words(groups(root, "cluster")[0]) == "</g>&x;"
    assert not {"b", "i", "script"} & {element.tag for element in root.iter()}
    links = [
        [a, b]
        for a, b in zip(
            ["<in>", *awkward_names], [*awkward_names, "&out;"], strict=True
        )
    ]
    system = sj.System(
        {name: {"mttf": 1} for name in awkward_names},
        {"from": "<in>", "to": "&out;", "links": links},
    )
    assert sorted(map(words, groups(drawn(system), "node"))) == sorted(
        [*awkward_names, "<in>", "&out;"]
    )


def test_random_graphs_with_blank_labels_and_notes_are_drawn():
    """An empty line in a label makes Graphviz follow a stray pointer in the end."""
    for seed in range(25):
        rng, graph = random.Random(seed), nx.MultiDiGraph()
        size = rng.randint(1, 9)
        graph.add_nodes_from(
            (k, {"up": rng.random() < 0.6, "label": rng.choice(["", "x"])})
            for k in range(size)
        )
        for _ in range(2 * size):
            graph.add_edge(
                rng.randrange(size),
                rng.randrange(size),
                time="weibull(shape=2, scale=3)",
            )
        assert len(
            nodes(drawn(graph, max_states=6, direction=rng.choice(["right", "down"])))
        ) == min(size, 6)


def test_a_large_graph_gets_its_start_its_most_probable_states_and_a_note():
    root = drawn(ladder(500), max_states=6)
    assert set(nodes(root)) == {"0", "495", "496", "497", "498", "499"}
    assert (
        "The 6 most probable states, of 500; the others have a share of 0.031"
        in words(root)
    )


def test_a_plant_that_ends_down_gets_the_states_nearest_its_start():
    root = drawn(sj.load("bioethanol"), view="states", max_states=13)
    assert set(nodes(root)) == {"all working", *(f"b{k} failed" for k in range(1, 13))}
    assert "nearest the start, of 4,096" in words(root)


def test_a_tangle_is_cut_until_it_is_quick_to_lay_out():
    graph = nx.complete_graph(60, nx.DiGraph)
    nx.set_node_attributes(graph, True, "up")
    nx.set_edge_attributes(graph, 1.0, "rate")
    source = sj.draw(graph, max_states=200).source
    assert source.count("->") <= 401 and "of 60" in source


def test_a_chain_in_arrays_is_drawn_without_being_solved():
    size = 200_000
    ring = ArrayModel(
        np.arange(size + 1),
        np.roll(np.arange(size), -1),
        np.full(size, 0.25),
        np.arange(size) > 0,
        {7: 1.0},
    )
    root = drawn(ring, max_states=3)
    assert set(nodes(root)) == {"7", "8", "9"} and "0.25" in edges(root)
    with pytest.raises(sj.SojournError, match="plain state diagram"):
        sj.draw(ring, shade=True)


def test_blocks_in_series_share_a_line_and_parallel_ones_a_column():
    found = nodes(
        drawn(
            sj.System(
                {name: {"mttf": 1} for name in "abcd"}, "series(a, parallel(b, c), d)"
            )
        )
    )
    a, b, c, d = (centre(found[name]) for name in "abcd")
    assert a[0] < b[0] == pytest.approx(c[0]) and c[0] < d[0]
    assert b[1] < a[1] == pytest.approx(d[1]) and d[1] < c[1]


@pytest.mark.parametrize(
    ("unit", "structure", "shown"),
    [
        ({}, "at_least(2, a, b, c)", ["2/3", "k of the n"]),
        (
            {},
            "series(c, standby(a, b))",
            ["b (cold)", "changeover", "spare on standby"],
        ),
        (
            {"count": 3, "needed": 2, "standby": 0.2},
            "series(a, b, c)",
            ["2/3", "a (warm)", "changeover"],
        ),
        (
            {"count": 40, "needed": 36, "standby": "cold"},
            "series(a, b, c)",
            ["36 of 40 needed cold standby"],
        ),
        ({}, "parallel(series(a, b), series(a, c))", ["drawn more than once"]),
    ],
)
def test_block_diagrams_show_votes_spares_and_repeats(unit, structure, shown):
    text = words(
        drawn(
            sj.System(
                {"a": {"mttf": 1, **unit}, "b": {"mttf": 1}, "c": {"mttf": 1}},
                structure,
            )
        )
    )
    assert all(part in text for part in shown)


def test_a_long_series_is_folded_into_rows():
    names = [f"c{k}" for k in range(150)]
    root = drawn(
        sj.System({name: {"mttf": 1} for name in names}, f"series({', '.join(names)})")
    )
    width, height = map(float, root.get("viewBox").split()[2:])
    assert len(nodes(root)) == 150 and width < 3 * height


def test_a_component_outside_the_structure_is_named():
    with pytest.warns(sj.SojournWarning):
        assert "Not part of the structure: b." in words(
            drawn(sj.System({n: {"mttf": 1} for n in "ab"}, "a"))
        )


@pytest.mark.parametrize(
    ("components", "remedy"),
    [
        (
            {f"c{k}": {"mttf": 100, "mttr": 1} for k in range(40)},
            "over 70,000 states.*block diagram",
        ),
        (
            {"c": {"count": 2, "needed": 1, "life": "weibull(shape=2, scale=9)"}},
            "no state diagram.*block diagram",
        ),
    ],
)
def test_components_without_a_state_diagram_are_refused_with_a_remedy(
    components, remedy
):
    with pytest.raises(sj.SojournError, match=remedy):
        sj.draw(
            sj.System(components, f"parallel({', '.join(components)})"), view="states"
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"path": "plant.jpg"}, r"plant.jpg.*\.svg, \.png"),
        ({"path": 3}, "not a path"),
        ({"view": "state"}, "Did you mean 'states'"),
        ({"view": "blocks"}, "needs components"),
        ({"direction": "LR"}, "right, down"),
        ({"group": "degradde"}, "Did you mean 'degraded'"),
        ({"max_states": 0}, "from 1 to 200"),
        ({"parameters": {"mu": -1}}, "mu"),
    ],
)
def test_bad_options_are_refused(pumps, options, message):
    with pytest.raises(sj.SojournError, match=message):
        sj.draw(pumps, **options)


def test_options_for_states_are_not_ignored_on_blocks():
    with pytest.raises(sj.SojournError, match="view 'states'"):
        sj.draw(sj.load("bioethanol"), shade=True)


def test_a_changed_copy_shows_in_a_notebook_and_is_exported(
    pumps, tmp_path, monkeypatch
):
    monkeypatch.setenv("PATH", "")
    original = sj.draw(pumps)
    changed = original.copy()
    changed.attr(label="Figure 3")
    sj.export(changed, tmp_path / "changed.svg")
    svg = changed._repr_mimebundle_()["image/svg+xml"]
    assert isinstance(changed, graphviz.Digraph) and "Figure 3" not in original.source
    assert (
        "Figure 3" in svg
        and "repair or return" in svg
        and svg == (tmp_path / "changed.svg").read_text("utf-8")
    )


def test_a_png_has_its_greek_letters_without_any_font_on_the_machine(
    pumps, tmp_path, monkeypatch
):
    import resvg_py

    real = resvg_py.svg_to_bytes
    monkeypatch.setattr(
        resvg_py, "svg_to_bytes", lambda *a, **k: real(*a, **k, skip_system_fonts=True)
    )
    pictures = set()
    for letter in "λμ":  # without a glyph, both would be the same box or blank
        diagram = sj.draw(pumps)
        diagram.node("s2", letter)
        sj.export(diagram, tmp_path / "plant.png")
        pictures.add(
            Image.open(io.BytesIO((tmp_path / "plant.png").read_bytes())).tobytes()
        )
    assert len(pictures) == 2


def test_a_pdf_is_vector_art_with_its_font(pumps, tmp_path):
    pytest.importorskip("typst")
    sj.draw(pumps, tmp_path / "plant.pdf")
    content = (tmp_path / "plant.pdf").read_bytes()
    assert (
        content.startswith(b"%PDF")
        and b"DejaVuSans" in content
        and not re.search(rb"/Subtype\s*/Image", content)
    )


def test_a_pdf_without_its_extra_names_it_and_writes_nothing(
    pumps, tmp_path, monkeypatch
):
    monkeypatch.setitem(sys.modules, "typst", None)
    with pytest.raises(sj.SojournError, match=r"\[pdf\]"):
        sj.draw(pumps, tmp_path / "plant.pdf")
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(os.name != "posix", reason="the stand-in for dot is a shell script")
@pytest.mark.parametrize(("status", "shown"), [(0, "by dot"), (1, "both_good")])
def test_an_installed_dot_is_used_unless_it_fails(
    pumps, tmp_path, monkeypatch, status, shown
):
    svg = '<svg viewBox="0 0 9 9"><g><text x="0" y="0">by dot</text></g></svg>'
    (tmp_path / "dot").write_text(f"#!/bin/sh\necho '{svg}'\nexit {status}\n")
    (tmp_path / "dot").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert shown in words(drawn(pumps))


def test_the_command_passes_on_its_options(command, tmp_path):
    path = tmp_path / "plant.DOT"
    arguments = [
        "--view",
        "states",
        "--values",
        "--direction",
        "down",
        "--max-states",
        4,
        "--set",
        "alpha_3=0.007",
    ]
    status, output, _ = command(
        "draw", "reverse-osmosis-components", "-o", path, "--json", *arguments
    )
    source = path.read_text("utf-8")
    assert status == 0 and output.startswith('{"results"')
    assert all(
        part in source for part in ("rankdir=TB", " 0.014 ", "The 4 most probable")
    )
    status, _, error = command(
        "draw", "bioethanol", "-o", tmp_path / "missing" / "plant.svg"
    )
    assert status == 2 and "cannot be written" in error


def ring(size, rates=(1.0,)):
    graph = nx.DiGraph()
    graph.add_nodes_from((f"stage {k}", {"up": k % 5 < 4}) for k in range(size))
    for k in range(size):
        rate = rates[k % len(rates)]
        graph.add_edge(f"stage {k}", f"stage {(k + 1) % size}", rate=rate)
    return graph


@pytest.mark.parametrize("graph", [ring(9), ring(30), ladder(12), ladder(32)], ids=str)
@pytest.mark.parametrize("path", ["", os.environ["PATH"]], ids=["bundled", "dot"])
def test_a_long_chain_or_ring_is_no_thin_strip(graph, path, monkeypatch):
    monkeypatch.setenv("PATH", path)
    root = drawn(graph)
    width, height = map(float, root.get("viewBox").split()[2:])
    assert 1 / 3 < width / height < 3 and len(nodes(root)) == len(graph)
    for one, other in combinations(nodes(root).values(), 2):
        assert not Outline(border(one)).contains_points(border(other)).any()


def test_in_a_lattice_each_pair_of_arrows_is_one_straight_line(monkeypatch):
    monkeypatch.setenv("PATH", "")
    root = drawn(sj.load("reverse-osmosis-components"), view="states")
    states = {name: Outline(border(node)) for name, node in nodes(root).items()}
    pairs = [edge for edge in groups(root, "edge") if words(edge)]
    assert len(states) == 32 and len(pairs) > 60
    for edge in pairs:
        line = outline(edge.find("path"))
        length = np.hypot(*np.diff(line, axis=0).T).sum()
        assert length == pytest.approx(np.hypot(*(line[-1] - line[0])), rel=1e-2)
        assert not any(state.contains_points(line).any() for state in states.values())
        assert re.fullmatch(r"\d?α. → ← .+", words(edge))
    # Of two sand filters either fails, and the one that has failed is repaired.
    start = centre(nodes(root)["all working"])
    first = min(
        (edge for edge in pairs if "α₁" in words(edge)),
        key=lambda edge: np.hypot(*(outline(edge.find("path"))[0] - start)),
    )
    assert words(first) == "2α₁ → ← β₁"


@pytest.mark.parametrize(
    ("rates", "written"),
    [
        ((2e-5, 1.5e-4, 0.5), {"2×10⁻⁵", "1.5×10⁻⁴", "0.5"}),
        ((2e-3, 1.5e-4, 0.5), {"0.002", "0.00015", "0.5"}),
    ],
)
def test_small_numbers_of_one_diagram_are_in_one_manner(rates, written):
    assert edges(drawn(ring(3, rates))).keys() - {""} == written


def test_a_count_stays_on_the_line_of_its_noun():
    for room in range(50, 120, 5):
        for lines in (
            in_clauses("1 sand failed, 2 carbon failed, 1 precision failed", room),
            wrapped("a bank with 12 cells and 3 fans", room),
        ):
            assert not any(line[-1].isdigit() for line in lines)


@pytest.mark.parametrize(
    ("value", "error", "written"),
    [
        (12104.2, 112, "12,100 ± 110"),
        (-0.5234, 0.034, "−0.52 ± 0.03"),
        (4.14e-6, 6.2e-7, "(4.1 ± 0.6)×10⁻⁶"),
    ],
)
def test_a_value_and_its_error_end_at_the_same_place(value, error, written):
    assert with_error(value, error) == written


def test_the_legend_shows_a_vote_as_the_block_diagram_does():
    (legend,) = groups(drawn(sj.load("iec-61508-voted-group")), "legend")
    assert "k of the n" in words(legend)
    assert legend.find(".//circle") is not None and legend.find(".//path") is None
