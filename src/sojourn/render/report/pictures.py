"""The pictures on a report. They zoom and fold by the style sheet, with no script."""

import re
from functools import partial

from sojourn.model.components.layout import Component
from sojourn.model.system import SystemDefinition
from sojourn.render.blocks.block_diagram import block_diagram, closed_groups
from sojourn.render.draw import USUAL_STATES, draw, is_shown_as_tree
from sojourn.render.graphviz.diagram import Drawing, svg_of
from sojourn.render.paper_notation import Notation
from sojourn.render.report.facts import Facts
from sojourn.render.report.markup import Html, folded, joined, note, tag
from sojourn.render.states.state_diagram import state_diagram
from sojourn.render.states.unit_sketch import unit_sketch
from sojourn.render.tree.picture import tree_diagram
from sojourn.studies.table import Table

# Of a picture that is `--width` wide, the page's style sheet makes these sizes.
ZOOMS = {"fit": "Whole", "usual": "Normal", "large": "Large"}
PHONE_WIDTH, PAGE_WIDTH = 250, 660  # points; a narrower picture needs no zoom there
BLOCKS_AT_A_GLANCE = 40  # with more, groups are folded
EVENTS_AT_A_GLANCE = 45  # with more, gates are transfers
MOST_GROUPS, MOST_GATES, MOST_UNITS = 80, 16, 8  # that get a diagram of their own

_BUTTON = '<input type="radio" name="zoom" value="{}"{}>'


def _zoomable(svg: str) -> Html:
    """Each picture is a form, so that its buttons are apart from the others'."""
    width = float(re.findall(r'width="([\d.]+)pt"', svg)[0])
    buttons = [
        tag("label", Html(_BUTTON.format(zoom, " checked" * (zoom == "usual"))), word)
        for zoom, word in ZOOMS.items()
    ]
    controls = tag("div.zoom." + "narrow" * (width <= PAGE_WIDTH), "Size: ", buttons)
    picture = tag("div.diagram", Html(svg), style=f"--width:{width:.0f}pt")
    return tag(
        "form.picture",
        controls if width > PHONE_WIDTH else None,
        tag("figure.scroll", picture),
    )


def _figure(diagram: Drawing) -> Html:
    return _zoomable(svg_of(diagram))


def of_losses(table: Table) -> Html:
    from sojourn.render.plots.bars import pareto
    from sojourn.render.plots.canvas import inline_svg, styled

    with styled(salt="losses"):
        picture, notes = pareto(table)
        svg = inline_svg(picture, "Pareto chart of the losses")
    return joined(_zoomable(svg), [note(text) for text in notes])


def of_spread(table: Table) -> Html:
    from sojourn.render.plots.canvas import inline_svg, styled
    from sojourn.render.plots.histograms import histograms

    with styled(salt="spread"):
        picture, notes = histograms(table)
        svg = inline_svg(picture, "Histogram of the samples")
    return joined(_zoomable(svg), [note(text) for text in notes])


def _of_tree(facts: Facts, plant: SystemDefinition) -> Html:
    """The top of the tree, and the first gates that it transfers to, each folded."""
    notation = Notation(plant, facts.scope, values=True)
    draw_from = partial(
        tree_diagram,
        plant,
        notation,
        most=EVENTS_AT_A_GLANCE,
        hint=False,
        mission=facts.mission,
    )
    diagram, waiting = draw_from(None)
    gates = {event.name: event.label for event in waiting}
    pages: list[Html] = []
    while len(pages) < min(len(gates), MOST_GATES):
        name, label = list(gates.items())[len(pages)]
        page, more = draw_from(name)
        gates |= {event.name: event.label for event in more}
        pages.append(folded(f"{name}: {label}" if label else name, _figure(page)))
    if not pages:
        return _figure(diagram)
    hint: list[object] = ["Open a gate to follow its transfer."]
    if len(gates) > len(pages):
        hint += [" For any other, use ", tag("code", "sojourn draw --gate GATE"), "."]
    return joined(_figure(diagram), note(hint), tag("div.groups", pages))


def of_plant(facts: Facts) -> Html:
    if facts.plant is None:
        diagram = draw(facts.model, parameters=facts.parameters, initial=facts.initial)
        return _figure(diagram)
    if is_shown_as_tree(facts.plant):
        return _of_tree(facts, facts.plant)
    return _Folder(facts.plant, Notation(facts.plant, facts.scope)).blocks(None)


class _Folder:
    """Block diagrams whose closed groups each unfold into a diagram of their own."""

    def __init__(self, plant: SystemDefinition, notation: Notation) -> None:
        self.plant, self.notation = plant, notation
        self.room = MOST_GROUPS

    def blocks(self, group: str | None) -> Html:
        """Of the whole plant, or of one group."""
        most = BLOCKS_AT_A_GLANCE
        diagram = block_diagram(self.plant, self.notation, group, most, hint=False)
        closed = closed_groups(self.plant, group, most)
        opened = closed[: self.room]
        self.room -= len(opened)
        labels = self.plant.group_labels
        inner = [folded(labels.get(name, name), self.blocks(name)) for name in opened]
        rest = _first(len(opened), len(closed), "groups")
        if not closed:
            return _figure(diagram)
        hint = note("Open a group to see inside it.") if group is None else None
        return joined(_figure(diagram), hint, tag("div.groups", inner), rest)


def _first(count: int, total: int, what: str) -> Html | None:
    if total <= count:
        return None
    return note(
        f"These are the first {count} of {total:,} {what}. ",
        tag("code", "sojourn draw --view NAME"),
        " shows any.",
    )


def _is_more_than_its_block(component: Component) -> bool:
    mode = component.plain
    return mode is None or bool(mode.delay or mode.store or mode.loss or mode.restores)


def of_units(facts: Facts) -> list[Html | None]:
    """The graph of one unit, for each component that does more than fail and mend."""
    if facts.plant is None:
        return []
    components = facts.plant.components.values()
    graded = [one for one in components if _is_more_than_its_block(one)]
    composed = facts.session.chains.plant(facts.scope)
    parts: list[Html | None] = []
    for component in graded[:MOST_UNITS]:
        notation = Notation(facts.plant, facts.scope)
        sketch = unit_sketch(composed, component.name, notation, USUAL_STATES)
        diagram = state_diagram(sketch, notation, embedded=False, direction="right")
        parts.append(folded(f"One unit of {component.label}", _figure(diagram)))
    return [*parts, _first(MOST_UNITS, len(graded), "units")]
