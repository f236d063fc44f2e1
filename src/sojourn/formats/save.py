"""Writing a model to a file."""

from pathlib import Path

from sojourn.errors import SojournError
from sojourn.formats.document import document_of
from sojourn.formats.files import PathLike, write_whole
from sojourn.formats.model_text import json_document_text, yaml_text
from sojourn.measures.session import read_model
from sojourn.model.problems import Findings, origin_of
from sojourn.model.validate import Model


def model_yaml(model: Model) -> str:
    """The text that `save` writes to a .yaml file."""
    _validate(model)
    return yaml_text(document_of(model))


def save(model: Model, path: PathLike) -> None:
    """Write a graph or a System, in the format that the extension names."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".yaml", ".yml", ".json"):
        raise SojournError(f"{path}: the extension must be .yaml or .json.")
    _validate(model)
    write_whole(path, (json_document_text if suffix == ".json" else yaml_text)(document_of(model)))


def _validate(model: Model) -> None:
    findings = Findings(origin_of(model))
    read_model(model, findings)
    findings.raise_errors()
