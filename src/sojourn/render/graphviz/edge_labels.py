"""Placing the labels of edges in a finished SVG.

Graphviz makes room for each label, but may leave it on a line, or nearer to another
edge than to its own.
"""

import re
from collections.abc import Container
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from scipy.spatial import KDTree

from sojourn.render.style import FONT_SIZE
from sojourn.render.text import width_of

INDEX_SIZE, INDEX_DROP = 8, 2.5
STEP = 3.0  # points between the samples of an outline
GAP = 2.0  # between a label and its own line
CLEAR = 11.0  # a label this far from everything else cannot be misread
TOUCH = 0.5  # and one that is this near touches
ON_A_LINE, ON_A_LABEL, CUT_OFF = 30, 60, 90  # penalties, in points of clearance
SHAPES = ("path", "polygon", "ellipse")
PLACES = np.linspace(0.15, 0.85, 21)  # along an edge
SIDES = (1, -1, 1.3, -1.3)  # above and below a line, close to it and a little further
OFF_MIDDLE = 8  # the cost of moving a label along the whole length of its edge
ASCENT, DESCENT = 0.8, 0.35  # of a line of text, as shares of the font's size


class Frame(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float


class Box(NamedTuple):
    centre: np.ndarray
    half: np.ndarray  # of its width and height


class Spots(NamedTuple):
    """The candidate positions of one label."""

    centres: np.ndarray
    cost: np.ndarray
    clearance: np.ndarray  # from all lines but its own


def lower_indices(text: Element, indexed: Container[str]) -> None:
    pieces = [""]  # on the line and below it, in turn
    for word in re.split(r"([^\W\d]\w*)", text.text or ""):
        if word in indexed:
            pieces[-1] += word[0]
            pieces += [word[2:], ""]
        else:
            pieces[-1] += word
    text.text = pieces[0]
    # Firefox has no baseline-shift, so the line steps down and up again.
    for index, after in zip(pieces[1::2], pieces[2::2], strict=True):
        lowered = {"dy": str(INDEX_DROP), "font-size": str(INDEX_SIZE)}
        SubElement(text, "tspan", lowered).text = index
        if after:
            SubElement(text, "tspan", {"dy": str(-INDEX_DROP)}).text = after


def _evenly(corners: np.ndarray) -> np.ndarray:
    lengths = np.hypot(*np.diff(corners, axis=0).T)
    along = np.concatenate([[0], np.cumsum(lengths)])
    stops = np.linspace(0, along[-1], int(along[-1] / STEP) + 3)
    return np.column_stack([np.interp(stops, along, axis) for axis in corners.T])


def _along_spline(controls: np.ndarray) -> np.ndarray:
    """Return points along a chain of cubic Bézier curves."""
    t = np.linspace(0, 1, 12)[:, None]
    weights = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
    starts = range(0, len(controls) - 3, 3)
    return np.vstack([weights @ controls[k : k + 4] for k in starts])


def outline(shape: Element) -> np.ndarray:
    """Return points along a path, polygon or ellipse that Graphviz has drawn."""
    if shape.tag == "ellipse":
        cx, cy, rx, ry = (float(shape.attrib[key]) for key in ("cx", "cy", "rx", "ry"))
        angles = np.linspace(0, 2 * np.pi, 33)
        points = np.column_stack([cx + rx * np.cos(angles), cy + ry * np.sin(angles)])
        return _evenly(points)
    written = shape.get("d") or shape.get("points") or "0,0"
    points = np.array(re.findall(r"(-?[\d.]+),(-?[\d.]+)", written), float)
    is_spline = shape.tag == "path" and len(points) > 3
    return _evenly(_along_spline(points) if is_spline else points)


def _width(text: Element) -> float:
    width = width_of((text.text or "").strip())
    for span in text:
        scale = float(span.get("font-size", FONT_SIZE)) / FONT_SIZE
        width += scale * width_of((span.text or "").rstrip())
    return width


def _box(texts: list[Element]) -> Box:
    """Return the bounding box of some centred lines of text."""
    top = float(texts[0].attrib["y"]) - ASCENT * FONT_SIZE
    bottom = float(texts[-1].attrib["y"]) + DESCENT * FONT_SIZE
    centre = float(texts[0].attrib["x"]), (top + bottom) / 2
    half = max(map(_width, texts)) / 2 + 1, (bottom - top) / 2
    return Box(np.array(centre), np.array(half))


def _separation(offsets: np.ndarray, half: np.ndarray) -> np.ndarray:
    """Return how far points lie outside a box, given their offsets from its centre."""
    gaps = abs(offsets) - half
    outside = np.linalg.norm(np.maximum(gaps, 0), axis=-1)
    inside = np.minimum(gaps.max(axis=-1), 0)
    return outside + inside


def _beside(line: np.ndarray, box: Box) -> tuple[np.ndarray, np.ndarray]:
    """Return candidate centres for a label beside its line, and a penalty for each."""
    at = np.clip(np.round(PLACES * (len(line) - 1)).astype(int), 1, len(line) - 2)
    tangents = line[at + 1] - line[at - 1]
    normals = tangents[:, ::-1] * [1, -1]
    upwards = np.where(normals[:, 1:] > 0, -1, 1)
    normals *= upwards / np.maximum(np.hypot(*normals.T), 1e-9)[:, None]
    offsets = normals * (abs(normals) @ box.half + GAP)[:, None]
    centres = [line[at] + side * offsets for side in SIDES]
    # Other things being equal: near the middle, above the line and close to it; last,
    # where Graphviz put it.
    costs = [OFF_MIDDLE * abs(PLACES - 0.5) + rank for rank in range(len(SIDES))]
    return np.vstack([*centres, box.centre]), np.concatenate([*costs, [CLEAR]])


class _Ink:
    """Every line and outline of a picture, as points."""

    def __init__(self, groups: list[Element]) -> None:
        shapes = [one for group in groups for one in group if one.tag in SHAPES]
        self.points = {shape: outline(shape) for shape in shapes}
        sizes = list(map(len, self.points.values()))
        self._owners = np.repeat(list(map(id, shapes)), sizes)
        self._tree = KDTree(np.vstack(list(self.points.values())))

    def clearances(
        self, centres: np.ndarray, half: np.ndarray, own: Element
    ) -> np.ndarray:
        """Return each centre's distance from the label's line, and from the rest."""
        found = self._tree.query_ball_point(centres, np.hypot(*half) + CLEAR)
        spot = np.repeat(np.arange(len(centres)), list(map(len, found)))
        point = np.concatenate(found).astype(int)
        apart = _separation(self._tree.data[point] - centres[spot], half)
        is_other = (self._owners[point] != id(own)).astype(int)
        least = np.full((2, len(centres)), CLEAR)
        np.minimum.at(least, (is_other, spot), apart)
        return least

    def spots(self, edge: Element, box: Box, frame: Frame) -> Spots:
        path = edge.findall("path")[0]
        centres, cost = _beside(self.points[path], box)
        from_own, from_rest = self.clearances(centres, box.half, path)
        is_before = centres - box.half < (frame.left, frame.top)
        is_beyond = centres + box.half > (frame.right, frame.bottom)
        is_outside = np.any(is_before | is_beyond, axis=1)
        cost = cost + ON_A_LINE * (from_own < TOUCH) + CUT_OFF * is_outside
        return Spots(centres, cost + ON_A_LINE * (from_rest < TOUCH), from_rest)


def _best_centres(boxes: list[Box], choices: list[Spots]) -> np.ndarray:
    """Choose a centre from `choices` for each of the first boxes."""
    centres = np.array([box.centre for box in boxes])
    halves = np.array([box.half for box in boxes])
    for _ in range(2):  # the second round uses the room that the first has freed
        for k, spots in enumerate(choices):
            others = np.arange(len(boxes)) != k
            offsets = spots.centres[:, None] - centres[others]
            gaps = _separation(offsets, halves[k] + halves[others])
            apart = gaps.min(axis=1, initial=CLEAR)
            cost = spots.cost + ON_A_LABEL * (apart < TOUCH)
            score = np.minimum(apart, spots.clearance) - cost
            centres[k] = spots.centres[np.argmax(score)]
    return centres


def place_labels(graph: Element, frame: Frame) -> None:
    """Move each label to the clearest spot beside its edge, within the frame."""
    groups = [group for group in graph.iter("g") if group is not graph]
    for group in groups:
        for text in group.findall("text"):
            if not "".join(text.itertext()).strip():
                group.remove(text)
    edges = [group for group in groups if group.get("class") == "edge"]
    edges = [edge for edge in edges if edge.findall("text") and edge.findall("path")]
    if not edges:
        return
    clusters = [group for group in groups if group.get("class") == "cluster"]
    titles = [_box([text]) for group in clusters for text in group.findall("text")]
    labels = {edge: _box(edge.findall("text")) for edge in edges}
    ink = _Ink(groups)
    choices = [ink.spots(edge, box, frame) for edge, box in labels.items()]
    centres = _best_centres([*labels.values(), *titles], choices)
    for (edge, box), centre in zip(labels.items(), centres, strict=False):
        for axis, shift in zip("xy", centre - box.centre, strict=True):
            for text in edge.findall("text"):
                text.set(axis, f"{float(text.attrib[axis]) + shift:.1f}")
