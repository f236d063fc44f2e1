"""What a reader needs to repeat a report."""

import hashlib
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from markupsafe import Markup

from sojourn.distributions.common import Distribution
from sojourn.errors import SojournError
from sojourn.expressions.scope import whole
from sojourn.expressions.syntax import Node, Number, text_of
from sojourn.formats.save import model_yaml
from sojourn.model.components.layout import Component, Maintenance, Mode
from sojourn.render.blocks.block_diagram import makeup
from sojourn.render.report.facts import Facts
from sojourn.render.report.templating import render
from sojourn.render.states.state_sketch import started_in
from sojourn.render.text import figure

MOST_LISTED = 60  # rows of a table
LEAST_SEEN = 1e-6  # a smaller chance of failure is lost in the nines of a reliability
MOST_WRITTEN = 3000  # transitions, of a model that the page holds in full


class ListedParameter(NamedTuple):
    name: str
    value: str
    expression: str  # "" for a plain number
    is_set_here: bool  # by the caller, in place of the model's own value


class ModelSource(NamedTuple):
    """The model as text, or else its file, with the command that repeats the report."""

    command: str = ""
    text: str = ""
    file: str = ""
    digest: str = ""  # the SHA-256 of the file


def _value_text(value: Distribution | float) -> str:
    if isinstance(value, Distribution):
        return f"mean {figure(float(value.mean), 6)}"
    return figure(float(value), 6)


def _parameters(facts: Facts) -> list[ListedParameter]:
    stated = list(facts.definition.parameters.items())
    return [
        ListedParameter(
            name,
            _value_text(facts.scope.values[name]),
            "" if isinstance(node, Number) else text_of(node),
            name in facts.definition.overridden,
        )
        for name, node in stated[:MOST_LISTED]
    ]


def _mean(facts: Facts, time: Node | None) -> str:
    if time is None:
        return "none"
    return figure(float(facts.scope.distribution(time).mean))


def _component_rows(facts: Facts, one: Component) -> list[list[str]]:
    """Return a component's row, and one for each of its modes if it has several."""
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


def _components(facts: Facts) -> list[list[str]]:
    if facts.plant is None or len(facts.plant.components) > MOST_LISTED:
        return []
    components = facts.plant.components.values()
    rows = [row for one in components for row in _component_rows(facts, one)]
    return [row[:3] for row in rows] if facts.is_static else rows


def _planned_work(facts: Facts, work: Maintenance) -> str:
    number = facts.scope.number
    takes = f"takes {_mean(facts, work.takes)}"
    if work.after is not None:
        return f"after running {figure(float(number(work.after)))}, {takes}"
    assert work.every is not None
    return f"every {figure(float(number(work.every)))}, {takes}"


def _resources(facts: Facts) -> list[list[str]]:
    """List the crews, stores and planned work, with their mean times."""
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
    return rows if len(rows) <= MOST_LISTED else []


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


def _command(file: str, facts: Facts, given: Mapping[str, object]) -> str:
    words = ["sojourn", "report", file]
    for name, node in facts.definition.parameters.items():
        if name in facts.definition.overridden:
            words += ["--set", f"{name}={text_of(node)}"]
    for option, value in given.items():
        values = value if isinstance(value, list | tuple) else [value]
        for one in values:
            words += [] if one is None else [f"--{option}", str(one)]
    return shlex.join([*words, "-o", "report.html"])


def _source(facts: Facts, given: dict[str, object]) -> ModelSource:
    if (text := _model_text(facts)) is not None:
        command = _command("plant.yaml", facts, given | {"initial": None})
        return ModelSource(command, text)
    path = Path(facts.definition.origin.file or "")
    if not path.is_file():
        return ModelSource()
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return ModelSource(_command(path.name, facts, given), file=path.name, digest=digest)


def inputs(facts: Facts, given: dict[str, object]) -> Markup:
    """Return the section of inputs. `given` has the command's options by name."""
    return render(
        "inputs.html",
        is_static=facts.is_static,
        unit=facts.definition.time_unit,
        components=_components(facts),
        resources=_resources(facts),
        parameters=_parameters(facts),
        parameter_count=len(facts.definition.parameters),
        source=_source(facts, given),
    )
