"""A model as plain data with the keys of the model file, for every writer."""

import math
import numbers
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from sojourn.distributions.common import Distribution, Frozen, from_scipy
from sojourn.errors import SojournError
from sojourn.expressions.distribution_keywords import FAMILIES
from sojourn.expressions.syntax import number_text
from sojourn.formats.catalog.catalog_files import catalog_files
from sojourn.model.components.submodels import file_of, opened
from sojourn.model.fields.field import Field, Section
from sojourn.model.fields.graph_fields import COUPLING, EDGE, STATE
from sojourn.model.fields.top_level_fields import (
    CLOSING,
    FORMAT,
    GRAPH_MODEL,
    OPENING,
    SYSTEM_MODEL,
)
from sojourn.model.graph.graphml_attributes import unflattened
from sojourn.model.graph.read_graph import edges_of, has_steps
from sojourn.model.graph.transition import takes_declared_time
from sojourn.model.reader import as_flag
from sojourn.model.system import System
from sojourn.problems import Findings, Place, origin_of

Document = dict[str, Any]


class ParallelTransition(dict[str, Any]):
    """A transition whose edge has a key other than 0, which a file does not state."""

    def __init__(self, transition: Document, edge_key: Any) -> None:
        super().__init__(transition)
        self.edge_key = edge_key


def document_of(
    model: Any, folder: Path | None = None, is_component: bool = False
) -> Document:
    """Return a valid graph or System as text, numbers, lists and mappings.

    Attributes that Sojourn does not know are left out. The files that components name
    are given relative to `folder`; without one, their models are written in place.
    """
    writer = _PlainDataWriter(Findings(origin_of(model)), folder)
    if isinstance(model, System):
        header, plant = vars(model), writer.system(model)
    else:
        graph = unflattened(model)
        header, plant = graph.graph, writer.graph(graph, is_component)
        if not _has_uncertain_parameters(header):
            header = {**header, "uncertain": None}
    opening = writer.attributes((), header, OPENING)
    closing = writer.attributes((), header, CLOSING)
    writer.findings.raise_errors()
    return {"format": FORMAT, **opening, **plant, **closing}


def _has_uncertain_parameters(header: Mapping[str, Any]) -> bool:
    """Return whether `uncertain` names parameters. If not, it is the user's own."""
    stated, parameters = header.get("uncertain"), header.get("parameters") or ()
    return isinstance(stated, Mapping) and any(name in parameters for name in stated)


class _PlainDataWriter:
    """Makes values plain. Those that a file cannot hold go to `findings`."""

    def __init__(self, findings: Findings, folder: Path | None) -> None:
        self.findings, self.folder = findings, folder

    def graph(self, graph: Any, is_component: bool) -> Document:
        # In any other graph, a crew or a condition is an attribute of the user's own.
        has_source = getattr(graph, "source_file", None) is not None
        is_read = has_source or self.findings.origin.file is not None
        of_edges = EDGE | COUPLING if is_component or is_read else EDGE
        states = {
            str(state): self.attributes(("states", state), keys, STATE)
            for state, keys in graph.nodes.items()
        }
        transitions = []
        for edge, keys in edges_of(graph):
            written = self.attributes(("transitions", edge), keys, of_edges)
            transition = {"from": str(edge[0]), "to": str(edge[1]), **written}
            if len(edge) > 2 and edge[2]:
                transition = ParallelTransition(transition, edge[2])
            transitions.append(transition)
        stated = {**graph.graph, "states": None, "transitions": None}
        # A graph's `step` and `clocks` may be attributes of the user's own too.
        if not has_steps(graph):
            stated["step"] = None
        if not any(map(takes_declared_time, transitions)):
            stated["clocks"] = None
        document = self.attributes((), stated, GRAPH_MODEL)
        document |= {"states": states, "transitions": transitions}
        return {key: document[key] for key in GRAPH_MODEL if key in document}

    def system(self, system: System) -> Document:
        """Return the keys of a System's plant, without those that state a default."""
        document = self.attributes((), vars(system), SYSTEM_MODEL)
        for key, field in SYSTEM_MODEL.items():
            if key in document and document[key] in ({}, field.default):
                del document[key]
        return document

    def given(self, place: Place, keys: Mapping[str, Any], known: Section) -> Document:
        """Return the `known` keys that have a value, in the user's order."""
        in_order = {key: known[key] for key in keys if key in known}
        return self.attributes(place, keys, in_order)

    def model(self, source: Any) -> str | Document:
        """Return a component's model: by name if it is a file, and else in place."""
        is_file = isinstance(source, str | os.PathLike)
        if is_file and (name := self.name_of_file(source)) is not None:
            return name
        with opened(source, self.findings.origin.folder) as model:
            document = document_of(model, self.folder, is_component=True)
        return {key: value for key, value in document.items() if key != "format"}

    def name_of_file(self, source: str | os.PathLike[str]) -> str | None:
        """Return the name by which a file in `folder` finds this model, if one does."""
        try:
            path = file_of(source, self.findings.origin.folder)
        except SojournError:  # the validator reports it
            return os.fspath(source)
        if path == catalog_files().get(os.fspath(source)):
            return os.fspath(source)
        if self.folder is None:
            return None
        with suppress(ValueError):  # no path leads to another drive
            name = os.path.relpath(path, self.folder)
            if (self.folder / name).resolve() != path.resolve():
                # The parent of a linked folder is that of its target.
                name = os.path.relpath(path.resolve(), self.folder.resolve())
            return Path(name).as_posix()
        return None

    def attributes(
        self, place: Place, attributes: Mapping[str, Any], known: Section
    ) -> Document:
        """Return the `known` keys that have a value, in the order of their section."""
        written: Document = {}
        for key, field in known.items():
            if (value := attributes.get(key)) is None:
                continue
            if type(value) in (float, str) and field.kind == "rate":
                written[key] = value  # the bulk of a large graph
            else:
                written[key] = self.value((*place, key), value, field)
        return written

    def value(self, place: Place, value: Any, field: Field) -> Any:
        """Return the value of one key as plain data."""
        if field.section is not None and field.name != "published":
            if field.many == "list":
                return [self.given(place[:-1], own, field.section) for own in value]
            return {
                str(name): self.given((*place, name), own or {}, field.section)
                for name, own in value.items()
            }
        if field.is_text:
            return str(value)
        match field.kind:
            case "states" if isinstance(value, list):
                return tag_list(value)
            case "state" | "states" | "initial" if not isinstance(value, Mapping):
                return str(value)
            case "flag":
                return as_flag(value)
            case "names":
                return tag_list(value)
            case "model":
                return self.model(value)
            case "structure":
                return _structure(value)
            case "group":
                return {str(name): _structure(own) for name, own in value.items()}
        return self.plain(place, value)

    def plain(self, place: Place, value: Any) -> Any:
        if value is None or type(value) in (bool, float, str):
            return value
        if isinstance(value, numbers.Real):
            return int(value) if isinstance(value, numbers.Integral) else float(value)
        if isinstance(value, Mapping):
            return {
                str(key): self.plain((*place, key), item) for key, item in value.items()
            }
        if isinstance(value, list | tuple):
            return [self.plain(place, item) for item in value]
        if isinstance(value, Distribution) or hasattr(value, "dist"):
            with self.findings.at(place):
                is_ours = isinstance(value, Distribution)
                return distribution_text(value if is_ours else from_scipy(value))
        return str(value)


