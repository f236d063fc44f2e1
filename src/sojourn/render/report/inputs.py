"""What a reader needs to repeat a report."""

import hashlib
import shlex
from collections.abc import Mapping
from pathlib import Path

from sojourn import __version__
from sojourn.distributions.common import Distribution
from sojourn.errors import SojournError
from sojourn.expressions.scope import whole
from sojourn.expressions.syntax import Node, Number, text_of
from sojourn.formats.save import model_yaml
from sojourn.model.components.layout import Component, Maintenance, Mode
from sojourn.render.blocks.block_diagram import makeup
from sojourn.render.report.facts import Facts
from sojourn.render.report.markup import Html, note, parameter, section, table, tag
from sojourn.render.states.state_sketch import started_in
from sojourn.render.text import figure

MOST_LISTED = 60  # rows of a table
LEAST_SEEN = 1e-6  # a smaller chance of failure is lost in the nines of a reliability
MOST_WRITTEN = 3000  # transitions, of a model that the page holds in full


def _value_text(value: Distribution | float) -> str:
    if isinstance(value, Distribution):
        return f"mean {figure(float(value.mean), 6)}"
    return figure(float(value), 6)


def _parameter(facts: Facts, name: str, node: Node) -> Html:
    number = _value_text(facts.scope.values[name])
    is_changed = name in facts.definition.overridden
    flag = [" ", tag("span.flag", "set here")] if is_changed else None
    parts = [tag("dt", parameter(name), flag), tag("dd", number)]
    if not isinstance(node, Number):
        parts.append(tag("dd.note", tag("code", text_of(node))))
    return tag("div", parts)


def _parameters(facts: Facts) -> list[Html]:
    stated = list(facts.definition.parameters.items())
    if not stated:
        return []
    items = [_parameter(facts, name, node) for name, node in stated[:MOST_LISTED]]
    parts = [tag("h3", "Parameters"), tag("dl.parameters", items)]
    if len(stated) > len(items):
        parts.append(note(f"The first {len(items)} of {len(stated):,} parameters."))
    return parts


def _mean(facts: Facts, time: Node | None) -> str:
    if time is None:
        return "none"
    return figure(float(facts.scope.distribution(time).mean))


def _component_rows(facts: Facts, one: Component) -> list[list[str]]:
    """Its own row, and one for each of several modes."""
    units = f"{whole(facts.scope, one.needed)} of {whole(facts.scope, one.count)}"
    if one.running is not None:
        units += f", {one.units_running(facts.scope)} running"
    if one.plain is not None:
        return [[one.label, units, *_life_and_repair(facts, one.plain)]]
    return [[one.label, units, makeup(one), ""]] + [
        [f"{one.label}: {mode.name}", "", *_life_and_repair(facts, mode)]
        for mode in one.modes
    ]


def _life_and_repair(facts: Facts, mode: Mode) -> list[str]:
    life = _mean(facts, mode.life)
    if mode.reliability is not None and mode.failure_probability is not None:
        failure = float(facts.scope.number(mode.failure_probability))
        life = f"reliability {figure(float(facts.scope.number(mode.reliability)), 9)}"
        if facts.is_tree or 0 < failure < LEAST_SEEN:
            life = f"failure probability {figure(failure, 6)}"
    return [life, _mean(facts, mode.repair)]


def _components(facts: Facts) -> Html | None:
    if facts.plant is None or len(facts.plant.components) > MOST_LISTED:
        return None
    unit = facts.plant.time_unit
    heading = ["Component", "Needed", f"MTTF ({unit}s)", f"MTTR ({unit}s)"]
    components = facts.plant.components.values()
    rows = [row for one in components for row in _component_rows(facts, one)]
    if facts.is_static:
        heading[2:], rows = ["Chance"], [row[:3] for row in rows]
    return table(heading, rows, {1, 2, 3})


def _planned_work(facts: Facts, work: Maintenance) -> str:
    number = facts.scope.number
    takes = f"takes {_mean(facts, work.takes)}"
    if work.after is not None:
        return f"after running {figure(float(number(work.after)))}, {takes}"
    assert work.every is not None
    return f"every {figure(float(number(work.every)))}, {takes}"


def _shared(facts: Facts) -> list[Html]:
    """The crews, stores and planned work, with their mean times."""
    if (plant := facts.plant) is None:
        return []
    rows = []
    for name, crew in plant.crews.items():
        rows.append([name, "crew", f"size {whole(facts.scope, crew.size)}"])
    for name, store in plant.stores.items():
        stock, lead_time = (
            whole(facts.scope, store.stock),
            _mean(facts, store.lead_time),
        )
        rows.append([name, "store", f"stock {stock}, lead time {lead_time}"])
    for name, work in plant.maintenance.items():
        rows.append([name, "planned work", _planned_work(facts, work)])
    if not 0 < len(rows) <= MOST_LISTED:
        return []
    heading = ["Name", "Kind", f"Size and mean times ({plant.time_unit}s)"]
    return [tag("h3", "Crews, stores and planned work"), table(heading, rows)]


def _model_text(facts: Facts) -> str | None:
    graph = facts.definition.graph
    if facts.is_tree:
        return None  # as a model file it would be told as a plant
    if graph is not None and (graph.arrays or len(graph.moves) > MOST_WRITTEN):
        return None
    try:
        return model_yaml(started_in(facts.model, facts.initial))
    except SojournError:
        return None  # it holds a Python object that no file can


def _command(file: str, facts: Facts, given: Mapping[str, object]) -> Html:
    words = ["sojourn", "report", file]
    for name, node in facts.definition.parameters.items():
        if name in facts.definition.overridden:
            words += ["--set", f"{name}={text_of(node)}"]
    for option, value in given.items():
        values = value if isinstance(value, list | tuple) else [value]
        for one in values:
            words += [] if one is None else [f"--{option}", str(one)]
    return tag("pre", shlex.join([*words, "-o", "report.html"]))


def _how_to_repeat(facts: Facts, given: dict[str, object]) -> list[Html]:
    made = f"Made by Sojourn {__version__}. "
    if (text := _model_text(facts)) is not None:
        return [
            tag(
                "p", made, "To repeat it, save the model below as plant.yaml, and run:"
            ),
            _command("plant.yaml", facts, given | {"initial": None}),
            tag("details", tag("summary", "The model"), tag("pre.model", text)),
        ]
    source = Path(facts.definition.origin.file or "")
    if not source.is_file():
        reason = "The model was built in Python, and cannot be written out here."
        return [tag("p", made, reason)]
    with source.open("rb") as file:
        digest = tag("code", hashlib.file_digest(file, "sha256").hexdigest())
    origin = f"The model was read from {source.name}, whose SHA-256 is "
    return [
        tag("p", made, origin, digest, "."),
        _command(source.name, facts, given),
        note("If the file was read with --down or --structure, add that too."),
    ]


def inputs(facts: Facts, given: dict[str, object]) -> Html:
    """`given` has the command's options by name."""
    unit = facts.definition.time_unit
    return section(
        "Inputs",
        None
        if facts.is_static
        else note(f"Times are in {unit}s, and rates per {unit}."),
        _components(facts),
        _shared(facts),
        _parameters(facts),
        _how_to_repeat(facts, given),
    )
