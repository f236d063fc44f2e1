"""The diagrams and charts of a report, as SVG."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from sojourn.model.components.layout import Component
from sojourn.model.definition import Definition
from sojourn.render.blocks.block_diagram import block_diagram, closed_groups
from sojourn.render.draw import DEFAULT_MAX_STATES, draw, is_shown_as_tree
from sojourn.render.graphviz.diagram import svg_of
from sojourn.render.paper_notation import Notation
from sojourn.render.report.facts import Facts
from sojourn.render.states.state_diagram import state_diagram
from sojourn.render.states.unit_sketch import unit_sketch
from sojourn.render.tree.picture import tree_diagram
from sojourn.studies.table import Table

PHONE_WIDTH, PAGE_WIDTH = 250, 660  # points; a narrower picture needs no zoom there
MOST_BLOCKS = 40  # in one diagram; with more, groups are folded
MOST_EVENTS = 45  # in one diagram; with more, gates become transfers
MOST_GROUPS, MOST_GATES, MOST_UNITS = 80, 16, 8  # that get a diagram of their own


class Picture(NamedTuple):
    """SVG that Sojourn has drawn, and the notes to print below it."""

    svg: str
    notes: Sequence[str] = ()

    @property
    def width(self) -> float:
        """In points."""
        return float(re.findall(r'width="([\d.]+)pt"', self.svg)[0])

    @property
    def is_wider_than_phone(self) -> bool:
        return self.width > PHONE_WIDTH

    @property
    def is_wider_than_page(self) -> bool:
        return self.width > PAGE_WIDTH


@dataclass
class Foldout:
    """A diagram, with a further one for each group or gate that it shows closed."""

    picture: Picture
    parts: list[tuple[str, "Foldout"]] = field(
        default_factory=list
    )  # with their titles
    hidden: int = 0  # how many are closed and have no diagram
    is_tree: bool = False


def of_losses(table: Table) -> Picture:
    from sojourn.render.plots.bars import pareto
    from sojourn.render.plots.canvas import inline_svg, styled

    with styled(salt="losses"):
        figure, notes = pareto(table)
        return Picture(inline_svg(figure, "Pareto chart of the losses"), notes)


def of_spread(table: Table) -> Picture:
    from sojourn.render.plots.canvas import inline_svg, styled
    from sojourn.render.plots.histograms import histograms

    with styled(salt="spread"):
        figure, notes = histograms(table)
        return Picture(inline_svg(figure, "Histogram of the samples"), notes)


def of_plant(facts: Facts) -> Foldout:
    """Draw the state diagram, fault tree or block diagram, as suits the model."""
    if facts.plant is None:
        diagram = draw(facts.model, parameters=facts.parameters, initial=facts.initial)
        return Foldout(Picture(svg_of(diagram)))
    if is_shown_as_tree(facts.plant):
        return _of_tree(facts, facts.plant)
    return _of_blocks(facts.plant, Notation(facts.plant, facts.scope))


def _of_tree(facts: Facts, plant: Definition) -> Foldout:
    """Draw the top of a fault tree, and the first gates that it transfers to."""
    notation = Notation(plant, facts.scope, values=True)
    draw_from = partial(
        tree_diagram,
        plant,
        notation,
        most=MOST_EVENTS,
        hint=False,
        mission=facts.mission,
    )
    diagram, transfers = draw_from(None)
    gates = {event.name: event.label for event in transfers}
    parts: list[tuple[str, Foldout]] = []
    while len(parts) < min(len(gates), MOST_GATES):
        name, label = list(gates.items())[len(parts)]
        part, transfers = draw_from(name)
        gates |= {event.name: event.label for event in transfers}
        title = f"{name}: {label}" if label else name
        parts.append((title, Foldout(Picture(svg_of(part)))))
    hidden = len(gates) - len(parts)
    return Foldout(Picture(svg_of(diagram)), parts, hidden, is_tree=True)


def _of_blocks(plant: Definition, notation: Notation) -> Foldout:
    """Draw the block diagram, and those of up to MOST_GROUPS groups within it."""
    room = MOST_GROUPS

    def of_group(group: str | None) -> Foldout:
        nonlocal room
        diagram = block_diagram(plant, notation, group, MOST_BLOCKS, hint=False)
        closed = closed_groups(plant, group, MOST_BLOCKS)
        opened = closed[:room]
        room -= len(opened)
        labels = plant.group_labels
        parts = [(labels.get(name, name), of_group(name)) for name in opened]
        return Foldout(Picture(svg_of(diagram)), parts, len(closed) - len(opened))

    return of_group(None)


def _has_more_than_two_states(component: Component) -> bool:
    mode = component.plain
    return mode is None or bool(mode.delay or mode.store or mode.loss or mode.restores)


def of_units(facts: Facts) -> tuple[list[tuple[str, Picture]], int]:
    """Draw one unit of each component that does more than fail and get repaired.

    Returns the first MOST_UNITS, each with its label, and how many there are in all.
    """
    if facts.plant is None:
        return [], 0
    components = list(
        filter(_has_more_than_two_states, facts.plant.components.values())
    )
    composed = facts.session.chains.plant(facts.scope)
    pictures = []
    for component in components[:MOST_UNITS]:
        notation = Notation(facts.plant, facts.scope)
        sketch = unit_sketch(composed, component.name, notation, DEFAULT_MAX_STATES)
        diagram = state_diagram(sketch, notation, embedded=False, direction="right")
        pictures.append((component.label, Picture(svg_of(diagram))))
    return pictures, len(components)