def _structure(structure: str | Mapping[str, Any]) -> str | Document:
    if not isinstance(structure, Mapping):
        return str(structure)
    if "structure" in structure:
        label = {"label": str(structure["label"])} if structure.get("label") else {}
        return {"structure": _structure(structure["structure"]), **label}
    links = [[str(source), str(target)] for source, target in structure["links"]]
    return {"from": str(structure["from"]), "to": str(structure["to"]), "links": links}


def tag_list(value: Any) -> list[str]:
    """Return one name, or several, as a list of text."""
    if isinstance(value, set | frozenset):
        return sorted(map(str, value))
    return [str(tag) for tag in (value if isinstance(value, list | tuple) else [value])]


def distribution_text(distribution: Distribution) -> str:
    """Return a distribution object as a model file would state it."""
    if isinstance(distribution, Frozen):
        family, arguments = _family_of(distribution)
    elif (family := type(distribution).__name__.lower()) in FAMILIES:
        arguments = vars(distribution)
    else:
        raise SojournError(
            f"the object {distribution} cannot be written. "
            "Give the distribution as text."
        )
    texts = [f"{key}={number_text(value)}" for key, value in arguments.items()]
    return f"{family}({', '.join(texts)})"


def _family_of(distribution: Frozen) -> tuple[str, dict[str, float]]:
    """Return our name and arguments for a distribution of SciPy."""
    frozen = distribution.frozen
    shapes = [name.strip() for name in (frozen.dist.shapes or "").split(",") if name]
    by_position = dict(zip([*shapes, "loc", "scale"], frozen.args, strict=False))
    given = {"loc": 0, "scale": 1, **by_position, **frozen.kwds}
    start, scale = given["loc"], given["scale"]
    if frozen.dist.name == "uniform":
        return "uniform", {"low": start, "high": start + scale}
    if frozen.dist.name == "triang":
        mode = start + given["c"] * scale
        return "triangular", {"low": start, "mode": mode, "high": start + scale}
    family, arguments = _unshifted_family(distribution, given)
    return family, arguments | ({"shift": start} if start else {})


def _unshifted_family(
    distribution: Frozen, given: dict[str, float]
) -> tuple[str, dict[str, float]]:
    frozen, scale = distribution.frozen, given["scale"]
    match frozen.dist.name:
        case "expon":
            return "exponential", {"mean": scale}
        case "weibull_min":
            return "weibull", {"shape": given["c"], "scale": scale}
        case "rayleigh":
            return "weibull", {"shape": 2, "scale": scale * math.sqrt(2)}
        case "gamma" | "erlang":
            return "gamma", {"shape": given["a"], "scale": scale}
        case "chi2":
            return "gamma", {"shape": given["df"] / 2, "scale": 2 * scale}
        case "invgauss":
            mean = given["mu"] * scale
            return "inverse_gaussian", {"mean": mean, "sd": mean * given["mu"] ** 0.5}
        case "lognorm":
            return "lognormal", {"mu": math.log(scale), "sigma": given["s"]}
    raise SojournError(
        f"a model file has no name for {distribution}. "
        f"Use one of {', '.join(FAMILIES)} or hazard, or keep this model in Python."
    )
