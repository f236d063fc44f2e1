"""A Graphviz graph that becomes SVG, PNG or PDF, even without Graphviz installed."""

import os
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import graphviz
from markupsafe import escape

from sojourn.errors import SojournError
from sojourn.formats.files import PathLike, write_whole
from sojourn.measures.results import printable
from sojourn.problems import shown
from sojourn.render.glyphs import lacking, warn_of
from sojourn.render.graphviz.edge_labels import Frame, lower_indices, place_labels
from sojourn.render.graphviz.legend import LegendEntry, in_words, legend_svg
from sojourn.render.graphviz.run_dot import laid_out
from sojourn.render.style import (
    BACK,
    FONT_SIZE,
    FONTS,
    INK,
    LAYOUT_FONT,
    MUTED,
    font_folder,
)
from sojourn.render.text import dot_label, wrapped

ENDINGS = (".svg", ".png", ".pdf", ".dot")
PNG_DPI, MOST_PIXELS = 200, 40e6
MARGIN = 10

_SVG = "http://www.w3.org/2000/svg"
_PDF_PAGE = (
    b"#set page(width: auto, height: auto, margin: 0pt)\n"
    b'#image(bytes(sys.inputs.svg), format: "svg")'
)


@dataclass
class Captions:
    """The parts of a picture that are not in its DOT source."""

    title: str = ""
    legend: list[LegendEntry] = field(default_factory=list)
    # The tooltip of each node.
    names: dict[str, str] = field(default_factory=dict)
    # Symbols such as β_cl, whose letters are set as subscripts.
    indexed: set[str] = field(default_factory=set)


class Drawing(graphviz.Digraph):
    """A `graphviz.Digraph` that shows in a notebook by itself.

    After a change, `sojourn.export` writes it.
    """

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._captions = Captions()

    def copy(self) -> "Drawing":
        return deepcopy(self)

    def _repr_mimebundle_(
        self, include: Any = None, exclude: Any = None, **_: Any
    ) -> dict[str, str]:
        return {"image/svg+xml": svg_of(self)}


def new_diagram(title: str, **layout: str) -> Drawing:
    font = {"fontname": LAYOUT_FONT, "fontsize": str(FONT_SIZE), "fontcolor": INK}
    diagram = Drawing(
        graph_attr=font
        | {"fontcolor": MUTED, "bgcolor": "transparent", "outputorder": "edgesfirst"}
        | layout,
        node_attr=font | {"style": "filled", "fixedsize": "true"},
        edge_attr=font | {"color": INK, "arrowsize": "0.7"},
    )
    diagram._captions.title = title
    return diagram


def name_node(diagram: Drawing, node: str, name: object) -> None:
    diagram._captions.names[node] = printable(name)


def finish(
    diagram: Drawing, legend: list[LegendEntry], notes: list[str], indexed: set[str]
) -> Drawing:
    diagram._captions.legend, diagram._captions.indexed = legend, indexed
    if legend:
        diagram.comment = "Legend: " + "; ".join(map(in_words, legend))
    if notes:
        diagram.graph_attr["label"] = dot_label(
            ["", *(line for note in notes for line in wrapped(note, 480))]
        )
    return diagram


def _tidied(graph: ElementTree.Element, captions: Captions) -> None:
    for element in graph.iter():
        element.tag = element.tag.removeprefix(f"{{{_SVG}}}")
        element.attrib.pop("id", None)  # several pictures may share a page
        if element.get("font-family") == LAYOUT_FONT:
            del element.attrib["font-family"]
    for group in list(graph.iter("g")):
        if (title := group.find("title")) is not None:
            if title.text in captions.names:
                title.text = captions.names[title.text]
            else:
                group.remove(title)
        for text in group.findall("text") if group.get("class") == "edge" else ():
            if (
                (text.text or "").strip().startswith(("← ", "↑ "))
            ):  # of a pair of arrows
                text.set("fill", BACK)
            lower_indices(text, captions.indexed)


def _source_of(diagram: Drawing) -> str:
    """Return the DOT source, with the layout engine if the user chose another."""
    if diagram.engine == "dot":
        return diagram.source
    changed = diagram.copy()
    changed.graph_attr["layout"] = diagram.engine
    return changed.source


