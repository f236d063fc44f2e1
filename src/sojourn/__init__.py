"""Reliability of plants: describe one as a networkx graph or by its components, then solve and draw it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sojourn.errors import ModelError, Problem, SojournError, SojournWarning, ToleranceError

if TYPE_CHECKING:
    pass

__version__ = "0.1.0"

# Each name is imported on first use, so that `sojourn --help` loads no NumPy.
_MODULES = {
    "model.system": "System",
    "model.explore": "explore",
    "measures.chains": "embedded_chain generator_matrix state_graph steady_state",
    "measures.check": "check",
    "measures.results": "Result Results",
    "measures.shortcuts": "availability mttf reliability unavailability unreliability",
    "measures.solve": "simulate solve",
    "studies.table": "Table",
    "studies.sweep": "sweep",
    "studies.sensitivity": "sensitivity",
    "studies.search": "break_even optimize",
    "studies.uncertainty": "uncertainty",
    "studies.importance": "importance",
    "studies.cuts": "cuts disjoint_products minimal_cut_sets minimal_path_sets",
    "studies.formula": "formula",
    "formats.load": "load",
    "formats.save": "convert save",
    "formats.new": "new",
    "formats.published": "catalog catalog_verify",
    "render.draw": "draw",
    "render.report": "report",
    "render.export": "export",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}

__all__ = ["ModelError", "Problem", "SojournError", "SojournWarning", "ToleranceError", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sojourn' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"sojourn.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return list(__all__)
