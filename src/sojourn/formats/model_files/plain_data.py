"""A model as plain data with the keys of the model file, for every writer."""

import math
import numbers
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from sojourn.distributions.common import Distribution, Frozen, from_scipy
from sojourn.errors import SojournError
from sojourn.expressions.distribution_keywords import FAMILIES
from sojourn.expressions.syntax import number_text
from sojourn.formats.catalog.catalog_files import catalog_files
from sojourn.model.components.failure_modes import MODE_KEYS
from sojourn.model.components.read_unit_graph import COUPLING_KEYS, UNIT_TRANSITION_KEYS
from sojourn.model.components.shared_resources import SECTIONS
from sojourn.model.components.submodels import file_of, opened
from sojourn.model.definition import as_flag
from sojourn.model.graph.graphml_attributes import unflattened
from sojourn.model.graph.read_graph import STATE_KEYS, edges_of, has_steps
from sojourn.model.graph.transition import takes_declared_time
from sojourn.model.system import COMPONENT_KEYS, System
from sojourn.problems import Findings, Place, origin_of

FORMAT = 1

# The keys that are written, in their order.
OPENING_KEYS = ("name", "description", "source", "time_unit", "parameters")
CLOSING_KEYS = ("measures", "published")
TRANSITION_ORDER = ("probability", "rate", "time", "clock", "tags", "label")

# The keys whose value is text, even where it looks like a number.
TEXT_KEYS = frozenset(
    {"name", "description", "source", "time_unit", "label", "clock", "crew", "policy"}
    | {"spares", "when", "as_new"}
)

Document = dict[str, Any]


def document_of(
    model: Any, folder: Path | None = None, is_component: bool = False
) -> Document:
    """A valid graph or System in text, numbers, lists and mappings.

    Attributes that Sojourn does not know are left out. The files that components name
    are given relative to `folder`; without one, their models are written in place.
    """
    writer = _Writer(Findings(origin_of(model)), folder)
    if isinstance(model, System):
        header, plant = vars(model), writer.system(model)
    else:
        graph = unflattened(model)
        header, plant = graph.graph, writer.graph(graph, is_component)
    opening = writer.attributes((), header, OPENING_KEYS)
    if _has_uncertain_parameters(header) or isinstance(model, System):
        opening |= writer.attributes((), header, ("uncertain",))
    closing = writer.attributes((), header, CLOSING_KEYS)
    writer.findings.raise_errors()
    return {"format": FORMAT, **opening, **plant, **closing}


def _has_uncertain_parameters(header: Mapping[str, Any]) -> bool:
    """Otherwise a graph's attribute `uncertain` is the user's own."""
    stated, parameters = header.get("uncertain"), header.get("parameters") or ()
    return isinstance(stated, Mapping) and any(name in parameters for name in stated)


class _Writer:
    """Makes values plain. Those that a file cannot hold go to `findings`."""

    def __init__(self, findings: Findings, folder: Path | None) -> None:
        self.findings, self.folder = findings, folder

    def graph(self, graph: Any, is_component: bool) -> Document:
        # In any other graph, a crew or a condition is an attribute of the user's own.
        is_read = self.findings.origin.file is not None
        couplings = COUPLING_KEYS if is_component or is_read else ()
        states = {
            str(state): self.attributes(("states", state), keys, STATE_KEYS)
            for state, keys in graph.nodes.items()
        }
        initial = self.attributes((), graph.graph, ("initial",))
        transitions = []
        for edge, keys in edges_of(graph):
            written = self.attributes(
                ("transitions", edge), keys, (*TRANSITION_ORDER, *couplings)
            )
            transitions.append({"from": str(edge[0]), "to": str(edge[1]), **written})
        # These too may be the user's own.
        timing = ["step"] if has_steps(graph) else []
        if any(map(takes_declared_time, transitions)):
            timing.append("clocks")
        declared = self.attributes((), graph.graph, timing)
        return {**declared, "states": states, **initial, "transitions": transitions}

    def system(self, system: System) -> Document:
        components = self.entries(("components",), system.components, COMPONENT_KEYS)
        document: Document = {"components": components}
        for section, known in SECTIONS.items():
            if stated := getattr(system, section):
                document[section] = self.entries((section,), stated, known)
        if system.groups:
            groups = system.groups.items()
            document["groups"] = {str(name): _structure(own) for name, own in groups}
        document["structure"] = _structure(system.structure)
        if not as_flag(system.fail_while_down):
            document["fail_while_down"] = False
        return document

    def entries(
        self, place: Place, entries: Mapping[str, Any], known: Sequence[str]
    ) -> Document:
        """A section of named things, each with its `known` keys in the user's order."""
        return {
            str(name): self.given((*place, name), own or {}, known)
            for name, own in entries.items()
        }

    def given(
        self, place: Place, keys: Mapping[str, Any], known: Sequence[str]
    ) -> Document:
        return self.attributes(place, keys, [key for key in keys if key in known])

    def model(self, source: Any) -> str | Document:
        """A component's model: by name if it is a file, and else written in place."""
        if isinstance(source, str | os.PathLike):
            path = file_of(source, self.findings.origin.folder)
            if os.fspath(source) in catalog_files() and not Path(source).is_file():
                return os.fspath(source)
            if self.folder is not None:
                with suppress(ValueError):  # no path leads to another drive
                    return Path(os.path.relpath(path, self.folder)).as_posix()
        with opened(source, self.findings.origin.folder) as model:
            document = document_of(model, self.folder, is_component=True)
        return {key: value for key, value in document.items() if key != "format"}

    def attributes(
        self, place: Place, attributes: Mapping[str, Any], keys: Sequence[str]
    ) -> Document:
        """Those of `keys` that have a value."""
        written: Document = {}
        for key in keys:
            if (value := attributes.get(key)) is None:
                continue
            names_a_state = key in ("initial", "from", "to") and not isinstance(
                value, Mapping
            )
            if key == "from" and isinstance(value, list):
                written[key] = tag_list(value)
            elif key in TEXT_KEYS or names_a_state:
                written[key] = str(value)
            elif key == "up":
                written[key] = as_flag(value)
            elif key in ("tags", "of"):
                written[key] = tag_list(value)
            elif key in ("modes", "states"):
                known = MODE_KEYS if key == "modes" else STATE_KEYS
                written[key] = self.entries((*place, key), value, known)
            elif key == "transitions":
                written[key] = [
                    self.given(place, own, UNIT_TRANSITION_KEYS) for own in value
                ]
            elif key == "model":
                written[key] = self.model(value)
            elif type(value) in (float, str):  # the bulk of a large graph
                written[key] = value
            else:
                written[key] = self.plain((*place, key), value)
        return written

    def plain(self, place: Place, value: Any) -> Any:
        if value is None or isinstance(value, bool):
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
    if isinstance(value, set | frozenset):
        return sorted(map(str, value))
    return [str(tag) for tag in (value if isinstance(value, list | tuple) else [value])]


def distribution_text(distribution: Distribution) -> str:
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
    """Our name and arguments for a distribution of SciPy."""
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