def _picture(diagram: Drawing, fonts: str) -> tuple[str, float, float]:
    """Return the SVG with its legend, and its width and height in points."""
    captions = diagram._captions
    drawn = ElementTree.fromstring(laid_out(_source_of(diagram)))
    graph = drawn[0]
    inner_width, inner_height = map(float, drawn.attrib["viewBox"].split()[2:])
    _tidied(graph, captions)

    # A label may reach into the margin, but not into the notes. Graphviz's origin is
    # near the bottom left.
    note_lines = len(graph.findall("text"))
    bottom = -1.2 * FONT_SIZE * (note_lines - 1) if note_lines else 1.8 * MARGIN
    top = -inner_height - MARGIN / 2
    place_labels(graph, Frame(-MARGIN, top, inner_width, bottom))

    legend, legend_width, legend_height = legend_svg(captions.legend, inner_width)
    gaps = MARGIN * (3.5 if captions.legend else 2.5)
    width = round(max(inner_width, legend_width) + 2 * MARGIN)
    height = round(inner_height + legend_height + gaps)
    graph_at = f"{(width - inner_width) / 2:.1f} {MARGIN}"
    legend_at = f"{(width - legend_width) / 2:.1f} {inner_height + 2.8 * MARGIN:.1f}"
    title = escape(printable(captions.title or "Diagram"))
    body = ElementTree.tostring(graph, encoding="unicode")
    svg = (
        f'<svg xmlns="{_SVG}" role="img" width="{width}pt" height="{height}pt" '
        f'viewBox="0 0 {width} {height}" font-family="{fonts}">\n'
        f"<title>{title}</title>\n"
        f'<rect width="{width}" height="{height}" fill="white"/>\n'
        f'<g transform="translate({graph_at})">\n{body}</g>\n'
        f'<g transform="translate({legend_at})">{legend}</g>\n'
        "</svg>\n"
    )
    return svg, width, height


def svg_of(diagram: Drawing) -> str:
    return _picture(diagram, FONTS)[0]


def _check_glyphs(svg: str) -> None:
    texts = ElementTree.fromstring(svg).iter(f"{{{_SVG}}}text")
    warn_of(lacking("".join(part for text in texts for part in text.itertext())))


def _png_of(diagram: Drawing) -> bytes:
    import resvg_py

    svg, width, height = _picture(diagram, LAYOUT_FONT)
    _check_glyphs(svg)
    dpi = min(PNG_DPI, 72 * (MOST_PIXELS / (width * height)) ** 0.5)
    return bytes(
        resvg_py.svg_to_bytes(
            svg, dpi=dpi, font_dirs=[str(font_folder())], sans_serif_family=LAYOUT_FONT
        )
    )


def _pdf_of(diagram: Drawing) -> bytes:
    try:
        import typst
    except ImportError:
        raise SojournError(
            "a diagram as PDF needs the package typst. "
            "Install Sojourn with its extra, .[pdf], or write .svg."
        ) from None
    svg, _, _ = _picture(diagram, LAYOUT_FONT)
    _check_glyphs(svg)
    page: Any = _PDF_PAGE
    return typst.compile(page, font_paths=[str(font_folder())], sys_inputs={"svg": svg})


def ending_of(path: PathLike, endings: tuple[str, ...], what: str) -> str:
    if not isinstance(path, str | os.PathLike):
        raise SojournError(
            f"{shown(path)} is not a path. "
            f"Give the name of a file, such as 'plant{endings[0]}'."
        )
    if (ending := Path(path).suffix.lower()) not in endings:
        raise SojournError(
            f"{os.fspath(path)}: {what} cannot be written as "
            f"{ending or 'a file with no extension'}. "
            f"End the name in one of {', '.join(endings)}."
        )
    return ending


def write_diagram(diagram: Drawing, path: PathLike) -> None:
    ending = ending_of(path, ENDINGS, "a diagram")
    writers: dict[str, Callable[[Drawing], str | bytes]] = {
        ".dot": _source_of,
        ".svg": svg_of,
        ".png": _png_of,
        ".pdf": _pdf_of,
    }
    write_whole(path, writers[ending](diagram))
